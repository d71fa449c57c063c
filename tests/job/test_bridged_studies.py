"""What is done and said when only some recordings, runs or tables have something to offer."""

from pathlib import Path
from shlex import split

import numpy as np
import pytest

from tests.support import noise, read_edf, report_of, run_here, simple_edf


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


def test_a_later_run_tells_of_a_run_that_only_bridged():
    simple_edf(annotations=[(5, 0, "TMS")]).write(Path("in.edf"))
    run_here(*split("apply in.edf a.edf --bridge TMS 10ms 20ms"))
    run_here(*split("apply a.edf b.edf --h-freq 30"))
    first, second = report_of("b.edf")["methods"].split(". ")[:2]
    assert first.startswith("In an earlier run, the samples around some events were")
    assert second.startswith("In the last run")
    assert "Earlier filters: none stated" in run_here("info", "a.edf").stdout


def test_a_study_counts_only_the_segments_that_were_filtered():
    Path("raw").mkdir()
    np.save("raw/clean.npy", noise(2, 5000))
    np.save("raw/hum.npy", noise(2, 5000) + 20 * np.sin(2 * np.pi * np.arange(5000) / 5))
    run_here(*split("batch raw --out-dir out --sfreq 250 --notch auto --split-at 10 -j 1"))
    methods = Path("out/eegfilt-methods.txt").read_text(encoding="utf-8")
    assert "into 2 segments, which were filtered separately" in methods
