"""Reads --coefficients: bare taps or sections, as text or an array, or what --export wrote."""

from __future__ import annotations

import math
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.spec import Coefficients, StepCoefficients
from eegfilt.design.steps import is_symmetric
from eegfilt.errors import OptionError
from eegfilt.formats.npy.header import parse_header
from eegfilt.limits import MAX_FIR_TAPS
from eegfilt.options.coefficients.exports import (
    coefficients_text,
    is_export,
    read_export,
    read_json_export,
)
from eegfilt.textfiles.decoding import TextFile, decode, read_bytes
from eegfilt.textfiles.documents import json_value
from eegfilt.textfiles.number_rows import number_rows, row_of_numbers
from eegfilt.textfiles.numerals import Numerals
from eegfilt.textfiles.tables import check_row_count, find_header, rows_under

__all__ = ["coefficients_from", "coefficients_text"]

_WHAT = "coefficient file"
_SECTION = ["b0", "b1", "b2", "a0", "a1", "a2"]
_SHAPES = "one column of FIR taps, or second-order sections in rows of six (b0 b1 b2 a0 a1 a2)"


def coefficients_from(value: Any) -> Coefficients:
    """Read coefficients from a file's name, or from the numbers themselves."""
    if isinstance(value, Coefficients):
        return value
    if isinstance(value, str | os.PathLike):
        path = Path(value)
        return replace(_read(path), path=str(path.absolute()))
    numbers = _real_array(value)
    if numbers is None:
        raise ValueError("a file, a list of taps, or rows of six numbers")
    return _bare(numbers, "array of coefficients")


def _read(path: Path) -> Coefficients:
    raw, name = read_bytes(path, _WHAT), f"{_WHAT} {path}"
    if raw.startswith(np.lib.format.MAGIC_PREFIX):
        return _bare(_npy_array(raw, name), name)
    file = decode(raw, name)
    opening = file.text[:1000].lstrip()
    if opening.startswith("{") and '"' in opening:
        return read_json_export(file)
    if is_export(file):
        return read_export(file)
    numbers = _json_array(file) if opening.startswith("[") else None
    return _bare(_text_array(file) if numbers is None else numbers, name)


def _real_array(value: Any) -> Floats | None:
    with suppress(TypeError, ValueError, OverflowError):
        array = np.asarray(value)
        if array.dtype.kind in "iufU" and array.ndim:
            return array.astype(float)
    return None


def _json_array(file: TextFile) -> Floats | None:
    """Read a JSON list, whose sections would pass for taps if it were read by lines."""
    with suppress(OptionError):
        if file.text.count("[", 0, 1000) > 1:
            return _real_array(json_value(file))
    return None


def _npy_array(raw: bytes, name: str) -> Floats:
    """Read an NPY file without unpickling, or allocating what its header merely claims."""
    try:
        shape, fortran_order, dtype, offset = parse_header(raw)
    except ValueError as error:
        raise OptionError(f"The {name} has a damaged NPY header. Save it again.") from error
    if dtype.kind not in "iuf":
        raise OptionError(f"The {name} does not hold real numbers. Save a float array.")
    size = math.prod(shape)
    if size * dtype.itemsize != len(raw) - offset:
        raise OptionError(f"The {name} is not as long as its header says. Save it again.")
    if not 0 < size <= MAX_FIR_TAPS or len(shape) > 2:
        raise OptionError(f"The {name} must be {_SHAPES}, with up to {MAX_FIR_TAPS:,} numbers.")
    stored = np.frombuffer(raw, dtype, size, offset)
    with np.errstate(all="ignore"):
        return stored.reshape(shape, order="F" if fortran_order else "C").astype(float)


def _named_sections(file: TextFile) -> Floats | None:
    """Read sections from a table whose header names their six columns."""
    header = find_header(file, lambda h: set(_SECTION) <= set(map(str.lower, h.names)))
    names = [name.lower() for name in header.names] if header else []
    # A comment such as "# columns: b0 b1 b2 a0 a1 a2" has more words than there are columns.
    is_prose = header and len(names) > 6 and (header.commented or header.separator == " ")
    if header is None or names == _SECTION or is_prose:
        return None
    check_row_count(file)
    rows = [
        (line, [(cells + [""] * len(names))[names.index(name)].strip() for name in _SECTION])
        for line, cells in rows_under(header, file)
        if not cells[0].startswith("# ")
    ]
    numerals = Numerals((cell for _, cells in rows for cell in cells), header.separator)
    return np.array([row_of_numbers(file, line, cells, numerals, 6) for line, cells in rows])


def _text_array(file: TextFile) -> Floats:
    if (sections := _named_sections(file)) is not None:
        return sections
    numbers = np.array(number_rows(file))
    if len(numbers) > 1 and numbers.shape[1] in (2, 7):
        # pandas and R number the rows that they save.
        counted = numbers[:, 0] - np.arange(len(numbers))
        if (counted == 0).all() or (counted == 1).all():
            return numbers[:, 1:]
    if numbers.shape != (1, 6):
        return numbers
    like_section, like_taps = numbers[0, 3] == 1, is_symmetric(numbers[0] / 2)
    if like_section == like_taps:
        raise file.error(
            "has one row of six numbers, which may be six taps or one second-order section. Put "
            "taps in a column, or write the section as [[b0, b1, b2, a0, a1, a2]]."
        )
    return numbers if like_section else numbers[0]


def _bare(numbers: Floats, name: str) -> Coefficients:
    if numbers.ndim == 1 or (numbers.ndim == 2 and len(numbers) == 1 and numbers.size != 6):
        numbers = numbers.reshape(-1, 1)
    if numbers.ndim != 2 or not numbers.size:
        raise OptionError(f"The {name} must be {_SHAPES}.")
    if not np.isfinite(numbers).all():
        raise OptionError(f"The {name} holds NaN or infinity. Design the filter again.")
    rows, columns = numbers.shape
    if _is_b_and_a(numbers):
        raise OptionError(
            f"The {name} looks like a numerator and a denominator (b, a), a form that loses "
            "precision. Save second-order sections, from tf2sos or output='sos'."
        )
    if columns not in (1, 6):
        raise OptionError(f"The {name} has {rows} rows of {columns} numbers. It must be {_SHAPES}.")
    return Coefficients((StepCoefficients(tuple(map(tuple, numbers.tolist()))),))


def _is_b_and_a(numbers: Floats) -> bool:
    """Whether it is two rows or two columns, of which the second begins with 1."""
    rows, columns = numbers.shape
    if columns == 6 and (numbers[:, 3] == 1).all():
        return False  # Those are second-order sections.
    in_rows = rows == 2 and columns > 1 and numbers[1, 0] == 1
    in_columns = columns == 2 and numbers[0, 1] == 1
    return bool(in_rows or in_columns)
