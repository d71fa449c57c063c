"""Filters the files of a batch in worker processes on this machine."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial

from eegfilt.batch.plan import Item
from eegfilt.batch.task import FAILED, Outcome, Task, attempt
from eegfilt.system.process import cpus_for
from eegfilt.system.workers import NoAnswer, in_workers


def run_locally(task: Task, items: Sequence[Item]) -> Generator[tuple[Item, Outcome], None, None]:
    """Yield each outcome as it comes. A worker that dies or is stuck costs only its own file."""
    n_cpus = cpus_for(task.settings.n_jobs)
    n_workers = min(n_cpus, len(items))
    work = partial(attempt, task.with_threads(n_cpus // n_workers))
    with closing(in_workers(work, items, n_workers)) as answers:
        for item, answer in answers:
            yield item, Outcome(FAILED, answer.cause) if isinstance(answer, NoAnswer) else answer
