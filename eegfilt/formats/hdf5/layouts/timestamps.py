"""A rate and the pauses of a recording, from one time per sample, read block by block."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import RecordingError
from eegfilt.formats.arrays.clock import roundest, study_clock
from eegfilt.formats.hdf5.contents import Inquiry, is_rate
from eegfilt.formats.hdf5.nodes import Node, path_of
from eegfilt.formats.hdf5.storage import LibraryGrid
from eegfilt.frozen import frozen
from eegfilt.model.recording import rate_of
from eegfilt.model.timeline import PAUSE, ClockReading, Join, Timeline

_BLOCK = 2**18
_PROBES, _PROBE_LENGTH = 16, 2**13
# --sfreq may name the nominal rate of a clock that runs this much fast or slow.
_CLOCK_TOLERANCE = 1e-3
# What a lab's times may count, in seconds: from nanoseconds to MATLAB's days.
_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9, 1e-7, 60.0, 3600.0, 86400.0)
# A lab's times follow its rate if they are within this share of it.
_UNIT_TOLERANCE = 0.05
# Steps of another unit than seconds would give these rates only for unheard-of recordings.
_EVIDENT_HZ = (49, 10_100)
# Times that were taken as packets arrived are steady only over this many samples.
_LONG_LAG = 512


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

    @property
    def advances(self) -> bool:
        """Whether it moves at all, as zeros do not, nor Unix times in single precision."""
        return bool(_median(self.steps(self._long_lag)))

    def rate(self) -> float | None:
        """The roundest rate that its usual steps give, as seconds."""
        steps = self.steps()
        steady = steps[np.abs(steps - self.usual_step) < self.usual_step / 2]
        if not steady.size or not is_rate(rate := 1 / float(steady.mean())):
            return None
        return roundest(rate, max(float(np.ptp(steady)) * rate / steady.size, 1e-9))

    def evident_rate(self) -> float | None:
        """Its rate, jitter and pauses allowed for, if its steps can only be meant as seconds."""
        clock = study_clock(lambda a, b: self._finite(a, b), len(self))
        if clock is None or clock.stray or not _EVIDENT_HZ[0] <= 1 / clock.period <= _EVIDENT_HZ[1]:
            return None
        return clock.rate_hz(1.0)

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
        unused = f"so no pauses were taken from {path_of(self.dataset)}"
        if self.advances:
            inquiry.notices.warn(
                "irregular-timestamps",
                f"The time vector {problem}, {unused}. Check the rate, and give any pauses with "
                "--split-at.",
            )
        else:
            inquiry.notices.note("times-missing", f"The time vector stands still, {unused}.")
        return Timeline()

    def _finite(self, start: int, stop: int) -> Floats:
        times = self.read(start, stop).astype(np.float64)
        return np.where(np.abs(times) < 1e15, times, 0.0)

    def _follows(self, step: float) -> bool:
        # A lag that holds no whole number of packets gives two sizes of step, so take their mean.
        long = self.steps(self._long_lag)
        usual = long[np.abs(long - _median(long)) <= abs(_median(long))]
        found = (self.usual_step, _median(long), float(usual.mean()) if usual.size else 0.0)
        return any(abs(each / step - 1) < _UNIT_TOLERANCE for each in found)

    @property
    def _long_lag(self) -> int:
        return max(min(_LONG_LAG, len(self) // 2), 1)

    @cached_property
    def _probes(self) -> list[Floats]:
        starts = range(0, len(self), max(len(self) // _PROBES, _PROBE_LENGTH))
        probes = (self.read(start, start + _PROBE_LENGTH).astype(np.float64) for start in starts)
        return [np.where(np.isfinite(probe), probe, np.nan) for probe in probes]


@frozen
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
        clock = study_clock(self._read, len(times))
        if clock is None and times.advances and (sfreq or not inquiry.options.sfreq):
            raise self._irregular()
        self._jitter_s = clock.jitter if clock else 0.0
        self._runs = self._runs_from(np.array([0, *(clock.breaks if clock else ())]))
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
        for _, block in self._blocks():
            samples += np.searchsorted(np.maximum.accumulate(block), earliest_s, "right")
        return samples

    def _blocks(self) -> Iterator[tuple[int, Floats]]:
        for start in range(0, len(self._times), _BLOCK):
            yield start, self._read(start, start + _BLOCK)

    def _read(self, start: int, stop: int) -> Floats:
        times = self._times.read(start, stop).astype(np.float64) * self._unit_s
        if not (np.abs(times) < 1e15).all():
            raise self._inquiry.damaged(f"not all of {path_of(self._dataset)} are finite")
        return times

    def _runs_from(self, starts: Array) -> _Runs:
        lasts = np.append(starts[1:], len(self._times)) - 1
        first_s, last_s = (
            np.concatenate([self._read(n, n + 1) for n in samples]) for samples in (starts, lasts)
        )
        return _Runs(starts, first_s, last_s)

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
        rate = roundest(rate, doubt)
        self._inquiry.notices.note(
            "rate-inferred", f"The timestamps give a rate of {wording.number(rate, 10)} Hz."
        )
        return rate_of(rate)

    def _stray_s(self, rate: float) -> float:
        runs, worst = self._runs, 0.0
        for start, times in self._blocks():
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
