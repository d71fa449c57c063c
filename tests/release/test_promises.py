"""What the releases offered still works, and what 0.1.0 stored still opens.

Each release wrote the folder of its name, from synthetic signals. None must ever be made again.
"""

import json
import os
import shutil
from importlib import import_module
from pathlib import Path

import h5py
import numpy as np
import pytest

import eegfilt
from eegfilt.cli.main import run as run_in_process
from eegfilt.options.table import OPTIONS
from tests.support import assert_close, read_edf, report_of, run

STORED = Path(__file__).parent / "0.1.0"
INTERFACES = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(STORED.parent.glob("*/interface.json"))
}
MODIFIED_NS = 1_700_000_000 * 10**9


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "study"))
    for path in Path("raw").iterdir():
        os.utime(path, ns=(MODIFIED_NS, MODIFIED_NS))


def samples_of(path):
    with h5py.File(path) as file:
        return file["data"][()]


def keys_of(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, path)}
    if isinstance(value, dict):
        return {path} | {key for name in value for key in keys_of(value[name], f"{path}.{name}")}
    return {path}


@pytest.mark.parametrize("release", INTERFACES)
def test_every_flag_choice_and_name_is_still_there(release):
    interface = INTERFACES[release]
    for command, flags in interface["flags"].items():
        parameters = import_module(f"eegfilt.cli.{command}").command.params
        assert set(flags.split()) <= {o for p in parameters for o in p.opts}
    for name, choices in interface["choices"].items():
        assert [OPTIONS[name].value_of(choice) for choice in choices.split()] == choices.split()
    assert all(getattr(eegfilt, name) for name in interface["python"].split())


def test_the_python_names_still_work():
    designed = eegfilt.design_filter(100, h_freq=20)
    assert isinstance(designed, eegfilt.FilterDesign)
    assert (designed.methods, designed.sos) == (designed.report["methods"], None)
    assert abs(designed.response([0])[0]) == pytest.approx(designed.taps.sum())
    assert_close(eegfilt.filter_array(np.ones((2, 500)), 100, h_freq=20), np.ones((2, 500)))
    assert eegfilt.filter_file(input="raw/a.edf", output="x.edf", h_freq=20) == report_of("x.edf")


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("apply raw/a.edf x.edf --h-freq 20 --strict --verify", 0),
        ("apply absent.edf x.edf --h-freq 20", 1),
        ("apply raw/a.edf out/a.edf --h-freq 20", 1),
        ("apply raw/a.edf x.edf --l-freq 0.1 --strict", 1),
        ("apply raw/a.edf x.edf", 2),
        ("apply raw/a.edf x.edf --h-freq 80", 2),
        ("apply raw/a.edf raw/a.edf --h-freq 20 --overwrite", 2),
        ("batch raw --out-dir x --h-freq 80", 1),
        ("batch raw --out-dir x --h-freq 20 --order 2", 2),
        ("design --h-freq 20", 2),
        ("info raw/a.edf", 0),
        ("simulate --sfreq 250 --h-freq 20", 0),
        ("bank raw/a.edf x.npy --band 8 12", 0),
    ],
)
def test_exit_statuses_keep_their_meanings(command, status):
    assert run_in_process(command.split()) == status


@pytest.mark.parametrize(
    "options",
    [
        {"recipe": "filtered.h5.report.json"},
        {"recipe": "recipe.toml"},
        {"coefficients": "coefficients.txt", "picks": "Cz"},
        {"coefficients": "coefficients.json", "picks": "Cz"},
    ],
    ids=str,
)
def test_what_was_stored_gives_the_same_samples(options):
    eegfilt.filter_file("raw/a.edf", "again.h5", **options)
    assert_close(samples_of("again.h5"), samples_of("filtered.h5"))


def test_every_key_of_a_report_is_still_written():
    report = eegfilt.filter_file("raw/a.edf", "again.h5", recipe="recipe.toml")
    stored = report_of("filtered.h5")
    assert keys_of(stored) <= keys_of(report)
    assert stored["recipe"].items() <= report["recipe"].items()
    assert stored["segments"] == [
        {key: segment[key] for key in stored["segments"][0]} for segment in report["segments"]
    ]


def test_the_hdf5_layout_opens_whole():
    eegfilt.filter_file("filtered.h5", "back.edf", h_freq=20, picks="Cz")
    signals, headers, marks = read_edf("back.edf")
    assert [(h["label"], h["dimension"]) for h in headers] == [("Fz", "uV"), ("Cz", "uV")]
    assert sorted(marks) == [(1, "blink a"), (3, "boundary")]
    assert_close(signals[0], read_edf("raw/a.edf")[0][0], 1e-4)


def test_a_half_finished_batch_resumes():
    """One file was finished, one lacks its report, and one was never begun."""
    finished = Path("out/a.edf").read_bytes()
    lines = run("batch", "raw", "--out-dir", "out", "--h-freq", 20).stdout.splitlines()
    statuses = {Path(line["input"]).name: line["status"] for line in map(json.loads, lines)}
    assert statuses == {"a.edf": "skipped", "b.edf": "done", "c.edf": "done"}
    assert Path("out/a.edf").read_bytes() == finished
    assert "3 recordings" in Path("out/eegfilt-methods.txt").read_text()
