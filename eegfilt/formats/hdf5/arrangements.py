"""The two shapes of an HDF5 output: a copy of its input, or eegfilt's own layout."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt import wording
from eegfilt.errors import Notices, OptionError
from eegfilt.formats.arrays.grids import output_axes
from eegfilt.formats.hdf5.contents import BANDS, Layout, Part
from eegfilt.formats.hdf5.copy.edits import describing_edits
from eegfilt.formats.hdf5.copy.nwb import session_entries
from eegfilt.formats.hdf5.copy.rebuild import CannotKeepLayout, Rebuild, properties_of
from eegfilt.formats.hdf5.datasets import create_dataset, lossy_filters
from eegfilt.formats.hdf5.entries import Entry, matlab_class
from eegfilt.formats.hdf5.large_chunks import has_large_chunks
from eegfilt.formats.hdf5.layouts import native
from eegfilt.formats.hdf5.missing import LIMITS, MARKS
from eegfilt.formats.hdf5.nodes import Node, identity, path_of, raw_path
from eegfilt.formats.hdf5.output import FileProperties, OutputFile
from eegfilt.formats.hdf5.reader import Hdf5Reader, Places
from eegfilt.formats.hdf5.storage import InputFile
from eegfilt.formats.requests import History, OutputPlan
from eegfilt.frozen import frozen
from eegfilt.model.axes import Axes
from eegfilt.model.recording import Channel, by_grid
from eegfilt.model.vocabulary import folded

# Programs that open these would fail on any other layout.
_PROMISING_SUFFIXES = {".nwb": "NWB", ".mat": "MATLAB"}


@frozen
class Target:
    """A dataset of the output, before any axis of bands. Without a type it is copied as it is."""

    axes: Axes
    dtype: np.dtype[Any] | None
    # Where each trial begins, if each is a dataset of its own.
    trial_starts: Sequence[int] = ()


class Arrangement(ABC):
    """Which datasets an output has, and which channels go into each."""

    # The file that it is a copy of.
    original: InputFile | None = None
    # Whether it has eegfilt's own layout, as a copy may too.
    is_native = True
    properties = FileProperties()
    targets: list[Target]
    places: Places
    # With the gains and offsets that the output states.
    channels: list[Channel]

    def __init__(self, plan: OutputPlan) -> None:
        self._plan = plan
        self._band_axis = (plan.n_bands,) if plan.n_bands else ()

    def build(self, root: Node, output: OutputFile) -> list[list[bytes]]:
        """Write all but the new samples. Returns the paths of each target's datasets."""
        paths = self._build(root, output)
        for (path,) in paths if self._band_axis else ():
            root[path].attrs[BANDS] = np.array(self._plan.bands_hz, "<f8")
        return paths

    def keeps(self, node: Node) -> bool:
        """Whether the output holds this object of the original, with the same values."""
        return False

    def restate(self, history: History, root: Node) -> None:
        """Put another history in place of the one with which the file was laid out."""
        if self.is_native:
            root.attrs["methods"] = self._methods(history)

    def _methods(self, history: History) -> str:
        """The history, after what an input in eegfilt's layout says of runs that it leaves out."""
        earlier, original = "", self._plan.source.native_as(Hdf5Reader)
        if original and original.contents.layout is Layout.NATIVE:
            earlier = history.not_retold(Entry(original.file.root, "methods").text())
        return native.storable(f"{earlier}\n\n{history.text}".strip())

    @abstractmethod
    def _build(self, root: Node, output: OutputFile) -> list[list[bytes]]: ...


class OwnLayout(Arrangement):
    """eegfilt's own layout, with a dataset for each rate and length."""

    def __init__(self, plan: OutputPlan) -> None:
        super().__init__(plan)
        groups = sorted(by_grid(plan.channels, range(len(plan.channels))))
        owners = {index: number for number, group in enumerate(groups) for index in group}
        self.places = Places([owners[index] for index in range(len(owners))])
        self.channels = [replace(channel, gain=1.0, offset=0.0) for channel in plan.channels]
        shapes = [output_axes(plan)] if len(groups) == 1 else map(self._axes_of, groups)
        self.targets = [Target(axes, plan.float_dtype) for axes in shapes]

    def _axes_of(self, group: list[int]) -> Axes:
        source = self._plan.source
        length = self.channels[group[0]].n_samples // source.info.n_trials
        return Axes.with_time(
            (*source.info.trial_shape, len(group), length), len(source.info.trial_shape) + 1
        )

    def _build(self, root: Node, output: OutputFile) -> list[list[bytes]]:
        names = native.dataset_names(len(self.targets))
        native.describe(
            root,
            self._plan,
            [names[n] for n in self.places.owners],
            self._methods(self._plan.history),
        )
        for number, (name, target) in enumerate(zip(names, self.targets, strict=True)):
            shape = target.axes.shape + self._band_axis
            root[name] = create_dataset(root, shape, self._plan.float_dtype)
            native.label(root[name], target.axes, self.channels[self.places.members[number][0]])
        return [[name.encode()] for name in names]


class InputLayout(Arrangement):
    """A copy of the input, with new samples."""

    def __init__(self, plan: OutputPlan, source: Hdf5Reader, notices: Notices) -> None:
        super().__init__(plan)
        self._source, self._notices = source, notices
        self.original, self.is_native = source.file, source.contents.layout is Layout.NATIVE
        self._edits = describing_edits(plan, source, notices)
        self.properties = properties_of(source.file)
        self.places = source.places if plan.source.is_whole else Places([0] * len(plan.channels))
        self.channels = list(plan.channels)
        self.targets = [self._target(number) for number in range(len(source.contents.parts))]

    def keeps(self, node: Node) -> bool:
        return not self._edits.drops(node) and identity(node) not in self._edits.replaced

    def restate(self, history: History, root: Node) -> None:
        super().restate(history, root)
        if self._source.contents.layout is Layout.NWB:
            for entry, value in session_entries(replace(self._plan, history=history), self._source):
                node = root[raw_path(entry.node)]
                if entry.attribute:
                    node.attrs[entry.attribute] = value
                else:
                    node[...] = value

    def _target(self, number: int) -> Target:
        plan, part = self._plan, self._source.contents.parts[number]
        members = self.places.members[number]
        axes = part.axes.with_trial_samples(
            plan.channels[members[0]].n_samples // plan.source.info.n_trials
        ).with_channels(len(members))
        cutoffs = [plan.cutoffs[index] for index in members if index in plan.changed]
        is_whole = plan.source.is_whole and plan.sample_maps[members[0]].is_identity
        if is_whole and not cutoffs and not plan.n_bands:
            return Target(axes, None)
        dtype, edges = _float_type(part, plan.dtype), []
        shapes = [axes.shape]
        if part.trials:
            edges = part.trial_edges(plan.sample_maps[members[0]])
            shapes = [(stop - start, axes.n_channels) for start, stop in pairwise(edges)]
        for dataset, shape in zip(part.datasets, shapes, strict=True):
            self._edits.replace(dataset, shape + self._band_axis, dtype)
        if part.missing:
            self._mark_missing_as_nan(part.dataset, dtype)
        if any(each.dc_gain < 0.5 for each in cutoffs):
            self._remove_offset(part, members)
        self._note_changed_storage(part.dataset)
        return Target(axes, dtype, edges[:-1])

    def _note_changed_storage(self, dataset: Node) -> None:
        if has_large_chunks(dataset):
            self._notices.note(
                "compression-changed",
                f"{path_of(dataset)} is written in smaller chunks, to keep memory bounded.",
            )
        if lossy := lossy_filters(dataset):
            self._notices.note(
                "compression-changed",
                f"{path_of(dataset)} is written without HDF5 filter {wording.numbers(lossy)}, "
                "which could round the filtered samples.",
            )

    def _mark_missing_as_nan(self, dataset: Node, dtype: np.dtype[Any]) -> None:
        """Declare NaN the missing value, since the old marks and limits could hide new samples."""
        for name in (*MARKS, *LIMITS):
            if name in dataset.attrs:
                mark = np.full(dataset.attrs.get_id(name).shape or (), np.nan, dtype)
                self._edits.set(Entry(dataset, name), mark if name in MARKS else None)

    def _remove_offset(self, part: Part, members: list[int]) -> None:
        if part.offset_entry and any(channel.offset for channel in part.channels):
            self._edits.set(
                part.offset_entry, np.zeros_like(self._edits.value_of(part.offset_entry))
            )
            for index in members:
                self.channels[index] = replace(self.channels[index], offset=0.0)
        for entry in part.unapplied:
            if folded(entry.name) == "offset" and entry.numbers().any():
                self._notices.warn(
                    "offset-kept",
                    f"The filter removes any offset from the samples, but {entry} is copied as it "
                    "is. Do not apply it to the filtered channels.",
                )

    def _build(self, root: Node, output: OutputFile) -> list[list[bytes]]:
        contents = self._source.contents
        rebuild = Rebuild(self._source.file.root, root, self._edits, output.check)
        rebuild.run()
        rebuild.fill_replaced(self._plan.n_threads)
        if contents.layout is Layout.NATIVE:
            homes = [path_of(contents.parts[n].dataset).lstrip("/") for n in self.places.owners]
            native.describe(root, self._plan, homes, self._methods(self._plan.history))
        return [[rebuild.paths[identity(d)] for d in part.datasets] for part in contents.parts]


def arrange(plan: OutputPlan, notices: Notices) -> Arrangement:
    """Keep the input's layout if the output is in its format and that can be done."""
    source = plan.source.native_as(Hdf5Reader)
    promised = (
        "MATLAB" if plan.format == "mat" else _PROMISING_SUFFIXES.get(plan.path.suffix.lower())
    )
    if source is None or source.info.format != plan.format:
        _check_is_not_promised(promised, plan.source.name)
        return OwnLayout(plan)
    is_renamed = Path(source.info.name).suffix.lower() != plan.path.suffix.lower()
    if is_renamed and _program_of(source) != promised:
        _check_is_not_promised(promised, source.info.name)
    try:
        return InputLayout(plan, source, notices)
    except CannotKeepLayout as reason:
        if source.contents.layout is Layout.NATIVE and not plan.source.info.extras:
            return OwnLayout(plan)
        cause = f"The layout of {source.info.name} cannot be kept, because {reason}."
        if promised:
            raise OptionError(
                f"{cause} End the output's name in .h5 to get eegfilt's own layout."
            ) from None
        lost = wording.some([*plan.source.info.extras, "its other attributes"])
        notices.warn("lost-in-conversion", f"{cause} The output has eegfilt's own, without {lost}.")
    return OwnLayout(plan)


def _float_type(part: Part, asked: str | None) -> np.dtype[Any]:
    """The type of an array's new samples: the one asked for, else its own if that is a float."""
    stored = part.dataset.dtype
    if part.trials:
        stored = np.result_type(*{trial.dtype for trial in part.trials})
    keeps_type = stored.kind == "f" and asked in (None, stored.name)
    return np.dtype(stored if keeps_type else asked or np.float64)


def _check_is_not_promised(program: str | None, name: str) -> None:
    if program:
        raise OptionError(
            f"eegfilt writes a {program} file only from a {program} file of the same version, "
            f"which {name} is not. End the output's name in .h5."
        )


def _program_of(source: Hdf5Reader) -> str | None:
    if source.file.bytes.read(0, 6) == b"MATLAB" or matlab_class(source.contents.parts[0].dataset):
        return "MATLAB"
    is_nwb = source.contents.layout is Layout.NWB or "nwb_version" in source.file.root.attrs
    return "NWB" if is_nwb else None
