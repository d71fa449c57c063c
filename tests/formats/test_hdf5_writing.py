import time
from functools import partial

import h5py
import numpy as np
import pytest

from eegfilt.api.functions import filter_array
from eegfilt.errors import OptionError, RecordingError
from tests.formats.hdf5_support import apply, bank, expected, load, messages, refused, save
from tests.support import assert_close, mne_filter, noise, refusal, report_of, warning_codes

DATA = noise(3, 2000, offset=50)
SLOWER = {"l_freq": None, "h_freq": 10, "decimate": 2}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.h5"


def save_elaborate(path, libver="earliest"):
    with h5py.File(path, "w", libver=libver, track_order=True, userblock_size=1024) as file:
        run = file.create_group("z/run", track_order=True)
        eeg = run.create_dataset("eeg", data=DATA.astype("i2"), track_times=True)
        eeg.attrs.update({"fs": 100, "note": "µ", "empty": h5py.Empty("f4"), "none": np.empty(0)})
        times = file.create_dataset("times", data=np.arange(2000) / 100, track_times=True)
        times.make_scale("time")
        eeg.dims[1].attach_scale(times)
        file["same"], file["soft"] = eeg, h5py.SoftLink("/z/run/eeg")
        file["nowhere"], file["circle"] = h5py.SoftLink("/gone"), h5py.SoftLink("/circle")
        file["outside"], run["up"] = h5py.ExternalLink("missing.h5", "/x"), file["z"]
        file["kind"] = np.dtype([("a", "i1"), ("b", "f4")])
        file[b"caf\xe9"] = "text"
        file["references"] = np.array([eeg.ref, run.ref, h5py.Reference()], h5py.ref_dtype)
        file["one"] = eeg.ref
        record = [("count", "i4"), ("name", h5py.string_dtype()), ("target", h5py.ref_dtype)]
        file["records"] = np.array([(7, "seven", eeg.ref)], record)
        file.attrs.update({"z": eeg.ref, "part": eeg.regionref[1, 5:9], "big": np.arange(20_000)})
        fields = np.empty(2, h5py.vlen_dtype("S1"))
        fields[:] = [np.array(list(word), "S1") for word in ("data", "x")]
        run.attrs["fields"] = fields
        full = h5py.h5t.C_S1.copy()
        full.set_size(4)
        scalar = h5py.h5s.create(h5py.h5s.SCALAR)
        h5py.h5a.create(run.id, b"full", full, scalar).write(np.array(b"four"), full)
    with path.open("r+b") as file:
        file.write(b"a user block")
    return path


@pytest.mark.parametrize("libver", ["earliest", "latest"])
def test_everything_else_survives_a_change_of_type(path, libver):
    output, _ = apply(save_elaborate(path, libver))
    assert output.read_bytes().startswith(b"a user block")
    with h5py.File(path) as old, h5py.File(output) as new:
        eeg, run = new["z/run/eeg"], new["z/run"]
        assert_close(eeg[()], expected(DATA.astype("i2")))
        assert (list(new), list(new.attrs)) == (list(old), list(old.attrs))
        assert new["same"] == new["soft"] == new[new.attrs["z"]] == new[new["one"][()]] == eeg
        assert [new[r] if r else None for r in new["references"]] == [eeg, run, None]
        count, name, target = new["records"][0]
        assert (count, name, new[target]) == (7, b"seven", eeg)
        assert np.array_equal(eeg[new.attrs["part"]].ravel(), eeg[1, 5:9])
        assert eeg.dims[1][0] == new["times"]
        assert h5py.h5ds.is_attached(eeg.id, new["times"].id, 1)
        assert np.array_equal(new["times"], old["times"])
        assert run["up"] == new["z"]
        assert new.get("nowhere", getlink=True).path == "/gone"
        assert new.get("outside", getlink=True).filename == "missing.h5"
        assert (new["kind"].dtype, new[b"caf\xe9"][()]) == (old["kind"].dtype, b"text")
        assert np.array_equal(new.attrs["big"], np.arange(20_000))
        assert (eeg.attrs["note"], eeg.attrs["empty"]) == ("µ", h5py.Empty("f4"))
        assert [word.tobytes() for word in run.attrs["fields"]] == [b"data", b"x"]
        assert run.attrs["full"] == b"four"


def test_a_link_that_goes_in_a_circle_is_no_dataset(path):
    assert "has no dataset circle" in refused(save_elaborate(path), OptionError, dataset="circle")


@pytest.mark.parametrize(
    "storage",
    [
        {"chunks": (2, 777), "compression": "gzip", "compression_opts": 7, "shuffle": True},
        {"chunks": (1, 1500), "compression": "gzip"},
        {"chunks": (3, 10), "compression": "gzip", "fletcher32": True},
        {"chunks": (3, 512), "compression": "lzf", "shuffle": True, "fillvalue": 7},
        {"chunks": (3, 4096), "maxshape": (3, None)},
    ],
)
def test_chunks_and_compression_are_kept(path, storage):
    output, _ = apply(save(path, {"eeg": DATA.astype("i2")}, {"@fs": 100}, **storage))
    with h5py.File(output) as file:
        assert {key: getattr(file["eeg"], key) for key in storage} == storage
        assert_close(file["eeg"][()], expected(DATA.astype("i2")))


def test_compression_that_rounds_is_left_out(path):
    output, report = apply(save(path, {"eeg": DATA.astype("i4")}, {"@fs": 100}, scaleoffset=0))
    assert_close(load(output, "eeg"), expected(DATA.astype("i4")))
    assert "could round" in messages(report, "notes")


def test_the_old_samples_leave_no_dead_space(path):
    data = noise(4, 50_000).astype("i4")
    output, _ = apply(save(path, {"eeg": data}, {"@fs": 100}), dtype="float32")
    assert output.stat().st_size < data.nbytes + 8192


def test_the_bytes_depend_on_neither_the_time_nor_the_threads(tmp_path):
    long = noise(4, 140_000).astype("f4")
    packed = save(tmp_path / "packed.h5", {"eeg": long}, {"@fs": 100}, compression="gzip")
    np.save(tmp_path / "in.npy", DATA)
    sources = [packed, save_elaborate(tmp_path / "in.h5"), tmp_path / "in.npy"]
    options = {"sfreq": 100, "verify": False}
    first = [apply(source, n_jobs=1, **options)[0].read_bytes() for source in sources]
    time.sleep(1.1)  # HDF5 stamps objects in whole seconds.
    assert [apply(source, n_jobs=3, **options)[0].read_bytes() for source in sources] == first


@pytest.mark.parametrize(
    ("limit", "storage"),
    [(100, {}), (60_000, {}), (110_000, {}), (110_000, {"compression": "gzip"})],
)
def test_a_full_disk_gives_one_line_and_leaves_nothing(path, limit, storage):
    save(path, {"eeg": DATA, "times": noise(10_000)}, {"@fs": 100}, **storage)
    resource = pytest.importorskip("resource", reason="only POSIX limits a file's size")
    limited = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (limit, limit))
    line = refusal(
        "apply", path, path.with_name("out.h5"), "--l-freq", 2, status=1, preexec_fn=limited
    )
    assert "Cannot write" in line and "out.h5" in line
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(("factor", "rate"), [(2, 50), (3, 100 / 3)])
def test_decimation_restates_the_rate_wherever_it_stood(path, factor, rate):
    datasets = {"eeg": DATA, "srate": np.array([100]), "xyz": noise(3, 3)}
    save(path, datasets, {"eeg@fs": 100, "@sfreq": "100", "@subject": 100}, chunks=(3, 2000))
    output, report = apply(path, **SLOWER | {"decimate": factor})
    with h5py.File(output) as file:
        assert_close(file["eeg"][()], mne_filter(DATA, 100, None, 10)[:, ::factor])
        assert file["eeg"].attrs["fs"] == file["srate"][0] == float(file.attrs["sfreq"]) == rate
        assert file.attrs["subject"] == 100 and "xyz" in file
    assert not report["warnings"]


def test_decimation_leaves_out_what_would_state_the_old_rate_or_length(path):
    datasets = {
        "eeg": DATA,
        "codes": np.zeros(2000),
        "events/at": np.array([5, 1900]),
        "resp": noise(1000),
        "audio": noise(2000),
    }
    stale = {"eeg@n_samples": 2000, "@dt": 0.01, "@about": '{"fs": 100}'}
    save(path, datasets, {"@fs": 100, "@duration": 20.0, "audio@fs": 8000, **stale})
    output, report = apply(path, dataset="eeg", **SLOWER)
    with h5py.File(output) as file:
        assert (list(file), list(file["events"])) == (["audio", "eeg", "events"], [])
        assert (dict(file.attrs), dict(file["eeg"].attrs)) == ({"fs": 50, "duration": 20}, {})
    assert all(name in messages(report) for name in ("/codes", "/events/at", "/resp", *stale))


def test_a_dimension_scale_of_times_follows_a_decimation(path):
    output, _ = apply(save_elaborate(path), **SLOWER)
    with h5py.File(output) as file:
        (scaled,) = (file[reference] for reference, _ in file["times"].attrs["REFERENCE_LIST"])
        assert scaled.shape == (3, 1000)
        assert np.array_equal(scaled.dims[1][0], load(path, "times")[::2])


@pytest.mark.parametrize("storage", [{}, {"compression": "gzip", "chunks": (2, 2, 400)}])
def test_a_bank_keeps_the_datasets_path_and_adds_a_last_axis(path, storage):
    data = noise(4, 2, 900)
    save(path, {"X": data, "y": np.arange(4), "V": noise(2, 60), "fs": 100}, **storage)
    output = bank(path, path.with_name("out.h5"), "--tmin", 0.5)
    np.save(path.with_name("in.npy"), data)
    flat = bank(path.with_name("in.npy"), path.with_name("out.npy"), "--tmin", 0.5, "--sfreq", 100)
    with h5py.File(output) as file:
        assert list(file) == ["V", "X", "fs", "y"]
        assert file["X"].shape == (4, 2, 850, 2)
        assert np.array_equal(file["X"], np.load(flat))
        assert file["X"].attrs["bands_hz"].tolist() == [[8, 12], [15, 30]]
    assert "lost-in-conversion" not in warning_codes(report_of(output))
    assert "output of a filter bank" in refused(output, RecordingError, "again.h5")


def test_an_array_keeps_its_orientation_in_npy_and_hears_what_is_lost(path):
    save(path, {"eeg": DATA.T, "codes": np.arange(9)}, {"@fs": 100})
    output, report = apply(path, "out.npy")
    assert np.array_equal(np.load(output), filter_array(DATA.T, 100, l_freq=2, h_freq=20))
    assert "NPY holds only the samples, not the sampling rate." in messages(report, "notes")
    assert "/codes" in messages(report)


@pytest.mark.parametrize("name", ["out.nwb", "out.mat"])
def test_a_name_that_promises_another_layout_is_refused(path, name):
    assert ".h5" in refused(save(path, {"eeg": DATA}, {"@fs": 100}), OptionError, name)
