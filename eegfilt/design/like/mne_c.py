"""The filter of MNE-C, the predecessor of MNE-Python."""

from __future__ import annotations

import math

import numpy as np

from eegfilt.design.bands import BANDSTOP, Band, Edge
from eegfilt.design.filter import Stage
from eegfilt.design.fir.plans import choose_phase_and_padding
from eegfilt.design.spec import AUTO, EDGE_HANDLING, Choices
from eegfilt.design.transitions import width_option
from eegfilt.errors import OptionError, UnfitRateError
from eegfilt.wording import flag, number

_MNE_C_BINS = 4096


def design_mne_c(choices: Choices, band: Band) -> Stage:
    """Design raised-cosine ramps on a fixed grid of frequencies, and transform them back."""
    if band.kind == BANDSTOP:
        raise OptionError("MNE-C has no band-stop filter. Use --like mne, or leave --like out.")
    choices.take_one_of("method", ("fir",), "--like mne-c")
    choices.take_one_of("cutoff", ("half-amplitude",), "--like mne-c")
    bins, gains, edges = np.arange(_MNE_C_BINS + 1), np.ones(_MNE_C_BINS + 1), []
    bin_hz = choices.sfreq / (2 * _MNE_C_BINS + 1)
    for edge in band.edges:
        centre, half_width = _mne_c_ramp(choices, edge)
        towards_stop = np.clip(edge.towards_stop * (bins - centre) / half_width, -1, 1)
        gains *= (1 - np.sin(np.pi / 2 * towards_stop)) / 2
        low, high = max(centre - half_width, 0), min(centre + half_width, _MNE_C_BINS)
        edges.append(edge.centred((low + high) / 2 * bin_hz, (high - low) * bin_hz))
    taps = np.fft.fftshift(np.fft.irfft(gains, 2 * _MNE_C_BINS + 1))
    step = choose_phase_and_padding(choices, ("zero",), "--like mne-c").step(taps)
    choices.depart(EDGE_HANDLING, "the taps were applied as MNE-Python applies its own")
    return Stage(choices.sfreq, Band(tuple(edges)), (step,), "raised-cosine frequency-sampling")


def _mne_c_ramp(choices: Choices, edge: Edge) -> tuple[int, int]:
    def bin_of(hz: float) -> int:
        return math.floor(_MNE_C_BINS * hz / choices.nyquist)

    width = choices.take(width_option(edge), AUTO)
    half_width = 3 if edge.rising else (bin_of(5.0) + 1) // 2
    if width != AUTO:
        half_width = (bin_of(float(width)) + 1) // 2
    centre = bin_of(edge.hz)
    if half_width < 1 or centre - half_width < -1 or centre + half_width > _MNE_C_BINS:
        raise UnfitRateError(
            f"MNE-C's ramp at {number(edge.hz)} Hz does not fit on its grid, whose steps are "
            f"{number(choices.nyquist / _MNE_C_BINS, 3)} Hz. Move the frequency inwards, change "
            f"{flag(width_option(edge))}, or use --like mne."
        )
    return centre, half_width
