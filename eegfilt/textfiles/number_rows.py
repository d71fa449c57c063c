"""Tables that hold only numbers, under an optional title or header."""

from __future__ import annotations

import re
from itertools import chain
from pathlib import Path

from eegfilt.limits import MAX_FIR_TAPS
from eegfilt.model.vocabulary import is_infinite, is_no_number
from eegfilt.textfiles.decoding import TextFile, read_text_file
from eegfilt.textfiles.numerals import (
    SPREADSHEET_ERROR,
    AmbiguousNumberError,
    Numerals,
    is_not_two_integers,
    is_number,
)
from eegfilt.textfiles.tokeniser import split_line
from eegfilt.wording import count

Line = tuple[int, str]

_COMMENT = re.compile(r"#|(?<![0-9])%|//")
# What MATLAB, Python and C put before a list: `b = [`, `array([`, `taps[] = {`.
_ASSIGNMENT = re.compile(r"[A-Za-z_][\w .\[\]]{0,60}=[\w .(]{0,20}[\[{]|[\w.]{0,10}array\(\[")
_NEXT_ROW = re.compile(r"\]\s*,\s*\[")
_AROUND_A_ROW = " \t\xa0,;|[](){}"
_WORD = re.compile(r"[^\s,;|\"']+")
_LETTERS = re.compile(r"[^\W\d]{2}|^[^\W\d]\w*(?:$|[\s,;|\"(\[:])|^[-=*_]{3,}$")
_FRACTION_WITH_A_WORD = re.compile(r"(?:[^\W\d]+\.? )?[+−-]?[0-9]+[.,][0-9]+[^\W\d]*")
_ONE_DECIMAL_COMMA = re.compile(r"[+−-]?[0-9]+(?:,[0-9]+)?(?:[eE][+-]?[0-9]+)?")
_ROW_OF_DECIMAL_COMMAS = re.compile(r"^-?0,[0-9]+(?:,-?0,[0-9]+)+$|,0[0-9]")


def read_number_rows(path: Path, what: str) -> list[list[float]]:
    """Read a file's rows of finite numbers. There is at least one, and all are equally long."""
    return number_rows(read_text_file(path, what))


def check_number_count(file: TextFile) -> None:
    if max(map(file.text.count, "\n,;\t ")) > MAX_FIR_TAPS + 1000:
        raise file.error(f"is over the limit of {MAX_FIR_TAPS:,} numbers. Give a shorter one.")


def number_rows(file: TextFile, first_line: int = 1) -> list[list[float]]:
    check_number_count(file)
    lines = _content(file, first_line)
    titles = next((i for i, (_, text) in enumerate(lines) if not _is_title(text)), len(lines))
    if titles == len(lines):
        raise file.error("holds no numbers. Check that it is the right file.")
    header, lines = lines[titles - 1][1] if titles else "", lines[titles:]
    separator = _separator(file, lines, header)
    table = [(number, _split(text, separator)) for number, text in lines]
    numerals = Numerals(chain.from_iterable(cells for _, cells in table), separator or "")
    width = len(table[0][1])
    return [row_of_numbers(file, number, cells, numerals, width) for number, cells in table]


def _content(file: TextFile, first_line: int) -> list[Line]:
    """The lines that are not empty, without comments and brackets."""
    lines = []
    for number, text in enumerate(file.text.split("\n"), first_line):
        if comment := _COMMENT.search(text):
            if SPREADSHEET_ERROR.match(text, comment.start()) and text.strip("#"):
                raise file.error_at(number, "holds a spreadsheet's error mark. Correct it.")
            text = text[: comment.start()]
        parts = _bracketed_rows(text) if "[" in text or "{" in text else [text]
        for part in parts:
            part = part.replace('""', "").strip(_AROUND_A_ROW).removesuffix("...")
            if part := part.strip(_AROUND_A_ROW).lstrip() if part != '"' else "":
                lines.append((number, part))
    return lines


def _bracketed_rows(text: str) -> list[str]:
    opening = _ASSIGNMENT.match(text := text.strip())
    text = text[opening.end() :] if opening else text
    is_list = opening or text.startswith("[")
    return _NEXT_ROW.sub(";", text).split(";") if is_list else [text]


def _is_title(text: str) -> bool:
    """Whether a line above the numbers is a title or a header.

    A first row that is merely damaged must not be dropped as a title.
    """
    text = text.lstrip("\"'")
    words = _WORD.findall(text[:1000])
    numeric = [is_number(word) or is_no_number(word) or is_infinite(word) for word in words]
    is_mostly_numbers = bool(words) and 2 * sum(numeric) + numeric[0] > len(words)
    if is_mostly_numbers or _FRACTION_WITH_A_WORD.fullmatch(text):
        return False
    return bool(_LETTERS.search(text[:1000]))


def _separator(file: TextFile, lines: list[Line], header: str) -> str | None:
    """What separates the numbers; None for blanks."""
    text = "\n".join(text for _, text in lines)
    if mark := next((mark for mark in ";|" if mark in text), None):
        return mark
    if re.search(r'[,"]\s*,|,[ \t"]', text):
        return ","
    if "\t" in text and not re.search(r"[0-9] +[-+.0-9]", text):
        return "\t"
    if "," not in text or re.search(r'[ \t"]', text):
        return None
    return "," if "." in text or _commas_separate(file, lines, header) else None


def _commas_separate(file: TextFile, lines: list[Line], header: str) -> bool:
    """Whether commas part the numbers, in a file with no decimal point or other separator."""
    texts = [text for _, text in lines if text[-1].isdigit()]
    if all(map(_ONE_DECIMAL_COMMA.fullmatch, texts)):
        if any(map(is_not_two_integers, texts)) or all(t.startswith("0,") for t in texts):
            return False
        if header and "," not in header:
            return False
        if re.fullmatch(r"[^,]+,[^, ][^,]*", header):
            return True
    elif not any(map(_ROW_OF_DECIMAL_COMMAS.search, texts)):
        return True
    number = next(number for number, text in lines if "," in text)
    raise file.error_at(
        number,
        "has a comma that may be a decimal mark or may separate numbers. Use decimal points, or "
        "put semicolons between the numbers.",
    )


def _split(text: str, separator: str | None) -> list[str]:
    cells = split_line(text, ",") if separator == "," and '"' in text else text.split(separator)
    return [cell.strip().strip("\"'") for cell in cells]


def row_of_numbers(
    file: TextFile, line: int, cells: list[str], numerals: Numerals, width: int
) -> list[float]:
    try:
        values = [numerals.value(cell) for cell in cells]
    except AmbiguousNumberError as error:
        raise file.error_at(line, str(error)) from None
    except ValueError as error:
        found = f"'{str(error)[:30]}'" if str(error) else "an empty cell"
        raise file.error_at(
            line, f"has {found} where a finite number belongs. Correct it, or begin it with #."
        ) from None
    if len(values) != width:
        raise file.error_at(
            line, f"has {count(len(values), 'number')} where the first row has {width}. Correct it."
        )
    return values
