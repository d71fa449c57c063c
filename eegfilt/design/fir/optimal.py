"""Designs that minimise an error in the bands and leave the transitions to chance."""

from __future__ import annotations

import math
import warnings

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.bands import Band
from eegfilt.design.filter import Nominal, Stage
from eegfilt.design.fir.plans import FirPlan, FirRequest, odd
from eegfilt.design.fir.windowed import WINDOWS, deviation_of
from eegfilt.design.measure import band_figures, peak_gain
from eegfilt.design.spec import Choices
from eegfilt.errors import UnfitRateError
from eegfilt.limits import MAX_OPTIMAL_TAPS

_HAMMING = WINDOWS["hamming"]
_REFUSED_OVERSHOOT_DB = 3.0
_NOTED_OVERSHOOT_DB = 0.1
_WAY_OUT = (
    "Give --l-trans-bandwidth and --h-trans-bandwidth the same, wider value, shorten "
    "--filter-length, or use --fir-design firwin."
)


def plan_remez(request: FirRequest) -> FirPlan:
    choices = request.choices
    ripple_db = choices.take("ripple", 0.0194)
    attenuation_db = choices.take("attenuation", 53.0)
    in_pass, in_stop = deviation_of(ripple_db), 10 ** (-attenuation_db / 20)
    # Kaiser's estimate of an equiripple filter's length.
    factor = (-10 * math.log10(in_pass * in_stop) + request.margin_db - 13) / 14.6
    length = _length(request, max(factor, 0.5), "remez")

    def taps(band: Band) -> Floats:
        from scipy.signal import remez

        limits, gains = _bands(band, choices.nyquist)
        weights = [1 / in_pass if gain else 1 / in_stop for gain in gains]
        try:
            designed = remez(length, limits, gains, weight=weights, maxiter=100, fs=choices.sfreq)
        except ValueError as error:
            raise _not_converged("Remez") from error
        return _with_phase_zeros(request, designed, "Remez")

    asked = Nominal(ripple_db, attenuation_db)
    return FirPlan("Parks-McClellan equiripple", taps, asked, promised=asked)


def plan_firls(request: FirRequest) -> FirPlan:
    length = _length(request, _HAMMING.length_factor, "firls")

    def taps(band: Band) -> Floats:
        from scipy.signal import firls

        limits, gains = _bands(band, request.choices.nyquist)
        with warnings.catch_warnings():
            # An ill-conditioned solution shows in its response, which is checked.
            warnings.simplefilter("ignore")
            designed = firls(length, limits, np.repeat(gains, 2), fs=request.sfreq)
        return _with_phase_zeros(request, designed, "least-squares")

    return FirPlan("least-squares", taps)


def check_shape(choices: Choices, stage: Stage) -> None:
    ripple_db, _ = band_figures(stage)
    peak_db = 20 * math.log10(peak_gain(stage, 0.0, choices.nyquist))
    if ripple_db is not None and ripple_db > 6 * stage.passes:
        raise _not_converged(stage.design)
    problem = f"The {stage.design} design overshoots by {peak_db:.1f} dB in a transition band."
    if peak_db - (ripple_db or 0.0) > _REFUSED_OVERSHOOT_DB:
        raise UnfitRateError(f"{problem} {_WAY_OUT}")
    if peak_db - (ripple_db or 0.0) > _NOTED_OVERSHOOT_DB:
        choices.notices.warn("transition-overshoot", f"{problem} {_WAY_OUT}")


def _length(request: FirRequest, factor: float, design: str) -> int:
    length = max(odd(request.taps(factor)), 3)
    if length > MAX_OPTIMAL_TAPS:
        raise UnfitRateError(
            f"--fir-design {design} would need {length} taps, and does not converge beyond its "
            f"limit of {MAX_OPTIMAL_TAPS}. Choose wider transitions, or --fir-design firwin."
        )
    return length


def _bands(band: Band, nyquist: float) -> tuple[list[float], list[float]]:
    """Band limits in pairs, and the gain of each band. A band that is one point gets a width."""
    limits = [0.0, *(hz for edge in band.edges for hz in edge.transition), nyquist]
    sliver = min(edge.width_hz for edge in band.edges) * 1e-3
    limits[1] = max(limits[1], sliver)
    limits[-2] = min(limits[-2], nyquist - sliver)
    for index in range(2, len(limits) - 2, 2):
        limits[index + 1] = max(limits[index + 1], limits[index] + sliver)
    return limits, [float(band.passes_dc), *(float(edge.rising) for edge in band.edges)]


def _with_phase_zeros(request: FirRequest, taps: Floats, design: str) -> Floats:
    if not np.isfinite(taps).all() or not taps.any():
        raise _not_converged(design)
    return np.pad(taps, (request.with_phase_length(len(taps)) - len(taps)) // 2)


def _not_converged(design: str) -> UnfitRateError:
    return UnfitRateError(f"The {design} design did not converge. {_WAY_OUT}")
