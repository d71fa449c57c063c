import os
from pathlib import Path

import mne
import numpy as np
import pytest
import scipy.io

from tests.batch.studies import BAND, batch, lines_of, refused, write_edf, write_study
from tests.support import noise, run

pytestmark = pytest.mark.usefixtures("without_workers")


def planned(*arguments):
    lines = batch(*arguments, *BAND, "--dry-run").lines
    return {line["input"]: line["output"] for line in lines}


def touch(*names):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"something")


def test_a_folder_is_mirrored_and_a_dry_run_writes_nothing():
    touch("raw/a.edf", "raw/deep/er/b.BDF", "single/c.npy")
    assert planned("raw", "single/c.npy", "--out-dir", "out") == {
        "raw/a.edf": "out/a.edf",
        "raw/deep/er/b.BDF": "out/deep/er/b.BDF",
        "single/c.npy": "out/c.npy",
    }
    assert not Path("out").exists()


def test_the_output_folder_is_left_out_of_the_search():
    touch("raw/a.edf", "raw/out/a.edf")
    assert planned("raw", "--out-dir", "raw/../raw/out").keys() == {"raw/a.edf"}


def test_a_recording_of_several_files_is_taken_once_and_other_files_not_at_all():
    touch("raw/a.vhdr", "raw/a.eeg", "raw/a.vmrk", "raw/b.set", "raw/b.fdt", "raw/c.ds/c.meg4")
    touch("raw/c.ds/hz.ds/hz.meg4", "raw/.d.edf", "raw/.git/e.edf", "raw/notes.txt", "raw/old.mat")
    touch(
        "raw/a.vhdr.report.json", "raw/.eegfilt-host-1-ab.part", "raw/s-trans.fif", "raw/nk/f.EEG"
    )
    assert planned("raw", "--out-dir", "out") == {
        "raw/a.vhdr": "out/a.vhdr",
        "raw/b.set": "out/b.set",
        "raw/c.ds": "out/c.fif",
        "raw/nk/f.EEG": "out/nk/f.fif",
    }
    named = ["raw/a.eeg", "raw/a.vhdr", "raw/a.vmrk", "raw/b.fdt", "raw/b.set"]
    assert planned(*named, "--out-dir", "out").keys() == {"raw/a.vhdr", "raw/b.set"}


def test_parts_of_a_split_fif_are_told_from_recordings_with_numbers_in_their_names():
    Path("raw").mkdir()
    raw = mne.io.RawArray(noise(8, 100_000), mne.create_info(8, 1000.0, "eeg"), verbose="error")
    raw.save("raw/long_raw.fif", split_size="2MB", verbose="error")
    raw.save("raw/sub-01_meg.fif", split_size="2MB", split_naming="bids", verbose="error")
    for name in ("raw/run.fif", "raw/run-1.fif"):
        raw.save(name, tmax=1, verbose="error")
    assert Path("raw/long_raw-1.fif").exists()
    expected = {"raw/long_raw.fif", "raw/sub-01_split-01_meg.fif", "raw/run.fif", "raw/run-1.fif"}
    assert planned("raw", "--out-dir", "out").keys() == expected
    assert planned(*Path("raw").iterdir(), "--out-dir", "out").keys() == expected


def test_links_are_followed_but_not_in_circles():
    touch("raw/a.edf", "elsewhere/b.edf")
    Path("raw/more").symlink_to("../elsewhere")
    Path("raw/again").symlink_to(".")
    assert planned("raw", "--out-dir", "out").keys() == {"raw/a.edf", "raw/more/b.edf"}


def test_output_format_changes_the_extension():
    write_edf("raw/a.b.edf")
    batch("raw", "--out-dir", "out", *BAND, "--output-format", "npy", "--dtype", "float32")
    assert np.load("out/a.b.npy").shape == (2, 2000)


def test_an_older_mat_file_keeps_its_name_only_in_its_own_format():
    scipy.io.savemat("a.mat", {"data": noise(2, 1000), "fs": 100.0})
    for flags, name in (((), "a.mat"), (("--output-format", "hdf5"), "a.h5")):
        assert batch("a.mat", "--out-dir", "out", *BAND, *flags).lines[0]["output"] == f"out/{name}"


def test_inputs_that_would_share_an_output_are_refused_before_any_work():
    touch("one/a.edf", "two/a.edf", "one/a.bdf")
    assert "both" in refused("one", "two", "--out-dir", "out", *BAND)
    assert "both" in refused("one", "two", "--out-dir", "out", *BAND, "--shard", "0/9")
    assert "both" in refused("one", "--out-dir", "out", *BAND, "--output-format", "npy")
    assert not Path("out").exists()
    assert planned("one/a.edf", "two", "--base-dir", ".", "--out-dir", "out") == {
        "one/a.edf": "out/one/a.edf",
        "two/a.edf": "out/two/a.edf",
    }


def test_no_output_replaces_any_input():
    touch("raw/a.edf", "raw/sub/a.edf")
    assert "never changes" in refused("raw", "--out-dir", "raw", *BAND, "--overwrite")
    both = ("raw/a.edf", "raw/sub/a.edf", "--base-dir", "raw")
    assert "never changes" in refused(*both, "--out-dir", "raw/sub", *BAND, "--overwrite")


def test_an_input_that_is_named_twice_is_done_once():
    touch("raw/a.edf")
    assert len(batch("raw", "./raw/a.edf", "--out-dir", "out", *BAND, "--dry-run").lines) == 1


@pytest.mark.parametrize("listing", [b"a.edf\nb c.edf\n\n", b"\xef\xbb\xbfa.edf\r\nb c.edf"])
def test_a_list_has_a_name_on_each_line(listing):
    touch("a.edf", "b c.edf")
    Path("list").write_bytes(listing)
    assert planned("--files-from", "list", "--out-dir", "out").keys() == {"a.edf", "b c.edf"}


def test_odd_names_pass_through_a_pipe():
    names = [b"two\nlines.edf", b"-dash.edf", b"=1+1.edf", b"caf\xe9.edf", b" $(x) '\".edf"]
    for name in names:
        write_edf(os.fsdecode(name))
    result = run("batch", "--files-from", "-", "--out-dir", "out", *BAND, input=b"\0".join(names))
    assert {os.fsencode(line["input"]) for line in lines_of(result.stdout)} == set(names)
    assert all(Path("out", os.fsdecode(name)).exists() for name in names)
    again = batch(".", "--out-dir", "out", *BAND)
    assert list(again.statuses.values()) == ["skipped"] * 5


def test_shards_split_the_files_and_keep_their_own_when_more_arrive():
    def shards():
        return [set(planned("raw", "--out-dir", "out", "--shard", f"{i}/3")) for i in range(3)]

    touch(*(f"raw/{n}.edf" for n in range(10, 70)))
    before = shards()
    assert sum(map(len, before)) == len(set.union(*before)) == 60
    assert min(map(len, before)) >= 10
    touch("raw/0.edf", "raw/33a.edf")
    assert all(old <= new for old, new in zip(before, shards(), strict=True))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "No frequency"),
        (("--l-freq", 1, "--order", 4), "--order does not apply"),
        (("--sfreq", 100, "--h-freq", 60), "half the sampling rate"),
        ((*BAND, "--dtype", "float32"), "--dtype"),
        ((*BAND, "--time-axis", 0), "--time-axis"),
        ((*BAND, "--report", "r.json"), "--report"),
        ((*BAND, "--annotations", "absent.tsv"), "absent.tsv"),
        ((*BAND, "--files-from", "absent.txt"), "absent.txt"),
        ((*BAND, "--base-dir", "elsewhere"), "not below"),
        ((*BAND, "--shard", "2/2"), "--shard"),
        ((*BAND, "--shard", "/2"), "--shard"),
        ((*BAND, "--cores", 2), "needs --cluster"),
        ((*BAND, "--worker-timeout", 2), "needs --scheduler"),
        ((*BAND, "--cluster", "slurm", "--scheduler", "127.0.0.1:1"), "Give one"),
        ((*BAND, ""), "empty"),
    ],
)
def test_a_wrong_command_line_is_refused_before_any_work(arguments, words):
    write_study(2)
    assert words in refused("raw", "--out-dir", "out", *arguments)
    assert not Path("out").exists()


def test_a_run_needs_inputs_and_an_output_folder():
    touch("raw/notes.txt")
    assert "--out-dir" in refused("raw", *BAND)
    assert "No input" in refused("--out-dir", "out", *BAND)
    assert "no recordings" in refused("raw", "--out-dir", "out", *BAND, status=1)


def test_tables_are_taken_only_when_asked_and_what_is_passed_over_is_counted():
    touch("raw/a.edf", "raw/b.csv", "raw/c.CSV", "raw/d.tsv.gz", "raw/e.pdf", "raw/LICENSE")
    touch("raw/f.vhdr", "raw/f.eeg", "raw/f.vmrk", "raw/eegfilt-summary.csv", "raw/g.report.json")
    Path("raw/marks.tsv").write_text("onset\tduration\tdescription\n1\t0\tedge\n")
    study = ("raw", "--out-dir", "out", "--annotations", "raw/marks.tsv")
    assert (
        "Passed over 2 .csv files, 1 file without an extension, 1 .tsv.gz file and 1 .pdf file. "
        "Add --tables"
    ) in batch(*study, *BAND, "--dry-run").stderr
    outputs = {Path(output).name for output in planned(*study, "--tables").values()}
    assert outputs == {"a.edf", "b.csv", "c.CSV", "d.tsv", "f.vhdr"}
    assert planned("raw/b.csv", "--out-dir", "out") == {"raw/b.csv": "out/b.csv"}
    touch("tables/a.csv")
    assert "--tables" in refused("tables", "--out-dir", "out", *BAND, status=1)


def test_a_packed_recording_is_written_unpacked_and_yields_to_its_unpacked_twin():
    touch("raw/a.edf.gz", "raw/b.bdf.gz", "raw/b.bdf", "raw/c.fif.gz")
    assert planned("raw", "--out-dir", "out") == {
        "raw/a.edf.gz": "out/a.edf",
        "raw/b.bdf": "out/b.bdf",
        "raw/c.fif.gz": "out/c.fif.gz",
    }


def test_a_by_product_beside_the_recordings_fails_nothing():
    write_edf("raw/a.edf")
    scipy.io.savemat("raw/a.mat", {"data": noise(2, 1000), "fs": 100.0})
    scipy.io.savemat("raw/b.mat", {"data": noise(2, 1000), "fs": 100.0})
    touch("raw/a.xdf", "raw/c.xdf")
    study = ("--out-dir", "out", *BAND, "--output-format", "npy")
    run = batch("raw", *study)
    assert run.statuses == {"a.edf": "done", "b.mat": "done"}
    assert "2 recordings whose output's name is another's, such as raw/a.mat beside" in run.stderr
    assert "Warning: Passed over raw/c.xdf: " in run.stderr
    assert "both" in refused("raw", "raw/a.xdf", *study)
    assert batch("raw", "raw/c.xdf", *study, status=1).statuses["c.xdf"] == "failed"
    scipy.io.savemat("raw/b.mat", {"data": noise(2, 1000), "fs": 10.0})
    assert batch("raw", *study, status=1).statuses["b.mat"] == "failed"
    touch("only/c.xdf")
    assert batch("only", *study, status=1).statuses == {"c.xdf": "failed"}


def test_a_vendors_companion_files_are_not_counted_as_passed_over():
    touch("raw/A.evt", "raw/A.seg", "raw/A.pdf", "raw/b.evt", "raw/c.data", "raw/c.head")
    Path("raw/A.cnt").write_bytes(b"RIFF\0\0\0\0CNT ")
    run = batch("raw", "--out-dir", "out", *BAND, "--dry-run")
    assert run.statuses.keys() == {"A.cnt", "c.data"}
    assert "Passed over 1 .pdf file and 1 .evt file." in run.stderr
