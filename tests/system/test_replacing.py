"""An output is replaced whole or not at all, and only from inputs that held still."""

import errno
import os
from pathlib import Path

import pytest

from eegfilt.batch import task
from eegfilt.batch.provenance import digest
from eegfilt.io import opening
from eegfilt.system import filesystem
from eegfilt.system.staging import Staging
from tests.batch.studies import BAND, batch, write_study
from tests.support import refusal, report_of, run_here, simple_edf, windows_only

FILES = ["out.eeg", "out.vhdr", "out.vhdr.report.json", "out.vmrk"]


@pytest.fixture(autouse=True)
def with_an_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(filesystem, "_IN_USE_PATIENCE_S", 0)
    simple_edf(annotations=[(1, 0, "go")]).write(Path("in.edf"))


def apply(output, h_freq=30, source="in.edf"):
    return "apply", source, output, "--h-freq", h_freq, "--overwrite", "-q"


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def fail_renames(monkeypatch, fails, number=errno.EIO):
    replace = Path.replace

    def faulty(source, target):
        if fails(source, Path(target)):
            raise OSError(number, os.strerror(number), source)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", faulty)


@pytest.mark.parametrize(("output", "is_new"), [("out.vhdr", 0), ("out.vhdr", 1), ("out.edf", 0)])
def test_whichever_rename_fails_the_folder_is_as_it_was(monkeypatch, output, is_new):
    if not is_new:
        run_here(*apply(output))
    before, calls = contents(), []
    n_renames = {"out.vhdr": 4 if is_new else 8, "out.edf": 3}[output]
    fail_renames(monkeypatch, lambda *_: calls.append(1) or len(calls) == failing + 1)
    for failing in range(n_renames):  # noqa: B007
        calls.clear()
        assert "Cannot write out." in refusal(*apply(output, 20), status=1, run=run_here)
        assert contents() == before


def test_old_files_that_cannot_be_put_back_are_kept_and_named(monkeypatch):
    run_here(*apply("out.vhdr"))
    before = contents()
    fail_renames(monkeypatch, lambda _, target: target.name in FILES)
    line = refusal(*apply("out.vhdr", 20), status=1, run=run_here)
    for name in FILES:
        (kept,) = [path for path, content in contents().items() if content == before[name]]
        assert f"{kept} to {name}" in line


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_in_use_is_named_as_such(monkeypatch, name):
    run_here(*apply("out.vhdr"))
    fail_renames(monkeypatch, lambda source, _: source.name == name, errno.EBUSY)
    line = refusal(*apply("out.vhdr", 20), status=1, run=run_here)
    assert f"{name}: another program has it open" in line


@windows_only
@pytest.mark.parametrize("name", [*FILES, "out.edf", "out.edf.report.json"])
def test_an_old_output_that_is_held_open_stays_whole(name):
    output = "out.vhdr" if name in FILES else "out.edf"
    run_here(*apply(output))
    before = contents()
    with Path(name).open("rb"):
        line = refusal(*apply(output, 20), status=1, run=run_here)
    assert f"{name}: another program has it open" in line
    assert contents() == before


def test_a_read_only_output_is_replaced_again_and_again():
    run_here(*apply("out.edf"))
    Path("out.edf").chmod(0o444)
    for h_freq in (20, 10):
        run_here(*apply("out.edf", h_freq))
    assert sorted(contents()) == ["in.edf", "out.edf", "out.edf.report.json"]
    assert report_of("out.edf")["recipe"]["h_freq"] == 10


@pytest.mark.parametrize("link", ["out.eeg", "out.vmrk", "out.vhdr.report.json"])
def test_a_link_at_a_name_that_nobody_typed_is_not_followed(link):
    Path("notes.txt").write_text("precious")
    Path(link).symlink_to("notes.txt")
    run_here(*apply("out.vhdr"))
    assert Path("notes.txt").read_text() == "precious"
    assert not Path(link).is_symlink()


def test_a_recording_that_is_linked_as_a_whole_stays_together():
    Path("disk").mkdir()
    run_here(*apply("disk/out.vhdr"))
    for name in FILES:
        Path(name).symlink_to(f"disk/{name}")
    run_here(*apply("out.vhdr", 20))
    assert all(Path(name).is_symlink() for name in FILES)
    assert report_of("disk/out.vhdr")["recipe"]["h_freq"] == 20


def before_commit(monkeypatch, action):
    """Do this once, when a run has read and computed everything."""
    commit = Staging.commit

    def late(staging, *arguments):
        monkeypatch.setattr(Staging, "commit", commit)
        action()
        commit(staging, *arguments)

    monkeypatch.setattr(Staging, "commit", late)


@pytest.mark.parametrize("name", ["a.vhdr", "a.eeg", "a.vmrk", "events.tsv"])
def test_an_input_file_that_changes_during_the_run_fails_it(monkeypatch, name):
    run_here(*apply("a.vhdr"))
    Path("events.tsv").write_text("onset\tduration\ttrial_type\n2\t0\tstop\n")
    before_commit(monkeypatch, lambda: os.utime(name, (1e9, 1e9)))
    arguments = *apply("out.edf", source="a.vhdr"), "--annotations", "events.tsv"
    assert f"{name} changed while" in refusal(*arguments, status=1, run=run_here)
    assert not Path("out.edf").exists()


def test_a_marker_file_that_is_saved_while_it_is_opened_is_read_again(monkeypatch):
    run_here(*apply("a.vhdr"))
    open_recording = opening.open_recording

    def open_and_edit(*arguments):
        monkeypatch.setattr(opening, "open_recording", open_recording)
        recording = open_recording(*arguments)
        with Path("a.vmrk").open("ab") as file:
            file.write(b"Mk9=Comment,added later,500,1,0\n")
        return recording

    monkeypatch.setattr(opening, "open_recording", open_and_edit)
    run_here(*apply("out.vhdr", source="a.vhdr"))
    assert b"added later" in Path("out.vmrk").read_bytes()


@pytest.mark.parametrize(("h_freq", "status"), [(20, 1), (30, 0)])
def test_a_batch_that_is_overtaken_decides_again(monkeypatch, h_freq, status):
    def in_this_process(job, items):
        return ((item, task.attempt(job, item)) for item in items)

    def rival():
        batch("raw", "--out-dir", "out", "--l-freq", 1, "--h-freq", h_freq)
        # As if it had not yet tidied up.
        Path("out", f".eegfilt-{digest('00.edf')}.claim").touch()

    write_study(1)
    monkeypatch.setattr("eegfilt.batch.study.run_locally", in_this_process)
    before_commit(monkeypatch, rival)
    run = batch("raw", "--out-dir", "out", *BAND, status=status)
    assert report_of("out/00.edf")["recipe"]["h_freq"] == h_freq
    assert ("another recipe" in run.stderr) == bool(status)
