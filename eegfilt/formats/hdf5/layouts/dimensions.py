"""Which axis of a lab's dataset is time and which holds the channels, by all that the file says."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import h5py

from eegfilt.errors import OptionError, RecordingError
from eegfilt.formats.arrays.axes import EVIDENTLY_LONGER, find_axes, within_limits
from eegfilt.formats.hdf5.contents import Inquiry
from eegfilt.formats.hdf5.entries import Entry, matlab_class
from eegfilt.formats.hdf5.nodes import Node, dataset_at, name_of
from eegfilt.model.axes import Axes
from eegfilt.model.timeline import Source
from eegfilt.model.vocabulary import CHANNEL_NAMES, TIMES, folded
from eegfilt.wording import flag

_TIME_LABEL = re.compile(rf"samples?|{TIMES.pattern}")
_CHANNEL_LABEL = re.compile(rf"chs?|chans?|channel|electrode|sensors?|{CHANNEL_NAMES.pattern}")
_BY_TIMES, _BY_NAMES = "the length of the time vector", "the number of channel names"
_LABEL_ATTRIBUTES = ("DIMENSION_LABELS", "_ARRAY_DIMENSIONS", "dims", "dimensions", "axes")


def axes_of(
    inquiry: Inquiry,
    dataset: Node,
    n_names: int,
    n_times: Collection[int],
    n_paced: Collection[int],
) -> tuple[Axes, Source]:
    """Settle the axes by their labels, then by the lengths of names and times, then by shape.

    `n_paced` has the lengths of the time vectors that advance by one sampling period. Returns also
    how the time axis is known.
    """
    shape, title, labels = dataset.shape, inquiry.title(dataset), axis_labels(dataset)
    labelled = _axes_labelled(labels, _TIME_LABEL)
    named = _axes_labelled(labels, _CHANNEL_LABEL) or _axes_as_long_as(shape, [n_names])
    time, source = inquiry.given_time_axis(dataset), Source.STATED
    if len(labelled) == 1:
        time = labelled[0]
        inquiry.check_time_axis(dataset, time)
    elif time is None and len(shape) > 1:
        _check_is_not_spectrum(labels, title)
        time = _time_axis(inquiry, dataset, named, n_times, n_paced)
        source = Source.GUESSED if time is None else Source.INFERRED
    axes = find_axes(shape, time, title, inquiry.notices)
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
        folded(label or ("" if scale is None else name_of(scale)))
        for label, scale in zip(labels, scales_of(dataset), strict=True)
    ]


def _check_is_not_spectrum(labels: list[str], title: str) -> None:
    if any(label.startswith("freq") for label in labels):
        raise RecordingError(
            f"{title} has an axis of frequencies and none of time, so there is nothing to filter. "
            "Filter the recording that it was computed from."
        )


def _time_axis(
    inquiry: Inquiry,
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
        return _noted(inquiry, dataset, paced[0], _BY_TIMES)
    if len(free) == 1:
        return _noted(inquiry, dataset, free[0], _BY_NAMES)
    # A vector called "time" may also hold one time for each trial.
    trial_axis = len(shape) - 1 if is_matlab else 0
    if len(timed) == 1 and timed[0] != trial_axis:
        return _noted(inquiry, dataset, timed[0], _BY_TIMES)
    return _longest_axis(inquiry, dataset, free, named, timed)


def _longest_axis(
    inquiry: Inquiry, dataset: Node, free: list[int], named: list[int], timed: list[int]
) -> int | None:
    """The longest of the free axes, if something besides its length makes it time."""
    shape = dataset.shape
    longest = max(reversed(free), key=shape.__getitem__)
    if matlab_class(dataset):
        if len(named) == 1 and longest != 0 and shape[longest] >= EVIDENTLY_LONGER * shape[0]:
            return _noted(inquiry, dataset, longest, _BY_NAMES)
        time = _matlab_time_axis(inquiry, dataset)
        return _noted(inquiry, dataset, time, "MATLAB's order of axes")
    if timed == [longest] and len(shape) == 2:
        return _noted(inquiry, dataset, longest, _BY_TIMES)
    if len(named) == 1 and longest == free[-1]:
        return _noted(inquiry, dataset, longest, _BY_NAMES)
    if named == [len(shape) - 1]:
        raise _unclear(inquiry, dataset)
    return None


def _noted(inquiry: Inquiry, dataset: Node, time: int, evidence: str) -> int:
    shown = inquiry.shown_axis(dataset, time)
    if shown != dataset.ndim - 1:
        inquiry.notices.note(
            "time-axis-inferred",
            f"The array's shape is {inquiry.shown_shape(dataset)}; by {evidence}, time was taken "
            f"to be axis {shown}.",
        )
    return time


def _matlab_time_axis(inquiry: Inquiry, dataset: Node) -> int:
    """The longest axis, if that is evidently time. MATLAB's toolboxes agree on no place for it."""
    shape: tuple[int, ...] = dataset.shape
    longest = shape.index(max(shape))
    if (len(shape), longest) == (2, 0) or max(shape) >= EVIDENTLY_LONGER * sorted(shape)[-2]:
        return longest
    raise _unclear(inquiry, dataset)


def _unclear(inquiry: Inquiry, dataset: Node) -> OptionError:
    is_reversed = matlab_class(dataset) and not inquiry.shows_reversed
    order = ", the reverse of what MATLAB shows" if is_reversed else ""
    return OptionError(
        f"It is not clear which axis of {inquiry.title(dataset)} is time: its shape is "
        f"{inquiry.shown_shape(dataset)}{order}. Give {flag('time_axis')}, from 0 to "
        f"{dataset.ndim - 1} in that shape."
    )
