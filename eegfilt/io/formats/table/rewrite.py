"""Writes a table again from its own text, with only the computed cells replaced."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import RecordingError
from eegfilt.frozen import frozen
from eegfilt.io.formats.table import cells
from eegfilt.io.formats.table.cells import clock_seconds, later_clock
from eegfilt.io.formats.table.columns import STATED_RATE, Column, Role, rate_in
from eegfilt.io.formats.table.packed import Cells, NumberCells, as_lines, as_strings, joined
from eegfilt.io.formats.table.reader import TableReader, event_cell
from eegfilt.io.formats.table.rows import RowBlock, SampleTable
from eegfilt.io.model.recording import rate_of
from eegfilt.io.model.sample_map import SampleMap
from eegfilt.io.model.timeline import Source
from eegfilt.io.requests import OutputPlan
from eegfilt.io.text.files import LongText
from eegfilt.io.text.tables import DECLARED_SEPARATOR, bare, quoted, split_leniently
from eegfilt.system.threads import in_order


class Rewrite:
    """A table's text with new samples, and its own header, separator, decimals and encoding."""

    def __init__(self, plan: OutputPlan, source: TableReader, kept: Sequence[int]) -> None:
        """`kept` holds, for each channel of the plan, its index in the source."""
        self._plan, self._source, self._kept = plan, source, kept
        self._layout, self._map = source.table.layout, plan.sample_maps[0]
        self._separator = _separator(plan, source)
        self._channel_columns = [source.channel_columns[index] for index in kept]
        self._columns = _in_order(source, self._channel_columns)
        self._is_whole = self._columns == source.table.columns
        roles = [column.role for column in self._channel_columns]
        self.marker_channels = [n for n, role in enumerate(roles) if role is Role.MARKER]
        self.time_channels = [n for n, role in enumerate(roles) if role is Role.TIME]
        converted = (n for n, place in enumerate(kept) if place in plan.source.converted_places)
        self.computed_channels: Sequence[int] = sorted(plan.changed.union(converted))
        self._followers = {}
        if not plan.keeps_samples:
            self.computed_channels = [n for n, role in enumerate(roles) if role is not Role.TIME]
            self._followers = {
                column.index: follower_of(column, source, self._map)
                for column in self._columns
                if column.role in (Role.TIME, Role.TEXT, Role.SLOW)
            }
        self._preamble = list(self._lines_above())

    def write(self, path: Path, samples: cells.ReadOutput) -> None:
        n_threads = min(self._plan.n_threads, cells.MOST_THREADS)
        with self._source.table.text.create_alike(path) as file:
            file.writelines(line + "\n" for line in self._preamble)
            in_order(partial(self._text, samples), self._work(), file.write, n_threads)

    def as_written(self, path: Path) -> tuple[SampleTable, list[Column]]:
        """The written table, and the column of each channel."""
        moved = {c.index: replace(c, index=n) for n, c in enumerate(self._columns)}
        layout = replace(
            self._layout,
            separator=self._separator,
            width=len(moved),
            preamble=self._preamble,
            first_rows=[[row[index] for index in moved] for row in self._layout.first_rows[:20]],
        )
        text = LongText(path, str(self._plan.path))
        table = replace(self._source.table, text=text, layout=layout, columns=list(moved.values()))
        return table, [moved[column.index] for column in self._channel_columns]

    @property
    def copied_lines(self) -> list[str]:
        """The lines above the rows. Those that eegfilt understands or has changed are blank."""
        layout = self._layout
        understood = (layout.header_at, layout.units_at, layout.zeros_at)
        pairs = enumerate(zip(layout.preamble, self._preamble, strict=True))
        return [new if old == new and at not in understood else "" for at, (old, new) in pairs]

    def _lines_above(self) -> Iterator[str]:
        layout = self._layout
        labels = {layout.header_at: layout.names, layout.units_at: layout.units}
        n_eeg = sum(column.kind == "eeg" for column in self._columns)
        for at, line in enumerate(layout.preamble):
            if at in labels:
                line = self._label_line(line, labels[at])
            elif DECLARED_SEPARATOR.match(line) and self._separator != layout.separator:
                line = f"sep={self._separator}"
            elif at == layout.zeros_at:
                line = self._aside(line)
            elif self._map.step != 1:
                line = STATED_RATE.sub(self._with_new_rate, line, count=1)
            if not self._is_whole:
                line = re.sub(r"(?<=^%Number of channels = )\d+", str(n_eeg), line)
            yield line

    def _label_line(self, line: str, labels: list[str]) -> str:
        """The line of names or of units. It stays as it is unless it must change."""
        old = [labels[column.index] for column in self._columns]
        relabelled = labels.copy()
        for index, column in enumerate(self._channel_columns):
            relabelled[column.index] = self._relabelled(labels[column.index], index)
        new = [relabelled[column.index] for column in self._columns]
        new = [name if name == "-" else cells.without_formula(name) for name in new]
        if self._map.step != 1:
            # OpenViBE states the rate in the name of its time column.
            rate = wording.number(self._plan.channels[0].sfreq, 15)
            new = [re.sub(r"(?<=^Time:)[\d.]+(?=Hz$)", rate, name) for name in new]
        if new == old and self._is_whole and self._separator == self._layout.separator:
            return line
        comment_sign = re.match(r"\s*[#%] ?", line) if cells.is_comment(line) else None
        written = self._separator.join(quoted(name, self._separator) for name in new)
        return comment_sign[0] + written if comment_sign else written

    def _relabelled(self, cell: str, index: int) -> str:
        """A cell above a channel, with any new name and unit in place of the old ones."""
        source, column = self._plan.source, self._channel_columns[index]
        if self._kept[index] in source.converted_places and self._shows_unit(index):
            cell = source.channels[index].unit.join(cell.rsplit(column.unit, 1))
        return cell.replace(column.name, source.new_name(index) or column.name, 1)

    def _shows_unit(self, index: int) -> bool:
        column, layout = self._channel_columns[index], self._layout
        stated = layout.names[column.index] + layout.units[column.index]
        return bool(column.unit) and column.unit in stated

    def unit_of(self, index: int) -> str:
        """A channel's unit as it is read again. One that a maker's layout implies cannot change."""
        channel, old = self._plan.channels[index], self._source.info.channels[self._kept[index]]
        is_free = channel.unit_source is Source.GIVEN or self._shows_unit(index)
        return channel.unit if is_free else old.unit

    def _with_new_rate(self, found: re.Match[str]) -> str:
        # Another sensor's rate, or an earlier one, stays as it is.
        if rate_of(rate_in(found) or 1) != self._plan.source.channels[0].sfreq:
            return found[0]
        rate = self._plan.channels[0].sfreq / (1000 if found["kilo"] else 1)
        line, (first, last) = found.string, found.span("hz")
        return line[found.start() : first] + wording.number(rate, 15) + line[last : found.end()]

    def _stretches(self, rows: RowBlock, start: int) -> Iterator[Stretch]:
        sample_map = self._map
        first, stop = (int(sample_map.outputs_before(at)) for at in (start, start + len(rows)))
        most = max(len(rows), cells.CELLS_AT_ONCE // self._layout.width, 1)
        for at in range(first, max(stop, first + 1), most):
            outputs = np.arange(at, min(at + most, stop))
            held = sample_map.input_at(outputs)
            beyond = float(sample_map.first) + outputs * float(sample_map.step) - held
            beyond[beyond < 1e-6] = 0
            yield Stretch(rows, start, at, held - start, beyond, is_last=at + most >= stop)

    def _work(self) -> Iterator[tuple[Stretch, dict[int, Cells]]]:
        """Each stretch with its followers' cells, which only one thread can find, in order."""
        start = 0
        for rows in self._source.table.blocks():
            if start + len(rows) > self._source.length:
                break
            for stretch in self._stretches(rows, start):
                followers = self._followers.items()
                yield stretch, {n: self._carried_over(follow(stretch)) for n, follow in followers}
            start += len(rows)
        if start != self._source.length:
            raise RecordingError(
                f"{self._source.name} changed while it was being read. Run again once nothing "
                "else is writing to it."
            )

    def _text(self, samples: cells.ReadOutput, work: tuple[Stretch, dict[int, Cells]]) -> str:
        stretch, found = work
        rows, columns = stretch.rows, []
        if len(stretch.held):
            found |= self._computed_cells(stretch, samples) if self.computed_channels else {}
            columns = [found.get(c.index) or self._copied(c, rows) for c in self._columns]
        if columns and not (rows.widths or rows.asides):
            return joined(columns, self._separator)
        return "\n".join([*self._irregular_lines(stretch, columns), ""])

    def _irregular_lines(self, stretch: Stretch, columns: list[Cells]) -> list[str]:
        """The lines of a stretch in which rows end early, or other lines stand among them."""
        lines, rows = as_lines(columns, self._separator), stretch.rows
        if rows.widths and self._is_whole:
            for place, held in enumerate(stretch.held.tolist()):
                left_off = self._separator * (len(columns) - rows.widths.get(held, len(columns)))
                lines[place] = lines[place].removesuffix(left_off)
        for aside in reversed(rows.asides):
            place = int(self._map.outputs_before(stretch.start + aside.place))
            place -= stretch.first_output
            is_here = 0 <= place < len(stretch.held) or (stretch.is_last and place >= 0)
            if is_here and aside.kind != "cut":
                lines.insert(
                    place, aside.text if aside.kind == "comment" else self._aside(aside.text)
                )
        return lines

    def _computed_cells(self, stretch: Stretch, samples: cells.ReadOutput) -> dict[int, Cells]:
        """The new cells by their column's index. An unchanged value keeps its spelling."""
        channels, first = self.computed_channels, stretch.first_output
        values = samples(channels, first, first + len(stretch.held))
        indices = [self._kept[channel] for channel in channels]
        before = self._source.read_stored(indices, stretch.start, stretch.start + len(stretch.rows))
        if not self._plan.keeps_samples:
            before = before[:, stretch.held]
        unchanged = (values == before) | (np.isnan(values) & np.isnan(before))
        found = {}
        for channel, row, is_same in zip(channels, values, unchanged, strict=True):
            column = self._channel_columns[channel]
            new = self._as_cells(row, column, stretch.rows, channel in self._plan.changed)
            if is_same.any():
                new, old = as_strings(new), self._carried_over(stretch.held_cells(column))
                for place in np.flatnonzero(is_same).tolist():
                    new[place] = old[place]
            found[column.index] = new
        return found

    def _as_cells(self, values: Floats, column: Column, rows: RowBlock, filtered: bool) -> Cells:
        """Numbers in the style of the column: its quotes, its leading blank, its decimal mark."""
        model, mark = rows.first_cells[column.index], self._layout.numerals.mark or "."
        before = after = '"' if '"' in model or mark == self._separator else ""
        if model.startswith(" ") and not before and self._separator == self._layout.separator:
            before = " "
        digits = cells.FILTERED_DIGITS if filtered else cells.COPIED_DIGITS
        found = NumberCells(values, digits, mark, before, after)
        tally = self._source.scan.tallies.get(column.index)
        if column.role is Role.MARKER and tally and tally.n_filled < self._source.length:
            pairs = zip(as_strings(found), values.tolist(), strict=True)
            return [cell if value else "" for cell, value in pairs]
        return found

    def _copied(self, column: Column, rows: RowBlock) -> Cells:
        if self._separator == self._layout.separator:
            return rows.cells_of(column.index)
        return self._carried_over(rows.column(column.index))

    def _carried_over(self, written: list[str]) -> list[str]:
        """The input's cells, quoted as the output's separator needs."""
        if self._separator == self._layout.separator:
            return written
        return [quoted(bare(cell), self._separator) for cell in written]

    def _aside(self, line: str) -> str:
        """A line that has the table's cells and is no sample, with the output's columns."""
        if self._is_whole and self._separator == self._layout.separator:
            return line
        row = split_leniently(line, self._layout.separator) + [""] * self._layout.width
        return self._separator.join(self._carried_over([row[c.index] for c in self._columns]))


def _separator(plan: OutputPlan, source: TableReader) -> str:
    """The input's own, unless the output's name or format asks for another."""
    layout, suffix = source.table.layout, plan.path.suffix.lower()
    asks = suffix == f".{plan.format}" and suffix != source.suffix
    if not asks and (plan.format == source.info.format or suffix == ".txt"):
        return layout.separator
    if plan.format == "tsv":
        return "\t"
    return ";" if layout.separator == ";" or layout.numerals.mark == "," else ","


def _in_order(source: TableReader, wanted: list[Column]) -> list[Column]:
    """The output's columns: the wanted channels, in their order, fill the places of channels."""
    channels, kept = {c.index for c in source.channel_columns}, {c.index for c in wanted}
    following = iter(wanted)
    return [
        next(following) if column.index in kept else column
        for column in source.table.columns
        if column.index in kept or column.index not in channels
    ]


@frozen
class Stretch:
    """Some rows of the output, and the block of the input in which they lie."""

    rows: RowBlock
    # The number of the block's first row, and of the first of the output's.
    start: int
    first_output: int
    # For each output row, the place in the block of the last input row that is not after it.
    held: Array
    # And how far beyond that it lies, in input rows.
    beyond: Floats
    # No other stretch of this block follows.
    is_last: bool

    def held_cells(self, column: Column) -> list[str]:
        written = self.rows.column(column.index)
        return [written[place] for place in self.held.tolist()]


Follower = Callable[[Stretch], list[str]]


def follower_of(column: Column, source: TableReader, sample_map: SampleMap) -> Follower:
    """What gives the column's cells for each stretch, in their order."""
    if column.role is Role.TIME:
        return partial(_times, column, source)
    if column.role is Role.SLOW:
        return _Readings(column, source)
    return _Texts(column, source, sample_map)


def _times(column: Column, source: TableReader, stretch: Stretch) -> list[str]:
    """The cells of a time column, interpolated between rows but never across a break."""
    held = stretch.held_cells(column)
    if not stretch.beyond.any():
        return held
    rows, table = stretch.rows, source.table
    if column.is_clock:
        stamps = clock_seconds(list(map(bare, rows.column(column.index))))
    else:
        stamps = table.numbers(rows, [column])[:, 0]
    steps = np.diff(stamps, append=np.nan)
    for at in source.breaks:
        if stretch.start < at <= stretch.start + len(rows):
            steps[at - stretch.start - 1] = np.nan
    is_known = np.abs(steps) < 1000 * column.step
    steps[~is_known] = steps[is_known].mean() if is_known.sum() > 100 else column.step
    later = stretch.beyond * steps[stretch.held]
    decimals = 6 - math.floor(math.log10(column.step or 1.0))
    mark = table.layout.numerals.mark or "."
    for place in np.flatnonzero((later != 0) & np.isfinite(stamps[stretch.held])).tolist():
        text = bare(held[place])
        if column.is_clock:
            new = later_clock(text, later[place])
        else:
            time = round(float(stamps[stretch.held[place]] + later[place]), decimals)
            new = np.format_float_positional(time, trim="-").replace(".", mark)
        needs_quotes = table.layout.separator in new and '"' not in held[place]
        held[place] = f'"{new}"' if needs_quotes else held[place].replace(text, new)
    return held


class _Readings:
    """A column that is filled on some rows only. Each output row takes the newest reading."""

    def __init__(self, column: Column, source: TableReader) -> None:
        tally = source.scan.tallies.get(column.index)
        self._column, self._is_full = column, bool(tally and tally.n_filled == source.length)
        self._last_row, self._waiting = -1, ""

    def __call__(self, stretch: Stretch) -> list[str]:
        if self._is_full:
            return stretch.held_cells(self._column)
        written, found = stretch.rows.column(self._column.index), []
        for place in stretch.held.tolist():
            passed = written[max(self._last_row + 1 - stretch.start, 0) : place + 1]
            found.append(next(filter(bare, reversed(passed)), self._waiting))
            self._last_row, self._waiting = stretch.start + place, ""
        if stretch.is_last:
            rest = written[max(self._last_row + 1 - stretch.start, 0) :]
            self._waiting = next(filter(bare, reversed(rest)), self._waiting)
        return found


class _Texts:
    """A column of text. What lasts is held; an event is put on the first row not before it."""

    def __init__(self, column: Column, source: TableReader, sample_map: SampleMap) -> None:
        self._column, self._separator = column, source.table.layout.separator
        runs = source.scan.tallies[column.index].runs or ()
        fillers = [text for _, text in runs if cells.is_filler(text)]
        self._filler = quoted(fillers[0] if fillers else "", self._separator)
        edges, last = source.segment_edges(), sample_map.outputs_per_trial - 1
        self._events: dict[int, list[str]] = defaultdict(list)
        self._event_rows: set[int] = set()
        self._above = ""
        for start, stop, text in source.texts_in(column):
            row, end = (int(sample_map.outputs_before(at)) for at in (start, stop))
            is_point = stop - start == 1 and fillers
            if stop > sample_map.first and (is_point or row == end):
                self._events[sample_map.in_its_segment(edges, start, min(row, last))].append(text)
                self._event_rows.update(range(start, stop))

    def __call__(self, stretch: Stretch) -> list[str]:
        found = stretch.held_cells(self._column)
        for place, row in enumerate((stretch.start + stretch.held).tolist()):
            if row in self._event_rows:
                found[place] = self._filler
            if events := self._events.get(stretch.first_output + place):
                lasting = bare(found[place])
                texts = events if cells.is_filler(lasting) else [*events, lasting]
                above = bare(found[place - 1] if place else self._above)
                cell = event_cell(cells.BETWEEN_EVENTS.join(texts), above)
                found[place] = quoted(cell, self._separator)
        self._above = found[-1] if found else self._above
        return found
