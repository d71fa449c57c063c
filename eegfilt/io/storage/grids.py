"""Arrays in files, read and written by slices in bounded memory."""

from __future__ import annotations

import itertools
import math
import threading
import weakref
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt.arrays import Array, ceil_div
from eegfilt.io.model.recording import Key
from eegfilt.system.files import CHUNK_BYTES, BinaryFile, nameless_file

# A system call costs about as much as copying this many bytes.
WORTH_A_CALL = 2**14
_BLOCK_BYTES = 2**22
_SQUARE_SIDE = 2**11
# The HDF5 library takes several kilobytes for each chunk that one call touches.
MOST_UNITS = 2**10


class FileGrid:
    """An array in a file, in C order from byte `offset`.

    A key has one slice per axis, each with a start and a stop.
    """

    def __init__(
        self, file: BinaryFile, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]
    ) -> None:
        self.file = file
        self.offset = offset
        self.shape = shape
        self.dtype = dtype
        # A slab that is read, changed and written back also covers other threads' samples.
        self._writing = threading.Lock()

    def __getitem__(self, key: Key) -> Array:
        out = np.empty([part.stop - part.start for part in key], self.dtype)
        for offset, shape, wanted, where in self._slabs(key, self.offset, ()):
            target = out[where]
            if target.shape == shape and target.flags.c_contiguous:
                self.file.read_into(offset, target)
            else:
                target[...] = self._read(offset, shape)[wanted]
        return out

    def __setitem__(self, key: Key, values: Array) -> None:
        for offset, shape, wanted, where in self._slabs(key, self.offset, ()):
            part = values[where]
            if part.shape == shape:
                part = np.ascontiguousarray(part, self.dtype)
                with self._writing:
                    self.file.write(offset, part)
                continue
            with self._writing:
                slab = self._read(offset, shape)
                slab[wanted] = part
                self.file.write(offset, slab)

    def fill(self, pieces: Iterable[bytes]) -> None:
        """Write all its bytes, in storage order. Raises ValueError for too many or too few."""
        at, end = self.offset, self.offset + math.prod(self.shape) * self.dtype.itemsize
        for piece in pieces:
            if at + len(piece) > end:
                raise ValueError("an array is longer than its shape")
            self.file.write(at, piece)
            at += len(piece)
        if at < end:
            raise ValueError("an array is cut short")

    def _read(self, offset: int, shape: tuple[int, ...]) -> Array:
        slab = np.empty(shape, self.dtype)
        self.file.read_into(offset, slab)
        return slab

    def _slabs(
        self, key: Key, offset: int, outer: tuple[int, ...]
    ) -> Iterator[tuple[int, tuple[int, ...], Key, tuple[int | slice, ...]]]:
        """Contiguous parts of the file: offset, shape, the wanted part, and where that goes."""
        here, inner_key, inner_shape = key[0], key[1:], self.shape[len(outer) + 1 :]
        stride = math.prod(inner_shape) * self.dtype.itemsize
        wanted = math.prod(part.stop - part.start for part in inner_key) * self.dtype.itemsize
        if stride - wanted > WORTH_A_CALL or (inner_shape and stride > CHUNK_BYTES):
            for index in range(here.start, here.stop):
                yield from self._slabs(
                    inner_key, offset + index * stride, (*outer, index - here.start)
                )
            return
        step = max(CHUNK_BYTES // stride, 1) if inner_shape else max(here.stop - here.start, 1)
        for first in range(here.start, here.stop, step):
            count = min(step, here.stop - first)
            where: tuple[int | slice, ...] = (
                *outer,
                slice(first - here.start, first - here.start + count),
            )
            yield offset + first * stride, (count, *inner_shape), (slice(None), *inner_key), where


class PermutedGrid:
    """A FileGrid whose axes are stored in `order`, the slowest first."""

    def __init__(
        self,
        file: BinaryFile,
        offset: int,
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        order: tuple[int, ...],
    ) -> None:
        self._stored = FileGrid(file, offset, tuple(shape[axis] for axis in order), dtype)
        self._inverse = np.argsort(order).tolist()
        self.shape, self.dtype, self.order = shape, dtype, order

    def __getitem__(self, key: Key) -> Array:
        return self._stored[tuple(key[axis] for axis in self.order)].transpose(self._inverse)

    def __setitem__(self, key: Key, values: Array) -> None:
        self._stored[tuple(key[axis] for axis in self.order)] = values.transpose(self.order)


class BandStack:
    """One array per band, end to end in a file, read as one array with a last axis of bands.

    Bands are computed one after another, and writing each into a last axis would rewrite the whole
    output once per band.
    """

    def __init__(
        self, file: BinaryFile, shape: tuple[int, ...], dtype: np.dtype[Any], n_bands: int
    ) -> None:
        start, size = file.size, math.prod(shape) * dtype.itemsize
        file.resize(start + n_bands * size)
        self.bands = [FileGrid(file, start + n * size, shape, dtype) for n in range(n_bands)]
        self.shape = (*shape, n_bands)

    def __getitem__(self, key: Key) -> Array:
        return np.stack([band[key[:-1]] for band in self.bands[key[-1]]], axis=-1)


def blocks(shape: Sequence[int], itemsize: int, unit: Sequence[int] | None = None) -> Iterator[Key]:
    """Keys of a few megabytes, made of whole units, that cover an array in storage order."""
    return cells(shape, block_shape(shape, itemsize, unit))


def block_shape(shape: Sequence[int], itemsize: int, unit: Sequence[int] | None) -> list[int]:
    size, room = list(unit or [1] * len(shape)), MOST_UNITS if unit else _BLOCK_BYTES
    for axis in reversed(range(len(shape))):
        fitting = max(_BLOCK_BYTES // (math.prod(size) * itemsize), 1)
        count = min(fitting, room, max(ceil_div(shape[axis], size[axis]), 1))
        size[axis], room = size[axis] * count, room // count
    return size


def square_blocks(shape: Sequence[int], *orders: Sequence[int]) -> Iterator[Key]:
    """Keys that cover an array, each made of long runs in every one of these orders of axes."""
    size = [1] * len(shape)
    for order in orders:
        room = _SQUARE_SIDE
        for axis in reversed(order):
            length = min(shape[axis], room)
            size[axis], room = max(size[axis], length), room // length
    return cells(shape, size)


def cells(shape: Sequence[int], size: Sequence[int]) -> Iterator[Key]:
    """Keys of this size, or less at the edges, that cover an array in storage order."""
    return cells_within(tuple(slice(0, length) for length in shape), size)


def cells_within(key: Key, size: Sequence[int]) -> Iterator[Key]:
    """A key, cut at the multiples of `size`, in storage order."""
    per_axis = [
        [
            slice(max(start, part.start), min(start + step, part.stop))
            for start in range(part.start - part.start % step, part.stop, step)
        ]
        for part, step in zip(key, size, strict=True)
    ]
    return itertools.product(*per_axis)


def within(outer: Key, inner: Key) -> Key:
    """Where the values at `inner` are among those at `outer`."""
    pairs = zip(outer, inner, strict=True)
    return tuple(slice(part.start - whole.start, part.stop - whole.start) for whole, part in pairs)


def runs_of(channels: Sequence[int]) -> list[tuple[slice, int]]:
    """The rows that hold neighbouring channels, and the first of those channels."""
    edges = [0, *(np.flatnonzero(np.diff(channels) != 1) + 1).tolist(), len(channels)]
    return [(slice(first, last), channels[first]) for first, last in itertools.pairwise(edges)]


# --- Memory for blocks that are too large for malloc to keep.

_LARGEST_KEPT_BYTES = 2**25


class Recycler:
    """Gives out the memory of large arrays again once they are gone.

    Fresh memory has to be cleared by the system, which takes as long as reading samples into it.
    """

    def __init__(self) -> None:
        self._spare: list[Array] = []

    def empty(self, shape: tuple[int, int], dtype: np.dtype[Any]) -> Array:
        count = math.prod(shape)
        size = count * dtype.itemsize
        try:
            # While there is memory to spare, smaller arrays use it too.
            memory = self._spare.pop()
        except IndexError:
            if size < _LARGEST_KEPT_BYTES:
                return np.empty(shape, dtype)
            memory = np.empty(0, np.uint8)
        if len(memory) < size:
            # Blocks differ a little in size, and what is never touched costs nothing.
            memory = np.empty(size + size // 2, np.uint8)
        # Every view of this keeps it alive, and none refers to `memory` directly.
        flat = np.frombuffer(memory.data, dtype, count)
        weakref.finalize(flat, self._spare.append, memory)
        return flat.reshape(shape)


# --- Unpacks a zlib stream in bounded memory.


def inflated(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The unpacked bytes, a few megabytes at a time. Raises zlib.error if they are damaged."""
    inflater = zlib.decompressobj()
    for piece in pieces:
        packed = piece
        while not inflater.eof and (chunk := inflater.decompress(packed, 8 * CHUNK_BYTES)):
            yield chunk
            packed = inflater.unconsumed_tail


class Spool:
    """A scratch file of rows that are equally wide. It is gone once it is closed."""

    def __init__(self, folder: Path | None, width: int, dtype: Any = np.float64) -> None:
        self._file, self._width = nameless_file(folder), width
        self.dtype = np.dtype(dtype)
        self.length = 0

    def append(self, rows: Array) -> None:
        if rows.size:
            self._file.write(self._offset(self.length), rows.astype(self.dtype, copy=False))
        self.length += len(rows)

    def read(self, columns: Sequence[int], start: int, stop: int) -> Array:
        """Read some columns into a new array of (columns, rows)."""
        out = np.empty((len(columns), stop - start), self.dtype)
        most = max(CHUNK_BYTES // self._offset(1), 64)
        for first in range(start, stop, most):
            slab = np.empty((min(most, stop - first), self._width), self.dtype)
            self._file.read_into(self._offset(first), slab)
            out[:, first - start : first - start + len(slab)] = slab.T[list(columns)]
        return out

    def close(self) -> None:
        self._file.close()

    def _offset(self, row: int) -> int:
        return row * self._width * int(self.dtype.itemsize)
