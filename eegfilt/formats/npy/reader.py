"""NumPy's .npy files."""

from __future__ import annotations

import math
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt.errors import OptionError, RecordingError
from eegfilt.formats.arrays.axes import Axes
from eegfilt.formats.arrays.filegrid import BandStack, PermutedGrid, blocks, square_blocks
from eegfilt.formats.arrays.grids import (
    BandOf,
    Grid,
    GridRecording,
    GridSink,
    check_sample_type,
    default_name,
    output_axes,
    plain_recording,
)
from eegfilt.formats.arrays.rounding import RoundingWatch
from eegfilt.formats.arrays.scratch import ScratchCopy
from eegfilt.formats.npy.header import header_bytes, parse_header
from eegfilt.formats.requests import OutputPlan, ReadOptions
from eegfilt.formats.writer import Writer, check_one_rate
from eegfilt.model.recording import Recording, Sink
from eegfilt.model.timeline import TRIAL
from eegfilt.system.files import BinaryFile
from eegfilt.system.staging import Staging


class NpyRecording(GridRecording):
    format = "npy"

    def __init__(self, file: BinaryFile, options: ReadOptions) -> None:
        self._opened = ExitStack()
        self._opened.callback(file.close)
        shape, self.fortran_order, dtype, offset = _read_header(file)
        stored = _grid(file, offset, shape, dtype, self.fortran_order)
        plain = plain_recording(stored, shape, file.name, options)
        super().__init__(plain.grid, plain.axes, plain.channels, file.name)
        self.notices = plain.notices
        if surplus := file.size - offset - math.prod(shape) * dtype.itemsize:
            self.notices.warn(
                "trailing-bytes",
                f"{file.name} has {surplus:,} bytes after its array of shape {shape}, perhaps "
                "further arrays. They are left out, as np.load leaves them out.",
            )
        self.grid = _gathered(stored, self.axes, options.scratch_folder, self._opened)
        self.interleaved = (
            self.grid is stored
            and self.axes.channel is not None
            and (self.axes.interleaved != self.fortran_order)
        )

    def close(self) -> None:
        self._opened.close()


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    if options.dataset is not None:
        raise OptionError(f"--dataset does not apply to {name}, an NPY file. Leave it out.")
    file = BinaryFile(path, name=name)
    try:
        return NpyRecording(file, options)
    except BaseException:
        file.close()
        raise


class NpyWriter(Writer):
    def __init__(self, plan: OutputPlan, staging: Staging) -> None:
        super().__init__(plan)
        check_one_rate(plan, "An NPY file")
        self._axes = output_axes(plan)
        self._rounding = RoundingWatch(plan)
        self._staging = staging
        dtype, n_bands = plan.float_dtype, plan.n_bands
        fortran = (
            isinstance(plan.source, NpyRecording) and plan.source.fortran_order and not n_bands
        )
        shape = self._axes.shape + ((n_bands,) if n_bands else ())
        header = header_bytes(shape, dtype, fortran)
        with ExitStack() as opened:
            self._file = opened.enter_context(closing(BinaryFile(staging.add(plan.path), True)))
            self._file.write(0, header)
            self._file.resize(len(header) + math.prod(shape) * dtype.itemsize)
            self._grid = _grid(self._file, len(header), shape, dtype, fortran)
            self._stack, self._waiting = None, None
            order = _gathering_order(self._grid, self._axes)
            if n_bands or order:
                scratch = opened.enter_context(closing(BinaryFile(staging.scratch_file(), True)))
            if n_bands:
                self._stack = BandStack(scratch, self._axes.shape, dtype, n_bands)
            elif order:
                scratch.resize(math.prod(shape) * dtype.itemsize)
                self._waiting = PermutedGrid(scratch, 0, shape, dtype, order)
            self._opened = opened.pop_all()
        self._say_what_is_lost()

    def sink(self, band: int = 0) -> Sink:
        grid = self._stack.bands[band] if self._stack else self._waiting or self._grid
        return self._rounding.around(GridSink(grid, self._axes))

    def finish(self) -> None:
        if self._stack:
            for key in blocks(self._stack.shape, self._grid.dtype.itemsize):
                self._grid[key] = self._stack[key]
        if self._waiting:
            for key in square_blocks(self._axes.shape, self._grid.order, self._waiting.order):
                self._grid[key] = self._waiting[key]
        self._rounding.warn(self.notices)

    def read_back(self, band: int = 0) -> Recording:
        shape, fortran, dtype, offset = _read_header(self._file)
        whole = _grid(self._file, offset, shape, dtype, fortran)
        channels = [replace(channel, gain=1.0, offset=0.0) for channel in self.plan.channels]
        grid = (
            BandOf(whole, band)
            if self.plan.n_bands
            else _gathered(whole, self._axes, self._staging.scratch_parent, self._opened)
        )
        return GridRecording(grid, self._axes, channels, str(self.plan.path))

    def close(self) -> None:
        self._opened.close()

    def _say_what_is_lost(self) -> None:
        plan = self.plan
        if not isinstance(plan.source, NpyRecording):
            advice = "The report has the rate and the segments; HDF5 keeps all."
            self.warn_of_loss("NPY", _lost(plan), advice)


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    return NpyWriter(plan, staging)


def _grid(
    file: BinaryFile, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], fortran: bool
) -> PermutedGrid:
    order = tuple(range(len(shape)))
    return PermutedGrid(file, offset, shape, dtype, order[::-1] if fortran else order)


def _gathering_order(grid: PermutedGrid, axes: Axes) -> tuple[int, ...] | None:
    """One that keeps each trial together, if every few take a pass through the whole file now."""
    within_time = grid.order[grid.order.index(axes.time) :]
    if axes.channel is None or all(grid.shape[n] == 1 for n in within_time if n in axes.trials):
        return None
    return (*axes.trials, axes.channel, axes.time)


def _gathered(grid: PermutedGrid, axes: Axes, folder: Path | None, held: ExitStack) -> Grid:
    order = _gathering_order(grid, axes)
    if order is None:
        return grid
    keys = partial(square_blocks, grid.shape, grid.order, order)
    return held.enter_context(closing(ScratchCopy(grid, grid.shape, order, keys, folder)))


def _read_header(file: BinaryFile) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    try:
        shape, fortran, dtype, offset = parse_header(file.read(0, 2**16))
    except ValueError as error:
        raise RecordingError(
            f"The NPY header of {file.name} is broken. Save the array again."
        ) from error
    check_sample_type(dtype, file.name)
    needed = math.prod(shape) * dtype.itemsize
    if needed > file.size - offset:
        raise RecordingError(
            f"{file.name} is cut short: its shape {shape} needs {needed:,} bytes of samples, and "
            f"it has {file.size - offset:,}. Copy or save it again."
        )
    return shape, fortran, dtype, offset


def _lost(plan: OutputPlan) -> list[str]:
    """Only what the source has."""
    timeline, channels = plan.timeline, plan.channels
    has = {
        "the sampling rate": True,
        "channel names": any(c.name != default_name(n) for n, c in enumerate(channels)),
        "units": any(channel.unit for channel in channels),
        "the start time": plan.start is not None,
        "annotations": bool(timeline.annotations),
        "boundaries": any(join.cause != TRIAL for join in timeline.joins),
    }
    return [what for what, present in has.items() if present]
