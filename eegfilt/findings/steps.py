"""Steps: jumps after which the level stays moved."""

from __future__ import annotations

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.findings.events import Kind, events
from eegfilt.findings.excerpt import Excerpt, median
from eegfilt.findings.flanks import NEAR_POINTS, Flank
from eegfilt.findings.jumps import Jumps

# At lower rates, a breath or an eye movement takes no more samples than a spread step does.
_SPREAD_FROM_HZ = 100
# The change of level, as a multiple of the jump.
_LEAST_SHIFT, _MOST_SHIFT = 0.5, 2.5
# A step is sharp if no change beside its jump is larger than this part of it.
_SHARP = 0.2


def find_steps(excerpt: Excerpt, jumps: Jumps, left: Flank, right: Flank, is_open: Array) -> Array:
    """The steps among the jumps for which `is_open` is true."""
    jump = right.first - left.first
    size, rises = abs(jump), jump > 0
    is_sharp = np.maximum(left.change, right.change) <= _SHARP * size

    def in_jumps(values: Floats) -> Floats:
        """Measured from the sample before, so that every step rises from about 0 to about 1."""
        return (values - left.first) / jump

    low, high = in_jumps(left.level), in_jumps(right.level)
    shift, middle = high - low, (low + high) / 2
    # Beside an edge the level cannot be seen to stay, so only a sharp step is believed.
    may_be_spread = ~(left.is_cut | right.is_cut) & (excerpt.layout.sfreq >= _SPREAD_FROM_HZ)
    is_step = (
        is_open
        & (size > left.change)
        & (size >= right.change)
        & (is_sharp | may_be_spread)
        & (low < _LEAST_SHIFT / 2)
        & (shift >= _LEAST_SHIFT)
        & (shift <= _MOST_SHIFT)
        & (in_jumps(np.where(rises, left.highest, left.lowest)) < middle)
        & (in_jumps(np.where(rises, right.lowest, right.highest)) > middle)
    )
    for direction, stub, other in ((-1, left, right), (1, right, left)):
        if (short := is_step & stub.is_stub).any():
            beside, values = jumps.where(short), (stub.first[short], other.first[short])
            is_step[short] = ~_is_spike(excerpt, beside, direction, *values)
    steps = jumps.where(is_step)
    kind = np.where(is_sharp, Kind.STEP, Kind.SPREAD_STEP)[is_step]
    height = np.where(is_sharp, jump, jump * shift)[is_step]
    found = events(kind, steps.rows, steps.at, steps.at, height)
    for field, direction, flank in (("unsettled_before", -1, left), ("unsettled_after", 1, right)):
        if (goes_on := flank.change[is_step] > steps.limits).any():
            found[field][goes_on] = _n_unsettled(excerpt, steps.where(goes_on), direction)
    return found


def _n_unsettled(excerpt: Excerpt, jumps: Jumps, direction: int) -> Array:
    """How many samples lie between each jump and the last change near it that is a jump too."""
    near = excerpt.walk(jumps.rows, jumps.at - (direction < 0), direction, np.arange(NEAR_POINTS))
    is_jump = abs(np.diff(near, axis=0)) > jumps.limits
    return np.asarray((is_jump * np.arange(1, NEAR_POINTS)[:, None]).max(axis=0))


def _is_spike(excerpt: Excerpt, jumps: Jumps, direction: int, stub: Floats, level: Floats) -> Array:
    """Whether the few samples between each jump and an edge stand out from both sides alike."""
    offsets = np.linspace(NEAR_POINTS, excerpt.window, 5).astype(np.int64)
    across = median(excerpt.walk(jumps.rows, jumps.at, direction, offsets, across=True))
    is_back = abs(across - level) < abs(stub - level) / 4
    return np.asarray(is_back & ~excerpt.is_zero(jumps.rows, stub))
