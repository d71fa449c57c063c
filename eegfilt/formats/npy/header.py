"""The header of an NPY file."""

from __future__ import annotations

import io
import warnings
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

# Version 3 differs from 2 only in the names that a record's fields may have.
_READERS = {
    (1, 0): npy_format.read_array_header_1_0,
    (2, 0): npy_format.read_array_header_2_0,
    (3, 0): npy_format.read_array_header_2_0,
}


def parse_header(head: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """The shape, whether it is in Fortran order, the type, and where the values begin.

    Raises ValueError if it is broken.
    """
    stream = io.BytesIO(head)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shape, fortran, dtype = _READERS[npy_format.read_magic(stream)](stream)
    except Exception as error:  # NumPy lets its tokenizer's and parser's errors through.
        raise ValueError("not an NPY header") from error
    if any(isinstance(length, bool) or length < 0 for length in shape):
        raise ValueError(shape)
    return shape, fortran, dtype, stream.tell()


def header_bytes(shape: tuple[int, ...], dtype: np.dtype[Any], fortran: bool) -> bytes:
    stream = io.BytesIO()
    fields = {"descr": dtype.str, "fortran_order": fortran, "shape": shape}
    npy_format.write_array_header_1_0(stream, fields)
    return stream.getvalue()
