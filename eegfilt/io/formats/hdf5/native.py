"""eegfilt's own HDF5 layout, which docs/reference/arrays.md describes."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import Any

import h5py
import numpy as np

from eegfilt.arrays import Floats
from eegfilt.errors import OptionError, RecordingError
from eegfilt.io.formats.arrays import array_channels
from eegfilt.io.formats.hdf5.contents import Contents, Convention, Hdf5Input, SampleArray
from eegfilt.io.formats.hdf5.nodes import Entry, Node, dataset_at, name_of, numbers_at, texts_at
from eegfilt.io.model.recording import Axes, Channel, rate_of
from eegfilt.io.model.timeline import NO_PAUSES, Annotation, ClockReading, Join, Source, Timeline
from eegfilt.io.requests import OutputPlan
from eegfilt.version import HDF5_LAYOUT_VERSION, __version__
from eegfilt.wording import flag

_STATED, _POSITIONS = "channel_type_is_stated", "channel_positions_m"
_CUTOFFS = ("channel_highpass_hz", "channel_lowpass_hz", "channel_notch_hz")
_ABOUT, _IS_BOUNDARY = "annotations/channels", "annotations/is_boundary"
_OPTIONAL_LINKS = (_STATED, _POSITIONS, *_CUTOFFS, _ABOUT, _IS_BOUNDARY)
_OPTIONAL_ATTRIBUTES = ("trial_start_s", "first_sample", "mains_hz", "chpi_hz")


def _write_optional(root: Node, plan: OutputPlan) -> None:
    _write_attributes(root, plan)
    indices, marks = range(len(plan.channels)), plan.timeline.annotations
    # Each band of a bank has cutoffs of its own, which `bands_hz` gives.
    channels = plan.channels if plan.n_bands else list(map(plan.filtered_channel, indices))
    positions = plan.source.info.known_positions
    tables: dict[str, list[Sequence[float]]] = {
        _CUTOFFS[2]: [channel.notch_hz for channel in channels],
        _POSITIONS: [positions[index].tolist() if index in positions else () for index in indices],
    }
    for name, rows in tables.items():
        if width := max(map(len, rows)):
            _write(root, name, [[*row, *[math.nan] * (width - len(row))] for row in rows], "<f8")
    columns: dict[str, tuple[list[Any], str]] = {
        _STATED: ([channel.kind_is_stated for channel in channels], "u1"),
        _CUTOFFS[0]: ([channel.highpass_hz for channel in channels], "<f8"),
        _CUTOFFS[1]: ([channel.lowpass_hz for channel in channels], "<f8"),
        _IS_BOUNDARY: ([mark.is_boundary for mark in marks], "u1"),
    }
    for name, (values, dtype) in columns.items():
        if any(values):
            _write(root, name, values, dtype)
    if any(mark.channels for mark in marks):
        _write(root, _ABOUT, [json.dumps(mark.channels) for mark in marks], h5py.string_dtype())


def _channel_facts(hdf: Hdf5Input, count: int) -> list[dict[str, Any]]:
    """For each channel, the fields of a Channel that the file gives."""
    tables = (_table(hdf, name, count).tolist() for name in (_STATED, *_CUTOFFS))
    return [
        {
            "kind_source": Source.stated_if(1 in stated),
            "highpass_hz": next(iter(_frequencies(highpass)), None),
            "lowpass_hz": next(iter(_frequencies(lowpass)), None),
            "notch_hz": _frequencies(notches),
        }
        for stated, highpass, lowpass, notches in zip(*tables, strict=True)
    ]


def _with_optional(hdf: Hdf5Input, contents: Contents) -> Contents:
    """Add what the file says of the whole recording."""
    root = hdf.root
    start_s, first_sample, mains_hz = (
        float(np.nan_to_num(Entry(root, name).number() or 0.0, posinf=0, neginf=0))
        for name in _OPTIONAL_ATTRIBUTES[:3]
    )
    positions = _table(hdf, _POSITIONS, len(contents.owners))
    return replace(
        contents,
        trial_start_s=start_s,
        positions=positions if positions.shape[1] == 3 else None,
        first_sample=int(first_sample),
        mains_hz=mains_hz if mains_hz > 0 else None,
        chpi_hz=_frequencies(Entry(root, "chpi_hz").numbers().tolist()),
    )


def _write_attributes(root: Node, plan: OutputPlan) -> None:
    source = plan.source
    fastest = max(range(len(source.channels)), key=lambda index: source.channels[index].sfreq)
    sample_map, start_s = plan.sample_maps[fastest], 0.0
    if source.info.trial_shape:
        trimmed_s = float(sample_map.first / source.channels[fastest].sfreq)
        start_s = round(source.info.trial_start_s + trimmed_s, 12)
    first_sample = source.info.first_sample and round(
        (source.info.first_sample + sample_map.first) / sample_map.step
    )
    values = (start_s, first_sample, source.info.mains_hz, source.info.chpi_hz)
    for name, value in zip(_OPTIONAL_ATTRIBUTES, values, strict=True):
        if value:
            root.attrs[name] = value


def _write(root: Node, name: str, values: list[Any], dtype: Any) -> None:
    root.create_dataset(name, data=np.array(values, dtype), dtype=dtype, track_times=False)


def _table(hdf: Hdf5Input, path: str, n_rows: int) -> Floats:
    """A dataset of numbers as rows, which have no columns if it is absent."""
    values = numbers_at(hdf.root, path)
    if len(values) % n_rows:
        raise hdf.damaged(f"its {path} does not have {n_rows} rows")
    return values.reshape(n_rows, len(values) // n_rows)


def _frequencies(values: list[float]) -> tuple[float, ...]:
    return tuple(hz for hz in values if 0 < hz < math.inf)


def _with_mark_details(hdf: Hdf5Input, marks: tuple[Annotation, ...]) -> tuple[Annotation, ...]:
    """Add the channels that each annotation is about, and whether it is a boundary."""
    about = texts_at(hdf.root, _ABOUT)
    if not marks or not (about or numbers_at(hdf.root, _IS_BOUNDARY).size):
        return marks
    flags = [1 in row for row in _table(hdf, _IS_BOUNDARY, len(marks)).tolist()]
    try:
        names = [tuple(map(str, json.loads(text))) for text in about] or [()] * len(marks)
        rows = zip(marks, names, flags, strict=True)
        return tuple(replace(mark, channels=each, is_boundary=flag) for mark, each, flag in rows)
    except (ValueError, TypeError, RecursionError):
        raise hdf.damaged(f"its {_ABOUT} is not a list of names for each annotation") from None


# --- The entries that every file has.

VERSION = "eegfilt_layout_version"
_CHANNEL_COLUMNS = ("channel_names", "channel_types", "channel_units", "channel_datasets")
_TABLES = {
    "annotations": ("description", "onset_s", "duration_s", "precision_s"),
    "joins": ("cause", "position_s"),
    "stretches": ("position_s", "onset_s"),
}
_TEXT_COLUMNS = ("description", "cause")
# What `describe` writes at the root.
OWN_LINKS = (*_CHANNEL_COLUMNS, *_TABLES, *_OPTIONAL_LINKS)
DATASET_ATTRIBUTES = ("sfreq", "time_axis", "channel_axis")
OWN_ATTRIBUTES = (VERSION, "software", "methods", "start", *_OPTIONAL_ATTRIBUTES)


def read(hdf: Hdf5Input) -> Contents | None:
    root = hdf.root
    if VERSION not in root.attrs:
        return None
    _check_version(hdf)
    names, kinds, units, homes = (texts_at(root, column) for column in _CHANNEL_COLUMNS)
    if not 0 < len(names) == len(kinds) == len(units) == len(homes):
        raise hdf.damaged("its lists of channels are missing or differ in length")
    paths = list(dict.fromkeys(homes))
    if not _is_meant(hdf, paths):
        return None
    columns = zip(names, kinds, hdf.options.units_of(units, hdf.name), strict=True)
    rows = [
        {"name": name, "kind": kind, "unit": unit, **facts}
        for (name, kind, unit), facts in zip(columns, _channel_facts(hdf, len(names)), strict=True)
    ]
    parts = [
        _part(hdf, path, [row for row, home in zip(rows, homes, strict=True) if home == path])
        for path in paths
    ]
    if len({part.axes.trial_shape for part in parts}) > 1:
        raise hdf.damaged("its datasets differ in their trials")
    tables = [f"{table}/{column}" for table, names in _TABLES.items() for column in names]
    sources = (dataset_at(root, path) for path in (*OWN_LINKS, *tables))
    contents = Contents(
        Convention.NATIVE,
        parts,
        read_timeline(hdf),
        _start(root),
        [paths.index(home) for home in homes],
        [source for source in sources if source is not None],
    )
    return _with_optional(hdf, contents)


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
    _write_optional(root, plan)


def storable(text: str) -> str:
    """The text as HDF5 can hold it: valid UTF-8, without a NUL."""
    return text.replace("\0", " ").encode("utf-8", "replace").decode()


def _write_column(group: Node, name: str, values: Iterable[Any], is_text: bool) -> None:
    dtype = h5py.string_dtype() if is_text else np.dtype("<f8")
    column = np.array([storable(value) if is_text else float(value) for value in values], dtype)
    group.create_dataset(name, data=column, dtype=dtype, track_times=False)


def _check_version(hdf: Hdf5Input) -> None:
    version = Entry(hdf.root, VERSION).number()
    if version is None or not version >= 1:
        raise hdf.damaged(f"its {VERSION} is not a version")
    if version > HDF5_LAYOUT_VERSION:
        raise RecordingError(
            f"{hdf.name} has version {version:g} of eegfilt's HDF5 layout, and this eegfilt "
            f"({__version__}) reads up to version {HDF5_LAYOUT_VERSION}. Upgrade eegfilt."
        )


def _is_meant(hdf: Hdf5Input, paths: Sequence[str]) -> bool:
    """Whether to read the layout's own samples, and not an added array that the user names."""
    chosen = hdf.chosen()
    if hdf.options.dataset is None or chosen == hdf.root:
        return True
    if chosen is None or chosen.parent != hdf.root or name_of(chosen) not in paths:
        return False
    if len(paths) > 1:
        raise OptionError(
            f"{flag('dataset')} does not apply to {hdf.name}, whose datasets are one "
            f"recording. Choose channels with {flag('picks')}."
        )
    return True


def _part(hdf: Hdf5Input, path: str, rows: Sequence[dict[str, Any]]) -> SampleArray:
    dataset = hdf.find(hdf.root, path)
    if not isinstance(dataset, h5py.Dataset):
        raise hdf.damaged(f"it has no dataset {path}")
    rank = hdf.samples(dataset).ndim
    rate_entry = Entry(dataset, "sfreq")
    time, channel = (Entry(dataset, name).number() for name in ("time_axis", "channel_axis"))
    channel_axes = [None] if rank == 1 else [axis for axis in range(rank) if axis != time]
    if time is None or time not in range(rank) or channel not in channel_axes:
        raise hdf.damaged(f"the time_axis or channel_axis of {path} is not one of its axes")
    axes = hdf.stated_axes(dataset, int(time), None if channel is None else int(channel))
    if axes.n_channels != len(rows):
        raise hdf.damaged(f"{path} has {axes.n_channels} channels, but {len(rows)} are listed")
    rate = rate_entry.number()
    sfreq = hdf.stated_or_given_rate(rate, dataset)
    channels = [
        replace(blank, **fields)
        for blank, fields in zip(array_channels(axes, sfreq), rows, strict=True)
    ]
    return SampleArray(dataset, axes, channels, [rate_entry])


def read_timeline(hdf: Hdf5Input) -> Timeline:
    annotations, joins, stretches = (_rows(hdf, table) for table in _TABLES)
    if stretches[:1] not in ([], [(0, 0)]) or any(
        later[0] <= earlier[0] or later[1] < earlier[1] for earlier, later in pairwise(stretches)
    ):
        raise hdf.damaged("its stretches do not ascend from zero")
    marks = (Annotation(onset, length, text, digit) for text, onset, length, digit in annotations)
    return Timeline(
        _with_mark_details(hdf, tuple(marks)),
        tuple(Join(rate_of(position), cause) for cause, position in joins),
        tuple(ClockReading(rate_of(at), rate_of(onset)) for at, onset in stretches) or NO_PAUSES,
    )


def _rows(hdf: Hdf5Input, table: str) -> list[tuple[Any, ...]]:
    columns: list[Sequence[Any]] = []
    for name in _TABLES[table]:
        path = f"{table}/{name}"
        if name in _TEXT_COLUMNS:
            columns.append(texts_at(hdf.root, path))
            continue
        numbers = numbers_at(hdf.root, path)
        if not np.isfinite(numbers).all():
            raise hdf.damaged(f"not all of {path} are finite")
        columns.append(numbers.tolist())
    if len(set(map(len, columns))) > 1:
        raise hdf.damaged(f"the columns of its {table} differ in length")
    return list(zip(*columns, strict=True))


def _start(root: Node) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(Entry(root, "start").text())
    return None
