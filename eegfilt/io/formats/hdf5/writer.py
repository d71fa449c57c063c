"""Writes HDF5: a copy of the input, or eegfilt's own layout."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices, OptionError
from eegfilt.frozen import frozen
from eegfilt.io.formats.arrays import GridSink, TrialOf, output_axes
from eegfilt.io.formats.hdf5 import native, storage
from eegfilt.io.formats.hdf5.contents import BANDS, Contents, Convention, Hdf5Input, SampleArray
from eegfilt.io.formats.hdf5.edits import describing_edits, session_entries
from eegfilt.io.formats.hdf5.nodes import Entry, Node, identity, matlab_class, path_of, raw_path
from eegfilt.io.formats.hdf5.reader import Hdf5Reader, Places
from eegfilt.io.formats.hdf5.rebuild import (
    CannotKeepLayout,
    Rebuild,
    create_dataset,
    fill,
    lossy_filters,
    properties_of,
)
from eegfilt.io.formats.hdf5.storage import FileProperties, InputFile, OutputFile
from eegfilt.io.infer.vocabulary import folded
from eegfilt.io.losses import RoundingWatch
from eegfilt.io.model.recording import Axes, Channel, Recording, Sink, by_grid
from eegfilt.io.requests import History, OutputPlan, ReadOptions, Writer
from eegfilt.io.storage.grids import BandStack, FileGrid, blocks
from eegfilt.system.files import BinaryFile
from eegfilt.system.staging import Staging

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
        if original and original.contents.layout is Convention.NATIVE:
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
        self.original, self.is_native = source.file, source.contents.layout is Convention.NATIVE
        self._edits = describing_edits(plan, source, notices)
        self.properties = properties_of(source.file)
        self.places = source.places if plan.source.is_whole else Places([0] * len(plan.channels))
        self.channels = list(plan.channels)
        self.targets = [self._target(number) for number in range(len(source.contents.parts))]

    def keeps(self, node: Node) -> bool:
        return not self._edits.drops(node) and identity(node) not in self._edits.replaced

    def restate(self, history: History, root: Node) -> None:
        super().restate(history, root)
        if self._source.contents.layout is Convention.NWB:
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
        if storage.has_large_chunks(dataset):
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
        for name in (*storage.MARKS, *storage.LIMITS):
            if name in dataset.attrs:
                mark = np.full(dataset.attrs.get_id(name).shape or (), np.nan, dtype)
                self._edits.set(Entry(dataset, name), mark if name in storage.MARKS else None)

    def _remove_offset(self, part: SampleArray, members: list[int]) -> None:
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
        if contents.layout is Convention.NATIVE:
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
        if source.contents.layout is Convention.NATIVE and not plan.source.info.extras:
            return OwnLayout(plan)
        cause = f"The layout of {source.info.name} cannot be kept, because {reason}."
        if promised:
            raise OptionError(
                f"{cause} End the output's name in .h5 to get eegfilt's own layout."
            ) from None
        lost = wording.some([*plan.source.info.extras, "its other attributes"])
        notices.warn("lost-in-conversion", f"{cause} The output has eegfilt's own, without {lost}.")
    return OwnLayout(plan)


def _float_type(part: SampleArray, asked: str | None) -> np.dtype[Any]:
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
    is_nwb = source.contents.layout is Convention.NWB or "nwb_version" in source.file.root.attrs
    return "NWB" if is_nwb else None


# --- Writes HDF5. The library lays the file out; threads then write the samples straight into it.
# Samples that go into chunks, into a dataset for each trial or along an axis of bands wait in a
# scratch file until all are there.

_COPIED_SAMPLES = 2**20


class Hdf5Writer(Writer):
    """Fills the datasets that an Arrangement asks for."""

    def __init__(self, plan: OutputPlan, staging: Staging, path: Path | None = None) -> None:
        """Lay out the file, at `path` if that is not to be the output itself."""
        super().__init__(plan)
        with storage.damage_reported(plan.source.name):
            self.arrangement = arrange(plan, self.notices)
        self.keeps_timeline = self.arrangement.is_native
        self._rounding = RoundingWatch(plan)
        self._path = path or staging.add(plan.path)
        # By target: its place in the output, unless it has chunks, and in the scratch file.
        self._direct: dict[int, FileGrid] = {}
        self._waiting: dict[int, BandStack] = {}
        with ExitStack() as opened:
            self._file = opened.enter_context(closing(BinaryFile(self._path, writable=True)))
            self._output = OutputFile(self._file, self.arrangement.properties)
            with self._input_blamed():
                self._output.create(self._lay_out)
            scratch = None
            for number, target in enumerate(self.arrangement.targets):
                if target.dtype is not None and (plan.n_bands or number not in self._direct):
                    scratch = scratch or BinaryFile(staging.scratch_file(), writable=True)
                    opened.callback(scratch.close)
                    self._waiting[number] = BandStack(
                        scratch, target.axes.shape, target.dtype, plan.n_bands or 1
                    )
            self._opened = opened.pop_all()
        owners, grids = self.arrangement.places.owners, self._grids(0)
        self._written = [index for index, owner in enumerate(owners) if owner in grids]
        self._copied = [index for index in self._written if self._is_copied_as_stored(index)]

    @property
    def channels_to_write(self) -> Sequence[int]:
        return sorted(set(self._written).difference(self._copied))

    def sink(self, band: int = 0) -> Sink:
        arrangement = self.arrangement
        sinks = {n: GridSink(g, arrangement.targets[n].axes) for n, g in self._grids(band).items()}
        return self._rounding.around(PartsSink(sinks, arrangement.places, arrangement.channels))

    def finish(self, history: History) -> None:
        self._copy_as_stored()
        for number in self._waiting.keys() & self._direct.keys():
            stack, grid = self._waiting[number], self._direct[number]
            for key in blocks(stack.shape, grid.dtype.itemsize):
                grid[key] = stack[key]
        if self._waiting.keys() - self._direct.keys():
            with self._input_blamed():
                self._output.change(self._fill_chunks)
        if history != self.plan.history:
            with self._input_blamed():
                self._output.change(partial(self.arrangement.restate, history))
        self._rounding.warn(self.notices)

    def read_back(self, band: int = 0) -> Recording:
        arrangement, file, parts = self.arrangement, self._written_file(), []
        for number, members in arrangement.places.members.items():
            datasets = [file.root[path] for path in self._paths[number]]
            channels = [arrangement.channels[index] for index in members]
            axes = arrangement.targets[number].axes
            parts.append(
                SampleArray(
                    datasets[0], axes, channels, trials=datasets if len(datasets) > 1 else ()
                )
            )
        hdf = Hdf5Input(file.root, file.name, ReadOptions(), Notices())
        timeline = native.read_timeline(hdf) if self.keeps_timeline else self.plan.timeline
        contents = Contents(Convention.PLAIN, parts, timeline, None, arrangement.places.owners)
        reader = Hdf5Reader(file, contents, Notices(), band if self.plan.n_bands else None)
        return reader.recording()

    def close(self) -> None:
        self._opened.close()

    def _written_file(self) -> InputFile:
        return InputFile(self._path, str(self.plan.path))

    def _lay_out(self, root: Node) -> None:
        self._paths = self.arrangement.build(root, self._output)
        for number, target in enumerate(self.arrangement.targets):
            dataset = root[self._paths[number][0]]
            if target.dtype is not None and not dataset.chunks and not target.trial_starts:
                offset = dataset.id.get_offset()
                self._direct[number] = FileGrid(self._file, offset, dataset.shape, target.dtype)

    def _grids(self, band: int) -> dict[int, FileGrid]:
        return self._direct | {number: stack.bands[band] for number, stack in self._waiting.items()}

    def _fill_chunks(self, root: Node) -> None:
        for number in self._waiting:
            if number not in self._direct:
                for path, values in zip(self._paths[number], self._values(number), strict=True):
                    fill(root[path], values, self._output.check, self.plan.n_threads)

    def _values(self, number: int) -> Sequence[object]:
        """What waits for each of a target's datasets."""
        stack, target = self._waiting[number], self.arrangement.targets[number]
        if target.trial_starts:
            return [TrialOf(stack.bands[0], target.axes.shape, at) for at in target.trial_starts]
        return [stack if self.plan.n_bands else stack.bands[0]]

    def _is_copied_as_stored(self, index: int) -> bool:
        """Whether it is unfiltered and scaled, so that going through volts would round it."""
        old, new = self.plan.source.channels[index], self.arrangement.channels[index]
        is_unchanged = old == new and index not in self.plan.changed and not self.plan.n_bands
        return is_unchanged and (old.gain, old.offset) != (1, 0)

    def _copy_as_stored(self) -> None:
        if not self._copied:
            return
        source, sink = self.plan.source, self.sink()
        for channels in by_grid(source.channels, self._copied):
            length, step = source.channels[channels[0]].n_samples, _COPIED_SAMPLES // len(channels)
            for start in range(0, length, step):
                stored = source.read_stored(channels, start, min(start + step, length))
                sink.store(channels, start, stored.astype(sink.stored_dtype))

    @contextmanager
    def _input_blamed(self) -> Iterator[None]:
        """Report the library's complaints as damage to the input: it never sees a write fail."""
        try:
            yield
        except storage.LIBRARY_ERRORS as error:
            if getattr(error, "errno", None) or not self.arrangement.original:
                raise
            raise storage.damage(self.plan.source.name, error) from error


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    return Hdf5Writer(plan, staging)


class PartsSink(Sink):
    """A sink that shares channels out among datasets, scaled as `channels` state."""

    def __init__(
        self, sinks: Mapping[int, GridSink], places: Places, channels: Sequence[Channel]
    ) -> None:
        self._sinks, self._places = sinks, places
        self._gains = np.array([[channel.gain] for channel in channels])
        self._offsets = np.array([[channel.offset] for channel in channels])
        self._is_scaled = bool((self._gains != 1).any() or self._offsets.any())
        self.stored_dtype = np.result_type(*{sink.stored_dtype for sink in sinks.values()})

    def encode(self, channels: Sequence[int], values: Floats, stored: Array) -> None:
        if self._is_scaled:
            values -= self._offsets[list(channels)]
            values /= self._gains[list(channels)]
        stored[...] = values

    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        for owner, rows, where in self._places.split(channels):
            self._sinks[owner].store(rows, start, stored[where])
