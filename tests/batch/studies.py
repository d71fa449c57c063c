"""What the tests of `batch` share."""

import contextlib
import io
import json
import os
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import eegfilt
from eegfilt.cli.main import run as run_in_process
from tests.support import COMMAND, ROOT, simple_edf

BAND = ("--l-freq", "1", "--h-freq", "30")


@dataclass
class Run:
    lines: list
    stderr: str

    @property
    def statuses(self):
        return {Path(line["input"]).name: line["status"] for line in self.lines}

    @property
    def cause(self):
        (cause,) = [line["cause"] for line in self.lines if line["status"] == "failed"]
        return cause


def batch(*arguments, status=0):
    """The command, without the cost of starting Python."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        found = run_in_process(["batch", *map(str, arguments)])
    assert found == status, err.getvalue()
    assert "eegfilt itself failed" not in err.getvalue()
    return Run(lines_of(out.getvalue()), with_slashes(err.getvalue()))


def refused(*arguments, status=2):
    run = batch(*arguments, status=status)
    assert not run.lines
    (line,) = run.stderr.splitlines()
    return line


def start(*arguments, **options):
    return subprocess.Popen(
        [*COMMAND, "batch", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        **options,
    )


def with_slashes(text):
    return text.replace(os.sep, "/")


def lines_of(stdout):
    """The JSON lines, with their paths as POSIX writes them."""
    lines = [json.loads(line) for line in stdout.splitlines()]
    for line in lines:
        line.update({key: with_slashes(line[key]) for key in ("input", "output") if line.get(key)})
    return lines


def write_edf(path, **options):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    return simple_edf(**options).write(path)


def write_study(n_files, folder="raw"):
    """Each file has its own length, so that none can stand in for another."""
    return [write_edf(f"{folder}/{n:02}.edf", seconds=20 + n) for n in range(n_files)]


def assert_same_as_apply(inputs, out_dir, **options):
    for path in inputs:
        eegfilt.filter_file(path, "applied.edf", overwrite=True, **options)
        assert Path(out_dir, path.name).read_bytes() == Path("applied.edf").read_bytes()


def temporary_files(folder):
    return list(Path(folder).rglob(".eegfilt-*"))


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def documented(containing):
    """The example in docs/reference/batch.md that holds this text."""
    blocks = re.findall(
        r"```\w+\n(.*?)```", (ROOT / "docs/reference/batch.md").read_text("utf-8"), re.DOTALL
    )
    (block,) = [block for block in blocks if containing in block]
    return block
