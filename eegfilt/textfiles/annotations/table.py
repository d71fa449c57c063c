"""The rows, of BIDS events, MNE's .txt and .csv, and spreadsheets' versions of them.

Any cell may hold a patient's name, so messages quote nothing but numbers.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from eegfilt.errors import Notices
from eegfilt.model.timeline import (
    BOUNDARY_PREFIXES,
    DEFAULT_SKIP_PREFIXES,
    Annotation,
    precision_of,
)
from eegfilt.model.vocabulary import TYPED_NO_NUMBER
from eegfilt.textfiles.annotations.columns import UNITS_PER_SECOND, Column, Columns, find_columns
from eegfilt.textfiles.annotations.dates import Calendar, is_date
from eegfilt.textfiles.decoding import TextFile, read_text_file
from eegfilt.textfiles.numerals import (
    SPREADSHEET_ERROR,
    AmbiguousNumberError,
    Numerals,
    decimals_of,
    is_number,
)
from eegfilt.textfiles.tables import Row, check_row_count, rows_under
from eegfilt.wording import count

# In other letter cases, some of these are real labels: "na" is a syllable.
_NO_TEXT = frozenset(("", "n/a", "N/A", "N/a", "#N/A", "NA", "NaN", "NULL"))
_WITH_UNIT = re.compile(r"(.*[0-9]) ?(s|sec|ms)")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
# MNE writes its .txt in Latin-1, whose words do not look like this.
_FOREIGN_TO_LATIN_1 = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\xff]")
_LATEST_S = 1e10


def read_annotation_table(
    path: Path,
    start: datetime | None,
    notices: Notices,
    skip_prefixes: Sequence[str] = DEFAULT_SKIP_PREFIXES,
) -> list[Annotation]:
    """Read the annotations in a user's table.

    `start` is the time of the first sample. A cell that splits or skips becomes the text.
    """
    file = read_text_file(path, "annotation table")
    check_row_count(file)
    columns = find_columns(file)
    rows = list(_data_rows(file, columns))
    times = _Times(file, columns, rows, Calendar(file, start, notices))
    marks = tuple(prefix.casefold() for prefix in (*skip_prefixes, *BOUNDARY_PREFIXES))
    doubtful = _FOREIGN_TO_LATIN_1 if file.text.startswith("# MNE-Annotations") else _NOT_ASCII
    annotations, untimed, unnamed, guessed = [], [], [], []
    for row in rows:
        text = _text(row, columns, marks)
        if row.cells[columns.onset.index].lower() in TYPED_NO_NUMBER:
            untimed += [row.line] if text else []
            continue
        annotation = times.annotation(row, text)
        if text:
            annotations.append(annotation)
        else:
            unnamed.append(row.line)
        if file.code_page_guessed and doubtful.search(text):
            guessed.append(row.line)
    _tell_of_doubts(file, columns, notices, untimed, unnamed, guessed)
    if rows and not annotations:
        notices.warn(
            "no-annotations",
            f"No row of the {file.name} has both an onset and a text. Check its columns.",
        )
    return annotations


def _data_rows(file: TextFile, columns: Columns) -> Iterator[Row]:
    """The rows that hold annotations, trimmed and as wide as the header."""
    width, onset = len(columns.header.names), columns.onset.index
    # Empty cells at a row's end are padding, except for MNE's ch_names.
    is_padding = not file.text[: columns.header.end].rstrip().endswith(", ch_names")
    for line, cells in rows_under(columns.header, file):
        first = cells[0].lstrip()
        if first.startswith("#") and not SPREADSHEET_ERROR.match(first):
            # Where the text comes first, it may itself begin with #.
            is_text = any(column.index == 0 for column in columns.texts)
            if not (is_text and re.match(r"\s*[+-]?[0-9]", "".join(cells[onset : onset + 1]))):
                continue
        while is_padding and len(cells) > width and not cells[-1].strip():
            cells.pop()
        if len(cells) > width:
            cells = _with_text_rejoined(file, columns, Row(line, cells))
        yield Row(line, [cell.strip() for cell in cells] + [""] * (width - len(cells)))


def _with_text_rejoined(file: TextFile, columns: Columns, row: Row) -> list[str]:
    """A row's cells, with a text that the separator tore apart made whole.

    MNE does not quote a description with commas in it, nor does someone typing a table.
    """
    header, cells, first = columns.header, row.cells, columns.texts[0].index
    last = first + len(cells) - len(header.names)
    opening = cells[first].strip()
    may_be_a_time = is_number(opening) or opening.lower() in TYPED_NO_NUMBER
    is_last = first == len(header.names) - 1
    is_from_mne = header.commented and first == 2 and "." in cells[0]
    if header.separator != "\t" and (is_from_mne or (is_last and not may_be_a_time)):
        return [*cells[:first], header.separator.join(cells[first : last + 1]), *cells[last + 1 :]]
    advice = "Use decimal points, and quote text with commas." if header.separator == "," else ""
    raise file.error_at(
        row.line,
        f"has {len(cells)} cells under a header of {len(header.names)}. {advice or 'Correct it.'}",
    )


def _text(row: Row, columns: Columns, marks: tuple[str, ...]) -> str:
    """A row's text: a cell that splits or skips, else the first that is filled.

    EEGLAB's BIDS export has `boundary` under value, whatever the trial_type is.
    """
    texts = [text for column in columns.texts if (text := row.cells[column.index]) not in _NO_TEXT]
    if len(texts) > 1:
        return next((text for text in texts if text.casefold().startswith(marks)), texts[0])
    return "".join(texts)


class _Times:
    """Reads each row's onset and duration, in seconds."""

    def __init__(
        self, file: TextFile, columns: Columns, rows: list[Row], calendar: Calendar
    ) -> None:
        self._file, self._columns, self._calendar = file, columns, calendar
        timed = [c.index for c in (columns.onset, columns.duration, columns.end) if c]
        cells = {_without_unit(row.cells[index])[0] for row in rows for index in timed}
        self._numerals = Numerals(cells, columns.header.separator)
        self._shift_s = calendar.shift_s()

    def annotation(self, row: Row, text: str) -> Annotation:
        onset_s, decimals = self._moment(row, self._columns.onset)
        return Annotation(onset_s, self._duration_s(row, onset_s), text, precision_of(decimals))

    def _duration_s(self, row: Row, onset_s: float) -> float:
        onset, end = self._columns.onset, self._columns.end
        column = self._columns.duration or end
        if column is None or row.cells[column.index].lower() in TYPED_NO_NUMBER:
            return 0.0
        if end:
            duration_s = round(self._moment(row, end)[0] - onset_s, 9)
        else:
            duration_s = self._seconds(row, column)[0]
        if duration_s and onset.per_second != 1 and not column.unit:
            raise self._file.error_at(
                self._columns.header.line,
                f"gives the {onset.name} in {onset.unit}, but no unit for the {column.name}. "
                f"Call that column {column.name} ({onset.unit}) or {column.name} (s).",
            )
        if duration_s < 0:
            raise self._file.error_at(row.line, "ends before it begins. Correct its times.")
        return duration_s

    def _moment(self, row: Row, column: Column) -> tuple[float, int]:
        if is_date(cell := row.cells[column.index]):
            return self._calendar.onset(row.line, cell)
        seconds, decimals = self._seconds(row, column)
        return round(seconds + self._shift_s, 9) if self._shift_s else seconds, decimals

    def _seconds(self, row: Row, column: Column) -> tuple[float, int]:
        """The value, and how many decimals of a second it was written with."""
        cell, unit = _without_unit(row.cells[column.index])
        try:
            plain = self._numerals.plain(cell)
        except AmbiguousNumberError as error:
            raise self._file.error_at(row.line, str(error)) from None
        except ValueError:
            clock = re.fullmatch(r"[0-9]+(:[0-9]+)+([.,][0-9]+)?( ?[AP]M)?", cell)
            found = (
                "a clock time, which may be the time of day, the time elapsed, or a date that a "
                "spreadsheet cut short"
                if clock
                else "not a number"
            )
            raise self._file.error_at(
                row.line, f"has a value for {column.name} that is {found}. Give seconds."
            ) from None
        per_second = UNITS_PER_SECOND[unit] if unit else column.per_second
        seconds = float(plain) / per_second
        if abs(seconds) > _LATEST_S:
            raise self._file.error_at(
                row.line, f"has a value for {column.name} of over 300 years. Give seconds."
            )
        return seconds, decimals_of(plain) + len(str(int(per_second))) - 1


def _without_unit(cell: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(cell) if cell.endswith(("s", "c")) else None
    return (found[1], found[2]) if found else (cell, "")


def _tell_of_doubts(
    file: TextFile,
    columns: Columns,
    notices: Notices,
    untimed: list[int],
    unnamed: list[int],
    guessed: list[int],
) -> None:
    def rows(lines: list[int]) -> str:
        return f"The {file.name} has {count(len(lines), 'row')}, from line {lines[0]},"

    if untimed:
        notices.warn(
            "annotation-without-onset",
            f"{rows(untimed)} with no onset, left out. Give each an onset, or delete it.",
        )
    if unnamed:
        notices.note("annotation-without-text", f"{rows(unnamed)} with no text, left out.")
    if guessed:
        notices.warn(
            "annotation-encoding",
            f"{rows(guessed)} with text that is not UTF-8. It was read as "
            f"{file.code_page_guessed}, which may be wrong. Save the table as UTF-8.",
        )
    if not (columns.duration or columns.end):
        notices.warn(
            "annotation-without-duration",
            f"The {file.name} has no duration column, so its annotations can split the recording "
            "but skip nothing. Add a column called duration.",
        )
