"""Lays flags over the options of a recipe."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from eegfilt.errors import OptionError
from eegfilt.options.checking import EXCLUSIVE, SPEC_NAMES, converted
from eegfilt.options.recipe.reading import read_recipe
from eegfilt.options.settings import (
    among,
)
from eegfilt.options.table import (
    BAND,
    BANK,
    DESIGN_GROUPS,
    GROUPS,
    OPTIONS,
    names_in,
    option_called,
)

_NOT_IN_RECIPES = ("recipe", "report", "plot", "overwrite")


def under_recipe(
    flags: dict[str, Any], allowed: Collection[str], is_bank: bool, user: str
) -> tuple[dict[str, Any], frozenset[str]]:
    """Lay the flags over their recipe. Also returns the names that may lapse if unused."""
    recipe, where = read_recipe(flags["recipe"]), f" in {flags['recipe']}"
    names = {option_called(name, where).name for name in recipe.values}
    if names & {"band", "gabor"} and "method" in allowed and not is_bank:
        raise OptionError(f"{flags['recipe']} is a filter bank's recipe. Use `eegfilt bank`.")
    for name in names - set(allowed) | names & set(_NOT_IN_RECIPES):
        # One recipe serves `design` and `apply` alike, but no part of its filter may get lost.
        is_filter = OPTIONS[name].group in (BAND, BANK, GROUPS) and "method" in allowed
        if name in _NOT_IN_RECIPES or is_filter:
            raise OptionError(f"{name}{where} does not apply to {user} from a recipe. Take it out.")
    values = among(converted(recipe.values, is_bank, where), allowed)
    for name, others in EXCLUSIVE.items():
        if any(flags.get(other) for other in others) and name != "group":
            values.pop(name, None)
        if flags.get(name):
            values = among(values, values.keys() - set(others))
    if "group" in values:
        overriding = among(flags, SPEC_NAMES)
        merged = (_overridden(group, overriding, recipe.from_report) for group in values["group"])
        values["group"] = tuple(group | {"inherited": names} for group, names in merged)
    return _overridden(values, flags, recipe.from_report)


def _overridden(
    values: dict[str, Any], flags: dict[str, Any], from_report: bool
) -> tuple[dict[str, Any], frozenset[str]]:
    changes_filter = bool(flags.get("group")) or not SPEC_NAMES.isdisjoint(flags)
    if not (from_report and changes_filter):
        return values | flags, frozenset()
    values = _without_old_defaults(values, flags)
    return values | flags, frozenset(values.keys() - flags.keys())


def _without_old_defaults(resolved: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Take out the earlier run's defaults, where flags choose a design that has its own."""
    changed = {name for name, value in flags.items() if value != resolved.get(name)}
    if "like" in changed:
        return among(resolved, resolved.keys() - set(names_in(*DESIGN_GROUPS)) | {"coefficients"})
    if changed & {"method", "iir_type", "fir_design"}:
        defaults = (("cutoff", "edge"), ("phase", "zero"))
        return dict(item for item in resolved.items() if item not in defaults)
    return resolved
