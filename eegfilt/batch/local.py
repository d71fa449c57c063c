"""Worker processes on this machine. One that dies or is stuck costs at most its own file."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from functools import partial
from multiprocessing.connection import wait

from eegfilt.batch.plan import Item
from eegfilt.batch.task import FAILED, Outcome, Task, attempt
from eegfilt.system import workers
from eegfilt.system.process import cpus_for
from eegfilt.system.workers import Worker

_STUCK = Outcome(
    FAILED,
    "The work on this file stopped getting on, and was ended. It may be damaged so that a library "
    "loops on it: copy or save it again. `eegfilt apply` waits without a limit.",
)


def run_locally(task: Task, items: Sequence[Item]) -> Generator[tuple[Item, Outcome], None, None]:
    """Filter the files in worker processes, and yield each outcome as it comes."""
    n_cpus = cpus_for(task.settings.n_jobs)
    n_workers = min(n_cpus, len(items), workers.MOST_WORKERS)
    pool = _Pool(task.with_threads(n_cpus // n_workers), items, n_workers)
    try:
        yield from pool.outcomes()
    finally:
        pool.stop()


class _Pool:
    """Workers, and the files that wait for them. A file whose worker dies is tried once more."""

    def __init__(self, task: Task, items: Sequence[Item], n_workers: int) -> None:
        self._task, self._n_workers = task, n_workers
        self._waiting = deque(items)
        self._retried: set[Item] = set()
        self._idle: list[Worker[Item, Outcome]] = []
        self._busy: dict[Worker[Item, Outcome], Item] = {}

    def outcomes(self) -> Iterator[tuple[Item, Outcome]]:
        self._hand_out()
        called_at = time.monotonic()
        while self._busy:
            ready = wait([worker.connection for worker in self._busy], workers.ROLL_CALL_S)
            for worker in [worker for worker in self._busy if worker.connection in ready]:
                item, outcome = self._collect(worker)
                self._hand_out()
                if outcome:
                    yield item, outcome
            if time.monotonic() - called_at >= workers.ROLL_CALL_S:
                yield from self._end_the_stuck()
                called_at = time.monotonic()

    def stop(self) -> None:
        workers.stop_all([*self._busy, *self._idle])

    def _end_the_stuck(self) -> Iterator[tuple[Item, Outcome]]:
        for worker in [worker for worker in self._busy if worker.is_stuck()]:
            workers.stop_all([worker])
            item = self._busy.pop(worker)
            self._hand_out()
            yield item, _STUCK

    def _hand_out(self) -> None:
        while self._waiting and len(self._busy) < self._n_workers:
            worker = self._idle.pop() if self._idle else Worker(partial(attempt, self._task))
            self._busy[worker] = self._waiting.popleft()
            worker.give(self._busy[worker])

    def _collect(self, worker: Worker[Item, Outcome]) -> tuple[Item, Outcome | None]:
        """The worker's file and its outcome, which is None if the file is to be tried again."""
        outcome, item = worker.answer(), self._busy.pop(worker)
        if outcome:
            self._idle.append(worker)
        elif item in self._retried:
            outcome = worker_died(worker.fate)
        else:
            self._retried.add(item)
            self._waiting.appendleft(item)
        return item, outcome


def worker_died(how: str) -> Outcome:
    return Outcome(
        FAILED,
        f"The worker died each time that it took this file ({how}). Give it more memory, or try "
        "the file with `eegfilt apply`.",
    )
