"""What a run did. The report, the paragraph, the summary and BIDS's sidecars are views of this."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

from eegfilt.design.filter import Filter
from eegfilt.errors import Notice, Notices
from eegfilt.formats.requests import HeaderCutoffs
from eegfilt.model.sample_map import SampleMap
from eegfilt.model.timeline import TRIAL
from eegfilt.options.settings import filter_recipe
from eegfilt.report.items import AppliedStage, applied_stage
from eegfilt.version import __version__


class Input(NamedTuple):
    """The file that was read, as it was before the reading began."""

    path: str
    size_bytes: int | None
    modified_ns: int | None
    format: str


class WrittenFile(NamedTuple):
    path: str
    size_bytes: int


class Output(NamedTuple):
    path: str
    format: str
    files: tuple[WrittenFile, ...]


class UnfilteredChannel(NamedTuple):
    channel_index: int
    name: str
    type: str
    reason: str


class Segment(NamedTuple):
    """Samples that were filtered in one go. `begins_at` names the boundary before them."""

    start_s: float
    stop_s: float
    begins_at: str
    start_sample: int
    stop_sample: int


class SkippedSpan(NamedTuple):
    """Samples that were copied, since an annotation with this prefix covers them."""

    start_s: float
    stop_s: float
    prefix: str
    start_sample: int
    stop_sample: int


class NanChannel(NamedTuple):
    """A filtered channel with runs of NaN or infinity."""

    channel_index: int
    name: str
    n_runs: int
    n_samples: int
    first_runs: tuple[tuple[int, int], ...]


class Treatment(NamedTuple):
    """What was done to a recording, apart from the filter itself."""

    unfiltered_channels: tuple[UnfilteredChannel, ...]
    segments_sfreq_hz: float
    segments: tuple[Segment, ...]
    skipped_spans: tuple[SkippedSpan, ...]
    nan_channels: tuple[NanChannel, ...]
    was_split: bool = True
    nan_spread: bool = False
    tmin_s: float = 0.0
    # That of the fastest filtered channels.
    sample_map: SampleMap = SampleMap(1)
    # By the names of the filtered channels.
    cutoffs: Mapping[str, HeaderCutoffs] = MappingProxyType({})

    @staticmethod
    def unstored() -> tuple[str, ...]:
        """The fields that a report holds only in its recipe, or not at all."""
        return "was_split", "nan_spread", "tmin_s", "sample_map", "cutoffs"

    @property
    def are_trials(self) -> bool:
        """Whether there are several segments, and each is a whole trial."""
        return {segment.begins_at for segment in self.segments[1:]} == {TRIAL}

    @property
    def filtered_s(self) -> float:
        return float(sum(span.stop_s - span.start_s for span in self.segments))

    @property
    def skipped_s(self) -> float:
        return float(sum(span.stop_s - span.start_s for span in self.skipped_spans))


@dataclass(frozen=True)
class Result:
    """One run. A design alone has no treatment, and an array in memory no input and output."""

    recipe: Mapping[str, Any]
    filters: tuple[AppliedStage, ...]
    treatment: Treatment | None = None
    input: Input | None = None
    output: Output | None = None
    warnings: tuple[Notice, ...] = ()
    notes: tuple[Notice, ...] = ()
    # The release of eegfilt that did it.
    version: str = __version__

    @property
    def channels_by_rate(self) -> dict[float, tuple[str, ...]]:
        """The names of the filtered channels, the fastest rate first."""
        return {stage.sfreq_hz: stage.channels for stage in self.filters}

    @property
    def filtered_channels(self) -> list[str]:
        return [name for names in self.channels_by_rate.values() for name in names]


def design_result(filters: Sequence[Filter], notices: Notices) -> Result:
    """The result of designing one filter for each of some rates, the fastest first."""
    return Result(
        filter_recipe([filters[0].resolved]),
        tuple(applied_stage(stage) for designed in filters for stage in designed.stages),
        warnings=tuple(notices.warnings),
        notes=tuple(notices.notes),
    )
