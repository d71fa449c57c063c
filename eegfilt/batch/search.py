"""Finds the recordings in a folder, taking one that is made of several files once."""

from __future__ import annotations

import gzip
import os
import re
import struct
import sys
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from eegfilt import formats
from eegfilt.errors import OptionError
from eegfilt.formats.sniffing import header_beside
from eegfilt.system.staging import STANDARD_STREAM

# Formats that eegfilt reads but does not write.
_FOLDER_EXTENSIONS = (".ds", ".mff", ".mefd")
_READ_ONLY_EXTENSIONS = (
    ".ahdr", ".cdt", ".cnt", ".con", ".eeg", ".gdf", ".lay", ".nedf", ".ns2", ".ns3", ".ns4",
    ".ns5", ".ns6", ".nxe", ".snirf", ".sqd",
)  # fmt: skip
_EXTENSIONS = (
    *(extension for row in formats.FORMATS.values() for extension in row.extensions),
    *_FOLDER_EXTENSIONS,
    *_READ_ONLY_EXTENSIONS,
)
# MNE's names for FIF files that hold no samples to filter.
_OTHER_FIF = re.compile(
    r"[-_](annot|bem|bem-sol|cov|crosstalk_meg|eve|fiducials|fwd|head|ica|inv|morph|proj|src|trans)"
    r"\.fif(\.gz)?$|^ct_sparse"
)
_NUMBERED_FIF = re.compile(r"(?:(epo-|split-)|-)(\d+)(?:_\w+)?\.fif(\.gz)?$")
# A FIFF_REF_ROLE tag whose value says that the file has a part before it.
_FIF_HAS_EARLIER_PART = struct.pack(">5i", 115, 3, 4, 0, 1)
_FIF_HEAD_BYTES = 4 * 2**20


def extension_of(path: Path) -> str:
    """As the name spells it. Empty if it is not that of a recording."""
    name = path.name.lower()
    found = next((extension for extension in _EXTENSIONS if name.endswith(extension)), "")
    return path.name[len(path.name) - len(found) :]


def is_searchable(path: Path) -> bool:
    return path.suffix.lower() not in _FOLDER_EXTENSIONS and os.path.isdir(path)  # noqa: PTH112


def recordings_in(folder: Path, left_out: Path, above: tuple[str, ...] = ()) -> Iterator[Path]:
    """In order of name. A folder that cannot be listed is yielded, so that it fails in the open."""
    place = os.path.realpath(folder)
    if place in above or (above and place == os.path.realpath(left_out)):
        return
    try:
        with os.scandir(folder) as entries:
            names = sorted(entry.name for entry in entries if not entry.name.startswith("."))
    except OSError:
        yield folder
        return
    has_headers = any(name.lower().endswith((".vhdr", ".ahdr")) for name in names)
    for path in (folder / name for name in names):
        if is_searchable(path):
            yield from recordings_in(path, left_out, (*above, place))
        elif _is_recording(path, has_headers):
            yield path


def is_part_of_another(path: Path, named: Collection[Path]) -> bool:
    """A shell's `*` names a recording's data and marker files along with its header."""
    if _is_later_fif_part(path):
        return _first_fif_part(path) in named
    if formats.format_of_name(path):
        return False
    return header_beside(path) in named


def listed_paths(list_file: Path) -> list[Path]:
    try:
        if list_file != STANDARD_STREAM:
            raw = list_file.read_bytes()
        elif sys.stdin is None or sys.stdin.isatty():
            raise OptionError("--files-from is -, but nothing is piped in. Pipe the names in.")
        else:
            raw = sys.stdin.buffer.read()
    except OSError as error:
        raise OptionError(
            f"Cannot read the list {list_file}: {error.strerror}. Check its name and permissions."
        ) from error
    if raw.startswith((b"\xff\xfe", b"\xfe\xff")):
        raw = raw.decode("utf-16", "replace").encode()
    names = raw.split(b"\0") if b"\0" in raw else raw.removeprefix(b"\xef\xbb\xbf").splitlines()
    return [Path(os.fsdecode(name)) for name in names if name.strip()]


def _is_recording(path: Path, beside_brainvision: bool) -> bool:
    extension = extension_of(path).lower()
    if extension == ".eeg":
        # Without a BrainVision header it is Nihon Kohden's.
        return not beside_brainvision
    if extension == ".mat":
        return _head(path, 10) in (b"MATLAB 7.3", b"\x89HDF\r\n\x1a\n\0\0", b"")
    if extension.startswith(".fif"):
        return not (_OTHER_FIF.search(path.name.lower()) or _is_later_fif_part(path))
    return bool(extension)


def _is_later_fif_part(path: Path) -> bool:
    """A name such as sub-1.fif does not tell, so the file is asked."""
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
