"""Tables of text: their cells, their header, and rows of numbers."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from eegfilt.frozen import frozen
from eegfilt.io.infer.vocabulary import is_infinite, is_no_number
from eegfilt.io.text.files import TextFile, read_text_file
from eegfilt.io.text.numerals import (
    SPREADSHEET_ERROR,
    AmbiguousNumberError,
    Numerals,
    is_not_two_integers,
    is_number,
)
from eegfilt.limits import MAX_ANNOTATIONS, MAX_FIR_TAPS
from eegfilt.wording import count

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


# --- Tables of text under a header line, whatever separates their cells.

_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_MOST_LINES_ABOVE_HEADER = 1000
_LONGEST_HEADER = 100_000


class Row(NamedTuple):
    """The cells of one row, and the line on which it begins."""

    line: int
    # Without their quotes, but with any blanks around them.
    cells: list[str]


@frozen
class HeaderLine:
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

    def is_header(header: HeaderLine) -> bool:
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


def find_header(file: TextFile, is_header: Callable[[HeaderLine], bool]) -> HeaderLine | None:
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


def rows_under(header: HeaderLine, file: TextFile) -> Iterator[Row]:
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


def _possible_headers(text: str) -> Iterator[HeaderLine]:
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
            yield HeaderLine(names, separator, number, found.end(), commented)


def _line_end(text: str, position: int) -> int:
    end = text.find("\n", position)
    return len(text) if end < 0 else end


def _quoted_row(text: str, start: int, header: HeaderLine) -> tuple[list[str], int]:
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


# --- Tables that hold only numbers, under an optional title or header.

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
