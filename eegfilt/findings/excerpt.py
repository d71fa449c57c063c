"""The fixed grid on which samples are looked at, and an excerpt of a recording on that grid.

A *window* is a quarter of a second. A *cell* is 32 windows, and has its own measure of what is
usual. Whatever is found in a cell depends on that cell and its margins alone, so it does not matter
which thread, or which tile, brings it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegfilt.arrays import Array, Floats
from eegfilt.model.recording import Channel
from eegfilt.model.segments import Span

_WINDOW_S = 0.25
_SHORTEST_WINDOW, _LONGEST_WINDOW = 8, 2048
WINDOWS_PER_CELL = 32
_MARGIN_WINDOWS = 6
_CACHED_BYTES = 2**18
# A level is the median of this many samples, spread over a window.
_LEVEL_POINTS = 12


class Layout:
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
        return range(-(-start // self.cell), min(-(-stop // self.cell), self.n_cells))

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

    def __init__(self, stored: Array, layout: Layout, cells: range, zeros: Floats) -> None:
        self.stored, self.layout, self.window = stored, layout, layout.window
        # For each row, the stored value that stands for zero.
        self._zeros = zeros
        self.origin = layout.with_margins(cells)[0]
        self.start, self.stop = (sample - self.origin for sample in layout.samples(cells))
        self.cell_edges = np.append(self.start + layout.cell * np.arange(len(cells)), self.stop)
        self._last_cell = len(cells) - 1
        self.own_windows = slice(self.start // self.window, -(-self.stop // self.window))

    @cached_property
    def largest_changes(self) -> Array:
        """The largest change in each (row, window). Nothing else goes through all samples."""
        n_rows, length = self.stored.shape
        batch = max(_CACHED_BYTES // (length * self.stored.itemsize), 1)
        starts = np.arange(0, length, self.window)
        high, low = np.zeros((2, batch, length), self.stored.dtype)
        largest = []
        for first in range(0, n_rows, batch):
            rows = self.stored[first : first + batch]
            distance(rows[:, 1:], rows[:, :-1], high[: len(rows), 1:], low[: len(rows), 1:])
            largest.append(np.maximum.reduceat(_unsigned(high[: len(rows)]), starts, axis=1))
        return np.concatenate(largest)

    def cell_of(self, at: Array) -> Array:
        return np.asarray(np.minimum((at - self.start) // self.layout.cell, self._last_cell))

    def is_zero(self, rows: Array, values: Floats) -> Array:
        """Whether these are what lost samples are filled with: a stored or a physical zero."""
        return np.asarray((values == 0) | (values == self._zeros[rows]))

    def segment(self, at: Array) -> tuple[Array, Array]:
        """The start and stop of the segment that holds each sample; empty if it is skipped."""
        edges = self.layout.edges
        span = np.clip(np.searchsorted(edges, at + self.origin, "right") - 1, 0, len(edges) - 2)
        start = np.maximum(edges[span] - self.origin, 0)
        stop = np.minimum(edges[span + 1] - self.origin, self.stored.shape[1])
        skipped = self.layout.skipped[span]
        return np.where(skipped, at, start), np.where(skipped, at, stop)

    def values(self, rows: Array, at: Array) -> Floats:
        """The samples at these places as floats, with NaN for infinity too."""
        values: Floats = self.stored[rows, at].astype(np.float64)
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
        outside = (places < start) | (places >= stop)
        values = self.values(rows, np.where(outside, at, places))
        values[outside] = np.nan
        return values

    def level_points(self, rows: Array, at: Array, direction: int, skip: int = 0) -> Floats:
        """Samples that stand for the window which begins at `at`, less its first `skip`."""
        offsets = np.linspace(skip, self.window - 1, _LEVEL_POINTS).astype(np.int64)
        return self.walk(rows, at, direction, offsets)


def distance(a: Array, b: Array, out: Array | None = None, spare: Array | None = None) -> Array:
    """|a - b|, without the overflow of integers."""
    if a.dtype.kind == "f":
        out = np.subtract(a, b, out=out)
        return np.asarray(np.abs(out, out=out))
    out = np.maximum(a, b, out=out)
    return _unsigned(np.subtract(out, np.minimum(a, b, out=spare), out=out))


def _unsigned(values: Array) -> Array:
    return values.view(f"u{values.itemsize}") if values.dtype.kind == "i" else values


def median(values: Array, axis: int = 0) -> Floats:
    """The lower median of those that are not NaN, or NaN if all are."""
    ordered = np.sort(np.moveaxis(values, axis, -1))
    if values.dtype.kind != "f" or not np.isnan(ordered[..., -1]).any():
        return ordered[..., (ordered.shape[-1] - 1) // 2].astype(np.float64)
    middle = (np.count_nonzero(ordered == ordered, axis=-1, keepdims=True) - 1) // 2
    return np.take_along_axis(ordered, middle, -1)[..., 0].astype(np.float64)
