"""A job: a recording with its filters designed, and its run into any writer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import field, replace
from datetime import timedelta
from pathlib import Path

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.design.build import has_filter
from eegfilt.design.filter import Filter
from eegfilt.design.spec import FilterSpec
from eegfilt.engine.pieces import NanRuns
from eegfilt.engine.run import FilterTask, run
from eegfilt.findings.finding import Finding, Mains
from eegfilt.findings.scan import Scan
from eegfilt.frozen import frozen
from eegfilt.io import (
    PULSES,
    WRITABLE,
    ArrayWriter,
    HeaderCutoffs,
    History,
    OutputPlan,
    Recording,
    Sink,
    Trait,
    Writer,
    by_grid,
    is_data,
)
from eegfilt.job import describe, groups
from eegfilt.job.earlier import history_of
from eegfilt.job.events import MappedTrigger, map_timeline
from eegfilt.job.groups import Group
from eegfilt.job.guesses import guesses
from eegfilt.job.inspection import Inspection, MainsWatch
from eegfilt.job.labels import check_written_unit
from eegfilt.job.prepare import PreparedInput, check_has_work, prepare_input
from eegfilt.job.sampling import at_fastest_rate, plan_routes
from eegfilt.options.settings import Settings
from eegfilt.report.prose.methods import methods_paragraph
from eegfilt.report.result import Bridged, Result, Treatment, WrittenChannel
from eegfilt.segments import Span
from eegfilt.system.process import cpus_for


class JobPlan:
    """One recording, with its channels picked, its filters designed and its samples mapped.

    With `at_one_rate`, slower channels get the fastest one's rate unless another is asked for.
    """

    def __init__(self, recording: Recording, settings: Settings, at_one_rate: bool = False) -> None:
        source = self.source = prepare_input(recording, settings.input)
        self._settings = settings
        if not settings.only_resamples:
            check_has_work(source, settings.input)
        # What the filters read: the recording, after any --bridge.
        self.bridged, self.bridges = _bridged(source, settings)
        bridged_groups = {rule.group_index or 0 for rule in self.bridges if rule.n_events}
        self._bridged_channels = {i for n in bridged_groups for i in source.selection.groups[n]}
        self._mains = MainsWatch(self._bridged_source, _channels_for_mains(source, settings))
        self._mains_hz = self._mains_for_notches()
        self._specs = groups.completed_specs(source, settings.specs, self._mains_hz)
        self.groups: list[Group] = []
        if not settings.only_resamples:
            selection = source.selection.only(list(map(has_filter, self._specs)))
            source = self.source = replace(source, selection=selection)
            self.groups = groups.design_groups(source, self._specs, bool(settings.input.groups))
        sampling = at_fastest_rate(source, settings.sampling) if at_one_rate else settings.sampling
        self.routes = plan_routes(source, self.groups, self._specs, sampling)

    @property
    def bands(self) -> range:
        """The bands of a bank. Any other job has one."""
        return range(len(self._specs) if self._settings.is_bank else 1)

    def planned(self, bands: Sequence[int] | None = None) -> Result:
        """The recipe, the filters and the notices, for these bands of a bank or for all."""
        source, settings, bands = self.source, self._settings, bands or self.bands
        resolved = groups.resolved_options(self._specs, self.groups)
        return Result(
            recipe=settings.filter_recipe(resolved) | settings.recording_recipe(),
            filters=(
                *describe.filter_stages(source, self.groups, bands, settings),
                *describe.anti_alias_stages(source, self.routes),
            ),
            warnings=tuple(source.notices.warnings),
            notes=tuple(source.notices.notes),
        )

    @property
    def _bridged_source(self) -> PreparedInput:
        return replace(self.source, recording=self.bridged)

    def _mains_for_notches(self) -> dict[str, tuple[float, ...]]:
        """The frequencies that `line` and `auto` stand for, as far as --notch has those words."""
        specs, found = self._settings.specs, {}
        if groups.has_notch(specs, "auto"):
            # Wrong options must not pass merely because this recording needs no notch.
            for spec in specs:
                groups.check_at_any_rate(spec)
            found["auto"] = self._automatic_notches()
        if groups.has_notch(specs, "line"):
            found["line"] = (self._mains.line_hz(),)
        return found

    def _automatic_notches(self) -> tuple[float, ...]:
        mains = self._mains.line()
        if mains is None or mains.hz >= self.source.reference.sfreq / 2:
            self.source.notices.note(
                "no-mains",
                f"--notch auto finds no mains in {self.source.recording.name}, and adds no notch.",
            )
            return ()
        stated_or_highest, standing_out = self._mains.line_hz(), self._mains.standing_out()
        return tuple(sorted(standing_out)) if len(standing_out) > 1 else (stated_or_highest,)

    def _cutoffs(self, bands: Sequence[int]) -> dict[int, HeaderCutoffs]:
        """For each channel whose values change, what headers record of the first of these bands."""
        stages = {i: (route.resampler,) for i, route in enumerate(self.routes) if route.resampler}
        cutoffs = dict.fromkeys(self._bridged_channels, groups.header_cutoffs(()))
        cutoffs |= {index: groups.header_cutoffs(own) for index, own in stages.items()}
        for group in self.groups:
            if designed := next(filter(None, (group.filters[band] for band in bands)), None):
                both = (*designed.stages, *stages.get(group.channels[0], ()))
                cutoffs |= dict.fromkeys(group.channels, groups.header_cutoffs(both))
        return cutoffs


def _bridged(source: PreparedInput, settings: Settings) -> tuple[Recording, tuple[Bridged, ...]]:
    if not any(settings.input.bridges):
        return source.recording, ()
    from eegfilt.job.bridging import bridge

    return bridge(source, settings.input.bridges, bool(settings.input.groups))


def _channels_for_mains(source: PreparedInput, settings: Settings) -> Sequence[int]:
    """The channels of one filter: one with a notch and with brain signals, as far as there is."""
    channels = source.recording.channels

    def merit(pair: tuple[Sequence[int], FilterSpec]) -> tuple[bool, ...]:
        group, spec = pair
        return (
            bool(group),
            spec.notch not in (None, (), "chpi"),
            any(is_data(channels[i].kind) for i in group),
        )

    group, _ = max(zip(source.selection.groups, settings.specs, strict=False), key=merit)
    return group or range(len(channels))


# --- A recording with its filters designed, ready to be run into any writer.

# Hears of samples that are done, and of samples that are newly known to be to do.
Progress = Callable[[int, int], object]

_APART = "They do not spread: the data either side of each are filtered apart."
_SPREAD = "As in MNE, they spread to every sample that depends on them."


@frozen
class Observations:
    """What a run has found in the samples."""

    # By channel, for those that were filtered.
    nan_runs: Mapping[int, NanRuns] = field(default_factory=dict)
    scan: Scan = field(default_factory=Scan)
    mains: Mains | None = None
    # Mains that a notch missed, other peaks that it left, and bands that the input lacks.
    in_spectrum: tuple[Finding, ...] = ()


class FilterJob(JobPlan):
    """A plan that can be run.

    `path` is the recording's file, if it has one.
    """

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        progress: Progress | None = None,
        path: Path | None = None,
        at_one_rate: bool = False,
    ) -> None:
        super().__init__(recording, settings, at_one_rate)
        source = self.source
        self._progress = progress or (lambda done, to_do: None)
        self._n_threads = cpus_for(settings.n_jobs)
        self._earlier = history_of(path, source)
        self._output_channels = tuple(
            route.sample_map.channel(channel)
            for route, channel in zip(self.routes, source.recording.channels, strict=True)
        )
        self._written_channels: tuple[WrittenChannel, ...] = ()
        changed = self._cutoffs(self.bands).keys() & source.selection.picked
        self._inspection = Inspection(
            self._bridged_source, sorted(changed), settings.unmarked, self._n_threads
        )
        self._inspection.warn_of_short_pieces(self.groups)
        self._triggers = {
            index: MappedTrigger(
                source, index, route.sample_map, bool(settings.sampling.resample)
            ).recording
            for index, route in enumerate(self.routes)
            if route.method == PULSES
        }

    def result(self, observed: Observations, bands: Sequence[int] | None = None) -> Result:
        """What was done, for these bands of a bank or for all."""
        treatment = self._treatment(observed, bands or self.bands)
        return replace(self.planned(bands), treatment=treatment)

    def output_plan(
        self, path: Path, format: str, bands: Sequence[int], band_axis: bool = False
    ) -> OutputPlan:
        """Describe the output that holds these bands."""
        recording, sample_maps = self.source.recording, [route.sample_map for route in self.routes]
        reference = sample_maps[self.source.reference_index]
        trimmed = timedelta(seconds=float(reference.first / self.source.reference.sfreq))
        cutoffs = self._cutoffs(bands)
        return OutputPlan(
            path=path,
            format=format,
            source=recording,
            channels=self._output_channels,
            sample_maps=tuple(sample_maps),
            changed=frozenset(cutoffs),
            cutoffs=cutoffs,
            timeline=map_timeline(self.source, reference, bool(self._settings.sampling.resample)),
            start=recording.info.start and recording.info.start + trimmed,
            history=self._history_for(format, Observations(scan=self._inspection.scan), bands),
            dtype=self._settings.output.dtype,
            bands_hz=tuple(self._specs[band].band_hz for band in bands if band_axis),
            n_threads=self._n_threads,
            has_added_marks=bool(self._settings.input.annotations or self.source.split.split_at_s),
        )

    def write(self, writer: Writer, bands: Sequence[int]) -> Observations:
        """Fill the writer with these bands, and finish it with the paragraph on what was done."""
        check_written_unit(writer)
        nan_runs: dict[int, NanRuns] = {}
        channels = writer.channels_to_write
        while channels:
            for place, band in enumerate(bands):
                nan_runs |= self.run_into(self._tapped(writer.sink(place), band), channels, band)
            channels = writer.channels_to_rewrite()
        # A header with few digits may have needed another unit for the values that came.
        check_written_unit(writer)
        self._written_channels = tuple(map(WrittenChannel, writer.names, writer.units))
        self._inspection.finish()
        in_spectrum = self._mains.observed(self.groups, self.routes, self._earlier.runs)
        observed = Observations(nan_runs, self._inspection.scan, *in_spectrum)
        writer.finish(self._history_for(writer.plan.format, observed, bands))
        self.source.notices.extend(writer.notices)
        self._warn_of_nan(nan_runs, bands)
        return observed

    def run_into(self, sink: Sink, channels: Sequence[int], band: int) -> dict[int, NanRuns]:
        """Filter or copy these channels into the sink, and return where they have NaN."""
        tasks = self._tasks(channels, band)
        self._progress(0, sum(len(task.channels) * task.spans[-1].stop for _, task in tasks))
        nan_runs: dict[int, NanRuns] = {}
        for recording, task in tasks:
            nan_runs |= run(recording, task, sink, self._n_threads, lambda n: self._progress(n, 0))
        return nan_runs

    def _history_for(self, format: str, observed: Observations, bands: Sequence[int]) -> History:
        """The methods paragraph, if the format has a field for it."""
        if format not in WRITABLE or Trait.HISTORY not in WRITABLE[format].holds:
            return History()
        retold = tuple(earlier.methods for earlier in self._earlier.runs)
        return History(methods_paragraph(self.result(observed, bands)), retold)

    def _tapped(self, sink: Sink, band: int) -> Sink:
        """The sink, with the mains meter listening to a bank's first band."""
        return sink if band else self._mains.tapped(sink, self.groups, self.routes)

    def _treatment(self, observed: Observations, bands: Sequence[int]) -> Treatment:
        source, recording, settings = self.source, self.source.recording, self._settings
        sfreq, cutoffs = float(source.reference.sfreq), self._cutoffs(bands)
        scan, in_spectrum = observed.scan, observed.in_spectrum
        counts = {**scan.counts, **Counter(finding.code for finding in in_spectrum)}
        return Treatment(
            describe.unfiltered_channels(source, self.groups, self.routes, bands),
            sfreq,
            *describe.segments_and_skipped_spans(source),
            describe.nan_channels(source, observed.nan_runs, self.groups),
            nan_spread=bool(self._with_spread_nan(observed.nan_runs)),
            n_trials=recording.info.n_trials if recording.info.trial_shape else None,
            shorter_than_filter=describe.short_pieces(
                self.groups, bands, observed.nan_runs, self._inspection.split_lengths
            ),
            rate_changes=describe.rate_changes(source, self.routes),
            dropped_channels=describe.dropped_channels(source),
            earlier_runs=self._earlier.runs,
            header_filters=self._earlier.header_filters,
            filtered_types=describe.filtered_types(source, self.groups),
            bridges=self.bridges,
            line_hz=next(iter(self._mains_hz.get("line", ())), None),
            auto_notch_hz=self._mains_hz.get("auto"),
            chpi_hz=recording.info.chpi_hz if groups.has_notch(settings.specs, "chpi") else (),
            mains=observed.mains,
            findings=(*scan.findings, *in_spectrum),
            guesses=tuple(guesses(source, settings.input)),
            findings_count=sum(counts.values()),
            findings_by_code=counts,
            unmarked=settings.unmarked,
            was_split=source.split.enabled,
            written_channels=self._written_channels,
            renamed_channels=recording.new_names,
            sample_map=self.routes[source.reference_index].sample_map,
            input_channels=source.whole.channels,
            output_channels=self._output_channels,
            cutoffs=dict(zip(source.names(cutoffs), cutoffs.values(), strict=True)),
        )

    def _tasks(self, channels: Sequence[int], band: int) -> list[tuple[Recording, FilterTask]]:
        """Share the channels out: those of each filter, then each trigger, then the others."""
        recording, remaining = self.source.recording, set(channels)
        tasks: list[tuple[Recording, FilterTask]] = []
        for group in self.groups:
            if group.filters[band] and (wanted := sorted(remaining.intersection(group.channels))):
                tasks += self._filter_tasks(wanted, group.filters[band])
                remaining -= set(wanted)
        for index in sorted(remaining.intersection(self._triggers)):
            whole = Span(0, self._triggers[index].channels[index].n_samples)
            tasks.append((self._triggers[index], FilterTask([index], [whole], None)))
        for indices in by_grid(recording.channels, sorted(remaining.difference(self._triggers))):
            tasks += self._tasks_without_filter(indices)
        return tasks

    def _tasks_without_filter(self, channels: list[int]) -> list[tuple[Recording, FilterTask]]:
        """Resample or copy channels of one grid, after any --bridge."""
        resampled = [index for index in channels if self.routes[index].resampler]
        tasks = self._filter_tasks(resampled, None) if resampled else []
        copied = set(channels).difference(resampled)
        whole = Span(0, self.source.recording.channels[channels[0]].n_samples)
        for recording, alike in (
            (self.bridged, sorted(copied & self._bridged_channels)),
            (self.source.recording, sorted(copied - self._bridged_channels)),
        ):
            if alike:
                task = FilterTask(alike, [whole], None, self.routes[alike[0]].sample_map)
                tasks.append((recording, task))
        return tasks

    def _filter_tasks(
        self, channels: list[int], designed: Filter | None
    ) -> list[tuple[Recording, FilterTask]]:
        sample_map, _, resampler = self.routes[channels[0]]
        return [
            (self._inspection.recording, FilterTask(alike, spans, designed, sample_map, resampler))
            for alike, spans in self._inspection.by_spans(channels)
        ]

    def _with_spread_nan(self, nan_runs: Mapping[int, NanRuns]) -> set[int]:
        """The channels whose NaN spoils every sample that depends on it."""
        spreading = (g for g in self.groups if any(f and f.spreads_nan for f in g.filters))
        return {index for group in spreading for index in group.channels} & nan_runs.keys()

    def _warn_of_nan(self, nan_runs: Mapping[int, NanRuns], bands: Sequence[int]) -> None:
        notices, spread = self.source.notices, self._with_spread_nan(nan_runs)
        for indices, fate in ((nan_runs.keys() - spread, _APART), (spread, _SPREAD)):
            if indices:
                names = wording.some(self.source.names(sorted(indices)))
                n_runs = wording.count(sum(len(nan_runs[i]) for i in indices), "run")
                notices.warn(
                    "non-finite", f"There is NaN or infinity in {names} ({n_runs}). {fate}"
                )
        for group in self.groups:
            apart = {nan_runs[i] for i in nan_runs.keys() & set(group.channels) - spread}
            lengths = [
                length for runs in apart for length in groups.piece_lengths(group.spans, runs)
            ]
            for designed in filter(None, (group.filters[band] for band in bands)):
                groups.warn_if_short(lengths, designed, notices, "piece", " between missing values")


# --- The same job for an array in memory.


def filter_in_memory(recording: Recording, settings: Settings) -> tuple[Array, Result, OutputPlan]:
    """Filter a recording into a new array, which the plan describes."""
    job = FilterJob(recording, settings)
    writer = ArrayWriter(job.output_plan(Path(), "array", [0]))
    observed = job.write(writer, [0])
    job.source.notices.fail_if(settings.strict)
    return writer.array, job.result(observed), writer.plan
