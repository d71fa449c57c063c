"""What one timestamp for each sample tells: the period, and where samples are missing."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.frozen import frozen
from eegfilt.io.infer.counters import BLOCK, MOST_BREAKS, CounterSummary, Series, probes
from eegfilt.io.infer.jitter import (
    LONGEST_PACKET,
    Shift,
    StampPattern,
    delays_of,
    pattern_of,
    shifts_in,
)

# The most samples that arrive in one late burst.
_LONGEST_BURST = 2**14
# The period is fitted to the promptest stamp in each of so many parts.
_PARTS = 32
# A wait was spread over a packet if so many steps in a row are long and alike, which losses of
# single samples hardly ever are. Longer runs are a change of rate.
_SHORTEST_SPREAD, _LONGEST_SPREAD = 4, 256
# A lost packet may go unseen if the threshold is over this share of its length. Not measured.
_HIDES = 0.8
# The breaks are in doubt if the chance that any is misplaced exceeds this: one recording in fifty.
_MISPLACED = 0.02
USUAL_RATES_HZ = (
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
    # How many breaks may lie at another sample.
    n_rough: int = 0
    # More samples seem to be lost than the breaks account for.
    has_unplaced_losses: bool = False
    # The jitter is large enough to hide the loss of a packet.
    hides_a_packet: bool = False
    # The length of a loss that would pass for lateness; 0 if every loss shows.
    longest_unseen: float = 0.0
    # The breaks are only what is missing beyond the losses that a counter shows.
    is_beside_counter: bool = False
    # If they break often, how they read as the stamps of packets, where that leaves few breaks.
    as_packets: StampSummary | None = None

    @property
    def may_hide_losses(self) -> bool:
        return self.hides_a_packet or self.has_unplaced_losses or self.n_rough > 0

    def rate_hz(self, unit_s: float) -> float:
        """The simplest rate that the stamps allow. A computer's stamps show a nominal rate."""
        rate = 1 / (self.period * unit_s)
        usual = min(USUAL_RATES_HZ, key=lambda hz: abs(hz / rate - 1))
        if abs(usual / rate - 1) <= max(min(self.doubt, 0.01), 0.005 if self.jitter else 0):
            return usual
        return roundest(rate, self.doubt)


def roundest(rate: float, doubt: float) -> float:
    """The number with the fewest digits within this share of the rate, or within a thousandth."""
    rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 18))
    return next(hz for hz in rounded if abs(hz / rate - 1) <= min(doubt, 1e-3))


def study_stamps(
    times: Series, length: int, counter: CounterSummary | None = None
) -> StampSummary | None:
    """Sum up the stamps. None if they do not advance, or break too often to have a rate."""
    if length < 2:
        return None
    times = _unspread(times, length)
    summary = _summary(times, length)
    if summary is None:
        return None
    if counter and any(counter.breaks.values()) and (summary.jitter or summary.n_rough):
        # The second round takes the losses out by a period that they no longer lengthen.
        for _ in range(2):
            closed = _summary(_without_losses(times, length, counter, summary.period), length)
            summary = replace(closed, is_beside_counter=True) if closed else summary
    elif not summary.jitter and len(summary.breaks) >= max(length / LONGEST_PACKET, 8):
        packets = _summary(times, length, in_packets=True)
        if packets and 4 * len(packets.breaks) < len(summary.breaks):
            return replace(summary, as_packets=packets)
    return summary


def _without_losses(times: Series, length: int, counter: CounterSummary, period: float) -> Series:
    """The stamps as they would be if the samples that the counter misses had taken no time."""
    places = np.array(sorted(counter.breaks))
    lost = period * np.cumsum([0, *(counter.breaks[at] for at in places.tolist())])

    def closed(start: int, stop: int) -> Floats:
        n_breaks = np.searchsorted(places, np.arange(start, stop), "right")
        return np.asarray(times(start, stop) - lost[n_breaks])

    return closed


def _unspread(times: Series, length: int) -> Series:
    """The stamps, with any wait that was spread over a packet's samples put before the packet.

    Some programs space a packet's stamps evenly since the last packet, and so across any gap.
    """
    opening = times(0, min(length, _LONGEST_BURST))
    lags = (1, min(_LONGEST_SPREAD, len(opening) // 2))
    usual = max(float(np.median(opening[lag:] - opening[:-lag])) / lag for lag in lags)

    def unspread(start: int, stop: int) -> Floats:
        first = max(start - _LONGEST_SPREAD - 1, 0)
        stamps = times(first, min(stop + _LONGEST_SPREAD + 1, length)).copy()
        steps = np.diff(stamps)
        is_long = steps > 1.5 * usual
        goes_on = is_long[1:] & is_long[:-1] & (np.abs(np.diff(steps)) < 0.45 * usual)
        runs = np.flatnonzero(np.diff(goes_on, prepend=False, append=False)).reshape(-1, 2)
        for before, end in runs.tolist():
            last = end + 1
            is_evident = last - before >= _SHORTEST_SPREAD or steps[before] > 5 * usual
            if is_evident and last - before <= _LONGEST_SPREAD:
                n_ahead = last - np.arange(before + 1, last)
                stamps[before + 1 : last] = stamps[last] - usual * n_ahead
        return stamps[start - first : stop - first]

    return unspread if usual > 0 else times


def _summary(times: Series, length: int, in_packets: bool = False) -> StampSummary | None:
    pattern = pattern_of(probes(times, length), in_packets)
    shifts = _all_shifts(times, length, pattern) if pattern else None
    if pattern is None or shifts is None:
        return None
    breaks = {shift.at: shift.size for shift in shifts}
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
    doubts = [shift.doubt for shift in shifts]
    return StampSummary(
        period,
        2 * max(stray, pattern.jitter) * math.sqrt(len(firsts)) / total + 1e-12,
        pattern.jitter,
        breaks,
        stray if is_uneven else 0.0,
        pattern.window,
        n_rough=sum(map(bool, doubts)) if sum(doubts) > _MISPLACED else 0,
        hides_a_packet=pattern.threshold > _HIDES * pattern.packet * period,
        longest_unseen=pattern.longest_unseen,
        has_unplaced_losses=pattern.mixes_losses,
    )


def _all_shifts(times: Series, length: int, pattern: StampPattern) -> list[Shift] | None:
    """The shifts of all blocks; None if they are too many for the stamps to have a rate."""
    shifts: list[Shift] = []
    for start in range(0, length, BLOCK):
        first = max(start - _LONGEST_BURST, 0)
        block = times(first, min(start + BLOCK + pattern.window + _LONGEST_BURST, length))
        found = (shift._replace(at=first + shift.at) for shift in shifts_in(block, pattern))
        shifts += (shift for shift in found if start <= shift.at < start + BLOCK)
        if len(shifts) > min(MOST_BREAKS, max(length // 8, 1)):
            return None
    return shifts


def _fit(times: Series, edges: Array, firsts: Floats, period: float) -> tuple[float, float]:
    """The period by least squares within the runs, and how far stamps stray from `period`."""
    worst = moment = spread = 0.0
    for start in range(0, edges[-1], BLOCK):
        samples = np.arange(start, min(start + BLOCK, edges[-1]))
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
    part = min(max((stop - start) // _PARTS, pattern.packet), BLOCK)
    found = []
    for first in range(start, stop - part + 1, part):
        stamps = times(first, first + part)
        at = int(delays_of(stamps, pattern.period).argmin())
        found.append((first + at, stamps[at]))
    return np.array(found)
