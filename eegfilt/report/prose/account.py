"""What a paragraph needs of one result. It is small, since a study keeps one for every file."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from eegfilt.findings.finding import FLAT, STEP
from eegfilt.io import DEFAULT_SKIP_PREFIXES, TRIAL, TRIGGER, UNKNOWN, in_si
from eegfilt.options.table import VOLTAGE_UNITS
from eegfilt.picks import NO_FILTER, is_of_type
from eegfilt.report import phrases
from eegfilt.report.items import AppliedStage
from eegfilt.report.result import Bridged, EarlierRun, Result, Treatment, UnfilteredChannel
from eegfilt.wording import series


class Subject(NamedTuple):
    """The channels of one filter, as they follow "the": in this file, and in any file."""

    here: str
    anywhere: str


class LeftOut(NamedTuple):
    """The channels of one type that were not filtered for one reason."""

    reason: str
    type: str
    n_channels: int
    # Empty if they are many.
    names: tuple[str, ...]


class RateStep(NamedTuple):
    """How some channels reached the output's samples."""

    input_hz: float
    output_hz: float
    method: str
    has_unfiltered: bool = False


class HeaderFilters(NamedTuple):
    """The earlier filters that a header states for the channels that this run changed."""

    highpass_hz: frozenset[float]
    lowpass_hz: frozenset[float]
    notch_hz: frozenset[float]
    is_of_all: bool
    is_uniform: bool


class OutputShape(NamedTuple):
    """What the outputs of one study should agree in."""

    names: tuple[str, ...] = ()
    # Each unit once, and in one spelling.
    units: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Setup:
    """What recordings that were made and filtered alike have in common."""

    version: str
    # Without the names of their channels. They hold dicts, so the rates stand in for their hash.
    stages: tuple[AppliedStage, ...] = field(hash=False)
    rates_hz: tuple[float, ...]
    # One for each --for, or else one.
    subjects: tuple[Subject, ...]
    rates: tuple[RateStep, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    n_dropped: int = 0
    dropped_names: tuple[str, ...] = ()
    earlier: tuple[Setup, ...] = ()
    stated: HeaderFilters | None = None
    line_hz: float | None = None
    auto_notch_hz: tuple[float, ...] | None = None
    has_chpi: bool = False
    bridges: tuple[Bridged, ...] = ()
    was_split: bool = True
    skip_margins_s: tuple[float, ...] = ()
    # At each rate of the filtered channels.
    trimmed_s: tuple[float, ...] = ()
    # Of an earlier run, which has no segmentation.
    has_skipped: bool = False
    has_bridged: bool = False
    splits_unmarked: bool = False
    shape: OutputShape = field(default_factory=OutputShape)

    @property
    def asked(self) -> list[AppliedStage]:
        return [stage for stage in self.stages if stage.role is None]

    @property
    def done(self) -> str:
        """The verb for what the run did to its channels."""
        return "filtered" if self.asked else "resampled"


class Segmentation(NamedTuple):
    """How one recording was divided, and what its samples made of the filter."""

    n_segments: int
    # What it was split at, in the paragraph's words.
    splits: tuple[str, ...]
    has_trials: bool
    # The length of each, if the segments are whole trials.
    trial_s: float | None
    n_skipped: int
    skipped_s: float
    n_short: int
    has_unfiltered_pieces: bool
    # Between missing values, and between the cuts of --unmarked split.
    has_short_pieces: bool
    has_short_split_pieces: bool
    nan_apart: bool
    nan_spread: bool
    # The steps and flat stretches that were found, under --unmarked split.
    unmarked: tuple[int, int] | None
    # Where the input had nothing of the pass band: "above" or "below", and a frequency.
    lacking: tuple[tuple[str, float], ...] = ()

    @property
    def is_cut(self) -> bool:
        """Whether anything but the ends of trials divided the data."""
        return bool(self.splits or self.n_skipped or self.nan_apart or any(self.unmarked or ()))


class RecordingFacts(NamedTuple):
    """One recording. A design alone has no segmentation."""

    setup: Setup
    segmentation: Segmentation | None


def facts_of(result: Result) -> RecordingFacts:
    done, recipe, rates_hz = result.treatment, result.recipe, tuple(result.channels_by_rate)
    stages = _nameless(result.filters)
    if done is None:
        return RecordingFacts(
            Setup(result.version, stages, rates_hz, _subjects(recipe, stages, ())), None
        )
    filtered = result.filtered_channels
    changed = set(filtered or (name for stage in result.filters for name in stage.channels))
    present = changed.union(channel.name for channel in done.unfiltered_channels)
    types = {c.type for c in done.unfiltered_channels}.union(*done.filtered_types)
    earlier = (
        _earlier(run, changed, present, types if filtered else None) for run in done.earlier_runs
    )
    trimmed = (
        int(abs(recipe.get("tmin", 0) * hz)) / hz for hz in rates_hz or [done.segments_sfreq_hz]
    )
    setup = Setup(
        result.version,
        stages,
        rates_hz,
        _subjects(recipe, result.filters, done.filtered_types),
        rates=_rates(done),
        left_out=_left_out(done.unfiltered_channels) if filtered else (),
        n_dropped=len(done.dropped_channels),
        dropped_names=_if_few(done.dropped_channels),
        earlier=tuple(run for run in earlier if run.stages or run.has_bridged),
        stated=_stated(done, changed),
        line_hz=done.line_hz,
        auto_notch_hz=done.auto_notch_hz,
        has_chpi=bool(done.chpi_hz),
        bridges=done.bridges,
        was_split=done.was_split,
        skip_margins_s=tuple(float(s.removesuffix("s")) for s in recipe.get("skip_margin", ())),
        trimmed_s=tuple(trimmed),
        shape=_shape(done),
    )
    return RecordingFacts(setup, _segmentation(result, done))


def length_s(stage: AppliedStage) -> float:
    """The length of a FIR filter, or of an IIR filter's ringing."""
    return stage.order.length_s or stage.edges.effect_after_start_s


def _shape(done: Treatment) -> OutputShape:
    # Of the other channels only voltages count, since one file may well lack another's oximeter.
    others = {channel.name: channel.type for channel in done.unfiltered_channels}
    units = set()
    for name, unit in done.written_channels:
        voltage = next((each for each in VOLTAGE_UNITS if in_si(each) == in_si(unit)), None)
        if name not in others or (voltage and others[name] != TRIGGER):
            units.add(voltage or unit or "no unit")
    names = tuple(channel.name for channel in done.written_channels)
    return OutputShape(names, tuple(sorted(units)))


def _nameless(stages: Iterable[AppliedStage]) -> tuple[AppliedStage, ...]:
    return tuple(stage._replace(channels=()) for stage in stages)


def _if_few(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(names) if len(names) <= phrases.MOST_NAMED else ()


def _subjects(
    recipe: Mapping[str, Any], stages: Sequence[AppliedStage], types: Sequence[Sequence[str]]
) -> tuple[Subject, ...]:
    """`types` has those of each group's filtered channels, where they are known."""
    if "group" not in recipe and {"data", "all"}.intersection(recipe.get("picks", ["data"])):
        return (Subject("data", "data"),)
    asked = [stage for stage in stages if stage.role is None]
    return tuple(
        _subject(
            group["picks"],
            [stage for stage in asked if (stage.group_index or 0) == index],
            types[index] if index < len(types) else (),
        )
        for index, group in enumerate(recipe.get("group", [recipe]))
    )


def _subject(picks: Sequence[str], stages: Sequence[AppliedStage], types: Sequence[str]) -> Subject:
    """By their types if they were picked so, else by their names or by what picked them."""
    if set(picks) <= {"data", *phrases.TYPE_NAMES}:
        # Where no channel is known to be EEG, that word picks those of no known type.
        kinds = {*types, *(["eeg"] if UNKNOWN in types else [])}
        found = [pick for pick in picks if any(is_of_type(kind, pick) for kind in kinds)]
        here, anywhere = (
            f"{series(phrases.TYPE_NAMES.get(kind, kind) for kind in each)} channels"
            for each in (found or picks, picks)
        )
        return Subject(here, anywhere)
    names = list(dict.fromkeys(name for stage in stages for name in stage.channels))
    anywhere = _picked_by(picks)
    if _if_few(names):
        return Subject(
            f"data from channel{'s' if len(names) > 1 else ''} {series(names)}", anywhere
        )
    return Subject(f"{len(names)} {anywhere}" if names else anywhere, anywhere)


def _picked_by(picks: Sequence[str]) -> str:
    if not _if_few(picks):
        return "selected channels"
    if all(re.fullmatch(r"\w+\*", pick) for pick in picks):
        return f"channels whose names begin with {series((pick[:-1] for pick in picks), 'or')}"
    return "channels matching " + series((f'"{pick}"' for pick in picks), "or")


def _rates(run: Treatment | EarlierRun) -> tuple[RateStep, ...]:
    unfiltered = {channel.name for channel in run.unfiltered_channels}
    return tuple(
        RateStep(r.input_hz, r.output_hz, r.method, not unfiltered.isdisjoint(r.channels))
        for r in run.rate_changes
    )


def _left_out(unfiltered: Iterable[UnfilteredChannel]) -> tuple[LeftOut, ...]:
    alike: dict[tuple[str, str], list[str]] = {}
    for channel in unfiltered:
        if channel.reason != NO_FILTER:
            reason = channel.reason.removesuffix(f" ({channel.type})")
            alike.setdefault((reason, channel.type), []).append(channel.name)
    return tuple(LeftOut(*key, len(names), _if_few(names)) for key, names in alike.items())


def _earlier(
    run: EarlierRun, changed: set[str], present: set[str], types: set[str] | None
) -> Setup:
    """An earlier run's stages on the channels still present, and which changed ones it left out.

    `types` are those of the present channels, where they are known.
    """
    stages, left_out, own_types = run.filters, run.unfiltered_channels, run.filtered_types
    # A format without names, or with shorter ones, may have come between.
    if present <= {c.name for c in left_out}.union(*(stage.channels for stage in stages)):
        stages = tuple(stage for stage in stages if present.intersection(stage.channels))
        left_out = tuple(channel for channel in left_out if channel.name in changed)
        own_types = tuple(tuple(t for t in own if not types or t in types) for own in own_types)
    rates_hz = tuple(sorted({s.sfreq_hz for s in stages if s.role is None}, reverse=True))
    are_channels_gone = run.filters and not stages
    return Setup(
        run.version,
        _nameless(stages),
        rates_hz,
        _subjects(run.recipe, stages, own_types),
        _rates(run),
        _left_out(left_out) if rates_hz else (),
        was_split=not run.recipe.get("no_split"),
        has_skipped=bool(rates_hz and run.skipped_s),
        has_bridged=not are_channels_gone and any(each.n_events for each in run.bridges),
        splits_unmarked=run.recipe.get("unmarked") == "split",
    )


def _stated(done: Treatment, changed: set[str]) -> HeaderFilters | None:
    if not (stated := [each for each in done.header_filters if changed & set(each.channels)]):
        return None
    return HeaderFilters(
        # A time constant gives a cutoff with more digits than it has itself.
        frozenset(float(f"{each.highpass_hz:.4g}") for each in stated if each.highpass_hz),
        frozenset(filter(None, (each.lowpass_hz for each in stated))),
        frozenset(hz for each in stated for hz in each.notch_hz),
        is_of_all=changed <= {name for each in stated for name in each.channels},
        is_uniform=len(stated) == 1,
    )


def _segmentation(result: Result, done: Treatment) -> Segmentation:
    lengths_s = [(s.stop_sample - s.start_sample) / done.segments_sfreq_hz for s in done.segments]
    longest_s = max(map(length_s, result.asked_filters), default=0.0)
    spread = {done.nan_spread if c.spread is None else c.spread for c in done.nan_channels}
    short, found = done.shorter_than_filter, Counter(done.findings_by_code)
    are_trials = done.are_trials and not done.skipped_spans
    return Segmentation(
        len(done.segments),
        () if are_trials else _splits(done, result.recipe.get("skip_by_annotation", ())),
        has_trials=(done.n_trials or 1) > 1,
        trial_s=max(lengths_s) if are_trials else None,
        n_skipped=len(done.skipped_spans),
        skipped_s=sum(s.stop_sample - s.start_sample for s in done.skipped_spans)
        / done.segments_sfreq_hz,
        n_short=sum(length < longest_s * (1 - 1e-8) for length in lengths_s),
        has_unfiltered_pieces=bool(
            short.unfiltered_segments or short.unfiltered_pieces or short.unfiltered_split_pieces
        ),
        has_short_pieces=bool(short.pieces),
        has_short_split_pieces=bool(short.split_pieces),
        nan_apart=False in spread,
        nan_spread=True in spread,
        unmarked=(found[STEP], found[FLAT]) if done.unmarked == "split" else None,
        lacking=tuple((f.lacks, f.hz) for f in done.findings if f.lacks and f.hz),
    )


def _splits(done: Treatment, skip_prefixes: Sequence[str]) -> tuple[str, ...]:
    named = {
        prefix: "annotated events"
        for prefix in skip_prefixes
        if prefix.lower() not in DEFAULT_SKIP_PREFIXES
    }
    named |= {TRIAL: "the ends of trials", "--split-at": "specified times"}
    named |= {f"end of {span.prefix}": "annotated spans" for span in done.skipped_spans}
    return tuple(sorted({named.get(s.begins_at, "discontinuities") for s in done.segments[1:]}))
