"""What the cells of a table of samples hold, and how numbers and text are written into them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from eegfilt.arrays import Floats
from eegfilt.model.vocabulary import is_infinite, is_no_number
from eegfilt.textfiles.numerals import SPREADSHEET_ERROR, is_number

# Parts the texts of events that share a row.
BETWEEN_EVENTS = " | "
# Significant digits. A 24-bit sample has 8, and 15 give back any number that was typed.
FILTERED_DIGITS, COPIED_DIGITS = 12, 15
# How many cells are turned into text at a time.
CELLS_AT_ONCE = 2**17
# Gives some channels of the output from one sample up to another.
ReadOutput = Callable[[Sequence[int], int, int], Floats]

_FORMULA = re.compile(r"\s*[=+\-@]")
_MONTH = "(jan|feb|mar|march|apr|may|jun|jul|aug|sept?|oct|nov|dec)"
# What a spreadsheet turns into a date, a time or a number that is spelled otherwise.
_CONVERTED = re.compile(
    rf"\d{{1,4}}([-/:]\d{{1,4}}){{1,2}}|{_MONTH}[- ]?\d{{1,4}}|\d\d?[- ]?{_MONTH}|0\d+|\d+e\d+",
    re.IGNORECASE,
)


def without_formula(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would run it."""
    return "'" + text if _FORMULA.match(text) and not is_number(text) else text


def as_text(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would run it or convert it."""
    return "'" + text if _CONVERTED.fullmatch(text) else without_formula(text)


def from_text(text: str) -> str:
    """The reverse of `as_text`."""
    is_guarded = text.startswith("'") and (_FORMULA.match(text, 1) or _CONVERTED.fullmatch(text, 1))
    return text[1:] if is_guarded else text


def is_value(text: str) -> bool:
    """Whether it is a number, or a word that stands in for one."""
    return bool(text) and (is_number(text) or is_no_number(text) or is_infinite(text))


def is_comment(line: str) -> bool:
    line = line.lstrip(' "')
    is_error_mark = SPREADSHEET_ERROR.match(line) and line.strip("#")
    return line.startswith(("#", "%", "//", "```")) and not is_error_mark


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\0\xa0')


def is_filler(text: str) -> bool:
    """Whether it stands for "no event" in a column of markers."""
    return text in ("0", "0.0", "-") or is_no_number(text)


def numbers_as_cells(values: Floats, digits: int, form: str = "{}", mark: str = ".") -> list[str]:
    """Each number with so many significant digits, set into `form`."""
    # One call of % for all is several times as fast as one for each.
    text = (form.format(f"%.{digits}g") + "\n") * len(values) % tuple(values.tolist())
    return text.replace(".", mark).split("\n")[:-1]


def joined(columns: Sequence[list[str]], separator: str) -> list[str]:
    """The lines that these columns make."""
    return list(map(separator.join, zip(*columns, strict=True)))
