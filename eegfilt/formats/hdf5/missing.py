"""Samples that a dataset marks as missing, by netCDF's attributes."""

from __future__ import annotations

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.formats.arrays.grids import Grid
from eegfilt.formats.hdf5.entries import Entry
from eegfilt.formats.hdf5.nodes import Node
from eegfilt.frozen import frozen
from eegfilt.model.axes import Key

MARKS = ("_FillValue", "missing_value")
LIMITS = ("valid_min", "valid_max", "valid_range")


@frozen
class MissingValues:
    """The stored values that stand for no sample: any of `marks`, or outside `low` to `high`."""

    marks: Floats
    low: float
    high: float

    @classmethod
    def of(cls, dataset: Node) -> MissingValues | None:
        marks = np.concatenate([Entry(dataset, name).numbers() for name in MARKS])
        lows, highs, both = (Entry(dataset, name).numbers().tolist() for name in LIMITS)
        low, high = both if len(both) == 2 else ([*lows, -np.inf][0], [*highs, np.inf][0])
        marks = marks[~np.isnan(marks)]
        return cls(marks, low, high) if marks.size or np.isfinite([low, high]).any() else None


class MaskedGrid:
    """A grid with NaN for its missing values."""

    def __init__(self, grid: Grid, missing: MissingValues) -> None:
        self._grid, self._missing = grid, missing
        self.dtype = grid.dtype if grid.dtype.kind == "f" else np.dtype(np.float64)
        self.chunks = getattr(grid, "chunks", None)
        with np.errstate(over="ignore"):
            self._marks = missing.marks.astype(self.dtype)

    def __getitem__(self, key: Key) -> Array:
        values: Array = self._grid[key].astype(self.dtype)
        is_outside = (values < self._missing.low) | (values > self._missing.high)
        values[is_outside | np.isin(values, self._marks)] = np.nan
        return values
