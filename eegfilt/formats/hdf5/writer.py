"""Writes HDF5. The library lays the file out; threads then write the samples straight into it.

Samples that go into chunks, into a dataset for each trial or along an axis of bands wait in a
scratch file until all are there.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices
from eegfilt.formats.arrays.filegrid import BandStack, FileGrid, blocks
from eegfilt.formats.arrays.grids import GridSink
from eegfilt.formats.arrays.rounding import RoundingWatch
from eegfilt.formats.arrays.trials import TrialOf
from eegfilt.formats.hdf5.arrangements import arrange
from eegfilt.formats.hdf5.contents import Contents, Inquiry, Layout, Part
from eegfilt.formats.hdf5.datasets import fill
from eegfilt.formats.hdf5.layouts import native
from eegfilt.formats.hdf5.nodes import Node
from eegfilt.formats.hdf5.output import OutputFile
from eegfilt.formats.hdf5.reader import Hdf5Reader, Places
from eegfilt.formats.hdf5.storage import LIBRARY_ERRORS, InputFile, damage, damage_reported
from eegfilt.formats.requests import History, OutputPlan, ReadOptions
from eegfilt.formats.writer import Writer
from eegfilt.model.recording import Channel, Recording, Sink, by_grid
from eegfilt.system.files import BinaryFile
from eegfilt.system.staging import Staging

_COPIED_SAMPLES = 2**20


class Hdf5Writer(Writer):
    """Fills the datasets that an Arrangement asks for."""

    def __init__(self, plan: OutputPlan, staging: Staging, path: Path | None = None) -> None:
        """Lay out the file, at `path` if that is not to be the output itself."""
        super().__init__(plan)
        with damage_reported(plan.source.name):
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
                Part(datasets[0], axes, channels, trials=datasets if len(datasets) > 1 else ())
            )
        inquiry = Inquiry(file.root, file.name, ReadOptions(), Notices())
        timeline = native.read_timeline(inquiry) if self.keeps_timeline else self.plan.timeline
        contents = Contents(Layout.PLAIN, parts, timeline, None, arrangement.places.owners)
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
        except LIBRARY_ERRORS as error:
            if getattr(error, "errno", None) or not self.arrangement.original:
                raise
            raise damage(self.plan.source.name, error) from error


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
