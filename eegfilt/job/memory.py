"""The same job for an array in memory."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from eegfilt.arrays import Array
from eegfilt.formats.arrays.grids import GridRecording, GridSink, output_axes, plain_recording
from eegfilt.formats.requests import OutputPlan
from eegfilt.formats.writer import Writer
from eegfilt.job.filtering import FilterJob
from eegfilt.job.specs import check_has_filters
from eegfilt.model.recording import Recording, Sink
from eegfilt.options.settings import Settings
from eegfilt.report.result import Result


def filter_in_memory(data: Array, settings: Settings) -> tuple[Array, Result]:
    """Filter a copy of an array."""
    check_has_filters(settings)
    job = FilterJob(plain_recording(data, data.shape, "the array", settings.input.read), settings)
    writer = _ArrayWriter(job.output_plan(Path(), "array", [0]))
    job.write(writer, [0])
    job.source.notices.fail_if(settings.strict)
    return writer.array, job.result()


class _ArrayWriter(Writer):
    def __init__(self, plan: OutputPlan) -> None:
        super().__init__(plan)
        self._axes = output_axes(plan)
        self.array = np.empty(self._axes.shape, plan.float_dtype)

    def sink(self, band: int = 0) -> Sink:
        return GridSink(self.array, self._axes)

    def read_back(self, band: int = 0) -> Recording:
        return GridRecording(self.array, self._axes, self.plan.channels, "the output")

    def finish(self) -> None:
        """The array is complete once it is filled."""

    def close(self) -> None:
        """Nothing is held open."""
