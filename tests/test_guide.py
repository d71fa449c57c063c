"""Follows each page of the guide, and compares the results with what its study was made of."""

import re
import runpy

import h5py
import mne
import numpy as np
import pytest

from tests.support import ROOT, read_edf, report_of, run_here

GUIDE = ROOT / "docs" / "guide"
make_study = runpy.run_path(str(ROOT / "sample_data" / "make_study.py"))["main"]


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Runs a page's commands, which must print what it shows, and no warning."""
    monkeypatch.chdir(tmp_path)

    def run_page(name):
        blocks = re.findall(r"```console\n(.*?)```", (GUIDE / name).read_text("utf-8"), re.DOTALL)
        for example in re.split(r"^\$ ", "".join(blocks), flags=re.MULTILINE)[1:]:
            command, *shown = example.splitlines()
            program, *arguments = command.split()
            if program == "python":
                make_study(arguments[1:])
                continue
            result = run_here(*arguments)
            assert "Warning" not in result.stderr
            printed = (result.stdout + result.stderr).replace("\\", "/")
            for part in "...".join(shown).split("..."):
                assert part.strip() in printed

    return run_page


def amplitude_at(hz, samples, sfreq):
    times = np.arange(len(samples)) / sfreq
    return 2 * abs(np.mean(samples * np.exp(2j * np.pi * hz * times)))


def test_the_erp_study_keeps_its_triggers_and_its_p3(follow):
    follow("1-erp-study.md")
    differences = []
    for number in range(1, 7):
        raw = mne.io.read_raw(f"filtered/s{number:02}.fif", verbose="error")
        events = mne.find_events(raw, shortest_event=1, verbose="error")
        assert events[:, 0].tolist() == list(range(512, 50_688, 300))
        epochs = mne.Epochs(raw, events, tmin=-0.2, tmax=0.8, picks="Pz", verbose="error")
        differences.append(epochs["2"].average().data[0] - epochs["1"].average().data[0])
    p3 = 1e6 * np.mean(differences, axis=0)
    assert epochs.times[p3.argmax()] == pytest.approx(0.42, abs=0.03)
    assert p3.max() == pytest.approx(10, abs=2)


def test_the_sleep_study_has_a_band_for_each_kind_of_signal(follow):
    follow("2-sleep-study.md")
    stages = report_of("night.edf")["filters"]
    assert [stage["cutoff"]["half_power_hz"] for stage in stages] == [
        pytest.approx(band) for band in ([0.3, 35], [0.3, 35], [10, 100], [0.3, 70])
    ]
    assert read_edf("night.edf")[1][3]["prefilter"] == "HP:10Hz LP:100Hz"


def test_the_headset_loses_its_offset_and_its_mains(follow):
    follow("3-headset.md")
    raw = mne.io.read_raw("muse.edf", verbose="error")
    before_the_gap = 1e6 * raw.get_data("TP9", tmin=5, tmax=25)[0]
    assert abs(before_the_gap.mean()) < 0.5
    assert amplitude_at(50, before_the_gap, 256) < 0.2


def test_the_meg_run_loses_its_tones(follow):
    follow("4-meg.md")
    clean = mne.io.read_raw("clean_raw.fif", verbose="error").get_data("mag", tmin=5, tmax=35)[0]
    for hz in (50, 150, 293, 307, 314, 321):
        assert amplitude_at(hz, clean, 1000) < 0.01 * 2e-12


def test_high_gamma_shows_the_response_and_not_the_pulse(follow):
    follow("5-intracranial-stimulation.md")
    with h5py.File("gamma.h5") as file:
        envelope = file["data"][0]
    average = envelope[400:7600].reshape(18, 400).mean(axis=0)
    assert average.argmax() / 200 == pytest.approx(0.45, abs=0.02)
    assert average.max() == pytest.approx(40, rel=0.1)
    assert average[:5].max() < 15


def test_the_corpus_has_one_shape_and_one_unit(follow):
    follow("6-corpus-on-a-cluster.md")
    for clinic in "abc":
        array = np.load(f"arrays/{clinic}.npy")
        assert (array.shape, array.dtype) == ((4, 6000), np.float32)
        assert 5 < array.std() < 12
        assert max(amplitude_at(hz, array[0], 200) for hz in (50, 60)) < 1
