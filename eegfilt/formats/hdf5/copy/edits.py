"""What must change in a copy of an HDF5 input, so that all of it stays true of the new samples."""

from __future__ import annotations

from bisect import bisect
from typing import Any

import h5py
import numpy as np

from eegfilt import wording
from eegfilt.errors import Notices
from eegfilt.formats.hdf5.contents import Layout
from eegfilt.formats.hdf5.copy.channels import narrow
from eegfilt.formats.hdf5.copy.mapped import MappedTimes
from eegfilt.formats.hdf5.copy.nwb import edit_session
from eegfilt.formats.hdf5.copy.rebuild import CannotKeepLayout, Edits
from eegfilt.formats.hdf5.copy.stale import stale_entries
from eegfilt.formats.hdf5.entries import Entry, matlab_class
from eegfilt.formats.hdf5.layouts import native
from eegfilt.formats.hdf5.layouts.dimensions import scales_of
from eegfilt.formats.hdf5.nodes import Node, dataset_at, follow, identity, path_of
from eegfilt.formats.hdf5.reader import Hdf5Reader
from eegfilt.formats.requests import OutputPlan
from eegfilt.model.recording import Channel
from eegfilt.model.sample_map import SampleMap


def describing_edits(plan: OutputPlan, source: Hdf5Reader, notices: Notices) -> Edits:
    """Every change but the replacement of the samples themselves."""
    contents, edits, remapped = source.contents, Edits(), _remapped(plan, source)
    if plan.n_bands or remapped:
        _check_reshapeable(plan, source)
    if contents.layout is Layout.NWB:
        edit_session(plan, source, edits)
    elif contents.layout is Layout.NATIVE:
        _leave_out_description(source.file.root, edits)
    if kept := plan.source.picked:
        _leave_out(narrow(source, kept, edits), "channels", source, edits, notices)
    if remapped:
        _follow_new_samples(source, remapped, plan.sample_maps[0], edits, notices)
    if plan.n_bands:
        _label_band_axis(source, edits)
    return edits


def _remapped(plan: OutputPlan, source: Hdf5Reader) -> dict[int, Channel]:
    """For each array whose rate or length changes, one of its channels as it is written."""
    firsts = {number: members[0] for number, members in source.places.members.items()}
    if not plan.source.is_whole:
        firsts = {0: 0}
    return {
        number: plan.channels[index]
        for number, index in firsts.items()
        if not plan.sample_maps[index].is_identity
    }


def _follow_new_samples(
    source: Hdf5Reader,
    remapped: dict[int, Channel],
    sample_map: SampleMap,
    edits: Edits,
    notices: Notices,
) -> None:
    """Restate the rate and the times, and leave out what else would no longer be true."""
    contents = source.contents
    for number, channel in remapped.items():
        for entry in contents.parts[number].rate_entries:
            edits.set(entry, _restated(entry, float(channel.sfreq)))
    _map_times(source, sample_map, edits)
    if contents.layout is Layout.FIELDTRIP:
        _map_sampleinfo(source, sample_map, edits, notices)
    elif contents.layout is not Layout.NWB:
        stale = stale_entries(source, remapped, edits)
        _leave_out(stale, "rate or length", source, edits, notices)


def _label_band_axis(source: Hdf5Reader, edits: Edits) -> None:
    for part in source.contents.parts:
        labels = Entry(part.dataset, "DIMENSION_LABELS")
        if labels.texts():
            edits.set(labels, [*labels.texts(), "band"])


def _check_reshapeable(plan: OutputPlan, source: Hdf5Reader) -> None:
    contents = source.contents
    has_no_bands = contents.layout in (Layout.NWB, Layout.FIELDTRIP) or source.info.format == "mat"
    if contents.layout is Layout.GTEC or (has_no_bands and plan.n_bands):
        what = "an axis of bands" if plan.n_bands else "a changed rate"
        title = "MATLAB" if contents.layout is Layout.PLAIN else contents.layout.value
        raise CannotKeepLayout(f"the {title} layout has no place for {what}")
    for part in contents.parts:
        scales = scales_of(part.dataset)
        along_time = scales[part.axes.time if not part.trials else 0]
        is_unmapped = along_time is not None and along_time not in contents.time_vectors
        if is_unmapped or (plan.n_bands and any(scale is not None for scale in scales)):
            raise CannotKeepLayout("its dimension scales would not fit the new shape")


def _map_times(source: Hdf5Reader, sample_map: SampleMap, edits: Edits) -> None:
    sfreq, start = source.info.channels[0].sfreq, 0
    breaks = [round(join.position_s * sfreq) for join in source.info.timeline.joins]
    for vector in source.contents.time_vectors:
        inside = breaks[bisect(breaks, start) : bisect(breaks, start + vector.size)]
        edits.set(Entry(vector), MappedTimes(vector, sample_map, inside, start))
        start += vector.size


def _map_sampleinfo(
    source: Hdf5Reader, sample_map: SampleMap, edits: Edits, notices: Notices
) -> None:
    """Restate each FieldTrip trial's first and last sample, counted from 1, at the new rate."""
    struct, (part,) = source.contents.sources[0], source.contents.parts
    lengths = np.diff(part.trial_edges(sample_map))
    if not lengths.all():
        raise CannotKeepLayout("one of its trials would have no sample left")
    table = dataset_at(struct, "sampleinfo")
    if table is not None and table.shape == (2, len(lengths)) and table.dtype.kind in "iuf":
        first = np.floor((table[0] - 1.0 + float(sample_map.first)) / float(sample_map.step) + 0.5)
        edits.set(Entry(table), np.array([first + 1, first + lengths]))
    fields = [name for name in ("hdr", "cfg") if follow(struct, name) is not None]
    if fields:
        notices.note(
            "original-described",
            f"The {wording.series(fields)} of {path_of(struct)} still describe the original "
            "recording, at its rate.",
        )


def _restated(entry: Entry, rate: float) -> Any:
    """A new rate in the entry's own shape, and in its own type if that can hold the number."""
    old = entry.value()
    if old is None:
        return np.float64(rate)
    if entry.texts():
        if not entry.attribute:
            raise CannotKeepLayout(f"{entry} states the rate as text")
        return repr(rate).removesuffix(".0")
    with np.errstate(all="ignore"):
        fits = float(np.float64(rate).astype(old.dtype)) == rate
    return np.full(old.shape, rate, old.dtype if fits else "<f8")


def _leave_out_description(root: Node, edits: Edits) -> None:
    """Drop all that eegfilt's own layout says of the samples, which is written afresh."""
    for name in native.OWN_ATTRIBUTES:
        edits.set(Entry(root, name), None)
    for node in (follow(root, name) for name in native.OWN_LINKS):
        if isinstance(node, h5py.HLObject):
            edits.dropped.add(identity(node))


def _leave_out(
    stale: list[Entry], change: str, source: Hdf5Reader, edits: Edits, notices: Notices
) -> None:
    for entry in stale:
        is_field = not entry.attribute and matlab_class(entry.node.parent) == "struct"
        if is_field or (not entry.attribute and entry.node.is_scale):
            raise CannotKeepLayout(f"{entry} would not fit the new samples")
        edits.set(entry, None)
    if stale:
        notices.warn(
            "lost-in-conversion",
            f"The output leaves out {wording.some(list(map(str, stale)))} of {source.info.name}, "
            f"which may not fit the new {change}.",
        )
