"""Finds the recordings in a folder, taking one that is made of several files once."""

from __future__ import annotations

import os
import sys
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

from eegfilt.errors import OptionError, RecordingError
from eegfilt.formats.registry import extension_of, format_of_name
from eegfilt.formats.sniffing import format_of_file, header_beside, header_extensions
from eegfilt.formats.via_mne.signatures import identify, is_worth_identifying
from eegfilt.report.document import REPORT_SUFFIX
from eegfilt.system.links import place_of, resolved
from eegfilt.system.streams import STANDARD_STREAM
from eegfilt.wording import count, printable, some

# What batch itself leaves beside its outputs.
_OWN_FILES = ("eegfilt-summary", "eegfilt-methods")
# The other files of a vendor's recording. A * stands for its main file's stem.
_COMPANIONS = {
    "ant": ("*.evt", "*.seg", "*.sen", "*.trg"),
    "bti": ("config", "hs_file"),
    "curry": ("*.cdt.dpa", "*.cdt.dpo", "*.cdt.cef", "*.cdt.ceo", "*.dap", "*.rs3", "*.cef",
              "*.ceo"),
    "fil": ("*.json",),
    "nicolet": ("*.head",),
    "nihon": ("*.21e", "*.log", "*.pnt"),
    "nirx": ("*.wl1", "*.wl2", "*.inf", "*.tpl", "*.evt"),
}  # fmt: skip
# What searches have taken since release 0.1.0, beside MAT-files of version 7.3.
_PRIMARY_EXTENSIONS = (
    ".edf", ".rec", ".bdf", ".npy", ".h5", ".hdf5", ".hdf", ".he5", ".nwb", ".fif", ".fif.gz",
    ".vhdr", ".ahdr", ".set", ".ds", ".mff", ".mefd", ".cdt", ".cnt", ".con", ".eeg", ".gdf",
    ".lay", ".nedf", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6", ".nxe", ".snirf", ".sqd",
)  # fmt: skip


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

    def pass_over(self, path: Path) -> None:
        self._passed_over.append(path)

    def is_secondary(self, path: Path) -> bool:
        """Whether a recording that was found is of a kind that also lies about as a by-product.

        Such a file must not fail a folder that passed when searches did not take it.
        """
        row = format_of_name(path)
        is_unlisted_folder = is_searchable(path) and not identify(path)
        if is_unlisted_folder or (row and row.on_request and self._takes_tables):
            return False
        if path.suffix.lower() == ".mat":
            return is_old_matlab(path)
        return not path.name.lower().endswith(_PRIMARY_EXTENSIONS)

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
        row = format_of_name(path)
        if (is_worth_identifying(path) or (row and not row.writer)) and (vendor := identify(path)):
            names = (n.replace("*", vendor.main.stem) for n in _COMPANIONS.get(vendor.format, ()))
            self._companions.update(path.parent / name.lower() for name in names)
            # An eye tracker's file often lies beside the EEG, and has no data channel.
            if vendor.format == "eyelink":
                self.pass_over(path)
                return False
            return vendor.main == path
        # Beside BrainVision's headers, .eeg is not Nihon Kohden's.
        is_companion = extensions_in_folder.intersection(header_extensions(path))
        if is_companion or self.is_metadata(path):
            return False
        if row and row.on_request and not self._takes_tables:
            self._has_seen_tables, row = True, None
        is_spare = unpacked(path) != path and unpacked(path).exists()
        first = row.first_file(path) if row and not is_spare else None
        if first is None:
            self.pass_over(path)
        return first == path

    def is_metadata(self, path: Path) -> bool:
        """Whether the file is so plainly no recording that it is not worth a mention."""
        return path.name.startswith(_OWN_FILES) or path.name.endswith(REPORT_SUFFIX)


def is_searchable(path: Path) -> bool:
    """Whether it is a folder, and not one that is itself a recording."""
    row = format_of_name(path)
    return not (row and row.is_folder) and os.path.isdir(path)  # noqa: PTH112


def is_old_matlab(path: Path) -> bool:
    """Whether a .mat file is from before version 7.3, which only its bytes tell."""
    try:
        return path.is_file() and format_of_file(path, str(path)).name == "mat"
    except (OSError, RecordingError):
        return False


def unpacked(path: Path) -> Path:
    """The path without a .gz that its format is read with, but not written with."""
    row = format_of_name(path)
    return path.with_suffix("") if row and row.reads_gzip and path.suffix.lower() == ".gz" else path


def is_part_of_another(path: Path, named: Collection[Path]) -> bool:
    """Whether it belongs to another of the named files, as when a shell's `*` names them all."""
    row, vendor = format_of_name(path), identify(path)
    first = vendor.main if vendor else header_beside(path) or (row and row.first_file(path))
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
