"""How timestamps behave between breaks: whether they jitter, by how much, and in what packets."""

from __future__ import annotations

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
