"""Reads the annotations that a user adds: from a table, or from any file that holds some."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from datetime import datetime
from pathlib import Path

from eegfilt import wording
from eegfilt.errors import Notices, OptionError, RecordingError
from eegfilt.io.formats.via_mne.bridge import require_mne
from eegfilt.io.model.recording import Info
from eegfilt.io.model.timeline import Annotation
from eegfilt.io.opening import open_recording
from eegfilt.io.registry import Format
from eegfilt.io.requests import ReadOptions
from eegfilt.io.sniffing import evident_format
from eegfilt.io.text.annotations import LONGEST_RECORDING, read_annotation_table
from eegfilt.wording import flag


def read_annotations(
    path: Path, info: Info, notices: Notices, skip_prefixes: Sequence[str]
) -> list[Annotation]:
    """The file's annotations, in seconds from the first sample of the recording `info`."""
    row = evident_format(path)
    if row is None:
        return read_annotation_table(path, info.start_in_mne or info.start, notices, skip_prefixes)
    doubts = Notices()
    try:
        marks, start, own_start = _marks_and_starts(path, row, info, doubts)
    except (OptionError, RecordingError) as error:
        cause = str(error).partition(". ")[0].rstrip(".")
        raise OptionError(
            f"{flag('annotations')} finds no annotations in a file in {row.title} format: {cause}. "
            "Give a table with the columns onset, duration and description."
        ) from error
    for code, message in doubts.warnings:
        notices.warn(code, f"In {path}: {message}")
    if not marks:
        notices.warn("no-annotations", f"{path} holds no annotations. Check that it is the file.")
    shift_s, names = _shift_s(path, start, own_start, notices), {c.name for c in info.channels}
    # They are made anew, since a reader's own carry their rows in that other file.
    return [
        Annotation(
            round(mark.onset_s + shift_s, 9),
            mark.duration_s,
            mark.text,
            mark.precision_s,
            channels=tuple(name for name in mark.channels if name in names),
            is_boundary=mark.is_boundary,
            names_trial=mark.names_trial,
        )
        for mark in marks
    ]


def _marks_and_starts(
    path: Path, row: Format, info: Info, notices: Notices
) -> tuple[Sequence[Annotation], datetime | None, datetime | None]:
    """The annotations, the time that they count from, and the recording's start on that clock."""
    if row.name in ("edf", "bdf"):
        from eegfilt.io.formats.edf.reader import read_annotations

        return *read_annotations(path, notices), info.start
    if row.name == "fif":
        require_mne(f"Reading {path}, a FIF file,")
        from eegfilt.io.formats.fif import annotations

        if found := annotations.read_annotations(path, float(info.channels[0].sfreq)):
            return *found, info.start_in_mne or info.start
    with closing(open_recording(path, ReadOptions())) as other:
        notices.extend(other.notices)
        return other.info.timeline.annotations, other.info.start, info.start


def _shift_s(path: Path, start: datetime | None, own: datetime | None, notices: Notices) -> float:
    """How much later than the recording the file begins, if both are dated."""
    if start is None or own is None:
        notices.note(
            "annotation-origin",
            f"{path} and the recording are not both dated, so they were taken to begin together.",
        )
        return 0.0
    later = start.replace(tzinfo=None) - own.replace(tzinfo=None)
    if abs(later) >= LONGEST_RECORDING:
        notices.warn(
            "annotation-origin",
            f"{path} begins over {LONGEST_RECORDING.days} days from the recording, as when one was "
            "anonymised, so they were taken to begin together. Check that they do.",
        )
        return 0.0
    if later:
        notices.note(
            "annotation-origin",
            f"By their headers {path} begins {wording.number(later.total_seconds())} s after the "
            "recording, and its annotations were moved by that.",
        )
    return later.total_seconds()
