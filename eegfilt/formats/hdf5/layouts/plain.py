"""Files that follow no standard: a lab's own layout, Dreem's, and MATLAB's variables."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from eegfilt import wording
from eegfilt.errors import OptionError
from eegfilt.formats.arrays.axes import Axes, find_axes, within_limits
from eegfilt.formats.arrays.grids import rate_of, trial_timeline
from eegfilt.formats.hdf5.contents import Contents, Inquiry, Layout, Part
from eegfilt.formats.hdf5.entries import Entry, attributes, folded, matlab_class, wall_clock
from eegfilt.formats.hdf5.layouts.candidates import choose
from eegfilt.formats.hdf5.layouts.descriptions import (
    CHANNEL_NAMES,
    OTHER_NAMES,
    START,
    UNITS,
    Descriptions,
)
from eegfilt.formats.hdf5.nodes import Node, name_of, path_of
from eegfilt.model.channel_types import UNKNOWN, infer_type

_TIME_LABELS = ("t", "time", "times", "sample", "samples")
# Whether these multiply or divide, and in which order, differs from lab to lab.
_UNCLEAR_SCALES = re.compile(r"gains?|scales?|scaling|resolution|lsb|calibration|conversion|offset")
# Seconds since 1970, from the years 1990 to 2100.
_PLAUSIBLE_EPOCH_S = (6.3e8, 4.1e9)


def read(inquiry: Inquiry) -> Contents:
    descriptions = Descriptions(inquiry)
    datasets = [inquiry.samples(dataset) for dataset in choose(inquiry)]
    parts = [_part(inquiry, descriptions, dataset) for dataset in datasets]
    if len(parts) > 1:
        parts = _named_by_path(parts)
    places = list(dict.fromkeys(str(part.rate_entries[0]) for part in parts if part.rate_entries))
    if places:
        inquiry.notices.note("rate-found", f"The rate was read from {wording.some(places)}.")
    return Contents(
        Layout.PLAIN,
        parts,
        trial_timeline(parts[0].axes, parts[0].channels[0].sfreq),
        next(filter(None, map(_start, descriptions.near(datasets[0], START))), None),
        sources=descriptions.used,
    )


def _part(inquiry: Inquiry, descriptions: Descriptions, dataset: Node) -> Part:
    rate, rate_entries = descriptions.rate(dataset)
    lengths = dataset.shape if dataset.ndim > 1 else (1,)
    names = descriptions.texts(dataset, CHANNEL_NAMES, *lengths)
    axes = _axes(inquiry, dataset, len(names))
    names = names or descriptions.texts(dataset, OTHER_NAMES, axes.n_channels)
    units = descriptions.texts(dataset, UNITS, 1, axes.n_channels)
    channels = inquiry.channels(axes, rate_of(rate), names, units)
    return _scaled(inquiry, Part(dataset, axes, channels, rate_entries))


def _scaled(inquiry: Inquiry, part: Part) -> Part:
    """By netCDF's packing, which is the one way of scaling that files agree on."""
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
    """Zeros if it is absent."""
    single, several = entry.number(), entry.numbers()
    values = several if single is None and several.size else np.full(count, single or 0.0)
    if len(values) != count or not np.isfinite(values).all():
        raise inquiry.damaged(f"{entry} is not one finite number, or one for each channel")
    return list(map(float, values))


def _axes(inquiry: Inquiry, dataset: Node, n_names: int) -> Axes:
    shape, title, time = dataset.shape, inquiry.title(dataset), inquiry.options.time_axis
    labels = [folded(label) for label in Entry(dataset, "DIMENSION_LABELS").texts()]
    labelled = [axis for axis, label in enumerate(labels[: len(shape)]) if label in _TIME_LABELS]
    named = [axis for axis, length in enumerate(shape) if length == n_names]
    is_matlab = bool(matlab_class(dataset))
    if len(labelled) == 1:
        time = labelled[0]
        inquiry.check_time_axis(dataset, time)
    elif time is None and len(shape) == 2 and len(named) == 1:
        time = _inferred(inquiry, shape, 1 - named[0], "the number of channel names")
    elif time is None and is_matlab:
        time = _inferred(inquiry, shape, _matlab_time_axis(shape, title), "MATLAB's order of axes")
    axes = find_axes(shape, time, title, inquiry.notices)
    named = [axis for axis in named if axis != axes.time]
    if named and axes.channel not in named:
        return within_limits(replace(axes, channel=named[-1]), title)
    if is_matlab and not named and axes.time == 0 and len(shape) > 2:
        return within_limits(replace(axes, channel=1), title)
    return axes


def _inferred(inquiry: Inquiry, shape: tuple[int, ...], time: int, evidence: str) -> int:
    if time != len(shape) - 1:
        inquiry.notices.note(
            "time-axis-inferred",
            f"The array's shape is {shape}; by {evidence}, time was taken to be axis {time}.",
        )
    return time


def _matlab_time_axis(shape: tuple[int, ...], title: str) -> int:
    """Axes are stored in reverse, and MATLAB's toolboxes do not agree on a place for time."""
    longest = shape.index(max(shape))
    if len(shape) == 1 or (len(shape), longest) == (2, 0) or max(shape) >= 10 * sorted(shape)[-2]:
        return longest
    raise OptionError(
        f"It is not clear which axis of {title} is time: its shape is {shape}, the reverse of "
        f"what MATLAB shows. Give --time-axis, from 0 to {len(shape) - 1} in that shape."
    )


def _named_by_path(parts: list[Part]) -> list[Part]:
    """Each dataset is a channel, whose own name and whose group's name tell its type."""
    uses = Counter(name_of(part.dataset) for part in parts)
    named = []
    for part in parts:
        group, name = path_of(part.dataset).split("/")[-2:]
        (channel,) = part.channels
        own, shared = infer_type(name, ""), infer_type(group, "")
        kind = shared if own in (UNKNOWN, "eeg") and shared != UNKNOWN else own
        name = name if uses[name] == 1 else f"{group}/{name}"
        named.append(replace(part, channels=[replace(channel, name=name, kind=kind)]))
    return named


def _start(entry: Entry) -> datetime | None:
    seconds = entry.number() or 0.0
    if _PLAUSIBLE_EPOCH_S[0] < seconds < _PLAUSIBLE_EPOCH_S[1]:
        return datetime(1970, 1, 1) + timedelta(seconds=seconds)
    return wall_clock(entry.text())
