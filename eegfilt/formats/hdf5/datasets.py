"""Creating the datasets that take new samples, and filling those that are kept in chunks."""

from __future__ import annotations

import math
import zlib
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import h5py
import numpy as np
from h5py import h5d, h5p, h5s, h5t, h5z

from eegfilt.arrays import Array
from eegfilt.formats.arrays.filegrid import block_shape, blocks, cells
from eegfilt.formats.hdf5.large_chunks import has_large_chunks
from eegfilt.formats.hdf5.nodes import Node, filters_of

_BITSHUFFLE = 32008
# The others, such as scale-offset, may round the filtered samples.
_LOSSLESS = {
    *(h5z.FILTER_DEFLATE, h5z.FILTER_SHUFFLE, h5z.FILTER_FLETCHER32, h5z.FILTER_SZIP),
    *(h5z.FILTER_LZF, 307, 32001, 32004, _BITSHUFFLE, 32015, 32026),  # bzip2, Blosc, LZ4, zstd
}
# For smaller chunks the library's own loop is quicker than threads.
_SMALLEST_THREADED_CHUNK_BYTES = 2**13


def lossy_filters(dataset: Node) -> list[int]:
    return [number for number, *_ in filters_of(dataset) if number not in _LOSSLESS]


def create_dataset(
    group: Node, shape: tuple[int, ...], dtype: np.dtype[Any], like: Node | None = None
) -> Node:
    """Create a dataset without a name, stored as `like` is.

    Unless that has chunks, it is one run of bytes, allocated but unset.
    """
    properties, limits = h5p.create(h5p.DATASET_CREATE), shape
    properties.set_obj_track_times(False)
    if like is not None:
        original = like.id.get_create_plist()
        properties.set_attr_creation_order(original.get_attr_creation_order())
        if original.fill_value_defined() == h5d.FILL_VALUE_USER_DEFINED and not dtype.hasobject:
            properties.set_fill_value(np.array([like.fillvalue], dtype))
    if like is not None and like.chunks:
        limits = _chunk_like(like, shape, properties)
    elif not dtype.hasobject:
        properties.set_alloc_time(h5d.ALLOC_TIME_EARLY)
        properties.set_fill_time(h5d.FILL_TIME_NEVER)
    space = h5s.create_simple(shape, limits)
    kind = h5t.py_create(dtype, logical=dtype.hasobject or dtype.kind == "S")
    return h5py.Dataset(h5d.create(group.id, None, kind, space, properties))


def fill(dataset: Node, values: Any, check: Callable[[], None], n_threads: int) -> None:
    """Write all of a dataset, compressing gzip chunks on several threads.

    They are stored in order, so that the file's bytes do not depend on which thread was quicker.
    """
    settings = {number: given for number, _, given, _ in filters_of(dataset)}
    chunks, dtype = dataset.chunks, dataset.dtype
    keys = blocks(dataset.shape, dtype.itemsize, chunks)
    is_gzip = list(settings) in ([h5z.FILTER_DEFLATE], [h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE])
    if not is_gzip or math.prod(chunks) * dtype.itemsize < _SMALLEST_THREADED_CHUNK_BYTES:
        for key in keys:
            check()
            dataset[key] = values[key]
        return
    pack = partial(_packed, chunks, h5z.FILTER_SHUFFLE in settings, settings[h5z.FILTER_DEFLATE][0])
    with ThreadPoolExecutor(n_threads) as pool:
        waiting: deque[tuple[list[int], Future[bytes]]] = deque()
        for key in keys:
            check()
            block = np.asarray(values[key], dtype)
            for cell in cells(block.shape, chunks):
                corner = [outer.start + inner.start for outer, inner in zip(key, cell, strict=True)]
                waiting.append((corner, pool.submit(pack, block[cell])))
                if len(waiting) > 2 * n_threads:
                    _write_chunk(dataset, *waiting.popleft())
        for corner, packed in waiting:
            _write_chunk(dataset, corner, packed)


def _write_chunk(dataset: Node, corner: list[int], packed: Future[bytes]) -> None:
    dataset.id.write_direct_chunk(tuple(corner), packed.result())


def _packed(chunks: tuple[int, ...], shuffle: bool, level: int, values: Array) -> bytes:
    whole = np.zeros(chunks, values.dtype)
    whole[tuple(map(slice, values.shape))] = values
    raw = whole.reshape(-1).view(np.uint8).reshape(-1, values.itemsize)
    return zlib.compress((raw.T if shuffle else raw).tobytes(), level)


def _chunk_like(like: Node, shape: tuple[int, ...], properties: Any) -> tuple[int, ...]:
    """Set the chunks and filters, and return the largest shape. A chunk holds one band."""
    limits = [
        h5s.UNLIMITED if limit is None else limit if length == old else length
        for limit, old, length in zip(like.maxshape, like.shape, shape, strict=False)
    ] + list(shape[like.ndim :])
    chunks = block_shape(like.chunks, 8, None) if has_large_chunks(like) else like.chunks
    properties.set_chunk(tuple(map(min, (*chunks, 1), limits)))
    for number, flags, values, _ in filters_of(like):
        if number in _LOSSLESS:
            # Bitshuffle puts three settings of its own before those that it is given.
            properties.set_filter(number, flags, values[3:] if number == _BITSHUFFLE else values)
    return tuple(limits)
