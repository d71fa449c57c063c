"""Tables of text under a header line, whatever separates their cells."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from eegfilt.frozen import frozen
from eegfilt.limits import MAX_ANNOTATIONS
from eegfilt.textfiles.decoding import TextFile, read_text_file
from eegfilt.textfiles.tokeniser import (
    DECLARED_SEPARATOR,
    SEPARATORS,
    names_between_blanks,
    plain_cells,
    split_line,
    unquoted_cells,
)

_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_MOST_LINES_ABOVE_HEADER = 1000
_LONGEST_HEADER = 100_000


class Row(NamedTuple):
    """The cells of one row, and the line on which it begins."""

    line: int
    # Without their quotes, but with any blanks around them.
    cells: list[str]


@frozen
class Header:
    """A line that may name the columns, split by one separator."""

    names: list[str]
    separator: str
    line: int
    # Where in the text the rows begin.
    end: int
    commented: bool = False


def read_rows(path: Path, what: str, column: str | None = None) -> list[list[str]]:
    """The header, then each row that is not empty, trimmed and padded to the header's width.

    The header is the first line that names `column`, in any letter case; without `column`, the
    first line of several cells that is not a comment.
    """
    file = read_text_file(path, what)
    check_row_count(file)

    def is_header(header: Header) -> bool:
        if column is None:
            return len(header.names) > 1 and not header.commented
        return column.casefold() in map(str.casefold, header.names)

    header = find_header(file, is_header)
    if header is None:
        naming = f" with a column {column}" if column else ""
        raise file.error(f"has no header line{naming}. Name its columns in the first line.")
    width, rows = len(header.names), [header.names]
    for line, cells in rows_under(header, file):
        if "".join(cells[width:]).strip():
            raise file.error_at(line, f"has more than the header's {width} cells. Correct it.")
        rows.append([cell.strip() for cell in cells[:width]] + [""] * (width - len(cells)))
    return rows


def check_row_count(file: TextFile) -> None:
    if file.text.count("\n", 0, -1) > MAX_ANNOTATIONS:
        raise file.error(
            f"is over the limit of {MAX_ANNOTATIONS:,} rows. Keep only the rows that matter."
        )


def find_header(file: TextFile, is_header: Callable[[Header], bool]) -> Header | None:
    """Find the first line that `is_header` accepts.

    A header in a comment, as NumPy and MNE write it, counts if there is no other.
    """
    commented = None
    for header in filter(is_header, _possible_headers(file.text)):
        if not header.commented:
            return header
        if commented is None or header.line > commented.line:
            if commented and _has_data(file.text[commented.end : header.end]):
                break
            commented = header
    return commented


def rows_under(header: Header, file: TextFile) -> Iterator[Row]:
    text, separator = file.text, header.separator
    position, line = header.end, header.line + 1
    while position < len(text):
        end = _line_end(text, position)
        whole = text[position:end]
        # NumPy writes headers as comments and quotes nothing, so a quote after a blank is text.
        is_literal = header.commented and f'{separator}"' not in separator + whole
        if is_literal or '"' not in whole:
            cells, lines = plain_cells(whole, separator), 1
        else:
            cells, end = _quoted_row(text, position, header)
            lines = text.count("\n", position, end) + 1
        if "".join(cells).strip():
            yield Row(line, cells)
        position, line = end + 1, line + lines


def _has_data(text: str) -> bool:
    return any(line.strip(" \t,;")[:1] not in ("", "#") for line in text.split("\n"))


def _possible_headers(text: str) -> Iterator[Header]:
    declared = DECLARED_SEPARATOR.match(text)
    separators = (declared[1], *SEPARATORS) if declared else SEPARATORS
    searched = _LINE.finditer(text, 0, 2 * _LONGEST_HEADER)
    for number, found in enumerate(islice(searched, _MOST_LINES_ABOVE_HEADER), 1):
        line = found[0].rstrip()
        if len(line) > _LONGEST_HEADER or DECLARED_SEPARATOR.match(line):
            continue
        for separator in sorted(separators, key=lambda each: each not in line):
            names = split_line(line, separator)
            if separator == " " and '"' not in line:
                names = names_between_blanks(line.strip().replace("# ", "#", 1))
            commented = names[0].startswith("#") and names[0] != "#"
            if commented:
                names[0] = names[0].lstrip("# ")
            while names and not names[-1]:
                names.pop()
            yield Header(names, separator, number, found.end(), commented)


def _line_end(text: str, position: int) -> int:
    end = text.find("\n", position)
    return len(text) if end < 0 else end


def _quoted_row(text: str, start: int, header: Header) -> tuple[list[str], int]:
    """The cells of a row with quotes in it, and where it ends.

    A quoted cell may span lines, but two stray quotes must not swallow the rows between.
    """
    cells, end = unquoted_cells(text, start, header.separator)
    first, *later = text[start:end].split("\n")
    whole = (
        len(plain_cells(line, header.separator)) >= len(header.names) for line in (first, *later)
    )
    if later and sum(whole) > 1:
        return unquoted_cells(first, 0, header.separator)[0], start + len(first)
    return cells, end
