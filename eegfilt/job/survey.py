"""What `eegfilt info` tells of a recording."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

from eegfilt.errors import Notices
from eegfilt.findings.scan import Scan
from eegfilt.io import open_input
from eegfilt.job.describe import segments_and_skipped_spans
from eegfilt.job.earlier import history_of
from eegfilt.job.inspection import MainsWatch, scan_all
from eegfilt.job.named_events import NamedEvents
from eegfilt.job.prepare import PreparedInput, prepare_input
from eegfilt.options.settings import InputOptions
from eegfilt.report.plain import Json, to_plain
from eegfilt.report.text import headline
from eegfilt.system.files import is_stream
from eegfilt.system.staging import Staging


def survey(
    path: Path, options: InputOptions, scan_threads: int = 0, counts_events: bool = True
) -> tuple[Json, Scan, Notices]:
    """Describe a recording. With `scan_threads`, look through its samples too.

    To count its events, its trigger channels are read from end to end.
    """
    with Staging() as staging, closing(open_input(path, options.read, staging)) as recording:
        source = prepare_input(recording, options)
        described = _described(source) | _frequencies(source) | _earlier_filters(path, source)
        if counts_events:
            events = NamedEvents(source.recording, source.timeline).counts()
            described["events"] = dict(events.most_common())
        scan = scan_all(source, scan_threads) if scan_threads else Scan()
    if scan_threads and not source.selection.picked:
        source.notices.warn(
            "nothing-scanned",
            f"No channel of {recording.name} would be filtered, so none was scanned. Name some "
            "with --picks.",
        )
    if scan_threads:
        described |= {"findings": to_plain(scan.findings), "findings_count": scan.count}
    told = {"warnings": source.notices.warnings, "notes": source.notices.notes}
    return described | to_plain(told), scan, source.notices


def _described(source: PreparedInput) -> Json:
    recording, reference = source.recording, source.reference
    axes = recording.info.axes
    segments, skipped = segments_and_skipped_spans(source)
    return {
        "input": {"path": recording.name, "format": source.whole.info.format},
        "duration_s": float(reference.n_samples / reference.sfreq),
        "n_trials": recording.info.n_trials if recording.info.trial_shape else None,
        "n_annotations": len(source.timeline.annotations),
        "rate_source": recording.info.rate_source.value,
        "time_axis": None if axes is None else axes.time,
        "time_axis_source": recording.info.time_axis_source.value,
        "channels": [
            {
                "index": source.input_indices[index],
                "name": channel.name,
                "type": channel.kind,
                "type_source": channel.kind_source.value,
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
    }


def _earlier_filters(path: Path, source: PreparedInput) -> Json:
    """What the header states, and the stages of the runs that a report beside the file tells of."""
    earlier = history_of(None if is_stream(path) else path, source)
    runs = [
        {"version": run.version, "filters": list(dict.fromkeys(map(headline, run.filters)))}
        for run in earlier.runs
        if run.filters
    ]
    return {"header_filters": to_plain(earlier.header_filters), "earlier_runs": runs}


def _frequencies(source: PreparedInput) -> Json:
    """What --notch line and --notch chpi would take."""
    watch = MainsWatch(source, source.selection.picked or range(len(source.recording.channels)))
    return {"mains": to_plain(watch.line()), "chpi_hz": list(source.recording.info.chpi_hz)}
