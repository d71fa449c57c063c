"""Neuroscan's continuous files, whose header does not say how wide a sample is."""

from __future__ import annotations

import struct
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt.arrays import Array
from eegfilt.formats.vendors.pages import Page
from eegfilt.formats.via_mne.recording import RawReader
from eegfilt.model.recording import Channel
from eegfilt.model.timeline import Join
from eegfilt.wording import flag

# The numbers of channels and samples, the place of the events, and the bytes of one channel that
# lie together.
_HEADER = struct.Struct("<370xH492xi18xI4xi2x")
_CHANNEL_BYTES = 75
_TABLE = struct.Struct("<Bi4x")
# By the kind of table. In the third, places count samples and not bytes.
_EVENT_BYTES = {1: 8, 2: 19, 3: 19}
# In the upper half of an event's flags: a DC correction, and a stop of the acquisition.
_BREAKS = (0xB, 0xE)
# From here on the header's place of the events may have overflowed.
_LARGE_FILE_BYTES = 2_000_000_000
_PROBE_BYTES = 2**18


class Neuroscan(RawReader):
    """A .cnt file of 16-bit or 32-bit samples."""

    shifts_clock = True

    def _open_raw(self, path: Path) -> Any:
        if self._path.suffix.lower() in (".eeg", ".avg"):
            raise self._refusal("holds Neuroscan's epochs or averages", "Give the .cnt file.")
        self._file = self._open(path)
        header = self._file.read(0, _HEADER.size).ljust(_HEADER.size, b"\0")
        self._n_channels, self._n_stated, self._end, together = _HEADER.unpack(header)
        self._first = _HEADER.size + _CHANNEL_BYTES * self._n_channels
        is_large = self._file.size >= _LARGE_FILE_BYTES
        if not self._n_channels or not (is_large or self._first < self._end < self._file.size):
            raise self.broken("is cut short, or is no Neuroscan or ANT recording")
        width = self._options.sample_width or self._found_width()
        self._frame_bytes = self._n_channels * width // 8
        self._block_length = max(together // (width // 8), 1)
        recount = False
        if is_large:
            self._end = self._first + self._n_stated * self._frame_bytes
        else:
            recount = self._needs_recount(width)
        options = {"data_format": f"int{width}", "recompute_n_samples": recount}
        return self._call("read_raw_cnt", path, **options)

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        if self._block_length == 1:
            # MNE's reader takes a turn of a Python loop for each sample.
            dtype = np.dtype(f"<i{self._frame_bytes // self._n_channels}")
            page = Page(self._file, self._first, self._count_samples(), dtype)
            self._read_pages([page], self._raw._raw_extras[0]["baselines"])
        return channels

    def _needs_recount(self, width: int) -> bool:
        """Whether the header's number of samples is unusable. Warns if it does not fit."""
        n_stored = (self._end - self._first) // self._frame_bytes
        fitting = self._widths_by_count() or self._widths_by_events()
        if fitting and width not in fitting:
            self.notices.warn(
                "sample-width",
                f"{self.name} was read with samples of {width} bits, but its layout is that of "
                f"{fitting[0]} bits. Check {flag('sample_width')}.",
            )
            return True
        if 0 < self._n_stated != n_stored:
            self._warn_of_size(f"has room for {n_stored} samples, but claims {self._n_stated}")
        return not 0 < self._n_stated <= n_stored

    def _found_width(self) -> int:
        if counted := self._widths_by_count():
            return counted[0]
        fitting, width = self._widths_by_events(), _width_by_samples(self._probes())
        if len(fitting) == 1 and width in (None, *fitting):
            return fitting[0]
        if width and len(fitting) != 1:
            self.notices.note(
                "sample-width",
                f"{self.name} does not say how wide its samples are. They look like {width} bits; "
                f"{flag('sample_width')} overrides that.",
            )
            return width
        raise self._refusal(
            "does not show whether its samples have 16 or 32 bits",
            f"Give {flag('sample_width')} 16 or {flag('sample_width')} 32.",
        )

    def _widths_by_count(self) -> list[int]:
        """The width, if any, under which the stated number of samples fills the file."""
        sizes = {width: self._n_stated * self._n_channels * width // 8 for width in (16, 32)}
        if self._file.size >= _LARGE_FILE_BYTES:
            return [w for w, size in sizes.items() if size <= self._file.size - self._first][-1:]
        return [width for width, size in sizes.items() if size == self._end - self._first]

    def _widths_by_events(self) -> list[int]:
        """The widths under which neither an event nor the end of the samples falls inside one."""
        kind, places, _ = self._events()
        places = np.append(places if kind != 3 else [], self._end) - self._first
        return [width for width in (16, 32) if not (places % (self._n_channels * width // 8)).any()]

    def _probes(self) -> Array:
        """Stretches from all over the file, as (stretches, samples, channels) of 32 bits."""
        frame = 4 * self._n_channels
        total = (min(self._end, self._file.size) - self._first) // frame
        length = min(max(_PROBE_BYTES // frame, 64), max(total, 0))
        starts = np.linspace(0, max(total - length, 0), 4).astype(int)
        stored = b"".join(
            self._file.read(self._first + at * frame, length * frame) for at in starts
        )
        return np.frombuffer(stored, "<i4").reshape(4, length, self._n_channels)

    def _events(self) -> tuple[int, Array, Array]:
        """The kind of table, and each event's place and flags."""
        head = self._file.read(self._end, _TABLE.size).ljust(_TABLE.size, b"\0")
        kind, length = _TABLE.unpack(head)
        size = _EVENT_BYTES.get(kind, 8)
        length = min(max(length, 0), self._file.size) if kind in _EVENT_BYTES else 0
        table = self._file.read(self._end + _TABLE.size, length)
        fields = [("code", "V3"), ("flags", "u1"), ("place", "<u4"), ("rest", "u1", (size - 8,))]
        rows = np.frombuffer(table, np.dtype(fields), len(table) // size)
        return kind, rows["place"].astype(np.int64), rows["flags"]

    def _joins(self) -> list[Join]:
        kind, places, flags = self._events()
        samples = places if kind == 3 else (places - self._first) // self._frame_bytes
        return self._pauses_at(samples[np.isin(flags >> 4, _BREAKS)])


def _width_by_samples(wide: Array) -> int | None:
    """The width that the samples show: is each 32-bit column one signal or two?

    In one signal the upper half moves far less than the lower, and carries over from it. In two,
    each move of the upper half is a leap that the lower half does not lead up to.
    """
    if wide.shape[1] < 8:
        return None
    lower = np.abs(np.diff(wide.astype(np.int16), axis=1).astype(float)).mean((0, 1))
    upper = np.abs(np.diff(wide >> 16, axis=1)).mean((0, 1))
    leaps = (np.abs(np.diff(wide.astype(np.int64), axis=1)) >= 2**15).mean((0, 1))
    # A lower half that moves this fast may have wrapped around, which explains any leap.
    is_two = (lower < 2**12) & (leaps > 0.02)
    is_one = ~is_two & (upper < lower / 4)
    if is_two.sum() > 3 * is_one.sum():
        return 16
    return 32 if is_one.sum() > 3 * is_two.sum() else None
