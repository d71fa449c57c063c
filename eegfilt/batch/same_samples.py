"""Tells by its samples that an earlier output is of the same recording as a new one."""

from __future__ import annotations

import os
from contextlib import closing
from pathlib import Path

import numpy as np

from eegfilt import formats
from eegfilt.errors import EegfiltError
from eegfilt.formats import registry
from eegfilt.formats.registry import Trait
from eegfilt.formats.requests import ReadOptions
from eegfilt.model.recording import Recording, by_grid
from eegfilt.report.result import Result
from eegfilt.system.staging import Staging

_BLOCK_SAMPLES = 2**20
# Of the largest sample: well above the rounding of single precision.
_TOLERANCE = 1e-6


def has_same_samples(output: Path, earlier: Result, staging: Staging) -> bool:
    """Whether the channels that were filtered are the same in the output and its staged successor.

    Their bytes may differ, since headers tell of the release that wrote them.
    """
    # Where the format states no rate, any will do.
    row = registry.format_of_name(output)
    options = ReadOptions(sfreq=1.0 if row and Trait.RATE not in row.holds else None)
    try:
        # The files of one recording find each other by their names.
        folder = staging.scratch_folder()
        for destination, temporary in staging.files.items():
            os.link(temporary, folder / destination.name)
        with (
            closing(formats.open_recording(output, options)) as old,
            closing(formats.open_recording(folder / output.name, options)) as new,
        ):
            names = set(earlier.filtered_channels)
            filtered = [i for i, channel in enumerate(old.channels) if channel.name in names]
            return _are_alike(old, new, filtered or list(range(len(old.channels))))
    except (OSError, EegfiltError):
        return False


def _are_alike(old: Recording, new: Recording, channels: list[int]) -> bool:
    if [channel.grid for channel in old.channels] != [channel.grid for channel in new.channels]:
        return False
    for indices in by_grid(old.channels, channels):
        n_samples, size = old.channels[indices[0]].n_samples, _BLOCK_SAMPLES // len(indices) + 1
        for start in range(0, n_samples, size):
            stop = min(start + size, n_samples)
            before, after = (np.nan_to_num(each.read(indices, start, stop)) for each in (old, new))
            if (abs(after - before).max(axis=1) > _TOLERANCE * abs(before).max(axis=1)).any():
                return False
    return True
