"""The sidecars of one filtered recording."""

from __future__ import annotations

import math
import re
from pathlib import Path

from eegfilt import wording
from eegfilt.batch.bids.files import MISSING, Table, json_bytes, number_in
from eegfilt.batch.bids.layout import Name
from eegfilt.batch.bids.metadata import Metadata
from eegfilt.design.build import design
from eegfilt.design.rates import design_for_slower_rate
from eegfilt.errors import Notice
from eegfilt.formats.requests import HeaderCutoffs
from eegfilt.job.groups import header_cutoffs
from eegfilt.options.settings import Settings
from eegfilt.report import phrases
from eegfilt.report.items import Entry
from eegfilt.system.staging import Staging

# The derivative's name for its source, in DatasetLinks and in BIDS URIs.
SOURCE_LINK = "raw"
_SEVEN_ITEMS = ("type", "cutoff", "order", "rolloff", "ripple", "delay", "direction")
_FILTER_COLUMNS = ("low_cutoff", "high_cutoff", "notch")


def stage_sidecars(
    metadata: Metadata, output: Path, settings: Settings, report: Entry, staging: Staging
) -> None:
    sidecars = metadata.sidecars | {metadata.suffix: _sidecar(metadata, settings, report)}
    contents = {(suffix, ".json"): json_bytes(values) for suffix, values in sidecars.items()}
    if metadata.channels:
        stamps = _stamps(settings, report)
        contents["channels", ".tsv"] = _channels(metadata.channels, stamps, settings).to_bytes()
        _warn_of_unlisted(metadata.channels, report)
    if metadata.events and "sample" in metadata.events.columns and settings.decimate > 1:
        contents["events", ".tsv"] = _decimated(metadata.events, settings.decimate).to_bytes()
    elif metadata.events_file:
        contents["events", ".tsv"] = metadata.events_file.read_bytes()
    for (suffix, extension), content in contents.items():
        if suffix == metadata.suffix or (suffix, ".tsv") in contents:
            name = Name.of(output.name).beside(suffix, extension)
            staging.add(output.with_name(name)).write_bytes(content)


def _sidecar(metadata: Metadata, settings: Settings, report: Entry) -> Entry:
    sidecar = dict(metadata.sidecars[metadata.suffix])
    sfreq = number_in(sidecar.get("SamplingFrequency")) or report["segments_sfreq_hz"]
    if settings.decimate > 1 or "SamplingFrequency" not in sidecar:
        sidecar["SamplingFrequency"] = sfreq / settings.decimate
    sidecar["SoftwareFilters"] = _software_filters(sidecar.get("SoftwareFilters"), report)
    sidecar["Sources"] = [f"bids:{SOURCE_LINK}:{metadata.place.as_posix()}"]
    sidecar["Description"] = report["methods"]
    return sidecar


def _software_filters(earlier: object, report: Entry) -> Entry:
    if isinstance(earlier, dict):
        filters = dict(earlier)
    else:
        # BIDS allows no other text than n/a, but what a dataset says must not get lost.
        filters = {} if earlier in (None, "", MISSING) else {"earlier": {"description": earlier}}
    for entry in report["filters"]:
        title = name = f"eegfilt {phrases.band_name(entry)}"
        n_alike = 1
        while name in filters:
            n_alike += 1
            name = f"{title} {n_alike}"
        filters[name] = {
            **{item: entry[item] for item in _SEVEN_ITEMS},
            "sfreq_hz": entry["sfreq_hz"],
            "channels": entry["channels"],
        }
    return filters


def _stamps(settings: Settings, report: Entry) -> dict[str, HeaderCutoffs]:
    """By channel name. The same frequencies as the recording's own header gets."""
    spec, fastest = settings.specs[0], report["filters"][0]["sfreq_hz"]
    stamps: dict[str, HeaderCutoffs] = {}
    for entry in report["filters"]:
        sfreq = entry["sfreq_hz"]
        used = design(spec, sfreq) if sfreq == fastest else design_for_slower_rate(spec, sfreq)[0]
        assert used is not None
        stamps |= dict.fromkeys(entry["channels"], header_cutoffs(used))
    return stamps


def _channels(table: Table, stamps: dict[str, HeaderCutoffs], settings: Settings) -> Table:
    rows = [dict(row) for row in table.rows]
    for row in rows:
        if stamp := stamps.get(row["name"]):
            row |= _filter_cells(row, stamp)
        if settings.decimate > 1 and (sfreq := number_in(row.get("sampling_frequency"))):
            row["sampling_frequency"] = _text(sfreq / settings.decimate)
    added = [c for c in _FILTER_COLUMNS if c not in table.columns and any(c in r for r in rows)]
    return Table([*table.columns, *added], rows)


def _filter_cells(row: dict[str, str], stamp: HeaderCutoffs) -> dict[str, str]:
    """A column holds the stronger of two filters. BIDS calls the high-pass the low cutoff."""
    cells = {}
    if hz := stamp.highpass_hz:
        cells["low_cutoff"] = _text(max(hz, number_in(row.get("low_cutoff")) or hz))
    if hz := stamp.lowpass_hz:
        cells["high_cutoff"] = _text(min(hz, number_in(row.get("high_cutoff")) or hz))
    if added := stamp.notch_hz + ((sum(stamp.bandstop_hz) / 2,) if stamp.bandstop_hz else ()):
        earlier = map(float, re.findall(r"\d+\.?\d*", row.get("notch", "")))
        notches = [_text(hz) for hz in sorted({*earlier, *added}) if hz]
        cells["notch"] = f"[{', '.join(notches)}]" if notches[1:] else notches[0]
    return cells


def _decimated(table: Table, factor: int) -> Table:
    """Onsets hold as they are, but sample numbers must follow a decimation."""
    rows = [dict(row) for row in table.rows]
    for row in rows:
        if (sample := number_in(row["sample"])) is not None:
            row["sample"] = str(math.floor(sample / factor + 0.5))
    return Table(table.columns, rows)


def _warn_of_unlisted(table: Table, report: Entry) -> None:
    listed = {row["name"] for row in table.rows}
    filtered = dict.fromkeys(name for entry in report["filters"] for name in entry["channels"])
    if unlisted := [name for name in filtered if name not in listed]:
        message = (
            f"channels.tsv does not list {wording.some(unlisted)}, so the recording's own types "
            "were used there, and the table does not show their filter."
        )
        report["warnings"].append(vars(Notice("channel-not-listed", message)))


def _text(hz: float) -> str:
    return wording.number(hz, 12)
