"""The guesses that decide what a job filters, which its summary always tells."""

from __future__ import annotations

from collections.abc import Iterator

from eegfilt.io import UNKNOWN
from eegfilt.job.prepare import PreparedInput
from eegfilt.options.settings import InputOptions
from eegfilt.picks import is_of_type
from eegfilt.wording import noun_for, some

_GUESSED = "guessed"


def guesses(source: PreparedInput, options: InputOptions) -> Iterator[str]:
    """One sentence for each, with the option that would settle it."""
    info, channels = source.recording.info, source.recording.channels
    if info.rate_source.value == _GUESSED:
        yield "Guessed the sampling rate. If it is wrong, give --sfreq."
    axes = source.whole.info.axes
    # Where one axis alone is longer than 1, there is no choice.
    has_choice = axes is not None and sum(length > 1 for length in axes.shape) > 1
    if axes and has_choice and info.time_axis_source.value == _GUESSED:
        yield f"Guessed that time is axis {axes.time} of {axes.shape}. If not, give --time-axis."
    picks = [pick for group in options.groups or (options.picks,) for pick in group]
    names = [
        channel.name
        for channel in (channels[index] for index in source.selection.picked)
        if channel.kind_source.value == _GUESSED and _is_picked_by_type(channel.kind, picks)
    ]
    if names:
        are = noun_for(len(names), "is a brain signal", "are brain signals")
        yield f"Guessed that {some(names, 4)} {are}. If not, give --picks or --exclude."


def _is_picked_by_type(kind: str, picks: list[str]) -> bool:
    kind = "eeg" if kind == UNKNOWN else kind
    return "all" not in picks and any(is_of_type(kind, pick) for pick in picks)
