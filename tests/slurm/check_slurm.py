"""Needs the Slurm that run.sh starts. Its name keeps pytest from collecting it otherwise."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.batch.studies import (
    assert_same_as_apply,
    documented,
    lines_of,
    start,
    temporary_files,
    wait_until,
    write_study,
)
from tests.support import refusal

BAND = ("--l-freq", "0.1", "--h-freq", "40")
CLUSTER = ("raw", "--out-dir", "out", *BAND, "--cluster", "slurm", "--scheduler-host", "127.0.0.1")


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_study(12)


def shell(script, **options):
    result = subprocess.run(
        ["sh", "-ec", script], capture_output=True, text=True, timeout=300, **options
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def statuses(stdout):
    return [line["status"] for line in lines_of(stdout)]


def test_the_documented_array_does_each_file_once(inputs):
    Path("filter.sbatch").write_text(documented("#SBATCH --array"))
    _, closing_run = shell(documented("sbatch --wait")).split("\n", 1)
    assert statuses(closing_run) == ["skipped"] * 12
    logs = "".join(path.read_text() for path in Path().glob("slurm-*_*.out"))
    assert logs.count('"status": "done"') == 12
    assert len(list(Path("filtered").glob("eegfilt-summary*.csv"))) == 5
    assert_same_as_apply(inputs, "filtered", l_freq=0.1, h_freq=40)


def test_cluster_submits_the_jobs_that_the_flags_describe_and_cancels_them(inputs):
    jobs = ("--workers", 2, "--cores", 2, "--memory", "3GiB", "--queue", "short")
    with start(*CLUSTER, *jobs, "--walltime", "00:10:00") as process:
        first = process.stdout.readline()
        queued = shell("squeue --noheader --states all --name eegfilt --format '%P %c %m %l'")
        stdout, stderr = first + process.stdout.read(), process.stderr.read()
    assert process.returncode == 0, stderr
    assert statuses(stdout) == ["done"] * 12
    assert queued.splitlines().count("short 2 3G 10:00") == 2
    assert_same_as_apply(inputs, "out", l_freq=0.1, h_freq=40)
    wait_until(lambda: not shell("squeue --noheader"))


def test_cluster_listens_only_where_it_is_told_and_cancels_its_jobs_when_stopped():
    write_study(300)
    with start(*CLUSTER) as process:
        process.stdout.readline()
        sockets = [line.split() for line in shell("ss -Hltnp").splitlines() if "slurm" not in line]
        process.terminate()
        assert "Traceback" not in process.communicate()[1]
    assert {fields[3].rpartition(":")[0] for fields in sockets} == {"127.0.0.1"}, sockets
    wait_until(lambda: not shell("squeue --noheader"))
    assert not temporary_files("out")


def test_cluster_uses_tls_with_the_documented_settings(tmp_path):
    command = " ".join(("eegfilt batch", *CLUSTER))
    stdout = shell(documented("openssl req") + command, env=os.environ | {"HOME": str(tmp_path)})
    assert statuses(stdout) == ["done"] * 12
    assert "tls://127.0.0.1" in next(Path().glob("slurm-*.out")).read_text()


def test_a_job_that_slurm_refuses_is_one_line_with_its_reason():
    line = refusal("batch", *CLUSTER, "--queue", "absent", status=1)
    assert "invalid partition" in line.lower()
