"""Signals that are computed on request, any range at a time.

A segment becomes a chain of these, from the recording through each step. Because any range can be
asked for, blocks are independent of one another and can run on any thread.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegfilt.accelerator import STORED_TYPES, kernels
from eegfilt.arrays import Array, Floats
from eegfilt.model.recording import Recording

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
