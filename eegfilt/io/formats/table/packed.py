"""Cells that stay in one text, which the kernels read and write with no string for each."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from eegfilt.accelerator import table_kernels
from eegfilt.arrays import Array, Floats

# As in kernels.h. It reaches from the least double to the greatest, with 19 digits to spare.
_MOST_POWER = 350
# With this, any string comes back from UTF-8 as it was.
_ERRORS = "surrogatepass"


class NumberCells(NamedTuple):
    """A column of numbers, to be written with so many significant digits."""

    values: Floats
    digits: int
    mark: str = "."
    # At most one character on either side of each number.
    before: str = ""
    after: str = ""


class PackedCells(NamedTuple):
    """A column of cells in a text."""

    text: bytes
    # For each cell, the places of the byte before it and of the byte after it.
    edges: Array


Cells = NumberCells | PackedCells | list[str]


class PackedRows(NamedTuple):
    """Lines that each have the same number of cells."""

    text: bytes
    # For each line, the places of the bytes before, between and after its cells.
    edges: Array

    @classmethod
    def of(cls, text: str, separator: str, n_lines: int, width: int) -> PackedRows | None:
        """None without the kernels, or if a line has another width or may be blank."""
        if not (table_kernels and separator.isascii()) or n_lines * width > len(text) + 1:
            return None
        raw, edges = text.encode("utf-8", _ERRORS), np.empty((1, n_lines * width + 1), np.int32)
        if not table_kernels.find_cells(raw, separator, width, edges):
            return None
        # The edge after one line is also the edge before the next.
        strides = width * edges.itemsize, edges.itemsize
        return cls(raw, as_strided(edges, (n_lines, width + 1), strides))

    def column(self, index: int) -> PackedCells:
        return PackedCells(self.text, self.edges[:, index : index + 2])

    def numbers(self, indices: Sequence[int], mark: str) -> Floats:
        """Some columns as (rows, columns). Infinity stands for what is no plain number."""
        assert table_kernels
        out, columns = np.empty((len(self.edges), len(indices))), np.array([indices], np.int32)
        table_kernels.read_numbers(self.text, self.edges, columns, mark, _powers_of_ten(), out)
        return out


def as_strings(cells: Cells) -> list[str]:
    if isinstance(cells, list):
        return cells
    text = _joined_by_kernels([cells], "\n")
    if text is None:
        assert isinstance(cells, NumberCells)
        # One call of % for all is several times as fast as one for each.
        form = f"{cells.before}%.{cells.digits}g{cells.after}\n"
        text = (form * len(cells.values) % tuple(cells.values.tolist())).replace(".", cells.mark)
    return text.split("\n")[:-1]


def as_lines(columns: Sequence[Cells], separator: str) -> list[str]:
    """The lines that these columns make, without their ends."""
    return list(map(separator.join, zip(*map(as_strings, columns), strict=True)))


def joined(columns: Sequence[Cells], separator: str) -> str:
    """The lines that these columns make, with their ends."""
    text = _joined_by_kernels(columns, separator)
    return "\n".join([*as_lines(columns, separator), ""]) if text is None else text


def _joined_by_kernels(columns: Sequence[Cells], separator: str) -> str | None:
    """None without the kernels, or if they cannot be sure of some number's last digit."""
    if not (table_kernels and separator.isascii()):
        return None
    return table_kernels.join_rows(tuple(map(_argument, columns)), separator, _powers_of_ten())


def _argument(cells: Cells) -> tuple[Any, ...]:
    """A column as `Column` in kernels.h has it."""
    if isinstance(cells, NumberCells):
        values = np.asarray(cells.values, np.float64)[:, None]
        return values, b"", cells.digits, cells.mark, cells.before or "\0", cells.after or "\0"
    text, edges = _packed(cells) if isinstance(cells, list) else cells
    return edges, text, 0, "\0", "\0", "\0"


def _packed(cells: list[str]) -> PackedCells:
    text = "\n".join(cells)
    sized = cells if text.isascii() else (cell.encode("utf-8", _ERRORS) for cell in cells)
    lengths = np.fromiter(map(len, sized), np.int32, len(cells))
    after = np.cumsum(lengths + 1, dtype=np.int32) - 1
    return PackedCells(text.encode("utf-8", _ERRORS), np.column_stack([after - lengths - 1, after]))


@cache
def _powers_of_ten() -> bytes:
    """Each as `Power` in decimal.h has it."""
    # Enough bits for the smallest to have 128 of them.
    scale = 4 * _MOST_POWER
    power, words = 10**_MOST_POWER << scale, []
    for _ in range(2 * _MOST_POWER + 1):
        spare = power.bit_length() - 128
        high, low = divmod(power >> spare, 2**64)
        words.append((high, low, (spare + 64 - scale) % 2**64))
        power //= 10
    return np.array(words[::-1], np.uint64).tobytes()
