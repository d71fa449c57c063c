"""A recording: its description, the samples that are read from it, and a sink for new ones."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices
from eegfilt.frozen import frozen
from eegfilt.io.model.timeline import Source, Timeline

# One slice for each axis of an array, each with a start and a stop.
Key = tuple[slice, ...]


@frozen
class Axes:
    """The roles of an array's axes. All but those of time and channels count trials."""

    shape: tuple[int, ...]
    time: int
    channel: int | None

    @classmethod
    def with_time(cls, shape: tuple[int, ...], time: int) -> Axes:
        """Make axes with this one as time, and the last of the others as the channels."""
        others = [axis for axis in range(len(shape)) if axis != time]
        return cls(shape, time, others[-1] if others else None)

    @property
    def trials(self) -> tuple[int, ...]:
        return tuple(
            axis for axis in range(len(self.shape)) if axis not in (self.time, self.channel)
        )

    @property
    def trial_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.trials)

    @property
    def trial_samples(self) -> int:
        return self.shape[self.time]

    @property
    def n_channels(self) -> int:
        return 1 if self.channel is None else self.shape[self.channel]

    @property
    def interleaved(self) -> bool:
        """Whether channels alternate, if the array is stored in C order."""
        return self.channel is not None and self.channel > self.time

    @property
    def order(self) -> tuple[int, ...]:
        """The axes as (channels, trials..., time)."""
        return (*(() if self.channel is None else (self.channel,)), *self.trials, self.time)

    def with_trial_samples(self, count: int) -> Axes:
        shape = tuple(count if axis == self.time else n for axis, n in enumerate(self.shape))
        return Axes(shape, self.time, self.channel)

    def with_channels(self, count: int) -> Axes:
        shape = tuple(count if axis == self.channel else n for axis, n in enumerate(self.shape))
        return Axes(shape, self.time, self.channel)

    def reversed(self) -> Axes:
        """The axes of the transposed array."""
        last = len(self.shape) - 1
        channel = None if self.channel is None else last - self.channel
        return Axes(self.shape[::-1], last - self.time, channel)

    def slabs(
        self, channels: slice, start: int, stop: int, most: int
    ) -> Iterator[tuple[Key, slice]]:
        """Keys that cover the range in order, cut at multiples of `most`, each with its part."""
        at, length = start, self.trial_samples
        while at < stop:
            trial, within = divmod(at, length)
            count = min(length - within, stop - at, most - within % most)
            index = (
                [int(i) for i in np.unravel_index(trial, self.trial_shape)] if self.trials else []
            )
            parts = {axis: slice(i, i + 1) for axis, i in zip(self.trials, index, strict=True)}
            parts[self.time] = slice(within, within + count)
            if index and count == length:
                whole = min(min(stop - at, most) // length, self.trial_shape[-1] - index[-1])
                parts[self.trials[-1]] = slice(index[-1], index[-1] + whole)
                count *= whole
            key = tuple(parts.get(axis, channels) for axis in range(len(self.shape)))
            yield key, slice(at - start, at - start + count)
            at += count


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
    kind_source: Source = Source.INFERRED
    unit_source: Source = Source.STATED
    # The earlier filtering that the header states.
    highpass_hz: float | None = None
    lowpass_hz: float | None = None
    notch_hz: tuple[float, ...] = ()
    # Beside its trigger codes the file has flags of the amplifier, which are not among its values.
    has_system_bits: bool = False
    # False for a table's times, counters and markers, which are never filtered.
    is_signal: bool = True

    @property
    def kind_is_stated(self) -> bool:
        """Whether its type is known, and not only judged from its name and its unit."""
        return self.kind_source in (Source.GIVEN, Source.STATED)

    @property
    def grid(self) -> tuple[float, int]:
        """Its rate and its length. Channels with equal grids can be read and filtered together."""
        return self.sfreq.numerator / self.sfreq.denominator, self.n_samples


@frozen(eq=False)
class Info:
    """All that is known of a recording, apart from its samples.

    Trials of epoched data lie end to end, with a join between each two.
    """

    # What messages call it.
    name: str
    format: str
    channels: tuple[Channel, ...]
    timeline: Timeline = Timeline()
    rate_source: Source = Source.STATED
    # If it is one array: its shape and orientation, which an array output keeps.
    axes: Axes | None = None
    time_axis_source: Source = Source.STATED
    start: datetime | None = None
    # The time that MNE gives the first sample, and so writes into tables, if that is another.
    start_in_mne: datetime | None = None
    # The number of the first stored sample, counted from the start of the acquisition.
    first_sample: int = 0
    # The frequencies of the mains and of the head-position coils, where the header states them.
    mains_hz: float | None = None
    chpi_hz: tuple[float, ...] = ()
    # The shape of the axes that count trials; empty for continuous data.
    trial_shape: tuple[int, ...] = ()
    # The time of each trial's first sample, from the trial's event.
    trial_start_s: float = 0.0
    # The annotation that marks each trial's event, in a format that stores trials as segments.
    time_zero_mark: str | None = None
    # Of the electrodes, as (channels, 3) in metres: right, nose, up. NaN where unknown.
    positions: Floats | None = None
    # Other files that hold part of it, which no output may replace.
    companion_files: tuple[str, ...] = ()
    # What else the file holds, which only an output in its own format keeps.
    extras: tuple[str, ...] = ()
    # The format that keeps them, where its own cannot be written.
    extras_format: str | None = None

    @property
    def n_trials(self) -> int:
        return math.prod(self.trial_shape)

    @property
    def end_s(self) -> float:
        """The time at which it ends, on its own clock and so with any pauses."""
        grids = {channel.grid for channel in self.channels}
        return self.timeline.onset(float(max(length / sfreq for sfreq, length in grids)))

    @property
    def known_positions(self) -> dict[int, Floats]:
        """The electrodes' positions by channel, for those that have one."""
        rows = () if self.positions is None else self.positions
        return {
            index: xyz for index, xyz in enumerate(rows) if np.isfinite(xyz).all() and xyz.any()
        }

    def pick(self, indices: Sequence[int]) -> Info:
        """The description of only these channels, in this order."""
        channels = tuple(self.channels[index] for index in indices)
        return replace(
            self,
            channels=channels,
            timeline=self.timeline.for_channels({channel.name for channel in channels}),
            axes=self.axes and self.axes.with_channels(len(channels)),
            positions=None if self.positions is None else self.positions[list(indices)],
        )


class Samples(ABC):
    """Where a recording's samples come from."""

    stored_dtype: np.dtype[Any]
    # Channels alternate in the file, so reading a few costs as much as reading all.
    interleaved: bool = False

    @abstractmethod
    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        """(channels, samples) as stored, in a new array whose rows are contiguous.

        The channels ascend and share one grid. Several threads may call this at once.
        """

    def close(self) -> None:  # noqa: B027
        """Release the file, if one is held."""


class Reader(Samples):
    """An open file in one format. It describes all of the file, and reads its samples."""

    info: Info
    notices: Notices

    def recording(self) -> Recording:
        return Recording(self.info, self, self.notices, native=self)


ReaderT = TypeVar("ReaderT", bound=Reader)


@frozen(eq=False)
class Recording:
    """An open input: its description, and its samples."""

    info: Info
    samples: Samples
    # What its reader inferred, repaired or doubted.
    notices: Notices = field(default_factory=Notices)
    # The reader, whose header only the writer of the same format looks at.
    native: Reader | None = None
    # Each channel's index in that reader, if some were left out, reordered or renamed.
    picked: tuple[int, ...] | None = None
    # What a writer must change in that header: the new names by the old ones, the unit that was
    # asked for every voltage, and the places of the channels that had another.
    new_names: Mapping[str, str] = field(default_factory=dict)
    voltage_unit: str | None = None
    converted_places: frozenset[int] = frozenset()

    @property
    def name(self) -> str:
        return self.info.name

    @property
    def channels(self) -> tuple[Channel, ...]:
        return self.info.channels

    @property
    def is_whole(self) -> bool:
        """Whether it has all the file's channels, in the file's order and under its names."""
        return self.picked is None

    @property
    def places(self) -> Sequence[int]:
        """Each channel's index in the file."""
        return self.picked or range(len(self.channels))

    def native_as(self, kind: type[ReaderT]) -> ReaderT | None:
        """The reader, if it is of this kind."""
        return self.native if isinstance(self.native, kind) else None

    def pick(self, indices: Sequence[int]) -> Recording:
        """Only these channels, in this order."""
        return replace(
            self,
            info=self.info.pick(indices),
            samples=_PickedSamples(self.samples, indices),
            picked=tuple(self.places[index] for index in indices),
        )

    def renamed(self, new_names: Mapping[str, str]) -> Recording:
        """The same channels, with new names in place of some old ones."""
        channels = tuple(replace(c, name=new_names.get(c.name, c.name)) for c in self.channels)
        timeline = renamed_timeline(self.info.timeline, new_names)
        info = replace(self.info, channels=channels, timeline=timeline)
        return replace(self, info=info, picked=tuple(self.places), new_names=new_names)

    def new_name(self, index: int) -> str | None:
        """A channel's name, if that is not the one in the reader's header."""
        name = self.channels[index].name
        is_new = self.native and self.native.info.channels[self.places[index]].name != name
        return name if is_new and self.new_names else None

    def converted(self, factors: Mapping[int, float], unit: str) -> Recording:
        """The same samples, with each of these channels' values times its factor, in this unit."""
        channels = list(self.channels)
        for index, factor in factors.items():
            old = channels[index]
            channels[index] = replace(
                old, unit=unit, gain=old.gain * factor, offset=old.offset * factor
            )
        places = frozenset(self.places[index] for index in factors if factors[index] != 1)
        info = replace(self.info, channels=tuple(channels))
        return replace(self, info=info, voltage_unit=unit, converted_places=places)

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        """(channels, samples) as stored. The channels ascend and share one grid."""
        length = self.channels[channels[0]].n_samples
        if not 0 <= start <= stop <= length:
            raise IndexError(f"{self.name} has {length} samples, not {start} to {stop}")
        return self.samples.read_stored(channels, start, stop)

    def read(self, channels: Sequence[int], start: int, stop: int) -> Floats:
        """(channels, samples) in physical units."""
        values = self.read_stored(channels, start, stop).astype(np.float64)
        values *= [[self.channels[index].gain] for index in channels]
        values += [[self.channels[index].offset] for index in channels]
        return values

    def close(self) -> None:
        self.samples.close()


def renamed_timeline(timeline: Timeline, new_names: Mapping[str, str]) -> Timeline:
    """The timeline, with the new names of the channels that its annotations are about."""
    annotations = tuple(
        replace(a, channels=tuple(new_names.get(name, name) for name in a.channels))
        if a.channels
        else a
        for a in timeline.annotations
    )
    return replace(timeline, annotations=annotations)


class _PickedSamples(Samples):
    """Some channels of other samples, in any order."""

    def __init__(self, whole: Samples, indices: Sequence[int]) -> None:
        self._whole, self._indices = whole, tuple(indices)
        self.stored_dtype, self.interleaved = whole.stored_dtype, whole.interleaved

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        wanted = [self._indices[index] for index in channels]
        return read_in_any_order(self._whole.read_stored, wanted, start, stop)

    def close(self) -> None:
        self._whole.close()


def read_in_any_order(
    read: Callable[[Sequence[int], int, int], Array], channels: list[int], start: int, stop: int
) -> Array:
    """Read channels that need not ascend, through a function that needs them to."""
    ascending = sorted(channels)
    block = read(ascending, start, stop)
    return block if channels == ascending else block[np.searchsorted(ascending, channels)]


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
