"""Events: what is found on one channel, kept as rows of an array until all are there."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from threading import Lock
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from eegfilt.arrays import Array, Floats

# A run of one value is a flat stretch, even without a jump, if it lasts so many windows.
LONG_FLAT_WINDOWS = 2
_CHAPTER_S = 128
_BYTES_IN_MEMORY = 2**22


class Kind(IntEnum):
    """What an event is. A step is spread if it takes several samples."""

    STEP = 0
    SPREAD_STEP = 1
    FLAT = 2
    FLAT_STOP = 3
    FLAT_START = 4
    PULSE_BEFORE = 5
    PULSE_AFTER = 6


# `jump` and `value` are in stored units. `is_live` says that the signal beyond a flat's end moves.
# The unsettled samples beside a step's jump lie on neither of its levels.
EVENT = np.dtype(
    [
        ("start", "i8"),
        ("stop", "i8"),
        ("jump", "f8"),
        ("value", "f8"),
        ("channel", "i4"),
        ("kind", "i1"),
        ("is_live", "i1"),
        ("unsettled_before", "i1"),
        ("unsettled_after", "i1"),
    ]
)


def events(
    kind: ArrayLike,
    rows: Array,
    start: Array,
    stop: Array,
    jump: Floats,
    value: ArrayLike = 0.0,
    is_live: ArrayLike = True,
) -> Array:
    made = np.zeros(len(rows), EVENT)
    made["kind"], made["channel"], made["start"], made["stop"] = kind, rows, start, stop
    jump = jump if np.isfinite(jump).all() else np.nan_to_num(jump)
    made["jump"], made["value"], made["is_live"] = jump, value, is_live
    return made


def place_numbers(channels: Array, samples: Array) -> Array:
    """One number for each channel and sample, in the order of both."""
    return np.asarray(channels.astype(np.int64) << 40 | samples)


def joined(parts: list[Array]) -> Array:
    """np.concatenate, which is slow for arrays with fields."""
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), EVENT)


class EventLog:
    """Takes events in any order, from any thread, and gives them back a few minutes at a time.

    Many events go to a temporary file, so that they take no more memory than a few.
    """

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._chapters: dict[int, list[tuple[int, int]]] = {}
        self._lock = Lock()

    @property
    def is_empty(self) -> bool:
        return self._file is None

    def add(self, found: Array, sfreq: float) -> None:
        chapters = (found["stop"] / (sfreq * _CHAPTER_S)).astype(np.int64)
        first = int(chapters.min())
        present = first + np.flatnonzero(np.bincount(chapters - first))
        pieces = [(n, found.compress(chapters == n).tobytes()) for n in present.tolist()]
        with self._lock:
            if self._file is None:
                from tempfile import SpooledTemporaryFile

                self._file = SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
            for chapter, data in pieces:
                place = self._file.tell(), self._file.write(data)
                self._chapters.setdefault(chapter, []).append(place)

    def drain(self) -> Iterator[Array]:
        """The events in batches, by the time at which they stop."""
        if self._file is None:
            return
        with self._file as file:
            for chapter in sorted(self._chapters):
                data = bytearray()
                for offset, size in self._chapters[chapter]:
                    file.seek(offset)
                    data += file.read(size)
                yield np.frombuffer(data, EVENT)
