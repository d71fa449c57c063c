"""Makes the command's standard streams behave alike on every system."""

from __future__ import annotations

import errno
import io
import os
import sys
from typing import Any


class PipeWriter(io.FileIO):
    """A file or a pipe to write to, which raises BrokenPipeError once its reader has gone."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if sys.platform == "win32" and error.errno == errno.EINVAL:
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
            raise


def prepare_standard_streams() -> None:
    """Stand in for streams that are closed, and let the others take any character."""
    _occupy_closed_descriptors()
    for name in ("stdout", "stderr"):
        setattr(sys, name, _for_any_text(getattr(sys, name)))


def discard_stdout() -> None:
    """Send all further standard output nowhere, once its reader has closed the pipe."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _occupy_closed_descriptors() -> None:
    """Keep files from getting a standard stream's number, and with it whatever libraries print.

    The stand-ins are read-only, so a recording that is sent to one fails and is not just lost.
    """
    while (descriptor := os.open(os.devnull, os.O_RDONLY)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def _for_any_text(stream: io.TextIOWrapper | None) -> io.TextIOWrapper:
    if stream is None:
        return io.TextIOWrapper(io.FileIO(os.devnull, "w"), "utf-8", "backslashreplace")
    if sys.platform == "win32" and not stream.isatty():
        # Python would write a file or a pipe in the local code page, which lacks most letters.
        encoding = stream.encoding if os.environ.get("PYTHONIOENCODING") else "utf-8"
        buffer = io.BufferedWriter(PipeWriter(stream.fileno(), "w", closefd=False))
        return io.TextIOWrapper(buffer, encoding, "backslashreplace", "\n", line_buffering=True)
    stream.reconfigure(errors="backslashreplace")
    return stream
