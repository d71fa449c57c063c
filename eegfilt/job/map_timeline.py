"""A recording's timeline on the samples that --decimate and --tmin keep."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from eegfilt.job.prepare import PreparedInput
from eegfilt.job.sampling import SampleMap
from eegfilt.model.timeline import Annotation, ClockReading, Join, Timeline, nearest_sample


def thinned_timeline(source: PreparedInput, thinning: SampleMap) -> Timeline:
    timeline, sfreq, n_trials = source.timeline, source.reference.sfreq, source.recording.n_trials
    if thinning.keeps_all:
        return timeline

    def position(position_s: Fraction) -> Fraction:
        kept = int(thinning.kept_before(nearest_sample(float(position_s), float(sfreq))))
        return kept * thinning.factor / sfreq

    joins = tuple(Join(position(join.position_s), join.cause) for join in timeline.joins)
    if n_trials > 1 or thinning.dropped:
        joined = timeline.without_pauses().annotations
        moved = (_moved(annotation, thinning, float(sfreq), n_trials) for annotation in joined)
        return Timeline(tuple(filter(None, moved)), joins)
    stretches = {
        position(s.position_s): s.onset_s + position(s.position_s) - s.position_s
        for s in timeline.clock
    }
    annotations = tuple(_between_segments(a, source, thinning) for a in timeline.annotations)
    return Timeline(annotations, joins, tuple(ClockReading(*pair) for pair in stretches.items()))


def _between_segments(
    annotation: Annotation, source: PreparedInput, thinning: SampleMap
) -> Annotation:
    """A boundary whose nearest kept sample is of the segment before moves to the next one.

    Otherwise a second filter would find that sample on the wrong side, and smear the jump.
    """
    is_skipped = source.settings.split.skip_prefix(annotation) is not None
    if not (is_skipped or annotation.boundary_prefix):
        return annotation
    sfreq, precision_s = float(source.reference.sfreq), annotation.precision_s

    def delay_s(onset_s: float) -> float:
        at_s, new_sfreq = source.timeline.position(onset_s), sfreq / thinning.factor
        first_after = -(-nearest_sample(at_s, sfreq, precision_s) // thinning.factor)
        is_right = nearest_sample(at_s, new_sfreq, precision_s) == first_after
        return 0.0 if is_right else first_after / new_sfreq - at_s

    later_s = delay_s(annotation.onset_s)
    longer_s = delay_s(annotation.onset_s + annotation.duration_s) - later_s if is_skipped else 0.0
    if later_s or longer_s:
        source.notices.note(
            "boundary-moved",
            "Boundaries moved by less than one output sample, to stay between their segments.",
        )
    duration_s = max(annotation.duration_s + longer_s, 0.0)
    return replace(annotation, onset_s=annotation.onset_s + later_s, duration_s=duration_s)


def _moved(
    annotation: Annotation, thinning: SampleMap, sfreq: float, n_trials: int
) -> Annotation | None:
    """To the same place in its trial; None if all of it is dropped."""
    trial = min(
        max(nearest_sample(annotation.onset_s, sfreq) // thinning.trial_samples, 0), n_trials - 1
    )
    within_s = annotation.onset_s - (trial * thinning.trial_samples + thinning.dropped) / sfreq
    if within_s + annotation.duration_s < -0.5 / sfreq:
        return None
    trial_start_s = trial * thinning.kept_per_trial * thinning.factor / sfreq
    duration_s = max(annotation.duration_s + min(within_s, 0.0), 0.0)
    return replace(annotation, onset_s=trial_start_s + max(within_s, 0.0), duration_s=duration_s)
