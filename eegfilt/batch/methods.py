"""One methods paragraph for a whole study."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

from eegfilt.batch.outcome import Outcome, Treatment
from eegfilt.options.settings import Settings
from eegfilt.wording import count, number, numbers, series


def study_methods(outcomes: Sequence[Outcome], settings: Settings) -> str:
    filtered = [outcome for outcome in outcomes if outcome.treatment]
    treatments = [outcome.treatment for outcome in filtered if outcome.treatment]
    if not filtered:
        return "No recording was filtered."
    sentences = [
        *_filter_sentences(treatments),
        *_segment_sentences(filtered, settings),
        *_channel_sentence(filtered),
        *_decimation_sentence(treatments, settings.decimate),
    ]
    if n_failed := len(outcomes) - len(filtered):
        sentences.append(f"{count(n_failed, 'further recording')} could not be filtered.")
    software = Counter(treatment.software for treatment in treatments)
    for sentence, n in sorted(software.items()):
        sentences.append(sentence if len(software) == 1 else _for(n, sentence))
    return " ".join(sentences)


def _filter_sentences(treatments: Sequence[Treatment]) -> list[str]:
    groups = Counter((each.rates_hz, each.sentences) for each in treatments)
    if len(groups) == 1:
        every = "Both" if len(treatments) == 2 else f"All {len(treatments)}"
        alike = [f"{every} recordings were filtered alike."]
        return [*(alike if treatments[1:] else []), *treatments[0].sentences]
    opening = f"The filters differed among the {len(treatments)} recordings"
    if len({rates for rates, _ in groups}) > 1:
        rates = numbers(sorted({hz for each in treatments for hz in each.rates_hz}), 7)
        opening += f", whose sampling rates differed ({rates} Hz)"
    sentences = [f"{opening}."]
    shared = _shared_ending([own for _, own in groups])
    for (_, (first, *rest)), n in sorted(groups.items(), key=lambda group: (-group[1], group[0])):
        sentences += [_for(n, first), *rest[: len(rest) - len(shared)]]
    if shared:
        sentences += [f"In every recording, {_continuing(shared[0])}", *shared[1:]]
    return sentences


def _shared_ending(descriptions: Sequence[Sequence[str]]) -> list[str]:
    """The closing sentences that all have in common, and that need saying only once."""
    backwards = zip(*(reversed(sentences[1:]) for sentences in descriptions), strict=False)
    return [alike[0] for alike in takewhile(lambda alike: len(set(alike)) == 1, backwards)][::-1]


def _channel_sentence(outcomes: Sequence[Outcome]) -> list[str]:
    if not (partly := [outcome for outcome in outcomes if outcome.n_unfiltered]):
        return []
    left, total = (
        sum(o.n_unfiltered for o in partly),
        sum(o.n_unfiltered + o.n_filtered for o in partly),
    )
    return [
        _for(len(partly), f"The filter was not applied to {left} of the {total} channels in all.")
    ]


def _segment_sentences(outcomes: Sequence[Outcome], settings: Settings) -> list[str]:
    split = [o.n_segments for o in outcomes if o.n_segments > 1 and not o.are_trials]
    epoched = [o.n_segments for o in outcomes if o.are_trials]
    skipped = [o.skipped_s for o in outcomes if o.skipped_s]
    n_with_gaps = sum(outcome.has_gaps for outcome in outcomes)
    sentences = []
    if split:
        sentences.append(
            _for(len(split), "The data were split at discontinuities, into ")
            + f"{sum(split)} segments in all, each of which was filtered separately."
        )
    if epoched:
        sentences.append(_for(len(epoched), "Each trial was filtered separately."))
    if not settings.split.enabled:
        sentences.append("Each recording was filtered as one segment, across any discontinuities.")
    elif len(split) + len(epoched) < len(outcomes):
        which = "other recording" if sentences else "recording"
        sentences.append(f"Each {which} was filtered as one continuous segment.")
    if skipped:
        spans = f"Annotated spans ({number(sum(skipped), 4)} s in all) were left unfiltered."
        sentences.append(_for(len(skipped), spans))
    if n_with_gaps:
        fate = (
            "spread to every sample that depended on them"
            if settings.specs[0].like == "mne"
            else "did not spread, since the data either side of them were filtered separately"
        )
        sentences.append(_for(n_with_gaps, f"Missing values {fate}."))
    return sentences


def _decimation_sentence(treatments: Sequence[Treatment], factor: int) -> list[str]:
    if factor == 1:
        return []
    rates = sorted({each.rates_hz[0] / factor for each in treatments})
    listed = series((number(hz, 7) for hz in rates), "or")
    return [f"The filtered data were decimated by a factor of {factor}, to {listed} Hz."]


def _for(n_recordings: int, sentence: str) -> str:
    return f"In {count(n_recordings, 'recording')}, {_continuing(sentence)}"


def _continuing(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]
