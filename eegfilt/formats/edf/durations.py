"""Chooses the length of a new file's data records."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

from eegfilt import wording
from eegfilt.errors import Notices, OutputError
from eegfilt.formats.edf.fields import fit_number
from eegfilt.formats.edf.header import MAX_RECORD_BYTES, MAX_RECORDS, Variant
from eegfilt.formats.requests import OutputPlan
from eegfilt.frozen import frozen
from eegfilt.model.timeline import PAUSE, Timeline

# Each record carries an annotation signal, so a great many tiny ones cost more than padding does.
_MOST_SHORT_RECORDS = 200_000
_USUAL_LONGEST_S = 2
_NEGLIGIBLE_SAMPLES = 0.01


@frozen
class Records:
    """The length of the data records.

    Each record holds `ticks` of the shortest time in which every rate has whole samples.
    """

    ticks: int
    duration: str


def common_tick(rates: set[Fraction]) -> Fraction:
    return Fraction(
        math.lcm(*(r.denominator for r in rates)), math.gcd(*(r.numerator for r in rates))
    )


def with_writable_rates(plan: OutputPlan, variant: Variant, notices: Notices) -> OutputPlan:
    """The plan with rates that a header can state.

    A rate such as 600.614990234375 Hz is replaced by the nearest of those. So is one such as 499.83
    Hz, whose exact records would last 100 s and be mostly padding.
    """
    rates = {channel.sfreq for channel in plan.channels}
    fastest, tick_s = max(rates), common_tick(rates)
    length_s = max(c.n_samples / c.sfreq for c in plan.channels)
    most_ticks = _most_ticks(plan, tick_s, variant)
    exact = _padded(tick_s, most_ticks)
    if exact and (
        exact.ticks * tick_s <= _USUAL_LONGEST_S
        or tick_s > 1
        or _dividing([length_s / tick_s], tick_s, most_ticks)
    ):
        return plan
    stretch = _nearest_stated_rate(plan, variant) / fastest
    drift_s = abs(1 - stretch) * length_s
    if stretch == 1 or (exact and drift_s * fastest > _NEGLIGIBLE_SAMPLES):
        return plan
    (notices.warn if drift_s * fastest > 0.5 else notices.note)(
        "rate-rounded",
        f"{variant.name} cannot state a rate of {wording.number(fastest, 15)} Hz. It states "
        f"{wording.number(fastest * stretch, 12)} Hz, which moves the last sample by "
        f"{wording.number(drift_s, 2)} s.",
    )
    channels = tuple(replace(channel, sfreq=channel.sfreq * stretch) for channel in plan.channels)
    return replace(plan, channels=channels, timeline=plan.timeline.scaled(1 / stretch))


def _nearest_stated_rate(plan: OutputPlan, variant: Variant) -> Fraction:
    """The rate nearest to the fastest channel's that records of usual length can have."""
    rates = {channel.sfreq for channel in plan.channels}
    fastest = max(rates)
    per_tick = int(common_tick({(rate / fastest).limit_denominator(10**4) for rate in rates}))
    fitting = _most_ticks(plan, per_tick / fastest, variant) * per_tick
    most = max(min(math.ceil(_USUAL_LONGEST_S * fastest), fitting), per_tick)
    counts = range(most - most % per_tick, 0, -per_tick)[:2000]
    durations = [(count, fit_number(float(count / fastest))) for count in counts]
    stated = [count / Fraction(text) for count, text in durations if text and float(text)]
    return min(stated, key=lambda rate: abs(rate - fastest), default=fastest)


def _most_ticks(plan: OutputPlan, tick_s: Fraction, variant: Variant) -> int:
    """The length of the longest record, which leaves half the largest size for annotations."""
    rates = sum(channel.sfreq for channel in plan.channels)
    return int(MAX_RECORD_BYTES // 2 / (rates * tick_s * variant.sample_bytes))


def choose_records(
    plan: OutputPlan, tick_s: Fraction, variant: Variant, notices: Notices
) -> tuple[Records, Timeline]:
    """Records that the data fill exactly if there are any, and else records that need padding."""
    most_ticks = _most_ticks(plan, tick_s, variant)
    total = max(channel.n_samples / channel.sfreq for channel in plan.channels) / tick_s
    timeline = plan.timeline.with_joins_annotated()
    if plan.timeline.has_pauses:
        starts = [reading.position_s / tick_s for reading in timeline.clock]
        if records := _dividing([*starts, total], tick_s, most_ticks):
            joins = tuple(join for join in plan.timeline.joins if join.cause != PAUSE)
            return records, replace(plan.timeline, joins=joins).with_joins_annotated()
        notices.warn(
            "lost-in-conversion",
            f"No {variant.name} record length fits between the gaps, so they were closed and "
            "marked "
            "with `boundary` annotations. HDF5 keeps them.",
        )
        timeline = timeline.without_pauses()
    records = _dividing([total], tick_s, most_ticks) or _padded(tick_s, most_ticks)
    if records is None or total / records.ticks > MAX_RECORDS:
        raise OutputError(
            f"No {variant.name} record holds whole samples of these rates "
            f"({wording.numbers(sorted({c.sfreq for c in plan.channels}))} Hz). Write HDF5 instead."
        )
    return records, timeline


def _dividing(lengths: list[Fraction], tick_s: Fraction, most_ticks: int) -> Records | None:
    if any(length.denominator != 1 for length in lengths):
        return None
    common = math.gcd(*(int(length) for length in lengths))
    small = [n for n in range(1, math.isqrt(common) + 1) if common % n == 0]
    candidates = [
        records
        for ticks in {*small, *(common // n for n in small)}
        if ticks <= most_ticks
        and (ticks * tick_s >= 0.05 or lengths[-1] / ticks <= _MOST_SHORT_RECORDS)
        if (records := _exact(ticks, tick_s))
    ]
    return min(candidates, key=lambda records: _awkwardness(records, tick_s), default=None)


def _padded(tick_s: Fraction, most_ticks: int) -> Records | None:
    """The records to use if none divides the data.

    Short records need little padding, so about a tenth of a second is best.
    """
    # A duration has a finite decimal form only in multiples of this many ticks.
    step = (tick_s * 10**6).denominator
    shortest = step * max(
        min(math.ceil(Fraction(1, 10) / tick_s / step), most_ticks // step // 2), 1
    )
    tried = (_exact(ticks, tick_s) for ticks in range(shortest, most_ticks + 1, step)[:200])
    usable = [records for records in tried if records and float(records.duration) < 100 + tick_s]
    return min(
        usable,
        key=lambda records: (_awkwardness(records, tick_s) > 99, records.ticks),
        default=None,
    )


def _exact(ticks: int, tick_s: Fraction) -> Records | None:
    text = fit_number(float(ticks * tick_s))
    return Records(ticks, text) if text and Fraction(text) == ticks * tick_s else None


def _awkwardness(records: Records, tick_s: Fraction) -> float:
    """How far records are from the best, which last one second.

    Readers divide in floating point, which should give the rate exactly.
    """
    divides_cleanly = records.ticks / float(records.duration) == float(1 / tick_s)
    return abs(math.log(float(records.duration))) + 100 * (not divides_cleanly)
