"""Finds the ripples in a gain curve, and with them the bands of a filter that came without any."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.bands import Edge

# A smaller rise of the gain is no ripple. Cutting off a Gaussian's tails leaves some 1e-8.
_LEAST_LOBE = 1e-8
_LEAST_DIP = 1e-6


class Region(NamedTuple):
    """The points of a gain curve between two cutoffs, or between a cutoff and an end."""

    start: int
    stop: int
    passes: bool
    # The index of the edge at its lower end, and at its upper end; None at an end of the curve.
    below: int | None
    above: int | None

    def errors(self, gains: Floats) -> Floats:
        """The gains, with the sign that makes a larger value the worse one."""
        return -gains[self.start : self.stop] if self.passes else gains[self.start : self.stop]


def regions_between(cutoffs: Sequence[Edge], hz: Floats, passes: bool) -> list[Region]:
    """The pass regions, or else the stop regions."""
    limits = [0, *np.searchsorted(hz, [edge.hz for edge in cutoffs]).tolist(), len(hz)]
    passing = [not cutoffs[0].rising, *(edge.rising for edge in cutoffs)]
    return [
        Region(start, stop, passes, at - 1 if at else None, at if at < len(cutoffs) else None)
        for at, (start, stop) in enumerate(pairwise(limits))
        if passing[at] == passes and stop > start
    ]


def worst_ripple(regions: Sequence[Region], gains: Floats) -> float | None:
    """The gain of the highest side lobe, or of a pass band's deepest dip; None if there is none."""
    worst = []
    for region in regions:
        errors, least = region.errors(gains), _LEAST_DIP if region.passes else _LEAST_LOBE
        is_ripple = np.ones(len(errors), bool)
        if region.below is not None:
            is_ripple &= errors > np.minimum.accumulate(errors) + least
        if region.above is not None:
            is_ripple &= errors > np.minimum.accumulate(errors[::-1])[::-1] + least
        if is_ripple.any():
            worst.append(float(errors[is_ripple].max()))
    return abs(max(worst)) if worst else None


def entries(regions: Sequence[Region], gains: Floats, level: float) -> dict[int, tuple[int, int]]:
    """For each edge, the two points between which the gain first gets as good as `level`.

    Where it never does, both are the region's best point.
    """
    found = {}
    for region in regions:
        errors = region.errors(gains)
        inside = region.start + np.flatnonzero(errors <= (-level if region.passes else level))
        best = region.start + int(errors.argmin())
        if region.below is not None:
            found[region.below] = (inside[0] - 1, inside[0]) if len(inside) else (best, best)
        if region.above is not None:
            found[region.above] = (inside[-1], inside[-1] + 1) if len(inside) else (best, best)
    return found
