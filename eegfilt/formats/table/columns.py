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
    numbers = _numbers(filled, layout)
    is_dense = 2 * len(filled) > len(layout.first_rows)
    # T may as well be a temperature or an electrode.
    rises = len(numbers) < 2 or np.mean(np.diff(numbers) >= 0) > 0.7
    is_time = is_time_name(column.name) and (rises or len(column.name) > 2)
    if is_dense and 2 * sum(map(times.is_clock, filled[:20])) > len(filled[:20]):
        column.role, column.is_clock = Role.TIME, True
        numbers = times.clock_seconds(filled)
        numbers = numbers[np.isfinite(numbers)]
        numbers = times.past_midnight(numbers, numbers[0])
    elif is_time and len(numbers):
        column.role = Role.TIME
    elif column.is_named_as_marker:
        return
    elif is_dense and 2 * len(numbers) > len(filled):
        column.role = _role_of_numbers(column, numbers, layout)
    elif is_time and filled:
        column.role = Role.SLOW
    elif _holds_damaged_numbers(column, filled):
        column.role = Role.SIGNAL
    if column.role is Role.TIME and len(numbers) > 1:
        column.first_time, steps = float(numbers[0]), np.diff(numbers)
        column.step = float(steps.mean() if (steps < 0).all() else np.maximum(steps, 0).mean())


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
    steps, is_whole = np.diff(numbers), bool((numbers == np.round(numbers)).all())
    rises = len(steps) < 8 or np.mean(steps >= 0) > 0.9
    if is_whole and rises and _COUNTER_NAME.fullmatch(words_of(column.name)):
        return Role.COUNTER
    # A numbered name, as pandas and R give to an array's columns, says nothing.
    is_numbered = _NUMBERED.fullmatch(words_of(column.name))
    if (column.is_named_as_signal and not is_numbered) or len(steps) < 8 or layout.width == 1:
        return Role.SIGNAL
    if role := _role_of_rising(column, numbers, is_whole, layout):
        return role
    is_untyped = column.kind_by_name == channel_types.UNKNOWN and not is_numbered
    may_be_codes = column.is_anonymous or is_untyped
    return Role.OPEN if is_whole and may_be_codes and are_codes(numbers) else Role.SIGNAL


def _role_of_rising(column: Column, numbers: Floats, is_whole: bool, layout: Layout) -> Role | None:
    """The role of a counter or of times, if the numbers advance as those do."""
    steps, is_unix = np.diff(numbers), bool(times.epoch_unit_s(numbers[0]))
    usual = float(np.median(steps))
    # Whole numbers round an even step to its two neighbours.
    slack = max(0.35 * usual, 1.01 if is_whole and steps.min() > 0 else 0)
    is_even = usual > 0 and np.mean(np.abs(steps - usual) < slack) > 0.95
    only_rises = steps.min() >= 0 < steps.max()
    is_row_label = only_rises and not column.name and column.index == 0 and any(layout.names)
    # Even labels may be milliseconds, unless another column has the times.
    may_be_times = is_even and not any(map(is_time_name, layout.names))
    if (
        is_whole
        and not is_unix
        and ((is_even and usual <= 2) or (is_row_label and not may_be_times))
    ):
        return Role.COUNTER
    keeps_rising = only_rises and np.mean(steps > 0) > 1 / _LONGEST_PACKET
    is_time = (
        (is_even and column.index in (0, layout.width - 1))
        or (is_unix and np.mean(steps >= 0) > 0.9 and numbers[-1] > numbers[0])
        or (keeps_rising and mentions_time(column.name))
    )
    return Role.TIME if is_time else None
