"""The one table of formats, by which files are recognised, searched for and named."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from eegfilt import wording
from eegfilt.errors import OptionError
from eegfilt.frozen import frozen
from eegfilt.wording import flag

GZIP_SIGNATURE = b"\x1f\x8b"
OLD_MATLAB_SIGNATURE = b"MATLAB 5.0 MAT-file"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The file's identifier: a tag of kind 100 and type 31, with 20 bytes.
_FIF_SIGNATURE = bytes.fromhex("00000064 0000001f 00000014")


class Trait(Enum):
    """Something that a recording may have and a format may hold, in the words of a message."""

    RATE = "the sampling rate"
    RATES = "channels at different rates"
    NAMES = "channel names"
    UNITS = "units"
    TYPES = "channel types"
    PASS_BAND = "the earlier pass-band"
    START = "the start time"
    BOUNDARIES = "boundaries"
    PAUSES = "the lengths of gaps, which become boundaries"
    ANNOTATIONS = "annotations"
    DURATIONS = "the annotations' durations"
    ANNOTATION_CHANNELS = "the annotations' channels"
    OUTSIDE = "annotations outside the samples"
    POSITIONS = "electrode positions"
    TIME_ZERO = "the trials' time zero"
    FIRST_SAMPLE = "the number of the first sample"
    MAINS = "the mains frequency"
    HISTORY = "the methods paragraph"


def _all_but(*traits: Trait) -> frozenset[Trait]:
    return frozenset(Trait).difference(traits)


class FileSet(NamedTuple):
    """The endings of the files of a recording that has no signature."""

    main: str
    # One of these must lie beside the main file.
    needed: tuple[str, ...]
    others: tuple[str, ...] = ()


class Vendor(NamedTuple):
    """How a format that only MNE reads is recognised and opened."""

    # The reader's module in via_mne, and its class.
    reader: str
    # What MNE's reader needs beside MNE.
    package: str | None = None
    # A pattern for the file's first bytes.
    opening: bytes | None = None
    file_sets: tuple[FileSet, ...] = ()
    # The other files of a recording. A * stands for its main file's stem.
    side_files: tuple[str, ...] = ()
    # An extension that other files have too, by which it is tried when all else fails.
    last_resort: str | None = None


@frozen(eq=False)
class Format:
    """A file format. Without a `writer` it is read-only."""

    name: str
    title: str
    # The first is the usual one.
    extensions: tuple[str, ...] = ()
    # Modules of io.formats, with `open_recording` and `create_writer`.
    reader: str = "via_mne.bridge"
    writer: str | None = None
    vendor: Vendor | None = None
    # Whether a file that begins with these bytes can be in this format.
    signature: Callable[[bytes], object] | None = None
    holds: frozenset[Trait] = frozenset(Trait)
    # Another format that differs only in its separators, so that converting loses nothing.
    twin: str | None = None
    # The length to which it cuts the channels' names, which it makes ASCII.
    name_width: int | None = None
    # What its readers take values for that have no unit, and whether it can at least state none.
    assumed_unit: str | None = None
    has_blank_unit: bool = False
    # The extensions of the files that belong to the header of the same name.
    companions: tuple[str, ...] = ()
    # For a search: the file that begins this one's recording, or None if it is no recording.
    first_file: Callable[[Path], Path | None] | None = None
    # Most files with its extensions are no recordings, so a search takes them only when asked.
    on_request: bool = False
    # Those of its extensions that by-products have too, which must not fail a search.
    incidental: tuple[str, ...] = ()
    # The kinds of data for which BIDS allows it.
    bids: tuple[str, ...] = ()
    is_folder: bool = False
    # Its samples are an array, which can have a type of float and an axis of bands.
    is_array: bool = False
    # It is one file, so it can go through a pipe.
    streams: bool = True
    needs_mne: bool = False
    # MNE brings its slower channels to the fastest one's rate, and users expect that.
    mne_joins_rates: bool = False
    # The fields of ReadOptions that apply to it, besides the rate.
    read_options: tuple[str, ...] = ()
    # Its name may end in .gz as well. Outputs are not compressed.
    reads_gzip: bool = False

    def is_kin_of(self, name: str) -> bool:
        """Whether it keeps all that a file in the format of that name holds."""
        return name in (self.name, self.twin)

    def fits(self, head: bytes) -> bool:
        """Whether a file's first bytes are this format's signature."""
        return bool(self.signature and self.signature(head))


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
    from eegfilt.io.formats.fif.names import first_file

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
    from eegfilt.io.formats.matlab.variables import is_recording

    return path if is_recording(path) else None


def _unless_other_npz(path: Path) -> Path | None:
    from eegfilt.io.formats.npz import is_recording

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

_NUMBERING = (Trait.FIRST_SAMPLE, Trait.MAINS)
_EDF_HOLDS = _all_but(*_NUMBERING, Trait.POSITIONS, Trait.TIME_ZERO, Trait.HISTORY)
_HEADER_AND_SAMPLES_HOLD = _all_but(*_NUMBERING, Trait.RATES, Trait.PAUSES)
_TABLES_HOLD = frozenset(
    {Trait.RATE, Trait.NAMES, Trait.BOUNDARIES, Trait.PAUSES, Trait.ANNOTATIONS}
)

# Where several signatures fit a file, its extension decides, and failing that this order.
ROWS = (
    Format("edf", "EDF", (".edf", ".rec"), "edf.reader", "edf.writer", signature=_IS_EDF,
           holds=_EDF_HOLDS, name_width=16, bids=("eeg", "ieeg", "emg"), reads_gzip=True,
           assumed_unit="volts", has_blank_unit=True),
    Format("bdf", "BDF", (".bdf",), "edf.reader", "edf.writer", signature=_IS_EDF,
           holds=_EDF_HOLDS, name_width=16, bids=("eeg", "emg"), reads_gzip=True,
           assumed_unit="volts", has_blank_unit=True),
    Format("npy", "NPY", (".npy",), "npy", "npy",
           signature=_starts_with(rb"\x93NUMPY"), holds=frozenset(), is_array=True,
           read_options=_OF_ARRAYS),
    Format("hdf5", "HDF5", (".h5", ".hdf5", ".hdf", ".he5", ".nwb", ".mat"), "hdf5.reader",
           "hdf5.writer", signature=_is_hdf5, first_file=_unless_other_matlab, is_array=True,
           read_options=_OF_ARRAYS),
    Format("npz", "NPZ", (".npz",), "npz", "npz", signature=_IS_NPZ,
           first_file=_unless_other_npz, incidental=(".npz",), is_array=True,
           read_options=_OF_ARRAYS),
    Format("mat", "MATLAB", (".mat",), "matlab.variables", "matlab.variables",
           signature=_IS_OLD_MATLAB,
           holds=_all_but(Trait.RATES, Trait.HISTORY), incidental=(".mat",), is_array=True,
           read_options=_OF_ARRAYS),
    Format("fif", "FIF", (".fif", ".fif.gz"), "fif.reader", "fif.writer", signature=is_fif,
           holds=_all_but(Trait.RATES, Trait.PAUSES, Trait.HISTORY), first_file=_first_fif_file,
           bids=("meg",), needs_mne=True, assumed_unit="volts"),
    Format("brainvision", "BrainVision", (".vhdr",), "brainvision", "brainvision",
           signature=_IS_BRAINVISION, holds=_HEADER_AND_SAMPLES_HOLD,
           companions=(".eeg", ".seg", ".dat", ".vmrk"), bids=("eeg", "ieeg"), streams=False),
    Format("eeglab", "EEGLAB", (".set",), "eeglab.reader", "eeglab.writer", signature=_is_matlab,
           holds=_HEADER_AND_SAMPLES_HOLD, companions=(".dat", ".fdt"), bids=("eeg", "ieeg"),
           streams=False, assumed_unit="microvolts"),
    Format("csv", "CSV", (".csv", ".txt"), "table.reader", "table.writer", holds=_TABLES_HOLD,
           twin="tsv", reads_gzip=True, on_request=True, read_options=("time_axis", "unit")),
    Format("tsv", "TSV", (".tsv", ".tab"), "table.reader", "table.writer", holds=_TABLES_HOLD,
           twin="csv", reads_gzip=True, on_request=True, read_options=("time_axis", "unit")),
    Format("xdf", "XDF", (".xdf", ".xdfz"), "xdf", signature=_starts_with(rb"XDF:"),
           incidental=(".xdf", ".xdfz"), reads_gzip=True,
           read_options=("stream", "markers", "unit")),
    Format("ahdr", "BrainVision", (".ahdr",), "brainvision", companions=(".eeg", ".amrk")),
    Format("ctf", "CTF", (".ds",), companions=(".meg4", ".res4"), is_folder=True,
           vendor=Vendor("meg.Ctf")),
    Format("mff", "EGI MFF", (".mff",), is_folder=True, vendor=Vendor("research.Mff", "mffpy")),
    Format("mef", "MEF3", (".mefd",), is_folder=True, vendor=Vendor("intracranial.Mef", "pymef")),
    Format("cnt", "Neuroscan", (".cnt",), read_options=("sample_width",),
           vendor=Vendor("research.Neuroscan", opening=rb"Version 3\.0")),
    Format("curry", "Curry", (".cdt",), vendor=Vendor(
        "research.Curry", "curryreader",
        file_sets=(FileSet(".cdt", (".cdt.dpa", ".cdt.dpo"), (".cdt.cef", ".cdt.ceo", ".cef")),
                   FileSet(".dat", (".dap",), (".rs3", ".cef", ".ceo"))),
        side_files=("*.cdt.dpa", "*.cdt.dpo", "*.cdt.cef", "*.cdt.ceo", "*.dap", "*.rs3", "*.cef",
                    "*.ceo"))),
    Format("eximia", "eXimia", (".nxe",), vendor=Vendor("research.Eximia")),
    Format("gdf", "GDF", (".gdf",), mne_joins_rates=True,
           vendor=Vendor("clinical.Gdf", opening=rb"GDF \d\.\d")),
    Format("kit", "KIT", (".con", ".sqd"), vendor=Vendor("meg.Kit")),
    Format("nedf", "NEDF", (".nedf",),
           vendor=Vendor("research.Nedf", "defusedxml", rb"\s*(<\?xml[^>]*>\s*)?<nedf>")),
    Format("nihon", "Nihon Kohden", (".eeg",), vendor=Vendor(
        "clinical.Nihon", opening=rb"(EEG-[12][12]00|QI-403A|DAE-2100)[A-D ]* V\d\d\.\d\d",
        side_files=("*.21e", "*.log", "*.pnt"))),
    Format("nsx", "Blackrock NSx", tuple(f".ns{n}" for n in range(1, 10)),
           incidental=(".ns1", ".ns7", ".ns8", ".ns9"),
           vendor=Vendor("intracranial.Nsx", opening=rb"NEURALCD|NEURALSG|BRSMPGRP")),
    Format("persyst", "Persyst", (".lay",), vendor=Vendor(
        "clinical.Persyst", opening=rb"(\xef\xbb\xbf)?\s*\[FileInfo\]",
        file_sets=(FileSet(".lay", (".lay",), (".dat",)),))),
    Format("snirf", "SNIRF", (".snirf",), signature=_is_hdf5, vendor=Vendor("research.Optical")),
    # An eye tracker's file often lies beside the EEG, and has no data channel.
    Format("eyelink", "EyeLink", (".asc",), on_request=True,
           vendor=Vendor("research.EyeLink", "pandas",
                         rb"\*\* (CONVERTED FROM|DATE:)|SR_RESEARCH")),
    # These have no extension of their own.
    Format("ant", "ANT", vendor=Vendor(
        "research.Ant", "antio", rb"(RIFF.{4}|RF64.{8})CNT ",
        side_files=("*.evt", "*.seg", "*.sen", "*.trg"))),
    Format("artemis123", "Artemis 123", vendor=Vendor("meg.Artemis")),
    Format("bci2k", "BCI2000",
           vendor=Vendor("research.Bci2000", opening=rb"BCI2000V=|HeaderLen= *\d+ +SourceCh=")),
    Format("boxy", "BOXY", vendor=Vendor("research.Optical", opening=rb"\s*BOXY\.EXE:")),
    Format("bti", "BTi/4D", vendor=Vendor("meg.Bti", side_files=("config", "hs_file"))),
    # It opens with a version, and then a year, a month and a day.
    Format("egi", "EGI simple binary", vendor=Vendor(
        "research.Egi", opening=rb"\0\0\0[\x02-\x07][\x07\x08].\0[\x01-\x0c]\0[\x01-\x1f]",
        last_resort=".raw")),
    Format("fil", "FIL OPM", vendor=Vendor(
        "meg.Fil", file_sets=(FileSet("_meg.bin", ("_meg.json",)),), side_files=("*.json",))),
    Format("hitachi", "Hitachi",
           vendor=Vendor("research.Optical", opening=rb"Header,*[\r\n]+File Version,")),
    Format("neuralynx", "Neuralynx", vendor=Vendor("intracranial.Neuralynx")),
    Format("nicolet", "Nicolet", vendor=Vendor(
        "clinical.Nicolet", file_sets=(FileSet(".data", (".head",)),), side_files=("*.head",))),
    Format("nirx", "NIRx", vendor=Vendor(
        "research.Nirx",
        file_sets=(FileSet(".hdr", (".wl1",), (".wl2", ".set", ".dat", ".inf", ".tpl", ".evt")),
                   FileSet("_config.hdr", (".wl1",), (".wl2",))),
        side_files=("*.wl1", "*.wl2", "*.inf", "*.tpl", "*.evt"), last_resort=".hdr")),
)  # fmt: skip
FORMATS = {row.name: row for row in ROWS}
VENDORS = {row.name: row.vendor for row in ROWS if row.vendor}
# For a file that no row claims.
LEFT_TO_MNE = Format("other", "another vendor's", ())
# For text with many numbers that no row claims. It is a copy, so that `is` tells it from CSV.
LAST_RESORT = replace(FORMATS["csv"])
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
        f"or give {flag('output_format')}."
    )


def is_named_as(path: Path, format: str) -> bool:
    """Whether the name suits this writable format, as .mat suits both of MATLAB's."""
    return format in WRITABLE and _ending(path, WRITABLE[format]) in WRITABLE[format].extensions


def _ending(path: Path, row: Format) -> str:
    """The row's extension that the name ends in, with any .gz; empty if there is none."""
    packed = [f"{extension}.gz" for extension in row.extensions if row.reads_gzip]
    name = path.name.lower()
    return next((ending for ending in (*row.extensions, *packed) if name.endswith(ending)), "")


def options_given(options: object) -> list[str]:
    """The names of the given `ReadOptions` that only some formats take."""
    names = dict.fromkeys(name for row in ROWS for name in row.read_options)
    return [name for name in names if getattr(options, name) is not None]
