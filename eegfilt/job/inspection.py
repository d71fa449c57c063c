"""Looks at the samples of a job: for what its filter would smear, and at their spectrum."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

from eegfilt.design.filter import Filter
from eegfilt.errors import OptionError, RecordingError
from eegfilt.findings.finding import FLAT, STEP, Finding, Mains
from eegfilt.findings.meter import SpectrumMeter
from eegfilt.findings.scan import Scan, Scanner
from eegfilt.findings.spectral import Passband
from eegfilt.io import Recording, Sink
from eegfilt.job.earlier import passband_of, stated_passband
from eegfilt.job.groups import Group, needed_samples, warn_if_short
from eegfilt.job.prepare import PreparedInput
from eegfilt.job.sampling import Route
from eegfilt.report.items import applied_stage
from eegfilt.report.result import EarlierRun
from eegfilt.segments import Span, cut_at

_CUT_CAUSE = "unmarked step or flat stretch"
# Where no high-pass is asked for, nobody counts on what lies below this.
_LOWEST_EXPECTED_HZ = 1.0


class Inspection:
    """The findings of one job. `action` is the value of --unmarked."""

    def __init__(
        self, source: PreparedInput, channels: Sequence[int], action: str, n_threads: int
    ) -> None:
        self._source, self._n_threads = source, n_threads
        self._scanner = (
            None if action == "ignore" else _scanner(source, channels, action == "split")
        )
        self.scan = Scan()
        # Kept, since finding them reads the input, which is closed when the report is made.
        self._split_lengths: dict[tuple[int, Filter], list[int]] = {}
        # What the engine reads from, so that looking needs no pass of its own.
        self.recording: Recording = source.recording
        if action in ("split", "fail"):
            self.finish()
        elif self._scanner:
            self.recording = self._scanner.recording
        if action == "fail" and (self.scan.counts.get(STEP) or self.scan.counts.get(FLAT)):
            from eegfilt.findings.finding import unmarked

            raise RecordingError(
                f"{source.recording.name}: {unmarked(self.scan.findings, self.scan.counts)} "
                "Mark the breaks with --split-at, or give --unmarked split or warn."
            )

    def finish(self) -> None:
        """Look at whatever the engine has not read."""
        if self._scanner:
            self.scan = self._scanner.finish(self._n_threads)

    def by_spans(self, channels: Sequence[int]) -> list[tuple[list[int], list[Span]]]:
        """Channels of one grid, in sets that --unmarked split cuts alike, with their spans."""
        alike: dict[tuple[int, ...], list[int]] = {}
        for index in channels:
            alike.setdefault(self.scan.cuts.get(index, ()), []).append(index)
        spans = self._source.spans(self._source.recording.channels[channels[0]])
        return [
            (indices, cut_at(spans, cuts, _CUT_CAUSE) if cuts else spans)
            for cuts, indices in alike.items()
        ]

    def warn_of_short_pieces(self, groups: Sequence[Group]) -> None:
        """Warn of pieces that --unmarked split has made shorter than their filter."""
        of = " between steps or flat stretches"
        for group in groups:
            for designed in filter(None, group.filters):
                lengths = self._piece_lengths(group, designed)
                self._split_lengths[group.channels[0], designed] = lengths
                warn_if_short(lengths, designed, self._source.notices, "piece", of)

    def split_lengths(self, group: Group, designed: Filter) -> list[int]:
        """The lengths of the pieces that --unmarked split has made, but for short flat ones."""
        return self._split_lengths[group.channels[0], designed]

    def _piece_lengths(self, group: Group, designed: Filter) -> list[int]:
        whole, needed = set(group.spans), needed_samples(designed)
        pieces = {
            (span.start, span.stop): indices[0]
            for indices, spans in self.by_spans(group.channels)
            for span in spans
            if span not in whole
        }
        return [
            stop - start
            for (start, stop), index in pieces.items()
            if stop - start >= needed or not self._is_flat(index, start, stop)
        ]

    def _is_flat(self, index: int, start: int, stop: int) -> bool:
        """Whether a piece is a flat stretch, which padding cannot spoil however short it is."""
        stored = self._source.recording.read_stored([index], start, min(stop, start + 256))
        return bool((stored == stored[0, 0]).all())


def scan_all(source: PreparedInput, n_threads: int) -> Scan:
    """The findings in the picked channels, without filtering."""
    return _scanner(source, source.selection.picked, keep_cuts=False).finish(n_threads)


def _scanner(source: PreparedInput, channels: Sequence[int], keep_cuts: bool) -> Scanner:
    return Scanner(
        source.recording,
        source.timeline,
        channels,
        source.spans,
        keep_cuts=keep_cuts,
        skip_prefixes=source.split.skip_prefixes,
    )


class MainsWatch:
    """The mains frequency of a recording, and its spectrum before and after filtering."""

    def __init__(self, source: PreparedInput, channels: Sequence[int]) -> None:
        self._source, self._channels = source, channels
        # The frequency that --notch line took, and where from.
        self.taken: tuple[float, str] | None = None

    @cached_property
    def meter(self) -> SpectrumMeter:
        source = self._source
        return SpectrumMeter(source.recording, source.timeline, self._channels, source.spans)

    def standing_out(self) -> tuple[float, ...]:
        """Those of 50 and 60 Hz that stand out in the data, the higher peak first."""
        return self.meter.standing_out

    def line(self) -> Mains | None:
        """What --notch line would take, with the height of its peak."""
        if stated := self._source.stated_mains:
            measured = self.meter.mains(stated)
            return measured if measured and measured.hz == stated[0] else Mains(*stated, None, None)
        return self.meter.mains()

    def line_hz(self) -> float:
        """The frequency for --notch line: the sidecar's, else the header's, else the data's."""
        if (mains := self.line()) is None:
            raise OptionError(
                f"--notch line finds no mains frequency: no BIDS sidecar or header of "
                f"{self._source.recording.name} states one, and neither 50 nor 60 Hz stands out in "
                "its data. Give the frequency, such as --notch 50, or leave the notch out."
            )
        self.taken = mains.hz, mains.source
        return mains.hz

    def tapped(self, sink: Sink, groups: Sequence[Group], routes: Sequence[Route]) -> Sink:
        """The sink, with the meter listening."""
        has_notch = any(_notches(designed) for designed in self._filters(groups)[:1])
        return self.meter.tapped(sink, routes[self.meter.channels[0]].sample_map, has_notch)

    def observed(
        self, groups: Sequence[Group], routes: Sequence[Route], earlier: Sequence[EarlierRun]
    ) -> tuple[Mains | None, tuple[Finding, ...]]:
        """The report's `mains`, and the findings in the spectrum."""
        meter, filters = self.meter, self._filters(groups)
        mains = meter.mains(self.taken)
        if not filters:
            return mains, ()
        channel = self._source.recording.channels[meter.channels[0]]
        found: list[Finding] = []
        # An envelope has a spectrum of its own, in which the input's peaks have moved.
        if (notch_hz := _notches(filters[0])) and not filters[0].has_envelope:
            band = passband_of(map(applied_stage, filters[0].stages))
            missed = meter.missed_mains(mains, filters[0].response, notch_hz)
            lines = meter.lines_left(band, filters[0].response, notch_hz)
            told = [finding.hz or 0.0 for finding in missed]
            found = missed + [f for f in lines if all(abs((f.hz or 0) - hz) > 1 for hz in told)]
        rate = routes[meter.channels[0]].sample_map.rate(float(channel.sfreq))
        expected = _expected_band(filters, stated_passband(channel, earlier))
        return mains, (*found, *meter.bands_lacking(expected.within(Passband(0, rate / 2))))

    def _filters(self, groups: Sequence[Group]) -> list[Filter]:
        """The filter of the meter's channels, or one for each band of a bank."""
        own = (group for group in groups if self.meter.channels[0] in group.channels)
        return [designed for group in own for designed in group.filters if designed]


def _notches(designed: Filter) -> list[float]:
    return [hz for stage in designed.stages for hz in stage.notch_hz]


def _expected_band(filters: Sequence[Filter], stated: Passband) -> Passband:
    """The pass band that was asked for. A side without a cutoff ends where it is known to."""
    asked = passband_of(
        applied_stage(stage)._replace(band_index=band)
        for band, designed in enumerate(filters)
        for stage in designed.stages
    )
    return Passband(
        asked.low_hz or max(stated.low_hz, _LOWEST_EXPECTED_HZ),
        asked.high_hz if math.isfinite(asked.high_hz) else stated.high_hz,
    )
