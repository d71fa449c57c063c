"""What must change in a copy of an HDF5 input, so that all of it stays true of the new samples."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.errors import Notices
from eegfilt.formats.arrays.filegrid import Key
from eegfilt.formats.hdf5.contents import Layout
from eegfilt.formats.hdf5.copy.rebuild import Edits
from eegfilt.formats.hdf5.copy.stale import stale_entries
from eegfilt.formats.hdf5.entries import Entry, matlab_class
from eegfilt.formats.hdf5.layouts import native, nwb
from eegfilt.formats.hdf5.nodes import Node, dataset_at, follow, identity, path_of, walk
from eegfilt.formats.hdf5.reader import Hdf5Recording
from eegfilt.formats.requests import OutputPlan
from eegfilt.model.recording import Channel
from eegfilt.model.sample_map import SampleMap


class CannotKeepLayout(Exception):
    """Its text completes "because ..."."""


def describing_edits(plan: OutputPlan, source: Hdf5Recording, notices: Notices) -> Edits:
    """All but the replacement of the samples themselves."""
    contents, root, edits = source.contents, source.file.root, Edits()
    written = [plan.channels[members[0]] for members in source.places.members.values()]
    thinned = {
        number: channel
        for number, channel in enumerate(written)
        if channel.grid != contents.parts[number].channels[0].grid
    }
    if plan.n_bands or thinned:
        _check_reshapeable(plan, source)
    if contents.layout is Layout.NWB:
        _edit_series(plan, source, edits)
    elif contents.layout is Layout.NATIVE:
        _leave_out_description(root, edits)
    for number, channel in thinned.items():
        for entry in contents.parts[number].rate_entries:
            edits.set(entry, _restated(entry, float(channel.sfreq)))
    if thinned and contents.layout is not Layout.NWB:
        _leave_out_stale(source, thinned, edits, notices)
    for part in contents.parts if plan.n_bands else ():
        labels = Entry(part.dataset, "DIMENSION_LABELS")
        if labels.texts():
            edits.set(labels, [*labels.texts(), "band"])
    return edits


def _check_reshapeable(plan: OutputPlan, source: Hdf5Recording) -> None:
    layout = source.contents.layout
    if layout is Layout.GTEC or (layout is Layout.NWB and plan.n_bands):
        what = "an axis of bands" if plan.n_bands else "a changed rate"
        raise CannotKeepLayout(f"the {layout.value} layout has no place for {what}")
    if any("DIMENSION_LIST" in part.dataset.attrs for part in source.contents.parts):
        raise CannotKeepLayout("its dimension scales would not fit the new shape")


def _restated(entry: Entry, rate: float) -> Any:
    """In the entry's own shape, and in its own type if that can hold the number."""
    old = entry.value()
    if old is None:
        return np.float64(rate)
    if entry.texts():
        if not entry.attribute:
            raise CannotKeepLayout(f"{entry} states the rate as text")
        return repr(rate).removesuffix(".0")
    return np.full(old.shape, rate, old.dtype if float(old.dtype.type(rate)) == rate else "<f8")


def _leave_out_description(root: Node, edits: Edits) -> None:
    """It is written afresh."""
    for name in native.OWN_ATTRIBUTES:
        edits.set(Entry(root, name), None)
    for node in (follow(root, name) for name in native.OWN_LINKS):
        if isinstance(node, h5py.HLObject):
            edits.dropped.add(identity(node))


def _leave_out_stale(
    source: Hdf5Recording, thinned: Mapping[int, Channel], edits: Edits, notices: Notices
) -> None:
    stale = stale_entries(source, thinned, edits)
    for entry in stale:
        is_field = not entry.attribute and matlab_class(entry.node.parent) == "struct"
        if is_field or (not entry.attribute and entry.node.is_scale):
            raise CannotKeepLayout(f"{entry} would not fit the new samples")
        edits.set(entry, None)
    if stale:
        notices.warn(
            "lost-in-conversion",
            f"The output leaves out {wording.some(list(map(str, stale)))} of {source.name}, which "
            "may not fit the new rate or length.",
        )


def _edit_series(plan: OutputPlan, source: Hdf5Recording, edits: Edits) -> None:
    series, (part,) = source.contents.sources[0], source.contents.parts
    everything = nwb.all_series(source.file.root)
    for sharer in _sharing(everything, "data", part.dataset):
        entry = Entry(sharer, "filtering" if nwb.is_electrical(sharer) else "comments")
        edits.set(entry, native.storable(f"{entry.text()}\n{plan.methods}".strip()))
    if plan.keeps_samples:
        return
    times = dataset_at(series, "timestamps")
    for name in ("data", "timestamps", "starting_time"):
        if len(_sharing(everything, name, dataset_at(series, name))) > 1:
            raise CannotKeepLayout(f"another series shares the {name} of {path_of(series)}")
    if follow(series, "control") is not None or _is_indexed(series):
        raise CannotKeepLayout(f"other parts of it count the samples of {path_of(series)}")
    if times is not None:
        edits.set(Entry(times), _MappedTimes(times, plan.sample_maps[0]))


def _sharing(everything: list[Node], name: str, dataset: Node | None) -> list[Node]:
    return [s for s in everything if dataset is not None and dataset_at(s, name) == dataset]


def _is_indexed(series: Node) -> bool:
    """Tables of epochs and trials may point into a series by sample number."""
    file = series.file
    return any(
        reference and file[reference] == series
        for node in walk(file["/"])
        if isinstance(node, h5py.Dataset) and "idx_start" in (node.dtype.names or ())
        for reference in node["timeseries"].flat
    )


class _MappedTimes:
    """A dataset of one time per input sample, read at the output's samples."""

    def __init__(self, dataset: Node, sample_map: SampleMap) -> None:
        self._dataset, self._sample_map = dataset, sample_map
        self.shape, self.dtype = (int(sample_map.outputs_before(len(dataset))),), dataset.dtype

    def __getitem__(self, key: Key) -> Array:
        at = self._sample_map.input_at(np.arange(*key[0].indices(self.shape[0])))
        return np.asarray(self._dataset[at[0] : at[-1] + 1 : int(self._sample_map.step)])
