"""A job's spectra before and after filtering: the report's `mains`, and the findings in them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from eegfilt.arrays import Array, Complexes, Floats
from eegfilt.findings import spectral
from eegfilt.findings.excerpt import median
from eegfilt.findings.finding import BAND, LINE, MAINS, Finding, Mains
from eegfilt.findings.spectra import (
    FEWEST_SAMPLES,
    MAINS_HZ,
    Spectra,
    Windows,
    read_windows,
    spectra_of,
    spread,
    spread_windows,
    window_length,
    window_power,
)
from eegfilt.findings.spectral import Passband
from eegfilt.io import Channel, Recording, SampleMap, Sink, Timeline, by_grid, is_data
from eegfilt.segments import Span

Response = Callable[[Floats], Complexes]

# These keep the cost to a few percent of a job.
_MOST_CHANNELS, _MOST_WINDOWS, _FEWEST_WINDOWS, _MOST_SAMPLES = 16, 16, 4, 2**19
_MOST_SAMPLES_FOR_LINES = 2**21
_PEAK_HZ = 0.5
_STANDS_OUT_DB, _CLEAR_DB = 6.0, 10.0
_CONTROLS_HZ, _OVER_CONTROLS_DB = (*range(34, 47), 54, 55, 56, *range(64, 74)), 2.0
# Only a signal without noise has a higher peak, and any trace of that one stands out.
_NOISELESS_DB = 60.0
_TRACE_GAIN, _PASSING_GAIN = 0.01, 0.25


class SpectrumMeter:
    """Reads a few windows when it is made, and sees them again as they pass into a sink."""

    def __init__(
        self,
        recording: Recording,
        timeline: Timeline,
        channels: Sequence[int],
        spans_of: Callable[[Channel], Sequence[Span]],
    ) -> None:
        self._recording, self._alike = recording, _fastest(recording.channels, channels)
        self.channels = spread(self._alike, _MOST_CHANNELS)
        channel = recording.channels[self.channels[0]]
        self._sfreq, n_samples = channel.grid
        self._end_s = timeline.onset(n_samples / self._sfreq)
        self._spans = spans_of(channel)
        length = window_length(self._spans, self._sfreq)
        affordable = _MOST_SAMPLES // max(length * len(self.channels), 1)
        n_windows = min(max(affordable, _FEWEST_WINDOWS), _MOST_WINDOWS)
        self._windows = spread_windows(self._spans, length, n_windows)
        self._before: Spectra | None = None
        self._tap: _Tap | None = None
        if length:
            stored = read_windows(recording, self.channels, self._windows)
            self._before = spectra_of(stored, self._sfreq)

    def tapped(self, sink: Sink, sample_map: SampleMap, for_lines: bool) -> Sink:
        """A sink that passes all on to `sink`. The map is that of the meter's channels.

        A line may be on one channel alone, so `for_lines` it listens to as many as it can afford.
        """
        windows = self._windows.in_output(sample_map)
        if self._before is None or windows.length < FEWEST_SAMPLES:
            return sink
        if self._tap is None:
            affordable = _MOST_SAMPLES_FOR_LINES // (len(windows.starts) * windows.length)
            more = spread(self._alike, affordable) if for_lines else []
            channels = sorted({*self.channels, *more})
            self._tap = _Tap(sink, channels, windows, sample_map.rate(self._sfreq))
        self._tap.listen_to(sink)
        return self._tap

    @cached_property
    def standing_out(self) -> tuple[float, ...]:
        """Those of 50 and 60 Hz whose peak is more than noise could make, the higher peak first."""
        heights = {hz: _height_db(self._before, hz) or 0.0 for hz in MAINS_HZ}
        found = (hz for hz in MAINS_HZ if self._stands_out(heights[hz]))
        return tuple(sorted(found, key=heights.__getitem__, reverse=True))

    def mains(self, stated: tuple[float, str] | None = None) -> Mains | None:
        """The report's `mains`: a `stated` frequency and source, unless the data show another."""
        if stated and (stated[0] in self.standing_out or not self.standing_out):
            hz, source = stated
        elif self.standing_out:
            hz, source = self.standing_out[0], "data"
        else:
            return None
        after = None
        if self._tap:
            after = self._tap.spectra().rows([self._tap.places[i] for i in self.channels])
        return Mains(hz, source, _height_db(self._before, hz), _height_db(after, hz))

    def missed_mains(
        self, mains: Mains | None, response: Response, notch_hz: Sequence[float]
    ) -> list[Finding]:
        """The finding `mains`, if a filter with this response and these notches left it."""
        if mains is None or mains.hz not in self.standing_out or mains.after_db is None:
            return []
        is_aimed_wrong = mains.hz not in notch_hz and any(hz in notch_hz for hz in MAINS_HZ)
        is_high = mains.after_db >= (_STANDS_OUT_DB if is_aimed_wrong else _CLEAR_DB)
        if not (is_high and self._remains(mains.hz, response)):
            return []
        return [self._finding(MAINS, self.channels, mains.after_db, mains.hz)]

    def lines_left(
        self, band: Passband, response: Response, notch_hz: Sequence[float]
    ) -> list[Finding]:
        """The finding `line` for each peak that remains in the output's pass band."""
        tap = self._tap
        # Of a flat input, only the error of arithmetic is left.
        if tap is None or self._before is None or not (self._before.median > 0).any():
            return []
        after = tap.spectra()
        lines = spectral.find_lines(after, band, spectral.levels_db(after, band))
        if lines and (_height_db(self._before, notch_hz[0]) or 0.0) >= _NOISELESS_DB:
            # All that is left of a pure sine is the error of arithmetic, which has peaks too.
            heights = {line: _height_db(self._before, line.hz) or 0.0 for line in lines}
            lines = [line for line in lines if heights[line] >= _STANDS_OUT_DB]
        return [
            self._finding(LINE, [tap.channels[row] for row in line.rows], line.size_db, line.hz)
            for line in lines
            if self._remains(line.hz, response)
        ]

    def bands_lacking(self, asked: Passband) -> list[Finding]:
        """The finding `band` for each side on which the input lacks part of this pass band."""
        if self._before is None:
            return []
        longer = partial(spectral.measure_longer, self._recording, self.channels, self._spans)
        return [
            self._finding(BAND, self.channels, cliff.size_db, cliff.hz)._replace(
                lacks="above" if cliff.is_low_pass else "below"
            )
            for cliff in spectral.find_cliffs(self._before, asked, longer)
        ]

    def _finding(self, code: str, channels: Sequence[int], size_db: float, hz: float) -> Finding:
        names = tuple(self._recording.channels[index].name for index in channels)
        return Finding(code, names, 0.0, self._end_s, size_db, "dB", hz=hz)

    def _stands_out(self, height: float) -> bool:
        if height < _STANDS_OUT_DB:
            return False
        # Noise alone makes high peaks in few windows, but it does so at other frequencies too.
        n_windows = len(self._windows.starts)
        if height >= 10 * math.log10(1 + 5 / n_windows**0.5 + 12 / n_windows):
            return True
        if n_windows < _FEWEST_WINDOWS and len(self.channels) < _MOST_CHANNELS // 2:
            return False
        elsewhere = max(_height_db(self._before, other) or 0.0 for other in _CONTROLS_HZ)
        return height >= elsewhere + _OVER_CONTROLS_DB

    def _remains(self, hz: float, response: Response) -> bool:
        """Whether a peak of the output lies in the pass band, and is more than a trace."""
        either_side = np.clip(hz + np.array([-3.0, 3.0]), 0, self._sfreq / 2)
        if abs(response(either_side)).min() < _PASSING_GAIN:
            return False
        if (_height_db(self._before, hz) or 0.0) < _NOISELESS_DB:
            return True
        return bool(abs(response(self._peak_frequencies(hz))).mean() > _TRACE_GAIN)

    def _peak_frequencies(self, hz: float) -> Floats:
        """In each window of the input, the centre of the peak near `hz`."""
        assert self._before is not None
        stored = read_windows(self._recording, self.channels, self._windows)
        with np.errstate(all="ignore"):
            power: Array = np.nansum(window_power(stored).astype(np.float64), 0)
        near = np.flatnonzero(_near(self._before, hz))
        bins = near[power[:, near].argmax(1), None] + np.arange(-2, 3)
        bins = np.minimum(bins, power.shape[1] - 1)
        weights = np.take_along_axis(power, bins, 1) + 1e-300
        return np.asarray((weights * self._before.hz[bins]).sum(1) / weights.sum(1))


def _height_db(spectra: Spectra | None, hz: float) -> float | None:
    """The peak near `hz` over the higher of its two neighbourhoods, in the median channel."""
    if spectra is None or spectra.hz[-1] < hz + 2 * _PEAK_HZ:
        return None
    live = np.flatnonzero((spectra.mean > 0).any(1))
    floor = spectral.neighbourhood(spectra, spectra.mean, live, hz) if len(live) else None
    if floor is None:
        return None
    with np.errstate(all="ignore"):
        ratio = float(median(spectra.mean[:, _near(spectra, hz)][live].max(1) / floor))
    return round(10 * math.log10(max(ratio, 1e-10)), 1) if math.isfinite(ratio) else None


def _near(spectra: Spectra, hz: float) -> Array:
    return np.asarray(abs(spectra.hz - hz) <= max(_PEAK_HZ, spectra.hz[1] / 2) + 1e-9)


class _Tap(Sink):
    """Passes blocks on to a sink, and keeps a copy of what lies in some windows."""

    def __init__(self, sink: Sink, channels: list[int], windows: Windows, sfreq: float) -> None:
        self.stored_dtype, self.channels = sink.stored_dtype, channels
        self.places = {index: place for place, index in enumerate(channels)}
        self._starts, self._sfreq = windows.starts, sfreq
        shape = len(channels), len(windows.starts), windows.length
        self._kept = np.zeros(shape, sink.stored_dtype)
        self.listen_to(sink)

    def listen_to(self, sink: Sink) -> None:
        self._sink = sink
        self._spectra: Spectra | None = None

    def encode(self, channels: Sequence[int], values: Floats, stored: Array) -> None:
        self._sink.encode(channels, values, stored)

    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        rows = [row for row, index in enumerate(channels) if index in self.places]
        places = [self.places[channels[row]] for row in rows]
        for window, at in enumerate(self._starts):
            first, last = max(at, start), min(at + self._kept.shape[2], start + stored.shape[1])
            if first < last:
                part = stored[rows, first - start : last - start]
                self._kept[places, window, first - at : last - at] = part
        self._sink.store(channels, start, stored)

    def spectra(self) -> Spectra:
        if self._spectra is None:
            self._spectra = spectra_of(self._kept, self._sfreq)
        return self._spectra


def _fastest(channels: Sequence[Channel], picked: Sequence[int]) -> list[int]:
    """The channels of the fastest grid; brain signals, if any of those can show mains."""
    fast = [index for index in picked if channels[index].grid[0] > 2 * min(MAINS_HZ)]
    brain = [index for index in fast or picked if is_data(channels[index].kind)]
    return by_grid(channels, sorted(brain or fast or picked))[0]
