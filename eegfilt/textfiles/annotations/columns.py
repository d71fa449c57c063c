"""Which columns of an annotation table hold the onset, the duration and the text."""

from __future__ import annotations

import re

from eegfilt.frozen import frozen
from eegfilt.model.vocabulary import TIME_UNITS
from eegfilt.textfiles.decoding import TextFile
from eegfilt.textfiles.numerals import is_number
from eegfilt.textfiles.tables import Header, find_header, rows_under
from eegfilt.textfiles.tokeniser import split_line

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
class Column:
    """One column of an annotation table."""

    index: int
    name: str
    unit: str = ""

    @property
    def per_second(self) -> float:
        return UNITS_PER_SECOND[self.unit or "s"]


@frozen
class Columns:
    """The columns that give an annotation its onset, duration and text."""

    header: Header
    onset: Column
    duration: Column | None
    end: Column | None
    texts: list[Column]


def find_columns(file: TextFile) -> Columns:
    header = find_header(file, _names_onset_and_text) or _implied_header(file)
    onset = _time_column(file, header, _ONSET_NAMES)
    assert onset is not None
    duration = _time_column(file, header, _DURATION_NAMES)
    end = None if duration else _time_column(file, header, _END_NAMES)
    for number, line in enumerate(file.text[: header.end].split("\n")[: header.line - 1], 1):
        cells = split_line(line, header.separator)
        is_row = len(cells) == len(header.names) and is_number(cells[onset.index])
        if is_row and not line.lstrip().startswith("#"):
            raise file.error_at(number, "is a row above the header. Put the header first.")
    return Columns(header, onset, duration, end, _called(header, _TEXT_NAMES))


def _column(index: int, title: str) -> Column:
    name, *bracketed = re.split(r"[(\[]", title.casefold(), maxsplit=1)
    words, unit = _words(name), "".join(_words("".join(bracketed)))
    if not unit and len(words) > 1 and words[-1] in (*UNITS_PER_SECOND, *_COUNTED_UNITS):
        unit = words.pop()
    return Column(index, "".join(words), unit)


def _words(text: str) -> list[str]:
    return [word for word in re.findall(r"[^\W_]+", text) if word != "in"]


def _called(header: Header, names: tuple[str, ...]) -> list[Column]:
    # A title that holds a separator is a whole header, split by the wrong one.
    titles = ((i, t) for i, t in enumerate(header.names) if not re.search(r"[\t;,|]", t))
    columns = (_column(index, title) for index, title in titles)
    return sorted((c for c in columns if c.name in names), key=lambda c: names.index(c.name))


def _names_onset_and_text(header: Header) -> bool:
    if len(header.names) < 2 or any(map(is_number, header.names)):
        return False
    if not (_called(header, _ONSET_NAMES) and _called(header, _TEXT_NAMES)):
        return False
    # Between blanks, a title's words could pass for names.
    known = _called(header, (*_ONSET_NAMES, *_DURATION_NAMES, *_END_NAMES, *_TEXT_NAMES))
    return header.separator != " " or (
        header.names[0].casefold().startswith("onset") or len(known) == len(header.names)
    )


def _implied_header(file: TextFile) -> Header:
    """The header that MNE implies, for a table that has none.

    MNE reads comma-separated rows without a header. Others' may hold ends, not durations.
    """
    names = ["onset", "duration", "description", "ch_names"]
    rows = (row.cells for row in rows_under(Header(names, ",", 0, 0), file))
    first = [c.strip() for c in next((r for r in rows if not r[0].startswith("#")), [])]
    numeric = list(map(is_number, first[:3]))
    if numeric == [True, True, False] and len(first) <= 4 and not re.search(r"[\t;]", first[2]):
        return Header(names[: len(first)], ",", 0, 0)
    raise file.error(
        "has no header line that names an onset column and a description, trial_type or value "
        "column. Add one, such as onset,duration,description."
    )


def _time_column(file: TextFile, header: Header, names: tuple[str, ...]) -> Column | None:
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
