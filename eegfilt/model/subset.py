"""Some of a recording's channels, in any order, as a recording."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from eegfilt.arrays import Array
from eegfilt.model.recording import Channel, Recording
from eegfilt.model.timeline import Annotation, Timeline


class ChannelSubset(Recording):
    """The channels of `whole` that `indices` names. All else is as in the whole recording."""

    def __init__(self, whole: Recording, indices: Sequence[int]) -> None:
        for kind in type(whole).__mro__:
            for name in vars(kind).get("__annotations__", ()):
                if not name.startswith("_") and hasattr(whole, name):
                    vars(self)[name] = getattr(whole, name)
        # A writer must not take it for a file whose header it can keep as it is.
        self.format, self.extras_format = "subset", None
        self.whole, self.indices = whole, tuple(indices)
        self.channels = tuple(whole.channels[index] for index in indices)
        self.timeline = narrowed(whole.timeline, self.channels)
        if whole.positions is not None:
            self.positions = whole.positions[list(indices)]

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        return read_among(self.whole, self.indices, channels, start, stop)

    @property
    def start_in_mne(self) -> datetime | None:
        return self.whole.start_in_mne


def subset_of(whole: Recording, indices: Sequence[int]) -> Recording:
    """The channels that `indices` names, with as much of the file's header as can be kept."""
    return whole.with_channels(indices) or ChannelSubset(whole, indices)


def read_among(
    whole: Recording, indices: Sequence[int], channels: Sequence[int], start: int, stop: int
) -> Array:
    """`read_stored` for the subset of `whole` that `indices` names."""
    wanted = [indices[index] for index in channels]
    ascending = sorted(wanted)
    block = whole.read_stored(ascending, start, stop)
    return block if wanted == ascending else block[np.searchsorted(ascending, wanted)]


def narrowed(timeline: Timeline, channels: Sequence[Channel]) -> Timeline:
    """The timeline without its references to other channels than these.

    An annotation that is only about those goes, unless it is a boundary.
    """
    names = {channel.name for channel in channels}

    def narrow(annotation: Annotation) -> Annotation | None:
        kept = tuple(name for name in annotation.channels if name in names)
        if kept == annotation.channels:
            return annotation
        return replace(annotation, channels=kept) if kept or annotation.boundary_prefix else None

    return replace(timeline, annotations=tuple(filter(None, map(narrow, timeline.annotations))))
