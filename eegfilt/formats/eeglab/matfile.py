"""Writes a struct as a MATLAB file of version 5.

SciPy's writer cannot store a double as a small integer, as MATLAB does. MNE would then read an
event's label 7 as 7.0.
"""

from __future__ import annotations

from itertools import zip_longest
from pathlib import Path
from struct import pack
from typing import Any

import numpy as np

from eegfilt.arrays import Array
from eegfilt.formats.matlab.mat5 import codes_of
from eegfilt.formats.matlab.values import Record, struct

_HEADER = b"MATLAB 5.0 MAT-file, written by eegfilt".ljust(116) + bytes(8) + b"\0\1IM"
_MATRIX, _UTF8 = 14, 16
_CELL, _STRUCT, _CHAR = 1, 2, 4
_COMPLEX, _LOGICAL = 0x800, 0x200


def write_struct(path: Path, name: str, fields: Record) -> None:
    path.write_bytes(_HEADER + _matrix(struct([fields]), name))


def _matrix(value: Any, name: str = "") -> bytes:
    array = np.asarray(value)
    if array.dtype.kind == "U":
        flags, shape, contents = _text(array.ravel().tolist())
    else:
        shape = np.atleast_2d(array).shape
        flags, contents = (_nested if array.dtype.hasobject else _numbers)(array.ravel("F"))
    described = _element(6, pack("<II", flags, 0)) + _element(5, pack(f"<{len(shape)}i", *shape))
    contents = described + _element(1, name.encode()) + contents
    return pack("<II", _MATRIX, len(contents)) + contents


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
    return _STRUCT, _element(5, pack("<i", width)) + _element(1, padded) + values


def _numbers(values: Array) -> tuple[int, bytes]:
    is_complex = values.dtype.kind == "c"
    parts = (values.real, values.imag) if is_complex else (values,)
    own = parts[0].dtype.str[1:].replace("b", "u")
    stored = np.dtype("<" + dict(values.dtype.metadata or ()).get("stored", own))
    contents = (_element(codes_of(stored)[1], part.astype(stored).tobytes()) for part in parts)
    flags = {"c": _COMPLEX, "b": _LOGICAL}.get(values.dtype.kind, 0)
    return codes_of(np.dtype(own))[0] | flags, b"".join(contents)


def _element(type: int, data: bytes) -> bytes:
    """Data with their tag. Up to four bytes share the tag's eight."""
    if 0 < len(data) <= 4:
        return pack("<HH4s", type, len(data), data)
    return pack("<II", type, len(data)) + data + bytes(-len(data) % 8)
