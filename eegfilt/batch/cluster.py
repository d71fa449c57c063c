"""Filters the files of a batch on a Dask cluster."""

from __future__ import annotations

import asyncio
import logging
import queue
import re
import shlex
import shutil
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from eegfilt.batch.options import BatchOptions, JobQueue
from eegfilt.batch.plan import Item
from eegfilt.batch.task import DONE, FAILED, SKIPPED, Outcome, Task, attempt
from eegfilt.errors import EegfiltError, MissingExtraError, OptionError
from eegfilt.report.document import report_beside
from eegfilt.system import process
from eegfilt.system.filesystem import Owner, clear_leftovers, this_process
from eegfilt.system.guard import unhurried
from eegfilt.system.workers import NoAnswer
from eegfilt.version import __version__
from eegfilt.wording import number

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


# --- Hands files to Dask workers. Only paths and options travel.

_POLL_S = 1.0
_INSTALL = f"Install eegfilt {__version__} where the scheduler and the workers run."


def run_on_dask(
    task: Task, items: Sequence[Item], options: BatchOptions, say: Callable[[str], None]
) -> Generator[tuple[Item, Outcome], None, None]:
    cancelled: list[Owner] = []
    try:
        # Jobs must be cancelled, however long that takes.
        with unhurried(), connected(options) as client:
            try:
                yield from _run_all(_Dispatcher(client, task, options.worker_timeout, say), items)
            except BaseException:
                # Cancelling a job kills its workers without letting them tidy up.
                with suppress(Exception):
                    cancelled += client.run(this_process).values() if options.job_queue else ()
                raise
    finally:
        if cancelled:
            clear_leftovers({item.output.parent for item in items}, cancelled)


def _run_all(dispatcher: _Dispatcher, items: Sequence[Item]) -> Iterator[tuple[Item, Outcome]]:
    suspects = []
    for item, outcome in dispatcher.run(items):
        if outcome:
            yield item, outcome
        else:
            suspects.append(item)
    # Dask blames all the files that a dying worker held. Alone, only the guilty one fails.
    for item, outcome in dispatcher.run(suspects, one_by_one=True):
        yield item, outcome or Outcome(FAILED, NoAnswer("as the Dask scheduler reports").cause)


def attempt_on_worker(version: str, task: Task, item: Item) -> Outcome:
    if version != __version__:
        return Outcome(
            FAILED, f"The Dask worker has eegfilt {__version__}, not {version}. Install that there."
        )
    _prepare_process()
    return attempt(task, item)


@cache
def _prepare_process() -> None:
    """Set a worker process up for filtering, and limit its BLAS to one thread for good.

    NumPy is loaded by now, and a limit that each thread set and lifted would not hold.
    """
    process.prepare_for_filtering()
    threadpool_limits(1, "blas")


class _Dispatcher:
    """Submits files a few at a time, so memory is level and an interruption leaves no backlog."""

    def __init__(
        self, client: Any, task: Task, timeout_s: float, say: Callable[[str], None]
    ) -> None:
        self._client, self._timeout_s, self._say = client, timeout_s, say
        self._task, self._n_jobs = task.with_threads(1), task.settings.n_jobs
        self._report_times: dict[Item, int | None] = {}
        self._n_threads = 0
        self._counted_at = -_POLL_S
        self._alone_since: float | None = None

    def run(
        self, items: Sequence[Item], one_by_one: bool = False
    ) -> Iterator[tuple[Item, Outcome | None]]:
        """Yield each file with its outcome, which is None where its workers died."""
        most = 1 if one_by_one else self._n_jobs if self._n_jobs > 0 else len(items)
        waiting = deque(items)
        running: dict[Any, Item] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while waiting or running:
            if cause := self._why_hopeless():
                yield from ((i, Outcome(FAILED, cause)) for i in (*running.values(), *waiting))
                return
            while waiting and len(running) < min(2 * self._n_threads, most):
                future = self._submit(waiting[0])
                running[future] = waiting.popleft()
                future.add_done_callback(finished.put)
            try:
                future = finished.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            item = running.pop(future)
            yield item, self._credited(item, _outcome(future))

    def _credited(self, item: Item, outcome: Outcome | None) -> Outcome | None:
        """The outcome, as done instead of skipped if this very run wrote the file.

        Dask repeats a file whose result died with its worker, and the repeat finds it done.
        """
        if outcome and outcome.status == SKIPPED and _report_time(item) != self._report_times[item]:
            return replace(outcome, status=DONE)
        return outcome

    def _submit(self, item: Item) -> Any:
        self._report_times.setdefault(item, _report_time(item))
        absolute = Item(item.input.absolute(), item.output.absolute())
        return self._client.submit(attempt_on_worker, __version__, self._task, absolute, pure=False)

    def _why_hopeless(self) -> str | None:
        now = time.monotonic()
        lost = "The Dask scheduler went away. Start it again, and run this again to resume."
        if self._client.status != "running":
            return lost
        if now - self._counted_at >= _POLL_S:
            try:
                self._n_threads, self._counted_at = sum(self._client.nthreads().values()), now
            except (OSError, AttributeError):
                return lost
        if self._n_threads:
            self._alone_since = None
        elif self._alone_since is None:
            self._alone_since = now
            self._say("Waiting for Dask workers.")
        elif now - self._alone_since > self._timeout_s:
            return (
                f"The cluster had no worker for {number(self._timeout_s)} s. See the workers' logs "
                "or raise --worker-timeout, and run this again to resume."
            )
        return None


def _report_time(item: Item) -> int | None:
    try:
        return report_beside(item.output).stat().st_mtime_ns
    except OSError:
        return None


def _outcome(future: Any) -> Outcome | None:
    from distributed import KilledWorker

    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return None
    except Exception as error:
        first_line = str(error).strip().partition("\n")[0]
        advice = "Run this again to resume." if future.cancelled() else _INSTALL
        return Outcome(
            FAILED, f"Dask could not run it ({type(error).__name__}: {first_line}). {advice}"
        )
    return outcome
