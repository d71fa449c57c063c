"""What `choose` is asked: which score of which component, and among which filters."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from eegfilt import io
from eegfilt.design.build import has_filter
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import OptionError
from eegfilt.frozen import frozen
from eegfilt.options import kinds as k
from eegfilt.options import table
from eegfilt.options import values as v
from eegfilt.options.kinds import Option
from eegfilt.options.merging import settings_from
from eegfilt.options.settings import Settings, among
from eegfilt.simulation import request as simulation
from eegfilt.simulation.distortion import ARTIFACT_LIMIT_PERCENT
from eegfilt.simulation.request import FILTER_NAMES, INTERVAL, GridPoint, Request, grid_from
from eegfilt.simulation.waveform import shape_name
from eegfilt.wording import number

Interval = tuple[float, float]
MEAN, PEAK, PEAK_LATENCY, AREA_LATENCY = "mean", "peak", "peak-latency", "area-latency"
GAUSSIAN, EX_GAUSSIAN = "gaussian", "ex-gaussian"
DEFAULT_EPOCH_S = (-0.2, 0.8)
SCORE, STUDY, JUDGING = "What is scored", "Files", "Comparing filters"

# Each cutoff's values without --vary, and the flags that take that cutoff's place.
_DEFAULT_GRID = {
    "l_freq": ("0.01,0.05,0.1,0.2,0.5,1", ("time_constant",)),
    "h_freq": ("10,20,30,40", ("sigma", "fwhm", "points")),
}
_SIZE = re.compile(r"\s*([-+.\d]+(?:e[-+]?\d+)?)\s*(.*?)\s*", re.IGNORECASE)


class Size(NamedTuple):
    """An amplitude. Without a unit, it is in that of the results."""

    value: float
    unit: str


def _size(value: Any) -> Size:
    what = "an amplitude above 0, such as 100uV"
    match = _SIZE.fullmatch(str(value))
    if match is None or (match[2] and io.in_si(match[2]) is None):
        raise ValueError(what)
    return Size(v.real(what, 1e-100)(match[1]), match[2])


def _pattern(value: Any) -> re.Pattern[str]:
    try:
        return value if isinstance(value, re.Pattern) else re.compile(v.text(value))
    except (re.error, OverflowError):
        raise ValueError("a regular expression, such as 'S[0-9]+'") from None


# fmt: off
OPTIONS = (
    Option("event", SCORE, k.NAMES,
           "The trials' events: annotations' names, globs or trigger codes.", repeats=True),
    Option("minus", SCORE, k.NAMES, "Score the difference from the average of these events.",
           repeats=True),
    Option("channel", SCORE, k.NAMES, "Score the mean of these channels.", repeats=True),
    Option("reference", SCORE, k.NAMES,
           "Subtract the mean of these channels; eeg is the average reference.", repeats=True),
    Option("window", SCORE, INTERVAL, "Where the component is measured, such as 300ms 600ms."),
    Option("epoch", SCORE, INTERVAL, "Default: -200ms 800ms."),
    Option("baseline", SCORE, INTERVAL, "Default: -200ms 0."),
    Option("score", SCORE, k.choice(MEAN, PEAK, PEAK_LATENCY, AREA_LATENCY), "Default: mean."),
    Option("polarity", SCORE,
           k.choice("positive", "negative", pos="positive", neg="negative",
                    **{"+": "positive", "-": "negative", "1": "positive", "-1": "negative"}),
           "The component's sign. Default: that of the grand average in the window."),
    Option("reject", SCORE, k.number(_size, "SIZE"),
           "Leave out trials whose unfiltered peak-to-peak range is larger, such as 100uV."),
    Option("participant", STUDY, k.text("REGEX", _pattern),
           "Its match in a path, or its first group, names the participant. Default: sub-LABEL, "
           "or else each file."),
    Option("tables", STUDY, k.SWITCH,
           "Take CSV, TSV and text files also from folders that hold other recordings."),
    Option("limit", JUDGING, k.number(v.real("a percentage above 0, such as 5", 1e-9), "PERCENT"),
           "The artifactual peak must stay under this. Default: 5."),
    Option("export", table.OUTPUT, k.path(), "Write the chosen filter as a recipe (.toml)."),
)
# fmt: on
_MODEL_NAMES = ("waveform", "amplitude", "frequency", "latency", "width", "tau", "start")
MODEL_OPTIONS = tuple(o for o in simulation.OPTIONS if o.name in (*_MODEL_NAMES, "condition"))
_OF_CHANNELS = ("picks", "exclude", "keep", "drop", "unmarked")
TABLE_NAMES = (
    *FILTER_NAMES,
    *(name for name in table.names_in(*table.RECORDING_GROUPS) if name not in _OF_CHANNELS),
    *("plot", "overwrite", "strict", "n_jobs"),
)


class Candidate(NamedTuple):
    """One point of the grid, and its filter, which is None if it leaves the data as they are."""

    point: GridPoint
    spec: FilterSpec | None


@frozen
class Question:
    """All options of one `choose`. Times are in seconds; None is not given."""

    inputs: tuple[Path, ...]
    candidates: tuple[Candidate, ...]
    # How recordings are read and split, and where the figure goes.
    settings: Settings
    # What `simulate`'s flags say of the model.
    model: Request
    is_model_named: bool
    window: Interval
    event: tuple[str, ...] = ()
    minus: tuple[str, ...] = ()
    channel: tuple[str, ...] = ()
    reference: tuple[str, ...] = ()
    epoch: Interval | None = None
    baseline: Interval | None = None
    score: str = MEAN
    polarity: str | None = None
    reject: Size | None = None
    participant: re.Pattern[str] | None = None
    tables: bool = False
    limit: float = ARTIFACT_LIMIT_PERCENT
    export: Path | None = None

    @property
    def conditions(self) -> tuple[tuple[str, ...], ...]:
        """The events of each average: one list, or two for a difference."""
        return (self.event, self.minus) if self.minus else (self.event,)

    @property
    def gives_shape(self) -> bool:
        """Whether the user's flags, and not a fit, decide the model's shape."""
        is_fitted = shape_name(self.model.waveform) in (GAUSSIAN, EX_GAUSSIAN)
        return bool(self.model.width or self.model.tau) or (self.is_model_named and not is_fitted)

    @property
    def sign(self) -> int | None:
        """That of --polarity."""
        return None if self.polarity is None else 1 if self.polarity == "positive" else -1

    @property
    def is_latency(self) -> bool:
        return self.score in (PEAK_LATENCY, AREA_LATENCY)


def question_from(
    inputs: Sequence[Path], vary: Sequence[Sequence[str]], given: Mapping[str, Any], user: str
) -> Question:
    """Check the options. `given` holds the raw values of those that were given."""
    own = {o.name: o.value_of(given[o.name]) for o in OPTIONS if o.name in given}
    model = {o.name: o.value_of(given[o.name]) for o in MODEL_OPTIONS if o.name in given}
    flags = among(given, given.keys() - own.keys() - model.keys())
    if not inputs:
        raise OptionError("No input was given. Name recordings, folders or a BIDS dataset.")
    if "window" not in own:
        raise OptionError(
            "There is no measurement window. Give the component's, as in --window 300ms 600ms."
        )
    if "minus" in own and "event" not in own:
        raise OptionError("--minus needs the events to subtract from. Give --event too.")
    if not vary:
        vary, flags = _default_grid(flags)
    grid = grid_from(vary, [table.OPTIONS[name] for name in FILTER_NAMES])
    each = [settings_from(point.flags(flags), TABLE_NAMES, user) for point in grid]
    candidates = tuple(map(_candidate, grid, each))
    if not any(candidate.spec for candidate in candidates):
        raise OptionError(
            "No candidate has a frequency. Give --l-freq or --h-freq, or vary one of them."
        )
    return Question(
        tuple(inputs), candidates, each[0], Request(**model), "waveform" in model, **own
    )


def _default_grid(flags: Mapping[str, Any]) -> tuple[list[tuple[str, str]], dict[str, Any]]:
    """Vary both cutoffs. One that was given has only that value. Also returns the other flags."""
    vary = []
    for name, (values, stand_ins) in _DEFAULT_GRID.items():
        if name in flags:
            vary.append((name, str(flags[name])))
        elif not among(flags, stand_ins):
            vary.append((name, values))
    if not vary:
        raise OptionError("There is nothing to choose from. Name the candidates with --vary.")
    return vary, among(flags, flags.keys() - _DEFAULT_GRID.keys())


def _candidate(point: GridPoint, settings: Settings) -> Candidate:
    spec = settings.specs[0]
    if not has_filter(spec):
        return Candidate(point, None)
    if None in point.values.values():
        # Flags for the part that this candidate goes without may lapse. A phase never does.
        lapsing = spec.given().keys() - {"phase", "time_constant_phase"}
        spec = replace(spec, inherited=spec.inherited | lapsing)
        if spec.slope and not (spec.l_freq and spec.h_freq):
            spec = replace(spec, slope=spec.slope[:1] if spec.l_freq else spec.slope[-1:])
    return Candidate(point, spec)


def in_ms(interval: Interval) -> str:
    return f"{number(1e3 * interval[0], 5)} to {number(1e3 * interval[1], 5)} ms"
