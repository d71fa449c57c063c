"""Reads one regular stream of an XDF file, with the markers of the others."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices, RecordingError, on_failure
from eegfilt.formats.arrays.clock import study_stamps
from eegfilt.formats.arrays.grids import default_name
from eegfilt.formats.arrays.policy import Clock, ClockEvidence, Stamps, settle_clock
from eegfilt.formats.requests import ReadOptions
from eegfilt.formats.table.spool import Spool
from eegfilt.formats.xdf import streams
from eegfilt.formats.xdf.streams import Json, Stream, children, text_in
from eegfilt.limits import MAX_ANNOTATIONS
from eegfilt.model import channel_types, units
from eegfilt.model.recording import Channel, Info, Reader, Recording
from eegfilt.model.timeline import Annotation, Source

_SYMBOLS = {1.0: "V", 1e-3: "mV", 1e-6: "uV", 1e-9: "nV"}


class XdfReader(Reader):
    """A stream whose samples wait in a scratch file. Only timestamps are in memory whole."""

    interleaved = True

    def __init__(self, path: Path, name: str, options: ReadOptions, held: ExitStack) -> None:
        self.name, self.notices, self._held, self._options = name, Notices(), held, options
        self._spools: dict[int, Spool] = {}
        loaded = dict(streams.load(path, name, options.scratch_folder, self.notices, self._keep))
        stream = streams.choose(list(loaded), options.stream, name)
        self._samples = self._spools[stream.id]
        self.stored_dtype = self._samples.dtype
        stamps = loaded[stream]["time_stamps"]
        if not (np.abs(stamps) < 1e15).all():
            raise RecordingError(f"{name} has timestamps that are no times. Copy it again.")
        resets = [first for first, _ in loaded[stream]["info"].get("clock_segments", ())[1:]]
        clock = settle_clock(_evidence(name, stream, stamps, resets, options), self.notices)
        channels = tuple(_channels(stream, loaded[stream], clock.sfreq, options, name))
        timeline = replace(clock.timeline, annotations=self._annotations(loaded, stamps, clock))
        self.info = Info(name, "xdf", channels, timeline, rate_source=clock.source)
        others = [s for s in loaded if s != stream and s.n_samples and not s.holds_markers]
        left_out = f" Left out: {wording.some(list(map(str, others)))}." if others else ""
        self.notices.note("stream-taken", f"The samples are those of stream {stream}.{left_out}")

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        return self._samples.read(channels, start, stop)

    def close(self) -> None:
        self._held.close()

    def _keep(self, stream_id: int, header: Json, values: Array) -> bool:
        """Put aside the samples of any stream that may be chosen. Only markers stay in memory."""
        stream = streams.describe(header, stream_id=stream_id)
        if streams.is_meant(stream, self._options.stream):
            if stream_id not in self._spools:
                spool = Spool(self._options.scratch_folder, stream.n_channels, values.dtype)
                self._spools[stream_id] = self._held.enter_context(closing(spool))
            self._spools[stream_id].append(values)
        return stream.holds_markers

    def _annotations(
        self, loaded: dict[Stream, Json], stamps: Floats, clock: Clock
    ) -> tuple[Annotation, ...]:
        """Place each marker by the samples' stamps, since no device keeps its nominal rate."""
        marks = [
            mark for s, found in loaded.items() if s.holds_markers for mark in _marks(s, found)
        ]
        if len(marks) > MAX_ANNOTATIONS:
            raise RecordingError(f"{self.name} is over the limit of {MAX_ANNOTATIONS:,} markers.")
        sfreq, edges = float(clock.sfreq), [0, *sorted(clock.breaks), len(stamps)]
        places = _places(np.array([time for time, _ in marks]), stamps, edges, sfreq)
        inside = (places >= -0.5) & (places <= len(stamps))
        annotations = [
            Annotation(round(clock.timeline.onset(max(place, 0.0) / sfreq), 6), 0.0, text)
            for place, (_, text), is_inside in zip(places.tolist(), marks, inside, strict=True)
            if is_inside
        ]
        annotations.sort(key=lambda annotation: annotation.onset_s)
        if outside := len(marks) - len(annotations):
            self.notices.warn(
                "annotation-outside",
                f"{outside} of the {len(marks)} markers of {self.name} lie before the stream's "
                "first sample or after its last, and are left out.",
            )
        return tuple(annotations)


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
        by_name = channel_types.classify(name, own_unit)
        # Many programs call every channel of an EEG stream EEG, the trigger too.
        if stated.casefold() == stream.type.casefold() and not channel_types.is_data(by_name):
            stated = ""
        kind = channel_types.classify(name, own_unit, stated)
        if kind == channel_types.UNKNOWN:
            kind = channel_types.known_type(stream.type) or kind
        is_stated = channel_types.is_statement(stated)
        yield Channel(
            name, kind, own_unit, sfreq, stream.n_samples, kind_source=Source.stated_if(is_stated)
        )


def _symbol(unit: str) -> str:
    """XDF spells its units out, which leaves no room in other formats' headers."""
    factor, base = units.in_si(unit) or (0.0, "")
    return _SYMBOLS.get(factor, unit) if base == "V" else unit


def _marks(stream: Stream, loaded: Json) -> Iterator[tuple[float, str]]:
    """Each marker's time and text. Codes at a regular rate mark only where they change."""
    times, samples = loaded["time_stamps"], loaded["time_series"]
    if stream.is_regular and len(times):
        samples = np.nan_to_num(samples)
        # Some programs declare a rate, and still send a code only when there is one.
        follows_pause = np.diff(times, prepend=times[0]) > max(10 / stream.rate_hz, 0.5)
        changes = np.diff(samples, axis=0, prepend=0).any(axis=1)
        is_new = (changes | follows_pause) & samples.any(axis=1)
        times, samples = times[is_new], samples[is_new]
    for time, sample in zip(times.tolist(), samples, strict=True):
        words = (each if isinstance(each, str) else str(each).removesuffix(".0") for each in sample)
        if text := " ".join(filter(None, words)):
            yield time, text


def _places(times: Floats, stamps: Floats, edges: list[int], sfreq: float) -> Floats:
    """Times as fractional samples, by a line through each segment's stamps.

    A time within a pause goes to the first sample after it.
    """
    places = np.full(len(times), np.nan)
    for start, stop in pairwise(edges):
        run, centred = stamps[start:stop], np.arange(stop - start) - (stop - start - 1) / 2
        middle = float(run.mean())
        period = float(centred @ (run - middle) / (centred @ centred)) if len(run) > 1 else 0.0
        found = (start + stop - 1) / 2 + (times - middle) / (period if period > 0 else 1 / sfreq)
        is_here = np.isnan(places) & (found < (stop if stop == len(stamps) else stop - 0.5))
        places[is_here] = np.maximum(found[is_here], start if start else -np.inf)
    return places
