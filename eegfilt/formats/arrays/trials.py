"""Trials that are stored as arrays of their own, each (samples, channels), seen as one array."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from eegfilt.arrays import Array
from eegfilt.formats.arrays.grids import Grid
from eegfilt.model.axes import Key


class JoinedTrials:
    """The trials as (samples, channels), or as (trials, samples, channels) if of one length."""

    def __init__(self, trials: Sequence[Grid], lengths: Sequence[int]) -> None:
        self._trials, self._starts = trials, list(accumulate(lengths, initial=0))
        self.dtype = np.result_type(*{trial.dtype for trial in trials})

    def __getitem__(self, key: Key) -> Array:
        if len(key) == 3:
            return np.stack([trial[key[1:]] for trial in self._trials[key[0]]])
        (samples, channels), starts, parts = key, self._starts, []
        for n in range(
            bisect_right(starts, samples.start) - 1, bisect_right(starts, samples.stop - 1)
        ):
            first, last = max(samples.start, starts[n]), min(samples.stop, starts[n + 1])
            parts.append(self._trials[n][slice(first - starts[n], last - starts[n]), channels])
        return np.concatenate(parts)


class TrialOf:
    """The trial that begins at sample `start`, of a grid in either of those shapes."""

    def __init__(self, grid: Grid, shape: tuple[int, ...], start: int) -> None:
        self._grid, self._shape, self._start = grid, shape, start
        self.dtype = grid.dtype

    def __getitem__(self, key: Key) -> Array:
        samples, channels = key
        if len(self._shape) == 3:
            trial = self._start // self._shape[1]
            return np.asarray(self._grid[slice(trial, trial + 1), samples, channels][0])
        moved = slice(self._start + samples.start, self._start + samples.stop)
        return np.asarray(self._grid[moved, channels])
