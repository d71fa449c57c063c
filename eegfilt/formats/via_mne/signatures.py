"""Which vendor a file is from, by its bytes or by the files around it. It imports no MNE."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from eegfilt.arrays import ceil_div
from eegfilt.formats.registry import VENDORS
from eegfilt.system.files import sibling

NCS_HEADER_BYTES = 16384
_HEAD_BYTES = 512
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
    head, suffix = _bytes_at(path, 0, _HEAD_BYTES), path.suffix.lower()
    if suffix == ".ncs":
        shape = _ncs_shape(path)
        first = next((p for p, other in ncs_files(path.parent) if shape in (other, None)), path)
        return VendorFile("neuralynx", first)
    openings = {name: vendor.opening for name, vendor in VENDORS.items() if vendor.opening}
    name = next((n for n, mark in openings.items() if re.match(mark, head, re.DOTALL)), None)
    if name == "nihon" and suffix != ".eeg":
        # The files of the patient and of the log begin as that of the samples does.
        return VendorFile(name, sibling(path, ".eeg") or path)
    return VendorFile(name, path) if name else None


def _by_neighbours(path: Path) -> VendorFile | None:
    file_sets = [(name, each) for name, vendor in VENDORS.items() for each in vendor.file_sets]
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
    return bool(header and b"<start main header>" in _bytes_at(header, 0, _HEAD_BYTES))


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
