"""The stretch of a recording that a plot shows, and its samples before and after filtering."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.findings.finding import Finding
from eegfilt.findings.spectra import shown_unit
from eegfilt.frozen import frozen
from eegfilt.io import Channel, Recording, SampleMap, Timeline, factor_between
from eegfilt.report.items import AppliedStage
from eegfilt.segments import Span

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
        return next((finding for finding in self.findings if not finding.is_spectral), None)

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
