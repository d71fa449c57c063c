"""A designed filter: what the engine runs and the report describes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eegfilt.arrays import Complexes, Floats
from eegfilt.design.bands import Band
from eegfilt.design.spec import Departure
from eegfilt.design.steps import Leaf, Step, leaves, method_of, reach_of, response_of
from eegfilt.errors import Notices
from eegfilt.frozen import frozen

GABOR, GABOR_PAIR = "gabor", "Gabor pair"
ENVELOPE, HILBERT = "envelope", "Kaiser-windowed Hilbert"
USER_SUPPLIED = "user-supplied"
# The IIR families, and their names in a report.
FAMILIES = {
    "butter": "Butterworth",
    "cheby1": "Chebyshev type I",
    "cheby2": "Chebyshev type II",
    "ellip": "elliptic",
    "bessel": "Bessel",
}
# What an IIR filter's order, as a user gives it, stands for.
PROTOTYPE, BOTH_PASSES, LOWEST_SUFFICIENT = "prototype", "both passes", "lowest sufficient"


class AskedOrder(NamedTuple):
    """An IIR filter's order as --order gives it, or as `auto` found it for the prototype."""

    order: int
    meaning: str = PROTOTYPE


@frozen
class Nominal:
    """The textbook's figures, or the requested ones, for one pass."""

    ripple_db: float | None = None
    attenuation_db: float | None = None
    db_per_octave: float | None = None


@frozen(eq=False)
class Stage:
    """One filter as a user thinks of it, such as a band-pass or a set of notches."""

    sfreq: float
    band: Band
    steps: tuple[Step, ...]
    design: str
    nominal: Nominal = Nominal()
    # Figures that only this design has, under their report keys.
    parameters: dict[str, float] = field(default_factory=dict)
    notch_hz: tuple[float, ...] = ()
    # The package and version that --like names, and why the samples are not its own, if so.
    package: str | None = None
    departures: tuple[Departure, ...] = ()
    # Shorter segments are left unfiltered.
    min_samples: int = 0
    # For IIR designs, a key of FAMILIES; GABOR for a Gabor pair; ENVELOPE for --envelope.
    family: str | None = None
    asked_order: AskedOrder | None = None

    @property
    def like(self) -> str | None:
        """The package whose samples this stage gives."""
        return None if self.departures else self.package

    @property
    def leaves(self) -> list[Leaf]:
        return leaves(self.steps)

    @property
    def method(self) -> str:
        return method_of(self.steps)

    @property
    def passes(self) -> int:
        return max(leaf.passes for leaf in self.leaves)

    @property
    def causal(self) -> bool:
        return all(leaf.causal for leaf in self.leaves)

    @property
    def pads_with_later_samples(self) -> bool:
        pads = {leaf.padding.mode for leaf in self.leaves}
        return not pads <= {None, "edge", "constant", "linear_ramp"}

    def response(self, hz: ArrayLike) -> Complexes:
        """The complex gain as applied: both passes, and any delay compensation."""
        return response_of(self.steps, np.atleast_1d(np.asarray(hz, float)) / self.sfreq)


def gain_of(stages: Sequence[Stage], hz: Floats) -> Floats:
    """The gain of stages that are applied in turn."""
    gain = np.ones(len(hz))
    for stage in stages:
        gain *= np.abs(stage.response(hz))
    return gain


@frozen(eq=False)
class Filter:
    """Stages that are applied one after another, at one sampling rate."""

    sfreq: float
    stages: tuple[Stage, ...]
    # Every option that the design used, defaults included.
    resolved: dict[str, Any]
    notices: Notices
    # A value that is not finite spoils every output that depends on it, as in MNE.
    spreads_nan: bool = False

    @property
    def steps(self) -> tuple[Step, ...]:
        return tuple(step for stage in self.stages for step in stage.steps)

    @property
    def reach(self) -> tuple[int, int]:
        """How far, in samples, an edge's effect reaches after it and before it."""
        return reach_of(self.steps)

    @property
    def has_envelope(self) -> bool:
        """Whether it ends in the stage of --envelope."""
        return self.stages[-1].family == ENVELOPE

    @property
    def main_stage(self) -> Stage:
        """The first stage that is no notch, if there is one. In a bank the notches come first."""
        return next((stage for stage in self.stages if not stage.notch_hz), self.stages[0])

    @property
    def min_samples(self) -> int:
        return max(stage.min_samples for stage in self.stages)

    def response(self, hz: ArrayLike) -> Complexes:
        return response_of(self.steps, np.atleast_1d(np.asarray(hz, float)) / self.sfreq)
