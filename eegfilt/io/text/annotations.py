"""Reads a user's table of annotations."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta, timezone
from pathlib import Path

from eegfilt.errors import Notices
from eegfilt.frozen import frozen
from eegfilt.io.infer.vocabulary import TIME_UNITS, TYPED_NO_NUMBER
from eegfilt.io.model import timeline
from eegfilt.io.model.timeline import Annotation
from eegfilt.io.text import numerals, tables
from eegfilt.io.text.files import TextFile, read_text_file
from eegfilt.io.text.numerals import AmbiguousNumberError, Numerals
from eegfilt.io.text.tables import HeaderLine, Row
from eegfilt.wording import count

# Each in order of preference, without blanks and underscores.
_ONSET_NAMES = ("onset", "onsets", "onsettime", "start", "starttime", "begin", "time")
_DURATION_NAMES = ("duration", "durations", "dur", "length")
_END_NAMES = ("end", "endtime", "stop", "stoptime")
_TEXT_NAMES = (
    "trialtype", "description", "descriptions", "annotation", "label", "value", "eventtype",
    "event", "type", "marker", "text", "name",
)  # fmt: skip
# "Onset (UTC)" is in seconds too.
UNITS_PER_SECOND = {**TIME_UNITS, "utc": 1.0}
_COUNTED_UNITS = ("sample", "samples", "points", "frames")


@frozen
class EventColumn:
    """One column of an annotation table."""

    index: int
    name: str
    unit: str = ""

    @property
    def per_second(self) -> float:
        return UNITS_PER_SECOND[self.unit or "s"]


@frozen
class EventColumns:
    """The columns that give an annotation its onset, duration and text."""

    header: HeaderLine
    onset: EventColumn
    duration: EventColumn | None
    end: EventColumn | None
    texts: list[EventColumn]


def find_event_columns(file: TextFile) -> EventColumns:
    header = tables.find_header(file, _names_onset_and_text) or _implied_header(file)
    onset = _time_column(file, header, _ONSET_NAMES)
    assert onset is not None
    duration = _time_column(file, header, _DURATION_NAMES)
    end = None if duration else _time_column(file, header, _END_NAMES)
    for number, line in enumerate(file.text[: header.end].split("\n")[: header.line - 1], 1):
        cells = tables.split_line(line, header.separator)
        is_row = len(cells) == len(header.names) and numerals.is_number(cells[onset.index])
        if is_row and not line.lstrip().startswith("#"):
            raise file.error_at(number, "is a row above the header. Put the header first.")
    return EventColumns(header, onset, duration, end, _called(header, _TEXT_NAMES))


def _column(index: int, title: str) -> EventColumn:
    name, *bracketed = re.split(r"[(\[]", title.casefold(), maxsplit=1)
    words, unit = _words(name), "".join(_words("".join(bracketed)))
    if not unit and len(words) > 1 and words[-1] in (*UNITS_PER_SECOND, *_COUNTED_UNITS):
        unit = words.pop()
    return EventColumn(index, "".join(words), unit)


def _words(text: str) -> list[str]:
    return [word for word in re.findall(r"[^\W_]+", text) if word != "in"]


def _called(header: HeaderLine, names: tuple[str, ...]) -> list[EventColumn]:
    # A title that holds a separator is a whole header, split by the wrong one.
    titles = ((i, t) for i, t in enumerate(header.names) if not re.search(r"[\t;,|]", t))
    columns = (_column(index, title) for index, title in titles)
    return sorted((c for c in columns if c.name in names), key=lambda c: names.index(c.name))


def _names_onset_and_text(header: HeaderLine) -> bool:
    if len(header.names) < 2 or any(map(numerals.is_number, header.names)):
        return False
    if not (_called(header, _ONSET_NAMES) and _called(header, _TEXT_NAMES)):
        return False
    # Between blanks, a title's words could pass for names.
    known = _called(header, (*_ONSET_NAMES, *_DURATION_NAMES, *_END_NAMES, *_TEXT_NAMES))
    return header.separator != " " or (
        header.names[0].casefold().startswith("onset") or len(known) == len(header.names)
    )


def _implied_header(file: TextFile) -> HeaderLine:
    """The header that MNE implies, for a table that has none.

    MNE reads comma-separated rows without a header. Others' may hold ends, not durations.
    """
    names = ["onset", "duration", "description", "ch_names"]
    rows = (row.cells for row in tables.rows_under(HeaderLine(names, ",", 0, 0), file))
    first = [c.strip() for c in next((r for r in rows if not r[0].startswith("#")), [])]
    numeric = list(map(numerals.is_number, first[:3]))
    if numeric == [True, True, False] and len(first) <= 4 and not re.search(r"[\t;]", first[2]):
        return HeaderLine(names[: len(first)], ",", 0, 0)
    raise file.error(
        "has no header line that names an onset column and a description, trial_type or value "
        "column. Add one, such as onset,duration,description."
    )


def _time_column(file: TextFile, header: HeaderLine, names: tuple[str, ...]) -> EventColumn | None:
    found = _called(header, names)
    usable = [column for column in found if (column.unit or "s") in UNITS_PER_SECOND]
    if found and (not usable or usable[0].name != found[0].name):
        raise file.error_at(
            header.line,
            f"gives the {found[0].name} in a unit that is not s, ms, us, min or h. Give seconds.",
        )
    if len(usable) > 1 and (usable[0].name, usable[0].unit) == (usable[1].name, usable[1].unit):
        raise file.error_at(header.line, f"has two columns called {usable[0].name}. Keep one.")
    return usable[0] if usable else None


# --- Dates in an annotation table, as seconds from a recording's first sample.

# MNE counts from here when its annotations have no date.
_EPOCH = datetime(1970, 1, 1)
LONGEST_RECORDING = timedelta(days=60)
_DATE = re.compile(
    r"([0-9]{4})[-/]([0-9]{1,2})[-/]([0-9]{1,2})"
    r"(?:[T ]([0-9]{1,2}):([0-9]{2}):([0-9]{2})(?:[.,]([0-9]{1,12}))?)?"
    r" ?(?:(Z|UTC)|([+-])([0-9]{2}):?([0-9]{2}))?"
)
_LOCAL_DATE = re.compile(r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.](?:[0-9]{4}|[0-9]{2})(?![0-9])")
_ORIG_TIME = re.compile(r'^"?# *orig_time *:(.*)', re.MULTILINE | re.IGNORECASE)
_IN_SECONDS = "Give the onsets in seconds from the first sample."


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell) or _LOCAL_DATE.match(cell))


class Calendar:
    """Turns a table's dates into seconds from the first sample.

    Dates are kept out of its messages, since they can identify a patient.
    """

    def __init__(self, file: TextFile, start: datetime | None, notices: Notices) -> None:
        self._file, self._notices = file, notices
        self._start_has_zone = bool(start and start.tzinfo)
        if start and start.tzinfo:
            start = start.astimezone(timezone.utc).replace(tzinfo=None)
        self._start = start

    def onset(self, line: int, cell: str) -> tuple[float, int]:
        """The seconds from the first sample, and how many decimals the date has."""
        moment, decimals = self._moment(line, cell)
        return (moment - self._origin(line, moment)).total_seconds(), decimals

    def shift_s(self) -> float:
        """From the first sample to the `orig_time` that MNE's onsets count from."""
        text = self._file.text
        stated = {found[1].strip(' \t,;"'): found for found in _ORIG_TIME.finditer(text)}
        if not stated:
            return 0.0
        cell, found = stated.popitem()
        line = text.count("\n", 0, found.start()) + 1
        if stated:
            raise self._file.error_at(line, "gives a second orig_time. Keep one recording's rows.")
        if cell.lower() in ("", "none", "n/a"):
            return 0.0
        moment = self._moment(line, cell)[0]
        if self._start is None:
            self._notices.warn(
                "annotation-origin",
                f"The {self._file.name} counts from a date, and the recording has none, so its "
                "onsets were counted from the first sample. If that is right, delete its "
                "orig_time line.",
            )
            return 0.0
        return (moment - self._origin(line, moment)).total_seconds()

    def _origin(self, line: int, moment: datetime) -> datetime:
        for origin in filter(None, (self._start, _EPOCH)):
            if abs(moment - origin) < LONGEST_RECORDING:
                return origin
        if self._start is None:
            raise self._file.error_at(
                line, f"has a date, but the recording has no start date. {_IN_SECONDS}"
            )
        raise self._file.error_at(
            line,
            f"has a date more than {LONGEST_RECORDING.days} days from the recording's start, so "
            f"one was anonymised or they do not belong together. {_IN_SECONDS}",
        )

    def _moment(self, line: int, cell: str) -> tuple[datetime, int]:
        found = _DATE.fullmatch(cell)
        if found is None:
            doubt = (
                "whose day and month could be either way round, and which a spreadsheet may have "
                "rounded"
                if _LOCAL_DATE.match(cell)
                else "that is incomplete or in an unknown form"
            )
            raise self._file.error_at(
                line, f"has a date {doubt}. Write it like 2024-01-31 13:05:09.250, or use seconds."
            )
        *parts, fraction, _, sign, hours, minutes = found.groups("")
        zone = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
        if zone and not self._start_has_zone:
            raise self._file.error_at(
                line, f"has a time zone, but the recording's start has none. {_IN_SECONDS}"
            )
        year, month, day, hour, minute, second = (int(part or 0) for part in parts)
        try:
            moment = datetime(year, month, day, hour, minute, second)
            moment += timedelta(seconds=float(f"0.{fraction}")) + (zone if sign == "-" else -zone)
        except (ValueError, OverflowError):
            raise self._file.error_at(line, "has a date that does not exist. Correct it.") from None
        return moment, min(len(fraction), 6)


# --- The rows, of BIDS events, MNE's .txt and .csv, and spreadsheets' versions of them.
# Any cell may hold a patient's name, so messages quote nothing but numbers.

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
    skip_prefixes: Sequence[str] = timeline.DEFAULT_SKIP_PREFIXES,
) -> list[Annotation]:
    """Read the annotations in a user's table.

    `start` is the time of the first sample. A cell that splits or skips becomes the text.
    """
    file = read_text_file(path, "annotation table")
    tables.check_row_count(file)
    columns = find_event_columns(file)
    rows = list(_data_rows(file, columns))
    times = _Times(file, columns, rows, Calendar(file, start, notices))
    marks = tuple(prefix.casefold() for prefix in (*skip_prefixes, *timeline.BOUNDARY_PREFIXES))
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


def _data_rows(file: TextFile, columns: EventColumns) -> Iterator[Row]:
    """The rows that hold annotations, trimmed and as wide as the header."""
    width, onset = len(columns.header.names), columns.onset.index
    # Empty cells at a row's end are padding, except for MNE's ch_names.
    is_padding = not file.text[: columns.header.end].rstrip().endswith(", ch_names")
    for line, cells in tables.rows_under(columns.header, file):
        first = cells[0].lstrip()
        if first.startswith("#") and not numerals.SPREADSHEET_ERROR.match(first):
            # Where the text comes first, it may itself begin with #.
            is_text = any(column.index == 0 for column in columns.texts)
            if not (is_text and re.match(r"\s*[+-]?[0-9]", "".join(cells[onset : onset + 1]))):
                continue
        while is_padding and len(cells) > width and not cells[-1].strip():
            cells.pop()
        if len(cells) > width:
            cells = _with_text_rejoined(file, columns, Row(line, cells))
        yield Row(line, [cell.strip() for cell in cells] + [""] * (width - len(cells)))


def _with_text_rejoined(file: TextFile, columns: EventColumns, row: Row) -> list[str]:
    """A row's cells, with a text that the separator tore apart made whole.

    MNE does not quote a description with commas in it, nor does someone typing a table.
    """
    header, cells, first = columns.header, row.cells, columns.texts[0].index
    last = first + len(cells) - len(header.names)
    opening = cells[first].strip()
    may_be_a_time = numerals.is_number(opening) or opening.lower() in TYPED_NO_NUMBER
    is_last = first == len(header.names) - 1
    is_from_mne = header.commented and first == 2 and "." in cells[0]
    if header.separator != "\t" and (is_from_mne or (is_last and not may_be_a_time)):
        return [*cells[:first], header.separator.join(cells[first : last + 1]), *cells[last + 1 :]]
    advice = "Use decimal points, and quote text with commas." if header.separator == "," else ""
    raise file.error_at(
        row.line,
        f"has {len(cells)} cells under a header of {len(header.names)}. {advice or 'Correct it.'}",
    )


def _text(row: Row, columns: EventColumns, marks: tuple[str, ...]) -> str:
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
        self, file: TextFile, columns: EventColumns, rows: list[Row], calendar: Calendar
    ) -> None:
        self._file, self._columns, self._calendar = file, columns, calendar
        timed = [c.index for c in (columns.onset, columns.duration, columns.end) if c]
        cells = {_without_unit(row.cells[index])[0] for row in rows for index in timed}
        self._numerals = Numerals(cells, columns.header.separator)
        self._shift_s = calendar.shift_s()

    def annotation(self, row: Row, text: str) -> Annotation:
        onset_s, decimals = self._moment(row, self._columns.onset)
        return Annotation(
            onset_s, self._duration_s(row, onset_s), text, timeline.precision_of(decimals)
        )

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

    def _moment(self, row: Row, column: EventColumn) -> tuple[float, int]:
        if is_date(cell := row.cells[column.index]):
            return self._calendar.onset(row.line, cell)
        seconds, decimals = self._seconds(row, column)
        return round(seconds + self._shift_s, 9) if self._shift_s else seconds, decimals

    def _seconds(self, row: Row, column: EventColumn) -> tuple[float, int]:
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
        return seconds, numerals.decimals_of(plain) + len(str(int(per_second))) - 1


def _without_unit(cell: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(cell) if cell.endswith(("s", "c")) else None
    return (found[1], found[2]) if found else (cell, "")


def _tell_of_doubts(
    file: TextFile,
    columns: EventColumns,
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
