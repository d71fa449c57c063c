"""Takes blocks of channels to the datasets that they belong in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.formats.arrays.grids import GridSink
from eegfilt.formats.hdf5.reader import Places
from eegfilt.model.recording import Channel, Sink


class PartsSink(Sink):
    """`channels` have the gains and offsets that the output states."""

    def __init__(
        self, sinks: Mapping[int, GridSink], places: Places, channels: Sequence[Channel]
    ) -> None:
        self._sinks, self._places = sinks, places
        self._gains = np.array([[channel.gain] for channel in channels])
        self._offsets = np.array([[channel.offset] for channel in channels])
        self._is_scaled = bool((self._gains != 1).any() or self._offsets.any())
        self.stored_dtype = np.result_type(*{sink.stored_dtype for sink in sinks.values()})

    def encode(self, channels: Sequence[int], values: Floats, stored: Array) -> None:
        if self._is_scaled:
            values -= self._offsets[list(channels)]
            values /= self._gains[list(channels)]
        stored[...] = values

    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        for owner, rows, where in self._places.split(channels):
            self._sinks[owner].store(rows, start, stored[where])
