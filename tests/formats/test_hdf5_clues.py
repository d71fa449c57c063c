"""What a lab's own file says of itself: its times, its axes and its missing values."""

import h5py
import numpy as np
import pytest

import eegfilt
from eegfilt.errors import OptionError, RecordingError
from eegfilt.io.storage.grids import MOST_UNITS
from tests.formats.hdf5_support import apply, column, expected, info, load, messages, refused, save
from tests.formats.table.tables import seen
from tests.support import assert_close, noise, warning_codes

DATA = noise(2, 3000)
STEADY = np.arange(3000) / 100
PAUSED = STEADY + 60 * (STEADY >= 12)
RATE = {"@fs": 100}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.h5"


@pytest.mark.parametrize(
    "times",
    [
        PAUSED,
        (1.6e12 + 1000 * PAUSED).astype("i8")[None],
        738000 + PAUSED[:, None] / 86400,
        np.rint(PAUSED * 100),
        STEADY % 12 + (STEADY >= 24) * 12,
        PAUSED[::12].repeat(12),
        PAUSED + noise(3000) / 1e4 + 0.3 * (np.arange(3000) == 2000),
    ],
    ids=["seconds", "milliseconds", "days", "samples", "reset", "packets", "jitter"],
)
def test_a_pause_in_the_time_vector_splits_the_recording(path, times):
    output, report = apply(save(path, {"data": DATA, "timestamps": times}, RATE))
    assert_close(load(output, "data"), expected(DATA, starts=[1200]))
    assert report["warnings"] == []


@pytest.mark.parametrize(
    "times",
    [
        STEADY + noise(250).repeat(12) / 1e3,
        np.maximum.accumulate(STEADY[::12] + abs(noise(250)) / 300).repeat(12),
        np.where((STEADY > 10) & (STEADY < 14), 14, STEADY),
        (1.7e9 + STEADY).astype("f4"),
    ],
    ids=["dated back", "packets", "late burst", "too coarse"],
)
def test_jitter_in_the_time_vector_is_no_pause(path, times):
    described = info(save(path, {"data": DATA, "timestamps": times}, RATE))
    assert (len(described["segments"]), described["warnings"]) == (1, [])


def test_a_time_vector_in_seconds_gives_the_rate(path):
    output, report = apply(save(path, {"data": DATA, "timestamps": 1.7e9 + PAUSED}))
    assert_close(load(output, "data"), expected(DATA, starts=[1200]))
    assert report["warnings"] == []
    assert "`sfreq`" in refused(save(path, {"data": DATA, "t": STEADY * 1000}), OptionError)


@pytest.mark.parametrize("name", ["eeg_fs", "srateEEG"])
def test_a_rate_that_is_named_after_the_dataset_comes_first(path, name):
    described = info(save(path, {"eeg": DATA, name: 100, "fs": 1000}))
    assert column(described, "sfreq_hz") == [100, 100]
    assert warning_codes(described) == {"rates-differ"}


def test_a_row_of_times_among_the_channels_is_not_filtered(path):
    output, _ = apply(save(path, {"y": np.vstack([STEADY, DATA]).T}, RATE))
    assert_close(load(output, "y").T, np.vstack([STEADY, expected(DATA)]))


def test_a_matrix_called_ts_is_a_time_series(path):
    report = apply(save(path, {"ts": DATA, "t": STEADY}, RATE))[1]
    assert "The samples were taken to be /ts, not /t." in messages(report, "notes")


@pytest.mark.parametrize("times", [STEADY * 2.5, np.where(STEADY == 5, np.nan, STEADY)])
def test_times_that_cannot_be_followed_give_a_warning(path, times):
    output, report = apply(save(path, {"data": DATA, "time": times}, RATE))
    assert_close(load(output, "data"), expected(DATA))
    assert warning_codes(report) == {"irregular-timestamps"}


@pytest.mark.parametrize(
    ("datasets", "attributes"),
    [
        ({"ch_names": [f"E{n}" for n in range(306)]}, {}),
        ({"times": np.arange(200) / 100}, {}),
        ({}, {"data@dims": "trial,time,channel"}),
    ],
)
def test_descriptions_settle_the_axes_of_trials(path, datasets, attributes):
    data = noise(2, 200, 306)
    output, _ = apply(save(path, {"data": data, **datasets}, RATE | attributes), picks=["0"])
    assert_close(load(output, "data")[..., 0], expected(data[..., 0]))


def test_names_that_leave_time_in_doubt_are_a_reason_to_ask(path):
    save(path, {"data": noise(30, 20, 40), "ch_names": [f"E{n}" for n in range(40)]}, RATE)
    assert "time_axis" in refused(path, OptionError)


def test_dimension_scales_give_the_axes_and_the_names(path):
    save(path, {"v": noise(3, 2), "time": [0, 0.01, 0.02], "site": ["Fz", "EOG"]}, RATE)
    with h5py.File(path, "r+") as file:
        for axis, name in enumerate(("time", "site")):
            file[name].make_scale()
            file["v"].dims[axis].attach_scale(file[name])
    assert column(info(path), "type") == ["eeg", "eog"]


def test_stated_types_count(path):
    save(path, {"data": DATA, "ch_names": ["A1", "A2"], "ch_types": ["EEG", "TRIG"]}, RATE)
    assert column(info(path), "type") == ["eeg", "stim"]


@pytest.mark.parametrize(
    ("dtype", "mark", "attributes"),
    [
        ("i2", -32768, {"_FillValue": np.int16(-32768)}),
        ("f4", -9999.9, {"missing_value": -9999.9}),
        ("i2", 5000, {"valid_range": [-1000, 1000]}),
    ],
)
def test_missing_values_do_not_spread(path, dtype, mark, attributes):
    stored = DATA.astype(dtype)
    stored[:, 1000:1100] = mark
    save(path, {"eeg": stored}, RATE | {f"eeg@{k}": v for k, v in attributes.items()})
    output, report = apply(path)
    found = load(output, "eeg")
    assert_close(found[:, :1000], expected(stored[:, :1000]), 1e-6)
    assert np.isnan(found[:, 1000:1100]).all()
    assert warning_codes(report) == {"non-finite"}
    with h5py.File(output) as file:
        assert all(np.isnan(value) for value in file["eeg"].attrs.values())


def test_times_and_indices_are_never_taken_for_the_samples(path):
    save(path, {"time": STEADY, "sampleinfo": noise(2, 600)}, RATE)
    assert "only times or indices" in refused(path, OptionError)
    save(path, {"rows": np.zeros(3000, "f8,f8"), "positions": noise(2, 40)}, RATE)
    assert "is in /rows" in refused(path, RecordingError)


def test_what_was_taken_is_always_named(path):
    report = apply(save(path, {"x": DATA}), sfreq=100)[1]
    assert "The samples were taken to be /x." in messages(report, "notes")


def test_the_library_is_never_asked_for_many_chunks_at_once(path, monkeypatch):
    save(path, {"data": DATA.T}, RATE, chunks=(1, 2))
    rows = []

    def spying(original):
        def spy(dataset, key, *values):
            if dataset.chunks == (1, 2):
                rows.append(key[0].stop - key[0].start)
            return original(dataset, key, *values)

        return spy

    for name in ("__getitem__", "__setitem__"):
        monkeypatch.setattr(h5py.Dataset, name, spying(getattr(h5py.Dataset, name)))
    output, _ = apply(path)
    monkeypatch.undo()
    assert 0 < max(rows) <= MOST_UNITS
    assert_close(load(output, "data").T, expected(DATA))


def test_a_time_vector_counts_only_where_the_shapes_and_the_rate_bear_it_out(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, x=noise(600, 4), t=[51.0, 151, 251, 501], fs=1000.0)
    assert seen(path).data.shape == (4, 600)
    np.savez(path, x=noise(60, 50), t=np.arange(50) / 500)
    assert (seen(path).sfreq, seen(path).data.shape) == (500, (60, 50))


def test_a_series_with_its_electrodes_first_is_read_so_with_a_warning(tmp_path):
    path = tmp_path / "a.nwb"
    with h5py.File(path, "w") as file:
        file["eeg/data"], file["eeg/electrodes"] = noise(8, 500), np.arange(8)
        file["eeg/timestamps"] = np.arange(500) / 250
        file["eeg"].attrs["neurodata_type"] = "ElectricalSeries"
    assert (seen(path).data.shape, seen(path).warnings) == ((8, 500), {"series-transposed"})
    eegfilt.filter_file(path, tmp_path / "b.nwb", resample=100, time_axis=1, strict=True)
    assert seen(tmp_path / "b.nwb", time_axis=1).data.shape == (8, 200)
