"""A recording with its filters designed, ready to be run into any writer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import timedelta
from pathlib import Path

from eegfilt import wording
from eegfilt.engine.pieces import NanRuns
from eegfilt.engine.run import Task, run
from eegfilt.formats.requests import OutputPlan
from eegfilt.formats.writer import Writer
from eegfilt.job.groups import design_groups, header_cutoffs
from eegfilt.job.map_timeline import thinned_timeline
from eegfilt.job.prepare import PreparedInput, check_has_work
from eegfilt.job.sampling import ThinnedSink, plan_thinnings
from eegfilt.job.triggers import PulseKeeper
from eegfilt.model.channel_types import TRIGGER
from eegfilt.model.recording import Recording, Sink, by_grid
from eegfilt.model.segments import Span
from eegfilt.system.cpus import available_cpus

# Hears of samples that are done, and of samples that are newly known to be to do.
Progress = Callable[[int, int], object]


class FilterJob:
    def __init__(self, source: PreparedInput, progress: Progress | None = None) -> None:
        check_has_work(source)
        self.source = source
        self.groups = design_groups(source)
        self.thinnings = plan_thinnings(source, self.groups)
        self.gaps: dict[int, NanRuns] = {}
        self._progress = progress or (lambda done, to_do: None)
        self._n_threads = source.settings.n_jobs if source.settings.n_jobs > 0 else available_cpus()
        self._triggers = {
            index: PulseKeeper(source.recording, index, self.thinnings[index], source.notices)
            for index in source.selection.left_alone
            if source.recording.channels[index].kind == TRIGGER and self.thinnings[index].factor > 1
        }

    def output_plan(
        self, path: Path, format: str, bands: Sequence[int], methods: str, band_axis: bool
    ) -> OutputPlan:
        source, recording = self.source, self.source.recording
        reference = self.groups[0].channels[0]
        thinning, sfreq = self.thinnings[reference], recording.channels[reference].sfreq
        stamps = {}
        for group in self.groups:
            if designed := next(filter(None, (group.filters[band] for band in bands)), None):
                stamps.update(dict.fromkeys(group.channels, header_cutoffs(designed)))
        trimmed = timedelta(seconds=float(thinning.dropped / sfreq))
        return OutputPlan(
            path=path,
            format=format,
            source=recording,
            channels=tuple(
                t.channel(c) for t, c in zip(self.thinnings, recording.channels, strict=True)
            ),
            cutoffs=stamps,
            timeline=thinned_timeline(source, thinning),
            start=recording.start and recording.start + trimmed,
            methods=methods,
            dtype=source.settings.dtype,
            n_bands=len(bands) if band_axis else None,
            bands_hz=tuple(source.settings.specs[band].band_hz for band in bands if band_axis),
            n_threads=self._n_threads,
        )

    def write(self, writer: Writer, bands: Sequence[int]) -> None:
        channels = writer.channels_to_write
        while channels:
            for place, band in enumerate(bands):
                self.run_into(channels, band, writer.sink(place))
            channels = writer.channels_to_rewrite()
        writer.finish()
        self.source.notices.extend(writer.notices)
        self._warn_of_nan()

    def run_into(self, channels: Sequence[int], band: int, sink: Sink) -> None:
        """Filter or copy these channels, as the band has it, into the sink."""
        tasks = self._tasks(channels, band)
        self._progress(0, sum(len(task.channels) * task.spans[-1].stop for _, task in tasks))
        for recording, task in tasks:
            thinning = self.thinnings[task.channels[0]]
            target = sink if thinning.keeps_all else ThinnedSink(sink, thinning)
            self.gaps |= run(
                recording, task, target, self._n_threads, lambda n: self._progress(n, 0)
            )

    def _tasks(self, channels: Sequence[int], band: int) -> list[tuple[Recording, Task]]:
        recording, remaining = self.source.recording, set(channels)
        tasks: list[tuple[Recording, Task]] = []

        def add_copy(origin: Recording, indices: list[int]) -> None:
            whole = Span(0, recording.channels[indices[0]].n_samples)
            tasks.append((origin, Task(indices, [whole], None)))

        for group in self.groups:
            if group.filters[band] and (wanted := sorted(remaining.intersection(group.channels))):
                tasks.append((recording, Task(wanted, group.spans, group.filters[band])))
                remaining -= set(wanted)
        for index in sorted(remaining.intersection(self._triggers)):
            add_copy(self._triggers[index], [index])
        for indices in by_grid(recording.channels, sorted(remaining.difference(self._triggers))):
            add_copy(recording, indices)
        return tasks

    def _warn_of_nan(self) -> None:
        if not self.gaps:
            return
        names = wording.some(
            [self.source.recording.channels[index].name for index in sorted(self.gaps)]
        )
        fate = "They do not spread: the data either side of each are filtered apart."
        if any(designed and designed.spreads_nan for designed in self.groups[0].filters):
            fate = "As in MNE, they spread to every sample that depends on them."
        n_gaps = wording.count(sum(map(len, self.gaps.values())), "run")
        self.source.notices.warn(
            "non-finite", f"There is NaN or infinity in {names} ({n_gaps}). {fate}"
        )
