"""Looks at the samples of a job for what its filter would smear."""

from __future__ import annotations

from collections.abc import Sequence

from eegfilt.design.filter import Filter
from eegfilt.errors import RecordingError
from eegfilt.findings.finding import FLAT, STEP
from eegfilt.findings.scan import Scan, Scanner
from eegfilt.job.groups import Group
from eegfilt.job.lengths import needed_samples, warn_if_short
from eegfilt.job.prepare import PreparedInput
from eegfilt.model.recording import Recording
from eegfilt.model.segments import Span, cut_at

_CUT_CAUSE = "unmarked step or flat stretch"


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
            from eegfilt.findings.messages import unmarked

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
