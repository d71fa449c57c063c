"""A signal continued beyond its ends."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.engine.signals import Rows, Signal, filled
from eegfilt.engine.statistics import STATISTICS

Inwards = Callable[[int], Floats]


class Padded(Signal):
    """A signal padded by `width` samples, and zero beyond. `mode` is NumPy's; reflection is odd."""

    def __init__(self, inner: Signal, mode: str, width: int) -> None:
        self._inner = inner
        self._mode = mode
        self._width = width
        self._statistics: dict[tuple[int, int], Floats] = {}
        self.length = inner.length

    def read(self, rows: Rows, start: int, stop: int) -> Floats:
        return filled(self, rows, start, stop)

    def fill(self, rows: Rows, start: int, out: Floats) -> None:
        stop = start + out.shape[1]
        first, last = max(start, 0), min(stop, self.length)
        inside = out[:, first - start : max(last - start, first - start)]
        if first < last:
            self._inner.fill(rows, first, inside)

        def samples(begin: int, end: int) -> Floats:
            if first <= begin and end <= last:
                return inside[:, begin - first : end - first]
            return self._inner.read(rows, begin, end)

        def from_start(count: int) -> Floats:
            return samples(0, count)

        def from_end(count: int) -> Floats:
            return samples(self.length - count, self.length)[:, ::-1]

        if start < 0:
            pad = self._outwards(rows, -start, from_start, from_end)[:, ::-1]
            out[:, :-start] = pad[:, : out.shape[1]]
        if stop > self.length:
            pad = self._outwards(rows, stop - self.length, from_end, from_start)
            out[:, max(self.length - start, 0) :] = pad[:, max(start - self.length, 0) :]

    def _outwards(self, rows: Rows, count: int, near: Inwards, far: Inwards) -> Floats:
        """The padding beyond one end. `near` and `far` read inwards from it and from the other."""
        pad = np.empty((len(rows), count))
        count = 0 if self._mode == "constant" else min(count, self._width)
        pad[:, count:] = 0
        if count == 0:
            return pad
        if self._mode in STATISTICS:
            pad[:, :count] = self._statistic(rows)
        elif self._mode == "linear_ramp":
            pad[:, :count] = near(1) * (1 - np.arange(1, count + 1) / self._width)
        elif self._mode == "edge" or self.length == 1:
            pad[:, :count] = near(1)
        elif count >= self.length:
            pad[:, :count] = _repeated(near(self.length)[:, ::-1], self._mode, count)
        elif self._mode == "reflect":
            inwards = near(count + 1)
            np.subtract(2 * inwards[:, :1], inwards[:, 1:], out=pad[:, :count])
        else:
            pad[:, :count] = near(count) if self._mode == "symmetric" else far(count)
        return pad

    def _statistic(self, rows: Rows) -> Floats:
        key = rows.first, rows.last
        if key not in self._statistics:
            self._statistics[key] = STATISTICS[self._mode](self._inner, rows)[:, None]
        return self._statistics[key]


def _repeated(whole: Floats, mode: str, count: int) -> Floats:
    """What follows a signal that is shorter than its padding."""
    if mode != "reflect":
        period = whole if mode == "wrap" else np.hstack([whole[:, ::-1], whole])
        return period[:, np.arange(count) % period.shape[1]]
    # Repeated odd reflection is periodic, apart from a constant rise per period.
    period = np.hstack([whole, 2 * whole[:, -1:] - whole[:, -2:0:-1]])
    laps, within = np.divmod(np.arange(count) + whole.shape[1], period.shape[1])
    return np.asarray(period[:, within] + laps * 2 * (whole[:, -1:] - whole[:, :1]), float)
