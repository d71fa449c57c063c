"""How taps are applied: their phase, and the padding at a segment's ends."""

from __future__ import annotations

from dataclasses import dataclass

from eegfilt.arrays import Floats
from eegfilt.design.cepstrum import minimum_phase_as_scipy
from eegfilt.design.spec import AUTO, Choices
from eegfilt.design.steps import TWO_PASS_PHASES, FirStep
from eegfilt.errors import OptionError
from eegfilt.limits import MAX_FIR_TAPS

FIR_PHASES = ("zero", "zero-double", "minimum", "minimum-half", "linear")
MINIMUM_PHASES = ("minimum", "minimum-half")


@dataclass(frozen=True)
class Application:
    phase: str
    pad: str
    limited_pad: bool

    def step(self, linear_phase_taps: Floats) -> FirStep:
        taps = linear_phase_taps
        if self.phase in MINIMUM_PHASES:
            taps = minimum_phase_as_scipy(taps, half=self.phase == "minimum-half")
        return FirStep(taps, self.phase, self.pad, self.limited_pad)


def follows_mne(choices: Choices) -> bool:
    return (choices.spec.like or "").startswith("mne")


def choose_application(
    choices: Choices, phases: tuple[str, ...] = FIR_PHASES, context: str = "a FIR filter"
) -> Application:
    phase = choices.take_one_of("phase", phases, context)
    return application_of(phase, choices.take("pad", AUTO), follows_mne(choices))


def application_of(phase: str, pad: str, as_mne: bool) -> Application:
    if pad == AUTO:
        pad = "reflect" if as_mne or phase in TWO_PASS_PHASES else "edge"
    if pad == "reflect_limited":
        return Application(phase, "reflect", limited_pad=True)
    return Application(phase, pad, limited_pad=as_mne)


def checked_length(taps: float) -> float:
    if not taps <= MAX_FIR_TAPS:
        raise OptionError(
            f"This filter needs {taps:.3g} taps, over the limit of {MAX_FIR_TAPS:,}. Choose wider "
            "transitions, a higher frequency or a shorter --filter-length, or use --method iir."
        )
    return taps
