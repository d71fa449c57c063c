"""The table of formats, and which of them a file's name stands for."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from eegfilt import wording
from eegfilt.errors import OptionError


@dataclass(frozen=True)
class Format:
    module: str
    # The first is the usual one.
    extensions: tuple[str, ...]
    # Its samples are an array, which can have a --dtype and an axis of bands.
    is_array: bool = False
    # It is one file, so it can go through a pipe.
    streams: bool = True


FORMATS = {
    "edf": Format("edf", (".edf", ".rec")),
    "bdf": Format("edf", (".bdf",)),
    "npy": Format("npy.reader", (".npy",), is_array=True),
    "hdf5": Format("hdf5", (".h5", ".hdf5", ".hdf", ".he5", ".nwb", ".mat"), is_array=True),
    "fif": Format("vendors", (".fif", ".fif.gz")),
    "brainvision": Format("vendors", (".vhdr",), streams=False),
    "eeglab": Format("vendors", (".set",), streams=False),
}


def format_of_name(path: Path) -> str | None:
    name = path.name.lower()
    return next((key for key, row in FORMATS.items() if name.endswith(row.extensions)), None)


def output_format_of(path: Path) -> str:
    if found := format_of_name(path):
        return found
    usual = wording.series((row.extensions[0] for row in FORMATS.values()), "or")
    raise OptionError(
        f"The name {path} does not say which format to write. End it in {usual}, "
        "or give --output-format."
    )
