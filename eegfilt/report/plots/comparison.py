"""What a simulation hands over to be drawn."""

from __future__ import annotations

from dataclasses import dataclass

from eegfilt.arrays import Floats


@dataclass(frozen=True, eq=False)
class Result:
    """The filtered waveform, with or without baseline correction."""

    title: str
    values: Floats
    # The sample at which it has its artifactual peak.
    artifact: int | None


@dataclass(frozen=True, eq=False)
class Comparison:
    """The original and each result have the same samples, the first of them at `start_s`."""

    description: str
    unit: str | None
    start_s: float
    original: Floats
    results: list[Result]
    baseline: slice | None
    # The samples that hold the waveform, and those that hold the ringing too.
    near: slice
    whole: slice
