"""Getting about in an HDF5 file without leaving it, and without going round in circles."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any

import h5py
from h5py import h5, h5g, h5i, h5l

from eegfilt.frozen import frozen
from eegfilt.model.code_pages import decoder_for

# A group, a dataset or a named type.
Node = Any
# Equal for all the names of one object.
Identity = tuple[int, int]
_MOST_SOFT_LINKS = 16


@frozen
class Link:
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


def links(group: Node) -> list[Link]:
    """A group's links, in the order of their creation where the file has kept that."""
    found: list[Link] = []
    is_ordered = group.id.get_create_plist().get_link_creation_order()
    group.id.links.iterate(
        lambda name, info: found.append(Link(name, info.type, info.cset)),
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
