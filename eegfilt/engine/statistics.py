"""Statistics of a whole segment, for the pad modes named after them, in bounded memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.engine.signals import BATCH_SAMPLES, Rows, Signal

_DIGIT_BITS = 16
_SIGN_BIT = np.uint64(1 << 63)


def _chunks(signal: Signal, rows: Rows) -> Iterator[Floats]:
    for start in range(0, signal.length, BATCH_SAMPLES):
        yield signal.read(rows, start, min(start + BATCH_SAMPLES, signal.length))


def _reduced(signal: Signal, rows: Rows, function: np.ufunc) -> Floats:
    per_chunk = [function.reduce(chunk, axis=1) for chunk in _chunks(signal, rows)]
    return np.asarray(function.reduce(per_chunk, axis=0), float)


def _median(signal: Signal, rows: Rows) -> Floats:
    """Each row's exact median, found a digit at a time from histograms of the samples' bits."""
    if signal.length <= BATCH_SAMPLES:
        return np.asarray(np.median(signal.read(rows, 0, signal.length), axis=1), float)
    ranks = np.tile([(signal.length - 1) // 2, signal.length // 2], (len(rows), 1))
    found = np.zeros(ranks.shape, np.uint64)
    for shift in range(64 - _DIGIT_BITS, -1, -_DIGIT_BITS):
        counts = np.zeros((*ranks.shape, 2**_DIGIT_BITS), np.int64)
        for chunk in _chunks(signal, rows):
            leading = _sortable(chunk) >> np.uint64(shift)
            for at in np.ndindex(ranks.shape):
                digits = leading[at[0]] - (found[at] << np.uint64(_DIGIT_BITS))
                digits = digits[digits < 2**_DIGIT_BITS].astype(np.int64)
                counts[at] += np.bincount(digits, minlength=2**_DIGIT_BITS)
        passed = counts.cumsum(axis=2) <= ranks[..., None]
        ranks -= (counts * passed).sum(axis=2)
        found = found << np.uint64(_DIGIT_BITS) | passed.sum(axis=2).astype(np.uint64)
    middles = np.where(found & _SIGN_BIT, found ^ _SIGN_BIT, ~found).view(np.float64)
    return np.asarray(middles.mean(axis=1), float)


def _sortable(values: Floats) -> Array:
    """Unsigned integers in the same order as the floats."""
    bits = np.ascontiguousarray(values).view(np.uint64)
    return np.where(bits & _SIGN_BIT, ~bits, bits | _SIGN_BIT)


STATISTICS: dict[str, Callable[[Signal, Rows], Floats]] = {
    "maximum": lambda signal, rows: _reduced(signal, rows, np.maximum),
    "minimum": lambda signal, rows: _reduced(signal, rows, np.minimum),
    "mean": lambda signal, rows: _reduced(signal, rows, np.add) / signal.length,
    "median": _median,
}
