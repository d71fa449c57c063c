"""Reads an output back, and compares it with the computation and with the input."""

from __future__ import annotations

import math
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.errors import OutputError
from eegfilt.io.formats.edf.events import CHANNEL_SIGN
from eegfilt.io.infer.channels import TRIGGER, factor_between
from eegfilt.io.model.recording import Recording, Sink
from eegfilt.io.model.sample_map import SampleMap
from eegfilt.io.model.timeline import MNE_BOUNDARY, SKIP_MARK, nearest_sample
from eegfilt.io.requests import OutputPlan, Writer
from eegfilt.wording import flag

_BLOCK = 2**18
# In output samples: how far a pulse may be from its place, once crowded ones were moved apart.
_PULSE_SLACK = 6
# An annotation's text, and its channel or -1.
_Key = tuple[str, int]
# What writers add: MNE's boundary, BrainVision's time zero, EEGLAB's event for a bare trial.
_OWN_MARKS = (*MNE_BOUNDARY, SKIP_MARK, "Time 0", "TLE", "0")


def verify_output(
    writer: Writer,
    bands: Sequence[int],
    compute: Callable[[Sink, Sequence[int], int], object],
    reference: int,
) -> None:
    """Compare a finished output with what `compute` gives for its channels and each band.

    Boundaries and annotations are compared in the samples of the channel `reference`.
    """
    plan = writer.plan
    for place, band in enumerate(bands):
        with closing(writer.read_back_strictly(place)) as written:
            lengths = zip(written.channels, plan.channels, strict=False)
            if len(written.channels) != len(plan.channels) or any(
                w.n_samples < p.n_samples for w, p in lengths
            ):
                raise _failure(plan, "it has other channels or fewer samples than were written")
            channels = sorted(set(range(len(plan.channels))) - writer.inexact_channels)
            compute(_Comparison(plan, written), channels, band)
            for index in channels:
                _compare_pulses(plan, written, index)
            if writer.keeps_timeline:
                _compare_boundaries(plan, written, reference)
                _compare_annotations(plan, written, reference)


class _Comparison(Sink):
    stored_dtype = np.dtype(np.float64)

    def __init__(self, plan: OutputPlan, written: Recording) -> None:
        self._plan, self._written = plan, written

    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        found = self._written.read_stored(channels, start, start + stored.shape[1])
        is_stepped = self._written.samples.stored_dtype.kind != "f"
        # Readers may widen what they read, so only a half-precision file shows its precision.
        is_half = self._written.samples.stored_dtype == np.float16
        precision, smallest = (1e-3, 6e-8) if is_half else (3e-7, 1e-37)
        for index, expected, as_stored in zip(channels, stored, found, strict=True):
            channel = self._written.channels[index]
            # One row at a time stays in the cache.
            row = np.multiply(as_stored, channel.gain, dtype=np.float64)
            row += channel.offset
            expected *= factor_between(self._plan.channels[index].unit, channel.unit)
            slack = abs(channel.gain) * (0.51 if is_stepped else smallest) + precision * abs(
                channel.offset
            )
            if is_stepped and np.abs(row - expected).max() <= slack:
                continue
            agrees = np.isclose(row, expected, precision, slack, equal_nan=True)
            if not agrees.all():
                at = start + int(agrees.argmin())
                raise _failure(
                    self._plan, f"sample {at} of {channel.name} differs from what was computed"
                )


def _compare_pulses(plan: OutputPlan, written: Recording, index: int) -> None:
    """At another rate, a trigger channel must have the input's codes, in order and on time."""
    channel, sample_map = plan.source.channels[index], plan.sample_maps[index]
    if channel.kind != TRIGGER or index in plan.changed or sample_map.step == 1:
        return
    if written.samples.stored_dtype == np.float16:
        return
    factor = factor_between(written.channels[index].unit, channel.unit)
    before = _changes(plan.source, index, channel.n_samples, 1.0)
    after = _changes(written, index, plan.channels[index].n_samples, factor)
    for old, new in zip_longest(before, after):
        if not (old and new) or old[1] != new[1] or _is_late(sample_map, old[0], new[0]):
            raise _failure(plan, f"the events in {channel.name} are not those of the input")


def _is_late(sample_map: SampleMap, sample: int, output: int) -> bool:
    return bool(abs(sample_map.outputs_before(sample) - output) > _PULSE_SLACK)


def _changes(
    recording: Recording, index: int, length: int, factor: float
) -> Iterator[tuple[int, float]]:
    """The sample at which each code begins, and the code."""
    last = np.nan
    for start in range(0, length, _BLOCK):
        values = factor * recording.read([index], start, min(start + _BLOCK, length))[0]
        # An analogue level such as 2.5 V must not lie where rounding could go either way.
        codes = np.floor(np.nan_to_num(values) + 0.4321).astype(np.float32)
        at = np.flatnonzero(codes != np.append(last, codes[:-1]))
        yield from zip((start + at).tolist(), codes[at].tolist(), strict=True)
        last = codes[-1]


def _compare_boundaries(plan: OutputPlan, written: Recording, index: int) -> None:
    """Each boundary of the input must be at its sample, or at either if it lies between two."""
    sample_map = plan.sample_maps[index]
    found = sorted(_boundaries(written, index))
    slack = 0.6 if sample_map.is_identity else 1.6
    for place in _boundaries(plan.source, index):
        earliest = sample_map.outputs_before(math.floor(place + 1e-3))
        latest = sample_map.outputs_before(math.ceil(place - 1e-3))
        is_inside = earliest > 0 and latest < plan.channels[index].n_samples
        if is_inside and bisect_left(found, earliest - slack) == bisect_left(found, latest + 0.6):
            raise _failure(plan, f"it lacks the boundary at sample {place:.0f} of the input")


def _boundaries(recording: Recording, index: int) -> list[float]:
    """In samples of one channel."""
    timeline, channel = recording.info.timeline.without_pauses(), recording.channels[index]
    places = [float(join.position_s * channel.sfreq) for join in timeline.joins]
    places += [a.onset_s * channel.sfreq for a in timeline.annotations if a.boundary_prefix]
    return [place for place in places if 0 <= place <= channel.n_samples]


def _compare_annotations(plan: OutputPlan, written: Recording, index: int) -> None:
    """Each annotation of the input must be in the output, and none of unknown origin."""
    source, sample_map = plan.source, plan.sample_maps[index]
    sfreq, new_sfreq = float(source.channels[index].sfreq), float(written.channels[index].sfreq)
    unmatched: dict[_Key, list[tuple[float, float]]] = defaultdict(list)
    for key, start, length in sorted(_marks(written, new_sfreq), key=lambda mark: mark[1]):
        unmatched[key].append((start, length))
    slack = 0.8 if sample_map.is_identity else 1 + max(1.0, float(1 / sample_map.step))
    for key, start, length in sorted(_marks(source, sfreq), key=lambda mark: mark[1]):
        trial = nearest_sample(start, 1) // sample_map.trial_samples
        within = start - trial * sample_map.trial_samples - sample_map.first
        if 0 <= trial < sample_map.n_trials and within >= 0:
            place = trial * sample_map.outputs_per_trial + within / sample_map.step
            if not _take(unmatched[key], place, length / sample_map.step, slack):
                at_s = wording.number(start / sfreq)
                raise _failure(plan, f"the input's annotation at {at_s} s is missing or changed")
    # Those from a table are in the plan, and those that trimming has moved were not taken.
    known = [*plan.timeline.annotations, *source.info.timeline.annotations]
    allowed = set(map(_letters, (*_OWN_MARKS, *(annotation.text for annotation in known))))
    if any(rest and text not in allowed for (text, _), rest in unmatched.items()):
        raise _failure(plan, "it has annotations that the input has not")


def _marks(recording: Recording, sfreq: float) -> Iterator[tuple[_Key, float, float]]:
    """For each annotation and each of its channels: what it says, its sample and its length."""
    places = {channel.name: at for at, channel in reversed(list(enumerate(recording.channels)))}
    for mark in recording.info.timeline.without_pauses().annotations:
        # In another format, a trial that is named like a boundary reads as one.
        if (text := _letters(mark.text)) and not replace(mark, names_trial=False).boundary_prefix:
            names = mark.channels or mark.text.split(CHANNEL_SIGN)[1:]
            for place in [places[name] for name in names if name in places] or [-1]:
                yield (text, place), mark.onset_s * sfreq, max(mark.duration_s, 0) * sfreq


def _letters(text: str) -> str:
    """A text without what formats change in it: separators, its channel, BrainVision's type."""
    return re.sub(r"[\W_]+", "", text.removeprefix("Comment/").split(CHANNEL_SIGN)[0])


def _take(marks: list[tuple[float, float]], start: float, length: float, slack: float) -> bool:
    """Remove the first of these marks that is near enough, and tell whether there was one."""
    for at in range(bisect_left(marks, (start - slack,)), len(marks)):
        if marks[at][0] > start + slack:
            break
        if abs(marks[at][1] - length) <= 2 * slack:
            del marks[at]
            return True
    return False


def _failure(plan: OutputPlan, cause: str) -> OutputError:
    return OutputError(
        f"{flag('verify')} failed for {plan.path}: {cause}. Nothing was written. Check the disk, "
        "and run again."
    )
