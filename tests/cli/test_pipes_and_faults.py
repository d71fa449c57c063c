import gzip
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from eegfilt.api.functions import filter_file
from eegfilt.errors import OutputError
from eegfilt.io.formats.edf.records import RecordColumns
from tests.support import (
    COMMAND,
    SAMPLES,
    posix_only,
    read_edf,
    refusal,
    report_of,
    run,
    simple_edf,
)

SAMPLE = SAMPLES / "sample.edf"


@pytest.fixture
def spool(tmp_path, monkeypatch):
    """The temporary folder of the commands that the test runs. It must end up empty."""
    folder = tmp_path / "spool"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    yield folder
    assert list(folder.iterdir()) == []


@pytest.fixture(scope="module")
def long_edf(tmp_path_factory):
    return simple_edf(4000, 500, labels=[f"E{n}" for n in range(8)]).write(
        tmp_path_factory.mktemp("long") / "in.edf"
    )


def start(*arguments, **options):
    return subprocess.Popen([*COMMAND, *map(str, arguments)], stderr=subprocess.PIPE, **options)


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize(
    ("name", "flags"), [("sample.edf", []), ("sample.npy", ["--sfreq", 250]), ("sample.h5", [])]
)
def test_a_pipeline_equals_the_same_steps_on_files(tmp_path, spool, name, flags):
    first = run("apply", "-", "-", "--l-freq", 1, *flags, input=(SAMPLES / name).read_bytes())
    run("apply", "-", tmp_path / f"piped-{name}", "--notch", 50, *flags, input=first.stdout)
    run("apply", SAMPLES / name, tmp_path / f"half-{name}", "--l-freq", 1, *flags)
    run("apply", tmp_path / f"half-{name}", tmp_path / name, "--notch", 50, *flags)
    assert (tmp_path / f"piped-{name}").read_bytes() == (tmp_path / name).read_bytes()


def test_the_report_can_go_to_stdout(tmp_path, spool):
    result = run("apply", SAMPLE, tmp_path / "out.edf", "--l-freq", 1, "--report", "-")
    assert json.loads(result.stdout)["output"]["format"] == "edf"
    assert names_in(tmp_path) == ["out.edf", "spool"]
    assert "both" in refusal("apply", SAMPLE, "-", "--l-freq", 1, "--report", "-", status=2)


@posix_only("Windows has no named pipes among its files")
def test_named_pipes_are_read_and_written_not_replaced(tmp_path, spool):
    os.mkfifo(source := tmp_path / "in")
    os.mkfifo(target := tmp_path / "out")
    with start("apply", source, target, "--h-freq", 40) as process:
        source.write_bytes(SAMPLE.read_bytes())
        assert len(target.read_bytes()) == SAMPLE.stat().st_size
    assert process.returncode == 0
    assert target.is_fifo()


@posix_only("Windows has no /dev")
def test_dev_stdout_is_standard_output_even_when_that_is_a_file(tmp_path, spool):
    with (
        (tmp_path / "out.edf").open("wb") as file,
        start("apply", SAMPLE, "/dev/stdout", "--h-freq", 40, stdout=file) as process,
    ):
        assert process.wait() == 0
    assert len(read_edf(tmp_path / "out.edf")[0]) == 6


@pytest.mark.parametrize(
    "piped", [b"", b"no recording " * 99, gzip.compress(b"0       ")], ids=["empty", "text", "gzip"]
)
def test_piped_rubbish_is_refused(tmp_path, spool, piped):
    result = run("apply", "-", tmp_path / "out.edf", "--l-freq", 1, input=piped, status=1)
    assert b"standard input" in result.stderr
    assert names_in(tmp_path) == ["spool"]


def test_a_closed_pipe_ends_quietly(spool):
    with start("apply", SAMPLE, "-", "--l-freq", 1, stdout=subprocess.PIPE) as process:
        process.stdout.read(10)
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


@posix_only("Windows has no such pseudo-terminals")
def test_binary_data_is_not_written_to_a_terminal():
    leader, follower = os.openpty()
    with start("apply", SAMPLE, "-", "--l-freq", 1, stdout=follower) as process:
        assert b"terminal" in process.stderr.read()
    assert process.returncode == 2
    os.close(leader), os.close(follower)


@posix_only("Windows sends no signal to one process")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.parametrize("wait_s", [0, 0.02, 0.1])
def test_a_signal_leaves_the_earlier_output_whole(tmp_path, long_edf, name, wait_s):
    number = getattr(signal, name)
    output = tmp_path / "out.edf"
    output.write_bytes(b"earlier")
    flags = ("--l-freq", 0.1, "--notch", "50,100", "--method", "iir", "--overwrite", "--verify")
    with start("apply", long_edf, output, *flags) as process:
        while len(names_in(tmp_path)) < 2 and process.poll() is None:
            time.sleep(0.001)
        time.sleep(wait_s)
        process.send_signal(number)
        assert b"Traceback" not in process.stderr.read()
    if output.read_bytes() != b"earlier":
        assert output.stat().st_size == long_edf.stat().st_size
    elif number != signal.SIGKILL:
        assert process.returncode == -number
        assert names_in(tmp_path) == ["out.edf"]


@posix_only("Windows sends no signal to one process")
def test_a_signal_while_reading_a_pipe_removes_the_spool(tmp_path, spool):
    with start(
        "apply", "-", "-", "--l-freq", 1, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
    ) as process:
        while not names_in(spool):
            time.sleep(0.001)
        process.terminate()
        assert process.wait() == -signal.SIGTERM


@posix_only("only POSIX limits a file's size")
@pytest.mark.parametrize("suffix", ["edf", "bdf", "npy", "h5", "fif", "vhdr", "set"])
def test_running_out_of_space_loses_nothing(tmp_path, suffix):
    output = tmp_path / f"out.{suffix}"
    output.write_bytes(b"earlier")

    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    line = refusal(
        "apply", SAMPLE, output, "--l-freq", 1, "--overwrite", status=1, preexec_fn=limit
    )
    assert "Cannot write" in line
    assert names_in(tmp_path) == [output.name]
    assert output.read_bytes() == b"earlier"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has /dev/full")
def test_a_full_standard_output_is_an_error(spool):
    with (
        Path("/dev/full").open("wb") as full,
        start("apply", SAMPLE, "-", "--l-freq", 1, stdout=full) as process,
    ):
        (line,) = process.stderr.read().splitlines()
    assert process.returncode == 1
    assert b"No space left" in line


def test_a_folder_that_cannot_be_written(tmp_path):
    assert "Create its folder" in refusal(
        "apply", SAMPLE, tmp_path / "no" / "out.edf", "--l-freq", 1, status=1
    )
    if sys.platform == "win32" or os.geteuid() == 0:
        pytest.skip("a folder's mode holds neither root nor Windows back")
    tmp_path.chmod(0o500)
    assert "Permission denied" in refusal(
        "apply", SAMPLE, tmp_path / "out.edf", "--l-freq", 1, status=1
    )


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("as_report", [False, True])
def test_the_input_under_another_name_is_never_written(tmp_path, link, as_report):
    source = simple_edf().write(tmp_path / "in.edf")
    link(source, alias := tmp_path / "alias.edf")
    targets = (tmp_path / "out.edf", "--report", alias) if as_report else (alias,)
    assert "is the input" in refusal(
        "apply", source, *targets, "--l-freq", 1, "--overwrite", status=2
    )
    assert source.read_bytes() == simple_edf().to_bytes()


def test_an_existing_output_needs_overwrite(tmp_path):
    (output := tmp_path / "out.edf").write_bytes(b"earlier")
    assert "--overwrite" in refusal("apply", SAMPLE, output, "--l-freq", 1, status=1)
    assert output.read_bytes() == b"earlier"


@pytest.mark.parametrize("overwrite", [[], ["--overwrite"]])
def test_two_runs_at_one_output_leave_one_whole_pair(tmp_path, long_edf, overwrite):
    output = tmp_path / "out.edf"
    processes = [start("apply", long_edf, output, "--l-freq", hz, *overwrite) for hz in (1, 2)]
    for process in processes:
        process.communicate()
    assert sorted(process.returncode for process in processes) == [0, 0 if overwrite else 1]
    assert names_in(tmp_path) == ["out.edf", "out.edf.report.json"]
    filter_file(long_edf, tmp_path / "alone.edf", l_freq=report_of(output)["recipe"]["l_freq"])
    assert output.read_bytes() == (tmp_path / "alone.edf").read_bytes()


def test_verify_catches_a_wrong_sample(tmp_path, monkeypatch):
    pack = RecordColumns.pack
    monkeypatch.setattr(
        RecordColumns,
        "pack",
        lambda self, buffer, records, start, block: pack(
            self, buffer, records, start, np.roll(block, 1, axis=1)
        ),
    )
    with pytest.raises(OutputError, match="verify=True failed"):
        filter_file(SAMPLE, tmp_path / "out.edf", l_freq=1, verify=True)
    assert names_in(tmp_path) == []
