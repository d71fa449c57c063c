"""A rate and the pauses of a recording, from one time per sample, read block by block."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import RecordingError
from eegfilt.formats.arrays.grids import rate_of
from eegfilt.formats.hdf5.contents import Inquiry, is_rate
from eegfilt.formats.hdf5.nodes import Node, path_of
from eegfilt.limits import MAX_TRIALS
from eegfilt.model.timeline import PAUSE, ClockReading, Join, Timeline

_BLOCK = 2**18
_PROBES, _PROBE_LENGTH = 16, 2**13
# --sfreq may name the nominal rate of a clock that runs this much fast or slow.
_CLOCK_TOLERANCE = 1e-3


@dataclass(frozen=True)
class _Runs:
    """The stretches between jumps: each one's first sample, and its first and last time."""

    starts: Array
    first_s: Floats
    last_s: Floats


class Timestamps:
    def __init__(self, inquiry: Inquiry, dataset: Node) -> None:
        self._inquiry, self._dataset = inquiry, dataset
        self._period_s, self._jitter_s = self._probe()
        self._runs = self._find_runs()
        self.first_s = float(self._runs.first_s[0])
        self.sfreq = self._rate()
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
        for start in range(0, len(self._dataset) - overlap, _BLOCK):
            yield start, self._read(start, _BLOCK + overlap)

    def _read(self, start: int, count: int) -> Floats:
        times = np.asarray(self._dataset[start : start + count], np.float64)
        if not (np.abs(times) < 1e15).all():
            raise self._inquiry.damaged(f"not all of {path_of(self._dataset)} are finite")
        return times

    def _probe(self) -> tuple[float, float]:
        """The usual step, and how far steps that are not jumps stray from it."""
        length = len(self._dataset)
        starts = range(0, length, max(length // _PROBES, _PROBE_LENGTH))
        steps = np.concatenate([np.diff(self._read(start, _PROBE_LENGTH)) for start in starts])
        usual = float(np.median(steps)) if steps.size else 0.0
        if usual <= 0:
            return 1 / self._inquiry.missing_rate(self._dataset), float(
                steps.std() if steps.size else 0
            )
        ordinary = steps[np.abs(steps - usual) <= 1.5 * usual]
        period = float(ordinary.mean()) if ordinary.size else usual
        jitter = float(np.quantile(np.abs(ordinary - period), 0.95)) if ordinary.size else 0.0
        # Single precision grows coarser as the recording goes on.
        resolution = float(np.spacing(abs(self._dataset[length - 1])))
        return period, max(jitter, resolution / 2)

    def _find_runs(self) -> _Runs:
        tolerance = max(self._period_s / 2, 3 * self._jitter_s)
        starts, first_s, last_s = [np.zeros(1, np.int64)], [self._read(0, 1)], []
        for start, times in self._blocks(1):
            steps = np.diff(times)
            at = np.flatnonzero((steps > self._period_s + tolerance) | (steps < -tolerance))
            starts.append(start + at + 1)
            first_s.append(times[at + 1])
            last_s.append(times[at])
            if sum(map(len, starts)) > MAX_TRIALS:
                raise self._irregular()
        last_s.append(self._read(len(self._dataset) - 1, 1))
        return _Runs(np.concatenate(starts), np.concatenate(first_s), np.concatenate(last_s))

    def _rate(self) -> Fraction:
        runs, given = self._runs, self._inquiry.options.sfreq
        total_s = float((runs.last_s - runs.first_s).sum())
        rate = (len(self._dataset) - len(runs.starts)) / total_s if total_s > 0 else 0.0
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
        rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 18))
        rate = next(r for r in rounded if abs(r / rate - 1) <= min(doubt, _CLOCK_TOLERANCE))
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
        """Where the timestamps go back, the recording's clock runs on."""
        joins, stretches = [], [ClockReading(Fraction(0), Fraction(0))]
        for start, time_s in zip(self._runs.starts[1:], self._runs.first_s[1:], strict=True):
            position, onset = int(start) / self.sfreq, Fraction(f"{time_s - self.first_s:.9f}")
            joins.append(Join(position, PAUSE))
            if onset - position > stretches[-1].onset_s - stretches[-1].position_s:
                stretches.append(ClockReading(position, onset))
        return Timeline((), tuple(joins), tuple(stretches))

    def _irregular(self) -> RecordingError:
        return RecordingError(
            f"{self._inquiry.title(self._dataset)} follow no steady rate, and eegfilt does not "
            "resample. Resample first, or give --sfreq to treat the samples as evenly spaced."
        )
