"""Which format a file is in, and which file is the header of a set."""

from __future__ import annotations

from pathlib import Path

from eegfilt.errors import RecordingError
from eegfilt.formats.registry import (
    FORMATS,
    GZIP_SIGNATURE,
    LEFT_TO_MNE,
    ROWS,
    WRITABLE,
    Format,
    format_of_name,
)
from eegfilt.formats.table.signature import looks_like_table
from eegfilt.formats.via_mne.signatures import identify
from eegfilt.system.files import sibling

_HEAD_BYTES = 4104
_ARCHIVES = {GZIP_SIGNATURE: "gzip", b"PK\x03\x04": "zip", b"\xfd7zXZ": "xz", b"BZh": "bzip2"}
# Other vendors use the other companions' extensions for whole recordings.
_NEVER_ALONE = (".vmrk", ".amrk", ".fdt")


def format_of_file(path: Path, name: str) -> Format:
    """Recognise a file by its first bytes, and failing that by its extension."""
    named = format_of_name(Path(name))
    if path.is_dir():
        return named if named and named.is_folder else LEFT_TO_MNE
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise RecordingError(f"{name} is empty. Check the step that should have written it.")
    if named and named.fits(head):
        return named
    if found := next((row for row in ROWS if row.fits(head)), None) or _vendor_of(path):
        return found
    _check_is_whole_recording(path, name, head)
    if named:
        return named
    return WRITABLE["csv"] if looks_like_table(head) else LEFT_TO_MNE


def _check_is_whole_recording(path: Path, name: str, head: bytes) -> None:
    """Refuse an archive, and a file that means nothing without its header."""
    for opening, kind in _ARCHIVES.items():
        if head.startswith(opening):
            raise RecordingError(f"{name} is a {kind} archive, not a recording. Unpack it first.")
    if path.suffix.lower() in _NEVER_ALONE:
        raise RecordingError(
            f"{name} is only part of a recording, and there is no "
            f"{path.with_suffix(header_extensions(path)[0]).name} beside it. Give the header file "
            "that belongs to it."
        )


def header_extensions(path: Path) -> list[str]:
    """The extensions of the headers that a file of this name could belong to."""
    return [row.extensions[0] for row in ROWS if path.suffix.lower() in row.companions]


def header_beside(path: Path) -> Path | None:
    """What to open in place of a file that holds only the samples or markers of a recording."""
    extensions, folder = header_extensions(path), path.absolute().parent
    if not extensions or not path.is_file() or _vendor_of(path):
        return None
    is_in_recording = (
        folder.suffix in extensions and (row := format_of_name(folder)) and row.is_folder
    )
    return folder if is_in_recording else sibling(path, *extensions)


def _vendor_of(path: Path) -> Format | None:

    found = identify(path)
    return FORMATS[found.format] if found else None
