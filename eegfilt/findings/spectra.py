"""The one measurement of spectra: Welch's, on windows that are spread over the segments.

The report's `mains`, the findings `line` and `band`, `eegfilt check` and the plots all use it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.findings.excerpt import median
from eegfilt.io import Channel, Recording, SampleMap, factor_between, in_si, is_no_unit
from eegfilt.segments import Span

MAINS_HZ = (50.0, 60.0)
# Long enough to tell a line from a brain rhythm.
WINDOW_S = 4.0
_SHORTEST_WINDOW_S, FEWEST_SAMPLES = 0.5, 8
# These count the samples of all channels: those held at once, and those transformed at once.
_MOST_READ, _MOST_TRANSFORMED = 2**23, 2**16
_USUAL_UNITS = {"V": "µV", "T": "fT", "T/m": "fT/cm"}


class Windows(NamedTuple):
    """Stretches of one length, none of which crosses a boundary."""

    starts: tuple[int, ...] = ()
    length: int = 0

    def in_output(self, sample_map: SampleMap) -> Windows:
        """The same stretches of time, in an output's samples."""
        starts = tuple(int(sample_map.outputs_before(start)) for start in self.starts)
        return Windows(starts, int(self.length / sample_map.step))


class Spectra(NamedTuple):
    """The power density of some channels, as (channels, frequencies), over the windows.

    The first frequency is 0 Hz. A channel whose samples are missing has NaN.
    """

    hz: Floats
    mean: Floats
    # It passes over blinks and bursts. For steady noise it is scaled to equal the mean.
    median: Floats
    n_windows: int
    # For each channel, the density of the error of rounding to whole numbers; 0 for floats.
    rounding: Floats

    @property
    def window_s(self) -> float:
        return float(1 / self.hz[1])

    def rows(self, rows: Sequence[int]) -> Spectra:
        """The spectra of only these channels."""
        chosen = list(rows)
        return self._replace(
            mean=self.mean[chosen], median=self.median[chosen], rounding=self.rounding[chosen]
        )


def window_length(spans: Sequence[Span], sfreq: float, window_s: float = WINDOW_S) -> int:
    """The samples in a window of at most `window_s`; 0 if the segments are too short for any."""
    lengths = np.sort([len(span) for span in spans if not span.skipped])
    shortest = max(_SHORTEST_WINDOW_S * sfreq, FEWEST_SAMPLES)
    lengths = lengths[lengths >= shortest]
    if not len(lengths):
        return 0
    # At least half of the samples lie in segments of this length or more.
    typical = lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2, "right")]
    return min(max(round(window_s * sfreq), FEWEST_SAMPLES), int(typical))


def spread_windows(
    spans: Sequence[Span], length: int, most: int, avoid_edges: bool = True
) -> Windows:
    """Up to `most` windows, evenly spread over the segments, which overlap by at most half."""
    if not length:
        return Windows()
    hop, places = length // 2, []
    for segment in (span for span in spans if not span.skipped):
        # A filter works less well at a segment's edges, which are avoided if there is room.
        margin = min(hop, max(len(segment) - 2 * length, 0) // 2) if avoid_edges else 0
        places.append(range(segment.start + margin, segment.stop - margin - length + 1, hop))
    ends = np.cumsum([len(starts) for starts in places])
    count = min(most, int(ends[-1]))
    chosen = (2 * np.arange(count) + 1) * ends[-1] // (2 * count)
    among = np.searchsorted(ends, chosen, "right")
    starts = (places[i][k - ends[i]] for k, i in zip(chosen, among, strict=True))
    return Windows(tuple(starts), length)


def spread(items: Sequence[int], most: int) -> list[int]:
    """Up to `most` of the items, evenly spread."""
    count = min(len(items), most)
    return [items[place * len(items) // count] for place in range(count)]


def shown_unit(channel: Channel) -> str:
    """The unit in which its spectrum is given: µV, fT or fT/cm where it can be, else its own."""
    if si := in_si(channel.unit):
        return _USUAL_UNITS.get(si[1], channel.unit)
    return "" if is_no_unit(channel.unit) else channel.unit.strip()


def read_windows(recording: Recording, channels: Sequence[int], windows: Windows) -> Array:
    """The stored samples, as (channels, windows, samples)."""
    read = recording.read_stored
    return np.stack([read(channels, at, at + windows.length) for at in windows.starts], 1)


def measure(recording: Recording, channels: Sequence[int], windows: Windows) -> Spectra:
    """The spectra of ascending channels of one grid, each in its shown unit."""
    sfreq = float(recording.channels[channels[0]].sfreq)
    batch = max(_MOST_READ // (len(windows.starts) * windows.length), 1)
    parts = [
        spectra_of(read_windows(recording, channels[first : first + batch], windows), sfreq)
        for first in range(0, len(channels), batch)
    ]
    own = (recording.channels[index] for index in channels)
    scale = np.array([c.gain * factor_between(c.unit, shown_unit(c)) for c in own]) ** 2
    return Spectra(
        parts[0].hz,
        np.vstack([part.mean for part in parts]) * scale[:, None],
        np.vstack([part.median for part in parts]) * scale[:, None],
        min(part.n_windows for part in parts),
        np.hstack([part.rounding for part in parts]) * scale,
    )


def spectra_of(stored: Array, sfreq: float) -> Spectra:
    """The spectra of (channels, windows, samples), in the units in which those are stored."""
    # Where every channel holds still, as in the padding of a last record, nothing was recorded.
    moves = (stored[..., ::7] != stored[..., :1]).any(axis=(0, 2))
    if moves.any() and not moves.all():
        stored = stored[:, moves]
    n_channels, n_windows, length = stored.shape
    hz = np.arange(length // 2 + 1) * (sfreq / length)
    means, medians = np.empty((2, n_channels, len(hz)))
    batch = max(_MOST_TRANSFORMED // (n_windows * length), 1)
    with np.errstate(all="ignore"):
        for first in range(0, n_channels, batch):
            rows = slice(first, first + batch)
            power = window_power(stored[rows])
            missing = np.isnan(power[..., :1])
            whole = np.where(missing, 0, power) if missing.any() else power
            means[rows] = whole.sum(1) / (n_windows - missing.sum(1))
            medians[rows] = median(power, 1)
        # Both signs of a frequency count, and the taper's mean square is 3/2.
        per_hz = 2 * length / (1.5 * sfreq)
        means *= per_hz
        medians *= per_hz / median_of_noise(n_windows)
    rounding = 0.0 if stored.dtype.kind == "f" else 2 / (12 * sfreq)
    return Spectra(hz, means, medians, n_windows, np.full(n_channels, rounding))


def median_of_noise(n_windows: int) -> float:
    """The expected lower median of so many windows' power, in noise whose mean power is 1."""
    return sum(1 / (n_windows - rank) for rank in range((n_windows + 1) // 2))


def window_power(stored: Array) -> Array:
    """The squared transform of each Hann window along the last axis; NaN if it is missing."""
    length = stored.shape[-1]
    # Single precision is faster, and spans more decibels than 16 bits do.
    values: Array = stored.astype(np.float32 if stored.itemsize <= 2 else np.float64, order="C")
    if stored.dtype.kind == "f" and not np.isfinite(values).all():
        _fill_gaps(values.reshape(-1, length))
    taper = ((1 - np.cos(2 * np.pi * np.arange(length) / length)) / length).astype(values.dtype)
    # This makes a flat window exactly zero.
    values -= values[..., :1].copy()
    # Taking off the plain mean would put a segment's edge effects into the lowest frequency.
    values -= (values @ taper)[..., None]
    values *= taper
    squares: Array = np.fft.rfft(values).view(values.dtype)
    squares *= squares
    return np.asarray(squares[..., ::2] + squares[..., 1::2])


def _fill_gaps(windows: Array) -> None:
    """Draw straight lines through NaN and infinity, unless they are most of a window."""
    places = np.arange(windows.shape[1])
    for window in windows:
        is_finite = np.isfinite(window)
        if is_finite.mean() < 0.5:
            window[:] = np.nan
        elif not is_finite.all():
            window[:] = np.interp(places, places[is_finite], window[is_finite])
