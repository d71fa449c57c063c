"""Joins a Dask cluster, or starts one through dask-jobqueue."""

from __future__ import annotations

import asyncio
import logging
import re
import shlex
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from eegfilt.batch.options import BatchOptions, JobQueue
from eegfilt.errors import EegfiltError, MissingExtraError, OptionError

_GB_PER_CORE = 2
# Dask serves HTTP even without a dashboard, and would do so on every interface.
_HTTP_ADDRESS = "127.0.0.1:0"
_LOOPBACK = re.compile(r"(\w+://)?(localhost|127\.0\.0\.1)(:\d+)?")


@contextmanager
def connected(options: BatchOptions) -> Iterator[Any]:
    """Open a Dask client. Jobs that were submitted for it are cancelled when it closes."""
    distributed = _imported("distributed")
    with ExitStack() as stack:
        stack.enter_context(_silenced())
        jobs = options.job_queue
        target = stack.enter_context(_started(jobs)) if jobs else options.scheduler
        try:
            if not jobs:
                asyncio.run(_probe_address(distributed, target))
            client = distributed.Client(target, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise OptionError(
                f"--scheduler cannot be {options.scheduler}: {_short_error(error)}. Give an "
                "address such as tcp://HOST:8786, or tls://HOST:8786 with Dask's TLS settings."
            ) from error
        except (OSError, RuntimeError) as error:
            raise EegfiltError(
                f"Cannot reach the Dask scheduler at {options.scheduler or target}: "
                f"{_short_error(error)}. Check that it runs, its address, and any TLS settings."
            ) from error
        stack.callback(client.close)
        yield client


async def _probe_address(distributed: Any, address: object) -> None:
    """Try the address, since a client that fails to start prints a traceback at exit."""
    connection = await distributed.comm.connect(
        address, **distributed.Security().get_connection_args("client")
    )
    await connection.close()


def job_script(jobs: JobQueue) -> str:
    job = _cluster_class(jobs).job_cls("SCHEDULER", name="NAME", **_job_options(jobs))
    return str(job.job_script())


@contextmanager
def _started(jobs: JobQueue) -> Iterator[Any]:
    kind = _cluster_class(jobs)
    command = kind.job_cls.submit_command
    if not shutil.which(command):
        raise EegfiltError(
            f"--cluster {jobs.cluster} submits jobs with {command}, which is not on the PATH. Run "
            "this on a node that can submit jobs."
        )
    config = import_module("dask").config
    listening = {
        **(config.get(f"jobqueue.{jobs.cluster}.scheduler-options", None) or {}),
        **({"host": jobs.scheduler_host} if jobs.scheduler_host else {}),
    }
    with ExitStack() as stack:
        try:
            cluster = kind(
                scheduler_options={"dashboard": False, "dashboard_address": _HTTP_ADDRESS}
                | listening,
                job_cls=_closable(kind.job_cls),
                silence_logs=logging.CRITICAL,
                **_job_options(jobs),
            )
            stack.callback(cluster.close)
            cluster.sync(_submit, cluster, jobs.workers)
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise EegfiltError(
                f"Cannot start the {jobs.cluster} cluster: {_short_error(error)}. Check the "
                "cluster flags; --dry-run shows the job script."
            ) from error
        yield cluster


def _closable(job_class: Any) -> type:
    """Make refused jobs count as failed, since a cluster cannot close while one is starting."""

    class Job(job_class):  # type: ignore[misc]
        async def start(self) -> None:
            try:
                await super().start()
            except BaseException:
                self.status = import_module("distributed").Status.failed
                raise

    return Job


async def _submit(cluster: Any, n_jobs: int) -> None:
    """Submit the jobs, and raise a refused one's error, which scaling alone would only log."""
    cluster.scale(jobs=n_jobs)
    await cluster


def _job_options(jobs: JobQueue) -> dict[str, Any]:
    config = import_module("dask").config
    settings = config.get(f"jobqueue.{jobs.cluster}")
    security = import_module("distributed").Security()
    extra = list(settings.get("worker-extra-args") or ())
    if not jobs.interface and _LOOPBACK.fullmatch(jobs.scheduler_host or ""):
        # Workers would listen on every interface, though nothing can reach them but this host.
        extra += ["--host", "127.0.0.1"]
    return {
        "job_name": "eegfilt",
        "cores": jobs.cores,
        "processes": jobs.cores,
        "memory": jobs.memory or settings.get("memory") or f"{_GB_PER_CORE * jobs.cores}GB",
        "queue": jobs.queue,
        "walltime": jobs.walltime,
        "account" if jobs.cluster in ("slurm", "pbs") else "project": jobs.account,
        "interface": jobs.interface,
        "python": settings.get("python") or shlex.quote(sys.executable),
        "worker_extra_args": ["--no-dashboard", "--dashboard-address", _HTTP_ADDRESS, *extra],
        "security": security if security.require_encryption else None,
    }


def _cluster_class(jobs: JobQueue) -> Any:
    return getattr(_imported("dask_jobqueue"), f"{jobs.cluster.upper()}Cluster")


def _imported(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise MissingExtraError.naming("Running on a Dask cluster", "cluster") from error


def _short_error(error: BaseException) -> str:
    """An error in one line. Of a refused job's, only what the submit command said."""
    return " ".join(str(error).rpartition("stderr:")[2].split()).rstrip(".")


@contextmanager
def _silenced() -> Iterator[None]:
    """Turn off logs and warnings, where Dask repeats what eegfilt reports in one line."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(level)
