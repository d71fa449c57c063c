"""Gathers what a dataset of one time per sample says, block by block."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.formats.arrays.clock import StampSummary, study_stamps
from eegfilt.formats.arrays.policy import ClockEvidence, Stamps, settle_clock
from eegfilt.formats.hdf5.contents import Inquiry
from eegfilt.formats.hdf5.nodes import Node, path_of
from eegfilt.formats.hdf5.storage import LibraryGrid
from eegfilt.model.timeline import Timeline
from eegfilt.wording import flag

_BLOCK = 2**18
# No time is as late as this, even in nanoseconds since 1970.
_LATEST = 1e20
_PROBES, _PROBE_LENGTH = 16, 2**13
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

    @cached_property
    def summary(self) -> StampSummary | None:
        """Its period and breaks. None if it follows no steady rate, or is not all times."""
        return study_stamps(self.times, len(self)) if self.is_finite else None

    @cached_property
    def is_finite(self) -> bool:
        return all((np.abs(block) < _LATEST).all() for block in self._blocks())

    @property
    def can_only_be_seconds(self) -> bool:
        slowest, fastest = _EVIDENT_HZ
        return self.summary is not None and slowest <= 1 / self.summary.period <= fastest

    def times(self, start: int, stop: int) -> Floats:
        return self.read(start, stop).astype(np.float64)

    def stamps(self, unit_s: float | None) -> Stamps:
        """It as evidence for the clock."""
        title = f"the times in {path_of(self.dataset)}"
        return Stamps(title, float(self.times(0, 1)[0]), unit_s, self.summary)

    def samples_at(self, times_s: Floats, sfreq: Fraction) -> Array:
        """The nearest sample to each time; the first one after it, for a time within a pause."""
        earliest_s = times_s - 0.499 / float(sfreq)
        samples = np.zeros(len(times_s), np.int64)
        for block in self._blocks():
            samples += np.searchsorted(np.maximum.accumulate(block), earliest_s, "right")
        return samples

    def unit_s(self, sfreq: Fraction) -> float | None:
        """The unit of time in which it follows this rate, if there is one."""
        return next((unit for unit in _UNITS_S if self._follows(1 / (unit * sfreq))), None)

    def timeline(self, inquiry: Inquiry, sfreq: Fraction) -> Timeline:
        """The breaks that it shows, in a recording whose rate is settled."""
        unused = f"so no pauses were taken from {path_of(self.dataset)}"
        if not self.advances:
            inquiry.notices.note("times-missing", f"The time vector stands still, {unused}.")
            return Timeline()
        unit_s = self.unit_s(sfreq) or (1.0 if self.can_only_be_seconds else None)
        if unit_s is None and not self._follows(1.0):
            inquiry.notices.warn(
                "irregular-timestamps",
                f"The time vector does not follow the rate of {wording.number(float(sfreq), 10)} "
                f"Hz in any usual unit, {unused}. Check the rate, and give any pauses with "
                f"{flag('split_at')}.",
            )
            return Timeline()
        evidence = ClockEvidence(inquiry.name, stated_hz=float(sfreq), stamps=self.stamps(unit_s))
        return settle_clock(evidence, inquiry.notices).timeline

    def _blocks(self) -> Iterator[Floats]:
        return (self.times(start, start + _BLOCK) for start in range(0, len(self), _BLOCK))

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


def _median(values: Floats) -> float:
    return float(np.median(values)) if values.size else 0.0
