"""What all FIR designs share: the request, the planned taps, and their phase and padding."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import field

from eegfilt.arrays import Floats
from eegfilt.design.bands import Band
from eegfilt.design.filter import Nominal
from eegfilt.design.spec import AUTO, TWO_PASS_PHASES, Choices, seconds
from eegfilt.design.steps import FirStep
from eegfilt.errors import UnfitRateError
from eegfilt.frozen import frozen
from eegfilt.limits import MAX_FIR_TAPS


@frozen
class FirRequest:
    """What a FIR design is asked for: a band with its transitions, a phase and a length."""

    choices: Choices
    band: Band
    phase: str
    length: int | str
    # Attenuation to design for beyond what was asked, where a length formula fell short.
    margin_db: float = 0.0

    @property
    def sfreq(self) -> float:
        return self.choices.sfreq

    @property
    def narrowest_hz(self) -> float:
        """The narrowest transition as typed, since rounding at its ends can cost two taps."""
        return min(edge.typed_width_hz or edge.width_hz for edge in self.band.edges)

    def taps(self, length_factor: float) -> int:
        """The requested length, or the one that the factor gives; it may be even."""
        if isinstance(self.length, int):
            return int(checked_length(self.length))
        automatic = self.length == AUTO
        duration_s = length_factor / self.narrowest_hz if automatic else seconds(self.length)
        return max(math.ceil(checked_length(duration_s * self.sfreq)), 1)

    def with_phase_length(self, taps: int) -> int:
        """The length to design: twice as much for minimum-half, which halves it."""
        return 2 * taps - 1 if self.phase == "minimum-half" else taps


@frozen
class FirPlan:
    """A FIR design whose length is settled, and whose frequencies can still be tuned."""

    design: str
    # Linear-phase taps for the band, whose edges may have moved a little.
    taps: Callable[[Band], Floats]
    nominal: Nominal = field(default_factory=Nominal)
    parameters: dict[str, float] = field(default_factory=dict)
    # Figures that one pass must reach.
    promised: Nominal | None = None


def odd(taps: int) -> int:
    return taps | 1


FIR_PHASES = ("zero", "zero-double", "minimum", "minimum-half", "linear")
MINIMUM_PHASES = ("minimum", "minimum-half")
PAD_MODES = (
    "auto", "reflect_limited", "reflect", "edge", "constant", "symmetric", "wrap", "linear_ramp",
    "mean", "median", "maximum", "minimum",
)  # fmt: skip


@frozen
class PhaseAndPadding:
    """How linear-phase taps are to be applied."""

    phase: str
    pad: str
    limited_pad: bool

    def step(self, linear_phase_taps: Floats) -> FirStep:
        taps = linear_phase_taps
        if self.phase in MINIMUM_PHASES:
            from eegfilt.design.fir.cepstrum import minimum_phase_as_scipy

            taps = minimum_phase_as_scipy(taps, half=self.phase == "minimum-half")
        return FirStep(taps, self.phase, self.pad, self.limited_pad)


def follows_mne(choices: Choices) -> bool:
    return (choices.spec.like or "").startswith("mne")


def choose_phase_and_padding(
    choices: Choices,
    phases: tuple[str, ...] = FIR_PHASES,
    context: str = "a FIR filter",
    is_notch: bool = False,
) -> PhaseAndPadding:
    phase = choices.take_one_of("phase", phases, context)
    return phase_and_padding(phase, choose_pad(choices, is_notch), follows_mne(choices))


def choose_pad(choices: Choices, is_notch: bool = False) -> str:
    """The pad mode. MNE repeats the end samples of epochs, but notches them only as an array."""
    pad, spec = choices.take("pad", AUTO), choices.spec
    as_epochs = spec.like == "mne" and spec.on_trials and not is_notch
    return "edge" if pad == AUTO and as_epochs else pad


def phase_and_padding(phase: str, pad: str, as_mne: bool) -> PhaseAndPadding:
    if pad == AUTO:
        pad = "reflect" if as_mne or phase in TWO_PASS_PHASES else "edge"
    if pad == "reflect_limited":
        return PhaseAndPadding(phase, "reflect", limited_pad=True)
    return PhaseAndPadding(phase, pad, limited_pad=as_mne)


def checked_length(taps: float) -> float:
    if not taps <= MAX_FIR_TAPS:
        raise UnfitRateError(
            f"This filter needs {taps:.3g} taps, over the limit of {MAX_FIR_TAPS:,}. Choose wider "
            "transitions, a higher frequency or a shorter --filter-length, or use --method iir."
        )
    return taps
