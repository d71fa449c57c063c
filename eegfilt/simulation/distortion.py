"""How a filter distorts a waveform, and how much noise and mains it leaves."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.design.filter import Filter
from eegfilt.design.steps import convolve
from eegfilt.errors import OptionError
from eegfilt.frozen import frozen
from eegfilt.report.probe import probe
from eegfilt.simulation.request import Request
from eegfilt.wording import number

# docs/reference/simulate.md defines each figure. Waveforms here have a true peak of +1, and time
# is counted in samples.

ARTIFACT_LIMIT_PERCENT = 5.0
ONSET_LEVEL = 0.05
RINGING_LEVEL = 0.01
# With less of the peak left, there is nothing to time or to compare an artifact with.
_REMOVED = 1e-3
# Differences below this come from the arithmetic.
ROUNDING = 1e-9


class PeakFigures(NamedTuple):
    """What a filter does to the peak and the onset, under the report's keys."""

    peak_amplitude_change_percent: float | None
    artifactual_peak_percent: float | None
    artifactual_peak_latency_ms: float | None
    within_limit: bool | None
    peak_latency_shift_ms: float | None
    onset_shift_ms: float | None


class SpreadFigures(NamedTuple):
    """How far a filter spreads the waveform in time, under the report's keys."""

    activity_before_start_percent: float | None
    ringing_ms: float | None
    ringing_before_ms: float | None
    ringing_after_ms: float | None


class Distortion(NamedTuple):
    """All figures of one waveform under one filter. One without meaning is None."""

    peak: PeakFigures
    spread: SpreadFigures
    # With baseline correction: the peak's figures again, and the mean that was subtracted.
    corrected: PeakFigures | None = None
    subtracted: float = 0.0

    @property
    def versions(self) -> list[PeakFigures]:
        return [self.peak, self.corrected] if self.corrected else [self.peak]


@frozen
class Peaks:
    """The filtered peak and the artifactual one. A figure without meaning is None."""

    height: float | None = None
    shift: float | None = None
    artifact_share: float | None = None
    artifact_at: int | None = None


def best_lag(original: Floats, filtered: Floats) -> int:
    """The delay at which the two are most alike."""
    first, last = np.flatnonzero(original)[[0, -1]]
    # Only the part that is not zero is correlated, and only with where the response is strong.
    strong = np.flatnonzero(np.abs(filtered) >= 0.01 * np.abs(filtered).max())
    likeness = convolve(filtered[strong[0] : strong[-1] + 1], original[first : last + 1][::-1])
    return int(strong[0] + likeness.argmax() - last)


def peaks(original: Floats, filtered: Floats, lag: int) -> Peaks:
    """Measure the peaks. `lag` says where the filter has moved the original's features to."""
    top = int(np.argmax(original >= 1 - ROUNDING))
    hill = _run_around(original >= 0.5, top)
    height, place = _summit(filtered, hill.start + lag, hill.stop + lag)
    if height < _REMOVED:
        return Peaks(max(height, 0.0))
    is_step = original[-1] >= 1 - ROUNDING
    shift = None if is_step else place - _summit(original, hill.start, hill.stop)[1]
    size, at = _artifact(_delayed(original, lag), filtered)
    return Peaks(height, shift, size / height, at)


def onset_shift(original: Floats, filtered: Floats, start: int) -> int | None:
    """How much later the filtered waveform reaches the onset level than the original.

    One level serves both, so that a lower peak cannot pass for an earlier onset.
    """
    before, after = (
        _first(np.abs(x[start:]) >= ONSET_LEVEL - ROUNDING) for x in (original, filtered)
    )
    # What is past the level from the start has no onset.
    return after - before if before and after else None


def activity_before(original: Floats, filtered: Floats) -> float:
    """The largest deflection while the original is still zero."""
    size = float(np.abs(filtered[: _first(np.abs(original) > ROUNDING)]).max(initial=0.0))
    return size if size > ROUNDING else 0.0


def ringing(original: Floats, filtered: Floats, delay: float) -> tuple[float, float] | None:
    """How much earlier the filtered one starts and how much later it ends, apart from delay."""
    true, found = extent(original), extent(filtered)
    if true is None or found is None:
        return None
    early, late = true.start - found.start, found.stop - true.stop
    delay = max(delay, -early)
    return early + delay, max(late - delay, 0.0)


def extent(values: Floats) -> slice | None:
    """The samples from where it leaves its first level to where it reaches its last."""
    start = _first(np.abs(values) > RINGING_LEVEL)
    from_end = _first(np.abs(values[::-1] - values[-1]) > RINGING_LEVEL)
    return None if start is None or from_end is None else slice(start, len(values) - from_end)


def _first(mask: Array) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def _run_around(mask: Array, at: int) -> slice:
    before, after = _first(~mask[at::-1]), _first(~mask[at:])
    return slice(at + 1 - before if before else 0, at + after if after else len(mask))


def _summit(values: Floats, start: int, stop: int) -> tuple[float, float]:
    """The highest point of a stretch, or of the slope that rises out of it."""
    start = min(max(start, 0), len(values) - 1)
    stop = min(max(stop, start + 1), len(values))
    highest = values[start:stop].max() - ROUNDING
    if values[start] >= highest:
        start -= _first(np.diff(values[start::-1], append=-np.inf) <= 0) or 0
    if values[stop - 1] >= highest:
        stop += _first(np.diff(values[stop - 1 :], append=-np.inf) <= 0) or 0
    height = float(values[start:stop].max())
    # Equally high samples, as on a flat top, count as one peak midway between them.
    first, last = np.flatnonzero(values[start:stop] >= height - ROUNDING)[[0, -1]]
    return height, start + float(first + last) / 2


def _delayed(values: Floats, lag: int) -> Floats:
    padded = np.pad(values, (max(lag, 0), max(-lag, 0)), "edge")
    return padded[max(-lag, 0) :][: len(values)]


def _artifact(original: Floats, filtered: Floats) -> tuple[float, int | None]:
    """The size and place of the trough that goes furthest below the original's own there."""
    depth, own_depth = np.maximum(-filtered, 0), np.maximum(-original, 0)
    rises = depth[1:] > depth[:-1]
    falls = depth[1:] < depth[:-1]
    # A trough runs from where the depth starts to grow to where it next does, or is zero.
    grows = np.flatnonzero(rises[1:] & ~rises[:-1]) + 1
    ends = np.flatnonzero(falls & (depth[1:] == 0)) + 1
    starts = np.unique(np.concatenate([[0], grows, ends]))
    excess = np.maximum.reduceat(depth, starts) - np.maximum.reduceat(own_depth, starts)
    if (size := float(excess.max())) <= ROUNDING:
        return 0.0, None
    # Of the two equal troughs that a zero-phase filter makes, the earlier one misleads more.
    which = int(np.argmax(excess >= size - ROUNDING))
    start, stop = np.append(starts, len(depth))[which : which + 2]
    return size, int(start + depth[start:stop].argmax())


# --- Noise and mains added to a simulation, and how much of each the filter leaves.

# In MNE's tutorial the mains is this part of the burst's height.
_MAINS_SHARE = 0.05
_LEAST_GAIN = 1e-15


class Remainder(NamedTuple):
    """The size of noise, or of mains at `hz`, before and after filtering."""

    hz: float | None
    before: float
    after: float
    change_db: float


class Interference:
    """White noise and a sine, both without beginning or end.

    The filter is linear, so they are filtered apart from the waveform, and change none of its
    figures.
    """

    def __init__(self, designed: Filter, request: Request, peak: float) -> None:
        if request.mains and request.mains >= designed.sfreq / 2:
            raise OptionError(
                f"--mains {number(request.mains)} does not lie below half of --sfreq "
                f"{number(designed.sfreq)}. Choose a higher rate, or leave --mains out."
            )
        self._noise, self._hz, self._sfreq = request.noise, request.mains, designed.sfreq
        self._amplitude = request.mains_amplitude or _MAINS_SHARE * peak
        self._gain = complex(designed.response(self._hz)[0]) if self._hz else 0j
        self._impulse = probe(designed, np.ones(1)) if self._noise else (np.zeros(1), 0)

    def remainders(self) -> list[Remainder]:
        """What is left of each. These are expected values, so no draw of noise decides."""
        found = []
        if self._noise:
            found.append(_remainder(None, self._noise, float(np.linalg.norm(self._impulse[0]))))
        if self._hz:
            found.append(_remainder(self._hz, self._amplitude, abs(self._gain)))
        return found

    def samples(self, length: int) -> tuple[Floats, Floats]:
        """So many samples before and after filtering, the same on every run."""
        before, after = np.zeros((2, length))
        if self._noise:
            impulse, lead = self._impulse
            margin = len(impulse) - 1
            noise = self._noise * np.random.default_rng(0).standard_normal(length + margin)
            before += noise[margin - lead :][:length]
            after += convolve(noise, impulse)[margin:][:length]
        if self._hz:
            wave = self._amplitude * np.exp(2j * np.pi * self._hz / self._sfreq * np.arange(length))
            before += wave.imag
            after += (self._gain * wave).imag
        return before, after


def _remainder(hz: float | None, size: float, gain: float) -> Remainder:
    change_db = round(20 * math.log10(max(gain, _LEAST_GAIN)), 2)
    return Remainder(hz, size, size * gain, change_db + 0.0)
