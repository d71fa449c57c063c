"""HDF5 files as inputs and outputs, and the quickest safe way to each dataset's samples."""

from __future__ import annotations

import math
import os
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5d, h5f, h5fd, h5p, h5t, h5z

from eegfilt.arrays import Array, Floats, ceil_div
from eegfilt.errors import Notices, RecordingError
from eegfilt.frozen import frozen
from eegfilt.io.formats.arrays import Grid, ScratchCopy
from eegfilt.io.formats.hdf5.gzip_chunks import GzipChunks
from eegfilt.io.formats.hdf5.heaps import HeapCheckedFile
from eegfilt.io.formats.hdf5.nodes import Entry, Node, filters_of, path_of
from eegfilt.io.model.recording import Axes, Key
from eegfilt.io.storage import grids
from eegfilt.io.storage.grids import FileGrid
from eegfilt.system.files import CHUNK_BYTES, BinaryFile, nameless_file

# --- Reads gzip chunks that are too large for the library, which unpacks each whole in memory.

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
        size = grids.block_shape(self._chunks, self.dtype.itemsize, None)
        for chunk in grids.cells(self._dataset.shape, self._chunks):
            yield from grids.cells_within(chunk, size)

    def __getitem__(self, key: Key) -> Array:
        corner, inside = _place_in_chunk(key, self._chunks)
        if corner != self._corner:
            stored = self._dataset.id.get_chunk_info_by_coord(corner)
            if stored.byte_offset is None or stored.filter_mask:
                return np.asarray(self._library[key])
            self._unpack(stored.byte_offset, stored.byte_offset + stored.size)
            self._corner = corner
        if not self._is_shuffled:
            return self._unpacked[inside]
        planes = self._unpacked[(slice(0, self.dtype.itemsize), *inside)]
        values: Array = np.ascontiguousarray(np.moveaxis(planes, 0, -1)).view(self.dtype)
        return values[..., 0]

    def _unpack(self, start: int, stop: int) -> None:
        offsets = range(start, stop, CHUNK_BYTES)
        packed = (self._file.read(at, min(CHUNK_BYTES, stop - at)) for at in offsets)
        try:
            self._unpacked.fill(grids.inflated(packed))
        except (zlib.error, ValueError) as error:
            raise self._damage(error) from error


# --- An input file, and the quickest safe way to each dataset's samples.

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
                stream = opened.enter_context(HeapCheckedFile(source))
            else:
                self.bytes, stream = source, GuardedFile(source)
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
        if is_plain and not has_large_chunks(dataset) and (gzip := GzipChunks.of(dataset)):
            grid = GzipGrid(dataset, title, gzip)
        is_long = properties.get_nfilters() and _chunk_span(dataset.chunks, axes) > _LONGEST_CHUNK
        if is_long or (properties.get_nfilters() and has_large_chunks(dataset)):
            keys = partial(grids.blocks, grid.shape, grid.dtype.itemsize, grid.chunks)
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
            > grids.MOST_UNITS
        ):
            pieces = list(
                grids.cells_within(
                    key, grids.block_shape(out.shape, self.dtype.itemsize, self.chunks)
                )
            )
        with damage_reported(self._title):
            if len(pieces) == 1:
                return np.asarray(self._dataset[key])
            for piece in pieces:
                out[grids.within(key, piece)] = self._dataset[piece]
        return out


class GzipGrid(LibraryGrid):
    """A dataset whose chunks are unpacked outside the library, and so outside its one lock."""

    def __init__(self, dataset: Node, title: str, gzip: GzipChunks) -> None:
        super().__init__(dataset, title)
        self._gzip = gzip

    def __getitem__(self, key: Key) -> Array:
        out = np.empty([part.stop - part.start for part in key], self.dtype)
        for part in grids.cells_within(key, self.chunks):
            out[grids.within(key, part)] = self._part_of_chunk(part)
        return out

    def _part_of_chunk(self, key: Key) -> Array:
        corner, inside = _place_in_chunk(key, self.chunks)
        # The library deals with a chunk that is unwritten, unfiltered or damaged.
        with suppress(*LIBRARY_ERRORS):
            skipped_filters, packed = self._dataset.id.read_direct_chunk(corner)
            if not skipped_filters:
                return self._gzip.unpack(packed)[inside]
        return super().__getitem__(key)


def _place_in_chunk(key: Key, chunks: tuple[int, ...]) -> tuple[tuple[int, ...], Key]:
    """Where the chunk begins that holds these values, and where they are in it."""
    corner = tuple(at.start - at.start % n for at, n in zip(key, chunks, strict=True))
    return corner, grids.within(tuple(slice(start, None) for start in corner), key)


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


# --- Samples that a dataset marks as missing, by netCDF's attributes.

MARKS = ("_FillValue", "missing_value")
LIMITS = ("valid_min", "valid_max", "valid_range")


@frozen
class MissingValues:
    """The stored values that stand for no sample: any of `marks`, or outside `low` to `high`."""

    marks: Floats
    low: float
    high: float

    @classmethod
    def of(cls, dataset: Node) -> MissingValues | None:
        marks = np.concatenate([Entry(dataset, name).numbers() for name in MARKS])
        lows, highs, both = (Entry(dataset, name).numbers().tolist() for name in LIMITS)
        low, high = both if len(both) == 2 else ([*lows, -np.inf][0], [*highs, np.inf][0])
        marks = marks[~np.isnan(marks)]
        return cls(marks, low, high) if marks.size or np.isfinite([low, high]).any() else None


class MaskedGrid:
    """A grid with NaN for its missing values."""

    def __init__(self, grid: Grid, missing: MissingValues) -> None:
        self._grid, self._missing = grid, missing
        self.dtype = grid.dtype if grid.dtype.kind == "f" else np.dtype(np.float64)
        self.chunks = getattr(grid, "chunks", None)
        with np.errstate(over="ignore"):
            self._marks = missing.marks.astype(self.dtype)

    def __getitem__(self, key: Key) -> Array:
        values: Array = self._grid[key].astype(self.dtype)
        is_outside = (values < self._missing.low) | (values > self._missing.high)
        values[is_outside | np.isin(values, self._marks)] = np.nan
        return values


# --- Lets the HDF5 library write a file without ever seeing a write fail.
# After one failure the library cannot close the file, and may crash as the process ends. So
# failures are kept from it, and raised once it has finished. It works on a thread of its own,
# because on the main thread a signal would raise its exception in the middle of one of the
# library's writes.

# After a failure, writes of a size that the library may read again are held in memory.
_LARGEST_HELD_WRITE = 2**16
_MOST_HELD_WRITES = 2**11


@frozen
class FileProperties:
    """What must be settled when an HDF5 file is created."""

    user_block: bytes = b""
    # The structures of HDF5 1.8, without which an attribute cannot exceed 64 KiB.
    is_modern: bool = False
    link_order: int = 0
    attribute_order: int = 0


class OutputFile:
    """An HDF5 file that tasks create and change, each on a thread of its own."""

    def __init__(self, file: BinaryFile, properties: FileProperties) -> None:
        self._file, self._properties = file, properties
        self._stream = GuardedFile(file)

    def create(self, fill: Callable[[Node], None]) -> None:
        self._run(fill, self._created)
        self._file.write(0, self._properties.user_block)

    def change(self, edit: Callable[[Node], None]) -> None:
        self._run(edit, lambda: h5f.open(self._name(), h5f.ACC_RDWR, self._access()))

    def check(self) -> None:
        """Raise any failure or signal so far. Long tasks call this now and then."""
        if self._stream.failure:
            raise self._stream.failure

    def _run(self, task: Callable[[Node], None], opener: Callable[[], Any]) -> None:
        done = threading.Event()

        def work() -> None:
            with self._stream.failure_kept(), h5py.File(opener()) as file:
                task(file["/"])
            done.set()

        with self._stream.failure_kept():
            thread = threading.Thread(target=work, daemon=True)
            thread.start()
        while thread.ident and not done.is_set():
            with self._stream.failure_kept():
                done.wait()
        self.check()

    def _created(self) -> Any:
        creation = h5p.create(h5p.FILE_CREATE)
        creation.set_userblock(len(self._properties.user_block))
        creation.set_link_creation_order(self._properties.link_order)
        creation.set_attr_creation_order(self._properties.attribute_order)
        creation.set_obj_track_times(False)
        return h5f.create(self._name(), h5f.ACC_TRUNC, creation, self._access())

    def _access(self) -> Any:
        access = h5p.create(h5p.FILE_ACCESS)
        access.set_fileobj_driver(h5fd.fileobj_driver, self._stream)
        oldest = h5f.LIBVER_V18 if self._properties.is_modern else h5f.LIBVER_EARLIEST
        access.set_libver_bounds(oldest, h5f.LIBVER_LATEST)
        return access

    def _name(self) -> bytes:
        return os.fsencode(self._file.name)


class GuardedFile:
    """A BinaryFile as the file object that h5py needs, which keeps failures to itself."""

    def __init__(self, file: BinaryFile) -> None:
        self.failure: BaseException | None = None
        self._file = file
        self._position = 0
        self._held: list[tuple[int, bytes]] = []

    @contextmanager
    def failure_kept(self) -> Iterator[None]:
        """Catch a failure and keep it. The first one counts, but a signal's outranks an error."""
        try:
            yield
        except BaseException as error:
            if self.failure is None or not isinstance(error, Exception):
                self.failure = error

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (self._file.size if whence == os.SEEK_END else 0)
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, count: int) -> bytes:
        start, found = self._position, bytearray(count)
        with self.failure_kept():
            stored = self._file.read(start, count)
            found[: len(stored)] = stored
        for at, held in self._held:
            first, last = max(at, start), min(at + len(held), start + count)
            if first < last:
                found[first - start : last - start] = held[first - at : last - at]
        return bytes(found)

    def write(self, buffer: Any) -> None:
        data = memoryview(buffer)
        if not self.failure:
            with self.failure_kept():
                self._file.write(self._position, np.frombuffer(data, np.uint8))
        is_held = data.nbytes <= _LARGEST_HELD_WRITE and len(self._held) < _MOST_HELD_WRITES
        if self.failure and is_held:
            self._held.append((self._position, bytes(data)))

    def truncate(self, size: int) -> None:
        if not self.failure:
            with self.failure_kept():
                self._file.resize(size)

    def flush(self) -> None:
        """Do nothing, since nothing is buffered."""
