"""What a column that counts samples or packets tells of lost ones."""

from __future__ import annotations

from collections import Counter

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.formats.arrays.clock import Series, probes
from eegfilt.formats.arrays.jitter import is_rhythmic
from eegfilt.frozen import frozen

_BLOCK = 2**18
_MOST_BREAKS = 100_000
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
