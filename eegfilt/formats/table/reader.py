"""Reads tables of samples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from fractions import Fraction
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.errors import Notices, OptionError, RecordingError, on_failure
from eegfilt.formats.arrays.grids import default_name
from eegfilt.formats.arrays.policy import Breaks, Clock, ClockEvidence, Stamps, settle_clock
from eegfilt.formats.requests import ReadOptions
from eegfilt.formats.table import cells, makers, times, timing
from eegfilt.formats.table.columns import (
    Column,
    Role,
    find_columns,
    names_the_channels,
    numbers_recordings,
)
from eegfilt.formats.table.layout import find_layout, no_samples
from eegfilt.formats.table.roles import settle_roles
from eegfilt.formats.table.rows import Table
from eegfilt.formats.table.scan import Scan
from eegfilt.model import channel_types
from eegfilt.model.code_pages import decoder_for
from eegfilt.model.recording import Channel, Info, Reader, Recording
from eegfilt.model.timeline import TRIAL, Annotation, Source
from eegfilt.textfiles.lines import LongText
from eegfilt.textfiles.tokeniser import bare, split_leniently
from eegfilt.wording import flag

_KINDS = {Role.TIME: "time", Role.COUNTER: "counter", Role.MARKER: channel_types.TRIGGER}
# No table states these, so an output that keeps them from being filtered has lost nothing.
_JUDGED_KINDS = ("counter", "misc")


class TableReader(Reader):
    """A table that has been read through once. Its numeric columns are the channels."""

    interleaved = True
    stored_dtype = np.dtype(np.float64)

    def __init__(self, path: Path, name: str, options: ReadOptions, held: ExitStack) -> None:
        self.name, self.notices, self._held = name, Notices(), held
        self.table, maker = _open_table(LongText(path, name), self.notices)
        self.suffix = Path(name.lower().removesuffix(".gz")).suffix
        has_tabs = self.table.layout.separator == "\t" and self.suffix != ".csv"
        self.scan = Scan(self.table, options.scratch_folder, held)
        self.length = self.scan.samples.length
        self._check_shape(options.time_axis)
        evidence = timing.gather(self.table, self.scan, maker, options.sfreq, self.notices)
        settle_roles(self.table, self.scan, self.notices)
        # The column of each channel. Without names, a channel's index is its column's.
        self.channel_columns = [c for c in self.table.columns if self._is_channel(c)]
        if not any(column.role is Role.SIGNAL for column in self.channel_columns):
            raise RecordingError(
                f"{name} has no column of samples, only times, counters, markers or text. Check "
                "that it is the right file, and that its numbers have no units beside them."
            )
        clock = settle_clock(evidence, self.notices, self._marked_breaks(evidence))
        self.breaks = clock.breaks
        self.info = Info(
            name,
            "tsv" if has_tabs else "csv",
            tuple(self._channel(column, clock.sfreq, options) for column in self.channel_columns),
            replace(clock.timeline, annotations=self._annotations(clock)),
            rate_source=clock.source,
            start=self._start(evidence.stamps),
            extras=tuple(f"the {c.title}" for c in self.table.columns if c.role is Role.SLOW),
        )
        self._tell_of_asides()

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        columns = [self.channel_columns[index] for index in channels]
        values = self.scan.samples.read([self.scan.places[c.index] for c in columns], start, stop)
        for row, column in zip(values, columns, strict=True):
            if column.role is Role.MARKER:
                row[np.isnan(row)] = 0
        return values

    def close(self) -> None:
        self._held.close()

    def _check_shape(self, time_axis: int | None) -> None:
        width = self.table.layout.width
        if not self.length:
            raise no_samples(self.table.text)
        is_named = self.table.layout.header_at is not None and self.scan.time_column
        if time_axis in (1, -1) or (time_axis is None and width > self.length and not is_named):
            raise OptionError(
                f"{self.name} has {wording.count(self.length, 'row')} and {width} columns, so its "
                "rows seem to be channels. Save it transposed, with a row for each sample. If its "
                f"rows are samples, add {flag('time_axis')} 0."
            )

    def _is_channel(self, column: Column) -> bool:
        if column.role is Role.TIME:
            # Unix times fit few formats, so they are a channel only to keep the signals' numbers.
            later = self.table.columns[column.index :]
            is_spare = times.epoch_unit_s(column.first_time) and not any(
                each.role is Role.SIGNAL for each in later
            )
            return not (column.name or column.is_clock or is_spare)
        return column.role in (Role.SIGNAL, Role.COUNTER, Role.MARKER)

    def _channel(self, column: Column, sfreq: Fraction, options: ReadOptions) -> Channel:
        kind = _KINDS.get(column.role) or column.kind or column.kind_by_name
        if channel_types.is_data(kind):
            (column.unit,) = options.units_of([column.unit], self.name)
        name = column.name or default_name(column.index)
        is_signal = column.role is Role.SIGNAL and kind != "time"
        return Channel(
            name,
            kind,
            column.unit,
            sfreq,
            self.length,
            kind_source=Source.stated_if(
                kind not in _JUDGED_KINDS and (bool(column.kind) or not is_signal)
            ),
            unit_source=column.unit_source,
            is_signal=is_signal,
        )

    def _marked_breaks(self, evidence: ClockEvidence) -> Breaks:
        """The breaks that a repeated header shows or, without times, a change of trial."""
        breaks = {
            aside.place: ("repeated header", 0.0)
            for aside in self.scan.asides
            if aside.kind == "header" and 0 < aside.place < self.length
        }
        return breaks if evidence.stamps else {**breaks, **self._changes_of_trial()}

    def _start(self, stamps: Stamps | None) -> datetime | None:
        """The time of the first row, if the times count from 1970."""
        column = self.scan.time_column
        if not (stamps and column and (unit_s := times.epoch_unit_s(stamps.first))):
            return None
        zone = None if column.is_clock else timezone.utc
        return datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=stamps.first * unit_s)

    def _changes_of_trial(self) -> Breaks:
        """The rows at which another trial or person begins. Only times could show it unbroken."""
        breaks: dict[int, tuple[str, float]] = {}
        for column in filter(numbers_recordings, self.table.columns):
            tally = self.scan.tallies.get(column.index)
            runs = tally.runs if tally and tally.n_filled == self.length else None
            if runs and 1 < len(runs) < self.length / 10 and _are_no_pulses(runs):
                breaks.update((start, (TRIAL, 0.0)) for start, _ in runs[1:])
                self.notices.note(
                    "trials-assumed",
                    f"{self.name} has no times, so it is split wherever its {column.title} "
                    "changes. If the samples run on without a break, add --no-split.",
                )
        return breaks

    def _annotations(self, clock: Clock) -> tuple[Annotation, ...]:
        """The table's text as annotations."""
        sfreq = float(clock.sfreq)
        events = list(chain(self._texts_in_columns(), self._texts_in_event_rows()))
        texts = _decoded([text for *_, text in events], "The table's texts", self.notices)
        annotations = [
            Annotation(clock.timeline.onset(start / sfreq), length / sfreq, cells.from_text(part))
            for (start, length, _), text in zip(events, texts, strict=True)
            for part in text.split(cells.BETWEEN_EVENTS)
        ]
        return tuple(sorted(annotations, key=lambda annotation: annotation.onset_s))

    def _texts_in_columns(self) -> Iterator[tuple[int, int, str]]:
        """The first row, the length and the text of each run. A single row has no length."""
        for column in (c for c in self.table.columns if c.role is Role.TEXT):
            runs = [*(self.scan.tallies[column.index].runs or ()), (self.length, "")]
            prefix = f"{column.name}: " if column.name and not column.is_named_as_marker else ""
            for (start, text), (stop, _) in pairwise(runs):
                if not cells.is_filler(text):
                    yield start, stop - start if stop - start > 1 else 0, prefix + text

    def _texts_in_event_rows(self) -> Iterator[tuple[int, int, str]]:
        for aside in (aside for aside in self.scan.asides if aside.kind == "event"):
            row = split_leniently(aside.text, self.table.layout.separator)
            if text := bare(row[-1]):
                yield min(aside.place, self.length - 1), 0, text

    def _tell_of_asides(self) -> None:
        scan = self.scan
        is_counted = scan.time_column or scan.n_counters
        for aside in (aside for aside in scan.asides if aside.kind == "cut"):
            self.notices.warn(
                "truncated",
                f"Line {aside.line}, the last of {self.name}, is no whole row, and is left out.",
            )
        empty = [a.line for a in scan.asides if a.kind == "empty" and 0 < a.place < self.length]
        if empty and not is_counted:
            self.notices.warn(
                "empty-rows",
                f"{self.name} has {wording.count(len(empty), 'empty row')} among its samples, "
                f"first on line {empty[0]}. They are left out; write NaN for missing samples.",
            )
        if scan.n_missing_times:
            self.notices.note(
                "times-missing",
                f"The time is missing in {wording.count(scan.n_missing_times, 'row')}, taken to "
                "lie evenly between the others.",
            )


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    held = ExitStack()
    with on_failure(held.close):
        return TableReader(path, name, options, held).recording()


def _open_table(text: LongText, notices: Notices) -> tuple[Table, makers.Maker | None]:
    maker, layout = makers.recognise(find_layout(text))
    if makers.opens_with_zeros(layout, maker):
        first = next(text.blocks(len(layout.preamble)))[1][0]
        above, rows = layout.preamble, layout.first_rows
        layout = replace(layout, preamble=[*above, first], first_rows=rows[1:], zeros_at=len(above))
        notices.note("row-of-zeros", "The first row, of zeros only, is no sample.")
    labels = _decoded(layout.names + layout.units, "The columns' names", notices)
    columns = find_columns(layout, labels[: layout.width], labels[layout.width :])
    if maker:
        maker.assign(layout, columns)
        notices.note("table-layout", f"The table is laid out as {maker.title} writes it.")
    for column in columns:
        if names_the_channels(column, layout):
            raise RecordingError(
                f"{text.name} is in long form: its {column.title} names a channel on each row. "
                "Pivot it, so that each channel has a column."
            )
        if column.step < 0:
            raise RecordingError(
                f"The times in {column.title} of {text.name} run backwards. Sort its rows by time."
            )
    return Table(text, layout, columns, bool(maker and maker.has_event_rows)), maker


def _are_no_pulses(runs: list[tuple[int, str]]) -> bool:
    """Whether each run has a value of its own, and not a code between stretches of one filler."""
    return 2 * sum(cells.is_filler(text) for _, text in runs) < max(len(runs) - 1, 3)


def _decoded(texts: list[str], what: str, notices: Notices) -> list[str]:
    """Texts in which the bytes that are not UTF-8 have been given their likeliest meaning."""
    raw = [text.encode("utf-8", "surrogateescape") for text in texts]
    decode = decoder_for(raw)
    decode.tell(notices, what)
    return list(map(decode, raw))
