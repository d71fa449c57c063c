"""What one timestamp for each sample tells: the period, and where samples are missing.

Stamps that a computer gives to arriving packets jitter by several periods, so a long step alone
means nothing. A packet can be late but not early. The least delay within a window is therefore
steady, and only lost samples or a pause move it for good.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from eegfilt.arrays import Array, Floats

# Gives the numbers from one row up to another.
Series = Callable[[int, int], Floats]

_BLOCK = 2**18
_PROBES, _PROBE_LENGTH = 8, 2**15
_WINDOW = 256
_MOST_BREAKS = 100_000
_USUAL_RATES_HZ = (50, 60, 64, 100, 120, 125, 128, 160, 200, 220, 240, 250, 256, 300, 400, 500, 512,
                   600, 1000, 1024, 1200, 2000, 2048, 2400, 4000, 4096, 5000, 8000, 16000)  # fmt: skip
# How far a device's clock may run from its nominal rate.
NOMINAL_TOLERANCE = 0.01


@dataclass(frozen=True)
class Clock:
    """A series of timestamps, summed up in its own unit."""

    period: float
    # The period's uncertainty, as a fraction of it.
    doubt: float
    jitters: bool
    # By the first sample after each break, the time that is missing; negative if it went back.
    breaks: dict[int, float]
    # How far the stamps stray from a steady rate, if that is more than jitter explains.
    stray: float
    # The number of samples within which jitter may hide a break's exact place.
    window: int

    def rate_hz(self, unit_s: float) -> float:
        """The simplest rate that the stamps allow. A computer's stamps show a nominal rate."""
        rate = 1 / (self.period * unit_s)
        usual = min(_USUAL_RATES_HZ, key=lambda hz: abs(hz / rate - 1))
        if abs(usual / rate - 1) <= max(min(self.doubt, 0.01), 0.005 if self.jitters else 0):
            return usual
        rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 18))
        return next(hz for hz in rounded if abs(hz / rate - 1) <= min(self.doubt, 1e-3))


@dataclass(frozen=True)
class _Habit:
    """How the stamps behave between breaks."""

    period: float
    window: int
    # The size of the jitter of single steps; 0 if no step is off by half a period.
    jitter: float
    # The least lasting shift that is a break.
    threshold: float


def study_clock(times: Series, length: int) -> Clock | None:
    """None if the stamps do not advance, or break too often to have a rate."""
    habit = _habit(times, length) if length > 1 else None
    if habit is None:
        return None
    breaks: dict[int, float] = {}
    for start in range(0, length, _BLOCK):
        first = max(start - 2 * habit.window, 0)
        block = times(first, min(start + _BLOCK + 2 * habit.window, length))
        found = ((first + at, shift) for at, shift in _breaks(block, habit))
        breaks.update((at, shift) for at, shift in found if start <= at < start + _BLOCK)
        if len(breaks) > min(_MOST_BREAKS, max(length // 8, 1)):
            return None
    starts = np.array([0, *breaks])
    stops = np.append(starts[1:], length)
    firsts, lasts = (np.array([times(n, n + 1)[0] for n in at]) for at in (starts, stops - 1))
    total = float((lasts - firsts).sum())
    if total <= 0 or length == len(starts):
        return None
    period = total / (length - len(starts))
    stray = _stray(times, length, starts, firsts, period)
    longest = float((lasts - firsts).max())
    is_uneven = stray > max(2 * period, 4 * habit.jitter, 0.02 * longest)
    doubt = 2 * stray * math.sqrt(len(starts)) / total + 1e-12
    return Clock(period, doubt, habit.jitter > 0, breaks, stray if is_uneven else 0.0, habit.window)


def probes(series: Series, length: int) -> list[Floats]:
    """Some stretches from all over the series."""
    starts = range(0, length, max(length // _PROBES, _PROBE_LENGTH))
    return [series(start, min(start + _PROBE_LENGTH, length)) for start in starts]


def _habit(times: Series, length: int) -> _Habit | None:
    stretches = probes(times, length)
    steps = np.concatenate([np.diff(stretch) for stretch in stretches])
    usual = float(np.median(steps))
    # Breaks make long steps and steps far back. Only jitter makes many short ones.
    short = (steps < 0.5 * usual) & (steps > -8 * usual)
    if usual > 0 and short.sum() <= max(0.002 * len(steps), 1):
        ordinary = steps[np.abs(steps - usual) <= 0.51 * usual]
        period = float(ordinary.mean()) if ordinary.size else usual
        # Stamps that are rounded to about a period step by one unit or by two.
        is_rounded = np.mean(np.abs(steps - 2 * usual) < 0.01 * usual) > 0.015
        if not is_rounded:
            return _Habit(period, _WINDOW, 0.0, 0.55 * period)
    rises = np.flatnonzero(steps > max(np.mean(np.clip(steps, 0, np.quantile(steps, 0.9999))), 0))
    burst = int(np.quantile(np.diff(rises), 0.9)) if len(rises) > 2 else 1
    window = min(max(_WINDOW, 4 * burst), _PROBE_LENGTH // 4)
    lag = max(min(window, length // 4), 1)
    period = float(np.median(np.concatenate([s[lag:] - s[:-lag] for s in stretches]))) / lag
    if period <= 0:
        return None
    shifts = np.concatenate(
        [_shifts(_delays(s, period), window)[window:-window] for s in stretches]
    )
    # Bursts make the period over a fixed lag a little wrong, which shows as a constant shift.
    drift = float(np.median(shifts)) if shifts.size else 0.0
    spread = float(np.median(np.abs(shifts - drift))) if shifts.size else 0.0
    period = max(period + drift / window, period / 2)
    jitter = max(float(np.quantile(np.abs(steps - period), 0.99)), period * burst)
    return _Habit(period, window, jitter, max(1.5 * period, min(10 * spread, 2 * jitter)))


def _delays(times: Floats, period: float) -> Floats:
    return np.asarray(times - times[0] - period * np.arange(len(times)))


def _least_ahead(values: Floats, window: int) -> Floats:
    """For each place, the least of the `window` values from there on."""
    least, reach = values.copy(), 1
    while reach < min(window, len(values)):
        step = min(reach, window - reach)
        least[:-step] = np.minimum(least[:-step], least[step:])
        reach += step
    return least


def _shifts(delays: Floats, window: int) -> Floats:
    """For each step, the least delay after it minus the least delay before it."""
    before = _least_ahead(delays[::-1], window)[::-1]
    return np.asarray(_least_ahead(delays, window)[1:] - before[:-1])


def _breaks(times: Floats, habit: _Habit) -> Iterator[tuple[int, float]]:
    delays, window = _delays(times, habit.period), habit.window
    excess, shifts = np.diff(delays), _shifts(delays, window)
    is_gap = (shifts > habit.threshold) & (excess > habit.threshold / (2 if habit.jitter else 1))
    least_back = max(habit.threshold, 2 * habit.jitter)
    is_reset = (excess < -least_back) & (
        np.maximum(shifts, -_shifts(-delays, window)) < -least_back
    )
    for at in np.flatnonzero(is_gap | is_reset).tolist():
        if abs(excess[at]) > 2 * habit.jitter:
            is_alone = habit.jitter and abs(shifts[at] - excess[at]) < 2 * habit.jitter
            yield at + 1, float(shifts[at] if is_alone else excess[at])
        elif window // 2 <= at < len(excess) - window // 2:
            # Jitter makes several long steps near a short gap, and the longest is taken for it.
            near = slice(max(at - window, 0), at + window)
            if near.start + np.argmax(np.where(is_gap[near], excess[near], 0)) == at:
                yield at + 1, float(shifts[at])


def _stray(times: Series, length: int, starts: Array, firsts: Floats, period: float) -> float:
    worst = 0.0
    for start in range(0, length, _BLOCK):
        samples = np.arange(start, min(start + _BLOCK, length))
        run = np.searchsorted(starts, samples, "right") - 1
        steady = firsts[run] + (samples - starts[run]) * period
        worst = max(worst, float(np.abs(times(start, start + len(samples)) - steady).max()))
    return worst
