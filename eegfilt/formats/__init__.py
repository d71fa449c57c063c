"""File formats. Each is one module and one row of FORMATS; none knows of filters.

A module offers `open_recording(path, name, options)` and `create_writer(plan, staging)`.
"""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from eegfilt import wording
from eegfilt.errors import OptionError, RecordingError
from eegfilt.formats.requests import OutputPlan, ReadOptions
from eegfilt.formats.sniffing import header_beside, is_fif
from eegfilt.formats.writer import Writer
from eegfilt.recording import Recording
from eegfilt.staging import Staging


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
    "npy": Format("npy", (".npy",), is_array=True),
    "hdf5": Format("hdf5", (".h5", ".hdf5", ".hdf", ".he5", ".nwb", ".mat"), is_array=True),
    "fif": Format("vendors", (".fif", ".fif.gz")),
    "brainvision": Format("vendors", (".vhdr",), streams=False),
    "eeglab": Format("vendors", (".set",), streams=False),
}
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_VENDORS_IN_HDF5 = (".set", ".snirf")
_ARCHIVES = {b"\x1f\x8b": "gzip", b"PK\x03\x04": "zip", b"\xfd7zXZ": "xz", b"BZh": "bzip2"}


def open_recording(path: Path, options: ReadOptions, name: str | None = None) -> Recording:
    """The format is known from the file's first bytes, and failing that from its name."""
    name = name or str(path)
    try:
        module = import_module(f"{__name__}.{_module_for(path, name)}")
        recording: Recording = module.open_recording(path, name, options)
    except OSError as error:
        raise RecordingError(
            f"Cannot read {name}: {error.strerror or error}. Check its name and permissions."
        ) from error
    return recording


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    module = import_module(f"{__name__}.{FORMATS[plan.format].module}")
    writer: Writer = module.create_writer(plan, staging)
    return writer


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


def _module_for(path: Path, name: str) -> str:
    # Bare samples can begin with any bytes, so their header is looked for first.
    if path.is_dir() or header_beside(path):
        return "vendors"
    with path.open("rb") as file:
        head = file.read(4096 + len(_HDF5_SIGNATURE))
    named = format_of_name(path)
    if not head:
        raise RecordingError(f"{name} is empty. Check the step that should have written it.")
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith((b"0       ", b"\xffBIOSEMI")):
        return "edf"
    if is_fif(head):
        return "vendors"
    # A user block, such as MATLAB's, may come before the signature.
    if any(head.startswith(_HDF5_SIGNATURE, at) for at in (0, 512, 1024, 2048, 4096)):
        return "vendors" if path.suffix.lower() in _VENDORS_IN_HDF5 else "hdf5"
    archive = next((kind for mark, kind in _ARCHIVES.items() if head.startswith(mark)), None)
    if archive:
        raise RecordingError(
            f"{name} is a {archive} archive, not a recording. Unpack it first, or in a pipe: "
            "zcat FILE | eegfilt apply - OUTPUT."
        )
    return FORMATS[named].module if named else "vendors"
