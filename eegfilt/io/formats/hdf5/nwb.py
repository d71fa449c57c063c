"""Neurodata Without Borders: one series of a file."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from fractions import Fraction

import h5py
import numpy as np

from eegfilt.arrays import Floats
from eegfilt.errors import RecordingError
from eegfilt.io.formats.hdf5.contents import (
    Contents,
    Convention,
    Hdf5Input,
    SampleArray,
    TimeVector,
)
from eegfilt.io.formats.hdf5.nodes import (
    Entry,
    Node,
    dataset_at,
    decode,
    follow,
    group_at,
    links,
    name_of,
    numbers_at,
    path_of,
    texts_at,
    walk,
    wall_clock,
)
from eegfilt.io.infer.clock import Clock, ClockEvidence, settle_clock
from eegfilt.io.model.timeline import RESET, SKIP_MARK, Annotation, Source, Timeline
from eegfilt.wording import flag

_INVALID_TIMES = "invalid_times"
_NAME_COLUMNS = ("label", "channel_name", "name", "channel_label", "electrode_name", "labels")


def read(inquiry: Hdf5Input) -> Contents | None:
    """Read the one electrical series, or the one that the user names. It is the first source."""
    series = _choose_series(inquiry)
    if series is None:
        return None
    dataset = inquiry.find(series, "data")
    if not isinstance(dataset, h5py.Dataset):
        raise inquiry.damaged(f"{path_of(series)} has no data")
    if inquiry.samples(dataset).ndim > 2:
        raise RecordingError(
            f"{inquiry.title(dataset)} has the shape {dataset.shape}, not (time, channels). "
            f"Choose another series with {flag('dataset')}."
        )
    axes = inquiry.stated_axes(dataset, 0, 1 if dataset.ndim == 2 else None)
    sfreq, first_s, timeline, rate_entries = _clock(inquiry, series, dataset)
    unit = Entry(dataset, "unit").text() or "volts"
    channels = inquiry.channels(
        axes, sfreq, _channel_names(series), ["V" if unit.lower() in ("volt", "volts") else unit]
    )
    gains, offset = _scaling(inquiry, series, dataset, len(channels))
    channels = [
        replace(channel, gain=gain, offset=offset)
        for channel, gain in zip(channels, gains, strict=True)
    ]
    part = SampleArray(
        dataset,
        axes,
        channels,
        rate_entries,
        Entry(dataset, "offset"),
        rate_source=Source.stated_if(bool(rate_entries)),
    )
    times = dataset_at(series, "timestamps")
    return Contents(
        Convention.NWB,
        [part],
        timeline,
        _start(inquiry.root, first_s),
        sources=[series],
        time_vectors=[] if times is None else [times],
    )


def all_series(top: Node) -> list[Node]:
    return [node for node in walk(top) if _is_series(node)]


def sharing(everything: list[Node], name: str, dataset: Node | None) -> list[Node]:
    """The series that have this dataset under this name."""
    return [s for s in everything if dataset is not None and dataset_at(s, name) == dataset]


def detected_events(root: Node, series: Node) -> list[Node]:
    """The datasets that give events by their sample numbers in a series."""
    groups = (node for node in walk(root) if isinstance(node, h5py.Group))
    ours = (group for group in groups if follow(group, "source_electricalseries") == series)
    found = (dataset_at(group, "source_idx") for group in ours)
    return [indices for indices in found if indices is not None and indices.size]


def is_electrical(series: Node) -> bool:
    """Whether it is an ElectricalSeries, or of a type that an extension derives from that."""
    kind = Entry(series, "neurodata_type").text()
    has_electrodes = follow(series, "electrodes") is not None
    return kind == "ElectricalSeries" or (has_electrodes and kind != "SpikeEventSeries")


def _is_series(node: Node) -> bool:
    return (
        isinstance(node, h5py.Group)
        and follow(node, "data") is not None
        and (follow(node, "starting_time") is not None or follow(node, "timestamps") is not None)
        and (
            "neurodata_type" in node.attrs
            or "nwb_version" in node.file.attrs
            or "rate" in getattr(dataset_at(node, "starting_time"), "attrs", ())
        )
    )


def _choose_series(inquiry: Hdf5Input) -> Node | None:
    chosen = inquiry.chosen()
    if isinstance(chosen, h5py.Dataset):
        return _series_with(inquiry, chosen)
    if chosen is not None and _is_series(chosen):
        return chosen
    found = all_series(inquiry.root if chosen is None else chosen)
    if not found:
        return None
    likely, problem = _likely_series(inquiry, found, chosen)
    if len(likely) == 1:
        inquiry.notices.note(
            "dataset-inferred", f"The samples were taken to be {path_of(likely[0])}."
        )
        return likely[0]
    raise inquiry.choose_from(problem, list(map(path_of, likely or found)))


def _series_with(inquiry: Hdf5Input, dataset: Node) -> Node | None:
    """The series whose data the user has named."""
    # The path as typed comes first, since several series may share one dataset.
    typed = group_at(inquiry.root, str(inquiry.options.dataset).rstrip("/").rpartition("/")[0])
    holders = filter(_is_series, [typed, *all_series(inquiry.root)])
    return next((series for series in holders if dataset_at(series, "data") == dataset), None)


def _likely_series(
    inquiry: Hdf5Input, found: list[Node], chosen: Node | None
) -> tuple[list[Node], str]:
    """The series that the user may mean, and what is wrong unless that is just one."""
    name = inquiry.options.dataset
    if name is not None and chosen is None:
        named = [series for series in found if name_of(series) == name]
        return named, f"{inquiry.name} has {'several' if named else 'no'} series named {name}"
    is_alone_in_chosen = chosen is not None and len(found) == 1
    likely = found if is_alone_in_chosen else list(filter(is_electrical, found))
    return likely, f"{inquiry.name} has {'more than one' if likely else 'no'} ElectricalSeries"


def _clock(
    inquiry: Hdf5Input, series: Node, data: Node
) -> tuple[Fraction, float, Timeline, list[Entry]]:
    """The rate, the first sample's time in the session, the timeline, and what states the rate."""
    spans = _intervals(inquiry)
    invalid = spans.pop(_INVALID_TIMES, np.empty((0, 2)))
    times = inquiry.find(series, "timestamps")
    if isinstance(times, h5py.Dataset):
        vector = _timestamps(inquiry, series, times, data)
        stamps = replace(vector.stamps(1.0), exact=vector.times)
        evidence = ClockEvidence(inquiry.name, inquiry.options.sfreq, stamps=stamps)
        clock = settle_clock(evidence, inquiry.notices)
        sfreq, first_s, timeline, entries = clock.sfreq, stamps.first, clock.timeline, []
        invalid = _on_clock(inquiry, invalid[invalid[:, 1] >= first_s], vector, clock)
    else:
        starting_time = dataset_at(series, "starting_time")
        if starting_time is None:
            raise inquiry.damaged(f"{path_of(series)} has neither timestamps nor a starting_time")
        entries = [Entry(starting_time, "rate")]
        rate = entries[0].number()
        sfreq = inquiry.stated_or_given_rate(rate, data)
        first_s, timeline = Entry(starting_time).number() or 0.0, Timeline()
        first_s = first_s if math.isfinite(first_s) else 0.0
        invalid = invalid - first_s
    end_s = timeline.onset(float(len(data) / sfreq))
    marks = _annotations(SKIP_MARK, invalid, end_s)
    for name, table in spans.items():
        marks += _annotations(name, table - first_s, end_s)
    marks.sort(key=lambda mark: mark.onset_s)
    return sfreq, first_s, replace(timeline, annotations=tuple(marks)), entries


def _timestamps(inquiry: Hdf5Input, series: Node, times: Node, data: Node) -> TimeVector:
    if times.shape != data.shape[:1]:
        raise inquiry.damaged(f"{path_of(series)} does not hold one timestamp for each sample")
    vector = TimeVector(inquiry.samples(times))
    if not vector.is_finite:
        raise inquiry.damaged(f"not all of {path_of(times)} are finite")
    return vector


def _on_clock(inquiry: Hdf5Input, spans_s: Floats, times: TimeVector, clock: Clock) -> Floats:
    """A session's spans as onsets, by the samples' own times, from which a clock may drift."""
    if not spans_s.size:
        return spans_s
    if any(join.cause == RESET for join in clock.timeline.joins):
        raise inquiry.damaged(
            f"{path_of(times.dataset)} run backwards, so its invalid times cannot be placed"
        )
    positions = times.samples_at(spans_s.ravel(), clock.sfreq) / float(clock.sfreq)
    return np.reshape([clock.timeline.onset(at) for at in positions.tolist()], (-1, 2))


def _intervals(inquiry: Hdf5Input) -> dict[str, Floats]:
    """Each table's rows of start and stop."""
    group, tables = group_at(inquiry.root, "intervals"), {}
    for name in [] if group is None else [decode(link.name) for link in links(group)]:
        table = inquiry.find(group, name) if name == _INVALID_TIMES else group_at(group, name)
        if isinstance(table, h5py.Group):
            starts, stops = numbers_at(table, "start_time"), numbers_at(table, "stop_time")
            column = dataset_at(table, "start_time")
            if not len(starts) == len(stops) == (0 if column is None else column.size):
                raise inquiry.damaged(f"{path_of(table)} lacks a readable start or stop for a row")
            rows = np.column_stack([starts, np.fmax(starts, stops)])
            tables[name] = rows[~np.isnan(starts)]
    return tables


def _annotations(text: str, spans_s: Floats, end_s: float) -> list[Annotation]:
    """Annotations for those parts of a session's spans that lie within the series."""
    inside = spans_s[(spans_s[:, 1] >= 0) & (spans_s[:, 0] < end_s)].clip(0, end_s).round(9)
    return [Annotation(start, round(stop - start, 9), text) for start, stop in inside.tolist()]


def _scaling(inquiry: Hdf5Input, series: Node, data: Node, count: int) -> tuple[list[float], float]:
    conversion = Entry(data, "conversion").numbers()
    per_channel = inquiry.find(series, "channel_conversion")
    gains = np.ones(count) if per_channel is None else Entry(per_channel).numbers()
    if len(gains) != count:
        raise inquiry.damaged(f"{path_of(series)} lacks a channel_conversion for each channel")
    gains = gains * conversion[:1].prod()
    offset = float(Entry(data, "offset").numbers()[:1].sum())
    if not np.isfinite(gains + offset).all() or not gains.all():
        raise inquiry.damaged(f"a conversion of {path_of(series)} is zero or not finite")
    return gains.tolist(), offset


def _channel_names(series: Node) -> list[str]:
    region = dataset_at(series, "electrodes")
    reference = None if region is None else region.attrs.get("table")
    if not isinstance(reference, h5py.Reference) or not reference:
        return []
    table, rows = series.file[reference], numbers_at(series, "electrodes")
    for column in _NAME_COLUMNS:
        names = texts_at(table, column)
        if names and ((rows >= 0) & (rows < len(names))).all():
            return [names[int(row)] for row in rows]
    return []


def _start(root: Node, first_s: float) -> datetime | None:
    texts = texts_at(root, "timestamps_reference_time") or texts_at(root, "session_start_time")
    reference = wall_clock("".join(texts))
    with suppress(OverflowError):
        return reference and reference + timedelta(seconds=first_s)
    return None
