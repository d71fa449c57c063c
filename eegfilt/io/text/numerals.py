"""Numbers as different countries write them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

# What a spreadsheet leaves where a formula failed or a column was too narrow.
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|[A-Z/0]+[!?]|#{4,})(?=$|[,;\t])")

_UNGROUPED = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]{1,4})?")
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}(?P<group>[.,'\u2019 \xa0\u202f])[0-9]{3}(?:(?P=group)[0-9]{3})*"
    r"(?:(?!(?P=group))(?P<mark>[.,])[0-9]+)?"
)
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class AmbiguousNumberError(ValueError):
    """A number that can be read in two ways.

    Its text completes a sentence that begins "Line 3 of the table".
    """


class Numerals:
    """Reads the numbers of one file, whose other numbers tell what 1,234 or 1.234 means."""

    def __init__(self, cells: Iterable[str], separator: str) -> None:
        shown = {mark for cell in cells if (mark := _evident_mark(cell))}
        # Spreadsheets separate by semicolons where the comma is the decimal mark.
        self._marks = shown or {"," if separator == ";" else "."}

    @property
    def mark(self) -> str | None:
        """The decimal mark, or None if the file uses both."""
        return min(self._marks) if len(self._marks) == 1 else None

    def value(self, cell: str) -> float:
        return float(self.plain(cell))

    def plain(self, cell: str) -> str:
        """The number as Python writes it. Raises ValueError if the cell is not a finite one."""
        cell = cell.replace("−", "-")
        if _EITHER_WAY.fullmatch(cell) and self._marks != {cell[-4]}:
            whole, last = cell[:-4], cell[-3:]
            raise AmbiguousNumberError(
                f"has {cell}, which may be a decimal fraction or mean {whole}{last}. Write "
                f"{whole}.{last}0 or {whole}{last}, and save the file without thousands separators."
            )
        plain = (cell if _UNGROUPED.fullmatch(cell) else _without_groups(cell)).replace(",", ".")
        if not math.isfinite(float(plain)):
            raise ValueError(cell)
        return plain


def is_number(cell: str) -> bool:
    cell = cell.replace("−", "-")
    return bool(_UNGROUPED.fullmatch(cell) or _GROUPED.fullmatch(cell))


def decimals_of(plain: str) -> int:
    digits, _, exponent = plain.lower().partition("e")
    return len(digits.partition(".")[2]) - int(exponent or 0)


def _evident_mark(cell: str) -> str | None:
    cell = cell.replace("−", "-")
    if _UNGROUPED.fullmatch(cell):
        mark = "." if "." in cell else "," if "," in cell else None
        return None if _EITHER_WAY.fullmatch(cell) else mark
    grouped = _GROUPED.fullmatch(cell)
    return grouped["mark"] if grouped else None


def _without_groups(cell: str) -> str:
    grouped = _GROUPED.fullmatch(cell)
    if grouped is None:
        raise ValueError(cell)
    if grouped["group"] in ".," and not grouped["mark"]:
        # A spreadsheet that expects the other decimal mark turns 1.234567 into 1.234.567.
        raise AmbiguousNumberError(
            f"has {cell[:30]}, which may be a decimal fraction that a spreadsheet took for "
            "thousands. Check it, and save the file without thousands separators."
        )
    return cell.replace(grouped["group"], "")


def is_not_two_integers(text: str) -> bool:
    """Whether text like 12,5 can only be one number, as -0,5 and 1,05 and 1,5e3 and 12 can."""
    return bool(re.search(r"^[−-]0,|,0[0-9]|[eE]|^[^,]*$", text))
