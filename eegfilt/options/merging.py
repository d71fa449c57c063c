"""Checks the options of a command or function, and merges them with any recipe."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from eegfilt.design.spec import FilterSpec
from eegfilt.errors import OptionError
from eegfilt.formats.requests import ReadOptions
from eegfilt.limits import MAX_BANDS
from eegfilt.model.segments import DEFAULT_SKIP_PREFIXES, SplitRules
from eegfilt.options.kinds import Option
from eegfilt.options.settings import (
    PER_BAND,
    InputOptions,
    OutputOptions,
    Sampling,
    Settings,
    among,
)
from eegfilt.options.table import (
    BAND,
    BANK,
    DESIGN_GROUPS,
    FILTER_GROUPS,
    GROUPS,
    OPTIONS,
    names_in,
    option_called,
)
from eegfilt.wording import count, flag

_SPEC_NAMES = frozenset(f.name for f in fields(FilterSpec))
_SPLITTING = ("skip_by_annotation", "skip_margin", "split_at", "annotations")
# Each of these excludes the options beside it.
_EXCLUSIVE = {"no_split": _SPLITTING, "group": ("picks",), "resample": ("decimate",)}
_NOT_IN_RECIPES = ("recipe", "report", "plot", "overwrite")


def settings_from(given: Mapping[str, Any], allowed: Collection[str], user: str) -> Settings:
    """Check the options of a command or function, and merge them with any recipe.

    `given` holds raw values under any spelling; None is left out. `user` is for messages.
    """
    is_bank = "band" in allowed
    values = _converted(given, is_bank)
    if unknown := [name for name in values if name not in allowed]:
        raise OptionError(f"{flag(unknown[0])} does not apply to {user}. Leave it out.")
    _check_clashes(values)
    inherited: frozenset[str] = frozenset()
    if values.get("recipe"):
        values, inherited = _under_recipe(values, allowed, is_bank, user)
        _check_clashes(values)
    groups = values.pop("group", ())
    values = {name: value for name, value in values.items() if value is not None}
    spec = FilterSpec(**among(values, _SPEC_NAMES), inherited=inherited)
    specs = _bank_specs(spec, values) if is_bank else tuple(_group_spec(spec, g) for g in groups)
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


def _check_clashes(values: Mapping[str, Any]) -> None:
    asked = {name for name, value in values.items() if value and (name, value) != ("decimate", 1)}
    if values.get("no_split") and values.get("unmarked") == "split":
        raise OptionError(
            "--no-split and --unmarked split contradict each other. Give one of them."
        )
    for name, others in _EXCLUSIVE.items():
        if name in asked and (clash := [other for other in others if other in asked]):
            raise OptionError(
                f"{flag(name)} and {flag(clash[0])} contradict each other. Give one of them."
            )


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
    own = among(group, _SPEC_NAMES - {"inherited"})
    if own.get("notch", True) is None:
        own = {"notch_harmonics": None, "notch_width": None} | own
    inherited = shared.inherited.difference(own) | group.get("inherited", frozenset())
    return replace(shared, **own, inherited=inherited)


def _converted_group(given: Mapping[str, Any], where: str) -> dict[str, Any]:
    group = _converted(given, is_bank=False, where=where)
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


def _converted(given: Mapping[str, Any], is_bank: bool, where: str = "") -> dict[str, Any]:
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


def _under_recipe(
    flags: dict[str, Any], allowed: Collection[str], is_bank: bool, user: str
) -> tuple[dict[str, Any], frozenset[str]]:
    """Lay the flags over their recipe. Also returns the names that may lapse if unused."""
    from eegfilt.options.recipe.reading import read_recipe

    recipe, where = read_recipe(flags["recipe"]), f" in {flags['recipe']}"
    names = {option_called(name, where).name for name in recipe.values}
    if names & {"band", "gabor"} and "method" in allowed and not is_bank:
        raise OptionError(f"{flags['recipe']} is a filter bank's recipe. Use `eegfilt bank`.")
    for name in names - set(allowed) | names & set(_NOT_IN_RECIPES):
        # One recipe serves `design` and `apply` alike, but no part of its filter may get lost.
        is_filter = OPTIONS[name].group in (BAND, BANK, GROUPS) and "method" in allowed
        if name in _NOT_IN_RECIPES or is_filter:
            raise OptionError(f"{name}{where} does not apply to {user} from a recipe. Take it out.")
    values = among(_converted(recipe.values, is_bank, where), allowed)
    for name, others in _EXCLUSIVE.items():
        if any(flags.get(other) for other in others) and name != "group":
            values.pop(name, None)
        if flags.get(name):
            values = among(values, values.keys() - set(others))
    if "group" in values:
        overriding = among(flags, _SPEC_NAMES)
        merged = (_overridden(group, overriding, recipe.from_report) for group in values["group"])
        values["group"] = tuple(group | {"inherited": names} for group, names in merged)
    return _overridden(values, flags, recipe.from_report)


def _overridden(
    values: dict[str, Any], flags: dict[str, Any], from_report: bool
) -> tuple[dict[str, Any], frozenset[str]]:
    changes_filter = bool(flags.get("group")) or not _SPEC_NAMES.isdisjoint(flags)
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


def _bank_specs(shared: FilterSpec, values: dict[str, Any]) -> tuple[FilterSpec, ...]:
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
