"""Writes CSV and TSV."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.io.formats.arrays import GridSink
from eegfilt.io.formats.table import cells
from eegfilt.io.formats.table.columns import Column, Role
from eegfilt.io.formats.table.layout import TableLayout
from eegfilt.io.formats.table.packed import Cells, NumberCells, joined
from eegfilt.io.formats.table.reader import TableReader, event_cell
from eegfilt.io.formats.table.rewrite import Rewrite
from eegfilt.io.formats.table.rows import SampleTable
from eegfilt.io.losses import numbers_in_lines, tell_of_unread
from eegfilt.io.model.recording import Axes, Info, Recording, Samples, Sink
from eegfilt.io.model.timeline import nearest_sample
from eegfilt.io.requests import History, OutputPlan, Writer, check_one_rate
from eegfilt.io.storage.grids import FileGrid, Spool
from eegfilt.io.text.files import LongText
from eegfilt.io.text.numerals import Numerals
from eegfilt.io.text.tables import quoted
from eegfilt.system.files import nameless_file
from eegfilt.system.staging import Staging
from eegfilt.system.threads import in_order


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
        if isinstance(self._text, Rewrite):
            tell_of_unread(plan, numbers_in_lines(self._text.copied_lines), self.notices)
        self.inexact_channels = set(self._text.time_channels)
        self._held = ExitStack()
        self._shape = (len(plan.channels), plan.channels[0].n_samples)
        file = self._held.enter_context(closing(nameless_file(self._folder)))
        file.resize(8 * self._shape[0] * self._shape[1])
        self._grid = FileGrid(file, 0, self._shape, np.dtype(np.float64))

    @property
    def channels_to_write(self) -> Sequence[int]:
        return self._text.computed_channels

    @property
    def units(self) -> Sequence[str]:
        if isinstance(self._text, Rewrite):
            return [self._text.unit_of(index) for index in range(len(self.plan.channels))]
        return super().units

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


class FreshTable:
    """A table with one header line and no comments, which any program reads without options."""

    marker_channels: Sequence[int] = ()
    time_channels: Sequence[int] = ()

    def __init__(self, plan: OutputPlan) -> None:
        self._plan, self._separator = plan, "\t" if plan.format == "tsv" else ","
        self.computed_channels: Sequence[int] = range(len(plan.channels))
        self._sfreq, self._length = plan.channels[0].grid
        self._has_trials = bool(plan.source.info.trial_shape)
        self._marks = self._marks_by_row()
        names = ["time", *(channel.name for channel in plan.channels)]
        if self._has_trials:
            names.append("trial")
        if self._marks:
            names.append("annotation")
        self._header = self._separator.join(map(self._as_cell, names))
        self._width = len(names)

    def write(self, path: Path, samples: cells.ReadOutput) -> None:
        most = max(cells.CELLS_AT_ONCE // self._width, 64)
        n_threads = min(self._plan.n_threads, cells.MOST_THREADS)

        def text_from(start: int) -> str:
            columns = self._columns(samples, start, min(start + most, self._length))
            return joined(columns, self._separator)

        with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            # Without the mark, Excel reads what is not ASCII in the local code page.
            is_ascii = self._header.isascii() and all(map(str.isascii, self._marks.values()))
            file.write(("" if is_ascii else "\ufeff") + self._header + "\n")
            in_order(text_from, range(0, self._length, most), file.write, n_threads)

    def as_written(self, path: Path) -> tuple[SampleTable, list[Column]]:
        """The written table, and the column of each channel."""
        blank = [""] * self._width
        layout = TableLayout(
            self._separator, self._width, [""], None, None, blank, blank, [], Numerals([], ",")
        )
        columns = [Column(index, "", "", Role.SIGNAL) for index in range(self._width)]
        table = SampleTable(LongText(path, str(self._plan.path)), layout, columns)
        return table, columns[1 : len(self._plan.channels) + 1]

    def _columns(self, samples: cells.ReadOutput, start: int, stop: int) -> list[Cells]:
        rows = np.arange(start, stop)
        trial, within = np.divmod(rows, self._length // self._plan.source.info.n_trials)
        times = within / self._sfreq if self._has_trials else self._onsets(rows)
        decimals = max(math.ceil(math.log10(self._sfreq)), 0) + 6
        columns: list[Cells] = [NumberCells(times.round(decimals), cells.COPIED_DIGITS)]
        for index, row in enumerate(samples(self.computed_channels, start, stop)):
            digits = cells.FILTERED_DIGITS if index in self._plan.changed else cells.COPIED_DIGITS
            columns.append(NumberCells(row, digits))
        if self._has_trials:
            columns.append(list(map(str, trial.tolist())))
        if self._marks:
            columns.append([self._marks.get(row, "") for row in range(start, stop)])
        return columns

    def _onsets(self, rows: Array) -> Floats:
        """The times of these samples on the recording's clock, which jumps at a pause."""
        timeline = self._plan.timeline
        first, last = (timeline.onset(row / self._sfreq) for row in (rows[0], rows[-1]))
        if abs(last - first - (len(rows) - 1) / self._sfreq) < 1e-9:
            return np.asarray(first + (rows - rows[0]) / self._sfreq)
        return np.array([timeline.onset(row / self._sfreq) for row in rows.tolist()])

    def _marks_by_row(self) -> dict[int, str]:
        """The cells of the annotation column. The ends of trials have their own column."""
        timeline, texts = self._plan.timeline, defaultdict(list)
        for mark in (timeline if self._has_trials else timeline.with_joins_annotated()).annotations:
            row = self._row_of(mark.onset_s, mark.precision_s)
            if 0 <= row <= self._length:
                row = min(row, self._length - 1)
                texts[row].append(mark.text)
                if mark.is_boundary and not mark.text.lower().startswith("boundary"):
                    texts[row].append("boundary")
        marks: dict[int, str] = {}
        for row in sorted(texts):
            marks[row] = event_cell(cells.BETWEEN_EVENTS.join(texts[row]), marks.get(row - 1, ""))
        return {row: self._as_cell(text) for row, text in marks.items()}

    def _row_of(self, onset_s: float, precision_s: float) -> int:
        return nearest_sample(self._plan.timeline.position(onset_s), self._sfreq, precision_s)

    def _as_cell(self, text: str) -> str:
        return quoted(cells.as_text(" ".join(text.splitlines())), self._separator)
