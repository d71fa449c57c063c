"""Groups, splitting and new rates where they meet each other."""

import json

import mne
import numpy as np
import pytest

from eegfilt.api.functions import filter_array, filter_file, filter_mne
from eegfilt.cli.main import run
from eegfilt.errors import OptionError
from tests.support import EdfFile, EdfSignal, noise, report_of, tals, warning_codes


def split(data, **options):
    return filter_array(data, 250, l_freq=1, unmarked="split", return_report=True, **options)


def test_split_keeps_a_step_out_of_the_filter_and_the_resampler():
    data = noise(2, 10_000)
    data[0, 5001:] += 5000
    out, report = split(data, resample=100)
    options = {"l_freq": 1, "resample": 100}
    assert out[0] == pytest.approx(filter_array(data[0], 250, split_at=5001 / 250, **options))
    assert out[1] == pytest.approx(filter_array(data[1], 250, **options))
    assert report["warnings"] == []


def test_split_warns_of_a_short_piece_unless_it_is_flat():
    data = noise(10_000, offset=5000)
    data[5000:5500] -= 5000
    (warning,) = split(data)[1]["warnings"]
    assert warning["message"].startswith("1 of 3 pieces between steps or flat stretches is shorter")
    data[5000:5500] = 0
    report = split(data)[1]
    assert (report["findings_by_code"], report["warnings"]) == ({"flat": 1}, [])


def test_a_margin_with_nothing_to_widen_is_warned_of():
    _, report = filter_array(noise(2000), 250, l_freq=2, skip_margin="2ms 9ms", return_report=True)
    assert warning_codes(report) == {"skip-margin-unused"}


def test_decimation_is_refused_if_a_group_goes_unfiltered():
    groups = [{"picks": 0, "h_freq": 20}, {"picks": 1, "h_freq": 200}]
    with pytest.raises(OptionError, match="aliasing in ch1"):
        filter_array(noise(2, 2000), 250, groups=groups, decimate=2)


def test_design_reduces_a_group_as_apply_does(capsys):
    flags = "--sfreq 200 --for eeg --h-freq 35 --for emg --l-freq 10 --h-freq 100 --format json"
    assert run(["design", *flags.split()]) == 0
    report = json.loads(capsys.readouterr().out)
    assert [stage["cutoff"]["passband_edges_hz"] for stage in report["filters"]] == [[35], [10]]
    assert warning_codes(report) == {"filter-reduced"}


def test_a_resampled_raw_has_its_boundary_at_the_jump():
    data = noise(1, 2500) + 1e4 * (np.arange(2500) >= 1001)
    raw = mne.io.RawArray(data, mne.create_info(1, 250, "eeg"), 37, verbose="error")
    raw.set_annotations(mne.Annotations([1001 / 250], [0], ["EDGE boundary"]))
    out = filter_mne(raw, resample=100)[0].filter(2, None, verbose="error")
    assert np.abs(out.get_data()).max() < 100


def test_resampled_epochs_keep_their_limits_and_a_baseline_within_their_times():
    info, options = mne.create_info(1, 250, "eeg"), {"baseline": (None, 0), "reject": {"eeg": 1e3}}
    epochs = mne.EpochsArray(noise(2, 1, 200), info, tmin=-0.204, verbose="error", **options)
    out = filter_mne(epochs, resample=100)[0]
    assert (out.baseline, out.reject) == ((-0.2, 0), {"eeg": 1e3})


def test_a_marker_on_the_last_sample_of_a_trial_stays_in_that_trial(tmp_path):
    np.save(tmp_path / "in.npy", noise(2, 1, 1000))
    (tmp_path / "marks.tsv").write_text("onset\tduration\tdescription\n0.999\t0\tpress\n")
    options = {"sfreq": 1000, "unit": "uV", "annotations": tmp_path / "marks.tsv"}
    filter_file(tmp_path / "in.npy", tmp_path / "out.edf", resample=100, **options)
    marks = mne.read_annotations(tmp_path / "out.edf")
    assert marks.onset[marks.description == "press"].tolist() == [0.99]


def test_a_report_repeats_reduced_and_unmatched_groups_and_batch_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hum = 300 * np.sin(2 * np.pi * 50 * np.arange(20 * 256) / 256)
    signals = [EdfSignal("C3", noise(20 * 256) + hum), EdfSignal("ECG", noise(20 * 64))]
    EdfFile(signals, 20, tals=[tals(range(20))]).write(tmp_path / "a.edf")
    flags = "--notch line --resample 128 --keep ECG,C3 --for meg --h-freq 20 --for eeg --l-freq 2"
    batch = f"batch a.edf --out-dir out -j 1 {flags} --for ecg --l-freq 2 --h-freq 70".split()
    assert run(batch) == 0
    output = tmp_path / "out" / "a.edf"
    assert warning_codes(report_of(output)) == {"filter-reduced", "group-unmatched"}
    written = output.stat().st_mtime_ns
    assert (run(batch), output.stat().st_mtime_ns) == (0, written)
    filter_file("a.edf", "again.edf", recipe=f"{output}.report.json")
    assert (tmp_path / "again.edf").read_bytes() == output.read_bytes()


@pytest.mark.parametrize("output", ["out.vhdr", "out_raw.fif"])
def test_brainvision_segments_are_resampled_as_trials(tmp_path, output):
    def erp(times):
        return 1e-5 * np.exp(-(((times - 0.3) / 0.05) ** 2) / 2)

    data, info = erp(np.arange(-51, 249) / 250) * np.ones((3, 1, 1)), mne.create_info(1, 250, "eeg")
    mne.EpochsArray(data, info, tmin=-0.204, verbose="error").save(tmp_path / "in-epo.fif")
    filter_file(tmp_path / "in-epo.fif", tmp_path / "in.vhdr", resample=250)
    filter_file(tmp_path / "in.vhdr", tmp_path / output, resample=128, verify=True)
    raw = mne.io.read_raw(tmp_path / output, verbose="error")
    zeros = [mark["onset"] for mark in raw.annotations if mark["description"].startswith("Time 0")]
    assert (np.array(zeros) - raw.first_time) * 128 == pytest.approx([26, 180, 334], abs=0.01)
    assert np.abs(raw.get_data().reshape(3, -1) - erp(np.arange(-26, 128) / 128)).max() < 1e-8


def test_mains_is_measured_on_channels_of_one_filter():
    data = noise(3, 20_000) + 30 * np.sin(2 * np.pi * 50 * np.arange(20_000) / 500)
    groups = [{"picks": 0, "notch": 60}, {"picks": [1, 2], "notch": 50}]
    report = filter_array(data, 500, groups=groups, return_report=True)[1]
    assert [(found["code"], found["channels"]) for found in report["findings"]] == [
        ("mains", ["ch0"])
    ]
