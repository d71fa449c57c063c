"""The sentences on segments, missing values and the channels that were left out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from eegfilt import picks
from eegfilt.findings.finding import FLAT, STEP
from eegfilt.io import RESAMPLED
from eegfilt.report import phrases
from eegfilt.report.prose.account import RecordingFacts, Segmentation, Setup, length_s
from eegfilt.report.prose.filters import subject_of
from eegfilt.report.prose.slots import sentence, span
from eegfilt.report.result import Bridged
from eegfilt.wording import count, noun_for, number, series

# Why channels were not filtered, with {} for "channel" or "channels".
_REASONS = {
    picks.NOT_DATA: "auxiliary {}",
    picks.NOT_PICKED: "unselected {}",
    picks.EXCLUDED: "excluded {}",
    picks.UNCALIBRATED: "uncalibrated {}",
    picks.TOO_SLOW: "{} sampled too slowly",
    picks.NOT_SIGNAL: "{} without a signal",
}


class Scope(NamedTuple):
    """Says of how many of a study's recordings a sentence is true."""

    n_recordings: int

    def of(self, covered: Sequence[object], text: str) -> str:
        if len(covered) == self.n_recordings:
            return sentence(text)
        return f"In {count(len(covered), 'recording')}, {text}."


def bridging_sentences(setups: Sequence[Setup]) -> Iterator[str]:
    """What each --bridge did. `setups` has one entry for each recording."""
    by_rule: dict[Bridged, list[int]] = {}
    for setup in setups:
        for rule in (rule for rule in setup.bridges if rule.n_events):
            by_rule.setdefault(rule._replace(n_events=0), []).append(rule.n_events)
    when = ""
    if any(setup.stages for setup in setups):
        when = f"before {'filtering' if any(setup.asked for setup in setups) else 'resampling'}, "
    for rule, counts in by_rule.items():
        subject = subject_of(setups, rule.group_index or 0)
        samples = "the samples" if subject == "data" else f"the samples of the {subject}"
        events = f"each of {sum(counts)} events" if sum(counts) > 1 else "1 event"
        yield Scope(len(setups)).of(
            counts,
            f"{when}{samples} from {rule.extent} {events}{_in_all(counts)} "
            f"({series(rule.events, 'or')}) were replaced by linear interpolation between the "
            "neighbouring samples of the same segment",
        )


def splitting_sentences(recordings: Sequence[RecordingFacts]) -> list[str]:
    """Which segments there were. A design alone has only the rule."""
    setup, scope = recordings[0].setup, Scope(len(recordings))
    segmentations = [recording.segmentation for recording in recordings if recording.segmentation]
    if not segmentations:
        return [f"Segments between discontinuities in the recording were {setup.done} separately."]
    if not setup.was_split:
        return [_unsplit(segmentations, setup.done), *_unmarked(recordings, scope)]
    return [*_splitting(segmentations, scope, setup.done), *_unmarked(recordings, scope)]


def padded_piece(recordings: Sequence[RecordingFacts]) -> str:
    """The subject of the sentence on padding, which follows `splitting_sentences`."""
    segmentations = [recording.segmentation for recording in recordings if recording.segmentation]
    if segmentations and not any(segmentation.is_cut for segmentation in segmentations):
        if all(segmentation.trial_s for segmentation in segmentations):
            return "each trial"
        if all(
            segmentation.n_segments == 1 and segmentation.unmarked is None
            for segmentation in segmentations
        ):
            return "it"
    return "each segment"


def segment_sentences(recordings: Sequence[RecordingFacts]) -> Iterator[str]:
    """What was skipped, what was short, and what became of missing values."""
    setup, scope = recordings[0].setup, Scope(len(recordings))
    segmentations = [recording.segmentation for recording in recordings if recording.segmentation]
    if setup.asked:
        yield from _skipping(segmentations, setup.skip_margins_s, scope)
    yield from _shortness(
        [a for a in recordings if a.segmentation and a.segmentation.n_short], scope
    )
    yield from _missing_values(segmentations, scope, setup.done)
    if tiny := [
        segmentation for segmentation in segmentations if segmentation.has_unfiltered_pieces
    ]:
        yield scope.of(tiny, "stretches too short for the filter's padding were left unfiltered")


def channel_sentences(setups: Sequence[Setup]) -> Iterator[str]:
    """The channels that were not filtered or not written. `setups` has one for each recording."""
    scope = Scope(len(setups))
    if partly := [setup for setup in setups if setup.left_out]:
        reasons = dict.fromkeys(each.reason for setup in partly for each in setup.left_out)
        parts = ", nor to ".join(_left_out(partly, reason) for reason in reasons)
        yield scope.of(partly, f"filtering was not applied to {parts}")
    if fewer := [setup for setup in setups if setup.n_dropped]:
        yield scope.of(fewer, f"the output omitted {_dropped(fewer)}")


def _dropped(setups: Sequence[Setup]) -> str:
    """The omitted channels by name, if they are few and the same everywhere; else their number."""
    names = setups[0].dropped_names
    if names and all(setup.dropped_names == names for setup in setups):
        return f"{noun_for(len(names), 'channel')} {series(names)}"
    return count(sum(setup.n_dropped for setup in setups), "channel") + _in_all(setups)


def _the_or_each(covered: Sequence[object]) -> str:
    return "Each" if len(covered) > 1 else "The"


def _n_segments(segmentations: Sequence[Segmentation]) -> int:
    return sum(segmentation.n_segments for segmentation in segmentations)


def _in_all(covered: Sequence[object]) -> str:
    return " in all" if len(covered) > 1 else ""


def _splitting(segmentations: Sequence[Segmentation], scope: Scope, done: str) -> Iterator[str]:
    split = [segmentation for segmentation in segmentations if segmentation.splits]
    epoched = [segmentation for segmentation in segmentations if segmentation.trial_s]
    whole = [segmentation for segmentation in segmentations if segmentation.n_segments == 1]
    if split:
        yield scope.of(
            split, f"the data were split {_where_split(split)}, which were {done} separately"
        )
    if epoched:
        yield scope.of(epoched, f"each of the {_n_segments(epoched)} trials was {done} separately")
    # A skipped span at one end leaves one segment, which is not the whole recording.
    if whole and not any(segmentation.is_cut for segmentation in whole):
        other = " remaining" if split or epoched else ""
        yield f"{_the_or_each(whole)}{other} recording was {done} as one continuous segment."


def _where_split(split: Sequence[Segmentation]) -> str:
    places = sorted({words for segmentation in split for words in segmentation.splits})
    conjunction = "or" if len(split) > 1 else "and"
    return f"at {series(places, conjunction)} into {_n_segments(split)} segments{_in_all(split)}"


def _unsplit(segmentations: Sequence[Segmentation], done: str) -> str:
    across = "trials and " if any(segmentation.has_trials for segmentation in segmentations) else ""
    return (
        f"{_the_or_each(segmentations)} recording was {done} as one segment, across any "
        f"{across}discontinuities."
    )


def _skipping(
    segmentations: Sequence[Segmentation], margins_s: Sequence[float], scope: Scope
) -> Iterator[str]:
    if not (skipping := [segmentation for segmentation in segmentations if segmentation.n_skipped]):
        return
    n_spans = sum(segmentation.n_skipped for segmentation in skipping)
    extent = f"{number(sum(c.skipped_s for c in skipping), 4)} s{' in all' if n_spans > 1 else ''}"
    if margins_s:
        before, after = (number(1e3 * seconds) for seconds in margins_s)
        extent += f", including margins of {before} ms before and {after} ms after"
    yield scope.of(skipping, f"the filter skipped {count(n_spans, 'annotated span')} ({extent})")


def _unmarked(recordings: Sequence[RecordingFacts], scope: Scope) -> Iterator[str]:
    segmentations = [recording.segmentation for recording in recordings if recording.segmentation]
    searched = [segmentation.unmarked for segmentation in segmentations if segmentation.unmarked]
    found = [counts for counts in searched if any(counts)]
    if found:
        totals = {STEP: sum(steps for steps, _ in found), FLAT: sum(flats for _, flats in found)}
        text = (
            f"{_search(recordings)} found {phrases.unmarked(totals)} in the signal that no event "
            "marked, and the affected channels were split there"
        )
        if any(segmentation.has_short_split_pieces for segmentation in segmentations):
            text += ", leaving some pieces shorter than the filter"
        yield scope.of(found, text)
    elif searched:
        yield scope.of(searched, f"{_search(recordings)} found no unmarked step or flat stretch")


def _search(recordings: Sequence[RecordingFacts]) -> str:
    """The search for steps, with its channels where resampling changed others too."""
    if not recordings[0].setup.asked:
        return "an automatic search of the data channels"
    rates = [rate for recording in recordings for rate in recording.setup.rates]
    if any(rate.has_unfiltered and rate.method == RESAMPLED for rate in rates):
        return "an automatic search of the filtered channels"
    return "an automatic search"


def _shortness(short: Sequence[RecordingFacts], scope: Scope) -> Iterator[str]:
    if not short:
        return
    segmentations = [recording.segmentation for recording in short if recording.segmentation]
    n_short = sum(segmentation.n_short for segmentation in segmentations)
    their = "its" if n_short == 1 < _n_segments(segmentations) else "their"
    yield scope.of(
        short,
        f"{_longest_filter({recording.setup for recording in short})} was longer than "
        f"{_short_pieces(segmentations, n_short)}, so edge effects may extend over {their} whole "
        "length",
    )


def _longest_filter(setups: set[Setup]) -> str:
    longest = [max(setup.asked, key=length_s) for setup in setups]
    name = "longest filter" if any(len(setup.asked) > 1 for setup in setups) else "filter"
    if any(stage.type.method == "iir" for stage in longest):
        name += "'s ringing"
    return f"the {name} ({span(map(length_s, longest), 4)} s)"


def _short_pieces(segmentations: Sequence[Segmentation], n_short: int) -> str:
    n_all = _n_segments(segmentations)
    if all(segmentation.trial_s for segmentation in segmentations):
        return (
            "the trials "
            f"({span((segmentation.trial_s or 0 for segmentation in segmentations), 4)} s)"
        )
    if all(segmentation.n_segments == 1 for segmentation in segmentations):
        return "the data"
    if n_short < n_all:
        return f"{n_short} of the {n_all} segments"
    return "both segments" if n_all == 2 else f"all {n_all} segments"


def _missing_values(
    segmentations: Sequence[Segmentation], scope: Scope, done: str
) -> Iterator[str]:
    is_mixed = any(
        segmentation.nan_apart and segmentation.nan_spread for segmentation in segmentations
    )
    if spread := [segmentation for segmentation in segmentations if segmentation.nan_spread]:
        where = " in some channels" if is_mixed else ""
        yield scope.of(
            spread, f"missing values{where} spread to every sample that depended on them"
        )
    if apart := [segmentation for segmentation in segmentations if segmentation.nan_apart]:
        where = " in the other channels" if is_mixed else ""
        text = f"the data on either side of missing values{where} were {done} separately"
        if any(
            segmentation.has_short_pieces and not segmentation.nan_spread for segmentation in apart
        ):
            text += ", some in pieces shorter than the filter"
        yield scope.of(apart, text)


def _left_out(setups: Sequence[Setup], reason: str) -> str:
    """The channels that one reason kept from the filter: their numbers by type, and why."""
    entries = [each for setup in setups for each in setup.left_out if each.reason == reason]
    by_type: Counter[str] = Counter()
    for entry in entries:
        by_type[entry.type] += entry.n_channels
    n_channels, details = by_type.total(), phrases.types_of(by_type)
    names = list(dict.fromkeys(name for entry in entries for name in entry.names))
    are_few = all(entry.names for entry in entries) and len(names) <= phrases.MOST_NAMED
    if are_few and reason != picks.NOT_DATA:
        details += f": {series(names)}"
    form = _REASONS.get(reason, "{}")
    if reason not in _REASONS and reason.startswith(picks.TOO_SLOW_FOR):
        form = f"{{}} in {reason.removeprefix(picks.TOO_SLOW_FOR)}"
        details += "; sampled too slowly"
    elif reason not in _REASONS:
        details += f"; {reason}"
    which = form.format("channels" if n_channels > 1 else "channel")
    return f"{n_channels} {which}{_in_all(setups)} ({details})"
