"""The paragraph of a study of many rates, and of one that an earlier release began."""

import csv
from pathlib import Path

import pytest

from eegfilt.cli.main import run
from eegfilt.report.document import result_of
from eegfilt.report.prose.methods import methods_paragraph
from tests.said.situations import EIGHT_RATES, write_inputs
from tests.support import report_of

# What release 0.1.0 wrote of the keys on the recording.
FIRST_KEYS = (
    "schema_version software input output recipe filters unfiltered_channels segments_sfreq_hz "
    "segments skipped_spans gaps methods warnings notes"
)


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    write_inputs(tmp_path, ["rates", "nan.npy", "trials.npy", "step.npy", "skip.edf"])
    monkeypatch.chdir(tmp_path)


def as_if_of_the_first_release(flags, **claims):
    assert run(["apply", *flags.split(), "-q"]) == 0
    report = report_of(flags.split()[1])
    old = {key: report[key] for key in FIRST_KEYS.split()}
    for stage in old["filters"]:
        stage["order"] = {k: v for k, v in stage["order"].items() if not k.startswith("asked")}
        stage.pop("partly_like", None)
        stage.update(claims)
    for channel in old["gaps"]:
        del channel["spread"]
    return report["methods"], methods_paragraph(result_of(old))


def test_eight_rates_take_under_300_words_and_a_table():
    flags = "--l-freq 1 --h-freq 40 --notch 50 --notch-harmonics --resample 100"
    assert run(["batch", "rates", "--out-dir", "out", "-q", "-j", "1", *flags.split()]) == 0
    assert len(Path("out/eegfilt-methods.txt").read_text().split()) < 300
    with Path("out/eegfilt-methods.csv").open() as table:
        assert [int(row["sfreq_hz"]) for row in csv.DictReader(table)] == sorted(3 * EIGHT_RATES)


@pytest.mark.parametrize(
    "flags",
    [
        "nan.npy out.npy --sfreq 250 --like mne --h-freq 30",
        "trials.npy out.npy --sfreq 250 --like erplab --l-freq 0.1 --h-freq 30",
        "step.npy out.npy --sfreq 250 --method iir --h-freq 20 --decimate 2",
    ],
)
def test_a_report_without_the_later_keys_gives_the_same_paragraph(flags):
    new, old = as_if_of_the_first_release(flags)
    assert old == new


def test_the_first_releases_claim_of_a_design_that_mne_lacks_is_not_repeated():
    flags = "step.npy out.npy --sfreq 250 --like mne --h-freq 30 --fir-design gaussian"
    assert "MNE" not in as_if_of_the_first_release(flags, like="MNE-Python 1.13.2")[1]


def test_an_earlier_run_that_changed_nothing_is_not_told():
    assert run(["apply", "skip.edf", "same.edf", "--resample", "100", "-q"]) == 0
    assert run(["apply", "same.edf", "out.edf", "--h-freq", "20", "-q"]) == 0
    assert "earlier" not in report_of("out.edf")["methods"]
