"""A small second process, which ends the command if a signal has not.

Python acts on a signal only between two of its own instructions, so a loop inside a library hears
none, and may keep every other thread from running. The signal's number does reach a pipe at once.
The guard reads that pipe, on which it is also told of the temporary files that it must remove.

On Windows this file is run as a script, so it imports nothing of eegfilt.
"""

from __future__ import annotations

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# Many times what an orderly stop takes, and still prompt to someone who has pressed Ctrl-C.
GRACE_S = 3.0
_POLL_S = 0.05
# Each message is a line of printable characters, and so is told from a signal's number.
_HOLD, _RELEASE, _TEMPORARY = b"(", b")", b"+"

_pipe: int | None = None


@contextmanager
def guarded(signals: tuple[int, ...]) -> Iterator[None]:
    """Have a guard for this process, if one can be started. Call before any thread exists."""
    global _pipe
    wait = None
    with suppress(OSError, AttributeError):
        theirs, ours = os.pipe()
        wait = _start(theirs, ours, signals)
        os.close(theirs)
        _pipe = ours
        signal.set_wakeup_fd(ours, warn_on_full_buffer=False)
    try:
        yield
    finally:
        _leave()
        if wait:
            with suppress(OSError):
                wait()


@contextmanager
def unhurried() -> Iterator[None]:
    """Keep the guard from ending the process during work that must be finished."""
    _tell(_HOLD)
    try:
        yield
    finally:
        _tell(_RELEASE)


def remove_if_killed(path: os.PathLike[str]) -> None:
    _tell(_TEMPORARY + os.fsencode(path).hex().encode())


def _tell(message: bytes) -> None:
    if _pipe is not None:
        with suppress(OSError):
            os.write(_pipe, message + b"\n")


def _leave() -> None:
    global _pipe
    pipe, _pipe = _pipe, None
    if pipe is not None:
        signal.set_wakeup_fd(-1)
        os.close(pipe)


def _start(theirs: int, ours: int, signals: tuple[int, ...]) -> Callable[[], object]:
    """Start the guard on its end of the pipe, and return what waits for it to end."""
    pid = os.getpid()
    if sys.platform == "win32":
        import subprocess

        return subprocess.Popen(
            [sys.executable, "-I", "-S", __file__, *(f"{each:d}" for each in (pid, *signals))],
            stdin=theirs,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            # A group of its own keeps the console's Ctrl-C from it.
            creationflags=subprocess.CREATE_NEW_PROCESS_GROUP,
        ).wait
    os.set_blocking(ours, False)
    if (child := os.fork()) == 0:
        try:
            for descriptor in (ours, 0, 1, 2):
                os.close(descriptor)
            _Guard(pid, signals).serve(theirs)
        finally:
            os._exit(0)
    # A worker's signals and files are its own.
    os.register_at_fork(after_in_child=_leave)
    return lambda: os.waitpid(child, 0)


class _Guard:
    """The guard's side. It lives until the pipe closes, as that does however the command ends."""

    def __init__(self, pid: int, signals: tuple[int, ...]) -> None:
        self._pid, self._signals = pid, signals
        self._holds = 0
        self._temporary: list[str] = []
        self._is_counting = False

    def serve(self, pipe: int) -> None:
        for number in self._signals:
            signal.signal(number, signal.SIG_IGN)
        line = bytearray()
        while received := os.read(pipe, 4096):
            for byte in received:
                if byte == ord("\n"):
                    self._note(bytes(line))
                    line.clear()
                elif byte in self._signals:
                    self._begin_countdown()
                elif byte >= ord(" "):
                    line.append(byte)
        self._tidy()

    def _note(self, message: bytes) -> None:
        if message.startswith(_TEMPORARY):
            self._temporary.append(os.fsdecode(bytes.fromhex(message[1:].decode())))
        else:
            self._holds += 1 if message == _HOLD else -1

    def _begin_countdown(self) -> None:
        import threading

        if not self._is_counting:
            self._is_counting = True
            threading.Thread(target=self._end_command, daemon=True).start()

    def _end_command(self) -> None:
        left_s = GRACE_S
        while left_s > 0 or self._holds:
            time.sleep(_POLL_S)
            left_s -= 0 if self._holds else _POLL_S
        # Whoever waits for the command finds the folder clean, where open files can be removed.
        self._tidy()
        # Windows ends the process with the number as its exit status.
        os.kill(self._pid, getattr(signal, "SIGKILL", 128 + signal.SIGINT))

    def _tidy(self) -> None:
        for path in filter(os.path.lexists, self._temporary):
            import shutil

            shutil.rmtree(path, ignore_errors=True)
            with suppress(OSError):
                os.unlink(path)  # noqa: PTH108


if __name__ == "__main__":
    _Guard(int(sys.argv[1]), tuple(map(int, sys.argv[2:]))).serve(0)
