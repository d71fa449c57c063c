"""The parts of a report that speak of the recording."""

from __future__ import annotations

from eegfilt.job.filtering import FilterJob
from eegfilt.job.prepare import PreparedInput
from eegfilt.options.settings import filter_recipe
from eegfilt.report.document import filter_entries
from eegfilt.report.items import Entry

_MOST_GAPS_LISTED = 100


def report_body(work: FilterJob) -> Entry:
    source, channels = work.source, work.source.recording.channels
    is_bank = source.settings.is_bank
    resolved = [designed.resolved for designed in work.groups[0].filters if designed]
    reasons = source.selection.left_alone | {
        index: "sampling rate too low for the filter"
        for group in work.groups
        if not any(group.filters)
        for index in group.channels
    }
    return {
        "recipe": filter_recipe(resolved) | source.settings.recording_recipe(),
        "filters": [
            entry
            for group in work.groups
            for band, designed in enumerate(group.filters)
            if designed
            for entry in filter_entries(
                designed,
                [channels[index].name for index in group.channels],
                band if is_bank else None,
            )
        ],
        "unfiltered_channels": [
            {
                "index": index,
                "name": channels[index].name,
                "type": channels[index].kind,
                "reason": reason,
            }
            for index, reason in sorted(reasons.items())
        ],
        **describe_spans(source),
        "gaps": [
            {
                "index": index,
                "name": channels[index].name,
                "count": len(gaps),
                "n_samples": sum(stop - start for start, stop in gaps),
                "first_runs": [list(gap) for gap in gaps[:_MOST_GAPS_LISTED]],
            }
            for index, gaps in sorted(work.gaps.items())
        ],
    }


def describe_spans(source: PreparedInput) -> Entry:
    """Times are on the recording's clock; sample numbers are at its fastest picked rate."""
    channel = source.reference
    sfreq = float(channel.sfreq)
    lists: Entry = {"segments_sfreq_hz": sfreq, "segments": [], "skipped_spans": []}
    for span in source.spans(channel):
        last_s = source.timeline.onset((span.stop - 1) / sfreq)
        lists["skipped_spans" if span.skipped else "segments"].append(
            {
                "start_s": round(source.timeline.onset(span.start / sfreq), 9),
                "stop_s": round(last_s + 1 / sfreq, 9),
                "prefix" if span.skipped else "begins_at": span.cause,
                "start_sample": span.start,
                "stop_sample": span.stop,
            }
        )
    return lists


def describe_recording(source: PreparedInput) -> Entry:
    """What `eegfilt info` prints."""
    recording, reference = source.recording, source.reference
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
        **describe_spans(source),
        "warnings": [vars(notice) for notice in source.notices.warnings],
        "notes": [vars(notice) for notice in source.notices.notes],
    }
