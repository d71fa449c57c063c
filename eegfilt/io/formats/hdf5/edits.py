"""What must change in a copy of an HDF5 input, so that all of it stays true of the new samples."""

from __future__ import annotations

import uuid
from bisect import bisect
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import h5py
import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.errors import Notices
from eegfilt.io.formats.hdf5 import native, nodes, nwb
from eegfilt.io.formats.hdf5.contents import Convention, TimeVector
from eegfilt.io.formats.hdf5.nodes import Entry, Node
from eegfilt.io.formats.hdf5.plain import scales_of
from eegfilt.io.formats.hdf5.reader import Hdf5Reader
from eegfilt.io.formats.hdf5.rebuild import CannotKeepLayout, Edits
from eegfilt.io.formats.hdf5.stale import narrow, stale_entries, unread_entries
from eegfilt.io.losses import tell_of_unread
from eegfilt.io.model.recording import Channel, Key
from eegfilt.io.model.sample_map import SampleMap
from eegfilt.io.requests import OutputPlan
from eegfilt.version import StoredForm


def describing_edits(plan: OutputPlan, source: Hdf5Reader, notices: Notices) -> Edits:
    """Every change but the replacement of the samples themselves."""
    contents, edits, remapped = source.contents, Edits(), _remapped(plan, source)
    if plan.source.new_names or plan.source.converted_places:
        raise CannotKeepLayout("the channels get other names or units")
    if plan.n_bands or remapped:
        _check_reshapeable(plan, source)
    if contents.layout is Convention.NWB:
        edit_session(plan, source, edits)
    elif contents.layout is Convention.NATIVE:
        _leave_out_description(source.file.root, edits)
    if kept := plan.source.picked:
        _leave_out(narrow(source, kept, edits), "channels", source, edits, notices)
    if remapped:
        _follow_new_samples(source, remapped, plan, edits, notices)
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
    plan: OutputPlan,
    edits: Edits,
    notices: Notices,
) -> None:
    """Restate the rate and the times, and leave out what else would no longer be true."""
    contents, sample_map = source.contents, plan.sample_maps[0]
    for number, channel in remapped.items():
        for entry in contents.parts[number].rate_entries:
            edits.set(entry, _restated(entry, float(channel.sfreq)))
    _map_times(source, sample_map, edits)
    if contents.layout is Convention.FIELDTRIP:
        _map_sampleinfo(source, sample_map, edits, notices)
    elif contents.layout is not Convention.NWB:
        stale = stale_entries(source, remapped, edits)
        _leave_out(stale, "rate or length", source, edits, notices)
        tell_of_unread(plan, unread_entries(source, edits), notices)


def _label_band_axis(source: Hdf5Reader, edits: Edits) -> None:
    for part in source.contents.parts:
        labels = Entry(part.dataset, "DIMENSION_LABELS")
        if labels.texts():
            edits.set(labels, [*labels.texts(), "band"])


def _check_reshapeable(plan: OutputPlan, source: Hdf5Reader) -> None:
    contents = source.contents
    has_no_bands = (
        contents.layout in (Convention.NWB, Convention.FIELDTRIP) or source.info.format == "mat"
    )
    if contents.layout is Convention.GTEC or (has_no_bands and plan.n_bands):
        what = "an axis of bands" if plan.n_bands else "a changed rate"
        title = "MATLAB" if contents.layout is Convention.PLAIN else contents.layout.value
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
    table = nodes.dataset_at(struct, "sampleinfo")
    if table is not None and table.shape == (2, len(lengths)) and table.dtype.kind in "iuf":
        first = np.floor((table[0] - 1.0 + float(sample_map.first)) / float(sample_map.step) + 0.5)
        edits.set(Entry(table), np.array([first + 1, first + lengths]))
    fields = [name for name in ("hdr", "cfg") if nodes.follow(struct, name) is not None]
    if fields:
        notices.note(
            "original-described",
            f"The {wording.series(fields)} of {nodes.path_of(struct)} still describe the original "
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
    for node in (nodes.follow(root, name) for name in native.OWN_LINKS):
        if isinstance(node, h5py.HLObject):
            edits.dropped.add(nodes.identity(node))


def _leave_out(
    stale: list[Entry], change: str, source: Hdf5Reader, edits: Edits, notices: Notices
) -> None:
    for entry in stale:
        is_field = not entry.attribute and nodes.matlab_class(entry.node.parent) == "struct"
        if is_field or (not entry.attribute and entry.node.is_scale):
            raise CannotKeepLayout(f"{entry} would not fit the new samples")
        edits.set(entry, None)
    if stale:
        notices.warn(
            "lost-in-conversion",
            f"The output leaves out {wording.some(list(map(str, stale)))} of {source.info.name}, "
            f"which may not fit the new {change}.",
        )


# --- Vectors along time and sample numbers, as they are on the samples of an output.

_MOST_INPUT_SAMPLES = 2**18


class HeldValues:
    """A vector of one value per input sample from `start` on, each held until the next."""

    def __init__(self, dataset: Node, sample_map: SampleMap, start: int = 0) -> None:
        self._vector, self._sample_map, self._start = TimeVector(dataset), sample_map, start
        first, last = (int(sample_map.outputs_before(start + n)) for n in (0, len(self._vector)))
        self._first_output, axis = first, self._vector.axis
        self.shape = tuple(last - first if n == axis else 1 for n in range(dataset.ndim))
        self.dtype: np.dtype[np.generic] = dataset.dtype

    def __getitem__(self, key: Key) -> Array:
        wanted = key[self._vector.axis]
        outputs = self._first_output + np.arange(wanted.start, wanted.stop)
        step = max(int(_MOST_INPUT_SAMPLES / self._sample_map.step), 1)
        values = [self._at(outputs[at : at + step]) for at in range(0, len(outputs), step)]
        return np.concatenate(values).reshape([part.stop - part.start for part in key])

    def _at(self, outputs: Array) -> Array:
        before = self._sample_map.input_at(outputs) - self._start
        return np.asarray(self._vector.read(before[0], before[-1] + 1)[before - before[0]])


class MappedTimes(HeldValues):
    """A vector of times, which are interpolated, but never across one of the `breaks`."""

    def __init__(
        self, dataset: Node, sample_map: SampleMap, breaks: Sequence[int], start: int = 0
    ) -> None:
        super().__init__(dataset, sample_map, start)
        self._breaks = np.array([*breaks, start + len(self._vector)]) - start
        self._is_on_samples = sample_map.step.denominator == sample_map.first.denominator == 1
        if not self._is_on_samples:
            self.dtype = np.dtype(np.float64)

    def _at(self, outputs: Array) -> Array:
        if self._is_on_samples:
            return super()._at(outputs)
        sample_map = self._sample_map
        before = sample_map.input_at(outputs)
        place = float(sample_map.first) + outputs % sample_map.outputs_per_trial * float(
            sample_map.step
        )
        share, before = place - before % sample_map.trial_samples, before - self._start
        times = self._vector.read(before[0], before[-1] + 2).astype(np.float64)
        steps = np.diff(times, append=np.nan)[before - before[0]]
        steps[np.isin(before + 1, self._breaks)] = self._vector.usual_step
        return np.asarray(times[before - before[0]] + share * steps)


def nearest_outputs(samples: Array, sample_map: SampleMap, n_outputs: int) -> Array:
    """The number of the output sample nearest to each of these input samples, all from 0."""
    places = (samples - float(sample_map.first)) / float(sample_map.step)
    return np.asarray(np.floor(places + 0.5).clip(0, n_outputs - 1).astype(np.int64))


# --- What changes in a copy of an NWB file besides the samples: its identity, times and indices.


# What a new identifier is derived from. It must not change, or reruns would get other ones.
_STORED_FIELDS = {
    "Channel": "name kind unit sfreq n_samples gain offset calibrated kind_is_stated highpass_hz "
    "lowpass_hz notch_hz has_system_bits is_signal",
    "HeaderCutoffs": "highpass_hz lowpass_hz notch_hz bandstop_hz dc_gain",
    "Annotation": "onset_s duration_s text precision_s channels is_boundary names_trial",
    "Join": "position_s cause",
    "ClockReading": "position_s onset_s",
}


def edit_session(plan: OutputPlan, source: Hdf5Reader, edits: Edits) -> None:
    """Record the history, give the file a new identity, and move what counts the samples."""
    for entry, value in session_entries(plan, source):
        edits.set(entry, value)
    if plan.keeps_samples:
        return
    series, root = source.contents.sources[0], source.file.root
    everything = nwb.all_series(root)
    for name in ("data", "timestamps", "starting_time"):
        if len(nwb.sharing(everything, name, nodes.dataset_at(series, name))) > 1:
            raise CannotKeepLayout(f"another series shares the {name} of {nodes.path_of(series)}")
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
    space = uuid.uuid5(uuid.NAMESPACE_OID, _stored_form(plan) + nodes.path_of(changed[0]))
    for node in (root, *changed):
        entry = Entry(node, "object_id")
        if old := entry.text():
            yield entry, str(uuid.UUID(bytes=uuid.uuid5(space, old).bytes, version=4))
    if (dataset := nodes.dataset_at(root, "identifier")) is not None:
        new = native.storable(f"{Entry(dataset).text()}-filtered-{space.hex[:12]}")
        yield Entry(dataset), np.full(dataset.shape or (), new, h5py.string_dtype())


def _move_indices(root: Node, series: Node, sample_map: SampleMap, edits: Edits) -> None:
    """Put `control`, the ranges of epochs and the detected events on the new samples."""
    if (control := nodes.dataset_at(series, "control")) is not None:
        if control.shape != (sample_map.trial_samples,):
            raise CannotKeepLayout(
                f"{nodes.path_of(control)} does not hold one value for each sample"
            )
        edits.set(Entry(control), HeldValues(control, sample_map))
    for node in nodes.datasets_below(root):
        if {"idx_start", "count", "timeseries"} <= set(node.dtype.names or ()):
            edits.conversions[nodes.identity(node)] = partial(_moved_ranges, series, sample_map)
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

    def forms(title: str, records: Iterable[object]) -> tuple[StoredForm, ...]:
        return tuple(StoredForm(title, record, _STORED_FIELDS[title]) for record in records)

    cutoffs = dict(zip(plan.cutoffs, forms("HeaderCutoffs", plan.cutoffs.values()), strict=True))
    timeline = (
        f"Timeline(annotations={forms('Annotation', plan.timeline.annotations)}, "
        f"joins={forms('Join', plan.timeline.joins)}, "
        f"clock={forms('ClockReading', plan.timeline.clock)})"
    )
    channels = forms("Channel", plan.channels)
    return f"({plan.history.text!r}, {channels}, {cutoffs}, {timeline}, {plan.dtype!r})"
