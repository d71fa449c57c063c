"""The order of second-order sections, which decides how much their rounding is amplified.

What one section rounds is as large as the signal there, and meets the gain of all later sections.
In SciPy's order that product can reach 1e20 for a sharp Chebyshev or Bessel filter.
"""

from __future__ import annotations

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.steps import IirStep
from eegfilt.errors import UnfitRateError

# As powers of ten.
_HARMLESS_GAIN = 3.0
_UNUSABLE_GAIN = 9.0


def well_ordered(sos: Floats) -> Floats:
    """The same filter, with its sections rearranged if their order would cost digits."""
    levels = _levels(sos)
    if _rounding_gain(levels) <= _HARMLESS_GAIN:
        return sos
    order = _greedy_order(levels)
    if _rounding_gain(levels[order]) > _UNUSABLE_GAIN:
        raise UnfitRateError(
            "This IIR filter is too sharp to compute in double precision: rounding would show in "
            "the output. Choose a lower --order, or --method fir."
        )
    return sos[order]


def _levels(sos: Floats) -> Floats:
    """The logarithm of each section's gain, on a grid that holds every resonance."""
    resonances = np.abs(np.angle(IirStep(sos, "forward").poles)) / (2 * np.pi)
    grid = np.concatenate([resonances, np.linspace(0, 0.5, 64), np.geomspace(1e-8, 0.5, 64)])
    gains = [np.abs(IirStep(section[None], "forward").response(grid)) for section in sos]
    return np.log10(np.maximum(gains, 1e-30))


def _cost(before: Floats, total: Floats) -> Floats:
    return np.asarray(before.max(axis=-1) + (total - before).max(axis=-1) - total.max(), float)


def _rounding_gain(levels: Floats) -> float:
    return float(_cost(levels.cumsum(axis=0), levels.sum(axis=0)).max())


def _greedy_order(levels: Floats) -> list[int]:
    total, before = levels.sum(axis=0), np.zeros(levels.shape[1])
    waiting, order = list(range(len(levels))), []
    while waiting:
        order.append(waiting.pop(int(_cost(before + levels[waiting], total).argmin())))
        before += levels[order[-1]]
    return order
