"""Opens an input, by way of a scratch file if it is a pipe or is compressed."""

from __future__ import annotations

import shutil
import sys
from dataclasses import replace
from pathlib import Path

from eegfilt import formats
from eegfilt.errors import OptionError, RecordingError
from eegfilt.formats import registry
from eegfilt.formats.requests import ReadOptions
from eegfilt.formats.sniffing import header_beside
from eegfilt.model.recording import Recording
from eegfilt.system.staging import Staging
from eegfilt.system.streams import STANDARD_STREAM, is_stream

_CHUNK_BYTES = 2**20


def open_input(path: Path, options: ReadOptions, staging: Staging) -> Recording:
    """Open a recording, and keep outputs off all its files.

    Filtering goes back and forth in its input, which neither a pipe nor gzip allows.
    """
    name = "standard input" if path == STANDARD_STREAM else str(path)
    if is_stream(path):
        path = _spooled(path, staging)
    if _is_gzipped(path):
        path = _unpacked(path, name, staging)
    recording = formats.open_recording(
        path, replace(options, scratch_folder=staging.scratch_parent), name
    )
    staging.protect(*map(Path, recording.info.companion_files))
    return recording


def _spooled(path: Path, staging: Staging) -> Path:
    if path == STANDARD_STREAM and (sys.stdin is None or sys.stdin.isatty()):
        raise OptionError(
            "INPUT is -, but nothing is piped in. Pipe a recording in, or name a file."
        )
    spool = staging.scratch_file()
    with spool.open("wb") as file:
        if path == STANDARD_STREAM:
            shutil.copyfileobj(sys.stdin.buffer, file, _CHUNK_BYTES)
        else:
            with path.open("rb") as stream:
                shutil.copyfileobj(stream, file, _CHUNK_BYTES)
    return spool


def _is_gzipped(path: Path) -> bool:
    """Whether it must be unpacked here. FIF's reader does that itself, for each of its parts."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError:
        return False
    is_gzip = head.startswith(registry.GZIP_SIGNATURE + b"\x08")
    return is_gzip and not registry.is_fif(head) and not header_beside(path)


def _unpacked(path: Path, name: str, staging: Staging) -> Path:
    import gzip
    import zlib

    plain = staging.scratch_file()
    try:
        with gzip.open(path) as packed, plain.open("wb") as file:
            shutil.copyfileobj(packed, file, _CHUNK_BYTES)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise RecordingError(
            f"{name} is a gzip archive that is cut short or damaged. Copy it again."
        ) from error
    return plain
