"""Reads a finished file through pyedflib, which shares no code with the writer."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyedflib

from eegfilt.arrays import Array
from eegfilt.errors import OutputError
from eegfilt.formats.edf.reader import EdfRecording
from eegfilt.model.recording import Recording

_MOST_SIGNALS_IN_PYEDFLIB = 640


class _ThroughPyedflib(Recording):
    def __init__(self, path: Path, own: EdfRecording) -> None:
        self.format, self.name, self.notices = own.format, own.name, own.notices
        self.timeline, self.start = own.timeline, own.start
        self.stored_dtype = own.stored_dtype
        self._own = own
        self._lock = threading.Lock()
        try:
            self._reader = pyedflib.EdfReader(str(path))
        except OSError as error:
            cause = str(error).removeprefix(f"{path}: ")
            raise OutputError(
                f"--verify failed: pyedflib cannot open the output ({cause}). Nothing was written; "
                "please report this, and write HDF5 meanwhile."
            ) from error
        # In a file without the EDF+ flag, pyedflib counts annotation signals as channels.
        self._signals = list(range(len(own.columns))) if own.header.is_plus else own.columns
        self.channels = tuple(
            replace(channel, n_samples=int(self._reader.getNSamples()[signal]))
            for channel, signal in zip(own.channels, self._signals, strict=True)
        )

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        with self._lock:
            rows = [
                self._reader.readSignal(self._signals[i], start, stop - start) for i in channels
            ]
        signals = [self._own.header.signals[self._own.columns[index]] for index in channels]
        offsets, gains = [[s.offset] for s in signals], [[s.gain] for s in signals]
        stored = np.rint((np.array(rows) - offsets) / gains)
        # pyedflib clips to the declared range, outside which a copied channel's samples may lie.
        own = self._own.read_words(channels, start, stop)
        outside = (own < [[s.digital_min] for s in signals]) | (
            own > [[s.digital_max] for s in signals]
        )
        words = np.where(outside, own, stored).astype(self.stored_dtype)
        return self._own.without_system_bits(channels, words)

    def close(self) -> None:
        self._reader.close()
        self._own.close()


def through_pyedflib(path: Path, own: EdfRecording) -> Recording:
    """pyedflib refuses gaps and very many signals; such files are read by eegfilt's own reader."""
    if own.timeline.has_pauses or len(own.header.signals) > _MOST_SIGNALS_IN_PYEDFLIB:
        return own
    try:
        return _ThroughPyedflib(path, own)
    except BaseException:
        own.close()
        raise
