"""A table's rate and breaks, from what it states, its time column, its counter and --sfreq."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping
from fractions import Fraction
from functools import partial

from eegfilt.errors import Notices, OptionError, RecordingError
from eegfilt.formats.arrays.clock import NOMINAL_TOLERANCE, Clock, study_clock
from eegfilt.formats.table import times
from eegfilt.formats.table.columns import Column, Role
from eegfilt.formats.table.counter import Count, study_counter
from eegfilt.formats.table.makers import Maker, stated_rates_hz
from eegfilt.formats.table.rows import Table
from eegfilt.formats.table.scan import Scan
from eegfilt.frozen import frozen
from eegfilt.limits import MAX_SFREQ_HZ, MIN_SFREQ_HZ
from eegfilt.model.timeline import NO_PAUSES, PAUSE, ClockReading, Join, Timeline
from eegfilt.wording import count, number, numbers

DROPPED = "dropped samples"
RESET = "clock reset"
_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
_DAY_S = 86400.0
# From 1990 to 2100, as spreadsheets and as MATLAB count.
_DAYS_OF_OUR_TIME = (32874, 73051), (726834, 767011)

# By the first sample after each break: its cause, and the seconds that are missing.
Breaks = Mapping[int, tuple[str, float]]


@frozen
class Evidence:
    """All that a table and its user say about time."""

    name: str
    given_hz: float | None
    stated_hz: float | None
    maker: Maker | None
    time_column: Column | None
    first_time: float
    clock: Clock | None
    counter: Count | None


def gather(table: Table, scan: Scan, maker: Maker | None, given_hz: float | None) -> Evidence:
    """Study the time column and the counter.

    A column that only its first values suggested is a signal after all, unless all bear it out.
    """
    length = scan.samples.length
    column, first_time = scan.time_column, float(scan.stamps(0, 1)[0])
    clock = study_clock(scan.stamps, length) if column else None
    stated_hz = _stated_rate_hz(table, given_hz, clock)
    if column and not (
        column.is_clock or times.is_time_name(column.name) or times.epoch_unit_s(first_time)
    ):
        known = stated_hz or given_hz
        if not clock or clock.stray or (known and not _fitting_unit_s(clock.period, known)):
            if not column.name and any(table.layout.names):
                column.role = Role.COUNTER
            elif not times.mentions_time(column.name):
                column.role = Role.SIGNAL
            column, clock = None, None
    # Row labels show rows that were dropped after loading, and a device's counter lost packets.
    counters = (study_counter(partial(scan.counts, n), length) for n in range(scan.n_counters))
    counter = max(filter(None, counters), key=lambda each: len(each.breaks), default=None)
    return Evidence(table.text.name, given_hz, stated_hz, maker, column, first_time, clock, counter)


def _stated_rate_hz(table: Table, given_hz: float | None, clock: Clock | None) -> float | None:
    """The rate that a line above the rows states. Of several, the times or --sfreq must choose."""
    stated = stated_rates_hz(table.layout)
    if clock and not given_hz:
        stated = [hz for hz in stated if _fitting_unit_s(clock.period, hz)] or stated
    if len(stated) < 2:
        return next(iter(stated), None)
    if given_hz not in stated:
        raise OptionError(
            f"The lines above the rows of {table.text.name} state more than one sampling rate: "
            f"{numbers(stated)} Hz. Choose that of the rows with --sfreq."
        )
    return given_hz


def find_rate(evidence: Evidence, notices: Notices) -> float:
    """The rate in Hz. Where --sfreq contradicts a stated rate, that is left for the job to say."""
    name, maker, clock = evidence.name, evidence.maker, evidence.clock
    known = evidence.stated_hz or evidence.given_hz
    unit_s = _unit_s(evidence, notices)
    if clock is None or unit_s is None:
        return known or _rate_without_times(evidence, notices)
    measured = clock.rate_hz(unit_s)
    if maker and maker.advice_if_slow and measured < 20:
        raise RecordingError(
            f"{name} has only one row every {number(1 / measured, 2)} s. {maker.title} kept a "
            f"summary, and not the samples, so there is nothing to filter. {maker.advice_if_slow}"
        )
    if clock.stray:
        notices.warn(
            "irregular-timestamps",
            f"The times in {name} stray by up to {number(clock.stray * unit_s, 3)} s from a steady "
            "rate. The samples are filtered as if evenly spaced.",
        )
    tolerance = max(clock.doubt, NOMINAL_TOLERANCE if clock.jitter or maker else 1e-3)
    if known is None:
        nominal = maker.rates_hz if maker else ()
        rate = next((hz for hz in nominal if abs(hz / measured - 1) <= tolerance), measured)
        if not MIN_SFREQ_HZ <= rate <= MAX_SFREQ_HZ:
            raise _no_rate(evidence)
        if maker and len(clock.breaks) > 5 and any(0.8 < rate / hz < 1 for hz in nominal):
            notices.warn(
                "rate-mismatch",
                f"The times in {name} advance at {number(rate, 5)} Hz, which is slower than "
                f"{maker.title} records. It may have lost more samples than could be placed. "
                "Unless it was resampled, give the true rate with --sfreq.",
            )
        notices.note("rate-inferred", f"The timestamps give a rate of {number(rate, 10)} Hz.")
        return rate
    if abs(known / measured - 1) > max(tolerance, NOMINAL_TOLERANCE):
        if not (evidence.stated_hz or clock.jitter or clock.stray):
            return measured
        notices.warn(
            "rate-mismatch",
            f"The times in {name} advance at {number(measured, 5)} Hz, but its samples are "
            f"filtered as {number(known)} Hz. Check the rate.",
        )
    return known


def find_breaks(evidence: Evidence, rate_hz: float, notices: Notices) -> Breaks:
    clock, counter = evidence.clock, evidence.counter
    breaks = {}
    if counter:
        breaks = {at: (DROPPED if n else RESET, n / rate_hz) for at, n in counter.breaks.items()}
        if counter.skips_often and not clock:
            notices.warn(
                "counter-uneven",
                f"The counter of {evidence.name} often advances by more than its usual step. "
                "Unless it was resampled, it has lost samples, too often to be split there.",
            )
    if clock is None:
        if evidence.time_column:
            notices.warn(
                "irregular-timestamps",
                f"The times in {evidence.name} follow no steady rate. The samples are filtered as "
                "if evenly spaced.",
            )
        return breaks
    counted = sorted(breaks)
    for at, shift in clock.breaks.items():
        n_missing = shift / clock.period
        if clock.jitter and counter:
            # The counter has the exact place, and within its range the exact length too.
            if 0 < n_missing < counter.modulus / counter.step / 2:
                continue
            near = counted[bisect_left(counted, at - clock.window) :][:1]
            if at not in breaks and near and near[0] < at + clock.window:
                at = near[0]
        breaks[at] = (PAUSE, n_missing / rate_hz) if shift > 0 else (RESET, 0.0)
    return breaks


def timeline_with(breaks: Breaks, sfreq: Fraction, name: str, notices: Notices) -> Timeline:
    """Joins at the breaks, and a clock that jumps by what is missing."""
    joins, clock, lost = [], list(NO_PAUSES), Fraction(0)
    for at, (cause, missing_s) in sorted(breaks.items()):
        joins.append(Join(at / sfreq, cause))
        if n_missing := round(min(missing_s, 1e9) * sfreq):
            lost += n_missing / sfreq
            clock.append(ClockReading(at / sfreq, at / sfreq + lost))
    if joins:
        missing = f", where {number(lost, 4)} s are missing in all" if lost else ""
        notices.note(
            "breaks-found", f"The samples of {name} break at {count(len(joins), 'place')}{missing}."
        )
    return Timeline((), tuple(joins), tuple(clock))


def _unit_s(evidence: Evidence, notices: Notices) -> float | None:
    """The unit of the time column in seconds; None if only its breaks can be used."""
    column, clock = evidence.time_column, evidence.clock
    if column is None or clock is None:
        return None
    certain = 1.0 if column.is_clock else times.seconds_in(column.unit)
    if certain := certain or times.epoch_unit_s(evidence.first_time):
        return certain
    step, is_named = clock.period, times.is_time_name(column.name)
    if step < 2e-6 and any(low < evidence.first_time < high for low, high in _DAYS_OF_OUR_TIME):
        return _DAY_S
    likeliest = 1.0 if step < 0.5 else 1e-3
    # Steps of 1 may be milliseconds, seconds or samples.
    if abs(step - 1) < 1e-9:
        return None
    if known := evidence.stated_hz or evidence.given_hz:
        return _fitting_unit_s(step, known) or (likeliest if step < 50 else None)
    if step >= 50 or not (column.name or step <= 0.02):
        return None
    if step > 0.02 or not is_named:
        unit = "seconds" if likeliest == 1 else "milliseconds"
        notices.warn(
            "time-unit-guessed",
            f"The times in {column.title} of {evidence.name} advance by {number(step, 4)}, which "
            f"was taken for {unit}. Confirm the rate with --sfreq, or name the column "
            "'time (s)' or 'time (ms)'.",
        )
    return likeliest


def _fitting_unit_s(step: float, rate_hz: float) -> float | None:
    return next((unit for unit in _UNITS_S if abs(rate_hz * step * unit - 1) < 0.1), None)


def _rate_without_times(evidence: Evidence, notices: Notices) -> float:
    maker, counter = evidence.maker, evidence.counter
    if maker is None or not maker.rates_hz or evidence.time_column:
        raise _no_rate(evidence)
    # A counter that advances by more than one shows that the table has been decimated.
    step = counter.step if counter else 1.0
    rate = maker.rates_hz[0] / step if step.is_integer() else round(maker.rates_hz[0] / step)
    notices.note(
        "rate-inferred",
        f"The columns are those of {maker.title}, which gives a rate of {number(rate)} Hz.",
    )
    return rate


def _no_rate(evidence: Evidence) -> OptionError:
    column = evidence.time_column
    cause = "states no sampling rate and has no time column"
    if column:
        flaw = "have no known unit" if evidence.clock else "follow no steady rate"
        cause = f"states no sampling rate, and the times in its {column.title} {flaw}"
    return OptionError(f"{evidence.name} {cause}. Give the rate with --sfreq HZ.")
