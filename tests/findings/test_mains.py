"""The report's `mains`, and the finding of mains that a notch missed."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from eegfilt.cli.main import run
from tests.findings.signals import eeg
from tests.support import recording

SFREQ = 250


@pytest.fixture
def apply(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def apply(data, flags):
        np.save("in.npy", data)
        words = f"apply in.npy out.npy --sfreq {SFREQ} --time-axis 1 --strict --overwrite {flags}"
        assert run(words.split()) == 0
        return json.loads((tmp_path / "out.npy.report.json").read_text()), capsys.readouterr().err

    return apply


def hum(hz, size, seconds=120):
    return size * np.sin(2 * np.pi * np.cumsum(np.broadcast_to(hz, seconds * SFREQ)) / SFREQ)


def height_db(data, mains_hz, sfreq=SFREQ):
    hz, power = signal.welch(data, sfreq, nperseg=4 * sfreq)
    away = abs(hz - mains_hz)
    ratios = power[:, away <= 0.5].max(1) / np.median(power[:, (away >= 2) & (away <= 5)], axis=1)
    return 10 * np.log10(np.median(ratios))


@pytest.mark.parametrize("hz", [50, 60])
@pytest.mark.parametrize(("flags", "sfreq"), [("--notch line", SFREQ), ("--resample 200", 200)])
def test_the_heights_are_those_of_the_input_and_the_output(apply, hz, flags, sfreq):
    data = eeg(SFREQ, 120, 8) + hum(hz, 10)
    report, said = apply(data, flags)
    after_db = height_db(np.load("out.npy"), hz, sfreq)
    expected = {"hz": hz, "source": "data", "before_db": height_db(data, hz), "after_db": after_db}
    assert report["mains"] == approx(expected, abs=1.5)
    assert (report["findings"], "Warning" in said) == ([], False)


@pytest.mark.parametrize("seconds", [2, 5, 12, 120])
def test_noise_alone_has_no_mains(apply, seconds):
    for seed in range(4):
        assert apply(eeg(SFREQ, seconds, seed=seed), "--h-freq 100")[0]["mains"] is None


def test_the_rounding_of_a_pure_rhythm_is_no_mains(apply):
    for dtype in ("i2", "f4"):
        assert apply(hum(10, 23.3)[None].astype(dtype), "--h-freq 100")[0]["mains"] is None


def test_a_notch_at_the_wrong_frequency_is_a_finding(apply):
    report, said = apply(eeg(SFREQ, 120, 2) + hum(60, 10), "--notch 50")
    (finding,) = report["findings"]
    assert (finding["code"], finding["hz"]) == ("mains", 60)
    assert finding["size"] == approx(report["mains"]["before_db"], abs=0.2)
    assert "Warning: The notch is at 50 Hz" in said
    assert "Give --notch 60." in said


@pytest.mark.parametrize("noise", [1, 0])
def test_mains_that_drifts_out_of_the_notch_is_a_finding_until_that_is_widened(apply, noise):
    data = noise * eeg(SFREQ, 120, 2) + hum(np.linspace(49.6, 50.4, 120 * SFREQ), 50)
    report, said = apply(data, "--notch 50")
    assert [finding["code"] for finding in report["findings"]] == ["mains"]
    assert "--notch-width" in said
    assert apply(data, "--notch 50 --notch-width 2")[0]["findings"] == []


@pytest.mark.parametrize(
    ("noise", "flags"),
    [
        (1, "--notch 60 --h-freq 30"),
        (1, "--l-freq 1"),
        (0, "--notch 50"),
        (0, "--notch 50 --method iir"),
    ],
)
def test_mains_that_is_gone_or_was_not_aimed_at_is_no_finding(apply, noise, flags):
    report, _ = apply(noise * eeg(SFREQ, 120, 2) + hum(50, 50), flags)
    assert (report["mains"]["hz"], report["findings"]) == (50, [])


@pytest.mark.parametrize("name", ["BDF.jl/Newtest17-256.bdf", "edfio/mne_test.bdf"])
def test_european_recordings_have_mains_at_50_hz(name, tmp_path):
    out = tmp_path / "out.npy"
    assert run(["apply", str(recording(name)), str(out), "--notch", "line", "-q"]) == 0
    mains = json.loads((tmp_path / "out.npy.report.json").read_text())["mains"]
    assert mains["hz"] == 50
    assert mains["before_db"] > mains["after_db"] + 10


def spectral(report):
    return [(finding["code"], finding["hz"]) for finding in report["findings"]]


def test_the_peaks_that_a_notch_leaves_in_the_pass_band_are_findings(apply):
    data = eeg(SFREQ, 120, 20) + hum(50, 20) + hum(60, 30) + hum(100, 10)
    data[3] += hum(33, 10)
    report, said = apply(data, "--notch line --h-freq 70 --unmarked fail")
    assert spectral(report) == [("line", 50), ("line", 33)]
    assert report["findings"][1]["channels"] == ["ch3"]
    assert "Warning: The notch leaves a peak at 50 Hz" in said
    assert apply(data, "--notch 33,50,60 --h-freq 70")[0]["findings"] == []


def test_mains_that_a_wrong_rate_has_moved_gives_the_rate_away(apply):
    _, said = apply(eeg(SFREQ, 120) + hum(60 * SFREQ / 256, 40), "--notch 60")
    assert f"the true sampling rate is {256 / SFREQ:.3g} times" in said


@pytest.mark.parametrize(
    ("kind", "hz", "lacks", "narrower"),
    [("low", 20, "above", "--l-freq 0.5 --h-freq 18"), ("high", 3, "below", "--l-freq 8")],
)
def test_an_input_that_lacks_part_of_the_pass_band_is_a_finding(apply, kind, hz, lacks, narrower):
    data = signal.sosfiltfilt(signal.butter(4, hz, kind, fs=SFREQ, output="sos"), eeg(SFREQ, 60, 4))
    report, said = apply(data, "--l-freq 0.5 --h-freq 40 --unmarked fail")
    assert spectral(report) == [("band", approx(hz, rel=0.3))]
    assert f"already fell off {lacks} about {report['findings'][0]['hz']:g} Hz" in report["methods"]
    assert "filtered already" in said
    assert apply(data, narrower)[0]["findings"] == []


@pytest.mark.parametrize("seconds", [2, 10, 60])
def test_the_skirts_of_a_pure_sine_are_no_cliff(apply, seconds):
    assert apply(hum(10.3, 50, seconds)[None], "--h-freq 100")[0]["findings"] == []
