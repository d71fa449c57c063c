"""Writes NPZ archives: a copy of an NPZ input, or eegfilt's own layout as keys."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from eegfilt.formats.hdf5.converted import ConvertingWriter, bytes_of
from eegfilt.formats.hdf5.entries import Entry, attributes
from eegfilt.formats.hdf5.layouts import native
from eegfilt.formats.hdf5.nodes import Node, dataset_at, path_of, walk
from eegfilt.formats.npy.header import header_bytes
from eegfilt.formats.npz.reader import SUFFIX, NpzFile, owner_of
from eegfilt.formats.requests import OutputPlan
from eegfilt.formats.writer import Writer
from eegfilt.system.staging import Staging


class NpzWriter(ConvertingWriter):
    """Writes each dataset and attribute as a member of the archive."""

    container = NpzFile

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
        yield from bytes_of(entry.node, stored.dtype) if stored.size else ()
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
