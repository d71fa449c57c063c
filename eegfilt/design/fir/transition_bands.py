"""FIR designs with transition bands: MNE's two, Kaiser's window, Remez and least squares."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from eegfilt.design.bands import BANDSTOP, Band, Edge
from eegfilt.design.filter import Stage
from eegfilt.design.fir import windowed
from eegfilt.design.fir.plans import (
    FirPlan,
    FirRequest,
    PhaseAndPadding,
    choose_phase_and_padding,
    follows_mne,
)
from eegfilt.design.measure import band_figures
from eegfilt.design.spec import AUTO, DESIGN, Choices
from eegfilt.design.steps import FirStep, Step
from eegfilt.design.transitions import with_transitions
from eegfilt.design.tuning import CUTOFF_GAINS, MOVED, tune
from eegfilt.errors import OptionError

_WINDOWED = {"firwin": windowed.plan_firwin, "firwin2": windowed.plan_firwin2}
DESIGNS = (*_WINDOWED, "remez", "firls")
_MAX_MARGIN_DB = 15.0


def design_fir(choices: Choices, typed: Band) -> Stage:
    if gain := CUTOFF_GAINS.get(choices.take("cutoff", "edge")):
        choices.depart(DESIGN, MOVED)
        return fir_stage(choices, with_transitions(choices, typed, centred=True), gain)
    as_mne = _bandstop_of_mne(choices, typed) if follows_mne(choices) else None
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
    applying = choose_phase_and_padding(choices, is_notch=is_notch)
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
