"""How many CPUs this process may use."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

_SCHEDULER_CPUS = ("SLURM_CPUS_PER_TASK", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")


def available_cpus() -> int:
    """Count the CPUs: the fewest that affinity, a batch scheduler and a container's quota allow."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    allocations = (os.environ.get(name, "") for name in _SCHEDULER_CPUS)
    limits += [int(text) for text in allocations if text.isdecimal() and int(text) > 0]
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limits.append(-(-int(quota) // int(period)))
    return max(min(limits), 1)


def cpus_for(n_jobs: int) -> int:
    """The number that --n-jobs stands for. Less than one means all."""
    return n_jobs if n_jobs > 0 else available_cpus()
