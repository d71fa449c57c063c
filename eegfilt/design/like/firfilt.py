"""The windowed sincs of Widmann's firfilt, as EEGLAB and FieldTrip use them."""

from __future__ import annotations

import math

import numpy as np

from eegfilt.design.bands import BANDSTOP, HIGHPASS, Band
from eegfilt.design.filter import Stage
from eegfilt.design.fir.cepstrum import minimum_phase_as_firfilt
from eegfilt.design.fir.plans import checked_length
from eegfilt.design.fir.windowed import (
    WINDOWS,
    Window,
    kaiser_request,
    kaiser_target_db,
    kaiser_window,
    windowed_sincs,
)
from eegfilt.design.spec import AUTO, Choices
from eegfilt.design.steps import FirStep
from eegfilt.design.transitions import automatic_width, width_option
from eegfilt.errors import OptionError, UnfitRateError
from eegfilt.wording import number

_BLACKMAN_FACTOR = 5.5


def design_eeglab(choices: Choices, band: Band) -> Stage:
    """Design as pop_eegfiltnew, whose frequencies are pass-band edges, or else as pop_firws."""
    choices.take_one_of("method", ("fir",), "--like eeglab")
    if choices.take_one_of("cutoff", ("edge", "half-amplitude"), "--like eeglab") != "edge":
        return design_firws(choices, band, "--like eeglab")
    context = "--like eeglab without --cutoff half-amplitude"
    window = WINDOWS[choices.take_one_of("fir_window", ("hamming",), context)]
    room = _room_beside_passband(band, choices.nyquist)
    reference = room if band.kind in (HIGHPASS, BANDSTOP) else band.hz[0]
    order = _typed_order(choices) or _order_for(window, automatic_width(reference, room), choices)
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
    order = order or _order_for(window, width or automatic_width(band.hz[0], room), choices)
    width = _factor(window) * choices.sfreq / (order - (window.beta is not None))
    if width > room * (1 + 1e-9):
        _warn_of_low_order(choices, order, width, room)
    band = Band(tuple(edge.centred(edge.hz, width) for edge in band.edges))
    return _stage(choices, band, window, order, context)


def _stage(choices: Choices, band: Band, window: Window, order: int, context: str) -> Stage:
    phase = choices.take_one_of("phase", ("zero", "minimum"), context)
    taps = windowed_sincs(band, choices.sfreq, window, [order + 1] * len(band.edges))
    step = FirStep(minimum_phase_as_firfilt(taps) if phase == "minimum" else taps, phase, "edge")
    return Stage(choices.sfreq, band, (step,), window.design, window.nominal, window.parameters)


def _window(choices: Choices) -> Window:
    name = choices.take("fir_window", "hamming")
    if name != "kaiser":
        return WINDOWS[name]
    asked = kaiser_request(choices)
    return kaiser_window(kaiser_target_db(asked.ripple_db, asked.attenuation_db))


def _factor(window: Window) -> float:
    if window.beta is not None:
        return max((window.nominal.attenuation_db or 0) - 8, 1) / (2.285 * 2 * math.pi)
    return _BLACKMAN_FACTOR if window is WINDOWS["blackman"] else window.length_factor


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
    widths = {choices.take(width_option(edge), AUTO) for edge in band.edges} - {AUTO}
    if len(widths) > 1:
        raise OptionError(
            "firfilt has one transition width for both edges. Give --l-trans-bandwidth and "
            "--h-trans-bandwidth the same value, or only one of them."
        )
    return float(widths.pop()) if widths else None


def _room_beside_passband(band: Band, nyquist: float) -> float:
    if band.kind == BANDSTOP:
        return (band.hz[1] - band.hz[0]) / 2
    return min(edge.hz if edge.rising else nyquist - edge.hz for edge in band.edges)


def _check_room(choices: Choices, order: int, width: float, room: float) -> None:
    if width > 2 * room:
        raise UnfitRateError(
            f"--order {order} gives a transition of {number(width, 3)} Hz, too wide for these "
            f"frequencies. Choose at least {_order_for(WINDOWS['hamming'], room, choices)}, "
            "or leave --order out."
        )
    if width > room * (1 + 1e-9):
        _warn_of_low_order(choices, order, width, room)


def _warn_of_low_order(choices: Choices, order: int, width: float, room: float) -> None:
    choices.notices.warn(
        "order-too-low",
        f"An order of {order} gives a transition of {number(width, 3)} Hz, but there is room for "
        f"only {number(room, 3)} Hz, so the filter does not reach its bands. Raise --order.",
    )
