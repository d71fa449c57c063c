"""The one place where a user's text file becomes a string."""

from __future__ import annotations

import codecs
from pathlib import Path

from eegfilt.errors import OptionError
from eegfilt.limits import MAX_TEXT_FILE_BYTES

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, what: str) -> str:
    """The file's text with plain newlines. `what` names its role in messages."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TEXT_FILE_BYTES + 1)
    except OSError as error:
        raise OptionError(
            f"Cannot read the {what} {path}: {error.strerror}. Check its name and permissions."
        ) from error
    if len(raw) > MAX_TEXT_FILE_BYTES:
        raise OptionError(
            f"The {what} {path} is over the limit of {MAX_TEXT_FILE_BYTES >> 20} MiB. "
            "Check that it is the right file."
        )
    try:
        text = _decode(raw)
    except UnicodeError as error:
        raise OptionError(f"The {what} {path} is not text. Save it as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252")
