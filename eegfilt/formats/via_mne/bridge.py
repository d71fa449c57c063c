"""Calls into MNE-Python, which prints nothing and raises only eegfilt's errors from in here."""

from __future__ import annotations

import io
import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module

from eegfilt import wording
from eegfilt.errors import EegfiltError, MissingExtraError, Notices, RecordingError, cause_of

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
