"""Users' text files as strings: whole, line by line, or as JSON."""

from __future__ import annotations

import codecs
import json
import os
import re
from collections.abc import Generator
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from eegfilt.errors import OptionError, RecordingError
from eegfilt.frozen import frozen
from eegfilt.io.infer.encoding import decoder_for
from eegfilt.limits import MAX_LINE_CHARACTERS, MAX_TEXT_FILE_BYTES

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_PLAIN_TEXT = {
    b"PK\x03\x04": "a workbook or another zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document",
    b"{\\rtf": "rich text",
    b"\x1f\x8b": "compressed",
    b"MATLAB 5.0 MAT": "a MAT-file",
    b"MATLAB 7.3 MAT": "a MAT-file",
}
# No code page has these bytes within a letter.
_CELL_END = re.compile(rb'([,;\t"])')
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_REPLACEMENTS = (("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\u200b", ""))


@frozen
class TextFile:
    """A decoded file, which words the errors about itself."""

    text: str
    # Its role and its path, as in "recipe a.toml".
    name: str
    # If some of it is not Unicode, the code page that it was taken for, in words.
    code_page_guessed: str | None = None

    def error(self, complaint: str) -> OptionError:
        return OptionError(f"The {self.name} {complaint}")

    def error_at(self, line: int, complaint: str) -> OptionError:
        return OptionError(f"Line {line} of the {self.name} {complaint}")


def read_text(path: Path, what: str) -> str:
    """The file's text with plain newlines. `what` names its role in messages."""
    return read_text_file(path, what).text


def read_text_file(path: Path, what: str) -> TextFile:
    return decode(read_bytes(path, what), f"{what} {path}")


def read_bytes(path: Path, what: str) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            raw = file.read(MAX_TEXT_FILE_BYTES + 1) if size <= MAX_TEXT_FILE_BYTES else b""
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "not a possible name")
        raise OptionError(
            f"Cannot read the {what} {path}: {cause}. Check its name and permissions."
        ) from error
    if max(size, len(raw)) > MAX_TEXT_FILE_BYTES:
        raise OptionError(
            f"The {what} {path} is over the limit of {MAX_TEXT_FILE_BYTES >> 20} MiB. "
            "Check that it is the right file."
        )
    return raw


def decode(raw: bytes, name: str) -> TextFile:
    if kind := other_than_plain_text(raw):
        raise OptionError(f"The {name} is {kind}. Save it as plain text or CSV, in UTF-8.")
    not_text = OptionError(f"The {name} is not text, or is damaged. Save it as UTF-8 text.")
    encoding = evident_encoding(raw)
    try:
        text, guessed = raw.decode(encoding or "utf-8"), None
    except UnicodeDecodeError:
        if encoding:
            raise not_text from None
        text, guessed = _with_code_page(raw)
    if "\0" in text:
        raise not_text
    for old, new in _REPLACEMENTS:
        text = text.replace(old, new)
    if "```" in text:
        text = _CODE_FENCE.sub("", text)
    # DOS programs end a file with Ctrl-Z.
    return TextFile(text.rstrip("\x1a"), name, guessed)


def other_than_plain_text(raw: bytes) -> str | None:
    """What a file that is often mistaken for text is, in words."""
    return next(
        (kind for opening, kind in _NOT_PLAIN_TEXT.items() if raw.startswith(opening)), None
    )


def _with_code_page(raw: bytes) -> tuple[str, str]:
    """Decode bytes that are not all UTF-8, and say in words which code page was taken.

    Each cell is decoded by itself, so that a stray byte does not garble what is UTF-8.
    """
    lines = raw.splitlines(keepends=True)
    cells = {line: _CELL_END.split(line) for line in lines if not line.isascii()}
    decoder = decoder_for(cell for row in cells.values() for cell in row)
    texts = {line: "".join(map(decoder, row)) for line, row in cells.items()}
    return "".join(texts.get(line) or line.decode() for line in lines), decoder.title


def evident_encoding(raw: bytes) -> str | None:
    """The encoding that a file's first bytes show, if they show one."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # Without its mark, UTF-16 shows by the zero half of each digit, separator and newline.
    even, odd = raw[:4096:2].count(0), raw[1:4096:2].count(0)
    if max(even, odd) > len(raw[:4096]) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


# --- A text file of any size, read some lines at a time.

_HEAD_BYTES = 2**16
_MARK = "\ufeff"


class LongText:
    """A file's lines, and what it takes to write others in the same encoding.

    Bytes that are not UTF-8 are kept as surrogates, so they are written back as they were.
    """

    def __init__(self, path: Path, name: str) -> None:
        self._path, self.name = path, name
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if kind := other_than_plain_text(head):
            raise RecordingError(f"{name} is {kind}. Save it as CSV, in UTF-8.")
        self._encoding = _without_mark(evident_encoding(head) or "utf-8", head)
        self._errors = "surrogateescape" if self._encoding == "utf-8" else "replace"
        text = head.decode(self._encoding, self._errors)
        if len(re.findall(r"[\0-\x08\x0e-\x19]", text)) > len(text) / 20:
            raise RecordingError(f"{name} is not text, or is damaged. Save it as CSV, in UTF-8.")
        self._mark = _MARK if text.startswith(_MARK) else ""
        ending = re.search(r"\r?\n|\r(?![\r\n])", text)
        self._newline = ending[0] if ending else "\n"

    def blocks(self, skipped: int = 0) -> Generator[tuple[int, list[str]], None, None]:
        """Whole lines without their ends, each block with the number of its first."""
        for lines, text in self.texts(skipped):
            yield lines.start, text.split("\n")

    def texts(self, skipped: int = 0) -> Generator[tuple[range, str], None, None]:
        """The same blocks as the numbers of their lines, and one text without a last line end."""
        number = 1
        with self._path.open(encoding=self._encoding, errors=self._errors) as file:
            file.read(len(self._mark))
            while text := file.read(MAX_LINE_CHARACTERS):
                text += file.readline(MAX_LINE_CHARACTERS + 1)
                # DOS programs end a file with Ctrl-Z.
                text = text.removesuffix("\x1a").removesuffix("\n")
                n_lines = _count_lines(text)
                if len(text) - text.rfind("\n") - 1 > MAX_LINE_CHARACTERS:
                    raise self.error_at(
                        number + n_lines - 1,
                        f"is over the limit of {MAX_LINE_CHARACTERS:,} characters. A table needs "
                        "one row for each sample, and one column for each channel.",
                    )
                above = max(skipped + 1 - number, 0)
                if above < n_lines:
                    yield range(number + above, number + n_lines), text.split("\n", above)[-1]
                number += n_lines

    def create_alike(self, path: Path) -> TextIO:
        """Open a file for writing, with this one's encoding, byte-order mark and line ends."""
        file = path.open("w", encoding=self._encoding, errors=self._errors, newline=self._newline)
        file.write(self._mark)
        return file

    def error_at(self, line: int, complaint: str) -> RecordingError:
        return RecordingError(f"Line {line} of {self.name} {complaint}")


def _count_lines(text: str) -> int:
    """Five times as fast as `str.count`."""
    raw = np.frombuffer(text.encode("utf-8", "surrogatepass"), np.uint8)
    return int(np.count_nonzero(raw == ord("\n"))) + 1


def _without_mark(encoding: str, head: bytes) -> str:
    """The codec that leaves the byte-order mark in the text, and so keeps the byte order."""
    if encoding not in ("utf-16", "utf-32"):
        return encoding.removesuffix("-sig")
    return encoding + ("-le" if head.startswith(codecs.BOM_UTF16_LE) else "-be")


# --- JSON documents, and the format versions that eegfilt's own files carry.


def json_value(file: TextFile) -> Any:
    """Parse a file as JSON.

    A key that is given twice is an error, since one of its values would be lost.
    """

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise file.error(f"has the key {key[:60]} twice. Give it once.")
            found[key] = value
        return found

    try:
        return json.loads(file.text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise file.error_at(
            error.lineno, f"is not valid JSON ({error.msg}). Correct it, or use the whole original."
        ) from error
    except (ValueError, RecursionError) as error:
        raise file.error("is not usable JSON. Check that it is the right file.") from error


def check_version(file: TextFile, found: object, newest: int) -> None:
    whole = re.fullmatch(r"([1-9][0-9]{0,8})(?:\.0)?", str(found))
    if whole is None:
        raise file.error(f"has no valid format version. It must be a whole number, up to {newest}.")
    if int(whole[1]) > newest:
        raise file.error(
            f"has format version {whole[1]}, and this eegfilt reads up to {newest}. Upgrade it."
        )
