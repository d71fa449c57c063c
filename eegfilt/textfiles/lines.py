"""A text file of any size, read some lines at a time."""

from __future__ import annotations

import codecs
import re
from collections.abc import Generator
from pathlib import Path
from typing import TextIO

from eegfilt.errors import RecordingError
from eegfilt.limits import MAX_LINE_CHARACTERS
from eegfilt.textfiles.decoding import evident_encoding, other_than_plain_text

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
        number = 1
        with self._path.open(encoding=self._encoding, errors=self._errors) as file:
            file.read(len(self._mark))
            while text := file.read(MAX_LINE_CHARACTERS):
                text += file.readline(MAX_LINE_CHARACTERS + 1)
                # DOS programs end a file with Ctrl-Z.
                lines = text.removesuffix("\x1a").removesuffix("\n").split("\n")
                if len(lines[-1]) > MAX_LINE_CHARACTERS:
                    raise self.error_at(
                        number + len(lines) - 1,
                        f"is over the limit of {MAX_LINE_CHARACTERS:,} characters. A table needs "
                        "one row for each sample, and one column for each channel.",
                    )
                above = max(skipped + 1 - number, 0)
                if above < len(lines):
                    yield number + above, lines[above:]
                number += len(lines)

    def create_alike(self, path: Path) -> TextIO:
        """Open a file for writing, with this one's encoding, byte-order mark and line ends."""
        file = path.open("w", encoding=self._encoding, errors=self._errors, newline=self._newline)
        file.write(self._mark)
        return file

    def error_at(self, line: int, complaint: str) -> RecordingError:
        return RecordingError(f"Line {line} of {self.name} {complaint}")


def _without_mark(encoding: str, head: bytes) -> str:
    """The codec that leaves the byte-order mark in the text, and so keeps the byte order."""
    if encoding not in ("utf-16", "utf-32"):
        return encoding.removesuffix("-sig")
    return encoding + ("-le" if head.startswith(codecs.BOM_UTF16_LE) else "-be")
