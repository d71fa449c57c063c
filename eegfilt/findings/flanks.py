"""Flanks: what the signal does on either side of a jump, for a window's length."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.findings.excerpt import Excerpt, median, places_of
from eegfilt.findings.jumps import Jumps

# An amplifier's own low-pass spreads a step over so many samples either side of its jump.
SETTLING = 2
NEAR_POINTS = SETTLING + 3
_MEASURED_BY_KERNEL = 6


class Flank(NamedTuple):
    """One side of each of some jumps. Samples beyond its segment, and NaN, do not count."""

    # The sample next to the jump, and whether the two beyond it have the same value.
    first: Floats
    holds: Array
    # The largest change among the nearest samples.
    change: Floats
    # Of the level's samples, once the signal has settled.
    lowest: Floats
    level: Floats
    highest: Floats
    # The signal ends within the window; it ends among the nearest samples.
    is_cut: Array
    is_stub: Array


def flanks_of(excerpt: Excerpt, jumps: Jumps) -> tuple[Flank, Flank]:
    """The side before each jump, and the side after it."""
    return _flank(excerpt, jumps.rows, jumps.at - 1, -1), _flank(excerpt, jumps.rows, jumps.at, 1)


def _flank(excerpt: Excerpt, rows: Array, first: Array, direction: int) -> Flank:
    """Measure with the kernel where a whole window of finite samples follows, else with NumPy."""
    length, reach = excerpt.stored.shape[1], excerpt.window - 1
    if not excerpt.kernels or length <= 2 * reach:
        return _measured(excerpt, rows, first, direction)
    inner = np.clip(first, reach, length - 1 - reach)
    offsets, out = excerpt.level_offsets(SETTLING), np.empty((len(rows), _MEASURED_BY_KERNEL))
    excerpt.kernels.flanks(
        excerpt.stored, places_of(rows, inner), offsets[None], direction < 0, out
    )
    value, holds, *sizes = out.T
    flank = Flank(value, holds > 0, *sizes, *np.zeros((2, len(rows)), bool))
    (start, stop), last = excerpt.segment(first), first + direction * reach
    if (odd := (inner != first) | (last < start) | (last >= stop) | np.isnan(value)).any():
        for field, own in zip(
            flank, _measured(excerpt, rows[odd], first[odd], direction), strict=True
        ):
            field[odd] = own
    return flank


def _measured(excerpt: Excerpt, rows: Array, first: Array, direction: int) -> Flank:
    near = excerpt.walk(rows, first, direction, np.arange(NEAR_POINTS))
    points = excerpt.level_points(rows, first, direction, SETTLING)
    is_cut = np.isnan(points[-1])
    points[0] = np.where(np.isnan(points[0]), near[0], points[0])
    return Flank(
        near[0],
        (near[1:3] == near[0]).all(axis=0),
        np.fmax.reduce(abs(np.diff(near, axis=0)), initial=0),
        np.fmin.reduce(points),
        median(points),
        np.fmax.reduce(points),
        is_cut,
        np.isnan(near[-1]),
    )
