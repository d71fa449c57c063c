import tracemalloc

import h5py
import mne
import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

import eegfilt
from tests.formats.vendor_files import (
    IGNORE_MNE,
    SINGLE,
    eeglab_fields,
    low_pass,
    marks_of,
    matlab_structs,
    read_eeglab,
    starts,
    write_eeglab,
)
from tests.support import assert_close, mne_filter, noise, recording, warning_codes

pytestmark = IGNORE_MNE
DATA = noise(3, 1000).astype(np.float32)
EVENTS = [
    {"type": "cue é", "latency": 101.25, "duration": 10.0, "rt": 0.5},
    {"type": "boundary", "latency": 400.5, "duration": 5000.0, "rt": np.zeros((0, 0))},
]


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.set"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.set"


def write_v73(path, fields):
    def add(group, name, value):
        array = np.atleast_2d(value)
        if isinstance(value, str):
            array = np.array([list(map(ord, value))], np.uint16)
        if array.dtype.names:
            node, kind = group.create_group(name), "struct"
            for field in array.dtype.names:
                items = [add(held, str(len(held)), item).ref for item in array[field].ravel()]
                node.create_dataset(field, data=np.c_[items], dtype=h5py.ref_dtype)
        else:
            node = group.create_dataset(name, data=array.T if array.size else [0, 0])
            kind = "char" if isinstance(value, str) else "double"
            node.attrs.update({} if array.size else {"MATLAB_empty": 1})
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        held = file.create_group("#refs#")
        for name, value in fields.items():
            add(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("form", ["fdt", "embedded", "unwrapped", "v7.3"])
def test_every_form_of_dataset_is_split_at_its_boundary_and_keeps_its_events(source, out, form):
    if form == "v7.3":
        write_v73(source, eeglab_fields(DATA, EVENTS))
    else:
        write_eeglab(source, DATA, EVENTS, embedded=form != "fdt", wrapped=form != "unwrapped")
    assert starts(low_pass(source, out)) == [0, 400]
    expected = mne_filter(DATA, 100, None, 20, [400])
    assert_close(mne.io.read_raw(out).get_data() * 1e6, expected, SINGLE)
    found = read_eeglab(out)
    assert found["event"][0] == EVENTS[0]
    assert (found["event"][1]["latency"], found["event"][1]["duration"]) == (400.5, 5000)
    assert [(c["labels"], c["Y"], c["ref"]) for c in found["chanlocs"]][1] == ("E1", 20, "Cz")


@pytest.mark.parametrize(
    ("type", "latency", "cuts"),
    [
        ("boundary", 401.5, [401]),
        ("boundary", 401.0, [400]),
        ("boundary", 0.5, []),
        ("boundary", 1000.5, []),
        ("boundary", np.nan, []),
        (-99.0, 400.5, [400]),
        (99.0, 400.5, []),
    ],
)
def test_a_boundary_starts_a_segment_where_eeglab_would(source, out, type, latency, cuts):
    write_eeglab(source, DATA, [{"type": type, "latency": latency}])
    assert starts(low_pass(source, out)) == [0, *cuts]


def test_eeglab_keeps_its_other_fields_but_not_what_came_from_the_old_samples(source, out):
    etc = {"note": "mine", "deep": {"mask": np.array([True, False])}, "nothing": {}}
    kept = {"ref": "average", "subject": "S1", "icaweights": np.eye(3), "etc": etc}
    write_eeglab(source, DATA, icaact=DATA, history="pop_reref(EEG);", **kept)
    report = low_pass(source, out)
    found = read_eeglab(out)
    assert (found["ref"], found["subject"], found["etc"]["note"]) == ("average", "S1", "mine")
    assert found["etc"]["deep"]["mask"].tolist() == [True, False]
    np.testing.assert_array_equal(found["icaweights"], np.eye(3))
    assert found["icaact"].size == 0
    assert found["history"] == f"pop_reref(EEG);\n% {report['methods']}"


@pytest.mark.parametrize("packed", [False, True])
def test_samples_inside_a_dataset_are_not_all_loaded(source, out, packed):
    data = np.tile(noise(4, 100_000).astype(np.float32), 20)
    write_eeglab(source, data, embedded=True, packed=packed, times=np.zeros(data.shape[1]))
    tracemalloc.start()
    low_pass(source, out, n_jobs=1, verify=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes
    assert_close(read_eeglab(out)["data"][3], mne_filter(data[3], 100, None, 20), SINGLE)


def test_matlab_values_of_every_plain_kind_come_through(source, out):
    cells = np.array([[np.arange(3.0), "text"], [np.zeros((0, 0)), np.int8(-3)]], object)
    etc = {"rows": np.array(["abc", "déf"]), "z": np.array([[1 + 2j, 3]]), "cells": cells}
    etc |= {"cube": np.arange(24, dtype=np.uint16).reshape(2, 3, 4), "sparse": sparse.eye(2)}
    write_eeglab(source, DATA, etc=etc, packed=True)
    assert "lost-in-conversion" in warning_codes(low_pass(source, out))
    before, found = (loadmat(path)["EEG"]["etc"].item()[0, 0] for path in (source, out))
    for name in etc.keys() - {"sparse"}:
        assert repr(found[name]) == repr(before[name])


def test_decimation_moves_events_and_keeps_their_fields(source, out):
    write_eeglab(source, DATA, EVENTS, urevent=matlab_structs(EVENTS))
    low_pass(source, out, h_freq=8, decimate=4)
    found = read_eeglab(out)
    assert (found["srate"], found["pnts"], found["xmax"]) == (25, 250, 9.96)
    assert found["event"][0] == {"type": "cue é", "latency": 26.0625, "duration": 2.5, "rt": 0.5}
    assert (found["event"][1]["latency"], found["urevent"][0]["latency"]) == (100.5, 26.0625)


@pytest.fixture
def epoched(source):
    events = [{"type": "ab"[n % 2], "latency": 21.0 + 200 * n, "epoch": n + 1.0} for n in range(4)]
    epochs = matlab_structs([{"event": e["epoch"], "eventtype": e["type"]} for e in events])
    return write_eeglab(source, noise(3, 200, 4), events, xmin=-0.2, epoch=epochs)


@pytest.mark.parametrize("decimate", [1, 4])
@pytest.mark.parametrize("name", ["out.set", "out-epo.fif"])
def test_trials_are_filtered_apart_and_keep_their_times_and_events(epoched, name, decimate):
    out = epoched.with_name(name)
    assert starts(low_pass(epoched, out, h_freq=8, decimate=decimate)) == [0, 200, 400, 600]
    before = mne.read_epochs_eeglab(epoched)
    found = (mne.read_epochs_eeglab if name == "out.set" else mne.read_epochs)(out)
    expected = mne_filter(before.get_data(), 100, None, 8)[..., ::decimate]
    assert_close(found.get_data(), expected, SINGLE)
    np.testing.assert_allclose(found.times, before.times[::decimate], atol=1e-9)
    assert (found.event_id, found.events[:, 2].tolist()) == ({"a": 1, "b": 2}, [1, 2, 1, 2])
    samples = found.events[:, 0]
    if name == "out.set":
        samples = np.array([event["latency"] - 1 for event in read_eeglab(out)["event"]])
    assert (samples * decimate).tolist() == [20, 220, 420, 620]


def test_trials_of_an_array_become_an_epoched_dataset(tmp_path, out):
    np.save(tmp_path / "in.npy", data := noise(4, 1, 200))
    low_pass(tmp_path / "in.npy", out, sfreq=100, unit="mV")
    expected = mne_filter(data, 100, None, 20) * 1e-3
    assert_close(mne.read_epochs_eeglab(out).get_data(), expected, SINGLE)


def test_the_fdt_file_stands_for_its_dataset_and_is_never_replaced(source, out):
    samples = write_eeglab(source, DATA).with_suffix(".fdt")
    low_pass(samples, out)
    assert_close(read_eeglab(out)["data"], mne_filter(DATA, 100, None, 20), SINGLE)
    with pytest.raises(eegfilt.EegfiltError, match="is the input"):
        low_pass(source, source.with_suffix(".SET"), overwrite=True)
    source.unlink()
    with pytest.raises(eegfilt.EegfiltError, match=r"no in\.set beside it"):
        low_pass(samples, out, overwrite=True)


def test_a_dataset_without_all_its_samples_is_refused(source, out):
    write_eeglab(source, DATA, pnts=1e12)
    with pytest.raises(eegfilt.EegfiltError, match="cut short"):
        low_pass(source, out)
    savemat(source, {"x": DATA}, appendmat=False)
    with pytest.raises(eegfilt.EegfiltError, match="not one EEGLAB dataset"):
        low_pass(source, out)


def test_public_continuous_dataset_matches_mne(out):
    source = recording("eeguana/bv_export_bv_txt_bin_multi3.set")
    assert starts(low_pass(source, out, picks="all")) == [0]
    before, found = mne.io.read_raw(source, preload=True), mne.io.read_raw(out)
    assert_close(found.get_data(), before.filter(None, 20).get_data(), SINGLE)
    assert marks_of(found.set_annotations(found.annotations[1:])) == marks_of(
        before.set_annotations(before.annotations[1:])
    )
    np.testing.assert_equal(*([c["loc"] for c in raw.info["chs"]] for raw in (found, before)))


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_dataset_saved_as_a_mat_file_has_its_boundaries_and_channels(tmp_path, wrapped):
    source, out = tmp_path / "in.mat", tmp_path / "out.mat"
    names = matlab_structs([{"labels": name} for name in ("Fz", "Cz", "VEOG")])
    write_v73(source, eeglab_fields(DATA, EVENTS, chanlocs=names))
    if wrapped:
        with h5py.File(source, "r+") as file:
            for name in set(file) - {"#refs#"}:
                file.move(name, f"EEG/{name}")
    place = "EEG/data" if wrapped else "data"
    for dataset in (None, place):
        assert starts(low_pass(source, out, dataset=dataset, overwrite=True)) == [0, 400]
    with h5py.File(out) as file:
        found = file[place][()].T
    assert_close(found[:2], mne_filter(DATA[:2], 100, None, 20, [400]), SINGLE)
    assert np.array_equal(found[2], DATA[2])
    assert starts(low_pass(source, tmp_path / "out.h5", h_freq=10, decimate=2)) == [0, 400]


def test_damaged_samples_in_a_v73_dataset_are_blamed_on_the_input(source, out):
    write_v73(source, eeglab_fields(DATA, EVENTS))
    with h5py.File(source, "r+") as file:
        del file["data"]
        packed = file.create_dataset("data", data=DATA.T, compression="gzip")
        packed.id.write_direct_chunk((0, 0), b"not gzip")
    with pytest.raises(eegfilt.RecordingError, match=r"in\.set has damaged samples"):
        low_pass(source, out)


def test_public_epoched_v73_dataset_matches_mne(out):
    source = recording("eegUtils/eeglab_hdf5.set")
    assert starts(low_pass(source, out)) == [0, 512, 1024, 1536, 2048]
    before, found = mne.read_epochs_eeglab(source), mne.read_epochs_eeglab(out)
    expected = mne_filter(before.get_data(), before.info["sfreq"], None, 20)
    assert_close(found.get_data(), expected, SINGLE)
    for field in ("events", "event_id", "times", "ch_names"):
        np.testing.assert_equal(getattr(found, field), getattr(before, field))
