"""Jumps: changes between two samples that are far beyond what is usual for the channel."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.findings.excerpt import Excerpt, distance, median

TIMES_USUAL_CHANGE = 20
TIMES_USUAL_RANGE = 3
# Where in a cell the usual change is sampled. The golden ratio keeps in step with no rhythm.
_PLACES = np.sort(np.arange(1, 64) * (5**0.5 - 1) / 2 % 1)
_RANGE_WINDOWS = 11
# A window with more jumps than this, of like size, holds a burst.
_MOST_IN_A_WINDOW = 8
_LIKE_SIZE = 0.4


class Jumps(NamedTuple):
    """Jumps within segments: the row, the first sample after each, and the limit that it passed."""

    rows: Array
    at: Array
    limits: Floats

    def where(self, chosen: Array) -> Jumps:
        return Jumps(*(field[chosen] for field in self))


def find_jumps(excerpt: Excerpt) -> Jumps:
    window, own = excerpt.window, excerpt.own_windows
    largest = excerpt.largest_changes[:, own]
    cell_of_window = excerpt.cell_of(np.arange(own.start, own.stop) * window)
    limits = TIMES_USUAL_CHANGE * usual_changes(excerpt)
    # NaN hides a window's largest change, so such a window is always looked into.
    in_cell = np.maximum.reduceat(largest, excerpt.cell_edges[:-1] // window - own.start, axis=1)
    rows, cells = np.nonzero(~(in_cell <= limits))
    limits[rows, cells] = jump_limits(excerpt, rows, cells, limits[rows, cells])
    limits[np.isnan(limits)] = np.inf
    limits = limits[:, cell_of_window]
    rows, windows = np.nonzero(~(largest <= limits) & (limits < np.inf))
    return _in_windows(excerpt, rows, (windows + own.start) * window, limits[rows, windows])


def usual_changes(excerpt: Excerpt) -> Floats:
    """(rows, cells): the median change between two samples."""
    edges = excerpt.cell_edges
    at = edges[:-1, None] + (_PLACES * (np.diff(edges)[:, None] - 1)).astype(np.int64)
    return median(distance(excerpt.stored.take(at + 1, 1), excerpt.stored.take(at, 1)), 2)


def jump_limits(excerpt: Excerpt, rows: Array, cells: Array, by_change: Floats) -> Floats:
    """What a jump must exceed in these cells, given what their usual change asks for."""
    edges = excerpt.cell_edges
    length = min(excerpt.window, excerpt.stop - excerpt.start)
    room = np.diff(edges)[cells, None] - length
    starts = edges[cells, None] + room * np.arange(_RANGE_WINDOWS) // (_RANGE_WINDOWS - 1)
    ranges = _ranges(excerpt.runs(rows[:, None], starts, length))
    limits = np.fmax(by_change, TIMES_USUAL_RANGE * median(ranges, 1))
    still = by_change == 0
    for cell in set(cells[still].tolist()):
        chosen = still & (cells == cell)
        samples = excerpt.stored[rows[chosen], edges[cell] : edges[cell + 1]]
        limits[chosen] = _limits_where_still(samples, length)
    return limits


def _ranges(windows: Array) -> Array:
    flat, starts = windows.reshape(-1), np.arange(0, windows.size, windows.shape[-1])
    ranges = distance(np.maximum.reduceat(flat, starts), np.minimum.reduceat(flat, starts))
    return ranges.reshape(windows.shape[:-1])


def _limits_where_still(samples: Array, window: int) -> Floats:
    """For cells in which most samples repeat: partly flat, coarsely stored, or free of noise."""
    changes = distance(samples[:, 1:], samples[:, :-1])
    moves = changes > 0
    smallest = np.min(changes, 1, where=moves, initial=np.nanmax(changes, initial=0))
    extent = distance(np.fmax.reduce(samples, 1), np.fmin.reduce(samples, 1))
    flickers = (moves[:, 1:] & moves[:, :-1]).any(1) | (moves[:, 2:] & moves[:, :-2]).any(1)
    # Two levels that are each held are a square wave, whose smallest change is no resolution.
    is_square = (extent == smallest) & ~flickers
    resolution = np.where(is_square, float(samples.dtype.kind != "f"), smallest)
    shape = len(samples), -1, window
    whole = changes.shape[1] // window * window
    if not whole:
        return np.asarray(TIMES_USUAL_CHANGE * resolution, float)
    is_live = moves[:, :whole].reshape(shape).sum(2) > max(window // 8, 2)
    live_ranges = np.where(is_live, _ranges(samples[:, :whole].reshape(shape)), np.nan)
    by_range = TIMES_USUAL_RANGE * median(live_ranges, 1)
    return np.asarray(np.fmax(TIMES_USUAL_CHANGE * resolution, by_range), float)


def _in_windows(excerpt: Excerpt, rows: Array, starts: Array, limits: Floats) -> Jumps:
    length = min(excerpt.window + 1, excerpt.stored.shape[1])
    firsts = np.clip(starts - 1, 0, excerpt.stored.shape[1] - length)
    samples = excerpt.runs(rows, firsts, length)
    changes = distance(samples[:, 1:], samples[:, :-1])
    if changes.dtype.kind == "f":
        changes[~np.isfinite(changes)] = 0
    floors = np.minimum(limits, changes.max(1, initial=0)).astype(changes.dtype)
    which, offsets = np.divmod(np.flatnonzero(changes > floors[:, None]), length - 1)
    at, sizes = firsts[which] + offsets + 1, changes[which, offsets]
    start, _ = excerpt.segment(at)
    inside = (start < at) & (at >= starts[which]) & (at < starts[which] + excerpt.window)
    which, at, sizes = which[inside], at[inside], sizes[inside].astype(float)
    largest = np.zeros(len(rows))
    np.maximum.at(largest, which, sizes)
    kept = sizes >= _LIKE_SIZE * largest[which]
    kept &= np.bincount(which[kept], minlength=len(rows))[which] <= _MOST_IN_A_WINDOW
    return Jumps(rows[which], at, limits[which]).where(kept)
