"""Reads MATLAB's files up to -v7.

SciPy's reader would load all the samples, and can crash the process on a damaged file.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from eegfilt.arrays import Array
from eegfilt.formats.arrays.filegrid import FileGrid
from eegfilt.formats.matlab.values import EMPTY, UNREADABLE, Record, cell
from eegfilt.system.files import CHUNK_BYTES, BinaryFile

HEADER_BYTES = 128
_COMPRESSED = 15
_STORED_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_STORED_TYPES |= {12: "i8", 13: "u8"}
_ENCODINGS = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_CELL, _STRUCT, _CHAR, _OPAQUE = 1, 2, 4, 17
_NUMERIC_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_COMPLEX, _LOGICAL = 0x800, 0x200


class _Element(NamedTuple):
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

    def loaded(self) -> _Element:
        return self._replace(source=self.data, offset=0)

    def children(self) -> Iterator[_Element]:
        at, end = self.offset, self.offset + self.size
        while at + 8 <= end:
            type, size = struct.unpack(self.order + "II", self.read(at, 8))
            # Up to four bytes of data share the tag's eight.
            if type >> 16:
                yield _Element(self.source, self.order, type & 0xFFFF, at + 4, min(type >> 16, 4))
                at += 8
                continue
            if at + 8 + size > end:
                raise ValueError("it is cut short")
            yield _Element(self.source, self.order, type, at + 8, size)
            at += 8 + size + (0 if type == _COMPRESSED else -size % 8)


class _Matrix:
    def __init__(self, element: _Element) -> None:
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
        is_real = self.matlab_class in _NUMERIC_CLASSES and not self.flags & _COMPLEX
        if not is_real or isinstance(file, bytes):
            return self.value()
        stored = next(self._contents)
        if stored.size != math.prod(self.shape) * stored.dtype.itemsize:
            raise ValueError("its samples do not fill their array")
        return FileGrid(file, stored.offset, self.shape[::-1], stored.dtype)

    def fields(self) -> Iterator[tuple[str, _Element]]:
        return zip(self._field_names(), self._contents, strict=True)

    def _field_names(self) -> list[str]:
        width, names = int(next(self._contents).numbers[0]), next(self._contents).data
        padded = (names[at : at + width] for at in range(0, len(names), max(width, 1)))
        return [name.split(b"\0")[0].decode("ascii") for name in padded]

    def _struct(self) -> Array:
        if not (names := self._field_names()):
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
        parts = [part.numbers.astype(dtype) for part in self._contents] or [np.zeros(0, dtype)]
        values = parts[0] + 1j * parts[1] if self.flags & _COMPLEX else parts[0]
        return values.reshape(self.shape, order="F")


def read_variables(
    file: BinaryFile,
    wrapper: str,
    unwanted: Collection[str],
    streamed: str,
    new_scratch_file: Callable[[], BinaryFile],
) -> Record:
    order = {b"IM": "<", b"MI": ">"}.get(file.read(HEADER_BYTES - 2, 2))
    if order is None:
        raise ValueError("it does not begin as one")
    whole = _Element(file, order, 0, HEADER_BYTES, file.size - HEADER_BYTES)
    matrices = [_Matrix(_unpacked(element, new_scratch_file)) for element in whole.children()]
    elements = {matrix.name: matrix.element for matrix in matrices if matrix.name}
    for matrix in matrices:
        if (matrix.name, matrix.matlab_class, matrix.shape) == (wrapper, _STRUCT, (1, 1)):
            elements = dict(matrix.fields())
    with np.errstate(all="ignore"):
        return {
            name: _Matrix(element).on_disk() if name == streamed else _value(element.loaded())
            for name, element in elements.items()
            if name not in unwanted
        }


def _value(element: _Element) -> Any:
    return _Matrix(element).value()


def _unpacked(element: _Element, new_scratch_file: Callable[[], BinaryFile]) -> _Element:
    """Into memory if it is small, and otherwise onto disk."""
    if element.type != _COMPRESSED:
        return element
    chunks = _inflated(element)
    source: BinaryFile | bytes = next(chunks)
    for chunk in chunks:
        if isinstance(source, bytes):
            first, source = source, new_scratch_file()
            source.write(0, first)
        source.write(source.size, chunk)
    size = len(source) if isinstance(source, bytes) else source.size
    return next(_Element(source, element.order, 0, 0, size).children())


def _inflated(element: _Element) -> Iterator[bytes]:
    inflater, end = zlib.decompressobj(), element.offset + element.size
    for at in range(element.offset, end, CHUNK_BYTES):
        packed = element.read(at, min(CHUNK_BYTES, end - at))
        while chunk := inflater.decompress(packed, 8 * CHUNK_BYTES):
            yield chunk
            packed = inflater.unconsumed_tail
