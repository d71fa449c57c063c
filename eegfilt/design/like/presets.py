"""Other packages' conventions, each resolved to ordinary steps."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eegfilt.design.bands import BANDSTOP, HIGHPASS, LOWPASS, Band, Edge
from eegfilt.design.filter import Nominal, Stage
from eegfilt.design.fir.plans import choose_phase_and_padding
from eegfilt.design.iir.conditioning import well_ordered
from eegfilt.design.iir.families import iir_stage
from eegfilt.design.iir.sections import Prototype
from eegfilt.design.like import firfilt
from eegfilt.design.spec import AUTO, Choices
from eegfilt.design.steps import Branches, IirStep, Step
from eegfilt.design.transitions import width_option
from eegfilt.errors import OptionError
from eegfilt.wording import flag, number

_MNE_C_BINS = 4096


@dataclass(frozen=True)
class Preset:
    title: str
    # None for a package whose filters are eegfilt's own designs, under `defaults`.
    design: Callable[[Choices, Band], Stage] | None = None
    defaults: dict[str, Any] = field(default_factory=dict)


def _fieldtrip(choices: Choices, band: Band) -> Stage:
    """FieldTrip's removal of the mean changes nothing in exact arithmetic, so it is not done."""
    if choices.take("method", "iir") == "fir":
        return firfilt.design_firws(choices, band, "--like fieldtrip --method fir")
    phase = choices.take_one_of("phase", ("zero", "forward"), "--like fieldtrip")
    if phase == "zero":
        choices.take_one_of("cutoff", ("half-amplitude",), "--like fieldtrip")
    prototype = _butterworth(choices, 6 if len(band.edges) == 1 else 4, "--like fieldtrip")
    sos = well_ordered(prototype.sections(band.kind, band.hz, choices.sfreq))
    step = IirStep(sos, phase, pad_samples=3 * prototype.order * len(band.edges))
    return iir_stage(choices.sfreq, band, (step,), prototype, Nominal())


def _erplab(choices: Choices, band: Band) -> Stage:
    for name, only in (("method", "iir"), ("phase", "zero"), ("cutoff", "half-amplitude")):
        choices.take_one_of(name, (only,), "--like erplab")
    both_passes = _butterworth(choices, 2, "--like erplab")
    if both_passes.order % 2:
        raise OptionError(
            f"ERPLAB's --order counts both passes, so {both_passes.order} is not possible. "
            "Choose an even order."
        )
    prototype = replace(both_passes, order=both_passes.order // 2)

    def one_edge(edge: Edge) -> IirStep:
        sos = prototype.sections(HIGHPASS if edge.rising else LOWPASS, [edge.hz], choices.sfreq)
        return IirStep(well_ordered(sos), "zero", pad_samples=3 * prototype.order)

    # The low-pass runs first, which matters at the edges.
    parts = [one_edge(edge) for edge in sorted(band.edges, key=lambda edge: edge.rising)]
    steps: tuple[Step, ...] = tuple(parts)
    if band.kind == BANDSTOP:
        steps = (Branches((parts[0], parts[1])),)
    stage = iir_stage(choices.sfreq, band, steps, prototype, Nominal())
    parameters = stage.parameters | ({"order_per_edge": both_passes.order} if parts[1:] else {})
    return replace(stage, parameters=parameters, min_samples=3 * both_passes.order + 1)


def _butterworth(choices: Choices, default_order: int, context: str) -> Prototype:
    family = choices.take_one_of("iir_type", ("butter",), context)
    order = choices.take("order", default_order)
    if not isinstance(order, int):
        raise OptionError(f"--order auto does not apply to {context}. Give --order a number.")
    return Prototype(family, order)


def _mne_c(choices: Choices, band: Band) -> Stage:
    """Raised-cosine ramps on a fixed grid of frequencies, transformed back."""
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
        raise OptionError(
            f"MNE-C's ramp at {number(edge.hz)} Hz does not fit on its grid, whose steps are "
            f"{number(choices.nyquist / _MNE_C_BINS, 3)} Hz. Move the frequency inwards, change "
            f"{flag(width_option(edge))}, or use --like mne."
        )
    return centre, half_width


PRESETS = {
    "mne": Preset("MNE-Python 1.13.2"),
    "mne-0.13": Preset(
        "MNE-Python 0.13",
        defaults={
            "l_trans_bandwidth": 0.5,
            "h_trans_bandwidth": 0.5,
            "filter_length": "10s",
            "fir_window": "hann",
            "fir_design": "firwin2",
            "phase": "zero-double",
        },
    ),
    "mne-c": Preset("MNE-C (as design_mne_c_filter of MNE-Python 1.13.2)", _mne_c),
    "eeglab": Preset("EEGLAB (firfilt 2.8)", firfilt.design_eeglab),
    "fieldtrip": Preset("FieldTrip (commit 4c553bda, July 2026)", _fieldtrip),
    "erplab": Preset("ERPLAB 13.00", _erplab),
}
