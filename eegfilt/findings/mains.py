"""How far mains stands out of the spectrum, before and after filtering, from a few windows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from eegfilt.arrays import Array, Complexes, Floats
from eegfilt.findings.excerpt import median
from eegfilt.findings.finding import MAINS, Finding, Mains
from eegfilt.io import Channel, Recording, SampleMap, Sink, Timeline, by_grid, is_data
from eegfilt.segments import Span

MAINS_HZ = (50.0, 60.0)
_WINDOW_S, _SHORTEST_WINDOW_S = 4.0, 0.5
_MOST_CHANNELS, _MOST_WINDOWS, _FEWEST_WINDOWS, _MOST_SAMPLES = 16, 16, 4, 2**19
_PEAK_HZ, _NEIGHBOURS_HZ = 0.5, (2.0, 5.0)
_STANDS_OUT_DB, _CLEAR_DB = 6.0, 10.0
_CONTROLS_HZ, _OVER_CONTROLS_DB = (*range(34, 47), 54, 55, 56, *range(64, 74)), 2.0
# Only a signal without noise has a higher peak, and any trace of that one stands out.
_NOISELESS_DB = 60.0
_TRACE_GAIN, _PASSING_GAIN = 0.01, 0.25


class Spectrum:
    """The power in some windows of some channels, given as (channels, windows, samples)."""

    def __init__(self, stored: Array, sfreq: float) -> None:
        length = stored.shape[-1]
        taper = 1 - np.cos(2 * np.pi * np.arange(length) / length)
        with np.errstate(all="ignore"):
            values = stored.astype(np.float64, order="C")
            means = values.mean(-1)
            values -= means[..., None]
            values[~np.isfinite(means)] = 0
            values *= taper / length
            squares = np.fft.rfft(values).view(np.float64)
            squares *= squares
            self._power = squares[..., ::2] + squares[..., 1::2]
        self._hz = np.fft.rfftfreq(length, 1 / sfreq)
        mean = self._power.mean(1)
        self._live = mean[mean.any(1)]
        self._rounding = 0.0 if stored.dtype.kind == "f" else 1.5 / 12 / length

    def height_db(self, hz: float) -> float | None:
        """The peak near `hz` over the higher of its two neighbourhoods, in the median channel."""
        away = self._hz - hz
        nearest = max(_NEIGHBOURS_HZ[0], 2 * self._hz[1])
        farthest = nearest + _NEIGHBOURS_HZ[1] - _NEIGHBOURS_HZ[0]
        sides = [(sign * away >= nearest) & (sign * away <= farthest) for sign in (-1, 1)]
        live = self._live
        if self._hz[-1] < hz + 2 * _PEAK_HZ or not sides[0].any() or not len(live):
            return None
        floor = np.max([median(live[:, side], 1) for side in sides if side.any()], axis=0)
        # Without noise, rounding a rhythm makes peaks at its harmonics, up to half a unit high.
        floor[floor < self._rounding / 4] = 1 / 16
        floor = np.maximum(floor, 1e-10 * live.sum(1))
        ratio = float(median(live[:, self._near(hz)].max(1) / floor))
        return round(10 * math.log10(max(ratio, 1e-10)), 1) if math.isfinite(ratio) else None

    def peak_frequencies(self, hz: float) -> Floats:
        """In each window, the centre of the peak near `hz`."""
        power, near = self._power.sum(0), np.flatnonzero(self._near(hz))
        bins = near[power[:, near].argmax(1), None] + np.arange(-2, 3)
        bins = np.minimum(bins, len(self._hz) - 1)
        weights = np.take_along_axis(power, bins, 1) + 1e-300
        return np.asarray((weights * self._hz[bins]).sum(1) / weights.sum(1))

    def _near(self, hz: float) -> Array:
        return np.asarray(abs(self._hz - hz) <= max(_PEAK_HZ, self._hz[1] / 2) + 1e-9)


class MainsMeter:
    """Reads its windows when it is made, and sees them again as they pass into a sink."""

    def __init__(
        self,
        recording: Recording,
        timeline: Timeline,
        channels: Sequence[int],
        spans_of: Callable[[Channel], Sequence[Span]],
    ) -> None:
        self.channels = _chosen(recording.channels, channels)
        channel = recording.channels[self.channels[0]]
        self._sfreq, n_samples = channel.grid
        self._names = tuple(recording.channels[index].name for index in self.channels)
        self._end_s = timeline.onset(n_samples / self._sfreq)
        self._starts, self._length = _windows(spans_of(channel), self._sfreq, len(self.channels))
        self._before: Spectrum | None = None
        self._tap: _Tap | None = None
        if self._starts and self._sfreq > 2 * min(MAINS_HZ):
            read = recording.read_stored
            windows = [read(self.channels, at, at + self._length) for at in self._starts]
            self._before = Spectrum(np.stack(windows, 1), self._sfreq)

    @cached_property
    def standing_out(self) -> tuple[float, ...]:
        """Those of 50 and 60 Hz whose peak is more than noise could make, the higher peak first."""
        if (spectrum := self._before) is None:
            return ()
        heights = {hz: spectrum.height_db(hz) or 0.0 for hz in MAINS_HZ}
        found = (hz for hz in MAINS_HZ if self._stands_out(spectrum, heights[hz]))
        return tuple(sorted(found, key=heights.__getitem__, reverse=True))

    def _stands_out(self, spectrum: Spectrum, height: float) -> bool:
        if height < _STANDS_OUT_DB:
            return False
        # Noise alone makes high peaks in few windows, but it does so at other frequencies too.
        n_windows = len(self._starts)
        if height >= 10 * math.log10(1 + 5 / n_windows**0.5 + 12 / n_windows):
            return True
        if n_windows < _FEWEST_WINDOWS and len(self.channels) < _MOST_CHANNELS // 2:
            return False
        elsewhere = max(spectrum.height_db(other) or 0.0 for other in _CONTROLS_HZ)
        return height >= elsewhere + _OVER_CONTROLS_DB

    def tapped(self, sink: Sink, sample_map: SampleMap) -> Sink:
        """A sink that passes all on to `sink`. The map is that of the meter's channels."""
        if self._before is None:
            return sink
        if self._tap is None:
            starts = [int(sample_map.outputs_before(start)) for start in self._starts]
            length, sfreq = int(self._length / sample_map.step), sample_map.rate(self._sfreq)
            self._tap = _Tap(sink, self.channels, starts, length, sfreq)
        self._tap.sink = sink
        return self._tap

    def result(
        self,
        response: Callable[[Floats], Complexes] | None = None,
        notch_hz: Sequence[float] = (),
        stated: tuple[float, str] | None = None,
    ) -> tuple[Mains | None, Finding | None]:
        """The report's `mains`, and the finding if a notch missed it.

        `response` and `notch_hz` are those of the filter on the meter's channels. `stated` is a
        frequency and its source, which is reported unless the data show another.
        """
        found = next(iter(self.standing_out), None)
        if stated and found in (None, stated[0]):
            hz, source = stated
        elif found:
            hz, source = found, "data"
        else:
            return None, None
        after = self._tap.spectrum() if self._tap else None
        before_db, after_db = (s.height_db(hz) if s else None for s in (self._before, after))
        mains = Mains(hz, source, before_db, after_db)
        if not (found and response and notch_hz and self._is_missed(mains, response, notch_hz)):
            return mains, None
        return mains, Finding(MAINS, self._names, 0.0, self._end_s, after_db or 0.0, "dB", hz=hz)

    def _is_missed(
        self, mains: Mains, response: Callable[[Floats], Complexes], notch_hz: Sequence[float]
    ) -> bool:
        if self._before is None or mains.before_db is None or mains.after_db is None:
            return False
        is_aimed_wrong = mains.hz not in notch_hz and any(hz in notch_hz for hz in MAINS_HZ)
        if mains.after_db < (_STANDS_OUT_DB if is_aimed_wrong else _CLEAR_DB):
            return False
        either_side = np.minimum(mains.hz + np.array([-3.0, 3.0]), self._sfreq / 2)
        if abs(response(either_side)).min() < _PASSING_GAIN:
            return False
        if mains.before_db < _NOISELESS_DB:
            return True
        return bool(abs(response(self._before.peak_frequencies(mains.hz))).mean() > _TRACE_GAIN)


class _Tap(Sink):
    """Passes blocks on to a sink, and keeps a copy of what lies in some windows."""

    def __init__(
        self, sink: Sink, channels: list[int], starts: list[int], length: int, sfreq: float
    ) -> None:
        self.sink, self.stored_dtype = sink, sink.stored_dtype
        self._channels, self._starts, self._sfreq = channels, starts, sfreq
        self._kept = np.zeros((len(channels), len(starts), length), sink.stored_dtype)

    def encode(self, channels: Sequence[int], values: Floats, stored: Array) -> None:
        self.sink.encode(channels, values, stored)

    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        rows = [row for row, index in enumerate(channels) if index in self._channels]
        places = [self._channels.index(channels[row]) for row in rows]
        for window, at in enumerate(self._starts):
            first, last = max(at, start), min(at + self._kept.shape[2], start + stored.shape[1])
            if first < last:
                part = stored[rows, first - start : last - start]
                self._kept[places, window, first - at : last - at] = part
        self.sink.store(channels, start, stored)

    def spectrum(self) -> Spectrum | None:
        return Spectrum(self._kept, self._sfreq) if self._sfreq > 2 * min(MAINS_HZ) else None


def _chosen(channels: Sequence[Channel], picked: Sequence[int]) -> list[int]:
    """A few evenly spread channels of the fastest grid; brain signals, if there are any."""
    fast = [index for index in picked if channels[index].grid[0] > 2 * min(MAINS_HZ)]
    brain = [index for index in fast if is_data(channels[index].kind)]
    alike = by_grid(channels, sorted(brain or fast or picked))[0]
    count = min(len(alike), _MOST_CHANNELS)
    return [alike[place * len(alike) // count] for place in range(count)]


def _windows(spans: Sequence[Span], sfreq: float, n_channels: int) -> tuple[list[int], int]:
    """The starts and the length of windows that are spread over the segments."""
    segments = [span for span in spans if not span.skipped]
    length = min(round(_WINDOW_S * sfreq), max(map(len, segments), default=0))
    if length < max(_SHORTEST_WINDOW_S * sfreq, 8):
        return [], 0
    hop, places = length // 2, []
    for segment in segments:
        # A notch works less well at a segment's edges, which are avoided if there is room.
        margin = min(hop, max(len(segment) - 2 * length, 0) // 2)
        places.append(range(segment.start + margin, segment.stop - margin - length + 1, hop))
    ends = np.cumsum([len(starts) for starts in places])
    most = min(max(_MOST_SAMPLES // (length * n_channels), _FEWEST_WINDOWS), _MOST_WINDOWS)
    count = min(most, int(ends[-1]))
    chosen = (2 * np.arange(count) + 1) * ends[-1] // (2 * count)
    among = np.searchsorted(ends, chosen, "right")
    return [places[i][k - ends[i]] for k, i in zip(chosen, among, strict=True)], length
