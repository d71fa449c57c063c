"""MATLAB files of either generation, as the arrays that scipy.io gives and takes."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt.arrays import Array

# One element of a struct array. Each value is an array.
Record = dict[str, Any]
EMPTY = np.zeros((0, 0))
_DESCRIPTION = b"MATLAB 5.0 MAT-file, written by eegfilt".ljust(116)
_HDF5_VERSION = 2


def read_variables(
    path: Path, wrapper: str, unwanted: Collection[str], streamed: str, held: ExitStack
) -> Record:
    """The fields of the struct `wrapper`, or without one the file's variables.

    In a v7.3 file a numeric `streamed` stays an HDF5 dataset, open for as long as `held` is.
    """
    from scipy.io import loadmat, matlab

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if matlab.matfile_version(file)[0] == _HDF5_VERSION:
            return _read_hdf5(path, wrapper, unwanted, streamed, held)
        variables = loadmat(file, mat_dtype=True)
    (fields,) = records(variables.get(wrapper)) or [variables]
    return {k: v for k, v in fields.items() if k not in unwanted and not k.startswith("__")}


def write_struct(path: Path, name: str, fields: Record) -> bool:
    """Returns whether all could be written: objects and function handles cannot."""
    from scipy.io import savemat

    left_out: list[object] = []
    with path.open("wb") as file:
        plain = _plain(struct([fields]), left_out)
        savemat(file, {name: plain}, long_field_names=True, oned_as="row")
        # SciPy's description holds the time of day.
        file.seek(0)
        file.write(_DESCRIPTION)
    return not left_out


def records(value: Any) -> list[Record]:
    if not isinstance(value, np.ndarray) or not value.dtype.names:
        return []
    return [dict(zip(value.dtype.names, row, strict=True)) for row in value.ravel("F").tolist()]


def struct(rows: Sequence[Mapping[str, Any]]) -> Array:
    names = dict.fromkeys(name for row in rows for name in row)
    if not names:
        return EMPTY
    array = np.empty((1, len(rows)), [(name, object) for name in names])
    for name in names:
        array[name] = cell([row.get(name, EMPTY) for row in rows])
    return array


def cell(values: Sequence[Any]) -> Array:
    array = np.empty((1, len(values)), object)
    for index, value in enumerate(values):
        array[0, index] = value
    return array


def text(value: Any) -> str:
    """Of a character array, or of a number that serves as a label."""
    array = np.asarray(value)
    if array.dtype.kind == "U":
        return "\n".join(array.ravel().tolist())
    if array.dtype.kind == "O" and array.size == 1 and isinstance(array.item(), np.ndarray):
        return text(array.item())
    return "" if np.isnan(found := number(array)) else repr(found).removesuffix(".0")


def number(value: Any) -> float:
    """NaN for anything but a single real number."""
    array = np.asarray(value)
    return float(array.item()) if array.size == 1 and array.dtype.kind in "biuf" else np.nan


def _plain(value: Any, left_out: list[object]) -> Any:
    if value is None:
        return EMPTY
    if not isinstance(value, np.ndarray):
        return value
    if type(value) is not np.ndarray:
        left_out.append(value)
        return EMPTY
    if not value.dtype.hasobject:
        return value
    copy = value.copy()
    for column in [copy[name] for name in copy.dtype.names or ()] or [copy]:
        for index in np.ndindex(column.shape):
            column[index] = _plain(column[index], left_out)
    return copy


class _Unreadable(np.ndarray):  # type: ignore[type-arg,unused-ignore]
    """Stands, as an empty array, for what has no plain form."""


def _read_hdf5(
    path: Path, wrapper: str, unwanted: Collection[str], streamed: str, held: ExitStack
) -> Record:
    import h5py

    file = held.enter_context(h5py.File(path, "r", locking=False))
    members = _members(file)
    if isinstance(members.get(wrapper), h5py.Group):
        members = _members(members[wrapper])
    return {
        name: node if name == streamed and _is_numeric(node) else _converted(node)
        for name, node in members.items()
        if name not in unwanted and not name.startswith("#")
    }


def _members(group: Any) -> Record:
    """In MATLAB's order, without links to other files."""
    import h5py

    order = [field.tobytes().decode() for field in group.attrs.get("MATLAB_fields", ())]
    names = dict.fromkeys([*order, *group])
    return {n: group[n] for n in names if isinstance(group.get(n, getlink=True), h5py.HardLink)}


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _is_numeric(node: Any) -> bool:
    is_array = hasattr(node, "dtype") and "MATLAB_empty" not in node.attrs
    return is_array and node.dtype.kind in "iuf" and _class_of(node) != "char"


def _converted(node: Any) -> Any:
    matlab_class = _class_of(node)
    if not hasattr(node, "dtype"):
        return _struct_of(node) if matlab_class == "struct" else EMPTY.view(_Unreadable)
    if "MATLAB_empty" in node.attrs:
        return {"char": np.array(""), "cell": EMPTY.astype(object)}.get(matlab_class, EMPTY)
    if "MATLAB_object_decode" in node.attrs:
        return EMPTY.view(_Unreadable)
    values = np.atleast_2d(node[()]).T
    if values.dtype.names == ("real", "imag"):
        return values["real"] + 1j * values["imag"]
    if matlab_class == "char":
        return np.array(
            [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in values]
        )
    if values.dtype.hasobject:
        file = node.file
        return cell([_converted(file[item]) for item in values.flat]).reshape(values.shape)
    return values.astype(bool) if matlab_class == "logical" else values


def _struct_of(group: Any) -> Array:
    members = _members(group)
    fields = {name: _converted(node) for name, node in members.items()}
    # The fields of a struct array are tables of references, with no class of their own.
    if not members or any(map(_class_of, members.values())):
        return struct([fields])
    rows = zip(*(column.flat for column in fields.values()), strict=True)
    return struct([dict(zip(fields, row, strict=True)) for row in rows])
