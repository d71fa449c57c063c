"""What a column that counts samples or packets tells of lost ones."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.frozen import frozen

# Gives the numbers of a column from one row up to another.
Series = Callable[[int, int], Floats]
# A column is read in blocks of this many rows, and given up at so many breaks.
BLOCK, MOST_BREAKS = 2**18, 100_000
_PROBES, _PROBE_LENGTH = 8, 2**15
_BYTE = 256
# A column counts if this share of its steps are its own. A step that it takes on over that share
# of its rows is its own, and so is one that it takes so many times at even intervals.
_EVEN_SHARE, _MOST_SKIPS, _FEWEST_IN_RHYTHM = 0.8, 0.05, 9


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

    @property
    def is_the_devices(self) -> bool:
        """Whether it shows every loss. One that never wraps or skips may only number the rows."""
        return bool(self.modulus or self.breaks) and not self.skips_often


def study_counter(counts: Series, length: int) -> CounterSummary | None:
    """Sum up a counter. None if the column does not count evenly."""
    stretches = [stretch[np.isfinite(stretch)] for stretch in probes(counts, length)]
    steps = np.concatenate([np.diff(stretch) for stretch in stretches])
    own = _own_steps(steps)
    if not own.any():
        return None
    step = float(steps[np.isin(steps, own)].mean())
    # A count of packets advances by one from each to the next, however many rows they have.
    one_step = step
    if own.min() == 0:
        step, one_step = _step_of_packets(steps) or step, max(step, 1.0)
    modulus, leaps = _modulus(stretches, own), _habitual_leaps(stretches, own)
    breaks: dict[int, float] = {}
    for start in range(0, length - 1, BLOCK):
        block = counts(start, min(start + BLOCK + 1, length))
        advances = np.diff(block)
        advances = np.where(advances < 0, advances + modulus, advances)
        for at in np.flatnonzero(~np.isin(advances, own) & np.isfinite(advances)).tolist():
            if (block[at], block[at + 1]) not in leaps:
                breaks[start + at + 1] = max((float(advances[at]) - one_step) / step, 0.0)
        if len(breaks) > MOST_BREAKS:
            return None
    return CounterSummary(step, modulus, breaks, _skips_often(steps, own))


def _own_steps(steps: Floats) -> Floats:
    """The sizes of step that a counter takes when nothing is lost; none if it is no counter."""
    values, times = np.unique(steps, return_counts=True)
    if not values.size or values[times.argmax()] < 0:
        return np.zeros(0)
    usual = values[times.argmax()]
    # A count of packets stands still within each, and a resampled count takes two sizes of step.
    is_own = (np.abs(values - usual) <= 1) & (values >= 0)
    for n in np.flatnonzero(is_own & (times <= _MOST_SKIPS * len(steps))).tolist():
        is_own[n] = is_rhythmic(np.flatnonzero(steps == values[n]), _FEWEST_IN_RHYTHM)
    is_own |= (values == 1) & (usual == 0)
    return values[is_own] if times[is_own].sum() >= _EVEN_SHARE * len(steps) else np.zeros(0)


def _skips_often(steps: Floats, own: Floats) -> bool:
    """Whether its steps of 2 come at random, as losses do. Resampling gives them in a rhythm."""
    if len(own) < 2 or own.min() != 1:
        return False
    rarer = min((np.flatnonzero(steps == size) for size in own), key=len)
    return not is_rhythmic(rarer, _FEWEST_IN_RHYTHM)


def _step_of_packets(steps: Floats) -> float | None:
    """The share of a packet that one row is, if most packets have the same number of rows."""
    sizes = np.diff(np.flatnonzero(steps))
    is_fixed = sizes.size and np.mean(sizes == np.median(sizes)) > 0.9
    return 1 / float(np.median(sizes)) if is_fixed else None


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


def probes(series: Series, length: int) -> list[Floats]:
    """Some stretches from all over the series."""
    starts = range(0, length, max(length // _PROBES, _PROBE_LENGTH))
    return [series(start, min(start + _PROBE_LENGTH, length)) for start in starts]


def is_rhythmic(places: Array, fewest: int) -> bool:
    """Whether there are at least so many of these places, at even intervals."""
    intervals = np.diff(places)
    return len(places) >= fewest and bool(
        np.mean(np.abs(intervals - np.median(intervals)) <= 1) > 0.8
    )
