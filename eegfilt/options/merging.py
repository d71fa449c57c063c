"""Makes `Settings` of the options of a command or function, and of any recipe."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from eegfilt.design.spec import FilterSpec
from eegfilt.errors import OptionError
from eegfilt.formats.requests import ReadOptions
from eegfilt.model.segments import SplitRules
from eegfilt.model.timeline import DEFAULT_SKIP_PREFIXES
from eegfilt.options.bands import bank_specs
from eegfilt.options.checking import SPEC_NAMES, check_clashes, converted
from eegfilt.options.settings import (
    InputOptions,
    OutputOptions,
    Sampling,
    Settings,
    among,
)
from eegfilt.wording import flag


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
        from eegfilt.options.recipe.overriding import under_recipe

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
