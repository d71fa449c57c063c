"""What a FIR design is asked, and what it answers before its edges have their final place."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from eegfilt.arrays import Floats
from eegfilt.design.application import checked_length
from eegfilt.design.bands import Band
from eegfilt.design.filter import Nominal
from eegfilt.design.spec import AUTO, Choices, seconds


@dataclass(frozen=True)
class FirRequest:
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
        """As typed: the difference of the two ends is off by rounding, which can cost two taps."""
        return min(edge.typed_width_hz or edge.width_hz for edge in self.band.edges)

    def taps(self, length_factor: float) -> int:
        """The requested length, or the one that the factor gives; it may be even."""
        if isinstance(self.length, int):
            return int(checked_length(self.length))
        automatic = self.length == AUTO
        duration_s = length_factor / self.narrowest_hz if automatic else seconds(self.length)
        return max(math.ceil(checked_length(duration_s * self.sfreq)), 1)

    def with_phase_length(self, taps: int) -> int:
        """Taking the root of the magnitude halves the length, so it starts from twice as much."""
        return 2 * taps - 1 if self.phase == "minimum-half" else taps


@dataclass(frozen=True)
class FirPlan:
    design: str
    # Linear-phase taps for the band, whose edges may have moved a little.
    taps: Callable[[Band], Floats]
    nominal: Nominal = field(default_factory=Nominal)
    parameters: dict[str, float] = field(default_factory=dict)
    # Figures that one pass must reach.
    promised: Nominal | None = None


def odd(taps: int) -> int:
    return taps | 1
