"""Pipes, devices and the standard streams."""

from __future__ import annotations

import os
import shutil
import stat
import sys
from pathlib import Path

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
    sys.stdout.flush()
    with (
        source.open("rb") as file,
        open(1 if is_stdout else destination, "wb", closefd=not is_stdout) as stream,
    ):
        shutil.copyfileobj(file, stream, 2**20)


def discard_stdout() -> None:
    """Send all further standard output nowhere, once its reader has closed the pipe."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
