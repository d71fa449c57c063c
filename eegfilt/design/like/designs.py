"""The filters of EEGLAB, ERPLAB, FieldTrip and MNE-C."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from eegfilt.design import bands
from eegfilt.design.bands import Band, Edge
from eegfilt.design.filter import BOTH_PASSES, AskedOrder, Nominal, Stage
from eegfilt.design.fir import windowed
from eegfilt.design.fir.cepstrum import minimum_phase_as_firfilt
from eegfilt.design.fir.plans import checked_length, choose_phase_and_padding
from eegfilt.design.fir.windowed import Window
from eegfilt.design.iir.families import choose_butterworth, iir_stage, order_for_slope
from eegfilt.design.iir.sections import well_ordered
from eegfilt.design.spec import AUTO, EDGE_HANDLING, Choices
from eegfilt.design.steps import Branches, FirStep, IirStep, Step
from eegfilt.errors import OptionError, UnfitRateError
from eegfilt.wording import flag, number

# --- Whether a package that filters with polynomial coefficients gets the filter that it intends.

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


# --- The windowed sincs of Widmann's firfilt, as EEGLAB and FieldTrip use them.

_BLACKMAN_FACTOR = 5.5


def design_eeglab(choices: Choices, band: Band) -> Stage:
    """Design as pop_eegfiltnew, whose frequencies are pass-band edges, or else as pop_firws."""
    choices.take_one_of("method", ("fir",), "--like eeglab")
    if choices.take_one_of("cutoff", ("edge", "half-amplitude"), "--like eeglab") != "edge":
        return design_firws(choices, band, "--like eeglab")
    context = "--like eeglab without --cutoff half-amplitude"
    window = windowed.WINDOWS[choices.take_one_of("fir_window", ("hamming",), context)]
    room = _room_beside_passband(band, choices.nyquist)
    reference = room if band.kind in (bands.HIGHPASS, bands.BANDSTOP) else band.hz[0]
    order = _typed_order(choices) or _order_for(
        window, bands.automatic_width(reference, room), choices
    )
    width = window.length_factor / order * choices.sfreq
    _check_room(choices, order, width, room)
    band = Band(tuple(edge.widened(width) for edge in band.edges))
    return _stage(choices, band, window, order, "--like eeglab")


def design_firws(choices: Choices, band: Band, context: str) -> Stage:
    """Design as firws, whose frequencies are the middles of the transitions."""
    choices.take_one_of("cutoff", ("half-amplitude",), context)
    window = _window(choices)
    order, width = _typed_order(choices), _typed_width(choices, band)
    if order and width and order != _order_for(window, width, choices):
        raise UnfitRateError(
            f"--order {order} contradicts the transition width, which needs an order of "
            f"{_order_for(window, width, choices)}. Give one of them."
        )
    room = min(2 * band.hz[0], 2 * (choices.nyquist - band.hz[-1]), *np.diff(band.hz))
    order = order or _order_for(window, width or bands.automatic_width(band.hz[0], room), choices)
    width = _factor(window) * choices.sfreq / (order - (window.beta is not None))
    if width > room * (1 + 1e-9):
        _warn_of_low_order(choices, order, width, room)
    band = Band(tuple(edge.centred(edge.hz, width) for edge in band.edges))
    return _stage(choices, band, window, order, context)


def _stage(choices: Choices, band: Band, window: Window, order: int, context: str) -> Stage:
    phase = choices.take_one_of("phase", ("zero", "minimum"), context)
    taps = windowed.windowed_sincs(band, choices.sfreq, window, [order + 1] * len(band.edges))
    step = FirStep(minimum_phase_as_firfilt(taps) if phase == "minimum" else taps, phase, "edge")
    return Stage(choices.sfreq, band, (step,), window.design, window.nominal, window.parameters)


def _window(choices: Choices) -> Window:
    name = choices.take("fir_window", "hamming")
    if name != "kaiser":
        return windowed.WINDOWS[name]
    asked = windowed.kaiser_request(choices)
    return windowed.kaiser_window(windowed.kaiser_target_db(asked.ripple_db, asked.attenuation_db))


def _factor(window: Window) -> float:
    if window.beta is not None:
        return max((window.nominal.attenuation_db or 0) - 8, 1) / (2.285 * 2 * math.pi)
    return _BLACKMAN_FACTOR if window is windowed.WINDOWS["blackman"] else window.length_factor


def _order_for(window: Window, width_hz: float, choices: Choices) -> int:
    order = _factor(window) / (width_hz / choices.sfreq) + (window.beta is not None)
    return 2 * math.ceil(checked_length(order) / 2)


def _typed_order(choices: Choices) -> int | None:
    order = choices.take("order", AUTO)
    if not isinstance(order, int):
        return None
    if order % 2:
        raise OptionError(f"firfilt needs an even --order, not {order}. Try {order + 1}.")
    return int(checked_length(order))


def _typed_width(choices: Choices, band: Band) -> float | None:
    widths = {choices.take(bands.width_option(edge), AUTO) for edge in band.edges} - {AUTO}
    if len(widths) > 1:
        raise OptionError(
            "firfilt has one transition width for both edges. Give --l-trans-bandwidth and "
            "--h-trans-bandwidth the same value, or only one of them."
        )
    return float(widths.pop()) if widths else None


def _room_beside_passband(band: Band, nyquist: float) -> float:
    if band.kind == bands.BANDSTOP:
        return (band.hz[1] - band.hz[0]) / 2
    return min(edge.hz if edge.rising else nyquist - edge.hz for edge in band.edges)


def _check_room(choices: Choices, order: int, width: float, room: float) -> None:
    if width > 2 * room:
        raise UnfitRateError(
            f"--order {order} gives a transition of {number(width, 3)} Hz, too wide for these "
            "frequencies. Choose at least "
            f"{_order_for(windowed.WINDOWS['hamming'], room, choices)}, or leave --order out."
        )
    if width > room * (1 + 1e-9):
        _warn_of_low_order(choices, order, width, room)


def _warn_of_low_order(choices: Choices, order: int, width: float, room: float) -> None:
    choices.notices.warn(
        "order-too-low",
        f"An order of {order} gives a transition of {number(width, 3)} Hz, but there is room for "
        f"only {number(room, 3)} Hz, so the filter does not reach its bands. Raise --order.",
    )


# --- ERPLAB's pop_basicfilter: a Butterworth filter for each edge.


def design_erplab(choices: Choices, band: Band) -> Stage:
    for name, only in (("method", "iir"), ("phase", "zero"), ("cutoff", "half-amplitude")):
        choices.take_one_of(name, (only,), "--like erplab")
    per_pass = order_for_slope(choices, band, "zero")
    both_passes = choose_butterworth(choices, 2, "--like erplab", per_pass and 2 * per_pass)
    if both_passes.order % 2:
        raise OptionError(
            f"ERPLAB's --order counts both passes, so {both_passes.order} is not possible. "
            "Choose an even order."
        )
    prototype = replace(both_passes, order=both_passes.order // 2)

    def one_edge(edge: Edge) -> IirStep:
        sos = prototype.sections(
            bands.HIGHPASS if edge.rising else bands.LOWPASS, [edge.hz], choices.sfreq
        )
        return IirStep(well_ordered(sos), "zero", pad_samples=3 * prototype.order)

    # The low-pass runs first, which matters at the edges.
    parts = [one_edge(edge) for edge in sorted(band.edges, key=lambda edge: edge.rising)]
    for part in parts:
        check_rounding(choices, part)
    steps: tuple[Step, ...] = tuple(parts)
    if band.kind == bands.BANDSTOP:
        steps = (Branches((parts[0], parts[1])),)
    stage = iir_stage(choices.sfreq, band, steps, prototype, Nominal())
    parameters = stage.parameters | (
        {"order_per_edge": both_passes.order} if len(parts) > 1 else {}
    )
    return replace(
        stage,
        parameters=parameters,
        min_samples=3 * both_passes.order + 1,
        asked_order=AskedOrder(both_passes.order, BOTH_PASSES),
    )


# --- FieldTrip's ft_preproc filters.


def design_fieldtrip(choices: Choices, band: Band) -> Stage:
    """Design FieldTrip's Butterworth filter, or with --method fir its firws.

    Its removal of the mean changes nothing in exact arithmetic, so it is not done.
    """
    if choices.take("method", "iir") == "fir":
        return design_firws(choices, band, "--like fieldtrip --method fir")
    phase = choices.take_one_of("phase", ("zero", "forward"), "--like fieldtrip")
    if phase == "zero":
        choices.take_one_of("cutoff", ("half-amplitude",), "--like fieldtrip")
    default_order = 6 if len(band.edges) == 1 else 4
    of_slope = order_for_slope(choices, band, phase)
    prototype = choose_butterworth(choices, default_order, "--like fieldtrip", of_slope)
    sos = well_ordered(prototype.sections(band.kind, band.hz, choices.sfreq))
    step = IirStep(sos, phase, pad_samples=3 * prototype.order * len(band.edges))
    check_rounding(choices, step)
    return iir_stage(choices.sfreq, band, (step,), prototype, Nominal())


# --- The filter of MNE-C, the predecessor of MNE-Python.

_MNE_C_BINS = 4096


def design_mne_c(choices: Choices, band: Band) -> Stage:
    """Design raised-cosine ramps on a fixed grid of frequencies, and transform them back."""
    if band.kind == bands.BANDSTOP:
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

    width = choices.take(bands.width_option(edge), AUTO)
    half_width = 3 if edge.rising else (bin_of(5.0) + 1) // 2
    if width != AUTO:
        half_width = (bin_of(float(width)) + 1) // 2
    centre = bin_of(edge.hz)
    if half_width < 1 or centre - half_width < -1 or centre + half_width > _MNE_C_BINS:
        raise UnfitRateError(
            f"MNE-C's ramp at {number(edge.hz)} Hz does not fit on its grid, whose steps are "
            f"{number(choices.nyquist / _MNE_C_BINS, 3)} Hz. Move the frequency inwards, change "
            f"{flag(bands.width_option(edge))}, or use --like mne."
        )
    return centre, half_width


# --- The designs of the packages that have their own, by the names that --like takes.

DESIGNS = {
    "mne-c": design_mne_c,
    "eeglab": design_eeglab,
    "fieldtrip": design_fieldtrip,
    "erplab": design_erplab,
}
