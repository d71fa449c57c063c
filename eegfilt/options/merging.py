"""Checks the options of a command or function, and makes `Settings` of them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from eegfilt.design.spec import NOTCH_DETAILS, FilterSpec
from eegfilt.errors import OptionError
from eegfilt.io import DEFAULT_SKIP_PREFIXES, ReadOptions
from eegfilt.limits import MAX_BANDS
from eegfilt.options.checking import SPEC_NAMES, check_clashes, converted
from eegfilt.options.settings import (
    PER_BAND,
    InputOptions,
    OutputOptions,
    Sampling,
    Settings,
    among,
)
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
    spec = FilterSpec(
        **among(values, SPEC_NAMES), inherited=inherited, new_sfreq=values.get("resample")
    )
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
    if settings.only_resamples and settings.sampling.decimate > 1:
        raise OptionError("--decimate needs a low-pass. Give --h-freq, or use --resample.")
    is_picked = settings.input.picks != ("data",) or settings.input.exclude
    if settings.only_resamples and is_picked and not any(settings.input.bridges):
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
        bridges=tuple(each.get("bridge", values.get("bridge")) or () for each in groups or [{}]),
        **among(values, vars(InputOptions())),
    )


def _group_spec(shared: FilterSpec, group: Mapping[str, Any]) -> FilterSpec:
    """A group's own options over those that all groups share."""
    own = among(group, SPEC_NAMES - {"inherited"})
    if own.get("notch", True) is None:
        own = dict.fromkeys(NOTCH_DETAILS) | own
    if own.get("slope") or own.get("order"):
        own = {"slope": None, "order": None} | own
    inherited = shared.inherited.difference(own) | group.get("inherited", frozenset())
    return replace(shared, **own, inherited=inherited)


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
