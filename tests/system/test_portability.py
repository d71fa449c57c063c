"""The fallbacks for systems without POSIX's calls, tried by hiding those calls."""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import eegfilt
from eegfilt.system.files import nameless_file
from tests.batch.studies import BAND, assert_same_as_apply, temporary_files, write_study
from tests.support import ROOT, assert_close, mne_filter, noise


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_without_posix(*arguments):
    command = [sys.executable, Path(__file__).with_name("without_posix.py"), *arguments]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr


def test_an_array_is_filtered():
    np.save("in.npy", data := noise(2, 2000))
    run_without_posix("array")
    assert_close(np.load("out.npy"), mne_filter(data, 100, 1, 30))


def test_spawned_workers_write_the_same_bytes():
    inputs = write_study(2)
    run_without_posix("batch", "raw", "--out-dir", "out", *BAND, "-j", "2", "--verify")
    assert_same_as_apply(inputs, "out", l_freq=1, h_freq=30)
    assert not temporary_files("out")


@pytest.fixture
def without_positioned_calls(monkeypatch):
    for name in ("pread", "preadv", "pwrite"):
        monkeypatch.delattr(os, name, raising=False)


@pytest.mark.parametrize("suffix", ["npy", "h5", "fif", "vhdr", "set"])
def test_each_format_is_written_and_read(without_positioned_calls, suffix):
    (source,) = write_study(1)
    eegfilt.filter_file(source, f"a.{suffix}", h_freq=30, verify=True)
    eegfilt.filter_file(f"a.{suffix}", "b.npy", l_freq=1, sfreq=100, verify=True)
    assert np.load("b.npy").shape == (2, 2000)


def test_threads_that_take_turns_to_seek_do_not_disturb_each_other(without_positioned_calls):
    rows = noise(400, 1000)

    def round_trip(index):
        file.write(index * 8000, rows[index])
        file.read_into(index * 8000, found := np.empty(1000))
        return found

    with closing(nameless_file(Path())) as file, ThreadPoolExecutor(8) as threads:
        np.testing.assert_array_equal(list(threads.map(round_trip, range(400))), rows)
    assert not list(Path().iterdir())


def test_calls_that_depend_on_the_system_stay_in_their_package():
    calls = re.compile(
        r"\b(fcntl|import (resource|signal|pwd)$|NamedTemporaryFile|os\.(pread|pwrite|uname|fork"
        r"|kill|sched_|posix_|get[eu]+id|chown|sysconf|sendfile|copy_file_range))",
        re.MULTILINE,
    )
    sources = (path for path in (ROOT / "eegfilt").rglob("*.py") if path.parent.name != "system")
    texts = {path.name: path.read_text("utf-8").replace("scipy import", "") for path in sources}
    assert [name for name, text in texts.items() if calls.search(text)] == []
