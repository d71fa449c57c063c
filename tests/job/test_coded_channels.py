"""What --resample does to triggers and other codes, and to analogue signals that look like them."""

import numpy as np
import pytest

from eegfilt.api.functions import filter_array, filter_file
from eegfilt.cli.main import run
from tests.support import EdfFile, EdfSignal, noise, read_edf, warning_codes

SAMPLES = np.arange(60_000)
# At 1000 Hz this is 90 Hz, which would fold back to 10 Hz at 100 Hz.
TONE = np.rint(1000 * np.sin(2 * np.pi * 0.09 * SAMPLES) + noise(60_000))


def resampled(values, name, kind=None, new=100):
    out, report = filter_array(
        [values], 1000, resample=new, ch_names=[name], ch_types=kind, return_report=True
    )
    return out[0], report


def onsets_of(values):
    return np.flatnonzero((np.diff(values, prepend=0) != 0) & (values != 0))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Sleep stage", SAMPLES // 7003 % 5),
        ("Ox stat", SAMPLES // 7003 % 3),
        ("Sample count", SAMPLES % 256),
        ("Aux 1", 2 * SAMPLES),
        ("Aux 1", SAMPLES // 7003 % 5),
    ],
)
def test_codes_hold_their_values(name, values):
    assert resampled(values, name)[0].tolist() == values[::10].tolist()


@pytest.mark.parametrize("name", ["Position", "Counterforce", "Aux 1", "Trigger"])
def test_an_analogue_signal_does_not_alias_whatever_its_name(name):
    out, report = resampled(TONE, name)
    assert np.abs(out[50:-50]).max() < 20
    assert warning_codes(report) == ({"trigger-filtered"} if name == "Trigger" else set())


def test_a_signal_that_is_mostly_silent_is_not_taken_for_codes():
    burst = TONE * (abs(SAMPLES - 19_000) < 2000)
    assert np.abs(resampled(burst, "Aux 1")[0][1750:2050]).max() < 20


def test_an_uncalibrated_signal_does_not_alias(tmp_path):
    signals = [EdfSignal("Cz", TONE), EdfSignal("Pz", TONE, physical=(0, 0))]
    source = EdfFile(signals, 60).write(tmp_path / "in.edf")
    filter_file(source, tmp_path / "out.npy", resample=100, verify=True)
    assert np.abs(np.load(tmp_path / "out.npy")[1, 50:-50]).max() < 20


def test_short_codes_on_an_auxiliary_channel_survive():
    presses = np.zeros(60_000)
    presses[[19_003, 40_507]] = 3, 1
    out, _ = resampled(presses, "Aux 1")
    assert (onsets_of(out).tolist(), out[out != 0].tolist()) == ([1900, 4051], [3, 1])


@pytest.mark.parametrize("new", [800, 256.4, 1700])
def test_a_lone_pulse_goes_to_the_nearest_sample(new):
    out, _ = resampled(1 * (SAMPLES % 101 == 50), "STI", "stim", new)
    assert np.abs(onsets_of(out) - SAMPLES[50::101] * new / 1000).max() <= 0.5 + 1e-6


def test_close_pulses_stay_within_one_sample_if_they_can():
    pulses = np.zeros(1000)
    pulses[[106, 117]] = 7, 5
    out, report = resampled(pulses, "STI", "stim")
    assert (out[9:14].tolist(), report["warnings"]) == ([0, 7, 0, 5, 0], [])
    pulses[111] = 6
    out, report = resampled(pulses, "STI", "stim")
    assert (out[out != 0].tolist(), warning_codes(report)) == ([7, 6, 5], {"triggers-moved"})


def test_a_pulse_that_tmin_drops_does_not_come_back_at_the_start(tmp_path):
    pulses = np.zeros(10_000)
    pulses[[200, 3000]] = 7, 5
    signals = [EdfSignal("Cz", noise(10_000)), EdfSignal("Trigger", pulses, "", (-32768, 32767))]
    source = EdfFile(signals, 10).write(tmp_path / "in.edf")
    flags = ["--band", "8", "12", "--tmin", "1", "--resample", "100"]
    assert run(["bank", str(source), str(tmp_path / "out.edf"), *flags]) == 0
    trigger = read_edf(tmp_path / "out_8-12Hz.edf")[0][1]
    assert (np.flatnonzero(trigger).tolist(), trigger[200]) == ([200], 5)


def test_a_noisy_trigger_keeps_its_values_at_a_higher_rate():
    out, report = resampled(TONE[:500], "Event marker", new=3000)
    assert (out.tolist(), report["warnings"]) == (np.repeat(TONE[:500], 3).tolist(), [])
