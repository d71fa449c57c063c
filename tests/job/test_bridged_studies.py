"""What is done and said when only some recordings, runs or tables have something to offer."""

from pathlib import Path
from shlex import split

import numpy as np
import pytest

from tests.support import noise, read_edf, run_here, simple_edf


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_bridge_finds_the_events_of_a_bids_table():
    folder = Path("raw/sub-1/eeg")
    folder.mkdir(parents=True)
    Path("raw/dataset_description.json").write_text("{}")
    simple_edf().write(folder / "sub-1_task-a_eeg.edf")
    (folder / "sub-1_task-a_events.tsv").write_text("onset\tduration\ttrial_type\n5\t0\tTMS\n")
    run_here(*split("batch raw --out-dir out --bridge TMS 20ms 40ms -j 1"))
    (output,) = Path("out").rglob("*.edf")
    expected = np.array(read_edf(folder / "sub-1_task-a_eeg.edf")[0])
    expected[:, 497:506] = np.linspace(expected[:, 497], expected[:, 505], 9).T
    np.testing.assert_allclose(read_edf(output)[0], expected, atol=0.1)


def test_a_study_counts_only_the_segments_that_were_filtered():
    Path("raw").mkdir()
    np.save("raw/clean.npy", noise(2, 5000))
    np.save("raw/hum.npy", noise(2, 5000) + 20 * np.sin(2 * np.pi * np.arange(5000) / 5))
    run_here(*split("batch raw --out-dir out --sfreq 250 --notch auto --split-at 10 -j 1"))
    methods = Path("out/eegfilt-methods.txt").read_text(encoding="utf-8")
    assert "into 2 segments, which were filtered separately" in methods
