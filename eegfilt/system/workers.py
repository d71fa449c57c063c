"""Worker processes that stop when their parent does."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from types import FrameType
from typing import Generic, TypeVar

from eegfilt.system import process

Request = TypeVar("Request")
Answer = TypeVar("Answer")

_GRACE_S = 10.0


class Worker(Generic[Request, Answer]):
    """A process that answers each request that it is given by calling `work`."""

    def __init__(self, work: Callable[[Request], Answer]) -> None:
        # A forked worker has its imports already, but macOS's libraries do not survive a fork.
        context = (
            multiprocessing.get_context("fork")
            if sys.platform == "linux" and hasattr(os, "fork")
            else multiprocessing.get_context("spawn")
        )
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(work, theirs), daemon=True)
        # Signals wait until the worker has handlers of its own.
        with process.signals_blocked(), theirs:
            self.process.start()

    def give(self, request: Request) -> None:
        # That it is dead shows when its answer is awaited.
        with suppress(OSError):
            self.connection.send(request)

    def answer(self) -> Answer | None:
        """Wait for the answer; None if the process has died."""
        try:
            answer: Answer = self.connection.recv()
        except (EOFError, OSError):
            self.reap()
            return None
        return answer

    def reap(self) -> None:
        self.process.join(_GRACE_S)
        self.process.kill()
        self.process.join()
        self.connection.close()

    @property
    def fate(self) -> str:
        status = self.process.exitcode or 0
        return f"{signal.strsignal(-status)}" if status < 0 else f"exit status {status}"


def _serve(work: Callable[[Request], Answer], connection: Connection) -> None:
    try:
        _become_worker()
        while True:
            connection.send(work(connection.recv()))
    except process.Stopped as stopped:
        os._exit(128 + stopped.signal_number)
    except (EOFError, OSError):
        os._exit(1)


def _become_worker() -> None:
    process.prepare_for_filtering()
    # Standard output is for the parent's lines alone, whatever a library prints.
    os.dup2(2, 1)
    process.handle_stop_signals(_stop_once)
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    process.unblock_signals()


def _stop_once(number: int, _: FrameType | None) -> None:
    """Stop at the first signal only: Ctrl-C comes from the terminal and again from the parent."""
    for each in process.STOP_SIGNALS:
        signal.signal(each, lambda *_: None)
    raise process.Stopped(number)


def _stop_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        if hasattr(signal, "pthread_kill"):
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
        else:
            signal.raise_signal(signal.SIGTERM)
        threading.Event().wait(_GRACE_S)
        os._exit(1)
