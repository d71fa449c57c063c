"""What a layout's reader finds in a file, and how the options are checked against it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import field
from datetime import datetime
from enum import Enum
from fractions import Fraction
from typing import Any

import h5py
import numpy as np

from eegfilt import wording
from eegfilt.arrays import Floats
from eegfilt.errors import Notices, OptionError, RecordingError
from eegfilt.formats.arrays.axes import check_has_samples, check_is_axis, within_limits
from eegfilt.formats.arrays.grids import check_sample_type, default_name
from eegfilt.formats.hdf5.entries import Entry
from eegfilt.formats.hdf5.missing import MissingValues
from eegfilt.formats.hdf5.nodes import Elsewhere, Node, follow, is_stored_elsewhere, path_of
from eegfilt.formats.hdf5.storage import check_readable
from eegfilt.formats.matlab.mat73 import converted
from eegfilt.formats.requests import ReadOptions
from eegfilt.frozen import frozen
from eegfilt.limits import MAX_SFREQ_HZ, MIN_SFREQ_HZ
from eegfilt.model.axes import Axes
from eegfilt.model.channel_types import classify, is_statement
from eegfilt.model.recording import Channel, rate_of
from eegfilt.model.sample_map import SampleMap
from eegfilt.model.timeline import Source, Timeline
from eegfilt.wording import flag

# The attribute that marks a dataset whose last axis is one of bands.
BANDS = "bands_hz"


class Layout(Enum):
    """The conventions by which a file holds its recording."""

    NATIVE = "eegfilt"
    NWB = "NWB"
    GTEC = "g.tec"
    FIELDTRIP = "FieldTrip"
    PLAIN = "plain"


@frozen
class Part:
    """One dataset of samples, or a dataset for each trial, of which `dataset` is the first."""

    dataset: Node
    axes: Axes
    channels: Sequence[Channel]
    # Where the file states its rate, and the number that is added to its samples.
    rate_entries: Sequence[Entry] = ()
    offset_entry: Entry | None = None
    # Attributes that may scale the samples, in a way that the file does not state.
    unapplied: Sequence[Entry] = ()
    trials: Sequence[Node] = ()
    missing: MissingValues | None = None
    rate_source: Source = Source.STATED
    time_axis_source: Source = Source.STATED

    @property
    def datasets(self) -> Sequence[Node]:
        return self.trials or [self.dataset]

    def trial_edges(self, sample_map: SampleMap) -> list[int]:
        """Where each (samples, channels) dataset begins in the output, and the last one ends."""
        edges = np.cumsum([0, *map(len, self.datasets)])
        return list(map(int, sample_map.outputs_before(edges)))


@frozen
class Contents:
    """A recording as a layout describes it."""

    layout: Layout
    parts: Sequence[Part]
    timeline: Timeline = field(default_factory=Timeline)
    start: datetime | None = None
    # The part that each channel is in, unless they come part after part.
    owners: Sequence[int] = ()
    # The groups and datasets, besides the parts, that all this was read from.
    sources: Sequence[Node] = ()
    # One time per sample: a vector for all trials, or for each where the trials are datasets.
    time_vectors: Sequence[Node] = ()
    # These are as in an Info.
    trial_start_s: float = 0.0
    positions: Floats | None = None
    first_sample: int = 0
    mains_hz: float | None = None
    chpi_hz: tuple[float, ...] = ()


@frozen
class Inquiry:
    """An open file, and what the user said of it."""

    root: Node
    name: str
    options: ReadOptions
    notices: Notices
    # Its user sees each array's axes in reverse, as MATLAB and SciPy show those of a MAT-file.
    shows_reversed: bool = False
    # Reads a MATLAB struct array.
    matlab_value: Callable[[Node], Any] = converted

    def title(self, node: Node) -> str:
        return f"{path_of(node)} in {self.name}"

    def find(self, group: Node, path: str) -> Node | None:
        node = follow(group, path)
        if isinstance(node, Elsewhere):
            raise RecordingError(
                f"{path} in {self.name} is a link to the file {node.file}, and eegfilt does not "
                "follow links out of a file. Give that file as INPUT."
            )
        return node

    def samples(self, dataset: Node) -> Node:
        """The dataset, if it can be filtered at all."""
        title = self.title(dataset)
        if is_stored_elsewhere(dataset):
            raise RecordingError(
                f"{title} is virtual or has external storage, and eegfilt does not follow a "
                "dataset out of its file. Save the samples as an ordinary dataset."
            )
        if BANDS in dataset.attrs:
            raise RecordingError(
                f"{title} is the output of a filter bank, with a last axis of bands. Filter the "
                "original recording, or save one band as an array of its own."
            )
        check_sample_type(dataset.dtype, title)
        check_has_samples(dataset.shape, title)
        check_readable(dataset, title, self.notices)
        return dataset

    def stated_axes(self, dataset: Node, time: int, channel: int | None) -> Axes:
        self.check_time_axis(dataset, time)
        return within_limits(Axes(dataset.shape, time, channel), self.title(dataset))

    def shown_shape(self, dataset: Node) -> tuple[int, ...]:
        return tuple(dataset.shape[::-1] if self.shows_reversed else dataset.shape)

    def shown_axis(self, dataset: Node, axis: int) -> int:
        """A stored axis as the user counts it, or the other way round."""
        return int(dataset.ndim - 1 - axis if self.shows_reversed else axis)

    def given_time_axis(self, dataset: Node) -> int | None:
        """The stored axis that the user names as time."""
        if (given := self.options.time_axis) is None:
            return None
        check_is_axis(given, self.shown_shape(dataset), self.title(dataset))
        return self.shown_axis(dataset, given % dataset.ndim)

    def check_time_axis(self, dataset: Node, time: int) -> None:
        given, shown = self.options.time_axis, self.shown_axis(dataset, time)
        if given is not None and given not in (shown, shown - dataset.ndim):
            raise OptionError(
                f"{flag('time_axis')} {given} contradicts {self.title(dataset)}, which has time "
                f"on axis {shown}. Leave it out."
            )

    def contradiction(self, rates: str) -> OptionError:
        return OptionError(
            f"{self.name} has more than one sampling rate: {rates}. Choose one with "
            f"{flag('sfreq')}."
        )

    def stated_or_given_rate(self, stated: float | None, dataset: Node) -> Fraction:
        return rate_of(stated if stated and is_rate(stated) else self.missing_rate(dataset))

    def missing_rate(self, dataset: Node) -> float:
        if self.options.sfreq is None:
            raise OptionError(
                f"{self.name} does not hold a usable sampling rate for {path_of(dataset)}. "
                f"Give it with {flag('sfreq')} HZ."
            )
        return self.options.sfreq

    def channels(
        self,
        axes: Axes,
        sfreq: Fraction,
        names: Sequence[str],
        stated_units: Sequence[str],
        stated_kinds: Sequence[str] = (),
    ) -> list[Channel]:
        """Make the channels. A list is used if it has a text for each, or one unit for all."""
        count, length = axes.n_channels, axes.trial_samples * math.prod(axes.trial_shape)
        if len(names) != count:
            names = [""] * count
        if len(stated_units) != count:
            stated_units = [stated_units[0] if len(stated_units) == 1 else ""] * count
        if len(stated_kinds) != count:
            stated_kinds = [""] * count
        # One unit for a whole array, such as "counts", sets no channel apart from the others.
        telling = len(set(stated_units)) > 1
        rows = zip(names, self.options.units_of(stated_units, self.name), stated_kinds, strict=True)
        return [
            Channel(
                name or default_name(n),
                classify(name, unit if telling else "", kind),
                unit,
                sfreq,
                length,
                kind_source=Source.stated_if(is_statement(kind)),
            )
            for n, (name, unit, kind) in enumerate(rows)
        ]

    def damaged(self, cause: str) -> RecordingError:
        return RecordingError(f"{self.name} is damaged: {cause}. Copy or save it again.")

    def chosen(self) -> Node | None:
        """The dataset or group that the user names."""
        path = self.options.dataset
        node = None if path is None else self.find(self.root, path)
        return node if isinstance(node, h5py.Group | h5py.Dataset) else None

    def choose_from(self, problem: str, candidates: Sequence[str]) -> OptionError:
        if not candidates:
            return OptionError(f"{problem}, nor any other array of numbers. Check the file.")
        return OptionError(
            f"{problem}. Choose with {flag('dataset')} from {wording.some(candidates, 12)}."
        )


def is_rate(value: float | None) -> bool:
    return value is not None and MIN_SFREQ_HZ <= value <= MAX_SFREQ_HZ
