"""An EDF or BDF file as a Recording."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.errors import Notices, RecordingError, on_failure
from eegfilt.formats.edf import biosemi
from eegfilt.formats.edf.dates import start_of
from eegfilt.formats.edf.events import read_events
from eegfilt.formats.edf.parse import read_header
from eegfilt.formats.edf.prefilter import stated_filters
from eegfilt.formats.edf.records import Columns, RecordBuffer, records_per_chunk, stored_dtype
from eegfilt.formats.requests import ReadOptions
from eegfilt.limits import MAX_SFREQ_HZ
from eegfilt.model.channel_types import TRIGGER, classify
from eegfilt.model.recording import Channel, Info, Reader, Recording
from eegfilt.model.timeline import Join
from eegfilt.model.units import in_si
from eegfilt.system.files import BinaryFile

# Reading one signal of one record costs about as much as copying this many bytes.
_COST_OF_A_READ = 2**16
_LARGEST_RECORD_READ_WHOLE = 2**22


class EdfReader(Reader):
    """An open EDF or BDF file. BioSemi's Status is read as its trigger codes."""

    interleaved = True

    def __init__(self, file: BinaryFile, decodes_status: bool = True) -> None:
        self.file, self.notices = file, Notices()
        self.header, self.data_start = read_header(file, self.notices)
        self.stored_dtype = stored_dtype(self.header)
        # Each channel's place among the header's signals.
        self.columns = [
            column
            for column, signal in enumerate(self.header.signals)
            if signal.samples_per_record and not signal.holds_annotations
        ]
        channels = tuple(self._channel(index, decodes_status) for index in range(len(self.columns)))
        self._check(channels)
        self.events = read_events(file, self.header, self.data_start, self.notices)
        timeline = self.events.timeline
        self.info = Info(
            file.name,
            self.header.variant.name.lower(),
            channels,
            replace(timeline, joins=(*timeline.joins, *self._biosemi_restarts(channels))),
            start=self._start(),
            # MNE leaves out the fraction of a second that the first record adds.
            start_in_mne=start_of(self.header),
        )

    def columns_of(self, recording: Recording) -> list[int]:
        """The places among the header's signals of a recording that was picked from this file."""
        return [self.columns[place] for place in recording.places]

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        return self.without_system_bits(channels, self.read_words(channels, start, stop))

    def without_system_bits(self, channels: Sequence[int], words: Array) -> Array:
        for row, index in enumerate(channels):
            if self.info.channels[index].has_system_bits:
                words[row] &= biosemi.TRIGGER_BITS
        return words

    def read_words(self, channels: Sequence[int], start: int, stop: int) -> Array:
        """As `read_stored`, but with every bit that the file holds."""
        signals = [self.columns[index] for index in channels]
        out = np.empty((len(signals), stop - start), self.stored_dtype)
        if self.header.record_bytes > min(
            len(signals) * _COST_OF_A_READ, _LARGEST_RECORD_READ_WHOLE
        ):
            for signal, row in zip(signals, out, strict=True):
                self._read_signal(signal, start, row)
            return out
        columns, step = Columns(self.header, signals), records_per_chunk(self.header)
        wanted = columns.records(start, stop)
        buffer = RecordBuffer(min(step, len(wanted)) * self.header.record_bytes)
        for first in wanted[::step]:
            records = range(first, min(first + step, wanted.stop))
            self.read_records(first, buffer.bytes[: len(records) * self.header.record_bytes])
            columns.unpack(buffer, records, start, out)
        return out

    def read_records(self, first: int, out: Array) -> None:
        self.file.read_into(self.data_start + first * self.header.record_bytes, out)

    def close(self) -> None:
        self.file.close()

    def _read_signal(self, signal: int, start: int, out: Array) -> None:
        header, width = self.header, self.header.variant.sample_bytes
        per_record = header.signals[signal].samples_per_record
        buffer, done = RecordBuffer(len(out) * width), 0
        while done < len(out):
            record, within = divmod(start + done, per_record)
            count = min(per_record - within, len(out) - done)
            offset = record * header.record_bytes + header.byte_offsets[signal] + within * width
            self.file.read_into(
                self.data_start + offset, buffer.bytes[done * width : (done + count) * width]
            )
            done += count
        buffer.unpack(0, (width,), out)

    def _channel(self, index: int, decodes_status: bool) -> Channel:
        signal = self.header.signals[self.columns[index]]
        name, unit = signal.label.strip(), signal.unit.strip()
        sfreq = signal.samples_per_record / self.header.duration_s
        n_samples = signal.samples_per_record * self.header.n_records
        blocks = biosemi.blocks_of(self.read_words, index, n_samples)
        if decodes_status and biosemi.is_status(signal, self.header.variant, blocks):
            unit = "" if in_si(unit) else unit
            return Channel(name, TRIGGER, unit, sfreq, n_samples, has_system_bits=True)
        highpass_hz, lowpass_hz, notch_hz = stated_filters(signal.prefilter)
        return Channel(
            name,
            classify(name, unit),
            unit,
            sfreq,
            n_samples,
            signal.gain,
            signal.offset,
            signal.calibrated,
            highpass_hz=highpass_hz,
            lowpass_hz=lowpass_hz,
            notch_hz=notch_hz,
        )

    def _start(self) -> datetime | None:
        if start := start_of(self.header):
            with suppress(OverflowError):
                return start + timedelta(seconds=float(self.events.first_onset))
        return None

    def _check(self, channels: Sequence[Channel]) -> None:
        if not 1e-9 < self.header.duration_s < 1e9 or max(c.sfreq for c in channels) > MAX_SFREQ_HZ:
            raise RecordingError(
                f"The header of {self.file.name} is broken: a record duration of "
                f"{self.header.duration} s "
                "gives no possible sampling rate. Export the recording again."
            )
        if uncalibrated := [channel.name for channel in channels if not channel.calibrated]:
            self.notices.warn(
                "no-calibration",
                f"The header gives no usable range for {wording.some(uncalibrated)}, so the stored "
                "numbers are copied unfiltered. Repair the minimum and maximum to filter them.",
            )

    def _biosemi_restarts(self, channels: Sequence[Channel]) -> Iterator[Join]:
        for index, channel in enumerate(channels):
            if biosemi.shows_restarts(channel):
                for sample in biosemi.restarts(self.read_words, index, channel.n_samples):
                    yield Join(sample / channel.sfreq, biosemi.RESTART)


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    file = BinaryFile(path, name=name)
    with on_failure(file.close):
        return EdfReader(file).recording()
