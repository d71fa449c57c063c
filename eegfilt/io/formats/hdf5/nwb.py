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
from eegfilt.io.formats.hdf5 import nodes
from eegfilt.io.formats.hdf5.contents import (
    Contents,
    Convention,
    Hdf5Input,
    SampleArray,
    TimeVector,
)
from eegfilt.io.formats.hdf5.nodes import Entry, Node
from eegfilt.io.infer.clock import Clock, ClockEvidence, settle_clock
from eegfilt.io.model.recording import Axes
from eegfilt.io.model.timeline import RESET, SKIP_MARK, Annotation, Source, Timeline
from eegfilt.wording import flag

_INVALID_TIMES = "invalid_times"
_NAME_COLUMNS = ("label", "channel_name", "name", "channel_label", "electrode_name", "labels")


def read(hdf: Hdf5Input) -> Contents | None:
    """Read the one electrical series, or the one that the user names. It is the first source."""
    series = _choose_series(hdf)
    if series is None:
        return None
    dataset = hdf.find(series, "data")
    if not isinstance(dataset, h5py.Dataset):
        raise hdf.damaged(f"{nodes.path_of(series)} has no data")
    if hdf.samples(dataset).ndim > 2:
        raise RecordingError(
            f"{hdf.title(dataset)} has the shape {dataset.shape}, not (time, channels). "
            f"Choose another series with {flag('dataset')}."
        )
    axes = _axes(hdf, series, dataset)
    sfreq, first_s, timeline, rate_entries = _clock(hdf, series, dataset, axes.trial_samples)
    unit = Entry(dataset, "unit").text() or "volts"
    channels = hdf.channels(
        axes, sfreq, _channel_names(series), ["V" if unit.lower() in ("volt", "volts") else unit]
    )
    gains, offset = _scaling(hdf, series, dataset, len(channels))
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
        time_axis_source=Source.stated_if(axes.time == 0),
    )
    times = nodes.dataset_at(series, "timestamps")
    return Contents(
        Convention.NWB,
        [part],
        timeline,
        _start(hdf.root, first_s),
        sources=[series],
        time_vectors=[] if times is None else [times],
    )


def all_series(top: Node) -> list[Node]:
    return [node for node in nodes.walk(top) if _is_series(node)]


def sharing(everything: list[Node], name: str, dataset: Node | None) -> list[Node]:
    """The series that have this dataset under this name."""
    return [s for s in everything if dataset is not None and nodes.dataset_at(s, name) == dataset]


def detected_events(root: Node, series: Node) -> list[Node]:
    """The datasets that give events by their sample numbers in a series."""
    groups = (node for node in nodes.walk(root) if isinstance(node, h5py.Group))
    ours = (group for group in groups if nodes.follow(group, "source_electricalseries") == series)
    found = (nodes.dataset_at(group, "source_idx") for group in ours)
    return [indices for indices in found if indices is not None and indices.size]


def is_electrical(series: Node) -> bool:
    """Whether it is an ElectricalSeries, or of a type that an extension derives from that."""
    kind = Entry(series, "neurodata_type").text()
    has_electrodes = nodes.follow(series, "electrodes") is not None
    return kind == "ElectricalSeries" or (has_electrodes and kind != "SpikeEventSeries")


def _is_series(node: Node) -> bool:
    return (
        isinstance(node, h5py.Group)
        and nodes.follow(node, "data") is not None
        and (
            nodes.follow(node, "starting_time") is not None
            or nodes.follow(node, "timestamps") is not None
        )
        and (
            "neurodata_type" in node.attrs
            or "nwb_version" in node.file.attrs
            or "rate" in getattr(nodes.dataset_at(node, "starting_time"), "attrs", ())
        )
    )


def _choose_series(hdf: Hdf5Input) -> Node | None:
    chosen = hdf.chosen()
    if isinstance(chosen, h5py.Dataset):
        return _series_with(hdf, chosen)
    if chosen is not None and _is_series(chosen):
        return chosen
    found = all_series(hdf.root if chosen is None else chosen)
    if not found:
        return None
    likely, problem = _likely_series(hdf, found, chosen)
    if len(likely) == 1:
        hdf.notices.note(
            "dataset-inferred", f"The samples were taken to be {nodes.path_of(likely[0])}."
        )
        return likely[0]
    raise hdf.choose_from(problem, list(map(nodes.path_of, likely or found)))


def _series_with(hdf: Hdf5Input, dataset: Node) -> Node | None:
    """The series whose data the user has named."""
    # The path as typed comes first, since several series may share one dataset.
    typed = nodes.group_at(hdf.root, str(hdf.options.dataset).rstrip("/").rpartition("/")[0])
    holders = filter(_is_series, [typed, *all_series(hdf.root)])
    return next((series for series in holders if nodes.dataset_at(series, "data") == dataset), None)


def _likely_series(
    hdf: Hdf5Input, found: list[Node], chosen: Node | None
) -> tuple[list[Node], str]:
    """The series that the user may mean, and what is wrong unless that is just one."""
    name = hdf.options.dataset
    if name is not None and chosen is None:
        named = [series for series in found if nodes.name_of(series) == name]
        return named, f"{hdf.name} has {'several' if named else 'no'} series named {name}"
    is_alone_in_chosen = chosen is not None and len(found) == 1
    likely = found if is_alone_in_chosen else list(filter(is_electrical, found))
    return likely, f"{hdf.name} has {'more than one' if likely else 'no'} ElectricalSeries"


def _axes(hdf: Hdf5Input, series: Node, data: Node) -> Axes:
    """Time comes first in NWB, unless only the first axis is as long as the list of electrodes."""
    if data.ndim == 1:
        return hdf.stated_axes(data, 0, None)
    electrodes, times = (nodes.dataset_at(series, name) for name in ("electrodes", "timestamps"))
    is_transposed = electrodes is not None and data.shape[0] == electrodes.size != data.shape[1]
    is_timed_first = times is not None and times.shape == data.shape[:1]
    if not is_transposed or is_timed_first or hdf.given_time_axis(data) == 0:
        return hdf.stated_axes(data, 0, 1)
    if hdf.options.time_axis is None:
        hdf.notices.warn(
            "series-transposed",
            f"{hdf.title(data)} has the shape {data.shape} and {data.shape[0]} electrodes, so time "
            f"was taken to be its second axis, though NWB puts it first. Confirm that with "
            f"{flag('time_axis')} 1, or overrule it with {flag('time_axis')} 0.",
        )
    return hdf.stated_axes(data, 1, 0)


def _clock(
    hdf: Hdf5Input, series: Node, data: Node, n_samples: int
) -> tuple[Fraction, float, Timeline, list[Entry]]:
    """The rate, the first sample's time in the session, the timeline, and what states the rate."""
    spans = _intervals(hdf)
    invalid = spans.pop(_INVALID_TIMES, np.empty((0, 2)))
    times = hdf.find(series, "timestamps")
    if isinstance(times, h5py.Dataset):
        vector = _timestamps(hdf, series, times, n_samples)
        stamps = replace(vector.stamps(1.0), exact=vector.times)
        evidence = ClockEvidence(hdf.name, hdf.options.sfreq, stamps=stamps)
        clock = settle_clock(evidence, hdf.notices)
        sfreq, first_s, timeline, entries = clock.sfreq, stamps.first, clock.timeline, []
        invalid = _on_clock(hdf, invalid[invalid[:, 1] >= first_s], vector, clock)
    else:
        starting_time = nodes.dataset_at(series, "starting_time")
        if starting_time is None:
            raise hdf.damaged(f"{nodes.path_of(series)} has neither timestamps nor a starting_time")
        entries = [Entry(starting_time, "rate")]
        rate = entries[0].number()
        sfreq = hdf.stated_or_given_rate(rate, data)
        first_s, timeline = Entry(starting_time).number() or 0.0, Timeline()
        first_s = first_s if math.isfinite(first_s) else 0.0
        invalid = invalid - first_s
    end_s = timeline.onset(float(n_samples / sfreq))
    marks = _annotations(SKIP_MARK, invalid, end_s)
    for name, table in spans.items():
        marks += _annotations(name, table - first_s, end_s)
    marks.sort(key=lambda mark: mark.onset_s)
    return sfreq, first_s, replace(timeline, annotations=tuple(marks)), entries


def _timestamps(hdf: Hdf5Input, series: Node, times: Node, n_samples: int) -> TimeVector:
    if times.shape != (n_samples,):
        raise hdf.damaged(f"{nodes.path_of(series)} does not hold one timestamp for each sample")
    vector = TimeVector(hdf.samples(times))
    if not vector.is_finite:
        raise hdf.damaged(f"not all of {nodes.path_of(times)} are finite")
    return vector


def _on_clock(hdf: Hdf5Input, spans_s: Floats, times: TimeVector, clock: Clock) -> Floats:
    """A session's spans as onsets, by the samples' own times, from which a clock may drift."""
    if not spans_s.size:
        return spans_s
    if any(join.cause == RESET for join in clock.timeline.joins):
        raise hdf.damaged(
            f"{nodes.path_of(times.dataset)} run backwards, so its invalid times cannot be placed"
        )
    positions = times.samples_at(spans_s.ravel(), clock.sfreq) / float(clock.sfreq)
    return np.reshape([clock.timeline.onset(at) for at in positions.tolist()], (-1, 2))


def _intervals(hdf: Hdf5Input) -> dict[str, Floats]:
    """Each table's rows of start and stop."""
    group, tables = nodes.group_at(hdf.root, "intervals"), {}
    for name in [] if group is None else [nodes.decode(link.name) for link in nodes.links(group)]:
        table = hdf.find(group, name) if name == _INVALID_TIMES else nodes.group_at(group, name)
        if isinstance(table, h5py.Group):
            starts, stops = (
                nodes.numbers_at(table, "start_time"),
                nodes.numbers_at(table, "stop_time"),
            )
            column = nodes.dataset_at(table, "start_time")
            if not len(starts) == len(stops) == (0 if column is None else column.size):
                raise hdf.damaged(
                    f"{nodes.path_of(table)} lacks a readable start or stop for a row"
                )
            rows = np.column_stack([starts, np.fmax(starts, stops)])
            tables[name] = rows[~np.isnan(starts)]
    return tables


def _annotations(text: str, spans_s: Floats, end_s: float) -> list[Annotation]:
    """Annotations for those parts of a session's spans that lie within the series."""
    inside = spans_s[(spans_s[:, 1] >= 0) & (spans_s[:, 0] < end_s)].clip(0, end_s).round(9)
    return [Annotation(start, round(stop - start, 9), text) for start, stop in inside.tolist()]


def _scaling(hdf: Hdf5Input, series: Node, data: Node, count: int) -> tuple[list[float], float]:
    conversion = Entry(data, "conversion").numbers()
    per_channel = hdf.find(series, "channel_conversion")
    gains = np.ones(count) if per_channel is None else Entry(per_channel).numbers()
    if len(gains) != count:
        raise hdf.damaged(f"{nodes.path_of(series)} lacks a channel_conversion for each channel")
    gains = gains * conversion[:1].prod()
    offset = float(Entry(data, "offset").numbers()[:1].sum())
    if not np.isfinite(gains + offset).all() or not gains.all():
        raise hdf.damaged(f"a conversion of {nodes.path_of(series)} is zero or not finite")
    return gains.tolist(), offset


def _channel_names(series: Node) -> list[str]:
    region = nodes.dataset_at(series, "electrodes")
    reference = None if region is None else region.attrs.get("table")
    if not isinstance(reference, h5py.Reference) or not reference:
        return []
    table, rows = series.file[reference], nodes.numbers_at(series, "electrodes")
    for column in _NAME_COLUMNS:
        names = nodes.texts_at(table, column)
        if names and ((rows >= 0) & (rows < len(names))).all():
            return [names[int(row)] for row in rows]
    return []


def _start(root: Node, first_s: float) -> datetime | None:
    texts = nodes.texts_at(root, "timestamps_reference_time") or nodes.texts_at(
        root, "session_start_time"
    )
    reference = nodes.wall_clock("".join(texts))
    with suppress(OverflowError):
        return reference and reference + timedelta(seconds=first_s)
    return None
