"""Reads tables of samples."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from fractions import Fraction
from functools import partial
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.errors import Notices, OptionError, RecordingError, on_failure
from eegfilt.io.formats.arrays import default_name
from eegfilt.io.formats.table import cells
from eegfilt.io.formats.table.cells import epoch_unit_s
from eegfilt.io.formats.table.columns import (
    Column,
    Maker,
    Role,
    check_channels_are_not_stacked,
    find_columns,
    long_form_error,
    names_the_channels,
    numbers_recordings,
    opens_with_zeros,
    recognise,
    stated_rates_hz,
    warn_of_mixed_kinds,
)
from eegfilt.io.formats.table.layout import find_layout, no_samples
from eegfilt.io.formats.table.rows import ColumnTally, SampleTable, TableScan
from eegfilt.io.infer.channels import TRIGGER, is_data
from eegfilt.io.infer.clock import (
    Breaks,
    Clock,
    ClockEvidence,
    Device,
    Stamps,
    fitting_unit_s,
    settle_clock,
)
from eegfilt.io.infer.codes import CODES_CHANGE_BELOW
from eegfilt.io.infer.counters import CounterSummary, study_counter
from eegfilt.io.infer.encoding import decoder_for
from eegfilt.io.infer.stamps import StampSummary, study_stamps
from eegfilt.io.infer.vocabulary import is_time_name, mentions_time, seconds_in
from eegfilt.io.model.recording import Channel, Info, Reader, Recording
from eegfilt.io.model.timeline import TRIAL, Annotation, Source
from eegfilt.io.requests import ReadOptions
from eegfilt.io.text.files import LongText
from eegfilt.io.text.tables import bare, split_leniently
from eegfilt.wording import flag, number, numbers

_KINDS = {Role.TIME: "time", Role.COUNTER: "counter", Role.MARKER: TRIGGER}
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
        self.scan = TableScan(self.table, options.scratch_folder, held, options.n_threads)
        self.length = self.scan.samples.length
        self._check_shape(options.time_axis)
        evidence = clock_evidence(self.table, self.scan, maker, options.sfreq, self.notices)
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

    def texts_in(self, column: Column) -> Iterator[tuple[int, int, str]]:
        """The first row, the end and the text of each run of a column that is no filler."""
        runs, above = [*(self.scan.tallies[column.index].runs or ()), (self.length, "")], ""
        for (start, cell), (stop, _) in pairwise(runs):
            is_guarded = cell.startswith("'") and _needs_guard(cell[1:], above)
            if not cells.is_filler(cell):
                yield start, stop, cell[1:] if is_guarded else cell
            above = cell

    def segment_edges(self) -> list[int]:
        """The rows at which the table's own breaks and boundaries begin a segment, and its end."""
        timeline, sfreq = self.info.timeline, float(self.info.channels[0].sfreq)
        onsets = (a.onset_s for a in timeline.annotations if a.boundary_prefix)
        marked = (round(timeline.position(onset) * sfreq) for onset in onsets)
        return sorted({0, *self.breaks, *marked, self.length})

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
            is_spare = epoch_unit_s(column.first_time) and not any(
                each.role is Role.SIGNAL for each in later
            )
            return not (column.name or column.is_clock or is_spare)
        return column.role in (Role.SIGNAL, Role.COUNTER, Role.MARKER)

    def _channel(self, column: Column, sfreq: Fraction, options: ReadOptions) -> Channel:
        kind = _KINDS.get(column.role) or column.kind or column.kind_by_name
        if is_data(kind):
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
        if not (stamps and column and (unit_s := epoch_unit_s(stamps.first))):
            return None
        zone = None if column.is_clock else timezone.utc
        return datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=stamps.first * unit_s)

    def _changes_of_trial(self) -> Breaks:
        """The rows at which another trial or person begins. Only times could show it unbroken."""
        breaks: dict[int, tuple[str, float]] = {}
        for column in filter(numbers_recordings, self.table.columns):
            tally = self.scan.tallies.get(column.index)
            runs = tally.runs if tally and tally.n_filled == self.length else None
            if runs and 1 < len(runs) < self.length / 10 and _look_like_trial_labels(runs):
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
            prefix = f"{column.name}: " if column.name and not column.is_named_as_marker else ""
            for start, stop, text in self.texts_in(column):
                for event in column.events_in(prefix + text):
                    yield start, stop - start if stop - start > 1 else 0, event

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


def _open_table(text: LongText, notices: Notices) -> tuple[SampleTable, Maker | None]:
    maker, layout = recognise(find_layout(text))
    if opens_with_zeros(layout, maker):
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
            raise long_form_error(text.name, column)
        if column.step < 0:
            raise RecordingError(
                f"The times in {column.title} of {text.name} run backwards. Sort its rows by time."
            )
    return SampleTable(text, layout, columns, bool(maker and maker.has_event_rows)), maker


def event_cell(text: str, above: str) -> str:
    """An event's cell, given the cell above it. An apostrophe keeps it from being overlooked."""
    return "'" + text if _needs_guard(text, above) else text


def _needs_guard(text: str, above: str) -> bool:
    """Whether it would be read as "no event", or as more of the event above it."""
    return bool(text) and (cells.is_filler(text) or text == above)


def _look_like_trial_labels(runs: list[tuple[int, str]]) -> bool:
    """Whether each run has a value of its own, and not a code between stretches of one filler."""
    return 2 * sum(cells.is_filler(text) for _, text in runs) < max(len(runs) - 1, 3)


def _decoded(texts: list[str], what: str, notices: Notices) -> list[str]:
    """Texts in which the bytes that are not UTF-8 have been given their likeliest meaning."""
    raw = [text.encode("utf-8", "surrogateescape") for text in texts]
    decode = decoder_for(raw)
    decode.tell(notices, what)
    return list(map(decode, raw))


# --- Settles the roles that a table's first rows left open.

# A column with a bad cell is still a signal if its numbers change on this share of the rows, and
# make up that share of its changes. Events are far rarer than that, and signals far more restless.
_VARYING_ROWS, _VARYING_RUNS = 0.25, 0.2
# Text that changes on over half the rows, and more often than this, is no events.
_MOST_EVENTS_IN_BUSY_TEXT = 100
# A stretch of signal fills over so many rows, with about as many runs as rows. Lone events have
# twice as many runs as rows, counting the empty ones between them, and held readings far fewer.
_SHORTEST_STRETCH, _RUNS_PER_ROW_OF_SIGNAL = 50, (0.5, 1.2)
# Markers change on less than this share of the rows.
_MARKER_ROWS = 0.1


def settle_roles(table: SampleTable, scan: TableScan, notices: Notices) -> None:
    """Give each open column its role, and say which columns are not taken for signals."""
    loose = [column for column in table.columns if column.index in scan.tallies]
    for column in loose:
        column.role = _role(column, scan.tallies[column.index], scan.samples.length)
    _set_codes_apart(loose, table, scan, notices)
    name, runs = table.text.name, {index: tally.runs for index, tally in scan.tallies.items()}
    check_channels_are_not_stacked(name, table.columns, runs, scan.samples.length, notices)
    warn_of_mixed_kinds(name, table.layout, table.columns, notices)
    told = [column for column in table.columns if column.name or column not in loose]
    parts = []
    roles = (Role.TIME, Role.COUNTER, Role.MARKER, Role.TEXT, Role.SLOW)
    for role in roles:
        if found := [column for column in told if column.role is role]:
            parts.append(f"{role.value} in {_titles(found)}")
    # That times are not filtered goes without saying.
    if any(column.role in roles[1:] for column in told):
        notices.note("table-columns", f"These are never filtered: {'; '.join(parts)}.")


def _set_codes_apart(
    loose: list[Column], table: SampleTable, scan: TableScan, notices: Notices
) -> None:
    length = scan.samples.length
    coded = [c for c in loose if _looks_coded(c, scan.tallies[c.index], table, length)]
    n_signals = sum(column.role is Role.SIGNAL for column in table.columns)
    # Where every signal is that plain, they are test signals.
    if not coded or len(coded) >= n_signals:
        return
    for column in coded:
        column.kind = TRIGGER if scan.tallies[column.index].n_runs > 1 else "misc"
    notices.note(
        "coded-columns",
        f"Whole numbers that seldom change are taken for codes, in {_titles(coded)}. "
        f"{flag('picks')} can have them filtered.",
    )


def _role(column: Column, tally: ColumnTally, length: int) -> Role:
    is_marker = column.role is Role.MARKER or column.is_named_as_marker
    if tally.complaint:
        return _role_of_text(tally, length, is_marker)
    if not tally.n_filled:
        return Role.SIGNAL if column.is_named_as_signal else Role.TEXT
    if is_marker:
        return Role.MARKER
    fewest, most = _RUNS_PER_ROW_OF_SIGNAL
    is_stretch = (
        tally.n_filled > _SHORTEST_STRETCH and fewest < tally.n_runs / tally.n_filled < most
    )
    if tally.n_filled > length / 2 or is_stretch or column.is_named_as_signal:
        return Role.SIGNAL
    return Role.MARKER if tally.is_whole and tally.n_runs < _MARKER_ROWS * length else Role.SLOW


def _role_of_text(tally: ColumnTally, length: int, is_marker: bool) -> Role:
    """The role of a column with words in it. Raises its complaint if it is a damaged signal."""
    varies = tally.n_numeric_runs > max(_VARYING_ROWS * length, _VARYING_RUNS * tally.n_runs)
    if varies and not is_marker and tally.complaint:
        raise tally.complaint
    if is_marker and tally.runs:
        return Role.TEXT
    is_busy = tally.runs is None or tally.n_runs > max(length / 2, _MOST_EVENTS_IN_BUSY_TEXT)
    return Role.SLOW if is_busy else Role.TEXT


def _looks_coded(column: Column, tally: ColumnTally, table: SampleTable, length: int) -> bool:
    """Whether it holds whole numbers that seldom change, under a name or at either end."""
    others = [c.index for c in table.columns if c.role is not Role.TIME]
    is_at_end = column.index in (others[0], others[-1])
    is_open = column.role is Role.SIGNAL and not column.kind
    is_plain = tally.is_whole and tally.n_runs < CODES_CHANGE_BELOW * length
    return (
        is_open
        and is_plain
        and (is_at_end if column.is_anonymous else not column.is_named_as_signal)
    )


def _titles(columns: list[Column]) -> str:
    names = [column.name[:40] or str(column.index + 1) for column in columns]
    return f"{wording.noun_for(len(names), 'column')} {wording.some(names)}"


# --- Gathers what a table says about time: a stated rate, its time column and its counter.

_DAY_S = 86400.0
# From 1990 to 2100, as spreadsheets and as MATLAB count days.
_DAYS_OF_OUR_TIME = (32874, 73051), (726834, 767011)
# What the step of a time column without a unit tells.
_DAYS_BELOW = 2e-6
_SURELY_SECONDS = 0.02  # 50 Hz or more
_LIKELY_MILLISECONDS = 0.5
_NO_USUAL_UNIT = 50  # under 20 Hz even as milliseconds


def clock_evidence(
    table: SampleTable,
    scan: TableScan,
    maker: Maker | None,
    given_hz: float | None,
    notices: Notices,
) -> ClockEvidence:
    """Study the time column and the counter."""
    length, column = scan.samples.length, scan.time_column
    first = float(scan.stamps(0, 1)[0])
    counter = _counter(scan)
    summary = study_stamps(scan.stamps, length, counter) if column else None
    stated_hz = _stated_rate_hz(table, given_hz, summary)
    known_hz, stamps = stated_hz or given_hz, None
    if column and _holds_times(column, first, summary, known_hz):
        unit_s = _unit_s(table.text.name, column, first, summary, known_hz, notices)
        stamps = Stamps(f"the times in its {column.title}", first, unit_s, summary)
    elif column and not column.name and any(table.layout.names):
        column.role = Role.COUNTER
    elif column and not mentions_time(column.name):
        column.role = Role.SIGNAL
    device = Device(maker.title, maker.rates_hz, maker.advice_if_slow) if maker else None
    return ClockEvidence(table.text.name, given_hz, stated_hz, stamps, counter, device)


def _holds_times(
    column: Column, first: float, summary: StampSummary | None, known_hz: float | None
) -> bool:
    """Whether it is the time column. If only its first values said so, all must bear that out."""
    if column.is_clock or is_time_name(column.name) or epoch_unit_s(first):
        return True
    if summary is None or summary.stray:
        return False
    return not known_hz or fitting_unit_s(summary.period, known_hz) is not None


def _counter(scan: TableScan) -> CounterSummary | None:
    """The counter that shows most. Row labels show dropped rows, and a device's lost packets."""
    length = scan.samples.length
    counters = [study_counter(partial(scan.counts, n), length) for n in range(scan.n_counters)]
    return max(filter(None, counters), key=lambda each: len(each.breaks), default=None)


def _unit_s(
    name: str,
    column: Column,
    first: float,
    summary: StampSummary | None,
    known_hz: float | None,
    notices: Notices,
) -> float | None:
    """The unit of the time column in seconds; None if only its breaks can be used."""
    if summary is None:
        return None
    if column.is_clock:
        return 1.0
    if certain := seconds_in(column.unit) or epoch_unit_s(first):
        return certain
    step = summary.period
    if step < _DAYS_BELOW and any(low < first < high for low, high in _DAYS_OF_OUR_TIME):
        return _DAY_S
    # Steps of 1 may be milliseconds, seconds or samples.
    if math.isclose(step, 1, abs_tol=1e-9):
        return None
    if known_hz:
        return fitting_unit_s(step, known_hz) or _likeliest_unit_s(step)
    return _guessed_unit_s(name, column, step, notices)


def _likeliest_unit_s(step: float) -> float | None:
    if step >= _NO_USUAL_UNIT:
        return None
    return 1.0 if step < _LIKELY_MILLISECONDS else 1e-3


def _guessed_unit_s(name: str, column: Column, step: float, notices: Notices) -> float | None:
    """The unit of times that have none, with a warning unless they can only be seconds."""
    unit_s, is_doubtful = _likeliest_unit_s(step), step > _SURELY_SECONDS
    if unit_s is None or (is_doubtful and not column.name):
        return None
    if is_doubtful or not is_time_name(column.name):
        unit = "seconds" if unit_s == 1 else "milliseconds"
        notices.warn(
            "time-unit-guessed",
            f"The times in {column.title} of {name} advance by {number(step, 4)}, which "
            f"was taken for {unit}. Confirm the rate with {flag('sfreq')}, or name the column "
            "'time (s)' or 'time (ms)'.",
        )
    return unit_s


def _stated_rate_hz(
    table: SampleTable, given_hz: float | None, clock: StampSummary | None
) -> float | None:
    """The rate that a line above the rows states. Of several, the times or the user must choose."""
    stated = stated_rates_hz(table.layout)
    if clock and not given_hz:
        stated = [hz for hz in stated if fitting_unit_s(clock.period, hz)] or stated
    if len(stated) < 2:
        return next(iter(stated), None)
    if given_hz not in stated:
        raise OptionError(
            f"The lines above the rows of {table.text.name} state more than one sampling rate: "
            f"{numbers(stated)} Hz. Choose that of the rows with {flag('sfreq')}."
        )
    return given_hz
