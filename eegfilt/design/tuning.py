"""Moves a design's frequencies until the filter as applied has the wanted gain where typed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.bands import Band
from eegfilt.design.measure import find_root
from eegfilt.design.steps import Step, response_of
from eegfilt.errors import UnfitRateError
from eegfilt.wording import number, numbers

CUTOFF_GAINS = {"half-amplitude": 0.5, "half-power": math.sqrt(0.5)}
MOVED = "the design's frequencies were moved to put the cutoffs where they were asked for"
_EXACT = 1e-9
# Remez and minimum-phase designs are not quite smooth in their frequencies.
_CLOSE_ENOUGH = 5e-4

Builder = Callable[[Sequence[float]], tuple[Step, ...]]


def tune(
    build: Builder, band: Band, gain: float, sfreq: float, bounds: Sequence[tuple[float, float]]
) -> list[float]:
    """The frequencies, one per edge and each within its bounds, to hand to `build`."""
    typed = np.array(band.hz) / sfreq

    def misses(design_hz: Sequence[float]) -> Floats:
        return np.abs(response_of(build(design_hz), typed)) - gain

    design_hz = [min(max(hz, low), high) for hz, (low, high) in zip(band.hz, bounds, strict=True)]
    worst = float(np.abs(misses(design_hz)).max())
    for _ in range(60):
        if worst < _EXACT:
            break
        for index, limits in enumerate(bounds):
            design_hz[index] = _tune_edge(misses, design_hz, index, limits)
        before, worst = worst, float(np.abs(misses(design_hz)).max())
        if worst > 0.95 * before and worst < _CLOSE_ENOUGH:
            break
    if not worst <= _CLOSE_ENOUGH:
        raise UnfitRateError(
            f"This design cannot have a gain of {number(gain, 3)} at {numbers(band.hz)} Hz. "
            "Choose a wider band, frequencies further from 0 Hz and from half the sampling rate, "
            "narrower transitions, or another design."
        )
    return design_hz


def _tune_edge(
    misses: Callable[[Sequence[float]], Floats],
    design_hz: list[float],
    index: int,
    limits: tuple[float, float],
) -> float:
    def miss(hz: float) -> float:
        return float(misses([*design_hz[:index], hz, *design_hz[index + 1 :]])[index])

    # Searching outwards finds the crossing in the transition before any in a ripple.
    start = design_hz[index]
    for fraction in (1e-3, 1e-2, 0.1, 0.3, 1.0):
        for limit in limits:
            root = find_root(miss, start, start + fraction * (limit - start))
            if root is not None:
                return root
    return start
