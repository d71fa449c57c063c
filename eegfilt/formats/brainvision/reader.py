"""BrainVision recordings: a header, a marker file and a file of samples."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from fractions import Fraction
from itertools import islice
from pathlib import Path

import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import RecordingError
from eegfilt.formats.brainvision.filters import with_stated_filters
from eegfilt.formats.brainvision.text import (
    DATE_FORMAT,
    NEW_SEGMENT,
    Document,
    position_of,
    read_document,
)
from eegfilt.formats.requests import ReadOptions
from eegfilt.formats.vendors.pages import Page, Pages
from eegfilt.formats.vendors.reader import Mark, VendorReader, kind_by_name
from eegfilt.frozen import frozen
from eegfilt.model.recording import Channel, Recording
from eegfilt.model.timeline import TRIAL, Join
from eegfilt.system.files import BinaryFile

_COMMON = "Common Infos"
_BINARY_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_INNER_HEADERS = ("ChannelOffset", "SegmentHeaderSize")
# MNE's export writes its own breaks as comments.
_EXPORTED_BREAKS = ("boundary", "edge boundary", "bad_acq_skip")


@frozen
class Marker:
    """One entry of a marker file."""

    number: int
    type: str
    description: str
    sample: int
    size: int
    # The channel, the date and whatever follows them.
    rest: list[str]

    @property
    def text(self) -> str:
        if self.type == "Comment" and self.description.lower() in _EXPORTED_BREAKS:
            return self.description
        return f"{self.type}/{self.description}"

    @property
    def opens_recording(self) -> bool:
        return self.type == NEW_SEGMENT and self.sample <= 0


class BrainVisionReader(VendorReader):
    """An open BrainVision recording."""

    format = "brainvision"
    _time_zero_mark = "Time 0"

    def _load(self) -> None:
        self.header = read_document(self._path, self.name, self.notices)
        if not self.header.section(_COMMON):
            raise self.broken("is not a BrainVision header: it has no [Common Infos]")
        if self._setting("DataType", "TIMEDOMAIN") != "TIMEDOMAIN":
            raise RecordingError(f"{self.name} holds spectra, not signals. Export the time domain.")
        interval = self._number(_COMMON, "SamplingInterval")
        sfreq = self._checked_rate(1e6 / interval if interval else 0.0)
        n_channels = int(self._number(_COMMON, "NumberOfChannels"))
        self._check_counts(n_channels, 1)
        self.entries = self._channel_entries(n_channels)
        # A V-Amp's file has one more channel than its header lists.
        pages = self._pages(n_channels + (self._path.suffix.lower() == ".ahdr"))
        self._check_counts(n_channels, pages.n_samples)
        self._read, self.stored_dtype = pages.read_stored, pages.dtype
        self.interleaved = pages.multiplexed
        channels = [self._channel(entry, sfreq, pages.n_samples) for entry in self.entries]
        self.channels = with_stated_filters(channels, self.header.comment)
        self._read_positions()
        self._read_markers(sfreq)

    def _setting(self, key: str, default: str, title: str = _COMMON) -> str:
        return self.header.value(title, key, default).upper()

    def _number(self, title: str, key: str, default: str = "") -> float:
        return self._parsed(self.header.value(title, key) or default, key)

    def _parsed(self, text: str, what: str) -> float:
        with suppress(ValueError):
            if math.isfinite(value := float(text.replace(",", "."))):
                return value
        raise self.broken(f"has no valid {what}")

    def _count(self, title: str, key: str) -> int:
        return min(max(int(self._number(title, key, "0")), 0), 2**62)

    def _named(self, key: str) -> str:
        stated = self.header.value(_COMMON, key)
        return stated if stated in self._staged else stated.replace("$b", self._path.stem)

    def _channel_entries(self, n_channels: int) -> list[list[str]]:
        entries = dict(self.header.numbered("Channel Infos", "Ch"))
        if sorted(entries) != list(range(1, n_channels + 1)):
            raise self.broken(f"claims {n_channels} channels, but does not describe exactly those")
        return [entries[n] + [""] * (4 - len(entries[n])) for n in sorted(entries)]

    def _channel(self, entry: list[str], sfreq: Fraction, n_samples: int) -> Channel:
        name, _, resolution, unit = entry[:4]
        gain = self._parsed(resolution or "1", f"resolution for {name}")
        unit = unit.strip().replace("Â", "").replace("µ", "u").replace("μ", "u") or "uV"
        unit = "" if unit == "n/a" else unit
        kind = kind_by_name(name, unit)
        return Channel(name, kind, unit, sfreq, n_samples, gain, calibrated=gain != 0)

    def _pages(self, width: int) -> Pages:
        orientation = self._setting("DataOrientation", "MULTIPLEXED")
        if orientation not in ("MULTIPLEXED", "VECTORIZED") or not self._named("DataFile"):
            raise self.broken("has no valid DataFile or DataOrientation")
        multiplexed = orientation == "MULTIPLEXED"
        path = self._samples_file(self._named("DataFile"), ".eeg", ".dat", ".seg")
        dtype: np.dtype[np.generic]
        if self._setting("DataFormat", "ASCII") == "ASCII":
            file = self._as_binary(path, width, multiplexed)
            dtype, offset, size = np.dtype("f8"), 0, file.size
        else:
            file, dtype = self._open(path), self._binary_type()
            offset = self._count("Binary Infos", "DataOffset")
            size = file.size - offset - self._count("Binary Infos", "TrailerSize")
        n_samples = self._length(max(size, 0), width * dtype.itemsize, multiplexed)
        return Pages([Page(file, offset, n_samples, dtype)], width, multiplexed)

    def _binary_type(self) -> np.dtype[np.generic]:
        code = _BINARY_TYPES.get(self._setting("BinaryFormat", "INT_16", "Binary Infos"))
        if not code or any(self._count("Binary Infos", k) for k in _INNER_HEADERS):
            raise RecordingError(
                f"{self.name} has a binary layout that eegfilt does not read. Export it as "
                "IEEE_FLOAT_32."
            )
        is_big = self._setting("UseBigEndianOrder", "NO", "Binary Infos") == "YES"
        # The setting applies to integers only.
        return np.dtype((">" if is_big and code != "f4" else "<") + code)

    def _length(self, size: int, frame_bytes: int, multiplexed: bool) -> int:
        found, spare = divmod(size, frame_bytes)
        stated = self._count(_COMMON, "DataPoints")
        if not spare and stated in (0, found):
            return found
        claim = f"states {stated:,} samples" if stated else "states no length"
        holds = f"{claim}, and its data file holds {found:,}{' and a part' if spare else ''}"
        if not multiplexed and not 0 < stated <= found:
            raise self.broken(f"{holds}, so its channels cannot be told apart")
        length = found if multiplexed else stated
        self._warn_of_size(f"{holds}; {length:,} were read")
        return length

    def _as_binary(self, path: Path, width: int, multiplexed: bool) -> BinaryFile:
        """Samples in text as a temporary binary file, which can be entered at any sample."""
        binary = self._scratch_file()
        lengths, n_rows = set(), 0
        for row in self._text_rows(path):
            binary.write(binary.size, row)
            lengths.add(len(row))
            n_rows += 1
        if len(lengths) > 1 or width not in (lengths if multiplexed else {n_rows}):
            raise self.broken(f"has a data file that is no table of {width} channels")
        return binary

    def _text_rows(self, path: Path) -> Iterator[Array]:
        has_commas = self._setting("DecimalSymbol", ".", "ASCII Infos") == ","
        skipped = self._count("ASCII Infos", "SkipColumns")
        with path.open(encoding="latin-1") as lines:
            for line in islice(lines, self._count("ASCII Infos", "SkipLines"), None):
                words = line.replace(",", "." if has_commas else " ").replace(";", " ").split()
                try:
                    yield from [np.array(words[skipped:], np.float64)] if words else []
                except ValueError:
                    raise self.broken("has text in its data file that is no number") from None

    def _read_positions(self) -> None:
        self._positions = np.full((len(self.channels), 3), np.nan)
        for number, fields in self.header.numbered("Coordinates", "Ch"):
            with suppress(ValueError, IndexError):
                radius, theta, phi = map(float, fields)
                self._positions[number - 1] = position_of(radius, theta, phi)

    def _read_markers(self, sfreq: Fraction) -> None:
        self.marker_file = self._marker_file()
        entries = self.marker_file.numbered("Marker Infos", "Mk")
        self.markers = [self._marker(number, fields) for number, fields in entries]
        for marker in (marker for marker in self.markers if marker.opens_recording):
            with suppress(ValueError, IndexError):
                self._start = self._start or datetime.strptime(marker.rest[1].strip(), DATE_FORMAT)
        names = {str(number): (c.name,) for number, c in enumerate(self.channels, 1)}

        def about(marker: Marker) -> tuple[str, ...]:
            return names.get("".join(marker.rest[:1]).strip(), ())

        marks = [
            Mark(float(m.sample / sfreq), float(m.size / sfreq), m.text, row=row, channels=about(m))
            for row, m in enumerate(self.markers)
            if not m.opens_recording
        ]
        self._set_timeline(marks, self._unmarked_segments(sfreq))

    def _marker_file(self) -> Document:
        if stated := self._named("MarkerFile"):
            if path := self._companion(stated, ".vmrk", ".amrk"):
                return read_document(path, str(path), self.notices)
            self.notices.warn(
                "markers-missing",
                f"The marker file of {self.name} is missing, so any pauses in it are unknown.",
            )
        return Document({}, "")

    def _marker(self, number: int, fields: list[str]) -> Marker:
        type, description, position, size, *rest = fields + [""] * (4 - len(fields))
        sample = int(self._parsed(position, f"position for marker {number}")) - 1
        length = int(size) if size.strip().isdecimal() and len(size) < 19 else 0
        return Marker(number, type, description, min(max(sample, -1), 2**62), length, rest)

    def _unmarked_segments(self, sfreq: Fraction) -> list[Join]:
        length = self._count(_COMMON, "SegmentDataPoints")
        if not length or self._setting("SegmentationType", "NOTSEGMENTED") == "NOTSEGMENTED":
            return []
        starts = range(length, self.channels[0].n_samples, length)
        self._check_counts(1, 1, len(starts) + 1)
        marked = {marker.sample for marker in self.markers if marker.type == NEW_SEGMENT}
        return [Join(start / sfreq, TRIAL) for start in starts if start not in marked]


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    return BrainVisionReader(path, name, options.scratch_folder).recording()
