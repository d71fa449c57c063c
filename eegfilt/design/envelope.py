"""The amplitude of the analytic signal, from a FIR Hilbert transformer."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from eegfilt.design.bands import Band
from eegfilt.design.filter import ENVELOPE, HILBERT, Stage, gain_of
from eegfilt.design.fir.plans import checked_length, odd
from eegfilt.design.fir.windowed import kaiser_window
from eegfilt.design.spec import Choices
from eegfilt.design.steps import Branches, FirStep
from eegfilt.errors import OptionError

# The window's attenuation. It keeps a steady sinusoid's envelope within 0.01 % of its amplitude.
_WINDOW_DB = 92.0
# The transformer is exact wherever the filter passes this much. Both limits were chosen on no
# data: its error beyond them is multiplied by the filter's small gain there.
_PASSED_GAIN = 0.01
# Gentle slopes reach that gain only very near 0 Hz, which would need a transformer of minutes.
_MOST_OCTAVES = 3


def design_envelope(choices: Choices, stages: Sequence[Stage]) -> Stage:
    """The stage that turns the output of these stages into its envelope."""
    margin_hz = _margin_hz(stages, choices.nyquist)
    if any(stage.causal for stage in stages):
        raise OptionError(
            "--envelope is zero-phase, so a causal filter before it would only shift it. Give "
            "--phase zero."
        )
    window = kaiser_window(_WINDOW_DB)
    # The transition lies around 0 Hz, and so is twice as wide as the margin.
    length = odd(math.ceil(checked_length(window.length_factor * choices.sfreq / (2 * margin_hz))))
    lags = np.arange(length) - length // 2
    ideal = np.divide(2, np.pi * lags, out=np.zeros(length), where=lags % 2 == 1)
    real = FirStep(np.ones(1), "zero", "reflect")
    imaginary = FirStep(ideal * window.samples(length), "zero", "reflect")
    return Stage(
        choices.sfreq,
        Band(()),
        (Branches((real, imaginary), envelope=True),),
        HILBERT,
        parameters={"exact_from_hz": margin_hz, "exact_to_hz": choices.nyquist - margin_hz},
        family=ENVELOPE,
    )


def _margin_hz(stages: Sequence[Stage], nyquist: float) -> float:
    """How near to 0 Hz, or to half the rate, the transformer must be exact."""
    bands = [stage.band for stage in stages if not stage.notch_hz]
    lower = [band.hz[0] for band in bands if not band.passes_dc]
    upper = [band.hz[-1] for band in bands if not band.passes_nyquist]
    if not (lower and upper):
        raise OptionError("--envelope needs a band-pass. Give both --l-freq and --h-freq.")
    nearest_edge_hz = min(max(lower), nyquist - min(upper))
    distances = nearest_edge_hz * np.logspace(-_MOST_OCTAVES, 0, 8 * _MOST_OCTAVES + 1, base=2)
    gains = np.maximum(gain_of(stages, distances), gain_of(stages, nyquist - distances))
    first_passed = int(np.argmax(gains > _PASSED_GAIN))
    return float(f"{distances[max(first_passed - 1, 0)]:.3g}")
