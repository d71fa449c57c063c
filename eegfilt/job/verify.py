"""--verify: reads the output back, and compares it with the computation and with the input."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import zip_longest

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.errors import OutputError
from eegfilt.formats.requests import OutputPlan
from eegfilt.formats.writer import Writer
from eegfilt.job.filtering import FilterJob
from eegfilt.model import units
from eegfilt.model.channel_types import TRIGGER
from eegfilt.model.recording import Recording, Sink
from eegfilt.model.sample_map import SampleMap
from eegfilt.model.timeline import MNE_BOUNDARY, SKIP_MARK, Timeline, nearest_sample

_BLOCK = 2**18
# In output samples: how far a pulse may be from its place, once crowded ones were moved apart.
_PULSE_SLACK = 6
# An annotation's text, and its channel or -1.
_Key = tuple[str, int]
# What writers add: MNE's boundary, BrainVision's time zero, EEGLAB's event for a bare trial.
_OWN_MARKS = (*MNE_BOUNDARY, SKIP_MARK, "Time 0", "TLE", "0")


def verify(job: FilterJob, writer: Writer, bands: Sequence[int]) -> None:
    plan = writer.plan
    for place, band in enumerate(bands):
        with closing(writer.read_back_strictly(place)) as written:
            lengths = zip(written.channels, plan.channels, strict=False)
            if len(written.channels) != len(plan.channels) or any(
                w.n_samples < p.n_samples for w, p in lengths
            ):
                raise _failure(plan, "it has other channels or fewer samples than were written")
            channels = sorted(set(range(len(plan.channels))) - writer.inexact_channels)
            job.run_into(_Comparison(plan, written), channels, band)
            for index in channels:
                _compare_pulses(plan, written, index)
            if writer.keeps_timeline:
                _compare_timelines(plan, written, job.source.reference_index)


class _Comparison(Sink):
    stored_dtype = np.dtype(np.float64)

    def __init__(self, plan: OutputPlan, written: Recording) -> None:
        self._plan, self._written = plan, written

    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        found = self._written.read_stored(channels, start, start + stored.shape[1])
        is_stepped = self._written.stored_dtype.kind != "f"
        # Readers may widen what they read, so only a half-precision file shows its precision.
        is_half = self._written.stored_dtype == np.float16
        precision, smallest = (1e-3, 6e-8) if is_half else (3e-7, 1e-37)
        for index, expected, as_stored in zip(channels, stored, found, strict=True):
            channel = self._written.channels[index]
            # One row at a time stays in the cache.
            row = np.multiply(as_stored, channel.gain, dtype=np.float64)
            row += channel.offset
            expected *= units.factor_between(self._plan.channels[index].unit, channel.unit)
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
    if channel.kind != TRIGGER or index in plan.cutoffs or sample_map.step == 1:
        return
    before = _changes(plan.source, index, channel.n_samples)
    after = _changes(written, index, plan.channels[index].n_samples)
    for old, new in zip_longest(before, after):
        if not (old and new) or old[1] != new[1] or _is_late(sample_map, old[0], new[0]):
            raise _failure(plan, f"the events in {channel.name} are not those of the input")


def _is_late(sample_map: SampleMap, sample: int, output: int) -> bool:
    return bool(abs(sample_map.outputs_before(sample) - output) > _PULSE_SLACK)


def _changes(recording: Recording, index: int, length: int) -> Iterator[tuple[int, float]]:
    """The sample at which each code begins, and the code."""
    last = np.nan
    for start in range(0, length, _BLOCK):
        codes = np.rint(recording.read([index], start, min(start + _BLOCK, length))[0])
        at = np.flatnonzero(codes != np.append(last, codes[:-1]))
        yield from zip((start + at).tolist(), codes[at].tolist(), strict=True)
        last = codes[-1]


def _compare_timelines(plan: OutputPlan, written: Recording, index: int) -> None:
    """Each boundary and annotation of the input must be in the output, and no others."""
    source, sample_map = plan.source, plan.sample_maps[index]
    sfreq, new_sfreq = float(source.channels[index].sfreq), float(written.channels[index].sfreq)
    found = _boundaries(written.timeline, new_sfreq)
    for sample in _boundaries(source.timeline, sfreq):
        place = sample_map.outputs_before(sample)
        is_inside = 0 < place < plan.channels[index].n_samples
        if is_inside and not found & ({place} if sample_map.is_identity else {place - 1, place}):
            raise _failure(plan, f"it lacks the boundary at sample {sample} of the input")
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
    # Annotations from a table, and those that trimming has moved, are in the plan.
    allowed = set(map(_letters, (*_OWN_MARKS, *(a.text for a in plan.timeline.annotations))))
    if any(rest and text not in allowed for (text, _), rest in unmatched.items()):
        raise _failure(plan, "it has annotations that the input has not")


def _boundaries(timeline: Timeline, sfreq: float) -> set[int]:
    marked = (a for a in timeline.annotations if a.boundary_prefix)
    return {nearest_sample(float(join.position_s), sfreq) for join in timeline.joins} | {
        nearest_sample(timeline.position(a.onset_s), sfreq, a.precision_s) for a in marked
    }


def _marks(recording: Recording, sfreq: float) -> Iterator[tuple[_Key, float, float]]:
    """For each annotation and each of its channels: what it says, its sample and its length."""
    places = {channel.name: at for at, channel in reversed(list(enumerate(recording.channels)))}
    for annotation in recording.timeline.without_pauses().annotations:
        if _letters(annotation.text) and not annotation.boundary_prefix:
            about = [places[name] for name in annotation.channels if name in places]
            for place in about or [-1]:
                key = _letters(annotation.text), place
                yield key, annotation.onset_s * sfreq, annotation.duration_s * sfreq


def _letters(text: str) -> str:
    """A text without what formats change in it: separators, and BrainVision's usual type."""
    return re.sub(r"[\W_]+", "", text.removeprefix("Comment/"))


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
        f"--verify failed for {plan.path}: {cause}. Nothing was written. Check the disk, and run "
        "again."
    )
