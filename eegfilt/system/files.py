"""Files that threads share, scratch files, pipes and the standard streams."""

from __future__ import annotations

import io
import os
import shutil
import stat
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import RecordingError
from eegfilt.system.streams import PipeWriter

# Small enough to stay in a processor's cache between reading it and taking it apart.
CHUNK_BYTES = 2**19
TEMPORARY_PREFIX = ".eegfilt-"
# Windows would otherwise translate line ends.
_BINARY = getattr(os, "O_BINARY", 0)
_FALLOC_FL_KEEP_SIZE = 1


class BinaryFile:
    """An existing file that threads read and write at given offsets, open until `close`."""

    # Grows with each read and write of any such file, which shows that the process is getting on.
    transfers = 0

    def __init__(self, path: Path, writable: bool = False, name: str | None = None) -> None:
        self.name = name or str(path)
        self._descriptor = self._open(path, (os.O_RDWR if writable else os.O_RDONLY) | _BINARY)
        # Where the system has no positioned calls, threads take turns to seek.
        self._turn = threading.Lock()

    @property
    def size(self) -> int:
        return os.fstat(self._descriptor).st_size

    def read(self, offset: int, count: int) -> bytes:
        """Read `count` bytes, or fewer where the file ends sooner."""
        BinaryFile.transfers += 1
        if hasattr(os, "pread"):
            return os.pread(self._descriptor, count, offset)
        with self._at(offset):
            return os.read(self._descriptor, count)

    def read_into(self, offset: int, out: Array) -> None:
        BinaryFile.transfers += 1
        rest = out.reshape(-1).view(np.uint8).data
        while rest:
            try:
                count = self._read_some(offset, rest)
            except OSError as error:
                raise RecordingError(
                    f"Cannot read {self.name}: {error.strerror}. Check the disk that holds it."
                ) from error
            if count == 0:
                raise RecordingError(
                    f"{self.name} became shorter while it was being read. Run again once nothing "
                    "else is writing to it."
                )
            rest, offset = rest[count:], offset + count

    def write(self, offset: int, data: Array | bytes) -> None:
        BinaryFile.transfers += 1
        if isinstance(data, np.ndarray):
            rest = np.ascontiguousarray(data).reshape(-1).view(np.uint8).data
        else:
            rest = memoryview(data)
        while rest:
            count = self._write_some(offset, rest)
            rest, offset = rest[count:], offset + count

    def resize(self, size: int) -> None:
        """Cut the file or extend it. What is added reads as zeros, and is not written."""
        if sys.platform == "win32":
            import ctypes
            import msvcrt

            # There, ftruncate writes every zero.
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(self._descriptor))
            with self._at(size):
                if not ctypes.WinDLL("kernel32", use_last_error=True).SetEndOfFile(handle):
                    raise ctypes.WinError(ctypes.get_last_error())
        else:
            os.ftruncate(self._descriptor, size)

    def reserve(self, size: int) -> None:
        """Have the disk set space aside, if it can, which makes scattered writes cheaper."""
        # Where the file system cannot, os.posix_fallocate would write to every block instead.
        with suppress(ImportError, OSError, AttributeError, TypeError):
            import ctypes

            whole = ctypes.c_int64(0), ctypes.c_int64(size)
            ctypes.CDLL(None).fallocate64(self._descriptor, _FALLOC_FL_KEEP_SIZE, *whole)

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)

    def _open(self, path: Path, flags: int) -> int:
        return os.open(path, flags)

    def _read_some(self, offset: int, out: memoryview) -> int:
        if hasattr(os, "preadv"):
            return os.preadv(self._descriptor, [out], offset)
        data = self.read(offset, min(len(out), CHUNK_BYTES))
        out[: len(data)] = data
        return len(data)

    def _write_some(self, offset: int, data: memoryview) -> int:
        if hasattr(os, "pwrite"):
            return os.pwrite(self._descriptor, data, offset)
        with self._at(offset):
            return os.write(self._descriptor, data)

    @contextmanager
    def _at(self, offset: int) -> Iterator[None]:
        with self._turn:
            os.lseek(self._descriptor, offset, os.SEEK_SET)
            yield


class _NamelessFile(BinaryFile):
    """A new file in the folder that it is given, which the system removes once it is closed."""

    def _open(self, path: Path, flags: int) -> int:
        from tempfile import TemporaryFile

        with TemporaryFile(prefix=TEMPORARY_PREFIX, dir=path) as file:
            return os.dup(file.fileno())


def nameless_file(folder: Path | None, name: str | None = None) -> BinaryFile:
    """Open a scratch file that is gone once it is closed, or however the process ends."""
    from tempfile import gettempdir

    return _NamelessFile(folder or Path(gettempdir()), True, name or "a scratch file")


@contextmanager
def named_scratch_file(folder: Path | None, suffix: str = "") -> Iterator[Path]:
    """Make an empty file for a library to open by name, which Windows allows only if it is shut."""
    from tempfile import mkstemp

    descriptor, name = mkstemp(suffix, TEMPORARY_PREFIX, folder)
    try:
        os.close(descriptor)
        yield Path(name)
    finally:
        with suppress(OSError):
            Path(name).unlink()


def sibling(path: Path, *endings: str, instead_of: str | None = None) -> Path | None:
    """The first file that is named like `path` but for its ending, in lower or upper case."""
    stem = path.stem if instead_of is None else path.name[: -len(instead_of)]
    named = (path.parent / (stem + e) for ending in endings for e in (ending, ending.upper()))
    return next(filter(os.path.isfile, named), None)


# --- Pipes, devices and the standard streams.

STANDARD_STREAM = Path("-")
# The file behind standard input, which a shell may have redirected from a recording.
STANDARD_INPUT_FILE = Path("/dev/stdin")


def is_stream(path: Path) -> bool:
    """Whether it is a standard stream, a named pipe or a device, and so cannot be renamed over."""
    if path == STANDARD_STREAM or path.as_posix().startswith(
        ("/dev/std", "/dev/fd/", "/proc/self/fd/")
    ):
        return True
    try:
        return stat.S_IFMT(path.stat().st_mode) in (stat.S_IFIFO, stat.S_IFCHR)
    except OSError:
        return False


def copy_to_stream(source: Path, destination: Path) -> None:
    """Copy a file to a stream, buffered: sys.stdout itself may write less than it is given."""
    is_stdout = destination == STANDARD_STREAM
    if sys.stdout:
        sys.stdout.flush()
    raw = PipeWriter(1 if is_stdout else destination, "w", closefd=not is_stdout)
    with io.BufferedWriter(raw) as stream, source.open("rb") as file:
        shutil.copyfileobj(file, stream, 2**20)
