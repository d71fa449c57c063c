"""Findings from end to end: the report, the warning, and what --unmarked does."""

import csv
import json

import mne
import numpy as np
import pytest
from pytest import approx

from eegfilt.cli.main import run
from eegfilt.engine.tiles import SHORTEST_TILE
from tests.findings.signals import eeg
from tests.support import read_edf, recording

SFREQ = 160


@pytest.fixture
def apply(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def apply(data, flags, status=0):
        source = [str(data)]
        if isinstance(data, np.ndarray):
            np.save("in.npy", data)
            source = f"in.npy --sfreq {SFREQ} --unit uV".split()
        assert run(["apply", *source, "out.npy", "--overwrite", *flags.split()]) == status
        said = " ".join(capsys.readouterr().err.split())
        if status:
            return said
        return np.load("out.npy"), json.loads((tmp_path / "out.npy.report.json").read_text()), said

    return apply


@pytest.fixture(params=["synthetic", "public"])
def clean(request):
    """Three channels that are longer than a tile."""
    if request.param == "synthetic":
        return eeg(SFREQ, 480, 3)
    rows = np.array(read_edf(recording("import_EDF/EDF+C_bci2000.edf"))[0][8:11])[:, :19200]
    return np.hstack([rows, rows[:, ::-1]] * 2).astype(float)


@pytest.mark.parametrize("method", ["fir", "iir"])
def test_a_break_at_a_tiles_edge_is_found_on_its_sample_with_any_threads(apply, clean, method):
    edge = SHORTEST_TILE
    clean[0, edge:] += 4500
    clean[1, edge - 1 :] -= 2000
    clean[2, edge - 100 : edge + 100] = 0.5
    flags = f"--l-freq 1 --method {method} --strict"
    out, report, _ = apply(clean, f"{flags} --n-jobs 1")
    found = [(f["code"], f["start_s"] * SFREQ, f["stop_s"] * SFREQ) for f in report["findings"]]
    expected = [
        ("step", edge, edge),
        ("step", edge - 1, edge - 1),
        ("flat", edge - 100, edge + 100),
    ]
    assert found == [approx(place, abs=1e-4) for place in expected]
    assert apply(clean, f"{flags} --n-jobs 3")[1]["findings"] == report["findings"]
    unseen, report, said = apply(clean, f"{flags} --unmarked ignore")
    assert np.array_equal(unseen, out)
    assert (report["findings"], "Warning" in said) == ([], False)


def test_split_filters_the_pieces_apart_and_leaves_other_channels_as_they_were(apply, clean):
    clean[0, 9001:] += 4500
    clean[2, 30000:31000] = 3000
    across = apply(clean, "--l-freq 1")[0]
    out, _, said = apply(clean, "--l-freq 1 --unmarked split")
    for row, cuts in ((0, [9001]), (2, [30000, 31000])):
        pieces = np.split(clean[row], cuts)
        apart = [mne.filter.filter_data(x, SFREQ, 1, None, verbose="error") for x in pieces]
        assert np.abs(out[row] - np.concatenate(apart)).max() < 1e-8
    assert np.abs(out[1] - across[1]).max() < 1e-9
    assert "Warning" not in said


def test_the_warning_tells_when_where_how_large_how_long_and_the_way_out(apply):
    data = np.arange(100.0 * SFREQ) % 2 * np.ones((2, 1))
    data[1, 2000:] += 4501
    said = apply(data, "--l-freq 0.1")[2]
    assert "Warning: There is a step of 4500 uV on ch1 at 12.5 s" in said
    assert "16.5 s" in said
    assert "--unmarked split" in said
    said = apply(data, "--l-freq 1 --split-at 12.49375")[2]
    assert "just beside a boundary (6.25 ms after the one at 12.49375 s)" in said


def test_hundreds_of_steps_are_told_once_and_briefly(apply):
    _, report, said = apply(np.arange(600 * SFREQ)[None] // SFREQ % 2 * 100.0, "--h-freq 40")
    assert said.count("Warning") == 1
    assert "599 steps" in said
    assert len(said) < 500
    assert report["findings_count"] == 599


def test_fail_writes_nothing(apply, tmp_path):
    data = eeg(SFREQ, 30)
    data[:, 800:1600] = 0
    assert "flat stretch on ch0 from 5 to 10 s" in apply(data, "--l-freq 1 --unmarked fail", 1)
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("import_EDF/EDF+C_bci2000.edf", [(124.5, 125)]),
        ("edfdecoder/GD001L35v_2.edf", [(52, 54), (60, 62), (64, 68)]),
        ("BDF.jl/Newtest17-256.bdf", []),
        ("edfio/mne_test.bdf", []),
        ("mne-python/test.vhdr", []),
    ],
)
def test_public_recordings_give_their_flat_stretches_and_nothing_else(apply, name, expected):
    findings = apply(recording(name), "--h-freq 40")[1]["findings"]
    found = sorted((f["code"], f["start_s"], f["stop_s"]) for f in findings)
    assert found == [("flat", *ends) for ends in expected]


@pytest.mark.parametrize(("first", "counts"), [("warn", ["0", "1"]), ("ignore", ["", ""])])
def test_a_resumed_batch_passes_no_step_under_fail(tmp_path, first, counts):
    (tmp_path / "in").mkdir()
    data = eeg(SFREQ, 30)
    np.save(tmp_path / "in/a.npy", data)
    np.save(tmp_path / "in/b.npy", data + 4000 * (np.arange(data.size) >= 2000))

    def batch(unmarked):
        folders = [str(tmp_path / "in"), "--out-dir", str(tmp_path / "out")]
        flags = f"-q --sfreq {SFREQ} --l-freq 1 --unmarked {unmarked}"
        status = run(["batch", *folders, *flags.split()])
        with (tmp_path / "out/eegfilt-summary.csv").open(encoding="utf-8-sig") as table:
            rows = list(csv.DictReader(table))
        return status, [row["status"] for row in rows], [row["findings"] for row in rows]

    assert batch(first) == (0, ["done", "done"], counts)
    assert batch("fail") == (1, ["skipped" if first == "warn" else "done", "failed"], ["0", ""])
    assert (tmp_path / "out/b.npy").exists()


@pytest.mark.parametrize("method", ["fir", "iir"])
@pytest.mark.parametrize("rise", [[0.45], [0.9], [0.15, 0.8], [0.1, 0.85, 1.12]])
def test_split_leaves_nothing_of_a_step_that_takes_a_few_samples(apply, method, rise):
    data = eeg(SFREQ, 120)
    data[0, 9000:] += 9000 * np.concatenate([rise, np.ones(data.size - 9000 - len(rise))])
    flags = f"--l-freq 0.5 --method {method} --unmarked split --strict"
    filtered, report, _ = apply(data, flags)
    assert report["findings_count"] == 1
    assert abs(filtered).max() < 150


def test_a_scan_of_no_channel_gives_no_all_clear(tmp_path, capsys):
    np.save(tmp_path / "in.npy", eeg(SFREQ, 20))
    assert run(["info", str(tmp_path / "in.npy"), "--sfreq=160", "--scan", "--exclude=0"]) == 0
    said = capsys.readouterr()
    assert "Findings" not in said.out and "none was scanned" in said.err
