"""NumPy's NPY files."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from eegfilt.arrays import Array
from eegfilt.errors import OptionError, RecordingError, on_failure
from eegfilt.io.formats import arrays
from eegfilt.io.formats.arrays import BandOf, Grid, GridSamples, GridSink, ScratchCopy
from eegfilt.io.losses import RoundingWatch
from eegfilt.io.model.recording import Axes, Reader, Recording, Sink
from eegfilt.io.requests import History, OutputPlan, ReadOptions, Writer, check_one_rate
from eegfilt.io.storage.grids import BandStack, PermutedGrid, blocks, square_blocks
from eegfilt.system.files import BinaryFile
from eegfilt.system.staging import Staging
from eegfilt.wording import flag

# Version 3 differs from 2 only in the names that a record's fields may have.
_READERS = {
    (1, 0): npy_format.read_array_header_1_0,
    (2, 0): npy_format.read_array_header_2_0,
    (3, 0): npy_format.read_array_header_2_0,
}


def parse_header(head: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """The shape, whether it is in Fortran order, the type, and where the values begin.

    Raises ValueError if it is broken.
    """
    stream = io.BytesIO(head)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shape, fortran, dtype = _READERS[npy_format.read_magic(stream)](stream)
    except Exception as error:  # NumPy lets its tokenizer's and parser's errors through.
        raise ValueError("not an NPY header") from error
    if any(isinstance(length, bool) or length < 0 for length in shape):
        raise ValueError(shape)
    return shape, fortran, dtype, stream.tell()


def header_bytes(shape: tuple[int, ...], dtype: np.dtype[Any], fortran: bool) -> bytes:
    stream = io.BytesIO()
    fields = {"descr": dtype.str, "fortran_order": fortran, "shape": shape}
    npy_format.write_array_header_1_0(stream, fields)
    return stream.getvalue()


class NpyReader(Reader):
    """The array of an NPY file, read in blocks where it lies."""

    def __init__(self, file: BinaryFile, options: ReadOptions) -> None:
        self._opened = ExitStack()
        self._opened.callback(file.close)
        shape, self.fortran_order, dtype, offset = read_header(file)
        stored = stored_grid(file, offset, shape, dtype, self.fortran_order)
        plain = arrays.plain_recording(stored, shape, file.name, options)
        self.info, self.notices = replace(plain.info, format="npy"), plain.notices
        if surplus := file.size - offset - math.prod(shape) * dtype.itemsize:
            self.notices.warn(
                "trailing-bytes",
                f"{file.name} has {surplus:,} bytes after its array of shape {shape}, perhaps "
                "further arrays. They are left out, as np.load leaves them out.",
            )
        axes = self.info.axes
        assert axes is not None
        grid = gathered(stored, axes, options.scratch_folder, self._opened)
        self._samples = GridSamples(grid, axes)
        self.stored_dtype = self._samples.stored_dtype
        has_channels_in_file = grid is stored and axes.channel is not None
        self.interleaved = has_channels_in_file and axes.interleaved != self.fortran_order

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        return self._samples.read_stored(channels, start, stop)

    def close(self) -> None:
        self._opened.close()


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    if options.dataset is not None:
        raise OptionError(f"{flag('dataset')} does not apply to {name}, an NPY file. Leave it out.")
    file = BinaryFile(path, name=name)
    with on_failure(file.close):
        return NpyReader(file, options).recording()


def stored_grid(
    file: BinaryFile, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], fortran: bool
) -> PermutedGrid:
    order = tuple(range(len(shape)))
    return PermutedGrid(file, offset, shape, dtype, order[::-1] if fortran else order)


def gathering_order(grid: PermutedGrid, axes: Axes) -> tuple[int, ...] | None:
    """An order of axes that keeps each trial together; None if the stored one does."""
    within_time = grid.order[grid.order.index(axes.time) :]
    if axes.channel is None or all(grid.shape[n] == 1 for n in within_time if n in axes.trials):
        return None
    return (*axes.trials, axes.channel, axes.time)


def gathered(grid: PermutedGrid, axes: Axes, folder: Path | None, held: ExitStack) -> Grid:
    order = gathering_order(grid, axes)
    if order is None:
        return grid
    keys = partial(square_blocks, grid.shape, grid.order, order)
    return held.enter_context(closing(ScratchCopy(grid, grid.shape, order, keys, folder)))


def read_header(file: BinaryFile) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    try:
        shape, fortran, dtype, offset = parse_header(file.read(0, 2**16))
    except ValueError as error:
        raise RecordingError(
            f"The NPY header of {file.name} is broken. Save the array again."
        ) from error
    arrays.check_sample_type(dtype, file.name)
    needed = math.prod(shape) * dtype.itemsize
    if needed > file.size - offset:
        raise RecordingError(
            f"{file.name} is cut short: its shape {shape} needs {needed:,} bytes of samples, and "
            f"it has {file.size - offset:,}. Copy or save it again."
        )
    return shape, fortran, dtype, offset


class NpyWriter(Writer):
    """Writes straight into the file, except for banks and for trials that alternate."""

    def __init__(self, plan: OutputPlan, staging: Staging) -> None:
        super().__init__(plan)
        check_one_rate(plan, "An NPY file")
        self._axes = arrays.output_axes(plan)
        self._rounding = RoundingWatch(plan)
        self._staging = staging
        dtype, n_bands = plan.float_dtype, plan.n_bands
        original = plan.source.native_as(NpyReader)
        fortran = bool(original and original.fortran_order and not n_bands)
        shape = self._axes.shape + ((n_bands,) if n_bands else ())
        header = header_bytes(shape, dtype, fortran)
        with ExitStack() as opened:
            self._file = opened.enter_context(closing(BinaryFile(staging.add(plan.path), True)))
            self._file.write(0, header)
            self._file.resize(len(header) + math.prod(shape) * dtype.itemsize)
            self._grid = stored_grid(self._file, len(header), shape, dtype, fortran)
            self._stack, self._waiting = None, None
            order = gathering_order(self._grid, self._axes)
            if n_bands or order:
                scratch = opened.enter_context(closing(BinaryFile(staging.scratch_file(), True)))
            if n_bands:
                self._stack = BandStack(scratch, self._axes.shape, dtype, n_bands)
            elif order:
                scratch.resize(math.prod(shape) * dtype.itemsize)
                self._waiting = PermutedGrid(scratch, 0, shape, dtype, order)
            self._opened = opened.pop_all()

    def sink(self, band: int = 0) -> Sink:
        grid = self._stack.bands[band] if self._stack else self._waiting or self._grid
        return self._rounding.around(GridSink(grid, self._axes))

    def finish(self, history: History) -> None:
        if self._stack:
            for key in blocks(self._stack.shape, self._grid.dtype.itemsize):
                self._grid[key] = self._stack[key]
        if self._waiting:
            for key in square_blocks(self._axes.shape, self._grid.order, self._waiting.order):
                self._grid[key] = self._waiting[key]
        self._rounding.warn(self.notices)

    def read_back(self, band: int = 0) -> Recording:
        shape, fortran, dtype, offset = read_header(self._file)
        whole = stored_grid(self._file, offset, shape, dtype, fortran)
        channels = [replace(channel, gain=1.0, offset=0.0) for channel in self.plan.channels]
        grid = (
            BandOf(whole, band)
            if self.plan.n_bands
            else gathered(whole, self._axes, self._staging.scratch_parent, self._opened)
        )
        info = arrays.array_info(self._axes, channels, str(self.plan.path))
        return Recording(info, GridSamples(grid, self._axes))

    def close(self) -> None:
        self._opened.close()


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    return NpyWriter(plan, staging)
