"""The annotation signals of EDF+, with the clock that shows the gaps."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

from eegfilt import wording
from eegfilt.errors import Notices, RecordingError
from eegfilt.frozen import frozen
from eegfilt.io.formats.edf.header import Header, plain
from eegfilt.io.infer.encoding import decoder_for
from eegfilt.io.model.timeline import PAUSE, Annotation, ClockReading, Join, Timeline, precision_of
from eegfilt.limits import MAX_ANNOTATIONS
from eegfilt.system.files import CHUNK_BYTES, BinaryFile
from eegfilt.wording import flag

# As in MNE, this joins the text of an annotation to each channel that it is about.
CHANNEL_SIGN = "@@"
_SECONDS = rb"\d{1,11}(?:\.\d{1,30})?"
_STRICT = re.compile(rb"(?:[+-]%b(?:\x15%b)?\x14(?:[^\0\x14\x15]*\x14)+\0)*" % (_SECONDS, _SECONDS))
_LOOSE_SECONDS = rb"(?:\d{1,11}(?:[.,]\d{0,30})?|[.,]\d{1,30})"
_ONSET_FIELD = re.compile(rb" *([+-]?%b) *(?:\x15 *\+?(%b)? *)?" % (_LOOSE_SECONDS, _LOOSE_SECONDS))
_CANNOT_BE_TEXT = re.compile(rb"[+-]\d+(\.\d{3,}|[\d.]*\x15.*)")
_SEPARATORS = str.maketrans("\0\x14\x15", "   ")


@dataclass(slots=True)
class Tal:
    """A time-stamped annotation list: texts that share an onset and a duration."""

    onset: Decimal
    duration: Decimal
    texts: list[bytes]


def is_valid(raw: bytes) -> bool:
    """Whether a strict reader takes these bytes of one signal in one record."""
    used = raw[: len(raw.rstrip(b"\0")) + 1]
    try:
        used.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return used == b"\0" or _STRICT.fullmatch(used) is not None


def parse(raw: bytes, keeps_time: bool) -> Iterator[Tal | None]:
    """The lists in one signal's bytes of one record.

    None stands for bytes that have no onset, and so are no annotation.
    """
    run_together = False
    for chunk in filter(None, raw.rstrip(b"\0").split(b"\0")):
        onset_field, *texts = chunk.removesuffix(b"\x14").split(b"\x14")
        if not _ONSET_FIELD.fullmatch(onset_field):
            yield from [None] if chunk.strip(b" \x14") else []
            continue
        current = _begin(onset_field)
        for index, text in enumerate(texts):
            # Nihon Kohden leaves out the NUL, so a list's onset stands where a text would.
            looks_like_onset = (
                text[:1] in b"+-" and _ONSET_FIELD.fullmatch(text) and index + 1 < len(texts)
            )
            if looks_like_onset and current.texts:
                run_together |= keeps_time and current.texts[0] == b""
                if run_together or _CANNOT_BE_TEXT.fullmatch(text):
                    yield current
                    current = _begin(text)
                    continue
            current.texts.append(text)
        yield current


def record_onset_tal(onset: Decimal) -> bytes:
    return f"{_signed(onset)}\x14\x14\0".encode()


def annotation_list(onset: Decimal, duration: Decimal, text: str) -> bytes:
    lasting = f"\x15{plain(duration)}" if duration > 0 else ""
    return f"{_signed(onset)}{lasting}\x14{text.translate(_SEPARATORS)}\x14\0".encode(
        errors="replace"
    )


def _begin(onset_field: bytes) -> Tal:
    match = _ONSET_FIELD.fullmatch(onset_field)
    assert match is not None
    onset, duration = (Decimal(part.replace(b",", b".").decode()) for part in match.groups(b"0"))
    return Tal(onset, duration, [])


def _signed(seconds: Decimal) -> str:
    text = plain(seconds)
    return text if text.startswith("-") else "+" + text


# --- Reads the annotation signals: the annotations, and the clock that shows the gaps.

_ONLY_THE_TIME = re.compile(rb"(\+\d{1,11}(?:\.\d{1,30})?)\x14\x14\0+")
_TOLERANCE_SAMPLES = Decimal("0.45")


@frozen
class Events:
    """What the annotation signals of a file say."""

    timeline: Timeline
    # Of the first record, after the header's whole second.
    first_onset: Decimal = Decimal(0)
    # A strict reader takes the annotation signals as they are.
    valid: bool = True


class _Clock:
    """Follows the records' onsets."""

    def __init__(self, header: Header) -> None:
        self._duration = Decimal(header.duration)
        counts = (s.samples_per_record for s in header.signals if not s.holds_annotations)
        fastest = max([1, *counts])
        self._tolerance = _TOLERANCE_SAMPLES * self._duration / fastest
        self.first: Decimal | None = None
        self.exact = True
        self.ran = False
        self.readings = [ClockReading(Fraction(0), Fraction(0))]
        self._jumps: list[tuple[Decimal, Decimal]] = []
        self._decimals = 0
        # How far the clock was ahead of the samples, at the last record and the last reading.
        self._lead = self._reading_lead = Decimal(0)

    def tick(self, record: int, onset: Decimal) -> None:
        position = record * self._duration
        if self.first is None:
            self.first = onset - position
        self.ran |= onset != self.first
        self._decimals = max(self._decimals, _decimals(onset))
        lead = onset - self.first - position
        if lead == self._lead:
            return
        self.exact = False
        jumped = abs(lead - self._lead) > self._tolerance
        if jumped:
            self._jumps.append((position, abs(lead - self._lead)))
        # A clock that drifts is no gap, but annotations must still land on their samples.
        if jumped or abs(lead - self._reading_lead) > self._tolerance:
            self.readings.append(ClockReading(Fraction(position), Fraction(position + lead)))
            self._reading_lead = lead
        self._lead = lead

    @property
    def joins(self) -> tuple[Join, ...]:
        """The gaps between records.

        Onsets with fewer digits than the record duration jump by their rounding alone.
        """
        digit = Decimal(10) ** -self._decimals
        is_rounded = (
            _decimals(self._duration.normalize()) > self._decimals and 2 * digit < self._duration
        )
        rounding = digit if is_rounded else 0
        return tuple(Join(Fraction(at), PAUSE) for at, size in self._jumps if size > rounding)


def _decimals(seconds: Decimal) -> int:
    return -int(seconds.as_tuple().exponent)


def read_events(file: BinaryFile, header: Header, data_start: int, notices: Notices) -> Events:
    columns = [
        i for i, s in enumerate(header.signals) if s.holds_annotations and s.samples_per_record
    ]
    if not columns:
        return Events(Timeline())
    clock, lists, valid, unreadable = _Clock(header), [], True, 0
    for record, keeps_time, raw in _annotation_bytes(file, header, data_start, columns):
        if keeps_time and (only_time := _ONLY_THE_TIME.fullmatch(raw)):
            clock.tick(record, Decimal(only_time[1].decode()))
            continue
        parsed = list(parse(raw, keeps_time))
        unreadable += parsed.count(None)
        if keeps_time and (onset := _record_onset(parsed)) is not None:
            clock.tick(record, onset)
        lists += _with_texts(parsed)
        valid = valid and _is_strict(raw, keeps_time, len(parsed))
        if len(lists) > MAX_ANNOTATIONS:
            raise RecordingError(
                f"{file.name} has over {MAX_ANNOTATIONS:,} annotations, which is the limit. "
                "Cut the recording into parts."
            )
    if unreadable:
        notices.warn(
            "annotations-unreadable",
            f"{wording.count(unreadable, 'piece')} of the annotation signals had no readable onset "
            f"and were left out. A boundary may be among them; add it with {flag('split_at')}.",
        )
    names = {signal.label.strip() for signal in header.signals}
    annotations = _with_channels(_annotations(lists, clock.first or Decimal(0), notices), names)
    return _events(clock, annotations, valid, notices)


def _record_onset(parsed: list[Tal | None]) -> Decimal | None:
    """The time of a record, which is that of its first list if that opens with no text."""
    first = parsed[0] if parsed else None
    return first.onset if first and not any(first.texts[:1]) else None


def _with_texts(parsed: list[Tal | None]) -> list[Tal]:
    return [found for found in parsed if found and any(found.texts)]


def _is_strict(raw: bytes, keeps_time: bool, n_lists: int) -> bool:
    timing, _, rest = raw.partition(b"\x14")
    starts_with_time = rest.startswith(b"\x14") and b"\x15" not in timing
    return (
        is_valid(raw) and raw.count(b"\x14\0") == n_lists and (starts_with_time or not keeps_time)
    )


def _annotations(lists: list[Tal], first: Decimal, notices: Notices) -> Iterator[Annotation]:
    decimals = max((_decimals(found.onset) for found in lists), default=0)
    decode = decoder_for(text for found in lists for text in found.texts)
    decode.tell(notices, "The annotations")
    return (
        Annotation(
            float(found.onset - first), float(found.duration), decode(text), precision_of(decimals)
        )
        for found in lists
        for text in found.texts
        if text
    )


def _with_channels(found: Iterable[Annotation], names: Collection[str]) -> tuple[Annotation, ...]:
    """Gather the entries TEXT@@CHANNEL that make up one annotation about some channels."""
    gathered: dict[object, Annotation] = {}
    for place, entry in enumerate(found):
        text, _, name = entry.text.rpartition(CHANNEL_SIGN)
        if not text or name not in names:
            gathered[place] = entry
            continue
        key = entry.onset_s, entry.duration_s, text
        earlier = gathered[key].channels if key in gathered else ()
        gathered[key] = replace(entry, text=text, channels=(*earlier, name))
    return tuple(gathered.values())


def _events(
    clock: _Clock, annotations: tuple[Annotation, ...], valid: bool, notices: Notices
) -> Events:
    first = clock.first or Decimal(0)
    if clock.joins and not clock.ran:
        notices.warn(
            "clock-stopped",
            "Every data record has the same onset; they were taken to be continuous.",
        )
        return Events(Timeline(annotations), first, valid=False)
    timeline = Timeline(annotations, clock.joins, tuple(clock.readings))
    if timeline.has_pauses and not timeline.joins:
        notices.note(
            "clock-drift",
            "The record onsets stray from the sampling rate, but show no gap. Annotations stay on "
            "their samples.",
        )
        return Events(timeline.without_pauses(), first, valid=False)
    return Events(
        timeline, first, valid and (timeline.has_pauses or (clock.exact and 0 <= first < 1))
    )


def _annotation_bytes(
    file: BinaryFile, header: Header, data_start: int, columns: list[int]
) -> Iterator[tuple[int, bool, bytes]]:
    """Each record's number, whether the signal is its first annotation signal, and its bytes."""
    size = header.record_bytes
    limits = [header.byte_offsets[column : column + 2] for column in columns]
    batch = CHUNK_BYTES // size if size < 4096 else 1
    for first in range(0, header.n_records, batch):
        at = data_start + first * size
        chunk = file.read(at, batch * size) if batch > 1 else b""
        for index in range(min(batch, header.n_records - first)):
            for order, (start, stop) in enumerate(limits):
                raw = (
                    chunk[index * size + start : index * size + stop]
                    if chunk
                    else file.read(at + start, stop - start)
                )
                yield first + index, order == 0, raw
