"""Which vendor's format a file is in, and which file is the header of a set."""

from __future__ import annotations

import re
import zlib
from pathlib import Path

from eegfilt.errors import RecordingError

TITLES = {"fif": "FIF", "brainvision": "BrainVision", "eeglab": "EEGLAB"}
_HEAD_BYTES = 4096
GZIP_SIGNATURE = b"\x1f\x8b"
# The file's identifier: a tag of kind 100 and type 31, with 20 bytes.
_FIF_SIGNATURE = bytes.fromhex("00000064 0000001f 00000014")
_BRAINVISION_HEADER = re.compile(rb"(\xef\xbb\xbf)?Brain ?Vision[^\n]*Header File")
_ENDINGS = {
    "fif": (".fif", ".fif.gz"),
    "brainvision": (".vhdr", ".ahdr"),
    "eeglab": (".set",),
}
_HEADERS_OF = {
    ".eeg": (".vhdr", ".ahdr"),
    ".seg": (".vhdr",),
    ".dat": (".vhdr", ".set"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".fdt": (".set",),
}
_NEVER_ALONE = (".vmrk", ".amrk", ".fdt")


def is_fif(head: bytes) -> bool:
    if head.startswith(GZIP_SIGNATURE):
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, len(_FIF_SIGNATURE))
        except zlib.error:
            return False
    return head.startswith(_FIF_SIGNATURE)


def own_format(path: Path, name: str) -> str | None:
    """One of TITLES, or None for a file that is left to MNE."""
    if path.is_dir():
        return None
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if is_fif(head):
        return "fif"
    if _BRAINVISION_HEADER.match(head):
        return "brainvision"
    if head.startswith(b"MATLAB 5.0 MAT-file"):
        return "eeglab"
    if path.suffix.lower() in _NEVER_ALONE:
        header = path.with_suffix(_HEADERS_OF[path.suffix.lower()][0])
        raise RecordingError(
            f"{name} is only part of a recording, and there is no {header.name} beside it. Give "
            "the header file that belongs to it."
        )
    lower = path.name.lower()
    return next((format for format, ends in _ENDINGS.items() if lower.endswith(ends)), None)


def header_beside(path: Path) -> Path | None:
    """What to open in place of a file that holds only the samples or markers of a recording."""
    suffix = path.suffix.lower()
    if not path.is_file():
        return None
    if suffix in (".meg4", ".res4") and path.absolute().parent.suffix == ".ds":
        return path.absolute().parent
    return existing_sibling(path, *_HEADERS_OF.get(suffix, ()))


def existing_sibling(path: Path, *suffixes: str) -> Path | None:
    siblings = (path.with_suffix(s) for suffix in suffixes for s in (suffix, suffix.upper()))
    return next((sibling for sibling in siblings if sibling.is_file()), None)
