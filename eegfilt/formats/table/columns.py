"""What each column of a table holds, judged by its name and its first rows."""

from __future__ import annotations

import operator
import re
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.formats.table import times
from eegfilt.formats.table.cells import from_text, is_value
from eegfilt.formats.table.layout import Layout
from eegfilt.job.codes import are_codes
from eegfilt.model import channel_types, units
from eegfilt.model.timeline import Source
from eegfilt.model.vocabulary import (
    is_no_number,
    is_time_name,
    mentions_time,
    seconds_in,
    unit_in_name,
    words_of,
)

_COUNTER_NAME = re.compile(
    r"(eeg )?((sample|packet|package|frame|row) ?)?(index|idx|counter|count|cnt|number|num|nr|no)"
    r"|(sample|packet|frame) ?id|samples?|packet|frame|row|n|seq(uence)?( number)?|unnamed 0"
)
_MARKER_NAME = re.compile(
    r"marker.*|.*marker|(event|stim|stimulus|stimulation|trigger|class|trial|epoch|label)s?"
    r"( ?(id|code|type|name|value|label|date|duration|number|\d+))?"
    r"|annotations?|elements|conditions?|comments?|notes?|tags?|description|stage"
    r"|(subject|participant|session|run|block)( ?id)?|target"
)
_UNIT_AFTER_NAME = re.compile(r"(.*?\S)\s*(?:[(\[]([^()\[\]]{1,12})[)\]]|[_/ ]([munµμ]V|[mu]v))")
# The most rows that share one time.
_LONGEST_PACKET = 150
# These part columns that advance from signals, of whose steps about half fall. They are set wide of
# both, and not fitted to any file. Times that jitter mostly rise; a counter falls only as it wraps.
_MOSTLY_RISING, _NEARLY_ALWAYS_RISING = 0.7, 0.9
# Steps are even if this share of them is within that share of the usual one, which allows for
# times that are rounded to a third of a period.
_EVEN_SHARE, _EVEN_SLACK = 0.95, 0.35
# Larger even steps are likelier milliseconds than a count.
_LARGEST_COUNTER_STEP = 2
# Fewer steps tell nothing of a column; this many cells tell whether it holds dates.
_FEWEST_STEPS, _CELLS_FOR_DATES = 8, 20
_NUMBERED = re.compile(r"(ch|chan|channel|e|el|electrode|exg|v|col|column|x)? ?\d+")


class Role(Enum):
    SIGNAL = "signal"
    TIME = "time"
    COUNTER = "counter"
    # Codes of events, or of states.
    MARKER = "marker"
    TEXT = "text"
    # Neither a channel nor events: the readings of a slower sensor, or text that keeps changing.
    SLOW = "other readings"
    # Only the whole file can tell.
    OPEN = "open"


@dataclass
class Column:
    index: int
    name: str
    unit: str
    role: Role
    # Its channel's type, where the maker's layout or the values tell more than the name.
    kind: str | None = None
    unit_source: Source = Source.STATED
    # Its times are dates or times of day.
    is_clock: bool = False
    # Its first time, and how far its times advance in a row near the start.
    first_time: float = 0.0
    step: float = 0.0

    @property
    def title(self) -> str:
        """What a message calls it."""
        return f"column {self.name[:40] or self.index + 1}"

    @property
    def kind_by_name(self) -> str:
        return channel_types.classify(self.name, self.unit)

    @property
    def is_anonymous(self) -> bool:
        """Whether it has no name, or only the number that pandas or R gives to a column."""
        return bool(re.fullmatch(r"([VX]?\d+)?", self.name))

    @property
    def is_named_as_signal(self) -> bool:
        kind = self.kind or self.kind_by_name
        is_numbered = _NUMBERED.fullmatch(words_of(self.name))
        in_volts = units.in_si(self.unit)
        return bool(kind in channel_types.BRAIN_TYPES or is_numbered or in_volts)

    @property
    def is_named_as_marker(self) -> bool:
        is_trigger = self.kind_by_name == channel_types.TRIGGER
        return is_trigger or bool(_MARKER_NAME.fullmatch(words_of(self.name)))


def find_columns(layout: Layout, names: list[str], unit_cells: list[str]) -> list[Column]:
    columns = []
    for index, cells in enumerate(zip(*layout.first_rows, strict=True)):
        name, unit = _name_and_unit(from_text(names[index]), unit_cells[index])
        column = Column(index, name, unit, Role.OPEN)
        _judge(column, [cell for cell in cells if cell], layout)
        columns.append(column)
    return columns


def names_the_channels(column: Column, layout: Layout) -> bool:
    """Whether it tells, row by row, whose value the row holds, as in a table in long form."""
    cells = [row[column.index] for row in layout.first_rows]
    is_named_so = re.fullmatch(
        r"(ch|chan|channel|electrode|sensor|variable)( ?(name|id))?", words_of(column.name)
    )
    takes_turns = sum(map(operator.ne, cells, cells[1:])) > 0.9 * len(cells)
    return (
        bool(is_named_so) and takes_turns and 3 * len(set(cells)) < len(cells) and layout.width > 1
    )


def numbers_recordings(column: Column) -> bool:
    """Whether its name says that it tells which trial, session or person a row belongs to."""
    pattern = r"(trial|epoch|subject|participant|session|run)( ?(id|number))?"
    return bool(re.fullmatch(pattern, words_of(column.name)))


def _name_and_unit(name: str, unit: str) -> tuple[str, str]:
    found = _UNIT_AFTER_NAME.fullmatch(name[:200])
    stated = (found[2] or found[3]) if found else ""
    if found and (units.in_si(stated) or seconds_in(stated)):
        return found[1], stated
    return name, unit.strip("()[] ") or unit_in_name(name)


def _judge(column: Column, filled: list[str], layout: Layout) -> None:
    """Give a column its role, or leave it open."""
    numbers, opening = _numbers(filled, layout), filled[:_CELLS_FOR_DATES]
    is_dense = len(filled) > len(layout.first_rows) / 2
    is_time = _is_named_as_time(column, numbers)
    if is_dense and sum(map(times.is_clock, opening)) > len(opening) / 2:
        column.is_clock = True
        seconds = times.clock_seconds(filled)
        seconds = seconds[np.isfinite(seconds)]
        _take_as_times(column, times.past_midnight(seconds, seconds[0]))
    elif is_time and len(numbers):
        _take_as_times(column, numbers)
    elif column.is_named_as_marker:
        return
    elif is_dense and len(numbers) > len(filled) / 2:
        column.role = _role_of_numbers(column, numbers, layout)
        if column.role is Role.TIME:
            _take_as_times(column, numbers)
    elif is_time and filled:
        column.role = Role.SLOW
    elif _holds_damaged_numbers(column, filled):
        column.role = Role.SIGNAL


def _is_named_as_time(column: Column, numbers: Floats) -> bool:
    """Whether its name is that of times. T may as well be a temperature or an electrode."""
    if not is_time_name(column.name):
        return False
    return len(column.name) > 2 or len(numbers) < 2 or _rising_share(numbers) > _MOSTLY_RISING


def _rising_share(numbers: Floats) -> float:
    """The share of the steps that do not fall."""
    return float(np.mean(np.diff(numbers) >= 0))


def _take_as_times(column: Column, numbers: Floats) -> None:
    column.role = Role.TIME
    if len(numbers) > 1:
        steps = np.diff(numbers)
        runs_backwards = (steps < 0).all()
        column.first_time = float(numbers[0])
        column.step = float(steps.mean() if runs_backwards else np.maximum(steps, 0).mean())


def _holds_damaged_numbers(column: Column, filled: list[str]) -> bool:
    """Whether it is a signal with words in it, which is read as one so that they are named."""
    if column.is_named_as_signal and any(map(is_value, filled)):
        return True
    with_unit = r"[-+−]?\d+([.,]\d+)? ?[munµμ]?V"
    return 2 * sum(bool(re.fullmatch(with_unit, cell)) for cell in filled) > len(filled)


def _numbers(cells: list[str], layout: Layout) -> Floats:
    numbers = []
    for cell in cells:
        with suppress(ValueError):
            if not is_no_number(cell):
                numbers.append(layout.numerals.value(cell))
    return np.clip(numbers, -1e300, 1e300)


def _role_of_numbers(column: Column, numbers: Floats, layout: Layout) -> Role:
    words, is_whole = words_of(column.name), bool((numbers == np.round(numbers)).all())
    is_short = len(numbers) <= _FEWEST_STEPS
    rises = is_short or _rising_share(numbers) > _NEARLY_ALWAYS_RISING
    if is_whole and rises and _COUNTER_NAME.fullmatch(words):
        return Role.COUNTER
    # A numbered name, as pandas and R give to an array's columns, says nothing.
    is_numbered = _NUMBERED.fullmatch(words)
    if (column.is_named_as_signal and not is_numbered) or is_short or layout.width == 1:
        return Role.SIGNAL
    if is_whole and _counts_rows(column, numbers, layout):
        return Role.COUNTER
    if _advances_as_time(column, numbers, is_whole, layout):
        return Role.TIME
    is_untyped = column.kind_by_name == channel_types.UNKNOWN and not is_numbered
    may_be_codes = is_whole and (column.is_anonymous or is_untyped)
    return Role.OPEN if may_be_codes and are_codes(numbers) else Role.SIGNAL


def _counts_rows(column: Column, numbers: Floats, layout: Layout) -> bool:
    """Whether whole numbers advance as a counter does, or as the labels of rows do."""
    if times.epoch_unit_s(numbers[0]):
        return False
    steps = np.diff(numbers)
    is_even = _is_even(steps, is_whole=True)
    if is_even and np.median(steps) <= _LARGEST_COUNTER_STEP:
        return True
    is_where_labels_are = column.index == 0 and not column.name and any(layout.names)
    # Even labels may be milliseconds, unless another column has the times.
    may_be_times = is_even and not any(map(is_time_name, layout.names))
    return is_where_labels_are and _only_rises(steps) and not may_be_times


def _advances_as_time(column: Column, numbers: Floats, is_whole: bool, layout: Layout) -> bool:
    steps = np.diff(numbers)
    if column.index in (0, layout.width - 1) and _is_even(steps, is_whole):
        return True
    rises = _rising_share(numbers) > _NEARLY_ALWAYS_RISING and numbers[-1] > numbers[0]
    if rises and times.epoch_unit_s(numbers[0]):
        return True
    keeps_rising = _only_rises(steps) and np.mean(steps > 0) > 1 / _LONGEST_PACKET
    return bool(keeps_rising and mentions_time(column.name))


def _only_rises(steps: Floats) -> bool:
    return bool(steps.min() >= 0 and steps.max() > 0)


def _is_even(steps: Floats, is_whole: bool) -> bool:
    usual = float(np.median(steps))
    slack = _EVEN_SLACK * usual
    if is_whole and steps.min() > 0:
        # Whole numbers round an even step to its two neighbours.
        slack = max(slack, 1.01)
    return bool(usual > 0 and np.mean(np.abs(steps - usual) < slack) > _EVEN_SHARE)
