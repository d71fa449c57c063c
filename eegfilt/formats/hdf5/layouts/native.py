"""eegfilt's own layout, which docs/arrays.md describes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import Any

import h5py
import numpy as np

from eegfilt.errors import OptionError, RecordingError
from eegfilt.formats.arrays.grids import array_channels
from eegfilt.formats.hdf5.contents import Contents, Inquiry, Layout, Part
from eegfilt.formats.hdf5.entries import Entry, numbers_at, texts_at
from eegfilt.formats.hdf5.layouts import native_facts
from eegfilt.formats.hdf5.nodes import Node, dataset_at, name_of
from eegfilt.formats.requests import OutputPlan
from eegfilt.model.axes import Axes
from eegfilt.model.recording import Channel, rate_of
from eegfilt.model.timeline import NO_PAUSES, Annotation, ClockReading, Join, Timeline
from eegfilt.version import HDF5_LAYOUT_VERSION, __version__
from eegfilt.wording import flag

VERSION = "eegfilt_layout_version"
_CHANNEL_COLUMNS = ("channel_names", "channel_types", "channel_units", "channel_datasets")
_TABLES = {
    "annotations": ("description", "onset_s", "duration_s", "precision_s"),
    "joins": ("cause", "position_s"),
    "stretches": ("position_s", "onset_s"),
}
_TEXT_COLUMNS = ("description", "cause")
# What `describe` writes at the root.
OWN_LINKS = (*_CHANNEL_COLUMNS, *_TABLES, *native_facts.LINKS)
DATASET_ATTRIBUTES = ("sfreq", "time_axis", "channel_axis")
OWN_ATTRIBUTES = (VERSION, "software", "methods", "start", *native_facts.ATTRIBUTES)


def read(inquiry: Inquiry) -> Contents | None:
    root = inquiry.root
    if VERSION not in root.attrs:
        return None
    _check_version(inquiry)
    names, kinds, units, homes = (texts_at(root, column) for column in _CHANNEL_COLUMNS)
    if not 0 < len(names) == len(kinds) == len(units) == len(homes):
        raise inquiry.damaged("its lists of channels are missing or differ in length")
    paths = list(dict.fromkeys(homes))
    if not _is_meant(inquiry, paths):
        return None
    columns = zip(names, kinds, inquiry.options.units_of(units, inquiry.name), strict=True)
    rows = [
        {"name": name, "kind": kind, "unit": unit, **facts}
        for (name, kind, unit), facts in zip(
            columns, native_facts.of_channels(inquiry, len(names)), strict=True
        )
    ]
    parts = [
        _part(inquiry, path, [row for row, home in zip(rows, homes, strict=True) if home == path])
        for path in paths
    ]
    if len({part.axes.trial_shape for part in parts}) > 1:
        raise inquiry.damaged("its datasets differ in their trials")
    tables = [f"{table}/{column}" for table, names in _TABLES.items() for column in names]
    sources = (dataset_at(root, path) for path in (*OWN_LINKS, *tables))
    contents = Contents(
        Layout.NATIVE,
        parts,
        read_timeline(inquiry),
        _start(root),
        [paths.index(home) for home in homes],
        [source for source in sources if source is not None],
    )
    return native_facts.completed(inquiry, contents)


def dataset_names(count: int) -> list[str]:
    return ["data"] if count == 1 else [f"data_{number}" for number in range(count)]


def label(dataset: Node, axes: Axes, channel: Channel) -> None:
    dataset.attrs["sfreq"] = float(channel.sfreq)
    dataset.attrs["time_axis"] = axes.time
    if axes.channel is not None:
        dataset.attrs["channel_axis"] = axes.channel


def describe(root: Node, plan: OutputPlan, homes: Sequence[str], methods: str) -> None:
    """Write everything but the samples. `homes` names each channel's dataset."""
    root.attrs[VERSION] = HDF5_LAYOUT_VERSION
    root.attrs["software"] = f"eegfilt {__version__}"
    root.attrs["methods"] = methods
    if plan.start:
        root.attrs["start"] = plan.start.isoformat()
    channels = [
        (c.name, c.kind, c.unit, home) for c, home in zip(plan.channels, homes, strict=True)
    ]
    for index, name in enumerate(_CHANNEL_COLUMNS):
        _write_column(root, name, (row[index] for row in channels), is_text=True)
    timeline = plan.timeline
    tables: dict[str, Sequence[Sequence[Any]]] = {
        "annotations": [
            (a.text, a.onset_s, a.duration_s, a.precision_s) for a in timeline.annotations
        ],
        "joins": [(join.cause, join.position_s) for join in timeline.joins],
        "stretches": [(reading.position_s, reading.onset_s) for reading in timeline.clock],
    }
    for table, rows in tables.items():
        group = root.create_group(table)
        for index, name in enumerate(_TABLES[table]):
            _write_column(group, name, (row[index] for row in rows), name in _TEXT_COLUMNS)
    native_facts.write(root, plan)


def storable(text: str) -> str:
    """The text as HDF5 can hold it: valid UTF-8, without a NUL."""
    return text.replace("\0", " ").encode("utf-8", "replace").decode()


def _write_column(group: Node, name: str, values: Iterable[Any], is_text: bool) -> None:
    dtype = h5py.string_dtype() if is_text else np.dtype("<f8")
    column = np.array([storable(value) if is_text else float(value) for value in values], dtype)
    group.create_dataset(name, data=column, dtype=dtype, track_times=False)


def _check_version(inquiry: Inquiry) -> None:
    version = Entry(inquiry.root, VERSION).number()
    if version is None or not version >= 1:
        raise inquiry.damaged(f"its {VERSION} is not a version")
    if version > HDF5_LAYOUT_VERSION:
        raise RecordingError(
            f"{inquiry.name} has version {version:g} of eegfilt's HDF5 layout, and this eegfilt "
            f"({__version__}) reads up to version {HDF5_LAYOUT_VERSION}. Upgrade eegfilt."
        )


def _is_meant(inquiry: Inquiry, paths: Sequence[str]) -> bool:
    """Whether to read the layout's own samples, and not an added array that the user names."""
    chosen = inquiry.chosen()
    if inquiry.options.dataset is None or chosen == inquiry.root:
        return True
    if chosen is None or chosen.parent != inquiry.root or name_of(chosen) not in paths:
        return False
    if len(paths) > 1:
        raise OptionError(
            f"{flag('dataset')} does not apply to {inquiry.name}, whose datasets are one "
            f"recording. Choose channels with {flag('picks')}."
        )
    return True


def _part(inquiry: Inquiry, path: str, rows: Sequence[dict[str, Any]]) -> Part:
    dataset = inquiry.find(inquiry.root, path)
    if not isinstance(dataset, h5py.Dataset):
        raise inquiry.damaged(f"it has no dataset {path}")
    rank = inquiry.samples(dataset).ndim
    rate_entry = Entry(dataset, "sfreq")
    time, channel = (Entry(dataset, name).number() for name in ("time_axis", "channel_axis"))
    channel_axes = [None] if rank == 1 else [axis for axis in range(rank) if axis != time]
    if time is None or time not in range(rank) or channel not in channel_axes:
        raise inquiry.damaged(f"the time_axis or channel_axis of {path} is not one of its axes")
    axes = inquiry.stated_axes(dataset, int(time), None if channel is None else int(channel))
    if axes.n_channels != len(rows):
        raise inquiry.damaged(f"{path} has {axes.n_channels} channels, but {len(rows)} are listed")
    rate = rate_entry.number()
    sfreq = inquiry.stated_or_given_rate(rate, dataset)
    channels = [
        replace(blank, **fields)
        for blank, fields in zip(array_channels(axes, sfreq), rows, strict=True)
    ]
    return Part(dataset, axes, channels, [rate_entry])


def read_timeline(inquiry: Inquiry) -> Timeline:
    annotations, joins, stretches = (_rows(inquiry, table) for table in _TABLES)
    if stretches[:1] not in ([], [(0, 0)]) or any(
        later[0] <= earlier[0] or later[1] < earlier[1] for earlier, later in pairwise(stretches)
    ):
        raise inquiry.damaged("its stretches do not ascend from zero")
    marks = (Annotation(onset, length, text, digit) for text, onset, length, digit in annotations)
    return Timeline(
        native_facts.marked(inquiry, tuple(marks)),
        tuple(Join(rate_of(position), cause) for cause, position in joins),
        tuple(ClockReading(rate_of(at), rate_of(onset)) for at, onset in stretches) or NO_PAUSES,
    )


def _rows(inquiry: Inquiry, table: str) -> list[tuple[Any, ...]]:
    columns: list[Sequence[Any]] = []
    for name in _TABLES[table]:
        path = f"{table}/{name}"
        if name in _TEXT_COLUMNS:
            columns.append(texts_at(inquiry.root, path))
            continue
        numbers = numbers_at(inquiry.root, path)
        if not np.isfinite(numbers).all():
            raise inquiry.damaged(f"not all of {path} are finite")
        columns.append(numbers.tolist())
    if len(set(map(len, columns))) > 1:
        raise inquiry.damaged(f"the columns of its {table} differ in length")
    return list(zip(*columns, strict=True))


def _start(root: Node) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(Entry(root, "start").text())
    return None
