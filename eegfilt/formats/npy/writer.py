"""Writes NPY files."""

from __future__ import annotations

import math
from contextlib import ExitStack, closing
from dataclasses import replace

from eegfilt.formats.arrays.filegrid import BandStack, PermutedGrid, blocks, square_blocks
from eegfilt.formats.arrays.grids import (
    BandOf,
    GridSamples,
    GridSink,
    array_info,
    output_axes,
)
from eegfilt.formats.arrays.rounding import RoundingWatch
from eegfilt.formats.npy.header import header_bytes
from eegfilt.formats.npy.reader import (
    NpyReader,
    gathered,
    gathering_order,
    read_header,
    stored_grid,
)
from eegfilt.formats.requests import History, OutputPlan
from eegfilt.formats.writer import Writer, check_one_rate
from eegfilt.model.recording import Recording, Sink
from eegfilt.system.files import BinaryFile
from eegfilt.system.staging import Staging


class NpyWriter(Writer):
    """Writes straight into the file, except for banks and for trials that alternate."""

    def __init__(self, plan: OutputPlan, staging: Staging) -> None:
        super().__init__(plan)
        check_one_rate(plan, "An NPY file")
        self._axes = output_axes(plan)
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
        info = array_info(self._axes, channels, str(self.plan.path))
        return Recording(info, GridSamples(grid, self._axes))

    def close(self) -> None:
        self._opened.close()


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    return NpyWriter(plan, staging)
