"""The kernels read and write decimal numbers exactly as Python does.

EEGFILT_TEST_NUMBERS sets how many of each kind are tried.
"""

import os
from decimal import Decimal

import numpy as np
import pytest

from eegfilt.accelerator import table_kernels
from eegfilt.io.formats.table import packed
from eegfilt.io.formats.table.packed import NumberCells, PackedCells, PackedRows, as_strings, joined

pytestmark = pytest.mark.skipif(table_kernels is None, reason="the accelerator is not in use")
COUNT = int(os.environ.get("EEGFILT_TEST_NUMBERS", 4000))


def doubles(kind):
    rng = np.random.default_rng(len(kind))
    if kind == "any bits":
        return rng.integers(0, 2**64, COUNT, np.uint64).view(float)
    if kind == "samples":
        return rng.normal(size=COUNT) * 10.0 ** rng.integers(-16, 8, COUNT)
    if kind == "binary fractions":
        return rng.integers(-(2**30), 2**30, COUNT) / 2.0 ** rng.integers(0, 30, COUNT)
    if kind == "almost ties":
        digits = rng.integers(10**11, 10**12, COUNT) * rng.choice([1, 1001], COUNT)
        powers = rng.integers(-40, -5, COUNT)
        return np.array([float(f"{d}5e{p}") for d, p in zip(digits, powers, strict=True)])
    tens = [float(f"1e{power}") for power in range(-323, 309)]
    round_ones = np.concatenate([tens, 2.0 ** np.arange(-1074, 1024)])
    around = [np.nextafter(round_ones, 0), round_ones, np.nextafter(round_ones, np.inf)]
    return np.concatenate([*around, [0, -0.0, np.nan, np.inf, -np.inf, np.finfo(float).max]])


KINDS = ["any bits", "samples", "binary fractions", "almost ties", "edges"]


def read(cells, mark="."):
    rows = PackedRows.of("\n".join(f"0;{cell}" for cell in cells), ";", len(cells), 2)
    return rows.numbers([1], mark)[:, 0]


@pytest.mark.parametrize("digits", [12, 15])
@pytest.mark.parametrize("kind", KINDS)
def test_numbers_are_written_as_python_writes_them(kind, digits):
    lots = np.array_split(doubles(kind), COUNT // 50)
    texts = [packed._joined_by_kernels([NumberCells(lot, digits)], ",") for lot in lots]
    for lot, text in zip(lots, texts, strict=True):
        assert text in (None, "".join(f"{value:.{digits}g}\n" for value in lot.tolist()))
    assert texts.count(None) <= len(texts) / 20


def test_a_tie_that_the_kernels_leave_is_written_by_python():
    ties = NumberCells(np.array([1000000000005.0, 1000000000015.0]), 12, ",", '"', '"')
    assert packed._joined_by_kernels([ties], ";") is None
    assert joined([["a", "b"], ties], ";") == 'a;"1e+12"\nb;"1,00000000002e+12"\n'


@pytest.mark.parametrize("form", ["%r", "%.12g", "%.18e", "%+.4E", " %.17g "])
@pytest.mark.parametrize("kind", KINDS)
def test_numbers_are_read_as_python_reads_them(kind, form):
    values = doubles(kind)
    values = values[(np.abs(values) > 1e-307) & (np.abs(values) < 1e307)]
    cells = [form % value for value in values.tolist()]
    actual, expected = read(cells), np.array(list(map(float, cells)))
    is_read = np.isfinite(actual)
    assert actual[is_read].tobytes() == expected[is_read].tobytes()
    assert is_read.mean() > 0.999


def test_a_number_halfway_between_doubles_is_never_read_wrongly():
    lower = np.random.default_rng(0).uniform(2**49, 2**60, COUNT) / np.resize([1, 256], COUNT)
    halves = [Decimal(value) + Decimal(np.spacing(value)) / 2 for value in lower.tolist()]
    cells = [f"{half:.{digits}e}" for half in halves for digits in (17, 18)]
    actual, expected = read(cells), np.array(list(map(float, cells)))
    assert ((actual == expected) | np.isinf(actual)).all()
    assert 0 < np.isinf(actual).sum() < len(cells)


def test_plain_numbers_are_read_however_they_are_spelled():
    assert np.isnan(read(["", " ", "nan", "NaN"])).all()
    cells = ["5,", ",5", "0" * 30 + "1,5", "0,0" + "0" * 30 + "2", "0e999"]
    assert read(cells, ",").tolist() == [5, 0.5, 1.5, 2e-32, 0]
    assert np.signbit(read(["-0"]))


def test_anything_else_is_left_to_python():
    damaged = ["-", ".", "e5", "1e", "1e+", "1,5", "1.2.3", "1 2", "1_0", "0x1", "--1", "1\0"]
    extreme = ["inf", "1e999", "1e-320", "1e00001", "1" * 20]
    assert np.isinf(read(damaged + extreme)).all()


@pytest.mark.parametrize(
    "text", ["1,2\n3", "1,2\n3,4,5", "1\n2,3,4", "1,2,3\n4", "1,2\n,", "1,2\n3,4\n", "1\n2\n3\n4"]
)
def test_lines_of_another_width_or_without_content_are_not_packed(text):
    assert PackedRows.of(text, ",", 2, 2) is None


def test_any_text_comes_back_as_it_was():
    cells = ["µV", "", "\udce9", "a\0b", "\U0001f9e0 x"]
    rows = PackedRows.of("\n".join(f"1\t{cell}" for cell in cells), "\t", len(cells), 2)
    assert as_strings(rows.column(1)) == cells
    assert joined([rows.column(1), cells], "|") == "".join(f"{cell}|{cell}\n" for cell in cells)


@pytest.mark.parametrize("edges", [(-2, 1), (1, 1), (0, 4)])
def test_the_kernels_stay_within_their_text(edges):
    edges = np.array([edges], np.int32)
    with pytest.raises(ValueError, match="array"):
        joined([PackedCells(b"1,2", edges)], ",")
    with pytest.raises(ValueError, match="array"):
        PackedRows(b"1,2", edges).numbers([0], ".")
