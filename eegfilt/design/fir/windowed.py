"""FIR designs with transition bands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.bands import BANDSTOP, Band, Edge, with_transitions
from eegfilt.design.filter import Nominal, Stage
from eegfilt.design.fir import plans
from eegfilt.design.fir.plans import FirPlan, FirRequest, PhaseAndPadding
from eegfilt.design.measure import band_figures
from eegfilt.design.spec import AUTO, DESIGN, TWO_PASS_PHASES, Choices
from eegfilt.design.steps import FirStep, Step
from eegfilt.design.tuning import CUTOFF_GAINS, MOVED, tune
from eegfilt.errors import OptionError, UnfitRateError
from eegfilt.frozen import frozen
from eegfilt.wording import number

DEFAULT_KAISER_DB = 60.0


@frozen
class Window:
    """A taper for a sinc: a sum of cosines, or Kaiser's if it has a `beta`."""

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


def kaiser_request(choices: Choices) -> Nominal:
    ripple_db = choices.take("ripple")
    return Nominal(ripple_db, choices.take("attenuation", None if ripple_db else DEFAULT_KAISER_DB))


def plan_firwin(request: FirRequest) -> FirPlan:
    name = request.choices.take("fir_window", "hamming")
    if name == "kaiser":
        return _plan_kaiser(request)
    window = WINDOWS[name]
    total = plans.odd(_as_mne_rounds_it(request, plans.odd(request.taps(window.length_factor))))
    lengths = [_own_length(edge, window, request.sfreq) for edge in request.band.edges]
    designed = request.with_phase_length(total)
    if request.length == AUTO and max(lengths) > designed:
        request.choices.depart(DESIGN, "the filter was lengthened to hold its transitions")
        designed = max(lengths)
    elif request.length != AUTO and total > plans.odd(max(lengths) + 2):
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
    length = plans.odd(request.taps(window.length_factor) + (request.length == AUTO))
    zeros = (request.with_phase_length(length) - length) // 2

    def taps(band: Band) -> Floats:
        lengths = [length] * len(band.edges)
        return np.pad(windowed_sincs(band, request.sfreq, window, lengths), zeros)

    return FirPlan(window.design, taps, kaiser_window(target_db).nominal, window.parameters, asked)


def _own_length(edge: Edge, window: Window, sfreq: float) -> int:
    # Ties such as 77.5 fall as they do in MNE only with the operations in this order.
    low, high = (hz / (sfreq / 2) for hz in edge.transition)
    return plans.odd(round(plans.checked_length(window.length_factor / ((high - low) / 2))))


def _as_mne_rounds_it(request: FirRequest, length: int) -> int:
    is_a_time = isinstance(request.length, str) and request.length != AUTO
    return (
        1 << (length - 1).bit_length() if request.phase == "zero-double" and is_a_time else length
    )


def _firwin2_length(request: FirRequest, window: Window) -> int:
    length = _as_mne_rounds_it(request, request.taps(2 * window.length_factor))
    # An even number of symmetric taps has no gain at half the sampling rate.
    needs_odd = request.band.passes_nyquist and request.phase != "minimum-half"
    if needs_odd and length % 2 == 0 and request.phase not in TWO_PASS_PHASES:
        request.choices.depart(DESIGN, "a tap was added, to pass half the sampling rate")
    return plans.odd(length) if request.phase == "zero" or needs_odd else length


def _warn_of_zeros(request: FirRequest, total: int, used: int) -> None:
    request.choices.notices.warn(
        "length-adds-zeros",
        f"--filter-length {request.length} only adds zeros: {used} of its {total} taps do the "
        "filtering. For a sharper filter, narrow the transition band instead.",
    )


def kaiser_window(attenuation_db: float) -> Window:
    """The window for an attenuation, by Kaiser's (1974) formulas for its shape and length."""
    excess = max(attenuation_db - 21, 0.0)
    beta = 0.5842 * excess**0.4 + 0.07886 * excess
    if attenuation_db > 50:
        beta = 0.1102 * (attenuation_db - 8.7)
    ripple_db = 20 * math.log10(1 + 10 ** (-attenuation_db / 20))
    factor = max(attenuation_db - 7.95, 1.0) / (2.285 * 2 * math.pi)
    return Window("Kaiser", Nominal(ripple_db, attenuation_db), factor, beta=beta)


def kaiser_target_db(ripple_db: float | None, attenuation_db: float | None) -> float:
    """The attenuation that meets both requests, as a window has one deviation for both bands."""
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


# --- FIR designs with transition bands: MNE's two, Kaiser's window, Remez and least squares.

_WINDOWED = {"firwin": plan_firwin, "firwin2": plan_firwin2}
DESIGNS = (*_WINDOWED, "remez", "firls")
_MAX_MARGIN_DB = 15.0


def design_fir(choices: Choices, typed: Band) -> Stage:
    if gain := CUTOFF_GAINS.get(choices.take("cutoff", "edge")):
        choices.depart(DESIGN, MOVED)
        return fir_stage(choices, with_transitions(choices, typed, centred=True), gain)
    as_mne = _bandstop_of_mne(choices, typed) if plans.follows_mne(choices) else None
    return fir_stage(choices, as_mne or with_transitions(choices, typed))


def _bandstop_of_mne(choices: Choices, typed: Band) -> Band | None:
    """MNE's transitions, if the band is a band-stop that MNE can design with these options."""
    from eegfilt.design.like import mne_python

    if typed.kind != BANDSTOP or not (band := mne_python.bandstop(choices, typed)):
        return None
    trial = Choices(choices.spec, choices.sfreq)
    trial.defaults = choices.defaults
    try:
        stage = fir_stage(trial, band)
    except OptionError:
        return None
    return None if trial.departures or mne_python.departures(trial, stage) else band


def fir_stage(
    choices: Choices, band: Band, cutoff_gain: float | None = None, is_notch: bool = False
) -> Stage:
    """Design the filter for a band that has its transitions.

    With `cutoff_gain`, they move until its edges have that gain.
    """
    design = choices.take_one_of("fir_design", DESIGNS, "a filter with transition bands")
    applying = plans.choose_phase_and_padding(choices, is_notch=is_notch)
    request = FirRequest(choices, band, applying.phase, choices.take("filter_length", AUTO))
    plan = _plan_meeting_request(design, request)
    if cutoff_gain is not None:
        band = _tuned(band, plan, applying, cutoff_gain, choices.sfreq)
    step = applying.step(plan.taps(band))
    stage = Stage(choices.sfreq, band, (step,), plan.design, plan.nominal, plan.parameters)
    if design not in _WINDOWED:
        from eegfilt.design.fir.optimal import check_shape

        check_shape(choices, stage)
    return stage


def _plan(design: str, request: FirRequest) -> FirPlan:
    if design in _WINDOWED:
        return _WINDOWED[design](request)
    from eegfilt.design.fir.optimal import plan_firls, plan_remez

    return plan_remez(request) if design == "remez" else plan_firls(request)


def _plan_meeting_request(design: str, request: FirRequest) -> FirPlan:
    """Plan until the measured figures are those asked for, since length formulas are estimates."""
    plan = _plan(design, request)
    while plan.promised and (shortfall := _shortfall_db(plan, request)) > 0:
        margin = request.margin_db + shortfall + 0.05
        if request.length != AUTO or margin > _MAX_MARGIN_DB:
            request.choices.notices.warn(
                "specification-missed",
                f"The filter misses the requested ripple or attenuation by {shortfall:.1f} dB. "
                "Choose a longer --filter-length, wider transitions or a looser specification.",
            )
            break
        request = replace(request, margin_db=margin)
        plan = _plan(design, request)
    return plan


def _shortfall_db(plan: FirPlan, request: FirRequest) -> float:
    assert plan.promised is not None
    one_pass = FirStep(plan.taps(request.band), "zero", "edge")
    ripple, attenuation = band_figures(Stage(request.sfreq, request.band, (one_pass,), ""))
    shortfalls = [0.0]
    if plan.promised.attenuation_db and attenuation is not None:
        shortfalls.append(plan.promised.attenuation_db - attenuation)
    if plan.promised.ripple_db and ripple:
        shortfalls.append(20 * math.log10(ripple / plan.promised.ripple_db))
    return max(shortfalls)


def _tuned(band: Band, plan: FirPlan, applying: PhaseAndPadding, gain: float, sfreq: float) -> Band:
    def moved(middles_hz: Sequence[float]) -> Band:
        pairs = zip(band.edges, middles_hz, strict=True)
        return Band(tuple(edge.centred(hz, edge.width_hz) for edge, hz in pairs))

    def build(middles_hz: Sequence[float]) -> tuple[Step, ...]:
        return (searched.step(plan.taps(moved(middles_hz))),)

    # Making a filter minimum-phase is slow, and leaves its magnitude as it is.
    searched = replace(applying, phase="zero") if applying.phase == "minimum" else applying
    # A transition that just touches 0 Hz or half the rate may pass it by a little.
    slack = min(edge.width_hz for edge in band.edges) / 5
    walls = [-slack, *(sum(pair) / 2 for pair in pairwise(band.hz)), sfreq / 2 + slack]
    bounds = [
        _room_to_move(edge, *pair) for edge, pair in zip(band.edges, pairwise(walls), strict=True)
    ]
    return moved(tune(build, band, gain, sfreq, bounds))


def _room_to_move(edge: Edge, low_hz: float, high_hz: float) -> tuple[float, float]:
    width = edge.width_hz
    return max(edge.hz - width, low_hz + width / 2), min(edge.hz + width, high_hz - width / 2)
