"""Flat stretches: runs of one value in a signal that otherwise moves.

A long one may cross many cells, so each of its ends is an event, and they are paired later. A short
one is found whole, from the jump that enters or leaves it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.findings.events import LONG_FLAT_WINDOWS, Kind, events
from eegfilt.findings.excerpt import Excerpt, median
from eegfilt.findings.jumps import Jumps

_SHORTEST = 3
# Beside a flat stretch a live signal covers more than this many of its smallest changes, and holds
# no value for this part of a window. A coarsely stored one fails either test.
_FEWEST_LEVELS = 4
_LONGEST_HOLD = 1 / 5


class _Side(NamedTuple):
    """What lies beyond one end of some runs."""

    # From the run's value to the next sample's; NaN at the edge of a segment or of a NaN run.
    jump: Floats
    # The signal there moves, and keeps about that far from the run's value.
    stays_away: Array
    is_live: Array


def find_ends_of_long_flats(excerpt: Excerpt) -> list[Array]:
    window, own = excerpt.window, excerpt.own_windows
    is_still = excerpt.largest_changes == 0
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


def find_short_flats(excerpt: Excerpt, jumps: Jumps) -> tuple[list[Array], Jumps]:
    """The short flat stretches, and the jumps that are the end of no flat stretch."""
    found, explained = [], np.zeros(len(jumps.at), bool)
    for direction, first in ((1, jumps.at), (-1, jumps.at - 1)):
        value, *following = excerpt.walk(jumps.rows, first, direction, np.arange(_SHORTEST))
        # A lost sample or two can be told from a spike only by being exactly zero.
        is_zero = value == excerpt.zeros[jumps.rows]
        chosen = np.flatnonzero((following == value).all(axis=0) | is_zero)
        if chosen.size:
            flats, ends_one = _from_jumps(excerpt, jumps.where(chosen), direction)
            found.append(flats)
            explained[chosen] |= ends_one
    return found, jumps.where(~explained)


def _from_jumps(excerpt: Excerpt, jumps: Jumps, direction: int) -> tuple[Array, Array]:
    """The short runs that go from the jumps in this direction, and which jumps end a flat."""
    rows, first = jumps.rows, jumps.at - (direction < 0)
    long = LONG_FLAT_WINDOWS * excerpt.window
    length = _run_lengths(excerpt, rows, first, direction, long)
    last = first + direction * (length - 1)
    near, far = _side(excerpt, rows, first, -direction), _side(excerpt, rows, last, direction)
    jumps_back = far.stays_away & (abs(far.jump) > jumps.limits)
    is_flat = (length < long) & np.where(
        length < _SHORTEST,
        near.stays_away & jumps_back & (abs(near.jump - far.jump) < abs(near.jump) / 4),
        near.stays_away
        & (jumps_back | np.isnan(far.jump) | near.is_live & (2 * length >= excerpt.window)),
    )
    jump = direction * np.where(abs(far.jump) > abs(near.jump), far.jump, -near.jump)
    start = np.minimum(first, last)
    flats = events(Kind.FLAT, rows, start, start + length, jump, excerpt.values(rows, first))
    return flats[is_flat], is_flat | (length == long) & near.is_live


def _run_lengths(excerpt: Excerpt, rows: Array, first: Array, direction: int, most: int) -> Array:
    values = excerpt.walk(rows, first, direction, np.arange(most))
    differs = values != values[0]
    return np.where(differs.any(axis=0), differs.argmax(axis=0), most)


def _side(excerpt: Excerpt, rows: Array, end: Array, direction: int) -> _Side:
    walked = excerpt.walk(rows, end, direction, np.arange(excerpt.window + 1))
    beyond = walked[1:] - walked[0]
    beyond[np.logical_or.accumulate(np.isnan(beyond))] = np.nan
    changes = abs(np.diff(beyond, axis=0))
    moves = changes > 0
    extent = np.fmax.reduce(beyond) - np.fmin.reduce(beyond)
    resolution = np.min(changes, axis=0, where=moves, initial=np.inf)
    hold = max(int(_LONGEST_HOLD * excerpt.window), 2)
    repeats = np.cumsum(changes == 0, axis=0)
    holds = (repeats[hold:] - repeats[:-hold] == hold).any(axis=0)
    return _Side(
        beyond[0],
        (extent > resolution) & (abs(median(beyond) / beyond[0] - 1) < 0.5),
        (extent > _FEWEST_LEVELS * resolution) & ~holds,
    )
