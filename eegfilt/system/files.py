"""Files that threads share for positioned reads and writes; scratch files; locks."""

from __future__ import annotations

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import RecordingError

# Small enough to stay in a processor's cache between reading it and taking it apart.
CHUNK_BYTES = 2**19
TEMPORARY_PREFIX = ".eegfilt-"


class BinaryFile:
    """An existing file, open until `close`."""

    def __init__(self, path: Path, writable: bool = False, name: str | None = None) -> None:
        self.name = name or str(path)
        self._descriptor = os.open(path, os.O_RDWR if writable else os.O_RDONLY)

    @property
    def size(self) -> int:
        return os.fstat(self._descriptor).st_size

    def read(self, offset: int, count: int) -> bytes:
        """Fewer bytes where the file ends sooner."""
        return os.pread(self._descriptor, count, offset)

    def read_into(self, offset: int, out: Array) -> None:
        rest = out.reshape(-1).view(np.uint8).data
        while rest:
            try:
                count = os.preadv(self._descriptor, [rest], offset)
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
        if isinstance(data, np.ndarray):
            rest = np.ascontiguousarray(data).reshape(-1).view(np.uint8).data
        else:
            rest = memoryview(data)
        while rest:
            count = os.pwrite(self._descriptor, rest, offset)
            rest, offset = rest[count:], offset + count

    def resize(self, size: int) -> None:
        os.ftruncate(self._descriptor, size)

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)


def nameless_file(folder: Path | None, name: str | None = None) -> BinaryFile:
    """Open a scratch file that is gone once it is closed, or however the process ends."""
    from tempfile import NamedTemporaryFile

    with NamedTemporaryFile(prefix=TEMPORARY_PREFIX, dir=folder) as named:
        return BinaryFile(Path(named.name), writable=True, name=name)


@contextmanager
def folder_locked(folder: Path) -> Iterator[None]:
    """Keep two runs' renames apart, on file systems that can lock a folder."""
    descriptor = None
    try:
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)
