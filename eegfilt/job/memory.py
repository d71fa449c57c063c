"""The same job for an array in memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import OptionError
from eegfilt.formats.arrays.grids import GridRecording, GridSink, output_axes, plain_recording
from eegfilt.formats.requests import OutputPlan, ReadOptions
from eegfilt.formats.writer import Writer
from eegfilt.job.filtering import FilterJob
from eegfilt.model.channel_types import classify
from eegfilt.model.recording import Recording, Sink
from eegfilt.options.settings import Settings
from eegfilt.report.result import Result


def array_recording(
    data: Array,
    options: ReadOptions,
    names: Sequence[str] | None = None,
    types: str | Sequence[str] | None = None,
) -> GridRecording:
    """An array as a recording, with any names and types of its channels."""
    recording = plain_recording(data, data.shape, "the array", options)
    if names is None and types is None:
        return recording
    channels = recording.channels
    names = [channel.name for channel in channels] if names is None else names
    stated = [types] * len(channels) if types is None or isinstance(types, str) else types
    for keyword, given in (("ch_names", names), ("ch_types", stated)):
        if isinstance(given, str) or len(given) != len(channels):
            raise OptionError(
                f"{keyword} must be a list of {len(channels)}, one for each channel of the array. "
                "If the channels are on another axis, give time_axis."
            )
    recording.channels = tuple(
        replace(channel, name=str(name), kind=classify(str(name), channel.unit, kind))
        for channel, name, kind in zip(channels, names, stated, strict=True)
    )
    return recording


def filter_in_memory(recording: Recording, settings: Settings) -> tuple[Array, Result, OutputPlan]:
    """Filter a recording into a new array, which the plan describes."""
    job = FilterJob(recording, settings)
    writer = _ArrayWriter(job.output_plan(Path(), "array", [0]))
    job.write(writer, [0])
    job.source.notices.fail_if(settings.strict)
    return writer.array, job.result(), writer.plan


class _ArrayWriter(Writer):
    """A writer whose output is a new array in memory."""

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
