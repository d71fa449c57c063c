"""Worker processes on this machine. One that dies is replaced, and costs at most its own file."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Sequence
from functools import partial
from multiprocessing.connection import wait

from eegfilt.batch.outcome import FAILED, Outcome
from eegfilt.batch.plan import Item
from eegfilt.batch.task import Task, attempt
from eegfilt.system.cpus import cpus_for
from eegfilt.system.workers import Worker


def run_locally(task: Task, items: Sequence[Item]) -> Generator[tuple[Item, Outcome], None, None]:
    n_cpus = cpus_for(task.settings.n_jobs)
    n_workers = min(n_cpus, len(items))
    task = task.with_threads(n_cpus // n_workers)
    waiting, retried = deque(items), set()
    idle: list[Worker[Item, Outcome]] = []
    busy: dict[Worker[Item, Outcome], Item] = {}

    def hand_out() -> None:
        while waiting and len(busy) < n_workers:
            worker = idle.pop() if idle else Worker(partial(attempt, task))
            busy[worker] = waiting.popleft()
            worker.give(busy[worker])

    try:
        hand_out()
        while busy:
            ready = wait([worker.connection for worker in busy])
            for worker in [worker for worker in busy if worker.connection in ready]:
                outcome, item = worker.answer(), busy.pop(worker)
                if outcome:
                    idle.append(worker)
                elif item in retried:
                    outcome = worker_died(worker.fate)
                else:
                    retried.add(item)
                    waiting.appendleft(item)
                hand_out()
                if outcome:
                    yield item, outcome
    finally:
        for worker in (*busy, *idle):
            worker.process.terminate()
        for worker in (*busy, *idle):
            worker.reap()


def worker_died(how: str) -> Outcome:
    return Outcome(
        FAILED,
        f"The worker died each time that it took this file ({how}). Give it more memory, or try "
        "the file with `eegfilt apply`.",
    )
