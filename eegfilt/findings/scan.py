"""Looks for steps, flat stretches and cut pulses in the samples, as they are read for filtering."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from threading import Lock
from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array
from eegfilt.findings import detectors
from eegfilt.findings.excerpt import Excerpt, WindowGrid
from eegfilt.findings.finding import Finding
from eegfilt.findings.tally import EventLog, joined
from eegfilt.io import DEFAULT_SKIP_PREFIXES, Channel, Recording, Samples, Timeline, by_grid
from eegfilt.segments import Span
from eegfilt.system.threads import for_each

_EXCERPT_SAMPLES = 2**22
_MOST_THREADS = 8


class Scan(NamedTuple):
    """What a scanner found."""

    # The largest, in order of size.
    findings: tuple[Finding, ...] = ()
    # How many there are of each code, listed or not.
    counts: Mapping[str, int] = {}
    # By channel, the samples at which steps and flat stretches begin or end, if they were kept.
    cuts: Mapping[int, tuple[int, ...]] = {}

    @property
    def count(self) -> int:  # type: ignore[override]
        return sum(self.counts.values())


class Scanner:
    """Looks at each cell of some channels once: when `recording` is read there, or in `finish`.

    Pulses are looked for at the markers and spans that `skip_prefixes` name.
    """

    def __init__(
        self,
        recording: Recording,
        timeline: Timeline,
        channels: Sequence[int],
        spans_of: Callable[[Channel], Sequence[Span]],
        *,
        keep_cuts: bool = False,
        skip_prefixes: Sequence[str] = (),
    ) -> None:
        self._source, self._timeline, self._keep_cuts = recording, timeline, keep_cuts
        self.recording = replace(recording, samples=_Watched(recording.samples, self._read))
        markers = [prefix for prefix in skip_prefixes if prefix not in DEFAULT_SKIP_PREFIXES]
        usable = (index for index in channels if recording.channels[index].n_samples > 1)
        self._grids = by_grid(recording.channels, sorted(usable))
        self._layouts: dict[int, WindowGrid] = {}
        # By channel, which of its cells nobody has taken yet.
        self._unseen: dict[int, bytearray] = {}
        for indices in self._grids:
            channel = recording.channels[indices[0]]
            layout = WindowGrid(channel, spans_of(channel), markers)
            for index in indices:
                self._layouts[index] = layout
                self._unseen[index] = bytearray(b"\1") * layout.n_cells
        self._lock = Lock()
        self._log = EventLog()
        self._scan: Scan | None = None

    def finish(self, n_threads: int = 1) -> Scan:
        """Look at whatever has not been read, and sum up."""
        if self._scan is None:
            n_threads = min(n_threads, _MOST_THREADS)
            for_each(lambda block: self._read(*block), list(self._unread()), n_threads)
            self._scan = self._summed_up()
        return self._scan

    def _summed_up(self) -> Scan:
        if self._log.is_empty:
            return Scan()
        from eegfilt.findings.tally import Tally

        tally = Tally(self._source.channels, self._timeline, self._layouts, self._keep_cuts)
        for batch in self._log.drain():
            tally.add(batch)
        return Scan(tally.findings, dict(tally.counts), tally.cuts)

    def _unread(self) -> Iterator[tuple[list[int], int, int]]:
        for indices in self._grids:
            layout = self._layouts[indices[0]]
            n_rows = max(4 * _EXCERPT_SAMPLES // layout.cell, 1)
            n_cells = max(_EXCERPT_SAMPLES // (layout.cell * max(len(indices), 16)), 1)
            for row in range(0, len(indices), n_rows):
                for first in range(0, layout.n_cells, n_cells):
                    cells = slice(first, first + n_cells)
                    if left := [
                        i for i in indices[row : row + n_rows] if 1 in self._unseen[i][cells]
                    ]:
                        yield left, *layout.samples(range(layout.n_cells)[cells])

    def _read(self, channels: Sequence[int], start: int, stop: int) -> Array:
        """Read a little more than is asked for, so as to hold whole cells with their margins."""
        taken = self._take(channels, start, stop)
        if not taken:
            return self._source.read_stored(channels, start, stop)
        needed = [self._layouts[channels[rows[0]]].with_margins(c) for c, rows in taken.items()]
        first = min(start, *(bounds[0] for bounds in needed))
        last = max(stop, *(bounds[1] for bounds in needed))
        stored = self._source.read_stored(channels, first, last)
        for (cells, rows), (begin, end) in zip(taken.items(), needed, strict=True):
            size = max(_EXCERPT_SAMPLES * 2 // (end - begin), 1)
            for some in (rows[at : at + size] for at in range(0, len(rows), size)):
                are_neighbours = some[-1] - some[0] == len(some) - 1
                chosen = slice(some[0], some[-1] + 1) if are_neighbours else some
                part = stored[chosen, begin - first : end - first]
                self._look(part, [channels[row] for row in some], cells)
        return stored[:, start - first : stop - first]

    def _take(self, channels: Sequence[int], start: int, stop: int) -> dict[range, list[int]]:
        """Claim the unseen cells that begin in this block: each run of them, and its rows."""
        taken: dict[range, list[int]] = {}
        with self._lock:
            for row, index in enumerate(channels):
                if unseen := self._unseen.get(index):
                    cells = self._layouts[index].cells_from(start, stop)
                    while (first := unseen.find(1, cells.start, cells.stop)) >= 0:
                        seen = unseen.find(0, first, cells.stop)
                        run = range(first, cells.stop if seen < 0 else seen)
                        unseen[run.start : run.stop] = bytes(len(run))
                        taken.setdefault(run, []).append(row)
        return taken

    def _look(self, stored: Array, channels: list[int], cells: range) -> None:
        layout = self._layouts[channels[0]]
        zeros = np.array([_stored_zero(self._source.channels[i], stored) for i in channels])
        excerpt = Excerpt(stored, layout, cells, zeros)
        with np.errstate(all="ignore"):
            parts = detectors.find_ends_of_long_flats(excerpt) + detectors.find_cut_pulses(excerpt)
            jumps = detectors.find_jumps(excerpt)
            if len(jumps.at):
                flanks = detectors.neighbourhoods_of(excerpt, jumps)
                flats, ends_a_flat = detectors.find_short_flats(excerpt, jumps, *flanks)
                parts += [*flats, detectors.find_steps(excerpt, jumps, *flanks, ~ends_a_flat)]
        if len(found := joined(parts)):
            found["channel"] = np.array(channels)[found["channel"]]
            found["start"] += excerpt.origin
            found["stop"] += excerpt.origin
            self._log.add(found, layout.sfreq)


def _stored_zero(channel: Channel, stored: Array) -> float:
    zero = -channel.offset / channel.gain if channel.gain else 0.0
    # A range from -32768 to 32767 puts zero half-way between two stored values.
    return zero if stored.dtype.kind == "f" else (zero + 0.51) // 1


class _Watched(Samples):
    """Other samples, which come by way of a function."""

    def __init__(self, source: Samples, read: Callable[[Sequence[int], int, int], Array]) -> None:
        self._read = read
        self.stored_dtype, self.interleaved = source.stored_dtype, source.interleaved

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        return self._read(channels, start, stop)
