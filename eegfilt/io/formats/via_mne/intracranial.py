"""The intracranial formats, whose blocks of samples each have a time."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime, timezone
from fractions import Fraction
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.io.formats.via_mne.measurement import frequency
from eegfilt.io.formats.via_mne.raw import RawReader
from eegfilt.io.model.recording import Channel
from eegfilt.io.model.timeline import SKIP_MARK, Annotation, ClockReading, Join, Timeline
from eegfilt.io.sniffing import NCS_HEADER_BYTES, ncs_files
from eegfilt.io.storage.pages import Page
from eegfilt.system.files import BinaryFile


class Mef(RawReader):
    """A .mefd folder."""

    is_scalp_eeg = False
    is_isolated = True

    def _amended_marks(self, marks: list[Annotation]) -> list[Annotation]:
        """The annotations on their samples. MNE closes the pauses, but leaves the onsets."""
        starts, times_us = self._raw.ask(_blocks)
        lost = np.diff(times_us) / 1e6 * float(self._sfreq) - np.diff(starts)
        after_pause = np.flatnonzero(np.abs(lost) >= 1.5) + 1
        self._starts = starts[after_pause]
        clock = tuple(
            ClockReading(
                int(starts[n]) / self._sfreq, Fraction(int(times_us[n] - times_us[0]), 10**6)
            )
            for n in (0, *after_pause)
        )
        return list(Timeline(tuple(marks), (), clock).without_pauses().annotations)

    def _joins(self) -> list[Join]:
        return self._note_closed_pauses(self._pauses_at(self._starts))


def _blocks(raw: Any) -> tuple[Any, Any]:
    """The first sample of each block of the first channel, and its time in microseconds."""
    contents = raw._raw_extras[0]["session"].get_channel_toc(raw.ch_names[0]).astype(np.int64)
    return np.cumsum(contents[1]) - contents[1], contents[3]


# --- Neuralynx's .ncs files: one for each channel, in records that each have a time.
# MNE's reader refuses any pause once Neo is recent, and goes through every file again for each
# block. So the records are read here, and laid out as MNE does: with zeros for each pause.

_LENGTH = 512
_RECORD = np.dtype(
    [
        ("us", "<i8"),
        ("input", "<u4"),
        ("rate", "<u4"),
        ("count", "<u4"),
        ("samples", "<i2", _LENGTH),
    ]
)
_RECORDS_PER_READ = 1024
# In samples. Anything less is jitter of the clock.
_SHORTEST_PAUSE = 1.5
_DATES = {
    r"-TimeCreated (\S+) (\d+:\d+:\d+)": "%Y/%m/%d",
    r"## (?:Time|Date) Opened[^\d\n]*(\d+/\d+/\d+)\D+(\d+:\d+:\d+)": "%m/%d/%Y",
}


class Neuralynx(RawReader):
    """The .ncs files of one folder that were recorded together, at one rate."""

    is_scalp_eeg = False

    def _open_raw(self, path: Path) -> Any:
        """A Raw that only describes the channels."""
        self._files = self._channel_files()
        headers = [_header(path) for path in self._files]
        self._settings = [dict(re.findall(r"(?m)^\s*-(\w+)[ \t]+(.*\S)", h)) for h in headers]
        if not all({"SamplingFrequency", "ADBitVolts"} <= set(each) for each in self._settings):
            raise self.broken("has a channel whose header lacks its rate or its calibration")
        rate = self._lay_out_records(float(self._settings[0]["SamplingFrequency"]))
        named = zip(self._settings, self._files, strict=True)
        info = mne.create_info([s.get("AcqEntName", p.stem) for s, p in named], rate, "seeg")
        return mne.io.RawArray(np.zeros((len(headers), 1)), info).set_meas_date(_date(headers[0]))

    def _channel_files(self) -> list[Path]:
        is_folder = self._path.is_dir()
        shapes = dict(ncs_files(self._path if is_folder else self._path.parent))
        self._check_counts(len(shapes), 1)
        shape = shapes.get(self._path, next(iter(shapes.values())))
        if others := [path.name for path in shapes if shapes[path] != shape]:
            if is_folder:
                raise self._refusal(
                    "holds channels of several rates or lengths",
                    "Name one .ncs file, which stands for all like it, or use eegfilt batch.",
                )
            self.notices.note(
                "other-channels",
                f"The channels beside {self.name} that have another rate or length were not "
                f"read: {wording.some(others, 4)}.",
            )
        return [path for path in shapes if shapes[path] == shape]

    def _lay_out_records(self, rate: float) -> float:
        """Find where each record begins among the samples, and return the rate that they show."""
        n_records, spare = divmod(
            self._files[0].stat().st_size - NCS_HEADER_BYTES, _RECORD.itemsize
        )
        if spare:
            self._warn_of_size("is cut short. Its whole records were read")
        self._times_us, self._counts = np.empty(n_records, np.int64), np.empty(n_records, np.int32)
        for at in range(0, n_records, _RECORDS_PER_READ):
            part = slice(at, min(at + _RECORDS_PER_READ, n_records))
            records = _records(self._files[0], part)
            self._times_us[part], self._counts[part] = records["us"], records["count"]
        if not n_records or not 0 <= self._counts.min() <= self._counts.max() <= _LENGTH:
            raise self.broken("has no sound records")
        steps_s, counts = np.diff(self._times_us) / 1e6, self._counts[:-1]
        # Early systems sampled at whole microseconds, and so not quite at the stated rate.
        whole_us = 1e6 / max(1e6 // rate, 1)
        if _n_jumps(steps_s * whole_us - counts) < _n_jumps(steps_s * rate - counts) / 2:
            rate = whole_us
        lost = steps_s * rate - counts
        self._zeros = np.where(lost > _SHORTEST_PAUSE, np.rint(lost), 0).astype(np.int64)
        self._starts = np.r_[0, np.cumsum(counts + self._zeros)]
        self._restarts = self._starts[1:][lost < -_SHORTEST_PAUSE]
        return rate

    def _count_samples(self) -> int:
        return int(self._starts[-1] + self._counts[-1])

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        self._read = self._read_records
        self._gains = [
            float(each["ADBitVolts"]) * (-1 if each.get("InputInverted") == "True" else 1)
            for each in self._settings
        ]
        return [
            replace(c, highpass_hz=_cutoff(each, "LowCut"), lowpass_hz=_cutoff(each, "HighCut"))
            for c, each in zip(channels, self._settings, strict=True)
        ]

    def _amended_marks(self, marks: list[Annotation]) -> list[Annotation]:
        rate, is_pause = float(self._sfreq), self._zeros > 0
        pauses = zip(
            self._starts[1:][is_pause].tolist(), self._zeros[is_pause].tolist(), strict=True
        )
        return [Annotation((end - n) / rate, n / rate, SKIP_MARK) for end, n in pauses]

    def _joins(self) -> list[Join]:
        return self._pauses_at(self._restarts)

    def _parts(self) -> Iterable[Path]:
        return self._files

    def _read_records(self, channels: Sequence[int], start: int, stop: int) -> Array:
        out = np.zeros((len(channels), stop - start))
        first, last = np.searchsorted(self._starts, [start, stop - 1], "right")
        for at in range(first - 1, last, _RECORDS_PER_READ):
            part = slice(at, min(at + _RECORDS_PER_READ, last))
            places = self._starts[part, None] + np.arange(_LENGTH) - start
            is_wanted = np.arange(_LENGTH) < self._counts[part, None]
            is_wanted &= (places >= 0) & (places < stop - start)
            places = places[is_wanted]
            for row, index in zip(out, channels, strict=True):
                row[places] = self._samples(index, part)[is_wanted] * self._gains[index]
        return self._with_codes(out, channels)

    def _samples(self, index: int, part: slice) -> Array:
        records = _records(self._files[index], part)
        is_late = np.abs(records["us"] - self._times_us[part]) * float(self._sfreq) > 1e6
        if is_late.any() or (records["count"] != self._counts[part]).any():
            raise self._refusal(
                f"has other pauses in {self._files[index].name} than in {self._files[0].name}",
                "Put such channels in a folder of their own.",
            )
        samples: Array = records["samples"]
        return samples


def _records(path: Path, part: slice) -> Array:
    # A recording can have more channels than a process may have open files.
    records = np.empty(part.stop - part.start, _RECORD)
    with closing(BinaryFile(path)) as file:
        file.read_into(NCS_HEADER_BYTES + int(part.start) * _RECORD.itemsize, records)
    return records


def _n_jumps(lost: Array) -> int:
    return int(np.count_nonzero(np.abs(lost) > _SHORTEST_PAUSE))


def _header(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(NCS_HEADER_BYTES).partition(b"\0")[0].decode("latin-1")


def _cutoff(settings: dict[str, str], kind: str) -> float | None:
    is_on = settings.get(f"DSP{kind}FilterEnabled") in ("True", "Enabled")
    return frequency(float(settings.get(f"Dsp{kind}Frequency", 0))) if is_on else None


def _date(header: str) -> datetime | None:
    for pattern, day in _DATES.items():
        if found := re.search(pattern, header):
            with suppress(ValueError):
                date = datetime.strptime(" ".join(found.groups()), f"{day} %H:%M:%S")
                return date.replace(tzinfo=timezone.utc)
    return None


# --- Blackrock's .ns1 to .ns9 files: packets of samples, each with the time of its first.

# The signature, the version, the header's size, ticks per sample and per second, and channels.
_HEADER = struct.Struct("<8sBxI272xII16xI")
# Of each channel: the corner in mHz and the kind, 0 for none, of its high-pass and low-pass.
_FILTERS = struct.Struct("<46xI4xHI4xH")
_SAMPLE = np.dtype("<i2")
_NANOSECONDS = 10**9


class Nsx(RawReader):
    """An NSx file, with zeros for each pause as in MNE.

    MNE's marks leave a zero at each end of a pause, and it fails where packets touch or the clock
    starts again. So it is given the header alone, and the packets are read here.
    """

    is_scalp_eeg = False

    def _open_raw(self, path: Path) -> Any:
        self._file = self._open(path)
        header = _HEADER.unpack(self._file.read(0, _HEADER.size).ljust(_HEADER.size, b"\0"))
        signature, version, first, period, resolution, n_channels = header
        if signature == b"NEURALSG" or resolution == _NANOSECONDS:
            kind = "with a time for each sample" if version == 3 else "of version 2.1"
            raise self._refusal(
                f"is an NSx file {kind}, which MNE-Python cannot read", "Convert it to NWB."
            )
        if signature not in (b"NEURALCD", b"BRSMPGRP") or not period or not n_channels:
            raise self.broken("does not begin as an NSx file does")
        head = struct.Struct("<BQI" if version >= 3 else "<BII")
        self._read_packets(first, head, period, n_channels)
        at = self._pages[0].offset - head.size
        one_sample = head.pack(1, head.unpack(self._file.read(at, head.size))[1], 1)
        stub = self._linked({}).with_suffix(".ns3")
        stub.write_bytes(self._file.read(0, first) + one_sample + bytes(2 * n_channels))
        return super()._open_raw(stub)

    def _read_packets(self, at: int, head: struct.Struct, period: int, n_channels: int) -> None:
        pages: list[Page] = []
        self._skips: list[tuple[int, int]] = []
        self._restarts: list[int] = []
        frame_bytes, size, position, expected = n_channels * _SAMPLE.itemsize, self._file.size, 0, 0
        while at + head.size <= size:
            mark, ticks, stated = head.unpack(self._file.read(at, head.size))
            at += head.size
            count = min(stated, (size - at) // frame_bytes) if mark == 1 else 0
            if count < stated or mark != 1:
                self._warn_of_size("is cut short or damaged. Its whole samples were read")
            if count:
                gap = ticks // period - expected if pages else 0
                if gap > 0:
                    pages.append(Page(None, 0, gap, _SAMPLE))
                    self._skips.append((position, gap))
                elif gap < 0:
                    self._restarts.append(position)
                pages.append(Page(self._file, at, count, _SAMPLE))
                position, expected = position + max(gap, 0) + count, ticks // period + count
            at += stated * frame_bytes
        self._check_counts(n_channels, position)
        self._pages, self._n_samples = pages, position

    def _count_samples(self) -> int:
        return self._n_samples

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        self._read_pages(self._pages)
        amended = []
        for index, channel in enumerate(channels):
            stored = self._file.read(_HEADER.size + index * _FILTERS.size, _FILTERS.size)
            high, high_kind, low, low_kind = _FILTERS.unpack(stored)
            highpass = frequency(high / 1000) if high_kind else None
            lowpass = frequency(low / 1000) if low_kind else None
            amended.append(replace(channel, highpass_hz=highpass, lowpass_hz=lowpass))
        return amended

    def _amended_marks(self, marks: list[Annotation]) -> list[Annotation]:
        rate = float(self._sfreq)
        return [Annotation(start / rate, length / rate, SKIP_MARK) for start, length in self._skips]

    def _joins(self) -> list[Join]:
        return self._pauses_at(self._restarts)
