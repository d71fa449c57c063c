"""Every run can be stopped, and no file holds a batch up."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import pytest

from eegfilt.system import workers
from tests.batch.studies import wait_until
from tests.support import IS_WINDOWS, SAMPLES, noise, refusal
from tests.system import stuck


@pytest.mark.parametrize("name", ["SIGINT"] if IS_WINDOWS else ["SIGINT", "SIGTERM"])
def test_a_signal_ends_a_loop_in_a_library_and_leaves_nothing(tmp_path, name):
    (folder := tmp_path / "out").mkdir()
    job = ["apply", SAMPLES / "sample.edf", "out.vhdr", "--h-freq", "30"]
    with subprocess.Popen([sys.executable, stuck.__file__, *job], cwd=folder) as process:
        try:
            wait_until((tmp_path / "looping").exists)
            assert list(folder.iterdir())
            if not IS_WINDOWS:
                time.sleep(0.05)
                process.send_signal(getattr(signal, name))
            assert process.wait(60) != 0
        finally:
            process.kill()
    wait_until(lambda: not list(folder.iterdir()))


def test_a_worker_that_loops_is_ended_and_one_that_waits_is_not(monkeypatch):
    # A worker that is not forked needs time to start.
    roll_call_s = 0.03 if sys.platform == "linux" else 1.0
    monkeypatch.setattr(workers, "ROLL_CALL_S", roll_call_s)
    monkeypatch.setattr(workers, "MOST_MISSED_CALLS", 15)
    monkeypatch.setattr(workers, "GRACE_S", 0.1)
    requests = ["in C", "in Python", "waiting", "quick"]
    answers = dict(workers.in_workers(stuck.answer, requests, 3))
    ended = workers.NoAnswer(None)
    assert answers == {"in C": ended, "in Python": ended, "waiting": "waiting", "quick": "quick"}


@pytest.mark.parametrize("n_names", [3, 400])
def test_an_hdf5_file_with_zeros_among_its_texts_is_refused(tmp_path, n_names):
    with h5py.File(path := tmp_path / "in.h5", "w") as file:
        file["eeg"] = noise(n_names, 500)
        file.attrs.update(fs=100, ch_names=[f"E{n}" for n in range(n_names)])
    content = bytearray(path.read_bytes())
    at = content.index(b"GCOL") + 40
    content[at : at + 64] = bytes(64)
    Path(path).write_bytes(content)
    assert "is damaged" in refusal("info", path, status=1, timeout=60)
