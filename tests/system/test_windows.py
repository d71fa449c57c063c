"""What Windows does differently. Most of it can be shown on any system."""

import errno
import io
import json
import ntpath
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from eegfilt.batch.search import listed_paths
from eegfilt.system import filesystem, streams
from eegfilt.system.files import nameless_file
from tests.batch.studies import BAND, batch, start, write_edf, write_study
from tests.support import (
    ROOT,
    SAMPLES,
    noise,
    posix_only,
    refusal,
    report_of,
    run,
    run_here,
    windows_only,
)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_wildcards_are_expanded_in_inputs_and_nowhere_else():
    write_study(2, "raw [1]")
    Path("Fake").touch()
    listed = json.loads(run_here("info", "raw [1]/*.edf", "--format", "json").stdout)
    assert [Path(each["input"]["path"]).name for each in listed] == ["00.edf", "01.edf"]
    run_here("apply", "raw [1]/?1.edf", "out.edf", *BAND, "--picks", "F*")
    assert report_of("out.edf")["filters"][0]["channels"] == ["Fz"]
    assert "matches 2 files" in refusal("apply", "*/*.edf", "b.edf", *BAND, status=2, run=run_here)
    assert "*.bdf" in refusal("info", "*.bdf", status=1, run=run_here)


def test_redirected_text_loses_no_letter():
    np.save("in.npy", noise(2, 500))
    shutil.copy("in.npy", "Łódź μ.npy")
    assert "Łódź μ.npy" in run("info", "Łódź μ.npy", "--sfreq", 100).stdout


@pytest.mark.parametrize(("system", "written"), [("win32", "Ł\n"), ("linux", "\\u0141\n")])
def test_a_code_page_that_lacks_a_letter_is_no_error(monkeypatch, system, written):
    monkeypatch.setattr(streams, "sys", SimpleNamespace(platform=system))
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    with Path("out").open("w", encoding="cp1252", newline="") as file:
        print("Ł", file=streams._for_any_text(file), flush=True)
    assert Path("out").read_bytes() == written.encode()


def test_windows_word_for_a_closed_pipe_is_understood(monkeypatch):
    class Closed(io.FileIO):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    class Pipe(streams.PipeWriter, Closed):
        pass

    monkeypatch.setattr(streams, "sys", SimpleNamespace(platform="win32"))
    with Pipe("out", "w") as pipe, pytest.raises(BrokenPipeError):
        pipe.write(b"line")


@windows_only
def test_a_closed_pipe_does_not_stop_a_batch():
    write_study(3)
    with start("raw", "--out-dir", "out", *BAND, "-j", 1) as process:
        process.stdout.close()
        assert process.wait() == 0, process.stderr.read()
    assert len(list(Path("out").glob("*.edf"))) == 3


@posix_only("the streams are closed between fork and exec")
def test_closed_standard_streams_fail_only_what_is_sent_to_them():
    write_edf("in.edf")
    run("apply", "in.edf", "out.edf", *BAND, preexec_fn=lambda: os.closerange(0, 3))
    assert report_of("out.edf")["output"]["format"] == "edf"
    line = refusal("apply", "in.edf", "-", *BAND, status=1, preexec_fn=lambda: os.close(1))
    assert "standard output" in line and "closed" in line


def test_the_way_to_another_drive_is_the_whole_path(monkeypatch):
    monkeypatch.setattr(filesystem, "os", SimpleNamespace(path=ntpath))
    assert filesystem.way_to("D:/raw/a.edf", Path("C:/out")).endswith("D:/raw/a.edf")


@windows_only
def test_an_output_whose_input_was_on_another_drive_is_known_again():
    write_study(1)
    batch("raw", "--out-dir", "out", *BAND)
    report = report_of("out/00.edf")
    report["input"]["path"] = r"Q:\raw\00.edf"
    Path("out/00.edf.report.json").write_text(json.dumps(report))
    assert batch("raw", "--out-dir", "out", *BAND).statuses == {"00.edf": "skipped"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_list_of_files_is_read_in_the_encodings_that_windows_writes(encoding):
    Path("Müller.edf").touch()
    Path("list.txt").write_bytes("Müller.edf\r\n".encode(encoding))
    assert listed_paths(Path("list.txt")) == [Path("Müller.edf")]


def test_a_file_is_extended_with_zeros_and_cut():
    with closing(nameless_file(Path())) as file:
        file.write(0, b"abc")
        file.resize(2**20)
        assert (file.size, file.read(2, 3), file.read(2**20 - 1, 9)) == (2**20, b"c\0\0", b"\0")
        file.resize(2)
        assert file.read(0, 9) == b"ab"


def test_the_files_of_a_process_that_has_ended_are_cleared():
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    host, pid = filesystem.this_process()
    live, dead = (Path(f".eegfilt-{host}-{each}-ab.part") for each in (pid, ended.pid))
    live.touch()
    dead.touch(0o444)
    filesystem.clear_leftovers([Path()])
    assert list(Path().iterdir()) == [live]


@windows_only
def test_the_readmes_commands_run_in_cmd_and_print_what_is_shown(monkeypatch):
    shutil.copytree(SAMPLES, "sample_data")
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    readme = (ROOT / "README.md").read_text("utf-8")
    blocks = re.findall(r"^```(?:sh|console)\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)
    example = re.compile(r"^(?:\$ (eegfilt .*)((?:\n[^$\n].*)*)|(eegfilt .*))", re.MULTILINE)
    examples = [found for block in blocks for found in example.findall(block.replace("\\\n", " "))]
    assert len(examples) >= 3
    for prompted, shown, bare in examples:
        command = (prompted or bare).partition(" #")[0]
        result = subprocess.run(f"{command} 2>&1", shell=True, capture_output=True)
        printed = result.stdout.decode()
        assert result.returncode == 0, printed
        for part in re.split(r"\.\.\.|\n", shown.replace("\\", "/")):
            assert part.strip() in printed.replace("\\", "/"), printed
