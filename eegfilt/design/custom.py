"""Between a filter and its bare coefficients, in both directions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.bands import Band
from eegfilt.design.filter import USER_SUPPLIED, Filter, Stage
from eegfilt.design.fir import plans
from eegfilt.design.iir.families import IIR_PHASES
from eegfilt.design.iir.sections import is_stable, ringing_samples, well_ordered
from eegfilt.design.impulse import is_minimum_phase
from eegfilt.design.measure import find_band, gain_curve
from eegfilt.design.spec import AUTO, Choices, Coefficients, StepCoefficients
from eegfilt.design.steps import Branches, FirStep, IirStep, Step, is_symmetric
from eegfilt.errors import OptionError
from eegfilt.limits import MAX_IIR_ORDER, MAX_NOTCHES
from eegfilt.wording import number

PHASES_OF_TAPS = (*plans.FIR_PHASES, "forward")
_MOST_SECTIONS = max(MAX_IIR_ORDER, MAX_NOTCHES)
_USUAL_PEAK_GAIN = (0.7, 1.4)
_MOST_GAIN = 1e30


def design_from_coefficients(choices: Choices, coefficients: Coefficients) -> list[Stage]:
    if coefficients.sfreq and abs(coefficients.sfreq / choices.sfreq - 1) > 1e-9:
        raise OptionError(
            f"The coefficients were made for {number(coefficients.sfreq, 12)} Hz, and mean other "
            f"frequencies at {number(choices.sfreq, 12)} Hz. Export them again for this rate."
        )
    asked = _asked_phase(choices, coefficients.steps)
    groups: list[list[Step]] = []
    for stored in coefficients.steps:
        step = (_fir if _method(stored) == "fir" else _iir)(choices, stored, asked)
        if stored.new_stage or not groups:
            groups.append([step])
        elif stored.added and len(groups[-1][-1].leaves) == 1:
            groups[-1][-1] = Branches((groups[-1][-1].leaves[0], step))
        else:
            groups[-1].append(step)
    min_samples = max(stored.min_samples for stored in coefficients.steps)
    stages = [Stage(choices.sfreq, Band(()), tuple(steps), USER_SUPPLIED) for steps in groups]
    for stage in stages:
        _check_gain(choices, stage, is_exported=coefficients.sfreq is not None)
    return [replace(stage, band=find_band(stage), min_samples=min_samples) for stage in stages]


def coefficients_of(designed: Filter) -> Coefficients:
    if designed.has_envelope:
        raise OptionError("Coefficients cannot hold --envelope. Export the filter without it.")
    stored = []
    for stage in designed.stages:
        added = [leaf for step in stage.steps for leaf in step.leaves[1:]]
        stored += [
            replace(
                leaf.coefficients(),
                min_samples=stage.min_samples,
                added=leaf in added,
                new_stage=index == 0,
            )
            for index, leaf in enumerate(stage.leaves)
        ]
    return Coefficients(tuple(stored), designed.sfreq, spreads_nan=designed.spreads_nan)


def _method(stored: StepCoefficients) -> str:
    return "fir" if len(stored.rows[0]) == 1 else "iir"


def _asked_phase(choices: Choices, steps: tuple[StepCoefficients, ...]) -> str | None:
    """The phase for every step, or None to leave each step of an export its own.

    The first step's method and phase are also a notch's defaults, and go into the report. So
    naming them again, as a repeated run does, changes nothing.
    """
    spec, first = choices.spec, steps[0]
    method = _method(first)
    choices.defaults["method"] = method
    if spec.method and not spec.notch:
        choices.take_one_of("method", (method,), "these coefficients")
    if first.phase is None:
        return choices.take("phase", "zero")
    needs_causal_taps = spec.notch and (spec.method or method) == "fir" and first.phase == "forward"
    own = choices.defaults["phase"] = "minimum" if needs_causal_taps else first.phase
    if "phase" in spec.inherited and "coefficients" not in spec.inherited and not spec.notch:
        # That phase was resolved for the earlier run's filter, which these coefficients replace.
        choices.resolved["phase"] = own
        return None
    phase: str = choices.take("phase")
    if phase == own == spec.phase and any(step.phase != own for step in steps[1:]):
        choices.notices.note(
            "phases-kept",
            f"--phase {own} is that of the first exported step, so each step keeps its own phase.",
        )
    return None if phase == own else phase


def _fir(choices: Choices, stored: StepCoefficients, asked: str | None) -> FirStep:
    plans.checked_length(len(stored.rows))
    taps, phase = np.array(stored.rows, float)[:, 0], asked or str(stored.phase)
    _check_size(taps)
    if phase in ("zero", "linear") and not is_symmetric(taps):
        raise OptionError(
            f"These taps are not symmetric, so they cannot have --phase {phase}. Use --phase "
            "forward to apply them as they are, or --phase zero-double for two passes."
        )
    if phase == "zero" and len(taps) % 2 == 0:
        choices.notices.warn(
            "half-sample-delay",
            f"An even number of taps ({len(taps)}) has no middle, so the output is half a sample "
            "late. Use an odd number, or --phase zero-double.",
        )
    is_unchanged, pad = phase == stored.phase, plans.choose_pad(choices)
    if is_unchanged and stored.pad and pad == AUTO and stored.as_mne >= plans.follows_mne(choices):
        return FirStep(taps, phase, stored.pad, stored.as_mne)
    applying = plans.phase_and_padding(phase, pad, stored.as_mne or plans.follows_mne(choices))
    if phase in plans.MINIMUM_PHASES and not is_unchanged:
        if is_symmetric(taps):
            return applying.step(taps)
        phase = _phase_as_they_are(choices, taps, phase)
    return FirStep(taps, phase, applying.pad, applying.limited_pad)


def _phase_as_they_are(choices: Choices, taps: Floats, asked: str) -> str:
    """The true phase of taps that are not symmetric, which are never converted."""
    if is_minimum_phase(taps):
        return asked
    choices.notices.warn(
        "phase-not-applied",
        f"These taps are neither symmetric nor minimum-phase, so --phase {asked} only applies "
        "them as they are. Give symmetric taps, or --phase forward.",
    )
    return "forward"


def _iir(choices: Choices, stored: StepCoefficients, asked: str | None) -> IirStep:
    phase = asked or stored.phase
    if phase not in IIR_PHASES:
        raise OptionError(
            f"--phase {phase} does not apply to second-order sections. "
            f"Choose from {', '.join(IIR_PHASES)}."
        )
    sos = well_ordered(_normalised(stored))
    pad_samples = (
        stored.pad_samples if phase == stored.phase and not plans.follows_mne(choices) else None
    )
    if pad_samples is None:
        pad_samples = ringing_samples(sos)
    from_rest = phase == "forward" and (stored.as_mne or plans.follows_mne(choices))
    return IirStep(sos, phase, pad_samples, steady_start=not from_rest)


def _normalised(stored: StepCoefficients) -> Floats:
    if len(stored.rows) > _MOST_SECTIONS:
        raise OptionError(
            f"{len(stored.rows)} second-order sections are over the limit of {_MOST_SECTIONS}. "
            "If they are taps, put them in one column."
        )
    sos: Floats = np.array(stored.rows, float)
    with np.errstate(all="ignore"):
        sos = sos / sos[:, 3:4]
        if not is_stable(sos):
            raise OptionError(
                "These second-order sections are not stable, or one passes nothing. Check that "
                "each row is b0 b1 b2 a0 a1 a2, with all its digits."
            )
        # A gain that is far too large would overflow in whatever looked at the filter next.
        peak = gain_curve(Stage(1.0, Band(()), (IirStep(sos, "forward"),), ""))[1].max()
    _check_size(np.array([peak]))
    return sos


def _check_size(values: Floats) -> None:
    if not 1 / _MOST_GAIN < np.abs(values).max() < _MOST_GAIN:
        raise OptionError(
            "The coefficients are all zero, or their gain is too small or too large to compute "
            "with. Scale them to a gain of 1."
        )


def _check_gain(choices: Choices, stage: Stage, is_exported: bool) -> None:
    peak = float(gain_curve(stage)[1].max())
    if not (is_exported or _USUAL_PEAK_GAIN[0] < peak < _USUAL_PEAK_GAIN[1]):
        choices.notices.warn(
            "coefficient-gain",
            f"The coefficients' largest gain is {number(peak, 4)}, not about 1, so amplitudes "
            "change, and the report's cutoffs are still where the gain is 0.5. Scale them; for "
            "MATLAB's [sos, g], multiply the first row's b0 b1 b2 by g.",
        )
