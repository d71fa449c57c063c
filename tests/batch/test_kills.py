import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from eegfilt.batch import local
from eegfilt.batch.task import Outcome
from tests.batch.studies import (
    BAND,
    Run,
    assert_same_as_apply,
    batch,
    lines_of,
    temporary_files,
    wait_until,
    write_edf,
    write_study,
)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="faults reach workers by forking")
STUDY = ("raw", "--out-dir", "out", *BAND)
FAULTY = [sys.executable, Path(__file__).with_name("faults.py"), "batch", *STUDY, "-j", "1"]


def run_faulty(status):
    result = subprocess.run(FAULTY, capture_output=True, text=True, timeout=300)
    assert result.returncode == status, result.stderr
    return Run(lines_of(result.stdout), result.stderr)


@pytest.fixture
def hanging():
    """A run of five files whose worker hangs in the third, with its temporary files written."""
    write_study(5)
    Path("hang-at-02.edf").write_text("1")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(FAULTY, start_new_session=True, **pipes) as process:
        try:
            assert all('"done"' in process.stdout.readline() for _ in range(2))
            wait_until(Path("hanging").exists)
            assert temporary_files("out")
            yield process
        finally:
            process.kill()


def test_a_run_that_was_killed_redoes_only_what_was_unfinished(hanging):
    os.killpg(hanging.pid, signal.SIGKILL)
    hanging.communicate()
    assert temporary_files("out")
    statuses = batch(*STUDY).statuses
    assert [statuses[name] for name in sorted(statuses)] == ["skipped"] * 2 + ["done"] * 3
    assert not temporary_files("out")
    assert_same_as_apply(Path("raw").iterdir(), "out", l_freq=1, h_freq=30)


@pytest.mark.parametrize(
    ("send", "name"), [("killpg", "SIGINT"), ("kill", "SIGTERM"), ("kill", "SIGKILL")]
)
def test_workers_tidy_up_and_end_with_their_parent(hanging, send, name):
    number = getattr(signal, name)
    getattr(os, send)(hanging.pid, number)
    # The pipes close only when the worker, which shares them, has ended too.
    assert hanging.communicate(timeout=60) == ("", "")
    assert hanging.returncode == -number
    assert not temporary_files("out")
    assert not Path("out/02.edf").exists()


def test_a_worker_that_dies_between_the_output_and_its_report_is_replaced():
    inputs = write_study(3)
    Path("die-at-01.edf.report.json").write_text("1")
    assert list(run_faulty(0).statuses.values()) == ["done"] * 3
    assert_same_as_apply(inputs, "out", l_freq=1, h_freq=30)
    assert not temporary_files("out")


def test_a_file_that_kills_every_worker_fails_alone_and_its_stale_output_is_redone_later():
    inputs = write_study(3)
    batch("raw/01.edf", "--out-dir", "out", *BAND)
    write_edf("raw/01.edf", seconds=50)
    Path("die-at-01.edf").write_text("9")
    run = run_faulty(1)
    assert run.statuses == {"00.edf": "done", "01.edf": "failed", "02.edf": "done"}
    assert "worker died" in run.cause
    assert not Path("out/01.edf.report.json").exists()
    assert batch(*STUDY).statuses["01.edf"] == "done"
    assert_same_as_apply(inputs, "out", l_freq=1, h_freq=30)
    assert not temporary_files("out")


def test_temporary_files_that_may_be_in_use_are_left_alone():
    write_study(1)
    Path("out").mkdir()
    live, elsewhere, old = (
        Path(f"out/.eegfilt-{owner}-0123456789ab.part")
        for owner in (f"{os.uname().nodename}-{os.getpid()}", "far-away-99999999", "far-away-7")
    )
    for path in (live, elsewhere, old):
        path.touch()
    os.utime(old, (1, 1))
    batch(*STUDY)
    assert set(temporary_files("out")) == {live, elsewhere}


@pytest.mark.parametrize(("n_files", "n_jobs", "shape"), [(9, 3, (3, 1)), (2, 5, (2, 2))])
def test_workers_start_once_and_share_out_the_cpus(monkeypatch, n_files, n_jobs, shape):
    def tell(task, item):
        return Outcome("failed", f"{os.getpid()} {task.settings.n_jobs}")

    write_study(n_files)
    monkeypatch.setattr(local, "attempt", tell)
    workers = {line["cause"] for line in batch(*STUDY, "-j", n_jobs, status=1).lines}
    assert [int(worker.split()[1]) for worker in workers] == [shape[1]] * shape[0]
