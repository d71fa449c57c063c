"""The header's fixed-width text fields."""

from __future__ import annotations

import re
import unicodedata
from decimal import ROUND_HALF_EVEN, Decimal
from functools import lru_cache

NUMBER_WIDTH = 8
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")
_SPELLED = str.maketrans(
    {"µ": "u", "μ": "u", "°": "deg", "Ω": "Ohm", "ß": "ss", "ø": "o", "Ø": "O", "æ": "ae",
     "Æ": "AE", "ł": "l", "Ł": "L", "–": "-", "−": "-"}
)  # fmt: skip


def decode(raw: bytes) -> str:
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def to_ascii(text: str) -> str:
    if text.isascii() and text.isprintable():
        return text
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    plain = (c for c in letters if not unicodedata.combining(c))
    return "".join(" " if not c.isprintable() else c if c.isascii() else "_" for c in plain)


@lru_cache(maxsize=4096)
def clean_number(text: str) -> str | None:
    """Without padding and with a decimal point; None if it is no number."""
    text = text.strip(" \0\t").replace(",", ".")
    return text if _NUMBER.fullmatch(text) else None


@lru_cache(maxsize=4096)
def parse_integer(text: str) -> int | None:
    cleaned = clean_number(text)
    if cleaned is None or Decimal(cleaned) != int(Decimal(cleaned)):
        return None
    return int(Decimal(cleaned))


def plain(value: Decimal) -> str:
    """No exponent, and no needless zeros."""
    text = f"{value:f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return "0" if text == "-0" else text


@lru_cache(maxsize=4096)
def fit_number(value: float | Decimal, rounding: str = ROUND_HALF_EVEN) -> str | None:
    """As many digits as a number field holds; None if even the whole part is too long."""
    if not abs(value) < 10**NUMBER_WIDTH:
        return None
    exact = value if isinstance(value, Decimal) else Decimal(repr(float(value)))
    texts = (plain(exact.quantize(Decimal(10) ** -places, rounding)) for places in range(6, -1, -1))
    return next((text for text in texts if len(text) <= NUMBER_WIDTH), None)
