"""The way into MNE-Python, which can be imported without it."""

from __future__ import annotations

import io
import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from eegfilt import wording
from eegfilt.errors import EegfiltError, MissingExtraError, Notices, RecordingError, cause_of
from eegfilt.io.model.recording import Reader, Recording
from eegfilt.io.registry import FORMATS, VENDORS, format_of_name
from eegfilt.io.requests import ReadOptions
from eegfilt.io.sniffing import VendorFile, identify

# MNE's readers keep state between reads, and what silences them is global.
_ONE_AT_A_TIME = threading.RLock()
_NO_HANDLER = logging.NullHandler()
# MNE's own words may quote annotations or a patient's fields, so they are never passed on.
_WARNINGS = {
    r"truncat|not match the file size|incomplete|corrupt|set to zero|size.*mismatch": (
        "damaged",
        "MNE-Python found {} cut short or damaged. Check its length and its last samples.",
    ),
    r"omitted \d+ annotation": (
        "annotations-dropped",
        "Annotations that lie outside the samples of {} were dropped.",
    ),
}
_HARMLESS = r"naming conventions|expanding outside the data range"


def has_mne() -> bool:
    try:
        import_module("mne")
    except ImportError:
        return False
    return True


def require_mne(purpose: str) -> None:
    if not has_mne():
        raise MissingExtraError.naming(purpose, "mne")


@contextmanager
def calling_mne(
    failure: str,
    way_out: str = "Check that it is whole, or export it again.",
    error_type: type[EegfiltError] = RecordingError,
) -> Iterator[list[warnings.WarningMessage]]:
    """Silence MNE, and turn its errors into ours, whose text begins with `failure`.

    Yields the list that collects its warnings.
    """
    logger = logging.getLogger("mne")
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        logger.addFilter(_drop)
        # Curry's library logs to the root, and would give that a handler if it had none.
        logging.root.addFilter(_drop)
        logging.root.addHandler(_NO_HANDLER)
        try:
            with redirect_stdout(io.StringIO()):
                yield caught
        except (EegfiltError, MemoryError):
            raise
        except Exception as error:
            advice = "Install that package." if isinstance(error, ImportError) else way_out
            raise error_type(f"{failure} (MNE-Python: {cause_of(error)}). {advice}") from error
        finally:
            logger.removeFilter(_drop)
            logging.root.removeFilter(_drop)
            logging.root.removeHandler(_NO_HANDLER)


def pass_on(caught: list[warnings.WarningMessage], name: str, notices: Notices) -> None:
    """Give notice of the kind or the number of MNE's warnings, without their text."""
    others = 0
    for text in sorted({str(w.message) for w in caught if w.category is RuntimeWarning}):
        known = [row for pattern, row in _WARNINGS.items() if re.search(pattern, text, re.I)]
        for code, message in known:
            notices.warn(code, message.format(name))
        others += not known and not re.search(_HARMLESS, text)
    if others:
        notices.note(
            "mne-warnings",
            f"MNE-Python gave {wording.count(others, 'warning')} about the header of {name}. "
            "Open it in MNE to read them.",
        )


def _drop(record: logging.LogRecord) -> bool:
    return False


# --- Opens a vendor's recording with the class that knows its format.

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
