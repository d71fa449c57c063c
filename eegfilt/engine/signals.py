"""Signals that are computed on request, any range at a time, and continued beyond their ends."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eegfilt.accelerator import STORED_TYPES, kernels
from eegfilt.arrays import Array, Floats
from eegfilt.io import Recording

# --- Signals that are computed on request, any range at a time.
# A segment becomes a chain of these, from the recording through each step. Because any range can be
# asked for, blocks are independent of one another and can run on any thread.

# How many samples one call works on, over all its rows: about what the caches hold.
BATCH_SAMPLES = 2**18


class NanFound(Exception):
    """A sample that is not finite was read from a block that expected none."""


class Block:
    """Stored samples of some channels, held in memory while one tile is worked on."""

    def __init__(
        self, recording: Recording, channels: Sequence[int], start: int, stop: int
    ) -> None:
        self.recording = recording
        self.channels = channels
        self.start, self.stop = start, stop
        self.stored = recording.read_stored(channels, start, stop)
        described = (recording.channels[index] for index in channels)
        self.lines = np.array([(channel.gain, channel.offset) for channel in described], float)
        self.is_scaled = bool((self.lines != (1, 0)).any())
        self.expects_no_nan = False

    def stored_range(self, rows: slice, start: int, stop: int) -> Array:
        if self.start <= start and stop <= self.stop:
            return self.stored[rows, start - self.start : stop - self.start]
        return self.recording.read_stored(self.channels[rows], start, stop)


@dataclass(frozen=True, slots=True)
class Rows:
    """A few neighbouring rows of a block, which are computed together."""

    block: Block
    first: int
    last: int

    def __len__(self) -> int:
        return self.last - self.first

    @property
    def slice(self) -> slice:
        return slice(self.first, self.last)


class Signal(ABC):
    """Samples of any rows, computed on request."""

    length: int

    @abstractmethod
    def read(self, rows: Rows, start: int, stop: int) -> Floats:
        """Compute a range as (rows, samples), which the caller may change."""

    def fill(self, rows: Rows, start: int, out: Floats) -> None:
        out[...] = self.read(rows, start, start + out.shape[1])


def filled(signal: Signal, rows: Rows, start: int, stop: int) -> Floats:
    """`read`, for a signal that has its own `fill`."""
    # Rows that lie a power of two apart would fight over the same places in the cache.
    out = np.empty((len(rows), (stop - start) | 8))[:, : stop - start]
    signal.fill(rows, start, out)
    return out


class Recorded(Signal):
    """A stretch of the recording itself, in physical units."""

    def __init__(self, start: int, stop: int) -> None:
        self._origin = start
        self.length = stop - start

    def read(self, rows: Rows, start: int, stop: int) -> Floats:
        return filled(self, rows, start, stop)

    def fill(self, rows: Rows, start: int, out: Floats) -> None:
        block, start = rows.block, self._origin + start
        stored = block.stored_range(rows.slice, start, start + out.shape[1])
        lines = block.lines[rows.slice]
        if kernels and stored.dtype in STORED_TYPES:
            has_nan = kernels.scale(stored, lines, out)
        else:
            has_nan = block.expects_no_nan and not np.isfinite(stored).all()
            out[...] = stored
            if block.is_scaled:
                out *= lines[:, :1]
                out += lines[:, 1:]
        if has_nan and block.expects_no_nan:
            raise NanFound


class Held(Signal):
    """Samples that are already computed, of the rows that will be asked for, from `start` on."""

    def __init__(self, values: Floats, start: int = 0) -> None:
        self.values, self._origin = values, start
        self.length = start + values.shape[1]

    def read(self, rows: Rows, start: int, stop: int) -> Floats:
        return filled(self, rows, start, stop)

    def fill(self, rows: Rows, start: int, out: Floats) -> None:
        out[...] = self.values[:, start - self._origin :][:, : out.shape[1]]


class Part(Signal):
    """A range of another signal."""

    def __init__(self, whole: Signal, start: int, stop: int) -> None:
        self._whole, self._origin = whole, start
        self.length = stop - start

    def read(self, rows: Rows, start: int, stop: int) -> Floats:
        return self._whole.read(rows, self._origin + start, self._origin + stop)

    def fill(self, rows: Rows, start: int, out: Floats) -> None:
        self._whole.fill(rows, self._origin + start, out)


class Combined(Signal):
    """The sum of two signals, or as `envelope` the root of their summed squares."""

    def __init__(self, first: Signal, second: Signal, envelope: bool) -> None:
        self._parts = first, second
        self._envelope = envelope
        self.length = first.length

    def read(self, rows: Rows, start: int, stop: int) -> Floats:
        first, second = (part.read(rows, start, stop) for part in self._parts)
        if not self._envelope:
            return np.add(first, second, out=first)
        first *= first
        first += np.square(second, out=second)
        return np.sqrt(first, out=first)


# --- Statistics of a whole segment, for the pad modes named after them, in bounded memory.

_DIGIT_BITS = 16
_SIGN_BIT = np.uint64(1 << 63)


def _chunks(signal: Signal, rows: Rows) -> Iterator[Floats]:
    for start in range(0, signal.length, BATCH_SAMPLES):
        yield signal.read(rows, start, min(start + BATCH_SAMPLES, signal.length))


def _reduced(signal: Signal, rows: Rows, function: np.ufunc) -> Floats:
    per_chunk = [function.reduce(chunk, axis=1) for chunk in _chunks(signal, rows)]
    return np.asarray(function.reduce(per_chunk, axis=0), float)


def _median(signal: Signal, rows: Rows) -> Floats:
    """Each row's exact median, found a digit at a time from histograms of the samples' bits."""
    if signal.length <= BATCH_SAMPLES:
        return np.asarray(np.median(signal.read(rows, 0, signal.length), axis=1), float)
    ranks = np.tile([(signal.length - 1) // 2, signal.length // 2], (len(rows), 1))
    found = np.zeros(ranks.shape, np.uint64)
    for shift in range(64 - _DIGIT_BITS, -1, -_DIGIT_BITS):
        counts = np.zeros((*ranks.shape, 2**_DIGIT_BITS), np.int64)
        for chunk in _chunks(signal, rows):
            leading = _sortable(chunk) >> np.uint64(shift)
            for at in np.ndindex(ranks.shape):
                digits = leading[at[0]] - (found[at] << np.uint64(_DIGIT_BITS))
                digits = digits[digits < 2**_DIGIT_BITS].astype(np.int64)
                counts[at] += np.bincount(digits, minlength=2**_DIGIT_BITS)
        passed = counts.cumsum(axis=2) <= ranks[..., None]
        ranks -= (counts * passed).sum(axis=2)
        found = found << np.uint64(_DIGIT_BITS) | passed.sum(axis=2).astype(np.uint64)
    middles = np.where(found & _SIGN_BIT, found ^ _SIGN_BIT, ~found).view(np.float64)
    return np.asarray(middles.mean(axis=1), float)


def _sortable(values: Floats) -> Array:
    """Unsigned integers in the same order as the floats."""
    bits = np.ascontiguousarray(values).view(np.uint64)
    return np.where(bits & _SIGN_BIT, ~bits, bits | _SIGN_BIT)


STATISTICS: dict[str, Callable[[Signal, Rows], Floats]] = {
    "maximum": lambda signal, rows: _reduced(signal, rows, np.maximum),
    "minimum": lambda signal, rows: _reduced(signal, rows, np.minimum),
    "mean": lambda signal, rows: _reduced(signal, rows, np.add) / signal.length,
    "median": _median,
}


# --- A signal continued beyond its ends.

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
