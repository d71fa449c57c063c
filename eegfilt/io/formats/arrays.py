"""Recordings and outputs that are arrays, in a file or in memory."""

from __future__ import annotations

import math
import threading
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, groupby
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from eegfilt.arrays import Array, ceil_div
from eegfilt.errors import Notices, OptionError, RecordingError
from eegfilt.io.infer.axes import find_axes
from eegfilt.io.infer.channels import UNKNOWN, classify
from eegfilt.io.model.recording import Axes, Channel, Info, Key, Recording, Samples, Sink, rate_of
from eegfilt.io.model.timeline import TRIAL, Join, Source, Timeline
from eegfilt.io.requests import History, OutputPlan, ReadOptions, Writer
from eegfilt.io.storage.grids import PermutedGrid, runs_of
from eegfilt.system.files import CHUNK_BYTES, nameless_file
from eegfilt.wording import flag


class Grid(Protocol):
    """A NumPy array, an HDF5 dataset or a FileGrid."""

    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __getitem__(self, key: Any, /) -> Any: ...


class WritableGrid(Grid, Protocol):
    """A grid that can also be assigned to."""

    def __setitem__(self, key: Any, values: Any, /) -> None: ...


class GridSamples(Samples):
    """Samples that are one grid."""

    def __init__(self, grid: Grid, axes: Axes) -> None:
        self._grid, self._axes = grid, axes
        self.stored_dtype = grid.dtype.newbyteorder("=")
        self.interleaved = axes.interleaved

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        out = np.empty((len(channels), stop - start), self.stored_dtype)
        read_rows(self._grid, self._axes, channels, start, out)
        return out


class GridSink(Sink):
    """A sink that stores blocks in a grid with these axes."""

    def __init__(self, grid: WritableGrid, axes: Axes) -> None:
        self._grid = grid
        self._axes = axes
        self.stored_dtype = grid.dtype.newbyteorder("=")

    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        axes = self._axes
        for rows, span, _ in _runs(channels):
            most = _slab_samples(axes, span, self._grid)
            for key, part in axes.slabs(span, start, start + stored.shape[1], most):
                shape = [key[axis].stop - key[axis].start for axis in axes.order]
                slab = stored[rows, part].reshape(shape).transpose(np.argsort(axes.order))
                self._grid[key] = slab


class BandOf:
    """One index of a grid's last axis."""

    def __init__(self, grid: Grid, band: int) -> None:
        self._grid = grid
        self._band = slice(band, band + 1)
        self.dtype = grid.dtype

    def __getitem__(self, key: Key) -> Array:
        return np.asarray(self._grid[(*key, self._band)])[..., 0]


def read_rows(grid: Grid, axes: Axes, channels: Sequence[int], start: int, out: Array) -> None:
    """Fill `out`, which is (channels, samples)."""
    width = channels_stored_together(grid, axes)
    fetches = _spans(channels, width) if axes.interleaved or width > 1 else _runs(channels)
    for rows, span, picked in fetches:
        most = _slab_samples(axes, span, grid)
        for key, part in axes.slabs(span, start, start + out.shape[1], most):
            slab = grid[key].transpose(axes.order)
            out[rows, part] = slab.reshape(span.stop - span.start, -1)[picked]


def channels_stored_together(grid: Grid, axes: Axes) -> int:
    """How many channels cost no more to read than one of them does."""
    if (chunks := getattr(grid, "chunks", None)) and axes.channel is not None:
        return int(chunks[axes.channel])
    return axes.n_channels if axes.interleaved else 1


def trial_timeline(axes: Axes, sfreq: Fraction) -> Timeline:
    trial_s = axes.trial_samples / sfreq
    return Timeline(
        joins=tuple(Join(n * trial_s, TRIAL) for n in range(1, math.prod(axes.trial_shape)))
    )


def output_axes(plan: OutputPlan) -> Axes:
    """The axes of an array output: an array input's own, else (trials, channels, samples)."""
    info = plan.source.info
    trial_samples = plan.channels[0].n_samples // info.n_trials
    if info.axes:
        return info.axes.with_trial_samples(trial_samples)
    shape = (*info.trial_shape, len(plan.channels), trial_samples)
    return Axes.with_time(shape, len(shape) - 1)


def plain_recording(
    grid: Grid, shape: tuple[int, ...], name: str, options: ReadOptions
) -> Recording:
    """Make a recording of a bare array, about which only the options say anything."""
    check_sample_type(grid.dtype, name)
    if options.sfreq is None:
        raise OptionError(
            f"{name} does not hold its sampling rate. Give it with {flag('sfreq')} HZ."
        )
    notices = Notices()
    axes = find_axes(shape, options.time_axis, name, notices)
    info = replace(
        array_info(axes, array_channels(axes, rate_of(options.sfreq), options.unit or ""), name),
        rate_source=Source.GIVEN,
        time_axis_source=Source.GUESSED if options.time_axis is None else Source.GIVEN,
    )
    return Recording(info, GridSamples(grid, axes), notices)


def array_info(axes: Axes, channels: Sequence[Channel], name: str) -> Info:
    """The description of an array with these channels."""
    timeline = trial_timeline(axes, channels[0].sfreq)
    return Info(name, "array", tuple(channels), timeline, axes=axes, trial_shape=axes.trial_shape)


def array_channels(axes: Axes, sfreq: Fraction, unit: str = "") -> list[Channel]:
    n_samples = axes.trial_samples * math.prod(axes.trial_shape)
    names = map(default_name, range(axes.n_channels))
    return [Channel(name, UNKNOWN, unit, sfreq, n_samples) for name in names]


def default_name(index: int) -> str:
    return f"ch{index}"


def check_sample_type(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind not in "iuf":
        raise RecordingError(
            f"{name} holds values of type {dtype}, not real numbers. Save the samples as an array "
            "of floats or integers."
        )


def _spans(channels: Sequence[int], width: int) -> Iterator[tuple[slice, slice, Any]]:
    """Rows of the block, the channels to fetch for them, and which of those are wanted."""
    at = 0
    for _, together in groupby(channels, lambda channel: channel // width):
        wanted = np.array(list(together))
        span = slice(int(wanted[0]), int(wanted[-1]) + 1)
        is_complete = span.stop - span.start == len(wanted)
        yield slice(at, at + len(wanted)), span, slice(None) if is_complete else wanted - span.start
        at += len(wanted)


def _runs(channels: Sequence[int]) -> Iterator[tuple[slice, slice, Any]]:
    """The same for runs of neighbours, in which all are wanted."""
    for rows, first in runs_of(channels):
        yield rows, slice(first, first + rows.stop - rows.start), slice(None)


def _slab_samples(axes: Axes, span: slice, grid: Grid) -> int:
    """How many samples to move at once: if they must be transposed, as many as fit the cache."""
    budget = CHUNK_BYTES if axes.interleaved else 16 * CHUNK_BYTES
    fitting = max(budget // (int(span.stop - span.start) * grid.dtype.itemsize), 64)
    # Part of a compressed chunk costs as much as all of it.
    chunks = getattr(grid, "chunks", None)
    return ceil_div(fitting, chunks[axes.time]) * chunks[axes.time] if chunks else fitting


class JoinedTrials:
    """The trials as (samples, channels), or as (trials, samples, channels) if of one length."""

    def __init__(self, trials: Sequence[Grid], lengths: Sequence[int]) -> None:
        self._trials, self._starts = trials, list(accumulate(lengths, initial=0))
        self.dtype = np.result_type(*{trial.dtype for trial in trials})

    def __getitem__(self, key: Key) -> Array:
        if len(key) == 3:
            return np.stack([trial[key[1:]] for trial in self._trials[key[0]]])
        (samples, channels), starts, parts = key, self._starts, []
        for n in range(
            bisect_right(starts, samples.start) - 1, bisect_right(starts, samples.stop - 1)
        ):
            first, last = max(samples.start, starts[n]), min(samples.stop, starts[n + 1])
            parts.append(self._trials[n][slice(first - starts[n], last - starts[n]), channels])
        return np.concatenate(parts)


class TrialOf:
    """The trial that begins at sample `start`, of a grid in either of those shapes."""

    def __init__(self, grid: Grid, shape: tuple[int, ...], start: int) -> None:
        self._grid, self._shape, self._start = grid, shape, start
        self.dtype = grid.dtype

    def __getitem__(self, key: Key) -> Array:
        samples, channels = key
        if len(self._shape) == 3:
            trial = self._start // self._shape[1]
            return np.asarray(self._grid[slice(trial, trial + 1), samples, channels][0])
        moved = slice(self._start + samples.start, self._start + samples.stop)
        return np.asarray(self._grid[moved, channels])


class ScratchCopy:
    """A grid with its axes in `order`, copied by `keys` when samples are first asked for."""

    def __init__(
        self,
        original: Grid,
        shape: tuple[int, ...],
        order: tuple[int, ...],
        keys: Callable[[], Iterable[Key]],
        folder: Path | None,
    ) -> None:
        self._original, self._shape, self._keys, self._folder = original, shape, keys, folder
        self._order = order
        self.dtype = original.dtype
        self._copy: PermutedGrid | None = None
        self._lock = threading.Lock()
        self._opened = ExitStack()

    def __getitem__(self, key: Key) -> Array:
        with self._lock:
            copy = self._copy = self._copy or self._make()
        return copy[key]

    def close(self) -> None:
        self._opened.close()

    def _make(self) -> PermutedGrid:
        file = self._opened.enter_context(closing(nameless_file(self._folder)))
        file.resize(math.prod(self._shape) * self.dtype.itemsize)
        copy = PermutedGrid(file, 0, self._shape, self.dtype, self._order)
        for key in self._keys():
            copy[key] = self._original[key]
        return copy


# --- An array in memory, as an input or as an output.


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
