"""The options that only `batch` has, checked."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from eegfilt.errors import OptionError
from eegfilt.frozen import frozen
from eegfilt.limits import MAX_JOBS
from eegfilt.options import kinds as k
from eegfilt.options import values as v
from eegfilt.options.kinds import Option
from eegfilt.wording import flag

STUDY, CLUSTER = "Files", "Dask and clusters"
CLUSTER_KINDS = ("slurm", "pbs", "sge", "lsf")


@frozen
class Shard:
    """Part `index` of `count` parts of a study."""

    index: int
    count: int


@frozen
class JobQueue:
    """The jobs that --cluster submits."""

    cluster: str
    workers: int = 1
    cores: int = 1
    memory: str | None = None
    queue: str | None = None
    walltime: str | None = None
    account: str | None = None
    interface: str | None = None
    scheduler_host: str | None = None


@frozen
class BatchOptions:
    """Which files a batch takes, where it puts them, and where it runs."""

    out_dir: Path
    inputs: tuple[Path, ...] = ()
    files_from: Path | None = None
    base_dir: Path | None = None
    tables: bool = False
    desc: str | None = None
    shard: Shard | None = None
    dry_run: bool = False
    scheduler: str | None = None
    job_queue: JobQueue | None = None
    worker_timeout: float = 3600.0


def _shard(value: Any) -> Shard:
    match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", str(value).strip())
    if match is None or int(match[1]) >= int(match[2]):
        raise ValueError("I/N with I from 0 to N - 1, such as 0/4")
    return Shard(int(match[1]), int(match[2]))


def _matching(pattern: str, what: str) -> v.Converter:
    """Make a converter that admits only text that matches the pattern."""

    def convert(value: Any) -> str:
        if not re.fullmatch(pattern, str(value), re.ASCII | re.IGNORECASE):
            raise ValueError(what)
        return str(value)

    return convert


_LABEL = _matching(r"[a-z0-9]{1,64}", "a label of letters and digits, or none")
# Job scripts hold these values unquoted, so only what no shell acts on may pass.
_NAME = _matching(r"[\w@][\w.,:@+/-]*", "a name of letters, digits and . , : @ + / _ -")
_MEMORY = _matching(r"(?=.*[1-9])\d+(\.\d+)?[mgt](i?b)?", "an amount such as 4GB or 500MiB")
_WALLTIME = _matching(r"(\d+-)?\d+(:\d+){0,3}", "a time as the scheduler takes it, as in 02:00:00")

# fmt: off
ROWS = (
    Option("out_dir", STUDY, k.path("DIR"), "Where the outputs and the summary go. Required."),
    Option("files_from", STUDY, k.path("FILE|-"), "More inputs, one a line or NUL-separated."),
    Option("base_dir", STUDY, k.path("DIR"),
           "Mirror every input's path below this folder. Default: named files go straight "
           "into --out-dir."),
    Option("tables", STUDY, k.SWITCH, "Also take the CSV, TSV and text files found in folders."),
    Option("desc", STUDY, k.text("LABEL|none", _LABEL),
           "The desc- label in a BIDS derivative's file names; none keeps the source's names. "
           "Default: filtered."),
    Option("shard", STUDY, k.text("I/N", _shard), "Take only part I of N, counting from 0."),
    Option("dry_run", STUDY, k.SWITCH, "List what would be done, and write nothing."),

    Option("scheduler", CLUSTER, k.text("ADDRESS"), "Join this running Dask scheduler."),
    Option("cluster", CLUSTER, k.choice(*CLUSTER_KINDS), "Submit Dask workers as jobs."),
    Option("workers", CLUSTER, k.integer(1, 100_000), "Jobs to submit. Default: 1."),
    Option("cores", CLUSTER, k.integer(1, MAX_JOBS),
           "Cores, and so files at a time, in each job. Default: 1."),
    Option("memory", CLUSTER, k.text("SIZE", _MEMORY),
           "Memory for each job. Default: 2GB for each core."),
    Option("queue", CLUSTER, k.text("NAME", _NAME), "The queue or partition."),
    Option("walltime", CLUSTER, k.text("TIME", _WALLTIME),
           "Each job's time limit, such as 02:00:00."),
    Option("account", CLUSTER, k.text("NAME", _NAME), "The account or project to charge."),
    Option("interface", CLUSTER, k.text("NAME", _NAME),
           "The network interface of the scheduler and the workers, such as ib0."),
    Option("scheduler_host", CLUSTER, k.text("HOST[:PORT]", _NAME),
           "Where the scheduler that --cluster starts listens."),
    Option("worker_timeout", CLUSTER, k.seconds(v.real("a time in seconds above 0", 1e-3)),
           "Give up after this long without any Dask worker. Default: 3600."),
)
# fmt: on


def batch_options_from(inputs: tuple[str, ...], flags: Mapping[str, Any]) -> BatchOptions:
    given = {
        row.name: row.value_of(flags[row.name])
        for row in ROWS
        if flags.get(row.name) not in (None, False)
    }
    for_jobs = {f.name: given.pop(f.name) for f in fields(JobQueue) if f.name in given}
    if "out_dir" not in given:
        raise OptionError("There is no folder for the outputs. Give --out-dir DIR.")
    if not inputs and "files_from" not in given:
        raise OptionError("No input was given. Name files or folders, or give --files-from.")
    if "" in inputs:
        raise OptionError("An INPUT is empty. Check the variable that should hold its name.")
    if "-" in inputs:
        raise OptionError("An INPUT cannot be -. For names from a pipe, give --files-from -.")
    if for_jobs and "cluster" not in for_jobs:
        raise OptionError(f"{flag(next(iter(for_jobs)))} needs --cluster. Or leave it out.")
    if for_jobs and "scheduler" in given:
        raise OptionError("--scheduler joins a cluster, and --cluster starts one. Give one.")
    if "worker_timeout" in given and not for_jobs and "scheduler" not in given:
        raise OptionError("--worker-timeout needs --scheduler or --cluster. Or leave it out.")
    return BatchOptions(
        inputs=tuple(map(Path, inputs)),
        job_queue=JobQueue(**for_jobs) if for_jobs else None,
        **given,
    )
