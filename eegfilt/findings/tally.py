"""Gathers the events of single channels, and turns them into findings."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from enum import IntEnum
from threading import Lock
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from eegfilt.arrays import Array, Floats
from eegfilt.findings.excerpt import WindowGrid
from eegfilt.findings.finding import FLAT, PULSE, STEP, Finding
from eegfilt.io import Channel, Timeline, in_si

# A run of one value is a flat stretch, even without a jump, if it lasts so many windows.
LONG_FLAT_WINDOWS = 2
_CHAPTER_S = 128
_BYTES_IN_MEMORY = 2**24


class EventKind(IntEnum):
    """What an event is. A step is spread if it takes several samples."""

    STEP = 0
    SPREAD_STEP = 1
    FLAT = 2
    FLAT_STOP = 3
    FLAT_START = 4
    PULSE_BEFORE = 5
    PULSE_AFTER = 6


# `jump` and `value` are in stored units. `is_live` says that the signal beyond a flat's end moves.
# The unsettled samples beside a step's jump lie on neither of its levels.
EVENT = np.dtype(
    [
        ("start", "i8"),
        ("stop", "i8"),
        ("jump", "f8"),
        ("value", "f8"),
        ("channel", "i4"),
        ("kind", "i1"),
        ("is_live", "i1"),
        ("unsettled_before", "i1"),
        ("unsettled_after", "i1"),
    ]
)


def events(
    kind: ArrayLike,
    rows: Array,
    start: Array,
    stop: Array,
    jump: Floats,
    value: ArrayLike = 0.0,
    is_live: ArrayLike = True,
) -> Array:
    made = np.zeros(len(rows), EVENT)
    made["kind"], made["channel"], made["start"], made["stop"] = kind, rows, start, stop
    jump = jump if np.isfinite(jump).all() else np.nan_to_num(jump)
    made["jump"], made["value"], made["is_live"] = jump, value, is_live
    return made


def place_numbers(channels: Array, samples: Array) -> Array:
    """One number for each channel and sample, in the order of both."""
    return np.asarray(channels.astype(np.int64) << 40 | samples)


def joined(parts: list[Array]) -> Array:
    """np.concatenate, which is slow for arrays with fields."""
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), EVENT)


class EventLog:
    """Takes events in any order, from any thread, and gives them back a few minutes at a time.

    Events beyond a fixed amount go to a temporary file, so that memory does not grow with them.
    """

    def __init__(self) -> None:
        self._room = _BYTES_IN_MEMORY
        self._file: IO[bytes] | None = None
        # Each chapter's pieces: as they are, or as their offset and size in the file.
        self._chapters: dict[int, list[bytes | tuple[int, int]]] = {}
        self._lock = Lock()

    @property
    def is_empty(self) -> bool:
        return not self._chapters

    def add(self, found: Array, sfreq: float) -> None:
        chapters = (found["stop"] / (sfreq * _CHAPTER_S)).astype(np.int64)
        first = int(chapters.min())
        present = first + np.flatnonzero(np.bincount(chapters - first))
        pieces = [(n, found.compress(chapters == n).tobytes()) for n in present.tolist()]
        with self._lock:
            for chapter, data in pieces:
                self._room -= len(data)
                kept = data if self._room >= 0 else self._spilled(data)
                self._chapters.setdefault(chapter, []).append(kept)

    def drain(self) -> Iterator[Array]:
        """The events in batches, by the time at which they stop."""
        with self._file or nullcontext():
            for chapter in sorted(self._chapters):
                pieces = map(self._loaded, self._chapters.pop(chapter))
                yield np.frombuffer(bytearray().join(pieces), EVENT)

    def _spilled(self, data: bytes) -> tuple[int, int]:
        from tempfile import TemporaryFile

        self._file = self._file or TemporaryFile()  # noqa: SIM115
        return self._file.tell(), self._file.write(data)

    def _loaded(self, piece: bytes | tuple[int, int]) -> bytes:
        if isinstance(piece, bytes):
            return piece
        assert self._file
        self._file.seek(piece[0])
        return self._file.read(piece[1])


# --- Turns the events of single channels into findings, and keeps the largest.

MOST_FINDINGS = 50
# Sizes in these units count alike: 1 uV, 10 fT and 2.5 fT/cm are each a small part of a signal.
_SMALL = {"V": 1e-6, "T": 1e-14, "T/m": 2.5e-13}
# By how many samples one thing may lie apart on two channels. The sample next to a flat stretch
# may have its value by chance.
_SLACK = {EventKind.STEP: 0.01, EventKind.SPREAD_STEP: 1.01, EventKind.FLAT: 3.01}
_BESIDE_S, _BESIDE_SAMPLES = 0.1, 3


class Tally:
    """Takes batches of events in order of time."""

    def __init__(
        self,
        channels: Sequence[Channel],
        timeline: Timeline,
        layouts: Mapping[int, WindowGrid],
        keep_cuts: bool,
    ) -> None:
        self._channels, self._timeline, self._layouts = channels, timeline, layouts
        self._keep_cuts = keep_cuts
        self._sfreqs = np.array([float(channel.sfreq) for channel in channels])
        self._weights = np.array([_weight(channel) for channel in channels])
        self._long = np.zeros(len(channels), np.int64)
        for index, layout in layouts.items():
            self._long[index] = LONG_FLAT_WINDOWS * layout.window
        self._unclosed = np.empty(0, EVENT)
        # The weight, the time, the code and the events of each of the largest findings.
        self._largest: list[tuple[float, float, str, Array]] = []
        self._cuts: dict[int, array[int]] = {}
        self.counts: Counter[str] = Counter()

    def add(self, found: Array) -> None:
        kind = found["kind"]
        pulses = found.compress(kind >= EventKind.PULSE_BEFORE)
        steps = _outside(found.compress(kind <= EventKind.SPREAD_STEP), pulses)
        short = _outside(_once_each(found.compress(kind == EventKind.FLAT)), pulses)
        ends = found.compress((kind == EventKind.FLAT_START) | (kind == EventKind.FLAT_STOP))
        flats = joined([short, self._paired(ends)])
        for code, alike in ((STEP, steps), (FLAT, flats), (PULSE, pulses)):
            if len(alike):
                self._merge(code, alike)
        if self._keep_cuts:
            self._cut_at(joined([steps, flats]))

    @property
    def findings(self) -> tuple[Finding, ...]:
        return tuple(self._finding(code, group) for _, _, code, group in self._largest)

    @property
    def cuts(self) -> dict[int, tuple[int, ...]]:
        cuts = {}
        for index, found in sorted(self._cuts.items()):
            cuts[index] = tuple(np.setdiff1d(found, self._layouts[index].edges).tolist())
        return cuts

    def _cut_at(self, found: Array) -> None:
        for index in set(found["channel"].tolist()):
            own = found[found["channel"] == index]
            at = np.union1d(own["start"], own["stop"])
            # Each unsettled sample is cut out alone, since padding would pivot on it.
            for field, direction in (("unsettled_before", -1), ("unsettled_after", 1)):
                for n in range(1, own[field].max() + 1):
                    at = np.union1d(at, own["start"][own[field] >= n] + direction * n)
            self._cuts.setdefault(index, array("q")).extend(at.tolist())

    def _paired(self, ends: Array) -> Array:
        """The long flat stretches that these ends close. On each channel, ends alternate."""
        ends = joined([self._unclosed, ends])
        ends = ends[np.lexsort((ends["kind"], ends["start"], ends["channel"]))]
        closing = np.flatnonzero(ends["kind"] == EventKind.FLAT_STOP)
        flats, stops = ends[closing - 1], ends[closing]
        self._unclosed = np.delete(ends, np.concatenate([closing - 1, closing]))
        flats["kind"], flats["stop"] = EventKind.FLAT, stops["stop"]
        larger = abs(stops["jump"]) > abs(flats["jump"])
        flats["jump"][larger] = stops["jump"][larger]
        is_long = flats["stop"] - flats["start"] >= self._long[flats["channel"]]
        return np.asarray(flats[is_long & (flats["is_live"] + stops["is_live"] > 0)])

    def _merge(self, code: str, found: Array) -> None:
        """Count the groups of events that happen at once, and keep those that are large."""
        groups = self._groups(code, found)
        weights = abs(found["jump"]) * self._weights[found["channel"]]
        largest = np.zeros(groups.max() + 1)
        np.maximum.at(largest, groups, weights)
        self.counts[code] += len(largest)
        least = self._largest[-1][0] if len(self._largest) == MOST_FINDINGS else 0.0
        for number in np.argsort(-largest, kind="stable")[:MOST_FINDINGS]:
            if largest[number] > least or len(self._largest) < MOST_FINDINGS:
                group = found.take(np.flatnonzero(groups == number))
                time = (group["start"] / self._sfreqs[group["channel"]]).min()
                self._largest.append((largest[number], time, code, group))
        self._largest.sort(key=lambda entry: (-entry[0], *entry[1:3]))
        del self._largest[MOST_FINDINGS:]

    def _groups(self, code: str, found: Array) -> Array:
        sfreqs = self._sfreqs[found["channel"]]
        slacks = np.array([_SLACK.get(kind, 0.01) for kind in EventKind])[found["kind"]] / sfreqs
        groups = np.zeros(len(found), np.int64)
        moments = {STEP: [found["start"]], FLAT: [found["stop"], found["start"]]}
        for samples in moments.get(code) or [_cut_edges(found)]:
            times = samples / sfreqs
            order = np.lexsort((found["channel"], times, groups))
            slack, rates = slacks[order], sfreqs[order]
            allowed = np.maximum(slack[1:], slack[:-1])
            slower = np.minimum(rates[1:], rates[:-1])
            allowed = np.where(rates[1:] == rates[:-1], allowed, np.maximum(allowed, 1 / slower))
            is_new = (np.diff(times[order]) > allowed) | (np.diff(groups[order]) != 0)
            groups[order] = np.concatenate([[0], np.cumsum(is_new)])
        return groups

    def _finding(self, code: str, group: Array) -> Finding:
        group = group[np.lexsort((group["start"], group["channel"]))]
        top = group[np.argmax(abs(group["jump"]) * self._weights[group["channel"]])]
        channel, layout = self._channels[top["channel"]], self._layouts[int(top["channel"])]
        alike = group[self._sfreqs[group["channel"]] == layout.sfreq]
        boundary = None
        if code == FLAT:
            start, stop = (np.sort(alike[end])[len(alike) // 2] for end in ("start", "stop"))
        elif code == PULSE:
            start, stop = alike["start"].min(), alike["stop"].max()
            boundary = int(_cut_edges(top))
        else:
            start = stop = top["start"]
            boundary = _boundary_beside(layout, start)

        def onset(sample: float) -> float:
            return round(self._timeline.onset(float(sample) / layout.sfreq), 9)

        jump = float(top["jump"]) * channel.gain
        held = float(top["value"]) * channel.gain + channel.offset
        return Finding(
            code,
            tuple(self._channels[i].name for i in dict.fromkeys(group["channel"].tolist())),
            onset(start),
            # By way of the last sample, since a pause may follow it.
            round(onset(stop - 1) + 1 / layout.sfreq, 8) if stop > start else onset(stop),
            _rounded(held if code == FLAT else abs(jump)),
            channel.unit,
            _rounded(jump),
            None if boundary is None else onset(boundary),
            channel.name,
        )


def _weight(channel: Channel) -> float:
    """What makes stored values comparable between channels."""
    factor, base = in_si(channel.unit) or (1e-6, "V")
    return abs(channel.gain) * factor / _SMALL.get(base, 1.0)


def _once_each(flats: Array) -> Array:
    """The short flat stretches without repeats: each may have been found from both its ends."""
    if len(flats) < 2:
        return flats
    flats = flats.take(np.argsort(flats["jump"]))
    return flats.take(np.unique(_places(flats, "start"), return_index=True)[1])


def _outside(found: Array, pulses: Array) -> Array:
    """The events that are no part of a pulse on their channel."""
    if not len(pulses):
        return found
    starts, stops = (np.sort(_places(pulses, end)) for end in ("start", "stop"))
    at = _places(found, "start")
    return found.compress(np.searchsorted(starts, at, "right") == np.searchsorted(stops, at))


def _places(found: Array, end: str) -> Array:
    return place_numbers(found["channel"], found[end])


def _cut_edges(pulses: Array) -> Array:
    return np.where(pulses["kind"] == EventKind.PULSE_AFTER, pulses["start"], pulses["stop"])


def _boundary_beside(layout: WindowGrid, sample: int) -> int | None:
    boundaries = layout.edges[1:-1]
    if not boundaries.size:
        return None
    nearest = int(boundaries[np.argmin(abs(boundaries - sample))])
    is_near = abs(nearest - sample) <= max(_BESIDE_S * layout.sfreq, _BESIDE_SAMPLES)
    return nearest if is_near else None


def _rounded(value: float) -> float:
    return float(f"{value:.6g}") + 0.0
