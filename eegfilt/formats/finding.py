"""What a file is to a search for recordings."""

from __future__ import annotations

import os
from collections.abc import Collection
from pathlib import Path

from eegfilt.errors import RecordingError
from eegfilt.formats.registry import FORMATS, VENDORS, Format, extension_of, format_of_name
from eegfilt.formats.sniffing import format_of_file, header_beside, header_extensions
from eegfilt.formats.via_mne.signatures import VendorFile, identify, is_worth_identifying
from eegfilt.frozen import frozen


@frozen
class Found:
    """What a search makes of one file. With nothing set, it is no recording."""

    is_recording: bool = False
    # It belongs to a recording that another file stands for.
    is_part: bool = False
    # It is known by a vendor's signature, or by the files around it.
    is_vendors: bool = False
    # It would be taken if tables were asked for.
    is_unasked_table: bool = False
    # The other files that its recording may have, with their names in lower case.
    side_files: tuple[Path, ...] = ()


def find(path: Path, extensions_in_folder: set[str], takes_tables: bool) -> Found:
    """Tell what a file is, looking into it only where its name leaves a doubt."""
    row = format_of_name(path)
    may_be_vendors = is_worth_identifying(path) or (row and not row.writer)
    if may_be_vendors and (vendor := identify(path)):
        return _of_vendor(path, vendor)
    # Beside BrainVision's headers, .eeg is not Nihon Kohden's.
    if extensions_in_folder.intersection(header_extensions(path)):
        return Found(is_part=True)
    if row is None:
        return Found()
    if row.on_request and not takes_tables:
        return Found(is_unasked_table=True)
    if unpacked(path) != path and unpacked(path).exists():
        return Found()
    first = _first_file(row, path)
    return Found(is_recording=first == path, is_part=first not in (path, None))


def _of_vendor(path: Path, vendor: VendorFile) -> Found:
    names = [name.replace("*", vendor.main.stem) for name in VENDORS[vendor.format].side_files]
    side_files = tuple(path.parent / name.lower() for name in names)
    if FORMATS[vendor.format].on_request:
        return Found(is_vendors=True, side_files=side_files)
    is_main = vendor.main == path
    return Found(is_main, is_part=not is_main, is_vendors=True, side_files=side_files)


def _first_file(row: Format, path: Path) -> Path | None:
    return row.first_file(path) if row.first_file else path


def is_incidental(path: Path) -> bool:
    """Whether a recording is of a kind that by-products are too."""
    if is_searchable(path) and not identify(path):
        return False
    row, extension = format_of_name(path), extension_of(path).lower()
    if row is None or row.on_request or extension not in row.extensions:
        return True
    return is_old_matlab(path) or extension in row.incidental


def is_searchable(path: Path) -> bool:
    """Whether it is a folder, and not one that is itself a recording."""
    row = format_of_name(path)
    return not (row and row.is_folder) and os.path.isdir(path)  # noqa: PTH112


def is_old_matlab(path: Path) -> bool:
    """Whether a .mat file is from before version 7.3, which only its bytes tell."""
    try:
        is_mat_file = path.suffix.lower() == ".mat" and path.is_file()
        return is_mat_file and format_of_file(path, str(path)).name == "mat"
    except (OSError, RecordingError):
        return False


def unpacked(path: Path) -> Path:
    """The path without a .gz that its format is read with, but not written with."""
    row = format_of_name(path)
    return path.with_suffix("") if row and row.reads_gzip and path.suffix.lower() == ".gz" else path


def is_part_of_another(path: Path, named: Collection[Path]) -> bool:
    """Whether it belongs to another of the named files, as when a shell's `*` names them all."""
    row, vendor = format_of_name(path), identify(path)
    first = vendor.main if vendor else header_beside(path) or (row and _first_file(row, path))
    return first != path and first in named
