"""What one timestamp for each sample tells: the period, and where samples are missing.

Stamps that a computer gives to arriving packets jitter by several periods, so a long step alone
means nothing. A packet can be late but not early. The least delay within a window is therefore
steady, and only lost samples or a pause move it for good.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.formats.arrays.jitter import StampPattern, clear_gaps, delays_of, pattern_of, shifts_of
from eegfilt.frozen import frozen

# Gives the numbers from one row up to another.
Series = Callable[[int, int], Floats]

_BLOCK = 2**18
_PROBES, _PROBE_LENGTH = 8, 2**15
# The most samples that arrive in one late burst.
_LONGEST_BURST = 2**14
# The most stamps of an even clock that are wrong in a row, without its having been reset.
_LONGEST_SLIP = 16
_MOST_BREAKS = 100_000
_PARTS = 32
# Fewer long steps than this may be stalls that were slowly made up for.
_MANY_MISSED = 8
_USUAL_RATES_HZ = (
    *(2**power for power in range(6, 15)),
    *(125 * 2**power for power in range(8)),
    *(50, 60, 100, 120, 160, 200, 220, 240, 300, 400, 600, 1200, 2400, 4800, 5000, 10000),
)
# How far a device's clock may run from its nominal rate.
NOMINAL_TOLERANCE = 0.01


@frozen
class StampSummary:
    """A series of timestamps, summed up in its own unit."""

    period: float
    # The period's uncertainty, as a fraction of it.
    doubt: float
    # The size of the jitter of single steps; 0 if no step is off by half a period.
    jitter: float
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
        if abs(usual / rate - 1) <= max(min(self.doubt, 0.01), 0.005 if self.jitter else 0):
            return usual
        return roundest(rate, self.doubt)


def roundest(rate: float, doubt: float) -> float:
    """The number with the fewest digits within this share of the rate, or within a thousandth."""
    rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 18))
    return next(hz for hz in rounded if abs(hz / rate - 1) <= min(doubt, 1e-3))


def study_stamps(times: Series, length: int) -> StampSummary | None:
    """Sum up the stamps. None if they do not advance, or break too often to have a rate."""
    pattern = pattern_of(probes(times, length)) if length > 1 else None
    if pattern is None:
        return None
    breaks: dict[int, float] = {}
    for start in range(0, length, _BLOCK):
        first = max(start - 2 * pattern.window, 0)
        block = times(first, min(start + _BLOCK + pattern.window + _LONGEST_BURST, length))
        found = ((first + at, shift) for at, shift in _breaks(block, pattern))
        breaks.update((at, shift) for at, shift in found if start <= at < start + _BLOCK)
        if len(breaks) > min(_MOST_BREAKS, max(length // 8, 1)):
            return None
    edges = np.array([0, *breaks, length])
    firsts, lasts = (
        np.array([times(n, n + 1)[0] for n in at]) for at in (edges[:-1], edges[1:] - 1)
    )
    total, n_steps = float((lasts - firsts).sum()), length - len(firsts)
    if total <= 0 or not n_steps:
        return None
    fitted = _fit_least_delays(times, edges, pattern) if pattern.jitter else None
    period, stray = fitted or _fit(times, edges, firsts, total / n_steps)
    is_uneven = stray > max(2 * period, 4 * pattern.jitter, 0.02 * float((lasts - firsts).max()))
    doubt = 2 * max(stray, pattern.jitter) * math.sqrt(len(firsts)) / total + 1e-12
    stray = stray if is_uneven else _largest_missed(times, length, pattern, breaks)
    return StampSummary(period, doubt, pattern.jitter, breaks, stray, pattern.window)


def _largest_missed(
    times: Series, length: int, pattern: StampPattern, breaks: dict[int, float]
) -> float:
    """The largest likely loss that is no break, if there are many; else 0."""
    gaps = clear_gaps(times(0, min(length, _BLOCK)), pattern) if pattern.jitter else np.zeros(0)
    missed = [gaps[at] for at in np.flatnonzero(gaps).tolist() if at + 1 not in breaks]
    slows_the_clock = sum(missed) > 0.005 * len(gaps) * pattern.period
    return float(max(missed)) if slows_the_clock and len(missed) >= _MANY_MISSED else 0.0


def probes(series: Series, length: int) -> list[Floats]:
    """Some stretches from all over the series."""
    starts = range(0, length, max(length // _PROBES, _PROBE_LENGTH))
    return [series(start, min(start + _PROBE_LENGTH, length)) for start in starts]


def _breaks(times: Floats, pattern: StampPattern) -> Iterator[tuple[int, float]]:
    """The first sample after each break, and how far the clock shifts there."""
    delays, window = delays_of(times, pattern.period), pattern.window
    excess, is_reset = np.diff(delays), _resets(delays, pattern)
    # Without this, a reset would look as if the samples had made up for a gap before it.
    delays[1:] -= np.cumsum(excess * is_reset)
    is_long = excess > pattern.threshold / (2 if pattern.jitter else 1)
    is_gap = is_long & (shifts_of(delays, window) > pattern.threshold)
    since = 0
    for at in np.flatnonzero(is_gap | is_reset).tolist():
        shift = float(excess[at])
        if pattern.jitter and is_gap[at]:
            # The window before a step must not reach back over the last break.
            before = delays[max(at + 1 - window, since) : at + 1]
            shift = _least_after(delays[at + 1 :], shift, pattern) - float(before.min())
            # Jitter makes several long steps near a short gap, and the longest is taken for it.
            is_longest = excess[at] >= excess[at : at + window][is_gap[at : at + window]].max()
            is_inner = max(window // 2, since + window // 4) <= at < len(excess) - window // 2
            is_clear = excess[at] > 2 * pattern.jitter or (is_longest and is_inner)
            if shift <= pattern.threshold or not is_clear:
                continue
        since = at + 1
        yield since, shift


def _resets(delays: Floats, pattern: StampPattern) -> Array:
    """For each step, whether the clock goes back there for good, and not after one late stamp."""
    window = pattern.window if pattern.jitter else _LONGEST_SLIP
    shifts = np.maximum(shifts_of(delays, window), -shifts_of(-delays, window))
    # A time that only stands still lowers the delay by one period.
    least = max(pattern.threshold, 2 * pattern.jitter, 1.5 * pattern.period)
    return np.asarray(np.maximum(np.diff(delays), shifts) < -least)


def _least_after(delays: Floats, wait: float, pattern: StampPattern) -> float:
    """The least of these delays, once the samples that a long wait held up have all arrived."""
    backlog = int(min(2 * wait / pattern.period, _LONGEST_BURST))
    ahead = delays[: pattern.window + backlog]
    is_catching_up = ahead[0] - ahead[-1] > (len(ahead) + pattern.packet) * pattern.period / 2
    return -math.inf if len(delays) < backlog and is_catching_up else float(ahead.min())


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


def _fit_least_delays(
    times: Series, edges: Array, pattern: StampPattern
) -> tuple[float, float] | None:
    """The period and the stray of the promptest stamps, which late bursts do not move."""
    longest = sorted(pairwise(edges.tolist()), key=lambda run: run[0] - run[1])[:_PARTS]
    runs = [_promptest(times, start, stop, pattern) for start, stop in longest]
    runs = [run for run in runs if len(run) > 1]
    if not runs:
        return None
    spans = np.concatenate([run[len(run) // 2 :] - run[: -(len(run) // 2)] for run in runs])
    period = max(float(np.median(spans[:, 1] / spans[:, 0])), pattern.period / 2)
    delays = (run[:, 1] - period * run[:, 0] for run in runs)
    strays = np.concatenate([np.abs(each - np.median(each)) for each in delays])
    return period, 2 * float(np.quantile(strays, 0.7))


def _promptest(times: Series, start: int, stop: int, pattern: StampPattern) -> Floats:
    """The sample and the time with the least delay, in each of some parts of a run."""
    part = min(max((stop - start) // _PARTS, pattern.packet), _BLOCK)
    found = []
    for first in range(start, stop - part + 1, part):
        stamps = times(first, first + part)
        at = int(delays_of(stamps, pattern.period).argmin())
        found.append((first + at, stamps[at]))
    return np.array(found)
