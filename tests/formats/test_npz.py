"""NPZ archives. NumPy writes the inputs and reads the outputs."""

import zipfile

import numpy as np
import pytest

from eegfilt.errors import OptionError, RecordingError
from tests.formats.hdf5_support import apply, bank, column, expected, info, messages, refused
from tests.support import assert_close, mne_filter, noise, simple_edf, warning_codes

DATA = noise(3, 2000)
NAMES = ["Fz", "Cz", "EOG"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.npz"


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_copy_has_new_samples_and_every_other_member(path, save):
    save(path, meta={"any": "object"}, eeg=DATA.T, fs=100, ch_names=NAMES, ok=[True], none=[])
    output, report = apply(path, "out.npz")
    with np.load(output) as found:
        assert_close(found["eeg"].T, np.vstack([expected(DATA[:2]), DATA[2]]))
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(output) as new:
        assert new.namelist() == old.namelist()
        assert new.getinfo("eeg.npy").compress_type == old.getinfo("eeg.npy").compress_type
        assert [name for name in old.namelist() if old.read(name) != new.read(name)] == ["eeg.npy"]
    assert (report["output"]["format"], report["warnings"]) == ("npz", [])


def test_the_rate_and_the_times_follow_a_decimation(path):
    np.savez(path, data=DATA, sfreq=100, times=np.arange(2000) * 10, events=[5, 900])
    output, report = apply(path, "out.npz", l_freq=None, h_freq=10, decimate=2)
    with np.load(output) as found:
        assert (list(found), found["sfreq"]) == (["data", "sfreq", "times"], 50)
        assert np.array_equal(found["times"], np.arange(1000) * 20)
        assert_close(found["data"], mne_filter(DATA, 100, None, 10)[:, ::2])
    assert "/events" in messages(report)


def test_another_format_becomes_an_archive_that_is_read_back_whole(tmp_path):
    source = simple_edf(annotations=[(7, 0, "boundary")]).write(tmp_path / "in.edf")
    output, report = apply(source, "out.npz")
    again, second = apply(output, "again.npz")
    with np.load(again) as found:
        assert (found["data"].shape, found["sfreq"]) == ((2, 2000), 100)
        assert list(found["channel_names"]) == ["Fz", "Cz"]
        assert list(found["annotations/description"]) == ["boundary"]
        assert str(found["methods"]) == second["methods"]
    assert report["warnings"] == []
    assert column(info(again), "unit") == ["uV", "uV"]


def test_a_bank_adds_an_axis_and_is_not_filtered_again(path):
    np.savez(path, data=DATA, fs=100)
    output = bank(path, path.with_name("bands.npz"))
    with np.load(output) as found:
        assert found["data"].shape == (3, 2000, 2)
        assert found["data@bands_hz"].tolist() == [[8, 12], [15, 30]]
    assert "filter bank" in refused(output, RecordingError)


def test_pickled_names_are_not_loaded_and_that_is_said(path):
    np.savez(path, data=DATA, fs=100, channels=np.array(NAMES, object))
    assert warning_codes(apply(path, "out.npz")[1]) == {"pickle-not-read"}


def test_what_is_not_stated_is_asked_for(path):
    np.savez(path, DATA, DATA)
    assert "/arr_0 (3, 2000)" in refused(path, OptionError)
    assert "`sfreq`" in refused(path, OptionError, dataset="arr_1")


def test_damage_is_named(path):
    np.savez(path, data=DATA, fs=100)
    whole = path.read_bytes()
    for damaged in (whole[:9000], whole[:9000] + b"?" + whole[9001:]):
        path.write_bytes(damaged)
        assert "is damaged" in refused(path, RecordingError)
