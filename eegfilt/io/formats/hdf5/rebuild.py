"""Creates datasets, and copies an HDF5 file with some of its objects changed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5l, h5o, h5p, h5r, h5s, h5t, h5z

from eegfilt.arrays import Array
from eegfilt.io.formats.hdf5 import nodes, storage
from eegfilt.io.formats.hdf5.gzip_chunks import GzipChunks
from eegfilt.io.formats.hdf5.nodes import Entry, GroupLink, Identity, Node
from eegfilt.io.formats.hdf5.storage import FileProperties, InputFile
from eegfilt.io.model.recording import Key
from eegfilt.io.storage.grids import block_shape, blocks, cells_within, within
from eegfilt.system.threads import in_order

_BITSHUFFLE = 32008
# The others, such as scale-offset, may round the filtered samples.
_LOSSLESS = {
    *(h5z.FILTER_DEFLATE, h5z.FILTER_SHUFFLE, h5z.FILTER_FLETCHER32, h5z.FILTER_SZIP),
    *(h5z.FILTER_LZF, 307, 32001, 32004, _BITSHUFFLE, 32015, 32026),  # bzip2, Blosc, LZ4, zstd
}
# Compressed chunks, each with the place of its first value.
Packed = list[tuple[tuple[int, ...], bytes]]


def lossy_filters(dataset: Node) -> list[int]:
    return [number for number, *_ in nodes.filters_of(dataset) if number not in _LOSSLESS]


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
    keys = blocks(dataset.shape, dataset.dtype.itemsize, dataset.chunks)
    gzip = GzipChunks.of(dataset)
    if gzip is None:
        for key in keys:
            check()
            dataset[key] = values[key]
        return

    def packed(key: Key) -> Packed:
        block, chunks = np.asarray(values[key], gzip.dtype), []
        for chunk in cells_within(key, gzip.shape):
            corner = tuple(part.start for part in chunk)
            chunks.append((corner, gzip.pack(block[within(key, chunk)])))
        return chunks

    def write(chunks: Packed) -> None:
        check()
        for corner, chunk in chunks:
            dataset.id.write_direct_chunk(corner, chunk)

    in_order(packed, keys, write, n_threads)


def _chunk_like(like: Node, shape: tuple[int, ...], properties: Any) -> tuple[int, ...]:
    """Set the chunks and filters, and return the largest shape. A chunk holds one band."""
    limits = [
        h5s.UNLIMITED if limit is None else limit if length == old else length
        for limit, old, length in zip(like.maxshape, like.shape, shape, strict=False)
    ] + list(shape[like.ndim :])
    chunks = block_shape(like.chunks, 8, None) if storage.has_large_chunks(like) else like.chunks
    properties.set_chunk(tuple(map(min, (*chunks, 1), limits)))
    for number, flags, values, _ in nodes.filters_of(like):
        if number in _LOSSLESS:
            # Bitshuffle puts three settings of its own before those that it is given.
            properties.set_filter(number, flags, values[3:] if number == _BITSHUFFLE else values)
    return tuple(limits)


# --- A copy of an HDF5 file, object by object, with some of its objects changed.
# Copying the bytes instead would leave the old samples behind as dead space. In a new file every
# object has a new address, so all references are made again.


class CannotKeepLayout(Exception):
    """The output cannot be a copy of the input. Its text completes "because ..."."""


@dataclass
class Edits:
    """How a copy differs from its original."""

    # The shape and type of each dataset that is made anew, and left for the caller to fill.
    replaced: dict[Identity, tuple[tuple[int, ...], np.dtype[Any]]] = field(default_factory=dict)
    dropped: set[Identity] = field(default_factory=set)
    # New values of attributes. None leaves one out.
    attributes: dict[Identity, dict[str | bytes, Any]] = field(default_factory=dict)
    # What to fill replaced datasets with that hold no samples: anything that can be sliced.
    values: dict[Identity, Any] = field(default_factory=dict)
    # What to do to each block of a dataset that holds references.
    conversions: dict[Identity, Callable[[Array], Array]] = field(default_factory=dict)

    def replace(self, dataset: Node, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.replaced[nodes.identity(dataset)] = shape, dtype
        if "MATLAB_class" in dataset.attrs and dtype.kind == "f" and dtype != dataset.dtype:
            name = np.bytes_("single" if dtype.itemsize == 4 else "double")
            self.set(Entry(dataset, "MATLAB_class"), name)

    def drops(self, node: Node) -> bool:
        """Whether it is left out, alone or with a group that holds it."""
        holders = (node, *nodes.ancestors(node)) if self.dropped else ()
        return any(nodes.identity(holder) in self.dropped for holder in holders)

    def value_of(self, attribute: Entry) -> Any:
        """An attribute's value, with any change that has been made."""
        changed = self.attributes.get(nodes.identity(attribute.node), {})
        return changed.get(attribute.attribute or "", attribute.value())

    def set(self, entry: Entry, value: Any) -> None:
        if entry.attribute:
            self.attributes.setdefault(nodes.identity(entry.node), {})[entry.attribute] = value
        elif value is None:
            self.dropped.add(nodes.identity(entry.node))
            self.values.pop(nodes.identity(entry.node), None)
        else:
            self.replace(entry.node, value.shape, value.dtype)
            self.values[nodes.identity(entry.node)] = value


def properties_of(source: InputFile) -> FileProperties:
    block_size, root = source.file.userblock_size, source.root.id.get_create_plist()
    # The superblock's version follows its signature.
    is_modern = source.bytes.read(block_size + 8, 1) >= b"\2"
    return FileProperties(
        source.bytes.read(0, block_size),
        is_modern,
        root.get_link_creation_order(),
        root.get_attr_creation_order(),
    )


class Rebuild:
    """Copies the file below `old` into `new`, with the edits made."""

    def __init__(self, old: Node, new: Node, edits: Edits, check: Callable[[], None]) -> None:
        self._old, self._new, self._edits, self._check = old, new, edits, check
        # Where each object is, in both files.
        self.paths: dict[Identity, bytes] = {nodes.identity(old): b"/"}
        # Objects whose attributes and values wait until all that they may refer to exists.
        self._unfinished = [b"/"]

    def run(self) -> None:
        groups = [b"/"]
        while groups:
            groups += self._copy_members(groups.pop())
        for path in self._unfinished:
            self._check()
            old, new = self._old[path], self._new[path]
            self._copy_attributes(old, new)
            if isinstance(old, h5py.Dataset) and nodes.identity(old) not in self._edits.replaced:
                self._copy_values(old, new)

    def fill_replaced(self, n_threads: int) -> None:
        """Give the datasets that were made anew the values that the edits hold."""
        for key, values in self._edits.values.items():
            is_array = isinstance(values, np.ndarray)
            renewed = self._with_new_references(values.copy()) if is_array else values
            fill(self._new[self.paths[key]], renewed, self._check, n_threads)

    def _copy_members(self, path: bytes) -> Iterator[bytes]:
        """Copy a group's links and objects, and yield the paths of the new groups among them."""
        old, new = self._old[path], self._new[path]
        for link in nodes.links(old):
            self._check()
            naming = h5p.create(h5p.LINK_CREATE)
            naming.set_char_encoding(link.encoding)
            if link.kind == h5l.TYPE_SOFT:
                new.id.links.create_soft(link.name, old.id.links.get_val(link.name), naming)
            elif link.kind == h5l.TYPE_EXTERNAL:
                new.id.links.create_external(link.name, *old.id.links.get_val(link.name), naming)
            elif self._copy_object(old[link.name], new, link, naming, _joined(path, link)):
                yield _joined(path, link)

    def _copy_object(
        self, node: Node, parent: Node, link: GroupLink, naming: Any, path: bytes
    ) -> bool:
        """Copy one object. Returns whether it is a group whose members are still to come."""
        edits, key = self._edits, nodes.identity(node)
        if key in edits.dropped:
            return False
        if key in self.paths:
            parent.id.links.create_hard(link.name, self._new.id, self.paths[key], naming)
            return False
        self.paths[key] = path
        if isinstance(node, h5py.Group):
            h5g.create(parent.id, link.name, naming, _group_properties(node))
        elif key in edits.replaced:
            made = create_dataset(parent, *edits.replaced[key], like=node)
            h5o.link(made.id, parent.id, link.name, naming)
        elif isinstance(node, h5py.Dataset) and (key in edits.attributes or _refers(node)):
            # Changing a copy that the library has made would stamp it with the time.
            properties = node.id.get_create_plist()
            properties.set_obj_track_times(False)
            kind, space = node.id.get_type().copy(), node.id.get_space()
            h5d.create(parent.id, link.name, kind, space, properties, naming)
        else:
            h5o.copy(node.id, b".", parent.id, link.name, lcpl=naming)
            return False
        self._unfinished.append(path)
        return isinstance(node, h5py.Group)

    def _copy_attributes(self, old: Node, new: Node) -> None:
        changes = dict(self._edits.attributes.get(nodes.identity(old), {}))
        for name in old.attrs:
            if name in changes:
                _set_attribute(new, name, changes.pop(name))
                continue
            source = old.attrs.get_id(name)
            kind = source.get_type().copy()
            target = h5a.create(new.id, source.name, kind, source.get_space())
            if source.shape is not None and 0 not in source.shape:
                values, in_memory = _buffer(kind, source.shape)
                source.read(values, in_memory)
                target.write(self._with_new_references(values), in_memory)
        for name, value in changes.items():
            _set_attribute(new, name, value)

    def _copy_values(self, old: Node, new: Node) -> None:
        if nodes.is_stored_elsewhere(old) or not old.id.get_storage_size():
            return
        kind, space = old.id.get_type().copy(), old.id.get_space()
        for key in blocks(old.shape, kind.get_size(), old.chunks):
            self._check()
            shape = tuple(part.stop - part.start for part in key)
            if key:
                space.select_hyperslab(tuple(part.start for part in key), shape)
            values, in_memory = _buffer(kind, shape)
            old.id.read(h5s.create_simple(shape), space, values, in_memory)
            if convert := self._edits.conversions.get(nodes.identity(old)):
                values = convert(values)
            values = self._with_new_references(values)
            new.id.write(h5s.create_simple(shape), space, values, in_memory)

    def _with_new_references(self, values: Array) -> Array:
        """Point references into the new file, in place, however deep in records they lie."""
        if values.dtype.names:
            for name in values.dtype.names:
                self._with_new_references(values[name])
        elif values.dtype.hasobject:
            for index, item in np.ndenumerate(values):
                if isinstance(item, h5py.Reference):
                    values[index] = self._new_reference(item)
                elif isinstance(item, np.ndarray):
                    self._with_new_references(item)
        return values

    def _new_reference(self, reference: Any) -> Any:
        """The same reference in the new file; a null one if its object is not there."""
        try:
            node = self._old[reference]
            path = self.paths[nodes.identity(node)]
        except storage.LIBRARY_ERRORS:
            return type(reference)()
        if not isinstance(reference, h5py.RegionReference):
            return h5r.create(self._new.id, path, h5r.OBJECT)
        if node.shape != self._new[path].shape:
            return h5py.RegionReference()
        region = h5r.get_region(reference, self._old.id)
        return h5r.create(self._new.id, path, h5r.DATASET_REGION, region)


def _joined(path: bytes, link: GroupLink) -> bytes:
    return path.rstrip(b"/") + b"/" + link.name


def _group_properties(group: Node) -> Any:
    original, properties = group.id.get_create_plist(), h5p.create(h5p.GROUP_CREATE)
    properties.set_link_creation_order(original.get_link_creation_order())
    properties.set_attr_creation_order(original.get_attr_creation_order())
    properties.set_obj_track_times(False)
    return properties


def _refers(dataset: Node) -> bool:
    holders = [dataset.id, *map(dataset.attrs.get_id, dataset.attrs)]
    return any(holder.get_type().detect_class(h5t.REFERENCE) for holder in holders)


def _buffer(kind: Any, shape: tuple[int, ...]) -> tuple[Array, Any]:
    """An array to copy values through, and its HDF5 type.

    Values without references go as raw bytes, since converting text can change its padding.
    """
    if kind.detect_class(h5t.REFERENCE):
        return np.zeros(shape, kind.dtype), h5t.py_create(kind.dtype)
    return np.zeros(shape, f"V{kind.get_size()}"), kind


def _set_attribute(node: Node, name: str | bytes, value: Any) -> None:
    if value is not None:
        node.attrs[name] = value
