import json
from importlib.resources import files

import jsonschema
import numpy as np
import pytest

import eegfilt
from tests.designs import ALL
from tests.support import (
    SAMPLES,
    assert_close,
    mne_filter,
    noise,
    read_edf,
    refusal,
    report_of,
    run,
    run_here,
    warning_codes,
)

SAMPLE = SAMPLES / "sample.edf"
SCHEMA = json.loads(files("eegfilt").joinpath("report/report.schema.json").read_text())


def test_the_main_job(tmp_path):
    result = run("apply", SAMPLE, tmp_path / "out.edf", "--l_freq", 1, "--lowpass", 40, "-j", 2)
    before, after = read_edf(SAMPLE), read_edf(tmp_path / "out.edf")
    assert np.abs(after[0][:4] - mne_filter(before[0][:4], 250, 1, 40, [7500])).max() < 0.0501
    np.testing.assert_array_equal(after[0][4:], before[0][4:])
    assert after[2] == before[2]
    assert result.stdout == ""
    assert "VEOG (eog) and Trigger (stim)" in result.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.edf", "out.edf.report.json"]
    jsonschema.validate(report_of(tmp_path / "out.edf"), SCHEMA)


@pytest.mark.parametrize("name", ALL)
def test_every_design_has_a_valid_report_and_a_whole_paragraph(name):
    designed = eegfilt.design_filter(250, **ALL[name])
    jsonschema.validate(json.loads(json.dumps(designed.report, allow_nan=False)), SCHEMA)
    for text in (designed.methods, str(designed)):
        assert not any(word in text for word in ("None", "nan", "{", "  ."))
    for item in (
        "filtered",
        "-6 dB",
        "order",
        "ripple",
        "causal",
        "pass",
        f"eegfilt {eegfilt.__version__}",
        "segment",
    ):
        assert item in designed.methods
    assert "transition band" in designed.methods or "roll-off" in designed.methods


def test_design_prints_each_format_and_writes_nothing(tmp_path):
    flags = ("design", "--sfreq", 1000, "--l-freq", 0.1, "--h-freq", 40)
    text = run(*flags, cwd=tmp_path).stdout
    assert all(part in text for part in ("33001 taps", "0.050", "45.0 Hz", "51.9 dB"))
    report = json.loads(run(*flags, "--format", "json", cwd=tmp_path).stdout)
    assert not {"input", "output", "segments"} & set(report)
    assert run(*flags, "--format", "methods").stdout == report["methods"] + "\n"
    assert list(tmp_path.iterdir()) == []


def test_design_takes_the_rate_from_a_recording():
    assert "49.625 and 50.375 Hz" in run("design", "--input", SAMPLE, "--notch", 50).stdout


def test_info_shows_what_apply_would_use():
    described = json.loads(run("info", SAMPLE, "--split-at", 10, "--format", "json").stdout)
    assert [c["type"] for c in described["channels"]] == ["eeg"] * 4 + ["eog", "stim"]
    assert [(s["start_s"], s["begins_at"]) for s in described["segments"][1:]] == [
        (10, "--split-at"),
        (30, "boundary"),
    ]
    assert "not a data channel (eog)" in run("info", SAMPLE).stdout


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"picks": "Cz,Oz"}, "Cz Oz"),
        ({"picks": "eog,0"}, "Fz VEOG"),
        ({"picks": [1, "p*"]}, "Cz Pz"),
        ({"exclude": "[FC]z"}, "Pz Oz"),
        ({"picks": "all", "exclude": "stim"}, "Fz Cz Pz Oz VEOG"),
    ],
)
def test_picks(tmp_path, options, names):
    report = eegfilt.filter_file(SAMPLE, tmp_path / "out.edf", l_freq=1, **options)
    assert report["filters"][0]["channels"] == names.split()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "no default filter"),
        ("--h-freq 125", "not below half the sampling rate of"),
        ("--l-freq 200", "not below half"),
        ("--l-freq -1", "--l-freq cannot be -1"),
        ("--h-freq nan", "--h-freq cannot be nan"),
        ("--l-freq 5 --h-freq 5", "leaves no band"),
        ("--l-freq 1 --l-trans-bandwidth 3", "reaches past 0 Hz"),
        ("--h-freq 40 --filter-length 11", "needs 83"),
        ("--l-freq 0.0000001", "over the limit"),
        ("--h-freq 40 --filter-length 99999999999", "over the limit"),
        ("--h-freq 40 --method iir --order 5000", "over the limit"),
        ("--h-freq 40 --order 4", "--method iir"),
        ("--h-freq 40 --method iir --window hann", "--fir-window does not apply"),
        ("--h-freq 40 --method iir --pad edge", "--pad does not apply"),
        ("--h-freq 40 --method iir --ripple 1", "--ripple does not apply"),
        ("--h-freq 40 --method iir --phase minimum", "does not apply"),
        ("--h-freq 40 --phase forward", "does not apply"),
        ("--h-freq 40 --l-trans-bandwidth 1", "does not apply"),
        ("--h-freq 40 --notch-harmonics", "needs --notch"),
        ("--h-freq 40 --like erplab --order 3", "even"),
        ("--notch line --picks VEOG", "no mains frequency"),
        ("--bandstop 55 45", "lower one first"),
        ("--h-freq 40 --picks Nope", "matches no channel"),
        ("--h-freq 40 --sfreq 500", "contradicts"),
        ("--h-freq 40 --dtype float32", "NPY and HDF5"),
        ("--h-freq 40 --time-axis 0", "does not apply"),
        ("--h-freq 40 --split-at 61", "after the end"),
        ("--h-freq 40 --split-at 6 --no-split", "contradict"),
        ("--h-freq 40 --frobnicate", "apply --help"),
        ("--bandpass 1 40", "both --l-freq and --h-freq"),
        ("--notch 50 100", "commas"),
        ("--l-freq 0,5", "such as 0.5"),
    ],
)
def test_a_wrong_command_line_gets_one_line_and_status_2(tmp_path, flags, cause):
    assert cause in refusal(
        "apply", SAMPLE, tmp_path / "out.edf", *flags.split(), status=2, run=run_here
    )
    assert list(tmp_path.iterdir()) == []


def test_inputs_that_cannot_be_read(tmp_path):
    flags = (tmp_path / "out.edf", "--l-freq", 1)
    assert "No such file" in refusal("apply", tmp_path / "missing\u2028.edf", *flags, status=1)
    (tmp_path / "empty.edf").touch()
    assert "empty" in refusal("apply", tmp_path / "empty.edf", *flags, status=1)
    (tmp_path / "text.edf").write_text("not a recording\n" * 50)
    assert "header" in refusal("apply", tmp_path / "text.edf", *flags, status=1)
    assert "--sfreq" in refusal("apply", SAMPLES / "sample.npy", *flags, status=2)


def test_a_short_segment_is_warned_of_with_a_width_that_fits(tmp_path):
    options = {"h_freq": 40, "h_trans_bandwidth": 1, "split_at": 2, "overwrite": True}
    (warning,) = eegfilt.filter_file(SAMPLE, tmp_path / "out.edf", **options)["warnings"]
    assert warning["code"] == "short-segment"
    options["h_trans_bandwidth"] = float(warning["message"].split("width of ")[1].split()[0])
    assert warning_codes(eegfilt.filter_file(SAMPLE, tmp_path / "out.edf", **options)) == set()


def test_strict_fails_on_a_warning_and_quiet_hides_it(tmp_path):
    flags = ("apply", SAMPLE, tmp_path / "out.edf", "--l-freq", 0.1)
    assert "shorter than the filter" in refusal(*flags, "--strict", status=1)
    assert list(tmp_path.iterdir()) == []
    assert run(*flags, "--quiet").stderr == ""


@pytest.mark.parametrize("command", ["apply", "design", "info", "bank", "simulate", "batch"])
def test_help_has_groups_and_ends_with_examples(command):
    text = run(command, "--help").stdout
    assert "\nRunning:\n" in text
    assert f"eegfilt {command}" in text.split("\nExamples:\n")[1]
    assert "--l_freq" not in text


def test_shell_completion_offers_choices():
    environment = {
        "_EEGFILT_COMPLETE": "bash_complete",
        "COMP_WORDS": "eegfilt apply --like e",
        "COMP_CWORD": "3",
    }
    assert run(env=environment).stdout.split() == ["plain,eeglab", "plain,erplab"]


def test_python_functions_raise_eegfilt_errors():
    for call in (
        lambda: eegfilt.filter_array(noise(100), l_freq=1),
        lambda: eegfilt.filter_array(noise(100), 100, lfreq=1),
        lambda: eegfilt.filter_array([["a"]], 100, l_freq=1),
        lambda: eegfilt.filter_array([], 100, l_freq=1),
        lambda: eegfilt.filter_array(noise(30, 20), 100, l_freq=1),
        lambda: eegfilt.design_filter(100, l_freq=[1, 2]),
        lambda: eegfilt.design_filter(100, l_freq=1, picks="eeg"),
        lambda: eegfilt.filter_file(None, "out.edf", l_freq=1),
    ):
        with pytest.raises(eegfilt.EegfiltError):
            call()


@pytest.mark.parametrize(
    ("dtype", "expected"), [("f4", "f4"), ("f8", "f8"), ("i2", "f8"), (">f8", "f8")]
)
def test_filter_array_returns_a_copy_of_a_fitting_type(dtype, expected):
    data = noise(2000, 3).astype(dtype)
    kept = data.copy()
    filtered = eegfilt.filter_array(data, sfreq=100, highpass=1)
    assert filtered.dtype == expected
    assert_close(filtered, mne_filter(data.T, 100, 1, None).T, 1e-6)
    np.testing.assert_array_equal(data, kept)
