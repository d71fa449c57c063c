"""The window method, by sums of sincs (firwin) and by frequency sampling (firwin2)."""

from __future__ import annotations

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.bands import Band, Edge
from eegfilt.design.filter import Nominal
from eegfilt.design.fir.plans import FirPlan, FirRequest, checked_length, odd
from eegfilt.design.fir.windows import (
    WINDOWS,
    Window,
    kaiser_target_db,
    kaiser_window,
    windowed_sincs,
)
from eegfilt.design.spec import AUTO, Choices
from eegfilt.errors import UnfitRateError
from eegfilt.wording import number

DEFAULT_KAISER_DB = 60.0


def kaiser_request(choices: Choices) -> Nominal:
    ripple_db = choices.take("ripple")
    return Nominal(ripple_db, choices.take("attenuation", None if ripple_db else DEFAULT_KAISER_DB))


def plan_firwin(request: FirRequest) -> FirPlan:
    name = request.choices.take("fir_window", "hamming")
    if name == "kaiser":
        return _plan_kaiser(request)
    window = WINDOWS[name]
    total = odd(_as_mne_rounds_it(request, odd(request.taps(window.length_factor))))
    lengths = [_own_length(edge, window, request.sfreq) for edge in request.band.edges]
    designed = request.with_phase_length(total)
    if request.length == AUTO:
        designed = max(designed, *lengths)
    elif total > odd(max(lengths) + 2):
        _warn_of_zeros(request, total, max(lengths))
    if max(lengths) > designed:
        raise UnfitRateError(
            f"--filter-length {request.length} gives {total} taps, but a transition of "
            f"{number(request.narrowest_hz)} Hz needs {max(lengths)}. Choose a longer filter, "
            "or a wider transition."
        )

    def taps(band: Band) -> Floats:
        sincs = windowed_sincs(band, request.sfreq, window, lengths)
        return np.pad(sincs, (designed - len(sincs)) // 2)

    return FirPlan(window.design, taps, window.nominal)


def plan_firwin2(request: FirRequest) -> FirPlan:
    choices = request.choices
    name = choices.take_one_of("fir_window", ("hamming", "hann", "blackman"), "firwin2")
    length = request.with_phase_length(_firwin2_length(request, WINDOWS[name]))

    def taps(band: Band) -> Floats:
        from scipy.signal import firwin2

        corners = {0.0: band.passes_dc, 1.0: band.passes_nyquist}
        for edge in band.edges:
            for hz, passes in zip(edge.transition, (not edge.rising, edge.rising), strict=True):
                corners[min(max(hz / choices.nyquist, 0.0), 1.0)] = passes
        frequencies = sorted(corners)
        gains = [float(corners[frequency]) for frequency in frequencies]
        return np.asarray(firwin2(length, frequencies, gains, window=name), float)

    design = f"{WINDOWS[name].title}-windowed frequency-sampling"
    return FirPlan(design, taps, WINDOWS[name].nominal)


def _plan_kaiser(request: FirRequest) -> FirPlan:
    asked = kaiser_request(request.choices)
    target_db = kaiser_target_db(asked.ripple_db, asked.attenuation_db)
    window = kaiser_window(target_db + request.margin_db)
    length = odd(request.taps(window.length_factor) + (request.length == AUTO))
    zeros = (request.with_phase_length(length) - length) // 2

    def taps(band: Band) -> Floats:
        lengths = [length] * len(band.edges)
        return np.pad(windowed_sincs(band, request.sfreq, window, lengths), zeros)

    return FirPlan(window.design, taps, kaiser_window(target_db).nominal, window.parameters, asked)


def _own_length(edge: Edge, window: Window, sfreq: float) -> int:
    # Ties such as 77.5 fall as they do in MNE only with the operations in this order.
    low, high = (hz / (sfreq / 2) for hz in edge.transition)
    return odd(round(checked_length(window.length_factor / ((high - low) / 2))))


def _as_mne_rounds_it(request: FirRequest, length: int) -> int:
    is_a_time = isinstance(request.length, str) and request.length != AUTO
    return (
        1 << (length - 1).bit_length() if request.phase == "zero-double" and is_a_time else length
    )


def _firwin2_length(request: FirRequest, window: Window) -> int:
    length = _as_mne_rounds_it(request, request.taps(2 * window.length_factor))
    # An even number of symmetric taps has no gain at half the sampling rate.
    needs_odd = request.band.passes_nyquist and request.phase != "minimum-half"
    return odd(length) if request.phase == "zero" or needs_odd else length


def _warn_of_zeros(request: FirRequest, total: int, used: int) -> None:
    request.choices.notices.warn(
        "length-adds-zeros",
        f"--filter-length {request.length} only adds zeros: {used} of its {total} taps do the "
        "filtering. For a sharper filter, narrow the transition band instead.",
    )
