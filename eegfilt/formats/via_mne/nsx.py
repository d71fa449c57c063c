"""Blackrock's .ns1 to .ns9 files: packets of samples, each with the time of its first."""

from __future__ import annotations

import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt.formats.vendors.pages import Page
from eegfilt.formats.via_mne.measurement import frequency
from eegfilt.formats.via_mne.recording import RawReader
from eegfilt.model.recording import Channel
from eegfilt.model.timeline import SKIP_MARK, Annotation, Join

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
