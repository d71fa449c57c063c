"""eegfilt's own layout."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from eegfilt.errors import OptionError, RecordingError
from tests.formats.hdf5_support import apply, bank, column, expected, info, load, refused
from tests.support import (
    EdfFile,
    EdfSignal,
    assert_close,
    mne_filter,
    noise,
    read_edf,
    simple_edf,
    tals,
)

VERSION_1 = Path(__file__).with_name("layout_version_1.h5")
MARKS = [(1.5, 0.25, "blinzeln ü"), (10, 0, "boundary")]


@pytest.fixture
def converted(tmp_path):
    edf = simple_edf(annotations=MARKS, labels=("Fz", "Cz", "Status"))
    return edf, *apply(edf.write(tmp_path / "in.edf"), "own.h5")


def mixed_edf_with_a_gap():
    sizes = {"Fz": 1000, "Resp": 50, "Cz": 1000}
    signals = [EdfSignal(name, np.rint(noise(n, seed=len(name)))) for name, n in sizes.items()]
    onsets = [*range(5), *np.arange(7.25, 12)]
    return EdfFile(signals, 10, tals=[tals(onsets, [(8, 0, "tone")])], header={"reserved": "EDF+D"})


def test_a_converted_recording_is_plain_to_h5py(converted):
    edf, output, report = converted
    values = np.array([signal.values for signal in edf.signals])
    with h5py.File(output) as file:
        assert_close(file["data"][:2], expected(values[:2], starts=[1000]))
        assert_close(file["data"][2], values[2], 1e-14)
        assert file["data"].attrs["sfreq"] == 100
        assert list(file["channel_names"].asstr()) == ["Fz", "Cz", "Status"]
        assert list(file["channel_types"].asstr()) == ["eeg", "eeg", "stim"]
        assert list(file["channel_units"].asstr()) == ["uV"] * 3
        table = file["annotations"]
        rows = zip(table["onset_s"], table["duration_s"], table["description"].asstr(), strict=True)
        assert list(rows) == MARKS
        assert file.attrs["start"] == "2020-03-02T10:11:12"
        assert file.attrs["methods"] == report["methods"]
    assert not report["warnings"]


def test_it_converts_back_with_names_start_and_annotations(converted):
    output, report = apply(converted[1], "back.edf")
    _, headers, marks = read_edf(output)
    assert [header["label"] for header in headers] == ["Fz", "Cz", "Status"]
    assert marks == [(1.5, "blinzeln ü"), (10, "boundary")]
    assert output.read_bytes()[168:184] == b"02.03.2010.11.12"
    assert not report["warnings"]


def test_mixed_rates_and_gaps_are_read_back_whole(tmp_path):
    source = mixed_edf_with_a_gap().write(tmp_path / "in.edf")
    output, _ = apply(source)
    again, _ = apply(output, "again.h5")
    for key in ("channels", "segments", "n_annotations"):
        assert info(again)[key] == info(output)[key] == info(source)[key]
    assert (load(output, "data_0").shape, load(output, "data_1").shape) == ((2, 1000), (1, 50))
    assert "`picks`" in refused(output, OptionError, "x.h5", dataset="data_1")


def test_a_second_run_adds_to_the_methods_and_keeps_what_was_added(converted):
    _, source, first = converted
    with h5py.File(source, "r+") as file:
        file["montage"], file.attrs["lab"] = noise(3, 3), "ours"
    output, second = apply(source, l_freq=None, h_freq=10, decimate=2, picks="all")
    with h5py.File(output) as file:
        assert file.attrs["methods"] == f"{first['methods']}\n\n{second['methods']}"
        assert (file.attrs["lab"], file["data"].attrs["sfreq"]) == ("ours", 50)
        assert np.array_equal(file["montage"], noise(3, 3))
        twice = mne_filter(load(source, "data")[:2], 100, None, 10, [1000])
        assert_close(file["data"][:2], twice[:, ::2])
    assert [segment["start_s"] for segment in info(output)["segments"]] == [0, 10]
    assert [warning["code"] for warning in second["warnings"]] == ["trigger-filtered"]


@pytest.mark.parametrize(("shape", "axis"), [((900,), 0), ((900, 3), 0), ((2, 900, 3), 1)])
def test_an_array_keeps_its_shape_and_needs_no_flags_again(tmp_path, shape, axis):
    np.save(tmp_path / "in.npy", noise(*shape))
    flags = ["--sfreq", 100 / 3, "--time-axis", axis, "--unit", "uV"]
    output, _ = apply(tmp_path / "in.npy", sfreq=100 / 3, time_axis=axis, unit="uV", h_freq=10)
    assert load(output, "data").shape == shape
    for key in ("channels", "segments", "n_trials"):
        assert info(output)[key] == info(tmp_path / "in.npy", *flags)[key]


def test_a_bank_of_a_recording_is_one_file_with_a_last_axis(tmp_path):
    source = simple_edf().write(tmp_path / "in.edf")
    output = bank(source, tmp_path / "out.h5")
    assert np.array_equal(load(output, "data"), np.load(bank(source, tmp_path / "out.npy")))
    assert load(output, "data").shape == (2, 2000, 2)
    assert "output of a filter bank" in refused(output, RecordingError, "again.h5")


def test_version_1_is_still_read(tmp_path):
    described = info(VERSION_1)
    assert column(described, "name") == ["Fz", "Resp", "Cz"]
    assert column(described, "sfreq_hz") == [100, 5, 100]
    assert [(s["start_s"], s["stop_s"]) for s in described["segments"]] == [(0, 5), (7.25, 12.25)]
    output, _ = apply(Path(shutil.copy(VERSION_1, tmp_path)))
    assert_close(load(output, "data_0"), expected(load(VERSION_1, "data_0"), starts=[500]), 1e-6)
    assert load(output, "annotations/description").tolist() == [b"tone"]


def test_a_newer_version_is_refused(converted):
    with h5py.File(converted[1], "r+") as file:
        file.attrs["eegfilt_layout_version"] = 2
    assert "Upgrade eegfilt" in refused(converted[1], RecordingError)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("channel_names", ["Fz"]),
        ("data", np.zeros((2, 50))),
        ("annotations/onset_s", [np.nan, 1]),
        ("annotations/duration_s", [1.0]),
        ("stretches/onset_s", [3.0]),
    ],
)
def test_an_edit_that_breaks_the_layout_is_refused(converted, name, value):
    with h5py.File(converted[1], "r+") as file:
        del file[name]
        file[name] = value
    assert "is damaged" in refused(converted[1], RecordingError)
