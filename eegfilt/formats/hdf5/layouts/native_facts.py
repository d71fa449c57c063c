"""The optional entries of eegfilt's own layout, each written only if it says something."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from eegfilt.arrays import Floats
from eegfilt.formats.hdf5.contents import Contents, Inquiry
from eegfilt.formats.hdf5.entries import Entry, numbers_at, texts_at
from eegfilt.formats.hdf5.nodes import Node
from eegfilt.formats.requests import OutputPlan
from eegfilt.model.timeline import Annotation, Source

_STATED, _POSITIONS = "channel_type_is_stated", "channel_positions_m"
_CUTOFFS = ("channel_highpass_hz", "channel_lowpass_hz", "channel_notch_hz")
_ABOUT, _IS_BOUNDARY = "annotations/channels", "annotations/is_boundary"
LINKS = (_STATED, _POSITIONS, *_CUTOFFS, _ABOUT, _IS_BOUNDARY)
ATTRIBUTES = ("trial_start_s", "first_sample", "mains_hz", "chpi_hz")


def write(root: Node, plan: OutputPlan) -> None:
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


def of_channels(inquiry: Inquiry, count: int) -> list[dict[str, Any]]:
    """For each channel, the fields of a Channel that the file gives."""
    tables = (_table(inquiry, name, count).tolist() for name in (_STATED, *_CUTOFFS))
    return [
        {
            "kind_source": Source.stated_if(1 in stated),
            "highpass_hz": next(iter(_frequencies(highpass)), None),
            "lowpass_hz": next(iter(_frequencies(lowpass)), None),
            "notch_hz": _frequencies(notches),
        }
        for stated, highpass, lowpass, notches in zip(*tables, strict=True)
    ]


def completed(inquiry: Inquiry, contents: Contents) -> Contents:
    """Add what the file says of the whole recording."""
    root = inquiry.root
    start_s, first_sample, mains_hz = (
        float(np.nan_to_num(Entry(root, name).number() or 0.0, posinf=0, neginf=0))
        for name in ATTRIBUTES[:3]
    )
    positions = _table(inquiry, _POSITIONS, len(contents.owners))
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
    for name, value in zip(ATTRIBUTES, values, strict=True):
        if value:
            root.attrs[name] = value


def _write(root: Node, name: str, values: list[Any], dtype: Any) -> None:
    root.create_dataset(name, data=np.array(values, dtype), dtype=dtype, track_times=False)


def _table(inquiry: Inquiry, path: str, n_rows: int) -> Floats:
    """A dataset of numbers as rows, which have no columns if it is absent."""
    values = numbers_at(inquiry.root, path)
    if len(values) % n_rows:
        raise inquiry.damaged(f"its {path} does not have {n_rows} rows")
    return values.reshape(n_rows, len(values) // n_rows)


def _frequencies(values: list[float]) -> tuple[float, ...]:
    return tuple(hz for hz in values if 0 < hz < math.inf)


def marked(inquiry: Inquiry, marks: tuple[Annotation, ...]) -> tuple[Annotation, ...]:
    """Add the channels that each annotation is about, and whether it is a boundary."""
    about = texts_at(inquiry.root, _ABOUT)
    if not marks or not (about or numbers_at(inquiry.root, _IS_BOUNDARY).size):
        return marks
    flags = [1 in row for row in _table(inquiry, _IS_BOUNDARY, len(marks)).tolist()]
    try:
        names = [tuple(map(str, json.loads(text))) for text in about] or [()] * len(marks)
        rows = zip(marks, names, flags, strict=True)
        return tuple(replace(mark, channels=each, is_boundary=flag) for mark, each, flag in rows)
    except (ValueError, TypeError, RecursionError):
        raise inquiry.damaged(f"its {_ABOUT} is not a list of names for each annotation") from None
