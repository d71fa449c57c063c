"""What changes in a copy of an NWB file besides the samples: its identity, times and indices."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from functools import partial
from typing import Any

import h5py
import numpy as np

from eegfilt.arrays import Array
from eegfilt.formats.hdf5.copy.mapped import HeldValues, nearest_outputs
from eegfilt.formats.hdf5.copy.rebuild import CannotKeepLayout, Edits
from eegfilt.formats.hdf5.entries import Entry
from eegfilt.formats.hdf5.layouts import native, nwb
from eegfilt.formats.hdf5.nodes import Node, dataset_at, datasets_below, identity, path_of
from eegfilt.formats.hdf5.reader import Hdf5Reader
from eegfilt.formats.requests import OutputPlan
from eegfilt.model.sample_map import SampleMap
from eegfilt.version import StoredForm


def edit_session(plan: OutputPlan, source: Hdf5Reader, edits: Edits) -> None:
    """Record the history, give the file a new identity, and move what counts the samples."""
    for entry, value in session_entries(plan, source):
        edits.set(entry, value)
    if plan.keeps_samples:
        return
    series, root = source.contents.sources[0], source.file.root
    everything = nwb.all_series(root)
    for name in ("data", "timestamps", "starting_time"):
        if len(nwb.sharing(everything, name, dataset_at(series, name))) > 1:
            raise CannotKeepLayout(f"another series shares the {name} of {path_of(series)}")
    _move_indices(root, series, plan.sample_maps[0], edits)


def session_entries(plan: OutputPlan, source: Hdf5Reader) -> Iterator[tuple[Entry, Any]]:
    """The entries that depend on the history, with their new values.

    New identifiers are derived from the old ones and the run, so that a rerun gives the same.
    """
    root, history = source.file.root, plan.history
    changed = nwb.sharing(nwb.all_series(root), "data", source.contents.parts[0].dataset)
    for series in changed:
        entry = Entry(series, "filtering" if nwb.is_electrical(series) else "comments")
        earlier = history.not_retold(entry.text())
        yield entry, native.storable(f"{earlier}\n{history.text}".strip())
    space = uuid.uuid5(uuid.NAMESPACE_OID, _stored_form(plan) + path_of(changed[0]))
    for node in (root, *changed):
        entry = Entry(node, "object_id")
        if old := entry.text():
            yield entry, str(uuid.UUID(bytes=uuid.uuid5(space, old).bytes, version=4))
    if (dataset := dataset_at(root, "identifier")) is not None:
        new = native.storable(f"{Entry(dataset).text()}-filtered-{space.hex[:12]}")
        yield Entry(dataset), np.full(dataset.shape or (), new, h5py.string_dtype())


def _move_indices(root: Node, series: Node, sample_map: SampleMap, edits: Edits) -> None:
    """Put `control`, the ranges of epochs and the detected events on the new samples."""
    if (control := dataset_at(series, "control")) is not None:
        if control.shape != (sample_map.trial_samples,):
            raise CannotKeepLayout(f"{path_of(control)} does not hold one value for each sample")
        edits.set(Entry(control), HeldValues(control, sample_map))
    for node in datasets_below(root):
        if {"idx_start", "count", "timeseries"} <= set(node.dtype.names or ()):
            edits.conversions[identity(node)] = partial(_moved_ranges, series, sample_map)
    for indices in nwb.detected_events(root, series):
        edits.set(Entry(indices), _moved_events(indices[()], sample_map))


def _moved_ranges(series: Node, sample_map: SampleMap, rows: Array) -> Array:
    """Move rows of a first sample, a count and a series. -1 marks a row without data."""
    file = series.file
    is_ours = np.array([bool(each) and file[each] == series for each in rows["timeseries"].flat])
    is_ours = is_ours.reshape(rows.shape) & (rows["idx_start"] >= 0)
    starts = rows["idx_start"][is_ours].astype(np.int64)
    ends = (starts, starts + rows["count"][is_ours])
    first, last = (sample_map.outputs_before(at.clip(0, sample_map.trial_samples)) for at in ends)
    rows["idx_start"][is_ours], rows["count"][is_ours] = first, last - first
    return rows


def _moved_events(indices: Array, sample_map: SampleMap) -> Array:
    """Move sample numbers, which may have their channels in a second column."""
    moved = indices.astype(np.promote_types(indices.dtype, np.int32))
    samples = moved if moved.ndim == 1 else moved[:, 0]
    samples[:] = nearest_outputs(samples, sample_map, sample_map.outputs_per_trial)
    return moved


def _stored_form(plan: OutputPlan) -> str:
    """All that tells one run from another, as text."""
    channels = tuple(
        StoredForm(
            "Channel",
            name=c.name,
            kind=c.kind,
            unit=c.unit,
            sfreq=c.sfreq,
            n_samples=c.n_samples,
            gain=c.gain,
            offset=c.offset,
            calibrated=c.calibrated,
            kind_is_stated=c.kind_is_stated,
            highpass_hz=c.highpass_hz,
            lowpass_hz=c.lowpass_hz,
            notch_hz=c.notch_hz,
            has_system_bits=c.has_system_bits,
            is_signal=c.is_signal,
        )
        for c in plan.channels
    )
    cutoffs = {
        index: StoredForm(
            "HeaderCutoffs",
            highpass_hz=c.highpass_hz,
            lowpass_hz=c.lowpass_hz,
            notch_hz=c.notch_hz,
            bandstop_hz=c.bandstop_hz,
            dc_gain=c.dc_gain,
        )
        for index, c in plan.cutoffs.items()
    }
    annotations = tuple(
        StoredForm(
            "Annotation",
            onset_s=a.onset_s,
            duration_s=a.duration_s,
            text=a.text,
            precision_s=a.precision_s,
            channels=a.channels,
            is_boundary=a.is_boundary,
            names_trial=a.names_trial,
        )
        for a in plan.timeline.annotations
    )
    joins = tuple(
        StoredForm("Join", position_s=j.position_s, cause=j.cause) for j in plan.timeline.joins
    )
    clock = tuple(
        StoredForm("ClockReading", position_s=r.position_s, onset_s=r.onset_s)
        for r in plan.timeline.clock
    )
    timeline = StoredForm("Timeline", annotations=annotations, joins=joins, clock=clock)
    return repr((plan.history.text, channels, cutoffs, timeline, plan.dtype))
