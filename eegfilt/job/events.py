"""Moves a recording's annotations and trigger pulses onto the samples of the output."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from eegfilt import io
from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices, OptionError
from eegfilt.io import (
    Annotation,
    Channel,
    ClockReading,
    Join,
    Recording,
    SampleMap,
    Samples,
    Timeline,
)
from eegfilt.job.prepare import PreparedInput
from eegfilt.segments import Span
from eegfilt.wording import count, number


def map_timeline(source: PreparedInput, sample_map: SampleMap, resamples: bool) -> Timeline:
    """Move the joins, pauses and annotations onto the output's samples, each in its own segment."""
    sfreq, n_trials = source.reference.sfreq, sample_map.n_trials
    timeline = _with_split_times(source)
    if sample_map.is_identity:
        return timeline

    def position(position_s: Fraction) -> Fraction:
        kept = int(sample_map.outputs_before(io.nearest_sample(float(position_s), float(sfreq))))
        return kept * sample_map.step / sfreq

    joins = tuple(Join(position(join.position_s), join.cause) for join in timeline.joins)
    annotations = timeline.annotations
    if n_trials == 1:
        spans = source.spans(source.reference)
        edges = [*(span.start for span in spans), spans[-1].stop]
        annotations = tuple(
            _between_segments(annotation, source, sample_map)
            if annotation.boundary_prefix or source.split.skip_prefix(annotation) is not None
            else _in_its_segment(annotation, source, sample_map, edges)
            for annotation in annotations
        )
    if n_trials > 1 or sample_map.first:
        joined = replace(timeline, annotations=annotations).without_pauses().annotations
        moved = (_moved(annotation, sample_map, float(sfreq), resamples) for annotation in joined)
        return Timeline(tuple(filter(None, moved)), joins)
    clock = {
        position(s.position_s): s.onset_s + position(s.position_s) - s.position_s
        for s in timeline.clock
    }
    return Timeline(annotations, joins, tuple(ClockReading(*pair) for pair in clock.items()))


def _with_split_times(source: PreparedInput) -> Timeline:
    """The timeline with a join wherever --split-at alone begins a segment."""
    timeline, channel = source.timeline, source.reference
    starts = [span.start for span in source.spans(channel) if span.cause == "--split-at"]
    if not starts:
        return timeline
    joins = (*timeline.joins, *(Join(start / channel.sfreq, "boundary") for start in starts))
    return replace(timeline, joins=tuple(sorted(joins, key=lambda join: join.position_s)))


def _between_segments(
    annotation: Annotation, source: PreparedInput, sample_map: SampleMap
) -> Annotation:
    """Move a boundary on by one sample if its nearest output sample is of the segment before.

    Otherwise a second filter would find that sample on the wrong side, and smear the jump.
    """
    is_skipped = source.split.skip_prefix(annotation) is not None
    sfreq, precision_s = float(source.reference.sfreq), annotation.precision_s

    def delay_s(onset_s: float) -> float:
        position_s, new_sfreq = source.timeline.position(onset_s), sample_map.rate(sfreq)
        sample = io.nearest_sample(position_s, sfreq, precision_s)
        first_after = math.ceil((sample - sample_map.first) / sample_map.step)
        at_s = position_s - sample_map.first / sfreq
        is_right = io.nearest_sample(at_s, new_sfreq, precision_s) == first_after
        return 0.0 if is_right else first_after / new_sfreq - at_s

    later_s = delay_s(annotation.onset_s)
    longer_s = delay_s(annotation.onset_s + annotation.duration_s) - later_s if is_skipped else 0.0
    if later_s or longer_s:
        source.notices.note(
            "boundary-moved",
            "Boundaries moved by less than one sample, to stay between their segments.",
        )
    duration_s = max(annotation.duration_s + longer_s, 0.0)
    return replace(annotation, onset_s=annotation.onset_s + later_s, duration_s=duration_s)


def _in_its_segment(
    annotation: Annotation, source: PreparedInput, sample_map: SampleMap, edges: Sequence[int]
) -> Annotation:
    """Move an event by less than a sample if its nearest output sample is of another segment."""
    if len(edges) <= 2:
        return annotation
    sfreq, precision_s = float(source.reference.sfreq), annotation.precision_s
    position_s, new_sfreq = source.timeline.position(annotation.onset_s), sample_map.rate(sfreq)
    at_s = position_s - sample_map.first / sfreq
    nearest = io.nearest_sample(at_s, new_sfreq, precision_s)
    kept = sample_map.in_its_segment(
        edges, io.nearest_sample(position_s, sfreq, precision_s), nearest
    )
    if kept == nearest or nearest < 0:
        return annotation
    return replace(annotation, onset_s=annotation.onset_s + (kept / new_sfreq - at_s))


def _moved(
    annotation: Annotation, sample_map: SampleMap, sfreq: float, resamples: bool
) -> Annotation | None:
    """Move an annotation to the same place in its trial.

    Returns None if all of it is trimmed, unless it is the boundary before a later trial.
    """
    n_trials = sample_map.n_trials
    trial = min(
        max(io.nearest_sample(annotation.onset_s, sfreq) // sample_map.trial_samples, 0),
        n_trials - 1,
    )
    within_s = annotation.onset_s - (trial * sample_map.trial_samples + sample_map.first) / sfreq
    # Moving the grid onto time zero drops less than a step, and no annotation.
    slack = 0.5 if sample_map.step == 1 else float(sample_map.step)
    parts_trials = trial > 0 and annotation.boundary_prefix
    if within_s + annotation.duration_s < -slack / sfreq and not parts_trials:
        return None
    n_outputs, new_sfreq = sample_map.outputs_per_trial, sample_map.rate(sfreq)
    is_inside = io.nearest_sample(annotation.onset_s, sfreq) < n_trials * sample_map.trial_samples
    is_in_next = io.nearest_sample(within_s, new_sfreq, annotation.precision_s) >= n_outputs
    if (resamples and n_trials > 1 and is_inside) or (is_in_next and trial < n_trials - 1):
        # Any later, it would lie outside its epoch, or on the next one's first sample.
        within_s = min(within_s, (n_outputs - 1) / new_sfreq)
    trial_start_s = trial * sample_map.outputs_per_trial * sample_map.step / sfreq
    duration_s = max(annotation.duration_s + min(within_s, 0.0), 0.0)
    return replace(annotation, onset_s=trial_start_s + max(within_s, 0.0), duration_s=duration_s)


# --- A trigger channel as it should look at another rate, with every pulse still in it.

# In output samples: how far crowded pulses may push one another along.
_LONGEST_DELAY = 4
_ROUNDING = 1e-6
# The lines of a trigger port do not switch at the same instant, so one sample may catch some of
# them. At this rate or more, one sample is shorter than any pulse that such a port sends, and the
# code that it settles on lasts for at least so many samples. Neither was measured.
_LEAST_PORT_HZ, _SHORTEST_SETTLED = 500, 3


class MappedTrigger(Samples):
    """A trigger channel on the output's samples.

    Each run of one value gets at least one sample, as near to its onset as is free. With
    `resamples`, crowded pulses may also give way backward, to stay within one sample of their time.
    """

    def __init__(
        self, source: PreparedInput, index: int, sample_map: SampleMap, resamples: bool
    ) -> None:
        recording, notices = source.recording, source.notices
        channels = tuple(map(sample_map.channel, recording.channels))
        self.recording = Recording(replace(recording.info, channels=channels), self)
        self.stored_dtype = recording.samples.stored_dtype
        channel, n_kept = recording.channels[index], channels[index].n_samples
        sfreq = sample_map.rate(float(channel.sfreq))
        own_onsets, own_values = io.value_runs(recording, index, most=n_kept)
        is_crowded = len(own_onsets) > n_kept
        onsets, values = own_onsets, own_values
        if not channel.is_signal:
            onsets, values = _finest_runs(recording, onsets, values, n_kept)
        elif sample_map.step > 1 and channel.sfreq >= _LEAST_PORT_HZ:
            onsets, values = _without_transitions(onsets, values, channel, notices)
        onsets, values = _untrimmed(onsets, values, sample_map)
        self._values = own_values[np.searchsorted(own_onsets, onsets, "right") - 1]
        is_pulse = values != _resting_value(onsets, values, channel.n_samples)
        exact = _places_in_segments(onsets, source.spans(channel), sample_map)
        nearest = np.ceil(exact - 0.5 - _ROUNDING).astype(np.int64)
        starts = _pulses_first(nearest, exact, is_pulse) if resamples else _pushed_on(nearest)
        self._starts = np.minimum(starts, _pushed_back(np.full(len(onsets), n_kept - 1)))
        delay = int(np.abs(self._starts - nearest).max())
        if is_crowded or delay > _LONGEST_DELAY:
            raise OptionError(
                f"{channel.name} changes its value too often for every pulse to survive at "
                f"{number(sfreq)} Hz. Choose a higher rate, leave "
                "it out with --drop, or, if it is an analogue signal, add it to --picks."
            )
        worst = np.abs(self._starts - exact)[is_pulse].max(initial=0)
        if resamples and worst > 1 + _ROUNDING:
            notices.warn(
                "triggers-moved",
                f"Pulses in {channel.name} are so close together that some had to be moved by more "
                f"than one sample, by up to {number(1e3 * worst / sfreq, 3)} ms. A higher rate "
                "keeps their times.",
            )
        elif delay:
            notices.note(
                "triggers-moved",
                f"Changes in {channel.name} that fell on one sample were moved apart, by at most "
                f"{number(1e3 * delay / sfreq, 3)} ms.",
            )

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        runs = np.searchsorted(self._starts, np.arange(start, stop), "right") - 1
        return np.atleast_2d(self._values[np.maximum(runs, 0)])


def _finest_runs(
    recording: Recording, onsets: Array, values: Array, most: int
) -> tuple[Array, Array]:
    """The runs of the marker column that changes most often, of those that change with this one.

    Such columns describe the same events, so their cells must stay together on one row.
    """
    for index, channel in enumerate(recording.channels):
        if channel.kind == io.TRIGGER and not channel.is_signal:
            finer, codes = io.value_runs(recording, index, most)
            if len(onsets) < len(finer) <= most and np.isin(onsets, finer).all():
                onsets, values = finer, codes
    return onsets, values


def _without_transitions(
    onsets: Array, values: Array, channel: Channel, notices: Notices
) -> tuple[Array, Array]:
    """The runs without single samples whose bits are half-way from one code to the next.

    Widened to a sample of a lower rate, each would pass for an event.
    """
    if not (np.abs(values) < 2**53).all() or (values % 1).any():
        return onsets, values
    bits, lengths = values.astype(np.int64), np.diff(onsets, append=channel.n_samples)
    before, own, after = bits[:-2], bits[1:-1], bits[2:]
    is_half_way = ((own ^ before) & (own ^ after)) == 0
    is_settled = np.minimum(lengths[:-2], lengths[2:]) >= _SHORTEST_SETTLED
    found = 1 + np.flatnonzero(is_half_way & is_settled & (lengths[1:-1] == 1))
    if found.size:
        notices.note(
            "trigger-transitions",
            f"In {count(found.size, 'place')}, {channel.name} is for one sample half-way from one "
            "code to the next. Those values are no events, and are left out at the lower rate.",
        )
    return np.delete(onsets, found), np.delete(values, found)


def _untrimmed(onsets: Array, values: Array, sample_map: SampleMap) -> tuple[Array, Array]:
    """The runs without those that lie wholly in what --tmin drops."""
    length = sample_map.trial_samples
    stops = np.append(onsets[1:], length * sample_map.n_trials) - onsets // length * length
    kept = stops > float(sample_map.first - sample_map.step)
    onsets, values = onsets[kept], values[kept]
    differs = np.append(True, values[1:] != values[:-1])
    return onsets[differs], values[differs]


def _resting_value(onsets: Array, values: Array, n_samples: int) -> Array:
    """The value that the channel has for longest."""
    distinct, which = np.unique(values, return_inverse=True)
    return np.asarray(distinct[np.bincount(which, np.diff(onsets, append=n_samples)).argmax()])


def _places_in_segments(onsets: Array, spans: Sequence[Span], sample_map: SampleMap) -> Floats:
    """Where each onset lies among the output samples, within those of its own segment and trial."""
    trial, within = np.divmod(onsets, sample_map.trial_samples)
    n_outputs = sample_map.outputs_per_trial
    in_trial = (within - float(sample_map.first)) / float(sample_map.step)
    exact = trial * n_outputs + np.clip(in_trial, 0, n_outputs - 1)
    cuts = np.array([*(span.start for span in spans), spans[-1].stop])
    own, limits = np.searchsorted(cuts, onsets, "right"), sample_map.outputs_before(cuts)
    return np.asarray(np.maximum(np.clip(exact, limits[own - 1], limits[own] - 1), 0))


def _pulses_first(nearest: Array, exact: Floats, is_pulse: Array) -> Array:
    """A sample for each run, with every pulse on one of its two neighbours wherever that can be."""
    latest = _pushed_back(np.where(is_pulse, np.ceil(exact - _ROUNDING), nearest[-1] + len(exact)))
    earliest = _pushed_on(np.where(is_pulse, np.floor(exact + _ROUNDING), 0))
    starts = np.maximum(np.minimum(_pushed_on(nearest), latest), earliest)
    # A pulse that gave way backward ends sooner too.
    return np.asarray(np.minimum(starts, _pushed_on(np.where(is_pulse, starts, nearest))))


def _pushed_on(samples: Array) -> Array:
    """The earliest strictly rising samples that are not before these."""
    order = np.arange(len(samples))
    return np.asarray(np.maximum.accumulate(samples - order) + order, np.int64)


def _pushed_back(samples: Array) -> Array:
    """The latest strictly rising samples that are not after these."""
    return -_pushed_on(-samples[::-1])[::-1]
