"""The rows of a table, a block at a time, and the one pass that checks them all."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.errors import RecordingError
from eegfilt.frozen import frozen
from eegfilt.io.formats.table import cells
from eegfilt.io.formats.table.cells import clock_seconds, epoch_unit_s, past_midnight
from eegfilt.io.formats.table.columns import Column, Role, is_row_despite_comment_sign
from eegfilt.io.formats.table.layout import TableLayout
from eegfilt.io.formats.table.packed import Cells, PackedRows, as_strings
from eegfilt.io.infer.vocabulary import is_infinite, is_no_number, is_time_name, mentions_time
from eegfilt.io.storage.grids import Spool
from eegfilt.io.text.files import LongText
from eegfilt.io.text.numerals import AmbiguousNumberError
from eegfilt.io.text.tables import BLANKS, OpenQuoteError, bare, split
from eegfilt.system.threads import in_order
from eegfilt.wording import count, printable

_MOST_LINES_IN_A_CELL = 50


class ExtraLine(NamedTuple):
    """A line among the rows that is no sample."""

    # How many rows of its block come before it.
    place: int
    line: int
    text: str
    # "comment", "header", "event", "empty" or "cut"
    kind: str


@dataclass
class RowBlock:
    """A block of rows. Either `plain` holds their lines, or `split` holds all their cells."""

    layout: TableLayout
    lines: Sequence[int]
    plain: str = ""
    # The same lines, if the kernels have found their cells.
    packed: PackedRows | None = None
    split: list[str] = field(default_factory=list)
    asides: list[ExtraLine] = field(default_factory=list)
    # For the rows that end early, by their place, how many cells they have.
    widths: dict[int, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, index: int) -> list[str]:
        """Its cells as they are written, with any quotes and blanks."""
        return as_strings(self.cells_of(index))

    def cells_of(self, index: int) -> Cells:
        """The same, in the form that is quickest to write again."""
        if self.packed:
            return self.packed.column(index)
        return self._cells[index :: self.layout.width]

    @cached_property
    def first_cells(self) -> list[str]:
        if not self.plain:
            return self.split[: self.layout.width]
        end = self.plain.find("\n")
        return (self.plain if end < 0 else self.plain[:end]).split(self.layout.separator)

    @cached_property
    def _cells(self) -> list[str]:
        separator = self.layout.separator
        return self.plain.replace("\n", separator).split(separator) if self.plain else self.split


@frozen
class SampleTable:
    """A table whose layout and columns are known."""

    text: LongText
    layout: TableLayout
    columns: list[Column]
    has_event_rows: bool = False

    def blocks(self) -> Iterator[RowBlock]:
        held: list[str] = []
        texts = self.text.texts(len(self.layout.preamble))
        following = next(texts, None)
        while following:
            (lines, text), following = following, next(texts, None)
            if held:
                lines, text = range(lines.start - len(held), lines.stop), "\n".join([*held, text])
            rows, held = self._as_plain(lines, text), []
            if rows is None:
                rows, held = self._line_by_line(lines.start, text.split("\n"), following is None)
            yield rows

    def numbers(self, rows: RowBlock, columns: Sequence[Column]) -> Floats:
        """The numbers as (rows, columns), with NaN for what is missing. A word is an error."""
        mark = self.layout.numerals.mark
        if not (rows.packed and mark):
            return self._unusual_numbers(rows, columns)
        numbers = rows.packed.numbers([column.index for column in columns], mark)
        is_unread = np.isinf(numbers)
        if is_unread.any():
            places = np.flatnonzero(is_unread.any(axis=0)).tolist()
            numbers[:, places] = self._unusual_numbers(rows, [columns[place] for place in places])
        return numbers

    def _unusual_numbers(self, rows: RowBlock, columns: Sequence[Column]) -> Floats:
        """The same without the kernels, which read only the plainest numbers."""
        if rows.plain and columns and self.layout.numerals.mark == ".":
            with suppress(ValueError):
                return np.loadtxt(
                    rows.plain.split("\n"),
                    delimiter=self.layout.separator,
                    comments=None,
                    usecols=[column.index for column in columns],
                    ndmin=2,
                )
        numbers = np.empty((len(rows), len(columns)))
        for place, column in enumerate(columns):
            numbers[:, place] = self.column_of_numbers(
                rows.column(column.index), rows.lines, column
            )
        return numbers

    def column_of_numbers(self, written: list[str], lines: Sequence[int], column: Column) -> Floats:
        """The numbers in some cells of one column, which stand on these lines."""
        text, mark = "\0".join(written), self.layout.numerals.mark
        if mark and "_" not in text and ("." if mark == "," else ",") not in text:
            plain = text.replace(",", ".").replace('"', "").split("\0")
            with suppress(ValueError):
                return np.array([cell or "nan" for cell in plain], float).reshape(len(lines))
        numbers = np.empty(len(lines))
        for place, cell in enumerate(written):
            try:
                numbers[place] = self._number(cell)
            except AmbiguousNumberError as error:
                raise self.text.error_at(lines[place], str(error)) from None
            except ValueError:
                raise self.text.error_at(
                    lines[place],
                    f"has '{printable(bare(cell)[:30])}' in {column.title}, where a "
                    "number belongs. Correct it, or leave the cell empty if the value is missing.",
                ) from None
        return numbers

    def _number(self, cell: str) -> float:
        """A cell's number, or NaN if it is missing. Raises ValueError for anything else."""
        text = bare(cell).replace("\udca0", "\xa0")
        if is_no_number(text):
            return math.nan
        return float(text) if is_infinite(text) else self.layout.numerals.value(text)

    def _as_plain(self, lines: range, text: str) -> RowBlock | None:
        """The block, if each line is simply a whole row, as in nearly every one."""
        separator, width = self.layout.separator, self.layout.width
        if separator == BLANKS:
            text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
        signs = filter(None, ('"', "#", "%", "//", "`", self._header))
        if self.has_event_rows or any(_holds(text, sign) for sign in signs):
            return None
        if packed := PackedRows.of(text, separator, len(lines), width):
            return RowBlock(self.layout, lines, text, packed)
        each = text.split("\n")
        is_whole = set(map(str.count, each, repeat(separator))) == {width - 1}
        is_plain = is_whole and not any(map(cells.is_blank, each))
        return RowBlock(self.layout, lines, text) if is_plain else None

    @cached_property
    def _header(self) -> str | None:
        """The header line, if it cannot be mistaken for a row."""
        layout = self.layout
        if layout.header_at is None or all(map(cells.is_value, filter(None, layout.names))):
            return None
        line = layout.preamble[layout.header_at]
        return " ".join(line.split()) if layout.separator == BLANKS else line

    def _line_by_line(
        self, first: int, lines: list[str], is_last: bool
    ) -> tuple[RowBlock, list[str]]:
        """The rows, and the last lines if a quoted cell runs on into the next block."""
        numbers: list[int] = []
        rows, width, header = RowBlock(self.layout, numbers), self.layout.width, self._header
        last = max((n for n, line in enumerate(lines) if line.strip()), default=0)
        at = 0
        while at < len(lines):
            line, number, n_lines = lines[at], first + at, 1
            kind = self._kind_of_aside(line, header)
            if not kind:
                if not is_last and '"' in line and len(lines) - at < _MOST_LINES_IN_A_CELL:
                    return rows, lines[at:]
                row, n_lines = self._row(lines, at, number)
                kind = self._check(row, number, is_last and at == last)
            if kind:
                if line.strip() or width == 1:
                    rows.asides.append(ExtraLine(len(numbers), number, line, kind))
            else:
                if len(row) < width:
                    rows.widths[len(numbers)] = len(row)
                rows.split += row[:width] + [""] * (width - len(row))
                numbers.append(number)
            at += n_lines
        return rows, []

    def _kind_of_aside(self, line: str, header: str | None) -> str:
        if cells.is_blank(line):
            # This is how pandas writes a missing value that has a row to itself.
            return "" if line == '""' and self.layout.width == 1 else "empty"
        if header and line.lstrip("\ufeff").split() == header.split():
            return "header"
        if not cells.is_comment(line):
            return ""
        return "" if is_row_despite_comment_sign(line, self.layout, self.columns[0]) else "comment"

    def _row(self, lines: list[str], at: int, number: int) -> tuple[list[str], int]:
        """The cells of the row that begins here, and how many lines it takes."""
        separator, n_marks, text = self.layout.separator, self.layout.width - 1, lines[at]
        for n_lines in range(1, _MOST_LINES_IN_A_CELL):
            with suppress(OpenQuoteError):
                return split(text, separator), n_lines
            more = lines[at + n_lines : at + n_lines + 1]
            # Two stray quotes must not swallow the rows between them.
            if not more or min(text.count(separator), more[0].count(separator)) >= n_marks:
                break
            text += "\n" + more[0]
        raise self.text.error_at(number, "has a quotation mark that is not closed. Correct it.")

    @cached_property
    def _fewest_cells(self) -> int:
        """Empty markers and text at the end of a row are often left off."""
        return max((c.index + 1 for c in self.columns if self._is_required(c)), default=1)

    def _is_required(self, column: Column) -> bool:
        if column.role is Role.OPEN:
            is_filled = all(row[column.index] for row in self.layout.first_rows[:20])
            return column.is_named_as_signal or (is_filled and not column.is_named_as_marker)
        return column.role in (Role.SIGNAL, Role.TIME, Role.COUNTER)

    def _check(self, row: list[str], number: int, is_last: bool) -> str:
        """The kind of aside that a row is, if any. One of the wrong width is an error."""
        width = self.layout.width
        if self.has_event_rows:
            eeg = (c.index for c in self.columns if c.kind == "eeg" and c.index < len(row))
            if len(row) >= width - 1 and not any(bare(row[index]) for index in eeg):
                return "event"
        if is_last and len(row) < self._fewest_cells:
            return "cut"
        if len(row) < self._fewest_cells or any(map(bare, row[width:])):
            raise self.text.error_at(
                number,
                f"has {count(len(row), 'cell')} where the table has {count(width, 'column')}. "
                "Correct it, or begin it with # if it is no sample.",
            )
        return ""


def _holds(text: str, part: str) -> bool:
    """`part in text`. A single character is found many times faster, so those are tried first."""
    return all(character in text for character in set(part)) and part in text


# --- One pass over a table, which checks every row and puts its numbers into a scratch file.

# Changes of text, over all columns, that are remembered.
_MOST_RUNS = 500_000


@dataclass
class ColumnTally:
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


class TableScan:
    """The numbers of a table, and what else its rows hold."""

    def __init__(
        self, table: SampleTable, folder: Path | None, held: ExitStack, n_threads: int = 1
    ) -> None:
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
        self.tallies = {column.index: ColumnTally() for column in self._loose}
        # Each with the number of rows before it as its place. Comments are left out.
        self.asides: list[ExtraLine] = []
        self.n_missing_times = 0
        self._room = _MOST_RUNS
        self._last_time = math.nan
        in_order(self._parsed, table.blocks(), self._take, min(n_threads, cells.MOST_THREADS))

    def stamps(self, start: int, stop: int) -> Floats:
        return np.asarray(self._ticks.read([0], start, stop)[0])

    def counts(self, counter: int, start: int, stop: int) -> Floats:
        return np.asarray(self._ticks.read([1 + counter], start, stop)[0])

    def _parsed(self, rows: RowBlock) -> tuple[RowBlock, Floats]:
        return rows, self._table.numbers(rows, self._numeric)

    def _take(self, parsed: tuple[RowBlock, Floats]) -> None:
        rows, numbers = parsed
        start = self.samples.length
        told = (aside for aside in rows.asides if aside.kind != "comment")
        if len(self.asides) < _MOST_RUNS:
            self.asides += [aside._replace(place=start + aside.place) for aside in told]
        if not len(rows):
            return
        if self._loose:
            tallied = [self._tally(rows, column, start) for column in self._loose]
            numbers = np.column_stack([numbers, *tallied])
        ticks = np.zeros((len(rows), 1 + self.n_counters))
        if self.time_column:
            ticks[:, 0] = self._times(rows, self.time_column, numbers)
        for place, column in enumerate(self._counters, 1):
            counts = numbers[:, self.places[column.index]]
            ticks[:, place] = np.where(np.abs(counts) < 2**53, counts, np.nan)
        self.samples.append(numbers)
        self._ticks.append(ticks)

    def _times(self, rows: RowBlock, column: Column, numbers: Floats) -> Floats:
        """The block's times, with those that are missing filled in from their neighbours."""
        if column.is_clock:
            texts = list(map(bare, rows.column(column.index)))
            stamps = clock_seconds(texts)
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
        elif column.is_clock and not epoch_unit_s(stamps[0]):
            before = stamps[0] if math.isnan(self._last_time) else self._last_time
            stamps = past_midnight(stamps, before)
        beyond = places - np.clip(places, known[0], known[-1])
        filled = np.interp(places, known, stamps) + beyond * column.step
        self._last_time = float(filled[-1])
        return np.asarray(filled)

    def _tally(self, rows: RowBlock, column: Column, start: int) -> Floats:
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

    def _keep(self, tally: ColumnTally, runs: list[tuple[int, str]]) -> None:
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
    is_sure = column.is_clock or is_time_name(column.name) or epoch_unit_s(column.first_time)
    return not is_sure and mentions_time(column.name)
