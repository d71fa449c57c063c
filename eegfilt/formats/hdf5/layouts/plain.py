"""Files that follow no standard: a lab's own layout, Dreem's, and MATLAB's variables."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from eegfilt import wording
from eegfilt.formats.arrays.grids import trial_timeline
from eegfilt.formats.arrays.policy import ClockEvidence, settle_rate
from eegfilt.formats.hdf5.contents import Contents, Inquiry, Layout, Part
from eegfilt.formats.hdf5.entries import Entry, attributes, wall_clock
from eegfilt.formats.hdf5.large_chunks import has_large_chunks
from eegfilt.formats.hdf5.layouts.candidates import choose, is_array, is_vector
from eegfilt.formats.hdf5.layouts.descriptions import Descriptions
from eegfilt.formats.hdf5.layouts.dimensions import axes_of, scales_of
from eegfilt.formats.hdf5.layouts.timestamps import TimeVector
from eegfilt.formats.hdf5.missing import MissingValues
from eegfilt.formats.hdf5.nodes import Node, is_stored_elsewhere, name_of, path_of
from eegfilt.formats.hdf5.storage import LibraryGrid
from eegfilt.model.axes import Axes
from eegfilt.model.channel_types import UNKNOWN, classify, known_type
from eegfilt.model.recording import rate_of
from eegfilt.model.timeline import Source
from eegfilt.model.vocabulary import CHANNEL_NAMES, OTHER_NAMES, START, TIMES, TYPES, UNITS, folded

# Whether these multiply or divide, and in which order, differs from lab to lab.
_UNCLEAR_SCALES = re.compile(r"gains?|scales?|scaling|resolution|lsb|calibration|conversion|offset")
# Seconds since 1970, from the years 1990 to 2100.
_PLAUSIBLE_EPOCH_S = (6.3e8, 4.1e9)
_TIMES_SEEN = 64


def read(inquiry: Inquiry) -> Contents:
    descriptions = Descriptions(inquiry)
    datasets = [inquiry.samples(dataset) for dataset in choose(inquiry)]
    parts = [_part(inquiry, descriptions, dataset) for dataset in datasets]
    if len(parts) > 1:
        parts = _named_by_path(parts)
    places = list(dict.fromkeys(str(part.rate_entries[0]) for part in parts if part.rate_entries))
    if places:
        inquiry.notices.note("rate-found", f"The rate was read from {wording.some(places)}.")
    contents = Contents(
        Layout.PLAIN,
        parts,
        trial_timeline(parts[0].axes, parts[0].channels[0].sfreq),
        next(filter(None, map(_start, descriptions.near(datasets[0], START))), None),
        sources=descriptions.used,
    )
    return _timed(inquiry, descriptions, contents)


def _part(inquiry: Inquiry, descriptions: Descriptions, dataset: Node) -> Part:
    stated_hz, rate_entries = descriptions.rate(dataset)
    lengths = dataset.shape if dataset.ndim > 1 else (1,)
    names = descriptions.texts(dataset, CHANNEL_NAMES, *lengths)
    vectors = _time_vectors(descriptions, dataset)
    rate, rate_source = _rate(inquiry, dataset, stated_hz, vectors)
    paced = {v.size for v in vectors if TimeVector(v).unit_s(rate_of(rate)) in (1.0, 1e-3)}
    axes, axis_source = axes_of(
        inquiry, dataset, len(names), {vector.size for vector in vectors}, paced
    )
    if len(names) != axes.n_channels:
        scale = None if axes.channel is None else scales_of(dataset)[axes.channel]
        names = [] if scale is None else Entry(scale).texts()
    names = names or descriptions.texts(dataset, OTHER_NAMES, axes.n_channels)
    units = descriptions.texts(dataset, UNITS, 1, axes.n_channels)
    kinds = descriptions.texts(dataset, TYPES, axes.n_channels)
    # A list without one known word, such as "analog" or "active", is about something else.
    kinds = kinds if any(map(known_type, kinds)) else []
    channels = inquiry.channels(axes, rate_of(rate), names, units, kinds)
    if not names and (row := _row_of_times(inquiry, dataset, axes, rate)) is not None:
        channels[row] = replace(channels[row], kind="time", kind_source=Source.STATED)
        inquiry.notices.note(
            "time-channel",
            f"{channels[row].name} rises by one sampling period with each sample, so it was taken "
            "for the time and not for a signal.",
        )
    missing = MissingValues.of(dataset)
    part = Part(
        dataset,
        axes,
        channels,
        rate_entries,
        missing=missing,
        rate_source=rate_source,
        time_axis_source=axis_source,
    )
    return _scaled(inquiry, part)


def _rate(
    inquiry: Inquiry, dataset: Node, stated_hz: float | None, vectors: list[Node]
) -> tuple[float, Source]:
    """The rate and how it is known. A time vector counts if it is as long as the longest axis."""
    vector = next((each for each in vectors if each.size == max(dataset.shape)), None)
    times = None if vector is None else TimeVector(vector)
    needs_times = not stated_hz and not inquiry.options.sfreq
    stamps = times.stamps(1.0) if needs_times and times and times.can_only_be_seconds else None
    if needs_times and stamps is None:
        inquiry.missing_rate(dataset)
    evidence = ClockEvidence(inquiry.name, inquiry.options.sfreq, stated_hz, stamps)
    return settle_rate(evidence, inquiry.notices)


def _row_of_times(inquiry: Inquiry, dataset: Node, axes: Axes, rate: float) -> int | None:
    """The first or the last channel of a matrix if it counts seconds, as Simulink's first does."""
    is_matrix = dataset.ndim == 2 and axes.n_channels > 1 and axes.trial_samples >= _TIMES_SEEN
    if not is_matrix or dataset.dtype.kind != "f" or has_large_chunks(dataset):
        return None
    grid = LibraryGrid(dataset, inquiry.title(dataset))
    for row in (0, axes.n_channels - 1):
        key = (slice(row, row + 1), slice(0, _TIMES_SEEN))
        with np.errstate(all="ignore"):
            steps = np.diff(grid[key if axes.time else key[::-1]].ravel()) * rate
        if (np.abs(steps - 1) < 1e-3).all():
            return row
    return None


def _time_vectors(descriptions: Descriptions, dataset: Node) -> list[Node]:
    """The vectors that could hold the time of each sample, nearest first."""
    scales = [
        s for s in scales_of(dataset) if s is not None and TIMES.fullmatch(folded(name_of(s)))
    ]
    near = [entry.node for entry in descriptions.near(dataset, TIMES) if not entry.attribute]
    return [
        vector
        for vector in (*scales, *near)
        if vector != dataset and is_array(vector) and is_vector(vector)
        if not is_stored_elsewhere(vector) and vector.id.get_storage_size()
    ]


def _timed(inquiry: Inquiry, descriptions: Descriptions, contents: Contents) -> Contents:
    """Add what a time vector says: the pauses of continuous data, or the trials' time zero."""
    part = contents.parts[0]
    sfreq, vectors = part.channels[0].sfreq, _time_vectors(descriptions, part.dataset)
    dataset = next((vector for vector in vectors if vector.size == part.axes.trial_samples), None)
    if dataset is None:
        return contents
    times = TimeVector(dataset)
    unit_s = times.unit_s(sfreq)
    if unit_s and len({each.channels[0].grid for each in contents.parts}) == 1:
        contents = replace(contents, time_vectors=[dataset])
    if not part.axes.trials:
        return replace(contents, timeline=times.timeline(inquiry, sfreq))
    start_s = float(times.read(0, 1)[0]) * (unit_s or 0.0)
    return replace(contents, trial_start_s=round(start_s, 12) if np.isfinite(start_s) else 0.0)


def _scaled(inquiry: Inquiry, part: Part) -> Part:
    """Apply netCDF's packing, which is the one way of scaling that files agree on."""
    offset_entry = Entry(part.dataset, "add_offset")
    gains = _per_channel(inquiry, Entry(part.dataset, "scale_factor"), len(part.channels))
    offsets = _per_channel(inquiry, offset_entry, len(part.channels))
    channels = [
        replace(channel, gain=gain or 1.0, offset=offset)
        for channel, gain, offset in zip(part.channels, gains, offsets, strict=True)
    ]
    unclear = [e for e in attributes(part.dataset) if _UNCLEAR_SCALES.fullmatch(folded(e.name))]
    if unclear:
        inquiry.notices.note(
            "scale-not-applied",
            "The samples are read as stored, without their "
            f"{wording.series(entry.name for entry in unclear)}.",
        )
    return replace(part, channels=channels, offset_entry=offset_entry, unapplied=unclear)


def _per_channel(inquiry: Inquiry, entry: Entry, count: int) -> list[float]:
    """The entry's number for each channel; zeros if it is absent."""
    single, several = entry.number(), entry.numbers()
    values = several if single is None and several.size else np.full(count, single or 0.0)
    if len(values) != count or not np.isfinite(values).all():
        raise inquiry.damaged(f"{entry} is not one finite number, or one for each channel")
    return list(map(float, values))


def _named_by_path(parts: list[Part]) -> list[Part]:
    """Name each one-channel part after its dataset, and type it by that name and its group's."""
    uses = Counter(name_of(part.dataset) for part in parts)
    named = []
    for part in parts:
        group, name = path_of(part.dataset).split("/")[-2:]
        (channel,) = part.channels
        own, shared = classify(name, ""), classify(group, "")
        kind = shared if own in (UNKNOWN, "eeg") and shared != UNKNOWN else own
        name = name if uses[name] == 1 else f"{group}/{name}"
        named.append(replace(part, channels=[replace(channel, name=name, kind=kind)]))
    return named


def _start(entry: Entry) -> datetime | None:
    seconds = entry.number() or 0.0
    if _PLAUSIBLE_EPOCH_S[0] < seconds < _PLAUSIBLE_EPOCH_S[1]:
        return datetime(1970, 1, 1) + timedelta(seconds=seconds)
    return wall_clock(entry.text())
