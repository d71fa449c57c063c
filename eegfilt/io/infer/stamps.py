"""What timestamps and counters tell of a recording's period, and of where samples are missing."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.frozen import frozen

_WINDOW, _LONGEST_WINDOW, _PACKETS_IN_WINDOW = 256, 2**13, 12
# In samples. Packets are seldom longer than the one, and trials seldom shorter than the other.
_LONGEST_PACKET, _SHORTEST_TRIAL = 1024, 32
# A step is odd if it is off by this many periods: just over half, which rounding alone can give.
_ODD_STEP = 0.51
# A lasting shift is a break if it is this many times the jitter, or that many times the usual
# wander of the least delay, which is taken at this quantile. The clock tests, with their synthetic
# packets and the public Muse file, bound these: lower gives false breaks, and higher misses losses.
_TIMES_JITTER, _TIMES_WANDER, _WANDER_QUANTILE = 3, 14, 0.6
# No shift under so many periods is a break among jittering stamps, nor under this share of a
# packet.
_LEAST_SHIFT, _LEAST_SHARE_OF_PACKET = 1.5, 0.7


@frozen
class StampPattern:
    """How the stamps behave between breaks, in their own unit."""

    period: float
    # The size of the jitter of single steps; 0 if no step is off by half a period.
    jitter: float
    # The least lasting shift that is a break.
    threshold: float
    # The number of samples that are stamped together, and that a shift must last for.
    packet: int = 1
    window: int = _WINDOW


def pattern_of(stretches: list[Floats]) -> StampPattern | None:
    """Judge by some stretches of the stamps. None if they do not advance."""
    pattern = _pattern(stretches)
    # Frequent losses would pass for a slower clock that wanders more, so they are taken out.
    for _ in range(2):
        gaps = [clear_gaps(stretch, pattern) for stretch in stretches if pattern and pattern.jitter]
        if not any(each.any() for each in gaps):
            break
        pairs = zip(stretches, gaps, strict=True)
        closed = _pattern([stretch - np.append(0, lost.cumsum()) for stretch, lost in pairs])
        pattern = closed if closed and closed.jitter else pattern
    return pattern


def clear_gaps(times: Floats, pattern: StampPattern) -> Floats:
    """For each step, the time lost if it is far beyond the jitter and not soon made up for."""
    delays = delays_of(times, pattern.period)
    excess, near = np.diff(delays), pattern.window // 8
    shifts = np.minimum(shifts_of(delays, near), excess)
    for at in np.flatnonzero(shifts > 2 * pattern.jitter).tolist():
        # The longer a stall, the more samples it takes to make up for it.
        ahead = delays[at + 1 :][: near + int(4 * excess[at] / pattern.period)]
        shifts[at] -= ahead[:near].min() - ahead.min()
    return np.asarray(shifts * (shifts > 2 * pattern.jitter))


def _pattern(stretches: list[Floats]) -> StampPattern | None:
    steps = np.concatenate([np.diff(stretch) for stretch in stretches])
    usual = float(np.median(steps))
    odd = np.flatnonzero(np.abs(steps - usual) > _ODD_STEP * abs(usual))
    if _are_stamped_in_a_loop(steps, usual):
        usual, odd = 0.0, np.flatnonzero(steps > 10 * usual)
    period = float(np.delete(steps, odd).mean()) if len(odd) < len(steps) else usual
    if usual > 0 and not _jitters(steps, usual, odd):
        return StampPattern(period, 0.0, _ODD_STEP * period)
    packet = int(np.quantile(np.diff(odd), 0.75)) if len(odd) > 1 else 1
    window = min(max(_WINDOW, _PACKETS_IN_WINDOW * packet), _LONGEST_WINDOW)
    if usual <= 0 or len(odd) > 0.01 * len(steps):
        period = _period_over_packets(stretches, packet, window)
    if period <= 0:
        return None
    period, wander = _without_drift(stretches, period, window)
    is_in_packets = usual < period / 2
    jitter = max(
        float(np.quantile(np.abs(steps - period), 0.99)),
        packet * period if is_in_packets else _size_of_rare_jitter(steps[odd] - period),
        period / 2,
    )
    threshold = _TIMES_JITTER * jitter
    if wander is not None:
        threshold = min(threshold, _TIMES_WANDER * wander)
    elif is_in_packets and len(odd) > _PACKETS_IN_WINDOW:
        # Packets that arrive evenly show the loss of a single one.
        unevenness = float(np.quantile(np.abs(steps[odd] - packet * period), 0.75))
        least = max(_TIMES_WANDER * unevenness, _LEAST_SHARE_OF_PACKET * packet * period)
        threshold = min(threshold, least)
    return StampPattern(period, jitter, max(_LEAST_SHIFT * period, threshold), packet, window)


def _period_over_packets(stretches: list[Floats], packet: int, window: int) -> float:
    """The usual period over a lag of whole packets; 0 if the stretches are too short."""
    lag = min(window, len(stretches[0]) // 4)
    lag = max(lag - lag % packet, packet)
    spans = np.concatenate([stretch[lag:] - stretch[:-lag] for stretch in stretches])
    return float(np.median(spans)) / lag if spans.size else 0.0


def _without_drift(
    stretches: list[Floats], period: float, window: int
) -> tuple[float, float | None]:
    """The corrected period, and the wander of the least delay if there are stamps enough.

    Bursts make the period over a fixed lag a little wrong, which shows as a constant shift.
    """
    inner = slice(window, -window)
    shifts = np.concatenate([shifts_of(delays_of(s, period), window)[inner] for s in stretches])
    if shifts.size <= 8 * window:
        return period, None
    drift = float(np.median(shifts))
    wander = float(np.quantile(np.abs(shifts - drift), _WANDER_QUANTILE))
    return max(period + drift / window, period / 2), wander


def delays_of(times: Floats, period: float) -> Floats:
    """How much later than a steady clock each stamp is."""
    return np.asarray(times - times[0] - period * np.arange(len(times)))


def shifts_of(delays: Floats, window: int) -> Floats:
    """For each step, the least delay after it minus the least delay before it."""
    before = _least_ahead(delays[::-1], window)[::-1]
    return np.asarray(_least_ahead(delays, window)[1:] - before[:-1])


def is_rhythmic(places: Array, fewest: int) -> bool:
    """Whether there are at least so many of these places, at even intervals."""
    intervals = np.diff(places)
    return len(places) >= fewest and bool(
        np.mean(np.abs(intervals - np.median(intervals)) <= 1) > 0.8
    )


def _least_ahead(values: Floats, window: int) -> Floats:
    """For each place, the least of the `window` values from there on."""
    least, reach = values.copy(), 1
    while reach < min(window, len(values)):
        step = min(reach, window - reach)
        least[:-step] = np.minimum(least[:-step], least[step:])
        reach += step
    return least


def _are_stamped_in_a_loop(steps: Floats, usual: float) -> bool:
    """Whether the usual step is only the time that a program took to handle a packet's sample.

    Trials with long pauses between them look alike, but are longer, and their steps are even.
    """
    waits = np.flatnonzero(steps > 10 * usual)
    if usual <= 0 or len(waits) < 2:
        return False
    packet = float(np.median(np.diff(waits)))
    busy = packet * usual / float(np.median(steps[waits]))
    is_even = np.mean(np.abs(np.delete(steps, waits) - usual) < 0.01 * usual) > 0.95
    if packet <= _SHORTEST_TRIAL:
        return busy < 1 and len(waits) * packet > len(steps) / 4
    return packet <= _LONGEST_PACKET and busy < 0.03 and not is_even


def _jitters(steps: Floats, usual: float, odd: Array) -> bool:
    """Whether the odd steps are those of jitter, which unlike breaks are often a little short."""
    excess = steps[odd] / usual - 1
    n_short, n_long = int((excess < 0).sum()), int((excess > 0).sum())
    is_often_short = np.sum((excess < 0) & (excess > -9)) > max(0.002 * len(steps), 1)
    # Stamps that are rounded to about a period step by two units in a rhythm, as losses do not.
    doubled = odd[np.abs(excess - 1) < 0.01]
    is_rounded = len(doubled) > 0.015 * len(steps) and is_rhythmic(doubled, 3)
    # Where only the first sample of each long packet is stamped, those err to both sides.
    is_regular = len(odd) > 2 and np.gcd.reduce(np.diff(odd)) > _SHORTEST_TRIAL
    is_balanced = min(n_short, n_long) >= (1 if is_regular else max(0.2 * len(odd), 3))
    return bool(
        is_often_short
        or is_rounded
        or _are_late_packets(steps, odd)
        or (is_balanced and np.median(np.abs(excess)) < np.median(np.diff(odd)) / 2)
    )


def _are_late_packets(steps: Floats, odd: Array) -> bool:
    """Whether frequent long steps are unlike losses, which last whole periods of an even clock."""
    others = np.delete(steps, odd)
    if not others.size:
        return False
    excess = steps[odd] / others.mean() - 1
    late, early = excess[(excess > 0) & (excess < 9)], excess[(excess < -0.7) & (excess > -9)]
    # An even clock whose stamps are rounded has steps of two sizes.
    n_sizes = len(np.unique(np.round(50 * others / others.mean())))
    if n_sizes < 3 or len(late) <= max(0.002 * len(steps), 3):
        return False
    return len(early) >= 3 or float(np.median(np.abs(late - np.round(late)))) > 0.15


def _size_of_rare_jitter(errors: Floats) -> float:
    """The size of the jitter in a few odd steps, of which the longest may be gaps."""
    short = -errors[errors < 0]
    if not short.size:
        return 0.0
    return 2 * max(float(np.median(short)), float(np.quantile(np.abs(errors), 0.4)))


# --- What one timestamp for each sample tells: the period, and where samples are missing.
# Stamps that a computer gives to arriving packets jitter by several periods, so a long step alone
# means nothing. A packet can be late but not early. The least delay within a window is therefore
# steady, and only lost samples or a pause move it for good.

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


# --- What a column that counts samples or packets tells of lost ones.

_BYTE = 256


@frozen
class CounterSummary:
    """A counter, summed up."""

    # How far it advances in a row, on average.
    step: float
    # Where it starts again by itself; 0 if it never does.
    modulus: float
    # By the first row after each break, how many rows are missing; 0 if that is unknown.
    breaks: dict[int, float]
    # It skips so often that its skips are not taken for breaks.
    skips_often: bool


def study_counter(counts: Series, length: int) -> CounterSummary | None:
    """Sum up a counter. None if the column does not count evenly."""
    stretches = [stretch[np.isfinite(stretch)] for stretch in probes(counts, length)]
    steps = np.concatenate([np.diff(stretch) for stretch in stretches])
    values, times = np.unique(steps, return_counts=True)
    if not values.size or values[times.argmax()] < 0:
        return None
    usual = values[times.argmax()]
    # A count of packets stands still within each, and a resampled count takes two sizes of step.
    is_own = (np.abs(values - usual) <= 1) & (values >= 0)
    for n in np.flatnonzero(is_own & (times <= 0.05 * len(steps))).tolist():
        is_own[n] = is_rhythmic(np.flatnonzero(steps == values[n]), 9)
    is_own |= (values == 1) & (usual == 0)
    own = values[is_own]
    if times[is_own].sum() < 0.8 * len(steps) or not own.any():
        return None
    step = float(np.average(own, weights=times[is_own]))
    modulus, leaps = _modulus(stretches, own), _habitual_leaps(stretches, own)
    breaks: dict[int, float] = {}
    for start in range(0, length - 1, _BLOCK):
        block = counts(start, min(start + _BLOCK + 1, length))
        steps = np.diff(block)
        steps = np.where(steps < 0, steps + modulus, steps)
        for at in np.flatnonzero(~np.isin(steps, own) & np.isfinite(steps)).tolist():
            if (block[at], block[at + 1]) not in leaps:
                breaks[start + at + 1] = max(float(steps[at]) / step - 1, 0.0)
        if len(breaks) > _MOST_BREAKS:
            return None
    # Steps of 2 and 3, and never of 1, come only from resampling.
    return CounterSummary(step, modulus, breaks, skips_often=len(own) > 1 and own.min() == 1)


def _habitual_leaps(stretches: list[Floats], own_steps: Floats) -> set[tuple[float, float]]:
    """The leaps that a counter of one byte makes on most rounds, as a Ganglion's from 0 to 101."""
    pairs = np.concatenate([np.column_stack([each[:-1], each[1:]]) for each in stretches])
    if pairs.max() > _BYTE:
        return set()
    steps = pairs[:, 1] - pairs[:, 0]
    found, times = np.unique(pairs[~np.isin(steps, own_steps)], axis=0, return_counts=True)
    left = Counter(pairs[steps != 0, 0].tolist())
    return {
        (before, after)
        for (before, after), n in zip(found.tolist(), times, strict=True)
        if before != after and n >= 3 and n > 0.75 * left[before]
    }


def _modulus(stretches: list[Floats], own_steps: Floats) -> float:
    """Where the counter wraps: anywhere within a byte, or else at a power of two; 0 if never."""
    falls = np.concatenate([-np.diff(stretch) for stretch in stretches])
    falls = falls[falls > 0]
    counts = np.concatenate(stretches)
    highest = float(counts.max())
    if not falls.size or highest < 1:
        return 0.0
    candidates = [2.0 ** np.ceil(np.log2(highest + 1))]
    if highest <= _BYTE:
        candidates += (highest - float(counts.min()) + step for step in (own_steps.max(), 1))
    fits = [int(np.isin(modulus - falls, own_steps[own_steps > 0]).sum()) for modulus in candidates]
    return float(candidates[int(np.argmax(fits))]) if max(fits) else 0.0
