"""What a run did. The report, the paragraph, the summary and BIDS's sidecars are views of this."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from eegfilt.design.filter import Filter, Stage
from eegfilt.errors import Notice, Notices
from eegfilt.findings.finding import Finding, Mains
from eegfilt.frozen import frozen
from eegfilt.io import TRIAL, Channel, HeaderCutoffs, SampleMap
from eegfilt.options.settings import filter_recipe
from eegfilt.report.items import AppliedStage, applied_stage
from eegfilt.version import __version__
from eegfilt.wording import number

# The role of the stage that --resample brings.
ANTI_ALIAS = "anti-alias"


class Input(NamedTuple):
    """The file that was read, as it was before the reading began."""

    path: str
    size_bytes: int | None
    modified_ns: int | None
    format: str


class WrittenFile(NamedTuple):
    path: str
    size_bytes: int
    # By which a later run knows that the file beside this report is still this one.
    fingerprint: str | None = None


class Output(NamedTuple):
    path: str
    format: str
    files: tuple[WrittenFile, ...]


class UnfilteredChannel(NamedTuple):
    channel_index: int
    name: str
    type: str
    reason: str


class WrittenChannel(NamedTuple):
    """A channel's name and unit as the output has them, or would if it had a header."""

    name: str
    unit: str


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
    # Whether they spread to the samples that depend on them. None stands for `nan_spread`.
    spread: bool | None = None


class Bridged(NamedTuple):
    """What one --bridge did."""

    # As typed.
    events: tuple[str, ...]
    before_s: float
    after_s: float
    n_events: int
    group_index: int | None = None

    @property
    def extent(self) -> str:
        return f"{number(1e3 * self.before_s)} ms before to {number(1e3 * self.after_s)} ms after"


class RateChange(NamedTuple):
    """How some channels of one rate reached the output's samples."""

    input_hz: float
    output_hz: float
    # One of the methods of io/model/sample_map.py.
    method: str
    channels: tuple[str, ...]
    # How long after the input's first sample, or each trial's, the output's first one lies.
    start_s: float


class ShortPieces(NamedTuple):
    """How many segments and pieces were shorter than the filter, or left unfiltered for that."""

    segments: int = 0
    unfiltered_segments: int = 0
    # Between missing values.
    pieces: int = 0
    unfiltered_pieces: int = 0
    # Between the cuts of --unmarked split.
    split_pieces: int = 0
    unfiltered_split_pieces: int = 0


class EarlierRun(NamedTuple):
    """A run of eegfilt that made the input, as the report beside the input tells it."""

    version: str
    recipe: dict[str, Any]
    filters: tuple[AppliedStage, ...]
    # Its whole paragraph, which tells of the runs before it too.
    methods: str
    # As in its Treatment.
    unfiltered_channels: tuple[UnfilteredChannel, ...] = ()
    filtered_types: tuple[tuple[str, ...], ...] = ()
    rate_changes: tuple[RateChange, ...] = ()
    skipped_s: float = 0.0
    bridges: tuple[Bridged, ...] = ()


class StatedFilter(NamedTuple):
    """The earlier filtering of some channels, as the input's header states it."""

    channels: tuple[str, ...]
    highpass_hz: float | None
    lowpass_hz: float | None
    notch_hz: tuple[float, ...]


class Treatment(NamedTuple):
    """What was done to a recording, apart from the filter itself."""

    unfiltered_channels: tuple[UnfilteredChannel, ...]
    segments_sfreq_hz: float
    segments: tuple[Segment, ...]
    skipped_spans: tuple[SkippedSpan, ...]
    nan_channels: tuple[NanChannel, ...]
    nan_spread: bool = False
    # None for continuous data.
    n_trials: int | None = None
    shorter_than_filter: ShortPieces = ShortPieces()
    rate_changes: tuple[RateChange, ...] = ()
    dropped_channels: tuple[str, ...] = ()
    # The oldest first. Without any, `header_filters` has what the header says.
    earlier_runs: tuple[EarlierRun, ...] = ()
    header_filters: tuple[StatedFilter, ...] = ()
    # The types of the filtered channels: for each --for, or else for all.
    filtered_types: tuple[tuple[str, ...], ...] = ()
    bridges: tuple[Bridged, ...] = ()
    # What `auto`, `line` and `chpi` among the notches stood for.
    auto_notch_hz: tuple[float, ...] | None = None
    line_hz: float | None = None
    chpi_hz: tuple[float, ...] = ()
    mains: Mains | None = None
    # The largest ones, how many there are in all, and what --unmarked did about them.
    findings: tuple[Finding, ...] = ()
    findings_count: int = 0
    findings_by_code: Mapping[str, int] = MappingProxyType({})
    unmarked: str = "ignore"
    was_split: bool = True
    written_channels: tuple[WrittenChannel, ...] = ()
    # The names of --standard-names, by those of the input.
    renamed_channels: Mapping[str, str] = MappingProxyType({})
    # That of the fastest filtered channels.
    sample_map: SampleMap = SampleMap(1)
    # All of the input's, and those that were written.
    input_channels: tuple[Channel, ...] = ()
    output_channels: tuple[Channel, ...] = ()
    # By the names of the filtered channels.
    cutoffs: Mapping[str, HeaderCutoffs] = MappingProxyType({})
    # Sentences on what was guessed, where that decided what was filtered.
    guesses: tuple[str, ...] = ()

    @staticmethod
    def unstored() -> tuple[str, ...]:
        """The fields that a report holds only in its recipe, or not at all."""
        return "was_split", "sample_map", "input_channels", "output_channels", "cutoffs", "guesses"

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


@frozen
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
    def asked_filters(self) -> tuple[AppliedStage, ...]:
        """The stages that options asked for: all but the low-pass of --resample."""
        return tuple(stage for stage in self.filters if stage.role is None)

    @property
    def channels_by_rate(self) -> dict[float, tuple[str, ...]]:
        """The names of the channels that went through those, the fastest rate first."""
        groups = {(s.sfreq_hz, s.group_index): s.channels for s in self.asked_filters}
        by_rate: dict[float, tuple[str, ...]] = {}
        for (sfreq, _), names in sorted(groups.items(), key=lambda item: -item[0][0]):
            by_rate[sfreq] = by_rate.get(sfreq, ()) + names
        return by_rate

    @property
    def filtered_channels(self) -> list[str]:
        return [name for names in self.channels_by_rate.values() for name in names]


def design_result(designed: Filter, notices: Notices) -> Result:
    """The result of designing one filter."""
    return Result(
        filter_recipe([designed.resolved]),
        tuple(map(applied_stage, designed.stages)),
        warnings=tuple(notices.warnings),
        notes=tuple(notices.notes),
    )


def anti_alias_result(stage: Stage, input_hz: float, output_hz: float) -> AppliedStage:
    """The low-pass of --resample. Its own rate is a multiple of the input's."""
    measured = applied_stage(stage)
    rates = {"input_hz": input_hz, "output_hz": output_hz}
    return measured._replace(role=ANTI_ALIAS, parameters=measured.parameters | rates)
