"""Checked options, gathered into the values that a job takes."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from eegfilt.design.spec import Coefficients, FilterSpec
from eegfilt.errors import OptionError
from eegfilt.formats.requests import ReadOptions
from eegfilt.limits import MAX_BANDS
from eegfilt.model.segments import DEFAULT_SKIP_PREFIXES, SplitRules
from eegfilt.model.timeline import Annotation
from eegfilt.options.kinds import Option
from eegfilt.options.table import BAND, BANK, DESIGN_GROUPS, OPTIONS, names_in, option_called
from eegfilt.wording import count, flag

_SPEC_NAMES = frozenset(f.name for f in fields(FilterSpec))
# In a bank, each of these is given once, or once per band.
PER_BAND = ("band", "stopband", "gabor", "order", "ripple", "attenuation")
_SPLITTING = ("skip_by_annotation", "split_at", "annotations")
_NOT_IN_RECIPES = ("recipe", "report", "plot", "overwrite")


@dataclass(frozen=True)
class InputOptions:
    """How a recording is read, which of its channels are filtered, and where it is split."""

    read: ReadOptions = ReadOptions()  # noqa: RUF009
    split: SplitRules = SplitRules()  # noqa: RUF009
    picks: tuple[str, ...] = ("data",)
    exclude: tuple[str, ...] = ()
    annotations: Path | None = None
    # Types, by channel name, that a dataset's metadata give in place of the file's own.
    channel_types: Mapping[str, str] = field(default_factory=dict)
    # Boundaries and spans to skip that a dataset's metadata give.
    dataset_annotations: tuple[Annotation, ...] = ()


class Sampling(NamedTuple):
    """Which of the filtered samples reach the output."""

    decimate: int = 1
    tmin: float = 0.0


class OutputOptions(NamedTuple):
    """What is written, and how."""

    dtype: str | None = None
    output_format: str | None = None
    report: Path | None = None
    plot: Path | None = None
    overwrite: bool = False
    verify: bool = False


@dataclass(frozen=True)
class Settings:
    """All options of one command, in the parts that the steps of a job take."""

    # One, or one per band of a bank.
    specs: tuple[FilterSpec, ...]
    input: InputOptions
    sampling: Sampling
    output: OutputOptions
    strict: bool = False
    # Less than one means all that the process may use.
    n_jobs: int = 0
    # The files that the options came from, which no output may replace.
    option_files: tuple[Path, ...] = ()

    @property
    def is_bank(self) -> bool:
        return bool(self.specs[0].band_hz)

    def recording_recipe(self) -> dict[str, Any]:
        """The resolved options that are not the filter's."""
        given, split, sampling = self.input, self.input.split, self.sampling
        recipe = {
            "picks": given.picks,
            "exclude": given.exclude,
            "skip_by_annotation": split.skip_prefixes if split.enabled else None,
            "annotations": given.annotations and str(given.annotations.absolute()),
            "split_at": split.split_at_s or None,
            "no_split": not split.enabled,
            **_among(vars(given.read), OPTIONS),
            "decimate": sampling.decimate if sampling.decimate > 1 else None,
            "tmin": sampling.tmin or None,
            "dtype": self.output.dtype,
        }
        return {name: _plain(value) for name, value in recipe.items() if value is not None}


def settings_from(given: Mapping[str, Any], allowed: Collection[str], user: str) -> Settings:
    """Check the options of a command or function, and merge them with any recipe.

    `given` holds raw values under any spelling; None is left out. `user` is for messages.
    """
    is_bank = "band" in allowed
    values = _converted(given, is_bank)
    if unknown := [name for name in values if name not in allowed]:
        raise OptionError(f"{flag(unknown[0])} does not apply to {user}. Leave it out.")
    if values.get("no_split") and (clash := [name for name in _SPLITTING if values.get(name)]):
        raise OptionError(
            f"--no-split and {flag(clash[0])} contradict each other. Give one of them."
        )
    inherited: frozenset[str] = frozenset()
    if values.get("recipe"):
        values, inherited = _under_recipe(values, allowed, is_bank, user)
    values = {name: value for name, value in values.items() if value is not None}
    spec = FilterSpec(**_among(values, _SPEC_NAMES), inherited=inherited)
    coefficient_file = spec.coefficients and spec.coefficients.path
    files = (values.get("recipe"), values.get("annotations"), coefficient_file)
    read = ReadOptions(**_among(values, vars(ReadOptions())))
    split = SplitRules(
        values.get("skip_by_annotation", DEFAULT_SKIP_PREFIXES),
        values.get("split_at", ()),
        not values.get("no_split"),
    )
    return Settings(
        specs=_bank_specs(spec, values) if is_bank else (spec,),
        input=InputOptions(read, split, **_among(values, vars(InputOptions()))),
        sampling=Sampling(**_among(values, Sampling._fields)),
        output=OutputOptions(**_among(values, OutputOptions._fields)),
        option_files=tuple(Path(file) for file in files if file),
        **_among(values, (f.name for f in fields(Settings))),
    )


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


def _among(values: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: values[name] for name in names if name in values}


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
    from eegfilt.options.recipe.reading import read_recipe

    recipe, where = read_recipe(flags["recipe"]), f" in {flags['recipe']}"
    names = {option_called(name, where).name for name in recipe.values}
    if names & {"band", "gabor"} and "method" in allowed and not is_bank:
        raise OptionError(f"{flags['recipe']} is a filter bank's recipe. Use `eegfilt bank`.")
    for name in names - set(allowed) | names & set(_NOT_IN_RECIPES):
        # One recipe serves `design` and `apply` alike, but no part of its filter may get lost.
        if name in _NOT_IN_RECIPES or (OPTIONS[name].group in (BAND, BANK) and "method" in allowed):
            raise OptionError(f"{name}{where} does not apply to {user} from a recipe. Take it out.")
    values = _among(_converted(recipe.values, is_bank, where), allowed)
    if any(flags.get(name) for name in _SPLITTING):
        values.pop("no_split", None)
    if not recipe.from_report or _SPEC_NAMES.isdisjoint(flags):
        return values | flags, frozenset()
    values = _without_old_defaults(values, flags)
    return values | flags, frozenset(values.keys() - flags.keys())


def _without_old_defaults(resolved: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Where flags choose another design, its own defaults are wanted, not the earlier run's."""
    changed = {name for name, value in flags.items() if value != resolved.get(name)}
    if "like" in changed:
        return _among(resolved, resolved.keys() - set(names_in(*DESIGN_GROUPS)) | {"coefficients"})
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
    lists = _among(values, PER_BAND)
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
