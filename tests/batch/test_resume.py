import os
import shutil
from pathlib import Path

import mne
import pytest

import eegfilt
from tests.batch.studies import (
    BAND,
    assert_same_as_apply,
    batch,
    temporary_files,
    write_edf,
    write_study,
)
from tests.support import noise

OUTPUT, REPORT = Path("out/00.edf"), Path("out/00.edf.report.json")


def again(*arguments, status=0):
    return batch("raw", "--out-dir", "out", *(arguments or BAND), status=status)


@pytest.fixture
def inputs():
    paths = write_study(2)
    again()
    return paths


def flip_a_bit(path):
    before, content = path.stat(), bytearray(path.read_bytes())
    content[-100] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    "arguments",
    [BAND, (*BAND, "--method", "fir", "-j", 1), ("--recipe", REPORT), (*BAND, "--overwrite")],
)
def test_the_same_recipe_however_spelt_touches_nothing(inputs, arguments):
    before = OUTPUT.stat().st_ino, REPORT.stat().st_ino
    assert set(again(*arguments).statuses.values()) == {"skipped"}
    assert (OUTPUT.stat().st_ino, REPORT.stat().st_ino) == before


@pytest.mark.parametrize(
    "harm",
    [
        lambda: flip_a_bit(OUTPUT),
        lambda: os.truncate(OUTPUT, 1000),
        OUTPUT.unlink,
        REPORT.unlink,
        lambda: os.truncate(REPORT, 100),
        lambda: REPORT.write_text("[]"),
        lambda: os.utime("raw/00.edf", (1, 1)),
        lambda: write_edf("raw/00.edf", sfreq=200),
        lambda: eegfilt.filter_file("raw/00.edf", OUTPUT, l_freq=1, h_freq=30, overwrite=True),
    ],
)
def test_a_damaged_or_stale_output_is_redone(inputs, harm):
    harm()
    assert again().statuses == {"00.edf": "done", "01.edf": "skipped"}
    assert_same_as_apply(inputs, "out", l_freq=1, h_freq=30)
    assert not temporary_files("out")


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("--l-freq", 2, "--h-freq", 30), "--l-freq"),
        (("--l-freq", 1), "--h-freq"),
        ((*BAND, "--picks", "Fz"), "--picks"),
        ((*BAND, "--split-at", 10), "--split-at"),
    ],
)
def test_another_recipe_needs_overwrite_even_if_the_input_is_newer(inputs, arguments, named):
    before = OUTPUT.read_bytes()
    os.utime("raw/00.edf", (1, 1))
    assert all(named in line["cause"] for line in again(*arguments, status=1).lines)
    assert OUTPUT.read_bytes() == before
    assert set(again(*arguments, "--overwrite").statuses.values()) == {"done"}
    assert OUTPUT.read_bytes() != before


def test_a_file_that_batch_never_made_is_kept(inputs):
    REPORT.unlink()
    OUTPUT.write_text("a year's work")
    assert "--overwrite" in again(status=1).cause
    assert OUTPUT.read_text() == "a year's work"
    assert again(*BAND, "--overwrite").statuses["00.edf"] == "done"


def test_what_apply_made_from_another_input_is_kept(inputs):
    eegfilt.filter_file("raw/01.edf", OUTPUT, l_freq=1, h_freq=30, overwrite=True)
    assert "--overwrite" in again(status=1).cause
    assert OUTPUT.read_bytes() == Path("out/01.edf").read_bytes()


def test_the_output_of_another_input_of_equal_size_and_time_is_kept(inputs):
    shutil.copytree("raw", "other")
    flip_a_bit(Path("other/00.edf"))
    assert "another input" in batch("other/00.edf", "--out-dir", "out", *BAND, status=1).cause


def test_a_study_that_has_moved_is_still_up_to_date(inputs):
    Path("raw").rename("raw2")
    Path("out").rename("out2")
    assert set(batch("raw2", "--out-dir", "out2", *BAND).statuses.values()) == {"skipped"}


def test_edited_annotations_make_outputs_stale_but_another_table_is_another_recipe():
    write_study(1)
    for name, onset, status in (("a.tsv", 5, 0), ("a.tsv", 9, 0), ("b.tsv", 7, 1)):
        Path(name).write_text(f"onset\tduration\tdescription\n{onset}\t0\tboundary\n")
        run = again(*BAND, "--annotations", name, status=status)
        assert run.statuses == {"00.edf": "failed" if status else "done"}
    assert again(*BAND, "--annotations", "a.tsv").statuses == {"00.edf": "skipped"}


def test_edited_coefficients_are_another_recipe():
    write_study(1)
    Path("taps.txt").write_text("0.25\n0.5\n0.25\n")
    again("--coefficients", "taps.txt")
    assert again("--coefficients", "taps.txt").statuses == {"00.edf": "skipped"}
    Path("taps.txt").write_text("0.3\n0.4\n0.3\n")
    assert "--coefficients" in again("--coefficients", "taps.txt", status=1).cause


def test_every_file_of_a_recording_counts():
    Path("raw").mkdir()
    info = mne.create_info(["Fz", "Cz"], 100.0, "eeg")
    raw = mne.io.RawArray(noise(2, 2000) * 1e-6, info, verbose="error")
    raw.export("raw/a.vhdr", verbose="error")
    assert again().statuses == {"a.vhdr": "done"}
    assert again().statuses == {"a.vhdr": "skipped"}
    os.utime("raw/a.eeg", (1, 1))
    assert again().statuses == {"a.vhdr": "done"}
    flip_a_bit(Path("out/a.eeg"))
    assert again().statuses == {"a.vhdr": "done"}


def test_a_dry_run_shows_what_is_left_to_do(inputs):
    OUTPUT.unlink()
    assert again(*BAND, "--dry-run").statuses == {"00.edf": "planned", "01.edf": "skipped"}
    assert not OUTPUT.exists()
