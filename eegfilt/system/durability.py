"""Forces files to disk, so that a power cut leaves no named output with missing content."""

from __future__ import annotations

import errno
import os
from contextlib import suppress
from pathlib import Path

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
