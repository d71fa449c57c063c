"""The roles of an array's axes, and how its trials lie end to end."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from eegfilt.frozen import frozen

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
