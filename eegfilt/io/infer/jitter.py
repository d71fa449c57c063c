"""Tells the jitter of timestamps from their breaks.

Stamps that a computer gives to arriving packets jitter by several periods, so a long step alone
means nothing. But a packet can be late and never early. The least delay, here called the floor, is
therefore steady, and only lost samples or a pause raise it for good.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.frozen import frozen
from eegfilt.io.infer.counters import is_rhythmic

# Each threshold says what it was chosen on. "The headset" is the simulated one of
# tests/formats/headset.py. Lengths are in samples, unless a name says otherwise.

# A step is odd if it is off by this many periods: just over half, which rounding alone can give.
_ODD_STEP = 0.51
# Odd steps go both ways if this share go the rarer way. Where the headset's port is polled, one
# step back makes up for four or five long ones.
_BOTH_WAYS = 0.1
# Packets are seldom longer than the one, and trials seldom shorter than the other. Not measured.
LONGEST_PACKET, _SHORTEST_TRIAL = 1024, 32
# The most stamps of an even clock that are wrong in a row without a reset. Not measured.
_LONGEST_SLIP = 16
# The floor is taken over so many bursts of packets, within these lengths. With half as many the
# headset is read worse. The shortest spans the beats of up to 96 samples in the public Muse files.
_BURSTS_IN_WINDOW, _WINDOW, _LONGEST_WINDOW = 16, 256, 2**13
# Rounds of finding losses and measuring the floor without them.
_ROUNDS = 4
# A rise is a break if it is this many times the floor's noise, or that many times the jitter of
# single steps. The headset's counts hardly differ from 14 to 30 times the noise. The upper end
# is the safer for hours of heavy jitter.
_TIMES_NOISE, _TIMES_JITTER = 24, 3
# No rise under so many periods is a break, nor one that a beat could give, which is taken to be up
# to that many. The floor of the public Muse file jumps by up to 1.7 periods without a loss.
_LEAST_SHIFT, _LONGEST_BEAT = 1.5, 6
# A stall is made up for by over this share of a period a sample. No clock drifts so fast.
_SLOWEST_CATCHING_UP = 0.01
# A sample is stalled if it is this many times later than usual, which exponential delays are for
# one in thirty. Lateness is rare from that many times the ninth decile of the others.
_CALM, _TIMES_LATENESS = 5, 2
# A rise needs so many packets on each side, and within half a window of an end so many times the
# threshold. Its steps lie at most so many packets apart. Without any one of these, more of the
# headset's sound recordings are split.
_PACKETS_TO_PROVE, _TIMES_THRESHOLD, _PACKETS_IN_RISE = 3, 3, 4
# A loss is of whole packets if it is within this share of one: a Muse's 1.7 samples in 12.
_WHOLE_PACKETS = 0.15
# The floor creeps if it strays from a line by this share of the least shift, and by that many times
# its change from window to window, over at least so many. Noise alone gives 0.7 times. The
# headset's counts hardly differ between shares of 0.6 and 1.
_CREEP_SHARE, _CREEP_GROWTH, _LEAST_WINDOWS = 0.8, 1.25, 16
# A sleeping program is late by less than so many periods. The headset's is late by up to two, and
# sometimes twice in a row.
LONGEST_OVERSLEEP = 4
# Its errors add up, over this lag, to so many periods, and to so many times those over a sixteenth
# of it. A random walk gives four times, and the errors of a steady clock give one.
_WALK_LAG, _LEAST_WALK, _WALK_GROWTH = 512, 0.2, 1.5
# Its late steps are losses if lateness would give so many whole ones with less than this chance.
_BY_CHANCE = 1e-3


@frozen
class StampPattern:
    """How the stamps behave between breaks, in their own unit."""

    period: float
    # The size of the jitter of single steps; 0 if no step is off by half a period.
    jitter: float
    # The least rise of the floor that is a break.
    threshold: float
    # The number of samples that are stamped together, and over which the floor is taken.
    packet: int = 1
    window: int = _WINDOW
    # Losses are mixed with lateness, so that not all of them can be placed.
    mixes_losses: bool = False
    # A short gap in even stamps is a loss if it is nearer than this to a whole number of periods.
    misfit: float = 1.0

    @property
    def longest_unseen(self) -> float:
        """The length of a loss that would pass for lateness; 0 if every loss shows."""
        if self.misfit == 0:
            return LONGEST_OVERSLEEP * self.period
        return self.threshold if self.jitter else 0.0


class Shift(NamedTuple):
    """A lasting shift of the stamps."""

    # The first sample after it.
    at: int
    # Negative if the clock goes back.
    size: float
    # The chance that it lies at another sample.
    doubt: float = 0.0


# --- The pattern.


def pattern_of(stretches: list[Floats], in_packets: bool = False) -> StampPattern | None:
    """Judge by some stretches of the stamps. None if they do not advance.

    With `in_packets`, the usual step is only the time that a program took over one sample.
    """
    steps = np.concatenate([np.diff(stretch) for stretch in stretches])
    usual = float(np.median(steps))
    odd = np.flatnonzero(np.abs(steps - usual) > _ODD_STEP * abs(usual))
    if in_packets or _are_stamped_in_a_loop(steps, usual):
        usual, odd = 0.0, np.flatnonzero(steps > 2 * usual)
    period = float(np.delete(steps, odd).mean()) if len(odd) < len(steps) else usual
    if usual > 0 and not _jitters(steps, usual, odd):
        return _even_pattern(steps, period)
    packet = _packet(steps, odd)
    if usual <= 0 or len(odd) > 0.01 * len(steps):
        period = _period_over_packets(stretches, packet)
    if period <= 0:
        return None
    jitter = max(
        float(np.quantile(np.abs(steps - period), 0.99)),
        packet * period if usual < period / 2 else _size_of_rare_jitter(steps[odd] - period),
        period / 2,
    )
    return _refined(StampPattern(period, jitter, _TIMES_JITTER * jitter, packet), stretches)


def _even_pattern(steps: Floats, period: float) -> StampPattern:
    """The pattern of stamps that are within half a period of the one before, but for breaks.

    A loss lasts for whole periods. A program that makes each sample after a sleep is late by any
    part of one, and never makes up for it, since no device's clock holds its stamps in place.
    """
    excess = steps / period - 1
    errors = excess - np.round(excess)
    pattern = StampPattern(period, 0.0, _ODD_STEP * period)
    misfits = np.abs(errors[(excess > _ODD_STEP) & (excess < LONGEST_OVERSLEEP)])
    if not misfits.size or not _add_up(errors):
        return pattern
    tolerance = min(4 * float(np.quantile(np.abs(errors), 0.7)) + 0.01, 0.4)
    n_whole = int(np.sum(misfits < tolerance))
    are_losses = n_whole > misfits.size / 2 and (2 * tolerance) ** n_whole < _BY_CHANCE
    if not are_losses:
        return replace(pattern, misfit=0.0)
    # With a wide tolerance, most late steps would pass for losses too.
    is_mixed = n_whole < misfits.size or 2 * tolerance > 0.5
    return replace(pattern, misfit=tolerance, mixes_losses=is_mixed)


def _add_up(errors: Floats) -> bool:
    """Whether the steps' errors, in periods, add up to more the more of them there are."""
    long = min(_WALK_LAG, len(errors) // 8)
    short, walk = long // 16, errors.cumsum()
    if not short:
        return False
    near, far = (_spread(walk[lag:] - walk[:-lag]) for lag in (short, long))
    return far > max(_WALK_GROWTH * near, _LEAST_WALK)


def _spread(values: Floats) -> float:
    return float(np.median(np.abs(values - np.median(values))))


def _packet(steps: Floats, odd: Array) -> int:
    """The number of samples from one odd step, or one change of step, to the next.

    Where few packets show, the commonest distance is one of several, and their divisor tells.
    """
    rises = np.flatnonzero(np.diff(steps) > np.abs(np.median(steps)) / 3)
    sizes = [1]
    for places in (odd, rises):
        distances, times = np.unique(np.diff(places), return_counts=True)
        if times.size and times.max() > 1:
            divisor = int(np.gcd.reduce(distances))
            is_usual = times.max() > times.sum() / 2
            sizes.append(int(distances[times.argmax()]) if is_usual or divisor == 1 else divisor)
    return max(sizes)


def _period_over_packets(stretches: list[Floats], packet: int) -> float:
    """The usual period over a lag of whole packets; 0 if the stretches are too short."""
    lag = min(max(_WINDOW, _BURSTS_IN_WINDOW * packet), len(stretches[0]) // 4)
    lag = max(lag - lag % packet, packet)
    spans = np.concatenate([stretch[lag:] - stretch[:-lag] for stretch in stretches])
    return float(np.median(spans)) / lag if spans.size else 0.0


def _refined(pattern: StampPattern, stretches: list[Floats]) -> StampPattern:
    """The pattern with the period and the thresholds that its floor shows.

    Frequent losses would pass for a slower clock with a noisier floor. So each round looks at
    the stamps without the losses that the last round found.
    """
    delays = delays_of(stretches[0], pattern.period)
    lateness = float(np.median(delays - _least_ahead(delays, _WINDOW))) / pattern.period
    # Packets that hold one another up arrive in bursts, whose usual sample is half of one late.
    burst = max(pattern.packet, round(2 * lateness), 2)
    window = min(max(_WINDOW, _BURSTS_IN_WINDOW * burst), _LONGEST_WINDOW, len(delays) // 8)
    if window < _PACKETS_TO_PROVE * pattern.packet:
        return pattern
    closed = stretches
    for _ in range(_ROUNDS):
        pattern = _measured(pattern, closed, window - window % pattern.packet)
        before, closed = closed, [_closed(stretch, pattern) for stretch in stretches]
        if all(map(np.array_equal, before, closed)):
            break
    return replace(pattern, mixes_losses=_creeps(closed, pattern))


def _creeps(stretches: list[Floats], pattern: StampPattern) -> bool:
    """Whether the floor strays from a line and stays there, as where many small losses add up."""
    strays = []
    for stretch in stretches:
        delays = delays_of(stretch, pattern.period)
        prompt = _next_prompt(delays, pattern.period)
        floor = _floor(delays, prompt, pattern)
        # A stall that lasts to the end has no floor.
        is_stalled = delays - floor > pattern.threshold
        is_cut_off = is_stalled & (prompt >= len(delays) - pattern.packet)
        starts = np.arange(0, len(delays) - pattern.window, pattern.window)
        levels = floor[starts[~is_cut_off[starts]]]
        if len(levels) >= _LEAST_WINDOWS:
            places = np.arange(len(levels))
            strays.append(levels - np.polyval(np.polyfit(places, levels, 1), places))
    if not strays:
        return False
    stray = np.concatenate(strays)
    least = max(_CREEP_SHARE * _least_shift(pattern), _CREEP_GROWTH * np.abs(np.diff(stray)).mean())
    return bool(np.abs(stray).mean() > least)


def _least_shift(pattern: StampPattern) -> float:
    """The most by which the floor jumps where packets beat against a port that is polled."""
    beat = min(pattern.packet / 2, pattern.jitter / pattern.period, _LONGEST_BEAT)
    return max(beat, _LEAST_SHIFT) * pattern.period


def _floor_noise(stretches: list[Floats], period: float, window: int) -> tuple[float, float]:
    """The floor's usual shift over a window, and its noise. Losses only raise it, so falls tell."""
    inner = slice(window, -window)
    shifts = np.concatenate([_shifts(delays_of(s, period), window)[inner] for s in stretches])
    low, usual = np.quantile(shifts, [0.25, 0.5])
    return float(usual), float(usual - low)


def _measured(pattern: StampPattern, stretches: list[Floats], window: int) -> StampPattern:
    drift, _ = _floor_noise(stretches, pattern.period, window)
    period = max(pattern.period + drift / window, pattern.period / 2)
    _, noise = _floor_noise(stretches, period, window)
    threshold = max(
        min(_TIMES_NOISE * noise, _TIMES_JITTER * pattern.jitter), _least_shift(pattern)
    )
    return replace(pattern, period=period, threshold=threshold, window=window)


def _closed(times: Floats, pattern: StampPattern) -> Floats:
    """The stamps as they would be without their shifts."""
    sizes = np.zeros(len(times))
    for shift in shifts_in(times, pattern):
        sizes[shift.at] = shift.size
    return np.asarray(times - sizes.cumsum())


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
    return packet <= LONGEST_PACKET and busy < 0.03 and not is_even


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
    is_balanced = min(n_short, n_long) >= (1 if is_regular else max(_BOTH_WAYS * len(odd), 3))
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


# --- The shifts.


def delays_of(times: Floats, period: float) -> Floats:
    """How much later than a steady clock each stamp is."""
    return np.asarray(times - times[0] - period * np.arange(len(times)))


def shifts_in(times: Floats, pattern: StampPattern) -> list[Shift]:
    """Where the clock goes back, and where its floor rises, in order."""
    delays = delays_of(times, pattern.period)
    excess = np.diff(delays)
    resets = (np.flatnonzero(_resets(delays, pattern)) + 1).tolist()
    found = [Shift(at, float(excess[at - 1])) for at in resets]
    for start, stop in pairwise([0, *resets, len(times)]):
        if (excess[start : stop - 1] > pattern.threshold / 2).any():
            rises = _rises(delays[start:stop], pattern)
            found += (rise._replace(at=start + rise.at) for rise in rises)
    return sorted(found)


def _resets(delays: Floats, pattern: StampPattern) -> Array:
    """For each step, whether the clock goes back there for good, and not after one late stamp."""
    window, excess = pattern.window if pattern.jitter else _LONGEST_SLIP, np.diff(delays)
    # A time that only stands still lowers the delay by one period.
    least = max(pattern.threshold, 2 * pattern.jitter, 1.5 * pattern.period)
    is_reset = excess < -least
    if not is_reset.any():
        return is_reset
    is_reset &= np.maximum(_shifts(delays, window), -_shifts(-delays, window)) < -least
    # After a stall, packets that are dated back from their arrival each go back by their length.
    odd = np.flatnonzero(np.abs(excess) > _ODD_STEP * pattern.period)
    lengths = np.diff(odd, prepend=-1)
    is_by_a_packet = (-excess[odd] < (lengths + 1) * pattern.period) & (lengths <= LONGEST_PACKET)
    earlier_floor = _least_ahead(delays[::-1], _LONGEST_WINDOW)[::-1]
    is_still_late = delays[odd + 1] > earlier_floor[odd] - max(pattern.threshold, pattern.jitter)
    is_reset[odd[is_by_a_packet & is_still_late]] = False
    return is_reset


def _rises(delays: Floats, pattern: StampPattern) -> list[Shift]:
    """The rises of the floor, each just after the last sample that lies well below the new one."""
    prompt = _next_prompt(delays, pattern.period)
    floor = _floor(delays, prompt, pattern)
    lateness = _least_ahead(delays, pattern.packet) - floor
    unstalled = lateness[lateness <= _CALM * np.median(lateness)]
    rare = max(_TIMES_LATENESS * float(np.quantile(unstalled, 0.9)), pattern.threshold)
    # Only packets that are not stalled can prove a new floor.
    n_calm_ahead = np.cumsum(lateness[::-1] <= rare)[::-1]
    found, since = [], 0
    for first, at in _candidates(delays, floor, rare, pattern):
        size = float(floor[at] - delays[max(first - pattern.window, since) : first].min())
        is_in_burst = lateness[at] > max(rare, pattern.packet * pattern.period)
        n_seen = min(at, n_calm_ahead[prompt[at]])
        if not (pattern.jitter or is_in_burst):
            size = float(delays[at] - delays[at - 1])
        elif not _lasts(floor[at:], size, n_seen, pattern):
            continue
        # One packet between two rises may only have been late, unless both are whole packets.
        packets = size / pattern.period / pattern.packet
        is_crowded = (
            1 < at - since <= pattern.packet and abs(packets - round(packets)) > _WHOLE_PACKETS
        )
        doubt = 1.0 if is_in_burst or is_crowded else _share_as_late(lateness, size, pattern)
        found.append(Shift(at, size, doubt))
        since = at
    return found


def _lasts(floor: Floats, size: float, n_seen: int, pattern: StampPattern) -> bool:
    """Whether the floor stays up, with more stamps on each side than could all be late."""
    if n_seen <= _PACKETS_TO_PROVE * pattern.packet:
        return False
    if n_seen < pattern.window // 2:
        return size > _TIMES_THRESHOLD * pattern.threshold
    return bool(size - (floor[0] - floor[: pattern.window + 1].min()) > pattern.threshold)


def _share_as_late(lateness: Floats, size: float, pattern: StampPattern) -> float:
    """The share of packets that come so late that they would pass for the first after a loss."""
    if not pattern.jitter:
        return 0.0
    as_late = lateness > size - pattern.threshold / 2
    return float(np.mean(as_late[1:] & ~as_late[:-1])) * pattern.packet


def _candidates(
    delays: Floats, floor: Floats, rare: float, pattern: StampPattern
) -> list[tuple[int, int]]:
    """The first and the last step of each rise. Late packets before a loss make it several."""
    jumps = floor[1:] - delays[:-1]
    excess = np.diff(delays) / pattern.period
    is_long = excess > (0 if pattern.jitter else _ODD_STEP)
    is_late = (excess < LONGEST_OVERSLEEP) & (np.abs(excess - np.round(excess)) >= pattern.misfit)
    is_high = jumps > pattern.threshold / (2 if pattern.jitter else 1)
    steps = np.flatnonzero(is_long & is_high & ~is_late)
    if not steps.size:
        return []
    near = _PACKETS_IN_RISE * pattern.packet if pattern.jitter else 0
    is_last = np.append((jumps[steps[:-1]] > rare) | (np.diff(steps) > near), True)
    is_first = np.append(True, is_last[:-1])
    return list(zip((steps[is_first] + 1).tolist(), (steps[is_last] + 1).tolist(), strict=True))


def _next_prompt(delays: Floats, period: float) -> Array:
    """For each place, the next sample that no later one undercuts by more than drift could."""
    allowed = delays + _SLOWEST_CATCHING_UP * period * np.arange(len(delays))
    prompt = np.flatnonzero(allowed <= np.minimum.accumulate(allowed[::-1])[::-1])
    return np.repeat(prompt, np.diff(prompt, prepend=-1))


def _floor(delays: Floats, prompt: Array, pattern: StampPattern) -> Floats:
    """For each place, the least delay in the window that follows, in which stalls do not count."""
    lateness = delays - delays[prompt]
    usual = max(float(np.median(lateness)), pattern.period)
    calm = np.flatnonzero(lateness <= _CALM * usual)
    least = _least_ahead(delays[calm], pattern.window)
    return np.asarray(least[np.searchsorted(calm, np.arange(len(delays)))])


def _shifts(delays: Floats, window: int) -> Floats:
    """For each step, the least delay after it minus the least delay before it."""
    before = _least_ahead(delays[::-1], window)[::-1]
    return np.asarray(_least_ahead(delays, window)[1:] - before[:-1])


def _least_ahead(values: Floats, window: int) -> Floats:
    """For each place, the least of the `window` values from there on."""
    least, reach = values.copy(), 1
    while reach < min(window, len(values)):
        step = min(reach, window - reach)
        least[:-step] = np.minimum(least[:-step], least[step:])
        reach += step
    return least
