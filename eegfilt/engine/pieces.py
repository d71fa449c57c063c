"""The stretches of each channel that are filtered on their own: segments, cut again at gaps."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from eegfilt.design.filter import Filter
from eegfilt.design.steps import Branches, FirStep, IirStep, Step, leaves
from eegfilt.engine.fir import fir_signal
from eegfilt.engine.iir import IirSignal
from eegfilt.engine.signals import Combined, Recorded, Signal
from eegfilt.model.segments import Span

# The starts and stops of one channel's runs of values that are not finite.
Gaps = tuple[tuple[int, int], ...]


@dataclass(frozen=True, slots=True)
class Piece:
    start: int
    stop: int
    filtered: bool
    # Where gaps spread, the part of the piece that they do not reach.
    unspoiled: tuple[int, int] | None = None


class Lane:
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
    def __init__(self, source: Signal, steps: tuple[Step, ...], cuts: range, rows: range) -> None:
        self._cuts, self._rows = cuts, rows
        # In the order in which they must be surveyed.
        self.recursive: list[IirSignal] = []
        self.output = source
        for step in steps:
            self.output = self._after(step, self.output)

    def _after(self, step: Step, inner: Signal) -> Signal:
        if isinstance(step, Branches):
            first, second = (self._after(part, inner) for part in step.parts)
            return Combined(first, second, step.envelope)
        if isinstance(step, FirStep):
            return fir_signal(inner, step)
        self.recursive.append(IirSignal(inner, step, self._cuts, self._rows))
        return self.recursive[-1]


def lanes(
    spans: Sequence[Span], gaps: Sequence[Gaps], designed: Filter | None, tile: int
) -> list[Lane]:
    """`gaps` has one entry per row."""
    found, first = [], 0
    for own_gaps, alike in groupby(gaps):
        rows = range(first, first + len(list(alike)))
        pieces = [piece for span in spans for piece in _pieces(span, own_gaps, designed)]
        found.append(Lane(rows, pieces, designed.steps if designed else (), tile))
        first = rows.stop
    return found


def _pieces(span: Span, gaps: Gaps, designed: Filter | None) -> Iterator[Piece]:
    if designed is None or span.skipped:
        yield Piece(span.start, span.stop, filtered=False)
        return
    start = span.start
    for index in range(bisect_right(gaps, start, key=lambda gap: gap[1]), len(gaps)):
        gap_start, gap_stop = max(gaps[index][0], start), min(gaps[index][1], span.stop)
        if gap_start >= span.stop:
            break
        if gap_start > start:
            yield _finite_piece(start, gap_start, span, designed)
        yield Piece(gap_start, gap_stop, filtered=False)
        start = gap_stop
    if start < span.stop:
        yield _finite_piece(start, span.stop, span, designed)


def _finite_piece(start: int, stop: int, span: Span, designed: Filter) -> Piece:
    filtered = stop - start >= designed.min_samples
    if not designed.spreads_gaps or (start, stop) == (span.start, span.stop):
        return Piece(start, stop, filtered)
    endless = any(isinstance(leaf, IirStep) for leaf in leaves(designed.steps))
    after, before = (len(span) if endless and reach else reach for reach in designed.reach)
    unspoiled = start + after * (start > span.start), stop - before * (stop < span.stop)
    return Piece(start, stop, filtered, unspoiled)
