"""What refers to channels in a header, after --keep and --drop."""

import mne
import numpy as np
import pytest

from tests.formats.vendor_files import (
    IGNORE_MNE,
    low_pass,
    meg_raw,
    read_eeglab,
    saved,
    write_brainvision,
    write_eeglab,
)
from tests.support import noise, read_edf, recording, simple_edf

pytestmark = IGNORE_MNE


def messages(report):
    return " ".join(warning["message"] for warning in report["warnings"])


def test_edf_keeps_its_header_and_the_stored_numbers(tmp_path):
    marks = [(1, 0, "a@@Fz"), (2, 0, "b@@EOG"), (2, 0, "b@@Fz"), (3, 0, "c")]
    edf = simple_edf(5, 100, marks, ("Fz", "Cz", "EOG"), header={"patient": "P7 F X X"})
    report = low_pass(edf.write(tmp_path / "in.edf"), tmp_path / "out.edf", keep="EOG,Cz")
    signals, headers, found = read_edf(tmp_path / "out.edf")
    assert [header["label"] for header in headers] == ["EOG", "Cz"]
    np.testing.assert_array_equal(signals[0], read_edf(tmp_path / "in.edf")[0][2])
    assert found == [(2, "b@@EOG"), (3, "c")]
    assert "leaves out 1 annotation about" in messages(report)
    assert (tmp_path / "out.edf").read_bytes()[8:16] == b"P7 F X X"


@pytest.mark.parametrize(("keep", "n_projectors"), [("Cz,Fz,EOG061,MEG0111", 1), ("Cz,EOG061", 0)])
def test_fif_keeps_geometry_bad_channels_and_whole_projectors(tmp_path, keep, n_projectors):
    raw = meg_raw(first_samp=77).set_eeg_reference(projection=True)
    raw.info["bads"] = ["MEG0112", "EOG061"]
    raw.set_annotations(mne.Annotations([1, 2], 0, ["a", "b"], ch_names=[["MEG0112"], ["Cz"]]))
    source = saved(raw, tmp_path / "in_raw.fif")
    report = low_pass(source, tmp_path / "out_raw.fif", keep=keep)
    found = mne.io.read_raw(tmp_path / "out_raw.fif")
    before = mne.io.read_raw(source).pick(keep.split(","))
    for old, new in zip(before.info["chs"], found.info["chs"], strict=True):
        for field in ("ch_name", "loc", "coil_type", "cal", "range"):
            np.testing.assert_array_equal(new[field], old[field])
    np.testing.assert_array_equal(found.get_data("eog"), before.get_data("eog"))
    assert (found.info["bads"], found.first_samp) == (["EOG061"], 77)
    assert found.info["meas_date"] == before.info["meas_date"]
    assert list(found.annotations.ch_names) == [("Cz",)]
    assert len(found.info["projs"]) == n_projectors
    assert ("projectors" in messages(report)) == (not n_projectors)


@pytest.mark.parametrize("about", [["Fz"], ["Fz", "Cz"]])
def test_epochs_open_without_the_channels_that_their_records_name(tmp_path, about):
    raw = meg_raw().set_annotations(mne.Annotations([1], 0, ["a"], ch_names=[about]))
    events = mne.make_fixed_length_events(raw, start=0.5, duration=5)
    epochs = mne.Epochs(raw, events, tmax=1, reject={"eog": 1, "eeg": 1})
    low_pass(saved(epochs, tmp_path / "in-epo.fif"), tmp_path / "out-epo.fif", keep="Cz")
    found = mne.read_epochs(tmp_path / "out-epo.fif")
    assert (found.ch_names, found.reject, len(found)) == (["Cz"], {"eeg": 1}, len(epochs))
    assert list(found.annotations.ch_names if found.annotations else []) == [("Cz",)] * len(
        about[1:]
    )


@pytest.mark.parametrize("keeps_references", [True, False])
def test_public_ctf_recording_keeps_compensation_with_its_references(tmp_path, keeps_references):
    source = recording("mne-python/test_ctf_comp_raw.fif")
    drop = "MLC1*" if keeps_references else "ref_meg"
    report = low_pass(source, tmp_path / "out_raw.fif", drop=drop, picks="all")
    found = mne.io.read_raw(tmp_path / "out_raw.fif", preload=True)
    assert bool(found.info["comps"]) == keeps_references != ("compensation" in messages(report))
    if keeps_references:
        low_pass(source, tmp_path / "all_raw.fif", picks="all")
        whole = mne.io.read_raw(tmp_path / "all_raw.fif").apply_gradient_compensation(3)
        compensated = found.apply_gradient_compensation(3).get_data()
        np.testing.assert_allclose(compensated, whole.get_data(found.ch_names), 1e-6)


def test_brainvision_numbers_its_channels_again(tmp_path):
    extra = "[Coordinates]\nCh1=1,9,9\nCh2=1,45,0\nCh3=1,0,0\n[Channel User Infos]\n"
    extra += "Prop1=Ch1,int,a,1\nProp2=Ch3,int,b,2"
    markers = ["Peak,N1,11,1,3", "Peak,P2,21,1,1"]
    source = write_brainvision(
        tmp_path / "in.vhdr", noise(3, 500).astype("<i2"), markers, extra=extra
    )
    low_pass(source, tmp_path / "out.vhdr", keep="E2,E1")
    header = (tmp_path / "out.vhdr").read_text()
    assert "Ch1=E2,,0.5,µV\nCh2=E1,,0.5,µV\n" in header
    assert "Ch1=1,0,0\nCh2=1,45,0\n\n[Channel User Infos]\nProp1=Ch1,int,b,2\n\n" in header
    assert (tmp_path / "out.vmrk").read_text().endswith("Mk2=Peak,N1,11,1,1\n")


@pytest.mark.parametrize(("keep", "indices"), [("E2,E0", [2, 1]), ("E0,E1", [])])
def test_eeglab_keeps_ica_weights_only_with_all_their_channels(tmp_path, keep, indices):
    ica = {"icaweights": np.eye(2), "icasphere": np.eye(2), "icachansind": [1.0, 3.0]}
    source = write_eeglab(tmp_path / "in.set", noise(3, 500), setname="mine", **ica)
    report = low_pass(source, tmp_path / "out.set", keep=keep)
    found = read_eeglab(tmp_path / "out.set")
    assert [location["labels"] for location in found["chanlocs"]] == keep.split(",")
    assert (found["setname"], found["icachansind"].tolist()) == ("mine", indices)
    assert ("ICA weights" in messages(report)) == (not indices) == (not found["icaweights"].size)


@pytest.mark.parametrize("options", [{"resample": 128}, {"decimate": 2}])
@pytest.mark.parametrize(("window", "kept"), [((-0.205, 1.305), (None, None)), ((0, 1), (0, 1))])
def test_epochs_open_without_the_times_that_their_records_name(tmp_path, options, window, kept):
    limits = {"reject": {"eog": 1}, "reject_tmin": window[0], "reject_tmax": window[1]}
    epochs = mne.Epochs(meg_raw(), [[500, 0, 1]], None, -0.205, 1.305, **limits)
    low_pass(saved(epochs, tmp_path / "in-epo.fif"), tmp_path / "out-epo.fif", **options)
    found = mne.read_epochs(tmp_path / "out-epo.fif")
    assert (found.reject, found.reject_tmin, found.reject_tmax) == ({"eog": 1}, *kept)


def test_names_outside_ascii_stay_among_bad_channels_and_in_projectors(tmp_path):
    names = ["Electrode frontale médiane", "Electrode centrale"]
    raw = meg_raw().rename_channels({"Fz": names[0], "Cz": names[1]})
    raw.set_eeg_reference(projection=True).info["bads"] = names[:1]
    low_pass(saved(raw, tmp_path / "in_raw.fif"), tmp_path / "out_raw.fif", drop="grad")
    info = mne.io.read_info(tmp_path / "out_raw.fif")
    assert (info["bads"], info["projs"][0]["data"]["col_names"]) == (names[:1], names)
