"""Worker processes that stop when their parent does, and that show when they are stuck."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from types import FrameType
from typing import Any, Generic, TypeVar

from eegfilt.frozen import frozen
from eegfilt.system import process
from eegfilt.system.files import BinaryFile
from eegfilt.system.guard import GRACE_S, unhurried

Request = TypeVar("Request")
Answer = TypeVar("Answer")

# Windows waits for at most 63 things at once.
_MOST_WORKERS = 60 if sys.platform == "win32" else sys.maxsize
ROLL_CALL_S = 1.0
# For a call into a library that lets no other thread run. A long sound one, the design of 8,001
# taps by `remez`, took 2 s.
MOST_MISSED_CALLS = 60
# Any other loop, in seconds of CPU without a read or a write. A generous guess, not a measurement.
MOST_FRUITLESS_S = 1800.0
_ROLL_CALL, _STOP = b"?", b"!"


@frozen
class NoAnswer:
    """Stands for the answer to a request that killed its workers, or on which one was stuck."""

    # How the last one died. None if it was stuck.
    fate: str | None

    @property
    def cause(self) -> str:
        """The cause and the way out, where the request was a file."""
        if self.fate is None:
            return (
                "The work on this file made no progress, and was ended. It may be damaged so that "
                "a library loops on it: copy or save it again. `eegfilt apply` waits without limit."
            )
        return (
            f"The worker died each time that it took this file ({self.fate}). Give it more memory, "
            "or try the file with `eegfilt apply`."
        )


def in_workers(
    work: Callable[[Request], Answer], requests: Sequence[Request], n_workers: int
) -> Generator[tuple[Request, Answer | NoAnswer], None, None]:
    """Call `work` on each request in worker processes, and yield each answer as it comes.

    `work` must be fit to pickle, must not raise, and must not return None.
    """
    pool = _Pool(work, requests, min(n_workers, _MOST_WORKERS))
    try:
        for index, answer in pool.answers():
            yield requests[index], answer
    finally:
        pool.stop()


class _Pool(Generic[Request, Answer]):
    """Workers, and the requests that wait for them. One whose worker dies is tried once more."""

    def __init__(
        self, work: Callable[[Request], Answer], requests: Sequence[Request], n_workers: int
    ) -> None:
        self._work, self._requests, self._n_workers = work, requests, n_workers
        self._waiting = deque(range(len(requests)))
        self._retried: set[int] = set()
        self._idle: list[_Worker[Request, Answer]] = []
        self._busy: dict[_Worker[Request, Answer], int] = {}

    def answers(self) -> Iterator[tuple[int, Answer | NoAnswer]]:
        """Each answer, with the index of its request."""
        self._hand_out()
        called_at = time.monotonic()
        while self._busy:
            ready = wait([worker.connection for worker in self._busy], ROLL_CALL_S)
            for worker in [worker for worker in self._busy if worker.connection in ready]:
                index, answer = self._collect(worker)
                self._hand_out()
                if answer is not None:
                    yield index, answer
            if time.monotonic() - called_at >= ROLL_CALL_S:
                yield from self._end_the_stuck()
                called_at = time.monotonic()

    def stop(self) -> None:
        _stop_all([*self._busy, *self._idle])

    def _hand_out(self) -> None:
        while self._waiting and len(self._busy) < self._n_workers:
            worker = self._idle.pop() if self._idle else _Worker(self._work)
            self._busy[worker] = self._waiting.popleft()
            worker.give(self._requests[self._busy[worker]])

    def _collect(self, worker: _Worker[Request, Answer]) -> tuple[int, Answer | NoAnswer | None]:
        """The index of the worker's request, and its answer or None if it is to be tried again."""
        answer, index = worker.answer(), self._busy.pop(worker)
        if answer is not None:
            self._idle.append(worker)
        elif index in self._retried:
            return index, NoAnswer(worker.fate)
        else:
            self._retried.add(index)
            self._waiting.appendleft(index)
        return index, answer

    def _end_the_stuck(self) -> Iterator[tuple[int, NoAnswer]]:
        for worker in [worker for worker in self._busy if worker.is_stuck()]:
            _stop_all([worker])
            index = self._busy.pop(worker)
            self._hand_out()
            yield index, NoAnswer(None)


class _Worker(Generic[Request, Answer]):
    """A process that answers each request that it is given by calling `work`."""

    def __init__(self, work: Callable[[Request], Answer]) -> None:
        # A forked worker has its imports already, but macOS's libraries do not survive a fork.
        context = (
            multiprocessing.get_context("fork")
            if sys.platform == "linux" and hasattr(os, "fork")
            else multiprocessing.get_context("spawn")
        )
        self.connection, theirs = context.Pipe()
        self._control, their_control = context.Pipe()
        self._missed_calls = 0
        self.process = context.Process(
            target=_serve, args=(work, theirs, their_control), daemon=True
        )
        # Signals wait until the worker has handlers of its own.
        with process.signals_blocked(), theirs, their_control:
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

    def is_stuck(self) -> bool:
        """Whether it has long given no sign of getting on. Ask once every ROLL_CALL_S.

        Calls are counted, not seconds, so that a run may be suspended for any time.
        """
        with suppress(EOFError, OSError):
            if self._control.poll():
                self._control.recv_bytes()
                self._missed_calls = 0
            if not self._missed_calls:
                self._control.send_bytes(_ROLL_CALL)
        self._missed_calls += 1
        return self._missed_calls > MOST_MISSED_CALLS

    def ask_to_stop(self) -> None:
        if sys.platform == "win32":
            # There, terminate would end it even between two renames.
            with suppress(OSError):
                self._control.send_bytes(_STOP)
        else:
            self.process.terminate()

    def reap(self, patience_s: float = GRACE_S) -> None:
        self.process.join(patience_s)
        self.process.kill()
        self.process.join()
        self.connection.close()
        self._control.close()

    @property
    def fate(self) -> str:
        status = self.process.exitcode or 0
        return f"{signal.strsignal(-status)}" if status < 0 else f"exit status {status}"


def _stop_all(workers: Sequence[_Worker[Any, Any]]) -> None:
    """Let the workers tidy up and end, and kill those that do not."""
    with unhurried():
        for worker in workers:
            worker.ask_to_stop()
        deadline = time.monotonic() + GRACE_S
        for worker in workers:
            worker.reap(max(deadline - time.monotonic(), 0))


def _serve(work: Callable[[Request], Answer], connection: Connection, control: Connection) -> None:
    try:
        _become_worker(control)
        while True:
            request = connection.recv()
            BinaryFile.transfers += 1
            connection.send(work(request))
    except process.Stopped as stopped:
        os._exit(128 + stopped.signal_number)
    except (EOFError, OSError):
        os._exit(1)


def _become_worker(control: Connection) -> None:
    process.prepare_for_filtering()
    # Standard output is for the parent's lines alone, whatever a library prints.
    os.dup2(2, 1)
    process.handle_stop_signals(_stop_once)
    threading.Thread(target=_obey_parent, args=(control,), daemon=True).start()
    process.unblock_signals()


def _stop_once(number: int, _: FrameType | None) -> None:
    """Stop at the first signal only: Ctrl-C comes from the terminal and again from the parent."""
    for each in process.STOP_SIGNALS:
        signal.signal(each, lambda *_: None)
    raise process.Stopped(number)


def _obey_parent(control: Connection) -> None:
    """Answer the roll call, until the parent ends or says to stop."""
    with suppress(EOFError, OSError):
        _answer_roll_calls(control)
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    else:
        # On Windows no other signal ends a wait.
        signal.raise_signal(signal.SIGINT)
    time.sleep(GRACE_S)
    os._exit(1)


def _answer_roll_calls(control: Connection) -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    transfers, cpu_s = BinaryFile.transfers, time.process_time()
    is_called = False
    while parent.sentinel not in (ready := wait([parent.sentinel, control], ROLL_CALL_S)):
        if ready and control.recv_bytes() == _STOP:
            return
        is_called |= bool(ready)
        if transfers != BinaryFile.transfers:
            transfers, cpu_s = BinaryFile.transfers, time.process_time()
        if is_called and time.process_time() - cpu_s < MOST_FRUITLESS_S:
            control.send_bytes(_ROLL_CALL)
            is_called = False
