"""What can go wrong, and what is worth saying when nothing does."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from eegfilt import wording


class EegfiltError(Exception):
    """The base of every error that eegfilt raises. Its text names the cause and the way out."""

    exit_status = 1


class OptionError(EegfiltError):
    """The options are wrong, incomplete, or describe an impossible filter."""

    exit_status = 2


class UnfitRateError(OptionError):
    """The filter is impossible at this sampling rate, but may be possible at another."""


class RecordingError(EegfiltError):
    """An input cannot be read or processed."""


class OutputError(EegfiltError):
    """An output cannot be written."""


class MissingExtraError(EegfiltError):
    """An optional dependency is not installed."""

    @classmethod
    def naming(cls, purpose: str, extra: str) -> MissingExtraError:
        return cls(
            f"{purpose} needs the optional extra eegfilt[{extra}]. Install it with "
            f"pip install '.[{extra}]' in eegfilt's source folder."
        )


class Notice(NamedTuple):
    """One entry of a report's `warnings` or `notes`."""

    code: str
    message: str


@dataclass
class Notices:
    """Warnings fail a job under --strict; notes record what was inferred or repaired."""

    warnings: list[Notice] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        _add_once(self.warnings, Notice(code, message))

    def note(self, code: str, message: str) -> None:
        _add_once(self.notes, Notice(code, message))

    def fail_if(self, strict: bool) -> None:
        if strict and self.warnings:
            more = f" (and {len(self.warnings) - 1} more)" if len(self.warnings) > 1 else ""
            raise EegfiltError(f"--strict stops at this warning{more}: {self.warnings[0].message}")

    def extend(self, other: Notices) -> None:
        for warning in other.warnings:
            _add_once(self.warnings, warning)
        for note in other.notes:
            _add_once(self.notes, note)


@contextmanager
def on_failure(undo: Callable[[], object]) -> Iterator[None]:
    """Call `undo` if the block raises, as when a file was opened for a reader that fails."""
    try:
        yield
    except BaseException:
        undo()
        raise


def _add_once(notices: list[Notice], notice: Notice) -> None:
    if notice not in notices:
        notices.append(notice)


_QUOTED = re.compile(r"""(?<!\w)b?('[^']*'|"[^"]*")""")


def cause_of(error: BaseException) -> str:
    """The first sentence of another library's error, without what it quotes from the file."""
    text = re.split(r"\n|(?<=\w)\. ", str(error).strip())[0].rstrip(".:")
    if not isinstance(error, OSError | ImportError):
        text = _QUOTED.sub("...", text)
    return wording.printable(text[:200]) if text.strip(".") else type(error).__name__


def explain(error: Exception) -> str:
    """The cause of any failure, and the way out, in one line."""
    if isinstance(error, EegfiltError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer --n-jobs or a shorter filter, or ask for more memory."
    if isinstance(error, OSError):
        where = f" ({error.filename})" if error.filename else ""
        return f"{error.strerror or error}{where}. Check the disk and the permissions."
    return (
        f"eegfilt itself failed ({type(error).__name__}: {error}). Run again with "
        "EEGFILT_DEBUG=1, and report what that prints."
    )
