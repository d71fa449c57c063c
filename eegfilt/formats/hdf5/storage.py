"""An input file, and the quickest safe way to each dataset's samples."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from h5py import h5d, h5t, h5z

from eegfilt.arrays import Array, ceil_div
from eegfilt.errors import Notices, RecordingError
from eegfilt.formats.arrays.filegrid import (
    MOST_UNITS,
    FileGrid,
    block_shape,
    blocks,
    cells_within,
    within,
)
from eegfilt.formats.arrays.grids import Grid
from eegfilt.formats.arrays.scratch import ScratchCopy
from eegfilt.formats.hdf5.large_chunks import LargeChunks, gzip_steps, has_large_chunks
from eegfilt.formats.hdf5.nodes import Node, filters_of, path_of
from eegfilt.formats.hdf5.output import Stream
from eegfilt.model.axes import Axes, Key
from eegfilt.system.files import BinaryFile, nameless_file

# h5py turns the library's complaints into any of these.
LIBRARY_ERRORS = (OSError, LookupError, RuntimeError, ValueError, TypeError, OverflowError)
_CHUNK_CACHE_BYTES = 2**23
# A compressed chunk that spans more samples would be unpacked again by tile after tile.
_LONGEST_CHUNK = 2**17
_MOST_UNWRITTEN_BYTES = 2**28


@contextmanager
def damage_reported(name: str) -> Iterator[None]:
    try:
        yield
    except LIBRARY_ERRORS as error:
        raise damage(name, error) from error


def damage(name: str, error: BaseException) -> RecordingError:
    detail = " ".join(str(error.args[-1] if error.args else error).split())[:200]
    state = "is cut short" if "truncated file" in detail else "is damaged, or is not HDF5"
    return RecordingError(f"{name} {state} ({detail}). Copy or save it again.")


class InputFile:
    """An HDF5 file that is open for reading, given by its path or as a scratch file."""

    format = "hdf5"

    def __init__(
        self, source: Path | BinaryFile, name: str, scratch_folder: Path | None = None
    ) -> None:
        self.name = name
        self.scratch_folder = scratch_folder
        with ExitStack() as opened:
            # Given a stream, the library takes no lock, and shares nothing with other openers.
            stream: object
            if isinstance(source, Path):
                self.bytes = opened.enter_context(closing(BinaryFile(source, name=name)))
                stream = opened.enter_context(source.open("rb", buffering=0))
            else:
                self.bytes, stream = source, Stream(source)
            with damage_reported(name):
                self.file = h5py.File(stream, "r", locking=False, rdcc_nbytes=_CHUNK_CACHE_BYTES)
                opened.callback(self._close_library)
                self.root = self.file["/"]
            self._opened = opened.pop_all()

    def grid(self, dataset: Node, axes: Axes) -> Grid:
        title = f"{path_of(dataset)} in {self.name}"
        properties = dataset.id.get_create_plist()
        is_plain = dataset.id.get_type() == h5t.py_create(dataset.dtype)
        if properties.get_layout() == h5d.CONTIGUOUS and is_plain:
            # Threads can read this at once, which the library's one lock would not allow.
            offset = dataset.id.get_offset()
            if offset + dataset.nbytes > self.bytes.size:
                raise RecordingError(f"{title} is cut short. Copy or save the file again.")
            return FileGrid(self.bytes, offset, dataset.shape, dataset.dtype)
        grid = LibraryGrid(dataset, title)
        # Releases of the library differ in whether a chunk's offset counts a user block.
        if (
            has_large_chunks(dataset)
            and gzip_steps(dataset)
            and is_plain
            and not self.file.userblock_size
        ):
            scratch = self._opened.enter_context(closing(nameless_file(self.scratch_folder)))
            chunks = LargeChunks(dataset, grid, self.bytes, scratch, partial(damage, title))
            return self._unpacked(chunks, dataset.shape, chunks.keys)
        is_long = properties.get_nfilters() and _chunk_span(dataset.chunks, axes) > _LONGEST_CHUNK
        if is_long or (properties.get_nfilters() and has_large_chunks(dataset)):
            keys = partial(blocks, grid.shape, grid.dtype.itemsize, grid.chunks)
            return self._unpacked(grid, dataset.shape, keys)
        return grid

    def _unpacked(
        self, grid: Grid, shape: tuple[int, ...], keys: Callable[[], Iterable[Key]]
    ) -> Grid:
        copy = ScratchCopy(grid, shape, tuple(range(len(shape))), keys, self.scratch_folder)
        return self._opened.enter_context(closing(copy))

    def close(self) -> None:
        self._opened.close()

    def _close_library(self) -> None:
        # Nothing was written, so a complaint about a damaged file adds nothing now.
        with suppress(*LIBRARY_ERRORS):
            self.file.close()


class LibraryGrid:
    """A dataset that the library reads, a bounded number of chunks at a time."""

    def __init__(self, dataset: Node, title: str) -> None:
        self._dataset, self._title = dataset, title
        self.shape, self.dtype, self.chunks = dataset.shape, dataset.dtype, dataset.chunks

    def __getitem__(self, key: Key) -> Array:
        out = np.empty([part.stop - part.start for part in key], self.dtype)
        pieces = [key]
        if (
            self.chunks
            and math.prod(ceil_div(n, c) for n, c in zip(out.shape, self.chunks, strict=True))
            > MOST_UNITS
        ):
            pieces = list(
                cells_within(key, block_shape(out.shape, self.dtype.itemsize, self.chunks))
            )
        with damage_reported(self._title):
            if len(pieces) == 1:
                return np.asarray(self._dataset[key])
            for piece in pieces:
                out[within(key, piece)] = self._dataset[piece]
        return out


def check_readable(dataset: Node, title: str, notices: Notices) -> None:
    _check_written(dataset, title, notices)
    _check_filters(dataset, title)


def _chunk_span(chunks: tuple[int, ...], axes: Axes) -> int:
    """How many samples apart a chunk's first and last are, with trials laid end to end."""
    span, stride = 1, 1
    for axis in (axes.time, *reversed(axes.trials)):
        span += (min(chunks[axis], axes.shape[axis]) - 1) * stride
        stride *= axes.shape[axis]
    return span


def _check_written(dataset: Node, title: str, notices: Notices) -> None:
    share = float(dataset.id.get_storage_size() > 0)
    if dataset.chunks:
        per_axis = (
            ceil_div(n, size) for n, size in zip(dataset.shape, dataset.chunks, strict=True)
        )
        share = dataset.id.get_num_chunks() / math.prod(per_axis)
    unwritten = (1 - share) * math.prod(dataset.shape) * dataset.dtype.itemsize
    if share == 0 or (share < 0.1 and unwritten > _MOST_UNWRITTEN_BYTES):
        raise RecordingError(
            f"{title} declares the shape {dataset.shape}, but {'few' if share else 'none'} of its "
            "samples were ever written. Save it again, at its true length."
        )
    if share < 1:
        notices.warn(
            "unwritten-samples",
            f"About {math.ceil(100 * (1 - share))} % of {title} was never written, and reads as "
            f"its fill value ({dataset.fillvalue}).",
        )


def _check_filters(dataset: Node, title: str) -> None:
    for number, _, _, name in filters_of(dataset):
        if not h5z.filter_avail(number):
            with suppress(ImportError):
                import hdf5plugin  # noqa: F401
        if not h5z.filter_avail(number):
            called = f" ({name.decode('latin-1').split(';')[0]})" if name else ""
            raise RecordingError(
                f"{title} is compressed with HDF5 filter {number}{called}, whose plug-in is not "
                "installed. Run pip install hdf5plugin, or save the file with gzip."
            )
