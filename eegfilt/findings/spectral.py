"""What spectra show: narrow peaks, the cliffs that filters leave, and channels unlike the others.

The thresholds were chosen on synthetic signals and on the public recordings that the tests name,
by looking at each flag in a plot. They have not been validated on a labelled corpus.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.findings.excerpt import median
from eegfilt.findings.spectra import (
    WINDOW_S,
    Spectra,
    Windows,
    measure,
    median_of_noise,
    shown_unit,
    spread,
    spread_windows,
    window_length,
)
from eegfilt.io import UNKNOWN, Channel, Recording
from eegfilt.segments import Span

DEAD, NOISY = "dead", "noisy"
_TINY = 1e-300


class Passband(NamedTuple):
    """The frequencies that filters have left."""

    low_hz: float = 0.0
    high_hz: float = math.inf

    def holds(self, hz: Floats) -> Array:
        return np.asarray((hz >= self.low_hz) & (hz <= self.high_hz))

    def within(self, other: Passband) -> Passband:
        return Passband(max(self.low_hz, other.low_hz), min(self.high_hz, other.high_hz))


def _quantile(values: Floats, share: float) -> float:
    """NumPy's own imports its masked arrays, which would slow a small job."""
    return float(np.interp(share * (len(values) - 1), np.arange(len(values)), np.sort(values)))


def decibels(power: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(power, _TINY)))


# --- Every channel of a group, measured so that they can be compared.

_MOST_WINDOWS, _FEWEST_WINDOWS, _MOST_SAMPLES = 12, 8, 2**21
_LONGEST_WINDOW = 2**15


def comparable(channels: Sequence[Channel], indices: Iterable[int]) -> list[list[int]]:
    """These channels in groups of one type, unit, rate and length, the largest first."""
    groups: dict[tuple[object, ...], list[int]] = {}
    for index in indices:
        channel = channels[index]
        # Among named electrodes, one of no known type is an electrode too.
        kind = "eeg" if channel.kind == UNKNOWN else channel.kind
        groups.setdefault((kind, shown_unit(channel), channel.grid), []).append(index)
    return sorted(groups.values(), key=len, reverse=True)


def windows_for_all(spans: Sequence[Span], sfreq: float, n_channels: int) -> Windows:
    """Windows on which to measure so many channels. A short recording gets shorter ones."""
    total_s = sum(len(span) for span in spans if not span.skipped) / sfreq
    window_s = min(max(total_s // 5, 1.0), WINDOW_S, _LONGEST_WINDOW / sfreq)
    length = window_length(spans, sfreq, window_s)
    affordable = _MOST_SAMPLES // max(length * n_channels, 1)
    return spread_windows(spans, length, min(max(affordable, _FEWEST_WINDOWS), _MOST_WINDOWS))


# --- Channels unlike the others.

# Below this band lie blinks and sweat, and above it muscles.
COMPARED = Passband(4.0, 40.0)
_FEWEST_BINS = 4
# The sound channels of the public recordings lie within 9 dB of their median. One beside the
# reference electrode can lie lower.
_NOISY_DB, _DEAD_DB = 13.0, -20.0
# Where channels differ much, as inside the skull, an outlier also lies so many deviations out.
_DEVIATIONS, _FEWEST_FOR_DEVIATION = 3.5, 8
# Of two channels neither is the usual one, so only a very weak one is told.
_DEAD_OF_TWO_DB = -40.0
# A channel this far below the strongest holds only the rounding of arithmetic.
FLAT_DB = -120.0
# The reference sensors of MEG are of several builds, and so have no common level.
UNCOMPARED_TYPES = ("ref_meg",)


class Outlier(NamedTuple):
    """A channel that is DEAD or NOISY, and its level over the median channel's."""

    row: int
    code: str
    size_db: float


def levels_db(spectra: Spectra, band: Passband) -> Floats:
    """Each channel's mean log density over COMPARED, or else over what there is of `band`.

    It is minus infinity for a channel that is flat or missing.
    """
    choices = (each.holds(spectra.hz[1:]) for each in (COMPARED.within(band), band))
    bins = next((bins for bins in choices if bins.sum() >= _FEWEST_BINS), slice(None))
    density = spectra.median[:, 1:][:, bins]
    levels = decibels(density).mean(1)
    levels[~(density > 0).any(1)] = -np.inf
    if np.isfinite(levels).any():
        levels[levels < _quantile(levels[np.isfinite(levels)], 0.9) + FLAT_DB] = -np.inf
    return np.asarray(levels)


def find_outliers(levels: Floats, kind: str) -> list[Outlier]:
    """The channels of this type that are flat, or far from the others, the farthest first."""
    live = levels[np.isfinite(levels)]
    if kind in UNCOMPARED_TYPES:
        usual, lowest, highest = max(live, default=0.0), FLAT_DB, math.inf
    elif len(live) > 2:
        usual = _quantile(live, 0.5)
        limit = 0.0
        if len(live) >= _FEWEST_FOR_DEVIATION:
            limit = _DEVIATIONS * 1.4826 * float(median(abs(live - usual)))
        lowest, highest = min(_DEAD_DB, -limit), max(_NOISY_DB, limit)
    else:
        usual, lowest, highest = max(live, default=0.0), _DEAD_OF_TWO_DB, math.inf
    sizes = np.maximum(levels - usual, FLAT_DB)
    found = (
        Outlier(int(row), NOISY if sizes[row] > 0 else DEAD, round(float(sizes[row]), 1))
        for row in np.flatnonzero((sizes <= lowest) | (sizes >= highest))
    )
    return sorted(found, key=lambda outlier: -abs(outlier.size_db))


# --- Narrow peaks.

# A peak is measured against the spectrum this far away.
_NEIGHBOURS_HZ, _FEWEST_NEIGHBOURS = (2.0, 5.0), 6
# Nearer to 0 Hz, a window holds too few cycles to tell a line from a slow wave.
_LOWEST_BIN = 10
# A line is this high on some channel. Mains that is barely in sight in a plot reaches 14 dB.
_LINE_DB = 16.0
# If most channels have it within this much of that, all of those are named.
_SHARED_WITHIN_DB = 7.0
# A steady sine has fallen by 30 dB three bins from its peak, and a brain rhythm by a few.
_SHOULDER_BINS, _OVER_SHOULDERS_DB = (3, 5), 8.0
# Alpha can be as narrow as a line.
_ALPHA = Passband(7.0, 13.5)
# A peak that lies this far below its channel's level does no harm, however it stands out.
_NEGLIGIBLE_DB = -20.0
_MOST_LINES, _SAME_LINE_HZ = 12, 1.0


class Line(NamedTuple):
    """A narrow peak, the channels that have it, the highest first, and its height on that one."""

    hz: float
    rows: tuple[int, ...]
    size_db: float


def neighbourhood(spectra: Spectra, density: Floats, rows: Array, hz: float) -> Floats | None:
    """In some rows of `density`, the median on the higher side of `hz`; None without a lower side.

    `density` is the spectra's mean or their median.
    """
    away = spectra.hz - hz
    nearest = max(_NEIGHBOURS_HZ[0], 2 * spectra.hz[1])
    width = max(_NEIGHBOURS_HZ[1] - _NEIGHBOURS_HZ[0], _FEWEST_NEIGHBOURS * spectra.hz[1])
    farthest = nearest + width
    sides = [(sign * away >= nearest) & (sign * away <= farthest) for sign in (-1, 1)]
    if not sides[0].any():
        return None
    own, rounding = density[rows], spectra.rounding[rows]
    floor = np.max([median(own[:, side], 1) for side in sides if side.any()], axis=0)
    # Without noise, rounding a rhythm makes peaks at its harmonics, up to half a unit high.
    half_unit = rounding * len(spectra.hz)
    floor = np.where(floor < rounding / 4, half_unit, floor)
    return np.asarray(np.maximum(floor, 1e-10 * own.sum(1)))


def find_lines(spectra: Spectra, band: Passband, levels: Floats) -> list[Line]:
    """The narrow peaks, the highest first.

    Outside `band` a filter has lowered a peak together with its neighbours, so there it counts
    only if it reaches its channel's level.
    """
    density, hz = spectra.median, spectra.hz
    rows, bins = _narrow_peaks(density)
    least_db = levels[rows] + np.where(band.holds(hz[bins]), _NEGLIGIBLE_DB, 0.0)
    counts = np.isfinite(least_db) & (decibels(density[rows, bins]) >= least_db)
    counts &= (bins >= _LOWEST_BIN) & ~_ALPHA.holds(hz[bins])
    rows, bins = rows[counts], bins[counts]
    threshold_db = max(_LINE_DB, _beyond_chance_db(spectra.n_windows))
    # By bin, the height on each channel. A peak between two bins is on either.
    peaks: dict[int, dict[int, float]] = {}
    for at in sorted(set(bins.tolist())):
        own = rows[bins == at]
        if (floor := neighbourhood(spectra, density, own, hz[at])) is None:
            continue
        heights = decibels(density[own, at] / floor)
        if (is_high := heights >= threshold_db - _SHARED_WITHIN_DB).any():
            found = zip(own[is_high].tolist(), heights[is_high].tolist(), strict=True)
            peaks.setdefault(next((k for k in (at - 2, at - 1) if k in peaks), at), {}).update(
                found
            )
    lines = []
    for at, by_row in peaks.items():
        if high := {row: height for row, height in by_row.items() if height >= threshold_db}:
            lines.append(_line(spectra, at, by_row if 2 * len(by_row) > len(density) else high))
    return _distinct(lines)


def _distinct(lines: Sequence[Line]) -> list[Line]:
    """The highest lines. What a notch leaves on either side of itself counts as one."""
    kept: list[Line] = []
    for line in sorted(lines, key=lambda line: -line.size_db):
        if len(kept) < _MOST_LINES and all(abs(line.hz - k.hz) > _SAME_LINE_HZ for k in kept):
            kept.append(line)
    return kept


def row_flags(codes: Mapping[int, str], lines: Sequence[Line], n_rows: int) -> dict[int, str]:
    """What to write beside each channel that stands out: its code, or a line that few have."""
    flags = dict(codes)
    for line in (line for line in lines if len(line.rows) <= max(n_rows // 4, 1)):
        for row in line.rows:
            flags.setdefault(row, f"{line.hz:g} Hz")
    return flags


def _narrow_peaks(density: Floats) -> tuple[Array, Array]:
    """The rows and bins of the maxima that stand well above both their shoulders."""
    near, far = _SHOULDER_BINS
    padded = np.pad(density, ((0, 0), (far, far)), "edge")
    padded[:, -far:] = 0

    def shifted(bins: int) -> Floats:
        return padded[:, far + bins : padded.shape[1] - far + bins]

    below, above = (np.minimum(shifted(sign * near), shifted(sign * far)) for sign in (-1, 1))
    is_peak = density > 10 ** (_OVER_SHOULDERS_DB / 10) * np.maximum(below, above)
    rows, bins = np.nonzero(is_peak[:, :-1])
    around = padded[rows[:, None], bins[:, None] + far + np.arange(-2, 3)]
    is_highest = around.argmax(1) == 2
    return rows[is_highest], bins[is_highest]


def _beyond_chance_db(n_windows: int) -> float:
    """The height that noise reaches in about one bin of 10^10, in the median of so many windows."""
    n_above = n_windows // 2 + 1
    power = (math.log(1e10) + math.log(math.comb(n_windows, n_above))) / n_above
    # The neighbours' own median is uncertain too, most of all in a single window.
    return 10 * math.log10(4 * power / median_of_noise(n_windows))


def _line(spectra: Spectra, at: int, heights: dict[int, float]) -> Line:
    rows = sorted(heights, key=heights.__getitem__, reverse=True)
    around = slice(max(at - 2, 0), at + 4)
    centre = np.average(spectra.hz[around], weights=spectra.median[rows[0], around])
    return Line(round(float(centre), 1), tuple(rows), round(heights[rows[0]], 1))


# --- The cliffs that filters leave.

_STEPS_PER_OCTAVE = 6
# Over an octave and a half, EEG falls by up to 15 dB. Towards 0 Hz it does not fall at all.
_HIGH_CLIFF_DB, _LOW_CLIFF_DB = 25.0, 15.0
# Of that fall, so much must be so steep.
_SMALLEST_FALL_DB, _STEEP_DB_PER_OCTAVE = 10.0, 15.0
# Every amplifier has a low-pass against aliasing. Above these shares of half the rate, a cliff is
# taken for that one: the first share holds below 100 Hz, and the second above.
_ANTI_ALIAS_SHARES, _ANTI_ALIAS_FROM_HZ = (0.75, 0.4), 100.0
# Pure sines leave skirts that fall as steeply as a filter. A true band lies nearer to the peak.
_BAND_BELOW_PEAK_DB, _FEWEST_BAND_BINS = 45.0, 15
_LONG_WINDOW_S, _MOST_LONG_WINDOWS, _MOST_LONG_SAMPLES = 32.0, 4, 2**19
# A cliff within this factor of a filter's cutoff is that filter's. Low ones are less well placed.
_HIGH_TOLERANCE, _LOW_TOLERANCE = 1.2, 1.5


class Cliff(NamedTuple):
    """About where a filter has halved the amplitude, and how far it falls beyond."""

    hz: float
    size_db: float
    is_low_pass: bool

    def cuts_into(self, band: Passband) -> bool:
        """Whether the data lack frequencies that this band has."""
        if self.is_low_pass:
            return self.hz * _HIGH_TOLERANCE < band.high_hz
        return self.hz > band.low_hz * _LOW_TOLERANCE

    @property
    def band(self) -> Passband:
        return Passband(0.0, self.hz) if self.is_low_pass else Passband(self.hz)


def find_cliffs(
    spectra: Spectra, band: Passband, longer: Callable[[], Spectra | None]
) -> list[Cliff]:
    """The cliffs in the median channel that cut into `band`: a low-pass's and a high-pass's.

    A high-pass shows only in the spectra of `longer` windows, which are measured if it seems to.
    """
    if (density := _median_channel(spectra)) is None:
        return []
    found = [_low_pass(spectra.hz, density)]
    if len(density) > 8 and density[1] < median(density[2:9]):
        slow = longer() or spectra
        if (density := _median_channel(slow)) is not None:
            found.append(_high_pass(slow.hz, density, band.low_hz))
    return [cliff for cliff in found if cliff and cliff.cuts_into(band)]


def measure_longer(
    recording: Recording, channels: Sequence[int], spans: Sequence[Span]
) -> Spectra | None:
    """The spectra of a few of the channels, in windows that show a high-pass."""
    sfreq = float(recording.channels[channels[0]].sfreq)
    length = window_length(spans, sfreq, min(_LONG_WINDOW_S, _MOST_LONG_SAMPLES / sfreq))
    windows = spread_windows(spans, length, _MOST_LONG_WINDOWS)
    n_channels = min(max(_MOST_LONG_SAMPLES // (_MOST_LONG_WINDOWS * max(length, 1)), 1), 5)
    return measure(recording, spread(channels, n_channels), windows) if length else None


def _median_channel(spectra: Spectra) -> Floats | None:
    """The median density of the live channels, each brought to the same level."""
    live = spectra.median[(spectra.median > 0).any(1)]
    live = live[spread(range(len(live)), 15)]
    if not len(live):
        return None
    return median(live / live[:, 1:].sum(1, keepdims=True).clip(_TINY), 0)


def _in_octaves(hz: Floats, density: Floats) -> tuple[Floats, Floats]:
    """Frequencies in even steps of an octave, and the median level around each, without lines."""
    n_steps = int(_STEPS_PER_OCTAVE * math.log2(len(hz) / 2)) + 1
    centres = 2 * 2 ** (np.arange(n_steps) / _STEPS_PER_OCTAVE)
    half_step = 2 ** (0.5 / _STEPS_PER_OCTAVE)
    starts = np.rint(centres / half_step).astype(int).clip(max=len(hz) - 1)
    stops = np.rint(centres * half_step).astype(int) + 1
    parts = (np.sort(density[start:stop]) for start, stop in zip(starts, stops, strict=True))
    return centres * hz[1], decibels(np.array([part[len(part) // 2] for part in parts]))


def _octave_medians(levels: Floats) -> Floats:
    """The median level of the octave that begins at each step."""
    octaves = np.lib.stride_tricks.sliding_window_view(levels, _STEPS_PER_OCTAVE + 1)
    return median(octaves, 1)


def _low_pass(hz: Floats, density: Floats) -> Cliff | None:
    centres, levels = _in_octaves(hz, density)
    octave = _STEPS_PER_OCTAVE
    if len(levels) <= 2 * octave:
        return None
    # For each octave: its level, and the highest level from one octave beyond its end.
    passed = _octave_medians(levels)[:-2]
    beyond = np.minimum(np.arange(len(passed)) + 2 * octave, len(levels) - 1)
    stopped = np.maximum.accumulate(levels[::-1])[::-1][beyond]
    falls = (passed - stopped >= _HIGH_CLIFF_DB) & (centres[: len(passed)] >= 1)
    if not falls.any():
        return None
    foot = knee = int(beyond[falls.argmax()])
    steep_db = 2 * _STEEP_DB_PER_OCTAVE / octave
    while knee > 2 and levels[knee - 2] - levels[knee] > steep_db:
        knee -= 1
    size_db = float(median(levels[foot : foot + octave]) - levels[knee])
    lowest_hz = min(centres[knee] / 2, centres[knee] - _FEWEST_BAND_BINS * hz[1])
    band = (hz >= lowest_hz) & (hz <= centres[knee])
    if size_db > -_SMALLEST_FALL_DB or lowest_hz < 0 or not _is_broad(hz, density, band):
        return None
    edge_hz = _crossing(centres[knee:], levels[knee:], levels[knee] - 6)
    low_share, high_share = _ANTI_ALIAS_SHARES
    if edge_hz > max(min(low_share * hz[-1], _ANTI_ALIAS_FROM_HZ), high_share * hz[-1]):
        return None
    return Cliff(edge_hz, round(max(size_db, FLAT_DB), 1), is_low_pass=True)


def _high_pass(hz: Floats, density: Floats, cutoff_hz: float) -> Cliff | None:
    """The cliff towards 0 Hz, unless a high-pass at `cutoff_hz` would account for it."""
    centres, levels = _in_octaves(hz, density)
    if len(levels) <= 2 * _STEPS_PER_OCTAVE:
        return None
    octaves = _octave_medians(levels)
    stopped = float(median(levels[: _STEPS_PER_OCTAVE // 2]))
    if not (rises := octaves - stopped >= _LOW_CLIFF_DB).any():
        return None
    # The band begins with the first octave that the next one does not much exceed.
    top = int(rises.argmax())
    while octaves[top : top + _STEPS_PER_OCTAVE + 1].max() > octaves[top] + 1:
        top += 1
    # A gentle filter still rises far above its cutoff, but by only 6 dB in all.
    above_cutoff = levels[centres >= cutoff_hz][: _STEPS_PER_OCTAVE // 2]
    if not len(above_cutoff) or octaves[top] - median(above_cutoff) < _LOW_CLIFF_DB:
        return None
    highest_hz = max(2 * centres[top], centres[top] + _FEWEST_BAND_BINS * hz[1])
    if not _is_broad(hz, density, (hz >= centres[top]) & (hz <= highest_hz)):
        return None
    # The spectrum was rising towards 0 Hz, so at the cutoff it lies less than 6 dB below its top.
    edge_hz = _crossing(centres, -levels, 2 - octaves[top])
    return Cliff(edge_hz, round(max(stopped - float(octaves[top]), FLAT_DB), 1), is_low_pass=False)


def _is_broad(hz: Floats, density: Floats, band: Array) -> bool:
    """Whether a band holds a signal of its own, and not only the skirts of a peak."""
    peak = density[hz >= min(1.0, max(hz[band][0], hz[1]))].max()
    return bool(_quantile(density[band], 0.25) > peak * 10 ** (-_BAND_BELOW_PEAK_DB / 10))


def _crossing(hz: Floats, levels: Floats, level: float) -> float:
    """The frequency, to two digits, at which falling levels first reach this one."""
    after = max(int((levels <= level).argmax()), 1)
    crossing = np.interp(level, levels[[after, after - 1]], hz[[after, after - 1]])
    return float(f"{crossing:.2g}")
