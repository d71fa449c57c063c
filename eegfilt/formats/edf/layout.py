"""The header of an output file, and what its records hold before any channel is written."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np

from eegfilt.arrays import Array, ceil_div
from eegfilt.errors import Notices
from eegfilt.formats.edf import tal
from eegfilt.formats.edf.biosemi import RESTART
from eegfilt.formats.edf.fields import ascii_labels
from eegfilt.formats.edf.header import SIGNAL_FIELDS, Header, Signal, annotation_signal
from eegfilt.formats.edf.reader import EdfReader
from eegfilt.formats.edf.repair import valid_header
from eegfilt.frozen import frozen
from eegfilt.model.recording import Recording
from eegfilt.model.timeline import PAUSE, Annotation, Timeline
from eegfilt.wording import flag

_TICK = Decimal("1e-7")


@frozen
class Layout:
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
                tal.annotation_list(
                    first_onset + _decimal(a.onset_s), _decimal(a.duration_s), text
                ),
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
        onset_bytes = len(tal.record_onset_tal(longest.quantize(_TICK) + _TICK)) + 8
        self.signal = annotation_signal(
            header.variant, ceil_div(room + onset_bytes, header.variant.sample_bytes)
        )

    def fill(self, first: int, out: Array) -> None:
        rows = (self._bytes(first + index).ljust(out.shape[1], b"\0") for index in range(len(out)))
        out[...] = np.frombuffer(b"".join(rows), np.uint8).reshape(out.shape)

    def _bytes(self, record: int) -> bytes:
        reading = bisect_right(self._first_records, record) - 1
        onset = self._onsets[reading] + (record - self._first_records[reading]) * self._duration
        return tal.record_onset_tal(onset) + self._lists.get(record, b"")


def kept_layout(
    source: Recording, original: EdfReader, amended: Timeline | None, notices: Notices
) -> Layout:
    """The source's own records, changed only where a strict reader would refuse them.

    `amended` is a timeline to write in place of the source's.
    """
    header, events = original.header, original.events
    timeline = events.timeline.about({channel.name for channel in source.channels})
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
        return Layout(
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
) -> Layout:
    """A layout with the ordinary signals byte for byte, and then a signal for any timeline."""
    events, old, columns = original.events, original.header, original.columns_of(source)
    later_s = 0 if events.timeline.has_pauses else math.floor(events.first_onset)
    signals: list[Signal] = [old.signals[column] for column in columns]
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

    return Layout(header, list(range(len(columns))), prefill, True)


def _texts(annotation: Annotation, labels: dict[str, str]) -> list[str]:
    about = [labels[name] for name in annotation.channels if name in labels]
    return [annotation.text + tal.CHANNEL_SIGN + label for label in about] or [annotation.text]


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
