"""MAT-files before v7.3. SciPy writes the inputs and reads the outputs."""

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat, whosmat

from eegfilt.errors import EegfiltError, OptionError, RecordingError
from eegfilt.io.registry import format_of_name
from tests.formats.hdf5_support import apply, expected, info, load, messages, refused, save_mat
from tests.support import assert_close, noise

DATA = noise(3, 2000)
NAMES = ["Fz", "Cz", "EOG"]
FILTERED = np.vstack([expected(DATA[:2]), DATA[2]])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.mat"


@pytest.mark.parametrize("version", ["6", "7"])
def test_a_copy_has_new_samples_and_every_other_variable(path, version):
    others = {"note": "Größe", "weights": sparse.eye(4).tocsc(), "z": 1j, "runs": [{"a": 1}, "b"]}
    save_mat(path, {"rec": {"eeg": DATA, "Fs": 100, "labels": NAMES}, **others}, version)
    output, report = apply(path, "out.mat")
    before, after = (loadmat(each, simplify_cells=True) for each in (path, output))
    assert_close(after["rec"].pop("eeg"), FILTERED)
    del before["rec"]["eeg"]
    assert repr(after) == repr(before)
    assert (report["input"]["format"], report["output"]["format"]) == ("mat", "mat")
    assert report["warnings"] == []


def test_integers_become_floats_and_the_rate_and_times_follow_a_decimation(path):
    variables = {"data": DATA.T.astype("i2"), "fs": np.uint8(100), "t": np.arange(2000) / 100}
    save_mat(path, {**variables, "triggers": np.zeros(2000)})
    output, report = apply(path, "out.mat", h_freq=10, decimate=2, dtype="float32")
    assert whosmat(output) == [
        ("data", (1000, 3), "single"),
        ("fs", (1, 1), "uint8"),
        ("t", (1, 1000), "double"),
    ]
    assert loadmat(output)["fs"] == 50
    assert np.array_equal(loadmat(output)["t"][0], variables["t"][::2])
    assert "/triggers" in messages(report)


def test_version_4_is_read_too(path):
    savemat(path, {"fs": 100.0, "data": DATA, "labels": np.array(NAMES)}, format="4")
    assert_close(loadmat(apply(path, "out.mat")[0])["data"], FILTERED)


def test_axes_are_counted_and_kept_as_matlab_shows_them(path):
    data = noise(3, 400, 300)
    save_mat(path, {"data": data, "fs": 100})
    assert "(3, 400, 300)" in refused(path, OptionError)
    found = np.load(apply(path, "out.npy", time_axis=1)[0])
    assert_close(found, expected(data.transpose(0, 2, 1)).transpose(0, 2, 1))


def test_a_field_is_named_as_in_matlab(path):
    save_mat(path, {"a": {"x": DATA, "y": DATA[:2]}, "srate": 100})
    assert "/a/x (3, 2000)" in refused(path, OptionError)
    assert load(apply(path, dataset="a.y")[0], "data").shape == (2, 2000)


def test_eeglabs_struct_is_split_at_its_boundaries(path):
    events = np.array([("boundary", 700.5), ("go", 900)], [("type", "O"), ("latency", "O")])
    fields = {"data": DATA, "srate": 100, "nbchan": 3, "pnts": 2000, "event": events}
    output, _ = apply(save_mat(path, {"EEG": fields}), "out.mat")
    assert_close(loadmat(output, simplify_cells=True)["EEG"]["data"], expected(DATA, starts=[700]))


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_a_table_is_not_taken_for_samples_that_are_in_cells(path, version):
    save_mat(path, {"runs": [{"X": DATA}, {"X": DATA}], "y": noise(2, 100), "fs": 100}, version)
    assert "is in /runs" in refused(path, RecordingError)


def test_only_a_mat_file_becomes_one(tmp_path):
    np.save(tmp_path / "in.npy", DATA)
    assert "hdf5" in refused(tmp_path / "in.npy", OptionError, sfreq=100, output_format="mat")


def test_a_search_takes_the_files_whose_names_tell_of_a_recording(tmp_path):
    save_mat(tmp_path / "a.mat", {"x": DATA, "fs": 100})
    save_mat(tmp_path / "b.mat", {"s": {"trial": [DATA], "time": [DATA[0]], "label": NAMES}}, "6")
    save_mat(tmp_path / "behaviour.mat", {"rt": noise(2000), "data": noise(4, 4)})
    np.savez(tmp_path / "c.npz", eeg=DATA)
    np.savez(tmp_path / "ica.npz", weights=noise(64, 64))
    found = [each for each in sorted(tmp_path.iterdir()) if format_of_name(each).first_file(each)]
    assert [each.name for each in found] == ["a.mat", "b.mat", "c.npz"]


@pytest.mark.parametrize("version", ["6", "7"])
def test_damage_gives_a_result_or_a_clear_error(path, version):
    whole = save_mat(path, {"s": {"fs": 100, "labels": NAMES, "data": DATA[:, :9]}}, version)
    whole, random = whole.read_bytes(), np.random.default_rng(0)
    n_refused = 0
    for at in random.integers(128, len(whole), 12):
        path.write_bytes(whole[:at] + random.bytes(2) + whole[at + 2 :])
        try:
            info(path)
        except EegfiltError:
            n_refused += 1
    assert n_refused
