"""NumPy's .npy files."""

from __future__ import annotations

import math
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import OptionError, RecordingError
from eegfilt.formats.axes import Axes
from eegfilt.formats.filegrid import BandStack, FileGrid, Key, blocks, square_blocks
from eegfilt.formats.files import BinaryFile
from eegfilt.formats.grids import (
    BandOf,
    Grid,
    GridRecording,
    GridSink,
    WritableGrid,
    check_sample_type,
    default_name,
    output_axes,
    plain_recording,
)
from eegfilt.formats.npy_header import header_bytes, parse_header
from eegfilt.formats.requests import OutputPlan, ReadOptions
from eegfilt.formats.rounding import RoundingWatch
from eegfilt.formats.scratch import ScratchCopy
from eegfilt.formats.writer import Writer, check_one_rate
from eegfilt.recording import Recording, Sink
from eegfilt.staging import Staging
from eegfilt.timeline import TRIAL


class NpyRecording(GridRecording):
    format = "npy"

    def __init__(self, file: BinaryFile, options: ReadOptions) -> None:
        self._opened = ExitStack()
        self._opened.callback(file.close)
        shape, self.fortran_order, dtype, offset = _read_header(file)
        plain = plain_recording(
            _grid(file, offset, shape, dtype, self.fortran_order), shape, file.name, options
        )
        super().__init__(plain.grid, plain.axes, plain.channels, file.name)
        self.notices = plain.notices
        if surplus := file.size - offset - math.prod(shape) * dtype.itemsize:
            self.notices.warn(
                "trailing-bytes",
                f"{file.name} has {surplus:,} bytes after its array of shape {shape}, perhaps "
                "further arrays. They are left out, as np.load leaves them out.",
            )
        self.interleaved = self.axes.channel is not None and self.interleaved != self.fortran_order
        if _scatters_trials(self.axes, self.fortran_order):
            self.grid = _in_c_order(self.grid, shape, options.scratch_folder, self._opened)
            self.interleaved = self.axes.interleaved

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
            self._stack = None
            if n_bands or _scatters_trials(self._axes, fortran):
                scratch = opened.enter_context(closing(BinaryFile(staging.scratch_file(), True)))
                self._stack = BandStack(scratch, self._axes.shape, dtype, n_bands or 1)
            self._opened = opened.pop_all()
        self._say_what_is_lost()

    def sink(self, band: int = 0) -> Sink:
        grid = self._stack.bands[band] if self._stack else self._grid
        return self._rounding.around(GridSink(grid, self._axes))

    def finish(self) -> None:
        if self._stack and self.plan.n_bands:
            for key in blocks(self._stack.shape, self._grid.dtype.itemsize):
                self._grid[key] = self._stack[key]
        elif self._stack:
            for key in square_blocks(self._axes.shape):
                self._grid[key] = self._stack.bands[0][key]
        self._rounding.warn(self.notices)

    def read_back(self, band: int = 0) -> Recording:
        shape, fortran, dtype, offset = _read_header(self._file)
        whole = _grid(self._file, offset, shape, dtype, fortran)
        channels = [replace(channel, gain=1.0, offset=0.0) for channel in self.plan.channels]
        grid: Grid = BandOf(whole, band) if self.plan.n_bands else whole
        if _scatters_trials(self._axes, fortran):
            grid = _in_c_order(grid, shape, self._staging.scratch_parent, self._opened)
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


class _Transposed:
    def __init__(self, grid: FileGrid) -> None:
        self._grid = grid
        self.dtype = grid.dtype

    def __getitem__(self, key: Key) -> Array:
        return self._grid[key[::-1]].T

    def __setitem__(self, key: Key, values: Array) -> None:
        self._grid[key[::-1]] = values.T


def _grid(
    file: BinaryFile, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], fortran: bool
) -> WritableGrid:
    if fortran:
        return _Transposed(FileGrid(file, offset, shape[::-1], dtype))
    return FileGrid(file, offset, shape, dtype)


def _scatters_trials(axes: Axes, fortran: bool) -> bool:
    """Then every few trials would take a pass through the whole file."""
    return fortran and any(axis < axes.time and axes.shape[axis] > 1 for axis in axes.trials)


def _in_c_order(grid: Grid, shape: tuple[int, ...], folder: Path | None, held: ExitStack) -> Grid:
    copy = ScratchCopy(grid, shape, partial(square_blocks, shape), folder)
    return held.enter_context(closing(copy))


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
