"""Reads and writes a recording in the variables of a MAT-file before v7.3."""

from __future__ import annotations

import math
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import h5py
import numpy as np

from eegfilt import wording
from eegfilt.errors import OptionError, OutputError, RecordingError, cause_of
from eegfilt.io.formats.hdf5.candidates import LONGEST_TABLE, suggests_recording
from eegfilt.io.formats.hdf5.contents import Hdf5Input
from eegfilt.io.formats.hdf5.converted import (
    Container,
    ConvertingWriter,
    add_opaque,
    bytes_of,
    open_converted,
)
from eegfilt.io.formats.hdf5.nodes import Node, named_cells_of, path_of
from eegfilt.io.formats.hdf5.storage import InputFile
from eegfilt.io.formats.matlab import mat5
from eegfilt.io.formats.matlab.mat5 import Element, Matrix, as_version_6, is_version_4
from eegfilt.io.model.recording import Recording
from eegfilt.io.registry import options_given
from eegfilt.io.requests import OutputPlan, ReadOptions, Writer
from eegfilt.limits import MAX_TEXT_FILE_BYTES
from eegfilt.system.files import BinaryFile
from eegfilt.system.staging import Staging
from eegfilt.wording import flag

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

    def __init__(
        self, path: Path, name: str, scratch_folder: Path | None, dataset: str | None = None
    ) -> None:
        """Open the file. Structs in cells are unpacked only on the way to `dataset`."""
        self.dataset = dataset
        self._wanted = "/" + _as_path(dataset or "").strip("/") + "/"
        super().__init__(path, name, scratch_folder)

    def open_original(self, path: Path) -> None:
        self.original = self.held.enter_context(closing(BinaryFile(path, name=self.name)))
        if is_version_4(self.original):
            with self._damage_reported():
                converted = as_version_6(self.original)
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

    def as_input(self, options: ReadOptions) -> Hdf5Input:
        if options.dataset is not None:
            options = replace(options, dataset=_as_path(options.dataset))
        hdf = super().as_input(options)
        return replace(hdf, shows_reversed=True, matlab_value=self._value_at)

    def arrays_in_cells(self) -> list[str]:
        """MATLAB's names for the long arrays in cells, unless those are FieldTrip's trials."""
        names: list[str] = []
        with suppress(*_DAMAGE):
            for value in filter(None, (value for _, value in self.variables)):
                names += _long_arrays(value.path.lstrip("/"), value.element)
        return [name for name in names if not re.search(r"\b(trial|time)\{", name)]

    def _add(self, group: Node, name: str, element: Element) -> Value:
        matrix, members = Matrix(element), []
        # MATLAB has been known to save a struct with two fields of one name.
        while name in group:
            name += "_"
        shape, kind = matrix.shape[::-1], matrix.class_name
        place = f"{path_of(group).rstrip('/')}/{name}/"
        is_other_cell = name.startswith("{") and not self._wanted.startswith(place)
        if not math.prod(shape) or name == _HISTORY or is_other_cell:
            node = add_opaque(group, name, (1, 1) if is_other_cell else shape, 0)
        elif kind == "cell" and self._wanted.startswith(place + "{"):
            node, kind = group.create_group(name), "struct"
            members = [self._add(node, f"{{{n}}}", c) for n, c in enumerate(matrix.cells(), 1)]
        elif matrix.is_real:
            # This comes first, so that no room is made for a shape that the file merely claims.
            pieces = matrix.pieces()
            self.fill(self.add_array(group, name, shape, matrix.dtype), pieces)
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
        from eegfilt.io.formats.eeglab.reader import open_recording

        return open_recording(path, name, options)
    file = MatFile(path, name, options.scratch_folder, options.dataset)
    in_cells = [] if options.dataset and "{" in options.dataset else file.arrays_in_cells()
    try:
        return open_converted(file, options)
    except (OptionError, RecordingError) as error:
        if not in_cells:
            raise
        raise type(error)(
            f"{error} Its cells hold arrays too, of which {flag('dataset')} chooses one: "
            f"{wording.some(in_cells, 12)}."
        ) from error


def _as_path(dataset: str) -> str:
    """MATLAB's name for a value, such as data{1}.X, as its path in the HDF5 copy."""
    return re.sub(r"\.|/?(?=\{)", "/", dataset).replace("//", "/")


def _long_arrays(name: str, element: Element, is_in_cell: bool = False) -> Iterator[str]:
    """MATLAB's names for the long arrays of numbers that lie in cells, within this value."""
    matrix = Matrix(element)
    if matrix.is_real and is_in_cell and math.prod(matrix.shape) >= LONGEST_TABLE:
        yield name
    elif matrix.class_name == "cell":
        for number, cell in enumerate(matrix.cells(), 1):
            yield from _long_arrays(f"{name}{{{number}}}", cell, True)
    elif matrix.class_name == "struct" and matrix.shape == (1, 1):
        for field_name, value in matrix.fields():
            if field_name != _HISTORY:
                yield from _long_arrays(f"{name}.{field_name}", value, is_in_cell)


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


# --- Writes a copy of a MAT-file before v7.3. All that has not changed is copied byte for byte.

# MATLAB loads no larger variable from these versions.
_LARGEST_VARIABLE_BYTES = 2**31 - 1
# Where the header has the offset of the data of MATLAB's objects.
_SUBSYSTEM_FIELD = 116


class _Bytes(NamedTuple):
    """Bytes that are made only as they are written."""

    size: int
    pieces: Iterable[bytes]


class MatWriter(ConvertingWriter):
    """Writes the input's variables in their order, with new values where they have changed."""

    def export(self, root: Node, path: Path) -> None:
        original = self.arrangement.original
        assert isinstance(original, MatFile)
        self._old, self._new = original.root, root
        header = original.original.read(0, mat5.HEADER_BYTES)
        with path.open("wb") as file:
            file.write(header)
            for stored, value in original.variables:
                position = struct.Struct(f"{stored.order}Q")
                if position.unpack_from(header, _SUBSYSTEM_FIELD) == (stored.offset - 8,):
                    _patch(file, _SUBSYSTEM_FIELD, position.pack(file.tell()))
                if value is None or not self._has_changed(value):
                    file.writelines(_copied(stored).pieces)
                elif value.path in root:
                    _write_variable(file, stored, self._encoded(value))

    def _written_file(self) -> InputFile:
        original = self.arrangement.original
        assert isinstance(original, MatFile)
        path, name = self._destination, str(self.plan.path)
        return MatFile(path, name, self._scratch_folder, original.dataset)

    def _has_changed(self, value: Value) -> bool:
        is_kept = self.arrangement.keeps(self._old[value.path])
        return not is_kept or any(map(self._has_changed, value.members))

    def _encoded(self, value: Value) -> _Bytes:
        element = value.element
        if not self._has_changed(value):
            return _copied(element)
        node, members = self._new[value.path], value.members
        flags, _, name, *_ = element.children()
        if isinstance(node, h5py.Group):
            head = [*map(_copied, element.children())][: -len(members)]
            parts = [*head, *map(self._encoded, members)]
        elif members:
            by_path = {member.path: member for member in members}
            cells = (self._encoded(by_path[path_of(cell)]) for cell in named_cells_of(node))
            parts = [_copied(flags), _shape(element.order, node), _copied(name), *cells]
        else:
            parts = _numbers(element, node)
        size = sum(part.size for part in parts)
        if size > _LARGEST_VARIABLE_BYTES:
            raise OutputError(
                f"{value.path} would take over 2 GB, more than a MAT-file before v7.3 can hold. "
                f"Give {flag('dtype')} float32, or end the output's name in .h5."
            )
        pieces = chain.from_iterable(part.pieces for part in parts)
        return _tagged(element.order, mat5.MATRIX, _Bytes(size, pieces))


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    if plan.source.info.format != MatFile.format:
        raise OptionError(
            f"The mat format is written only from a MAT-file before v7.3, which {plan.source.name} "
            "is not. Choose hdf5, which MATLAB reads too, or eeglab."
        )
    return MatWriter(plan, staging)


def _numbers(old: Element, dataset: Node) -> list[_Bytes]:
    """The flags, shape, name and values of a dataset that takes the place of a matrix."""
    order, dtype = old.order, dataset.dtype.newbyteorder(old.order)
    matlab_class, stored_type = mat5.codes_of(dtype)
    matrix = Matrix(old)
    is_text = matrix.class_name == "char"
    flags = struct.pack(
        f"{order}2I", matrix.flags if is_text else matrix.flags & mat5.GLOBAL | matlab_class, 0
    )
    size = min(dataset.nbytes, _LARGEST_VARIABLE_BYTES)
    return [
        _tagged(order, mat5.UINT32, _Bytes(len(flags), [flags])),
        _shape(order, dataset),
        _copied(list(old.children())[2]),
        _tagged(order, stored_type, _Bytes(size, bytes_of(dataset, dtype))),
    ]


def _shape(order: str, dataset: Node) -> _Bytes:
    shape = struct.pack(f"{order}{dataset.ndim}i", *dataset.shape[::-1])
    return _tagged(order, mat5.INT32, _Bytes(len(shape), [shape]))


def _copied(element: Element) -> _Bytes:
    return _tagged(element.order, element.type, _Bytes(element.size, element.pieces()))


def _tagged(order: str, type: int, data: _Bytes) -> _Bytes:
    tag, padding = mat5.framing(order, type, data.size)
    return _Bytes(len(tag) + data.size + len(padding), chain([tag], data.pieces, [padding]))


def _write_variable(file: BinaryIO, stored: Element, variable: _Bytes) -> None:
    """Write a variable, compressed if it was stored so."""
    if stored.type != mat5.COMPRESSED:
        file.writelines(variable.pieces)
        return
    start = file.tell()
    file.writelines(chain([bytes(8)], _deflated(variable.pieces)))
    _patch(file, start, struct.pack(f"{stored.order}2I", mat5.COMPRESSED, file.tell() - start - 8))


def _deflated(pieces: Iterable[bytes]) -> Iterator[bytes]:
    # Filtered samples hardly repeat, so a longer search for repeats would only cost time.
    deflater = zlib.compressobj(1, strategy=zlib.Z_RLE)
    yield from map(deflater.compress, pieces)
    yield deflater.flush()


def _patch(file: BinaryIO, offset: int, data: bytes) -> None:
    end = file.tell()
    file.seek(offset)
    file.write(data)
    file.seek(end)
