"""Converts the options that were given, and refuses those that contradict each other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from eegfilt.design.spec import FilterSpec
from eegfilt.errors import OptionError
from eegfilt.options.kinds import Option
from eegfilt.options.settings import PER_BAND
from eegfilt.options.table import BANK, PER_GROUP, option_called
from eegfilt.wording import flag

SPEC_NAMES = frozenset(f.name for f in fields(FilterSpec))
_SPLITTING = ("skip_by_annotation", "skip_margin", "split_at", "annotations")
# Each of these excludes the options beside it.
EXCLUSIVE = {
    "no_split": _SPLITTING,
    "group": ("picks",),
    "resample": ("decimate",),
    "slope": ("order",),
}


def check_clashes(values: Mapping[str, Any]) -> None:
    asked = {name for name, value in values.items() if value and (name, value) != ("decimate", 1)}
    if values.get("no_split") and values.get("unmarked") == "split":
        raise OptionError(
            "--no-split and --unmarked split contradict each other. Give one of them."
        )
    for name, others in EXCLUSIVE.items():
        if name in asked and (clash := [other for other in others if other in asked]):
            raise OptionError(
                f"{flag(name)} and {flag(clash[0])} contradict each other. Give one of them."
            )


def converted(given: Mapping[str, Any], is_bank: bool, where: str = "") -> dict[str, Any]:
    """Checked values under the options' own names. `where` names their place, for messages."""
    values: dict[str, Any] = {}
    for name, raw in given.items():
        option = option_called(name, where)
        if raw is None:
            continue
        if option.name in values:
            raise OptionError(f"{flag(option.name)} is given twice{where}. Give it once.")
        per_band = (
            option.name in PER_BAND and option.name != "gabor" and (is_bank or option.group == BANK)
        )
        values[option.name] = (
            _per_band(option, raw, where) if per_band else option.value_of(raw, where)
        )
    if "group" in values:
        values["group"] = tuple(_converted_group(group, where) for group in values["group"])
    return values


def _per_band(option: Option, raw: Any, where: str) -> tuple[Any, ...]:
    items = list(raw) if isinstance(raw, list | tuple) else [raw]
    is_one_pair = option.group == BANK and not any(
        isinstance(i, list | tuple | None) for i in items
    )
    return tuple(
        None if i is None else option.value_of(i, where) for i in ([raw] if is_one_pair else items)
    )


def _converted_group(given: Mapping[str, Any], where: str) -> dict[str, Any]:
    group = converted(given, is_bank=False, where=where)
    # In a group, None takes back what all groups share.
    group = dict.fromkeys(option_called(name, where).name for name in given) | group
    if not group.get("picks"):
        raise OptionError(f"A group{where} names no channels. Give each group its picks.")
    if stray := [name for name in group if name not in ("picks", *PER_GROUP)]:
        raise OptionError(
            f"{stray[0]}{where} applies to the whole recording, not to one group. Move it out of "
            "the group: in a recipe, above the first [[group]]."
        )
    return group
