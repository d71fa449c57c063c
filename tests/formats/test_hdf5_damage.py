"""HDF5 files that are damaged, incomplete or in use."""

import subprocess
import sys

import h5py
import numpy as np
import pytest

from eegfilt.errors import EegfiltError, RecordingError
from tests.formats.hdf5_support import apply, expected, load, messages, refused, save
from tests.support import assert_close, noise

DATA = noise(3, 2000, offset=50)
NAMES = ["Fz", "Cz", "Trigger"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.h5"


@pytest.mark.parametrize("kept", [9, 700, 20_000, -1])
def test_a_file_that_is_cut_short_is_refused(path, kept):
    path.write_bytes(save(path, {"eeg": DATA}, {"eeg@fs": 100}).read_bytes()[:kept])
    assert "Copy or save it again" in refused(path, RecordingError)


def test_a_damaged_chunk_is_refused(path):
    save(path, {"eeg": DATA}, {"eeg@fs": 100}, compression="gzip")
    with h5py.File(path, "r+") as file:
        file["eeg"].id.write_direct_chunk((0, 0), b"not gzip")
    assert "/eeg in" in refused(path, RecordingError)


@pytest.mark.parametrize("chunks", [None, (1, 1000)])
def test_a_huge_shape_without_storage_is_refused(path, chunks):
    with h5py.File(path, "w") as file:
        eeg = file.create_dataset("eeg", (64, 10**12), "f4", chunks=chunks)
        if chunks:
            eeg[0, :1000] = 1
    assert "ever written" in refused(path, RecordingError, sfreq=100)


def test_chunks_that_were_never_written_are_warned_of(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("eeg", (2, 2000), "f4", chunks=(2, 500))[:, :1500] = 1
    assert "25 %" in messages(apply(path, sfreq=100)[1])


def test_a_missing_plug_in_is_named_but_only_matters_for_the_samples(path):
    with h5py.File(path, "w") as file:
        file["eeg"] = DATA
        packed = {"chunks": (2, 900), "compression": 511, "allow_unknown_filter": True}
        file.create_dataset("odd", (2, 900), "f4", **packed).id.write_direct_chunk((0, 0), b"xyz")
    assert "filter 511" in refused(path, RecordingError, sfreq=100, dataset="odd")
    with h5py.File(apply(path, sfreq=100, dataset="eeg")[0]) as file:
        assert file["odd"].id.read_direct_chunk((0, 0))[1] == b"xyz"


@pytest.mark.parametrize("values", [["a", "b"], np.zeros((2, 9), complex), np.zeros((2, 0)), 5.0])
def test_a_dataset_that_holds_no_samples_is_refused(path, values):
    save(path, {"x": values})
    assert "nothing to filter" in refused(path, RecordingError, sfreq=100)
    assert "/x in" in refused(path, RecordingError, sfreq=100, dataset="x")


def test_samples_in_another_file_are_not_followed(path):
    other = save(path.with_name("other.h5"), {"eeg": DATA})
    raw = path.with_name("raw.bin")
    DATA.tofile(raw)
    with h5py.File(path, "w") as file:
        file["link"] = h5py.ExternalLink(str(other), "/")
    assert "link to the file" in refused(path, RecordingError, sfreq=100)
    with h5py.File(path, "r+") as file:
        file["alias"] = h5py.SoftLink("/link/eeg")
        file.create_dataset("stored", DATA.shape, "f8", external=str(raw))
        layout = h5py.VirtualLayout(DATA.shape, "f8")
        layout[...] = h5py.VirtualSource(str(other), "eeg", DATA.shape)
        file.create_virtual_dataset("virtual", layout)
    for dataset in ("link/eeg", "alias", "stored", "virtual"):
        assert "does not follow" in refused(path, RecordingError, sfreq=100, dataset=dataset)
    with h5py.File(path, "r+") as file:
        file["eeg"] = DATA
    before = other.read_bytes(), raw.read_bytes()
    with h5py.File(apply(path, sfreq=100, dataset="eeg")[0]) as file:
        assert file["virtual"].is_virtual and file["stored"].external
        assert np.array_equal(file["alias"], DATA)
    assert (other.read_bytes(), raw.read_bytes()) == before


@pytest.mark.parametrize("libver", ["earliest", "latest"])
def test_a_file_that_is_open_for_writing_elsewhere_is_read(path, libver):
    with h5py.File(path, "w", libver=libver) as file:
        file["eeg"] = DATA
        file.flush()
        assert_close(load(apply(path, sfreq=100)[0], "eeg"), expected(DATA))
        command = [sys.executable, "-m", "eegfilt", "info", path, "--sfreq", "100"]
        assert subprocess.run(command, capture_output=True).returncode == 0


def test_damage_to_checksummed_metadata_gives_a_result_or_a_refusal(path):
    with h5py.File(path, "w", libver="latest") as file:
        file.create_dataset("run/eeg", data=noise(2, 200), compression="gzip").attrs["fs"] = 100
        file["run/channels"] = np.array(NAMES[:2], "S")
    original, rng, outcomes = path.read_bytes(), np.random.default_rng(0), set()
    for at in rng.integers(8, 2100, 80):
        path.write_bytes(original[:at] + bytes([original[at] ^ 0x55]) + original[at + 1 :])
        try:
            outcomes.add(bool(apply(path, l_freq=None, verify=False)))
        except EegfiltError:
            outcomes.add(False)
    assert outcomes == {True, False}
