"""Noise and mains added to a simulation, and how much of each the filter leaves."""

from __future__ import annotations

import math

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.filter import Filter
from eegfilt.design.steps import convolve
from eegfilt.errors import OptionError
from eegfilt.report.plain import Json
from eegfilt.report.probe import probe
from eegfilt.simulation.request import Request
from eegfilt.wording import number

# In MNE's tutorial the mains is this part of the burst's height.
_MAINS_SHARE = 0.05
_LEAST_GAIN = 1e-15


class Interference:
    """White noise and a sine, both without beginning or end.

    The filter is linear, so they are filtered apart from the waveform, and change none of its
    figures.
    """

    def __init__(self, designed: Filter, request: Request, peak: float) -> None:
        if request.mains and request.mains >= designed.sfreq / 2:
            raise OptionError(
                f"--mains {number(request.mains)} does not lie below half of --sfreq "
                f"{number(designed.sfreq)}. Choose a higher rate, or leave --mains out."
            )
        self._noise, self._hz, self._sfreq = request.noise, request.mains, designed.sfreq
        self._amplitude = request.mains_amplitude or _MAINS_SHARE * peak
        self._gain = complex(designed.response(self._hz)[0]) if self._hz else 0j
        self._impulse = probe(designed, np.ones(1)) if self._noise else (np.zeros(1), 0)

    def figures(self) -> Json:
        """The report's `interference`. These are expected values, so no draw of noise decides."""
        noise_gain = float(np.linalg.norm(self._impulse[0]))
        return {
            "noise": self._noise and _change(self._noise, noise_gain),
            "mains": self._hz and {"hz": self._hz, **_change(self._amplitude, abs(self._gain))},
        }

    def samples(self, length: int) -> tuple[Floats, Floats]:
        """So many samples before and after filtering, the same on every run."""
        before, after = np.zeros((2, length))
        if self._noise:
            impulse, lead = self._impulse
            margin = len(impulse) - 1
            noise = self._noise * np.random.default_rng(0).standard_normal(length + margin)
            before += noise[margin - lead :][:length]
            after += convolve(noise, impulse)[margin:][:length]
        if self._hz:
            wave = self._amplitude * np.exp(2j * np.pi * self._hz / self._sfreq * np.arange(length))
            before += wave.imag
            after += (self._gain * wave).imag
        return before, after


def _change(size: float, gain: float) -> Json:
    change_db = round(20 * math.log10(max(gain, _LEAST_GAIN)), 2)
    return {"before": size, "after": size * gain, "change_db": change_db + 0.0}
