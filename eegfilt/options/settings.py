"""Checked options, in the parts that a job takes, and as a report's recipe."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from eegfilt.design.spec import FREQUENCY_OPTIONS, Coefficients, FilterSpec
from eegfilt.frozen import frozen
from eegfilt.io import ReadOptions, Sidecar
from eegfilt.options.table import OPTIONS
from eegfilt.options.values import BridgeRule
from eegfilt.segments import SplitRules

# In a bank, each of these is given once, or once per band.
PER_BAND = ("band", "stopband", "gabor", "order", "ripple", "attenuation")


@frozen
class InputOptions:
    """How a recording is read, which of its channels are filtered, and where it is split."""

    read: ReadOptions = ReadOptions()
    split: SplitRules = SplitRules()
    picks: tuple[str, ...] = ("data",)
    exclude: tuple[str, ...] = ()
    # With --for, each group's channels, in place of `picks`.
    groups: tuple[tuple[str, ...], ...] = ()
    # Those of each --for, or else of all picked channels.
    bridges: tuple[tuple[BridgeRule, ...], ...] = ((),)
    keep: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()
    standard_names: bool = False
    output_unit: str | None = None
    annotations: Path | None = None
    # What the recording's dataset says about it.
    sidecar: Sidecar | None = None

    @property
    def bridged_events(self) -> list[str]:
        return [name for rules in self.bridges for rule in rules for name in rule.events]


class Sampling(NamedTuple):
    """At which times the filtered signal is sampled for the output."""

    decimate: int = 1
    tmin: float = 0.0
    resample: float | None = None


class OutputOptions(NamedTuple):
    """What is written, and how."""

    dtype: str | None = None
    output_format: str | None = None
    report: Path | None = None
    plot: Path | None = None
    overwrite: bool = False
    verify: bool = False
    sync: bool = False


@frozen
class Settings:
    """All options of one command, in the parts that the steps of a job take."""

    # One, or one per band of a bank, or one per group of channels.
    specs: tuple[FilterSpec, ...]
    input: InputOptions
    sampling: Sampling
    output: OutputOptions
    unmarked: str = "warn"
    strict: bool = False
    # Less than one means all that the process may use.
    n_jobs: int = 0
    # The files that the options came from, which no output may replace.
    option_files: tuple[Path, ...] = ()

    @property
    def is_bank(self) -> bool:
        return bool(self.specs[0].band_hz)

    @property
    def only_resamples(self) -> bool:
        """Whether there is no filter, but only --resample or --bridge."""
        has_work = self.sampling.resample or any(self.input.bridges)
        return bool(has_work and not self.input.groups and not self.specs[0].given())

    def filter_recipe(self, resolved: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """The filter's part of a recipe, from the options that the design of each spec used."""
        # Where --notch auto found nothing, and was all that was asked for, it stays as typed.
        resolved = [
            spec.given()
            if spec.notch and not used.keys() & {"time_constant", *FREQUENCY_OPTIONS}
            else used
            for spec, used in zip(self.specs, resolved, strict=True)
        ]
        bridges = [
            {"bridge": [rule.as_typed() for rule in rules]} if rules else {}
            for rules in self.input.bridges
        ]
        if not self.input.groups:
            return filter_recipe(resolved) | bridges[0]
        groups = zip(self.input.groups, resolved, bridges, strict=True)
        return {
            "group": [
                {"picks": list(picks), **filter_recipe([used]), **bridge}
                for picks, used, bridge in groups
            ]
        }

    def recording_recipe(self) -> dict[str, Any]:
        """The resolved options that are not the filter's."""
        given, split, sampling = self.input, self.input.split, self.sampling
        recipe = {
            "picks": None if given.groups else given.picks,
            "exclude": given.exclude,
            "keep": given.keep or None,
            "drop": given.drop or None,
            "standard_names": given.standard_names or None,
            "output_unit": given.output_unit,
            "skip_by_annotation": split.skip_prefixes if split.enabled else None,
            "skip_margin": [f"{s!r}s" for s in split.margins_s] if any(split.margins_s) else None,
            "annotations": given.annotations and str(given.annotations.absolute()),
            "split_at": split.split_at_s or None,
            "unmarked": "split" if self.unmarked == "split" else None,
            "no_split": not split.enabled,
            **among(vars(given.read), OPTIONS),
            "decimate": sampling.decimate if sampling.decimate > 1 else None,
            "resample": sampling.resample,
            "tmin": sampling.tmin or None,
            "dtype": self.output.dtype,
        }
        return {name: _plain(value) for name, value in recipe.items() if value is not None}


def filter_recipe(resolved: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The filter's part of a recipe, from the options that each band's design used."""
    recipe = {name: value for options in resolved for name, value in options.items()}
    if "band" in recipe or "gabor" in recipe:
        for name in set(PER_BAND) & set(recipe):
            recipe[name] = [options.get(name) for options in resolved]
    return {name: _plain(recipe[name]) for name in OPTIONS if name in recipe}


def _plain(value: Any) -> Any:
    if isinstance(value, Coefficients):
        return value.path or _plain(value.steps[0].rows)
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def among(values: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Those of the values that have one of these names."""
    return {name: values[name] for name in names if name in values}
