"""Finds the recordings in a folder, taking one that is made of several files once."""

from __future__ import annotations

import os
import sys
from collections.abc import Collection, Iterator
from pathlib import Path

from eegfilt.errors import OptionError
from eegfilt.formats.registry import format_of_name
from eegfilt.formats.sniffing import header_beside, header_extensions
from eegfilt.system.streams import STANDARD_STREAM


def is_searchable(path: Path) -> bool:
    """Whether it is a folder, and not one that is itself a recording."""
    row = format_of_name(path)
    return not (row and row.is_folder) and os.path.isdir(path)  # noqa: PTH112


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
    extensions = {Path(name).suffix.lower() for name in names}
    for path in (folder / name for name in names):
        if is_searchable(path):
            yield from recordings_in(path, left_out, (*above, place))
        elif _is_recording(path, extensions):
            yield path


def is_part_of_another(path: Path, named: Collection[Path]) -> bool:
    """Whether it belongs to another of the named files, as when a shell's `*` names them all."""
    row = format_of_name(path)
    first = header_beside(path) or (row and row.first_file(path))
    return first != path and first in named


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


def _is_recording(path: Path, extensions_in_folder: set[str]) -> bool:
    """Whether a search takes it. Beside BrainVision's headers, .eeg is not Nihon Kohden's."""
    row = format_of_name(path)
    if row is None or extensions_in_folder.intersection(header_extensions(path)):
        return False
    return row.first_file(path) == path
