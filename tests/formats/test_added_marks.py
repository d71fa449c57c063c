"""What --annotations and --split-at leave in an output."""

import mne
import numpy as np
import pytest

from tests.formats.vendor_files import IGNORE_MNE, low_pass, marks_of, starts
from tests.support import EdfFile, EdfSignal, noise, read_edf, simple_edf, tals

pytestmark = IGNORE_MNE


@pytest.fixture
def table(tmp_path):
    (tmp_path / "events.tsv").write_text("onset\tduration\ttrial_type\n1\t0\town\n2.5\t1\tadded\n")
    return tmp_path / "events.tsv"


@pytest.mark.parametrize("resample", [None, 80])
@pytest.mark.parametrize("suffix", ["edf", "bdf", "fif", "vhdr", "set", "h5", "npz", "csv"])
def test_a_second_run_splits_where_the_first_was_told_to(tmp_path, suffix, resample):
    source = simple_edf(10, 100, [(1, 0, "own"), (7, 0, "boundary")]).write(tmp_path / "in.edf")
    output = tmp_path / f"out.{suffix}"
    low_pass(source, output, split_at=[4, 7], resample=resample)
    rate = resample or 100
    assert starts(low_pass(output, tmp_path / "again.h5")) == [0, 4 * rate, 7 * rate]
    if suffix == "fif":
        found = marks_of(mne.io.read_raw(output))
        assert [at for at, _, text in found if text == "EDGE boundary"] == [4 * rate, 7 * rate]


def test_edf_plus_gains_the_marks_and_keeps_its_samples(tmp_path, table):
    source = simple_edf(10, 100, [(1, 0, "own")], ("Fz", "EOG")).write(tmp_path / "in.edf")
    report = low_pass(source, tmp_path / "out.edf", annotations=table, split_at=[4], strict=True)
    signals, _, found = read_edf(tmp_path / "out.edf")
    assert found == [(1, "own"), (2.5, "added"), (4, "boundary")]
    np.testing.assert_array_equal(signals[1], read_edf(source)[0][1])
    assert not report["notes"]


def test_marks_after_a_gap_are_on_the_clock(tmp_path):
    onsets = tals([*range(4), *range(64, 70)], [])
    edf = EdfFile([EdfSignal("Fz", noise(1, 1000)[0])], 10, tals=[onsets])
    low_pass(edf.write(tmp_path / "in.edf"), tmp_path / "out.edf", split_at=[66])
    written = (tmp_path / "out.edf").read_bytes()
    assert (written.count(b"boundary"), written.count(b"+66\x14boundary")) == (1, 1)


def test_a_plain_file_stays_plain_and_the_report_says_so(tmp_path, table):
    source = EdfFile([EdfSignal("Fz", noise(1, 1000)[0])], 10).write(tmp_path / "in.edf")
    report = low_pass(source, tmp_path / "out.edf", annotations=table, strict=True)
    assert (tmp_path / "out.edf").stat().st_size == source.stat().st_size
    assert [note["code"] for note in report["notes"]] == ["marks-not-written"]
