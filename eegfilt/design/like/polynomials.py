"""Whether a package that filters with polynomial coefficients gets the filter that it intends."""

from __future__ import annotations

import numpy as np

from eegfilt.design.spec import Choices
from eegfilt.design.steps import IirStep

# As a fraction of the signal's size, offset included.
_VISIBLE_ERROR = 1e-4


def check_rounding(choices: Choices, step: IirStep) -> None:
    """Record a departure if rounding the denominator's coefficients would show in the samples."""
    poles = step.poles
    resonances = np.exp(1j * np.append(np.angle(poles), [0, np.pi]))
    least_denominator = np.abs(resonances[:, None] - poles).prod(axis=1).min()
    rounding = np.abs(np.poly(poles)).sum() * 2.0**-53
    if rounding > _VISIBLE_ERROR * least_denominator:
        choices.depart(
            None,
            "second-order sections replaced its polynomial coefficients, whose rounding would have "
            "distorted this filter",
        )
