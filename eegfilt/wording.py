"""Numbers and lists as a sentence holds them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import SupportsFloat


def number(value: SupportsFloat, digits: int = 6) -> str:
    """At most `digits` significant digits, with an exponent only for the very small or large."""
    value = float(value)
    if 10**digits <= abs(value) < 1e15:
        return f"{value:.0f}"
    text = f"{value:.{digits}g}"
    return f"{Decimal(text):f}" if 1e-6 <= abs(value) < 1e15 else text


def series(items: Iterable[str], conjunction: str = "and") -> str:
    *leading, last = list(items) or [""]
    return f"{', '.join(leading)} {conjunction} {last}" if leading else last


def numbers(values: Iterable[SupportsFloat], digits: int = 6) -> str:
    return series(number(value, digits) for value in values)


def count(how_many: int, noun: str, plural: str | None = None) -> str:
    return f"{how_many} {noun_for(how_many, noun, plural)}"


def some(names: Sequence[str], most: int = 8) -> str:
    if len(names) <= most:
        return series(names)
    return f"{', '.join(names[:most])} and {len(names) - most} more"


def flag(option_name: str) -> str:
    """The flag that stands for an option."""
    return "--for" if option_name == "group" else "--" + option_name.replace("_", "-")


def printable(text: str) -> str:
    """One line that cannot drive a terminal, whatever a file or its name held."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """A table's lines, with each column as wide as its widest cell."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def noun_for(how_many: int, noun: str, plural: str | None = None) -> str:
    """The noun in the singular or the plural, without the number."""
    return noun if how_many == 1 else plural or f"{noun}s"
