"""Pulses that a marker was to keep out of the filter, and that reach into a segment."""

from __future__ import annotations

import numpy as np

from eegfilt.arrays import Array
from eegfilt.findings.events import Kind, events
from eegfilt.findings.excerpt import Excerpt, median
from eegfilt.findings.jumps import jump_limits

# How far from a marker its pulse may begin.
_NEAR_S = 0.01
# A pulse is this many times as high as the smallest jump, and is over within half a window.
_TIMES_A_JUMP = 2


def find_cut_pulses(excerpt: Excerpt) -> list[Array]:
    edges = excerpt.layout.marked_edges - excerpt.origin
    edges = edges[(edges >= excerpt.start) & (edges < excerpt.stop) & (edges > 0)]
    if not edges.size:
        return []
    rows, edges = (grid.ravel() for grid in np.meshgrid(np.arange(len(excerpt.stored)), edges))
    limits = jump_limits(excerpt, rows, excerpt.cell_of(edges))
    return [_beside(excerpt, rows, edges, direction, limits) for direction in (-1, 1)]


def _beside(excerpt: Excerpt, rows: Array, edges: Array, direction: int, limits: Array) -> Array:
    first, half = edges - (direction < 0), excerpt.window // 2
    near = np.arange(min(max(round(_NEAR_S * excerpt.layout.sfreq), 2), half))
    level = median(excerpt.level_points(rows, first, direction, half))
    height = np.fmax.reduce(abs(excerpt.walk(rows, first, direction, near) - level))
    high = height > _TIMES_A_JUMP * limits
    rows, edges, first, level, limits = (a[high] for a in (rows, edges, first, level, limits))
    away = excerpt.walk(rows, first, direction, np.arange(excerpt.window)) - level
    length = excerpt.window - (abs(away) > limits)[::-1].argmax(axis=0)
    size = np.take_along_axis(away, np.nan_to_num(abs(away)).argmax(axis=0)[None], 0)[0]
    start, stop = (edges, edges + length) if direction > 0 else (edges - length, edges)
    # If the signal stays at that height beyond the edge, this is a step that the marker missed.
    beyond = median(
        excerpt.walk(rows, first, -direction, np.arange(half, 2 * half, 4), across=True)
    )
    is_pulse = (length <= half) & ~(abs(beyond - level - size) <= limits)
    kind = Kind.PULSE_AFTER if direction > 0 else Kind.PULSE_BEFORE
    return events(kind, rows, start, stop, size).compress(is_pulse)
