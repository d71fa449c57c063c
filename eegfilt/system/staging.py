"""Outputs that appear whole or not at all.

Everything is written under a temporary name beside its destination, and renamed at the end.
"""

from __future__ import annotations

import errno
import fcntl
import os
import shutil
import signal
import stat
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType

from eegfilt.errors import OptionError, OutputError
from eegfilt.system.process import STOP_SIGNALS

STANDARD_STREAM = Path("-")
TEMPORARY_PREFIX = ".eegfilt-"

_WAYS_OUT = {
    errno.ENOSPC: "Free some space, or write to another disk.",
    errno.EDQUOT: "Free some space, or write to another disk.",
    errno.EFBIG: "Raise the limit on file size, or write to another disk.",
    errno.ENOENT: "Create its folder first.",
}


class Staging:
    """A context whose temporary files are all gone when it ends."""

    def __init__(self, overwrite: bool = False, inputs: Sequence[Path] = ()) -> None:
        self._overwrite = overwrite
        self.inputs = list(inputs)
        # Each destination, and the temporary file that will become it.
        self.files: dict[Path, Path] = {}
        self._reports: list[Path] = []
        self._temporary: list[Path] = []
        # Where scratch space goes: beside the output, since a cluster's /tmp is often memory.
        self.scratch_parent: Path | None = None

    def __enter__(self) -> Staging:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        with _signals_deferred():
            for path in self._temporary:
                _remove(path)
        if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
            raise write_error(next(iter(self.files), Path("a temporary file")), error) from error

    def protect(self, *inputs: Path) -> None:
        self.inputs += inputs

    def check(self, destination: Path) -> None:
        """Refuse a destination that must not be written, before any work is done for it."""
        if is_stream(destination):
            return
        for source in self.inputs:
            if _is_part_of(destination, source):
                raise OptionError(
                    f"{destination} is the input {source} itself, which eegfilt never changes. "
                    "Choose another name for the output."
                )
        if destination.is_dir():
            raise OutputError(f"{destination} is a folder. Give the name of a file to write.")
        if destination.exists() and not self._overwrite:
            raise OutputError(
                f"{destination} exists already. Choose another name, or add --overwrite."
            )

    def add(self, destination: Path, is_report: bool = False) -> Path:
        """An empty file that `commit` turns into `destination`. Reports take their names last."""
        try:
            self.check(destination)
            if any(_resolved(destination) == _resolved(other) for other in self.files):
                raise OptionError(f"Two outputs are both named {destination}. Rename one of them.")
            folder = (
                _temporary_folder() if is_stream(destination) else _resolved(destination).parent
            )
            self.scratch_parent = self.scratch_parent or folder
            self.files[destination] = self._create(folder, private=is_stream(destination))
        except OSError as error:
            raise write_error(destination, error) from error
        self._reports += [destination] * is_report
        return self.files[destination]

    def scratch_file(self) -> Path:
        return self._create(self.scratch_parent or _temporary_folder(), private=True)

    def scratch_folder(self) -> Path:
        path = self._new_name(self.scratch_parent or _temporary_folder())
        path.mkdir(mode=0o700)
        return path

    def commit(self) -> None:
        """A run that is killed in here may leave no report, but never one of other data."""
        in_order = sorted(self.files, key=lambda path: path in self._reports)
        files = [path for path in in_order if not is_stream(path)]
        streams = [path for path in in_order if path not in files]
        for destination in (path for path in streams if path not in self._reports):
            _copy_to_stream(self.files[destination], destination)
        if files:
            with _folder_locked(_resolved(files[0]).parent), _signals_deferred():
                self._rename(files)
        for destination in (path for path in streams if path in self._reports):
            _copy_to_stream(self.files[destination], destination)

    def _rename(self, files: list[Path]) -> None:
        for destination in files:
            self.check(destination)
        for report in set(files) & set(self._reports):
            _resolved(report).unlink(missing_ok=True)
        for destination in files:
            self.files[destination].replace(_resolved(destination))

    def _create(self, folder: Path, private: bool) -> Path:
        path = self._new_name(folder)
        path.touch(0o600 if private else 0o666, exist_ok=False)
        return path

    def _new_name(self, folder: Path) -> Path:
        """It names its host and process, so that what SIGKILL leaves can be told from live work."""
        owner = f"{os.uname().nodename}-{os.getpid()}"
        self._temporary.append(folder / f"{TEMPORARY_PREFIX}{owner}-{os.urandom(6).hex()}.part")
        return self._temporary[-1]


def is_stream(path: Path) -> bool:
    """A standard stream, a named pipe or a device: something that cannot be renamed over."""
    if path == STANDARD_STREAM or str(path).startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/")):
        return True
    try:
        return stat.S_IFMT(path.stat().st_mode) in (stat.S_IFIFO, stat.S_IFCHR)
    except OSError:
        return False


def write_error(destination: Path, error: OSError) -> OutputError:
    name = "standard output" if destination == STANDARD_STREAM else destination
    way_out = _WAYS_OUT.get(error.errno or 0, "Choose a folder that you can write to.")
    cause = os.strerror(error.errno) if error.errno else str(error)
    return OutputError(f"Cannot write {name}: {cause}. {way_out}")


def _copy_to_stream(source: Path, destination: Path) -> None:
    """Always through a buffered file: an unbuffered sys.stdout may write less than it is given."""
    is_stdout = destination == STANDARD_STREAM
    sys.stdout.flush()
    with (
        source.open("rb") as file,
        open(1 if is_stdout else destination, "wb", closefd=not is_stdout) as stream,
    ):
        shutil.copyfileobj(file, stream, 2**20)


def _temporary_folder() -> Path:
    import tempfile

    # It tries the folder out with a file of its own, which a signal would leave behind.
    with _signals_deferred():
        return Path(tempfile.gettempdir())


def _resolved(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_part_of(destination: Path, source: Path) -> bool:
    """A recording may be a folder."""
    try:
        return _resolved(source) in _resolved(destination).parents or source.samefile(destination)
    except OSError:
        return False


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


@contextmanager
def _folder_locked(folder: Path) -> Iterator[None]:
    """Keeps two runs' renames apart, on file systems that can lock a folder."""
    descriptor = None
    try:
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)


@contextmanager
def _signals_deferred() -> Iterator[None]:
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
