"""Writes a copy of a MAT-file before v7.3. All that has not changed is copied byte for byte."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple

import h5py

from eegfilt.errors import OptionError, OutputError
from eegfilt.formats.hdf5.converted import ConvertingWriter, bytes_of
from eegfilt.formats.hdf5.entries import named_cells_of
from eegfilt.formats.hdf5.nodes import Node, path_of
from eegfilt.formats.matlab import mat5
from eegfilt.formats.matlab.mat5 import Element, Matrix
from eegfilt.formats.matlab.reader import MatFile, Value
from eegfilt.formats.requests import OutputPlan
from eegfilt.formats.writer import Writer
from eegfilt.system.staging import Staging
from eegfilt.wording import flag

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

    container = MatFile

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
    """An element. Up to four bytes of data share the tag's eight, as MATLAB expects of some."""
    if 0 < data.size <= 4:
        tag, padding = struct.pack(f"{order}I", data.size << 16 | type), 4 - data.size
    else:
        tag = struct.pack(f"{order}2I", type, data.size)
        padding = 0 if type == mat5.COMPRESSED else -data.size % 8
    return _Bytes(len(tag) + data.size + padding, chain([tag], data.pieces, [bytes(padding)]))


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
