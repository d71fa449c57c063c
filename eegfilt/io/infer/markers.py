"""Places markers that have times of their own among samples that have timestamps."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices
from eegfilt.io.infer.clock import Clock

# Jitter is averaged over this long. A rate that changes by 0.1 % within it costs about 2 ms.
_AVERAGED_S = 20
# Stamps that do not jitter need only so many samples to even out their rounding.
_AVERAGED_SAMPLES = 32


def place_markers(
    streams: Sequence[Floats], stamps: Floats, clock: Clock, name: str, notices: Notices
) -> list[float]:
    """The fractional sample of each time of each stream; NaN if it lies outside the recording."""
    if not any(map(len, streams)):
        return []
    courses = _courses(stamps, clock)
    placed = [_placed(times, courses) for times in streams]
    places, is_doubtful = (np.concatenate(parts) for parts in zip(*placed, strict=True))
    # A marker in a gap has been put just before the first sample after it.
    is_in_gap = np.isin(places + 0.5, list(clock.breaks))
    of_all = f"of the {len(places)} markers of {name}"
    if n_outside := np.isnan(places).sum():
        notices.warn(
            "annotation-outside",
            f"{n_outside} {of_all} lie before the stream's first sample or after its last, and are "
            "left out.",
        )
    if is_in_gap.any():
        notices.warn(
            "markers-doubtful",
            f"{is_in_gap.sum()} {of_all} fall where samples are missing, and were put on the first "
            "sample after the gap. Cut no epochs at them.",
        )
    if is_doubtful.any():
        notices.warn(
            "markers-doubtful",
            f"The clock goes back, so {is_doubtful.sum()} {of_all} may be on the wrong samples. "
            "Check those after the first clock reset against the task's log.",
        )
    return list(map(float, _within_segments(places, clock)))


def _courses(stamps: Floats, clock: Clock) -> list[Floats]:
    """Rows of a time and its sample, for each stretch in which the clock does not go back."""
    courses: list[list[Floats]] = []
    overlap_s = clock.stamped_period_s + clock.jitter_s
    for start, stop in pairwise([0, *sorted(clock.breaks), len(stamps)]):
        knots = _knots(stamps[start:stop], clock)
        knots[:, 1] += start
        if not courses or knots[0, 0] < courses[-1][-1][-1, 0] - overlap_s:
            courses.append([])
        courses[-1].append(knots)
    # A marker may come up to a period after the last sample, or a little more by rounding.
    courses[-1].append(knots[-1:] + 0.501 * np.array([clock.stamped_period_s, 1]))
    joined = [np.concatenate(course) for course in courses]
    return [np.maximum.accumulate(course) for course in joined]


def _knots(stamps: Floats, clock: Clock) -> Floats:
    """Rows of a time and its sample, along a segment's stamps without their jitter.

    They reach half a sample beyond each end.
    """
    period_s, length = clock.stamped_period_s, len(stamps)
    samples = np.arange(length)
    steps = np.diff(stamps, append=np.inf)
    if np.median(steps) < period_s / 2:
        # Of samples that were stamped together on arrival, only the last has its own time.
        samples = samples[steps > period_s / 2]
    delays = stamps[samples] - period_s * samples
    averaged = _AVERAGED_S / period_s if clock.jitter_s else _AVERAGED_SAMPLES
    n_parts = min(max(round(length / averaged), 1), len(samples))
    middles, usual = _medians(samples, n_parts), _medians(delays, n_parts)
    places = np.concatenate([[-0.5], middles, [length - 0.5]])
    return np.column_stack([np.interp(places, middles, usual) + period_s * places, places])


def _medians(values: Array, n_parts: int) -> Floats:
    """The medians of equal parts. The few values that are left over do not count."""
    whole = values[: len(values) - len(values) % n_parts]
    return np.asarray(np.median(whole.reshape(n_parts, -1), axis=1))


def _placed(times: Floats, courses: list[Floats]) -> tuple[Floats, Array]:
    """One stream's places, and which are in doubt.

    A time that the clock showed twice is settled by the order in which the markers were sent.
    """
    found: list[list[float]] = [[] for _ in times]
    for course in courses:
        clock_s, samples = course.T
        inside = np.flatnonzero((times >= clock_s[0]) & (times <= clock_s[-1]))
        for n, place in zip(inside, np.interp(times[inside], clock_s, samples), strict=True):
            found[n].append(place)
    earliest = _in_order(found)
    latest = -_in_order([[-place for place in each[::-1]] for each in found[::-1]])[::-1]
    is_doubtful = earliest < latest
    if not (np.diff(times) < 0).any():
        # Nothing shows that the markers' clock went back with that of the samples.
        is_doubtful |= earliest > courses[0][-1, 1]
    return earliest, is_doubtful


def _in_order(choices: list[list[float]]) -> Floats:
    """The first of each marker's ascending places that is not before the last marker's, if any."""
    chosen, last = np.full(len(choices), np.nan), -np.inf
    for n, places in enumerate(choices):
        if places:
            chosen[n] = last = next((place for place in places if place >= last), places[-1])
    return chosen


def _within_segments(places: Floats, clock: Clock) -> Floats:
    """The places, with those just before a segment's first sample moved onto it."""
    starts = np.array([0, *sorted(clock.breaks)])
    own = starts[np.searchsorted(starts, np.nan_to_num(places) + 0.5, "right") - 1]
    return np.asarray(np.maximum(places, own))
