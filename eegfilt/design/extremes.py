"""The largest and smallest gain in a band, refined between the points of the gain curve."""

from __future__ import annotations

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.filter import Stage

Interval = tuple[float, float]


def extreme(
    stage: Stage, curve: tuple[Floats, Floats], intervals: list[Interval], sign: int
) -> float:
    """The largest gain over the intervals, or with a negative sign the smallest."""
    hz, gains = curve
    best = (sign * np.abs(stage.response(np.ravel(intervals)))).max()
    candidates: list[tuple[float, float, float]] = []
    for low, high in intervals:
        first, last = np.searchsorted(hz, [low, high])
        first, last = max(first - 1, 0), min(last + 1, len(hz))
        candidates += [
            (
                height,
                max(hz[max(first + at - 1, 0)], low),
                min(hz[min(first + at + 1, len(hz) - 1)], high),
            )
            for height, at in _highest_peaks(sign * gains[first:last])
        ]
    for _, low, high in sorted(candidates, reverse=True)[:8]:
        best = max(best, _refined_peak(stage, low, max(high, low), sign))
    return float(sign * best)


def _highest_peaks(values: Floats) -> list[tuple[float, int]]:
    fenced = np.concatenate([[-np.inf], values, [-np.inf]])
    peaks = np.flatnonzero((values >= fenced[:-2]) & (values > fenced[2:]))
    if len(peaks) > 6:
        peaks = peaks[np.argpartition(values[peaks], -6)[-6:]]
    return [(float(values[at]), int(at)) for at in peaks]


def _refined_peak(stage: Stage, low: float, high: float, sign: int) -> float:
    hz = np.linspace(low, high, 7)
    values = sign * np.abs(stage.response(hz))
    at = min(max(int(values.argmax()), 1), 5)
    before, middle, after = values[at - 1 : at + 2]
    if before + after >= 2 * middle:
        return float(values.max())
    vertex = hz[at] + (hz[1] - hz[0]) * (before - after) / (2 * (before + after - 2 * middle))
    return max(
        float(values.max()), sign * float(abs(stage.response(min(max(vertex, low), high))[0]))
    )
