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
_WINDOW, _PACKETS_IN_WINDOW = 256, 12
_MOST_BREAKS = 100_000
_USUAL_RATES_HZ = (
    *(2**power for power in range(6, 15)),
    *(125 * 2**power for power in range(8)),
    *(50, 60, 100, 120, 160, 200, 220, 240, 300, 400, 600, 1200, 2400, 4800, 5000, 10000),
)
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
    period, stray = _fit(times, np.append(starts, length), firsts, total / (length - len(starts)))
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
    odd = np.flatnonzero(np.abs(steps - usual) > 0.51 * abs(usual))
    period = float(np.delete(steps, odd).mean()) if len(odd) < len(steps) else usual
    if usual > 0 and not _jitters(steps, usual, odd):
        return _Habit(period, _WINDOW, 0.0, 0.55 * period)
    packet = int(np.quantile(np.diff(odd), 0.75)) if len(odd) > 2 else 1
    window = min(max(_WINDOW, _PACKETS_IN_WINDOW * packet), _PROBE_LENGTH // 4)
    if usual <= 0 or len(odd) > 0.01 * len(steps):
        lag = max(min(window, length // 4), 1)
        period = float(np.median(np.concatenate([s[lag:] - s[:-lag] for s in stretches]))) / lag
    if period <= 0:
        return None
    inner = slice(window, -window)
    shifts = np.concatenate([_shifts(_delays(s, period), window)[inner] for s in stretches])
    # Bursts make the period over a fixed lag a little wrong, which shows as a constant shift.
    is_long = shifts.size > 3 * window
    drift = float(np.median(shifts)) if is_long else 0.0
    period = max(period + drift / window, period / 2)
    # Long steps may be gaps, so rare jitter is measured by the short ones, or by the packets.
    early = period - steps[steps < period / 2]
    rare = packet * period if usual < period / 2 else float(np.median(early)) if early.size else 0
    jitter = max(float(np.quantile(np.abs(steps - period), 0.99)), rare, period / 2)
    noise = float(np.median(np.abs(shifts - drift))) if is_long else math.inf
    return _Habit(period, window, jitter, max(1.5 * period, min(14 * noise, 3 * jitter)))


def _jitters(steps: Floats, usual: float, odd: Array) -> bool:
    """Whether the odd steps are those of jitter, which unlike breaks are often a little short."""
    excess = steps[odd] / usual - 1
    n_short, n_long = int((excess < 0).sum()), int((excess > 0).sum())
    is_often_short = np.sum((excess < 0) & (excess > -9)) > max(0.002 * len(steps), 1)
    # Stamps that are rounded to about a period step by one unit or by two.
    is_rounded = np.sum(np.abs(excess - 1) < 0.01) > 0.015 * len(steps)
    # Where only the first sample of each long packet is stamped, those err to both sides.
    is_balanced = min(n_short, n_long) >= max(0.2 * len(odd), 3)
    return bool(
        is_often_short
        or is_rounded
        or (is_balanced and np.median(np.abs(excess)) < np.median(np.diff(odd)) / 2)
    )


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
    since = 0
    for at in np.flatnonzero(is_gap | is_reset).tolist():
        shift = float(excess[at])
        if habit.jitter and is_gap[at]:
            # The window before a step must not reach back over the last break.
            before = delays[max(at + 1 - window, since) : at + 1]
            shift = float(delays[at + 1 : at + 1 + window].min() - before.min())
            # Jitter makes several long steps near a short gap, and the longest is taken for it.
            is_longest = excess[at] >= excess[at : at + window][is_gap[at : at + window]].max()
            is_inner = max(window // 2, since + window // 4) <= at < len(excess) - window // 2
            is_clear = excess[at] > 2 * habit.jitter or (is_longest and is_inner)
            if shift <= habit.threshold or not is_clear:
                continue
        since = at + 1
        yield since, shift


def _fit(times: Series, edges: Array, firsts: Floats, period: float) -> tuple[float, float]:
    """The period by least squares within the runs, and how far stamps stray from `period`."""
    worst = moment = spread = 0.0
    for start in range(0, edges[-1], _BLOCK):
        samples = np.arange(start, min(start + _BLOCK, edges[-1]))
        run = np.searchsorted(edges, samples, "right") - 1
        off = times(start, start + len(samples)) - firsts[run] - (samples - edges[run]) * period
        centred = samples - (edges[run] + edges[run + 1] - 1) / 2
        worst = max(worst, float(np.abs(off).max()))
        moment, spread = moment + float(centred @ off), spread + float(centred @ centred)
    return max(period + moment / spread, period / 2), worst
