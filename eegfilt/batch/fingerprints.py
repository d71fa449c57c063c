"""Small facts about files, by which a later run knows that they have not changed."""

from __future__ import annotations

import hashlib
import os
import zlib
from collections.abc import Iterable
from pathlib import Path

from eegfilt.report.plain import Json

_CHUNK_BYTES = 2**18


def checksum(path: Path) -> str:
    """CRC-32 notices accidents, which is all that is asked, at several times a hash's speed."""
    value = 0
    with path.open("rb", buffering=0) as file:
        while chunk := file.read(_CHUNK_BYTES):
            value = zlib.crc32(chunk, value)
    return f"{value:08x}"


def digest(*values: object) -> str:
    """Of values whose repr says all about them."""
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:32]


def file_states(paths: Iterable[Path], folder: Path) -> list[Json]:
    """Named from `folder`, so that a study can move. A folder stands for the files in it."""
    files = {os.path.relpath(file, folder): file for path in paths for file in _files_of(path)}
    return [
        {
            "name": name,
            "size_bytes": (status := file.stat()).st_size,
            "modified_ns": status.st_mtime_ns,
        }
        for name, file in sorted(files.items())
    ]


def begins_with(path: Path, start: Path) -> bool:
    """Whether all the bytes of `start` open the file at `path`."""
    with path.open("rb") as whole, start.open("rb") as part:
        while chunk := part.read(_CHUNK_BYTES):
            if chunk != whole.read(len(chunk)):
                return False
    return True


def _files_of(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return [file for file in path.rglob("*") if file.is_file() and not file.name.startswith(".")]
