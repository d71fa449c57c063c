"""Threads that share a list of work, and stop together."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numpy as np

T = TypeVar("T")
_SCHEDULER_CPUS = ("SLURM_CPUS_PER_TASK", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")


def available_cpus() -> int:
    """The fewest that affinity, a batch scheduler and a container's quota allow."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    allocations = (os.environ.get(name, "") for name in _SCHEDULER_CPUS)
    limits += [int(text) for text in allocations if text.isdecimal() and int(text) > 0]
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limits.append(-(-int(quota) // int(period)))
    return max(min(limits), 1)


def for_each(function: Callable[[T], None], items: Sequence[T], n_threads: int) -> None:
    """The calling thread works too, so that a signal interrupts it without delay."""
    remaining = iter(items)
    lock = threading.Lock()
    failures: list[BaseException] = []

    def work() -> None:
        # Values that are not finite are found and dealt with elsewhere.
        with np.errstate(all="ignore"):
            while not failures:
                with lock:
                    item = next(remaining, None)
                if item is None:
                    return
                function(item)

    def guarded(action: Callable[[], None]) -> None:
        try:
            action()
        except BaseException as error:
            failures.append(error)

    helpers = [
        threading.Thread(target=guarded, args=(work,), daemon=True)
        for _ in range(min(n_threads, len(items)) - 1)
    ]
    for helper in helpers:
        guarded(helper.start)
    guarded(work)
    for helper in helpers:
        while helper.is_alive():
            guarded(helper.join)
    if failures:
        raise next((error for error in failures if not isinstance(error, Exception)), failures[0])
