"""A batch touches only what is provably its own."""

import hashlib
import json
import os
import shutil
import subprocess
import zlib
from pathlib import Path

import h5py
import pytest
import scipy.io

from tests.batch.datasets import DERIVATIVE, DERIVED, RAW, STUDY, column, write_tsv
from tests.batch.studies import BAND, batch, refused, write_edf
from tests.support import noise

pytestmark = pytest.mark.usefixtures("without_workers")
ANNEX = Path("ds/.git/annex/objects")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def annex_everything():
    """As `git annex add` does it: files of equal content link to one read-only object."""
    for path, content in contents("ds").items():
        if not path.is_symlink() and ANNEX not in path.parents:
            stored = ANNEX / (key := hashlib.md5(content).hexdigest()) / key
            if not stored.exists():
                stored.parent.mkdir(parents=True)
                shutil.copy2(path, stored)
                stored.chmod(0o444)
                stored.parent.chmod(0o555)
            path.unlink()
            path.symlink_to(os.path.relpath(stored, path.parent))


def statuses(*arguments):
    return {line["status"] for line in batch(*arguments).lines}


def test_an_annexed_derivative_resumes_and_is_redone_without_harm_to_the_store(dataset):
    write_edf("ds/sub-02/eeg/sub-02_task-rest_eeg.edf")
    write_edf("ds/sub-03/eeg/sub-03_task-rest_eeg.edf")
    os.utime("ds/sub-02/eeg/sub-02_task-rest_eeg.edf", (1, 1))
    os.utime("ds/sub-03/eeg/sub-03_task-rest_eeg.edf", (1, 1))
    batch(*STUDY, "--h-freq", 15)
    annex_everything()
    stored = contents(ANNEX)
    assert statuses(*STUDY, "--h-freq", 15) == {"skipped"}
    assert statuses(*STUDY, "--h-freq", 10, "--decimate", 2, "--overwrite") == {"done"}
    assert contents(ANNEX) == stored
    assert column(f"{DERIVED}_events.tsv", "sample")[0] == "200"
    assert os.access(f"{DERIVED}_eeg.edf", os.W_OK)


@pytest.mark.skipif(not shutil.which("git-annex"), reason="needs git-annex")
def test_git_annex_finds_its_store_whole(dataset):
    def git(*words):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        subprocess.run(["git", *identity, *words], cwd="ds", check=True, capture_output=True)

    git("init")
    git("annex", "init")
    batch(*STUDY, *BAND)
    git("annex", "add", ".")
    source = contents("ds/sub-01")
    assert statuses(*STUDY, *BAND, "--decimate", 2, "--overwrite") == {"done"}
    git("annex", "fsck")
    assert contents("ds/sub-01") == source


def test_content_that_has_not_been_fetched_is_named(dataset):
    Path("ds/participants.tsv").symlink_to(".git/annex/objects/absent")
    assert "participants.tsv. Fetch it" in batch(*STUDY, *BAND).stderr
    Path(f"{RAW}_events.tsv").unlink()
    Path(f"{RAW}_events.tsv").symlink_to("absent")
    assert "datalad get" in batch(*STUDY, *BAND, status=1).cause


def test_links_from_the_derivative_into_its_source_are_replaced_or_refused(dataset):
    source = contents("ds/sub-01")
    Path("out").mkdir()
    Path("out/sub-01").symlink_to("../ds/sub-01")
    assert "own folder" in refused("ds", "--out-dir", "out", *BAND, "--overwrite")
    shutil.copytree("ds", "farm", copy_function=lambda a, b: Path(b).symlink_to(Path(a).absolute()))
    batch("ds", "--out-dir", "farm", *BAND, "--desc", "none", "--decimate", 2, "--overwrite")
    assert contents("ds/sub-01") == source
    assert "derivative" not in Path("ds/dataset_description.json").read_text()


@pytest.mark.parametrize("labels", [("Fz",), ("Cz", "Fz")])
def test_the_output_of_an_input_that_has_gone_is_kept(labels):
    """The second has the first's size and time."""
    os.utime(write_edf("card1/rec.edf"), (1, 1))
    os.utime(write_edf("card2/rec.edf", labels=labels), (1, 1))
    batch("card1", "--out-dir", "out", *BAND)
    first = Path("out/rec.edf").read_bytes()
    shutil.rmtree("card1")
    assert "another input" in batch("card2", "--out-dir", "out", *BAND, status=1).cause
    assert Path("out/rec.edf").read_bytes() == first
    assert statuses("card2", "--out-dir", "out", *BAND, "--overwrite") == {"done"}


def test_an_input_that_was_copied_elsewhere_is_still_known():
    write_edf("card/rec.edf")
    batch("card", "--out-dir", "out", *BAND)
    Path("card").rename("archive")
    os.utime("archive/rec.edf", (1, 1))
    assert statuses("archive", "--out-dir", "out", *BAND) == {"done"}


def test_a_study_that_moved_as_a_whole_follows_changes_to_its_inputs():
    write_edf("old/raw/rec.edf")
    batch("old/raw", "--out-dir", "old/out", *BAND)
    shutil.copytree("old", "new")
    assert statuses("new/raw", "--out-dir", "new/out", *BAND) == {"skipped"}
    write_edf("new/raw/rec.edf", seconds=30)
    assert statuses("new/raw", "--out-dir", "new/out", *BAND) == {"done"}


def test_the_derivative_of_a_dataset_that_has_gone_is_kept(dataset):
    write_tsv("ds/participants.tsv", "participant_id", "sub-01")
    batch("ds", "--out-dir", "out", *BAND)
    Path("ds").rename("moved")
    assert statuses("moved", "--out-dir", "out", *BAND) == {"skipped"}
    Path("moved").rename("other")
    write_edf("other/sub-01/eeg/sub-01_task-rest_eeg.edf", seconds=30)
    before = contents("out")
    assert "did not make" in refused("other", "--out-dir", "out", *BAND, status=1)
    assert contents("out") == before


def test_a_change_of_format_takes_the_old_recording_away(dataset):
    def extensions():
        return {path.suffix for path in DERIVATIVE.glob("sub-01/eeg/*_eeg.*")} - {".json"}

    batch(*STUDY, *BAND, "--output-format", "brainvision")
    assert "another format" in batch(*STUDY, *BAND, status=1).cause
    assert extensions() == {".vhdr", ".vmrk", ".eeg"}
    batch(*STUDY, *BAND, "--overwrite")
    assert extensions() == {".edf"}
    assert len(list(DERIVATIVE.rglob("*.report.json"))) == 1
    Path(f"{DERIVED}_eeg.bdf").write_text("a year's work")
    assert batch(*STUDY, "--h-freq", 9, "--overwrite").lines[0]["warnings"] == ["sidecars-shared"]
    assert extensions() == {".edf", ".bdf"}


def test_earlier_outputs_among_the_inputs_are_not_filtered_again():
    write_edf("raw/a.edf")
    batch("raw", "--out-dir", "raw/low30", "--h-freq", 30)
    Path("raw").rename("moved")
    run = batch("moved", "--out-dir", "moved/low10", "--h-freq", 10)
    assert [line["input"] for line in run.lines] == ["moved/a.edf"]
    assert "Passed over 1 file that eegfilt made" in run.stderr
    run = batch("moved/low30", "--out-dir", "twice", "--l-freq", 1)
    assert (run.statuses, "Warning" in run.stderr) == ({"a.edf": "done"}, False)
    write_edf("twice/b.edf")
    assert "already filtered 1" in batch("twice", "--out-dir", "out", *BAND, "--dry-run").stderr


@pytest.mark.parametrize("output_format", ["brainvision", "hdf5", "npy"])
def test_without_a_likeness_a_moved_input_is_known_by_its_samples(output_format):
    """Release 0.1.0 recorded no likeness, and wrote other headers."""
    flags = ("--out-dir", "out", *BAND, "--output-format", output_format)
    write_edf("card/rec.edf")
    batch("card", *flags)
    (path,) = Path("out").glob("*.report.json")
    report = json.loads(path.read_text())
    del report["batch"]["input_likeness"]
    if output_format != "npy":
        main = next(e for e in report["batch"]["outputs"] if e["name"].endswith(("vhdr", "h5")))
        content = Path("out", main["name"]).read_bytes() + b"\n"
        Path("out", main["name"]).write_bytes(content)
        main |= {"size_bytes": len(content), "crc32": f"{zlib.crc32(content):08x}"}
    path.write_text(json.dumps(report))
    os.utime(Path("card").rename("archive") / "rec.edf", (1, 1))
    other = bytearray(Path("archive/rec.edf").read_bytes())
    other[-1001] ^= 0x10
    write_edf("other/rec.edf").write_bytes(other)
    assert "no report ties" in batch("other", *flags, status=1).cause
    assert statuses("archive", *flags) == {"done"}
    assert statuses("archive", *flags) == {"skipped"}


def test_an_output_of_the_right_name_in_another_format_is_not_up_to_date():
    with h5py.File("b.mat", "w") as file:
        file["data"], file["fs"] = noise(2, 1000), 100.0
    study = ("b.mat", "--out-dir", "out", *BAND)
    batch(*study)
    assert statuses(*study, "--output-format", "hdf5") == {"skipped"}
    assert "before v7.3" in batch(*study, "--output-format", "mat", status=1).cause
    assert h5py.is_hdf5("out/b.mat")
    scipy.io.savemat("b.mat", {"data": noise(2, 1000), "fs": 100.0})
    assert statuses(*study) == {"done"}
    assert statuses(*study, "--output-format", "mat") == {"skipped"}
    assert scipy.io.loadmat("out/b.mat")["data"].size == 2000


def test_a_by_product_in_a_dataset_does_not_take_the_recordings_sidecars(dataset):
    Path(f"{RAW}_eeg.xdf").write_bytes(b"XDF:")
    for status in ("done", "skipped"):
        run = batch(*STUDY, *BAND)
        assert run.statuses == {"sub-01_task-rest_eeg.edf": status}
        assert "1 recording whose output's name is another's" in run.stderr
