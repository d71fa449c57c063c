"""Splits a line of any table into cells, and makes a cell of a text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache

# As a separator it stands for any run of blanks.
BLANKS = " "
SEPARATORS = ("\t", ";", ",", "|", BLANKS)
# Excel's first line, as in sep=;
DECLARED_SEPARATOR = re.compile(r'\s*"?sep=([^\w"\n])', re.IGNORECASE)


class OpenQuoteError(ValueError):
    """A cell begins with a quotation mark that the line does not close."""


def plain_cells(line: str, separator: str) -> list[str]:
    """A line's cells, with no regard to quotes."""
    return line.split(None if separator == BLANKS else separator)


def split(line: str, separator: str) -> list[str]:
    """A line's cells with their quotes and blanks. Raises OpenQuoteError."""
    plain = plain_cells(line, separator)
    if '"' not in line or not any(cell.count('"') % 2 for cell in plain):
        return plain
    cells = []
    for cell in _matches(line, 0, separator):
        written = cell[0].strip() if separator == BLANKS else cell[0].removesuffix(cell["more"])
        if cell["quoted"] is None and written.lstrip().startswith('"') and written.count('"') % 2:
            raise OpenQuoteError
        cells.append(written)
    return cells


def unquoted_cells(text: str, position: int, separator: str) -> tuple[list[str], int]:
    """The cells of the row that starts here, without their quotes, and where the row ends."""
    cells = []
    for cell in _matches(text, position, separator):
        cells.append(cell["bare"] if cell["quoted"] is None else cell["quoted"].replace('""', '"'))
        position = cell.end()
    return cells, position


def split_line(line: str, separator: str) -> list[str]:
    """A line's cells without their quotes and blanks."""
    return [cell.strip() for cell in unquoted_cells(line, 0, separator)[0]]


def names_between_blanks(line: str) -> list[str]:
    """The names in a header that blanks part. A unit in brackets belongs to the name before it."""
    return re.split(r"\s+(?![\s(\[])", line.strip())


def split_leniently(line: str, separator: str) -> list[str]:
    """A line's cells, where a quote that is left open is an ordinary character."""
    try:
        return split(line, separator)
    except OpenQuoteError:
        return line.split(separator)


def bare(cell: str) -> str:
    """A cell without the blanks and quotes around it."""
    cell = cell.strip().strip("\0\ufeff")
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"').strip()
    return cell


def quoted(text: str, separator: str) -> str:
    """Text as one cell, whichever separator a spreadsheet expects."""
    if re.search(r'[",;\t\r\n]', text) or separator in text or (separator == BLANKS and not text):
        return '"' + text.replace('"', '""') + '"'
    return text


def _matches(text: str, position: int, separator: str) -> Iterator[re.Match[str]]:
    """Each cell of the row that starts here."""
    pattern = _cell_pattern(separator)
    while cell := pattern.match(text, position):
        yield cell
        if not cell["more"]:
            return
        position = cell.end()


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    """Matches one cell, as `quoted` or as `bare`. `more` is empty after the row's last."""
    in_quotes = r'"(?P<quoted>[^"]*(?:""[^"]*)*)"'
    if separator == BLANKS:
        blanks = r"[^\S\n]*"
        return re.compile(
            rf"{blanks}(?:{in_quotes}(?!\S)|(?P<bare>\S*)){blanks}(?=(?P<more>[^\n]?))"
        )
    mark = re.escape(separator)
    return re.compile(
        rf"(?: *{in_quotes} *(?![^{mark}\n])|(?P<bare>[^{mark}\n]*))(?P<more>{mark}?)"
    )
