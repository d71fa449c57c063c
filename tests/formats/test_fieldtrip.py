"""FieldTrip's raw structs, in both kinds of MAT-file."""

import h5py
import mne
import numpy as np
import pytest

from eegfilt.errors import OptionError, RecordingError
from tests.formats.hdf5_support import apply, column, expected, info, load, refused, save_mat
from tests.support import assert_close, mne_filter, noise, recording, warning_codes

read_mat = pytest.importorskip("pymatreader").read_mat
versions = pytest.mark.parametrize("version", ["7", "7.3"])
LABELS = ["Fz", "Cz", "A3"]
SLOWER = {"l_freq": None, "h_freq": 10, "decimate": 2}


def raw_struct(lengths, **fields):
    firsts = 1001.0 + 2000 * np.arange(len(lengths))
    return {
        "label": LABELS,
        "fsample": 100.0,
        "trial": [noise(3, length, seed=n) for n, length in enumerate(lengths)],
        "time": [np.arange(length) / 100 - 0.5 for length in lengths],
        "sampleinfo": np.column_stack([firsts, firsts + lengths - 1]),
        "trialinfo": np.arange(2.0 * len(lengths)).reshape(-1, 2),
        "hdr": {"label": LABELS[::-1], "chantype": ["trigger", "eeg", "unknown"]},
        **fields,
    }


@versions
@pytest.mark.parametrize("lengths", [(400, 400, 400), (500, 301, 420)])
def test_each_trial_is_filtered_on_its_own_and_the_rest_is_kept(tmp_path, version, lengths):
    data = raw_struct(lengths)
    output, report = apply(save_mat(tmp_path / "in.mat", {"data": data}, version), "out.mat")
    found = read_mat(output)["data"]
    assert (h5py.is_hdf5(output), report["warnings"]) == (version == "7.3", [])
    assert (found["label"], found["fsample"]) == (LABELS, 100)
    for before, after in zip(data["trial"], found["trial"], strict=True):
        assert_close(after, np.vstack([expected(before[:2]), before[2]]))
    for field in ("sampleinfo", "trialinfo"):
        assert np.array_equal(found[field], data[field])


@versions
@pytest.mark.parametrize("lengths", [(400, 400), (501, 301)])
def test_the_rate_the_times_and_sampleinfo_follow_a_decimation(tmp_path, version, lengths):
    data = raw_struct(lengths)
    source = save_mat(tmp_path / "in.mat", {"data": data}, version)
    found = read_mat(apply(source, "out.mat", picks="all", **SLOWER)[0])["data"]
    assert found["fsample"] == 50
    for n, (times, (first, last)) in enumerate(
        zip(found["time"], found["sampleinfo"], strict=True)
    ):
        kept = np.rint((times + 0.5) * 100).astype(int)
        assert kept[0] < 2 and set(np.diff(kept)) == {2} and kept[-1] >= lengths[n] - 2
        assert_close(
            found["trial"][n][:2], mne_filter(data["trial"][n][:2], 100, None, 10)[:, kept]
        )
        assert (first, last) == (501 + 1000 * n, first + len(times) - 1)


def test_time_zero_reaches_other_formats(tmp_path):
    source = save_mat(tmp_path / "in.mat", {"data": raw_struct((400, 400))})
    output, _ = apply(source, "out.h5")
    with h5py.File(output) as file:
        assert (file.attrs["trial_start_s"], file["data"].shape) == (-0.5, (2, 3, 400))
    assert read_mat(apply(output, "out.set")[0])["EEG"]["xmin"] == -0.5


def test_the_rate_comes_from_the_times_if_it_is_not_stated(tmp_path):
    data = raw_struct((400, 300))
    del data["fsample"]
    described = info(save_mat(tmp_path / "in.mat", data))
    assert column(described, "sfreq_hz") == [100] * 3


@pytest.mark.parametrize(
    ("fields", "error", "words"),
    [
        ({"fsample": 250.0}, OptionError, "more than one sampling rate"),
        ({"label": ["Fz", "Cz"]}, RecordingError, "one label for each channel"),
        ({"time": [np.arange(400.0)]}, RecordingError, "one time for each sample"),
        ({"trial": [noise(3, 400), noise(2, 400)]}, RecordingError, "the same channels"),
    ],
)
def test_a_struct_that_contradicts_itself_is_refused(tmp_path, fields, error, words):
    source = save_mat(tmp_path / "in.mat", {"data": raw_struct((400, 400), **fields)})
    assert words in refused(source, error)


def test_one_of_several_structs_is_chosen_by_name(tmp_path):
    variables = {"a": raw_struct((400,)), "b": raw_struct((300, 300))}
    source = save_mat(tmp_path / "in.mat", variables)
    assert "/a and /b" in refused(source, OptionError)
    output, report = apply(source, dataset="b")
    assert load(output, "data").shape == (2, 3, 300)
    assert warning_codes(report) == {"lost-in-conversion"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["raw_v7.mat", "epoched_v73.mat"])
def test_real_files_agree_with_mne(tmp_path, name):
    def read(path):
        if "raw" in name:
            return mne.io.read_raw_fieldtrip(path, None)
        return mne.read_epochs_fieldtrip(path, None)

    source = tmp_path / name
    source.symlink_to(recording(f"../more-recordings/fieldtrip/{name}"))
    before, after = (
        read(source),
        read(apply(source, "out.mat", l_freq=None, h_freq=40, like="mne", picks="all")[0]),
    )
    assert (after.ch_names, list(after.times)) == (before.ch_names, list(before.times))
    assert_close(after.get_data(), before.filter(None, 40, picks="all").get_data())
