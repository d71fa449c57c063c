"""What release 0.2.0 stored still opens. That release wrote the folder 0.2.0/."""

import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import eegfilt
from eegfilt.job import filtering
from tests.release.test_promises import MODIFIED_NS, keys_of, samples_of
from tests.support import assert_close, report_of, run_here


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "0.2.0", tmp_path / "study"))
    for path in (*Path("raw").iterdir(), *Path("bids").rglob("*")):
        os.utime(path, ns=(MODIFIED_NS, MODIFIED_NS))


def statuses(command):
    lines = run_here(*command.split(), "--jobs", 1).stdout.splitlines()
    return [line["status"] for line in sorted(map(json.loads, lines), key=lambda x: x["input"])]


@pytest.mark.parametrize("recipe", ["recipe.toml", "filtered.h5.report.json"])
def test_a_stored_recipe_gives_the_same_samples_and_keys(recipe):
    report = eegfilt.filter_file("raw/a.edf", "again.h5", recipe=recipe)
    assert_close(samples_of("again.h5"), samples_of("filtered.h5"))
    assert keys_of(report_of("filtered.h5")) <= keys_of(report)


@pytest.mark.parametrize("name", ["coefficients.json", "coefficients.txt"])
def test_stored_coefficients_give_the_same_samples(name):
    eegfilt.filter_file("raw/a.edf", "stored.h5", coefficients=name)
    eegfilt.filter_file("raw/a.edf", "designed.h5", h_freq=20)
    assert_close(samples_of("stored.h5"), samples_of("designed.h5"))


@pytest.mark.parametrize("name", ["filtered.h5", "filtered.npz", "filtered.csv"])
def test_the_own_layouts_open_whole(name):
    report = eegfilt.filter_file(name, "back.h5", h_freq=10, picks="Cz")
    assert [(s["start_s"], s["stop_s"]) for s in report["segments"]] == [(0, 3), (3, 6)]
    assert len(report["earlier_runs"]) == 1
    with h5py.File("back.h5") as file:
        assert file["channel_names"].asstr()[()].tolist() == ["Fz", "Cz"]
        assert "blink a" in file["annotations/description"].asstr()[()]
        assert file["data"].attrs["sfreq"] == 50
    assert_close(samples_of("back.h5")[0], samples_of("filtered.h5")[0])


def test_a_batch_with_coefficients_resumes():
    command = "batch raw --out-dir out --coefficients coefficients.json"
    assert statuses(command) == ["skipped", "done", "done"]


def test_a_finished_derivative_is_up_to_date():
    description = Path("derivative/dataset_description.json")
    stated = json.loads(description.read_text())
    stated["DatasetLinks"]["raw"] = Path("bids").absolute().as_uri()
    description.write_text(json.dumps(stated))
    assert statuses("batch bids --out-dir derivative --h-freq 20") == ["skipped"]


def test_the_same_run_gives_an_nwb_file_the_same_identifiers(monkeypatch):
    paragraph = report_of("filtered.nwb")["methods"]
    monkeypatch.setattr(filtering, "methods_paragraph", lambda result: paragraph)
    eegfilt.filter_file("raw.nwb", "again.nwb", h_freq=20)
    with h5py.File("again.nwb") as new, h5py.File("filtered.nwb") as old:
        assert new["identifier"][()] == old["identifier"][()] != b"a session"
        assert new.attrs["object_id"] == old.attrs["object_id"]
        samples = "acquisition/eeg/data"
        np.testing.assert_allclose(new[samples], old[samples], atol=1e-12)
