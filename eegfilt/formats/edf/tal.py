"""Time-stamped annotation lists, the contents of an annotation signal."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from eegfilt.formats.edf.fields import plain

# As in MNE, this joins the text of an annotation to each channel that it is about.
CHANNEL_SIGN = "@@"
_SECONDS = rb"\d{1,11}(?:\.\d{1,30})?"
_STRICT = re.compile(rb"(?:[+-]%b(?:\x15%b)?\x14(?:[^\0\x14\x15]*\x14)+\0)*" % (_SECONDS, _SECONDS))
_LOOSE_SECONDS = rb"(?:\d{1,11}(?:[.,]\d{0,30})?|[.,]\d{1,30})"
_ONSET_FIELD = re.compile(rb" *([+-]?%b) *(?:\x15 *\+?(%b)? *)?" % (_LOOSE_SECONDS, _LOOSE_SECONDS))
_CANNOT_BE_TEXT = re.compile(rb"[+-]\d+(\.\d{3,}|[\d.]*\x15.*)")
_SEPARATORS = str.maketrans("\0\x14\x15", "   ")


@dataclass(slots=True)
class Tal:
    """A time-stamped annotation list: texts that share an onset and a duration."""

    onset: Decimal
    duration: Decimal
    texts: list[bytes]


def is_valid(raw: bytes) -> bool:
    """Whether a strict reader takes these bytes of one signal in one record."""
    used = raw[: len(raw.rstrip(b"\0")) + 1]
    try:
        used.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return used == b"\0" or _STRICT.fullmatch(used) is not None


def parse(raw: bytes, keeps_time: bool) -> Iterator[Tal | None]:
    """The lists in one signal's bytes of one record.

    None stands for bytes that have no onset, and so are no annotation.
    """
    run_together = False
    for chunk in filter(None, raw.rstrip(b"\0").split(b"\0")):
        onset_field, *texts = chunk.removesuffix(b"\x14").split(b"\x14")
        if not _ONSET_FIELD.fullmatch(onset_field):
            yield from [None] if chunk.strip(b" \x14") else []
            continue
        current = _begin(onset_field)
        for index, text in enumerate(texts):
            # Nihon Kohden leaves out the NUL, so a list's onset stands where a text would.
            looks_like_onset = (
                text[:1] in b"+-" and _ONSET_FIELD.fullmatch(text) and index + 1 < len(texts)
            )
            if looks_like_onset and current.texts:
                run_together |= keeps_time and current.texts[0] == b""
                if run_together or _CANNOT_BE_TEXT.fullmatch(text):
                    yield current
                    current = _begin(text)
                    continue
            current.texts.append(text)
        yield current


def record_onset_tal(onset: Decimal) -> bytes:
    return f"{_signed(onset)}\x14\x14\0".encode()


def annotation_list(onset: Decimal, duration: Decimal, text: str) -> bytes:
    lasting = f"\x15{plain(duration)}" if duration > 0 else ""
    return f"{_signed(onset)}{lasting}\x14{text.translate(_SEPARATORS)}\x14\0".encode(
        errors="replace"
    )


def _begin(onset_field: bytes) -> Tal:
    match = _ONSET_FIELD.fullmatch(onset_field)
    assert match is not None
    onset, duration = (Decimal(part.replace(b",", b".").decode()) for part in match.groups(b"0"))
    return Tal(onset, duration, [])


def _signed(seconds: Decimal) -> str:
    text = plain(seconds)
    return text if text.startswith("-") else "+" + text
