"""One pass over a table, which checks every row and puts its numbers into a scratch file."""

from __future__ import annotations

import math
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.errors import RecordingError
from eegfilt.formats.table import cells, times
from eegfilt.formats.table.columns import Column, Role
from eegfilt.formats.table.rows import Aside, Rows, Table
from eegfilt.formats.table.spool import Spool
from eegfilt.model.vocabulary import is_no_number, is_time_name, mentions_time
from eegfilt.textfiles.tokeniser import bare

# Changes of text, over all columns, that are remembered.
_MOST_RUNS = 500_000


@dataclass
class Tally:
    """What a column of markers, of text or of an open role has held so far."""

    # Where each run of equal cells begins, and its bare cell; None once there are too many.
    runs: list[tuple[int, str]] | None = field(default_factory=list)
    n_runs: int = 0
    n_numeric_runs: int = 0
    n_filled: int = 0
    is_whole: bool = True
    # Why it is not all numbers, if it is not.
    complaint: RecordingError | None = None
    last: str | None = None


class Scan:
    """The numbers of a table, and what else its rows hold."""

    def __init__(self, table: Table, folder: Path | None, held: ExitStack) -> None:
        self._table, columns = table, table.columns
        self.time_column, self._counters = _time_column(columns), _counters(columns)
        self.n_counters = len(self._counters)
        self._numeric = [
            c
            for c in columns
            if c.role in (Role.SIGNAL, Role.COUNTER, Role.TIME) and not c.is_clock
        ]
        self._loose = [c for c in columns if c.role in (Role.OPEN, Role.MARKER)]
        # By a column's index, its place in `samples`.
        self.places = {c.index: n for n, c in enumerate(self._numeric + self._loose)}
        self.samples = held.enter_context(closing(Spool(folder, len(self.places))))
        # The times and the counts once more, since they are read several times by themselves.
        self._ticks = held.enter_context(closing(Spool(folder, 1 + self.n_counters)))
        self.tallies = {column.index: Tally() for column in self._loose}
        # Each with the number of rows before it as its place. Comments are left out.
        self.asides: list[Aside] = []
        self.n_missing_times = 0
        self._room = _MOST_RUNS
        self._last_time = math.nan
        for rows in table.blocks():
            self._take(rows)

    def stamps(self, start: int, stop: int) -> Floats:
        return np.asarray(self._ticks.read([0], start, stop)[0])

    def counts(self, counter: int, start: int, stop: int) -> Floats:
        return np.asarray(self._ticks.read([1 + counter], start, stop)[0])

    def _take(self, rows: Rows) -> None:
        start = self.samples.length
        told = (aside for aside in rows.asides if aside.kind != "comment")
        if len(self.asides) < _MOST_RUNS:
            self.asides += [aside._replace(place=start + aside.place) for aside in told]
        if not len(rows):
            return
        numbers = np.column_stack(
            [self._table.numbers(rows, self._numeric)]
            + [self._tally(rows, column, start) for column in self._loose]
        )
        ticks = np.zeros((len(rows), 1 + self.n_counters))
        if self.time_column:
            ticks[:, 0] = self._times(rows, self.time_column, numbers)
        for place, column in enumerate(self._counters, 1):
            counts = numbers[:, self.places[column.index]]
            ticks[:, place] = np.where(np.abs(counts) < 2**53, counts, np.nan)
        self.samples.append(numbers)
        self._ticks.append(ticks)

    def _times(self, rows: Rows, column: Column, numbers: Floats) -> Floats:
        """The block's times, with those that are missing filled in from their neighbours."""
        if column.is_clock:
            texts = list(map(bare, rows.column(column.index)))
            stamps = times.clock_seconds(texts)
            for place in np.flatnonzero(np.isnan(stamps)).tolist():
                if not is_no_number(texts[place]):
                    raise self._table.text.error_at(
                        rows.lines[place], f"has no valid time in {column.title}. Correct it."
                    )
        else:
            stamps = numbers[:, self.places[column.index]]
        known = np.flatnonzero(np.abs(stamps) < 1e20)
        self.n_missing_times += len(rows) - len(known)
        places, stamps = np.arange(len(rows)), stamps[known]
        if not known.size:
            known, stamps = np.array([-1]), np.nan_to_num([self._last_time])
        elif column.is_clock and not times.epoch_unit_s(stamps[0]):
            before = stamps[0] if math.isnan(self._last_time) else self._last_time
            stamps = times.past_midnight(stamps, before)
        beyond = places - np.clip(places, known[0], known[-1])
        filled = np.interp(places, known, stamps) + beyond * column.step
        self._last_time = float(filled[-1])
        return np.asarray(filled)

    def _tally(self, rows: Rows, column: Column, start: int) -> Floats:
        """Note the runs of a column. Returns its numbers, for as long as it holds nothing else."""
        tally, written = self.tallies[column.index], rows.column(column.index)
        as_array = np.array(written, object)
        starts = np.append(0, 1 + np.flatnonzero(as_array[1:] != as_array[:-1]))
        lengths = np.diff(starts, append=len(written))
        texts = [bare(written[at]) for at in starts.tolist()]
        tally.n_filled += int(lengths[np.array(list(map(bool, texts)))].sum())
        runs = list(zip((start + starts).tolist(), texts, strict=True))
        if texts[0] == tally.last:  # The first run goes on from the block before.
            del runs[0]
        tally.n_runs, tally.last = tally.n_runs + len(runs), texts[-1]
        self._keep(tally, runs)
        if not tally.complaint:
            try:
                lines = [rows.lines[at] for at in starts.tolist()]
                numbers = self._table.column_of_numbers(texts, lines, column)
            except RecordingError as error:
                tally.complaint = error
            else:
                tally.is_whole &= not np.any(numbers > np.floor(numbers))
                tally.n_numeric_runs += len(runs)
                return np.repeat(numbers, lengths)
        tally.n_numeric_runs += sum(cells.is_value(text) for _, text in runs)
        return np.zeros(len(written))

    def _keep(self, tally: Tally, runs: list[tuple[int, str]]) -> None:
        """Remember runs. Once there are too many, forget those of the column that has most."""
        if tally.runs is not None:
            tally.runs += runs
            self._room -= len(runs) + sum(len(text) for _, text in runs) // 100
        while self._room < 0:
            fullest = max(self.tallies.values(), key=lambda each: len(each.runs or ()))
            forgotten, fullest.runs = fullest.runs or [], None
            self._room += len(forgotten) + sum(len(text) for _, text in forgotten) // 100 + 1


def _time_column(columns: list[Column]) -> Column | None:
    """The surest of the columns of times. Numbers come before dates, being quicker to read."""
    advancing = [column for column in columns if column.role is Role.TIME and column.step > 0]
    return min(
        advancing, key=lambda column: (_is_only_hinted(column), column.is_clock), default=None
    )


def _counters(columns: list[Column]) -> list[Column]:
    """The rows' labels, which have no name, and the device's counter after them."""
    counters = [column for column in columns if column.role is Role.COUNTER]
    has_labels = bool(counters) and not counters[0].name
    return counters[:2] if has_labels else counters[:1]


def _is_only_hinted(column: Column) -> bool:
    """Whether no more than a word in its name and its rising make it a column of times."""
    is_sure = column.is_clock or is_time_name(column.name) or times.epoch_unit_s(column.first_time)
    return not is_sure and mentions_time(column.name)
