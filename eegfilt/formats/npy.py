"""NumPy's .npy files."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from eegfilt.arrays import Array
from eegfilt.errors import OptionError, RecordingError
from eegfilt.formats.axes import Axes
from eegfilt.formats.filegrid import FileGrid, Key
from eegfilt.formats.files import CHUNK_BYTES, BinaryFile
from eegfilt.formats.grids import Grid, GridRecording, GridSink, check_sample_type, plain_recording
from eegfilt.formats.requests import OutputPlan, ReadOptions
from eegfilt.formats.writer import Writer, check_one_rate
from eegfilt.recording import Channel, Recording, Sink
from eegfilt.staging import Staging


class NpyRecording(GridRecording):
    format = "npy"

    def __init__(self, file: BinaryFile, options: ReadOptions) -> None:
        self._file = file
        shape, self.fortran_order, dtype, offset = _read_header(file)
        plain = plain_recording(
            _grid(file, offset, shape, dtype, self.fortran_order), shape, file.name, options
        )
        super().__init__(plain.grid, plain.axes, plain.channels, file.name)
        self.notices = plain.notices
        self.interleaved = self.axes.channel is not None and self.interleaved != self.fortran_order

    def close(self) -> None:
        self._file.close()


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
    """Bands are written one after another to a scratch file, and interleaved at the end."""

    def __init__(self, plan: OutputPlan, staging: Staging) -> None:
        super().__init__(plan)
        check_one_rate(plan, "An NPY file")
        self._axes = output_axes(plan)
        self._dtype = plan.float_dtype
        self._fortran = getattr(plan.source, "fortran_order", False) and not plan.n_bands
        shape = self._axes.shape + ((plan.n_bands,) if plan.n_bands else ())
        header = _header(shape, self._dtype, self._fortran)
        self._offset = len(header)
        self._file = BinaryFile(staging.add(plan.path), writable=True)
        self._scratch = BinaryFile(staging.scratch_file(), writable=True) if plan.n_bands else None
        self._band_bytes = math.prod(self._axes.shape) * self._dtype.itemsize
        self._file.write(0, header)
        self._file.resize(self._offset + self._band_bytes * (plan.n_bands or 1))
        if self._scratch:
            self._scratch.resize(self._band_bytes * (plan.n_bands or 1))
        self.warn_of_loss(
            "NPY", _lost(plan), "The report has the rate and the segments; HDF5 keeps all."
        )

    def sink(self, band: int = 0) -> Sink:
        file, offset = (
            (self._scratch, band * self._band_bytes)
            if self._scratch
            else (self._file, self._offset)
        )
        return GridSink(
            _grid(file, offset, self._axes.shape, self._dtype, self._fortran), self._axes
        )

    def finish(self) -> None:
        if self._scratch and self.plan.n_bands:
            at = self._offset
            for block in _interleaved(
                self._scratch, self.plan.n_bands, self._band_bytes, self._dtype
            ):
                self._file.write(at, block)
                at += block.nbytes

    def read_back(self, band: int = 0) -> Recording:
        shape, fortran, dtype, offset = _read_header(self._file)
        grid = _grid(self._file, offset, shape, dtype, fortran)
        channels = [
            Channel(c.name, c.kind, c.unit, c.sfreq, c.n_samples) for c in self.plan.channels
        ]
        grid = BandOf(grid, band) if self.plan.n_bands else grid
        return GridRecording(grid, self._axes, channels, str(self.plan.path))

    def close(self) -> None:
        for file in filter(None, (self._scratch, self._file)):
            file.close()


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    return NpyWriter(plan, staging)


def output_axes(plan: OutputPlan) -> Axes:
    """An array's own layout; for any other recording (trials, channels, samples)."""
    source = plan.source
    trial_samples = plan.channels[0].n_samples // source.n_trials
    if isinstance(source, GridRecording):
        return source.axes.with_trial_samples(trial_samples)
    shape = (*source.trial_shape, len(plan.channels), trial_samples)
    return Axes.with_time(shape, len(shape) - 1)


class BandOf:
    """One index of a grid's last axis."""

    def __init__(self, grid: Grid, band: int) -> None:
        self._grid = grid
        self._band = slice(band, band + 1)
        self.dtype = grid.dtype

    def __getitem__(self, key: Key) -> Array:
        return np.asarray(self._grid[(*key, self._band)])[..., 0]

    def __setitem__(self, key: Key, values: Array) -> None:
        self._grid[(*key, self._band)] = values[..., None]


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
) -> Grid:
    if fortran:
        return _Transposed(FileGrid(file, offset, shape[::-1], dtype))
    return FileGrid(file, offset, shape, dtype)


def _read_header(file: BinaryFile) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    stream = io.BytesIO(file.read(0, 2**16))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            is_first_version = npy_format.read_magic(stream) == (1, 0)
            read = (
                npy_format.read_array_header_1_0
                if is_first_version
                else npy_format.read_array_header_2_0
            )
            shape, fortran, dtype = read(stream)
    except Exception as error:  # NumPy lets its tokenizer's and parser's errors through.
        raise RecordingError(
            f"The NPY header of {file.name} is broken. Save the array again."
        ) from error
    check_sample_type(dtype, file.name)
    needed = math.prod(shape) * dtype.itemsize
    if min(shape, default=0) < 0 or needed > file.size - stream.tell():
        raise RecordingError(
            f"{file.name} is cut short: its shape {shape} needs {needed:,} bytes of samples, and "
            "it "
            f"has {file.size - stream.tell():,}. Copy or save it again."
        )
    return shape, fortran, dtype, stream.tell()


def _header(shape: tuple[int, ...], dtype: np.dtype[Any], fortran: bool) -> bytes:
    stream = io.BytesIO()
    fields = {"descr": dtype.str, "fortran_order": fortran, "shape": shape}
    npy_format.write_array_header_1_0(stream, fields)
    return stream.getvalue()


def _interleaved(
    scratch: BinaryFile, n_bands: int, band_bytes: int, dtype: np.dtype[Any]
) -> Iterator[Array]:
    length = band_bytes // dtype.itemsize
    bands = FileGrid(scratch, 0, (n_bands, length), dtype)
    step = max(CHUNK_BYTES // (n_bands * dtype.itemsize), 4096)
    for start in range(0, length, step):
        yield bands[slice(0, n_bands), slice(start, min(start + step, length))].T


def _lost(plan: OutputPlan) -> list[str]:
    if plan.source.format == "npy":
        return []
    has_marks = plan.timeline.annotations or (plan.timeline.joins and not plan.source.trial_shape)
    return [
        "the sampling rate",
        "channel names",
        "units",
        *(["the start time"] if plan.start else []),
        *(["annotations and boundaries"] if has_marks else []),
    ]
