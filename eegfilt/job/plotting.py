"""The figure of `apply --plot` and `bank --plot`, from the outputs as they were written."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from eegfilt.io import Writer, by_grid
from eegfilt.job.filtering import FilterJob
from eegfilt.report import plots
from eegfilt.report.result import Result
from eegfilt.system.staging import Staging


class Plotter:
    """The figure of one job, which is drawn once `see` has been shown every output."""

    def __init__(self, job: FilterJob, path: Path, staging: Staging, is_bank: bool) -> None:
        self._job, self._path, self._staging, self._is_bank = job, path, staging, is_bank
        self._bands: list[plots.Trace] = []

    def see(self, writer: Writer, bands: Sequence[int], result: Result) -> None:
        run = self._run(result)
        if not self._is_bank:
            with closing(writer.read_back()) as after:
                plots.plot_recording(self._path, self._staging.add(self._path), run, after)
            return
        for place in range(len(bands)):
            with closing(writer.read_back(place)) as after:
                self._bands.append(plots.band_trace(run, after))
        filters = list(filter(None, self._job.groups[0].filters))
        if len(self._bands) == len(filters):
            plots.plot_bank(self._path, self._staging.add(self._path), run, filters, self._bands)

    def _run(self, result: Result) -> plots.Run:
        job = self._job
        # Only the fastest channels are sure to have every band of a bank.
        filtered = [group.channels for group in job.groups if any(group.filters)]
        groups = filtered[:1] if self._is_bank else filtered
        channels = job.source.recording.channels
        shown = job.source.selection.picked or range(len(channels))
        return plots.Run(
            job.source.recording,
            job.source.timeline,
            job.source.spans,
            [route.sample_map for route in job.routes],
            groups or by_grid(channels, shown),
            result.filters,
            result.treatment.findings if result.treatment else (),
        )
