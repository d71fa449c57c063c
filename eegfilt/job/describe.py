"""Turns a job's channels, filters and segments into the parts of its result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from eegfilt.engine.pieces import NanRuns
from eegfilt.job.groups import Group
from eegfilt.job.prepare import PreparedInput
from eegfilt.report.items import AppliedStage, applied_stage
from eegfilt.report.plain import Json, to_plain
from eegfilt.report.result import NanChannel, Segment, SkippedSpan, UnfilteredChannel

_MOST_NAN_RUNS_LISTED = 100


def stages(
    source: PreparedInput, groups: Sequence[Group], bands: Sequence[int], is_bank: bool
) -> tuple[AppliedStage, ...]:
    """Every stage of every band, for each group of channels in turn."""
    channels = source.recording.channels
    return tuple(
        applied_stage(stage)._replace(
            channels=tuple(channels[index].name for index in group.channels),
            band_index=band if is_bank else None,
        )
        for group in groups
        for band in bands
        if (designed := group.filters[band])
        for stage in designed.stages
    )


def unfiltered_channels(
    source: PreparedInput, groups: Sequence[Group]
) -> tuple[UnfilteredChannel, ...]:
    too_slow = (index for group in groups if not any(group.filters) for index in group.channels)
    reasons = source.selection.left_alone | dict.fromkeys(
        too_slow, "sampling rate too low for the filter"
    )
    channels = source.recording.channels
    return tuple(
        UnfilteredChannel(index, channels[index].name, channels[index].kind, reason)
        for index, reason in sorted(reasons.items())
    )


def nan_channels(source: PreparedInput, nan_runs: Mapping[int, NanRuns]) -> tuple[NanChannel, ...]:
    return tuple(
        NanChannel(
            index,
            source.recording.channels[index].name,
            len(runs),
            sum(stop - start for start, stop in runs),
            runs[:_MOST_NAN_RUNS_LISTED],
        )
        for index, runs in sorted(nan_runs.items())
    )


def segments_and_skipped_spans(
    source: PreparedInput,
) -> tuple[tuple[Segment, ...], tuple[SkippedSpan, ...]]:
    """Both, with times on the recording's clock and samples at its fastest picked rate."""
    sfreq, onset = float(source.reference.sfreq), source.timeline.onset
    segments, skipped = [], []
    for span in source.spans(source.reference):
        start_s = round(onset(span.start / sfreq), 9)
        stop_s = round(onset((span.stop - 1) / sfreq) + 1 / sfreq, 9)
        if span.skipped:
            skipped.append(SkippedSpan(start_s, stop_s, span.cause, span.start, span.stop))
        else:
            segments.append(Segment(start_s, stop_s, span.cause, span.start, span.stop))
    return tuple(segments), tuple(skipped)


def describe_recording(source: PreparedInput) -> Json:
    """What `eegfilt info` prints."""
    recording, reference = source.recording, source.reference
    segments, skipped = segments_and_skipped_spans(source)
    return {
        "input": {"path": recording.name, "format": recording.format},
        "duration_s": float(reference.n_samples / reference.sfreq),
        "n_trials": recording.n_trials if recording.trial_shape else None,
        "n_annotations": len(source.timeline.annotations),
        "channels": [
            {
                "index": index,
                "name": channel.name,
                "type": channel.kind,
                "unit": channel.unit,
                "sfreq_hz": float(channel.sfreq),
                "n_samples": channel.n_samples,
                "picked": index not in source.selection.left_alone,
                "reason": source.selection.left_alone.get(index),
            }
            for index, channel in enumerate(recording.channels)
        ],
        "segments_sfreq_hz": float(reference.sfreq),
        "segments": to_plain(segments),
        "skipped_spans": to_plain(skipped),
        "warnings": to_plain(source.notices.warnings),
        "notes": to_plain(source.notices.notes),
    }
