"""Between a filter and its bare coefficients, in both directions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.application import (
    FIR_PHASES,
    MINIMUM_PHASES,
    application_of,
    checked_length,
    follows_mne,
)
from eegfilt.design.bands import Band
from eegfilt.design.filter import Filter, Stage
from eegfilt.design.iir import IIR_PHASES
from eegfilt.design.measure import find_band
from eegfilt.design.sections import is_stable, ringing_samples
from eegfilt.design.spec import AUTO, Choices, Coefficients, StepCoefficients
from eegfilt.design.steps import Branches, FirStep, IirStep, Step, is_symmetric
from eegfilt.errors import OptionError
from eegfilt.limits import MAX_IIR_ORDER, MAX_NOTCHES
from eegfilt.wording import number


def design_from_coefficients(choices: Choices, coefficients: Coefficients) -> list[Stage]:
    if coefficients.sfreq and abs(coefficients.sfreq / choices.sfreq - 1) > 1e-9:
        raise OptionError(
            f"The coefficients were made for {number(coefficients.sfreq)} Hz, and mean other "
            f"frequencies at {number(choices.sfreq)} Hz. Export them again for this rate."
        )
    groups: list[list[Step]] = []
    for stored in coefficients.steps:
        step = _fir(choices, stored) if len(stored.rows[0]) == 1 else _iir(choices, stored)
        if stored.new_stage or not groups:
            groups.append([step])
        elif stored.added and not isinstance(groups[-1][-1], Branches):
            groups[-1][-1] = Branches((groups[-1][-1], step))
        else:
            groups[-1].append(step)
    min_samples = max(stored.min_samples for stored in coefficients.steps)
    stages = [Stage(choices.sfreq, Band(()), tuple(steps), "user-supplied") for steps in groups]
    return [replace(stage, band=find_band(stage), min_samples=min_samples) for stage in stages]


def coefficients_of(designed: Filter) -> Coefficients:
    stored = []
    for stage in designed.stages:
        added = [step.parts[1] for step in stage.steps if isinstance(step, Branches)]
        for index, leaf in enumerate(stage.leaves):
            place = {"added": leaf in added, "new_stage": index == 0}
            stored.append(replace(_stored(leaf), min_samples=stage.min_samples, **place))  # type: ignore[arg-type]
    return Coefficients(tuple(stored), designed.sfreq)


def _stored(leaf: FirStep | IirStep) -> StepCoefficients:
    if isinstance(leaf, FirStep):
        rows = tuple((tap,) for tap in leaf.taps.tolist())
        return StepCoefficients(rows, leaf.phase, pad=leaf.pad, as_mne=leaf.limited_pad)
    sections = tuple(tuple(row) for row in leaf.sos.tolist())
    return StepCoefficients(
        sections, leaf.phase, pad_samples=leaf.pad_samples, as_mne=not leaf.steady_start
    )


def _phase(choices: Choices, stored: StepCoefficients, allowed: tuple[str, ...], kind: str) -> str:
    if choices.spec.method:
        choices.take_one_of("method", (kind,), "these coefficients")
    if stored.phase in allowed and choices.spec.phase is None:
        return stored.phase
    return choices.take_one_of("phase", allowed, f"{kind.upper()} coefficients")


def _fir(choices: Choices, stored: StepCoefficients) -> FirStep:
    taps = np.array(stored.rows, float)[:, 0]
    checked_length(len(taps))
    if not taps.any():
        raise OptionError("The coefficients are all zero. Check the file.")
    phase = _phase(choices, stored, (*FIR_PHASES, "forward"), "fir")
    as_stored = phase == stored.phase
    if phase in ("zero", "linear") and not is_symmetric(taps):
        raise OptionError(
            f"These taps are not symmetric, so they cannot have --phase {phase}. Use --phase "
            "forward to apply them as they are, or --phase zero-double for two passes."
        )
    if as_stored and stored.pad and choices.spec.pad in (None, AUTO):
        choices.take("pad")
        return FirStep(taps, phase, stored.pad, stored.as_mne)
    application = application_of(phase, choices.take("pad", AUTO), follows_mne(choices))
    if phase in MINIMUM_PHASES and not as_stored and is_symmetric(taps):
        return application.step(taps)
    applied = "forward" if phase in MINIMUM_PHASES and not as_stored else phase
    return FirStep(taps, applied, application.pad, application.limited_pad)


def _iir(choices: Choices, stored: StepCoefficients) -> IirStep:
    sos = _normalised(np.array(stored.rows, float))
    phase = _phase(choices, stored, IIR_PHASES, "iir")
    known_pad = phase == stored.phase and stored.pad_samples is not None
    pad_samples = stored.pad_samples or 0 if known_pad else ringing_samples(sos)
    from_rest = phase == "forward" and (stored.as_mne or follows_mne(choices))
    return IirStep(sos, phase, pad_samples, steady_start=not from_rest)


def _normalised(sos: Floats) -> Floats:
    if len(sos) > max(MAX_IIR_ORDER, MAX_NOTCHES):
        raise OptionError(
            f"{len(sos)} second-order sections are over the limit of {MAX_NOTCHES}. Check the file."
        )
    with np.errstate(all="ignore"):
        sos = sos / sos[:, 3:4]
    if not is_stable(sos):
        raise OptionError(
            "These second-order sections are not stable. Check that each row is "
            "b0 b1 b2 a0 a1 a2, with all its digits."
        )
    return sos
