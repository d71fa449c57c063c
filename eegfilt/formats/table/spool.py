"""Rows of numbers that wait in a scratch file, so that they can be read in any order."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt.arrays import Array
from eegfilt.system.files import CHUNK_BYTES, nameless_file


class Spool:
    """A scratch file of rows that are equally wide. It is gone once it is closed."""

    def __init__(self, folder: Path | None, width: int, dtype: Any = np.float64) -> None:
        self._file, self._width = nameless_file(folder), width
        self.dtype = np.dtype(dtype)
        self.length = 0

    def append(self, rows: Array) -> None:
        if rows.size:
            self._file.write(self._offset(self.length), rows.astype(self.dtype, copy=False))
        self.length += len(rows)

    def read(self, columns: Sequence[int], start: int, stop: int) -> Array:
        """Read some columns into a new array of (columns, rows)."""
        out = np.empty((len(columns), stop - start), self.dtype)
        most = max(CHUNK_BYTES // self._offset(1), 64)
        for first in range(start, stop, most):
            slab = np.empty((min(most, stop - first), self._width), self.dtype)
            self._file.read_into(self._offset(first), slab)
            out[:, first - start : first - start + len(slab)] = slab.T[list(columns)]
        return out

    def close(self) -> None:
        self._file.close()

    def _offset(self, row: int) -> int:
        return row * self._width * int(self.dtype.itemsize)
