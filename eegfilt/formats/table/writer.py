"""Writes CSV and TSV."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from eegfilt.arrays import Array
from eegfilt.formats.arrays.axes import Axes
from eegfilt.formats.arrays.filegrid import FileGrid
from eegfilt.formats.arrays.grids import GridSink
from eegfilt.formats.requests import OutputPlan
from eegfilt.formats.table.fresh import FreshTable
from eegfilt.formats.table.reader import TableRecording
from eegfilt.formats.table.rewrite import Rewrite
from eegfilt.formats.table.spool import Spool
from eegfilt.formats.writer import Writer, check_one_rate
from eegfilt.model.recording import Recording, Sink
from eegfilt.model.subset import ChannelSubset
from eegfilt.system.files import nameless_file
from eegfilt.system.staging import Staging


class TableWriter(Writer):
    """A writer of tables. The samples wait in a scratch file, since rows go out in order."""

    def __init__(self, plan: OutputPlan, staging: Staging) -> None:
        super().__init__(plan)
        check_one_rate(plan, f"A {plan.format.upper()} file")
        self._path, self._folder = staging.add(plan.path), staging.scratch_parent
        self._text = _text_of(plan)
        self.warn_of_loss(plan.format.upper(), *self._text.losses())
        self.note_numbering_and_mains(plan.format.upper())
        self.inexact_channels = set(self._text.time_channels)
        self._held = ExitStack()
        self._shape = (len(plan.channels), plan.channels[0].n_samples)
        file = self._held.enter_context(closing(nameless_file(self._folder)))
        file.resize(8 * self._shape[0] * self._shape[1])
        self._grid = FileGrid(file, 0, self._shape, np.dtype(np.float64))

    @property
    def channels_to_write(self) -> Sequence[int]:
        return self._text.computed_channels

    def sink(self, band: int = 0) -> Sink:
        return GridSink(self._grid, Axes.with_time(self._shape, 1))

    def finish(self) -> None:
        self._text.write(self._path, self._samples)

    def read_back(self, band: int = 0) -> Recording:
        """Parse the text that was written."""
        table, columns = self._text.as_written(self._path)
        spool = self._held.enter_context(closing(Spool(self._folder, len(columns))))
        for rows in table.blocks():
            spool.append(table.numbers(rows, columns))
        return _Written(self.plan, spool, self._text.marker_channels)

    def close(self) -> None:
        self._held.close()

    def _samples(self, channels: Sequence[int], start: int, stop: int) -> Array:
        return np.array([self._grid[slice(n, n + 1), slice(start, stop)][0] for n in channels])


def _text_of(plan: OutputPlan) -> Rewrite | FreshTable:
    source = plan.source
    kept: Sequence[int] = range(len(plan.channels))
    if isinstance(source, ChannelSubset):
        kept = source.indices
        source = source.whole
    if isinstance(source, TableRecording):
        return Rewrite(plan, source, kept)
    return FreshTable(plan)


class _Written(Recording):
    stored_dtype = np.dtype(np.float64)
    interleaved = True

    def __init__(self, plan: OutputPlan, spool: Spool, markers: Sequence[int]) -> None:
        self._spool, self._markers, self.name = spool, markers, str(plan.path)
        self.timeline = plan.timeline
        self.channels = tuple(
            replace(channel, gain=1.0, offset=0.0, n_samples=spool.length)
            for channel in plan.channels
        )

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        values = self._spool.read(channels, start, stop)
        is_marker = np.isin(channels, self._markers)[:, None]
        return np.where(is_marker & np.isnan(values), 0.0, values)


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    return TableWriter(plan, staging)
