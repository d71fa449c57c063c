"""The functions that `eegfilt` exports."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from eegfilt.api import keywords
from eegfilt.api.keywords import ArrayKeywords, DesignKeywords, File, FileKeywords, MneKeywords
from eegfilt.api.mne_keywords import from_mne, with_names
from eegfilt.arrays import Array, Complexes, Floats
from eegfilt.design.filter import Filter
from eegfilt.errors import Notices, OptionError, RecordingError
from eegfilt.io import array_recording, require_mne
from eegfilt.job.designing import for_rate
from eegfilt.job.files import filter_recording
from eegfilt.job.filtering import filter_in_memory
from eegfilt.job.groups import check_has_filters
from eegfilt.options import values
from eegfilt.options.merging import settings_from
from eegfilt.report.document import report_of
from eegfilt.report.result import Result
from eegfilt.report.text import finding_warnings, specification

if TYPE_CHECKING:
    from typing_extensions import Unpack

Instance = TypeVar("Instance")
Report = dict[str, Any]

_log = logging.getLogger("eegfilt")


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
    def methods_short(self) -> str:
        """The same in a sentence for each filter."""
        return str(self.report["methods_short"])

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


@keywords.documented(DesignKeywords)
def design_filter(sfreq: float | None = None, **options: Unpack[DesignKeywords]) -> FilterDesign:
    """Design a filter for the sampling rate `sfreq`, in Hz, as `eegfilt design` does."""
    with keywords.naming_keywords():
        allowed = (*keywords.option_names(DesignKeywords), "sfreq")
        settings = settings_from({"sfreq": sfreq, **options}, allowed, "design_filter")
        if settings.input.read.sfreq is None:
            raise OptionError("A design needs a sampling rate. Give sfreq, in Hz.")
        check_has_filters(settings)
        result, designed = for_rate(settings)
        Notices(list(result.warnings)).fail_if(settings.strict)
    return FilterDesign(_report(result), designed, result)


@overload
def filter_array(
    data: ArrayLike,
    sfreq: float | None = ...,
    *,
    ch_names: Sequence[str] | None = ...,
    ch_types: str | Sequence[str] | None = ...,
    return_report: Literal[False] = ...,
    **options: Unpack[ArrayKeywords],
) -> Array: ...


@overload
def filter_array(
    data: ArrayLike,
    sfreq: float | None = ...,
    *,
    ch_names: Sequence[str] | None = ...,
    ch_types: str | Sequence[str] | None = ...,
    return_report: Literal[True],
    **options: Unpack[ArrayKeywords],
) -> tuple[Array, Report]: ...


@keywords.documented(ArrayKeywords)
def filter_array(
    data: ArrayLike,
    sfreq: float | None = None,
    *,
    ch_names: Sequence[str] | None = None,
    ch_types: str | Sequence[str] | None = None,
    return_report: bool = False,
    **options: Unpack[ArrayKeywords],
) -> Array | tuple[Array, Report]:
    """Return a filtered copy of an array, and with `return_report` also its report.

    `data` is (samples), (channels, samples) or (trials, channels, samples), sampled at `sfreq` Hz.
    `ch_names` names the channels for `picks` and for the report. Their types are judged from the
    names, unless `ch_types` gives one for all or one for each. Warnings go to the `eegfilt` logger.
    """
    with keywords.naming_keywords():
        allowed = (*keywords.option_names(ArrayKeywords), "sfreq")
        given: dict[str, Any] = {"sfreq": sfreq, **options}
        # Only the recording tells how many channels a slice has.
        slices = {name: value for name, value in given.items() if isinstance(value, slice)}
        settings = settings_from(given | dict.fromkeys(slices), allowed, "filter_array")
        check_has_filters(settings)
        try:
            samples = np.asarray(data)
        except ValueError as error:
            raise RecordingError("The data are not an array. Give rows of equal length.") from error
        recording = array_recording(samples, settings.input.read, ch_names, ch_types)
        if slices:
            given |= with_names([channel.name for channel in recording.channels], slices)
            settings = settings_from(given, allowed, "filter_array")
        filtered, result, _ = filter_in_memory(recording, settings)
    _log_warnings(result)
    return (filtered, report_of(result)) if return_report else filtered


@keywords.documented(FileKeywords)
def filter_file(input: File, output: File, **options: Unpack[FileKeywords]) -> Report:
    """Filter the file `input` into `output`, as `eegfilt apply` does, and return its report."""
    try:
        paths = values.path(input), values.path(output)
    except ValueError as error:
        raise OptionError("The input and the output must each be the name of a file.") from error
    with keywords.naming_keywords():
        settings = settings_from(options, keywords.option_names(FileKeywords), "filter_file")
        return _report(filter_recording(*paths, settings))


@keywords.documented(MneKeywords)
def filter_mne(
    inst: Instance, *frequencies: float | None, **options: Unpack[MneKeywords]
) -> tuple[Instance, Report]:
    """Return a filtered copy of MNE's `Raw`, `Epochs` or `Evoked`, and the report.

    It takes the arguments of MNE's own `filter`: `l_freq` and `h_freq` by position or by name, and
    all its keywords. The copy's `info` has the new pass band.
    """
    require_mne("filter_mne")
    from eegfilt.api.mne_objects import filter_instance

    with keywords.naming_keywords():
        given = with_names(getattr(inst, "ch_names", []), from_mne(frequencies, options))
        settings = settings_from(given, keywords.option_names(MneKeywords), "filter_mne")
        check_has_filters(settings)
        filtered, result = filter_instance(inst, settings)
    return filtered, _report(result)


def _report(result: Result) -> dict[str, Any]:
    _log_warnings(result)
    return report_of(result)


def _log_warnings(result: Result) -> None:
    for message in (*(warning.message for warning in result.warnings), *finding_warnings(result)):
        _log.warning("%s", keywords.with_keywords(message))
