"""Gathers what a table says about time: a stated rate, its time column and its counter."""

from __future__ import annotations

import math
from functools import partial

from eegfilt.errors import Notices, OptionError
from eegfilt.formats.arrays.clock import StampSummary, study_stamps
from eegfilt.formats.arrays.policy import ClockEvidence, Device, Stamps, fitting_unit_s
from eegfilt.formats.table import times
from eegfilt.formats.table.columns import Column, Role
from eegfilt.formats.table.counter import CounterSummary, study_counter
from eegfilt.formats.table.makers import Maker, stated_rates_hz
from eegfilt.formats.table.rows import Table
from eegfilt.formats.table.scan import Scan
from eegfilt.model.vocabulary import is_time_name, mentions_time, seconds_in
from eegfilt.wording import flag, number, numbers

_DAY_S = 86400.0
# From 1990 to 2100, as spreadsheets and as MATLAB count days.
_DAYS_OF_OUR_TIME = (32874, 73051), (726834, 767011)
# Bare steps of a time column. Below the first they can only be days, and up to the second only
# seconds, at 50 Hz or more. From the third on they are likelier milliseconds than seconds, and from
# the fourth on they would be under 20 Hz even as those.
_DAYS_BELOW, _SURELY_SECONDS, _LIKELY_MILLISECONDS, _NO_USUAL_UNIT = 2e-6, 0.02, 0.5, 50


def gather(
    table: Table, scan: Scan, maker: Maker | None, given_hz: float | None, notices: Notices
) -> ClockEvidence:
    """Study the time column and the counter."""
    length, column = scan.samples.length, scan.time_column
    first = float(scan.stamps(0, 1)[0])
    summary = study_stamps(scan.stamps, length) if column else None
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
    return ClockEvidence(table.text.name, given_hz, stated_hz, stamps, _counter(scan), device)


def _holds_times(
    column: Column, first: float, summary: StampSummary | None, known_hz: float | None
) -> bool:
    """Whether it is the time column. If only its first values said so, all must bear that out."""
    if column.is_clock or is_time_name(column.name) or times.epoch_unit_s(first):
        return True
    if summary is None or summary.stray:
        return False
    return not known_hz or fitting_unit_s(summary.period, known_hz) is not None


def _counter(scan: Scan) -> CounterSummary | None:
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
    if certain := seconds_in(column.unit) or times.epoch_unit_s(first):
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
    table: Table, given_hz: float | None, clock: StampSummary | None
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
