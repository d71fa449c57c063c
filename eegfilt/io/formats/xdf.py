"""XDF, the format of Lab Streaming Layer's recordings."""

from __future__ import annotations

import io
import logging
import math
import re
import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from fractions import Fraction
from itertools import filterfalse
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, BinaryIO

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import (
    EegfiltError,
    MissingExtraError,
    Notices,
    OptionError,
    RecordingError,
    cause_of,
    on_failure,
)
from eegfilt.frozen import frozen
from eegfilt.io.formats.arrays import default_name
from eegfilt.io.infer.channels import UNKNOWN, classify, in_si, is_data, is_statement, known_type
from eegfilt.io.infer.clock import Clock, ClockEvidence, Stamps, settle_clock
from eegfilt.io.infer.markers import place_markers
from eegfilt.io.infer.stamps import study_stamps
from eegfilt.io.model.recording import Channel, Info, Reader, Recording
from eegfilt.io.model.timeline import BOUNDARY_PREFIXES, DEFAULT_SKIP_PREFIXES, Annotation, Source
from eegfilt.io.requests import ReadOptions
from eegfilt.io.storage.grids import Spool
from eegfilt.limits import MAX_ANNOTATIONS, MAX_CHANNELS, MAX_SFREQ_HZ, MIN_SFREQ_HZ
from eegfilt.wording import flag

_SYMBOLS = {1.0: "V", 1e-3: "mV", 1e-6: "uV", 1e-9: "nV"}


class XdfReader(Reader):
    """A stream whose samples wait in a scratch file. Only timestamps are in memory whole."""

    interleaved = True

    def __init__(self, path: Path, name: str, options: ReadOptions, held: ExitStack) -> None:
        self.name, self.notices, self._held, self._options = name, Notices(), held, options
        self._spools: dict[int, Spool] = {}
        loaded = dict(load(path, name, options.scratch_folder, self.notices, self._keep))
        stream = choose(list(loaded), options, name)
        self._samples = self._spools[stream.id]
        self.stored_dtype = self._samples.dtype
        stamps = loaded[stream]["time_stamps"]
        if not (np.abs(stamps) < 1e15).all():
            raise RecordingError(f"{name} has timestamps that are no times. Copy it again.")
        resets = [first for first, _ in loaded[stream]["info"].get("clock_segments", ())[1:]]
        clock = settle_clock(_evidence(name, stream, stamps, resets, options), self.notices)
        channels = tuple(_channels(stream, loaded[stream], clock.sfreq, options, name))
        marking = _marker_streams(list(loaded), options.markers, name)
        marks = {each: _marks(each, loaded[each]) for each in marking}
        timeline = replace(clock.timeline, annotations=self._annotations(marks, stamps, clock))
        self.info = Info(name, "xdf", channels, timeline, rate_source=clock.source)
        others = [s for s in loaded if s != stream and s.n_samples and s not in marking]
        left_out = f" Left out: {wording.some(list(map(str, others)))}." if others else ""
        self.notices.note("stream-taken", f"The samples are those of stream {stream}.{left_out}")

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        return self._samples.read(channels, start, stop)

    def close(self) -> None:
        self._held.close()

    def _keep(self, stream_id: int, header: Json, values: Array) -> bool:
        """Put aside the samples of any stream that may be chosen. Only markers stay in memory."""
        stream = describe(header, stream_id=stream_id)
        if is_meant(stream, self._options):
            if stream_id not in self._spools:
                spool = Spool(self._options.scratch_folder, stream.n_channels, values.dtype)
                self._spools[stream_id] = self._held.enter_context(closing(spool))
            self._spools[stream_id].append(values)
        return gives_markers(stream, self._options.markers)

    def _annotations(
        self, marks: dict[Stream, Marks], stamps: Floats, clock: Clock
    ) -> tuple[Annotation, ...]:
        """Place each marker by the samples' stamps, since no device keeps its nominal rate."""
        if sum(len(each.texts) for each in marks.values()) > MAX_ANNOTATIONS:
            raise RecordingError(
                f"{self.name} is over the limit of {MAX_ANNOTATIONS:,} markers. Choose fewer "
                f"streams with {flag('markers')}."
            )
        times = [each.times for each in marks.values()]
        places = place_markers(times, stamps, clock, self.name, self.notices)
        annotations = [
            Annotation(round(clock.timeline.onset(place / float(clock.sfreq)), 6), 0.0, text)
            for place, text in zip(places, _told_apart(marks, self.notices), strict=True)
            if not math.isnan(place)
        ]
        return tuple(sorted(annotations, key=lambda annotation: annotation.onset_s))


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    held = ExitStack()
    with on_failure(held.close):
        return XdfReader(path, name, options, held).recording()


def _evidence(
    name: str, stream: Stream, times: Floats, resets: list[int], options: ReadOptions
) -> ClockEvidence:
    stamps = None
    if len(times) > 1:
        summary = study_stamps(lambda start, stop: times[start:stop], len(times))
        stamps = Stamps("its timestamps", float(times[0]), 1.0, summary, resets)
    return ClockEvidence(name, options.sfreq, stream.rate_hz, stamps)


def _channels(
    stream: Stream, loaded: Json, sfreq: Fraction, options: ReadOptions, file_name: str
) -> Iterator[Channel]:
    described = children(loaded["info"], "desc", "channels", "channel")
    entries = described if len(described) == stream.n_channels else [None] * stream.n_channels
    own_units = options.units_of([_symbol(text_in(entry, "unit")) for entry in entries], file_name)
    for index, (entry, own_unit) in enumerate(zip(entries, own_units, strict=True)):
        name = text_in(entry, "label") or text_in(entry, "name") or default_name(index)
        stated = text_in(entry, "type")
        by_name = classify(name, own_unit)
        # Many programs call every channel of an EEG stream EEG, the trigger too.
        if stated.casefold() == stream.type.casefold() and not is_data(by_name):
            stated = ""
        kind = classify(name, own_unit, stated)
        if kind == UNKNOWN:
            kind = known_type(stream.type) or kind
        is_stated = is_statement(stated)
        yield Channel(
            name, kind, own_unit, sfreq, stream.n_samples, kind_source=Source.stated_if(is_stated)
        )


def _symbol(unit: str) -> str:
    """XDF spells its units out, which leaves no room in other formats' headers."""
    factor, base = in_si(unit) or (0.0, "")
    return _SYMBOLS.get(factor, unit) if base == "V" else unit


# --- The markers of a file's streams.

# No program sends events at this rate, so a stream that keeps it up samples a port.
_LEAST_PORT_HZ = 20
# Over this many samples, stamps that are given to whole chunks still show a stream's rate.
_LAG = 128


@frozen
class Marks:
    """The markers of one stream, in the order in which they were sent."""

    times: Floats
    texts: list[str]


def _marker_streams(streams: list[Stream], wanted: Sequence[str] | None, name: str) -> list[Stream]:
    for word in wanted or ():
        if word.casefold() != "none" and not any(gives_markers(s, [word]) for s in streams):
            raise OptionError(
                f"{flag('markers')} {word} names no stream of markers in {name}. It has "
                f"{wording.some(list(map(str, streams)), 12)}. Give names or ids, or none."
            )
    return [stream for stream in streams if gives_markers(stream, wanted) and stream.n_samples]


def _marks(stream: Stream, loaded: Json) -> Marks:
    times, samples = loaded["time_stamps"], loaded["time_series"]
    if stream.is_regular:
        samples = np.nan_to_num(samples)
        is_event = _are_events(times, samples, stream.rate_hz)
        times, samples = times[is_event], samples[is_event]
    texts = [" ".join(filter(None, map(_word, sample))) for sample in samples]
    return Marks(times[[bool(text) for text in texts]], list(filter(None, texts)))


def _word(value: Any) -> str:
    return value if isinstance(value, str) else str(value).removesuffix(".0")


def _are_events(times: Floats, codes: Array, rate_hz: float) -> Array:
    """Which samples are events, in a stream that declares a rate.

    One that keeps its rate holds each code for a while, and rests at 0. Many send only events.
    """
    steps = np.diff(times, prepend=-np.inf) * rate_hz
    changes = np.diff(codes, axis=0, prepend=0).any(axis=1)
    is_set = codes.any(axis=1)
    lag = max(min(_LAG, len(times) // 2), 1)
    spans = (times[lag:] - times[:-lag]) * rate_hz
    keeps_rate = spans.size and 0.5 < np.median(spans) / lag < 2
    is_fast = rate_hz >= _LEAST_PORT_HZ
    # A slow stream may also be a task with evenly spaced trials, unless it mostly rests.
    if keeps_rate and (is_fast or (is_set.mean() < 0.5 and np.median(np.abs(steps - 1)) < 0.01)):
        follows_dropout = steps > max(10, rate_hz / 2)
        return np.asarray((changes | follows_dropout) & is_set)
    return np.asarray(changes | (np.abs(steps - 1) > 0.5) | (not is_fast))


def _told_apart(marks: dict[Stream, Marks], notices: Notices) -> list[str]:
    """The texts of all markers. Streams that use the same text have their names put before them."""
    titles = {stream: _title(stream, marks) for stream in marks}
    senders: dict[str, set[str]] = defaultdict(set)
    for stream, own in marks.items():
        for text in filterfalse(_has_own_meaning, set(own.texts)):
            senders[text].add(titles[stream])
    named = {title for sharing in senders.values() if len(sharing) > 1 for title in sharing}
    if named:
        notices.note(
            "markers-named",
            f"The streams {wording.some(sorted(named))} use the same codes, so each of their "
            f"markers begins with its stream's name. {flag('markers')} chooses among them.",
        )
    return [
        f"{titles[stream]}/{text}" if titles[stream] in named and text in senders else text
        for stream, own in marks.items()
        for text in own.texts
    ]


def _has_own_meaning(text: str) -> bool:
    """Whether its opening words mark a boundary or a bad span, which a name would hide."""
    prefixes = (*BOUNDARY_PREFIXES, *DEFAULT_SKIP_PREFIXES, "bad")
    return text.lstrip().lower().startswith(tuple(map(str.lower, prefixes)))


def _title(stream: Stream, marks: dict[Stream, Marks]) -> str:
    """Its name, and its id if a namesake runs beside it. One that follows it is a restart."""
    times = marks[stream].times
    for other, own in marks.items():
        is_namesake = other != stream and other.name == stream.name and own.texts and times.size
        if is_namesake and own.times.min() <= times.max() and times.min() <= own.times.max():
            return f"{stream.name} {stream.id}".strip()
    return stream.name or str(stream.id)


# --- The streams of an XDF file, as pyxdf loads them.

Json = dict[str, Any]
# pyxdf reads through a buffer that all its callers share.
_ONE_AT_A_TIME = threading.Lock()
_MARKER_TYPES = ("marker", "event", "trigger", "stim")


@frozen
class Stream:
    """A stream's header, and how many samples the file holds of it."""

    id: int
    name: str
    type: str
    n_channels: int
    rate_hz: float
    is_text: bool
    n_samples: int

    @property
    def is_regular(self) -> bool:
        return not self.is_text and MIN_SFREQ_HZ <= self.rate_hz <= MAX_SFREQ_HZ

    @property
    def holds_markers(self) -> bool:
        is_named_so = any(word in f"{self.type} {self.name}".lower() for word in _MARKER_TYPES)
        if self.is_regular:
            return self.type.casefold().startswith(_MARKER_TYPES)
        return self.is_text or is_named_so or self.n_channels == 1

    def answers_to(self, word: str) -> bool:
        return word.casefold() in (self.name.casefold(), self.type.casefold(), str(self.id))

    def __str__(self) -> str:
        rate = f"{wording.number(self.rate_hz)} Hz" if self.rate_hz else "irregular"
        channels = wording.count(self.n_channels, "channel")
        return f"'{self.name[:60]}' (id {self.id}, {self.type[:30]}, {channels}, {rate})"


def load(
    path: Path,
    name: str,
    folder: Path | None,
    notices: Notices,
    keep: Callable[[int, Json, Array], bool],
) -> list[tuple[Stream, Json]]:
    """Every stream, on the recorder's clock. Numbers that `keep` declines are not held."""
    try:
        import pyxdf
    except ImportError as error:
        raise MissingExtraError.naming(f"Reading {name}, an XDF file,", "xdf") from error
    failures: list[BaseException] = []

    def on_chunk(values: Any, stamps: Array, header: Json, stream_id: int) -> tuple[Any, Any, Json]:
        # pyxdf takes any error in here for damage to the file, and reads on.
        try:
            if not isinstance(values, list) and not keep(stream_id, header, values):
                values = values[:, :0].copy()
        except (OSError, EegfiltError) as error:
            failures.append(error)
        return values, stamps, header

    with _sound_part(path, name, folder) as (file, is_whole), _ONE_AT_A_TIME, _log() as errors:
        try:
            loaded, _ = pyxdf.load_xdf(file, on_chunk=on_chunk, dejitter_timestamps=False)
            streams = [(describe(each, len(each["time_stamps"])), each) for each in loaded]
        except Exception as error:
            failures.append(_blamed(error, name))
    if failures:
        raise failures[0]
    if errors or not is_whole:
        notices.warn(
            "damaged",
            f"{name} is damaged or cut short, and what could not be read is left out. Any gap that "
            "this leaves is a boundary.",
        )
    return streams


def _blamed(error: Exception, name: str) -> Exception:
    """The error to raise for one of pyxdf's. Those of the machine are not the file's."""
    if isinstance(error, OSError | MemoryError):
        return error
    return RecordingError(
        f"{name} is not a sound XDF file ({cause_of(error)}). Copy or record it again."
    )


def describe(header: Json, n_samples: int = 0, stream_id: int | None = None) -> Stream:
    info = header["info"]
    return Stream(
        info["stream_id"] if stream_id is None else stream_id,
        text_in(info, "name"),
        text_in(info, "type"),
        int(text_in(info, "channel_count")),
        float(text_in(info, "nominal_srate")),
        text_in(info, "channel_format") == "string",
        n_samples,
    )


def text_in(element: Any, tag: str) -> str:
    """The text of an XML element's first child with this tag; empty if there is none."""
    found = children(element, tag)
    return found[0].strip() if found and isinstance(found[0], str) else ""


def children(element: Any, *tags: str) -> list[Any]:
    """The elements at the end of this path of tags, which goes through the first of each."""
    found = [element]
    for tag in tags:
        found = found[0].get(tag, []) if found and isinstance(found[0], dict) else []
    return found


def is_meant(stream: Stream, options: ReadOptions) -> bool:
    """Whether the user could mean this one to be filtered."""
    if options.stream is None:
        is_markers = stream.holds_markers or gives_markers(stream, options.markers)
        return stream.is_regular and not is_markers
    return stream.is_regular and stream.answers_to(options.stream)


def gives_markers(stream: Stream, wanted: Sequence[str] | None) -> bool:
    """Whether it becomes annotations. The user may name any stream of codes, whatever its type."""
    if wanted is None:
        return stream.holds_markers
    is_signal = not stream.holds_markers and is_data(known_type(stream.type) or "misc")
    return not is_signal and any(map(stream.answers_to, wanted))


def choose(streams: list[Stream], options: ReadOptions, name: str) -> Stream:
    """The one regular stream, or the one with the given name; failing that, that id or type."""
    wanted = options.stream
    meant = [s for s in streams if is_meant(s, options) and s.n_samples and s.n_channels]
    found = [s for s in meant if s.name == wanted] or meant
    listing = wording.some([str(stream) for stream in streams], 12) or "no streams"
    if len(found) > 1:
        raise OptionError(
            f"{name} has several streams of samples: {wording.some(list(map(str, found)), 12)}. "
            f"Choose one with {flag('stream')}, by its name or its id."
        )
    if wanted is not None and not found:
        raise OptionError(
            f"{flag('stream')} {wanted} names no stream of {name} that has samples at a regular "
            f"rate. It has {listing}."
        )
    if not found:
        raise RecordingError(
            f"{name} has no stream with samples at a regular rate, so there is nothing to filter. "
            f"It has {listing}."
        )
    if found[0].n_channels > MAX_CHANNELS:
        raise RecordingError(f"{name} is over the limit of {MAX_CHANNELS:,} channels.")
    return found[0]


@contextmanager
def _sound_part(path: Path, name: str, folder: Path | None) -> Iterator[tuple[BinaryIO, bool]]:
    """The file, or a scratch copy without its damaged chunks, and whether it was whole."""
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise RecordingError(
                f"{name} does not begin as XDF does. Check that it is the right file."
            )
        ranges = sound_ranges(file)
        if len(ranges) == 1:
            file.seek(0)
            yield file, True
            return
        with TemporaryFile(dir=folder) as copy:
            copy_ranges(file, ranges, copy)
            copy.seek(0)
            # On Windows the scratch file is a wrapper, which pyxdf does not take for a file.
            with open(copy.fileno(), "rb", closefd=False) as plain:
                yield plain, False


@contextmanager
def _log() -> Iterator[list[str]]:
    """Keep pyxdf's log off the terminal, and gather the errors in it."""
    found: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            found.append(record.getMessage())
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(note)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield found
    finally:
        logger.removeFilter(note)


# --- A check of an XDF file's chunks, so that pyxdf is never asked for more than the file holds.

_HEADER, _SAMPLES = 2, 3
_LONGEST_HEADER, _SEARCHED_BYTES = 2**24, 2**20
_BOUNDARY = bytes.fromhex("43a546dc cbf5410f b30ed546 7383cbe4")
_WIDTHS = {b"int8": 1, b"int16": 2, b"int32": 4, b"int64": 8, b"float32": 4, b"double64": 8}


def sound_ranges(file: BinaryIO) -> list[range]:
    """The stretches of the file that are made of whole chunks.

    pyxdf allocates whatever a chunk claims, and fills what is missing with repeated samples.
    After a chunk that cannot be right, the next stretch begins behind a boundary chunk.
    """
    size, start, at = file.seek(0, io.SEEK_END), 0, 4
    ranges = []
    least_bytes: dict[bytes, int] = {}
    while at < size:
        file.seek(at)
        end = _end_of_chunk(file, size, least_bytes)
        if end is None:
            ranges.append(range(start, at))
            start = end = _behind_next_boundary(file, at + 1, size)
        at = end
    return [*ranges, range(start, size)]


def _end_of_chunk(file: BinaryIO, size: int, least_bytes: dict[bytes, int]) -> int | None:
    length = _length(file) or 0
    end = file.tell() + length
    if length < 2 or end > size:
        return None
    tag, stream = int.from_bytes(file.read(2), "little"), file.read(4)
    if tag == _HEADER:
        least_bytes[stream] = _least_sample_bytes(file.read(min(length, _LONGEST_HEADER)))
    elif tag == _SAMPLES:
        n_samples = _length(file)
        if n_samples is None or n_samples * least_bytes.get(stream, size) > end - file.tell():
            return None
    return end


def _behind_next_boundary(file: BinaryIO, start: int, size: int) -> int:
    for at in range(start, size, _SEARCHED_BYTES):
        file.seek(at)
        if (found := file.read(_SEARCHED_BYTES + len(_BOUNDARY)).find(_BOUNDARY)) >= 0:
            return at + found + len(_BOUNDARY)
    return size


def copy_ranges(file: BinaryIO, ranges: list[range], copy: BinaryIO) -> None:
    for stretch in ranges:
        file.seek(stretch.start)
        for at in stretch[::_SEARCHED_BYTES]:
            copy.write(file.read(min(_SEARCHED_BYTES, stretch.stop - at)))


def _length(file: BinaryIO) -> int | None:
    width = file.read(1)
    return (
        int.from_bytes(file.read(width[0]), "little") if width in (b"\1", b"\4", b"\10") else None
    )


def _least_sample_bytes(header: bytes) -> int:
    count = re.search(rb"<channel_count>\s*\+?(\d{1,30})", header)
    form = re.search(rb"<channel_format>\s*(\w+)", header)
    return 1 + (int(count[1]) if count else 0) * _WIDTHS.get(form[1] if form else b"", 2)
