"""EDF, EDF+ and BDF, streamed record by record: read leniently, written strictly."""

from eegfilt.formats.edf.reader import open_recording
from eegfilt.formats.edf.writer import create_writer

__all__ = ["create_writer", "open_recording"]
