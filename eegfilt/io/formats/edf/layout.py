"""The layout of an output that keeps its source's records, with a valid header."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, ceil_div
from eegfilt.errors import Notices, OutputError
from eegfilt.frozen import frozen
from eegfilt.io.formats.edf.events import CHANNEL_SIGN, annotation_list, record_onset_tal
from eegfilt.io.formats.edf.header import (
    SIGNAL_FIELDS,
    UNKNOWN_DATE,
    Header,
    SignalHeader,
    Variant,
    annotation_signal,
    ascii_labels,
    fit_number,
    has_other_script,
    long_date,
    loses_letters,
    parse_long_date,
    short_date,
    short_start_date,
    short_time,
    start_date,
    start_time,
    to_ascii,
)
from eegfilt.io.formats.edf.reader import EdfReader
from eegfilt.io.formats.edf.records import RESTART
from eegfilt.io.infer.channels import in_si
from eegfilt.io.model.recording import Recording, renamed_timeline
from eegfilt.io.model.timeline import PAUSE, Annotation, Timeline
from eegfilt.wording import flag

# --- Turns a header that could be read into one that the strictest reader accepts.
# Messages name the field, never its contents, which may identify a patient.

T = TypeVar("T", Header, SignalHeader)
_EARLIEST_YEAR = 1970
_FIELD_TITLES = {
    "physical_min": "physical range", "physical_max": "physical range",
    "digital_min": "digital range", "digital_max": "digital range",
    "date": "start date", "time": "start time",
}  # fmt: skip


def valid_header(header: Header, later_s: int, notices: Notices) -> Header:
    """The header in valid form, with a notice of each change.

    `later_s` moves the start, for a first record that begins whole seconds after it.
    """
    day, clock = _valid_start(header, later_s, notices)
    valid = _ascii(header, ("patient", "recording", "reserved"))
    valid = replace(valid, date=short_date(day), time=short_time(clock))
    if header.is_plus:
        valid = replace(
            valid, patient=_patient(valid.patient), recording=_recording(valid.recording, day)
        )
    _note_changes(header, valid, notices)
    _warn_of_other_scripts(header, notices)
    labels = ascii_labels([signal.label for signal in header.signals], SIGNAL_FIELDS["label"])
    signals = tuple(
        _signal(signal, label, header.variant, notices)
        for signal, label in zip(header.signals, labels, strict=True)
    )
    return replace(valid, signals=signals)


def _valid_start(header: Header, later_s: int, notices: Notices) -> tuple[date | None, time | None]:
    """The day and the time of the start, each None if it is unknown or cannot be written."""
    day, clock = start_date(header), start_time(header)
    if later_s:
        try:
            moved = datetime.combine(day or UNKNOWN_DATE, clock or datetime.min.time())
            moved += timedelta(seconds=later_s)
        except OverflowError:
            day = clock = None
        else:
            day, clock = day and moved.date(), None if clock is None else moved.time()
    if day and day.year < _EARLIEST_YEAR and header.is_plus:
        notices.warn(
            "lost-in-conversion", "EDF+ cannot hold a start before 1970, so it is left unknown."
        )
        day = None
    if clock is None and start_time(header) is None:
        notices.note(
            "header-repaired", "The start time was impossible; 00.00.00 stands for unknown."
        )
    if day is None and short_start_date(header) is None:
        notices.note(
            "header-repaired", "The start date was impossible; 01.01.85 stands for unknown."
        )
    return day, clock


def _warn_of_other_scripts(header: Header, notices: Notices) -> None:
    """Warn of changed labels and units, which programs match, and of free text that is lost."""
    matched = {
        "labels": "".join(s.label for s in header.signals),
        "units": "".join(s.unit for s in header.signals if not in_si(s.unit)),
    }
    free = {
        "transducer fields": "".join(s.transducer for s in header.signals),
        "patient field": header.patient,
        "recording field": header.recording,
    }
    lost = [name for name, text in matched.items() if has_other_script(text)]
    lost += [name for name, text in free.items() if loses_letters(text)]
    if lost:
        notices.warn(
            "lost-in-conversion",
            f"A valid {header.variant.name} header holds only ASCII, so letters of other scripts "
            f"in its {wording.series(lost)} were romanised or replaced by _. FIF, BrainVision, "
            "EEGLAB and HDF5 keep labels in any script.",
        )


def _signal(signal: SignalHeader, label: str, variant: Variant, notices: Notices) -> SignalHeader:
    valid = _ascii(signal, ("transducer", "unit", "prefilter", "reserved"))
    if label != signal.label:
        valid = replace(valid, label=label)
    if signal.holds_annotations:
        blank = annotation_signal(variant, signal.samples_per_record)
        limits = (signal.physical_min, signal.physical_max) if signal.calibrated else ("-1", "1")
        valid = replace(
            blank,
            physical_min=limits[0],
            physical_max=limits[1],
            unit=valid.unit,
            reserved=valid.reserved,
        )
    else:
        valid = _with_valid_range(valid, variant)
        valid = valid if signal.unit.isascii() else replace(valid, unit=ascii_unit(signal.unit))
    _note_changes(signal, valid, notices)
    return valid


def ascii_unit(unit: str) -> str:
    voltages = (name for name in ("uV", "mV", "V") if in_si(name) == in_si(unit))
    return unit if unit.isascii() else next(voltages, to_ascii(unit))


def _with_valid_range(signal: SignalHeader, variant: Variant) -> SignalHeader:
    """The same line from stored to physical values, through points that the format allows."""
    if signal.digital_min > signal.digital_max:
        signal = replace(
            signal, digital_min=signal.digital_max, digital_max=signal.digital_min,
            physical_min=signal.physical_max, physical_max=signal.physical_min,
        )  # fmt: skip
    low, high = variant.digital_range
    if low <= signal.digital_min and signal.digital_max <= high:
        return signal
    exact = [signal.offset + signal.gain * stored for stored in (low, high)]
    ends = [fit_number(value) or "inf" for value in exact]
    error = max(abs(float(text) - value) for text, value in zip(ends, exact, strict=True))
    if error >= 1e-5 * abs(exact[1] - exact[0]):
        raise OutputError(
            f"The digital range of {signal.label} lies far outside what its samples can hold, and "
            "no valid header describes it. Write HDF5 or NPY instead, or repair the header."
        )
    return replace(
        signal, digital_min=low, digital_max=high, physical_min=ends[0], physical_max=ends[1]
    )


def _patient(text: str) -> str:
    """The patient field: code, sex, birth date and name, each X if unknown, then the rest."""
    words = text.split()
    if len(words) >= 4 and words[1].upper() in ("M", "F", "X"):
        born = long_date(parse_long_date(words[2]))
        if born != "X" or words[2].upper() == "X" or words[2].count("-") == 2:
            return _rejoined(text, [words[0], words[1].upper(), born, words[3]])
    return f"X X X X {text.strip()}".rstrip()


def _recording(text: str, day: date | None) -> str:
    """The recording field: the word Startdate, the date and three codes, then the rest."""
    words = text.split()
    if len(words) < 2 or words[0].lower() != "startdate":
        return f"Startdate {long_date(day)} X X X {text.strip()}".rstrip()
    stated = "X" if words[1] == "X" else long_date(day)
    return _rejoined(text, ["Startdate", stated, *[*words[2:], "X", "X", "X"][:3]])


def _rejoined(text: str, subfields: list[str]) -> str:
    rest = text.split(None, len(subfields))[len(subfields) :]
    rejoined = " ".join([*subfields, *rest])
    if text.startswith(" ".join(subfields) + " ") and len(text) <= 80:
        return text
    if len(" ".join(subfields)) > 80:
        return " ".join([*(subfield[:18] for subfield in subfields)])
    return rejoined


def _ascii(values: T, names: tuple[str, ...]) -> T:
    texts = {name: getattr(values, name) for name in names}
    plain: dict[str, Any] = {name: to_ascii(text).rstrip() for name, text in texts.items()}
    return values if plain == texts else replace(values, **plain)


def _note_changes(before: T, after: T, notices: Notices) -> None:
    if before is after:
        return
    owner = "A signal's" if isinstance(before, SignalHeader) else "The"
    for name in before.__dataclass_fields__:
        if name != "calibrated" and getattr(before, name) != getattr(after, name):
            title = _FIELD_TITLES.get(name, name)
            notices.note("header-repaired", f"{owner} {title} field was rewritten in valid form.")


# --- The header of an output file, and what its records hold before any channel is written.

_TICK = Decimal("1e-7")


@frozen
class RecordLayout:
    """An output's header, and the source of what its records hold at first."""

    header: Header
    # Each channel's place among the header's signals.
    columns: list[int]
    # Fills (records, bytes), from the record with the given number on.
    prefill: Callable[[int, Array], None]
    # The unfiltered channels are among what `prefill` supplies.
    copies_channels: bool


class AnnotationTrack:
    """A timeline as the bytes of one annotation signal."""

    def __init__(
        self, timeline: Timeline, header: Header, first_onset: Decimal, names: Sequence[str]
    ) -> None:
        """`names` are the timeline's names of the header's signals."""
        written = ascii_labels([s.label for s in header.signals], SIGNAL_FIELDS["label"])
        labels = dict(zip(names, map(str.strip, written), strict=True))
        self._duration = Decimal(header.duration)
        self._first_records = [round(s.position_s / header.duration_s) for s in timeline.clock]
        self._onsets = [first_onset + _decimal(reading.onset_s) for reading in timeline.clock]
        lists = [
            (
                int(timeline.position(a.onset_s) / header.duration_s),
                annotation_list(first_onset + _decimal(a.onset_s), _decimal(a.duration_s), text),
            )
            for a in timeline.annotations
            if a.text
            for text in _texts(a, labels)
        ]
        room = max((len(raw) for _, raw in lists), default=0)
        room = max(room, sum(len(raw) for _, raw in lists) // header.n_records)
        while (placed := _place(lists, room, header.n_records)) is None:
            room += room // 2
        self._lists = placed
        longest = max(map(abs, self._onsets)) + header.n_records * self._duration
        onset_bytes = len(record_onset_tal(longest.quantize(_TICK) + _TICK)) + 8
        self.signal = annotation_signal(
            header.variant, ceil_div(room + onset_bytes, header.variant.sample_bytes)
        )

    def fill(self, first: int, out: Array) -> None:
        rows = (self._bytes(first + index).ljust(out.shape[1], b"\0") for index in range(len(out)))
        out[...] = np.frombuffer(b"".join(rows), np.uint8).reshape(out.shape)

    def _bytes(self, record: int) -> bytes:
        reading = bisect_right(self._first_records, record) - 1
        onset = self._onsets[reading] + (record - self._first_records[reading]) * self._duration
        return record_onset_tal(onset) + self._lists.get(record, b"")


def kept_layout(
    source: Recording, original: EdfReader, amended: Timeline | None, notices: Notices
) -> RecordLayout:
    """The source's own records, changed only where a strict reader would refuse them.

    `amended` is a timeline to write in place of the source's.
    """
    header, events = original.header, original.events
    timeline = renamed_timeline(events.timeline, source.new_names)
    timeline = timeline.for_channels({channel.name for channel in source.channels})
    annotated = any(s.holds_annotations and s.samples_per_record for s in header.signals)
    reserved = _flagged(header, annotated, events.timeline.has_pauses)
    if reserved != header.reserved:
        notices.note(
            "header-repaired", "The EDF+ flag did not match the records, and was corrected."
        )
    header = replace(header, reserved=reserved)
    if amended and annotated:
        return _relaid(source, original, header, _as_annotated(amended), notices)
    if amended:
        notices.note(
            "marks-not-written",
            f"The output stays a plain {header.variant.name} file, which has no place for the "
            f"marks of {flag('annotations')} or {flag('split_at')}. Give them again to filter it "
            "further.",
        )
    # An annotation names its channels by their labels, which must become ASCII.
    keeps_labels = all(name.isascii() for a in timeline.annotations for name in a.channels)
    keeps_signals = source.is_whole and all(signal.samples_per_record for signal in header.signals)
    if events.valid and keeps_signals and keeps_labels:
        return RecordLayout(
            valid_header(header, 0, notices), original.columns, original.read_records, True
        )
    return _relaid(source, original, header, timeline if annotated else None, notices)


def _as_annotated(timeline: Timeline) -> Timeline:
    """The timeline with annotations for the joins that neither the clock nor Status shows."""
    unshown = (join for join in timeline.joins if join.cause not in (PAUSE, RESTART))
    return replace(timeline, joins=tuple(unshown)).with_joins_annotated()


def _flagged(header: Header, annotated: bool, has_pauses: bool) -> str:
    if not (header.is_plus or has_pauses):
        return header.reserved
    rest = header.reserved.strip()[5:] if header.is_plus else ""
    return f"{header.variant.name}+{'D' if has_pauses else 'C'}{rest}" if annotated else ""


def _relaid(
    source: Recording,
    original: EdfReader,
    header: Header,
    timeline: Timeline | None,
    notices: Notices,
) -> RecordLayout:
    """A layout with the ordinary signals byte for byte, and then a signal for any timeline."""
    events, old, columns = original.events, original.header, original.columns_of(source)
    later_s = 0 if events.timeline.has_pauses else math.floor(events.first_onset)
    signals: list[SignalHeader] = [
        replace(old.signals[column], label=source.new_name(index) or old.signals[column].label)
        for index, column in enumerate(columns)
    ]
    track = None
    if timeline:
        first_onset = (events.first_onset - later_s).quantize(_TICK, "ROUND_DOWN")
        names = [channel.name for channel in source.channels]
        header = replace(header, signals=tuple(signals))
        track = AnnotationTrack(timeline, header, first_onset, names)
        signals.append(track.signal)
    if not events.valid:
        notices.note(
            "annotations-rewritten", "The annotation signals were rewritten in valid form."
        )
    if not all(signal.samples_per_record for signal in old.signals):
        notices.note("header-repaired", "Signals without samples were left out.")
    header = valid_header(replace(header, signals=tuple(signals)), later_s, notices)

    def prefill(first: int, out: Array) -> None:
        records = np.empty((len(out), old.record_bytes), np.uint8)
        original.read_records(first, records)
        for index, column in enumerate(columns):
            new_bytes = slice(*header.byte_offsets[index : index + 2])
            out[:, new_bytes] = records[:, slice(*old.byte_offsets[column : column + 2])]
        if track:
            track.fill(first, out[:, header.byte_offsets[-2] :])

    return RecordLayout(header, list(range(len(columns))), prefill, True)


def _texts(annotation: Annotation, labels: dict[str, str]) -> list[str]:
    about = [labels[name] for name in annotation.channels if name in labels]
    return [annotation.text + CHANNEL_SIGN + label for label in about] or [annotation.text]


def _place(lists: list[tuple[int, bytes]], room: int, n_records: int) -> dict[int, bytes] | None:
    """The bytes of annotation lists by record; None if they do not fit.

    They stay in order, each in the record of its onset or as near as there is room.
    """
    for direction in (1, -1):
        placed: dict[int, list[bytes]] = {}
        record, used = (0 if direction > 0 else n_records - 1), 0
        for own, raw in lists[::direction]:
            own = min(max(own, 0), n_records - 1)
            if (own - record) * direction > 0:
                record, used = own, 0
            if used + len(raw) > room:
                record, used = record + direction, 0
            placed.setdefault(record, []).append(raw)
            used += len(raw)
        if 0 <= record < n_records:
            return {record: b"".join(raws[::direction]) for record, raws in placed.items()}
    return None


def _decimal(seconds: float | Fraction) -> Decimal:
    return Decimal(repr(max(min(float(seconds), 9e10), -9e10))).quantize(_TICK)
