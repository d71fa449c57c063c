"""An EEGLAB dataset that is not named .set, as `save -v7.3 name.mat EEG` leaves it."""

from __future__ import annotations

import math
from dataclasses import replace

import h5py
import numpy as np

from eegfilt.errors import RecordingError
from eegfilt.formats.arrays.grids import trial_timeline
from eegfilt.formats.eeglab.fields import channel_of, mains_of, mark_of, positions_of, start_of
from eegfilt.formats.hdf5.contents import Contents, Inquiry, Layout, Part
from eegfilt.formats.hdf5.entries import Entry, matlab_class, numbers_at
from eegfilt.formats.hdf5.nodes import Node, dataset_at, follow, group_at, links, path_of
from eegfilt.formats.matlab.values import Record, records


def read(inquiry: Inquiry) -> Contents | None:
    struct = _find_struct(inquiry)
    if struct is None:
        return None
    dataset, rate_entry = struct["data"], Entry(struct["srate"])
    if matlab_class(dataset) == "char":
        raise RecordingError(
            f"{inquiry.name} is an EEGLAB dataset whose samples are in another file. Give the "
            "name of its .set file."
        )
    rank = inquiry.samples(dataset).ndim
    if rank < 2 or dataset.shape[-1] != Entry(struct["nbchan"]).number():
        return None
    axes = inquiry.stated_axes(dataset, rank - 2, rank - 1)
    rate = rate_entry.number()
    sfreq = inquiry.stated_or_given_rate(rate, dataset)
    locations, length = _rows(inquiry, struct, "chanlocs"), math.prod(dataset.shape[:-1])
    if len(locations) != axes.n_channels:
        locations = [{}] * axes.n_channels
    channels = [channel_of(n, row, sfreq, length) for n, row in enumerate(locations)]
    units = inquiry.options.units_of([channel.unit for channel in channels], inquiry.name)
    channels = [replace(c, unit=unit) for c, unit in zip(channels, units, strict=True)]
    names, events = [channel.name for channel in channels], _rows(inquiry, struct, "event")
    marks = (mark_of(n, row, float(sfreq), names) for n, row in enumerate(events))
    timed = tuple(mark for mark in marks if math.isfinite(mark.onset_s))
    inquiry.notices.note("eeglab-found", f"{path_of(dataset)} was read as EEGLAB's, with events.")
    return Contents(
        Layout.PLAIN,
        [Part(dataset, axes, channels, [rate_entry])],
        replace(trial_timeline(axes, sfreq), annotations=timed),
        start=start_of(_rows(inquiry, struct, "etc")),
        sources=[rate_entry.node],
        positions=positions_of(locations, _rows(inquiry, struct, "chaninfo")),
        mains_hz=mains_of(_rows(inquiry, struct, "BIDS")),
        trial_start_s=float(
            np.nan_to_num(numbers_at(struct, "xmin")[:1].sum(), posinf=0, neginf=0)
        ),
    )


def _find_struct(inquiry: Inquiry) -> Node | None:
    """The group with EEGLAB's fields, which are the file's variables or those of one variable."""
    root, chosen = inquiry.root, inquiry.chosen()
    if inquiry.options.dataset is None:
        groups = [root, *(group_at(root, link.name) for link in links(root))]
    elif isinstance(chosen, h5py.Dataset):
        groups = [chosen.parent] if dataset_at(chosen.parent, "data") == chosen else []
    else:
        groups = [chosen]
    found = [group for group in groups if group is not None and _is_struct(group)]
    return found[0] if len(found) == 1 else None


def _is_struct(group: Node) -> bool:
    fields = (dataset_at(group, name) for name in ("nbchan", "pnts", "srate", "data"))
    return all(field is not None and matlab_class(field) for field in fields)


def _rows(inquiry: Inquiry, struct: Node, field: str) -> list[Record]:
    table = follow(struct, field)
    return records(inquiry.matlab_value(table)) if isinstance(table, h5py.HLObject) else []
