"""What is copied to an output follows a new rate, or is named."""

import re

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import eegfilt
from tests.formats.hdf5_support import apply, expected, info, messages, save_mat
from tests.support import assert_close, noise, simple_edf, warning_codes

DATA = noise(2, 2000)
HALVED = {"sfreq": 200, "resample": 100}


@pytest.mark.parametrize(
    ("value", "kind"), [(200.0, "warnings"), (2000, "warnings"), (7, "notes"), ([1, 200], "notes")]
)
def test_an_unknown_entry_is_named_and_kept(tmp_path, value, kind):
    np.savez(tmp_path / "in.npz", data=DATA, qq=value)
    output, report = apply(tmp_path / "in.npz", "out.npz", **HALVED)
    assert re.search(r"copied as they are[^/]*(/.*)?: /qq", messages(report, kind))
    assert bool(report["warnings"]) == (kind == "warnings")
    assert np.load(output)["qq"].tolist() == value
    assert "copied" not in messages(apply(tmp_path / "in.npz", "out.npz", sfreq=200)[1], kind)


@pytest.mark.parametrize(
    ("line", "written", "codes"),
    [
        ("samplerate..= 200.000", "samplerate..= 100", set()),
        ("Abtastrate: 200Hz", "Abtastrate: 200Hz", {"copied-unchanged"}),
        ("Recorded 2000-01-31, gain 24", "Recorded 2000-01-31, gain 24", set()),
        ("Gain: 200, range 2000 uV", "Gain: 200, range 2000 uV", set()),
    ],
)
def test_a_line_above_a_table_follows_or_is_named(tmp_path, line, written, codes):
    np.savetxt(tmp_path / "in.csv", DATA.T, "%.2f", ",", header=f"# {line}\nFz,Cz", comments="")
    output, report = apply(tmp_path / "in.csv", "out.csv", **HALVED)
    assert (output.read_text().splitlines()[0], warning_codes(report)) == (f"# {written}", codes)


def table(**columns):
    return np.array(list(zip(*columns.values(), strict=True)), [(name, "O") for name in columns])


def eeglab(path, **fields):
    sizes = {"nbchan": 2.0, "trials": 1.0, "pnts": 2000.0, "srate": 200.0, "xmin": 0.0}
    savemat(path, {"EEG": {**sizes, "data": DATA.astype("f4"), **fields}}, appendmat=False)
    return path


def test_columns_that_repeat_eeglabs_latencies_follow_them(tmp_path):
    latencies = [201.0, 801.0, 1601.0]
    source = eeglab(
        tmp_path / "in.set",
        event=table(type=[11.0] * 3, latency=latencies, point=latencies),
        EVENTLIST={"eventinfo": table(code=[11.0, 12.0, 11.0], spoint=latencies)},
    )
    output, report = apply(source, "out.set", resample=100)
    written = loadmat(output, simplify_cells=True, appendmat=False)["EEG"]
    listed = written["EVENTLIST"]["eventinfo"]
    assert [(row["code"], row["spoint"]) for row in listed] == [(11, 101), (12, 401), (11, 801)]
    assert [row["point"] for row in written["event"]] == [101, 401, 801]
    assert not report["warnings"]
    assert "EVENTLIST.eventinfo" in messages(report, "notes")


def test_flags_and_milliseconds_that_equal_latencies_do_not_follow_them(tmp_path):
    late = [1.0, 801.0, 1201.0, 1601.0]
    events = table(type=["go"] * 5, latency=[0.5, *late], correct=[0.0, 1, 0, 1, 0])
    source = eeglab(tmp_path / "in.set", event=events, log=table(onset_ms=late))
    output, report = apply(source, "out.set", resample=100)
    written = loadmat(output, simplify_cells=True, appendmat=False)["EEG"]
    assert [row["correct"] for row in written["event"]] == [0, 1, 0, 1, 0]
    assert ([row["onset_ms"] for row in written["log"]], report["warnings"]) == (late, [])


def test_a_gain_that_equals_the_rate_is_no_stale_rate(tmp_path):
    source = save_mat(tmp_path / "in.mat", {"data": DATA, "fs": 200.0, "amp_gain": 200.0})
    assert not apply(source, "out.mat", resample=100)[1]["warnings"]


def test_a_mask_of_the_old_length_is_warned_of(tmp_path):
    source = eeglab(tmp_path / "in.set", etc={"mask": np.ones(2000, bool)})
    assert "etc.mask" in messages(apply(source, "out.set", resample=100)[1])


def test_an_eog_electrodes_position_reaches_fif(tmp_path):
    mne = pytest.importorskip("mne")
    places = table(labels=["Fz", "EOG1"], X=[60.0, 60.0], Y=[0.0, -25.0], Z=[60.0, -50.0])
    output, _ = apply(eeglab(tmp_path / "in.set", chanlocs=places), "out_raw.fif")
    found = mne.io.read_info(output, verbose="error")["chs"][1]["loc"][:3]
    np.testing.assert_allclose(found, [0.025, 0.06, -0.05], atol=1e-7)


@pytest.mark.parametrize(
    ("recording", "start"),
    [("Startdate X X X X", "None"), ("Startdate 01-JAN-1970 X X X", "1970-01-01T10:11:12")],
)
def test_an_edf_of_1970_does_not_start_in_2070(tmp_path, recording, start):
    source = simple_edf(header={"date": "01.01.70", "recording": recording}).write(tmp_path / "a")
    assert str(np.load(apply(source, "out.npz")[0]).get("start")).startswith(start)


def test_fieldtrips_sensors_give_types_and_units(tmp_path):
    labels = ["A", "B"]
    grad = {"label": labels[::-1], "chantype": ["megplanar", "megmag"], "chanunit": ["T/m", "T"]}
    struct = {"label": labels, "fsample": 100.0, "trial": [DATA], "grad": grad}
    channels = info(save_mat(tmp_path / "in.mat", {"data": struct}))["channels"]
    assert [(c["type"], c["unit"]) for c in channels] == [("mag", "T"), ("grad", "T/m")]


def test_a_run_in_a_cell_is_filtered_and_the_others_are_copied(tmp_path):
    runs = [{"X": noise(2000, 2, seed=n), "fs": 100.0} for n in range(3)]
    source = save_mat(tmp_path / "in.mat", {"data": runs})
    output, _ = apply(source, "out.mat", dataset="data{2}.X")
    first, second, third = loadmat(output, simplify_cells=True)["data"]
    assert_close(second["X"].T, expected(runs[1]["X"].T))
    np.testing.assert_array_equal([first["X"], third["X"]], [runs[0]["X"], runs[2]["X"]])


def test_labels_in_nested_cells_are_left_out_with_a_dropped_channel(tmp_path):
    variables = {"data": DATA, "fs": 100.0, "labels": [["Fz"], ["Cz"]]}
    output, report = apply(save_mat(tmp_path / "in.mat", variables), "out.mat", drop="ch1")
    assert "labels" not in loadmat(output)
    assert "/labels" in messages(report)


def test_resampled_mne_objects_keep_their_baseline_and_annotations():
    mne = pytest.importorskip("mne")
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(DATA, mne.create_info(["Fz", "Cz"], 200, "eeg"))
        raw.set_annotations(mne.Annotations([4, 5], 0, ["a", "b"], ch_names=[["Cz"], raw.ch_names]))
        epochs = mne.Epochs(raw, np.array([[800, 0, 1]]), tmin=-0.2, tmax=2, preload=True)
    new, _ = eegfilt.filter_mne(epochs.crop(0.1, 2), resample=100, drop="Cz")
    assert new.baseline == (-0.2, 0)
    assert [(a["description"], a["ch_names"]) for a in new.annotations] == [("b", ("Fz",))]
