"""Notices when an array's type is too narrow for the channels that should pass unchanged."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices
from eegfilt.formats.requests import OutputPlan
from eegfilt.model.recording import Sink
from eegfilt.wording import flag

_LARGEST_EXACT_FLOAT64 = 2**53


class RoundingWatch:
    """Finds unfiltered rows, such as counters, that the output's type of float rounds."""

    def __init__(self, plan: OutputPlan) -> None:
        self._plan = plan
        self._rounded: set[int] = set()

    def around(self, sink: Sink) -> Sink:
        plan = self._plan
        stored = plan.source.samples.stored_dtype
        # NumPy counts 64-bit integers as fitting into float64.
        is_long = stored.kind in "iu" and stored.itemsize == 8
        if np.can_cast(stored, plan.float_dtype) and not is_long:
            return sink
        unscaled = (n for n, c in enumerate(plan.channels) if (c.gain, c.offset) == (1, 0))
        largest = _LARGEST_EXACT_FLOAT64 if is_long else np.inf
        return _WatchedSink(sink, set(unscaled).difference(plan.changed), self._rounded, largest)

    def warn(self, notices: Notices) -> None:
        if names := [self._plan.channels[index].name for index in sorted(self._rounded)]:
            advice = (
                f"Leave {flag('dtype')} out to keep them."
                if self._plan.dtype
                else "Keep the input."
            )
            notices.warn(
                "copy-rounded",
                f"{self._plan.float_dtype} cannot hold the unfiltered values of "
                f"{wording.some(names)} exactly. {advice}",
            )


class _WatchedSink(Sink):
    """A sink that adds to `rounded` each watched channel that it cannot store exactly."""

    def __init__(self, inner: Sink, watched: set[int], rounded: set[int], largest: float) -> None:
        self._inner, self._watched, self._rounded = inner, watched, rounded
        self._largest = largest
        self.stored_dtype = inner.stored_dtype

    def encode(self, channels: Sequence[int], values: Floats, stored: Array) -> None:
        for index, row in zip(channels, values, strict=True):
            if index in self._watched and not self._is_exact(row):
                self._rounded.add(index)
        self._inner.encode(channels, values, stored)

    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        self._inner.store(channels, start, stored)

    def _is_exact(self, row: Floats) -> bool:
        fits = np.array_equal(row.astype(self.stored_dtype), row, equal_nan=True)
        return fits and not (np.abs(row) > self._largest).any()
