"""A rate and the pauses of a recording, from one time per sample, read block by block."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import RecordingError
from eegfilt.formats.arrays.grids import rate_of
from eegfilt.formats.hdf5.contents import Inquiry, is_rate
from eegfilt.formats.hdf5.nodes import Node, path_of
from eegfilt.formats.hdf5.storage import LibraryGrid
from eegfilt.limits import MAX_TRIALS
from eegfilt.model.timeline import PAUSE, ClockReading, Join, Timeline

_BLOCK = 2**18
_PROBES, _PROBE_LENGTH = 16, 2**13
# --sfreq may name the nominal rate of a clock that runs this much fast or slow.
_CLOCK_TOLERANCE = 1e-3
# What a lab's times may count, in seconds: from nanoseconds to MATLAB's days.
_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9, 1e-7, 60.0, 3600.0, 86400.0)
# A lab's times follow its rate if they are within this share of it.
_UNIT_TOLERANCE = 0.05
# Times that were taken as packets arrived are steady only over this many samples.
_LONG_LAG = 512
# A jump is a pause if the times stay moved for this many samples.
_LASTING = 16


class TimeVector:
    """A dataset with one value per sample, as a vector, a row or a column."""

    def __init__(self, dataset: Node) -> None:
        self.dataset, self._shape = dataset, dataset.shape
        self.axis = int(np.argmax(self._shape))
        self._grid = LibraryGrid(dataset, path_of(dataset))

    def __len__(self) -> int:
        return int(self._shape[self.axis])

    def read(self, start: int, stop: int) -> Array:
        """Read a range of its values, or fewer where it ends sooner."""
        along = slice(int(start), min(int(stop), len(self)))
        key = tuple(along if n == self.axis else slice(0, 1) for n in range(len(self._shape)))
        return self._grid[key].ravel()

    def steps(self, lag: int = 1) -> Floats:
        """A sample of its finite steps, each averaged over `lag` samples."""
        steps = np.concatenate([(probe[lag:] - probe[:-lag]) / lag for probe in self._probes])
        return np.asarray(steps[np.isfinite(steps)])

    @property
    def usual_step(self) -> float:
        return _median(self.steps())

    def rate(self) -> float | None:
        """The roundest rate that its usual steps give, as seconds."""
        steps = self.steps()
        steady = steps[np.abs(steps - self.usual_step) < self.usual_step / 2]
        if not steady.size or not is_rate(rate := 1 / float(steady.mean())):
            return None
        return _roundest(rate, max(float(np.ptp(steady)) * rate / steady.size, 1e-9))

    def unit_s(self, sfreq: Fraction) -> float | None:
        """The unit of time in which it follows this rate, if there is one."""
        return next((unit for unit in _UNITS_S if self._follows(1 / (unit * sfreq))), None)

    def timeline(self, inquiry: Inquiry, sfreq: Fraction) -> Timeline:
        """The pauses that it shows, in a recording whose rate is known."""
        unit_s = self.unit_s(sfreq) or (float(1 / sfreq) if self._follows(1.0) else None)
        problem = (
            f"does not follow the rate of {wording.number(float(sfreq), 10)} Hz in any usual unit"
        )
        if unit_s:
            try:
                return Timestamps(inquiry, self, sfreq, unit_s).timeline
            except RecordingError:
                problem = "is not finite throughout, or jumps too often"
        if len(self) > 1:
            inquiry.notices.warn(
                "irregular-timestamps",
                f"{path_of(self.dataset)} {problem}, so no pauses were taken from it. Check the "
                "rate, and give any pauses with --split-at.",
            )
        return Timeline()

    def _follows(self, step: float) -> bool:
        lags = (1, max(min(_LONG_LAG, len(self) // 2), 1))
        return any(abs(_median(self.steps(lag)) / step - 1) < _UNIT_TOLERANCE for lag in lags)

    @cached_property
    def _probes(self) -> list[Floats]:
        starts = range(0, len(self), max(len(self) // _PROBES, _PROBE_LENGTH))
        probes = (self.read(start, start + _PROBE_LENGTH).astype(np.float64) for start in starts)
        return [np.where(np.isfinite(probe), probe, np.nan) for probe in probes]


@dataclass(frozen=True)
class _Runs:
    """The stretches between jumps: each one's first sample, and its first and last time."""

    starts: Array
    first_s: Floats
    last_s: Floats


class Timestamps:
    """The rate and the timeline that a time vector gives, or the timeline at a known `sfreq`."""

    def __init__(
        self,
        inquiry: Inquiry,
        times: TimeVector,
        sfreq: Fraction | None = None,
        unit_s: float = 1.0,
    ) -> None:
        self._inquiry, self._times, self._unit_s = inquiry, times, unit_s
        self._dataset = times.dataset
        self._period_s, self._jitter_s = self._probe(sfreq)
        self._runs = self._find_runs()
        self.first_s = float(self._runs.first_s[0])
        self.sfreq = sfreq or self._rate()
        self.timeline = self._timeline()

    def samples_at(self, times_s: Floats) -> Array:
        """The nearest sample to each time; the first one after it, for a time within a pause."""
        if (self._runs.first_s[1:] < self._runs.last_s[:-1]).any():
            raise self._inquiry.damaged(
                f"{path_of(self._dataset)} run backwards, so its invalid times cannot be placed"
            )
        earliest_s = times_s - 0.499 / float(self.sfreq)
        samples = np.zeros(len(times_s), np.int64)
        for _, block in self._blocks(0):
            samples += np.searchsorted(np.maximum.accumulate(block), earliest_s, "right")
        return samples

    def _blocks(self, overlap: int) -> Iterator[tuple[int, Floats]]:
        for start in range(0, len(self._times) - overlap, _BLOCK):
            yield start, self._read(start, _BLOCK + overlap)

    def _read(self, start: int, count: int) -> Floats:
        times = self._times.read(start, start + count).astype(np.float64) * self._unit_s
        if not (np.abs(times) < 1e15).all():
            raise self._inquiry.damaged(f"not all of {path_of(self._dataset)} are finite")
        return times

    def _probe(self, sfreq: Fraction | None) -> tuple[float, float]:
        """The usual step, and how far steps that are not jumps stray from it."""
        length, steps = len(self._times), self._times.steps() * self._unit_s
        usual = _median(steps)
        if usual <= 0 or (sfreq and usual * sfreq < 0.5):
            # The samples of a packet share a time, and the step to the next packet is no pause.
            period = 1 / float(sfreq or self._inquiry.missing_rate(self._dataset))
            return period, _median(steps[steps > period]) / 2
        ordinary = steps[np.abs(steps - usual) <= 1.5 * usual]
        period = float(ordinary.mean()) if ordinary.size else usual
        jitter = float(np.quantile(np.abs(ordinary - period), 0.95)) if ordinary.size else 0.0
        # Single precision grows coarser as the recording goes on.
        resolution = float(np.spacing(abs(self._times.read(length - 1, length)[0]))) * self._unit_s
        return period, max(jitter, resolution / 2)

    def _find_runs(self) -> _Runs:
        tolerance = max(self._period_s / 2, 3 * self._jitter_s)
        starts, first_s, last_s = [np.zeros(1, np.int64)], [self._read(0, 1)], []
        for start, times in self._blocks(1):
            steps = np.diff(times)
            at = np.flatnonzero((steps > self._period_s + tolerance) | (steps < -tolerance))
            at = at[self._lasts(start + at + 1, tolerance)] if at.size else at
            starts.append(start + at + 1)
            first_s.append(times[at + 1])
            last_s.append(times[at])
            if sum(map(len, starts)) > MAX_TRIALS:
                raise self._irregular()
        last_s.append(self._read(len(self._times) - 1, 1))
        return _Runs(np.concatenate(starts), np.concatenate(first_s), np.concatenate(last_s))

    def _lasts(self, jumps: Array, tolerance: float) -> Array:
        """Whether the times stay moved after each jump, as they do not after one late stamp."""
        first = max(int(jumps[0]) - _LASTING, 0)
        times = self._read(first, int(jumps[-1]) + _LASTING - first)
        lead = times - times[0] - np.arange(len(times)) * self._period_s
        before, after = (
            np.median(lead[(jumps[:, None] - first + offsets).clip(0, len(lead) - 1)], axis=1)
            for offsets in (np.arange(-_LASTING, 0), np.arange(_LASTING))
        )
        is_near_end = np.minimum(jumps, len(self._times) - jumps) <= _LASTING
        return np.asarray((np.abs(after - before) > tolerance / 2) | is_near_end)

    def _rate(self) -> Fraction:
        runs, given = self._runs, self._inquiry.options.sfreq
        total_s = float((runs.last_s - runs.first_s).sum())
        rate = (len(self._times) - len(runs.starts)) / total_s if total_s > 0 else 0.0
        if not is_rate(rate):
            return rate_of(self._inquiry.missing_rate(self._dataset))
        stray_s = self._stray_s(rate)
        doubt = 2 * stray_s * math.sqrt(len(runs.starts)) / total_s + 1e-12
        if stray_s > max(2 / rate, 3 * self._jitter_s):
            if stray_s > 0.01 * (runs.last_s - runs.first_s).max():
                if given is None:
                    raise self._irregular()
                doubt = math.inf
            self._inquiry.notices.warn(
                "irregular-timestamps",
                f"The timestamps stray by up to {wording.number(stray_s, 3)} s from a steady "
                "rate. The samples are filtered as if evenly spaced.",
            )
        if given is not None and abs(given / rate - 1) <= max(doubt, _CLOCK_TOLERANCE):
            return rate_of(given)
        rate = _roundest(rate, doubt)
        self._inquiry.notices.note(
            "rate-inferred", f"The timestamps give a rate of {wording.number(rate, 10)} Hz."
        )
        return rate_of(rate)

    def _stray_s(self, rate: float) -> float:
        runs, worst = self._runs, 0.0
        for start, times in self._blocks(0):
            samples = np.arange(start, start + len(times))
            run = np.searchsorted(runs.starts, samples, "right") - 1
            steady = runs.first_s[run] + (samples - runs.starts[run]) / rate
            worst = max(worst, float(np.abs(times - steady).max()))
        return worst

    def _timeline(self) -> Timeline:
        """A join at each jump. Where the timestamps go back, the recording's clock runs on."""
        joins, stretches = [], [ClockReading(Fraction(0), Fraction(0))]
        for start, time_s in zip(self._runs.starts[1:], self._runs.first_s[1:], strict=True):
            position, onset = int(start) / self.sfreq, Fraction(f"{time_s - self.first_s:.9f}")
            joins.append(Join(position, PAUSE))
            if onset - position > stretches[-1].onset_s - stretches[-1].position_s:
                stretches.append(ClockReading(position, onset))
        return Timeline((), tuple(joins), tuple(stretches))

    def _irregular(self) -> RecordingError:
        return RecordingError(
            f"{self._inquiry.title(self._dataset)} follow no steady rate. Put the samples on an "
            "even grid first, or give --sfreq to treat them as evenly spaced."
        )


def _median(values: Floats) -> float:
    return float(np.median(values)) if values.size else 0.0


def _roundest(rate: float, doubt: float) -> float:
    """The number with the fewest digits within this share of the rate."""
    rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 18))
    return next(r for r in rounded if abs(r / rate - 1) <= min(doubt, _CLOCK_TOLERANCE))
