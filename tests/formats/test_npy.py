import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from numpy.lib import format as npy_format

from eegfilt.errors import EegfiltError, OptionError, RecordingError
from eegfilt.io.storage.grids import FileGrid
from eegfilt.system.files import BinaryFile
from tests.formats.hdf5_support import apply, bank, expected, messages, refused
from tests.support import assert_close, noise, recording, simple_edf

DATA = noise(3, 2000, offset=50)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.npy"


def filtered(path, data, **options):
    np.save(path, data)
    output, report = apply(path, "out.npy", sfreq=100, **options)
    return np.load(output), report


def refusal_of(path, error=RecordingError, **options):
    return refused(path, error, "out.npy", **{"sfreq": 100, **options})


def with_header(path, text, body=bytes(800)):
    header = text.encode().ljust(117) + b"\n"
    path.write_bytes(b"\x93NUMPY\1\0" + len(header).to_bytes(2, "little") + header + body)
    return path


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("shape", "axis", "flag"),
    [
        ((900,), 0, None),
        ((1, 900), 1, None),
        ((900, 1), 0, None),
        ((5, 900), 1, None),
        ((900, 5), 0, None),
        ((4, 3, 900), 2, None),
        ((4, 900, 3), 1, -2),
        ((900, 4, 3), 0, 0),
        ((2, 3, 2, 900), 3, None),
        ((2, 900, 3, 2), 1, 1),
        ((3, 66_000), 1, None),
        ((140_000, 9), 0, None),
        ((3, 2, 70_000), 2, None),
    ],
)
def test_every_shape_and_order_equals_mne(path, shape, axis, flag, order):
    data = np.asarray(noise(*shape), order=order)
    found, _ = filtered(path, data, time_axis=flag, n_jobs=3)
    assert found.flags.f_contiguous == data.flags.f_contiguous
    assert_close(np.moveaxis(found, axis, -1), expected(np.moveaxis(data, axis, -1)))


@pytest.mark.parametrize("dtype", ["<f2", "<f4", ">f4", ">f8", "g", "i1", "u1", ">i2", ">u4", "i8"])
def test_floats_keep_their_precision_and_integers_become_float64(path, dtype):
    data = DATA.astype(dtype)
    found, _ = filtered(path, data)
    wanted = data.dtype.newbyteorder("=") if data.dtype.kind == "f" else np.float64
    assert found.dtype == wanted
    assert_close(found, expected(data), max(np.finfo(wanted).eps, 1e-9))


@pytest.mark.parametrize("transposed", [False, True])
def test_rows_that_are_not_picked_keep_every_bit(path, transposed):
    data = np.vstack([np.arange(2000), DATA[:2], 1.7e9 + np.arange(2000) / 100, DATA[2]])
    found, report = filtered(path, data.T if transposed else data, picks="1,2,4")
    found = found.T if transposed else found
    assert np.array_equal(found[[0, 3]], data[[0, 3]])
    assert_close(found[[1, 2, 4]], expected(DATA))
    assert not report["warnings"]


def test_a_type_too_narrow_for_an_unpicked_row_is_warned_of(path):
    data = np.vstack([np.arange(2000), DATA[0], 1.7e9 + np.arange(2000) / 100])
    _, report = filtered(path, data, picks="1", dtype="float32")
    assert "float32 cannot hold the unfiltered values of ch2 exactly" in messages(report)


@pytest.mark.parametrize(("first", "is_rounded"), [(2**40, False), (2**60, True)])
def test_integers_too_long_for_any_float_are_warned_of(path, first, is_rounded):
    data = np.vstack([DATA[0].astype("i8"), first + np.arange(2000)])
    found, report = filtered(path, data, picks="0")
    assert np.array_equal(found[1].astype("i8"), data[1]) != is_rounded
    assert ("cannot hold the unfiltered values of ch1" in messages(report)) == is_rounded


@pytest.mark.parametrize(("order", "axis"), [("F", 2), ("C", 0)])
def test_scattered_trials_are_read_a_fixed_number_of_times(path, monkeypatch, order, axis):
    read_into, sizes, passes = BinaryFile.read_into, [], []

    def counted(file, offset, out):
        sizes.append(out.nbytes)
        read_into(file, offset, out)

    monkeypatch.setattr(BinaryFile, "read_into", counted)
    for n_trials in (60, 600):
        data = noise(n_trials, 2, 2500).astype("f4")
        sizes.clear()
        stored = np.moveaxis(data, 2, axis).copy(order)
        found, _ = filtered(path, stored, time_axis=axis, verify=False)
        passes.append(sum(sizes) / data.nbytes)
        assert_close(np.moveaxis(found, axis, 2)[-3:], expected(data[-3:]), 1e-6)
    assert passes[1] < 1.5 * passes[0]


@pytest.mark.parametrize("shape", [(900,), (900, 3), (4, 3, 900), (2, 300_000)])
def test_a_bank_adds_a_last_axis(path, shape):
    data = np.asfortranarray(noise(*shape))
    np.save(path, data)
    found = np.load(bank(path, path.with_name("bank.npy"), "--sfreq", 100, "--method", "fir"))
    assert found.shape == (*shape, 2)
    for band, (low, high) in enumerate([(8, 12), (15, 30)]):
        assert_close(found[..., band], filtered(path, data, l_freq=low, h_freq=high)[0])


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_every_version_of_the_header_is_read(path, version):
    with path.open("wb") as file:
        npy_format.write_array(file, DATA, version)
    assert_close(np.load(apply(path, "out.npy", sfreq=100)[0]), expected(DATA))


@pytest.mark.parametrize("name", ["sample_data_1.npy", "sample_data_2.npy"])
def test_a_public_array_equals_mne(path, name):
    data = np.load(recording(f"neurodsp/{name}"))
    np.save(path, data)
    assert "`sfreq`" in refusal_of(path, OptionError, sfreq=None)
    assert_close(filtered(path, data)[0], expected(data))


def test_what_the_file_cannot_say_is_asked_for(path):
    np.save(path, noise(90, 30))
    assert "`sfreq`" in refusal_of(path, OptionError, sfreq=None)
    assert "time_axis=0 or time_axis=1" in refusal_of(path, OptionError)
    assert "not an axis" in refusal_of(path, OptionError, time_axis=2)
    assert "does not apply" in refusal_of(path, OptionError, dataset="eeg")


def test_objects_are_never_unpickled(path):
    class Trap:
        def __reduce__(self):
            return open, (str(path.with_name("sprung")), "w")

    header = "{'descr': '|O', 'fortran_order': False, 'shape': (1,)}"
    assert "not real numbers" in refusal_of(with_header(path, header, pickle.dumps(Trap())))


@pytest.mark.parametrize("dtype", ["c16", "?", "U3", "M8[s]", [("a", "f4"), ("b", "f4")]])
def test_values_that_are_not_real_numbers_are_refused(path, dtype):
    np.save(path, np.zeros((2, 50), dtype))
    assert "not real numbers" in refusal_of(path)


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ("(101,)", "cut short"),
        (f"(64, {10**30})", "cut short"),
        ("(-1, -100)", "header"),
        ("(True, 100)", "header"),
        ("(1.5,)", "header"),
        ("()", "no samples"),
        (f"(0, {10**30})", "no samples"),
    ],
)
def test_a_header_that_lies_is_refused(path, shape, cause):
    with_header(path, f"{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}")
    assert cause in refusal_of(path)


def test_further_arrays_in_the_file_are_warned_of(path):
    with path.open("wb") as file:
        np.save(file, DATA)
        np.save(file, DATA)
    assert "further arrays" in messages(apply(path, "out.npy", sfreq=100)[1])


def test_any_damage_to_the_header_gives_what_numpy_reads_or_a_refusal(path):
    np.save(path, noise(2, 300).astype("f4"))
    original, rng, n_read = path.read_bytes(), np.random.default_rng(0), 0
    for _ in range(300):
        damaged = bytearray(
            original[: rng.choice([len(original), rng.integers(200)], p=[0.9, 0.1])]
        )
        at = rng.integers(6, 80)
        damaged[at : at + 1] = rng.choice(list(b"0123489 ,()<>'iufTF-\0\xff"), 1).astype("u1").data
        path.write_bytes(damaged)
        try:
            output, _ = apply(path, "out.npy", sfreq=100, verify=False)
        except EegfiltError:
            continue
        n_read += 1
        assert np.load(output).shape == np.load(path).shape
    assert n_read


def test_a_conversion_tells_only_of_what_the_recording_had(tmp_path):
    edf = simple_edf()
    output, report = apply(edf.write(tmp_path / "in.edf"), "out.npy")
    assert_close(np.load(output), expected([signal.values for signal in edf.signals]))
    assert "the sampling rate, channel names, units or the start time." in messages(report, "notes")


def test_threads_that_write_side_by_side_lose_nothing(path):
    # The long part of each row is written by rewriting whole rows, and the short part directly.
    shape, cut = (8, 6000), 5900
    path.write_bytes(bytes(8 * 6000 * 8))
    keys = [(slice(0, 8), slice(0, cut)), (slice(0, 8), slice(cut, 6000))]
    with closing(BinaryFile(path, writable=True)) as file, ThreadPoolExecutor(2) as pool:
        grid = FileGrid(file, 0, shape, np.dtype("f8"))
        for value in range(300):
            values = np.full(shape, value, "f8")
            list(pool.map(grid.__setitem__, keys, [values[key] for key in keys]))
            assert (np.fromfile(path) == value).all()
