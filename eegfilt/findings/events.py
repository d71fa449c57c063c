"""Events: what is found on one channel, kept as rows of an array until all are there."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext
from enum import IntEnum
from threading import Lock
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from eegfilt.arrays import Array, Floats

# A run of one value is a flat stretch, even without a jump, if it lasts so many windows.
LONG_FLAT_WINDOWS = 2
_CHAPTER_S = 128
_BYTES_IN_MEMORY = 2**24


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

    Events beyond a fixed amount go to a temporary file, so that memory does not grow with them.
    """

    def __init__(self) -> None:
        self._room = _BYTES_IN_MEMORY
        self._file: IO[bytes] | None = None
        # Each chapter's pieces: as they are, or as their offset and size in the file.
        self._chapters: dict[int, list[bytes | tuple[int, int]]] = {}
        self._lock = Lock()

    @property
    def is_empty(self) -> bool:
        return not self._chapters

    def add(self, found: Array, sfreq: float) -> None:
        chapters = (found["stop"] / (sfreq * _CHAPTER_S)).astype(np.int64)
        first = int(chapters.min())
        present = first + np.flatnonzero(np.bincount(chapters - first))
        pieces = [(n, found.compress(chapters == n).tobytes()) for n in present.tolist()]
        with self._lock:
            for chapter, data in pieces:
                self._room -= len(data)
                kept = data if self._room >= 0 else self._spilled(data)
                self._chapters.setdefault(chapter, []).append(kept)

    def drain(self) -> Iterator[Array]:
        """The events in batches, by the time at which they stop."""
        with self._file or nullcontext():
            for chapter in sorted(self._chapters):
                pieces = map(self._loaded, self._chapters.pop(chapter))
                yield np.frombuffer(bytearray().join(pieces), EVENT)

    def _spilled(self, data: bytes) -> tuple[int, int]:
        from tempfile import TemporaryFile

        self._file = self._file or TemporaryFile()  # noqa: SIM115
        return self._file.tell(), self._file.write(data)

    def _loaded(self, piece: bytes | tuple[int, int]) -> bytes:
        if isinstance(piece, bytes):
            return piece
        assert self._file
        self._file.seek(piece[0])
        return self._file.read(piece[1])
