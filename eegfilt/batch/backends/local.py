"""Worker processes on this machine. One that dies is replaced, and costs at most its own file."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from types import FrameType

from eegfilt.batch.outcome import FAILED, Outcome
from eegfilt.batch.plan import Item
from eegfilt.batch.task import Task, attempt
from eegfilt.engine.workers import available_cpus
from eegfilt.system import process

_GRACE_S = 10.0


class _Worker:
    def __init__(self, task: Task) -> None:
        # A forked worker has its imports already, but macOS's libraries do not survive a fork.
        context = (
            multiprocessing.get_context("fork")
            if sys.platform == "linux"
            else multiprocessing.get_context("spawn")
        )
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(task, theirs), daemon=True)
        # Signals wait until the worker has handlers of its own.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, process.STOP_SIGNALS)
        try:
            self.process.start()
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def give(self, item: Item) -> None:
        # That it is dead shows when its answer is awaited.
        with suppress(OSError):
            self.connection.send(item)

    def answer(self) -> Outcome | None:
        """None if it has died."""
        try:
            outcome: Outcome = self.connection.recv()
        except (EOFError, OSError):
            self.reap()
            return None
        return outcome

    def reap(self) -> None:
        self.process.join(_GRACE_S)
        self.process.kill()
        self.process.join()
        self.connection.close()

    @property
    def fate(self) -> str:
        status = self.process.exitcode or 0
        return f"{signal.strsignal(-status)}" if status < 0 else f"exit status {status}"


def run_locally(task: Task, items: Sequence[Item]) -> Generator[tuple[Item, Outcome], None, None]:
    n_cpus = task.settings.n_jobs if task.settings.n_jobs > 0 else available_cpus()
    n_workers = min(n_cpus, len(items))
    task = task.with_threads(n_cpus // n_workers)
    waiting, retried = deque(items), set()
    idle: list[_Worker] = []
    busy: dict[_Worker, Item] = {}

    def hand_out() -> None:
        while waiting and len(busy) < n_workers:
            worker = idle.pop() if idle else _Worker(task)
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


def _serve(task: Task, connection: Connection) -> None:
    try:
        _become_worker()
        while True:
            connection.send(attempt(task, connection.recv()))
    except process.Stopped as stopped:
        os._exit(128 + stopped.signal_number)
    except (EOFError, OSError):
        os._exit(1)


def _become_worker() -> None:
    process.prepare_for_filtering()
    # Standard output is for the parent's lines alone, whatever a library prints.
    os.dup2(2, 1)
    for number in process.STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _stop_once)
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, process.STOP_SIGNALS)


def _stop_once(number: int, _: FrameType | None) -> None:
    """Ctrl-C comes from the terminal and then from the parent, which must not spoil the tidying."""
    for each in process.STOP_SIGNALS:
        signal.signal(each, lambda *_: None)
    raise process.Stopped(number)


def _stop_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
        threading.Event().wait(_GRACE_S)
        os._exit(1)
