import json
import os
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from eegfilt.batch.cluster import attempt_on_worker
from tests.batch.studies import (
    BAND,
    Run,
    assert_same_as_apply,
    batch,
    lines_of,
    refused,
    start,
    temporary_files,
    wait_until,
    write_edf,
    write_study,
)
from tests.support import posix_only, refusal

pytestmark = posix_only("its clusters are ended by POSIX's process groups")
STUDY = ("raw", "--out-dir", "out", *BAND)
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def dask(role, *arguments, folder):
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *LOOPBACK]
    with (folder / f"{role}.log").open("w") as log:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"},
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@contextmanager
def scheduler(folder):
    with dask("scheduler", "--port", "0", "--scheduler-file", "address", folder=folder) as process:
        file = folder / "address"
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"], process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Its address, and the workers' own working folder, where faults are set."""
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:
        address, _ = stack.enter_context(scheduler(folder))
        faults = ("--preload", Path(__file__).with_name("faults.py"), "--local-directory", folder)
        workers = ("--nworkers", "2", "--nthreads", "1", *faults)
        stack.enter_context(dask("worker", address, *workers, folder=folder))
        yield address, folder


def finished(process, status):
    stdout, stderr = process.communicate(timeout=300)
    assert process.returncode == status, stderr
    assert "Traceback" not in stderr
    return Run(lines_of(stdout), stderr)


def test_every_file_is_done_as_by_apply_though_a_worker_is_killed(cluster):
    address, folder = cluster
    inputs = [*write_study(9), write_edf(os.fsdecode(b"raw/-caf\xe9 \n.edf"))]
    Path("marks.tsv").write_text("onset\tduration\tdescription\n9\t0\tboundary\n")
    (folder / "hang-at-04.edf").write_text("1")
    options = (*STUDY, "--method", "iir", "--annotations", "marks.tsv")
    process = start(*options, "--scheduler", address)
    wait_until((folder / "hanging").exists)
    os.kill(int((folder / "hanging").read_text()), signal.SIGKILL)
    assert [line["status"] for line in finished(process, 0).lines] == ["done"] * 10
    assert_same_as_apply(inputs, "out", l_freq=1, h_freq=30, method="iir", annotations="marks.tsv")
    assert not temporary_files("out")
    assert set(batch(*options).statuses.values()) == {"skipped"}


def test_a_file_that_kills_every_worker_fails_alone(cluster):
    address, folder = cluster
    write_study(6)
    Path("raw/01.edf").rename("raw/01-fatal.edf")
    (folder / "die-at-01-fatal.edf").write_text("99")
    run = finished(start(*STUDY, "--scheduler", address), 1)
    assert "worker died" in run.cause
    assert run.statuses["01-fatal.edf"] == "failed"
    assert list(run.statuses.values()).count("done") == 5


def test_a_run_ends_when_no_worker_comes_or_the_scheduler_goes(tmp_path):
    write_study(1)
    with scheduler(tmp_path) as (address, server):
        impatient = start(*STUDY, "--scheduler", address, "--worker-timeout", 0.1)
        assert "no worker" in finished(impatient, 1).cause
        hasty = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}
        patient = start(*STUDY, "--scheduler", address, env=hasty)
        assert "Waiting" in patient.stderr.readline()
        server.send_signal(signal.SIGKILL)
        assert "scheduler went away" in finished(patient, 1).cause


def test_a_scheduler_that_is_not_there_is_one_line(monkeypatch):
    write_study(1)
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "1s")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert "Cannot reach" in refusal("batch", *STUDY, "--scheduler", address, status=1)
    assert "such as tcp://" in refusal("batch", *STUDY, "--scheduler", "no://127.0.0.1", status=2)


def test_a_worker_with_another_version_does_no_work():
    assert "not 0.0.0" in attempt_on_worker("0.0.0", None, None).cause


@pytest.mark.parametrize(
    ("kind", "directives"),
    [
        ("slurm", ["#SBATCH -p long", "--cpus-per-task=4", "--mem=8G", "-t 02:00", "-A lab"]),
        ("pbs", ["#PBS -q long", "ncpus=4:mem=8192MB", "walltime=02:00", "-A lab"]),
        ("sge", ["#$ -q long", "h_rt=02:00", "-P lab"]),
        ("lsf", ["#BSUB -q long", "#BSUB -n 4", "-W 02:00", '-P "lab"']),
    ],
)
def test_the_flags_reach_the_job_script(kind, directives, monkeypatch):
    write_study(1)
    monkeypatch.setattr(sys, "executable", "/my env/python")
    jobs = ("--cores", 4, "--memory", "8GiB", "--queue", "long", "--walltime", "02:00")
    script = batch(*STUDY, "--cluster", kind, *jobs, "--account", "lab", "--dry-run").stderr
    assert [words for words in directives if words not in script] == []
    (command,) = [line for line in script.splitlines() if "dask_worker" in line]
    assert shlex.split(command)[0] == "/my env/python"
    assert "--nthreads 1" in command
    assert "--nworkers 4" in command


@pytest.mark.parametrize("flag", ["queue", "walltime", "memory", "account", "interface"])
@pytest.mark.parametrize("value", ["1\necho", "1\n", "1; echo", "$(echo)", "1 --x", "-1", "1'"])
def test_a_value_that_a_job_script_would_act_on_is_refused(flag, value):
    assert f"--{flag} cannot be" in refused(*STUDY, "--cluster", "slurm", f"--{flag}={value}")


def test_a_refused_job_is_one_line_with_the_schedulers_reason(monkeypatch, tmp_path):
    write_study(1)
    Path("qsub").write_text("#!/bin/sh\necho 'qsub: Unknown queue' >&2\nexit 1\n")
    Path("qsub").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    jobs = ("--cluster", "pbs", "--workers", 2, "--scheduler-host", "127.0.0.1")
    assert "qsub: Unknown queue" in refusal("batch", *STUDY, *jobs, status=1)


def test_a_missing_extra_or_submit_command_is_named(monkeypatch):
    write_study(1)
    monkeypatch.setenv("PATH", "")
    assert "sbatch" in refused(*STUDY, "--cluster", "slurm", status=1)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "eegfilt[cluster]" in refused(*STUDY, "--scheduler", "127.0.0.1:1", status=1)
