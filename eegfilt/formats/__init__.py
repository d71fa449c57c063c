"""File formats. Each is one module and one row of FORMATS; none knows of filters.

A module offers `open_recording(path, name, options)` and `create_writer(plan, staging)`.
"""

from __future__ import annotations

from importlib import import_module
from pathlib import Path

from eegfilt.errors import RecordingError
from eegfilt.formats.geometry import warn_of_lost_geometry
from eegfilt.formats.registry import FORMATS, format_of_name, output_format_of
from eegfilt.formats.requests import OutputPlan, ReadOptions
from eegfilt.formats.sniffing import module_for
from eegfilt.formats.writer import Writer
from eegfilt.model.recording import Recording
from eegfilt.system.staging import Staging

__all__ = ["FORMATS", "create_writer", "format_of_name", "open_recording", "output_format_of"]


def open_recording(path: Path, options: ReadOptions, name: str | None = None) -> Recording:
    """The format is known from the file's first bytes, and failing that from its name."""
    name = name or str(path)
    try:
        module = import_module(f"{__name__}.{module_for(path, name)}")
        recording: Recording = module.open_recording(path, name, options)
    except OSError as error:
        raise RecordingError(
            f"Cannot read {name}: {error.strerror or error}. Check its name and permissions."
        ) from error
    return recording


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    module = import_module(f"{__name__}.{FORMATS[plan.format].module}")
    writer: Writer = module.create_writer(plan, staging)
    if FORMATS[plan.format].module != "vendors":
        warn_of_lost_geometry(writer)
    return writer
