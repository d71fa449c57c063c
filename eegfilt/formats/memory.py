"""An array in memory, as an input or as an output."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import OptionError
from eegfilt.formats.arrays.grids import (
    GridSamples,
    GridSink,
    array_info,
    output_axes,
    plain_recording,
)
from eegfilt.formats.requests import History, OutputPlan, ReadOptions
from eegfilt.formats.writer import Writer
from eegfilt.model.channel_types import classify
from eegfilt.model.recording import Recording, Sink
from eegfilt.model.timeline import Source


def array_recording(
    data: Array,
    options: ReadOptions,
    names: Sequence[str] | None = None,
    types: str | Sequence[str] | None = None,
) -> Recording:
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
    typed = tuple(
        replace(
            channel,
            name=str(name),
            kind=classify(str(name), channel.unit, kind),
            kind_source=Source.GIVEN if kind else Source.INFERRED,
        )
        for channel, name, kind in zip(channels, names, stated, strict=True)
    )
    return replace(recording, info=replace(recording.info, channels=typed))


class ArrayWriter(Writer):
    """A writer whose output is a new array in memory."""

    def __init__(self, plan: OutputPlan) -> None:
        super().__init__(plan)
        self._axes = output_axes(plan)
        self.array = np.empty(self._axes.shape, plan.float_dtype)

    def sink(self, band: int = 0) -> Sink:
        return GridSink(self.array, self._axes)

    def read_back(self, band: int = 0) -> Recording:
        info = array_info(self._axes, self.plan.channels, "the output")
        return Recording(info, GridSamples(self.array, self._axes))

    def finish(self, history: History) -> None:
        """The array is complete once it is filled."""

    def close(self) -> None:
        """Nothing is held open."""
