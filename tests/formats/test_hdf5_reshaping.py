"""Copies of an array file at another rate, or with fewer channels."""

import h5py
import mne
import numpy as np
import pytest
from scipy.io import loadmat

from eegfilt.errors import OptionError
from eegfilt.io.formats.hdf5 import storage as large_chunks
from tests.formats.hdf5_support import apply, expected, load, messages, refused, save, save_mat
from tests.formats.table.tables import seen
from tests.formats.test_fieldtrip import raw_struct, read_mat
from tests.formats.test_nwb import PAUSED, STEADY, VOLTS, pynwb, read_valid, save_nwb
from tests.support import assert_close, noise

DATA = noise(3, 3000)
NAMES = ["Fz", "Cz", "Pz"]
UNFILTERED = {"l_freq": None, "h_freq": None}


def paused_times(new_sfreq):
    """PAUSED at another rate: the count runs on, and each sample has its own segment's clock."""
    places = np.arange(int(np.ceil(30 * new_sfreq))) / new_sfreq
    return 50 + places + 7.123 * (places >= 12 - 1e-9)


@pytest.mark.parametrize("new_sfreq", [37.3, 250])
def test_timestamps_are_interpolated_but_not_across_a_pause(tmp_path, new_sfreq):
    source = save_nwb(tmp_path / "in.nwb", timestamps=PAUSED)
    output, _ = apply(source, "out.nwb", resample=new_sfreq, **UNFILTERED)
    assert_close(read_valid(output)[1], paused_times(new_sfreq), 1e-12)


def test_a_time_vector_of_integers_and_the_rate_follow_a_resampling(tmp_path):
    np.savez(tmp_path / "in.npz", x=DATA, fs=100, time_ms=np.rint(1000 * PAUSED).astype(int))
    output, report = apply(tmp_path / "in.npz", "out.npz", resample=62.5, **UNFILTERED)
    with np.load(output) as found:
        assert (found["fs"], found["x"].shape, report["warnings"]) == (62.5, (3, 1875), [])
        assert_close(found["time_ms"], 1000 * paused_times(62.5), 1e-12)


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_resampled_trials_have_a_sample_at_time_zero(tmp_path, version):
    data = raw_struct((400, 400))
    data["trial"] = [np.tile(np.sin(2 * np.pi * 3 * times), (3, 1)) for times in data["time"]]
    source = save_mat(tmp_path / "in.mat", {"data": data}, version)
    found = read_mat(apply(source, "out.mat", resample=45, picks="all", l_freq=None)[0])["data"]
    assert found["fsample"] == 45
    for times, trial in zip(found["time"], found["trial"], strict=True):
        assert_close(times, np.arange(-22, 158) / 45, 1e-12)
        assert_close(trial[0, 40:-40], np.sin(2 * np.pi * 3 * times[40:-40]), 5e-3)


def test_a_series_points_to_the_electrodes_that_are_kept(tmp_path):
    output, report = apply(save_nwb(tmp_path / "in.nwb", **STEADY), "out.nwb", keep=["VEOG", "Cz"])
    with pynwb.NWBHDF5IO(output) as io:
        assert not pynwb.validate(io=io)
        series = io.read().acquisition["eeg"]
        assert list(series.electrodes[:]["label"]) == ["VEOG", "Cz"]
        assert_close(series.get_data_in_units().T, [VOLTS[2], expected(VOLTS[1])])
    assert report["warnings"] == []


def test_a_labs_lists_are_cut_and_its_other_tables_of_channels_left_out(tmp_path):
    datasets = {"eeg": DATA.T, "ch_names": np.array(NAMES, "S"), "xyz": noise(3, 3), "age": 30}
    attributes = {"@fs": 100, "@n_channels": 3, "eeg@scale_factor": [1.0, 2.0, 3.0]}
    output, report = apply(save(tmp_path / "in.h5", datasets, attributes), keep=["Pz", "Fz"])
    with h5py.File(output) as file:
        assert (list(file), file.attrs["n_channels"]) == (["age", "ch_names", "eeg"], 2)
        assert list(file["ch_names"].asstr()) == ["Pz", "Fz"]
        assert list(file["eeg"].attrs["scale_factor"]) == [3, 1]
        assert_close(file["eeg"][()].T, expected(DATA[[2, 0]]))
    assert "leaves out /xyz" in messages(report)


def test_our_own_layout_loses_channels_without_a_warning(tmp_path):
    np.save(tmp_path / "in.npy", np.asfortranarray(DATA.T))
    assert np.load(apply(tmp_path / "in.npy", "out.npy", sfreq=100, drop="1")[0]).shape == (3000, 2)
    output, report = apply(apply(tmp_path / "in.npy", "own.h5", sfreq=100)[0], drop="1")
    assert (load(output, "data").shape, report["warnings"]) == ((3000, 2), [])
    assert list(load(output, "channel_names")) == [b"ch0", b"ch2"]


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_fieldtrips_labels_follow_the_channels(tmp_path, version):
    data = raw_struct((400, 300))
    source = save_mat(tmp_path / "in.mat", {"data": data}, version)
    found = read_mat(apply(source, "out.mat", keep=["Cz", "Fz"])[0])["data"]
    assert found["label"] == ["Cz", "Fz"]
    assert_close(found["trial"][1], expected(data["trial"][1][[1, 0]]))


def test_rows_of_text_are_cut_but_a_struct_loses_no_field(tmp_path):
    source = save_mat(tmp_path / "in.mat", {"data": DATA, "fs": 100, "labels": np.array(NAMES)})
    assert list(loadmat(apply(source, "out.mat", drop="Cz")[0])["labels"]) == ["Fz", "Pz"]
    save_mat(source, {"s": {"data": DATA, "fs": 100, "xyz": noise(3, 3)}})
    assert "/s/xyz" in refused(source, OptionError, "out.mat", drop="1")


@pytest.mark.parametrize("storage", [{}, {"shuffle": True, "fletcher32": True}])
def test_large_chunks_are_unpacked_in_pieces_and_written_smaller(tmp_path, monkeypatch, storage):
    monkeypatch.setattr(large_chunks, "LARGEST_CHUNK_BYTES", 2**10)
    monkeypatch.setattr("eegfilt.io.storage.grids._BLOCK_BYTES", 2**10)
    source = tmp_path / "in.h5"
    save(source, {"x": DATA}, {"@fs": 100}, chunks=(2, 1700), compression="gzip", **storage)
    output, report = apply(source)
    with h5py.File(output) as file:
        assert (file["x"].chunks, file["x"].compression) == ((1, 128), "gzip")
        assert_close(file["x"][()], expected(DATA))
    assert "smaller chunks" in messages(report, "notes")


@pytest.mark.parametrize("suffix", [".h5", ".npz"])
@pytest.mark.filterwarnings("ignore")
def test_our_own_layout_keeps_what_a_header_says_of_the_recording(tmp_path, suffix):
    raw = mne.io.RawArray(DATA * 1e-6, mne.create_info(NAMES, 100, "eeg"), 500, verbose="error")
    raw.filter(3, 40, verbose="error").set_montage("standard_1020")
    raw.info["line_freq"] = 50
    raw.set_annotations(mne.Annotations([4], [1], ["BAD_pop"], ch_names=[["Cz"]]))
    raw.save(tmp_path / "in_raw.fif", verbose="error")
    own, _ = apply(tmp_path / "in_raw.fif", f"own{suffix}")
    again, _ = apply(own, f"again{suffix}", l_freq=None, h_freq=30)
    back = mne.io.read_raw_fif(apply(again, "back_raw.fif", h_freq=35)[0], verbose="error")
    assert (back.first_samp, back.info["line_freq"]) == (500, 50)
    assert (back.info["highpass"], back.info["lowpass"]) == (3, 20)
    assert list(back.annotations.ch_names) == [("Cz",)]
    positions = [[channel["loc"][:3] for channel in each.info["chs"]] for each in (back, raw)]
    assert_close(*positions, 1e-6)


@pytest.mark.parametrize("suffix", [".h5", ".npz", ".mat"])
def test_resampling_to_the_rate_that_it_has_copies_the_samples(tmp_path, suffix):
    source, variables = tmp_path / f"in{suffix}", {"eeg": noise(2, 900), "fs": 100.0}
    savers = {".h5": save, ".npz": lambda path, arrays: np.savez(path, **arrays), ".mat": save_mat}
    savers[suffix](source, variables)
    output, _ = apply(source, f"out{suffix}", l_freq=None, h_freq=None, resample=100)
    assert np.array_equal(seen(output).data, variables["eeg"])
