"""Packs and unpacks HDF5's gzip chunks, several times as fast as its library and on any thread."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from h5py import h5z

from eegfilt.arrays import Array
from eegfilt.frozen import frozen
from eegfilt.io.formats.hdf5.nodes import Node, filters_of

# For smaller chunks the library's own loop is quicker, and a second coder costs more than it saves.
_SMALLEST_CHUNK_BYTES = 2**13
# Bytes that a quick coder leaves at this share of their size hold no repeats worth a search: whole
# floats, and one byte of each. Both were chosen on synthetic EEG, for files no larger than zlib's.
_NOISE_SHARE, _SHUFFLED_NOISE_SHARE = 0.9, 0.99
_ZLIB_HEADER = b"\x78\x9c"
# With a negative window, zlib's functions leave out its header and its checksum.
_BARE_STREAM = -15


@frozen
class GzipChunks:
    """How a dataset's chunks are stored, if that is by gzip, perhaps after a shuffle."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    # A shuffle stores the first bytes of all values, then their second bytes, and so on.
    is_shuffled: bool
    level: int

    @classmethod
    def of(cls, dataset: Node) -> GzipChunks | None:
        """None if they are stored otherwise, or are better left to the library."""
        settings = {number: given for number, _, given, _ in filters_of(dataset)}
        steps, dtype = list(settings), dataset.dtype
        if steps not in ([h5z.FILTER_DEFLATE], [h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE]):
            return None
        is_shuffled, levels = h5z.FILTER_SHUFFLE in settings, settings[h5z.FILTER_DEFLATE]
        if is_shuffled and tuple(settings[h5z.FILTER_SHUFFLE]) != (dtype.itemsize,):
            return None
        is_small = math.prod(dataset.chunks) * dtype.itemsize < _SMALLEST_CHUNK_BYTES
        if is_small or dtype.hasobject or len(levels) != 1:
            return None
        return cls(dataset.chunks, dtype, is_shuffled, levels[0])

    def pack(self, values: Array) -> bytes:
        """A chunk that begins with these values.

        Most bytes of filtered samples are noise, in which a search for repeats is slow and finds
        none. So ISA-L codes the noise that a chunk begins with, and libdeflate searches the rest.
        """
        import deflate

        whole = np.zeros(self.shape, self.dtype)
        whole[tuple(map(slice, values.shape))] = values
        raw = whole.reshape(-1).view(np.uint8)
        planes = raw.reshape(-1, self.dtype.itemsize).T.copy() if self.is_shuffled else raw[None]
        share = _SHUFFLED_NOISE_SHARE if self.is_shuffled else _NOISE_SHARE
        has_trial = self.level and planes.shape[1] >= _SMALLEST_CHUNK_BYTES
        noise = _packed_noise(planes, share) if has_trial else []
        # libdeflate needs one level more to match zlib on shuffled floats, and 2 to match its 1.
        level = self.level and max(self.level + self.is_shuffled, 2)
        rest = deflate.deflate_compress(planes[len(noise) :].tobytes(), level)
        checksum = deflate.adler32(planes.data).to_bytes(4, "big")
        return b"".join([_ZLIB_HEADER, *noise, rest, checksum])

    def unpack(self, packed: bytes) -> Array:
        """Raises ValueError if it is damaged."""
        import deflate

        size = self.dtype.itemsize
        try:
            unpacked = deflate.zlib_decompress(packed, math.prod(self.shape) * size)
        except deflate.DeflateError as error:
            raise ValueError("a chunk cannot be unpacked") from error
        raw = np.frombuffer(unpacked, np.uint8)
        if self.is_shuffled:
            raw = np.stack(list(raw.reshape(size, -1)), axis=-1)
        values: Array = raw.view(self.dtype).reshape(self.shape)
        return values


def _packed_noise(planes: Array, share: float) -> list[bytes]:
    """The leading rows of bytes that are noise, each as a part of a stream that can go on."""
    from isal import isal_zlib

    parts = []
    for plane in planes:
        coder = isal_zlib.compressobj(1, wbits=_BARE_STREAM)
        part = coder.compress(plane) + coder.flush(isal_zlib.Z_SYNC_FLUSH)
        if len(part) < share * len(plane):
            break
        parts.append(part)
    return parts
