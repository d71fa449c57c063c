"""Reads the FIF files that `mne.Annotations.save` writes, which hold no recording."""

from __future__ import annotations

from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

from mne.io.constants import FIFF

from eegfilt.errors import RecordingError
from eegfilt.io.formats.fif import tags
from eegfilt.io.model.timeline import Annotation
from eegfilt.io.registry import GZIP_SIGNATURE
from eegfilt.system.files import BinaryFile


def read_annotations(path: Path, sfreq: float) -> tuple[list[Annotation], datetime | None] | None:
    """The annotations and the time that they count from; None if the file holds a recording."""
    try:
        with closing(BinaryFile(path)) as file:
            if file.read(0, len(GZIP_SIGNATURE)) == GZIP_SIGNATURE:
                return None
            root = tags.read_tree(file)[0]
            blocks = root.blocks(FIFF.FIFFB_MNE_ANNOTATIONS)
            if not blocks or root.blocks(FIFF.FIFFB_MEAS_INFO):
                return None
            clock_s = tags.clock_of(blocks[0])
            start = None if clock_s is None else datetime(1970, 1, 1) + timedelta(seconds=clock_s)
            return list(tags.read_marks(blocks[0], 0.0, sfreq)), start
    except (tags.BrokenFif, OverflowError, ValueError) as error:
        raise RecordingError(f"{path} is a damaged FIF file. Save it again.") from error
