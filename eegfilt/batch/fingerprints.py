"""Small facts about files, by which a later run knows that they have not changed."""

from __future__ import annotations

import hashlib
import os
import zlib
from collections.abc import Iterable
from pathlib import Path

from eegfilt.job.earlier import fingerprint
from eegfilt.report.plain import Json

_CHUNK_BYTES = 2**18


def checksum(path: Path) -> str:
    """The file's CRC-32, which notices accidents at several times a hash's speed."""
    value = 0
    with path.open("rb", buffering=0) as file:
        while chunk := file.read(_CHUNK_BYTES):
            value = zlib.crc32(chunk, value)
    return f"{value:08x}"


def digest(*values: object) -> str:
    """A short hash of built-in values and of `StoredForm`s."""
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:32]


def file_states(paths: Iterable[Path], folder: Path) -> list[Json]:
    """Each file's size and time, under its name from `folder`. A folder stands for its files."""
    files = {os.path.relpath(file, folder): file for path in paths for file in _files_of(path)}
    return [
        {
            "name": name,
            "size_bytes": (status := file.stat()).st_size,
            "modified_ns": status.st_mtime_ns,
        }
        for name, file in sorted(files.items())
    ]


def likeness(paths: Iterable[Path]) -> str:
    """A digest of the files' sizes and of some of their bytes, which tells recordings apart."""
    files = {Path(os.path.normpath(file)) for path in paths for file in _files_of(path)}
    return digest(sorted((file.stat().st_size, fingerprint(file)) for file in files))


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
