"""The figures of a filter, read from its response as applied."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.bands import BANDSTOP, Band, Edge
from eegfilt.design.filter import Stage
from eegfilt.design.ripples import entries, regions_between, worst_ripple
from eegfilt.frozen import frozen

# --- One root finder, so that a plain design need not spend half a second importing SciPy's.


def find_root(function: Callable[[float], float], low: float, high: float) -> float | None:
    """A root between the limits, by the Illinois method; None if the sign does not change."""
    at_low, at_high = function(low), function(high)
    if at_low * at_high > 0:
        return None
    if at_low == 0:
        return low
    for _ in range(200):
        if abs(at_high) < 1e-11 or abs(high - low) <= 1e-13 * abs(high):
            break
        guess = high - at_high * (high - low) / (at_high - at_low)
        at_guess = function(guess)
        if at_guess * at_high < 0:
            low, at_low = high, at_high
        else:
            at_low /= 2
        high, at_high = guess, at_guess
    return high


# --- The largest and smallest gain in a band, refined between the points of the gain curve.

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


HALF_AMPLITUDE = 0.5
HALF_POWER = math.sqrt(0.5)
# Below this, a gain is the rounding of an exact zero.
NO_GAIN = 1e-13


@frozen
class MeasuredDelay:
    """A filter's kind of phase and its group delay."""

    # zero, linear, minimum or non-linear
    phase: str
    seconds: float
    # Where the delay was read, if it depends on frequency.
    at_hz: float | None = None
    # With a constant delay: the turn of the pass band's phase that the delay does not explain.
    offset_degrees: int = 0


@frozen
class Measurement:
    """The figures of one stage."""

    # One for each edge of the design, in its transition.
    half_amplitude_hz: list[float]
    half_power_hz: list[float]
    # Every crossing of those gains, also within a band's ripple.
    all_half_amplitude_hz: list[float]
    all_half_power_hz: list[float]
    # The design's band, with any edges that only its response reveals.
    band: Band
    # The design has no such band, so it is taken to begin where the gain stays within its ripple.
    passband_was_found: bool
    stopband_was_found: bool
    # None if the gain does not cross one half at every edge.
    passband_has_ripple: bool | None
    stopband_has_ripple: bool | None
    ripple_db: float | None
    attenuation_db: float | None
    dc_gain: float
    peak_gain: float
    # The gain moves one way only between each band and the next.
    monotonic: bool
    # For band-stops, the least attenuation in the middle of a stop band.
    centre_attenuation_db: float | None
    db_per_octave: float | None
    # The attenuation one octave beyond each half-amplitude point, where there is such an octave.
    octave_beyond_db: list[float | None]
    delay: MeasuredDelay


@lru_cache(maxsize=2048)
def measure(stage: Stage) -> Measurement:
    cutoffs, half_powers = _cutoffs(stage, HALF_AMPLITUDE), _cutoffs(stage, HALF_POWER)
    designed = _with_revealed_stop_edges(stage)
    with_stopband, has_lobes = _with_rippled_bands(stage, designed, cutoffs, passes=False)
    band, has_dips = _with_rippled_bands(stage, with_stopband, cutoffs, passes=True)
    ripple_db, attenuation_db = band_figures(stage, band)
    dc_gain = gain_at(stage, 0.0)
    return Measurement(
        half_amplitude_hz=[edge.hz for edge in cutoffs],
        half_power_hz=[edge.hz for edge in half_powers],
        all_half_amplitude_hz=_all_crossings(stage, HALF_AMPLITUDE, cutoffs),
        all_half_power_hz=_all_crossings(stage, HALF_POWER, half_powers),
        band=band,
        passband_was_found=band != with_stopband,
        stopband_was_found=with_stopband != designed,
        passband_has_ripple=has_dips,
        stopband_has_ripple=has_lobes,
        ripple_db=ripple_db,
        attenuation_db=attenuation_db,
        dc_gain=dc_gain if dc_gain > NO_GAIN else 0.0,
        peak_gain=peak_gain(stage, 0.0, stage.sfreq / 2),
        monotonic=_is_monotonic(stage),
        centre_attenuation_db=_centre_attenuation(stage),
        db_per_octave=_final_slope(stage),
        octave_beyond_db=[_octave_beyond(stage, edge) for edge in cutoffs],
        delay=_delay(stage, cutoffs),
    )


def gain_at(stage: Stage, hz: float) -> float:
    return float(abs(stage.response(hz)[0]))


def decibels(gain: float) -> float:
    return 20 * math.log10(max(gain, 1e-300))


def band_figures(stage: Stage, band: Band | None = None) -> tuple[float | None, float | None]:
    """The largest departure from 0 dB in the pass bands, and the least loss in the stop bands."""
    passing, stopping = _intervals(band or stage.band, stage.sfreq / 2)
    extremes = (
        [extreme(stage, gain_curve(stage), passing, sign) for sign in (1, -1)] if passing else []
    )
    leak = extreme(stage, gain_curve(stage), stopping, 1) if stopping else 0.0
    ripple_db = max((abs(decibels(gain)) for gain in extremes), default=None)
    return ripple_db, -decibels(leak) if leak > NO_GAIN else None


def peak_gain(stage: Stage, low_hz: float, high_hz: float) -> float:
    return extreme(stage, gain_curve(stage), [(low_hz, high_hz)], 1)


def find_band(stage: Stage) -> Band:
    """The band of a filter that came without one."""
    return Band(
        tuple(_located(stage, cell, HALF_AMPLITUDE) for cell in _cells(stage, HALF_AMPLITUDE))
    )


def group_delay_s(stage: Stage, hz: Floats) -> Floats:
    longest = max(step.reach[0] for step in stage.steps) + 1
    step_hz = 1e-4 * stage.sfreq / longest
    turn = stage.response(hz + step_hz) * stage.response(hz - step_hz).conj()
    return np.asarray(-np.angle(turn) / (4 * np.pi * step_hz), float)


@lru_cache(maxsize=2)
def gain_curve(stage: Stage) -> tuple[Floats, Floats]:
    """Frequencies and gains, close enough together to show every ripple."""
    kernels = [leaf.n_taps for leaf in stage.leaves]
    if stage.method == "iir":
        hz = _iir_grid(stage, max(kernels))
        return hz, np.abs(stage.response(hz))
    points_per_tap = 6 if sum(kernels) < 2**18 else 3
    size = max(1 << (points_per_tap * sum(kernels)).bit_length(), 4096)
    gains = np.abs(stage.steps[0].on_fft_grid(size))
    for step in stage.steps[1:]:
        gains *= np.abs(step.on_fft_grid(size))
    return np.linspace(0, stage.sfreq / 2, len(gains)), gains


def _iir_grid(stage: Stage, taps: int) -> Floats:
    """Frequencies that crowd around the poles, the more the nearer those lie to the unit circle."""
    poles = np.concatenate([leaf.poles for leaf in stage.leaves])
    poles = poles[poles.imag >= 0]
    offsets = np.sinh(np.linspace(-7, 7, 113))
    near = (np.angle(poles)[:, None] + (1 - np.abs(poles))[:, None] * offsets).ravel()
    angles = np.concatenate([np.abs(near), np.linspace(0, np.pi, 2049 + 4 * taps)])
    return np.sort(angles[angles <= np.pi]) * stage.sfreq / (2 * np.pi)


def _intervals(band: Band, nyquist: float) -> tuple[list[Interval], list[Interval]]:
    """Pass and stop bands, of those whose edges are known."""
    passing: list[Interval] = []
    stopping: list[Interval] = []
    ends = [Edge(0.0, band.passes_dc, 0.0, 0.0), *band.edges, Edge(nyquist, True, nyquist, nyquist)]
    for below, above in pairwise(ends if band.edges else []):
        low, high = (edge.pass_hz if below.rising else edge.stop_hz for edge in (below, above))
        if low is not None and high is not None:
            if low > high:
                # The transitions leave this band no room; what is left of it is one point.
                low = high = (low + high) / 2
            interval = min(max(low, 0.0), nyquist), min(max(high, 0.0), nyquist)
            (passing if below.rising else stopping).append(interval)
    return passing, stopping


def _cells(stage: Stage, level: float) -> list[Edge]:
    """The steps of the gain curve in which it crosses the level."""
    hz, gains = gain_curve(stage)
    above = gains > level
    return [
        Edge(float(hz[at]), bool(above[at + 1]), float(hz[at]), float(hz[at + 1]))
        for at in np.flatnonzero(above[:-1] != above[1:])[:4000]
    ]


def _located(stage: Stage, cell: Edge, level: float) -> Edge:
    root = find_root(lambda hz: gain_at(stage, hz) - level, *cell.transition)
    nearer = (
        min(cell.transition, key=lambda hz: abs(gain_at(stage, hz) - level))
        if root is None
        else root
    )
    return Edge(nearer, cell.rising)


def _cutoffs(stage: Stage, level: float) -> list[Edge]:
    """For each edge of the design, the nearest crossing in its direction."""
    cells = _cells(stage, level)
    nearest = {
        min(alike, key=lambda cell: abs(cell.hz - edge.middle_hz))
        for edge in stage.band.edges
        if (alike := [cell for cell in cells if cell.rising == edge.rising])
    }
    return [_located(stage, cell, level) for cell in sorted(nearest, key=lambda cell: cell.hz)]


def _all_crossings(stage: Stage, level: float, cutoffs: list[Edge]) -> list[float]:
    cells = _cells(stage, level)
    if len(cells) == len(cutoffs):
        return [edge.hz for edge in cutoffs]
    return [_located(stage, cell, level).hz for cell in cells]


def _with_rippled_bands(
    stage: Stage, band: Band, cutoffs: list[Edge], passes: bool
) -> tuple[Band, bool | None]:
    """The band with the pass (or stop) edges that any ripple reveals, and whether there is one."""
    if not cutoffs or [e.rising for e in cutoffs] != [e.rising for e in band.edges]:
        return band, None
    hz, gains = gain_curve(stage)
    regions = regions_between(cutoffs, hz, passes)
    level = worst_ripple(regions, gains)
    passing, stopping = _intervals(band, stage.sfreq / 2)
    # A design that bounds only some of its bands has its figures measured on those.
    if level is None or (passing if passes else stopping):
        return band, level is not None
    edges = list(band.edges)
    for index, (low, high) in entries(regions, gains, level).items():
        end = _located(stage, Edge(0.0, True, float(hz[low]), float(hz[high])), level).hz
        edge = edges[index]
        edges[index] = replace(edge, pass_hz=end) if passes else replace(edge, stop_hz=end)
    return Band(tuple(edges)), True


def _with_revealed_stop_edges(stage: Stage) -> Band:
    """The band, with stop edges where an elliptic filter first reaches its attenuation."""
    floor_db, edges = stage.nominal.attenuation_db, stage.band.edges
    if floor_db is None or all(edge.stop_hz is not None for edge in edges):
        return stage.band
    # The ripples touch the floor, so the level lies just above it.
    found = _cutoffs(stage, 10 ** (-floor_db * stage.passes / 20) * (1 + 1e-6))
    if len(found) != len(edges):
        return stage.band
    return Band(tuple(replace(e, stop_hz=f.hz) for e, f in zip(edges, found, strict=True)))


def _is_monotonic(stage: Stage) -> bool:
    changes = np.diff(gain_curve(stage)[1])
    rising = changes[np.abs(changes) > 1e-8] > 0
    return int(np.count_nonzero(rising[1:] != rising[:-1])) < len(stage.band.edges)


def _centre_attenuation(stage: Stage) -> float | None:
    if stage.band.kind != BANDSTOP:
        return None
    centres = stage.notch_hz or np.reshape(stage.band.hz, (-1, 2)).mean(axis=1)
    leak = float(np.abs(stage.response(centres)).max())
    return -decibels(leak) if leak > NO_GAIN else None


def _final_slope(stage: Stage) -> float | None:
    """The slope deep in the stop band, on the warped axis where a bilinear design's is straight."""
    if stage.nominal.db_per_octave is None:
        return None
    slopes = []
    for edge in stage.band.edges:
        warped = math.tan(math.pi * edge.hz / stage.sfreq)
        # A very steep filter's gain underflows further out.
        octaves = min(7.0, 4000 / (stage.nominal.db_per_octave * stage.passes))
        near, far = (
            gain_at(
                stage, math.atan(warped * 2.0 ** (edge.towards_stop * n)) * stage.sfreq / math.pi
            )
            for n in (octaves - 1, octaves)
        )
        slopes.append(decibels(near) - decibels(far))
    return min(slopes)


def _octave_beyond(stage: Stage, cutoff: Edge) -> float | None:
    hz = cutoff.hz * 2.0**cutoff.towards_stop
    if hz >= stage.sfreq / 2 or (stage.band.passes_dc and stage.band.passes_nyquist):
        return None
    return -decibels(gain_at(stage, hz))


def _delay(stage: Stage, cutoffs: list[Edge]) -> MeasuredDelay:
    if any(step.is_envelope for step in stage.steps):
        return MeasuredDelay("zero", 0.0)
    delays = [leaf.constant_delay for leaf in stage.leaves]
    if None not in delays:
        samples = sum(filter(None, delays))
        offset = _phase_offset(stage, samples / stage.sfreq)
        phase = "linear" if samples or offset % 180 else "zero"
        return MeasuredDelay(phase, samples / stage.sfreq, offset_degrees=offset)
    at_hz = _middle_of_passband(stage, cutoffs)
    minimum = all(leaf.phase.startswith("minimum") for leaf in stage.leaves)
    seconds = float(group_delay_s(stage, np.array([at_hz]))[0])
    return MeasuredDelay("minimum" if minimum else "non-linear", seconds, at_hz)


def _phase_offset(stage: Stage, delay_s: float) -> int:
    """The phase at the largest gain, without the delay, to the nearest quarter of a turn."""
    hz, gains = gain_curve(stage)
    at_hz = hz[gains.argmax()]
    turn = np.angle(stage.response(at_hz)[0] * np.exp(2j * np.pi * at_hz * delay_s))
    return (0, 90, 180, -90)[round(2 * turn / np.pi) % 4]


def _middle_of_passband(stage: Stage, cutoffs: list[Edge]) -> float:
    """The middle of the lowest pass band, to two digits where that stays near it."""
    limits = [0.0] * stage.band.passes_dc + [edge.hz for edge in cutoffs or stage.band.edges]
    low, high = [*limits, stage.sfreq / 2][:2]
    middle = min(math.sqrt(low * high), 10 * low) if low else high / 2
    rounded = float(f"{middle:.2g}")
    return rounded if abs(rounded - middle) < (high - low) / 10 else middle
