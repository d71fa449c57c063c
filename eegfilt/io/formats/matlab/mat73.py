"""Reads MATLAB's -v7.3 files, which are HDF5."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from eegfilt.arrays import Array
from eegfilt.io.formats.matlab.mat5 import EMPTY, UNREADABLE, Record, cell, struct_array


def read_variables(
    path: Path, wrapper: str, unwanted: Collection[str], streamed: str, held: ExitStack
) -> Record:
    """The variables, or the fields of the struct `wrapper`. `streamed` is left on disk."""
    file = held.enter_context(h5py.File(path, "r", locking=False))
    members = _members(file)
    if isinstance(members.get(wrapper), h5py.Group):
        members = _members(members[wrapper])
    return {
        name: node if name == streamed and _is_numeric(node) else converted(node)
        for name, node in members.items()
        if name not in unwanted and not name.startswith("#")
    }


def _members(group: Any) -> Record:
    """A group's members in MATLAB's order, without links to other files."""
    order = [field.tobytes().decode() for field in group.attrs.get("MATLAB_fields", ())]
    names = dict.fromkeys([*order, *group])
    return {n: group[n] for n in names if isinstance(group.get(n, getlink=True), h5py.HardLink)}


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _is_numeric(node: Any) -> bool:
    is_array = hasattr(node, "dtype") and "MATLAB_empty" not in node.attrs
    return is_array and node.dtype.kind in "iuf" and _class_of(node) != "char"


def converted(node: Any) -> Any:
    matlab_class = _class_of(node)
    if not hasattr(node, "dtype"):
        return _struct_of(node) if matlab_class == "struct" else UNREADABLE
    if "MATLAB_empty" in node.attrs:
        return {"char": np.array(""), "cell": EMPTY.astype(object)}.get(matlab_class, EMPTY)
    if "MATLAB_object_decode" in node.attrs:
        return UNREADABLE
    values = np.atleast_2d(node[()]).T
    if values.dtype.names == ("real", "imag"):
        return values["real"] + 1j * values["imag"]
    if matlab_class == "char":
        return np.array(
            [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in values]
        )
    if values.dtype.hasobject:
        file = node.file
        return cell([converted(file[item]) for item in values.flat]).reshape(values.shape)
    return values.astype(bool) if matlab_class == "logical" else values


def _struct_of(group: Any) -> Array:
    members = _members(group)
    fields = {name: converted(node) for name, node in members.items()}
    # The fields of a struct array are tables of references, with no class of their own.
    if not members or any(map(_class_of, members.values())):
        return struct_array([fields])
    rows = zip(*(column.flat for column in fields.values()), strict=True)
    return struct_array([dict(zip(fields, row, strict=True)) for row in rows])
