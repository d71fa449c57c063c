"""Notices when an array's type is too narrow for the channels that should pass unchanged."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices
from eegfilt.formats.requests import OutputPlan
from eegfilt.recording import Sink


class RoundingWatch:
    """Counters and time stamps among the rows do not survive --dtype float32."""

    def __init__(self, plan: OutputPlan) -> None:
        self._plan = plan
        self._rounded: set[int] = set()

    def around(self, sink: Sink) -> Sink:
        plan = self._plan
        if np.can_cast(plan.source.stored_dtype, plan.float_dtype):
            return sink
        unscaled = (n for n, c in enumerate(plan.channels) if (c.gain, c.offset) == (1, 0))
        return _WatchedSink(sink, set(unscaled).difference(plan.stamps), self._rounded)

    def warn(self, notices: Notices) -> None:
        if names := [self._plan.channels[index].name for index in sorted(self._rounded)]:
            notices.warn(
                "copy-rounded",
                f"{self._plan.float_dtype} cannot hold the unfiltered values of "
                f"{wording.some(names)} exactly. Leave --dtype out to keep them.",
            )


class _WatchedSink(Sink):
    def __init__(self, inner: Sink, watched: set[int], rounded: set[int]) -> None:
        self._inner, self._watched, self._rounded = inner, watched, rounded
        self.stored_dtype = inner.stored_dtype

    def encode(self, channels: Sequence[int], values: Floats, stored: Array) -> None:
        for index, row in zip(channels, values, strict=True):
            if index in self._watched and not np.array_equal(row.astype(np.float32), row, True):
                self._rounded.add(index)
        self._inner.encode(channels, values, stored)

    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        self._inner.store(channels, start, stored)
