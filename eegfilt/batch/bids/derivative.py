"""The sidecars of one filtered recording."""

from __future__ import annotations

import re
from pathlib import Path

from eegfilt import wording
from eegfilt.batch.bids.files import MISSING, Table, json_bytes, number_in
from eegfilt.batch.bids.layout import Name
from eegfilt.batch.bids.metadata import Metadata
from eegfilt.errors import Notices
from eegfilt.formats.requests import HeaderCutoffs
from eegfilt.model.sample_map import SampleMap
from eegfilt.report import phrases
from eegfilt.report.methods import methods_paragraph
from eegfilt.report.plain import Json, to_plain
from eegfilt.report.result import Result, Treatment
from eegfilt.system.staging import Staging

# The derivative's name for its source, in DatasetLinks and in BIDS URIs.
SOURCE_LINK = "raw"
_SEVEN_ITEMS = ("type", "cutoff", "order", "rolloff", "ripple", "delay", "direction")
_FILTER_COLUMNS = ("low_cutoff", "high_cutoff", "notch")


def stage_sidecars(metadata: Metadata, output: Path, result: Result, staging: Staging) -> Notices:
    """Write the output's sidecars, and return the warnings about them."""
    done, notices = result.treatment, Notices()
    assert done is not None
    sidecars = metadata.sidecars | {metadata.suffix: _sidecar(metadata, result, done)}
    contents = {(suffix, ".json"): json_bytes(values) for suffix, values in sidecars.items()}
    if metadata.channels:
        contents["channels", ".tsv"] = _channels(metadata.channels, done).to_bytes()
        _warn_of_unlisted(metadata.channels, result.filtered_channels, notices)
    if metadata.events and "sample" in metadata.events.columns and not done.sample_map.is_identity:
        contents["events", ".tsv"] = _mapped(metadata.events, done.sample_map).to_bytes()
    elif metadata.events_file:
        contents["events", ".tsv"] = metadata.events_file.read_bytes()
    for (suffix, extension), content in contents.items():
        if suffix == metadata.suffix or (suffix, ".tsv") in contents:
            name = Name.of(output.name).beside(suffix, extension)
            staging.add(output.with_name(name)).write_bytes(content)
    return notices


def _sidecar(metadata: Metadata, result: Result, done: Treatment) -> Json:
    sidecar = dict(metadata.sidecars[metadata.suffix])
    sfreq = number_in(sidecar.get("SamplingFrequency")) or done.segments_sfreq_hz
    if done.sample_map.step != 1 or "SamplingFrequency" not in sidecar:
        sidecar["SamplingFrequency"] = done.sample_map.rate(sfreq)
    sidecar["SoftwareFilters"] = _software_filters(sidecar.get("SoftwareFilters"), result)
    sidecar["Sources"] = [f"bids:{SOURCE_LINK}:{metadata.place.as_posix()}"]
    sidecar["Description"] = methods_paragraph(result)
    return sidecar


def _software_filters(earlier: object, result: Result) -> Json:
    if isinstance(earlier, dict):
        filters = dict(earlier)
    else:
        # BIDS allows no other text than n/a, but what a dataset says must not get lost.
        filters = {} if earlier in (None, "", MISSING) else {"earlier": {"description": earlier}}
    for stage in result.filters:
        title = name = f"eegfilt {phrases.band_name(stage)}"
        n_alike = 1
        while name in filters:
            n_alike += 1
            name = f"{title} {n_alike}"
        entry = to_plain(stage)
        filters[name] = {key: entry[key] for key in (*_SEVEN_ITEMS, "sfreq_hz", "channels")}
    return filters


def _channels(table: Table, done: Treatment) -> Table:
    rows = [dict(row) for row in table.rows]
    for row in rows:
        if cutoffs := done.cutoffs.get(row["name"]):
            row |= _filter_cells(row, cutoffs)
        if done.sample_map.step != 1 and (sfreq := number_in(row.get("sampling_frequency"))):
            row["sampling_frequency"] = _text(done.sample_map.rate(sfreq))
    added = [c for c in _FILTER_COLUMNS if c not in table.columns and any(c in r for r in rows)]
    return Table([*table.columns, *added], rows)


def _filter_cells(row: dict[str, str], cutoffs: HeaderCutoffs) -> dict[str, str]:
    """A column holds the stronger of two filters. BIDS calls the high-pass the low cutoff."""
    cells = {}
    if hz := cutoffs.highpass_hz:
        cells["low_cutoff"] = _text(max(hz, number_in(row.get("low_cutoff")) or hz))
    if hz := cutoffs.lowpass_hz:
        cells["high_cutoff"] = _text(min(hz, number_in(row.get("high_cutoff")) or hz))
    if added := cutoffs.notch_hz + ((sum(cutoffs.bandstop_hz) / 2,) if cutoffs.bandstop_hz else ()):
        earlier = map(float, re.findall(r"\d+\.?\d*", row.get("notch", "")))
        notches = [_text(hz) for hz in sorted({*earlier, *added}) if hz]
        cells["notch"] = f"[{', '.join(notches)}]" if notches[1:] else notches[0]
    return cells


def _mapped(table: Table, sample_map: SampleMap) -> Table:
    """The events with their sample numbers in the output. Their onsets hold as they are."""
    rows = [dict(row) for row in table.rows]
    for row in rows:
        if (sample := number_in(row["sample"])) is not None:
            row["sample"] = str(sample_map.nearest_output(sample))
    return Table(table.columns, rows)


def _warn_of_unlisted(table: Table, filtered: list[str], notices: Notices) -> None:
    listed = {row["name"] for row in table.rows}
    if unlisted := [name for name in dict.fromkeys(filtered) if name not in listed]:
        message = (
            f"channels.tsv does not list {wording.some(unlisted)}, so the recording's own types "
            "were used there, and the table does not show their filter."
        )
        notices.warn("channel-not-listed", message)


def _text(hz: float) -> str:
    return wording.number(hz, 12)
