"""Writes EDF and BDF, and reads them back through pyedflib."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from eegfilt.arrays import Array, Floats, ceil_div
from eegfilt.errors import OutputError, on_failure
from eegfilt.io.formats.edf.header import (
    BDF,
    EDF,
    MAX_RECORD_BYTES,
    Header,
    SignalHeader,
    stated_filters,
    with_filter,
)
from eegfilt.io.formats.edf.layout import RecordLayout, kept_layout
from eegfilt.io.formats.edf.quantiser import Quantiser
from eegfilt.io.formats.edf.reader import EdfReader
from eegfilt.io.formats.edf.records import (
    RESTART,
    RecordBuffer,
    RecordColumns,
    kept_status,
    records_per_chunk,
    stored_dtype,
    system_bits,
)
from eegfilt.io.model.recording import Reader, Recording, Sink
from eegfilt.io.requests import NO_CUTOFFS, History, OutputPlan, Writer
from eegfilt.system.files import BinaryFile
from eegfilt.system.staging import Staging
from eegfilt.wording import flag

_N_LOCKS = 64


class EdfWriter(Writer, Sink):
    """Writes one EDF or BDF file.

    The file is made of chunks of records. A chunk is prefilled when it is first touched.
    """

    keeps_timeline = True

    def __init__(self, plan: OutputPlan, staging: Staging) -> None:
        super().__init__(plan)
        self._layout = self._choose_layout()
        self._header = header = self._layout.header
        if header.record_bytes > MAX_RECORD_BYTES:
            raise OutputError(
                "The annotations do not fit into the data records. Write HDF5 instead."
            )
        self.stored_dtype = stored_dtype(header)
        self._status = kept_status(plan)
        signals = {
            index: header.signals[self._layout.columns[index]] for index in self.channels_to_write
        }
        for index in self._status.intersection(signals):
            # Codes are stored as they are, whatever range the header claims.
            signals[index] = SignalHeader(signals[index].label, signals[index].samples_per_record)
        self._quantiser = Quantiser(plan, header.variant, signals, self.notices)
        self._chunk_records = records_per_chunk(header)
        self._written = bytearray(ceil_div(header.n_records, self._chunk_records))
        self._locks = [threading.Lock() for _ in range(_N_LOCKS)]
        self._path = staging.add(plan.path)
        self._file = BinaryFile(self._path, writable=True)

    @property
    def channels_to_write(self) -> Sequence[int]:
        return (
            sorted(self.plan.changed) if self._layout.copies_channels else super().channels_to_write
        )

    @property
    def names(self) -> Sequence[str]:
        return [self._header.signals[column].label.strip() for column in self._layout.columns]

    @property
    def units(self) -> Sequence[str]:
        signals = dict(enumerate(self._header.signals[column] for column in self._layout.columns))
        signals |= {i: each for i, each in self._quantiser.signals.items() if i not in self._status}
        return [signal.unit.strip() for signal in signals.values()]

    def sink(self, band: int = 0) -> Sink:
        return self

    def encode(self, channels: Sequence[int], values: Floats, stored: Array) -> None:
        self._quantiser.encode(channels, values, stored)

    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        if self._quantiser.only_measures(channels) or not stored.size:
            return
        stop = start + stored.shape[1]
        for index in self._status.intersection(channels):
            original = self.plan.source.native_as(EdfReader)
            assert original is not None
            flags = system_bits(original.read_words, self.plan, index, start, stop)
            stored[channels.index(index)] |= flags
        columns = RecordColumns(self._header, [self._layout.columns[index] for index in channels])
        self._write(columns, start, stored)
        padding = columns.per_record * self._header.n_records - stop
        if padding and stop == self.plan.channels[channels[0]].n_samples:
            self._write(columns, stop, np.broadcast_to(stored[:, -1:], (len(stored), padding)))

    def channels_to_rewrite(self) -> Sequence[int]:
        return self._quantiser.refit()

    def finish(self, history: History) -> None:
        for chunk in (chunk for chunk, is_written in enumerate(self._written) if not is_written):
            # No channel was stored, as when all are copied.
            records = self._records_of(chunk)
            raw = np.empty((len(records), self._header.record_bytes), np.uint8)
            self._layout.prefill(records.start, raw)
            self._file.write(self._header.size + records.start * raw.shape[1], raw)
        self.inexact_channels = self._quantiser.inexact | self._rescaled_copies()
        self._file.write(0, self._final_header().to_bytes())
        # On Windows pyedflib cannot open a file that is open for writing.
        self._file.close()

    def read_back(self, band: int = 0) -> Recording:
        return self._reopened().recording()

    def read_back_strictly(self, band: int = 0) -> Recording:
        return through_pyedflib(self._path, self._reopened())

    def close(self) -> None:
        self._file.close()

    def _reopened(self) -> EdfReader:
        return EdfReader(BinaryFile(self._path), decodes_status=bool(self._status))

    def _choose_layout(self) -> RecordLayout:
        plan, source = self.plan, self.plan.source
        original = source.native_as(EdfReader)
        if original and _can_keep_records(plan):
            is_amended = plan.has_added_marks and plan.timeline != source.info.timeline
            if original.header.record_bytes <= MAX_RECORD_BYTES:
                amended = plan.timeline if is_amended else None
                return kept_layout(source, original, amended, self.notices)
            self.notices.note(
                "records-shortened",
                "Records of over 10 MiB, which strict readers refuse, were divided.",
            )
        from eegfilt.io.formats.edf.fresh import fresh_layout

        return fresh_layout(plan, BDF if plan.format == "bdf" else EDF, self.notices)

    def _write(self, columns: RecordColumns, start: int, stored: Array) -> None:
        header, step = self._header, self._chunk_records
        wanted = columns.records(start, start + stored.shape[1])
        buffer = RecordBuffer(min(step, header.n_records) * header.record_bytes)
        for chunk in range(wanted.start // step, ceil_div(wanted.stop, step)):
            records = self._records_of(chunk)
            offset = header.size + records.start * header.record_bytes
            raw = buffer.bytes[: len(records) * header.record_bytes].reshape(len(records), -1)
            with self._locks[chunk % _N_LOCKS]:
                if self._written[chunk]:
                    self._file.read_into(offset, raw)
                else:
                    self._layout.prefill(records.start, raw)
                columns.pack(buffer, records, start, stored)
                self._file.write(offset, raw)
                self._written[chunk] = True

    def _records_of(self, chunk: int) -> range:
        step = self._chunk_records
        return range(chunk * step, min((chunk + 1) * step, self._header.n_records))

    def _rescaled_copies(self) -> set[int]:
        """Channels copied byte for byte whose impossible range had to be restated, and rounded."""
        copied = set(range(len(self.plan.channels))).difference(
            self.channels_to_write, self._status
        )
        gains = [self._header.signals[column].gain for column in self._layout.columns]
        return {index for index in copied if gains[index] != self.plan.channels[index].gain}

    def _final_header(self) -> Header:
        signals = list(self._header.signals)
        for index, signal in self._quantiser.signals.items():
            if index not in self._status:
                prefilter = self._prefilter(index, signal.prefilter)
                signals[self._layout.columns[index]] = replace(signal, prefilter=prefilter)
        return replace(self._header, signals=tuple(signals))

    def _prefilter(self, index: int, earlier: str) -> str:
        cutoffs = self.plan.cutoffs.get(index, NO_CUTOFFS)
        if self.plan.sample_maps[index].step != 1:
            lowpass_hz = self.plan.filtered_channel(index).lowpass_hz
            if cutoffs.lowpass_hz or lowpass_hz != stated_filters(earlier)[1]:
                cutoffs = replace(cutoffs, lowpass_hz=lowpass_hz)
        if cutoffs is NO_CUTOFFS:
            return earlier
        prefilter, complete = with_filter(earlier, cutoffs)
        if not complete:
            self.notices.note(
                "prefilter-shortened",
                "A prefilter field was full, so it keeps the strongest cutoffs and what else fits.",
            )
        return prefilter


def _can_keep_records(plan: OutputPlan) -> bool:
    has_restarts = any(join.cause == RESTART for join in plan.source.info.timeline.joins)
    # Without the Status channel that shows them, restarts need annotations.
    shows_restarts = not has_restarts or bool(kept_status(plan))
    is_alike = plan.source.info.format == plan.format and not plan.source.converted_places
    return is_alike and plan.keeps_samples and shows_restarts


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    return EdfWriter(plan, staging)


# --- Reads a finished file through pyedflib, which shares no code with the writer.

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
