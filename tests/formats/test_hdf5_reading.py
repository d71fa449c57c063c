import h5py
import numpy as np
import pytest

from eegfilt.errors import OptionError, RecordingError
from tests.formats.hdf5_support import (
    apply,
    bank,
    column,
    expected,
    info,
    load,
    messages,
    refused,
    save,
)
from tests.support import SAMPLES, assert_close, noise, read_edf, recording

DATA = noise(3, 2000, offset=50)
NAMES = ["Fz", "Cz", "Trigger"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.h5"


def test_the_sample_file_needs_no_flags():
    described = info(SAMPLES / "sample.h5")
    assert column(described, "name") == ["Fz", "Cz", "Pz", "Oz"]
    assert column(described, "sfreq_hz") == [250] * 4


def test_a_public_file_gives_its_eeg_among_other_datasets(tmp_path):
    source = tmp_path / "in.h5"
    source.write_bytes(recording("BDF.jl/Newtest17-256_data.h5").read_bytes())
    assert "`sfreq`" in refused(source, OptionError)
    output, _ = apply(source, sfreq=256)
    eeg = load(source, "data/EEG")
    assert_close(load(output, "data/EEG").T, expected(eeg.T, 256), 1e-7, eeg)
    assert np.array_equal(load(output, "data/trigs"), load(source, "data/trigs"))


@pytest.mark.parametrize("place", ["run/eeg@{}", "run@{}", "@{}", "run/{}", "{}", "info/{}"])
def test_every_spelling_of_the_rate_is_found_in_every_place(path, place):
    spellings = "sfreq fs Fs srate sample_rate sampling_rate sampling_frequency sampleRate"
    forms = [np.int32(100), 100.0, np.array([[100.0]]), "100", np.full(3, 100), np.float32(100)]
    for number, spelling in enumerate(spellings.split()):
        rate = {place.format(spelling): forms[number % len(forms)]}
        datasets, attributes = ({}, rate) if "@" in place else (rate, {})
        save(path, {"run/eeg": DATA, **datasets}, attributes)
        assert column(info(path), "sfreq_hz") == [100] * 3


def test_rates_that_disagree_side_by_side_need_a_choice(path):
    save(path, {"eeg": DATA}, {"eeg@fs": 100, "eeg@sfreq": 200})
    assert "/eeg@fs (100 Hz) and /eeg@sfreq (200 Hz)" in refused(path, OptionError)
    assert column(info(path, "--sfreq", 200), "sfreq_hz") == [200] * 3


def test_the_nearest_rate_wins_with_a_warning(path):
    _, report = apply(save(path, {"eeg": DATA}, {"eeg@fs": 100, "@fs": 200}))
    assert report["filters"][0]["sfreq_hz"] == 100
    assert "not from /@fs (200 Hz)" in messages(report)


@pytest.mark.parametrize("rate", [0, -5, np.nan, np.inf, "fast", [100, 200], h5py.Empty("f")])
def test_a_rate_that_is_no_rate_asks_for_the_flag(path, rate):
    save(path, {"eeg": DATA}, {"eeg@fs": rate})
    assert "`sfreq`" in refused(path, OptionError)
    assert column(info(path, "--sfreq", 100), "sfreq_hz") == [100] * 3


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", ">i2", "<i4", "u1"])
@pytest.mark.parametrize("storage", [{}, {"compression": "gzip", "shuffle": True}])
@pytest.mark.parametrize("transposed", [False, True])
def test_any_type_storage_and_orientation_equals_mne(path, dtype, storage, transposed):
    data = DATA.astype(dtype)
    save(path, {"eeg": data.T if transposed else data}, {"eeg@fs": 100}, **storage)
    found = load(apply(path)[0], "eeg")
    assert found.dtype == (dtype if "f" in dtype else "f8")
    assert_close(found.T if transposed else found, expected(data), 1e-7 if "f4" in dtype else 1e-9)


@pytest.mark.parametrize(
    ("shape", "axis"), [((900,), 0), ((4, 2, 900), 2), ((4, 900, 2), 1), ((900, 2, 2, 3), 0)]
)
def test_each_trial_of_any_array_is_filtered_on_its_own(path, shape, axis):
    data = noise(*shape)
    save(path, {"x": data}, {"@fs": 100}, chunks=True)
    found = load(apply(path, time_axis=axis)[0], "x")
    assert_close(np.moveaxis(found, axis, -1), expected(np.moveaxis(data, axis, -1)))


def test_a_chunk_as_long_as_the_recording_is_read_right(path):
    data = noise(2, 140_000).astype("f4")
    save(path, {"eeg": data}, {"eeg@fs": 100}, chunks=(1, 140_000), compression="lzf")
    assert_close(load(apply(path, n_jobs=2)[0], "eeg"), expected(data), 1e-6)
    assert sorted(p.name for p in path.parent.iterdir()) == [
        "in.h5",
        "out.h5",
        "out.h5.report.json",
    ]


@pytest.mark.parametrize(
    ("datasets", "attributes"),
    [
        ({"channel_names": NAMES}, {}),
        ({"labels": np.array(NAMES, "S8")}, {}),
        ({"info/chanLabels": NAMES}, {}),
        ({}, {"eeg@ch_names": NAMES}),
        ({}, {"@channels": "Fz, Cz, Trigger"}),
    ],
)
def test_names_are_found_and_a_trigger_row_is_copied(path, datasets, attributes):
    save(path, {"eeg": DATA, **datasets}, {"eeg@fs": 100, **attributes})
    assert column(info(path), "name") == NAMES
    found = load(apply(path)[0], "eeg")
    assert_close(found[:2], expected(DATA[:2]))
    assert np.array_equal(found[2], DATA[2])


def test_names_or_labels_settle_an_unclear_time_axis(path):
    data, names = noise(30, 4), list("abcd")
    assert "time_axis" in refused(save(path, {"x": data}, {"@fs": 100}), OptionError)
    assert column(info(save(path, {"x": data, "channels": names}, {"@fs": 100})), "name") == names
    save(path, {"x": data}, {"@fs": 100, "x@DIMENSION_LABELS": ["time", "channel"]})
    assert column(info(path), "n_samples") == [30] * 4
    assert "time_axis=1 contradicts" in refused(path, OptionError, time_axis=1)


def test_a_unit_is_read_or_given_but_never_contradicted(path):
    save(path, {"eeg": DATA}, {"eeg@fs": 100})
    assert column(info(path, "--unit", "mV"), "unit") == ["mV"] * 3
    save(path, {"eeg": DATA}, {"eeg@fs": 100, "eeg@units": "µV"})
    assert column(info(path, "--unit", "uV"), "unit") == ["µV"] * 3
    assert "`unit` mV contradicts" in refused(path, OptionError, unit="mV")
    save(path, {"eeg": DATA, "units": ["uV", "uV", "degC"]}, {"eeg@fs": 100})
    assert column(info(path), "picked") == [True, True, False]


def test_packed_integers_are_filtered_in_their_physical_unit(path):
    data = DATA.astype("i2")
    save(path, {"x": data}, {"x@fs": 100, "x@scale_factor": 0.5, "x@add_offset": 300.0})
    with h5py.File(apply(path)[0]) as file:
        x = file["x"]
        found = x[()] * x.attrs["scale_factor"] + x.attrs["add_offset"]
    assert_close(found, expected(data * 0.5 + 300))


def test_each_channel_may_have_a_packing_of_its_own(path):
    data, gains, offsets = DATA.astype("i2"), np.array([0.5, 2, 4]), np.array([0, 300.0, -7])
    save(path, {"x": data}, {"x@fs": 100, "x@scale_factor": gains, "x@add_offset": offsets})
    wanted = expected(data * gains[:, None] + offsets[:, None])
    assert_close(np.load(apply(path, "out.npy")[0]), wanted)
    with h5py.File(apply(path)[0]) as file:
        x = file["x"]
        assert_close((x[()].T * x.attrs["scale_factor"] + x.attrs["add_offset"]).T, wanted)
    save(path, {"x": data}, {"x@fs": 100, "x@scale_factor": gains[:2]})
    assert "one for each channel" in refused(path, RecordingError)


def test_a_scale_that_is_not_applied_is_a_warning_where_it_would_mislead(path):
    save(path, {"x": DATA}, {"x@fs": 100, "x@gain": 0.1, "x@offset": 50, "x@unit": "uV"})
    assert "does not hold /x@gain and /x@offset" in messages(apply(path, "out.edf")[1])
    assert "/x@offset is copied as it is" in messages(apply(path)[1])
    assert not messages(apply(path, l_freq=None)[1])


def test_several_candidates_are_named_and_one_can_be_chosen(path):
    save(path, {"a/eeg": DATA, "b/eeg": DATA[:, :900], "xyz": noise(3, 3)}, {"@fs": 100})
    assert "`dataset` from /a/eeg (3, 2000) and /b/eeg (3, 900)." in refused(path, OptionError)
    assert "/a/eeg" in refused(path, OptionError, dataset="c/eeg")
    for dataset in ("b", "/b/eeg"):
        output, _ = apply(path, dataset=dataset)
        assert np.array_equal(load(output, "a/eeg"), DATA)
        assert_close(load(output, "b/eeg"), expected(DATA[:, :900]))


def test_a_group_of_vectors_can_be_taken_as_channels(path):
    save(path, {f"raw/{name}": row for name, row in zip(NAMES, DATA, strict=True)}, {"@fs": 100})
    assert "`dataset` /raw takes each as a channel" in refused(path, OptionError)
    output, _ = apply(path, dataset="raw")
    assert_close(load(output, "raw/Cz"), expected(DATA[1]))
    assert np.array_equal(load(output, "raw/Trigger"), DATA[2])


def test_a_time_vector_in_such_a_group_is_not_filtered(path):
    save(path, {"Fz": DATA[0], "Cz": DATA[1], "t": np.arange(2000.0), "w": noise(9)}, {"@fs": 100})
    assert column(info(path, "--dataset", "/"), "name") == ["Cz", "Fz"]


def test_a_long_vector_is_not_passed_over_for_a_smaller_matrix(path):
    save(path, {"lfp": noise(9000), "features": noise(600, 4)}, {"@fs": 100})
    assert "/lfp (9000,) and /features (600, 4)" in refused(path, OptionError)


def test_dreem_channels_are_filtered_at_their_groups_rates(path):
    signals = {
        "signals/eeg/C3_M2": DATA[0].astype("f4"),
        "signals/eeg/F4_O2": DATA[1].astype("f4"),
        "signals/emg/ECG": DATA[2].astype("i2"),
        "signals/eog/E1": DATA[2, :1600].astype("f4"),
        "hypnogram": np.arange(5),
    }
    rates = {"signals/eeg@fs": 100, "signals/emg@fs": 100, "signals/eog@fs": 80}
    save(path, signals, rates | {"signals/eeg@unit": "mV"}, compression="gzip")
    described = info(path)
    assert column(described, "type") == ["eeg", "eeg", "ecg", "eog"]
    assert column(described, "unit") == ["mV", "mV", "", ""]
    output, _ = apply(path, picks="eeg,eog")
    for name, sfreq in (("signals/eeg/F4_O2", 100), ("signals/eog/E1", 80)):
        assert_close(load(output, name), expected(signals[name], sfreq), 1e-7)
    assert load(output, "signals/emg/ECG").tobytes() == signals["signals/emg/ECG"].tobytes()
    banded = bank(path, path.with_name("bank.h5"))
    assert np.array_equal(load(banded, "signals/eog/E1")[:, 1], signals["signals/eog/E1"])
    with h5py.File(apply(path, h_freq=10, decimate=2)[0]) as file:
        assert [group.attrs["fs"] for group in file["signals"].values()] == [50, 50, 80]
        assert [len(file[name]) for name in signals] == [1000, 1000, 1000, 1600, 5]


def save_gtec(path):
    channel = "<ChannelProperties><ChannelName>{}</ChannelName></ChannelProperties>"
    task = (
        '<?xml version="1.0" encoding="utf-16"?><AcquisitionTaskDescription>'
        "<RecordingDateBegin>2021-07-20T16:53:31.1234567Z</RecordingDateBegin>"
        f"{channel.format('Fz')}<ChannelName />{channel.format('EOG&amp;1')}"
        "<SamplingFrequency>100</SamplingFrequency></AcquisitionTaskDescription>"
    )
    datasets = {
        "RawData/Samples": DATA.T.astype("f4"),
        "RawData/AcquisitionTaskDescription": np.array([task.encode()]),
        "AsynchronData/AsynchronSignalTypes": [b"<A><Name>left</Name><ID>8</ID></A>"],
        "AsynchronData/Time": np.array([[250], [900]]),
        "AsynchronData/TypeID": np.array([[8], [9]]),
    }
    return save(path, datasets, maxshape=(None, 3))


def test_gtec_is_described_by_its_xml(path):
    described = info(save_gtec(path))
    assert column(described, "name") == ["Fz", "ch1", "EOG&1"]
    assert column(described, "unit") == ["uV"] * 3
    assert_close(load(apply(path)[0], "RawData/Samples").T[:2], expected(DATA[:2]), 1e-6)
    assert read_edf(apply(path, "out.edf")[0])[2] == [(2.5, "left"), (9.0, "9")]
    assert "contradicts" in refused(path, OptionError, time_axis=1)


def test_decimated_gtec_takes_our_layout_since_its_xml_states_the_rate(path):
    output, report = apply(save_gtec(path), h_freq=10, decimate=2)
    with h5py.File(output) as file:
        assert "RawData" not in file
        assert (file["data"].shape, file["data"].attrs["sfreq"]) == ((3, 1000), 50)
    assert "cannot be kept" in messages(report)


def save_matlab(path, data):
    def add(group, name, values, kind):
        group[name] = values
        group[name].attrs["MATLAB_class"] = np.bytes_(kind)
        return group[name].ref

    with h5py.File(path, "w", userblock_size=512) as file:
        add(file, "data", data.T, {"i": "int16", "f": "double"}[data.dtype.kind])
        add(file, "srate", [[100.0]], "double")
        store = file.create_group("#refs#")
        codes = [np.array([[ord(c)] for c in name], "u2") for name in NAMES]
        cells = [[add(store, str(n), text, "char")] for n, text in enumerate(codes)]
        add(file, "labels", np.array(cells, h5py.ref_dtype), "cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def test_a_matlab_file_stays_one_that_other_readers_open(tmp_path):
    pymatreader = pytest.importorskip("pymatreader")
    data = DATA.astype("i2")
    source = save_matlab(tmp_path / "in.mat", data)
    output, _ = apply(source, "out.mat")
    variables = pymatreader.read_mat(output)
    assert output.read_bytes()[:512] == source.read_bytes()[:512]
    assert (variables["labels"], variables["srate"]) == (NAMES, 100)
    assert_close(variables["data"], np.vstack([expected(data[:2]), data[2]]))
    with h5py.File(output) as file:
        assert file["data"].attrs["MATLAB_class"] == b"double"
    output, _ = apply(source, "out.mat", h_freq=10, decimate=2, dtype="float32", picks="all")
    assert pymatreader.read_mat(output)["srate"] == 50
    with h5py.File(output) as file:
        assert file["data"].attrs["MATLAB_class"] == b"single"


def test_matlab_trials_are_read_with_their_axes_reversed(tmp_path):
    data = noise(5, 3, 900)
    source = save_matlab(tmp_path / "in.mat", data)
    found = load(apply(source)[0], "data").T
    assert_close(found[:, :2], expected(data[:, :2]))
    assert np.array_equal(found[:, 2], data[:, 2])
    assert "time_axis" in refused(save_matlab(source, noise(3, 300, 400)), OptionError)
