"""The stretches of each channel that are filtered on their own: segments, cut again at NaN."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from eegfilt.design.filter import Filter
from eegfilt.design.steps import Branches, FirStep, IirStep, Step, method_of
from eegfilt.engine.fir import fir_signal
from eegfilt.engine.iir import IirSignal
from eegfilt.engine.signals import Combined, Recorded, Signal
from eegfilt.model.segments import Span

# The starts and stops of one channel's runs of values that are not finite.
NanRuns = tuple[tuple[int, int], ...]


@dataclass(frozen=True, slots=True)
class Piece:
    """A range of samples that is filtered on its own, or copied."""

    start: int
    stop: int
    filtered: bool
    # The part of it that is finite, if not all: none of a NaN run, less where NaN spreads.
    valid_range: tuple[int, int] | None = None
    is_nan_run: bool = False


class RowGroup:
    """Neighbouring rows of a block that have the same pieces."""

    def __init__(
        self, rows: range, pieces: list[Piece], steps: tuple[Step, ...], tile: int
    ) -> None:
        self.rows = rows
        self._pieces = pieces
        self._starts = [piece.start for piece in pieces]
        self._steps = steps
        self._tile = tile
        # Pieces that span tiles keep their chain, and with it what the surveys found.
        self.chains = {p.start: self._chain(p) for p in pieces if p.filtered and self._cuts(p)}

    def overlapping(self, start: int, stop: int) -> list[Piece]:
        first = bisect_right(self._starts, start) - 1
        return self._pieces[first : bisect_right(self._starts, stop - 1)]

    def signal(self, piece: Piece) -> Signal:
        return (self.chains.get(piece.start) or self._chain(piece)).output

    def _chain(self, piece: Piece) -> Chain:
        steps = self._steps if piece.filtered else ()
        return Chain(Recorded(piece.start, piece.stop), steps, self._cuts(piece), self.rows)

    def _cuts(self, piece: Piece) -> range:
        return range(self._tile - piece.start % self._tile, piece.stop - piece.start, self._tile)


class Chain:
    """The signals from a piece of the recording through each step to the output."""

    def __init__(self, source: Signal, steps: tuple[Step, ...], cuts: range, rows: range) -> None:
        self._cuts, self._rows = cuts, rows
        # In the order in which they must be surveyed.
        self.recursive: list[IirSignal] = []
        self.output = source
        for step in steps:
            self.output = self._after(step, self.output)

    def _after(self, step: Step, inner: Signal) -> Signal:
        """The signal that a step makes of `inner`. Only here are the kinds of step told apart."""
        match step:
            case FirStep():
                return fir_signal(inner, step)
            case IirStep():
                self.recursive.append(IirSignal(inner, step, self._cuts, self._rows))
                return self.recursive[-1]
            case Branches((first, second), envelope):
                return Combined(self._after(first, inner), self._after(second, inner), envelope)
        raise NotImplementedError(type(step))


def row_groups(
    spans: Sequence[Span], nan_runs: Sequence[NanRuns], designed: Filter | None, tile: int
) -> list[RowGroup]:
    """`nan_runs` has one entry per row."""
    found, first = [], 0
    for own_runs, alike in groupby(nan_runs):
        rows = range(first, first + len(list(alike)))
        pieces = [piece for span in spans for piece in _pieces(span, own_runs, designed)]
        found.append(RowGroup(rows, pieces, designed.steps if designed else (), tile))
        first = rows.stop
    return found


def _pieces(span: Span, nan_runs: NanRuns, designed: Filter | None) -> Iterator[Piece]:
    start = span.start
    for index in range(bisect_right(nan_runs, start, key=lambda run: run[1]), len(nan_runs)):
        nan_start, nan_stop = max(nan_runs[index][0], start), min(nan_runs[index][1], span.stop)
        if nan_start >= span.stop:
            break
        if nan_start > start:
            yield _finite_piece(start, nan_start, span, designed)
        yield Piece(nan_start, nan_stop, False, (nan_start, nan_start), is_nan_run=True)
        start = nan_stop
    if start < span.stop:
        yield _finite_piece(start, span.stop, span, designed)


def _finite_piece(start: int, stop: int, span: Span, designed: Filter | None) -> Piece:
    if designed is None or span.skipped:
        return Piece(start, stop, filtered=False)
    filtered = stop - start >= designed.min_samples
    if not designed.spreads_nan or (start, stop) == (span.start, span.stop):
        return Piece(start, stop, filtered)
    endless = method_of(designed.steps) == "iir"
    after, before = (len(span) if endless and reach else reach for reach in designed.reach)
    first = min(start + after, stop) if start > span.start else start
    last = max(stop - before, first) if stop < span.stop else stop
    return Piece(start, stop, filtered, (first, last))
