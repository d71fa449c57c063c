"""How a table is laid out, judged by its first lines: separator, header, and first row."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import closing
from functools import partial
from itertools import chain, islice

from eegfilt.errors import RecordingError
from eegfilt.frozen import frozen
from eegfilt.io.formats.table.cells import is_blank, is_comment, is_time_of_day, is_value
from eegfilt.io.infer.channels import UNKNOWN, classify, in_si, is_no_unit
from eegfilt.io.infer.vocabulary import is_time_name, seconds_in
from eegfilt.io.text import tables
from eegfilt.io.text.files import LongText
from eegfilt.io.text.numerals import Numerals, is_not_two_integers, is_number
from eegfilt.limits import MAX_TABLE_COLUMNS

# How much of the file is looked at; how much of that decides the separator and which columns are
# numbers; and how much is kept to judge the columns. These only bound the time for wide tables.
_KEPT_CELLS = 100_000
_HEAD_LINES, _HEAD_BLOCKS = 2000, 3
_JUDGED_LINES, _JUDGED_CELLS = 25, 20_000


@frozen
class TableLayout:
    separator: str
    # The number of cells in a whole row.
    width: int
    # Every line above the first row, the header included.
    preamble: list[str]
    # The places in the preamble of the names and of the units, if it has those.
    header_at: int | None
    units_at: int | None
    # A bare cell for each column; empty where the file gives none.
    names: list[str]
    units: list[str]
    # The first rows, as bare cells.
    first_rows: list[list[str]]
    numerals: Numerals
    # The place in the preamble of a row of zeros that is no sample.
    zeros_at: int | None = None


def find_layout(text: LongText) -> TableLayout:
    """Find a table's separator, its first row of samples, and the header above that."""
    lines = _first_lines(text)
    content = [n for n, line in enumerate(lines) if not is_blank(line) and not is_comment(line)]
    _check_width(text, lines, content)
    if not content:
        raise no_samples(text)
    # The last of these lines are the likeliest to be samples.
    width_guess = max(map(lines[content[-1]].count, tables.SEPARATORS)) + 1
    n_judged = max(min(_JUDGED_LINES, _JUDGED_CELLS // width_guess), 2)
    judged = content[-n_judged:]
    separator = _separator(text, lines, content[0], judged)
    numeric = _numeric_columns([_cells(lines[n], separator) for n in judged])
    start = _first_row(lines, content, separator, numeric)
    if start is None:
        raise no_samples(text)
    below = [n for n in content if n >= start][: max(_KEPT_CELLS // width_guess, 2)]
    rows = [_cells(lines[n], separator) for n in below]
    numerals = Numerals((row[n] for row in rows for n in numeric if n < len(row)), separator)
    return _with_header(lines, start, separator, rows, numerals)


def _first_lines(text: LongText) -> list[str]:
    with closing(text.blocks()) as blocks:
        head = chain.from_iterable(lines for _, lines in islice(blocks, _HEAD_BLOCKS))
        return list(islice(head, _HEAD_LINES))


def _with_header(
    lines: list[str], start: int, separator: str, rows: list[list[str]], numerals: Numerals
) -> TableLayout:
    """The layout of a table whose first sound row is on the line `start`."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    header_at, units_at = _header(lines[:start], separator, width)
    names: list[str] = []
    if header_at is not None:
        names = header_cells(lines[header_at], separator)
        # Whatever follows the header is a row, even if it is damaged.
        start = (units_at or header_at) + 1
        while is_blank(lines[start]) or is_comment(lines[start]):
            start += 1
    unit_cells = [] if units_at is None else header_cells(lines[units_at], separator)
    names, width = _fitted(names, width, rows[0], _is_openbci(lines))
    return TableLayout(
        separator,
        width,
        preamble=lines[:start],
        header_at=header_at if names else None,
        units_at=units_at,
        names=_padded(names, width),
        units=_padded(unit_cells, width),
        first_rows=[_padded(row, width) for row in rows],
        numerals=numerals,
    )


def _fitted(
    names: list[str], width: int, row: list[str], is_openbci: bool
) -> tuple[list[str], int]:
    """The names and the table's width, where the header and the rows differ in theirs."""
    if len(names) == width - 1 and row[0] == "1" and row[-1]:
        # R writes no name above its row numbers.
        names = ["", *names]
    elif names and any(row[len(names) :]) and not is_openbci:
        width = len(names)
    while len(names) > width and not names[-1]:
        names = names[:-1]
    if is_openbci and len(names) != width:
        names = []
    return names, max(width, len(names))


def no_samples(text: LongText) -> RecordingError:
    return RecordingError(
        f"{text.name} has no rows of numbers near its start, so it is no table of samples. Check "
        "that it is the right file."
    )


def header_cells(line: str, separator: str) -> list[str]:
    """The bare cells of a line of names, which may be written as a comment."""
    line = re.sub(r"^\s*(#(?![,;\t])|%) ?", "", line)
    if separator == tables.BLANKS and '"' not in line:
        return tables.names_between_blanks(line)
    return _cells(line, separator)


def _is_openbci(lines: list[str]) -> bool:
    return lines[0].lstrip('"').startswith("%OpenBCI")


def _padded(cells: list[str], width: int) -> list[str]:
    return cells[:width] + [""] * (width - len(cells))


def _cells(line: str, separator: str) -> list[str]:
    return list(map(tables.bare, tables.split_leniently(line, separator)))


def _check_width(text: LongText, lines: list[str], content: list[int]) -> None:
    for n in content:
        if len(lines[n]) > MAX_TABLE_COLUMNS:
            marks = next(filter(None, map(lines[n].count, "\t;|,")), len(lines[n].split()) - 1)
            if marks >= MAX_TABLE_COLUMNS:
                raise text.error_at(
                    n + 1,
                    f"is over the limit of {MAX_TABLE_COLUMNS:,} columns. A table needs one row "
                    "for each sample, and one column for each channel.",
                )


def _separator(text: LongText, lines: list[str], first: int, judged: list[int]) -> str:
    """The one that leaves the most numbers and the fewest other cells with digits in them."""
    declared = tables.DECLARED_SEPARATOR.match(lines[0])
    if declared and declared[1] in tables.SEPARATORS:
        return declared[1]
    rows = [lines[n] for n in judged]
    used = [each for each in tables.SEPARATORS if _parts_most(rows, each)]
    if not used:
        has_decimal_commas = any(re.fullmatch(r"\S*\d,\d+", row) for row in rows)
        return ";" if has_decimal_commas else ","
    certain = _certain_separator(used, [lines[first], *rows])
    if certain and _merit(rows, certain) > 0:
        return certain
    best = max(used, key=partial(_merit, rows))
    if best == "," and all(is_number(row.strip()) and "." not in row for row in rows):
        return _comma_or_none(text, lines[first], rows, judged[0])
    return best


def _parts_most(rows: list[str], separator: str) -> bool:
    n_parted = sum(len(_cells(row, separator)) > 1 for row in rows)
    return n_parted > len(rows) / 2


def _certain_separator(used: list[str], lines: list[str]) -> str | None:
    """One that is in every line and never in a number, as a comma or a blank may be."""
    for separator in used:
        if separator in "\t;|" and all(separator in line for line in lines):
            return separator
    return None


def _merit(rows: list[str], separator: str) -> int:
    """Two for each cell that is a number, less one for each other cell with a digit in it."""
    cells = [cell for row in rows for cell in _cells(row, separator)]
    others = [cell for cell in cells if not is_number(cell)]
    n_torn = sum(bool(re.search(r"\d", cell)) for cell in others)
    return 2 * (len(cells) - len(others)) - n_torn


def _comma_or_none(text: LongText, first: str, last: list[str], at: int) -> str:
    """The separator of rows like 12,5, which are one number or two. A semicolon means none."""
    if not is_number(first.strip()):
        return "," if "," in first else ";"
    if any(is_not_two_integers(line) for line in last):
        return ";"
    if any(",-" in line for line in last):
        return ","
    raise text.error_at(
        at + 1,
        "has a comma that may be a decimal mark or may separate two columns. Add a first line "
        "that names the columns.",
    )


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    found = Counter(n for row in rows for n, cell in enumerate(row) if is_number(cell))
    most = max(found.values(), default=0)
    return sorted(n for n, count in found.items() if 2 * count > most)


def _first_row(
    lines: list[str], content: list[int], separator: str, numeric: list[int]
) -> int | None:
    """The place of the first row of samples. One that is merely damaged is not passed over."""

    def numeric_cells(place: int) -> list[str]:
        row = _cells(lines[content[place]], separator)
        return [row[n] if n < len(row) else "?" for n in numeric]

    def is_sound(place: int) -> bool:
        cells = numeric_cells(place)
        return any(cells) and all(is_value(cell) for cell in cells if cell)

    def is_damaged(place: int) -> bool:
        cells = [cell for cell in numeric_cells(place) if cell != "?"]
        # No column is named by a decimal fraction, with or without a word stuck to it.
        fraction = r"\S* ?\d+[.,]\d+\S*" if len(numeric) == 1 else r"-?\d+[.,]\d+"
        has_fraction = any(re.fullmatch(fraction, cell[:50]) for cell in cells)
        return has_fraction or 2 * sum(map(is_number, cells)) >= max(len(cells), 1)

    place = next(filter(is_sound, range(len(content))), None)
    if place is None:
        return None
    sound = numeric_cells(min(place + 1, len(content) - 1))
    # Under a line that names most columns, 0,1 is a row and no numbering of them.
    is_named = place > 0 and 2 * _n_names(numeric_cells(place - 1)) > len(numeric)
    if place + 1 < len(content) and not is_named and _numbers_columns(numeric_cells(place), sound):
        return content[place + 1]
    while place and is_damaged(place - 1):
        above = numeric_cells(place - 1)
        if any(map(is_time_name, above)) or _numbers_columns(above, sound):
            break
        place -= 1
    return content[place]


def _numbers_columns(cells: list[str], row: list[str]) -> bool:
    """Whether a line only numbers the columns, as pandas does for an array: 0,1,2."""
    if is_number(cells[0]) and not cells[0].isdigit():
        return False
    labels = cells if cells[0].isdigit() else cells[1:]
    counts = any(labels == [str(n + base) for n in range(len(labels))] for base in (0, 1))
    are_fractions = [bool(re.search(r"[.,]\d", cell)) for cell in row]
    if counts and labels:
        return len(labels) > 3 or (any(are_fractions) and len(cells) > 1)
    numbers = [int(label) for label in labels if label.isdecimal() and len(label) < 6]
    ascend = len(numbers) == len(labels) > 2 and numbers == sorted(set(numbers))
    return ascend and all(are_fractions)


def _header(above: list[str], separator: str, width: int) -> tuple[int | None, int | None]:
    """The places of the names and of the units, among the lines above the first row."""

    def fits(line: str) -> bool:
        names = header_cells(line, separator)
        if is_comment(line):
            return len(names) == width and not re.search(r"[=:`]", line)
        if is_time_of_day(names[0]):
            # This is a row with an event and no samples.
            return False
        is_title = sum(map(bool, names)) < min(2, width - 1)
        return (
            not is_title
            and not tables.DECLARED_SEPARATOR.match(line)
            and not line.startswith("title:")
        )

    places = [n for n, line in enumerate(above) if not is_blank(line) and fits(line)]
    places = [n for n in places if not is_comment(above[n])] or places
    if not places:
        return None, None
    last_two = [header_cells(above[n], separator) for n in places[-2:]]
    if len(places) > 1 and _are_units(last_two[1], last_two[0]):
        return places[-2], places[-1]
    return places[-1], None


def _are_units(cells: list[str], above: list[str]) -> bool:
    """Whether a row holds units. Under a row that could hold the names, not all need be known."""
    if all(map(_is_unit, cells)):
        return True
    filled = list(filter(None, cells))
    others = [cell for cell in filled if not _is_unit(cell)]
    has_samples = any(is_number(cell) and not cell.isdigit() for cell in filled)
    if has_samples or sum(map(bool, above)) < len(filled):
        return False
    # No channel is called uV, though one may be called V or T.
    has_sure_unit = any(len(cell) > 1 and in_si(cell) and cell[-1] == "V" for cell in filled)
    if has_sure_unit or 2 * len(others) < len(filled):
        return True
    is_under_header = any(map(is_time_name, above)) and _n_names(above) == len(set(above))
    is_likelier = _n_names(above) > _n_names(cells) and not _n_names(others)
    return is_likelier and (is_under_header or others != filled)


def _n_names(cells: list[str]) -> int:
    """How many cells are known as the name of a channel or of times."""
    return sum(is_time_name(cell) or classify(cell, "") != UNKNOWN for cell in cells)


def _is_unit(cell: str) -> bool:
    unit = cell.strip("()[] ")
    is_other = re.fullmatch(r"%|g|#|hz|bpm|counts?|units?|deg/s|\W?[cf]", unit, re.IGNORECASE)
    is_known = is_no_unit(unit) or in_si(unit) or seconds_in(unit) or is_other
    return bool(is_known) or cell.startswith(("(", "["))
