"""A bounded sample of a recording and of its filtered copy, and their spectra."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.findings.finding import MAINS, Finding
from eegfilt.frozen import frozen
from eegfilt.io import Channel, Recording, SampleMap, Timeline, factor_between, in_si, is_no_unit
from eegfilt.report.items import AppliedStage
from eegfilt.segments import Span

_USUAL_UNITS = {"V": "µV", "T": "fT", "T/m": "fT/cm"}
# Long enough to show a 0.1 Hz high-pass, whose cutoff is near 0.05 Hz.
_WINDOW_S = 100
_SHORTEST_WINDOW = 8
# These two count the samples of all channels together.
_MOST_AT_ONCE = 2**20
_MOST_IN_ALL = 2**22
_MOST_CHANNELS = 8
_MOST_WINDOWS = 100
# Frequencies this close are averaged. A default notch's stop band is twice as wide.
_RELATIVE_BIN = 1 / 400
_STRETCH_S = 6
_STRETCH_SAMPLES = (50, 2**18)
_MOST_SPANS_SHOWN = 6


@frozen
class Run:
    """What a job did to a recording, as far as a plot shows it."""

    recording: Recording
    timeline: Timeline
    spans_of: Callable[[Channel], Sequence[Span]]
    # One for each channel of the recording.
    sample_maps: Sequence[SampleMap]
    # Ascending channels that share a rate and a filter. The first group decides the stretch shown.
    groups: Sequence[Sequence[int]]
    stages: Sequence[AppliedStage]
    # The largest first.
    findings: Sequence[Finding] = ()

    def spans(self, index: int) -> Sequence[Span]:
        return self.spans_of(self.recording.channels[index])

    @property
    def finding(self) -> Finding | None:
        """The largest finding that has a place in time."""
        return next((finding for finding in self.findings if finding.code != MAINS), None)

    @property
    def lead(self) -> int:
        """The channel of the largest finding, or else the first."""
        name, channels = self.finding and self.finding.largest_on, self.recording.channels
        named = (index for group in self.groups for index in group if channels[index].name == name)
        return next(named, self.groups[0][0])

    def stretch(self) -> tuple[float, float]:
        """The positions to show: around the largest finding, a boundary, or else the middle."""
        spans, sfreq = self.spans(self.lead), float(self.recording.channels[self.lead].sfreq)
        length_s: float = _STRETCH_S
        if finding := self.finding:
            first, last = map(self.timeline.position, (finding.start_s, finding.stop_s))
            reach_s = max((stage.edges.effect_after_start_s for stage in self.stages), default=0)
            length_s = max(last - first + 2 * reach_s, 2 * (last - first), _STRETCH_S / 3)
        length = int(np.clip(length_s * sfreq, *_STRETCH_SAMPLES))
        total = spans[-1].stop
        if finding:
            # Of a flat stretch that is too long to show, an end that lies within the recording.
            middle = (first + last) / 2 if (last - first) * sfreq < length else first or last
            centre = round(middle * sfreq)
        else:
            # A boundary beside a very short span would show little of the filter's effect.
            roomy = (b.start for a, b in pairwise(spans) if min(len(a), len(b)) >= length // 8)
            centre = next(roomy, spans[1].start if len(spans) > 1 else total // 2)
        start = max(min(centre - length // 2, total - length), 0)
        inside = clipped(spans, start, start + length)
        skipped = max(sum(span.start < centre for span in inside) - _MOST_SPANS_SHOWN // 2, 0)
        inside = inside[skipped : skipped + _MOST_SPANS_SHOWN]
        return inside[0].start / sfreq, inside[-1].stop / sfreq


def clipped(spans: Sequence[Span], start: int, stop: int) -> list[Span]:
    return [
        Span(max(span.start, start), min(span.stop, stop), skipped=span.skipped)
        for span in spans
        if span.stop > start and span.start < stop
    ]


@frozen
class SampleBlock:
    """Samples, as (channels, samples) in the units to show, from the position `position_s`."""

    values: Floats
    position_s: float
    sfreq: float


@frozen
class Trace:
    """A stretch of one channel, with a block for each of its spans."""

    channel: Channel
    spans: list[Span]
    before: list[SampleBlock]
    after: list[SampleBlock]


@frozen
class Pair:
    """A recording and its output, with the map from each channel's samples to the output's."""

    before: Recording
    after: Recording
    sample_maps: Sequence[SampleMap]

    def read(
        self, channels: Sequence[int], start: int, stop: int
    ) -> tuple[SampleBlock, SampleBlock]:
        """The same stretch of both. `start` and `stop` count the input's samples."""
        sfreq, mapped = (
            float(self.before.channels[channels[0]].sfreq),
            self.sample_maps[channels[0]],
        )
        first, last = (int(mapped.outputs_before(at)) for at in (start, stop))
        trial, within = divmod(first, mapped.outputs_per_trial)
        origin = float(trial * mapped.trial_samples + mapped.first + within * mapped.step)
        after = self._values(self.after, channels, first, last)
        return (
            SampleBlock(self._values(self.before, channels, start, stop), start / sfreq, sfreq),
            SampleBlock(after, origin / sfreq, mapped.rate(sfreq)),
        )

    def trace(self, index: int, spans: Sequence[Span], stretch: tuple[float, float]) -> Trace:
        channel = self.before.channels[index]
        shown = clipped(spans, *(round(position * channel.sfreq) for position in stretch))
        blocks = [self.read([index], span.start, span.stop) for span in shown]
        return Trace(channel, shown, [pair[0] for pair in blocks], [pair[1] for pair in blocks])

    def _values(self, side: Recording, channels: Sequence[int], start: int, stop: int) -> Floats:
        if start == stop:
            return np.empty((len(channels), 0))
        values = side.read(channels, start, stop)
        for row, index in zip(values, channels, strict=True):
            source = self.before.channels[index]
            row *= factor_between(side.channels[index].unit, source.unit)
            row *= factor_between(source.unit, shown_unit(source))
        values[~np.isfinite(values)] = np.nan
        return values


@frozen
class ChannelSpectra:
    """Power at each of some frequencies."""

    hz: Floats
    # In the shown unit, squared, per hertz.
    density: Floats


@frozen
class Spectra:
    """The spectra before and after filtering, and what they were averaged over."""

    before: ChannelSpectra
    after: ChannelSpectra
    n_channels: int
    n_windows: int
    window_s: float


def shown_unit(channel: Channel) -> str:
    if si := in_si(channel.unit):
        return _USUAL_UNITS.get(si[1], channel.unit)
    return "" if is_no_unit(channel.unit) else channel.unit.strip()


def by_unit(recording: Recording, channels: Sequence[int]) -> dict[str, list[int]]:
    """The channels by the unit to show them in, the commonest first."""
    groups: dict[str, list[int]] = {}
    for index in channels:
        groups.setdefault(shown_unit(recording.channels[index]), []).append(index)
    return dict(sorted(groups.items(), key=lambda group: -len(group[1])))


def spread(items: Sequence[int], most: int) -> list[int]:
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [int(items[round(place)]) for place in places]


def spectra(pair: Pair, channels: Sequence[int], spans: Sequence[Span]) -> Spectra | None:
    """Welch's spectra of the same windows before and after; None if no window is usable."""
    segments = [span for span in spans if not span.skipped]
    lengths = np.sort([len(segment) for segment in segments])
    # At least half of the samples lie in segments of this length or more.
    typical = int(lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2, "right")])
    longest = int(_MOST_AT_ONCE * min(float(pair.sample_maps[channels[0]].step), 1))
    window = min(typical, int(_WINDOW_S * pair.before.channels[channels[0]].sfreq), longest)
    while window >= _SHORTEST_WINDOW:
        chosen = spread(channels, min(_MOST_CHANNELS, longest // window))
        most = min(_MOST_WINDOWS, _MOST_IN_ALL // (window * len(chosen)))
        if found := _averaged(pair, chosen, _window_starts(segments, window, most), window):
            return found
        # Shorter windows may fit between the gaps.
        window //= 8
    return None


def _window_starts(segments: Sequence[Span], window: int, most: int) -> list[int]:
    """Where windows start that overlap by half, each inside a segment, spread over them all."""
    hop = window // 2
    counts = [max((len(segment) - window) // hop + 1, 0) for segment in segments]
    firsts = np.cumsum([0, *counts])
    chosen = spread(range(firsts[-1]), most)
    places = np.searchsorted(firsts, chosen, "right") - 1
    return [
        segments[place].start + hop * int(index - firsts[place])
        for index, place in zip(chosen, places, strict=True)
    ]


def _averaged(pair: Pair, channels: list[int], starts: list[int], window: int) -> Spectra | None:
    totals: list[Floats | float] = [0.0, 0.0]
    uses = np.zeros(len(channels), int)
    n_windows = 0
    for start in starts:
        before, after = pair.read(channels, start, start + window)
        # At another rate, windows differ by a sample; all are cut to the shorter length.
        lengths = window, int(window / pair.sample_maps[channels[0]].step)
        if lengths[1] < _SHORTEST_WINDOW // 2:
            return None
        usable = (np.ptp(before.values, axis=1) > 0) & ~np.isnan(after.values).any(axis=1)
        uses += usable
        n_windows += bool(usable.any())
        for side, (block, length) in enumerate(zip((before, after), lengths, strict=True)):
            totals[side] += _summed_density(block.values[usable, :length], block.sfreq)
    if not n_windows:
        return None
    return Spectra(
        _binned(np.divide(totals[0], uses.sum()), before.sfreq / lengths[0]),
        _binned(np.divide(totals[1], uses.sum()), after.sfreq / lengths[1]),
        int(np.count_nonzero(uses)),
        n_windows,
        window / before.sfreq,
    )


def _summed_density(rows: Floats, sfreq: float) -> Floats:
    """The rows' summed power density, at the frequencies between 0 and half the rate."""
    length = rows.shape[1]
    taper = np.hanning(length + 1)[:-1]
    # Taking off the plain mean would put a segment's edge effects into the lowest frequency.
    transform = np.fft.rfft((rows - (rows @ taper)[:, None] / taper.sum()) * taper)
    power = (np.abs(transform[:, 1 : (length + 1) // 2]) ** 2).sum(axis=0)
    return np.asarray(2 * power / (sfreq * (taper**2).sum()))


def _binned(density: Floats, step_hz: float) -> ChannelSpectra:
    hz = step_hz * np.arange(1, len(density) + 1)
    _, starts, counts = np.unique(
        np.log(hz / step_hz) // _RELATIVE_BIN, return_index=True, return_counts=True
    )
    return ChannelSpectra(*(np.add.reduceat(values, starts) / counts for values in (hz, density)))
