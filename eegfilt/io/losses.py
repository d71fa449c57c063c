"""Tells what an output loses of its recording."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices
from eegfilt.io.formats.arrays import default_name
from eegfilt.io.infer.channels import classify
from eegfilt.io.model.recording import Channel, Sink
from eegfilt.io.model.timeline import TRIAL, nearest_sample
from eegfilt.io.registry import WRITABLE, Format, Trait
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
