"""The sentences on segments, missing values and the channels that were left out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from eegfilt.findings.finding import FLAT, STEP
from eegfilt.model import picks
from eegfilt.model.sample_map import RESAMPLED
from eegfilt.report import phrases
from eegfilt.report.prose.account import Account, Course, Setup, length_s
from eegfilt.report.prose.slots import sentence, span
from eegfilt.wording import count, number, series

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


def splitting_sentences(accounts: Sequence[Account]) -> list[str]:
    """Which segments there were. A design alone has only the rule."""
    setup, done = accounts[0].setup, accounts[0].setup.done
    if courses := [account.course for account in accounts if account.course]:
        scope = Scope(len(accounts))
        return [*_splitting(courses, setup.was_split, scope, done), *_unmarked(accounts, scope)]
    return [f"Segments between discontinuities in the recording were {done} separately."]


def padded_piece(accounts: Sequence[Account]) -> str:
    """The subject of the sentence on padding, which follows `splitting_sentences`."""
    courses = [account.course for account in accounts if account.course]
    if courses and not any(course.is_cut for course in courses):
        if all(course.trial_s for course in courses):
            return "each trial"
        if all(course.n_segments == 1 and course.unmarked is None for course in courses):
            return "it"
    return "each segment"


def segment_sentences(accounts: Sequence[Account]) -> Iterator[str]:
    """What was skipped, what was short, and what became of missing values."""
    setup, scope = accounts[0].setup, Scope(len(accounts))
    courses = [account.course for account in accounts if account.course]
    if setup.asked:
        yield from _skipping(courses, setup.skip_margins_s, scope)
    yield from _shortness([a for a in accounts if a.course and a.course.n_short], scope)
    yield from _missing_values(courses, scope, setup.done)
    if tiny := [course for course in courses if course.has_unfiltered_pieces]:
        yield scope.of(tiny, "stretches too short for the filter's padding were left unfiltered")


def channel_sentences(setups: Sequence[Setup]) -> Iterator[str]:
    """The channels that were not filtered or not written. `setups` has one for each recording."""
    scope = Scope(len(setups))
    if partly := [setup for setup in setups if setup.left_out]:
        reasons = dict.fromkeys(each.reason for setup in partly for each in setup.left_out)
        parts = ", nor to ".join(_left_out(partly, reason) for reason in reasons)
        yield scope.of(partly, f"filtering was not applied to {parts}")
    if fewer := [setup for setup in setups if setup.n_dropped]:
        n_dropped, names = sum(s.n_dropped for s in fewer), {s.dropped_names for s in fewer}
        if len(names) == 1 and (named := names.pop()):
            which = f"channel{'s' if named[1:] else ''} {series(named)}"
        else:
            which = count(n_dropped, "channel") + _in_all(fewer)
        yield scope.of(fewer, f"the output omitted {which}")


def _in_all(covered: Sequence[object]) -> str:
    return " in all" if covered[1:] else ""


def _splitting(
    courses: Sequence[Course], was_split: bool, scope: Scope, done: str
) -> Iterator[str]:
    the = "Each" if courses[1:] else "The"
    if not was_split:
        across = "trials and " if any(course.has_trials for course in courses) else ""
        yield f"{the} recording was {done} as one segment, across any {across}discontinuities."
        return
    if split := [course for course in courses if course.splits]:
        at = series(
            sorted({words for c in split for words in c.splits}), "or" if split[1:] else "and"
        )
        segments = f"{sum(course.n_segments for course in split)} segments{_in_all(split)}"
        yield scope.of(
            split, f"the data were split at {at} into {segments}, which were {done} separately"
        )
    if epoched := [course for course in courses if course.trial_s]:
        trials = f"{sum(course.n_segments for course in epoched)} trials"
        yield scope.of(epoched, f"each of the {trials} was {done} separately")
    whole = [course for course in courses if course.n_segments == 1]
    # A skipped span at one end leaves one segment, which is not the whole recording.
    if whole and not any(course.is_cut for course in whole):
        the = "Each" if whole[1:] else "The"
        other = " remaining" if split or epoched else ""
        yield f"{the}{other} recording was {done} as one continuous segment."


def _skipping(courses: Sequence[Course], margins_s: Sequence[float], scope: Scope) -> Iterator[str]:
    if not (skipping := [course for course in courses if course.n_skipped]):
        return
    n_spans = sum(course.n_skipped for course in skipping)
    extent = f"{number(sum(c.skipped_s for c in skipping), 4)} s{' in all' if n_spans > 1 else ''}"
    if margins_s:
        before, after = (number(1e3 * seconds) for seconds in margins_s)
        extent += f", including margins of {before} ms before and {after} ms after"
    yield scope.of(skipping, f"the filter skipped {count(n_spans, 'annotated span')} ({extent})")


def _unmarked(accounts: Sequence[Account], scope: Scope) -> Iterator[str]:
    courses, search = [a.course for a in accounts if a.course], "an automatic search"
    rates = (rate for account in accounts for rate in account.setup.rates)
    # Resampling also changes the channels that are not searched.
    if not accounts[0].setup.asked:
        search += " of the data channels"
    elif any(rate.has_unfiltered and rate.method == RESAMPLED for rate in rates):
        search += " of the filtered channels"
    searched = [course.unmarked for course in courses if course.unmarked]
    if found := [counts for counts in searched if any(counts)]:
        steps, flats = map(sum, zip(*found, strict=True))
        what = phrases.unmarked({STEP: steps, FLAT: flats})
        text = f"{search} found {what} in the signal that no event marked"
        text += ", and the affected channels were split there"
        if any(course.has_short_split_pieces for course in courses):
            text += ", leaving some pieces shorter than the filter"
        yield scope.of(found, text)
    elif searched:
        yield scope.of(searched, f"{search} found no unmarked step or flat stretch")


def _shortness(short: Sequence[Account], scope: Scope) -> Iterator[str]:
    if not short:
        return
    courses = [account.course for account in short if account.course]
    setups = {account.setup for account in short}
    longest = [max(setup.asked, key=length_s) for setup in setups]
    which = "longest filter" if any(setup.asked[1:] for setup in setups) else "filter"
    ringing = "'s ringing" if any(stage.type.method == "iir" for stage in longest) else ""
    n_short, n_all = sum(c.n_short for c in courses), sum(c.n_segments for c in courses)
    if all(course.trial_s for course in courses):
        pieces = f"the trials ({span((course.trial_s or 0 for course in courses), 4)} s)"
    elif all(course.n_segments == 1 for course in courses):
        pieces = "the data"
    elif n_short == n_all:
        pieces = "both segments" if n_all == 2 else f"all {n_all} segments"
    else:
        pieces = f"{n_short} of the {n_all} segments"
    lasting = f"the {which}{ringing} ({span(map(length_s, longest), 4)} s)"
    their = "its" if n_short == 1 < n_all else "their"
    effect = f"so edge effects may extend over {their} whole length"
    yield scope.of(short, f"{lasting} was longer than {pieces}, {effect}")


def _missing_values(courses: Sequence[Course], scope: Scope, done: str) -> Iterator[str]:
    is_mixed = any(course.nan_apart and course.nan_spread for course in courses)
    if spread := [course for course in courses if course.nan_spread]:
        where = " in some channels" if is_mixed else ""
        yield scope.of(
            spread, f"missing values{where} spread to every sample that depended on them"
        )
    if apart := [course for course in courses if course.nan_apart]:
        where = " in the other channels" if is_mixed else ""
        text = f"the data on either side of missing values{where} were {done} separately"
        if any(course.has_short_pieces and not course.nan_spread for course in apart):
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
    if reason not in _REASONS:
        details += f"; {reason}"
    which = _REASONS.get(reason, "{}").format("channels" if n_channels > 1 else "channel")
    return f"{n_channels} {which}{_in_all(setups)} ({details})"
