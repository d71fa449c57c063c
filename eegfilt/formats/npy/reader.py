"""Reads NPY files."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import OptionError, RecordingError, on_failure
from eegfilt.formats.arrays.filegrid import PermutedGrid, square_blocks
from eegfilt.formats.arrays.grids import Grid, GridSamples, check_sample_type, plain_recording
from eegfilt.formats.arrays.scratch import ScratchCopy
from eegfilt.formats.npy.header import parse_header
from eegfilt.formats.requests import ReadOptions
from eegfilt.model.axes import Axes
from eegfilt.model.recording import Reader, Recording
from eegfilt.system.files import BinaryFile
from eegfilt.wording import flag


class NpyReader(Reader):
    """The array of an NPY file, read in blocks where it lies."""

    def __init__(self, file: BinaryFile, options: ReadOptions) -> None:
        self._opened = ExitStack()
        self._opened.callback(file.close)
        shape, self.fortran_order, dtype, offset = read_header(file)
        stored = stored_grid(file, offset, shape, dtype, self.fortran_order)
        plain = plain_recording(stored, shape, file.name, options)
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
    check_sample_type(dtype, file.name)
    needed = math.prod(shape) * dtype.itemsize
    if needed > file.size - offset:
        raise RecordingError(
            f"{file.name} is cut short: its shape {shape} needs {needed:,} bytes of samples, and "
            f"it has {file.size - offset:,}. Copy or save it again."
        )
    return shape, fortran, dtype, offset
