"""Whether some settings would repeat an earlier run."""

from __future__ import annotations

from typing import Any

from eegfilt.design.build import design
from eegfilt.design.filter import Filter
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import UnfitRateError
from eegfilt.job.groups import options_used
from eegfilt.job.specs import with_notches
from eegfilt.options.settings import Settings
from eegfilt.report.result import Result


def recipe_for(
    settings: Settings, earlier: Result, mains_hz: float | None = None
) -> dict[str, Any]:
    """The recipe that the settings would have for the recording of an earlier run.

    `mains_hz` is what a dataset states, for a run that did not look.
    Raises OptionError if the settings do not fit.
    """
    done = earlier.treatment
    assert done is not None
    stated = {"line": tuple(filter(None, [done.line_hz or mains_hz])), "chpi": done.chpi_hz}
    used = []
    for index, typed in enumerate(settings.specs):
        spec = with_notches(typed, stated.__getitem__, done.segments_sfreq_hz / 2)
        rates = [s.sfreq_hz for s in earlier.asked_filters if s.group_index in (None, index)]
        is_designed = rates and not settings.only_resamples
        used.append(options_used(spec, _designed(spec, max(rates)) if is_designed else None))
    return settings.filter_recipe(used) | settings.recording_recipe()


def _designed(spec: FilterSpec, sfreq: float) -> Filter | None:
    try:
        return design(spec, sfreq)
    except UnfitRateError:
        return None
