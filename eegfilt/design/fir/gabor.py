"""Amplitude over time at one frequency, from a sine and a cosine Gabor function."""

from __future__ import annotations

import math

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.bands import band_between
from eegfilt.design.filter import GABOR, GABOR_PAIR, Stage
from eegfilt.design.fir.plans import choose_phase_and_padding
from eegfilt.design.fir.smoothing import FWHM_PER_SIGMA, gaussian_window
from eegfilt.design.spec import Choices
from eegfilt.design.steps import Branches, FirStep

DEFAULT_CYCLES = 7.0


def design_gabor(choices: Choices) -> Stage:
    hz, cycles = choices.take("gabor"), choices.take("cycles", DEFAULT_CYCLES)
    choices.check_below_nyquist("--gabor", hz)
    applying = choose_phase_and_padding(choices, ("zero",), "--gabor")
    sigma_s, sigma_hz = cycles / (2 * math.pi * hz), hz / cycles
    window = gaussian_window(sigma_s * choices.sfreq)
    angles = 2 * np.pi * hz / choices.sfreq * (np.arange(len(window)) - len(window) // 2)

    def gabor(wave: Floats) -> FirStep:
        # Without a mean it ignores an offset; with a gain of one it reads a sinusoid's amplitude.
        taps = window * (wave - window @ wave / window.sum())
        return applying.step(taps / (taps @ wave))

    fwhm_hz = sigma_hz * FWHM_PER_SIGMA
    return Stage(
        choices.sfreq,
        band_between(max(hz - fwhm_hz / 2, hz / 100), min(hz + fwhm_hz / 2, choices.nyquist)),
        (Branches((gabor(np.cos(angles)), gabor(np.sin(angles))), envelope=True),),
        GABOR_PAIR,
        family=GABOR,
        parameters={
            "centre_hz": hz,
            "cycles": cycles,
            "sigma_ms": 1e3 * sigma_s,
            "fwhm_ms": 1e3 * sigma_s * FWHM_PER_SIGMA,
            "sigma_hz": sigma_hz,
            "fwhm_hz": fwhm_hz,
        },
    )
