"""--for, --keep, --drop and ranges of indices."""

from pathlib import Path

import numpy as np
import pytest

from eegfilt.api.functions import filter_file
from eegfilt.cli.main import run
from eegfilt.errors import OptionError
from tests.support import EdfFile, EdfSignal, noise, read_edf, report_of, warning_codes

RATES = {"C3": 200, "C4": 200, "EOG": 100, "Chin EMG": 400, "ECG": 100, "SpO2": 1}
FLAGS = (
    "--notch 40 --for eeg,eog --l-freq 1 --h-freq 35 --for emg --l_freq=10 --h-freq 100 "
    "--method iir --for ecg --l-freq 1 --h-freq 70 --notch none"
)
RECIPE = """notch = 40
[[group]]
picks = ["eeg", "eog"]
l_freq = 1
h_freq = 35
[[group]]
picks = "emg"
l_freq = 10
h_freq = 100
method = "iir"
[[group]]
picks = ["ecg"]
l_freq = 1
h_freq = 70
notch = "none"
"""


@pytest.fixture(autouse=True)
def night(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    signals = [
        EdfSignal(name, np.rint(10 * noise(30 * rate, seed=seed)))
        for seed, (name, rate) in enumerate(RATES.items())
    ]
    EdfFile(signals, 30).write(tmp_path / "in.edf")
    return signals


def apply(flags, output="out.edf", status=0):
    assert run(["apply", "in.edf", output, *flags.split()]) == status
    return None if status else read_edf(output)


def test_each_group_equals_a_run_of_its_own(night):
    signals, headers, _ = apply(FLAGS)
    alone = {
        (0, 1, 2): "--picks eeg,eog --l-freq 1 --h-freq 35 --notch 40",
        (3,): "--picks emg --l-freq 10 --h-freq 100 --notch 40 --method iir",
        (4,): "--picks ecg --l-freq 1",
    }
    for indices, flags in alone.items():
        expected, their_headers, _ = apply(f"{flags} --overwrite", "alone.edf")
        for index in indices:
            assert np.array_equal(signals[index], expected[index])
            assert headers[index]["prefilter"] == their_headers[index]["prefilter"] != ""
    assert signals[5] == pytest.approx(night[5].values)
    assert warning_codes(report_of("out.edf")) == {"filter-reduced"}


def test_a_recipe_a_report_and_python_all_give_the_groups_of_the_flags():
    apply(FLAGS)
    Path("night.toml").write_text(RECIPE)
    groups = report_of("out.edf")["recipe"]["group"]
    for options in (
        {"recipe": "night.toml"},
        {"recipe": "out.edf.report.json"},
        {"groups": groups},
    ):
        filter_file("in.edf", "again.edf", overwrite=True, **options)
        assert Path("again.edf").read_bytes() == Path("out.edf").read_bytes()


def test_a_flag_overrides_every_group_of_a_recipe():
    apply(FLAGS)
    report = filter_file("in.edf", "again.edf", recipe="out.edf.report.json", l_freq=3)
    assert [group["l_freq"] for group in report["recipe"]["group"]] == [3, 3, 3]


def test_a_group_without_channels_is_a_warning_and_stays_in_the_recipe():
    apply("--for eeg --l-freq 1 --for meg --h-freq 40")
    report = report_of("out.edf")
    assert warning_codes(report) == {"group-unmatched"}
    assert report["recipe"]["group"][1] == {"picks": ["meg"], "h_freq": 40}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--for eeg --l-freq 1 --for C4 --l-freq 2", "C4 is in both --for eeg and --for C4"),
        ("--picks eeg --for emg --l-freq 1", "--for and --picks contradict"),
        ("--for meg --l-freq 1", "--for meg matches no channel"),
        ("--for eeg --l-freq 1 --for emg", "--for emg: No frequency"),
        ("--for ecg --h-freq 70 --order 2", "--order does not apply"),
        ("--picks C3 --l-freq 1 --picks C4 --l-freq 9", "Write --for in place of each --picks"),
        ("--l-freq 1 --keep C3,Fz", "--keep Fz matches no channel"),
        ("--l-freq 1 --keep 4-6", "--keep 4-6 matches no channel"),
        ("--l-freq 1 --drop all", "leave no channel"),
    ],
)
def test_a_contradiction_is_named(flags, cause, capsys):
    apply(flags, status=2)
    assert cause in capsys.readouterr().err


def test_a_plain_repeated_flag_still_overrides():
    apply("--picks C3 --picks C4 --l-freq 1 --l-freq 2")
    assert report_of("out.edf")["recipe"]["l_freq"] == 2


@pytest.mark.parametrize(
    ("flags", "indices"),
    [
        ("--keep ecg,C4,C3", [4, 1, 0]),
        ("--keep 1-3", [1, 2, 3]),
        ("--keep -1,1", [5, 1]),
        ("--drop -3--1", [0, 1, 2]),
        ("--keep eeg,eog --drop C3", [1, 2]),
    ],
)
def test_the_output_has_the_chosen_channels_in_their_order(flags, indices):
    whole, headers, _ = apply("--h-freq 30 --picks 1", "whole.edf")
    signals, kept, _ = apply(f"--h-freq 30 --picks 1 {flags} --verify")
    assert [header["label"] for header in kept] == [headers[i]["label"] for i in indices]
    for signal, index in zip(signals, indices, strict=True):
        assert signal == pytest.approx(whole[index], abs=0.06)
    dropped = [name for index, name in enumerate(RATES) if index not in indices]
    assert report_of("out.edf")["dropped_channels"] == dropped


def test_a_name_that_looks_like_a_range_is_a_name(tmp_path):
    signals = [EdfSignal(name, noise(1000)) for name in ("1-2", "2-3", "3-4")]
    EdfFile(signals, 10).write(tmp_path / "in.edf")
    assert [h["label"] for h in apply("--h-freq 20 --keep 1-2")[1]] == ["1-2"]


def test_a_group_takes_only_filter_options():
    with pytest.raises(OptionError, match="applies to the whole recording"):
        filter_file("in.edf", "out.edf", groups=[{"picks": "eeg", "l_freq": 1, "resample": 50}])
