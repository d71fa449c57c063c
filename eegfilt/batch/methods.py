"""One methods paragraph for a whole study."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from itertools import takewhile

from eegfilt.batch.outcome import FilterText, Outcome
from eegfilt.wording import count, number, numbers, series


def study_methods(outcomes: Sequence[Outcome]) -> str:
    filtered = [outcome for outcome in outcomes if outcome.filter_text]
    filter_texts = [outcome.filter_text for outcome in filtered if outcome.filter_text]
    if not filtered:
        return "No recording was filtered."
    sentences = [
        *_filter_sentences(filter_texts),
        *_segment_sentences(filtered),
        *_channel_sentence(filtered),
        *_decimation_sentence(filter_texts, filtered[0].decimation),
    ]
    if n_failed := len(outcomes) - len(filtered):
        sentences.append(f"{count(n_failed, 'further recording')} could not be filtered.")
    software = Counter(filter_text.software for filter_text in filter_texts)
    for sentence, n in sorted(software.items()):
        sentences.append(sentence if len(software) == 1 else _for(n, sentence))
    return " ".join(sentences)


def _filter_sentences(filter_texts: Sequence[FilterText]) -> list[str]:
    groups = Counter((each.rates_hz, each.sentences) for each in filter_texts)
    if len(groups) == 1:
        every = "Both" if len(filter_texts) == 2 else f"All {len(filter_texts)}"
        alike = [f"{every} recordings were filtered alike."]
        return [*(alike if filter_texts[1:] else []), *filter_texts[0].sentences]
    opening = f"The filters differed among the {len(filter_texts)} recordings"
    if len({rates for rates, _ in groups}) > 1:
        rates = numbers(sorted({hz for each in filter_texts for hz in each.rates_hz}), 7)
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


def _segment_sentences(outcomes: Sequence[Outcome]) -> list[str]:
    split = [o.n_segments for o in outcomes if o.n_segments > 1 and not o.are_trials]
    epoched = [o.n_segments for o in outcomes if o.are_trials]
    skipped = [o.skipped_s for o in outcomes if o.skipped_s]
    n_with_nan = sum(outcome.has_nan for outcome in outcomes)
    sentences = []
    if split:
        sentences.append(
            _for(len(split), "The data were split at discontinuities, into ")
            + f"{sum(split)} segments in all, each of which was filtered separately."
        )
    if epoched:
        sentences.append(_for(len(epoched), "Each trial was filtered separately."))
    if not outcomes[0].was_split:
        sentences.append("Each recording was filtered as one segment, across any discontinuities.")
    elif len(split) + len(epoched) < len(outcomes):
        which = "other recording" if sentences else "recording"
        sentences.append(f"Each {which} was filtered as one continuous segment.")
    if skipped:
        spans = f"Annotated spans ({number(sum(skipped), 4)} s in all) were left unfiltered."
        sentences.append(_for(len(skipped), spans))
    if n_with_nan:
        fate = (
            "spread to every sample that depended on them"
            if outcomes[0].nan_spread
            else "did not spread, since the data either side of them were filtered separately"
        )
        sentences.append(_for(n_with_nan, f"Missing values {fate}."))
    return sentences


def _decimation_sentence(filter_texts: Sequence[FilterText], factor: Fraction) -> list[str]:
    if factor == 1 or not all(each.rates_hz for each in filter_texts):
        return []
    rates = sorted({each.rates_hz[0] / factor for each in filter_texts})
    listed = series((number(hz, 7) for hz in rates), "or")
    return [f"The filtered data were decimated by a factor of {factor}, to {listed} Hz."]


def _for(n_recordings: int, sentence: str) -> str:
    return f"In {count(n_recordings, 'recording')}, {_continuing(sentence)}"


def _continuing(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]
