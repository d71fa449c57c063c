"""eegfilt's own process: its signals, its settings and the CPUs that it may use."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import NoReturn

from eegfilt.system.guard import unhurried

_HANG_UP = getattr(signal, "SIGHUP", None)
_CTRL_BREAK = getattr(signal, "SIGBREAK", None)
STOP_SIGNALS = tuple(filter(None, (signal.SIGINT, signal.SIGTERM, _HANG_UP, _CTRL_BREAK)))
_BLAS_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
# The first is the most that glibc allows.
_KEPT_BUFFER_BYTES, _SMALL_BUFFER_BYTES = 32 * 2**20, 2 * 2**20

# A library may turn Stopped into an error of its own, so what arrived is also kept here.
received_signals: list[int] = []
_is_own_process = False


class Stopped(BaseException):
    """A signal asked the process to end."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.signal_number = signal_number


def prepare_for_filtering() -> None:
    """Keep BLAS to one thread, and malloc from releasing buffers. Call before importing NumPy."""
    global _is_own_process
    # A Dask worker has loaded NumPy already, and runs other people's tasks in threads.
    if "numpy" not in sys.modules:
        _is_own_process = True
        os.environ.update(dict.fromkeys(_BLAS_THREAD_VARIABLES, "1"))
    # glibc otherwise returns each block's buffers to the system, and faults them in again.
    _keep_buffers(_KEPT_BUFFER_BYTES)


@contextmanager
def large_buffers_returned() -> Iterator[None]:
    """Have malloc keep only small buffers for reuse, which is slower and takes less memory."""
    if not _is_own_process:
        yield
        return
    _keep_buffers(_SMALL_BUFFER_BYTES)
    try:
        yield
    finally:
        _keep_buffers(_KEPT_BUFFER_BYTES)


def _keep_buffers(largest_bytes: int) -> None:
    """Have glibc keep freed buffers up to this size, and a few of them, and return all others."""
    with suppress(ImportError, OSError, AttributeError, TypeError):
        import ctypes

        library = ctypes.CDLL(None)
        library.mallopt(_M_MMAP_THRESHOLD, largest_bytes)
        library.mallopt(_M_TRIM_THRESHOLD, 4 * largest_bytes)
        library.malloc_trim(0)


def defer_import(name: str) -> None:
    """Have a submodule loaded only once it is used, though a library imports it.

    That changes what everyone's imports give, so it is done only in eegfilt's own process.
    """
    from importlib import util

    if not _is_own_process or name in sys.modules:
        return
    if (spec := util.find_spec(name)) and spec.loader:
        spec.loader = util.LazyLoader(spec.loader)
        module = sys.modules[name] = util.module_from_spec(spec)
        spec.loader.exec_module(module)
        package, _, attribute = name.rpartition(".")
        setattr(sys.modules[package], attribute, module)


def stop_on_signals() -> None:
    """Make signals raise Stopped, so that temporary files go."""

    def stop(number: int, _: FrameType | None) -> None:
        received_signals.append(number)
        raise Stopped(number)

    handle_stop_signals(stop)


def handle_stop_signals(handler: Callable[[int, FrameType | None], None]) -> None:
    """Set the handler of the signals that stop a process. What nohup ignores stays ignored."""
    for number in STOP_SIGNALS:
        if number != _HANG_UP or signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, handler)


@contextmanager
def signals_blocked() -> Iterator[None]:
    """Block the signals that stop a process, here and in children that start meanwhile."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def unblock_signals() -> None:
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Hold back the signals that stop the process until the block has ended."""
    import threading

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in STOP_SIGNALS
        if signal.getsignal(number) is not None
    }
    try:
        with unhurried():
            yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


def die_of(signal_number: int) -> NoReturn:
    """End the process by that signal, which unlike an exit status also ends a shell's loop."""
    # On Windows every signal would give the status 3.
    if sys.platform != "win32":
        signal.signal(signal_number, signal.SIG_DFL)
        signal.raise_signal(signal_number)
    os._exit(128 + signal_number)


def restore_signals() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)


# --- How many CPUs this process may use.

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
