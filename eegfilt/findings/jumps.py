"""Jumps: changes between two samples that are far beyond what is usual for the channel."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.findings.excerpt import Excerpt, distance, median, places_of

_TIMES_USUAL_CHANGE = 20
_TIMES_USUAL_RANGE = 3
# So many times the usual range is a jump whatever the usual change, which strong mains makes large.
_SURE_TIMES_USUAL_RANGE = 5
# Where in a cell the usual change is sampled. The golden ratio keeps in step with no rhythm.
_PLACES = np.sort(np.arange(1, 64) * (5**0.5 - 1) / 2 % 1)
# A window with more jumps than this, of like size, holds a burst.
_MOST_IN_A_WINDOW = 8
_LIKE_SIZE = 0.4


class Jumps(NamedTuple):
    """Jumps within segments: the row, the first sample after each, and the limit that it passed."""

    rows: Array
    at: Array
    limits: Floats

    def where(self, chosen: Array) -> Jumps:
        """Those for which `chosen` is true."""
        return self if chosen.all() else Jumps(*(field[chosen] for field in self))


def find_jumps(excerpt: Excerpt) -> Jumps:
    own = excerpt.own_windows
    starts = np.arange(own.start, own.stop) * excerpt.window
    ranges, cell_of_window = excerpt.ranges[:, own], excerpt.cell_of(starts)
    by_range = _by_range(excerpt, _TIMES_USUAL_RANGE)
    # NaN hides a window's range, so such a window is always looked into.
    rows, windows = np.nonzero(~(ranges <= by_range[:, cell_of_window]))
    if not rows.size:
        return Jumps(rows, windows, np.empty(0))
    cells, ranges = cell_of_window[windows], ranges[rows, windows]
    # The usual change is dear to measure, and matters only for ranges below the highest limit.
    limits = _highest_limits(excerpt)[rows, cells]
    is_doubtful = np.zeros(by_range.shape, bool)
    is_doubtful[rows[~(ranges > limits)], cells[~(ranges > limits)]] = True
    if (chosen := is_doubtful[rows, cells]).any():
        limits[chosen] = jump_limits(excerpt, rows[chosen], cells[chosen])
    wide = ~(ranges <= limits)
    return _in_windows(excerpt, rows[wide], starts[windows[wide]], limits[wide])


def jump_limits(excerpt: Excerpt, rows: Array, cells: Array) -> Floats:
    """What a jump must exceed in each of these cells, which may repeat."""
    edges, limits = excerpt.cell_edges, _TIMES_USUAL_RANGE * excerpt.usual_ranges
    is_wanted = np.zeros(limits.shape, bool)
    is_wanted[rows, cells] = True
    row, cell = np.nonzero(is_wanted)
    at = (edges[:-1, None] + (_PLACES * (np.diff(edges)[:, None] - 1)).astype(np.int64))[cell]
    changes = distance(excerpt.take(row[:, None], at + 1), excerpt.take(row[:, None], at))
    by_change = _TIMES_USUAL_CHANGE * median(changes, 1)
    for still in set(cell[by_change == 0].tolist()):
        chosen = (by_change == 0) & (cell == still)
        samples = excerpt.stored[row[chosen], edges[still] : edges[still + 1]]
        by_change[chosen] = _limits_where_still(samples, excerpt.window)
    limits[row, cell] = np.fmax(limits[row, cell], by_change)
    return np.asarray(np.fmin(limits, _highest_limits(excerpt))[rows, cells])


def _highest_limits(excerpt: Excerpt) -> Floats:
    """The most that the limit can be in each (row, cell). There is none where little moves."""
    return np.where(excerpt.usual_ranges > 0, _by_range(excerpt, _SURE_TIMES_USUAL_RANGE), np.inf)


def _by_range(excerpt: Excerpt, times: float) -> Floats:
    least = _TIMES_USUAL_CHANGE * float(excerpt.stored.dtype.kind != "f")
    return np.asarray(np.fmax(times * excerpt.usual_ranges, least))


def _limits_where_still(samples: Array, window: int) -> Floats:
    """The limits where most samples repeat: in cells that are partly flat, coarse or noiseless."""
    changes = distance(samples[:, 1:], samples[:, :-1])
    moves = changes > 0
    smallest = np.min(changes, 1, where=moves, initial=np.nanmax(changes, initial=0))
    smallest[~moves.any(1)] = 0
    extent = distance(np.fmax.reduce(samples, 1), np.fmin.reduce(samples, 1))
    flickers = (moves[:, 1:] & moves[:, :-1]).any(1) | (moves[:, 2:] & moves[:, :-2]).any(1)
    # Two levels that are each held are a square wave, whose smallest change is no resolution.
    is_square = (extent == smallest) & ~flickers
    resolution = np.where(is_square, float(samples.dtype.kind != "f"), smallest)
    shape = len(samples), -1, window
    whole = changes.shape[1] // window * window
    if not whole:
        return np.asarray(_TIMES_USUAL_CHANGE * resolution, float)
    is_live = moves[:, :whole].reshape(shape).sum(2, np.uint16) > max(window // 8, 2)
    windows = samples[:, :whole].reshape(shape)
    live_ranges = np.where(is_live, distance(windows.max(2), windows.min(2)), np.nan)
    by_range = _TIMES_USUAL_RANGE * median(live_ranges, 1)
    return np.asarray(np.fmax(_TIMES_USUAL_CHANGE * resolution, by_range), float)


def _in_windows(excerpt: Excerpt, rows: Array, starts: Array, limits: Floats) -> Jumps:
    """The jumps in these windows. Most hold one or none, which a kernel can tell."""
    length, window = excerpt.stored.shape[1], excerpt.window
    if not (excerpt.kernels and len(rows) and length > window):
        return _largest_in_windows(excerpt, rows, starts, limits)
    firsts, counted = np.clip(starts, 1, length - window), np.empty((len(rows), 2), np.int32)
    places = places_of(rows, firsts)
    excerpt.kernels.count_jumps(excerpt.stored, places, limits[:, None], window, counted)
    is_whole, at = firsts == starts, firsts + counted[:, 1]
    is_lone = is_whole & (counted[:, 0] == 1)
    lone = Jumps(rows, at, limits).where(is_lone & (excerpt.segment(at)[0] < at))
    if not (is_open := ~is_lone & (counted[:, 0] > 0)).any():
        return lone
    others = _largest_in_windows(excerpt, rows[is_open], starts[is_open], limits[is_open])
    return Jumps(*map(np.concatenate, zip(lone, others, strict=True)))


def _largest_in_windows(excerpt: Excerpt, rows: Array, starts: Array, limits: Floats) -> Jumps:
    length = min(excerpt.window + 1, excerpt.stored.shape[1])
    firsts = np.clip(starts - 1, 0, excerpt.stored.shape[1] - length)
    samples = excerpt.runs(rows, firsts, length)
    changes = distance(samples[:, 1:], samples[:, :-1])
    if changes.dtype.kind == "f":
        changes[~np.isfinite(changes)] = 0
    most = (np.finfo if changes.dtype.kind == "f" else np.iinfo)(changes.dtype).max
    floors = np.minimum(limits, most).astype(changes.dtype)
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
