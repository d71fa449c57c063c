"""When things happened in a recording.

Two times are kept apart. An *onset* is clock time since the first sample. A *position* is time
along the stored samples, so it equals the onset until the recording pauses.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from fractions import Fraction
from functools import cached_property

from eegfilt.frozen import frozen

# Marks, by their opening words, that say the samples either side were not recorded in one go.
BOUNDARY_PREFIXES = ("boundary", "New Segment", "DC Correction")
# MNE's mark for samples that are only filler, which is skipped by default.
SKIP_MARK = "BAD_ACQ_SKIP"
# The pair with which MNE marks a boundary: the first rejects epochs, the second splits filters.
MNE_BOUNDARY = ("BAD boundary", "EDGE boundary")
# The opening words of the marks that split a recording, and whose spans are skipped.
DEFAULT_SKIP_PREFIXES = ("edge", "bad_acq_skip")
# The causes of joins.
TRIAL = "trial"
PAUSE = "gap in the recording"
DROPPED = "dropped samples"
RESET = "clock reset"
# However coarse its digits, an onset a quarter of a sample past one is still on it.
_MOST_DOUBT_SAMPLES = 0.24


class Source(Enum):
    """How a fact is known, from the surest way to the least sure."""

    GIVEN = "given"  # by the user
    STATED = "stated"  # by the file or its sidecar
    INFERRED = "inferred"  # from evidence, such as timestamps or a name
    GUESSED = "guessed"  # for want of any evidence

    @classmethod
    def stated_if(cls, is_stated: bool) -> Source:
        return cls.STATED if is_stated else cls.INFERRED


@dataclass(frozen=True, slots=True)
class Annotation:
    """A text that marks a moment or a span of a recording."""

    onset_s: float
    duration_s: float
    text: str
    # The unit of the onset's last stored digit, which decides what counts as half-way.
    precision_s: float = 1e-6
    # The names of the channels that it is about; empty if it is about all.
    channels: tuple[str, ...] = field(default=(), kw_only=True)
    # The file marks it as a boundary, whatever its text.
    is_boundary: bool = field(default=False, kw_only=True)
    # It is the name of a trial or condition, so even "edge" or "boundary" cuts nothing.
    names_trial: bool = field(default=False, kw_only=True)

    @property
    def boundary_prefix(self) -> str | None:
        """What kind of boundary it is, or None if it is none."""
        text = "" if self.names_trial else self.text.lstrip().lower()
        by_text = (p for p in BOUNDARY_PREFIXES if text.startswith(p.lower()))
        return next(by_text, BOUNDARY_PREFIXES[0] if self.is_boundary else None)


@dataclass(frozen=True, slots=True)
class Join:
    """A break in the signal that the file shows by its structure, not by an annotation."""

    position_s: Fraction
    cause: str
    source: Source = Source.STATED


@dataclass(frozen=True, slots=True)
class ClockReading:
    """What the clock read at one sample. It runs on evenly from there to the next reading."""

    position_s: Fraction
    onset_s: Fraction


NO_PAUSES = (ClockReading(Fraction(0), Fraction(0)),)


@frozen
class Timeline:
    """A recording's annotations, joins and pauses."""

    annotations: tuple[Annotation, ...] = ()
    joins: tuple[Join, ...] = ()
    clock: tuple[ClockReading, ...] = NO_PAUSES

    @property
    def has_pauses(self) -> bool:
        return len(self.clock) > 1

    def position(self, onset_s: float) -> float:
        """The position along the stored samples at which an onset lies.

        An onset inside a pause goes to the first sample after it.
        """
        if not self.has_pauses:
            return onset_s
        index = max(bisect_right(self._onsets, onset_s) - 1, 0)
        position = self._positions[index] + onset_s - self._onsets[index]
        return min([position, *self._positions[index + 1 : index + 2]])

    def onset(self, position_s: float) -> float:
        index = max(bisect_right(self._positions, position_s + 1e-9) - 1, 0)
        return self._onsets[index] + position_s - self._positions[index]

    def with_annotations(self, added: Sequence[Annotation]) -> Timeline:
        """The timeline with these annotations added.

        A table often repeats what the file holds, which is not taken a second time.
        """

        def likeness(annotation: Annotation) -> tuple[str, float, float]:
            return annotation.text, round(annotation.onset_s, 4), round(annotation.duration_s, 4)

        held = set(map(likeness, self.annotations)) if added else set()
        new = (annotation for annotation in added if likeness(annotation) not in held)
        return replace(self, annotations=(*self.annotations, *new))

    def for_channels(self, names: Collection[str]) -> Timeline:
        """The timeline without its references to other channels than these.

        An annotation that is only about others goes, unless it is a boundary.
        """
        annotations = []
        for annotation in self.annotations:
            kept = tuple(name for name in annotation.channels if name in names)
            if kept == annotation.channels:
                annotations.append(annotation)
            elif kept or annotation.boundary_prefix:
                annotations.append(replace(annotation, channels=kept))
        return replace(self, annotations=tuple(annotations))

    def without_pauses(self) -> Timeline:
        """The same marks on the same samples, for a format whose clock cannot jump."""
        if not self.has_pauses:
            return self
        return Timeline(tuple(map(self._at_position, self.annotations)), self.joins)

    def with_joins_annotated(self) -> Timeline:
        """Every boundary as an annotation whose text says so, which any format can carry."""
        marks = {self.onset(float(join.position_s)) for join in self.joins if join.position_s}
        added = [Annotation(onset, 0.0, BOUNDARY_PREFIXES[0]) for onset in marks]
        kept = [replace(a, is_boundary=False) if a.is_boundary else a for a in self.annotations]
        added += [
            Annotation(a.onset_s, 0.0, BOUNDARY_PREFIXES[0], a.precision_s)
            for a, by_text in zip(self.annotations, kept, strict=True)
            if a.is_boundary and not by_text.boundary_prefix and a.onset_s not in marks
        ]
        annotations = sorted((*kept, *added), key=lambda a: a.onset_s)
        return Timeline(tuple(annotations), (), self.clock)

    def scaled(self, factor: Fraction) -> Timeline:
        """The timeline for samples that come `factor` times as far apart."""
        return Timeline(
            tuple(
                replace(a, onset_s=a.onset_s * factor, duration_s=a.duration_s * factor)
                for a in self.annotations
            ),
            tuple(replace(join, position_s=join.position_s * factor) for join in self.joins),
            tuple(ClockReading(s.position_s * factor, s.onset_s * factor) for s in self.clock),
        )

    def _at_position(self, annotation: Annotation) -> Annotation:
        start = self.position(annotation.onset_s)
        if annotation.boundary_prefix:
            # A boundary's duration is that of data cut out, not of a span of samples.
            return replace(annotation, onset_s=start)
        stop = self.position(annotation.onset_s + annotation.duration_s)
        return replace(annotation, onset_s=start, duration_s=max(round(stop - start, 9), 0.0))

    @cached_property
    def _onsets(self) -> list[float]:
        return [float(reading.onset_s) for reading in self.clock]

    @cached_property
    def _positions(self) -> list[float]:
        return [float(reading.position_s) for reading in self.clock]


def nearest_sample(position_s: float, sfreq: float, precision_s: float = 0.0) -> int:
    """The sample nearest to a position.

    Half-way, as far as the stored digits can tell, goes to the later sample.
    """
    doubt = min(precision_s * sfreq / 2, _MOST_DOUBT_SAMPLES) + 1e-6
    return math.floor(max(min(position_s * sfreq, 1e18), -1e18) + 0.5 + doubt)


def precision_of(decimals: int) -> float:
    """The precision, in seconds, of onsets that are written with so many decimals.

    Short onsets such as 10.4 are exact values with their zeros left off, not coarse ones.
    """
    return 10.0 ** -min(max(decimals, 4), 12)
