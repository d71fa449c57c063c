"""MATLAB's values, and its files up to -v7."""

from __future__ import annotations

import io
import math
import struct
import warnings
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from struct import pack
from typing import Any, NamedTuple

import numpy as np

from eegfilt.arrays import Array
from eegfilt.io.storage.grids import FileGrid, inflated
from eegfilt.system.files import CHUNK_BYTES, BinaryFile

# --- MATLAB's values, as the arrays that scipy.io writes.

# One element of a struct array. Each value is an array.
Record = dict[str, Any]
EMPTY = np.zeros((0, 0))
# Stands for an object, a sparse matrix or a function handle.
UNREADABLE = np.zeros((0, 0))


def records(value: Any) -> list[Record]:
    if not isinstance(value, np.ndarray) or not value.dtype.names:
        return []
    return [dict(zip(value.dtype.names, row, strict=True)) for row in value.ravel("F").tolist()]


def struct_array(rows: Sequence[Mapping[str, Any]]) -> Array:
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
    """The text of a character array, or of a number that serves as a label."""
    array = np.asarray(value)
    if array.dtype.kind == "U":
        return "\n".join(array.ravel().tolist())
    if array.dtype.kind == "O" and array.size == 1 and isinstance(array.item(), np.ndarray):
        return text(array.item())
    return "" if np.isnan(found := number(array)) else repr(found).removesuffix(".0")


def number(value: Any) -> float:
    """The value as a float; NaN for anything but a single real number."""
    array = np.asarray(value)
    return float(array.item()) if array.size == 1 and array.dtype.kind in "biuf" else np.nan


def holds_unreadable(value: Any) -> bool:
    if not isinstance(value, np.ndarray) or not value.dtype.hasobject:
        return value is UNREADABLE
    columns = [value[name] for name in value.dtype.names or ()] or [value]
    return any(holds_unreadable(item) for column in columns for item in column.flat)


# --- Reads MATLAB's files up to -v7.
# SciPy's reader would load all the samples, and can crash the process on a damaged file.

HEADER_BYTES = 128
# Types of element.
INT32, UINT32, MATRIX, COMPRESSED = 5, 6, 14, 15
_STORED_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_STORED_TYPES |= {12: "i8", 13: "u8"}
_ENCODINGS = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_CELL, _STRUCT, _CHAR, _OPAQUE = 1, 2, 4, 17
_NUMERIC_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_CLASS_NAMES = {_CELL: "cell", _STRUCT: "struct", _CHAR: "char", 6: "double", 7: "single"}
_COMPLEX, GLOBAL, _LOGICAL = 0x800, 0x400, 0x200
# Enough of a variable to hold its shape, its name and the names of its fields.
_OUTLINE_BYTES = 2**16


class Element(NamedTuple):
    """A run of bytes with a type, in a file or in memory."""

    source: BinaryFile | bytes
    # Of bytes: < or >.
    order: str
    type: int
    offset: int
    size: int

    def read(self, at: int, count: int) -> bytes:
        source = self.source
        return source[at : at + count] if isinstance(source, bytes) else source.read(at, count)

    @property
    def data(self) -> bytes:
        return self.read(self.offset, self.size)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.order + _STORED_TYPES[self.type])

    @property
    def numbers(self) -> Array:
        return np.frombuffer(self.data, self.dtype)

    def loaded(self) -> Element:
        return self._replace(source=self.data, offset=0)

    def pieces(self) -> Iterator[bytes]:
        end, step = self.offset + self.size, 2 * CHUNK_BYTES
        return (self.read(at, min(step, end - at)) for at in range(self.offset, end, step))

    def children(self) -> Iterator[Element]:
        at, end = self.offset, self.offset + self.size
        while at + 8 <= end:
            type, size = struct.unpack(self.order + "II", self.read(at, 8))
            # Up to four bytes of data share the tag's eight.
            if type >> 16:
                yield Element(self.source, self.order, type & 0xFFFF, at + 4, min(type >> 16, 4))
                at += 8
                continue
            if at + 8 + size > end:
                raise ValueError("it is cut short")
            yield Element(self.source, self.order, type, at + 8, size)
            at += 8 + size + (0 if type == COMPRESSED else -size % 8)


class Matrix:
    """An element that holds a MATLAB value. Its contents can be read once."""

    def __init__(self, element: Element) -> None:
        self.element = element
        self._contents = element.children()
        self.flags, self.shape, self.name = _OPAQUE, (0, 0), ""
        if element.size:
            self.flags = int(next(self._contents).numbers[0])
        if self.matlab_class != _OPAQUE:
            self.shape = tuple(next(self._contents).numbers.tolist())
            self.name = next(self._contents).data.decode("latin-1")

    @property
    def matlab_class(self) -> int:
        return self.flags & 0xFF

    @property
    def is_real(self) -> bool:
        return self.matlab_class in _NUMERIC_CLASSES and not self.flags & _COMPLEX

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of its numbers, which MATLAB may store in a narrower one."""
        return np.dtype(_NUMERIC_CLASSES[self.matlab_class])

    @property
    def class_name(self) -> str:
        if self.flags & _LOGICAL:
            return "logical"
        return _CLASS_NAMES.get(self.matlab_class) or (self.dtype.name if self.is_real else "")

    def pieces(self) -> Iterator[bytes]:
        """Its real numbers in `dtype`, a part at a time. Its shape is checked at once."""
        stored = self._real_numbers()
        parts = (np.frombuffer(piece, stored.dtype) for piece in stored.pieces())
        return (part.astype(self.dtype, copy=False).tobytes() for part in parts)

    def cells(self) -> list[Element]:
        return list(self._contents)

    def value(self) -> Any:
        if self.matlab_class == _CELL:
            return cell(list(map(_value, self._contents))).reshape(self.shape, order="F")
        if self.matlab_class == _STRUCT:
            return self._struct()
        if self.matlab_class == _CHAR:
            return self._text()
        if self.matlab_class in _NUMERIC_CLASSES:
            return self._numbers()
        return UNREADABLE if self.element.size else EMPTY

    def on_disk(self) -> Any:
        """Real numbers as a grid, with their axes reversed; anything else as its value."""
        file = self.element.source
        if not self.is_real or isinstance(file, bytes):
            return self.value()
        stored = self._real_numbers()
        return FileGrid(file, stored.offset, self.shape[::-1], stored.dtype)

    def _real_numbers(self) -> Element:
        stored = next(self._contents)
        if stored.size != math.prod(self.shape) * stored.dtype.itemsize:
            raise ValueError("its samples do not fill their array")
        return stored

    def fields(self) -> Iterator[tuple[str, Element]]:
        return zip(self.field_names(), self._contents, strict=True)

    def field_names(self) -> list[str]:
        width, names = int(next(self._contents).numbers[0]), next(self._contents).data
        padded = (names[at : at + width] for at in range(0, len(names), max(width, 1)))
        return [name.split(b"\0")[0].decode("ascii") for name in padded]

    def _struct(self) -> Array:
        if not (names := self.field_names()):
            return EMPTY
        values = cell(list(map(_value, self._contents))).reshape(-1, len(names))
        array = np.empty(len(values), [(name, object) for name in names])
        for name, column in zip(array.dtype.names or (), values.T, strict=True):
            array[name] = column
        return array.reshape(self.shape, order="F")

    def _text(self) -> Array:
        if not math.prod(self.shape):
            return np.array("")
        stored = next(self._contents)
        encoding = _ENCODINGS[stored.type]
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if stored.order == "<" else "-be"
        columns, n_rows = stored.data.decode(encoding, "replace"), self.shape[0]
        return np.array([columns[row::n_rows] for row in range(min(n_rows, len(columns)))], str)

    def _numbers(self) -> Array:
        # MATLAB stores numbers in the narrowest type that holds them.
        dtype = bool if self.flags & _LOGICAL else _NUMERIC_CLASSES[self.matlab_class]
        parts = [_widened(part.numbers, dtype) for part in self._contents] or [np.zeros(0, dtype)]
        values = parts[0] + 1j * parts[1] if self.flags & _COMPLEX else parts[0]
        return values.reshape(self.shape, order="F")


def _widened(stored: Array, dtype: Any) -> Array:
    """Numbers in their class's type.

    A single double remembers how it was stored, since MNE spells a label 7 or 7.0 by that.
    """
    if stored.size == 1 and stored.dtype.kind in "iu" and dtype == "f8":
        dtype = np.dtype(dtype, metadata={"stored": stored.dtype.str[1:]})
    return stored.astype(dtype)


def read_variables(
    file: BinaryFile,
    wrapper: str,
    unwanted: Collection[str],
    streamed: str,
    new_scratch_file: Callable[[], BinaryFile],
) -> Record:
    """The variables, or the fields of the struct `wrapper`. `streamed` is left on disk."""
    matrices = [Matrix(unpacked(element, new_scratch_file)) for element in variables(file)]
    elements = {matrix.name: matrix.element for matrix in matrices if matrix.name}
    for matrix in matrices:
        if (matrix.name, matrix.matlab_class, matrix.shape) == (wrapper, _STRUCT, (1, 1)):
            elements = dict(matrix.fields())
    with np.errstate(all="ignore"):
        return {
            name: Matrix(element).on_disk() if name == streamed else _value(element.loaded())
            for name, element in elements.items()
            if name not in unwanted
        }


def variables(file: BinaryFile) -> Iterator[Element]:
    order = {b"IM": "<", b"MI": ">"}.get(file.read(HEADER_BYTES - 2, 2))
    if order is None:
        raise ValueError("it does not begin as one")
    return Element(file, order, 0, HEADER_BYTES, file.size - HEADER_BYTES).children()


def outline(file: BinaryFile) -> dict[str, tuple[int, ...] | None]:
    """Each variable's shape if it holds numbers, and the structs' fields, without unpacking all."""
    names: dict[str, tuple[int, ...] | None] = {}
    for element in variables(file):
        head = element.read(element.offset, min(element.size, _OUTLINE_BYTES))
        if element.type == COMPRESSED:
            head = zlib.decompressobj().decompress(head, _OUTLINE_BYTES)[8:]
        matrix = Matrix(Element(head, element.order, MATRIX, 0, len(head)))
        names[matrix.name] = matrix.shape if matrix.is_real else None
        if matrix.matlab_class == _STRUCT:
            names = dict.fromkeys(matrix.field_names()) | names
    return names


def codes_of(dtype: np.dtype[Any]) -> tuple[int, int]:
    """The class, and the type of element, for numbers of this type."""
    matlab_class, stored_type = (
        next(code for code, name in table.items() if name == dtype.str[1:])
        for table in (_NUMERIC_CLASSES, _STORED_TYPES)
    )
    return matlab_class, stored_type


def _value(element: Element) -> Any:
    return Matrix(element).value()


def unpacked(element: Element, new_scratch_file: Callable[[], BinaryFile]) -> Element:
    """Inflate a compressed variable: into memory if it is small, and otherwise onto disk."""
    if element.type != COMPRESSED:
        return element
    chunks = inflated(element.pieces())
    source: BinaryFile | bytes = next(chunks)
    for chunk in chunks:
        if isinstance(source, bytes):
            first, source = source, new_scratch_file()
            source.write(0, first)
        source.write(source.size, chunk)
    size = len(source) if isinstance(source, bytes) else source.size
    return next(Element(source, element.order, 0, 0, size).children())


# --- Writes a struct as a MATLAB file of version 5.
# SciPy's writer cannot store a double as a small integer, as MATLAB does. MNE would then read an
# event's label 7 as 7.0.

_UTF8 = 16
_HEADER = b"MATLAB 5.0 MAT-file, written by eegfilt".ljust(116) + bytes(8) + b"\0\1IM"


def write_struct(path: Path, name: str, fields: Record) -> None:
    path.write_bytes(_HEADER + _matrix(struct_array([fields]), name))


def _matrix(value: Any, name: str = "") -> bytes:
    array = np.asarray(value)
    if array.dtype.kind == "U":
        flags, shape, contents = _text(array.ravel().tolist())
    else:
        shape = np.atleast_2d(array).shape
        flags, contents = (_nested if array.dtype.hasobject else _numbers)(array.ravel("F"))
    described = _element(UINT32, pack("<II", flags, 0)) + _element(
        INT32, pack(f"<{len(shape)}i", *shape)
    )
    contents = described + _element(1, name.encode()) + contents
    return pack("<II", MATRIX, len(contents)) + contents


def _text(rows: list[str]) -> tuple[int, tuple[int, ...], bytes]:
    columns = "".join(map("".join, zip_longest(*rows, fillvalue=" ")))
    shape = (len(rows), len(columns) // len(rows)) if columns else (0, 0)
    return _CHAR, shape, _element(_UTF8, columns.encode(errors="replace"))


def _nested(items: Array) -> tuple[int, bytes]:
    if not items.dtype.names:
        return _CELL, b"".join(map(_matrix, items))
    names = [name.encode() for name in items.dtype.names]
    width = max(map(len, names)) + 1
    padded = b"".join(name.ljust(width, b"\0") for name in names)
    values = b"".join(_matrix(value) for row in items.tolist() for value in row)
    return _STRUCT, _element(INT32, pack("<i", width)) + _element(1, padded) + values


def _numbers(values: Array) -> tuple[int, bytes]:
    is_complex = values.dtype.kind == "c"
    parts = (values.real, values.imag) if is_complex else (values,)
    own = parts[0].dtype.str[1:].replace("b", "u")
    stored = np.dtype("<" + dict(values.dtype.metadata or ()).get("stored", own))
    contents = (_element(codes_of(stored)[1], part.astype(stored).tobytes()) for part in parts)
    flags = {"c": _COMPLEX, "b": _LOGICAL}.get(values.dtype.kind, 0)
    return codes_of(np.dtype(own))[0] | flags, b"".join(contents)


def _element(type: int, data: bytes) -> bytes:
    tag, padding = framing("<", type, len(data))
    return tag + data + padding


def framing(order: str, type: int, size: int) -> tuple[bytes, bytes]:
    """The tag before an element's data, and the padding after them.

    Up to four bytes of data share the tag's eight, as MATLAB expects of some.
    """
    if 0 < size <= 4:
        return pack(f"{order}I", size << 16 | type), bytes(4 - size)
    return pack(f"{order}2I", type, size), bytes(0 if type == COMPRESSED else -size % 8)


# --- MATLAB's -v4 files, which hold only matrices and text.

_DESCRIPTION = b"MATLAB 5.0 MAT-file, written by eegfilt".ljust(HEADER_BYTES - 12)
# Later versions store a number for each column of a sparse matrix, even an empty one: 64 MB here.
_WIDEST_SPARSE = 2**24


def is_version_4(file: BinaryFile) -> bool:
    """Whether it begins with a small number, where later versions have text."""
    return b"\0" in file.read(0, 4)


def as_version_6(file: BinaryFile) -> bytes:
    """The same variables, converted in memory. Raises ValueError if the file is damaged."""
    from scipy.io import loadmat, savemat

    converted = io.BytesIO()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values = loadmat(io.BytesIO(file.read(0, file.size)))
            if any(value.shape[-1] > max(file.size, _WIDEST_SPARSE) for value in values.values()):
                raise ValueError("a sparse matrix claims more columns than can be held")
            savemat(converted, values, long_field_names=True)
    except Exception as error:  # Damage can show as an error of any kind.
        raise ValueError(str(error)) from error
    # SciPy's description holds the time of day.
    converted.seek(0)
    converted.write(_DESCRIPTION)
    return converted.getvalue()
