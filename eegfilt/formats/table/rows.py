"""The rows of a table, a block at a time, and the numbers in them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.formats.table import cells
from eegfilt.formats.table.columns import Column, Role
from eegfilt.formats.table.layout import Layout
from eegfilt.frozen import frozen
from eegfilt.model.vocabulary import is_infinite, is_no_number
from eegfilt.textfiles.lines import LongText
from eegfilt.textfiles.numerals import AmbiguousNumberError
from eegfilt.textfiles.tokeniser import BLANKS, OpenQuoteError, bare, split
from eegfilt.wording import count, printable

_MOST_LINES_IN_A_CELL = 50


class Aside(NamedTuple):
    """A line among the rows that is no sample."""

    # How many rows of its block come before it.
    place: int
    line: int
    text: str
    # "comment", "header", "event", "empty" or "cut"
    kind: str


@dataclass
class Rows:
    """A block of rows. Either `plain` holds them as lines, or `split` holds all their cells."""

    layout: Layout
    lines: Sequence[int]
    plain: list[str] = field(default_factory=list)
    split: list[str] = field(default_factory=list)
    asides: list[Aside] = field(default_factory=list)
    # For the rows that end early, by their place, how many cells they have.
    widths: dict[int, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, index: int) -> list[str]:
        """Its cells as they are written, with any quotes and blanks."""
        return self._cells[index :: self.layout.width]

    @cached_property
    def _cells(self) -> list[str]:
        separator = self.layout.separator
        return separator.join(self.plain).split(separator) if self.plain else self.split


@frozen
class Table:
    """A table whose layout and columns are known."""

    text: LongText
    layout: Layout
    columns: list[Column]
    has_event_rows: bool = False

    def blocks(self) -> Iterator[Rows]:
        held: list[str] = []
        blocks = self.text.blocks(len(self.layout.preamble))
        following = next(blocks, None)
        while following:
            (first, lines), following = following, next(blocks, None)
            first, lines = first - len(held), held + lines
            if plain := self._as_plain(lines):
                held = []
                yield Rows(self.layout, range(first, first + len(lines)), plain)
            else:
                rows, held = self._line_by_line(first, lines, is_last=following is None)
                yield rows

    def numbers(self, rows: Rows, columns: Sequence[Column]) -> Floats:
        """The numbers as (rows, columns), with NaN for what is missing. A word is an error."""
        if rows.plain and columns and self.layout.numerals.mark == ".":
            with suppress(ValueError):
                return np.loadtxt(
                    rows.plain,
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

    def _as_plain(self, lines: list[str]) -> list[str]:
        """The lines, if each is simply a whole row, as in nearly every block; else none."""
        separator, width = self.layout.separator, self.layout.width
        if separator == BLANKS:
            lines = [" ".join(line.split()) for line in lines]
        if self.has_event_rows or set(map(str.count, lines, repeat(separator))) != {width - 1}:
            return []
        text = "\n".join(lines)
        has_header = self._header is not None and self._header in text
        if has_header or any(mark in text for mark in ('"', "#", "%", "//", "`")):
            return []
        return [] if any(map(cells.is_blank, lines)) else lines

    @property
    def _header(self) -> str | None:
        """The header line, if it cannot be mistaken for a row."""
        layout = self.layout
        if layout.header_at is None or all(map(cells.is_value, filter(None, layout.names))):
            return None
        line = layout.preamble[layout.header_at]
        return " ".join(line.split()) if layout.separator == BLANKS else line

    def _line_by_line(self, first: int, lines: list[str], is_last: bool) -> tuple[Rows, list[str]]:
        """The rows, and the last lines if a quoted cell runs on into the next block."""
        numbers: list[int] = []
        rows, width, header = Rows(self.layout, numbers), self.layout.width, self._header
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
                    rows.asides.append(Aside(len(numbers), number, line, kind))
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
        opens_with_text = self.columns[0].role not in (Role.SIGNAL, Role.TIME, Role.COUNTER)
        is_row = opens_with_text and line.count(self.layout.separator) >= self.layout.width - 1
        return "comment" if cells.is_comment(line) and not is_row else ""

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
