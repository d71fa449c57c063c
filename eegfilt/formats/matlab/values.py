"""MATLAB's values, as the arrays that scipy.io writes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eegfilt.arrays import Array

# One element of a struct array. Each value is an array.
Record = dict[str, Any]
EMPTY = np.zeros((0, 0))
# Stands for an object, a sparse matrix or a function handle.
UNREADABLE = np.zeros((0, 0))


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
