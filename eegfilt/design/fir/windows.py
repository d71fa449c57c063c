"""Window functions, and the sinc kernels made with them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.bands import Band
from eegfilt.design.filter import Nominal


@dataclass(frozen=True)
class Window:
    title: str
    nominal: Nominal
    # Length in samples times transition width in cycles per sample.
    length_factor: float
    cosine_terms: tuple[float, ...] = ()
    beta: float | None = None

    @property
    def design(self) -> str:
        return f"{self.title}-windowed sinc"

    @property
    def parameters(self) -> dict[str, float]:
        return {} if self.beta is None else {"kaiser_beta": self.beta}

    def samples(self, length: int) -> Floats:
        if self.beta is not None:
            return np.asarray(np.kaiser(length, self.beta), float)
        angles = np.linspace(-np.pi, np.pi, length) if length > 1 else np.zeros(1)
        return np.asarray(sum(a * np.cos(k * angles) for k, a in enumerate(self.cosine_terms)))


# Nominal figures and factors: Ifeachor and Jervis (2002), except that Blackman's 5.0 is MNE's.
WINDOWS = {
    "hamming": Window("Hamming", Nominal(0.0194, 53), 3.3, (0.54, 1 - 0.54)),
    "hann": Window("Hann", Nominal(0.0546, 44), 3.1, (0.5, 0.5)),
    "blackman": Window("Blackman", Nominal(0.0017, 74), 5.0, (0.42, 0.5, 0.08)),
    "rectangular": Window("rectangular", Nominal(0.7416, 21), 0.9, (1.0,)),
}


def kaiser_window(attenuation_db: float) -> Window:
    """Kaiser's (1974) formulas for the shape and the length."""
    excess = max(attenuation_db - 21, 0.0)
    beta = 0.5842 * excess**0.4 + 0.07886 * excess
    if attenuation_db > 50:
        beta = 0.1102 * (attenuation_db - 8.7)
    ripple_db = 20 * math.log10(1 + 10 ** (-attenuation_db / 20))
    factor = max(attenuation_db - 7.95, 1.0) / (2.285 * 2 * math.pi)
    return Window("Kaiser", Nominal(ripple_db, attenuation_db), factor, beta=beta)


def kaiser_target_db(ripple_db: float | None, attenuation_db: float | None) -> float:
    """A window has one deviation for both bands, so the stricter request sets it."""
    targets = [] if attenuation_db is None else [attenuation_db]
    if ripple_db is not None:
        targets.append(-20 * math.log10(deviation_of(ripple_db)))
    return max(targets)


def deviation_of(ripple_db: float) -> float:
    return float(1 - 10 ** (-ripple_db / 20))


def windowed_sincs(band: Band, sfreq: float, window: Window, lengths: Sequence[int]) -> Floats:
    """One low-pass per edge, each of its own odd length, added or taken away about one centre."""
    taps = np.zeros(max(lengths))
    taps[len(taps) // 2] = band.passes_nyquist
    for edge, length in zip(reversed(band.edges), reversed(lengths), strict=True):
        cutoff = sum(hz / (sfreq / 2) for hz in edge.transition) / 2
        lowpass = cutoff * np.sinc(cutoff * (np.arange(length) - (length - 1) / 2))
        lowpass *= window.samples(length)
        margin = (len(taps) - length) // 2
        taps[margin : margin + length] += edge.towards_stop * lowpass / lowpass.sum()
    return taps
