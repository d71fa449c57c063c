"""Reads the variables of a MAT-file before v7.3, by the rules for one of v7.3, which is HDF5."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from eegfilt.errors import RecordingError, cause_of
from eegfilt.formats import options_given
from eegfilt.formats.hdf5.contents import Inquiry
from eegfilt.formats.hdf5.converted import Container, add_opaque, open_converted
from eegfilt.formats.hdf5.layouts.candidates import suggests_recording
from eegfilt.formats.hdf5.nodes import Node, path_of
from eegfilt.formats.matlab import mat4, mat5
from eegfilt.formats.matlab.mat5 import Element, Matrix
from eegfilt.formats.requests import ReadOptions
from eegfilt.limits import MAX_TEXT_FILE_BYTES
from eegfilt.model.recording import Recording
from eegfilt.system.files import BinaryFile

_DAMAGE = (
    ValueError,
    LookupError,
    StopIteration,
    RuntimeError,
    OverflowError,
    struct.error,
    zlib.error,
)
# FieldTrip's history of a struct, which may hold many thousands of fields.
_HISTORY = "previous"


@dataclass
class Value:
    """A variable, field or cell: its element of the file, and its path in the HDF5 copy."""

    element: Element
    path: str
    members: list[Value] = field(default_factory=list)


class MatFile(Container):
    """A MAT-file, whose copy is laid out as MATLAB would save its variables with -v7.3."""

    format = "mat"

    def open_original(self, path: Path) -> None:
        self.original = self.held.enter_context(closing(BinaryFile(path, name=self.name)))
        if mat4.is_version_4(self.original):
            with self._damage_reported():
                converted = mat4.as_version_6(self.original)
            self.original = self.scratch_file()
            self.original.write(0, converted)
        # Each variable as it is stored, perhaps compressed, and its value unless it has no name.
        self.variables: list[tuple[Element, Value | None]] = []
        self._elements: dict[str, Element] = {}

    def convert(self, root: Node) -> None:
        self._cells = root.create_group("#refs#")
        with self._damage_reported(), np.errstate(all="ignore"):
            for stored in mat5.variables(self.original):
                element = mat5.unpacked(stored, self.scratch_file)
                name = Matrix(element).name
                self.variables.append((stored, self._add(root, name, element) if name else None))

    def inquiry(self, options: ReadOptions) -> Inquiry:
        if options.dataset is not None:
            options = replace(options, dataset=options.dataset.replace(".", "/"))
        inquiry = super().inquiry(options)
        return replace(inquiry, shows_reversed=True, matlab_value=self._value_at)

    def _add(self, group: Node, name: str, element: Element) -> Value:
        matrix, members = Matrix(element), []
        # MATLAB has been known to save a struct with two fields of one name.
        while name in group:
            name += "_"
        shape, kind = matrix.shape[::-1], matrix.class_name
        if not math.prod(shape) or name == _HISTORY:
            node = add_opaque(group, name, shape, 0)
        elif matrix.is_real:
            self.fill(self.add_array(group, name, shape, matrix.dtype), matrix.pieces())
            node = group[name]
        elif kind == "char" and len(shape) == 2 and element.size <= MAX_TEXT_FILE_BYTES:
            node = group.create_dataset(name, data=_code_units(matrix.value().tolist()))
        elif kind == "struct" and shape == (1, 1):
            node = group.create_group(name)
            members = [self._add(node, *pair) for pair in matrix.fields()]
        elif kind == "cell" and all(map(_is_plain, cells := matrix.cells())):
            stem = f"{path_of(group)}/{name}".replace("/", ".")
            members = [self._add(self._cells, f"{stem}.{n}", cell) for n, cell in enumerate(cells)]
            references = np.array([group[each.path].ref for each in members], h5py.ref_dtype)
            node = group.create_dataset(name, data=references.reshape(shape))
        else:
            node = add_opaque(group, name, shape, element.size)
        is_opaque = isinstance(node, h5py.Dataset) and node.dtype.kind == "V"
        node.attrs["MATLAB_class"] = np.bytes_("opaque" if is_opaque else kind)
        self._elements[path_of(node)] = element
        return Value(element, path_of(node), members)

    def _value_at(self, node: Node) -> Any:
        with self._damage_reported(), np.errstate(all="ignore"):
            return Matrix(self._elements[path_of(node)].loaded()).value()

    @contextmanager
    def _damage_reported(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            raise RecordingError(
                f"{self.name} is not a sound MAT-file ({cause_of(error)}). Copy or save it again."
            ) from error


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    """Open a MAT-file. Through a pipe, or under another name, EEGLAB's is read as a .set file."""
    is_plain = name.lower().endswith(".mat") or options_given(options)
    if not is_plain and "nbchan" in _outline(path):
        from eegfilt.formats.eeglab import reader as eeglab

        return eeglab.open_recording(path, name, options)
    return open_converted(MatFile(path, name, options.scratch_folder), options)


def is_recording(path: Path) -> bool:
    """Whether a search takes it. A study's other MAT-files are too many to take a damaged one."""
    return suggests_recording(_outline(path))


def _outline(path: Path) -> dict[str, tuple[int, ...] | None]:
    with suppress(OSError, *_DAMAGE), closing(BinaryFile(path)) as file:
        return mat5.outline(file)
    return {}


def _is_plain(element: Element) -> bool:
    matrix = Matrix(element)
    return matrix.is_real or matrix.class_name == "char" or not element.size


def _code_units(rows: list[str]) -> Any:
    """Rows of text as UTF-16, one to a column."""
    encoded = [row.encode("utf-16-le", "replace") for row in rows]
    width = max([2, *map(len, encoded)])
    padded = b"".join(row.ljust(width, b"\0") for row in encoded)
    return np.frombuffer(padded, "<u2").reshape(-1, width // 2).T
