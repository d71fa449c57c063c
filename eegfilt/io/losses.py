"""Tells what an output loses of its recording."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices
from eegfilt.io.formats.arrays import default_name
from eegfilt.io.infer.channels import classify, is_data
from eegfilt.io.infer.vocabulary import words_of
from eegfilt.io.model.recording import Channel, Sink
from eegfilt.io.model.timeline import TRIAL, nearest_sample
from eegfilt.io.registry import FORMATS, WRITABLE, Format, Trait
from eegfilt.io.requests import OutputPlan, Writer, with_lost_types
from eegfilt.wording import flag

# Those that get only a note.
_MINOR = (Trait.FIRST_SAMPLE, Trait.MAINS)
# Those that get a warning each, and its advice. All others share one.
_ADVICE = {
    Trait.ANNOTATIONS: "NPZ and HDF5 can.",
    Trait.PAUSES: "",
    Trait.POSITIONS: "FIF, BrainVision and EEGLAB can.",
    Trait.TIME_ZERO: "EEGLAB and FIF epochs can.",
}
# The loss of the first goes without saying in a format that lacks the second.
_PART_OF = {
    Trait.DURATIONS: Trait.ANNOTATIONS,
    Trait.ANNOTATION_CHANNELS: Trait.ANNOTATIONS,
    Trait.OUTSIDE: Trait.ANNOTATIONS,
    Trait.PAUSES: Trait.BOUNDARIES,
}


def tell_of_losses(writer: Writer) -> None:
    """Give notice of all that the source has and the output's format has no place for."""
    plan, notices = writer.plan, writer.notices
    row = WRITABLE[plan.format]
    if row.is_kin_of(plan.source.info.format):
        return
    _tell_of_missing_unit(plan, row, notices)
    lost = {
        trait: words
        for trait, words in _traits(plan, row).items()
        if trait not in row.holds and (trait not in _PART_OF or _PART_OF[trait] in row.holds)
    }
    described = [words for trait, words in lost.items() if trait not in (*_ADVICE, *_MINOR)]
    if Trait.RATE in lost:
        # Whoever asks for bare samples expects this, so it is no warning.
        notices.note(
            "not-in-header",
            f"{row.title} holds only the samples, not {wording.series(described, 'or')}.",
        )
    else:
        advice = "The numbers are in the input's units. HDF5 keeps all."
        writer.warn_of_loss(row.title, described, advice)
    if minor := [lost[trait] for trait in _MINOR if trait in lost]:
        notices.note(
            "not-in-header", f"{row.title} has no field for {wording.series(minor, 'or')}."
        )
    for trait, advice in _ADVICE.items():
        if trait in lost:
            writer.warn_of_loss(row.title, [lost[trait]], advice)


def _tell_of_missing_unit(plan: OutputPlan, row: Format, notices: Notices) -> None:
    """Say what other programs will make of data channels that have no unit."""
    source = plan.source
    bare = [index for index, c in enumerate(plan.channels) if is_data(c.kind) and not c.unit]
    if not bare or not row.assumed_unit:
        return
    takes_unit = "unit" in FORMATS.get(source.info.format, row).read_options
    advice = f" Give their unit with {flag('unit')}." if takes_unit else ""
    # A format that can leave the unit blank says nothing untrue.
    tell = notices.note if row.has_blank_unit else notices.warn
    tell(
        "unit-assumed",
        f"No unit is known for {wording.some([plan.channels[i].name for i in bare], 4)}. The "
        f"values are written as they are, and readers of {row.title} such as MNE will take them "
        f"for {row.assumed_unit}.{advice}",
    )


def _traits(plan: OutputPlan, row: Format) -> dict[Trait, str]:
    """What the recording has, each in words."""
    info, timeline, channels = plan.source.info, plan.timeline, plan.channels
    units = sorted({channel.unit for channel in channels if channel.unit})
    has_names = Trait.NAMES in row.holds
    is_present = {
        Trait.RATE: True,
        Trait.NAMES: any(c.name != default_name(index) for index, c in enumerate(channels)),
        Trait.UNITS: bool(units),
        Trait.TYPES: Trait.TYPES not in row.holds and _has_types(channels, has_names),
        Trait.PASS_BAND: bool(plan.with_earlier_band),
        Trait.START: plan.start is not None,
        Trait.BOUNDARIES: any(join.cause != TRIAL for join in timeline.joins),
        Trait.ANNOTATIONS: bool(timeline.annotations),
        Trait.DURATIONS: any(annotation.duration_s for annotation in timeline.annotations),
        Trait.ANNOTATION_CHANNELS: any(annotation.channels for annotation in timeline.annotations),
        Trait.OUTSIDE: Trait.OUTSIDE not in row.holds and _has_annotations_outside(plan),
        Trait.PAUSES: timeline.has_pauses,
        Trait.POSITIONS: bool(info.known_positions),
        Trait.TIME_ZERO: bool(info.trial_shape and info.trial_start_s),
        Trait.FIRST_SAMPLE: bool(info.first_sample),
        Trait.MAINS: bool(info.mains_hz),
    }
    details = {
        Trait.UNITS: f" ({', '.join(units[:8])})" if has_names else "",
        Trait.FIRST_SAMPLE: f" ({info.first_sample})",
        Trait.MAINS: f" ({wording.number(info.mains_hz or 0)} Hz)",
    }
    return {
        trait: trait.value + details.get(trait, "") for trait in is_present if is_present[trait]
    }


def _has_types(channels: Sequence[Channel], keeps_names: bool) -> bool:
    """Whether any channel has a type that the output would not show."""
    if not keeps_names:
        return any(channel.kind_is_stated for channel in channels)
    return bool(with_lost_types(channels, [classify(channel.name, "") for channel in channels]))


def _has_annotations_outside(plan: OutputPlan) -> bool:
    sfreq, length = plan.channels[0].grid
    for annotation in plan.timeline.annotations:
        position_s = plan.timeline.position(annotation.onset_s)
        if not 0 <= nearest_sample(position_s, sfreq, annotation.precision_s) <= length:
            return True
    return False


# --- What a writer copies without understanding it, which may not be true of the output.

# A shorter axis is as long as the number of channels too often by chance.
_FEWEST_TELLING_CHANNELS = 8
# Events lie at least so many samples apart as a rule, unlike the items of a list.
_LEAST_EVENT_SPACING = 20
# A number that stands by itself, and not in a date.
_BARE_NUMBER = re.compile(r"(?<![\w./-])(?<!\d:)\d{1,12}(?:\.\d+)?(?![./:-]?\d)")
# A number with such a label, or with such a unit, is neither a rate nor a count of samples.
_OTHER_LABEL = r"(?i)\b(gain|subject|participant|patient|session|id|(low|high)?pass)"
_OTHER_UNIT = r"(%|([munµμ]?V|m?s|sec|seconds|k?ohms?)\b)"
_OTHER_QUANTITY = re.compile(rf"{_OTHER_LABEL}\W{{1,9}}[\d.]+|\b[\d.]{{1,20}} ?{_OTHER_UNIT}")


class Unread(NamedTuple):
    """A value that is copied as it is. Messages call it `name`."""

    name: str
    shape: tuple[int, ...]
    # Flat, and perhaps empty if there are many.
    numbers: Floats


def is_named_as_milliseconds(name: str) -> bool:
    """Whether numbers of this name are times, however like the numbers of samples they are."""
    return bool(re.search(r"(?i:(?<![a-z])ms(ec)?|millis\w*)(?![a-z])|[a-z]Ms(ec)?\b", name))


def tell_of_unread(plan: OutputPlan, copied: Iterable[Unread], notices: Notices) -> None:
    """Name what may depend on a rate, a length or channels that have changed.

    That is a warning where its values give it away, and otherwise a note.
    """
    if plan.keeps_samples and plan.source.is_whole:
        return
    values, figures = list(copied), _OldFigures(plan)
    change = "channels" if plan.keeps_samples else "rate and length"
    if untrue := dict.fromkeys(value.name for value in values if figures.are_in(value)):
        notices.warn(
            "copied-unchanged",
            f"By their values, these seem to describe the {change} of {plan.source.name}, but are "
            f"copied as they are: {wording.some(list(untrue))}. Do not use them with the output.",
        )
    elif values:
        names = list(dict.fromkeys(value.name for value in values))
        notices.note(
            "copied-unchanged",
            f"These are copied as they are, and may depend on the {change} of "
            f"{plan.source.name}: {wording.some(names)}.",
        )


class _OldFigures:
    """The rates, lengths and number of channels that a recording has and its output has not."""

    def __init__(self, plan: OutputPlan) -> None:
        source, n_trials = plan.source, plan.source.info.n_trials
        pairs = {(a.grid, b.grid) for a, b in zip(source.channels, plan.channels, strict=True)}
        self._rates = {old[0] for old, new in pairs if old[0] != new[0]}
        self._lengths = {old[1] for old, new in pairs if old[1] != new[1]}
        self._axes = self._lengths | {length // n_trials for length in self._lengths}
        self._scalars = [*self._rates, *self._axes]
        n_channels = len(source.native.info.channels) if source.native else 0
        if not source.is_whole and n_channels >= _FEWEST_TELLING_CHANNELS:
            self._axes.add(n_channels)

    def are_in(self, value: Unread) -> bool:
        has_other_label = re.search(_OTHER_LABEL + "$", words_of(value.name))
        if has_other_label or is_named_as_milliseconds(value.name):
            return bool(self._axes.intersection(value.shape))
        if value.numbers.size == 1:
            return bool(np.isclose(value.numbers, self._scalars, rtol=1e-6, atol=0).any())
        has_places = any(look_like_places(value.numbers, length) for length in self._lengths)
        return has_places or bool(self._axes.intersection(value.shape))


def look_like_places(numbers: Floats, n_samples: int) -> bool:
    """Whether they are rising whole numbers that lie far apart, over much of the recording."""
    return bool(
        len(numbers) > 2
        and (numbers == np.round(numbers)).all()
        and np.diff(numbers).min() > 0
        and np.median(np.diff(numbers)) >= _LEAST_EVENT_SPACING
        and numbers[0] >= 0
        and n_samples / 2 < numbers[-1] <= n_samples
    )


def numbers_in_lines(lines: Iterable[str]) -> Iterator[Unread]:
    """Each number in lines above a table's rows that could be a rate or a length."""
    for line_number, line in enumerate(lines, 1):
        for found in _BARE_NUMBER.findall(_OTHER_QUANTITY.sub("", line)):
            yield Unread(f"line {line_number} of the header", (), np.array([float(found)]))


# --- Notices when an array's type is too narrow for the channels that should pass unchanged.

_LARGEST_EXACT_FLOAT64 = 2**53


class RoundingWatch:
    """Finds unfiltered rows, such as counters, that the output's type of float rounds."""

    def __init__(self, plan: OutputPlan) -> None:
        self._plan = plan
        self._rounded: set[int] = set()

    def around(self, sink: Sink) -> Sink:
        plan = self._plan
        stored = plan.source.samples.stored_dtype
        # NumPy counts 64-bit integers as fitting into float64.
        is_long = stored.kind in "iu" and stored.itemsize == 8
        if np.can_cast(stored, plan.float_dtype) and not is_long:
            return sink
        unscaled = (n for n, c in enumerate(plan.channels) if (c.gain, c.offset) == (1, 0))
        largest = _LARGEST_EXACT_FLOAT64 if is_long else np.inf
        return _WatchedSink(sink, set(unscaled).difference(plan.changed), self._rounded, largest)

    def warn(self, notices: Notices) -> None:
        if names := [self._plan.channels[index].name for index in sorted(self._rounded)]:
            advice = (
                f"Leave {flag('dtype')} out to keep them."
                if self._plan.dtype
                else "Keep the input."
            )
            notices.warn(
                "copy-rounded",
                f"{self._plan.float_dtype} cannot hold the unfiltered values of "
                f"{wording.some(names)} exactly. {advice}",
            )


class _WatchedSink(Sink):
    """A sink that adds to `rounded` each watched channel that it cannot store exactly."""

    def __init__(self, inner: Sink, watched: set[int], rounded: set[int], largest: float) -> None:
        self._inner, self._watched, self._rounded = inner, watched, rounded
        self._largest = largest
        self.stored_dtype = inner.stored_dtype

    def encode(self, channels: Sequence[int], values: Floats, stored: Array) -> None:
        for index, row in zip(channels, values, strict=True):
            if index in self._watched and not self._is_exact(row):
                self._rounded.add(index)
        self._inner.encode(channels, values, stored)

    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        self._inner.store(channels, start, stored)

    def _is_exact(self, row: Floats) -> bool:
        fits = np.array_equal(row.astype(self.stored_dtype), row, equal_nan=True)
        return fits and not (np.abs(row) > self._largest).any()
