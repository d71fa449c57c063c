"""Tells what a file is, from its first bytes, its name and the files around it."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from eegfilt.arrays import ceil_div
from eegfilt.errors import RecordingError
from eegfilt.frozen import frozen
from eegfilt.io import registry
from eegfilt.io.registry import Format
from eegfilt.system.files import is_stream, sibling

NCS_HEADER_BYTES = 16384
_OPENING_BYTES = 512
# What a search looks into, beside the extensions in the registry.
_SHARED_EXTENSIONS = r"\.(bin|csv|data?|hdr|ncs|raw|set|txt)"


class VendorFile(NamedTuple):
    """A recording in one of the formats that are read through MNE."""

    format: str
    # The file or folder that stands for the whole recording.
    main: Path

    @property
    def stem(self) -> str:
        """The name without its extension, unless that is needed to tell it from its namesakes."""
        main = self.main
        if self.format == "nsx" and sum(1 for n in range(1, 10) if sibling(main, f".ns{n}")) > 1:
            return f"{main.stem}_{main.suffix[1:]}"
        return main.name if self.format == "bti" else main.stem


def identify(path: Path) -> VendorFile | None:
    """The recording that a file or folder is, or is part of. None if no vendor's is evident."""
    try:
        if path.is_dir():
            return _folder(path)
        return (_by_bytes(path) or _by_neighbours(path)) if path.is_file() else None
    except OSError:
        return None


def is_worth_identifying(path: Path) -> bool:
    """Whether a search looks into a file whose extension is not one format's own."""
    # 4D's names, such as c,rfDC, have no extension.
    return bool(re.fullmatch(_SHARED_EXTENSIONS, path.suffix.lower())) or path.name[1:2] == ","


def ncs_files(folder: Path) -> Iterator[tuple[Path, object]]:
    """Each Neuralynx channel that holds samples, by name, and what those of one recording share."""
    for path in _files_in(folder, ".ncs"):
        if shape := _ncs_shape(path):
            yield path, shape


def _ncs_shape(path: Path) -> tuple[bytes, int, int] | None:
    """The rate, the file's size and the second at which it starts. None if it has no samples."""
    record = _bytes_at(path, NCS_HEADER_BYTES, 16)
    start_s = int.from_bytes(record[:8], "little") // 10**6
    return (record[12:], path.stat().st_size, start_s) if record else None


def _folder(folder: Path) -> VendorFile | None:
    if (folder / "info.xml").is_file() and (folder / "signal1.bin").is_file():
        return VendorFile("mff", folder)
    if _files_in(folder, ".ncs"):
        return VendorFile("neuralynx", folder)
    mains = [*_files_in(folder, ".hdr"), *sorted(folder.glob("?,*"))]
    found = set(filter(None, map(identify, filter(os.path.isfile, mains))))
    return found.pop() if len(found) == 1 else None


def _by_bytes(path: Path) -> VendorFile | None:
    head, suffix = _bytes_at(path, 0, _OPENING_BYTES), path.suffix.lower()
    if suffix == ".ncs":
        shape = _ncs_shape(path)
        first = next((p for p, other in ncs_files(path.parent) if shape in (other, None)), path)
        return VendorFile("neuralynx", first)
    openings = {name: vendor.opening for name, vendor in registry.VENDORS.items() if vendor.opening}
    name = next((n for n, mark in openings.items() if re.match(mark, head, re.DOTALL)), None)
    if name == "nihon" and suffix != ".eeg":
        # The files of the patient and of the log begin as that of the samples does.
        return VendorFile(name, sibling(path, ".eeg") or path)
    return VendorFile(name, path) if name else None


def _by_neighbours(path: Path) -> VendorFile | None:
    file_sets = [
        (name, each) for name, vendor in registry.VENDORS.items() for each in vendor.file_sets
    ]
    for name, (main_ending, needed, others) in file_sets:
        for ending in (main_ending, *needed, *others):
            if path.name.lower().endswith(ending) and sibling(path, *needed, instead_of=ending):
                main = sibling(path, main_ending, instead_of=ending)
                if main := path if ending == main_ending else main:
                    return VendorFile(name, main)
    if path.suffix in (".bin", ".txt") and _is_artemis(path):
        return VendorFile("artemis123", path.with_suffix(".bin"))
    return VendorFile("bti", path) if _is_bti(path) else None


def _is_artemis(path: Path) -> bool:
    header = sibling(path, ".txt")
    return bool(header and b"<start main header>" in _bytes_at(header, 0, _OPENING_BYTES))


def _is_bti(path: Path) -> bool:
    """Whether it is a 4D file, whose last eight bytes say where its header is."""
    size = path.stat().st_size
    stated = int.from_bytes(_bytes_at(path, max(size - 8, 0), 8), "big")
    places = (ceil_div(at, 8) * 8 for at in (stated, stated % 2**31) if at < size)
    return any(_bytes_at(path, at + 2, 3) == b"Bts" for at in places)


def _files_in(folder: Path, suffix: str) -> list[Path]:
    named = (path for path in folder.iterdir() if path.suffix.lower() == suffix)
    return sorted(path for path in named if not path.name.startswith(".") and path.is_file())


def _bytes_at(path: Path, offset: int, count: int) -> bytes:
    with path.open("rb") as file:
        file.seek(offset)
        return file.read(count)


# --- Whether a file that no name or signature claims may be a table of samples.

_MAKERS = rb"%OpenBCI|title:|TimeStamp,"
_NUMBER = rb"[-+]?[0-9]+(?:[.,][0-9]+)?(?:[eE][-+]?[0-9]+)?"


def looks_like_table(head: bytes) -> bool:
    """Whether these first bytes are text whose last lines are mostly numbers."""
    # Dropping the zeros and the byte-order mark makes UTF-16 and UTF-32 look like ASCII.
    is_wide = head.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff"))
    text = (head.replace(b"\0", b"") if is_wide else head).lstrip(b"\xef\xbb\xbf\xff\xfe")
    if re.search(rb"[\0-\x08\x0e-\x19]", text):
        return False
    cells = re.findall(rb'[^\s,;|"]+', text[len(text) // 2 :])
    numbers = sum(bool(re.fullmatch(_NUMBER, cell)) for cell in cells)
    is_long_header = len(re.findall(rb"[,;\t]", text.partition(b"\n")[0])) > 200
    return bool(re.match(_MAKERS, text)) or 3 * numbers > len(cells) > 3 or is_long_header


# --- Which format a file is in, and which file is the header of a set.

_HEAD_BYTES = 4104
_ARCHIVES = {
    registry.GZIP_SIGNATURE: "gzip",
    b"PK\x03\x04": "zip",
    b"\xfd7zXZ": "xz",
    b"BZh": "bzip2",
}
# Microsoft's older container, or a zip archive with a member that only such documents have.
_OFFICE_DOCUMENT = re.compile(
    rb"(?s)\xd0\xcf\x11\xe0|PK\x03\x04.{26}(\[Content_Types\]|_rels/|docProps/|xl/|mimetype)"
)
# Other vendors use the other companions' extensions for whole recordings.
_NEVER_ALONE = (".vmrk", ".amrk", ".fdt")


def format_of_file(path: Path, name: str) -> Format:
    """Recognise a file by its first bytes, and failing that by its extension."""
    named = registry.format_of_name(Path(name))
    if path.is_dir():
        return named if named and named.is_folder else registry.LEFT_TO_MNE
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise RecordingError(f"{name} is empty. Check the step that should have written it.")
    if found := _format_by_content(path, named, head):
        return found
    _check_is_whole_recording(path, name, head)
    if named:
        return named
    return registry.LAST_RESORT if looks_like_table(head) else registry.LEFT_TO_MNE


def evident_format(path: Path) -> Format | None:
    """The format that a file's bytes or its neighbours show, and not merely its name."""
    with suppress(OSError, ValueError):
        path = header_beside(path) or path
        named = registry.format_of_name(path)
        if path.is_dir():
            return named if named and named.is_folder else _vendor_of(path)
        if path.is_file() and not is_stream(path):
            return _format_by_content(path, named, _bytes_at(path, 0, _HEAD_BYTES))
    return None


def _format_by_content(path: Path, named: Format | None, head: bytes) -> Format | None:
    if named and named.fits(head):
        return named
    return next((row for row in registry.ROWS if row.fits(head)), None) or _vendor_of(path)


def _check_is_whole_recording(path: Path, name: str, head: bytes) -> None:
    """Refuse a workbook, an archive, and a file that means nothing without its header."""
    if _OFFICE_DOCUMENT.match(head):
        raise RecordingError(
            f"{name} is a workbook or another office document, which eegfilt does not read. Save "
            "the sheet of samples as CSV."
        )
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
    return [row.extensions[0] for row in registry.ROWS if path.suffix.lower() in row.companions]


def header_beside(path: Path) -> Path | None:
    """What to open in place of a file that holds only the samples or markers of a recording."""
    extensions, folder = header_extensions(path), path.absolute().parent
    if not extensions or not path.is_file() or _vendor_of(path):
        return None
    is_in_recording = (
        folder.suffix in extensions and (row := registry.format_of_name(folder)) and row.is_folder
    )
    return folder if is_in_recording else sibling(path, *extensions)


def _vendor_of(path: Path) -> Format | None:
    found = identify(path)
    return registry.FORMATS[found.format] if found else None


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


def what_is(path: Path, extensions_in_folder: set[str], takes_tables: bool) -> Found:
    """Tell what a file is, looking into it only where its name leaves a doubt."""
    row = registry.format_of_name(path)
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
    names = [
        name.replace("*", vendor.main.stem) for name in registry.VENDORS[vendor.format].side_files
    ]
    side_files = tuple(path.parent / name.lower() for name in names)
    if registry.FORMATS[vendor.format].on_request:
        return Found(is_vendors=True, side_files=side_files)
    is_main = vendor.main == path
    return Found(is_main, is_part=not is_main, is_vendors=True, side_files=side_files)


def _first_file(row: Format, path: Path) -> Path | None:
    return row.first_file(path) if row.first_file else path


def is_incidental(path: Path) -> bool:
    """Whether a recording is of a kind that by-products are too."""
    if is_searchable(path) and not identify(path):
        return False
    row, extension = registry.format_of_name(path), registry.extension_of(path).lower()
    if row is None or row.on_request or extension not in row.extensions:
        return True
    return is_old_matlab(path) or extension in row.incidental


def is_searchable(path: Path) -> bool:
    """Whether it is a folder, and not one that is itself a recording."""
    row = registry.format_of_name(path)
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
    row = registry.format_of_name(path)
    return path.with_suffix("") if row and row.reads_gzip and path.suffix.lower() == ".gz" else path


def is_part_of_another(path: Path, named: Collection[Path]) -> bool:
    """Whether it belongs to another of the named files, as when a shell's `*` names them all."""
    row, vendor = registry.format_of_name(path), identify(path)
    first = vendor.main if vendor else header_beside(path) or (row and _first_file(row, path))
    return first != path and first in named
