"""A recording with its filters designed, ready to be run into any writer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from eegfilt import wording
from eegfilt.design.filter import Filter
from eegfilt.engine.pieces import NanRuns
from eegfilt.engine.run import Task, run
from eegfilt.findings.finding import Finding, Mains
from eegfilt.formats.registry import WRITABLE
from eegfilt.formats.requests import OutputPlan
from eegfilt.formats.writer import Writer
from eegfilt.job import describe
from eegfilt.job.earlier import history_of
from eegfilt.job.inspection import Inspection
from eegfilt.job.lengths import piece_lengths, warn_if_short
from eegfilt.job.map_timeline import map_timeline
from eegfilt.job.plan import JobPlan
from eegfilt.job.specs import has_notch
from eegfilt.job.triggers import MappedTrigger
from eegfilt.model.recording import Recording, Sink, by_grid
from eegfilt.model.sample_map import PULSES
from eegfilt.model.segments import Span
from eegfilt.options.settings import Settings
from eegfilt.report.methods import methods_paragraph
from eegfilt.report.result import Result, Treatment
from eegfilt.system.cpus import cpus_for

# Hears of samples that are done, and of samples that are newly known to be to do.
Progress = Callable[[int, int], object]

_APART = "They do not spread: the data either side of each are filtered apart."
_SPREAD = "As in MNE, they spread to every sample that depends on them."


class FilterJob(JobPlan):
    """A plan that can be run, and that keeps what its runs find in the samples.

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
        self._history = history_of(path, source)
        self._mains_result: tuple[Mains | None, Finding | None] = None, None
        self._output_channels = tuple(
            route.sample_map.channel(channel)
            for route, channel in zip(self.routes, source.recording.channels, strict=True)
        )
        changed = self._cutoffs(self.bands).keys() & source.selection.picked
        self._inspection = Inspection(source, sorted(changed), settings.unmarked, self._n_threads)
        self._inspection.warn_of_short_pieces(self.groups)
        # By channel, once it has been filtered.
        self.nan_runs: dict[int, NanRuns] = {}
        self._triggers = {
            index: MappedTrigger(source, index, route.sample_map, bool(settings.sampling.resample))
            for index, route in enumerate(self.routes)
            if route.method == PULSES
        }

    def result(self, bands: Sequence[int] | None = None) -> Result:
        """What has been done so far, for these bands of a bank or for all."""
        return replace(super().result(bands), treatment=self._treatment(bands or self.bands))

    def output_plan(
        self, path: Path, format: str, bands: Sequence[int], band_axis: bool = False
    ) -> OutputPlan:
        """Describe the output that holds these bands."""
        recording, sample_maps = self.source.recording, [route.sample_map for route in self.routes]
        reference = sample_maps[self.source.reference_index]
        trimmed = timedelta(seconds=float(reference.first / self.source.reference.sfreq))
        holds_methods = format in WRITABLE and WRITABLE[format].holds_methods
        return OutputPlan(
            path=path,
            format=format,
            source=recording,
            channels=self._output_channels,
            sample_maps=tuple(sample_maps),
            cutoffs=self._cutoffs(bands),
            timeline=map_timeline(self.source, reference, bool(self._settings.sampling.resample)),
            start=recording.start and recording.start + trimmed,
            methods=methods_paragraph(self.result(bands)) if holds_methods else "",
            dtype=self._settings.output.dtype,
            n_bands=len(bands) if band_axis else None,
            bands_hz=tuple(self._specs[band].band_hz for band in bands if band_axis),
            n_threads=self._n_threads,
            has_added_marks=bool(self._settings.input.annotations or self.source.split.split_at_s),
            retold_methods=tuple(earlier.methods for earlier in self._history.runs),
        )

    def write(self, writer: Writer, bands: Sequence[int]) -> None:
        """Fill the writer with these bands, and finish it."""
        channels = writer.channels_to_write
        while channels:
            for place, band in enumerate(bands):
                self.run_into(self._tapped(writer.sink(place), band), channels, band)
            channels = writer.channels_to_rewrite()
        writer.finish()
        self.source.notices.extend(writer.notices)
        self._warn_of_nan(bands)
        self._inspection.finish()
        self._mains_result = self._mains.result(self.groups)

    def run_into(self, sink: Sink, channels: Sequence[int], band: int) -> None:
        """Filter or copy these channels, as the band has it, into the sink."""
        tasks = self._tasks(channels, band)
        self._progress(0, sum(len(task.channels) * task.spans[-1].stop for _, task in tasks))
        for recording, task in tasks:
            self.nan_runs |= run(
                recording, task, sink, self._n_threads, lambda n: self._progress(n, 0)
            )

    def _tapped(self, sink: Sink, band: int) -> Sink:
        """The sink, with the mains meter listening to a bank's first band."""
        meter = self._mains.meter
        return sink if band else meter.tapped(sink, self.routes[meter.channels[0]].sample_map)

    def _treatment(self, bands: Sequence[int]) -> Treatment:
        source, recording, settings = self.source, self.source.recording, self._settings
        sfreq, cutoffs = float(source.reference.sfreq), self._cutoffs(bands)
        scan, (mains, missed) = self._inspection.scan, self._mains_result
        counts = {**scan.counts, **({missed.code: 1} if missed else {})}
        return Treatment(
            describe.unfiltered_channels(source, self.groups, self.routes),
            sfreq,
            *describe.segments_and_skipped_spans(source),
            describe.nan_channels(source, self.nan_runs, self.groups),
            nan_spread=bool(self._with_spread_nan()),
            n_trials=recording.n_trials if recording.trial_shape else None,
            shorter_than_filter=describe.short_pieces(
                self.groups, bands, self.nan_runs, self._inspection.split_lengths
            ),
            rate_changes=describe.rate_changes(source, self.routes),
            dropped_channels=describe.dropped_channels(source),
            earlier_runs=self._history.runs,
            header_filters=self._history.header_filters,
            filtered_types=describe.filtered_types(source, self.groups),
            line_hz=self._line_hz,
            chpi_hz=recording.chpi_hz if has_notch(settings.specs, "chpi") else (),
            mains=mains,
            findings=(*scan.findings, *([missed] if missed else [])),
            findings_count=sum(counts.values()),
            findings_by_code=counts,
            unmarked=settings.unmarked,
            was_split=source.split.enabled,
            sample_map=self.routes[source.reference_index].sample_map,
            output_channels=self._output_channels,
            cutoffs=dict(zip(source.names(cutoffs), cutoffs.values(), strict=True)),
        )

    def _tasks(self, channels: Sequence[int], band: int) -> list[tuple[Recording, Task]]:
        """Share the channels out: those of each filter, then each trigger, then the others."""
        recording, remaining = self.source.recording, set(channels)
        tasks: list[tuple[Recording, Task]] = []
        for group in self.groups:
            if group.filters[band] and (wanted := sorted(remaining.intersection(group.channels))):
                tasks += self._filter_tasks(wanted, group.filters[band])
                remaining -= set(wanted)
        for index in sorted(remaining.intersection(self._triggers)):
            whole = Span(0, self._triggers[index].channels[index].n_samples)
            tasks.append((self._triggers[index], Task([index], [whole], None)))
        for indices in by_grid(recording.channels, sorted(remaining.difference(self._triggers))):
            if resampled := [index for index in indices if self.routes[index].resampler]:
                tasks += self._filter_tasks(resampled, None)
            if copied := [index for index in indices if not self.routes[index].resampler]:
                whole = Span(0, recording.channels[copied[0]].n_samples)
                tasks.append(
                    (recording, Task(copied, [whole], None, self.routes[copied[0]].sample_map))
                )
        return tasks

    def _filter_tasks(
        self, channels: list[int], designed: Filter | None
    ) -> list[tuple[Recording, Task]]:
        sample_map, _, resampler = self.routes[channels[0]]
        return [
            (self._inspection.recording, Task(alike, spans, designed, sample_map, resampler))
            for alike, spans in self._inspection.by_spans(channels)
        ]

    def _with_spread_nan(self) -> set[int]:
        """The channels whose NaN spoils every sample that depends on it."""
        spreading = (g for g in self.groups if any(f and f.spreads_nan for f in g.filters))
        return {index for group in spreading for index in group.channels} & self.nan_runs.keys()

    def _warn_of_nan(self, bands: Sequence[int]) -> None:
        notices, spread = self.source.notices, self._with_spread_nan()
        for indices, fate in ((self.nan_runs.keys() - spread, _APART), (spread, _SPREAD)):
            if indices:
                names = wording.some(self.source.names(sorted(indices)))
                n_runs = wording.count(sum(len(self.nan_runs[i]) for i in indices), "run")
                notices.warn(
                    "non-finite", f"There is NaN or infinity in {names} ({n_runs}). {fate}"
                )
        for group in self.groups:
            apart = {self.nan_runs[i] for i in self.nan_runs.keys() & set(group.channels) - spread}
            lengths = [length for runs in apart for length in piece_lengths(group.spans, runs)]
            for designed in filter(None, (group.filters[band] for band in bands)):
                warn_if_short(lengths, designed, notices, "piece", " between missing values")
