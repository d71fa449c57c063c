"""What a simulation hands over to be drawn."""

from __future__ import annotations

from dataclasses import field

from eegfilt.arrays import Floats
from eegfilt.design.filter import Filter
from eegfilt.frozen import frozen

PEAK, ARTIFACT = "Peak amplitude", "Artifactual peak"


@frozen(eq=False)
class Version:
    """The filtered waveform, with or without baseline correction."""

    title: str
    values: Floats
    # The sample at which it has its artifactual peak.
    artifact: int | None
    # Its distortion figures in words, by their names.
    caption: dict[str, str]


@frozen(eq=False)
class Comparison:
    """A waveform before and after a filter. All its curves have the same samples."""

    designed: Filter
    description: str
    unit: str | None
    start_s: float
    original: Floats
    versions: list[Version]
    baseline: slice | None
    # The samples that hold the waveform, and those that hold the ringing too.
    near: slice
    whole: slice
    # What noise and mains add, before and after filtering.
    interference: tuple[Floats, Floats] | None = None
    interference_caption: dict[str, str] = field(default_factory=dict)

    def time_s(self, sample: int) -> float:
        return self.start_s + sample / self.designed.sfreq

    def ends_s(self, samples: slice) -> tuple[float, float]:
        return self.time_s(samples.start), self.time_s(samples.stop - 1)
