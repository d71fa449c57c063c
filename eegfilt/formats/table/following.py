"""The columns that are no channels, on the rows that decimating or resampling leaves."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.formats.table import cells, times
from eegfilt.formats.table.columns import Column, Role
from eegfilt.formats.table.reader import TableReader
from eegfilt.formats.table.rows import Rows
from eegfilt.frozen import frozen
from eegfilt.model.sample_map import SampleMap
from eegfilt.textfiles.tokeniser import bare, quoted


@frozen
class Stretch:
    """Some rows of the output, and the block of the input in which they lie."""

    rows: Rows
    # The number of the block's first row, and of the first of the output's.
    start: int
    first_output: int
    # For each output row, the place in the block of the last input row that is not after it.
    held: Array
    # And how far beyond that it lies, in input rows.
    beyond: Floats
    # No other stretch of this block follows.
    is_last: bool

    def held_cells(self, column: Column) -> list[str]:
        written = self.rows.column(column.index)
        return [written[place] for place in self.held.tolist()]


Follower = Callable[[Stretch], list[str]]


def follower_of(column: Column, source: TableReader, sample_map: SampleMap) -> Follower:
    """What gives the column's cells for each stretch, in their order."""
    if column.role is Role.TIME:
        return partial(_times, column, source)
    if column.role is Role.SLOW:
        return _Readings(column, source)
    return _Texts(column, source, sample_map)


def _times(column: Column, source: TableReader, stretch: Stretch) -> list[str]:
    """The cells of a time column, interpolated between rows but never across a break."""
    held = stretch.held_cells(column)
    if not stretch.beyond.any():
        return held
    rows, table = stretch.rows, source.table
    if column.is_clock:
        stamps = times.clock_seconds(list(map(bare, rows.column(column.index))))
    else:
        stamps = table.numbers(rows, [column])[:, 0]
    steps = np.diff(stamps, append=np.nan)
    for at in source.breaks:
        if stretch.start < at <= stretch.start + len(rows):
            steps[at - stretch.start - 1] = np.nan
    is_known = np.abs(steps) < 1000 * column.step
    steps[~is_known] = steps[is_known].mean() if is_known.sum() > 100 else column.step
    later = stretch.beyond * steps[stretch.held]
    decimals = 6 - math.floor(math.log10(column.step or 1.0))
    mark = table.layout.numerals.mark or "."
    for place in np.flatnonzero((later != 0) & np.isfinite(stamps[stretch.held])).tolist():
        text = bare(held[place])
        if column.is_clock:
            new = times.later_clock(text, later[place])
        else:
            time = round(float(stamps[stretch.held[place]] + later[place]), decimals)
            new = np.format_float_positional(time, trim="-").replace(".", mark)
        needs_quotes = table.layout.separator in new and '"' not in held[place]
        held[place] = f'"{new}"' if needs_quotes else held[place].replace(text, new)
    return held


class _Readings:
    """A column that is filled on some rows only. Each output row takes the newest reading."""

    def __init__(self, column: Column, source: TableReader) -> None:
        tally = source.scan.tallies.get(column.index)
        self._column, self._is_full = column, bool(tally and tally.n_filled == source.length)
        self._last_row, self._waiting = -1, ""

    def __call__(self, stretch: Stretch) -> list[str]:
        if self._is_full:
            return stretch.held_cells(self._column)
        written, found = stretch.rows.column(self._column.index), []
        for place in stretch.held.tolist():
            passed = written[max(self._last_row + 1 - stretch.start, 0) : place + 1]
            found.append(next(filter(bare, reversed(passed)), self._waiting))
            self._last_row, self._waiting = stretch.start + place, ""
        if stretch.is_last:
            rest = written[max(self._last_row + 1 - stretch.start, 0) :]
            self._waiting = next(filter(bare, reversed(rest)), self._waiting)
        return found


class _Texts:
    """A column of text. What lasts is held; an event is put on the first row not before it."""

    def __init__(self, column: Column, source: TableReader, sample_map: SampleMap) -> None:
        self._column, self._separator = column, source.table.layout.separator
        runs = [*(source.scan.tallies[column.index].runs or ()), (source.length, "")]
        fillers = [text for _, text in runs[:-1] if cells.is_filler(text)]
        self._filler = quoted(fillers[0] if fillers else "", self._separator)
        outputs = sample_map.outputs_before(np.array([start for start, _ in runs])).tolist()
        self._events: dict[int, list[str]] = defaultdict(list)
        self._event_rows = set()
        for n, ((start, text), (stop, _)) in enumerate(pairwise(runs)):
            is_point = stop - start == 1 and fillers
            is_kept = not cells.is_filler(text) and stop > sample_map.first
            if is_kept and (is_point or outputs[n] == outputs[n + 1]):
                self._events[min(outputs[n], outputs[-1] - 1)].append(text)
                self._event_rows.add(start)

    def __call__(self, stretch: Stretch) -> list[str]:
        found = stretch.held_cells(self._column)
        for place, row in enumerate((stretch.start + stretch.held).tolist()):
            if row in self._event_rows:
                found[place] = self._filler
            if events := self._events.get(stretch.first_output + place):
                lasting = bare(found[place])
                texts = events if cells.is_filler(lasting) else [*events, lasting]
                found[place] = quoted(cells.BETWEEN_EVENTS.join(texts), self._separator)
        return found
