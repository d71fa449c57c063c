"""Refuses, before any work, options that would be wrong for every file."""

from __future__ import annotations

from dataclasses import replace

from eegfilt.batch.plan import Plan
from eegfilt.design.build import check_has_filter, design
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import OptionError
from eegfilt.formats import registry
from eegfilt.options.settings import Settings
from eegfilt.textfiles import read_text
from eegfilt.wording import flag

_ANY_MAINS_HZ = (50.0,)


def check_filter(settings: Settings) -> None:
    """No rate is known yet, so a fault counts only if it reads the same at several."""
    spec = settings.specs[0]
    check_has_filter(spec)
    if spec.notch == "line":
        spec = replace(spec, notch=_ANY_MAINS_HZ)
    stated = settings.read.sfreq or (spec.coefficients and spec.coefficients.sfreq)
    faults = set()
    for sfreq in [stated] if stated else _trial_rates(spec):
        try:
            design(spec, sfreq)
        except OptionError as error:
            faults.add(str(error))
        else:
            return
    if len(faults) == 1:
        raise OptionError(faults.pop())


def check_against_plan(settings: Settings, plan: Plan) -> None:
    if settings.annotations:
        read_text(settings.annotations, "annotation table")
    if settings.specs[0].notch == "line" and not plan.bids_root:
        raise OptionError(
            "--notch line takes the mains frequency from a BIDS sidecar. Give a dataset's root as "
            "the input, or the frequency itself, such as --notch 50."
        )
    inputs = {registry.writable_format_of(item.input) for item in plan.everything}
    outputs = {registry.writable_format_of(item.output) for item in plan.everything}
    for name in ("dataset", "time_axis", "unit"):
        if getattr(settings.read, name) is not None and _has_no_array(inputs):
            raise OptionError(
                f"{flag(name)} applies to array files, and no input is one. Leave it out."
            )
    if settings.dtype and _has_no_array(outputs):
        raise OptionError(
            "--dtype applies to NPY and HDF5 output, and there is none. Leave it out."
        )


def _has_no_array(names: set[str | None]) -> bool:
    return all(name and not registry.WRITABLE[name].is_array for name in names)


def _trial_rates(spec: FilterSpec) -> list[float]:
    notches = spec.notch if isinstance(spec.notch, tuple) else ()
    highest = max(spec.l_freq or 0, spec.h_freq or 0, *(spec.bandstop or ()), *notches)
    return [max(4 * highest, 100.0) * factor for factor in (1, 2.5, 10.24)]
