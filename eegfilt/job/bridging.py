"""Replaces the samples around events, such as pulses of TMS, by straight lines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eegfilt import io, wording
from eegfilt.arrays import Array, Floats
from eegfilt.io import Recording, Samples
from eegfilt.job.named_events import describe_events
from eegfilt.job.prepare import PreparedInput
from eegfilt.options.values import BridgeRule
from eegfilt.report.result import Bridged
from eegfilt.segments import Span


class Gaps(NamedTuple):
    """Rising ranges of samples to replace, with the limits of each one's segment."""

    starts: Array
    stops: Array
    segment_starts: Array
    segment_stops: Array


def bridge(
    source: PreparedInput, rules_by_group: Sequence[Sequence[BridgeRule]], has_groups: bool
) -> tuple[Recording, tuple[Bridged, ...]]:
    """The recording with its picked channels bridged, and what was done for each rule."""
    recording = source.recording
    sets: list[tuple[frozenset[int], Gaps]] = []
    done: list[Bridged] = []
    for number, (picked, rules) in enumerate(
        zip(source.selection.groups, rules_by_group, strict=False)
    ):
        for place, channels in enumerate(io.by_grid(recording.channels, picked) if rules else ()):
            found = [_gaps_of(source, channels[0], rule) for rule in rules]
            sets.append((frozenset(channels), _merged(found)))
            if place == 0:
                group_index = number if has_groups else None
                done += [
                    _told(source, rule, len(gaps.starts), group_index)
                    for rule, gaps in zip(rules, found, strict=True)
                ]
    if any(each.n_events for each in done):
        recording = replace(recording, samples=BridgedSamples(recording.samples, sets))
    return recording, tuple(done)


def _gaps_of(source: PreparedInput, index: int, rule: BridgeRule) -> Gaps:
    """One range for each event that lies in a segment, cut off at that segment's ends."""
    channel = source.recording.channels[index]
    sfreq = float(channel.sfreq)
    events = source.events.samples(rule.events, sfreq)
    segments = [span for span in source.spans(channel) if not span.skipped] or [Span(0, 0)]
    limits = np.array([(span.start, span.stop) for span in segments])
    own = limits[np.maximum(np.searchsorted(limits[:, 0], events, "right") - 1, 0)]
    is_inside = (own[:, 0] <= events) & (events < own[:, 1])
    events, (first, last) = events[is_inside], own[is_inside].T
    before, after = (io.nearest_sample(time_s, sfreq) for time_s in (rule.before_s, rule.after_s))
    return Gaps(
        np.maximum(events - before, first), np.minimum(events + after + 1, last), first, last
    )


def _merged(several: Sequence[Gaps]) -> Gaps:
    """Join the ranges of a segment that overlap or touch, since a line needs sound ends."""
    rows: list[list[int]] = []
    for start, stop, first, last in sorted(np.hstack(several).T.tolist()):
        if rows and start <= rows[-1][1] and first == rows[-1][2]:
            rows[-1][1] = max(rows[-1][1], stop)
        else:
            rows.append([start, stop, first, last])
    return Gaps(*np.array(rows, np.int64).reshape(-1, 4).T.copy())


def _told(source: PreparedInput, rule: BridgeRule, n_events: int, group: int | None) -> Bridged:
    """What a rule did, with a notice of the events that it could not bridge."""
    typed, name = ",".join(rule.events), source.recording.name
    n_named = len(source.events.samples(rule.events, float(source.reference.sfreq)))
    if absent := [item for item in rule.events if not source.events.matching([item])]:
        source.notices.warn(
            "bridge-unmatched",
            f"--bridge {','.join(absent)} matches no event of {name}, which has "
            f"{describe_events(source.events.counts())}. Name one of those.",
        )
    if n_named > n_events:
        source.notices.note(
            "bridge-left-out",
            f"--bridge {typed} leaves out {wording.count(n_named - n_events, 'event')} in skipped "
            "spans or outside the recording.",
        )
    return Bridged(rule.events, rule.before_s, rule.after_s, n_events, group)


class BridgedSamples(Samples):
    """Other samples, with a straight line across each gap of some sets of channels.

    A gap that has a finite neighbour in its segment on one side only repeats that one.
    """

    def __init__(self, inner: Samples, sets: Sequence[tuple[frozenset[int], Gaps]]) -> None:
        self._inner, self._sets = inner, sets
        # A line passes between the steps of a file's integers.
        self.stored_dtype = np.dtype(np.float64)
        self.interleaved = inner.interleaved

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        block = self._inner.read_stored(channels, start, stop).astype(np.float64, copy=False)
        for members, gaps in self._sets:
            rows = [row for row, index in enumerate(channels) if index in members]
            first = np.searchsorted(gaps.stops, start, "right")
            last = np.searchsorted(gaps.starts, stop) if rows else first
            for gap in zip(*(column[first:last].tolist() for column in gaps), strict=True):
                self._draw(block, channels, start, rows, gap)
        return block

    def _draw(
        self,
        block: Floats,
        channels: Sequence[int],
        origin: int,
        rows: list[int],
        gap: Sequence[int],
    ) -> None:
        """Draw as much of one line as lies in the block, which begins at sample `origin`."""
        start, stop, segment_start, segment_stop = gap

        def neighbour(at: int) -> Floats:
            if not segment_start <= at < segment_stop:
                return np.full((len(rows), 1), np.nan)
            if 0 <= at - origin < block.shape[1]:
                return block[rows, at - origin, None]
            return self._inner.read_stored(channels, at, at + 1)[rows].astype(np.float64)

        left, right = neighbour(start - 1), neighbour(stop)
        left = np.where(np.isfinite(left), left, right)
        right = np.where(np.isfinite(right), right, left)
        first, last = max(start, origin), min(stop, origin + block.shape[1])
        share = (np.arange(first, last) - (start - 1)) / (stop - (start - 1))
        is_held = np.isfinite(left[:, 0])
        line = left[is_held] + (right[is_held] - left[is_held]) * share
        block[np.array(rows)[is_held], first - origin : last - origin] = line

    def close(self) -> None:
        self._inner.close()
