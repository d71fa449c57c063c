"""What each column of a table holds, judged by its name, its first rows and its maker."""

from __future__ import annotations

import json
import operator
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial
from itertools import pairwise

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Floats
from eegfilt.errors import Notices, RecordingError
from eegfilt.frozen import frozen
from eegfilt.io.formats.table.cells import (
    BETWEEN_EVENTS,
    clock_seconds,
    epoch_unit_s,
    from_text,
    is_time_of_day,
    is_value,
    past_midnight,
)
from eegfilt.io.formats.table.layout import TableLayout
from eegfilt.io.infer import vocabulary
from eegfilt.io.infer.channels import BRAIN_TYPES, TRIGGER, UNKNOWN, classify, in_si, known_type
from eegfilt.io.infer.codes import are_codes
from eegfilt.io.model.timeline import Source
from eegfilt.io.text.tables import bare, split_leniently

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
# Such a column says when another column's events were, or for how long, and holds none itself.
_EVENT_TIMING_NAME = re.compile(r"(event|marker|stim|stimulus|stimulation)s? ?(date|duration)")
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
# Counters of 3 and 4 bits wrap too often for their steps to count as even.
_SHORT_ROUNDS = (8, 16)
# A name's part, such as the "eye" of eye_state, yields to whole numbers from 0 to this that last.
_LARGEST_LABEL = 9
_TYPES_BY_PART_OF_NAME = ("eog", "ecg", "emg", "resp")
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
        return classify(self.name, self.unit)

    @property
    def is_anonymous(self) -> bool:
        """Whether it has no name, or only the number that pandas or R gives to a column."""
        return bool(re.fullmatch(r"([VX]?\d+)?", self.name))

    @property
    def is_named_as_signal(self) -> bool:
        kind = self.kind or self.kind_by_name
        is_numbered = _NUMBERED.fullmatch(vocabulary.words_of(self.name))
        in_volts = in_si(self.unit)
        return bool(kind in BRAIN_TYPES or is_numbered or in_volts)

    @property
    def is_named_as_marker(self) -> bool:
        is_trigger = self.kind_by_name == TRIGGER
        return is_trigger or bool(_MARKER_NAME.fullmatch(vocabulary.words_of(self.name)))

    def events_in(self, text: str) -> list[str]:
        """The events that share one of its cells. Codes may be joined by colons."""
        holds_codes = vocabulary.folded(self.name).endswith(("id", "code"))
        are_joined = holds_codes and self.is_named_as_marker and re.fullmatch(r"\d+(:\d+)+", text)
        return text.split(":" if are_joined else BETWEEN_EVENTS)


def find_columns(layout: TableLayout, names: list[str], unit_cells: list[str]) -> list[Column]:
    columns = []
    for index, cells in enumerate(zip(*layout.first_rows, strict=True)):
        name, unit = _name_and_unit(from_text(names[index]), unit_cells[index])
        column = Column(index, name, unit, Role.OPEN)
        _judge(column, [cell for cell in cells if cell], layout)
        columns.append(column)
    return columns


def is_row_despite_comment_sign(line: str, layout: TableLayout, first: Column) -> bool:
    """Whether a line that begins like a comment is a row whose first cell is such a text."""
    if first.role in (Role.SIGNAL, Role.TIME, Role.COUNTER):
        return False
    cells, usual = list(map(bare, split_leniently(line, layout.separator))), layout.first_rows[0]
    if len(cells) < layout.width or (is_value(usual[0]) and not first.is_named_as_marker):
        return False
    numeric = [cell for cell, model in zip(cells[1:], usual[1:], strict=False) if is_value(model)]
    return 2 * sum(not cell or is_value(cell) for cell in numeric) >= len(numeric)


def numbers_recordings(column: Column) -> bool:
    """Whether its name says that it tells which trial, session or person a row belongs to."""
    pattern = r"(trial|epoch|subject|participant|session|run)( ?(id|number))?"
    return bool(re.fullmatch(pattern, vocabulary.words_of(column.name)))


def _name_and_unit(name: str, unit: str) -> tuple[str, str]:
    found = _UNIT_AFTER_NAME.fullmatch(name[:200])
    stated = (found[2] or found[3]) if found else ""
    if found and (in_si(stated) or vocabulary.seconds_in(stated)):
        return found[1], stated
    return name, unit.strip("()[] ") or vocabulary.unit_in_name(name)


def _judge(column: Column, filled: list[str], layout: TableLayout) -> None:
    """Give a column its role, or leave it open."""
    numbers, opening = _numbers(filled, layout), filled[:_CELLS_FOR_DATES]
    is_dense = len(filled) > len(layout.first_rows) / 2
    is_time = _is_named_as_time(column, numbers)
    if is_dense and sum(map(is_time_of_day, opening)) > len(opening) / 2:
        column.is_clock = True
        seconds = clock_seconds(filled)
        seconds = seconds[np.isfinite(seconds)]
        _take_as_times(column, past_midnight(seconds, seconds[0]))
    elif is_time and len(numbers):
        _take_as_times(column, numbers)
    elif column.is_named_as_marker:
        is_timing = _EVENT_TIMING_NAME.fullmatch(vocabulary.words_of(column.name))
        column.role = Role.SLOW if is_timing and filled else Role.OPEN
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
    if not vocabulary.is_time_name(column.name):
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


def _numbers(cells: list[str], layout: TableLayout) -> Floats:
    numbers = []
    for cell in cells:
        with suppress(ValueError):
            if not vocabulary.is_no_number(cell):
                numbers.append(layout.numerals.value(cell))
    return np.clip(numbers, -1e300, 1e300)


def _role_of_numbers(column: Column, numbers: Floats, layout: TableLayout) -> Role:
    words, is_whole = vocabulary.words_of(column.name), bool((numbers == np.round(numbers)).all())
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
    may_be_codes = is_whole and _name_allows_codes(column, numbers)
    return Role.OPEN if may_be_codes and are_codes(numbers) else Role.SIGNAL


def _name_allows_codes(column: Column, numbers: Floats) -> bool:
    if column.kind_by_name in _TYPES_BY_PART_OF_NAME:
        is_whole_name = known_type(column.name.rstrip("0123456789"))
        return not is_whole_name and 0 <= numbers.min() <= numbers.max() <= _LARGEST_LABEL
    is_numbered = _NUMBERED.fullmatch(vocabulary.words_of(column.name))
    return column.is_anonymous or (column.kind_by_name == UNKNOWN and not is_numbered)


def _counts_rows(column: Column, numbers: Floats, layout: TableLayout) -> bool:
    """Whether whole numbers advance as a counter does, or as the labels of rows do."""
    if epoch_unit_s(numbers[0]):
        return False
    steps = np.diff(numbers)
    is_even = _is_even(steps, is_whole=True)
    if is_even and np.median(steps) <= _LARGEST_COUNTER_STEP:
        return True
    round_length = np.ptp(numbers) + 1
    if round_length in _SHORT_ROUNDS and np.mean(steps % round_length == 1) > _EVEN_SHARE:
        return True
    is_where_labels_are = column.index == 0 and not column.name and any(layout.names)
    # Even labels may be milliseconds, unless another column has the times.
    may_be_times = is_even and not any(map(vocabulary.is_time_name, layout.names))
    return is_where_labels_are and _only_rises(steps) and not may_be_times


def _advances_as_time(column: Column, numbers: Floats, is_whole: bool, layout: TableLayout) -> bool:
    steps = np.diff(numbers)
    if column.index in (0, layout.width - 1) and _is_even(steps, is_whole):
        return True
    rises = _rising_share(numbers) > _NEARLY_ALWAYS_RISING and numbers[-1] > numbers[0]
    if rises and epoch_unit_s(numbers[0]):
        return True
    keeps_rising = _only_rises(steps) and np.mean(steps > 0) > 1 / _LONGEST_PACKET
    return bool(keeps_rising and vocabulary.mentions_time(column.name))


def _only_rises(steps: Floats) -> bool:
    return bool(steps.min() >= 0 and steps.max() > 0)


def _is_even(steps: Floats, is_whole: bool) -> bool:
    usual = float(np.median(steps))
    slack = _EVEN_SLACK * usual
    if is_whole and steps.min() > 0:
        # Whole numbers round an even step to its two neighbours.
        slack = max(slack, 1.01)
    return bool(usual > 0 and np.mean(np.abs(steps - usual) < slack) > _EVEN_SHARE)


# --- Tables that are not what they seem: in long form, or with nameless columns of several kinds.

_CHANNEL_COLUMN = re.compile(r"(ch|chan|channel|electrode|sensor|variable)( ?(name|id))?")
# Numbers that take turns under such a name count the samples of a packet or of a second.
_OF_SAMPLES = re.compile(r"\b(sample|tick|frame)")
# Labels take turns if this share of the rows follows their order, which allows for dropped rows.
_IN_TURN_SHARE = 0.9
# Signals of one kind are not this many times as large as each other. This is set wide of what
# electrodes differ by, and not fitted to any file.
_OTHER_KIND_RATIO = 100

# By a column's index, where each run of equal cells begins, and its text.
Runs = Mapping[int, Sequence[tuple[int, str]] | None]


def names_the_channels(column: Column, layout: TableLayout) -> bool:
    """Whether it holds a few labels that take turns, as in long form that is sorted by time."""
    cells = [row[column.index] for row in layout.first_rows]
    labels = set(cells)
    is_few = 1 < len(labels) < len(cells) / 3 and "" not in labels
    if not is_few or _n_changes(cells) < _IN_TURN_SHARE * len(cells) or layout.width == 1:
        return False
    if _is_named_as_channels(column, labels):
        return True
    in_turn = sum(n for _, n in Counter(pairwise(cells)).most_common(len(labels)))
    if in_turn < _IN_TURN_SHARE * len(cells) or any(map(_is_electrode, layout.names)):
        return False
    others = [list(each) for each in zip(*layout.first_rows, strict=True)]
    del others[column.index]
    # Through each round of labels the time stands still, and nothing but the value changes.
    changes = [_n_changes(other) / (len(cells) // len(labels)) for other in others]
    is_timed = any(abs(per_round - 1) < 1 - _IN_TURN_SHARE for per_round in changes)
    has_one_value = sum(per_round > 1.5 for per_round in changes) == 1
    if not any(map(is_value, labels)):
        return is_timed or has_one_value
    words = vocabulary.words_of(column.name)
    is_counter = column.is_anonymous or _COUNTER_NAME.fullmatch(words) or _OF_SAMPLES.search(words)
    return is_timed and has_one_value and all(map(str.isdecimal, labels)) and not is_counter


def check_channels_are_not_stacked(
    name: str, columns: list[Column], runs: Runs, length: int, notices: Notices
) -> None:
    """Refuse long form that is sorted by channel, or doubt it if its labels may be conditions.

    Where times or counts begin again with each label, the stretches are filtered apart, rightly.
    """
    signals = [column for column in columns if column.role is Role.SIGNAL and not column.kind]
    if any(_is_electrode(signal.name) for signal in signals):
        return
    has_times = any(map(_places_samples, columns))
    for column in (column for column in columns if not column.is_named_as_marker):
        stretches = runs.get(column.index) or ()
        labels = [text for _, text in stretches]
        if not (all(labels) and 1 < len(labels) == len(set(labels)) < length / 3):
            continue
        lengths = set(np.diff([*(start for start, _ in stretches), length]))
        is_stacked = len(lengths) == len(signals) == 1
        are_channels = _is_named_as_channels(column, set(labels))
        if is_stacked and are_channels and not has_times:
            raise long_form_error(name, column)
        are_suspect = all(map(_may_name_a_channel, labels))
        if are_suspect or are_channels or (is_stacked and column.role is Role.TEXT):
            tell = notices.warn if are_suspect and not has_times else notices.note
            tell(
                "long-form",
                f"The {column.title} of {name} parts its rows into {len(labels)} stretches. "
                "If those are channels, pivot the table, so that each has a column. If they are "
                "conditions, call that column 'condition'.",
            )


def _is_electrode(name: str) -> bool:
    """Whether it names one electrode, as Fp1 does and EEG does not."""
    names_a_type = any(map(known_type, vocabulary.words_of(name).split()))
    return classify(name, "") in BRAIN_TYPES and not names_a_type


def _may_name_a_channel(label: str) -> bool:
    is_numbered = re.fullmatch(r"(ch|chan|channel|electrode) ?\d+", vocabulary.words_of(label))
    return bool(is_numbered) or classify(label, "") in BRAIN_TYPES


def _places_samples(column: Column) -> bool:
    """Whether it holds times or counts samples, and does not merely label the table's rows."""
    labels_rows = vocabulary.words_of(column.name) in ("", "index", "row", "unnamed 0")
    return column.role is Role.TIME or (column.role is Role.COUNTER and not labels_rows)


def long_form_error(name: str, column: Column) -> RecordingError:
    return RecordingError(
        f"{name} is in long form: its {column.title} names a channel on each row. Pivot it, so "
        "that each channel has a column."
    )


def _is_named_as_channels(column: Column, labels: set[str]) -> bool:
    """Whether its own name, or most of its labels, say that those are channels."""
    if _CHANNEL_COLUMN.fullmatch(vocabulary.words_of(column.name)):
        return True
    n_electrodes = sum(classify(label, "") in BRAIN_TYPES for label in labels)
    return 2 * n_electrodes > len(labels) and not all(map(_may_be_a_code, labels))


def _may_be_a_code(label: str) -> bool:
    """Whether it is a letter and a number, as names of conditions and hexadecimal counts are."""
    return bool(re.fullmatch(r"[A-Za-z]\d+", label))


def _n_changes(cells: list[str]) -> int:
    return int(sum(map(operator.ne, cells, cells[1:])))


def warn_of_mixed_kinds(
    name: str, layout: TableLayout, columns: list[Column], notices: Notices
) -> None:
    """Warn if nameless signals fall into a left and a right group of plainly different sizes.

    A group has at least two, since a single dead or noisy electrode can be of any size.
    """
    spreads = {}
    for column in columns:
        if column.role is Role.SIGNAL and column.is_anonymous and not column.kind:
            numbers = _numbers([row[column.index] for row in layout.first_rows], layout)
            if len(numbers) > _FEWEST_STEPS and (spread := np.abs(np.diff(numbers)).mean()) > 0:
                spreads[column.index] = spread
    if len(spreads) < 4:
        return
    sizes, places = np.log(list(spreads.values())), list(spreads)
    for at in range(2, len(sizes) - 1):
        left, right = sizes[:at], sizes[at:]
        if max(left.min() - right.max(), right.min() - left.max()) > np.log(_OTHER_KIND_RATIO):
            notices.warn(
                "mixed-columns",
                f"The columns of {name} have no names, and those from {places[at]} on (counted "
                f"from 0) differ over {_OTHER_KIND_RATIO}-fold in size from those before, as "
                f"another sensor's would. All count as signals: choose with "
                f"{wording.flag('picks')}, as in {wording.flag('picks')} {places[0]}-"
                f"{places[at - 1]}.",
            )
            return


# --- The layouts of headsets' own programs, and the rate that a table states above its rows.

# The group `hz` is what changes when the samples are decimated or resampled.
STATED_RATE = re.compile(
    r"(?:\bsampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|\bsampling(?=:)|\b(?:srate|sfreq|fs)\b)"
    r"(?:[ _]?[(\[]?hz[)\]]?)?\.*[\s:=,;\"]+(?:eeg_)?"
    r"(?P<hz>(?:\d{1,3}(?:['\u2019\u00a0\u202f]\d{3}| \d{3}(?=[.,\d]* ?hz))+|\d{1,9})"
    r"(?:\.\d+|,\d{1,2}(?!\d))?(?:e[+-]?\d{1,2})?)"
    # A number that goes on in a way that is not understood is not read at all.
    r"(?!\d|[.,'_]\d|\.?e[+-]?\d| \d{3}\b| ?[x*\u00d7] ?10)"
    # Nor is a period, or a rate in millihertz or megahertz.
    r"(?!(?<=\b1)/\d| ?(?:[mu\u00b5]s(?:ec)?|mhz)\b(?!/))"
    r" ?(?P<kilo>k(?=hz|s(?:ps|a?/s|amples)|\b))?",
    re.IGNORECASE,
)
# Lists under other keys, such as those of references or bad channels, do not choose the signals.
_LIST_OF_SIGNALS = re.compile(r"(eeg.?)?(label|signal|channel|electrode)s?", re.IGNORECASE)
_MICROVOLTS = "uV"
_EXG = "EXG Channel"
_MUSE_ELECTRODES = ["TP9", "AF7", "AF8", "TP10"]


@frozen
class Maker:
    title: str
    # Settles the roles, types and units that the layout fixes.
    assign: Callable[[TableLayout, list[Column]], None] = lambda layout, columns: None
    # The rates that the device has, for a layout that states none.
    rates_hz: tuple[float, ...] = ()
    # Rows without samples hold events.
    has_event_rows: bool = False
    # What to do if there is at most about one row a second.
    advice_if_slow: str = ""


def recognise(layout: TableLayout) -> tuple[Maker | None, TableLayout]:
    """The maker, and the layout with any names and rows that only the maker explains."""
    opening = layout.preamble[0].lstrip('"') if layout.preamble else ""
    names = layout.names
    if opening.startswith("%OpenBCI"):
        return Maker("OpenBCI GUI", _openbci), layout
    if opening.startswith("title:") or "EEG.Counter" in names:
        return Maker("Emotiv", _emotiv), _with_emotiv_labels(layout, opening)
    if "RAW_TP9" in names:
        advice = "Set its recording interval to Constant, and record again."
        return Maker(
            "Mind Monitor", partial(_eeg_by_prefix, "RAW_"), (256, 220), True, advice
        ), layout
    if names[:5] == ["timestamps", *_MUSE_ELECTRODES]:
        return Maker("muse-lsl", _muse_lsl, (256,)), layout
    if "EEG 8" in names and "EEG 9" not in names and _has_unicorn_columns(names):
        return Maker("Unicorn Recorder", partial(_eeg_by_prefix, "EEG "), (250,)), layout
    if _is_brainflow(layout):
        return Maker("BrainFlow", _brainflow), layout
    return _described_in_json(layout)


def _described_in_json(layout: TableLayout) -> tuple[Maker | None, TableLayout]:
    """Name the columns by a list in a line of JSON, if one has a different text for each."""
    lists = {} if any(layout.names) else _lists_in_json(layout.preamble)
    # A separator at the end of each row leaves an empty last column.
    widths = (layout.width, layout.width - (not any(row[-1] for row in layout.first_rows)))
    names = max((each for each in lists.values() if len(each) in widths), key=_variety, default=[])
    if not names or 2 * _variety(names) < len(names):
        return None, layout
    named = replace(layout, names=names + [""] * (layout.width - len(names)))
    return Maker("a program with a header in JSON", partial(_by_lists, lists)), named


def _variety(texts: list[str]) -> int:
    return len(set(texts))


def _lists_in_json(lines: list[str]) -> dict[str, list[str]]:
    """The lists of texts by their keys. Those of several devices are joined in order."""
    lists: dict[str, list[str]] = {}

    def gather(members: dict[str, object]) -> None:
        for key, value in members.items():
            if isinstance(value, list) and value and all(isinstance(v, str) for v in value):
                lists.setdefault(key, []).extend(value)

    for line in lines:
        with suppress(ValueError, RecursionError):
            json.loads(line.lstrip("#% "), object_hook=gather)
    return lists


def _by_lists(lists: dict[str, list[str]], layout: TableLayout, columns: list[Column]) -> None:
    """A list of signals among the names sets the rest apart. One as long may tell their types."""
    of_signals = (each for key, each in lists.items() if _LIST_OF_SIGNALS.fullmatch(key))
    shorter = (each for each in of_signals if set(each) < set(filter(None, layout.names)))
    listed = max(shorter, key=len, default=layout.names)
    signals = [column for column in columns if column.name in listed]
    for column in columns:
        if column not in signals:
            _as_other(column)
    for words in lists.values():
        if len(words) == len(signals) and words != listed and any(map(known_type, words)):
            for column, word in zip(signals, words, strict=True):
                column.kind = known_type(word) or "misc"


def stated_rates_hz(layout: TableLayout) -> list[float]:
    lines = [line for n, line in enumerate(layout.preamble) if n != layout.header_at]
    rates = map(rate_in, filter(None, map(STATED_RATE.search, lines)))
    return list(dict.fromkeys(filter(None, rates)))


def rate_in(found: re.Match[str]) -> float:
    """The rate of a match of STATED_RATE, in Hz."""
    digits = re.sub(r"[\s'\u2019]", "", found["hz"]).replace(",", ".")
    return float(digits) * (1000 if found["kilo"] else 1)


def _as_eeg(column: Column) -> None:
    column.role, column.kind = Role.SIGNAL, "eeg"
    if not column.unit:
        column.unit, column.unit_source = _MICROVOLTS, Source.INFERRED


def _as_other(column: Column) -> None:
    if column.role in (Role.SIGNAL, Role.OPEN) and not column.is_named_as_marker:
        column.kind = "misc"


def _openbci(layout: TableLayout, columns: list[Column]) -> None:
    """Assign an index, the EXG channels, and then columns that differ from version to version."""
    first = columns[0]
    if _opens_with_whole_numbers(layout) and not first.name.startswith(_EXG):
        first.role, first.name = Role.COUNTER, first.name or "Sample Index"
        columns = columns[1:]
    for n, column in enumerate(_exg_columns(layout, columns)):
        column.name = column.name or f"{_EXG} {n}"
        _as_eeg(column)
    others = [column for column in columns if column.kind != "eeg"]
    for n, column in enumerate(others):
        if not column.name:
            column.name = "Timestamp" if column.role is Role.TIME else f"Aux {n}"
        if column.name.startswith("Digital Channel"):
            column.role, column.kind = Role.SIGNAL, "stim"
        else:
            _as_other(column)


def _exg_columns(layout: TableLayout, columns: list[Column]) -> list[Column]:
    """OpenBCI's electrodes: by name, by their stated number, or by the sizes of its boards."""
    if named := [column for column in columns if column.name.startswith(_EXG)]:
        return named
    if stated := re.search(r"Number of channels = (\d{1,3})", "\n".join(layout.preamble)):
        return columns[: int(stated[1])]
    n_numbers = sum(column.role is not Role.TIME for column in columns)
    return columns[: next((size for size in (16, 8, 4) if size <= n_numbers), n_numbers)]


def _opens_with_whole_numbers(layout: TableLayout) -> bool:
    """Whether the first column can be a counter, which may have been left out."""
    return not any(re.search(r"[.,]0*[1-9]", row[0]) for row in layout.first_rows)


def opens_with_zeros(layout: TableLayout, maker: Maker | None) -> bool:
    """Whether the first row is the one that OpenBCI's GUI writes before any sample has come."""
    if maker is None or maker.assign is not _openbci or len(layout.first_rows) < 2:
        return False
    first, second = ([cell.strip("0.") for cell in row[:5]] for row in layout.first_rows[:2])
    return not any(first) and any(second[1:])


def _with_emotiv_labels(layout: TableLayout, opening: str) -> TableLayout:
    """TestBench and the first EmotivPRO name the columns within the first line."""
    found = re.search(r"labels: ?([^,]*)", opening)
    if found is None or any(layout.names):
        return layout
    labels = found[1].split()[: layout.width]
    return replace(layout, names=labels + [""] * (layout.width - len(labels)))


def _emotiv(layout: TableLayout, columns: list[Column]) -> None:
    for column in columns:
        electrode = column.name.removeprefix("EEG.")
        if electrode.isalnum() and classify(electrode, "") == "eeg":
            _as_eeg(column)
        elif electrode.upper() == "COUNTER":
            column.role = Role.COUNTER
        elif column.name.startswith(("MOT.", "POW.", "PM.", "EQ.", "MC.", "FE.")):
            column.role = Role.SLOW
        elif column.name.startswith("TIME_STAMP"):
            # Seconds and milliseconds stand in a column each.
            column.role, column.kind = Role.SIGNAL, "time"
        else:
            _as_other(column)


def _eeg_by_prefix(prefix: str, layout: TableLayout, columns: list[Column]) -> None:
    for column in columns:
        if column.name.startswith(prefix):
            _as_eeg(column)
        else:
            _as_other(column)


def _muse_lsl(layout: TableLayout, columns: list[Column]) -> None:
    # BlueMuse has stamped in milliseconds since 1970.
    if not epoch_unit_s(columns[0].first_time):
        columns[0].unit = "s"
    for column in columns[1:5]:
        _as_eeg(column)


def _has_unicorn_columns(names: list[str]) -> bool:
    return bool({"Validation Indicator", "Battery Level", "Gyroscope X"}.intersection(names))


def _is_brainflow(layout: TableLayout) -> bool:
    row = layout.first_rows[0]
    has_six_decimals = all(re.fullmatch(r"-?\d+\.\d{6}", cell) for cell in (row[0], *row[-2:]))
    is_bare = layout.separator in "\t," and not layout.preamble and len(row) > 4
    return is_bare and has_six_decimals and 1e9 < float(row[-2]) < 3e9


def _brainflow(layout: TableLayout, columns: list[Column]) -> None:
    """Assign the counter, time and marker. The board decides the EEG, and is not named."""
    if _opens_with_whole_numbers(layout):
        columns[0].role = Role.COUNTER
    for column in columns[:-2]:
        if column.role is not Role.COUNTER:
            column.role, column.kind = Role.SIGNAL, "misc"
    columns[-2].role, columns[-1].role = Role.TIME, Role.MARKER
