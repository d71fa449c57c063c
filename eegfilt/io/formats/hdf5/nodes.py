"""Getting about in an HDF5 file, and reading the small values that describe its samples."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

import h5py
import numpy as np
from h5py import h5, h5g, h5i, h5l

from eegfilt.arrays import Array, Floats
from eegfilt.frozen import frozen
from eegfilt.io.infer.encoding import Decoder, decoder_for
from eegfilt.limits import MAX_ANNOTATIONS, MAX_TEXT_FILE_BYTES

# A group, a dataset or a named type.
Node = Any
# Equal for all the names of one object.
Identity = tuple[int, int]
_MOST_SOFT_LINKS = 16


@frozen
class GroupLink:
    """A name in a group: whether it is a hard, soft or external link, and its encoding."""

    name: bytes
    kind: int
    encoding: int


@frozen
class Elsewhere:
    """Where an external link leads."""

    file: str


def identity(node: Node) -> Identity:
    number: Identity = h5g.get_objinfo(node.id).objno
    return number


def raw_path(node: Node) -> bytes:
    path: bytes = h5i.get_name(node.id)
    return path


def path_of(node: Node) -> str:
    return decode(raw_path(node))


def name_of(node: Node) -> str:
    return path_of(node).rpartition("/")[2]


def decode(raw: bytes) -> str:
    """A name as text, in whichever encoding it is stored."""
    return raw.decode() if raw.isascii() else decoder_for([raw])(raw)


def links(group: Node) -> list[GroupLink]:
    """A group's links, in the order of their creation where the file has kept that."""
    found: list[GroupLink] = []
    is_ordered = group.id.get_create_plist().get_link_creation_order()
    group.id.links.iterate(
        lambda name, info: found.append(GroupLink(name, info.type, info.cset)),
        info=True,
        idx_type=h5.INDEX_CRT_ORDER if is_ordered else h5.INDEX_NAME,
    )
    return found


def follow(group: Node, path: str | bytes) -> Node | Elsewhere | None:
    """What a path leads to; None if it leads nowhere, or in a circle."""
    node, steps, n_soft = group, _steps(os.fsencode(path)), 0
    while steps:
        name = steps.pop()
        if name == b"/":
            node = group["/"]
            continue
        if not isinstance(node, h5py.Group) or not node.id.links.exists(name):
            return None
        kind = node.id.links.get_info(name).type
        if kind == h5l.TYPE_HARD:
            node = node[name]
        elif kind == h5l.TYPE_EXTERNAL:
            return Elsewhere(decode(node.id.links.get_val(name)[0]))
        elif (n_soft := n_soft + 1) > _MOST_SOFT_LINKS:
            return None
        else:
            steps += _steps(node.id.links.get_val(name))
    return node


def dataset_at(group: Node, path: str | bytes) -> Node | None:
    node = follow(group, path)
    return node if isinstance(node, h5py.Dataset) else None


def group_at(group: Node, path: str | bytes) -> Node | None:
    node = follow(group, path)
    return node if isinstance(node, h5py.Group) else None


def ancestors(node: Node) -> Iterator[Node]:
    """The groups above a node, from its parent up to the root."""
    path, file = raw_path(node), node.file
    while path := path.rpartition(b"/")[0]:
        yield file[path]
    yield file["/"]


def walk(top: Node) -> Iterator[Node]:
    """`top` and each object below it, once. MATLAB's stores of cell contents are passed over."""
    seen, waiting = {identity(top)}, [top]
    yield top
    while waiting:
        group, below = waiting.pop(), []
        for link in links(group):
            if link.kind != h5l.TYPE_HARD or link.name in (b"#refs#", b"#subsystem#"):
                continue
            node = group[link.name]
            if identity(node) not in seen:
                seen.add(identity(node))
                if isinstance(node, h5py.Group):
                    below.append(node)
                yield node
        waiting += reversed(below)


def datasets_below(top: Node) -> Iterator[Node]:
    return (node for node in walk(top) if isinstance(node, h5py.Dataset))


def is_stored_elsewhere(dataset: Node) -> bool:
    return bool(dataset.is_virtual or dataset.external)


def filters_of(dataset: Node) -> list[tuple[int, int, tuple[int, ...], bytes]]:
    """The number, flags, settings and name of each filter that its chunks go through."""
    properties = dataset.id.get_create_plist()
    return [properties.get_filter(index) for index in range(properties.get_nfilters())]


def _steps(path: bytes) -> list[bytes]:
    """The names along a path, the last first."""
    names = [name for name in path.split(b"/") if name not in (b"", b".")]
    return [*reversed(names), *([b"/"] if path.startswith(b"/") else [])]


@frozen
class Entry:
    """An attribute of `node`, or without one the dataset `node` itself."""

    node: Node
    attribute: str | bytes | None = None

    def __str__(self) -> str:
        return path_of(self.node) + (f"@{self.name}" if self.attribute else "")

    @property
    def name(self) -> str:
        return decode(_raw(self.attribute)) if self.attribute else name_of(self.node)

    @property
    def key(self) -> tuple[object, ...]:
        return identity(self.node), self.attribute

    @property
    def stored(self) -> Any:
        """The attribute or dataset, which has the value's shape and dtype."""
        return self.node.attrs.get_id(self.attribute) if self.attribute else self.node

    def value(self) -> Array | None:
        """Its value; None if that is missing, empty, in another file, or too large."""
        if self.attribute and self.attribute not in self.node.attrs:
            return None
        try:
            shape, dtype = self.stored.shape, self.stored.dtype
        except TypeError:  # A type that NumPy has no match for.
            return None
        size = 0 if shape is None else math.prod(shape)
        if not 0 < size <= MAX_ANNOTATIONS or size * dtype.itemsize > MAX_TEXT_FILE_BYTES:
            return None
        if self.attribute:
            return np.asarray(self.node.attrs[self.attribute])
        return None if is_stored_elsewhere(self.node) else np.asarray(self.node[()])

    def texts(self) -> list[str]:
        """Its texts, from strings or from MATLAB's characters or cells; empty if it has none."""
        value = self.value()
        if value is None:
            return []
        kind = None if self.attribute else matlab_class(self.node)
        if kind == "char":
            rows = np.atleast_2d(value).T.astype("<u2")
            return [row.tobytes().decode("utf-16-le", "replace").strip(" \0") for row in rows]
        if kind == "cell":
            return list(map(_cell_text, cells_of(self.node)))
        if not isinstance(value.flat[0], str | bytes):
            return []
        raw = list(map(_raw, value.flat))
        return list(map(decoder_for(raw), raw))

    def decoder(self) -> Decoder:
        """What turns its strings into text, by a guess if they are not UTF-8."""
        value = self.value()
        items = () if value is None else value.flat
        return decoder_for(_raw(item) for item in items if isinstance(item, str | bytes))

    def text(self) -> str:
        return "".join(self.texts()[:1])

    def numbers(self) -> Floats:
        """Its numbers, flat; empty if it has none."""
        value = self.value()
        if value is None or value.dtype.kind not in "iuf":
            return np.empty(0)
        return value.astype(np.float64).ravel()

    def number(self) -> float | None:
        """The one number that it states, however often, in digits or as text."""
        if texts := self.texts():
            with suppress(ValueError):
                return float(texts[0].lower().strip().removesuffix("hz"))
            return None
        value = self.value()
        if value is None or value.dtype.kind not in "iuf" or (value != value.flat[0]).any():
            return None
        # Through its digits, so that a single-precision 0.1 is 0.1.
        return float(str(value.flat[0]))


def attributes(node: Node) -> Iterator[Entry]:
    return (Entry(node, name) for name in node.attrs)


def texts_at(group: Node, path: str) -> list[str]:
    dataset = dataset_at(group, path)
    return [] if dataset is None else Entry(dataset).texts()


def numbers_at(group: Node, path: str) -> Floats:
    dataset = dataset_at(group, path)
    return np.empty(0) if dataset is None else Entry(dataset).numbers()


def matlab_class(node: Node) -> str:
    return Entry(node, "MATLAB_class").text()


def cells_of(cell: Node) -> list[Node]:
    """What each element of a MATLAB cell refers to; None for a null reference."""
    if h5py.check_ref_dtype(cell.dtype) is not h5py.Reference:
        return []
    file = cell.file
    return [file[reference] if reference else None for reference in np.ravel(cell[()])]


def named_cells_of(cell: Node) -> list[Node]:
    """A cell's elements, opened by name, since finding a nameless one's path is slow."""
    store, names = group_at(cell.file, "#refs#"), {}
    if store is None:
        return cells_of(cell)
    store.id.links.iterate(lambda name, info: names.update({info.u: name}), info=True)
    found = ((node, node and names.get(h5py.h5o.get_info(node.id).addr)) for node in cells_of(cell))
    return [store[name] if name else node for node, name in found]


def wall_clock(text: str) -> datetime | None:
    """An ISO 8601 time as the clock on the wall showed it, which is what other formats hold."""
    match = re.match(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:\.(\d{1,6}))?", text.strip())
    with suppress(ValueError):
        if match:
            return datetime.fromisoformat(f"{match[1]}.{match[2] or '':0<6}")
    return None


def _raw(item: str | bytes) -> bytes:
    return item if isinstance(item, bytes) else item.encode("utf-8", "surrogateescape")


def _cell_text(node: Node) -> str:
    is_text = isinstance(node, h5py.Dataset) and matlab_class(node) == "char"
    return Entry(node).text() if is_text and "MATLAB_empty" not in node.attrs else ""
