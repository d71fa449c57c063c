"""The Python functions. Their keyword arguments are the command line's flags, with underscores."""

from __future__ import annotations

import logging
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegfilt.arrays import Array, Complexes, Floats
from eegfilt.design.build import design
from eegfilt.design.filter import Filter
from eegfilt.design.steps import FirStep, IirStep
from eegfilt.errors import OptionError, RecordingError
from eegfilt.job.files import filter_recording
from eegfilt.job.memory import filter_in_memory
from eegfilt.options import table, values
from eegfilt.options.settings import settings_from
from eegfilt.report.document import design_document
from eegfilt.report.text import specification

_log = logging.getLogger("eegfilt")
_FILTER = table.names_in(*table.FILTER_GROUPS)
_ARRAY = (
    *_FILTER,
    *table.names_in(table.CHANNELS, table.RUN),
    "sfreq",
    "time_axis",
    "unit",
    "decimate",
    "dtype",
)
_FILE = (*_FILTER, *table.names_in(*table.RECORDING_GROUPS, table.OUTPUT, table.RUN))


@dataclass(frozen=True)
class FilterDesign:
    """A designed filter. `report` is what `eegfilt design --format json` prints."""

    report: dict[str, Any]
    _filter: Filter

    @property
    def methods(self) -> str:
        """The paragraph for a methods section."""
        return str(self.report["methods"])

    @property
    def taps(self) -> Floats | None:
        """One pass of a filter that is a single FIR step, else None."""
        step, *others = self._filter.steps
        return step.taps.copy() if isinstance(step, FirStep) and not others else None

    @property
    def sos(self) -> Floats | None:
        """One pass of a filter that is a cascade of second-order sections, else None."""
        sections = [step.sos for step in self._filter.steps if isinstance(step, IirStep)]
        return np.vstack(sections) if len(sections) == len(self._filter.steps) else None

    def response(self, hz: ArrayLike) -> Complexes:
        """The complex gain at these frequencies, of the whole filter as applied."""
        return self._filter.response(hz)

    def __str__(self) -> str:
        return specification(self.report)


def design_filter(sfreq: float | None = None, **options: Any) -> FilterDesign:
    """Design a filter for a sampling rate, as `eegfilt design` does."""
    settings = settings_from(
        {"sfreq": sfreq, **options}, (*_FILTER, "sfreq", "strict"), "design_filter"
    )
    if settings.read.sfreq is None:
        raise OptionError("A design needs a sampling rate. Give sfreq, in Hz.")
    designed = design(settings.specs[0], settings.read.sfreq)
    designed.notices.fail_if(settings.strict)
    return FilterDesign(_logged(design_document(designed)), designed)


def filter_array(data: ArrayLike, sfreq: float | None = None, **options: Any) -> Array:
    """Return a filtered copy of an array, in its shape. Warnings go to the `eegfilt` logger."""
    settings = settings_from({"sfreq": sfreq, **options}, _ARRAY, "filter_array")
    try:
        samples = np.asarray(data)
    except ValueError as error:
        raise RecordingError("The data are not an array. Give rows of equal length.") from error
    filtered, notices = filter_in_memory(samples, settings)
    for warning in notices.warnings:
        _log.warning("%s", warning.message)
    return filtered


def filter_file(
    input: str | os.PathLike[str], output: str | os.PathLike[str], **options: Any
) -> dict[str, Any]:
    """Filter one recording, as `eegfilt apply` does, and return its report."""
    try:
        paths = values.path(input), values.path(output)
    except ValueError as error:
        raise OptionError("The input and the output must each be the name of a file.") from error
    return _logged(filter_recording(*paths, settings_from(options, _FILE, "filter_file")))


def _logged(report: dict[str, Any]) -> dict[str, Any]:
    for warning in report["warnings"]:
        _log.warning("%s", warning["message"])
    return report
