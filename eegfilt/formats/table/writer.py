"""Writes CSV and TSV."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from eegfilt.arrays import Array
from eegfilt.formats.arrays.filegrid import FileGrid
from eegfilt.formats.arrays.grids import GridSink
from eegfilt.formats.requests import History, OutputPlan
from eegfilt.formats.table.fresh import FreshTable
from eegfilt.formats.table.reader import TableReader
from eegfilt.formats.table.rewrite import Rewrite
from eegfilt.formats.table.spool import Spool
from eegfilt.formats.writer import Writer, check_one_rate
from eegfilt.model.axes import Axes
from eegfilt.model.recording import Info, Recording, Samples, Sink
from eegfilt.system.files import nameless_file
from eegfilt.system.staging import Staging


class TableWriter(Writer):
    """A writer of tables. The samples wait in a scratch file, since rows go out in order."""

    def __init__(self, plan: OutputPlan, staging: Staging) -> None:
        super().__init__(plan)
        check_one_rate(plan, f"A {plan.format.upper()} file")
        self._path, self._folder = staging.add(plan.path), staging.scratch_parent
        self._text = _text_of(plan)
        has_added = len(plan.timeline.annotations) > len(plan.source.info.timeline.annotations)
        if has_added and isinstance(self._text, Rewrite):
            lost = ["the added annotations in the input's columns"]
            self.warn_of_loss(plan.format.upper(), lost, "Keep their table with the output.")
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

    def finish(self, history: History) -> None:
        self._text.write(self._path, self._samples)

    def read_back(self, band: int = 0) -> Recording:
        """Parse the text that was written."""
        table, columns = self._text.as_written(self._path)
        spool = self._held.enter_context(closing(Spool(self._folder, len(columns))))
        for rows in table.blocks():
            spool.append(table.numbers(rows, columns))
        channels = tuple(
            replace(channel, gain=1.0, offset=0.0, n_samples=spool.length)
            for channel in self.plan.channels
        )
        info = Info(str(self.plan.path), self.plan.format, channels, self.plan.timeline)
        return Recording(info, _Written(spool, self._text.marker_channels))

    def close(self) -> None:
        self._held.close()

    def _samples(self, channels: Sequence[int], start: int, stop: int) -> Array:
        return np.array([self._grid[slice(n, n + 1), slice(start, stop)][0] for n in channels])


def _text_of(plan: OutputPlan) -> Rewrite | FreshTable:
    original = plan.source.native_as(TableReader)
    return Rewrite(plan, original, plan.source.places) if original else FreshTable(plan)


class _Written(Samples):
    """The numbers that were parsed from a finished table."""

    stored_dtype = np.dtype(np.float64)
    interleaved = True

    def __init__(self, spool: Spool, markers: Sequence[int]) -> None:
        self._spool, self._markers = spool, markers

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        values = self._spool.read(channels, start, stop)
        is_marker = np.isin(channels, self._markers)[:, None]
        return np.where(is_marker & np.isnan(values), 0.0, values)


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    return TableWriter(plan, staging)
