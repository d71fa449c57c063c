"""What is measured on a FIR filter's impulse response, and not on its gain."""

from __future__ import annotations

import math

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.filter import Stage
from eegfilt.design.steps import FirStep


def bell_of(stage: Stage) -> Floats:
    """The output for an impulse of a stage that has one step: its kernel, or a pair's envelope."""
    kernels = [leaf for leaf in stage.leaves if isinstance(leaf, FirStep)]
    before = max(leaf.advance for leaf in kernels)
    squares = np.zeros(before + max(leaf.n_taps - leaf.advance for leaf in kernels))
    for leaf in kernels:
        squares[before - leaf.advance :][: leaf.n_taps] += leaf.kernel**2
    return np.sqrt(squares)


def standard_deviation(bell: Floats) -> float:
    """A bell's standard deviation about its centre of mass, in samples."""
    times = np.arange(len(bell))
    return math.sqrt(np.average((times - np.average(times, weights=bell)) ** 2, weights=bell))


def full_width_at_half_maximum(bell: Floats) -> float:
    """A symmetric bell's width in samples. The interpolation is exact for a Gaussian."""
    padded = np.append(bell, 0.0) / bell.max()
    last = int(np.flatnonzero(padded >= 0.5)[-1])
    inner = last - (len(bell) - 1) / 2
    levels = -np.log(np.maximum(padded[last : last + 2], 1e-300))
    return 2 * math.sqrt(np.interp(math.log(2), levels, [inner**2, (inner + 1) ** 2]))


def is_minimum_phase(taps: Floats) -> bool:
    """Whether the energy comes about as early as any filter of this magnitude allows."""
    from eegfilt.design.fir.cepstrum import rough_minimum_phase

    def centre(kernel: Floats) -> float:
        return float(np.average(np.arange(len(kernel)), weights=kernel**2))

    return centre(taps) <= 1.05 * centre(rough_minimum_phase(taps)) + 0.05
