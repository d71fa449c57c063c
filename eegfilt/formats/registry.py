"""The one table of formats, by which files are recognised, searched for and named."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from eegfilt import wording
from eegfilt.errors import OptionError

GZIP_SIGNATURE = b"\x1f\x8b"
OLD_MATLAB_SIGNATURE = b"MATLAB 5.0 MAT-file"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The file's identifier: a tag of kind 100 and type 31, with 20 bytes.
_FIF_SIGNATURE = bytes.fromhex("00000064 0000001f 00000014")


class Format(NamedTuple):
    """A file format. Without a `writer` it is read-only."""

    name: str
    title: str
    # The first is the usual one.
    extensions: tuple[str, ...]
    # Modules of eegfilt.formats, with `open_recording` and `create_writer`.
    reader: str = "via_mne.reader"
    writer: str | None = None
    # Whether a file that begins with these bytes can be in this format.
    signature: Callable[[bytes], object] = lambda head: False
    # The extensions of the files that belong to the header of the same name.
    companions: tuple[str, ...] = ()
    # For a search: the file that begins this one's recording, or None if it is no recording.
    first_file: Callable[[Path], Path | None] = lambda path: path
    # The kinds of data for which BIDS allows it.
    bids: tuple[str, ...] = ()
    is_folder: bool = False
    # Its samples are an array, which can have a --dtype and an axis of bands.
    is_array: bool = False
    # It is one file, so it can go through a pipe.
    streams: bool = True
    # It holds electrode positions and the time zero of trials.
    holds_geometry: bool = False
    needs_mne: bool = False
    # The fields of ReadOptions that apply to it, besides the rate.
    read_options: tuple[str, ...] = ()
    # Its name may end in .gz as well. Outputs are not compressed.
    reads_gzip: bool = False
    # Most files with its extensions are no recordings, so a search takes them only when asked.
    on_request: bool = False
    # Its header holds the methods paragraph.
    holds_methods: bool = False
    # Its channels can differ in rate.
    holds_rates: bool = False


def _starts_with(pattern: bytes) -> Callable[[bytes], object]:
    return lambda head: re.match(pattern, head)


def _is_hdf5(head: bytes) -> bool:
    # A user block, such as MATLAB's, may come before the signature.
    return any(head.startswith(_HDF5_SIGNATURE, at) for at in (0, 512, 1024, 2048, 4096))


def _is_matlab(head: bytes) -> bool:
    return head.startswith(OLD_MATLAB_SIGNATURE) or _is_hdf5(head)


def is_fif(head: bytes) -> bool:
    if head.startswith(GZIP_SIGNATURE):
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, len(_FIF_SIGNATURE))
        except zlib.error:
            return False
    return head.startswith(_FIF_SIGNATURE)


def _first_fif_file(path: Path) -> Path | None:
    from eegfilt.formats.fif.names import first_file

    return first_file(path)


def _unless_other_matlab(path: Path) -> Path | None:
    """Keep a search from taking the many MAT-files before v7.3 that hold no recording."""
    if path.suffix.lower() != ".mat":
        return path
    try:
        with path.open("rb") as file:
            head = file.read(10)
    except OSError:
        return path
    if head in (b"MATLAB 7.3", _HDF5_SIGNATURE + b"\0\0", b""):
        return path
    from eegfilt.formats.matlab.reader import is_recording

    return path if is_recording(path) else None


def _unless_other_npz(path: Path) -> Path | None:
    from eegfilt.formats.npz.reader import is_recording

    return path if is_recording(path) else None


# A zip archive whose first member is an NPY file.
_IS_NPZ = _starts_with(rb"(?s)PK\x03\x04.{26}[^\0]{0,255}?\.npy")
_OF_ARRAYS = ("dataset", "time_axis", "unit")
# Version 4 has no signature: a type, two lengths, a flag and a name's length come before the name.
_IS_OLD_MATLAB = _starts_with(
    OLD_MATLAB_SIGNATURE + rb"|(?s:[\0-\x34]\0{3}.{8}[\0\1]\0{3}.\0{3}[A-Za-z]\w*\0)"
)
_IS_EDF = _starts_with(rb"0       |\xffBIOSEMI")
_IS_BRAINVISION = _starts_with(rb"(\xef\xbb\xbf)?Brain ?Vision[^\n]*Header File")

# Where several signatures fit a file, its extension decides, and failing that this order.
# fmt: off
ROWS = (
    Format("edf", "EDF", (".edf", ".rec"), "edf.reader", "edf.writer", _IS_EDF,
           bids=("eeg", "ieeg", "emg"), reads_gzip=True, holds_rates=True),
    Format("bdf", "BDF", (".bdf",), "edf.reader", "edf.writer", _IS_EDF, bids=("eeg", "emg"),
           reads_gzip=True, holds_rates=True),
    Format("npy", "NPY", (".npy",), "npy.reader", "npy.writer", _starts_with(rb"\x93NUMPY"),
           is_array=True, read_options=_OF_ARRAYS),
    Format("hdf5", "HDF5", (".h5", ".hdf5", ".hdf", ".he5", ".nwb", ".mat"), "hdf5.reader",
           "hdf5.writer", _is_hdf5, first_file=_unless_other_matlab, is_array=True,
           holds_geometry=True, holds_methods=True, holds_rates=True, read_options=_OF_ARRAYS),
    Format("npz", "NPZ", (".npz",), "npz.reader", "npz.writer", _IS_NPZ,
           first_file=_unless_other_npz, is_array=True, holds_geometry=True, holds_methods=True,
           holds_rates=True, read_options=_OF_ARRAYS),
    Format("mat", "MATLAB", (".mat",), "matlab.reader", "matlab.writer",
           _IS_OLD_MATLAB, is_array=True, holds_geometry=True,
           read_options=_OF_ARRAYS),
    Format("fif", "FIF", (".fif", ".fif.gz"), "fif.reader", "fif.writer", is_fif,
           first_file=_first_fif_file, bids=("meg",), holds_geometry=True, needs_mne=True),
    Format("brainvision", "BrainVision", (".vhdr",), "brainvision.reader", "brainvision.writer",
           _IS_BRAINVISION, (".eeg", ".seg", ".dat", ".vmrk"), bids=("eeg", "ieeg"),
           streams=False, holds_geometry=True, holds_methods=True),
    Format("eeglab", "EEGLAB", (".set",), "eeglab.reader", "eeglab.writer", _is_matlab,
           (".dat", ".fdt"), bids=("eeg", "ieeg"), streams=False, holds_geometry=True,
           holds_methods=True),
    Format("csv", "CSV", (".csv", ".txt"), "table.reader", "table.writer", reads_gzip=True,
           on_request=True, read_options=("time_axis", "unit")),
    Format("tsv", "TSV", (".tsv", ".tab"), "table.reader", "table.writer", reads_gzip=True,
           on_request=True, read_options=("time_axis", "unit")),
    Format("xdf", "XDF", (".xdf", ".xdfz"), "xdf.reader", signature=_starts_with(rb"XDF:"),
           reads_gzip=True, read_options=("stream", "unit")),
    Format("ahdr", "BrainVision", (".ahdr",), "brainvision.reader", companions=(".eeg", ".amrk")),
    Format("ctf", "CTF", (".ds",), companions=(".meg4", ".res4"), is_folder=True),
    Format("mff", "EGI MFF", (".mff",), is_folder=True),
    Format("mef", "MEF3", (".mefd",), is_folder=True),
    Format("cnt", "Neuroscan", (".cnt",), read_options=("sample_width",)),
    Format("curry", "Curry", (".cdt",)),
    Format("eximia", "eXimia", (".nxe",)),
    Format("gdf", "GDF", (".gdf",)),
    Format("kit", "KIT", (".con", ".sqd")),
    Format("nedf", "NEDF", (".nedf",)),
    Format("nihon", "Nihon Kohden", (".eeg",)),
    Format("nsx", "Blackrock NSx", tuple(f".ns{n}" for n in range(1, 10))),
    Format("persyst", "Persyst", (".lay",)),
    Format("snirf", "SNIRF", (".snirf",), signature=_is_hdf5),
    Format("eyelink", "EyeLink", (".asc",), on_request=True),
    # These have no extension of their own. via_mne/signatures.py knows them, and most of the above.
    Format("ant", "ANT", ()),
    Format("artemis123", "Artemis 123", ()),
    Format("bci2k", "BCI2000", ()),
    Format("boxy", "BOXY", ()),
    Format("bti", "BTi/4D", ()),
    Format("egi", "EGI simple binary", ()),
    Format("fil", "FIL OPM", ()),
    Format("hitachi", "Hitachi", ()),
    Format("neuralynx", "Neuralynx", ()),
    Format("nicolet", "Nicolet", ()),
    Format("nirx", "NIRx", ()),
)
# fmt: on
# For a file that no row claims.
LEFT_TO_MNE = Format("other", "another vendor's", ())
WRITABLE = {row.name: row for row in ROWS if row.writer}


def format_of_name(path: Path) -> Format | None:
    """The format that a name's extension stands for, read-only ones included."""
    return next((row for row in ROWS if _ending(path, row)), None)


def writable_format_of(path: Path) -> str | None:
    """The format that an output of this name is written in, if any."""
    row = format_of_name(path)
    return row.name if row and row.writer and _ending(path, row) in row.extensions else None


def extension_of(path: Path) -> str:
    """A recording's extension as its name spells it; empty if it has none of the table's."""
    row = format_of_name(path)
    return path.name[-len(_ending(path, row)) :] if row else ""


def output_format_of(path: Path) -> str:
    """The format to write under this name, which must tell."""
    if found := writable_format_of(path):
        return found
    usual = wording.series((row.extensions[0] for row in WRITABLE.values()), "or")
    raise OptionError(
        f"The name {path} does not say which format to write. End it in {usual}, "
        "or give --output-format."
    )


def is_named_as(path: Path, format: str) -> bool:
    """Whether the name suits this writable format, as .mat suits both of MATLAB's."""
    return format in WRITABLE and _ending(path, WRITABLE[format]) in WRITABLE[format].extensions


def resamples_unasked(input_format: str, output_format: str) -> bool:
    """Whether slower channels get the fastest one's rate, where they would else be refused.

    That is how MNE reads GDF, whose rates no output in its own format could keep.
    """
    return input_format == "gdf" and not WRITABLE[output_format].holds_rates


def _ending(path: Path, row: Format) -> str:
    """The row's extension that the name ends in, with any .gz; empty if there is none."""
    packed = [f"{extension}.gz" for extension in row.extensions if row.reads_gzip]
    name = path.name.lower()
    return next((ending for ending in (*row.extensions, *packed) if name.endswith(ending)), "")
