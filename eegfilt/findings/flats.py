"""Flat stretches: runs of one value in a signal that otherwise moves.

A long one may cross many cells, so each of its ends is an event, and they are paired later. A short
one is found whole, from the jump that enters or leaves it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.findings.events import LONG_FLAT_WINDOWS, Kind, events, place_numbers
from eegfilt.findings.excerpt import Excerpt, median
from eegfilt.findings.flanks import Flank
from eegfilt.findings.jumps import Jumps

# Unless it is zero, a run between two jumps is the top of a spike if it is shorter than this part
# of a window, or if chance would make it more often than this.
_SHORTEST, _BY_CHANCE = 1 / 8, 1e-5
# Beside a flat stretch a live signal covers more than this many of its smallest changes, and holds
# no value for this part of a window. A coarsely stored one fails either test.
_FEWEST_LEVELS, _LONGEST_HOLD = 4, 1 / 5
# It stays live for so many windows, which a blink on a still background does not, or else it is
# left by a change of so many times the usual. It sets in with at least a part of the usual change.
_LIVE_WINDOWS, _ABRUPT, _GRADUAL = 4, 10, 0.1
# A noiseless curve that levels off ends in changes of less than this part of its extent.
_ROUNDING = 1e-6
# How many samples beside a run tell how the signal changes there.
_NEAR = 32


class _Side(NamedTuple):
    """What lies beyond one end of some runs."""

    # From the run's value to the next sample's; NaN at the edge of a segment or of a NaN run.
    jump: Floats
    # The signal there moves, and keeps about that far from the run's value.
    stays_away: Array
    is_live: Array
    # The share of its samples that repeat the one before.
    repeating: Floats


def find_ends_of_long_flats(excerpt: Excerpt) -> list[Array]:
    window, own = excerpt.window, excerpt.own_windows
    is_still = excerpt.ranges == 0
    if not is_still.any():
        return []
    firsts = np.arange(is_still.shape[1]) * window
    start, stop = excerpt.segment(firsts)
    is_still &= (start < firsts) & (firsts + window <= stop)
    padded = np.pad(is_still, ((0, 0), (1, 1)))
    found = []
    for kind, direction, beyond in (
        (Kind.FLAT_START, -1, padded[:, :-2]),
        (Kind.FLAT_STOP, 1, padded[:, 2:]),
    ):
        rows, windows = np.nonzero((is_still & ~beyond)[:, own])
        inner = firsts[own][windows] + (window - 1 if direction > 0 else -1)
        end = inner + direction * (_run_lengths(excerpt, rows, inner, direction, window + 1) - 1)
        side, at = _side(excerpt, rows, end, direction), end + (direction > 0)
        value = excerpt.values(rows, end)
        found.append(events(kind, rows, at, at, direction * side.jump, value, side.is_live))
    return found


def find_short_flats(
    excerpt: Excerpt, jumps: Jumps, left: Flank, right: Flank
) -> tuple[list[Array], Array]:
    """The short flat stretches, and which jumps are the end of a flat stretch."""
    found: list[Array] = []
    explained, size = np.zeros(len(jumps.at), bool), abs(right.first - left.first)
    for direction, flank in ((1, right), (-1, left)):
        is_run = _may_be_flat(excerpt, jumps, flank, direction, size)
        if found:
            is_known = _ends_one_of(excerpt, jumps, found[0])
            explained |= is_known
            is_run &= ~is_known
        if is_run.any():
            flats, ends_one = _from_jumps(excerpt, jumps.where(is_run), direction)
            found.append(flats)
            explained[is_run] |= ends_one
    return found, explained


def _may_be_flat(
    excerpt: Excerpt, jumps: Jumps, flank: Flank, direction: int, size: Floats
) -> Array:
    """A cheap first test of what `_from_jumps` asks, which spares it the runs that chance makes."""
    is_zero = excerpt.is_zero(jumps.rows, flank.first)
    # One or two zeros are lost samples only if the signal then jumps back.
    passes = flank.holds | is_zero & (flank.change > size / 2)
    if (others := passes & ~is_zero).any():
        rows, at, _ = jumps.where(others)
        shortest = np.array([int(_SHORTEST * excerpt.window)])
        later = excerpt.walk(rows, at - (direction < 0), direction, shortest)[0]
        passes[others] = later == flank.first[others]
    return np.asarray(passes)


def _ends_one_of(excerpt: Excerpt, jumps: Jumps, flats: Array) -> Array:
    """Whether each jump leaves one of these stretches, within the cell in which that began."""
    flats = flats[excerpt.cell_of(flats["start"]) == excerpt.cell_of(flats["stop"])]
    return np.isin(
        place_numbers(jumps.rows, jumps.at), place_numbers(flats["channel"], flats["stop"])
    )


def _from_jumps(excerpt: Excerpt, jumps: Jumps, direction: int) -> tuple[Array, Array]:
    """The short runs that go from the jumps in this direction, and which jumps end a flat."""
    rows, first = jumps.rows, jumps.at - (direction < 0)
    long = LONG_FLAT_WINDOWS * excerpt.window
    length = _run_lengths(excerpt, rows, first, direction, long)
    last = first + direction * (length - 1)
    near = _side(excerpt, rows, first, -direction)
    far = _side(excerpt, rows, last, direction, needs_life=False)
    jumps_back = far.stays_away & (abs(far.jump) > jumps.limits)
    value = excerpt.values(rows, first)
    is_unlikely = (length > max(_SHORTEST * excerpt.window, 2)) & (
        near.repeating ** (length - 1) < _BY_CHANCE
    )
    is_lost = excerpt.is_zero(rows, value) & np.where(
        np.isnan(far.jump), length > 2, abs(near.jump - far.jump) < abs(near.jump) / 4
    )
    is_apart = jumps_back | np.isnan(far.jump) | near.is_live & (2 * length >= excerpt.window)
    is_flat = (length < long) & near.stays_away & is_apart & (is_unlikely | is_lost)
    jump = direction * np.where(abs(far.jump) > abs(near.jump), far.jump, -near.jump)
    start = np.minimum(first, last)
    flats = events(Kind.FLAT, rows, start, start + length, jump, value)
    return flats[is_flat], is_flat | (length == long) & near.is_live


def _run_lengths(excerpt: Excerpt, rows: Array, first: Array, direction: int, most: int) -> Array:
    repeats = excerpt.repeats(rows, first, direction, most)
    repeats[:, -1] = False
    return np.asarray(repeats.argmin(axis=1) + 1)


def _side(
    excerpt: Excerpt, rows: Array, end: Array, direction: int, needs_life: bool = True
) -> _Side:
    near = excerpt.walk(rows, end, direction, np.arange(min(excerpt.window, _NEAR) + 1))
    value, jump, changes = near[0], near[1] - near[0], abs(np.diff(near, axis=0))
    spread = excerpt.level_points(rows, end, direction, skip=1)
    beyond = np.concatenate([near[1:], spread])
    extent = np.where(np.isnan(jump), 0, np.fmax.reduce(beyond) - np.fmin.reduce(beyond))
    resolution, usual = np.where(changes > 0, changes, np.inf).min(axis=0), median(changes)
    stays_away = (extent > resolution) & (abs((median(spread) - value) / jump - 1) < 0.5)
    sets_in = np.fmax.reduce(changes[:4]) >= np.fmax(_GRADUAL * usual, _ROUNDING * extent)
    is_live = needs_life & sets_in & (extent > _FEWEST_LEVELS * resolution)
    is_abrupt = stays_away & (abs(jump) > _ABRUPT * np.fmax(usual, resolution))
    for chosen, n_windows in ((is_live & is_abrupt, 1), (is_live & ~is_abrupt, _LIVE_WINDOWS)):
        # The rest of a short trial is too little to tell life from the flank of an artifact.
        length = n_windows * excerpt.window
        repeats = excerpt.repeats(rows[chosen], end[chosen], direction, length, across=True)
        is_live[chosen] = ~_has_run(repeats, max(int(_LONGEST_HOLD * excerpt.window), 3))
    repeating = ((changes == 0).sum(axis=0) + 1) / ((changes >= 0).sum(axis=0) + 1)
    return _Side(jump, stays_away, is_live, repeating)


def _has_run(marks: Array, length: int) -> Array:
    """Whether each row is true so many times on end."""
    has_run = np.count_nonzero(marks, axis=1) >= length
    counts = np.cumsum(marks[has_run], axis=1, dtype=np.int16)
    has_run[has_run] = (counts[:, length:] - counts[:, :-length] == length).any(axis=1)
    return np.asarray(has_run)
