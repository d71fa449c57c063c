"""Which format a file is in, and which file is the header of a set."""

from __future__ import annotations

import re
import zlib
from pathlib import Path

from eegfilt.errors import RecordingError
from eegfilt.formats.registry import FORMATS, format_of_name

TITLES = {"fif": "FIF", "brainvision": "BrainVision", "eeglab": "EEGLAB"}
_HEAD_BYTES = 4096
GZIP_SIGNATURE = b"\x1f\x8b"
# The file's identifier: a tag of kind 100 and type 31, with 20 bytes.
_FIF_SIGNATURE = bytes.fromhex("00000064 0000001f 00000014")
_BRAINVISION_HEADER = re.compile(rb"(\xef\xbb\xbf)?Brain ?Vision[^\n]*Header File")
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_VENDORS_IN_HDF5 = (".set", ".snirf")
_ARCHIVES = {GZIP_SIGNATURE: "gzip", b"PK\x03\x04": "zip", b"\xfd7zXZ": "xz", b"BZh": "bzip2"}
_OLD_MATLAB = b"MATLAB 5.0 MAT-file"
_HEADERS_OF = {
    ".eeg": (".vhdr", ".ahdr"),
    ".seg": (".vhdr",),
    ".dat": (".vhdr", ".set"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".fdt": (".set",),
}
_NEVER_ALONE = (".vmrk", ".amrk", ".fdt")


def module_for(path: Path, name: str) -> str:
    """The module of eegfilt.formats that reads it."""
    # Bare samples can begin with any bytes, so their header is looked for first.
    if path.is_dir() or header_beside(path):
        return "vendors"
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES + len(_HDF5_SIGNATURE))
    named = format_of_name(path)
    if not head:
        raise RecordingError(f"{name} is empty. Check the step that should have written it.")
    if head.startswith(b"\x93NUMPY"):
        return "npy.reader"
    if head.startswith((b"0       ", b"\xffBIOSEMI")):
        return "edf"
    if _is_fif(head):
        return "vendors"
    # A user block, such as MATLAB's, may come before the signature.
    if any(head.startswith(_HDF5_SIGNATURE, at) for at in (0, 512, 1024, 2048, 4096)):
        return "vendors" if path.suffix.lower() in _VENDORS_IN_HDF5 else "hdf5"
    if head.startswith(_OLD_MATLAB) and path.suffix.lower() == ".mat":
        raise RecordingError(
            f"{name} is a MAT-file older than version 7.3. Save it with save -v7.3, or end its "
            "name in .set if it is an EEGLAB dataset."
        )
    archive = next((kind for mark, kind in _ARCHIVES.items() if head.startswith(mark)), None)
    if archive:
        raise RecordingError(
            f"{name} is a {archive} archive, not a recording. Unpack it first, or in a pipe: "
            "zcat FILE | eegfilt apply - OUTPUT."
        )
    return FORMATS[named].module if named else "vendors"


def _is_fif(head: bytes) -> bool:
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
    if _is_fif(head):
        return "fif"
    if _BRAINVISION_HEADER.match(head):
        return "brainvision"
    if head.startswith(_OLD_MATLAB):
        return "eeglab"
    if path.suffix.lower() in _NEVER_ALONE:
        header = path.with_suffix(_HEADERS_OF[path.suffix.lower()][0])
        raise RecordingError(
            f"{name} is only part of a recording, and there is no {header.name} beside it. Give "
            "the header file that belongs to it."
        )
    named = "brainvision" if path.suffix.lower() == ".ahdr" else format_of_name(path)
    return named if named in TITLES else None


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
