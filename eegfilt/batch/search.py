"""Finds the recordings in a folder, taking one that is made of several files once."""

from __future__ import annotations

import os
import sys
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from eegfilt.errors import OptionError
from eegfilt.io import (
    extension_of,
    format_of_name,
    is_incidental,
    is_part_of_another,
    is_searchable,
    what_is,
)
from eegfilt.report.document import REPORT_SUFFIX
from eegfilt.system.files import STANDARD_STREAM
from eegfilt.system.filesystem import place_of, resolved
from eegfilt.wording import count, printable, some

# What batch itself leaves beside its outputs.
_OWN_FILES = ("eegfilt-summary", "eegfilt-methods")


class Search:
    """Looks through folders for recordings, and counts the other files by their extensions.

    It leaves out `out_dir`, and the `option_files` that the command line names.
    """

    def __init__(self, out_dir: Path, option_files: Collection[Path], takes_tables: bool) -> None:
        self._out_dir, self._takes_tables = resolved(out_dir), takes_tables
        self._option_files = set(map(place_of, option_files))
        self._passed_over: list[Path] = []
        # The files that vendors' recordings may have beside them, with their names in lower case.
        self._companions: set[Path] = set()
        self._has_seen_tables = False

    def recordings_in(self, folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
        """Yield the recordings by name. A folder that cannot be listed is yielded too, to fail."""
        place = resolved(folder)
        if place in above or (above and place == self._out_dir):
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
                yield from self.recordings_in(path, (*above, place))
            elif place / path.name not in self._option_files and self._takes(path, extensions):
                yield path

    def recordings_among(self, named: Sequence[Path]) -> list[Path]:
        """The named files, and the recordings in the named folders."""
        found: list[Path] = []
        all_named = set(named)
        for path in named:
            if is_searchable(path):
                found += self.recordings_in(path)
            elif not is_part_of_another(path, all_named):
                found.append(path)
        return found

    def recordings_or_tables(self, named: Sequence[Path]) -> list[Path]:
        """The recordings among these, or their tables if they hold nothing else."""
        if found := self.recordings_among(named):
            return found
        self._takes_tables, self._has_seen_tables = True, False
        self._passed_over.clear()
        return self.recordings_among(named)

    def pass_over(self, path: Path) -> None:
        self._passed_over.append(path)

    def is_secondary(self, path: Path) -> bool:
        """Whether a recording that was found is of a kind that also lies about as a by-product.

        Such a file must not fail a folder that passed when searches did not take it.
        """
        row = format_of_name(path)
        was_asked_for = row and row.on_request and self._takes_tables
        return not was_asked_for and is_incidental(path)

    def passed_over(self) -> str:
        """Say how many files of each kind were passed over. Empty if none was."""
        others = (p for p in self._passed_over if p.parent / p.name.lower() not in self._companions)
        extensions = Counter((extension_of(path) or path.suffix).lower() for path in others)
        kinds = [
            count(n, f"{printable(extension)} file")
            if extension
            else f"{count(n, 'file')} without an extension"
            for extension, n in extensions.most_common()
        ]
        advice = " Add --tables to filter tables of samples." if self._has_seen_tables else ""
        return f"Passed over {some(kinds, 20)}.{advice}" if kinds else ""

    def _takes(self, path: Path, extensions_in_folder: set[str]) -> bool:
        found = what_is(path, extensions_in_folder, self._takes_tables)
        self._companions.update(found.side_files)
        if found.is_part or (not found.is_vendors and self.is_metadata(path)):
            return False
        self._has_seen_tables |= found.is_unasked_table
        if not found.is_recording:
            self.pass_over(path)
        return found.is_recording

    def is_metadata(self, path: Path) -> bool:
        """Whether the file is so plainly no recording that it is not worth a mention."""
        return path.name.startswith(_OWN_FILES) or path.name.endswith(REPORT_SUFFIX)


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
    return [_listed_path(name) for name in names if name.strip()]


def _listed_path(name: bytes) -> Path:
    """The path in whichever encoding leads to a file. Windows's programs use two beside UTF-8."""
    readings = []
    with suppress(UnicodeDecodeError):
        readings.append(os.fsdecode(name))
    code_pages = ("ansi", "oem") if sys.platform == "win32" else ("cp1252",)
    readings += [name.decode(code_page, "replace") for code_page in code_pages]
    return Path(next(filter(os.path.lexists, readings), readings[0]))
