"""Opens a vendor's recording with the class that knows its format."""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from eegfilt.errors import MissingExtraError, RecordingError
from eegfilt.formats.registry import FORMATS, VENDORS, format_of_name
from eegfilt.formats.requests import ReadOptions
from eegfilt.formats.via_mne.bridge import require_mne
from eegfilt.formats.via_mne.signatures import VendorFile, identify
from eegfilt.model.recording import Reader, Recording

_HEADERS_OF_BARE_SAMPLES = {
    ".dat": ".vhdr, .set, .dap or .lay",
    ".data": ".head",
    ".bin": ".txt or .json",
}


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    found = identify(path) or _by_name(path, name)
    place, package = VENDORS[found.format].reader, VENDORS[found.format].package
    title = FORMATS[found.format].title
    purpose = f"Reading {name}, which is in {title} format,"
    missing = None
    if package and not find_spec(package):
        missing = MissingExtraError.naming(f"{purpose} takes the package {package}, so it", "all")
    try:
        require_mne(purpose)
        module, class_name = place.split(".")
        vendor = getattr(import_module(f"{__package__}.{module}"), class_name)
        reader: Reader = vendor(found, name if found.main == path else str(found.main), options)
    except (MissingExtraError, RecordingError) as error:
        # Some releases of MNE do without the package, so it is missed only once they fail.
        if missing:
            raise missing from error
        raise
    return reader.recording()


def _by_name(path: Path, name: str) -> VendorFile:
    """The format that the extension stands for, where there is no signature or it is damaged."""
    row, suffix = format_of_name(path), path.suffix.lower()
    last_resorts = {vendor.last_resort: format for format, vendor in VENDORS.items()}
    named = row.name if row else last_resorts.get(suffix)
    if named in VENDORS and path.is_dir() == bool(row and row.is_folder):
        return VendorFile(named, path)
    if path.is_dir():
        raise RecordingError(
            f"{name} is a folder, and not in any format that MNE-Python knows. Name a recording, "
            "or use eegfilt batch for a folder of them."
        )
    way_out = "Check that it is a recording, under its original name."
    if headers := _HEADERS_OF_BARE_SAMPLES.get(suffix):
        way_out = f"If it holds bare samples, put their header ({headers}) beside it."
    raise RecordingError(
        f"{name} is not EDF, HDF5 or another format that eegfilt reads itself, and not in any "
        f"format that MNE-Python knows. {way_out}"
    )
