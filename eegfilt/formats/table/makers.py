"""The layouts of headsets' own programs, and the rate that a table states above its rows."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from eegfilt.formats.table.columns import Column, Role
from eegfilt.formats.table.layout import Layout
from eegfilt.formats.table.times import epoch_unit_s
from eegfilt.frozen import frozen
from eegfilt.model.channel_types import classify
from eegfilt.model.timeline import Source

# The group `hz` is what changes when the samples are decimated or resampled.
STATED_RATE = re.compile(
    r"(?:\bsampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|\bsampling(?=:)|\b(?:srate|sfreq|fs)\b)"
    r"(?:[ _]?[(\[]?hz[)\]]?)?[\s:=,;\"]+(?:eeg_)?"
    r"(?P<hz>\d{1,9}(?:\.\d+|,\d{1,2}(?!\d))?)(?!\d|[.,]\d) ?(?P<kilo>k(?=hz))?",
    re.IGNORECASE,
)
_MICROVOLTS = "uV"
_EXG = "EXG Channel"
_MUSE_ELECTRODES = ["TP9", "AF7", "AF8", "TP10"]


@frozen
class Maker:
    title: str
    # Settles the roles, types and units that the layout fixes.
    assign: Callable[[Layout, list[Column]], None] = lambda layout, columns: None
    # The rates that the device has, for a layout that states none.
    rates_hz: tuple[float, ...] = ()
    # Rows without samples hold events.
    has_event_rows: bool = False
    # What to do if there is at most about one row a second.
    advice_if_slow: str = ""


def recognise(layout: Layout) -> tuple[Maker | None, Layout]:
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
    return None, layout


def stated_rates_hz(layout: Layout) -> list[float]:
    lines = [line for n, line in enumerate(layout.preamble) if n != layout.header_at]
    rates = map(rate_in, filter(None, map(STATED_RATE.search, lines)))
    return list(dict.fromkeys(filter(None, rates)))


def rate_in(found: re.Match[str]) -> float:
    """The rate of a match of STATED_RATE, in Hz."""
    return float(found["hz"].replace(",", ".")) * (1000 if found["kilo"] else 1)


def _as_eeg(column: Column) -> None:
    column.role, column.kind = Role.SIGNAL, "eeg"
    if not column.unit:
        column.unit, column.unit_source = _MICROVOLTS, Source.INFERRED


def _as_other(column: Column) -> None:
    if column.role in (Role.SIGNAL, Role.OPEN) and not column.is_named_as_marker:
        column.kind = "misc"


def _openbci(layout: Layout, columns: list[Column]) -> None:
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


def _exg_columns(layout: Layout, columns: list[Column]) -> list[Column]:
    """OpenBCI's electrodes: by name, by their stated number, or by the sizes of its boards."""
    if named := [column for column in columns if column.name.startswith(_EXG)]:
        return named
    if stated := re.search(r"Number of channels = (\d{1,3})", "\n".join(layout.preamble)):
        return columns[: int(stated[1])]
    n_numbers = sum(column.role is not Role.TIME for column in columns)
    return columns[: next((size for size in (16, 8, 4) if size <= n_numbers), n_numbers)]


def _opens_with_whole_numbers(layout: Layout) -> bool:
    """Whether the first column can be a counter, which may have been left out."""
    return not any(re.search(r"[.,]0*[1-9]", row[0]) for row in layout.first_rows)


def opens_with_zeros(layout: Layout, maker: Maker | None) -> bool:
    """Whether the first row is the one that OpenBCI's GUI writes before any sample has come."""
    if maker is None or maker.assign is not _openbci or len(layout.first_rows) < 2:
        return False
    first, second = ([cell.strip("0.") for cell in row[:5]] for row in layout.first_rows[:2])
    return not any(first) and any(second[1:])


def _with_emotiv_labels(layout: Layout, opening: str) -> Layout:
    """TestBench and the first EmotivPRO name the columns within the first line."""
    found = re.search(r"labels: ?([^,]*)", opening)
    if found is None or any(layout.names):
        return layout
    labels = found[1].split()[: layout.width]
    return replace(layout, names=labels + [""] * (layout.width - len(labels)))


def _emotiv(layout: Layout, columns: list[Column]) -> None:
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


def _eeg_by_prefix(prefix: str, layout: Layout, columns: list[Column]) -> None:
    for column in columns:
        if column.name.startswith(prefix):
            _as_eeg(column)
        else:
            _as_other(column)


def _muse_lsl(layout: Layout, columns: list[Column]) -> None:
    # BlueMuse has stamped in milliseconds since 1970.
    if not epoch_unit_s(columns[0].first_time):
        columns[0].unit = "s"
    for column in columns[1:5]:
        _as_eeg(column)


def _has_unicorn_columns(names: list[str]) -> bool:
    return bool({"Validation Indicator", "Battery Level", "Gyroscope X"}.intersection(names))


def _is_brainflow(layout: Layout) -> bool:
    row = layout.first_rows[0]
    has_six_decimals = all(re.fullmatch(r"-?\d+\.\d{6}", cell) for cell in (row[0], *row[-2:]))
    is_bare = layout.separator in "\t," and not layout.preamble and len(row) > 4
    return is_bare and has_six_decimals and 1e9 < float(row[-2]) < 3e9


def _brainflow(layout: Layout, columns: list[Column]) -> None:
    """Assign the counter, time and marker. The board decides the EEG, and is not named."""
    if _opens_with_whole_numbers(layout):
        columns[0].role = Role.COUNTER
    for column in columns[:-2]:
        if column.role is not Role.COUNTER:
            column.role, column.kind = Role.SIGNAL, "misc"
    columns[-2].role, columns[-1].role = Role.TIME, Role.MARKER
