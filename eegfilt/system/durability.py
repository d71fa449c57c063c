"""Forces files to disk, so that a power cut leaves no named output with missing content."""

from __future__ import annotations

import errno
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

_INTERVAL_S = 0.03
_SYNC_FILE_RANGE_WRITE = 2
# What file systems answer that have no such thing.
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)


def force_to_disk(path: Path) -> None:
    """Wait until a file's content is on the disk. A late error, such as a quota's, is raised."""
    descriptor = os.open(path, os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    finally:
        os.close(descriptor)


def force_names_to_disk(folder: Path) -> None:
    """Wait until the renames in a folder are on the disk, where a folder can be opened."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class WriteBack:
    """Has Linux write files out as they grow, so `force_to_disk` has little to wait for."""

    def __init__(self) -> None:
        self._paths: list[Path] = []
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def add(self, path: Path) -> None:
        self._paths.append(path)
        if sys.platform == "linux" and self._thread.ident is None:
            # Without a thread, as under a tight limit on processes, it only takes longer.
            with suppress(RuntimeError):
                self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        with suppress(ImportError, AttributeError):
            while not self._stopped.wait(_INTERVAL_S):
                for path in self._paths:
                    _begin_writing(path)


def _begin_writing(path: Path) -> None:
    import ctypes

    whole_file = ctypes.c_int64(0), ctypes.c_int64(0)
    with suppress(OSError), path.open("rb", buffering=0) as file:
        ctypes.CDLL(None).sync_file_range(file.fileno(), *whole_file, _SYNC_FILE_RANGE_WRITE)
