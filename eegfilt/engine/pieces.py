"""The stretches of each channel that are filtered on their own: segments, cut again at NaN."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING

from eegfilt.design.filter import Filter
from eegfilt.design.steps import Branches, FirStep, IirStep, method_of
from eegfilt.engine.fir import fir_signal
from eegfilt.engine.fusion import Fused, FusedSignal, Operation
from eegfilt.engine.signals import Combined, Recorded, Signal
from eegfilt.engine.tiles import Tiling
from eegfilt.segments import Span

if TYPE_CHECKING:
    from eegfilt.engine.recursion import IirSignal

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

    def __init__(self, rows: range, pieces: list[Piece], tiling: Tiling) -> None:
        self.rows = rows
        self._pieces = pieces
        self._starts = [piece.start for piece in pieces]
        self._tiling = tiling
        # Pieces that span tiles keep their chain, and with it what the surveys found.
        chains = ((p.start, self._chain(p)) for p in pieces if tiling.divides(p.start, p.stop))
        self.chains = {start: chain for start, chain in chains if chain.recursive}

    def overlapping(self, start: int, stop: int) -> list[Piece]:
        first = bisect_right(self._starts, start) - 1
        return self._pieces[first : bisect_right(self._starts, stop - 1)]

    def signal(self, piece: Piece) -> Signal:
        return (self.chains.get(piece.start) or self._chain(piece)).output

    def _chain(self, piece: Piece) -> Chain:
        operations = self._tiling.operations if piece.filtered else ()
        cuts = partial(self._tiling.cuts, piece.start, piece.stop)
        return Chain(Recorded(piece.start, piece.stop), operations, self.rows, cuts)


class Chain:
    """The signals from a source through each operation to the output.

    `cuts` gives the cells for the recursive operation with a given number.
    """

    def __init__(
        self,
        source: Signal,
        operations: Sequence[Operation],
        rows: range,
        cuts: Callable[[int], Sequence[int]] = lambda index: (),
    ) -> None:
        # In the order in which they must be surveyed.
        self.recursive: list[IirSignal] = []
        self.output = source
        for index, operation in enumerate(operations):
            self.output = self._after(operation, self.output, rows, partial(cuts, index))

    def _after(
        self, operation: Operation, inner: Signal, rows: range, cuts: Callable[[], Sequence[int]]
    ) -> Signal:
        """The signal that an operation makes of `inner`."""
        match operation:
            case FirStep():
                return fir_signal(inner, operation)
            case IirStep():
                from eegfilt.engine.recursion import IirSignal

                self.recursive.append(IirSignal(inner, operation, cuts(), rows))
                return self.recursive[-1]
            case Fused(steps):
                return FusedSignal(inner, operation, lambda part: Chain(part, steps, rows).output)
            case Branches(parts, envelope):
                first, second = (self._after(part, inner, rows, cuts) for part in parts)
                return Combined(first, second, envelope)
        raise NotImplementedError(type(operation))


def row_groups(
    spans: Sequence[Span], nan_runs: Sequence[NanRuns], designed: Filter | None, tiling: Tiling
) -> list[RowGroup]:
    """Group a block's rows by their pieces. `nan_runs` has one entry per row."""
    found, first = [], 0
    for own_runs, alike in groupby(nan_runs):
        rows = range(first, first + len(list(alike)))
        pieces = [piece for span in spans for piece in _pieces(span, own_runs, designed)]
        found.append(RowGroup(rows, pieces, tiling))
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
