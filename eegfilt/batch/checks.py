"""Refuses, before any work, options that would be wrong for every file."""

from __future__ import annotations

from eegfilt import formats
from eegfilt.batch.plan import Plan
from eegfilt.design.build import design
from eegfilt.errors import OptionError
from eegfilt.formats import registry
from eegfilt.job.specs import check_at_any_rate, check_has_filters, with_stand_ins
from eegfilt.options.settings import Settings
from eegfilt.textfiles import read_text
from eegfilt.wording import flag


def check_options(settings: Settings) -> None:
    """Refuse a filter that is impossible at the stated rate or, without one, at any rate."""
    check_has_filters(settings)
    for spec in () if settings.only_resamples else settings.specs:
        if settings.input.read.sfreq and not settings.input.groups:
            design(with_stand_ins(spec), settings.input.read.sfreq)
        else:
            check_at_any_rate(spec)


def check_against_plan(settings: Settings, plan: Plan) -> None:
    if settings.input.annotations:
        read_text(settings.input.annotations, "annotation table")
    inputs = {registry.format_of_name(item.input) for item in plan.everything}
    outputs = {registry.writable_format_of(item.output) for item in plan.everything}
    for name in formats.options_given(settings.input.read):
        if all(row and name not in row.read_options for row in inputs):
            raise OptionError(f"{flag(name)} applies to the format of no input. Leave it out.")
    if settings.output.dtype and _has_no_array(outputs):
        raise OptionError(
            "--dtype applies to NPY and HDF5 output, and there is none. Leave it out."
        )


def _has_no_array(names: set[str | None]) -> bool:
    return all(name and not registry.WRITABLE[name].is_array for name in names)
