"""Refuses, before any work, options that would be wrong for every file."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from eegfilt.batch.plan import Plan
from eegfilt.design.build import check_has_filter, design
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import OptionError, UnfitRateError
from eegfilt.formats import registry
from eegfilt.options.settings import Settings
from eegfilt.textfiles import read_text
from eegfilt.wording import flag

_ANY_MAINS_HZ = (50.0,)


def check_filter(spec: FilterSpec, stated_sfreq: float | None) -> None:
    """Refuse a filter that is impossible at the stated rate or, without one, at any rate."""
    check_has_filter(spec)
    if spec.notch == "line":
        spec = replace(spec, notch=_ANY_MAINS_HZ)
    if sfreq := stated_sfreq or (spec.coefficients and spec.coefficients.sfreq):
        design(spec, sfreq)
    else:
        with suppress(UnfitRateError):
            design(spec, _ample_rate(spec))


def check_against_plan(settings: Settings, plan: Plan) -> None:
    if settings.input.annotations:
        read_text(settings.input.annotations, "annotation table")
    if settings.specs[0].notch == "line" and not plan.bids_root:
        raise OptionError(
            "--notch line takes the mains frequency from a BIDS sidecar. Give a dataset's root as "
            "the input, or the frequency itself, such as --notch 50."
        )
    inputs = {registry.writable_format_of(item.input) for item in plan.everything}
    outputs = {registry.writable_format_of(item.output) for item in plan.everything}
    for name in ("dataset", "time_axis", "unit"):
        if getattr(settings.input.read, name) is not None and _has_no_array(inputs):
            raise OptionError(
                f"{flag(name)} applies to array files, and no input is one. Leave it out."
            )
    if settings.output.dtype and _has_no_array(outputs):
        raise OptionError(
            "--dtype applies to NPY and HDF5 output, and there is none. Leave it out."
        )


def _has_no_array(names: set[str | None]) -> bool:
    return all(name and not registry.WRITABLE[name].is_array for name in names)


def _ample_rate(spec: FilterSpec) -> float:
    notches = spec.notch if isinstance(spec.notch, tuple) else ()
    highest = max(spec.l_freq or 0, spec.h_freq or 0, *(spec.bandstop or ()), *notches)
    return max(4 * highest, 250.0)
