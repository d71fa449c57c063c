"""Decides which axis of an array is time."""

from __future__ import annotations

import math

from eegfilt.errors import Notices, OptionError, RecordingError
from eegfilt.io.model.recording import Axes
from eegfilt.limits import MAX_CHANNELS, MAX_TRIALS
from eegfilt.wording import flag

# An axis that is this many times as long as the others is time. A high-density net has some
# hundreds of channels, and a second of it some thousands of samples.
EVIDENTLY_LONGER = 10


def find_axes(shape: tuple[int, ...], time_axis: int | None, name: str, notices: Notices) -> Axes:
    check_has_samples(shape, name)
    if time_axis is None:
        time_axis = _infer_time_axis(shape, name, notices)
    check_is_axis(time_axis, shape, name)
    return within_limits(Axes.with_time(shape, time_axis % len(shape)), name)


def check_is_axis(time_axis: int, shape: tuple[int, ...], name: str) -> None:
    if not -len(shape) <= time_axis < len(shape):
        raise OptionError(
            f"{flag('time_axis')} {time_axis} is not an axis of {name}, whose shape is {shape}. "
            f"Choose from 0 to {len(shape) - 1}."
        )


def check_has_samples(shape: tuple[int, ...] | None, name: str) -> None:
    if not shape or 0 in shape:
        raise RecordingError(
            f"{name} holds no samples (its shape is {shape}), so there is nothing to filter."
        )


def within_limits(axes: Axes, name: str) -> Axes:
    if axes.n_channels > MAX_CHANNELS or math.prod(axes.trial_shape) > MAX_TRIALS:
        raise RecordingError(
            f"With time on axis {axes.time}, {name} (shape {axes.shape}) is over the limit of "
            f"{MAX_CHANNELS:,} channels or {MAX_TRIALS:,} trials. Check {flag('time_axis')}."
        )
    return axes


def _infer_time_axis(shape: tuple[int, ...], name: str, notices: Notices) -> int:
    if len(shape) == 1 or shape[-1] >= shape[-2]:
        return len(shape) - 1
    if len(shape) == 2 and shape[0] >= EVIDENTLY_LONGER * shape[1]:
        notices.note(
            "time-axis-inferred",
            f"The array's shape is {shape}, so it was read as (samples, channels).",
        )
        return 0
    raise OptionError(
        f"It is not clear which axis of {name} is time: its shape is {shape}. "
        f"Give {flag('time_axis')} {len(shape) - 2} or {flag('time_axis')} {len(shape) - 1}."
    )
