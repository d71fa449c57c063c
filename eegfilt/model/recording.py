"""The two ends of the engine: a recording to read blocks from, and a sink to write them to."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from typing import Any

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices
from eegfilt.model.timeline import Timeline


@dataclass(frozen=True, slots=True)
class Channel:
    """One signal of a recording.

    Its physical value, in `unit`, is the stored value times `gain`, plus `offset`.
    """

    name: str
    kind: str
    unit: str
    sfreq: Fraction
    n_samples: int
    gain: float = 1.0
    offset: float = 0.0
    calibrated: bool = True
    # The file states the type, which is otherwise judged from the name and the unit.
    kind_is_stated: bool = False
    # The earlier filtering that the header states.
    highpass_hz: float | None = None
    lowpass_hz: float | None = None
    notch_hz: tuple[float, ...] = ()
    # Beside its trigger codes the file has flags of the amplifier, which are not among its values.
    has_system_bits: bool = False
    # False for a table's times, counters and markers, which no --picks can have filtered.
    is_signal: bool = True

    @property
    def grid(self) -> tuple[float, int]:
        """Its rate and its length. Channels with equal grids can be read and filtered together."""
        return self.sfreq.numerator / self.sfreq.denominator, self.n_samples


class Recording(ABC):
    """An open input. Trials of epoched data lie end to end, with a join between each two."""

    format: str
    # What messages call it.
    name: str
    channels: tuple[Channel, ...]
    timeline: Timeline
    stored_dtype: np.dtype[Any]
    notices: Notices
    start: datetime | None = None
    # The number of the first stored sample, counted from the start of the acquisition.
    first_sample: int = 0
    # The frequencies of the mains and of the head-position coils, where the header states them.
    mains_hz: float | None = None
    chpi_hz: tuple[float, ...] = ()
    # The shape of the axes that count trials; empty for continuous data.
    trial_shape: tuple[int, ...] = ()
    # The time of each trial's first sample, from the trial's event.
    trial_start_s: float = 0.0
    # Of the electrodes, as (channels, 3) in metres: right, nose, up. NaN where unknown.
    positions: Floats | None = None
    # Channels alternate in the file, so reading a few costs as much as reading all.
    interleaved: bool = False
    # Other files that hold part of it, which no output may replace.
    companion_files: tuple[str, ...] = ()
    # What else the file holds, which only an output in its own format keeps.
    extras: tuple[str, ...] = ()
    # The format that keeps them, where its own cannot be written.
    extras_format: str | None = None

    @abstractmethod
    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        """(channels, samples) as stored, in a new array whose rows are contiguous.

        The channels ascend and share one grid. Several threads may call this at once.
        """

    def read(self, channels: Sequence[int], start: int, stop: int) -> Floats:
        """(channels, samples) in physical units."""
        values = self.read_stored(channels, start, stop).astype(np.float64)
        values *= [[self.channels[index].gain] for index in channels]
        values += [[self.channels[index].offset] for index in channels]
        return values

    @property
    def n_trials(self) -> int:
        return int(np.prod(self.trial_shape))

    @property
    def start_in_mne(self) -> datetime | None:
        """The time that MNE gives the first sample, and so writes into annotation tables."""
        return self.start

    @property
    def end_s(self) -> float:
        """The time at which it ends, on its own clock and so with any pauses."""
        grids = {channel.grid for channel in self.channels}
        return self.timeline.onset(float(max(length / sfreq for sfreq, length in grids)))

    def with_channels(self, indices: Sequence[int]) -> Recording | None:
        """Only these channels, in this order, if its format's writer can keep a header for them."""
        return None

    def close(self) -> None:  # noqa: B027
        """Release the file, if one is held."""


class Sink(ABC):
    """Where the engine puts its output.

    It takes blocks in any order, from several threads at once, and perhaps more than once.
    """

    stored_dtype: np.dtype[Any]

    def encode(self, channels: Sequence[int], values: Floats, stored: Array) -> None:
        """Put physical `values`, which may be overwritten, into `stored`."""
        stored[...] = values

    @abstractmethod
    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        """Write an encoded (channels, samples) block. The channels ascend and share one grid."""


def rate_of(sfreq: float) -> Fraction:
    """The simple fraction that the float stands for, if there is one, or else its decimal."""
    simple = Fraction(sfreq).limit_denominator(10**6)
    return simple if float(simple) == sfreq else Fraction(str(sfreq))


def by_grid(channels: Sequence[Channel], indices: Sequence[int]) -> list[list[int]]:
    """`indices` in groups that share a rate and a length, the fastest first."""
    groups: dict[tuple[float, int], list[int]] = {}
    for index in indices:
        groups.setdefault(channels[index].grid, []).append(index)
    return [groups[grid] for grid in sorted(groups, reverse=True)]
