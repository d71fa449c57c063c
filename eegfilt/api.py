"""The Python functions. Their keyword arguments are the command line's flags, with underscores."""

from __future__ import annotations

import logging
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegfilt.arrays import Array, Complexes, Floats
from eegfilt.design.filter import Filter
from eegfilt.errors import Notices, OptionError, RecordingError
from eegfilt.job.designing import for_rate
from eegfilt.job.files import filter_recording
from eegfilt.job.memory import filter_in_memory
from eegfilt.job.specs import check_has_filters
from eegfilt.options import table, values
from eegfilt.options.merging import settings_from
from eegfilt.report.document import report_of
from eegfilt.report.findings import finding_warnings
from eegfilt.report.result import Result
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
    "resample",
    "group",
    "dtype",
)
_FILE = table.names_in(*table.APPLY_GROUPS)


@dataclass(frozen=True)
class FilterDesign:
    """A designed filter. `report` is what `eegfilt design --format json` prints."""

    report: dict[str, Any]
    _filter: Filter
    _result: Result

    @property
    def methods(self) -> str:
        """The paragraph for a methods section."""
        return str(self.report["methods"])

    @property
    def taps(self) -> Floats | None:
        """One pass of a filter that is a single FIR step, else None."""
        rows = self._rows("fir")
        return rows[0][:, 0] if len(rows) == 1 else None

    @property
    def sos(self) -> Floats | None:
        """One pass of a filter that is a cascade of second-order sections, else None."""
        return np.vstack(rows) if (rows := self._rows("iir")) else None

    def response(self, hz: ArrayLike) -> Complexes:
        """The complex gain at these frequencies, of the whole filter as applied."""
        return self._filter.response(hz)

    def __str__(self) -> str:
        return specification(self._result)

    def _rows(self, method: str) -> list[Floats]:
        """Each step's coefficients, if all steps are single filters of this method."""
        steps = self._filter.steps
        if any(step.method != method or step.leaves[1:] for step in steps):
            return []
        return [np.array(step.leaves[0].coefficients().rows) for step in steps]


def design_filter(sfreq: float | None = None, **options: Any) -> FilterDesign:
    """Design a filter for a sampling rate, as `eegfilt design` does."""
    settings = settings_from(
        {"sfreq": sfreq, **options}, (*_FILTER, "sfreq", "resample", "strict"), "design_filter"
    )
    if settings.input.read.sfreq is None:
        raise OptionError("A design needs a sampling rate. Give sfreq, in Hz.")
    check_has_filters(settings)
    result, designed = for_rate(settings)
    Notices(list(result.warnings)).fail_if(settings.strict)
    return FilterDesign(_report(result), designed, result)


def filter_array(data: ArrayLike, sfreq: float | None = None, **options: Any) -> Array:
    """Return a filtered copy of an array, in its shape. Warnings go to the `eegfilt` logger."""
    settings = settings_from({"sfreq": sfreq, **options}, _ARRAY, "filter_array")
    try:
        samples = np.asarray(data)
    except ValueError as error:
        raise RecordingError("The data are not an array. Give rows of equal length.") from error
    filtered, result = filter_in_memory(samples, settings)
    _log_warnings(result)
    return filtered


def filter_file(
    input: str | os.PathLike[str], output: str | os.PathLike[str], **options: Any
) -> dict[str, Any]:
    """Filter one recording, as `eegfilt apply` does, and return its report."""
    try:
        paths = values.path(input), values.path(output)
    except ValueError as error:
        raise OptionError("The input and the output must each be the name of a file.") from error
    return _report(filter_recording(*paths, settings_from(options, _FILE, "filter_file")))


def _report(result: Result) -> dict[str, Any]:
    _log_warnings(result)
    return report_of(result)


def _log_warnings(result: Result) -> None:
    for message in (*(warning.message for warning in result.warnings), *finding_warnings(result)):
        _log.warning("%s", message)
