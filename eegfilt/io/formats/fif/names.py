"""Tells the FIF files that are recordings from later parts and from MNE's other FIF files."""

from __future__ import annotations

import gzip
import os
import re
import struct
import zlib
from contextlib import suppress
from pathlib import Path

# MNE's names for FIF files that hold no samples to filter.
_OTHER_FIF = re.compile(
    r"[-_](annot|bem|bem-sol|cov|crosstalk_meg|eve|fiducials|fwd|head|ica|inv|morph|proj|src|trans)"
    r"\.fif(\.gz)?$|^ct_sparse"
)
_NUMBERED_FIF = re.compile(r"(?:(epo-|split-)|-)(\d+)(?:_\w+)?\.fif(\.gz)?$")
# A FIFF_REF_ROLE tag whose value says that the file has a part before it.
_FIF_HAS_EARLIER_PART = struct.pack(">5i", 115, 3, 4, 0, 1)
_FIF_HEAD_BYTES = 4 * 2**20


def _is_later_fif_part(path: Path) -> bool:
    """Whether it continues a split recording. A name such as sub-1.fif does not tell."""
    match = _NUMBERED_FIF.search(path.name)
    if match is None or not os.path.lexists(first := _first_fif_part(path)) or first == path:
        return False
    return bool(match[1]) or _FIF_HAS_EARLIER_PART in _head(path, _FIF_HEAD_BYTES)


def _first_fif_part(path: Path) -> Path:
    name, found = re.subn(r"(?<=split-)\d+", lambda m: "1".zfill(len(m[0])), path.name)
    return path.with_name(name if found else re.sub(r"-\d+(?=\.fif(\.gz)?$)", "", name))


def _head(path: Path, size: int) -> bytes:
    with suppress(OSError, EOFError, zlib.error):
        if path.is_file():
            with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
                return file.read(size)
    return b""


def first_file(path: Path) -> Path | None:
    """The file that begins this one's recording; None if it holds no samples to filter."""
    if _is_later_fif_part(path):
        return _first_fif_part(path)
    return None if _OTHER_FIF.search(path.name.lower()) else path
