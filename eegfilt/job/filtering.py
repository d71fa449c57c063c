"""A recording with its filters designed, ready to be run into any writer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import timedelta
from pathlib import Path

from eegfilt import wording
from eegfilt.engine.pieces import NanRuns
from eegfilt.engine.run import Task, run
from eegfilt.formats.requests import HeaderCutoffs, OutputPlan
from eegfilt.formats.writer import Writer
from eegfilt.job import describe
from eegfilt.job.groups import design_groups, header_cutoffs
from eegfilt.job.map_timeline import map_timeline
from eegfilt.job.prepare import check_has_work, prepare_input
from eegfilt.job.sampling import plan_sample_maps
from eegfilt.job.triggers import MappedTrigger
from eegfilt.model.channel_types import TRIGGER
from eegfilt.model.recording import Recording, Sink, by_grid
from eegfilt.model.sample_map import SampleMap
from eegfilt.model.segments import Span
from eegfilt.options.settings import Settings, filter_recipe
from eegfilt.report.methods import methods_paragraph
from eegfilt.report.result import Result, Treatment
from eegfilt.system.cpus import cpus_for

# Hears of samples that are done, and of samples that are newly known to be to do.
Progress = Callable[[int, int], object]


class FilterJob:
    """One recording, with its channels picked, its filters designed and its samples mapped."""

    def __init__(
        self, recording: Recording, settings: Settings, progress: Progress | None = None
    ) -> None:
        source = self.source = prepare_input(recording, settings.input)
        check_has_work(source, settings.input)
        self.groups = design_groups(source, settings.specs)
        self.sample_maps = plan_sample_maps(source, self.groups, settings.specs, settings.sampling)
        # By channel, once it has been filtered.
        self.nan_runs: dict[int, NanRuns] = {}
        self._settings = settings
        self._progress = progress or (lambda done, to_do: None)
        self._n_threads = cpus_for(settings.n_jobs)
        self._triggers = {
            index: MappedTrigger(recording, index, self.sample_maps[index], source.notices)
            for index in source.selection.left_alone
            if recording.channels[index].kind == TRIGGER and self.sample_maps[index].step != 1
        }

    def result(self, bands: Sequence[int] | None = None) -> Result:
        """What has been done so far, for these bands of a bank or for all."""
        settings, notices = self._settings, self.source.notices
        bands = range(len(settings.specs)) if bands is None else bands
        resolved = [designed.resolved for designed in self.groups[0].filters if designed]
        return Result(
            recipe=filter_recipe(resolved) | settings.recording_recipe(),
            filters=describe.stages(self.source, self.groups, bands, settings.is_bank),
            treatment=Treatment(
                describe.unfiltered_channels(self.source, self.groups),
                float(self.source.reference.sfreq),
                *describe.segments_and_skipped_spans(self.source),
                describe.nan_channels(self.source, self.nan_runs),
                was_split=self.source.split.enabled,
                nan_spread=self._spreads_nan,
                tmin_s=abs(settings.sampling.tmin),
                sample_map=self.sample_maps[self.groups[0].channels[0]],
                cutoffs={
                    self.source.recording.channels[index].name: cutoffs
                    for index, cutoffs in self._cutoffs(bands).items()
                },
            ),
            warnings=tuple(notices.warnings),
            notes=tuple(notices.notes),
        )

    def output_plan(
        self, path: Path, format: str, bands: Sequence[int], band_axis: bool = False
    ) -> OutputPlan:
        """Describe the output that holds these bands."""
        recording, reference = self.source.recording, self.groups[0].channels[0]
        sample_map = self.sample_maps[reference]
        trimmed = timedelta(seconds=float(sample_map.first / recording.channels[reference].sfreq))
        return OutputPlan(
            path=path,
            format=format,
            source=recording,
            channels=tuple(map(SampleMap.channel, self.sample_maps, recording.channels)),
            sample_maps=tuple(self.sample_maps),
            cutoffs=self._cutoffs(bands),
            timeline=map_timeline(self.source, sample_map),
            start=recording.start and recording.start + trimmed,
            methods=methods_paragraph(self.result(bands)),
            dtype=self._settings.output.dtype,
            n_bands=len(bands) if band_axis else None,
            bands_hz=tuple(self._settings.specs[band].band_hz for band in bands if band_axis),
            n_threads=self._n_threads,
        )

    def write(self, writer: Writer, bands: Sequence[int]) -> None:
        """Fill the writer with these bands, and finish it."""
        channels = writer.channels_to_write
        while channels:
            for place, band in enumerate(bands):
                self.run_into(writer.sink(place), channels, band)
            channels = writer.channels_to_rewrite()
        writer.finish()
        self.source.notices.extend(writer.notices)
        self._warn_of_nan()

    def run_into(self, sink: Sink, channels: Sequence[int], band: int) -> None:
        """Filter or copy these channels, as the band has it, into the sink."""
        tasks = self._tasks(channels, band)
        self._progress(0, sum(len(task.channels) * task.spans[-1].stop for _, task in tasks))
        for recording, task in tasks:
            self.nan_runs |= run(
                recording, task, sink, self._n_threads, lambda n: self._progress(n, 0)
            )

    @property
    def _spreads_nan(self) -> bool:
        return any(designed and designed.spreads_nan for designed in self.groups[0].filters)

    def _cutoffs(self, bands: Sequence[int]) -> dict[int, HeaderCutoffs]:
        """For each filtered channel, what headers record of the first of these bands."""
        cutoffs = {}
        for group in self.groups:
            if designed := next(filter(None, (group.filters[band] for band in bands)), None):
                cutoffs.update(dict.fromkeys(group.channels, header_cutoffs(designed)))
        return cutoffs

    def _tasks(self, channels: Sequence[int], band: int) -> list[tuple[Recording, Task]]:
        """Share the channels out: those of each filter, then each trigger, then the copies."""
        recording, remaining = self.source.recording, set(channels)
        tasks: list[tuple[Recording, Task]] = []
        for group in self.groups:
            if group.filters[band] and (wanted := sorted(remaining.intersection(group.channels))):
                sample_map = self.sample_maps[wanted[0]]
                tasks.append(
                    (recording, Task(wanted, group.spans, group.filters[band], sample_map))
                )
                remaining -= set(wanted)
        for index in sorted(remaining.intersection(self._triggers)):
            tasks.append(_copy(self._triggers[index], [index], None))
        for indices in by_grid(recording.channels, sorted(remaining.difference(self._triggers))):
            tasks.append(_copy(recording, indices, self.sample_maps[indices[0]]))
        return tasks

    def _warn_of_nan(self) -> None:
        if not self.nan_runs:
            return
        channels = self.source.recording.channels
        names = wording.some([channels[index].name for index in sorted(self.nan_runs)])
        fate = "They do not spread: the data either side of each are filtered apart."
        if self._spreads_nan:
            fate = "As in MNE, they spread to every sample that depends on them."
        n_runs = wording.count(sum(map(len, self.nan_runs.values())), "run")
        self.source.notices.warn(
            "non-finite", f"There is NaN or infinity in {names} ({n_runs}). {fate}"
        )


def _copy(
    recording: Recording, channels: list[int], sample_map: SampleMap | None
) -> tuple[Recording, Task]:
    whole = Span(0, recording.channels[channels[0]].n_samples)
    return recording, Task(channels, [whole], None, sample_map)
