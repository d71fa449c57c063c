"""Figures that pass from a file to a message or an output, each against its known value."""

import json

import h5py
import mne
import numpy as np
import pytest
from pytest import approx

import eegfilt
from tests.findings.signals import eeg
from tests.support import EdfFile, EdfSignal, noise, run_here


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def described(path, *flags):
    return json.loads(run_here("info", path, "--format", "json", *flags).stdout)


def table(header, *columns):
    np.savetxt("in.csv", np.column_stack(columns), "%.9f", ",", header=header, comments="")
    return "in.csv"


def test_a_flat_stretch_has_its_physical_value(tmp_path):
    digital = np.rint(10 * eeg(200, 30, 1)[0])
    digital[2000:2600] = 3000
    signal = EdfSignal("Cz", digital, physical=("0", "6553.5"))
    path = EdfFile([signal], 30).write(tmp_path / "in.edf")
    (flat,) = (f for f in described(path, "--scan")["findings"] if f["code"] == "flat")
    assert flat["size"] == approx(3576.8, abs=0.5)


def test_a_gradiometer_s_step_is_told_in_femtotesla_per_centimetre():
    data = eeg(200, 30, 1) * 1e-15
    data[:, 3000:] += 5e-11
    np.save("in.npy", data)
    flags = "--sfreq", 200, "--unit", "T/m", "--h-freq", 40
    words = run_here("apply", "in.npy", "out.npy", *flags).stderr.split()
    at = next(n for n, word in enumerate(words) if word.startswith("fT/cm"))
    assert float(words[at - 1]) == approx(500, rel=0.05)


def test_a_loss_that_a_counter_shows_lasts_as_many_samples_as_it_skips():
    counts = np.delete(np.arange(2007), slice(1000, 1007))
    first, second = described(table("index,Cz", counts, noise(2000)), "--sfreq", 100)["segments"]
    assert (first["stop_s"], second["start_s"]) == approx((10, 10.07))


def test_times_in_minutes_give_the_rate():
    path = table("time (min),Cz", np.arange(3000) / 6000, noise(3000))
    assert described(path)["segments_sfreq_hz"] == 100


def test_a_jittering_clock_is_not_taken_for_a_usual_rate_that_is_far_from_it():
    late = np.random.default_rng(0).exponential(0.004, 30000)
    path = table("time,Cz", np.arange(30000) / 265 + late, noise(30000))
    assert described(path)["segments_sfreq_hz"] == approx(265, rel=1e-3)


def test_reordered_channels_keep_their_own_positions():
    raw = mne.io.RawArray(1e-6 * noise(3, 1000), mne.create_info(["Fz", "Cz", "Oz"], 100, "eeg"))
    places = {"Fz": (0, 0.06, 0.07), "Cz": (0, 0, 0.1), "Oz": (0, -0.09, 0.02)}
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head")).save("in_raw.fif")
    eegfilt.filter_file("in_raw.fif", "whole.h5", h_freq=20)
    eegfilt.filter_file("whole.h5", "out.npz", h_freq=20, keep=["Oz", "Fz"])
    with h5py.File("whole.h5") as whole:
        positions = whole["channel_positions_m"][()]
    assert positions[2, 1] < 0 < positions[0, 1]
    assert np.load("out.npz")["channel_positions_m"] == approx(positions[[2, 0]])
