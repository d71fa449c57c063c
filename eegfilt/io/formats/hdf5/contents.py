"""What the readers of all HDF5 layouts share: the open file, its contents and its times."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import field
from datetime import datetime
from enum import Enum
from fractions import Fraction
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices, OptionError, RecordingError
from eegfilt.frozen import frozen
from eegfilt.io.formats.arrays import check_sample_type, default_name
from eegfilt.io.formats.hdf5 import nodes
from eegfilt.io.formats.hdf5.nodes import Elsewhere, Entry, Node
from eegfilt.io.formats.hdf5.storage import LibraryGrid, MissingValues, check_readable
from eegfilt.io.formats.matlab.mat73 import converted
from eegfilt.io.infer.axes import check_has_samples, check_is_axis, within_limits
from eegfilt.io.infer.channels import classify, is_statement
from eegfilt.io.infer.clock import ClockEvidence, Stamps, settle_clock
from eegfilt.io.infer.stamps import StampSummary, study_stamps
from eegfilt.io.model.recording import Axes, Channel, rate_of
from eegfilt.io.model.sample_map import SampleMap
from eegfilt.io.model.timeline import Source, Timeline
from eegfilt.io.requests import ReadOptions
from eegfilt.limits import MAX_SFREQ_HZ, MIN_SFREQ_HZ
from eegfilt.wording import flag

# The attribute that marks a dataset whose last axis is one of bands.
BANDS = "bands_hz"


class Convention(Enum):
    """The conventions by which a file holds its recording."""

    NATIVE = "eegfilt"
    NWB = "NWB"
    GTEC = "g.tec"
    FIELDTRIP = "FieldTrip"
    PLAIN = "plain"


@frozen
class SampleArray:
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

    layout: Convention
    parts: Sequence[SampleArray]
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
class Hdf5Input:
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
        return f"{nodes.path_of(node)} in {self.name}"

    def find(self, group: Node, path: str) -> Node | None:
        node = nodes.follow(group, path)
        if isinstance(node, Elsewhere):
            raise RecordingError(
                f"{path} in {self.name} is a link to the file {node.file}, and eegfilt does not "
                "follow links out of a file. Give that file as INPUT."
            )
        return node

    def samples(self, dataset: Node) -> Node:
        """The dataset, if it can be filtered at all."""
        title = self.title(dataset)
        if nodes.is_stored_elsewhere(dataset):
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
                f"{self.name} does not hold a usable sampling rate for {nodes.path_of(dataset)}. "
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


# --- Gathers what a dataset of one time per sample says, block by block.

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
        self._grid = LibraryGrid(dataset, nodes.path_of(dataset))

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
        title = f"the times in {nodes.path_of(self.dataset)}"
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

    def timeline(self, hdf: Hdf5Input, sfreq: Fraction) -> Timeline:
        """The breaks that it shows, in a recording whose rate is settled."""
        unused = f"so no pauses were taken from {nodes.path_of(self.dataset)}"
        if not self.advances:
            hdf.notices.note("times-missing", f"The time vector stands still, {unused}.")
            return Timeline()
        unit_s = self.unit_s(sfreq) or (1.0 if self.can_only_be_seconds else None)
        if unit_s is None and not self._follows(1.0):
            hdf.notices.warn(
                "irregular-timestamps",
                f"The time vector does not follow the rate of {wording.number(float(sfreq), 10)} "
                f"Hz in any usual unit, {unused}. Check the rate, and give any pauses with "
                f"{flag('split_at')}.",
            )
            return Timeline()
        evidence = ClockEvidence(hdf.name, stated_hz=float(sfreq), stamps=self.stamps(unit_s))
        return settle_clock(evidence, hdf.notices).timeline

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
