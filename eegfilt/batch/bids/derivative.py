"""The sidecars of one filtered recording."""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path

from eegfilt.batch.bids import channels, events
from eegfilt.batch.bids.files import MISSING, Table, json_bytes, number_in
from eegfilt.batch.bids.layout import Name
from eegfilt.batch.bids.metadata import Metadata
from eegfilt.batch.bids.references import source_uri
from eegfilt.errors import Notices
from eegfilt.model.recording import Channel
from eegfilt.model.sidecar import RATE_TOLERANCE, Sidecar
from eegfilt.report import phrases
from eegfilt.report.methods import methods_paragraph
from eegfilt.report.plain import Json, to_plain
from eegfilt.report.result import Result, Treatment
from eegfilt.system.staging import Staging

_SEVEN_ITEMS = ("type", "cutoff", "order", "rolloff", "ripple", "delay", "direction")


def stage_sidecars(
    metadata: Metadata, stated: Sidecar, output: Path, result: Result, staging: Staging
) -> Notices:
    """Write the output's sidecars, and return the warnings about them."""
    done, notices = result.treatment, Notices()
    assert done is not None
    sfreq = stated.rate_among(done.input_channels)
    main = _main_channel(done, sfreq)
    sidecar = (
        metadata.sidecar | _timing(metadata, done, main, sfreq) | _provenance(metadata, result)
    )
    table = metadata.channels
    if [c.name for c in done.output_channels] != [c.name for c in done.input_channels]:
        table = table and channels.narrowed_table(table, done.output_channels)
        counts = channels.channel_counts(table, done.output_channels)
        sidecar |= {key: count for key, count in counts.items() if key in sidecar}
    sidecars = metadata.sidecars | {metadata.suffix: sidecar}
    contents = {(suffix, ".json"): json_bytes(values) for suffix, values in sidecars.items()}
    if table:
        channels.warn_of_unlisted(table, result.filtered_channels, notices)
        table = channels.filtered_table(table, done, metadata.suffix, notices)
        if result.output:
            table = channels.with_written_names(table, done.output_channels, result.output.format)
        contents["channels", ".tsv"] = table.to_bytes()
    if retimed := _retimed_events(
        metadata, done, main, sfreq, "resample" in result.recipe, notices
    ):
        contents["events", ".tsv"] = retimed.to_bytes()
    elif metadata.events_file:
        contents["events", ".tsv"] = metadata.events_file.read_bytes()
    for (suffix, extension), content in contents.items():
        if suffix == metadata.suffix or (suffix, ".tsv") in contents:
            name = Name.of(output.name).beside(suffix, extension)
            staging.add(output.with_name(name)).write_bytes(content)
    return notices


def _retimed_events(
    metadata: Metadata,
    done: Treatment,
    main: Channel,
    sfreq: Fraction,
    resamples: bool,
    notices: Notices,
) -> Table | None:
    """The table of events for the output's samples; None if the source's holds as it is."""
    if not metadata.events or (done.sample_map.is_identity and sfreq == main.sfreq):
        return None
    mapped = done.sample_map
    starts = [s.start_sample for s in done.segments] + [s.start_sample for s in done.skipped_spans]
    edges = [*(sorted(starts) if resamples else [0]), mapped.n_trials * mapped.trial_samples]
    rates = done.segments_sfreq_hz, sfreq, main.sfreq
    retiming = events.Retiming(mapped, *rates, edges)
    table = events.retimed_table(metadata.events, retiming, main.n_samples, notices)
    return None if table.rows == metadata.events.rows else table


def _main_channel(done: Treatment, sfreq: Fraction) -> Channel:
    """An output channel that had the sidecar's rate, or else the fastest."""
    names = {c.name for c in done.input_channels if c.sfreq == sfreq}
    return max(done.output_channels, key=lambda c: (c.name in names, c.sfreq))


def _timing(metadata: Metadata, done: Treatment, main: Channel, sfreq: Fraction) -> Json:
    """The rate and the lengths, where the source's sidecar does not hold for the output."""
    timing: Json = {}
    stated = number_in(metadata.sidecar.get("SamplingFrequency"))
    is_right = stated and abs(stated / main.sfreq - 1) <= RATE_TOLERANCE
    if main.sfreq != sfreq or not is_right:
        timing["SamplingFrequency"] = float(main.sfreq)
    if done.rate_changes:
        duration_s = main.n_samples / main.sfreq
        lengths = {"RecordingDuration": duration_s}
        if done.sample_map.n_trials > 1:
            lengths["EpochLength"] = duration_s / done.sample_map.n_trials
        timing |= {key: float(s) for key, s in lengths.items() if key in metadata.sidecar}
    return timing


def _provenance(metadata: Metadata, result: Result) -> Json:
    return {
        "SoftwareFilters": _software_filters(metadata.sidecar.get("SoftwareFilters"), result),
        "Sources": [source_uri(metadata.place.as_posix())],
        "Description": methods_paragraph(result),
    }


def _software_filters(earlier: object, result: Result) -> Json:
    if isinstance(earlier, dict):
        filters = dict(earlier)
    else:
        # BIDS allows no other text than n/a, but what a dataset says must not get lost.
        filters = {} if earlier in (None, "", MISSING) else {"earlier": {"description": earlier}}
    for stage in result.filters:
        title = name = " ".join(filter(None, ["eegfilt", stage.role, phrases.band_name(stage)]))
        n_alike = 1
        while name in filters:
            n_alike += 1
            name = f"{title} {n_alike}"
        entry = to_plain(stage)
        filters[name] = {key: entry[key] for key in (*_SEVEN_ITEMS, "sfreq_hz", "channels")}
    return filters
