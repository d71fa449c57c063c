"""A table made from a recording in another format: a time column, the channels, and the marks."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.formats.requests import OutputPlan
from eegfilt.formats.table import cells
from eegfilt.formats.table.columns import Column, Role
from eegfilt.formats.table.layout import Layout
from eegfilt.formats.table.rows import Table
from eegfilt.model.timeline import nearest_sample
from eegfilt.textfiles.lines import LongText
from eegfilt.textfiles.numerals import Numerals
from eegfilt.textfiles.tokeniser import quoted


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
        with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            # Without the mark, Excel reads what is not ASCII in the local code page.
            is_ascii = self._header.isascii() and all(map(str.isascii, self._marks.values()))
            file.write(("" if is_ascii else "\ufeff") + self._header + "\n")
            for start in range(0, self._length, most):
                columns = self._columns(samples, start, min(start + most, self._length))
                file.write("\n".join(cells.joined(columns, self._separator)) + "\n")

    def as_written(self, path: Path) -> tuple[Table, list[Column]]:
        """The written table, and the column of each channel."""
        blank = [""] * self._width
        layout = Layout(
            self._separator, self._width, [""], None, None, blank, blank, [], Numerals([], ",")
        )
        columns = [Column(index, "", "", Role.SIGNAL) for index in range(self._width)]
        table = Table(LongText(path, str(self._plan.path)), layout, columns)
        return table, columns[1 : len(self._plan.channels) + 1]

    def _columns(self, samples: cells.ReadOutput, start: int, stop: int) -> list[list[str]]:
        rows = np.arange(start, stop)
        trial, within = np.divmod(rows, self._length // self._plan.source.info.n_trials)
        times = within / self._sfreq if self._has_trials else self._onsets(rows)
        decimals = max(math.ceil(math.log10(self._sfreq)), 0) + 6
        columns = [cells.numbers_as_cells(times.round(decimals), cells.COPIED_DIGITS)]
        for index, row in enumerate(samples(self.computed_channels, start, stop)):
            digits = cells.FILTERED_DIGITS if index in self._plan.changed else cells.COPIED_DIGITS
            columns.append(cells.numbers_as_cells(row, digits))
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
        return {row: self._as_cell(cells.BETWEEN_EVENTS.join(each)) for row, each in texts.items()}

    def _row_of(self, onset_s: float, precision_s: float) -> int:
        return nearest_sample(self._plan.timeline.position(onset_s), self._sfreq, precision_s)

    def _as_cell(self, text: str) -> str:
        return quoted(cells.as_text(" ".join(text.splitlines())), self._separator)
