"""Reads EDF and BDF, leniently."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.errors import Notices, RecordingError, on_failure
from eegfilt.io.formats.edf.events import read_events
from eegfilt.io.formats.edf.header import (
    BDF,
    BLOCK,
    EDF,
    MAIN_FIELDS,
    SIGNAL_FIELDS,
    Header,
    SignalHeader,
    Variant,
    clean_number,
    parse_integer,
    start_of,
    stated_filters,
)
from eegfilt.io.formats.edf.records import (
    RESTART,
    TRIGGER_BITS,
    RecordBuffer,
    RecordColumns,
    blocks_of,
    is_status,
    records_per_chunk,
    restarts,
    shows_restarts,
    stored_dtype,
)
from eegfilt.io.infer.channels import TRIGGER, classify, in_si
from eegfilt.io.infer.encoding import Decoder, decoder_for
from eegfilt.io.model.recording import Channel, Info, Reader, Recording
from eegfilt.io.model.timeline import Annotation, Join
from eegfilt.io.requests import ReadOptions
from eegfilt.limits import MAX_SFREQ_HZ
from eegfilt.system.files import BinaryFile

_NUMERIC_FIELDS = (
    "physical_min",
    "physical_max",
    "digital_min",
    "digital_max",
    "samples_per_record",
)


def read_header(file: BinaryFile, notices: Notices, to_filter: bool = True) -> tuple[Header, int]:
    """The header, with the true number of records, and the byte at which those begin."""
    raw = file.read(0, BLOCK)
    variant = BDF if raw.startswith(b"\xff") else EDF
    if len(raw) < BLOCK:
        raise _broken(
            file, f"the file has only {len(raw)} bytes, and a header has at least {BLOCK}"
        )
    if variant is EDF and clean_number(raw[:8].decode("latin-1")) is None:
        raise _broken(file, "it does not begin with the version number of EDF or BDF")
    (main,), _ = _split(raw, MAIN_FIELDS, 1)
    n_signals, duration = parse_integer(main["n_signals"]), clean_number(main["duration"])
    if n_signals is None or n_signals < 0:
        raise _broken(
            file,
            "its number of signals is no number, as when an earlier field has the wrong length",
        )
    if duration is None or float(duration) < 0:
        raise _broken(file, "its record duration is not a number of seconds")
    if BLOCK * (n_signals + 1) > file.size:
        raise _broken(
            file, f"it claims {n_signals} signals, but the file ends before their headers do"
        )
    try:
        signals, numbers, decoder = _signals(file.read(BLOCK, BLOCK * n_signals), variant)
    except ValueError as error:
        raise _broken(file, str(error)) from error
    if decoder.guess and not all(f"{s.label}{s.unit.lstrip('µ°')}".isascii() for s in signals):
        decoder.tell(notices, "The channels' labels or units")
    _note_odd_numbers({main["n_records"], main["duration"], main["n_signals"], *numbers}, notices)
    texts = (main[name] for name in ("patient", "recording", "date", "time", "reserved"))
    patient, recording, date, time, reserved = texts
    header = Header(variant, patient, recording, date, time, reserved, 0, duration, signals)
    _check_has_signals(file, header, to_filter)
    start = _data_start(file, header, parse_integer(main["header_bytes"]), notices)
    n_records = _count_records(file, header, start, parse_integer(main["n_records"]), notices)
    return replace(header, n_records=n_records), start


def _split(raw: bytes, widths: dict[str, int], count: int) -> tuple[list[dict[str, str]], Decoder]:
    """`count` rows of fields as text, and the decoder that they needed."""
    rows: list[dict[str, bytes]] = [{} for _ in range(count)]
    at = 0
    for name, width in widths.items():
        for row in rows:
            row[name] = raw[at : at + width].rstrip(b" \0")
            at += width
    decode = decoder_for(field for row in rows for n, field in row.items() if n != "version")
    return [{name: decode(field) for name, field in row.items()} for row in rows], decode


@lru_cache(maxsize=4)
def _signals(
    raw: bytes, variant: Variant
) -> tuple[tuple[SignalHeader, ...], frozenset[str], Decoder]:
    """The signals, and their numbers as written. A study's files mostly share these bytes."""
    rows, decoder = _split(raw, SIGNAL_FIELDS, len(raw) // BLOCK)
    numbers = frozenset(row[name] for row in rows for name in _NUMERIC_FIELDS)
    return tuple(_signal(index, row, variant) for index, row in enumerate(rows)), numbers, decoder


def _signal(index: int, row: dict[str, str], variant: Variant) -> SignalHeader:
    count = parse_integer(row["samples_per_record"])
    if count is None or count < 0:
        raise ValueError(f"signal {index} has no valid number of samples per record")
    low, high = variant.digital_range
    signal = SignalHeader(
        row["label"], count, row["unit"], str(low), str(high), low, high,
        row["transducer"], row["prefilter"], row["reserved"], calibrated=False,
    )  # fmt: skip
    physical_min, physical_max = (clean_number(row[f"physical_{end}"]) for end in ("min", "max"))
    digital_min, digital_max = (parse_integer(row[f"digital_{end}"]) for end in ("min", "max"))
    if physical_min is None or physical_max is None or digital_min is None or digital_max is None:
        return signal
    if float(physical_min) == float(physical_max) or digital_min == digital_max:
        return signal
    return replace(
        signal, physical_min=physical_min, physical_max=physical_max,
        digital_min=digital_min, digital_max=digital_max, calibrated=True,
    )  # fmt: skip


def _note_odd_numbers(texts: set[str], notices: Notices) -> None:
    if any("," in text for text in texts):
        notices.note("header-repaired", "Decimal commas in the header were read as points.")
    if any(text.startswith(" ") for text in texts):
        notices.note("header-repaired", "Numbers in the header were padded on the left.")


def _check_has_signals(file: BinaryFile, header: Header, to_filter: bool) -> None:
    if header.record_bytes and not to_filter:
        return
    nothing = "so there is nothing to filter. Choose the file that holds the signals."
    if not any(s.samples_per_record and not s.holds_annotations for s in header.signals):
        held = "only annotations and no signals" if header.signals else "no signals"
        raise RecordingError(f"{file.name} holds {held}, {nothing}")
    if header.duration_s == 0:
        raise RecordingError(
            f"{file.name} has a record duration of 0 s, as files of only annotations have. Its "
            f"signals have no sampling rate, {nothing}"
        )


def _data_start(file: BinaryFile, header: Header, declared: int | None, notices: Notices) -> int:
    if declared == header.size:
        return header.size
    notices.note("header-repaired", "The header stated its own length wrongly.")

    def leaves_whole_records(start: int) -> bool:
        return start < file.size and (file.size - start) % header.record_bytes == 0

    is_padded = declared and declared > header.size and leaves_whole_records(declared)
    return (
        declared
        if declared and is_padded and not leaves_whole_records(header.size)
        else header.size
    )


def _count_records(
    file: BinaryFile, header: Header, start: int, declared: int | None, notices: Notices
) -> int:
    count, spare = divmod(file.size - start, header.record_bytes)
    if count == 0:
        cause = f" (it has {spare:,} bytes of a {header.record_bytes:,}-byte one)" if spare else ""
        raise RecordingError(
            f"{file.name} has no data records{cause}, so there is nothing to filter. Check that "
            "it was recorded and copied completely."
        )
    if declared != count:
        stated = "no valid number of" if declared is None else str(declared)
        missing_s = ((declared or 0) - count) * header.duration_s
        missing = f" {wording.number(missing_s)} s are missing." if missing_s > 0 else ""
        notices.warn(
            "record-count",
            f"The header states {stated} data records, but the file holds {count}, which were "
            f"used.{missing}",
        )
    if spare:
        notices.warn(
            "truncated",
            f"The file ends inside a data record. Its last {spare} bytes (under "
            f"{wording.number(header.duration_s)} s) were dropped.",
        )
    return count


def _broken(file: BinaryFile, cause: str) -> RecordingError:
    return RecordingError(
        f"The header of {file.name} is broken: {cause}. Export the recording again, or repair "
        "the header with an EDF editor."
    )


# --- An EDF or BDF file as a Recording.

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
                words[row] &= TRIGGER_BITS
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
        columns, step = RecordColumns(self.header, signals), records_per_chunk(self.header)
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
        blocks = blocks_of(self.read_words, index, n_samples)
        if decodes_status and is_status(signal, self.header.variant, blocks):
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
            if shows_restarts(channel):
                for sample in restarts(self.read_words, index, channel.n_samples):
                    yield Join(sample / channel.sfreq, RESTART)


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    file = BinaryFile(path, name=name)
    with on_failure(file.close):
        return EdfReader(file).recording()


def read_annotations(path: Path, notices: Notices) -> tuple[list[Annotation], datetime | None]:
    """The annotations of a file that need have no signals, and the time that they count from."""
    with closing(BinaryFile(path)) as file:
        header, data_start = read_header(file, notices, to_filter=False)
        events = read_events(file, header, data_start, notices)
    start, marks = start_of(header), list(events.timeline.annotations)
    has_samples = header.duration_s and not all(s.holds_annotations for s in header.signals)
    if has_samples and not start:
        return marks, None
    first_s = float(events.first_onset)
    return [replace(mark, onset_s=mark.onset_s + first_s) for mark in marks], start
