"""Settings for a process that is eegfilt's own. The Python functions leave their host alone."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_BLAS_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3

# A library may turn Stopped into an error of its own, so what arrived is also kept here.
received_signals: list[int] = []


class Stopped(BaseException):
    """A signal asked the process to end."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.signal_number = signal_number


def prepare_for_filtering() -> None:
    """Keep BLAS to one thread, and malloc from releasing buffers. Call before importing NumPy."""
    if "numpy" not in sys.modules:
        os.environ.update(dict.fromkeys(_BLAS_THREAD_VARIABLES, "1"))
    # glibc otherwise returns each block's buffers to the system, and faults them in again.
    with suppress(ImportError, OSError, AttributeError):
        import ctypes

        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)


def stop_on_signals() -> None:
    """Make signals raise Stopped, so that temporary files go. What nohup ignores stays ignored."""

    def stop(number: int, _: FrameType | None) -> None:
        received_signals.append(number)
        raise Stopped(number)

    for number in STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, stop)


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
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


def die_of(signal_number: int) -> None:
    """End the process by that signal, which unlike an exit status also ends a shell's loop."""
    signal.signal(signal_number, signal.SIG_DFL)
    os.kill(os.getpid(), signal_number)


def restore_signals() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)
