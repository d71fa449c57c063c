"""Runs the commands of docs/guide/examples.md on recordings like those that they are for."""

import re

import mne
import numpy as np
import pytest

from eegfilt.cli.main import run
from tests.support import ROOT, EdfFile, EdfSignal, noise, read_edf, report_of

ERP, SLEEP, MEG, CORPUS = re.findall(
    r"```sh\neegfilt (.*)\n", (ROOT / "docs/guide/examples.md").read_text()
)


@pytest.fixture
def succeeds(tmp_path, monkeypatch, capsys):
    """Runs a command, which must give no warning."""
    monkeypatch.chdir(tmp_path)

    def quietly(command):
        assert run(command.split()) == 0
        assert "Warning" not in capsys.readouterr().err

    return quietly


def signals(rates, seconds):
    return [
        EdfSignal(name, np.rint(10 * noise(seconds * rate, seed=seed)))
        for seed, (name, rate) in enumerate(rates.items())
    ]


def test_the_erp_study(tmp_path, succeeds):
    n_samples, limits = 40 * 2048, (-(2**23), 2**23 - 1)
    status = 2**20 + 5 * (np.arange(n_samples) % 4096 == 2048)
    channels = [
        EdfSignal(name, 32 * noise(n_samples, offset=30_000), "uV", (-262144, 262143), limits)
        for name in ("A1", "A2", "EXG1")
    ]
    trigger = EdfSignal("Status", status, "Boolean", limits, limits)
    EdfFile([*channels, trigger], 40, bdf=True).write(tmp_path / "subject01.bdf")
    succeeds(ERP)
    raw = mne.io.read_raw("subject01_raw.fif", verbose="error")
    events = mne.find_events(raw, shortest_event=1, verbose="error")
    assert events[:, ::2].tolist() == [[at, 5] for at in range(500, 20_000, 1000)]
    assert np.abs(raw.get_data(["A1", "EXG1"]).mean(axis=1)).max() < 1e-5


def test_the_sleep_study(tmp_path, succeeds):
    rates = {"C3-M2": 256, "EOG E1-M2": 128, "Chin EMG": 512, "ECG": 256, "Thorax": 32}
    EdfFile(signals(rates, 60), 60).write(tmp_path / "night.edf")
    succeeds(SLEEP)
    stages = report_of("night-filtered.edf")["filters"]
    assert [stage["cutoff"]["half_power_hz"] for stage in stages] == [
        pytest.approx(band) for band in ([0.3, 35], [0.3, 35], [10, 100], [0.3, 70])
    ]
    assert read_edf("night-filtered.edf")[1][2]["prefilter"] == "HP:10Hz LP:100Hz"


def test_the_meg_run(succeeds):
    times, coils = np.arange(30_000) / 1000, (293.0, 307.0, 314.0, 321.0)
    tones = sum(100 * np.sin(2 * np.pi * hz * times) for hz in (50, 150, *coils))
    info = mne.create_info(2, 1000, ["mag", "grad"])
    with info._unlock():
        listed = [{"number": n + 1, "coil_freq": hz} for n, hz in enumerate(coils)]
        info.update(line_freq=50, hpi_meas=[{"hpi_coils": listed}])
    raw = mne.io.RawArray(1e-14 * (noise(2, 30_000) + tones), info, verbose="error")
    raw.save("run1_raw.fif", verbose="error")
    succeeds(MEG)
    clean = mne.io.read_raw("run1_clean_raw.fif", verbose="error").get_data()
    assert clean[:, 5000:-5000].std() == pytest.approx(1e-13, rel=0.1, abs=0)


def test_the_corpus(tmp_path, succeeds):
    (tmp_path / "corpus").mkdir()
    for rate, names in ((160, "Oz Pz Cz Fz"), (200, "Fz Cz Pz Oz ECG"), (500, "T7 Cz Fz Oz Pz")):
        file = EdfFile(signals(dict.fromkeys(names.split(), rate), 20), 20)
        file.write(tmp_path / "corpus" / f"{rate}.edf")
    succeeds(CORPUS)
    for rate in (160, 200, 500):
        array = np.load(f"arrays/{rate}.npy")
        assert (array.shape, array.dtype) == ((4, 4000), np.float32)
        assert report_of(f"arrays/{rate}.npy")["filters"][0]["channels"] == ["Fz", "Cz", "Pz", "Oz"]
