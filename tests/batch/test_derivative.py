"""A derivative as other programs see it: its names, its references and its validity."""

import json
import shutil
import subprocess
from pathlib import Path

import mne_bids
import pytest

from tests.batch.datasets import (
    DERIVATIVE,
    RAW,
    STUDY,
    read_json,
    write_json,
    write_tsv,
    write_with_mne_bids,
)
from tests.batch.studies import BAND, batch, refused, write_edf


def output_names(*arguments):
    return sorted(Path(line["output"]).name for line in batch(*STUDY, *BAND, *arguments).lines)


@pytest.mark.parametrize(
    ("desc", "entities"),
    [
        ((), ["_desc-filtered", "_desc-icaFiltered", ""]),
        (("--desc", "lowPass"), ["_desc-lowPass", "_desc-icaLowPass", "_desc-lowPass"]),
        (("--desc", "none"), ["", "_desc-ica", ""]),
    ],
)
def test_desc_chooses_the_names(dataset, desc, entities):
    write_edf("ds/sub-02/eeg/sub-02_desc-ica_eeg.edf")
    write_edf("ds/sub-03/emg/sub-03_emg.edf")
    names = ("sub-01_task-rest{}_eeg.edf", "sub-02{}_eeg.edf", "sub-03{}_emg.edf")
    assert output_names(*desc, "--dry-run") == list(map(str.format, names, entities))


def test_emg_that_was_begun_with_a_label_goes_on_with_it(dataset):
    write_edf("ds/sub-03/emg/sub-03_emg.edf")
    assert output_names("--desc", "filtered") == output_names()


def test_desc_needs_a_label_and_a_dataset(dataset):
    assert "letters and digits" in refused(*STUDY, *BAND, "--desc", "../x")
    assert "root" in refused("ds/sub-01", "--out-dir", "out", *BAND, "--desc", "x")


@pytest.mark.parametrize(("desc", "prefix"), [("filtered", ""), ("none", "bids::"), ("x", "/")])
def test_mne_bids_finds_the_filtered_empty_room(desc, prefix):
    room, source = (write_with_mne_bids(subject, "FIF", "mag") for subject in ("room", "01"))
    sidecar = source.fpath.with_suffix(".json")
    link = prefix + room.fpath.relative_to("ds").as_posix()
    write_json(sidecar, **read_json(sidecar) | {"AssociatedEmptyRoom": link})
    outputs = sorted(line["output"] for line in batch(*STUDY, *BAND, "--desc", desc).lines)
    found = mne_bids.get_bids_path_from_fname(outputs[0]).find_empty_room(verbose="error")
    assert found.fpath.samefile(outputs[1])


def test_other_references_lead_to_the_source_and_on_from_there(dataset):
    write_json("ds/dataset_description.json", Name="Study", DatasetLinks={"mri": "../mri"})
    targets = ["anat/T1w.nii", "sub-01/anat/T1w.nii", "bids::sub-01/anat/T1w.nii", "bids:mri:a"]
    write_json("ds/sub-01/eeg/sub-01_coordsystem.json", IntendedFor=targets)
    for _ in range(2):
        batch(*STUDY, *BAND)
        found = read_json(DERIVATIVE / "sub-01/eeg/sub-01_coordsystem.json")["IntendedFor"]
        assert found == ["bids:raw:sub-01/anat/T1w.nii"] * 3 + ["bids:raw-mri:a"]
    links = read_json(DERIVATIVE / "dataset_description.json")["DatasetLinks"]
    assert (DERIVATIVE / links["raw-mri"]).resolve() == Path("mri").resolve()


def test_recordings_that_a_derivative_does_not_get_are_counted(dataset):
    for name in ("nirs/sub-01_nirs.snirf", "anat/sub-01_T1w.nii", "meg/sub-01_task-a_meg.kdf"):
        Path("ds/sub-01", name).parent.mkdir()
        Path("ds/sub-01", name).touch()
    assert "Passed over 1 .kdf file and 1 .snirf file.\n" in batch(*STUDY, *BAND).stderr


@pytest.mark.skipif(not shutil.which("bids-validator-deno"), reason="needs bids-validator-deno")
def test_the_validator_accepts_a_derivative_made_in_shards():
    write_with_mne_bids("01", "EDF", "eeg")
    write_with_mne_bids("02", "BrainVision", "eeg")
    meg = write_with_mne_bids("03", "FIF", "mag")
    for optional_in_raw_data in Path("ds/sub-01").rglob("*_electrodes.json"):
        optional_in_raw_data.unlink()
    room = write_with_mne_bids("04", "FIF", "mag").fpath.relative_to("ds").as_posix()
    sidecar = meg.fpath.with_suffix(".json")
    write_json(sidecar, **read_json(sidecar) | {"AssociatedEmptyRoom": room})
    coordsystem = next(meg.directory.glob("*_coordsystem.json"))
    write_json(coordsystem, **read_json(coordsystem) | {"IntendedFor": "ses-a/anat/T1w.nii"})
    (meg.directory / "sub-03_ses-a_acq-calibration_meg.dat").write_text("1")
    Path("ds/stimuli/faces").mkdir(parents=True)
    Path("ds/stimuli/faces/a.png").write_text("a")
    events = RAW.replace("01/eeg/sub-01", "01/ses-a/eeg/sub-01_ses-a") + "_events.tsv"
    write_tsv(events, "onset|duration|stim_file", "1|0|faces/a.png")
    write_edf("ds/sub-01/ses-a/emg/sub-01_ses-a_task-b_emg.edf", sfreq=200)
    for shard in ("0/2", "1/2"):
        batch("ds", "--out-dir", "out", *BAND, "--notch", "50,70", "--shard", shard)
    command = ["bids-validator-deno", "out", "--json"]
    result = json.loads(subprocess.run(command, capture_output=True, timeout=300).stdout)
    assert [issue for issue in result["issues"]["issues"] if issue["severity"] == "error"] == []
    assert sorted(result["summary"]["subjects"]) == ["01", "02", "03", "04"]
    assert any(Path("out").rglob("*_acq-calibration_meg.dat"))
