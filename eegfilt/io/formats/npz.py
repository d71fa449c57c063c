"""NumPy's NPZ archives."""

from __future__ import annotations

import io
import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import RecordingError, cause_of
from eegfilt.io.formats.hdf5 import converted, native
from eegfilt.io.formats.hdf5.candidates import suggests_recording
from eegfilt.io.formats.hdf5.converted import Container, ConvertingWriter
from eegfilt.io.formats.hdf5.nodes import Entry, Node, attributes, dataset_at, path_of, walk
from eegfilt.io.formats.npy import header_bytes, parse_header
from eegfilt.io.infer.stamps import study_stamps
from eegfilt.io.infer.vocabulary import DESCRIPTION, folded
from eegfilt.io.model.recording import Recording
from eegfilt.io.requests import OutputPlan, ReadOptions, Writer
from eegfilt.io.storage.grids import FileGrid, PermutedGrid, square_blocks
from eegfilt.limits import MAX_TEXT_FILE_BYTES
from eegfilt.system.files import CHUNK_BYTES, nameless_file
from eegfilt.system.staging import Staging
from eegfilt.wording import flag

SUFFIX = ".npy"
# zipfile reports encryption and unknown methods of compression as RuntimeError.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OverflowError)
# The most bytes that one byte can stand for, in the two methods that NumPy writes.
_MOST_EXPANSION = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: 1032}


class Member(NamedTuple):
    """One array of an archive, as its header describes it."""

    info: zipfile.ZipInfo
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    offset: int

    @property
    def n_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


class NpzFile(Container):
    """An NPZ archive. A key such as `data@bands_hz` is an attribute, and any other a dataset."""

    format = "npz"

    def open_original(self, path: Path) -> None:
        with self.damage_reported():
            self.archive = self.held.enter_context(zipfile.ZipFile(path))
            self.members = members_of(self.archive)
            size = path.stat().st_size
            for info in self.archive.infolist():
                if info.file_size > size * _MOST_EXPANSION.get(info.compress_type, math.inf):
                    raise ValueError(f"{info.filename} claims more than the archive can hold")

    def convert(self, root: Node) -> None:
        is_native = native.VERSION in self.members
        owners = {key: owner_of(key, is_native) for key in self.members}
        with self.damage_reported():
            for key in sorted(self.members, key=lambda key: owners[key] is not None):
                owner, member = owners[key], self.members[key]
                if owner is not None and owner in root and member.dtype.kind in "iufU":
                    root[owner].attrs[key.rpartition("@")[2]] = self._loaded(member)
                else:
                    self._add(root, key, member)

    def pieces(self, info: zipfile.ZipInfo, offset: int = 0) -> Iterator[bytes]:
        with self.damage_reported(), self.archive.open(info) as stream:
            stream.read(offset)
            while piece := stream.read(8 * CHUNK_BYTES):
                yield piece

    @contextmanager
    def damage_reported(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            raise RecordingError(
                f"{self.name} is damaged, or is not an NPZ file ({cause_of(error)}). Copy it "
                "again, or save it again with np.savez."
            ) from error

    def _add(self, root: Node, key: str, member: Member) -> None:
        kind = member.dtype.kind
        if key in root:
            raise ValueError(f"its key {key} is also the start of a path, as in {key}/name")
        if kind in "iuf":
            grid = self.add_array(root, key, member.shape, member.dtype)
            self._copy_numbers(member, grid)
        elif kind in "US" and member.n_bytes <= MAX_TEXT_FILE_BYTES:
            root[key] = self._loaded(member)
        else:
            converted.add_opaque(root, key, member.shape, member.info.file_size)
        if kind == "M" and self._has_pauses(member):
            self.notices.warn(
                "irregular-timestamps",
                f"The dates in {key} of {self.name} do not advance evenly, but eegfilt does not "
                "split at dates. Save them as seconds, or give the pauses with "
                f"{flag('split_at')}.",
            )
        if kind == "O" and DESCRIPTION.fullmatch(folded(key)):
            self.notices.warn(
                "pickle-not-read",
                f"{key} in {self.name} holds pickled objects, which eegfilt never loads, so it is "
                "not used. Save it as an array of text or numbers.",
            )

    def _has_pauses(self, dates: Member) -> bool:
        """Whether there is one date for each sample, with a step that no jitter explains."""
        samples = max(self.members.values(), key=lambda member: member.n_bytes)
        if dates.shape != (max(samples.shape, default=0),) or dates.n_bytes > MAX_TEXT_FILE_BYTES:
            return False
        loaded = self._loaded(dates).astype("datetime64[us]").astype(np.int64)
        times = (loaded - loaded[:1]).astype(np.float64)
        summary = study_stamps(lambda start, stop: times[start:stop], len(times))
        return bool(summary and summary.breaks)

    def _copy_numbers(self, member: Member, grid: FileGrid) -> None:
        shape, pieces = member.shape, self.pieces(member.info, member.offset)
        if not member.fortran_order or len(shape) < 2 or not member.n_bytes:
            self.fill(grid, pieces)
            return
        order = tuple(range(len(shape)))
        with closing(nameless_file(self.scratch_folder)) as file:
            self.fill(FileGrid(file, 0, shape, member.dtype), pieces)
            stored = PermutedGrid(file, 0, shape, member.dtype, order[::-1])
            for key in square_blocks(shape, order, stored.order):
                grid[key] = stored[key]

    def _loaded(self, member: Member) -> Array:
        """A small array, with any text as HDF5 holds it."""
        raw = b"".join(self.pieces(member.info, member.offset))
        order = "F" if member.fortran_order else "C"
        values = np.ndarray(member.shape, member.dtype, raw, order=order)  # type: ignore[arg-type]
        if member.dtype.kind != "U":
            return values
        texts = list(map(native.storable, values.ravel().tolist()))
        return np.array(texts, h5py.string_dtype()).reshape(member.shape)


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    return converted.open_converted(NpzFile(path, name, options.scratch_folder), options)


def members_of(archive: zipfile.ZipFile) -> dict[str, Member]:
    """The arrays by their keys. Raises ValueError for one that does not fill its shape."""
    members = {}
    for info in archive.infolist():
        if info.filename.endswith(SUFFIX):
            with archive.open(info) as stream:
                member = Member(info, *parse_header(stream.read(2**16)))
            if not member.dtype.hasobject and member.offset + member.n_bytes != info.file_size:
                raise ValueError(f"{info.filename} does not have the size that its shape needs")
            members[info.filename.removesuffix(SUFFIX)] = member
    return members


def owner_of(key: str, is_native: bool) -> str | None:
    """The object of which this key is an attribute; None if it is an array in its own right."""
    if "@" in key:
        return key.rpartition("@")[0] or "/"
    if is_native and key in native.OWN_ATTRIBUTES:
        return "/"
    return "data" if is_native and key in native.DATASET_ATTRIBUTES else None


def is_recording(path: Path) -> bool:
    """Whether a search takes it. A damaged archive is taken, so that it fails in the open."""
    with suppress(OSError, *_DAMAGE), zipfile.ZipFile(path) as archive:
        return suggests_recording({key: each.shape for key, each in members_of(archive).items()})
    return True


class NpzWriter(ConvertingWriter):
    """Writes each dataset and attribute as a member of the archive."""

    def _written_file(self) -> NpzFile:
        return NpzFile(self._destination, str(self.plan.path), self._scratch_folder)

    def export(self, root: Node, path: Path) -> None:
        original, entries = self.arrangement.original, _entries(root)
        with zipfile.ZipFile(path, "w") as archive:
            if isinstance(original, NpzFile):
                self._copy_members(original, entries, archive)
            for key, entry in entries.items():
                _add(archive, key + SUFFIX, zipfile.ZIP_STORED, _npy(entry))

    def _copy_members(
        self, original: NpzFile, entries: dict[str, Entry], archive: zipfile.ZipFile
    ) -> None:
        """Write the input's members in their order, and take those out of `entries`."""
        for info in original.archive.infolist():
            key = info.filename.removesuffix(SUFFIX)
            if key not in original.members:
                _add(archive, info.filename, info.compress_type, original.pieces(info))
                continue
            entry = entries.pop("/".join(filter(None, key.split("/"))), None)
            dataset = dataset_at(original.root, key)
            if dataset is not None and self.arrangement.keeps(dataset):
                _add(archive, info.filename, info.compress_type, original.pieces(info))
            elif entry is not None:
                _add(archive, info.filename, info.compress_type, _npy(entry))


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    return NpzWriter(plan, staging)


def _entries(root: Node) -> dict[str, Entry]:
    """Each dataset and attribute by its key."""
    entries, is_native = {}, native.VERSION in root.attrs
    for node in walk(root):
        path = path_of(node).lstrip("/")
        if hasattr(node, "dtype"):
            entries[path] = Entry(node)
        for entry in attributes(node):
            is_bare = owner_of(entry.name, is_native) == (path or "/")
            entries[entry.name if is_bare else f"{path}@{entry.name}"] = entry
    return entries


def _npy(entry: Entry) -> Iterator[bytes]:
    stored = entry.stored
    if not entry.attribute and stored.dtype.kind in "iuf":
        yield header_bytes(stored.shape, stored.dtype, fortran=False)
        yield from converted.bytes_of(entry.node, stored.dtype) if stored.size else ()
        return
    values = np.array(entry.texts(), str) if stored.dtype.hasobject else np.asarray(entry.value())
    stream = io.BytesIO()
    # h5py's own notes on a type have no place in NPY.
    np.save(stream, values.astype(values.dtype.str).reshape(stored.shape), allow_pickle=False)
    yield stream.getvalue()


def _add(archive: zipfile.ZipFile, name: str, compression: int, pieces: Iterable[bytes]) -> None:
    """Add a member, dated 1980 so that the output's bytes do not depend on the time."""
    info = zipfile.ZipInfo(name)
    info.compress_type, info.external_attr = compression, 0o644 << 16
    with archive.open(info, "w", force_zip64=True) as stream:
        for piece in pieces:
            stream.write(piece)
