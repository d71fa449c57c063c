"""The table's figures, against `apply`, MNE's epochs, NumPy and `simulate`."""

import json

import mne
import numpy as np
import pytest
from mne.stats.erp import compute_sme
from pytest import approx

import eegfilt
from tests.choice.studies import SCORED, SFREQ, chosen_for, codes, subject, write_edf
from tests.support import report_of, run_here

GRID = "--like erplab --vary l-freq none,0.5 --vary h-freq 20"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Two participants, one with two runs, a boundary and a bad span."""
    folder = tmp_path_factory.mktemp("study")
    for seed, name in enumerate(["sub-1_run-1", "sub-1_run-2", "sub-2"]):
        data, events = subject(seed, 45, drift=20)
        marks = [(events[3][0] + 0.3, 0, "EDGE boundary"), (events[7][0] + 0.79, 0.1, "BAD_blink")]
        write_edf(folder / f"{name}.edf", data, events + marks * (seed == 0))
    return folder


def mne_epochs(path):
    """Of Pz and Cz against M1, in µV."""
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    raw.apply_function(lambda x: 1e6 * (x[:2].mean(0) - x[2]) + 0 * x, channel_wise=False)
    raw.annotations.description[:] = np.char.replace(raw.annotations.description, "EDGE", "BAD")
    events, names = mne.events_from_annotations(raw, verbose="error")
    return mne.Epochs(raw, events, names, -0.2, 0.8, picks="Pz", preload=True, verbose="error")


def test_the_table_is_that_of_apply_and_mnes_epochs(study, tmp_path):
    scored = SCORED.replace("Pz", "Pz,Cz --reference M1")
    results = {s: chosen_for(study, f"{GRID} --score {s}", scored) for s in ("mean", "peak")}
    for index, row in enumerate(results["mean"]["candidates"]):
        squares, waves, counts = [], [], []
        for name in ("sub-1", "sub-2"):
            runs = []
            for path in sorted(study.glob(f"{name}*")):
                output = tmp_path / f"{index}{path.stem}_raw.fif"
                eegfilt.filter_file(path, output, like="erplab", **row["options"])
                runs.append(mne_epochs(output))
                runs[-1].set_annotations(None)
            epochs = mne.concatenate_epochs(runs, verbose="error")
            pair = epochs["rare"], epochs["frequent"]
            # MNE divides by N, and leaves the window's last sample out.
            squares.append(
                sum(compute_sme(e, 0.3, 0.51) ** 2 * len(e) / (len(e) - 1) for e in pair)
            )
            waves.append(pair[0].average().data[0] - pair[1].average().data[0])
            counts.append(list(map(len, pair)))
        window, sme = np.mean(waves, axis=0)[50:71], np.sqrt(np.mean(squares))
        found = row["signal"], row["sme_rms"], row["snr"]
        assert found == approx((window.mean(), sme, window.mean() / sme), rel=1e-5)
        assert results["peak"]["candidates"][index]["signal"] == approx(window.max(), rel=1e-5)
    people = results["mean"]["participants"]
    assert [[each["n_trials"], each["n_minus"]] for each in people] == counts
    assert [each["left_out"] for each in people] == [{"outside_segment": 1, "bad": 1}, {}]


def test_the_bootstrapped_sme_agrees_with_the_analytic_one(study):
    # In a window of one sample, the peak is the mean.
    scored = SCORED.replace("300ms 500ms", "400ms 401ms")
    mean, peak = (chosen_for(study, f"{GRID} --score {s}", scored) for s in ("mean", "peak"))
    for analytic, bootstrapped in zip(mean["candidates"], peak["candidates"], strict=True):
        assert bootstrapped["sme_rms"] == approx(analytic["sme_rms"], rel=0.06)


@pytest.mark.parametrize("score", ["peak-latency", "area-latency"])
def test_latencies_and_their_sme_are_those_of_a_plain_bootstrap(tmp_path, score):
    data, events = subject(0, 60, height=-8)
    write_edf(tmp_path / "a.edf", data, events)
    scored = f"--event rare --channel Pz --window 300ms 550ms --score {score}"
    result = chosen_for(tmp_path, "--vary h-freq none,10", scored)
    onsets = np.array([round(onset * SFREQ) for onset, _, name in events if name == "rare"])
    epochs = -np.round(data[0], 1)[onsets[:, None] + np.arange(-20, 56)]
    windows = (epochs - epochs[:, :21].mean(axis=1, keepdims=True))[:, 50:]

    def latency(window):
        if score == "peak-latency":
            return 300 + 10 * window.argmax()
        area = np.r_[0, np.maximum(window, 1e-9).cumsum()]
        return np.interp(area[-1] / 2, area, 295 + 10 * np.arange(len(area)))

    draws = np.random.default_rng(1).integers(len(onsets), size=(1000, len(onsets)))
    row = result["candidates"][0]
    assert (result["unit"], result["polarity"]) == ("ms", "negative")
    assert row["signal"] == approx(latency(windows.mean(0)))
    assert row["sme_rms"] == approx(np.std(list(map(latency, windows[draws].mean(1)))), rel=0.1)
    assert result["best"] == min(result["candidates"], key=lambda c: c["sme_rms"])["options"]


def test_the_artifactual_peak_is_simulates_for_the_model_as_told(study):
    result = chosen_for(study, f"{GRID} --waveform ex-gaussian")
    model = result["model"]
    flags = [f"--{name}={model[f'{name}_ms']}ms" for name in ("latency", "width", "tau")]
    words = f"simulate --sfreq {SFREQ} {GRID} --waveform ex-gaussian --format json".split()
    runs = json.loads(run_here(*words, *flags).stdout)["runs"]
    for row, run in zip(result["candidates"], runs, strict=True):
        assert row["options"] == run["options"]
        assert row["artifactual_peak_percent"] == run["distortion"]["artifactual_peak_percent"]


def test_channels_with_their_own_nan_are_filtered_as_apply_does(tmp_path):
    data, events = subject(0, 45, drift=100)
    onsets = np.array([round(onset * SFREQ) for onset, _, name in events if name == "rare"])
    data[1, onsets[2] + 10], data[0, onsets[5] + 50] = np.nan, 900
    np.save(tmp_path / "a.npy", data)
    table = "".join(f"{onset}\t0\t{name}\n" for onset, _, name in events)
    (tmp_path / "a.tsv").write_text(f"onset\tduration\tdescription\n{table}")
    result = eegfilt.choose_filter(
        tmp_path / "a.npy",
        annotations=tmp_path / "a.tsv",
        sfreq=SFREQ,
        unit="mV",
        event="rare",
        channel=0,
        reference=1,
        window=(0.3, 0.5),
        reject="0.5V",
        vary={"l_freq": [0.3]},
    )
    filtered = 1e3 * eegfilt.filter_array(data, SFREQ, l_freq=0.3)
    epochs = (filtered[0] - filtered[1])[np.delete(onsets, [2, 5])[:, None] + np.arange(-20, 51)]
    means = epochs[:, 50:].mean(1) - epochs[:, :21].mean(1)
    assert result["candidates"][0]["signal"] == approx(means.mean())
    assert result["participants"][0]["left_out"] == {"nan": 1, "rejected": 1}


def test_epoched_files_are_filtered_trial_by_trial(study, tmp_path):
    raw = mne.io.read_raw(study / "sub-2.edf", verbose="error")
    events, names = mne.events_from_annotations(raw, verbose="error")
    epochs = mne.Epochs(raw, events, names, -0.1, 0.7, preload=True, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    result = chosen_for(tmp_path, "--like mne --vary h-freq 20")
    epochs.filter(None, 20, verbose="error").apply_baseline(verbose="error")
    rare, frequent = (epochs[name].average().data[0, 40:61].mean() for name in ("rare", "frequent"))
    assert result["candidates"][0]["signal"] == approx(1e6 * (rare - frequent), rel=1e-5)
    assert result["epoch_ms"] == [-100, 700]
    assert "trial-by-trial" in codes(result) and "trial by trial" in result["methods"]


def test_a_bids_dataset_gives_its_events(study, tmp_path):
    data, events = subject(2, 45, drift=20)
    stem = tmp_path / "sub-2" / "eeg" / "sub-2_task-odd"
    write_edf(stem.with_name(f"{stem.name}_eeg.edf"), data, [])
    write_edf(stem.with_name("sub-2_task-rest_eeg.edf"), data, [])
    rows = "".join(f"{onset}\tn/a\t{name}\t{name[0]}\n" for onset, _, name in events)
    rows += "soon\t0\trare\tr\n"
    stem.with_name(f"{stem.name}_events.tsv").write_text(f"onset\tduration\ttrial_type\tk\n{rows}")
    (tmp_path / "dataset_description.json").write_text("{}")
    result = chosen_for(tmp_path, GRID, SCORED.replace("frequent", "k=f"))
    assert result["candidates"] == chosen_for(study / "sub-2.edf", GRID)["candidates"]
    assert {"no-events", "sidecar-not-understood"} <= codes(result)


def test_the_exported_recipe_makes_apply_use_the_chosen_filter(study, tmp_path):
    recipe, output = tmp_path / "filter.toml", tmp_path / "out.edf"
    flags = "--vary l-freq none,2 --l-trans-bandwidth 1 --h-freq 20 --bridge rare 0 10ms"
    result = chosen_for(study, f"{flags} --export {recipe}")
    assert result["chosen"] == {"l_freq": None}
    run_here("apply", study / "sub-2.edf", output, "--recipe", recipe)
    used = report_of(output)["recipe"]
    assert (used.get("l_freq"), used["h_freq"], used["bridge"][0][0]) == (None, 20, "rare")


def test_a_candidate_with_one_edge_keeps_that_edges_slope(study):
    both = chosen_for(study, "--slope 12,48 --vary l-freq none,0.1 --vary h-freq none,20")
    low_pass = chosen_for(study, "--slope 48 --vary h-freq 20")["candidates"][0]
    high_pass = chosen_for(study, "--slope 12 --vary l-freq 0.1")["candidates"][0]
    assert [c["snr"] for c in both["candidates"][1:3]] == [low_pass["snr"], high_pass["snr"]]
