"""The fixed grid on which samples are looked at, and an excerpt of a recording on that grid.

A *window* is a quarter of a second. A *cell* is 32 windows, and has its own measure of what is
usual. Whatever is found in a cell depends on that cell and its margins alone, so it does not matter
which thread, or which tile, brings it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from eegfilt.accelerator import STORED_TYPES, kernels
from eegfilt.arrays import Array, Floats, ceil_div
from eegfilt.io import Channel
from eegfilt.segments import Span

_WINDOW_S = 0.25
_SHORTEST_WINDOW, _LONGEST_WINDOW = 8, 2048
WINDOWS_PER_CELL = 32
_MARGIN_WINDOWS = 6
_CACHED_BYTES = 2**18
# A level is the median of this many samples, spread over a window.
_LEVEL_POINTS = 9


class WindowGrid:
    """The windows, cells and spans of the channels of one grid. The last cell takes the rest."""

    def __init__(self, channel: Channel, spans: Sequence[Span], markers: Sequence[str]) -> None:
        self.sfreq, self.n_samples = channel.grid
        self.window = min(max(round(_WINDOW_S * self.sfreq), _SHORTEST_WINDOW), _LONGEST_WINDOW)
        self.cell = self.window * WINDOWS_PER_CELL
        self.n_cells = max(self.n_samples // self.cell, 1)
        self.edges = np.array([*(span.start for span in spans), self.n_samples])
        self.skipped = np.array([span.skipped for span in spans])
        causes = {*markers, *(f"end of {marker}" for marker in markers)}
        self.marked_edges = np.array([s.start for s in spans if s.cause in causes], np.int64)

    def cells_from(self, start: int, stop: int) -> range:
        """The cells that begin among these samples."""
        return range(ceil_div(start, self.cell), min(ceil_div(stop, self.cell), self.n_cells))

    def samples(self, cells: range) -> tuple[int, int]:
        stop = cells.stop * self.cell if cells.stop < self.n_cells else self.n_samples
        return cells.start * self.cell, stop

    def with_margins(self, cells: range) -> tuple[int, int]:
        start, stop = self.samples(cells)
        margin = _MARGIN_WINDOWS * self.window
        return max(start - margin, 0), min(stop + margin, self.n_samples)


class Excerpt:
    """Stored samples of some channels over some cells and their margins.

    Positions count from its first sample. The change *at* a position is that from the sample
    before it.
    """

    def __init__(self, stored: Array, layout: WindowGrid, cells: range, zeros: Floats) -> None:
        self.stored, self.layout, self.window = stored, layout, layout.window
        # For each row, the stored value that stands for zero.
        self._zeros = zeros
        self.kernels = kernels if stored.dtype in STORED_TYPES else None
        self.origin = layout.with_margins(cells)[0]
        self.start, self.stop = (sample - self.origin for sample in layout.samples(cells))
        self.cell_edges = np.append(self.start + layout.cell * np.arange(len(cells)), self.stop)
        self._last_cell = len(cells) - 1
        self.own_windows = slice(self.start // self.window, ceil_div(self.stop, self.window))

    @cached_property
    def ranges(self) -> Floats:
        """The range in each (row, window), the sample before it included.

        Nothing else goes through all samples: the rest looks only where a range is large or zero.
        """
        n_rows, length = self.stored.shape
        starts = np.arange(0, length, self.window)
        if self.kernels:
            ranges = np.empty((n_rows, len(starts)))
            self.kernels.ranges(self.stored, self.window, ranges)
            return ranges
        batch = max(_CACHED_BYTES // (length * self.stored.itemsize), 1)
        high, low = np.empty((2, n_rows, len(starts)), self.stored.dtype)
        for first in range(0, n_rows, batch):
            rows = slice(first, first + batch)
            before = self.stored[rows, self.window - 1 : length - 1 : self.window]
            for extreme, out in ((np.maximum, high[rows]), (np.minimum, low[rows])):
                extreme.reduceat(self.stored[rows], starts, axis=1, out=out)
                extreme(out[:, 1:], before, out=out[:, 1:])
        return np.subtract(high, low, dtype=np.float64)

    @cached_property
    def usual_ranges(self) -> Floats:
        """The median range of the windows in each (row, cell)."""
        own, split = self.ranges[:, self.own_windows], self._last_cell * WINDOWS_PER_CELL
        whole = own[:, :split].reshape(len(own), self._last_cell, WINDOWS_PER_CELL)
        return np.column_stack([median(whole, 2), median(own[:, split:], 1)])

    def cell_of(self, at: Array) -> Array:
        return np.asarray(np.minimum((at - self.start) // self.layout.cell, self._last_cell))

    def is_zero(self, rows: Array, values: Floats) -> Array:
        """Whether these are what lost samples are filled with: a stored or a physical zero."""
        return np.asarray((values == 0) | (values == self._zeros[rows]))

    def segment(self, at: Array) -> tuple[Array, Array]:
        """The start and stop of the segment that holds each sample; empty if it is skipped."""
        edges = self.layout.edges
        if len(edges) == 2 and not self.layout.skipped[0]:
            return np.zeros_like(at), np.full_like(at, self.stored.shape[1])
        span = np.clip(np.searchsorted(edges, at + self.origin, "right") - 1, 0, len(edges) - 2)
        start = np.maximum(edges[span] - self.origin, 0)
        stop = np.minimum(edges[span + 1] - self.origin, self.stored.shape[1])
        skipped = self.layout.skipped[span]
        return np.where(skipped, at, start), np.where(skipped, at, stop)

    def take(self, rows: Array, at: Array) -> Array:
        """stored[rows, at], by way of one index, which is several times as fast as two."""
        stored, (n_rows, length) = self.stored, self.stored.shape
        pitch, rest = divmod(stored.strides[0], stored.itemsize)
        if rest or pitch < 0 or stored.strides[1] != stored.itemsize or not stored.flags.aligned:
            return np.asarray(stored[rows, at])
        in_line = as_strided(stored, ((n_rows - 1) * pitch + length,), (stored.itemsize,))
        return np.asarray(in_line.take(rows * pitch + at))

    def values(self, rows: Array, at: Array) -> Floats:
        """The samples at these places as floats, with NaN for infinity too."""
        values: Floats = self.take(rows, at).astype(np.float64)
        if self.stored.dtype.kind == "f":
            values[np.isinf(values)] = np.nan
        return values

    def runs(self, rows: Array, starts: Array, length: int) -> Array:
        """(len(rows), length) of stored samples."""
        return np.asarray(sliding_window_view(self.stored, length, axis=1)[rows, starts])

    def walk(
        self, rows: Array, at: Array, direction: int, offsets: Array, across: bool = False
    ) -> Floats:
        """The samples so far from `at`, as (offsets, len(rows)).

        They are NaN beyond its segment or, to look `across` boundaries, beyond the recording.
        """
        start, stop = (0, self.stored.shape[1]) if across else self.segment(at)
        places = at + direction * offsets[:, None]
        ends = places[[0, -1]]
        if ((ends >= start) & (ends < stop)).all():
            return self.values(rows, places)
        outside = (places < start) | (places >= stop)
        values = self.values(rows, np.where(outside, at, places))
        values[outside] = np.nan
        return values

    def repeats(
        self, rows: Array, at: Array, direction: int, length: int, across: bool = False
    ) -> Array:
        """Whether each of so many samples beyond `at` repeats the one before it, for each row."""
        n_samples = self.stored.shape[1]
        start, stop = (0, n_samples) if across else self.segment(at)
        room = stop - 1 - at if direction > 0 else at - start
        firsts = at if direction > 0 else at - length
        # Few lie so near an end of the recording that they cannot be taken as one slice.
        fits = (firsts >= 0) & (firsts + length < n_samples)
        if length < n_samples:
            samples = self.runs(rows, firsts * fits, length + 1)
        else:
            samples = np.empty((len(rows), length + 1), self.stored.dtype)
        places = np.clip(firsts[~fits, None] + np.arange(length + 1), 0, n_samples - 1)
        samples[~fits] = self.stored[rows[~fits, None], places]
        repeats = (samples[:, 1:] == samples[:, :-1])[:, ::direction]
        short = np.flatnonzero(room < length)
        repeats[short] &= np.arange(length) < room[short, None]
        return np.asarray(repeats)

    def level_offsets(self, skip: int) -> Array:
        """Where the samples lie that stand for a window, less its first `skip`."""
        return np.linspace(skip, self.window - 1, _LEVEL_POINTS).astype(np.int32)

    def level_points(self, rows: Array, at: Array, direction: int, skip: int) -> Floats:
        """Those samples, of the window which begins at `at`."""
        return self.walk(rows, at, direction, self.level_offsets(skip))


def places_of(rows: Array, at: Array) -> Array:
    """(row, column) pairs, as the kernels take them."""
    places = np.empty((len(rows), 2), np.int32)
    places[:, 0], places[:, 1] = rows, at
    return places


def distance(a: Array, b: Array) -> Array:
    """|a - b|, without the overflow of integers."""
    if a.dtype.kind == "f":
        return np.asarray(np.abs(a - b))
    return np.asarray((np.maximum(a, b) - np.minimum(a, b)).view(f"u{a.itemsize}"))


def median(values: Array, axis: int = 0) -> Floats:
    """The lower median of those that are not NaN, or NaN if all are."""
    ordered = np.sort(np.moveaxis(values, axis, -1))
    if values.dtype.kind != "f" or not np.isnan(ordered[..., -1]).any():
        return ordered[..., (ordered.shape[-1] - 1) // 2].astype(np.float64)
    middle = (np.count_nonzero(ordered == ordered, axis=-1, keepdims=True) - 1) // 2
    return np.take_along_axis(ordered, middle, -1)[..., 0].astype(np.float64)
