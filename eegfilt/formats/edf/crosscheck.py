"""Reads a finished file through pyedflib, which shares no code with the writer."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import OutputError, on_failure
from eegfilt.formats.edf.reader import EdfReader
from eegfilt.model.recording import Reader, Recording
from eegfilt.wording import flag

_MOST_SIGNALS_IN_PYEDFLIB = 640
# pyedflib is slow. A fault of layout or scale is in every record, so a part of each block shows it.
_SAMPLES_PER_END = 2048


class _ThroughPyedflib(Reader):
    """An open file whose samples are taken, in part, from pyedflib."""

    def __init__(self, path: Path, own: EdfReader) -> None:
        import pyedflib

        self.notices = own.notices
        self.stored_dtype = own.stored_dtype
        self._own = own
        self._lock = threading.Lock()
        try:
            self._reader = pyedflib.EdfReader(str(path))
        except OSError as error:
            cause = str(error).removeprefix(f"{path}: ")
            raise OutputError(
                f"{flag('verify')} failed: pyedflib cannot open the output ({cause}). Nothing was "
                "written; please report this, and write HDF5 meanwhile."
            ) from error
        # In a file without the EDF+ flag, pyedflib counts annotation signals as channels.
        self._signals = list(range(len(own.columns))) if own.header.is_plus else own.columns
        channels = tuple(
            replace(channel, n_samples=int(self._reader.getNSamples()[signal]))
            for channel, signal in zip(own.info.channels, self._signals, strict=True)
        )
        self.info = replace(own.info, channels=channels)

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        words = self._own.read_words(channels, start, stop)
        tail = words[:, _SAMPLES_PER_END:][:, -_SAMPLES_PER_END:]
        self._read_again(channels, start, words[:, :_SAMPLES_PER_END])
        if tail.size and stop == self.info.channels[channels[0]].n_samples:
            self._read_again(channels, stop - tail.shape[1], tail)
        return self._own.without_system_bits(channels, words)

    def _read_again(self, channels: Sequence[int], start: int, own: Array) -> None:
        """Replace samples from eegfilt's own reader by those that pyedflib finds there."""
        with self._lock:
            rows = [
                self._reader.readSignal(self._signals[i], start, own.shape[1]) for i in channels
            ]
        signals = [self._own.header.signals[self._own.columns[index]] for index in channels]
        offsets, gains = [[s.offset] for s in signals], [[s.gain] for s in signals]
        stored = np.rint((np.array(rows) - offsets) / gains)
        # pyedflib clips to the declared range, outside which a copied channel's samples may lie.
        lowest, highest = [[s.digital_min] for s in signals], [[s.digital_max] for s in signals]
        own[...] = np.where((own < lowest) | (own > highest), own, stored)

    def close(self) -> None:
        self._reader.close()
        self._own.close()


def through_pyedflib(path: Path, own: EdfReader) -> Recording:
    """An open file, read through pyedflib too if that is installed and can take it."""
    is_refused = own.info.timeline.has_pauses or len(own.header.signals) > _MOST_SIGNALS_IN_PYEDFLIB
    if is_refused or not find_spec("pyedflib"):
        return own.recording()
    with on_failure(own.close):
        return _ThroughPyedflib(path, own).recording()
