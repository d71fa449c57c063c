"""A recording's timeline on the samples of the output."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from eegfilt.job.prepare import PreparedInput
from eegfilt.model.sample_map import SampleMap
from eegfilt.model.timeline import Annotation, ClockReading, Join, Timeline, nearest_sample


def map_timeline(source: PreparedInput, sample_map: SampleMap, resamples: bool) -> Timeline:
    """Move the joins, pauses and annotations onto the samples of the output.

    Only a job that `resamples` moves events to keep them in their segments. --decimate does not.
    """
    sfreq, n_trials = source.reference.sfreq, sample_map.n_trials
    timeline = _with_split_times(source)
    if sample_map.is_identity:
        return timeline

    def position(position_s: Fraction) -> Fraction:
        kept = int(sample_map.outputs_before(nearest_sample(float(position_s), float(sfreq))))
        return kept * sample_map.step / sfreq

    joins = tuple(Join(position(join.position_s), join.cause) for join in timeline.joins)
    annotations = timeline.annotations
    if n_trials == 1:
        spans = source.spans(source.reference)
        edges = [*(span.start for span in spans if resamples), spans[-1].stop]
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
        sample = nearest_sample(position_s, sfreq, precision_s)
        first_after = math.ceil((sample - sample_map.first) / sample_map.step)
        at_s = position_s - sample_map.first / sfreq
        is_right = nearest_sample(at_s, new_sfreq, precision_s) == first_after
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
    nearest = nearest_sample(at_s, new_sfreq, precision_s)
    kept = sample_map.in_its_segment(edges, nearest_sample(position_s, sfreq, precision_s), nearest)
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
        max(nearest_sample(annotation.onset_s, sfreq) // sample_map.trial_samples, 0), n_trials - 1
    )
    within_s = annotation.onset_s - (trial * sample_map.trial_samples + sample_map.first) / sfreq
    # Moving the grid onto time zero drops less than a step, and no annotation.
    slack = 0.5 if sample_map.step == 1 else float(sample_map.step)
    parts_trials = trial > 0 and annotation.boundary_prefix
    if within_s + annotation.duration_s < -slack / sfreq and not parts_trials:
        return None
    n_outputs, new_sfreq = sample_map.outputs_per_trial, sample_map.rate(sfreq)
    is_inside = nearest_sample(annotation.onset_s, sfreq) < n_trials * sample_map.trial_samples
    is_in_next = nearest_sample(within_s, new_sfreq, annotation.precision_s) >= n_outputs
    if (resamples and n_trials > 1 and is_inside) or (is_in_next and trial < n_trials - 1):
        # Any later, it would lie outside its epoch, or on the next one's first sample.
        within_s = min(within_s, (n_outputs - 1) / new_sfreq)
    trial_start_s = trial * sample_map.outputs_per_trial * sample_map.step / sfreq
    duration_s = max(annotation.duration_s + min(within_s, 0.0), 0.0)
    return replace(annotation, onset_s=trial_start_s + max(within_s, 0.0), duration_s=duration_s)
