"""Checks the options of a command or function, and makes `Settings` of them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from eegfilt.design.spec import FilterSpec
from eegfilt.errors import OptionError
from eegfilt.io import DEFAULT_SKIP_PREFIXES, ReadOptions
from eegfilt.limits import MAX_BANDS
from eegfilt.options.kinds import Option
from eegfilt.options.settings import (
    PER_BAND,
    InputOptions,
    OutputOptions,
    Sampling,
    Settings,
    among,
)
from eegfilt.options.table import BANK, FILTER_GROUPS, names_in, option_called
from eegfilt.segments import SplitRules
from eegfilt.wording import count, flag


def settings_from(given: Mapping[str, Any], allowed: Collection[str], user: str) -> Settings:
    """Check the options of a command or function, and merge them with any recipe.

    `given` holds raw values under any spelling; None is left out. `user` is for messages.
    """
    is_bank = "band" in allowed
    values = converted(given, is_bank)
    if unknown := [name for name in values if name not in allowed]:
        raise OptionError(f"{flag(unknown[0])} does not apply to {user}. Leave it out.")
    check_clashes(values)
    inherited: frozenset[str] = frozenset()
    if values.get("recipe"):
        from eegfilt.options.recipe import under_recipe

        values, inherited = under_recipe(values, allowed, is_bank, user)
        check_clashes(values)
    groups = values.pop("group", ())
    values = {name: value for name, value in values.items() if value is not None}
    spec = FilterSpec(**among(values, SPEC_NAMES), inherited=inherited)
    specs = bank_specs(spec, values) if is_bank else tuple(_group_spec(spec, g) for g in groups)
    specs = specs or (spec,)
    coefficient_files = (each.coefficients.path for each in specs if each.coefficients)
    files = (values.get("recipe"), values.get("annotations"), *coefficient_files)
    settings = Settings(
        specs=specs,
        input=_input_options(values, groups),
        sampling=Sampling(**among(values, Sampling._fields)),
        output=OutputOptions(**among(values, OutputOptions._fields)),
        option_files=tuple(Path(file) for file in dict.fromkeys(files) if file),
        **among(values, (f.name for f in fields(Settings))),
    )
    if settings.only_resamples and (settings.input.picks != ("data",) or settings.input.exclude):
        raise OptionError(
            "--picks and --exclude choose the channels to filter, but there is no filter, and "
            "--resample applies to every channel. Use --keep or --drop to choose what is written."
        )
    return settings


def _input_options(values: Mapping[str, Any], groups: Sequence[Mapping[str, Any]]) -> InputOptions:
    split = SplitRules(
        values.get("skip_by_annotation", DEFAULT_SKIP_PREFIXES),
        values.get("split_at", ()),
        not values.get("no_split"),
        values.get("skip_margin", (0.0, 0.0)),
    )
    return InputOptions(
        ReadOptions(**among(values, vars(ReadOptions()))),
        split,
        groups=tuple(group["picks"] for group in groups),
        **among(values, vars(InputOptions())),
    )


def _group_spec(shared: FilterSpec, group: Mapping[str, Any]) -> FilterSpec:
    """A group's own options over those that all groups share."""
    own = among(group, SPEC_NAMES - {"inherited"})
    if own.get("notch", True) is None:
        own = {"notch_harmonics": None, "notch_width": None} | own
    inherited = shared.inherited.difference(own) | group.get("inherited", frozenset())
    return replace(shared, **own, inherited=inherited)


# --- Converts the options that were given, and refuses those that contradict each other.

SPEC_NAMES = frozenset(f.name for f in fields(FilterSpec))
_SPLITTING = ("skip_by_annotation", "skip_margin", "split_at", "annotations")
# Each of these excludes the options beside it.
EXCLUSIVE = {"no_split": _SPLITTING, "group": ("picks",), "resample": ("decimate",)}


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
    allowed = {"picks", *names_in(*FILTER_GROUPS)} - {"recipe"}
    if stray := [name for name in group if name not in allowed]:
        raise OptionError(
            f"{stray[0]}{where} applies to the whole recording, not to one group. Move it out of "
            "the group: in a recipe, above the first [[group]]."
        )
    return group


# --- The filter of each band of a bank.


def bank_specs(shared: FilterSpec, values: dict[str, Any]) -> tuple[FilterSpec, ...]:
    """One spec for each band, from options that are given once or once per band."""
    if ("band" in values) == ("gabor" in values):
        raise OptionError(
            "A bank needs either --band LO HI, once for each band, or --gabor HZ,HZ,... ."
        )
    n_bands = len(values.get("band") or values["gabor"])
    if not 0 < n_bands <= MAX_BANDS:
        raise OptionError(f"A bank has from 1 to {MAX_BANDS} bands, not {n_bands}.")
    lists = among(values, PER_BAND)
    for name, items in lists.items():
        if len(items) not in (1, n_bands):
            raise OptionError(
                f"{flag(name)} is given {len(items)} times for {count(n_bands, 'band')}. "
                "Give it once, or once per band."
            )
    specs = [
        replace(shared, **{n: v[index % len(v)] for n, v in lists.items()})
        for index in range(n_bands)
    ]
    if any(spec.order in (None, "auto") for spec in specs):
        # What only an automatic order uses may be given once, beside bands with fixed orders.
        once = frozenset(name for name, items in lists.items() if len(items) == 1)
        specs = [
            s if s.order in (None, "auto") else replace(s, inherited=s.inherited | once)
            for s in specs
        ]
    return tuple(specs)
