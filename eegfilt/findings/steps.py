"""Steps: jumps after which the level stays moved."""

from __future__ import annotations

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.findings.events import Kind, events
from eegfilt.findings.excerpt import Excerpt, median
from eegfilt.findings.jumps import Jumps

# An amplifier's own low-pass spreads a step over so many samples either side of its jump.
_SETTLING = 2
# At lower rates, a breath or an eye movement takes no more samples than that.
_SPREAD_FROM_HZ = 100
# The change of level, as a multiple of the jump.
_LEAST_SHIFT, _MOST_SHIFT = 0.5, 2.5
# A step is sharp if no change beside its jump is larger than this part of it.
_SHARP = 0.2


def find_steps(excerpt: Excerpt, jumps: Jumps) -> Array:
    rows, at, _ = jumps
    near = np.arange(_SETTLING + 3)
    left, right = excerpt.walk(rows, at - 1, -1, near), excerpt.walk(rows, at, 1, near)
    jump = right[0] - left[0]
    earlier, later = (np.fmax.reduce(abs(np.diff(s, axis=0)), initial=0) for s in (left, right))
    is_sharp = np.maximum(earlier, later) <= _SHARP * abs(jump)

    # Measured in jumps from the sample before, so that every step rises from about 0 to about 1.
    before = (excerpt.level_points(rows, at - 1, -1, _SETTLING) - left[0]) / jump
    after = (excerpt.level_points(rows, at, 1, _SETTLING) - left[0]) / jump
    # Beside an edge the level cannot be seen to stay, so only a sharp step is believed.
    is_whole = ~np.isnan(before[-1] + after[-1])
    before[0, np.isnan(before[0])], after[0, np.isnan(after[0])] = 0, 1
    low, high = median(before), median(after)
    middle = (low + high) / 2
    is_step = (
        (abs(jump) > earlier)
        & (abs(jump) >= later)
        & (is_sharp | is_whole & (excerpt.layout.sfreq >= _SPREAD_FROM_HZ))
        & (low < _LEAST_SHIFT / 2)
        & (high - low >= _LEAST_SHIFT)
        & (high - low <= _MOST_SHIFT)
        & (np.fmax.reduce(before) < middle)
        & (np.fmin.reduce(after) > middle)
    )
    for direction, stub, level in ((-1, left, right[0]), (1, right, left[0])):
        if (short := np.flatnonzero(is_step & np.isnan(stub[-1]))).size:
            found = jumps.where(short)
            is_step[short] = ~_is_spike(excerpt, found, direction, stub[0, short], level[short])
    size = np.where(is_sharp, jump, jump * (high - low))
    kind = np.where(is_sharp, Kind.STEP, Kind.SPREAD_STEP)
    return events(kind, rows, at, at, size).compress(is_step)


def _is_spike(excerpt: Excerpt, jumps: Jumps, direction: int, stub: Floats, level: Floats) -> Array:
    """Whether the few samples between each jump and an edge stand out from both sides alike."""
    offsets = np.linspace(_SETTLING + 3, excerpt.window, 5).astype(np.int64)
    across = median(excerpt.walk(jumps.rows, jumps.at, direction, offsets, across=True))
    is_back = abs(across - level) < abs(stub - level) / 4
    return np.asarray(is_back & ~excerpt.is_zero(jumps.rows, stub))
