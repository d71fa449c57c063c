"""The header's fixed-width text fields."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from decimal import ROUND_HALF_EVEN, Decimal
from functools import lru_cache

NUMBER_WIDTH = 8
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")
_SPELLED = str.maketrans(
    {"µ": "u", "μ": "u", "°": "deg", "Ω": "Ohm", "ß": "ss", "ø": "o", "Ø": "O", "æ": "ae",
     "Æ": "AE", "ł": "l", "Ł": "L", "–": "-", "−": "-"}
)  # fmt: skip
# U+0430 to U+044F, in the order of the alphabet.
_CYRILLIC = "a b v g d e zh z i y k l m n o p r s t u f kh ts ch sh shch ' y ' e yu ya"
_ROMANISED = {
    first + place: spell(letters)
    for first, spell in ((0x410, str.capitalize), (0x430, str.lower))
    for place, letters in enumerate(_CYRILLIC.split())
}


def to_ascii(text: str) -> str:
    """Text as a header may hold it: without accents, romanised, or else as underscores."""
    if text.isascii() and text.isprintable():
        return text
    letters = _without_accents(text).translate(_ROMANISED)
    return "".join(" " if not c.isprintable() else c if c.isascii() else "_" for c in letters)


def has_other_script(text: str) -> bool:
    """Whether `to_ascii` changes more than accents and signs."""
    letters = "" if text.isascii() else _without_accents(text)
    return any(c.isalpha() and c > "\u024f" for c in letters)


def loses_letters(text: str) -> bool:
    """Whether `to_ascii` has letters that it cannot even romanise."""
    return has_other_script(text) and has_other_script(_without_accents(text).translate(_ROMANISED))


def ascii_labels(names: Sequence[str], width: int) -> list[str]:
    """Labels of at most `width` characters, numbered where different names would become alike."""
    labels = [to_ascii(name)[:width].rstrip() for name in names]
    sharing = Counter(label for label, _ in set(zip(labels, names, strict=True)))
    return [
        f"{label[: width - len(str(index)) - 1]}-{index}"
        if sharing[label] > 1 and label != name
        else label
        for index, (label, name) in enumerate(zip(labels, names, strict=True))
    ]


def _without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    return "".join(c for c in letters if not unicodedata.combining(c))


@lru_cache(maxsize=4096)
def clean_number(text: str) -> str | None:
    """A field's number without padding and with a decimal point; None if it is no number."""
    text = text.strip(" \0\t").replace(",", ".")
    return text if _NUMBER.fullmatch(text) else None


@lru_cache(maxsize=4096)
def parse_integer(text: str) -> int | None:
    cleaned = clean_number(text)
    if cleaned is None or Decimal(cleaned) != int(Decimal(cleaned)):
        return None
    return int(Decimal(cleaned))


def plain(value: Decimal) -> str:
    """A number as text, without an exponent or needless zeros."""
    text = f"{value:f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return "0" if text == "-0" else text


@lru_cache(maxsize=4096)
def fit_number(value: float | Decimal, rounding: str = ROUND_HALF_EVEN) -> str | None:
    """A number with as many digits as a field holds; None if even its whole part is too long."""
    if not abs(value) < 10**NUMBER_WIDTH:
        return None
    exact = value if isinstance(value, Decimal) else Decimal(repr(float(value)))
    texts = (plain(exact.quantize(Decimal(10) ** -places, rounding)) for places in range(6, -1, -1))
    return next((text for text in texts if len(text) <= NUMBER_WIDTH), None)
