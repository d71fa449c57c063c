"""--resample through whole jobs, against closed forms and MNE's readers."""

import math

import mne
import numpy as np
import pytest

from eegfilt.api.functions import design_filter, filter_array, filter_file
from eegfilt.cli.main import run
from eegfilt.errors import OptionError
from tests.support import (
    EdfFile,
    EdfSignal,
    noise,
    read_edf,
    recording,
    simple_edf,
    tals,
    warning_codes,
)

RATES = [(2048, 500), (250, 200), (160, 200), (5000, 128), (600.615, 250)]


def wave(n_samples, sfreq, hz):
    return 30_000 + 10 * np.sin(2 * np.pi * hz * np.arange(n_samples) / sfreq + 1)


@pytest.mark.parametrize(("old", "new"), RATES)
def test_a_sinusoid_on_an_offset_keeps_its_size_and_its_time(old, new):
    n_samples, hz = round(8 * old) + 3, 0.39 * min(old, new)
    out = filter_array(wave(n_samples, old, hz), old, resample=new)
    assert len(out) == math.ceil(n_samples * new / old)
    assert np.abs(out - wave(len(out), new, hz))[new:-new].max() < 1e-3


@pytest.mark.parametrize(("old", "new"), RATES)
def test_the_low_pass_is_a_measured_stage_of_the_report(old, new):
    (stage,) = design_filter(old, resample=new).report["filters"]
    nyquist = min(old, new) / 2
    assert stage["role"] == "anti-alias"
    assert stage["cutoff"]["passband_edges_hz"] == [pytest.approx(0.8 * nyquist)]
    assert stage["cutoff"]["stopband_edges_hz"] == [pytest.approx(nyquist)]
    assert stage["ripple"]["passband_ripple_db"] < 0.01
    assert stage["ripple"]["stopband_attenuation_db"] > 80


@pytest.mark.parametrize("new", [64, 333])
def test_one_segment_does_not_reach_into_another(new):
    data = noise(2, 3000)
    changed = data + 1e6 * (np.arange(3000) >= 1001)
    before, after = (
        filter_array(each, 250, resample=new, l_freq=2, picks=[0], split_at=1001 / 250)
        for each in (data, changed)
    )
    cut = math.ceil(1001 * new / 250)
    assert np.array_equal(before[:, :cut], after[:, :cut])
    assert after[1, cut:] == pytest.approx(before[1, cut:] + 1e6)


@pytest.mark.parametrize("new", [500, 256, 3000])
def test_every_one_sample_pulse_on_status_survives_with_its_code(tmp_path, new):
    onsets, status = np.arange(100, 8000, 61), np.zeros(4 * 2048)
    status[onsets] = codes = 1 + np.arange(len(onsets))
    limits = {"physical": (-(2**23), 2**23 - 1), "limits": (-(2**23), 2**23 - 1)}
    signals = [
        EdfSignal("Cz", noise(len(status)), **limits),
        EdfSignal("Status", status + 2**20, "Boolean", **limits),
    ]
    source = EdfFile(signals, 4, bdf=True).write(tmp_path / "in.bdf")
    filter_file(source, tmp_path / "out.bdf", resample=new, verify=True)
    raw = mne.io.read_raw_bdf(tmp_path / "out.bdf", verbose="error")
    events = mne.find_events(raw, shortest_event=1, verbose="error")
    assert events[:, 2].tolist() == codes.tolist()
    assert np.abs(events[:, 0] - onsets * new / 2048).max() < 1


def test_mixed_rates_become_one_and_codes_hold_their_values(tmp_path):
    stages = np.repeat([0, 4, 1, 5], 5)
    signals = [
        EdfSignal("Fz", 10 * noise(4000)),
        EdfSignal("Cz", np.rint(10 * noise(2000))),
        EdfSignal("Hypnogram", stages, "", (-32768, 32767)),
    ]
    file = EdfFile(signals, 20, tals=[tals(range(20), [(7.123, 0, "arousal")])])
    report = filter_file(file.write(tmp_path / "in.edf"), tmp_path / "out.edf", resample=100)
    (_, unchanged, held), headers, marks = read_edf(tmp_path / "out.edf")
    assert [header["sample_frequency"] for header in headers] == [100] * 3
    assert unchanged == pytest.approx(signals[1].values)
    assert held.tolist() == np.repeat(stages, 100).tolist()
    assert marks == [(7.123, "arousal")]
    assert [(c["input_hz"], c["method"]) for c in report["rate_changes"]] == [
        (200, "resampled"),
        (100, "unchanged"),
        (1, "values held"),
    ]


def test_a_file_that_has_the_rate_already_is_copied(tmp_path):
    file = simple_edf()
    report = filter_file(file.write(tmp_path / "in.edf"), tmp_path / "out.edf", resample=100)
    assert report["filters"] == []
    assert read_edf(tmp_path / "out.edf")[0][0] == pytest.approx(file.signals[0].values)


@pytest.mark.parametrize(
    "options", [{"resample": 128}, {"resample": 333}, {"decimate": 4, "h_freq": 20}], ids=str
)
def test_the_grid_of_epochs_passes_through_time_zero(tmp_path, options):
    def erp(times):
        return np.exp(-(((times - 0.3) / 0.05) ** 2) / 2)

    data = erp(-0.204 + np.arange(300) / 250) * np.array([1, 2, 3])[:, None, None]
    info = mne.create_info(["Cz"], 250, "eeg")
    mne.EpochsArray(data, info, tmin=-0.204, verbose="error").save(tmp_path / "in-epo.fif")
    filter_file(tmp_path / "in-epo.fif", tmp_path / "out-epo.fif", strict=True, **options)
    out = mne.read_epochs(tmp_path / "out-epo.fif", verbose="error")
    assert np.abs(out.get_data()[:, 0] - np.outer([1, 2, 3], erp(out.times))).max() < 0.01


def test_a_causal_filter_is_told_that_resampling_is_not(tmp_path):
    source = simple_edf().write(tmp_path / "in.edf")
    report = filter_file(source, tmp_path / "out.edf", h_freq=15, phase="minimum", resample=50)
    assert warning_codes(report) == {"resampling-not-causal"}


@pytest.mark.parametrize(
    "options",
    [
        *({"resample": rate} for rate in (0, -250, 1e-5, 1e8, "nan")),
        {"resample": 50, "decimate": 2, "h_freq": 10},
        {"resample": 50, "picks": [0]},
        {"resample": 50, "phase": "minimum"},
    ],
    ids=str,
)
def test_what_makes_no_sense_is_refused(options):
    with pytest.raises(OptionError):
        filter_array(noise(2, 500), 250, **options)


@pytest.mark.parametrize("suffix", ["edf", "set"])
def test_trimming_a_segmented_files_trials_keeps_the_boundaries_between_them(tmp_path, suffix):
    source = recording("eeguana/bv_segexport_bin.vhdr")
    flags = ["--band", "8", "12", "--tmin", "0.1", "--resample", "100", "--verify", "-q"]
    assert run(["bank", str(source), str(tmp_path / f"out.{suffix}"), *flags]) == 0
    raw = mne.io.read_raw(tmp_path / f"out_8-12Hz.{suffix}", verbose="error")
    marks = zip(raw.annotations.onset, raw.annotations.description, strict=True)
    onsets = [onset for onset, text in marks if text.startswith(("boundary", "New Segment"))]
    assert len(onsets) == 11
    assert np.diff(onsets) == pytest.approx(raw.n_times / 1200)
