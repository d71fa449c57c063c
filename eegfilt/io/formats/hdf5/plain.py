"""Reads an HDF5 file that follows no standard, by whatever describes its samples."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property

import h5py
import numpy as np

from eegfilt import wording
from eegfilt.errors import OptionError, RecordingError
from eegfilt.io.formats.arrays import trial_timeline
from eegfilt.io.formats.hdf5.candidates import choose, is_array, is_vector
from eegfilt.io.formats.hdf5.contents import (
    Contents,
    Convention,
    Hdf5Input,
    SampleArray,
    TimeVector,
    is_rate,
)
from eegfilt.io.formats.hdf5.nodes import (
    Entry,
    Identity,
    Node,
    ancestors,
    attributes,
    dataset_at,
    decode,
    identity,
    is_stored_elsewhere,
    links,
    matlab_class,
    name_of,
    path_of,
    walk,
    wall_clock,
)
from eegfilt.io.formats.hdf5.storage import LibraryGrid, MissingValues, has_large_chunks
from eegfilt.io.infer import vocabulary
from eegfilt.io.infer.axes import EVIDENTLY_LONGER, find_axes, within_limits
from eegfilt.io.infer.channels import UNKNOWN, classify, known_type
from eegfilt.io.infer.clock import ClockEvidence, settle_rate
from eegfilt.io.model.recording import Axes, rate_of
from eegfilt.io.model.timeline import Source
from eegfilt.wording import flag

# Whether these multiply or divide, and in which order, differs from lab to lab.
_UNCLEAR_SCALES = re.compile(r"gains?|scales?|scaling|resolution|lsb|calibration|conversion|offset")
# Seconds since 1970, from the years 1990 to 2100.
_PLAUSIBLE_EPOCH_S = (6.3e8, 4.1e9)
_TIMES_SEEN = 64


def read_plain(hdf: Hdf5Input) -> Contents:
    descriptions = Descriptions(hdf)
    datasets = [hdf.samples(dataset) for dataset in choose(hdf)]
    parts = [_part(hdf, descriptions, dataset) for dataset in datasets]
    if len(parts) > 1:
        parts = _named_by_path(parts)
    places = list(dict.fromkeys(str(part.rate_entries[0]) for part in parts if part.rate_entries))
    if places:
        hdf.notices.note("rate-found", f"The rate was read from {wording.some(places)}.")
    contents = Contents(
        Convention.PLAIN,
        parts,
        trial_timeline(parts[0].axes, parts[0].channels[0].sfreq),
        next(filter(None, map(_start, descriptions.near(datasets[0], vocabulary.START))), None),
        sources=descriptions.used,
    )
    return _timed(hdf, descriptions, contents)


def _part(hdf: Hdf5Input, descriptions: Descriptions, dataset: Node) -> SampleArray:
    stated_hz, rate_entries = descriptions.rate(dataset)
    lengths = dataset.shape if dataset.ndim > 1 else (1,)
    names = descriptions.texts(dataset, vocabulary.CHANNEL_NAMES, *lengths)
    vectors = _time_vectors(descriptions, dataset)
    rate, rate_source = _rate(hdf, dataset, stated_hz, vectors)
    paced = {v.size for v in vectors if TimeVector(v).unit_s(rate_of(rate)) in (1.0, 1e-3)}
    timed = {vector.size for vector in vectors if not _may_be_onsets(vector, dataset)}
    axes, axis_source = axes_of(hdf, dataset, len(names), timed, paced)
    if len(names) != axes.n_channels:
        scale = None if axes.channel is None else scales_of(dataset)[axes.channel]
        names = [] if scale is None else Entry(scale).texts()
    names = names or descriptions.texts(dataset, vocabulary.OTHER_NAMES, axes.n_channels)
    units = descriptions.texts(dataset, vocabulary.UNITS, 1, axes.n_channels)
    kinds = descriptions.texts(dataset, vocabulary.TYPES, axes.n_channels)
    # A list without one known word, such as "analog" or "active", is about something else.
    kinds = kinds if any(map(known_type, kinds)) else []
    channels = hdf.channels(axes, rate_of(rate), names, units, kinds)
    if not names and (row := _row_of_times(hdf, dataset, axes, rate)) is not None:
        channels[row] = replace(channels[row], kind="time", kind_source=Source.STATED)
        hdf.notices.note(
            "time-channel",
            f"{channels[row].name} rises by one sampling period with each sample, so it was taken "
            "for the time and not for a signal.",
        )
    missing = MissingValues.of(dataset)
    part = SampleArray(
        dataset,
        axes,
        channels,
        rate_entries,
        missing=missing,
        rate_source=rate_source,
        time_axis_source=axis_source,
    )
    return _scaled(hdf, part)


def _may_be_onsets(vector: Node, dataset: Node) -> bool:
    """Whether it is far shorter than a matrix, so that its name alone makes no axis time."""
    return bool(dataset.ndim == 2 and EVIDENTLY_LONGER * vector.size <= max(dataset.shape))


def _rate(
    hdf: Hdf5Input, dataset: Node, stated_hz: float | None, vectors: list[Node]
) -> tuple[float, Source]:
    """The rate and how it is known. Of time vectors as long as an axis, the longest counts."""
    stamps = None
    if not stated_hz and not hdf.options.sfreq:
        fitting = [TimeVector(each) for each in vectors if each.size in dataset.shape]
        longest_first = sorted(fitting, key=len, reverse=True)
        times = next((each for each in longest_first if each.can_only_be_seconds), None)
        if times is None:
            hdf.missing_rate(dataset)
        else:
            stamps = times.stamps(1.0)
    evidence = ClockEvidence(hdf.name, hdf.options.sfreq, stated_hz, stamps)
    return settle_rate(evidence, hdf.notices)


def _row_of_times(hdf: Hdf5Input, dataset: Node, axes: Axes, rate: float) -> int | None:
    """The first or the last channel of a matrix if it counts seconds, as Simulink's first does."""
    is_matrix = dataset.ndim == 2 and axes.n_channels > 1 and axes.trial_samples >= _TIMES_SEEN
    if not is_matrix or dataset.dtype.kind != "f" or has_large_chunks(dataset):
        return None
    grid = LibraryGrid(dataset, hdf.title(dataset))
    for row in (0, axes.n_channels - 1):
        key = (slice(row, row + 1), slice(0, _TIMES_SEEN))
        with np.errstate(all="ignore"):
            steps = np.diff(grid[key if axes.time else key[::-1]].ravel()) * rate
        if (np.abs(steps - 1) < 1e-3).all():
            return row
    return None


def _time_vectors(descriptions: Descriptions, dataset: Node) -> list[Node]:
    """The vectors that could hold the time of each sample, nearest first."""
    scales = [
        s
        for s in scales_of(dataset)
        if s is not None and vocabulary.TIMES.fullmatch(vocabulary.folded(name_of(s)))
    ]
    near = [
        entry.node for entry in descriptions.near(dataset, vocabulary.TIMES) if not entry.attribute
    ]
    return [
        vector
        for vector in (*scales, *near)
        if vector != dataset and is_array(vector) and is_vector(vector)
        if not is_stored_elsewhere(vector) and vector.id.get_storage_size()
    ]


def _timed(hdf: Hdf5Input, descriptions: Descriptions, contents: Contents) -> Contents:
    """Add what a time vector says: the pauses of continuous data, or the trials' time zero."""
    part = contents.parts[0]
    sfreq, vectors = part.channels[0].sfreq, _time_vectors(descriptions, part.dataset)
    dataset = next((vector for vector in vectors if vector.size == part.axes.trial_samples), None)
    if dataset is None:
        return contents
    times = TimeVector(dataset)
    unit_s = times.unit_s(sfreq)
    if unit_s and len({each.channels[0].grid for each in contents.parts}) == 1:
        contents = replace(contents, time_vectors=[dataset])
    if not part.axes.trials:
        return replace(contents, timeline=times.timeline(hdf, sfreq))
    start_s = float(times.read(0, 1)[0]) * (unit_s or 0.0)
    return replace(contents, trial_start_s=round(start_s, 12) if np.isfinite(start_s) else 0.0)


def _scaled(hdf: Hdf5Input, part: SampleArray) -> SampleArray:
    """Apply netCDF's packing, which is the one way of scaling that files agree on."""
    offset_entry = Entry(part.dataset, "add_offset")
    gains = _per_channel(hdf, Entry(part.dataset, "scale_factor"), len(part.channels))
    offsets = _per_channel(hdf, offset_entry, len(part.channels))
    channels = [
        replace(channel, gain=gain or 1.0, offset=offset)
        for channel, gain, offset in zip(part.channels, gains, offsets, strict=True)
    ]
    unclear = [
        e for e in attributes(part.dataset) if _UNCLEAR_SCALES.fullmatch(vocabulary.folded(e.name))
    ]
    if unclear:
        hdf.notices.note(
            "scale-not-applied",
            "The samples are read as stored, without their "
            f"{wording.series(entry.name for entry in unclear)}.",
        )
    return replace(part, channels=channels, offset_entry=offset_entry, unapplied=unclear)


def _per_channel(hdf: Hdf5Input, entry: Entry, count: int) -> list[float]:
    """The entry's number for each channel; zeros if it is absent."""
    single, several = entry.number(), entry.numbers()
    values = several if single is None and several.size else np.full(count, single or 0.0)
    if len(values) != count or not np.isfinite(values).all():
        raise hdf.damaged(f"{entry} is not one finite number, or one for each channel")
    return list(map(float, values))


def _named_by_path(parts: list[SampleArray]) -> list[SampleArray]:
    """Name each one-channel part after its dataset, and type it by that name and its group's."""
    uses = Counter(name_of(part.dataset) for part in parts)
    named = []
    for part in parts:
        group, name = path_of(part.dataset).split("/")[-2:]
        (channel,) = part.channels
        own, shared = classify(name, ""), classify(group, "")
        kind = shared if own in (UNKNOWN, "eeg") and shared != UNKNOWN else own
        name = name if uses[name] == 1 else f"{group}/{name}"
        named.append(replace(part, channels=[replace(channel, name=name, kind=kind)]))
    return named


def _start(entry: Entry) -> datetime | None:
    seconds = entry.number() or 0.0
    if _PLAUSIBLE_EPOCH_S[0] < seconds < _PLAUSIBLE_EPOCH_S[1]:
        return datetime(1970, 1, 1) + timedelta(seconds=seconds)
    return wall_clock(entry.text())


# --- The rate, names and units of a dataset, wherever a lab's script has put them.

_HEADER_GROUP = re.compile(r"info|hdr|header|meta(data)?|param(eter)?s|settings|config|cfg")


class Descriptions:
    """Finds the entries that describe a dataset, nearest first."""

    def __init__(self, hdf: Hdf5Input) -> None:
        self._hdf = hdf
        self._entries: dict[Identity, list[Entry]] = {}
        # The datasets whose values have been taken.
        self.used: list[Node] = []

    def rate(self, dataset: Node) -> tuple[float | None, list[Entry]]:
        """The nearest stated rate if there is one, and every entry that agrees with it."""
        hdf = self._hdf
        levels = [
            rates
            for entries in self._levels(dataset, vocabulary.RATE)
            if (rates := [(e, rate) for e in entries if (rate := e.number()) and is_rate(rate)])
        ]
        if not levels:
            return None, []
        rate = self._agreed(levels[0])
        stated = [pair for level in levels for pair in level]
        agreeing = [entry for entry, other in stated if _close(rate, other)]
        if others := [_stating(*pair) for pair in stated if not _close(rate, pair[1])]:
            say = hdf.notices.note if hdf.options.sfreq else hdf.notices.warn
            say(
                "rates-differ",
                f"The rate was taken from {_stating(agreeing[0], rate)}, not from "
                f"{wording.some(others)}.",
            )
        self.used += [entry.node for entry in agreeing]
        return rate, agreeing

    def texts(self, dataset: Node, pattern: re.Pattern[str], *counts: int) -> list[str]:
        """The nearest list of texts that has one of these lengths."""
        for entry in self.near(dataset, pattern):
            texts = entry.texts()
            if len(texts) == 1 and 1 not in counts:
                texts = [name.strip("[]'\" ") for name in re.split("[,;]", texts[0])]
            if len(texts) in counts:
                self.used.append(entry.node)
                if (decoder := entry.decoder()).guess:
                    decoder.tell(self._hdf.notices, f"The texts of {entry}")
                return [text.strip() for text in texts]
        return []

    def near(self, dataset: Node, pattern: re.Pattern[str]) -> Iterator[Entry]:
        return (entry for entries in self._levels(dataset, pattern) for entry in entries)

    def _levels(self, dataset: Node, pattern: re.Pattern[str]) -> Iterator[list[Entry]]:
        """Matching entries on the dataset, in each group above it, and last in such as /info."""
        above = list(ancestors(dataset))
        paths = set(map(path_of, above))
        headers = [group for parent, group in self._header_groups if parent in paths]
        if pattern is vocabulary.RATE:
            # A rate that is named after the dataset, as eeg_fs is, can mean no other.
            name = re.escape(vocabulary.folded(name_of(dataset)))
            own = re.compile(
                f"{name}(?:{vocabulary.RATE.pattern})|(?:{vocabulary.RATE.pattern}){name}"
            )
            yield [
                e for e in self._of(above[0]) if name and own.fullmatch(vocabulary.folded(e.name))
            ]
        for nodes in ([dataset], *([group] for group in above), headers):
            entries = (entry for node in nodes for entry in self._of(node))
            yield [entry for entry in entries if pattern.fullmatch(vocabulary.folded(entry.name))]

    @cached_property
    def _header_groups(self) -> list[tuple[str, Node]]:
        groups = (node for node in walk(self._hdf.root) if isinstance(node, h5py.Group))
        named = ((*path_of(group).rsplit("/", 1), group) for group in groups)
        return [
            (up or "/", g)
            for up, name, g in named
            if _HEADER_GROUP.fullmatch(vocabulary.folded(name))
        ]

    def _of(self, node: Node) -> list[Entry]:
        if identity(node) not in self._entries:
            names = [link.name for link in links(node)] if isinstance(node, h5py.Group) else []
            inside = (
                dataset_at(node, n) for n in names if _may_describe(vocabulary.folded(decode(n)))
            )
            self._entries[identity(node)] = [
                *attributes(node),
                *(Entry(dataset) for dataset in inside if dataset is not None),
            ]
        return self._entries[identity(node)]

    def _agreed(self, stated: list[tuple[Entry, float]]) -> float:
        given, first = self._hdf.options.sfreq, stated[0][1]
        if all(_close(first, rate) for _, rate in stated):
            return first
        if given is not None and any(_close(given, rate) for _, rate in stated):
            return given
        raise self._hdf.contradiction(wording.some([_stating(*pair) for pair in stated]))


def _may_describe(name: str) -> bool:
    return bool(vocabulary.DESCRIPTION.fullmatch(name) or vocabulary.RATE.search(name))


def _close(rate: float, other: float) -> bool:
    return math.isclose(rate, other, rel_tol=1e-6)


def _stating(entry: Entry, rate: float) -> str:
    return f"{entry} ({wording.number(rate, 10)} Hz)"


# --- Which axis of a lab's dataset is time and which holds the channels, by all that the file says.

_TIME_LABEL = re.compile(rf"samples?|{vocabulary.TIMES.pattern}")
_CHANNEL_LABEL = re.compile(
    rf"chs?|chans?|channel|electrode|sensors?|{vocabulary.CHANNEL_NAMES.pattern}"
)
_BY_TIMES, _BY_NAMES = "the length of the time vector", "the number of channel names"
_LABEL_ATTRIBUTES = ("DIMENSION_LABELS", "_ARRAY_DIMENSIONS", "dims", "dimensions", "axes")


def axes_of(
    hdf: Hdf5Input,
    dataset: Node,
    n_names: int,
    n_times: Collection[int],
    n_paced: Collection[int],
) -> tuple[Axes, Source]:
    """Settle the axes by their labels, then by the lengths of names and times, then by shape.

    `n_paced` has the lengths of the time vectors that advance by one sampling period. Returns also
    how the time axis is known.
    """
    shape, title, labels = dataset.shape, hdf.title(dataset), axis_labels(dataset)
    labelled = _axes_labelled(labels, _TIME_LABEL)
    named = _axes_labelled(labels, _CHANNEL_LABEL) or _axes_as_long_as(shape, [n_names])
    time, source = hdf.given_time_axis(dataset), Source.STATED
    if len(labelled) == 1:
        time = labelled[0]
        hdf.check_time_axis(dataset, time)
    elif time is None and len(shape) > 1:
        _check_is_not_spectrum(labels, title)
        time = _time_axis(hdf, dataset, named, n_times, n_paced)
        source = Source.GUESSED if time is None else Source.INFERRED
    axes = find_axes(shape, time, title, hdf.notices)
    return within_limits(_with_channel_axis(dataset, axes, named), title), source


def _axes_labelled(labels: list[str], pattern: re.Pattern[str]) -> list[int]:
    return [axis for axis, label in enumerate(labels) if pattern.fullmatch(label)]


def _axes_as_long_as(shape: tuple[int, ...], lengths: Collection[int]) -> list[int]:
    return [axis for axis, length in enumerate(shape) if length in lengths]


def _with_channel_axis(dataset: Node, axes: Axes, named: list[int]) -> Axes:
    """The axes with the channels where their names put them, or else where MATLAB would."""
    named = [axis for axis in named if axis != axes.time]
    if named and axes.channel not in named:
        return replace(axes, channel=named[-1])
    if matlab_class(dataset) and not named and axes.time == 0 and dataset.ndim > 2:
        return replace(axes, channel=1)
    return axes


def scales_of(dataset: Node) -> list[Node | None]:
    """The first dimension scale of each axis, as netCDF's coordinates are stored."""
    attached = Entry(dataset, "DIMENSION_LIST").value()
    if attached is None or not attached.dtype.hasobject or attached.shape != (dataset.ndim,):
        return [None] * dataset.ndim
    scales = (dataset.file[each[0]] if len(each) and each[0] else None for each in attached)
    return [scale if isinstance(scale, h5py.Dataset) else None for scale in scales]


def axis_labels(dataset: Node) -> list[str]:
    """The folded name of each axis; empty where it has none."""
    stated = [Entry(dataset, name).texts() for name in _LABEL_ATTRIBUTES]
    stated += [re.split(r"\s*[,_]\s*| x |\s+", texts[0]) for texts in stated if len(texts) == 1]
    if matlab_class(dataset) and (dimord := dataset_at(dataset.parent, "dimord")) is not None:
        stated.append(Entry(dimord).text().split("_")[::-1])
    labels = next((each for each in stated if len(each) == dataset.ndim), [""] * dataset.ndim)
    return [
        vocabulary.folded(label or ("" if scale is None else name_of(scale)))
        for label, scale in zip(labels, scales_of(dataset), strict=True)
    ]


def _check_is_not_spectrum(labels: list[str], title: str) -> None:
    if any(label.startswith("freq") for label in labels):
        raise RecordingError(
            f"{title} has an axis of frequencies and none of time, so there is nothing to filter. "
            "Filter the recording that it was computed from."
        )


def _time_axis(
    hdf: Hdf5Input,
    dataset: Node,
    named: list[int],
    n_times: Collection[int],
    n_paced: Collection[int],
) -> int | None:
    """The axis that the file's descriptions point to; None if its shape must decide."""
    shape, is_matlab = dataset.shape, bool(matlab_class(dataset))
    free = [axis for axis in range(len(shape)) if named != [axis]]
    paced = [axis for axis in free if shape[axis] in n_paced]
    timed = [axis for axis in free if shape[axis] in n_times]
    if len(paced) == 1:
        return _noted(hdf, dataset, paced[0], _BY_TIMES)
    if len(free) == 1:
        return _noted(hdf, dataset, free[0], _BY_NAMES)
    # A vector called "time" may also hold one time for each trial.
    trial_axis = len(shape) - 1 if is_matlab else 0
    if len(timed) == 1 and timed[0] != trial_axis:
        return _noted(hdf, dataset, timed[0], _BY_TIMES)
    return _longest_axis(hdf, dataset, free, named, timed)


def _longest_axis(
    hdf: Hdf5Input, dataset: Node, free: list[int], named: list[int], timed: list[int]
) -> int | None:
    """The longest of the free axes, if something besides its length makes it time."""
    shape = dataset.shape
    longest = max(reversed(free), key=shape.__getitem__)
    if matlab_class(dataset):
        if len(named) == 1 and longest != 0 and shape[longest] >= EVIDENTLY_LONGER * shape[0]:
            return _noted(hdf, dataset, longest, _BY_NAMES)
        time = _matlab_time_axis(hdf, dataset)
        return _noted(hdf, dataset, time, "MATLAB's order of axes")
    if timed == [longest] and len(shape) == 2:
        return _noted(hdf, dataset, longest, _BY_TIMES)
    if len(named) == 1 and longest == free[-1]:
        return _noted(hdf, dataset, longest, _BY_NAMES)
    if named == [len(shape) - 1]:
        raise _unclear(hdf, dataset)
    return None


def _noted(hdf: Hdf5Input, dataset: Node, time: int, evidence: str) -> int:
    shown = hdf.shown_axis(dataset, time)
    if shown != dataset.ndim - 1:
        hdf.notices.note(
            "time-axis-inferred",
            f"The array's shape is {hdf.shown_shape(dataset)}; by {evidence}, time was taken "
            f"to be axis {shown}.",
        )
    return time


def _matlab_time_axis(hdf: Hdf5Input, dataset: Node) -> int:
    """The longest axis, if that is evidently time. MATLAB's toolboxes agree on no place for it."""
    shape: tuple[int, ...] = dataset.shape
    longest = shape.index(max(shape))
    if (len(shape), longest) == (2, 0) or max(shape) >= EVIDENTLY_LONGER * sorted(shape)[-2]:
        return longest
    raise _unclear(hdf, dataset)


def _unclear(hdf: Hdf5Input, dataset: Node) -> OptionError:
    is_reversed = matlab_class(dataset) and not hdf.shows_reversed
    order = ", the reverse of what MATLAB shows" if is_reversed else ""
    return OptionError(
        f"It is not clear which axis of {hdf.title(dataset)} is time: its shape is "
        f"{hdf.shown_shape(dataset)}{order}. Give {flag('time_axis')}, from 0 to "
        f"{dataset.ndim - 1} in that shape."
    )
