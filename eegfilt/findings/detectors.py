"""Finds steps, flat stretches and cut pulses in an excerpt of a recording."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.findings.excerpt import Excerpt, distance, median, places_of
from eegfilt.findings.tally import LONG_FLAT_WINDOWS, EventKind, events, place_numbers

# --- Jumps: changes between two samples that are far beyond what is usual for the channel.

_TIMES_USUAL_CHANGE = 20
_TIMES_USUAL_RANGE = 3
# So many times the usual range is a jump whatever the usual change, which strong mains makes large.
_SURE_TIMES_USUAL_RANGE = 5
# Where in a cell the usual change is sampled. The golden ratio keeps in step with no rhythm.
_PLACES = np.sort(np.arange(1, 64) * (5**0.5 - 1) / 2 % 1)
# A window with more jumps than this, of like size, holds a burst.
_MOST_IN_A_WINDOW = 8
_LIKE_SIZE = 0.4


class Jumps(NamedTuple):
    """Jumps within segments: the row, the first sample after each, and the limit that it passed."""

    rows: Array
    at: Array
    limits: Floats

    def where(self, chosen: Array) -> Jumps:
        """Those for which `chosen` is true."""
        return self if chosen.all() else Jumps(*(field[chosen] for field in self))


def find_jumps(excerpt: Excerpt) -> Jumps:
    own = excerpt.own_windows
    starts = np.arange(own.start, own.stop) * excerpt.window
    ranges, cell_of_window = excerpt.ranges[:, own], excerpt.cell_of(starts)
    by_range = _by_range(excerpt, _TIMES_USUAL_RANGE)
    # NaN hides a window's range, so such a window is always looked into.
    rows, windows = np.nonzero(~(ranges <= by_range[:, cell_of_window]))
    if not rows.size:
        return Jumps(rows, windows, np.empty(0))
    cells, ranges = cell_of_window[windows], ranges[rows, windows]
    # The usual change is dear to measure, and matters only for ranges below the highest limit.
    limits = _highest_limits(excerpt)[rows, cells]
    is_doubtful = np.zeros(by_range.shape, bool)
    is_doubtful[rows[~(ranges > limits)], cells[~(ranges > limits)]] = True
    if (chosen := is_doubtful[rows, cells]).any():
        limits[chosen] = jump_limits(excerpt, rows[chosen], cells[chosen])
    wide = ~(ranges <= limits)
    return _in_windows(excerpt, rows[wide], starts[windows[wide]], limits[wide])


def jump_limits(excerpt: Excerpt, rows: Array, cells: Array) -> Floats:
    """What a jump must exceed in each of these cells, which may repeat."""
    edges, limits = excerpt.cell_edges, _TIMES_USUAL_RANGE * excerpt.usual_ranges
    is_wanted = np.zeros(limits.shape, bool)
    is_wanted[rows, cells] = True
    row, cell = np.nonzero(is_wanted)
    at = (edges[:-1, None] + (_PLACES * (np.diff(edges)[:, None] - 1)).astype(np.int64))[cell]
    changes = distance(excerpt.take(row[:, None], at + 1), excerpt.take(row[:, None], at))
    by_change = _TIMES_USUAL_CHANGE * median(changes, 1)
    for still in set(cell[by_change == 0].tolist()):
        chosen = (by_change == 0) & (cell == still)
        samples = excerpt.stored[row[chosen], edges[still] : edges[still + 1]]
        by_change[chosen] = _limits_where_still(samples, excerpt.window)
    limits[row, cell] = np.fmax(limits[row, cell], by_change)
    return np.asarray(np.fmin(limits, _highest_limits(excerpt))[rows, cells])


def _highest_limits(excerpt: Excerpt) -> Floats:
    """The most that the limit can be in each (row, cell). There is none where little moves."""
    return np.where(excerpt.usual_ranges > 0, _by_range(excerpt, _SURE_TIMES_USUAL_RANGE), np.inf)


def _by_range(excerpt: Excerpt, times: float) -> Floats:
    least = _TIMES_USUAL_CHANGE * float(excerpt.stored.dtype.kind != "f")
    return np.asarray(np.fmax(times * excerpt.usual_ranges, least))


def _limits_where_still(samples: Array, window: int) -> Floats:
    """The limits where most samples repeat: in cells that are partly flat, coarse or noiseless."""
    changes = distance(samples[:, 1:], samples[:, :-1])
    moves = changes > 0
    smallest = np.min(changes, 1, where=moves, initial=np.nanmax(changes, initial=0))
    smallest[~moves.any(1)] = 0
    extent = distance(np.fmax.reduce(samples, 1), np.fmin.reduce(samples, 1))
    flickers = (moves[:, 1:] & moves[:, :-1]).any(1) | (moves[:, 2:] & moves[:, :-2]).any(1)
    # Two levels that are each held are a square wave, whose smallest change is no resolution.
    is_square = (extent == smallest) & ~flickers
    resolution = np.where(is_square, float(samples.dtype.kind != "f"), smallest)
    shape = len(samples), -1, window
    whole = changes.shape[1] // window * window
    if not whole:
        return np.asarray(_TIMES_USUAL_CHANGE * resolution, float)
    is_live = moves[:, :whole].reshape(shape).sum(2, np.uint16) > max(window // 8, 2)
    windows = samples[:, :whole].reshape(shape)
    live_ranges = np.where(is_live, distance(windows.max(2), windows.min(2)), np.nan)
    by_range = _TIMES_USUAL_RANGE * median(live_ranges, 1)
    return np.asarray(np.fmax(_TIMES_USUAL_CHANGE * resolution, by_range), float)


def _in_windows(excerpt: Excerpt, rows: Array, starts: Array, limits: Floats) -> Jumps:
    """The jumps in these windows. Most hold one or none, which a kernel can tell."""
    length, window = excerpt.stored.shape[1], excerpt.window
    if not (excerpt.kernels and len(rows) and length > window):
        return _largest_in_windows(excerpt, rows, starts, limits)
    firsts, counted = np.clip(starts, 1, length - window), np.empty((len(rows), 2), np.int32)
    places = places_of(rows, firsts)
    excerpt.kernels.count_jumps(excerpt.stored, places, limits[:, None], window, counted)
    is_whole, at = firsts == starts, firsts + counted[:, 1]
    is_lone = is_whole & (counted[:, 0] == 1)
    lone = Jumps(rows, at, limits).where(is_lone & (excerpt.segment(at)[0] < at))
    if not (is_open := ~is_lone & (counted[:, 0] > 0)).any():
        return lone
    others = _largest_in_windows(excerpt, rows[is_open], starts[is_open], limits[is_open])
    return Jumps(*map(np.concatenate, zip(lone, others, strict=True)))


def _largest_in_windows(excerpt: Excerpt, rows: Array, starts: Array, limits: Floats) -> Jumps:
    length = min(excerpt.window + 1, excerpt.stored.shape[1])
    firsts = np.clip(starts - 1, 0, excerpt.stored.shape[1] - length)
    samples = excerpt.runs(rows, firsts, length)
    changes = distance(samples[:, 1:], samples[:, :-1])
    if changes.dtype.kind == "f":
        changes[~np.isfinite(changes)] = 0
    most = (np.finfo if changes.dtype.kind == "f" else np.iinfo)(changes.dtype).max
    floors = np.minimum(limits, most).astype(changes.dtype)
    which, offsets = np.divmod(np.flatnonzero(changes > floors[:, None]), length - 1)
    at, sizes = firsts[which] + offsets + 1, changes[which, offsets]
    start, _ = excerpt.segment(at)
    inside = (start < at) & (at >= starts[which]) & (at < starts[which] + excerpt.window)
    which, at, sizes = which[inside], at[inside], sizes[inside].astype(float)
    largest = np.zeros(len(rows))
    np.maximum.at(largest, which, sizes)
    kept = sizes >= _LIKE_SIZE * largest[which]
    kept &= np.bincount(which[kept], minlength=len(rows))[which] <= _MOST_IN_A_WINDOW
    return Jumps(rows[which], at, limits[which]).where(kept)


# --- Neighbourhoods: what the signal does on either side of a jump, for a window's length.

# An amplifier's own low-pass spreads a step over so many samples either side of its jump.
SETTLING = 2
NEAR_POINTS = SETTLING + 3
_MEASURED_BY_KERNEL = 6


class Neighbourhood(NamedTuple):
    """One side of each of some jumps. Samples beyond its segment, and NaN, do not count."""

    # The sample next to the jump, and whether the two beyond it have the same value.
    first: Floats
    holds: Array
    # The largest change among the nearest samples.
    change: Floats
    # Of the level's samples, once the signal has settled.
    lowest: Floats
    level: Floats
    highest: Floats
    # The signal ends within the window; it ends among the nearest samples.
    is_cut: Array
    is_stub: Array


def neighbourhoods_of(excerpt: Excerpt, jumps: Jumps) -> tuple[Neighbourhood, Neighbourhood]:
    """The side before each jump, and the side after it."""
    return _flank(excerpt, jumps.rows, jumps.at - 1, -1), _flank(excerpt, jumps.rows, jumps.at, 1)


def _flank(excerpt: Excerpt, rows: Array, first: Array, direction: int) -> Neighbourhood:
    """Measure with the kernel where a whole window of finite samples follows, else with NumPy."""
    length, reach = excerpt.stored.shape[1], excerpt.window - 1
    if not excerpt.kernels or length <= 2 * reach:
        return _measured(excerpt, rows, first, direction)
    inner = np.clip(first, reach, length - 1 - reach)
    offsets, out = excerpt.level_offsets(SETTLING), np.empty((len(rows), _MEASURED_BY_KERNEL))
    excerpt.kernels.flanks(
        excerpt.stored, places_of(rows, inner), offsets[None], direction < 0, out
    )
    value, holds, *sizes = out.T
    flank = Neighbourhood(value, holds > 0, *sizes, *np.zeros((2, len(rows)), bool))
    (start, stop), last = excerpt.segment(first), first + direction * reach
    if (odd := (inner != first) | (last < start) | (last >= stop) | np.isnan(value)).any():
        for field, own in zip(
            flank, _measured(excerpt, rows[odd], first[odd], direction), strict=True
        ):
            field[odd] = own
    return flank


def _measured(excerpt: Excerpt, rows: Array, first: Array, direction: int) -> Neighbourhood:
    near = excerpt.walk(rows, first, direction, np.arange(NEAR_POINTS))
    points = excerpt.level_points(rows, first, direction, SETTLING)
    is_cut = np.isnan(points[-1])
    points[0] = np.where(np.isnan(points[0]), near[0], points[0])
    return Neighbourhood(
        near[0],
        (near[1:3] == near[0]).all(axis=0),
        np.fmax.reduce(abs(np.diff(near, axis=0)), initial=0),
        np.fmin.reduce(points),
        median(points),
        np.fmax.reduce(points),
        is_cut,
        np.isnan(near[-1]),
    )


# --- Steps: jumps after which the level stays moved.

# At lower rates, a breath or an eye movement takes no more samples than a spread step does.
_SPREAD_FROM_HZ = 100
# The change of level, as a multiple of the jump.
_LEAST_SHIFT, _MOST_SHIFT = 0.5, 2.5
# A step is sharp if no change beside its jump is larger than this part of it.
_SHARP = 0.2


def find_steps(
    excerpt: Excerpt, jumps: Jumps, left: Neighbourhood, right: Neighbourhood, is_open: Array
) -> Array:
    """The steps among the jumps for which `is_open` is true."""
    jump = right.first - left.first
    size, rises = abs(jump), jump > 0
    is_sharp = np.maximum(left.change, right.change) <= _SHARP * size

    def in_jumps(values: Floats) -> Floats:
        """Measured from the sample before, so that every step rises from about 0 to about 1."""
        return (values - left.first) / jump

    low, high = in_jumps(left.level), in_jumps(right.level)
    shift, middle = high - low, (low + high) / 2
    # Beside an edge the level cannot be seen to stay, so only a sharp step is believed.
    may_be_spread = ~(left.is_cut | right.is_cut) & (excerpt.layout.sfreq >= _SPREAD_FROM_HZ)
    is_step = (
        is_open
        & (size > left.change)
        & (size >= right.change)
        & (is_sharp | may_be_spread)
        & (low < _LEAST_SHIFT / 2)
        & (shift >= _LEAST_SHIFT)
        & (shift <= _MOST_SHIFT)
        & (in_jumps(np.where(rises, left.highest, left.lowest)) < middle)
        & (in_jumps(np.where(rises, right.lowest, right.highest)) > middle)
    )
    for direction, stub, other in ((-1, left, right), (1, right, left)):
        if (short := is_step & stub.is_stub).any():
            beside, values = jumps.where(short), (stub.first[short], other.first[short])
            is_step[short] = ~_is_spike(excerpt, beside, direction, *values)
    steps = jumps.where(is_step)
    kind = np.where(is_sharp, EventKind.STEP, EventKind.SPREAD_STEP)[is_step]
    height = np.where(is_sharp, jump, jump * shift)[is_step]
    found = events(kind, steps.rows, steps.at, steps.at, height)
    for field, direction, flank in (("unsettled_before", -1, left), ("unsettled_after", 1, right)):
        if (goes_on := flank.change[is_step] > steps.limits).any():
            found[field][goes_on] = _n_unsettled(excerpt, steps.where(goes_on), direction)
    return found


def _n_unsettled(excerpt: Excerpt, jumps: Jumps, direction: int) -> Array:
    """How many samples lie between each jump and the last change near it that is a jump too."""
    near = excerpt.walk(jumps.rows, jumps.at - (direction < 0), direction, np.arange(NEAR_POINTS))
    is_jump = abs(np.diff(near, axis=0)) > jumps.limits
    return np.asarray((is_jump * np.arange(1, NEAR_POINTS)[:, None]).max(axis=0))


def _is_spike(excerpt: Excerpt, jumps: Jumps, direction: int, stub: Floats, level: Floats) -> Array:
    """Whether the few samples between each jump and an edge stand out from both sides alike."""
    offsets = np.linspace(NEAR_POINTS, excerpt.window, 5).astype(np.int64)
    across = median(excerpt.walk(jumps.rows, jumps.at, direction, offsets, across=True))
    is_back = abs(across - level) < abs(stub - level) / 4
    return np.asarray(is_back & ~excerpt.is_zero(jumps.rows, stub))


# --- Flat stretches: runs of one value in a signal that otherwise moves.
# A long one may cross many cells, so each of its ends is an event, and they are paired later. A
# short one is found whole, from the jump that enters or leaves it.

# Unless it is zero, a run between two jumps is the top of a spike if it is shorter than this part
# of a window, or if chance would make it more often than this.
_SHORTEST, _BY_CHANCE = 1 / 8, 1e-5
# Beside a flat stretch a live signal covers more than this many of its smallest changes, and holds
# no value for this part of a window. A coarsely stored one fails either test.
_FEWEST_LEVELS, _LONGEST_HOLD = 4, 1 / 5
# It stays live for so many windows, which a blink on a still background does not, or else it is
# left by a change of so many times the usual. It sets in with at least a part of the usual change.
_LIVE_WINDOWS, _ABRUPT, _GRADUAL = 4, 10, 0.1
# A noiseless curve that levels off ends in changes of less than this part of its extent.
_ROUNDING = 1e-6
# How many samples beside a run tell how the signal changes there.
_NEAR = 32


class _Side(NamedTuple):
    """What lies beyond one end of some runs."""

    # From the run's value to the next sample's; NaN at the edge of a segment or of a NaN run.
    jump: Floats
    # The signal there moves, and keeps about that far from the run's value.
    stays_away: Array
    is_live: Array
    # The share of its samples that repeat the one before.
    repeating: Floats


def find_ends_of_long_flats(excerpt: Excerpt) -> list[Array]:
    window, own = excerpt.window, excerpt.own_windows
    is_still = excerpt.ranges == 0
    if not is_still.any():
        return []
    firsts = np.arange(is_still.shape[1]) * window
    start, stop = excerpt.segment(firsts)
    is_still &= (start < firsts) & (firsts + window <= stop)
    padded = np.pad(is_still, ((0, 0), (1, 1)))
    found = []
    for kind, direction, beyond in (
        (EventKind.FLAT_START, -1, padded[:, :-2]),
        (EventKind.FLAT_STOP, 1, padded[:, 2:]),
    ):
        rows, windows = np.nonzero((is_still & ~beyond)[:, own])
        inner = firsts[own][windows] + (window - 1 if direction > 0 else -1)
        end = inner + direction * (_run_lengths(excerpt, rows, inner, direction, window + 1) - 1)
        side, at = _side(excerpt, rows, end, direction), end + (direction > 0)
        value = excerpt.values(rows, end)
        found.append(events(kind, rows, at, at, direction * side.jump, value, side.is_live))
    return found


def find_short_flats(
    excerpt: Excerpt, jumps: Jumps, left: Neighbourhood, right: Neighbourhood
) -> tuple[list[Array], Array]:
    """The short flat stretches, and which jumps are the end of a flat stretch."""
    found: list[Array] = []
    explained, size = np.zeros(len(jumps.at), bool), abs(right.first - left.first)
    for direction, flank in ((1, right), (-1, left)):
        is_run = _may_be_flat(excerpt, jumps, flank, direction, size)
        if found:
            is_known = _ends_one_of(excerpt, jumps, found[0])
            explained |= is_known
            is_run &= ~is_known
        if is_run.any():
            flats, ends_one = _from_jumps(excerpt, jumps.where(is_run), direction)
            found.append(flats)
            explained[is_run] |= ends_one
    return found, explained


def _may_be_flat(
    excerpt: Excerpt, jumps: Jumps, flank: Neighbourhood, direction: int, size: Floats
) -> Array:
    """A cheap first test of what `_from_jumps` asks, which spares it the runs that chance makes."""
    is_zero = excerpt.is_zero(jumps.rows, flank.first)
    # One or two zeros are lost samples only if the signal then jumps back.
    passes = flank.holds | is_zero & (flank.change > size / 2)
    if (others := passes & ~is_zero).any():
        rows, at, _ = jumps.where(others)
        shortest = np.array([int(_SHORTEST * excerpt.window)])
        later = excerpt.walk(rows, at - (direction < 0), direction, shortest)[0]
        passes[others] = later == flank.first[others]
    return np.asarray(passes)


def _ends_one_of(excerpt: Excerpt, jumps: Jumps, flats: Array) -> Array:
    """Whether each jump leaves one of these stretches, within the cell in which that began."""
    flats = flats[excerpt.cell_of(flats["start"]) == excerpt.cell_of(flats["stop"])]
    return np.isin(
        place_numbers(jumps.rows, jumps.at), place_numbers(flats["channel"], flats["stop"])
    )


def _from_jumps(excerpt: Excerpt, jumps: Jumps, direction: int) -> tuple[Array, Array]:
    """The short runs that go from the jumps in this direction, and which jumps end a flat."""
    rows, first = jumps.rows, jumps.at - (direction < 0)
    long = LONG_FLAT_WINDOWS * excerpt.window
    length = _run_lengths(excerpt, rows, first, direction, long)
    last = first + direction * (length - 1)
    near = _side(excerpt, rows, first, -direction)
    far = _side(excerpt, rows, last, direction, needs_life=False)
    jumps_back = far.stays_away & (abs(far.jump) > jumps.limits)
    value = excerpt.values(rows, first)
    is_unlikely = (length > max(_SHORTEST * excerpt.window, 2)) & (
        near.repeating ** (length - 1) < _BY_CHANCE
    )
    is_lost = excerpt.is_zero(rows, value) & np.where(
        np.isnan(far.jump), length > 2, abs(near.jump - far.jump) < abs(near.jump) / 4
    )
    is_apart = jumps_back | np.isnan(far.jump) | near.is_live & (2 * length >= excerpt.window)
    is_flat = (length < long) & near.stays_away & is_apart & (is_unlikely | is_lost)
    jump = direction * np.where(abs(far.jump) > abs(near.jump), far.jump, -near.jump)
    start = np.minimum(first, last)
    flats = events(EventKind.FLAT, rows, start, start + length, jump, value)
    return flats[is_flat], is_flat | (length == long) & near.is_live


def _run_lengths(excerpt: Excerpt, rows: Array, first: Array, direction: int, most: int) -> Array:
    repeats = excerpt.repeats(rows, first, direction, most)
    repeats[:, -1] = False
    return np.asarray(repeats.argmin(axis=1) + 1)


def _side(
    excerpt: Excerpt, rows: Array, end: Array, direction: int, needs_life: bool = True
) -> _Side:
    near = excerpt.walk(rows, end, direction, np.arange(min(excerpt.window, _NEAR) + 1))
    value, jump, changes = near[0], near[1] - near[0], abs(np.diff(near, axis=0))
    spread = excerpt.level_points(rows, end, direction, skip=1)
    beyond = np.concatenate([near[1:], spread])
    extent = np.where(np.isnan(jump), 0, np.fmax.reduce(beyond) - np.fmin.reduce(beyond))
    resolution, usual = np.where(changes > 0, changes, np.inf).min(axis=0), median(changes)
    stays_away = (extent > resolution) & (abs((median(spread) - value) / jump - 1) < 0.5)
    sets_in = np.fmax.reduce(changes[:4]) >= np.fmax(_GRADUAL * usual, _ROUNDING * extent)
    is_live = needs_life & sets_in & (extent > _FEWEST_LEVELS * resolution)
    is_abrupt = stays_away & (abs(jump) > _ABRUPT * np.fmax(usual, resolution))
    for chosen, n_windows in ((is_live & is_abrupt, 1), (is_live & ~is_abrupt, _LIVE_WINDOWS)):
        # The rest of a short trial is too little to tell life from the flank of an artifact.
        length = n_windows * excerpt.window
        repeats = excerpt.repeats(rows[chosen], end[chosen], direction, length, across=True)
        is_live[chosen] = ~_has_run(repeats, max(int(_LONGEST_HOLD * excerpt.window), 3))
    repeating = ((changes == 0).sum(axis=0) + 1) / ((changes >= 0).sum(axis=0) + 1)
    return _Side(jump, stays_away, is_live, repeating)


def _has_run(marks: Array, length: int) -> Array:
    """Whether each row is true so many times on end."""
    has_run = np.count_nonzero(marks, axis=1) >= length
    counts = np.cumsum(marks[has_run], axis=1, dtype=np.int16)
    has_run[has_run] = (counts[:, length:] - counts[:, :-length] == length).any(axis=1)
    return np.asarray(has_run)


# --- Pulses that a marker was to keep out of the filter, and that reach into a segment.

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
    kind = EventKind.PULSE_AFTER if direction > 0 else EventKind.PULSE_BEFORE
    return events(kind, rows, start, stop, size).compress(is_pulse)
