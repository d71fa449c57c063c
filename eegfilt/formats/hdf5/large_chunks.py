"""Reads gzip chunks that are too large for the library, which unpacks each whole in memory."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterator

import numpy as np
from h5py import h5z

from eegfilt.arrays import Array
from eegfilt.formats.arrays.filegrid import FileGrid, block_shape, cells, cells_within, within
from eegfilt.formats.arrays.grids import Grid
from eegfilt.formats.arrays.inflating import inflated
from eegfilt.formats.hdf5.nodes import Node, filters_of
from eegfilt.model.axes import Key
from eegfilt.system.files import CHUNK_BYTES, BinaryFile

LARGEST_CHUNK_BYTES = 2**25


def has_large_chunks(dataset: Node) -> bool:
    chunk_bytes: int = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
    return chunk_bytes > LARGEST_CHUNK_BYTES


def gzip_steps(dataset: Node) -> list[int]:
    """Its filters if they are gzip, perhaps after a shuffle and before a checksum; else none."""
    numbers = [number for number, *_ in filters_of(dataset)]
    ending = numbers[1:] if numbers[:1] == [h5z.FILTER_SHUFFLE] else numbers
    is_gzip = ending in ([h5z.FILTER_DEFLATE], [h5z.FILTER_DEFLATE, h5z.FILTER_FLETCHER32])
    return numbers if is_gzip else []


class LargeChunks:
    """A dataset to be read by `keys`, in their order. One chunk at a time lies in `scratch`."""

    def __init__(
        self,
        dataset: Node,
        library: Grid,
        file: BinaryFile,
        scratch: BinaryFile,
        damage: Callable[[Exception], Exception],
    ) -> None:
        self._dataset, self._library, self._file, self._damage = dataset, library, file, damage
        self.dtype, self._chunks = dataset.dtype, dataset.chunks
        self._is_shuffled = h5z.FILTER_SHUFFLE in gzip_steps(dataset)
        # A shuffle stores the first bytes of all values, then their second bytes, and so on.
        self._unpacked = (
            FileGrid(scratch, 0, (self.dtype.itemsize, *self._chunks), np.dtype(np.uint8))
            if self._is_shuffled
            else FileGrid(scratch, 0, self._chunks, self.dtype)
        )
        self._corner: tuple[int, ...] = ()

    def keys(self) -> Iterator[Key]:
        size = block_shape(self._chunks, self.dtype.itemsize, None)
        for chunk in cells(self._dataset.shape, self._chunks):
            yield from cells_within(chunk, size)

    def __getitem__(self, key: Key) -> Array:
        corner = tuple(at.start - at.start % n for at, n in zip(key, self._chunks, strict=True))
        if corner != self._corner:
            stored = self._dataset.id.get_chunk_info_by_coord(corner)
            if stored.byte_offset is None or stored.filter_mask:
                return np.asarray(self._library[key])
            self._unpack(stored.byte_offset, stored.byte_offset + stored.size)
            self._corner = corner
        inside = within(tuple(slice(start, None) for start in corner), key)
        if not self._is_shuffled:
            return self._unpacked[inside]
        planes = self._unpacked[(slice(0, self.dtype.itemsize), *inside)]
        values: Array = np.ascontiguousarray(np.moveaxis(planes, 0, -1)).view(self.dtype)
        return values[..., 0]

    def _unpack(self, start: int, stop: int) -> None:
        offsets = range(start, stop, CHUNK_BYTES)
        packed = (self._file.read(at, min(CHUNK_BYTES, stop - at)) for at in offsets)
        try:
            self._unpacked.fill(inflated(packed))
        except (zlib.error, ValueError) as error:
            raise self._damage(error) from error
