import shutil
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest

from eegfilt.batch.bids.files import is_recording
from tests.batch.datasets import (
    DERIVATIVE,
    DERIVED,
    RAW,
    STUDY,
    column,
    read_json,
    write_json,
    write_tsv,
    write_with_mne_bids,
)
from tests.batch.studies import BAND, batch, refused, write_edf
from tests.support import assert_close, mne_filter, noise, read_edf, report_of, step_of


def test_types_and_boundaries_come_from_the_tables(dataset):
    batch(*STUDY, *BAND)
    before, after = read_edf(f"{RAW}_eeg.edf"), read_edf(f"{DERIVED}_eeg.edf")
    expected = mne_filter(before[0][:2], 200, 1, 30, starts=[1601])
    np.testing.assert_allclose(after[0][:2], expected, rtol=0, atol=step_of(after[1][0]))
    np.testing.assert_array_equal(after[0][2], before[0][2])
    assert Path(f"{DERIVED}_events.tsv").read_text() == Path(f"{RAW}_events.tsv").read_text()


def test_sidecars_add_the_filter_to_what_was_there(dataset):
    batch(*STUDY, *BAND, "--notch", "line")
    sidecar, report = read_json(f"{DERIVED}_eeg.json"), report_of(f"{DERIVED}_eeg.edf")
    earlier, band, notch = sidecar["SoftwareFilters"].values()
    assert (earlier, sidecar["Task"]) == ({"cutoff": 80}, "a")
    for item in ("type", "cutoff", "order", "rolloff", "ripple", "delay", "direction"):
        assert [band[item], notch[item]] == [entry[item] for entry in report["filters"]]
    assert column(f"{DERIVED}_channels.tsv", "low_cutoff") == ["1", "2", "0.1"]
    assert column(f"{DERIVED}_channels.tsv", "high_cutoff") == ["30", "30", "80"]
    assert column(f"{DERIVED}_channels.tsv", "notch") == ["[50, 60]", "50", "n/a"]
    description = read_json(DERIVATIVE / "dataset_description.json")
    assert (description["DatasetType"], description["License"]) == ("derivative", "CC0")
    _, link, place = sidecar["Sources"][0].split(":")
    assert (DERIVATIVE / description["DatasetLinks"][link] / place).samefile(f"{RAW}_eeg.edf")


def test_decimation_reaches_every_rate_and_sample_number(dataset):
    batch(*STUDY, *BAND, "--decimate", 2)
    assert read_json(f"{DERIVED}_eeg.json")["SamplingFrequency"] == 100
    assert column(f"{DERIVED}_channels.tsv", "sampling_frequency") == ["100"] * 3
    assert column(f"{DERIVED}_events.tsv", "sample") == ["200", "n/a", "801"]


@pytest.mark.parametrize(
    "change",
    [
        lambda: write_tsv(f"{RAW}_channels.tsv", "name|type", "Fz|EEG", "Cz|EEG", "X1|EEG"),
        lambda: write_json("ds/task-rest_eeg.json", Task="c"),
        Path(f"{RAW}_events.tsv").unlink,
        Path(f"{DERIVED}_eeg.json").unlink,
    ],
)
def test_a_change_to_any_sidecar_redoes_the_recording(dataset, change):
    batch(*STUDY, *BAND)
    assert [line["status"] for line in batch(*STUDY, *BAND).lines] == ["skipped"]
    change()
    assert [line["status"] for line in batch(*STUDY, *BAND).lines] == ["done"]
    assert Path(f"{DERIVED}_events.tsv").exists() == Path(f"{RAW}_events.tsv").exists()


def test_a_recording_with_bad_metadata_fails_alone(dataset):
    write_edf("ds/sub-02/eeg/sub-02_task-other_eeg.edf", sfreq=200)
    assert "--notch line" in batch(*STUDY, "--notch", "line", status=1).cause
    Path("ds/task-other_eeg.json").write_text("{")
    assert "not valid JSON" in batch(*STUDY, "--notch", "line", status=1).cause


def test_a_channel_that_the_table_lacks_is_a_warning(dataset):
    write_tsv(f"{RAW}_channels.tsv", "name|type|units", "Fz|EEG|uV")
    assert "does not list Cz" in batch(*STUDY, *BAND, "--strict", status=1).cause
    assert batch(*STUDY, *BAND).lines[0]["warnings"] == ["channel-not-listed"]


def test_a_derivative_of_a_derivative_keeps_both_filters(dataset):
    batch(*STUDY, *BAND)
    batch(DERIVATIVE, "--out-dir", "twice", "--l-freq", 2, "--h-freq", 20)
    sidecar = read_json("twice/sub-01/eeg/sub-01_task-rest_desc-filteredFiltered_eeg.json")
    assert len(sidecar["SoftwareFilters"]) == 3


def test_not_even_overwrite_makes_a_derivative_of_a_raw_dataset(dataset):
    batch(*STUDY, *BAND, "--desc", "none")
    before = {path: path.read_bytes() for path in Path("ds").glob("sub-*/*/*")}
    back = DERIVATIVE, "--out-dir", "ds", *BAND, "--desc", "none", "--overwrite"
    assert "was made from" in refused(*back, status=1)
    assert before == {path: path.read_bytes() for path in Path("ds").glob("sub-*/*/*")} != {}


@pytest.mark.parametrize("extension", ["", ".pdf"])
def test_a_bti_folder_is_a_recording_by_either_name(extension):
    assert is_recording(Path(f"sub-01/meg/sub-01_task-rest_meg{extension}"))


def test_other_datasets_and_a_users_additions_are_kept(dataset):
    Path("theirs").mkdir()
    write_json("theirs/dataset_description.json", Name="Theirs")
    assert "did not make" in refused("ds", "--out-dir", "theirs", *BAND, status=1)
    assert "own folder" in refused("ds", "--out-dir", "ds", *BAND, "--overwrite")
    assert "only input" in refused("ds", "theirs", "--out-dir", "out", *BAND)
    assert "does not allow" in refused(*STUDY, *BAND, "--output-format", "npy")
    batch(*STUDY, *BAND)
    path = DERIVATIVE / "dataset_description.json"
    edited = read_json(path) | {"Authors": ["The lab"]}
    write_json(path, **edited)
    batch(*STUDY, *BAND)
    assert read_json(path) == edited


@pytest.mark.parametrize("out_dir", [DERIVATIVE, "out"])
def test_a_derivative_has_one_source(dataset, out_dir):
    shutil.copytree("ds", "other ds")
    batch("other ds", "--out-dir", out_dir, *BAND)
    assert "did not make from ds" in refused("ds", "--out-dir", out_dir, *BAND, status=1)


@pytest.mark.parametrize(
    ("format", "kind"), [("EDF", "eeg"), ("BrainVision", "eeg"), ("EEGLAB", "eeg"), ("FIF", "mag")]
)
def test_mne_bids_reads_the_derivative(format, kind):
    source = write_with_mne_bids("01", format, kind)
    batch(*STUDY, *BAND)
    derived = source.copy().update(root=DERIVATIVE, description="filtered")
    before, after = (mne_bids.read_raw_bids(path, verbose="error") for path in (source, derived))
    assert_close(after.get_data()[:2], mne_filter(before.get_data()[:2], 200, 1, 30), 1e-4)
    assert_close(after.get_data()[2], before.get_data()[2], 1e-6)
    assert list(after.annotations.description) == ["go", "stop"]
    assert after.get_channel_types() == before.get_channel_types()
    assert after.info["bads"] == ["Cz"]
    np.testing.assert_allclose(after.info["chs"][0]["loc"], before.info["chs"][0]["loc"])


@pytest.mark.usefixtures("without_workers")
def test_a_split_recording_is_one_recording_with_parts_named_as_bids_has_them(monkeypatch):
    source = write_with_mne_bids("01", "FIF", "mag")
    info = mne.io.read_info(source.fpath, verbose="error")
    raw = mne.io.RawArray(noise(3, 200_000) * 1e-13, info, verbose="error")
    source.fpath.unlink()
    raw.save(source.fpath, split_size="2MB", split_naming="bids", verbose="error")
    monkeypatch.setattr("eegfilt.io.formats.fif.writer.PART_BYTES", 1_500_000)
    (line,) = batch(*STUDY, *BAND).lines
    parts = sorted(path.name for path in DERIVATIVE.rglob("*.fif"))
    assert parts == [f"sub-01_ses-a_task-rest_split-0{n}_desc-filtered_meg.fif" for n in (1, 2)]
    derived = mne_bids.get_bids_path_from_fname(line["output"])
    after = mne_bids.read_raw_bids(derived, verbose="error")
    assert_close(after.get_data()[:2], mne_filter(raw.get_data()[:2], 200, 1, 30), 1e-6)


def test_mne_bids_reads_a_derivative_whose_names_edf_has_shortened():
    names = ["LeftHippocampus01-02", "LeftHippocampus02-03", "Cz"]
    info = mne.create_info(names, 200.0, "eeg")
    raw = mne.io.RawArray(noise(3, 4000) * 1e-6, info, verbose="error")
    path = mne_bids.BIDSPath(subject="01", task="rest", datatype="eeg", root="ds")
    mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True, verbose="error")
    batch(*STUDY, *BAND, "--output-format", "edf", "--desc", "none")
    derived = mne_bids.read_raw_bids(path.update(root=DERIVATIVE), verbose="error")
    assert len(set(derived.ch_names)) == 3 and derived.ch_names[2] == "Cz"
