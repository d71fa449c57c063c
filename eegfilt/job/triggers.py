"""A trigger channel as it should look at another rate, with every pulse still in it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import OptionError
from eegfilt.job.prepare import PreparedInput
from eegfilt.model.recording import Recording
from eegfilt.model.sample_map import SampleMap
from eegfilt.model.segments import Span
from eegfilt.wording import number

_BLOCK = 2**18
# In output samples: how far crowded pulses may push one another along.
_LONGEST_DELAY = 4


class MappedTrigger(Recording):
    """A trigger channel on the output's samples.

    Each run of one value gets at least one sample, as near to its onset as is free.
    """

    def __init__(self, source: PreparedInput, index: int, sample_map: SampleMap) -> None:
        recording, notices = source.recording, source.notices
        self.channels = tuple(map(sample_map.channel, recording.channels))
        self.stored_dtype = recording.stored_dtype
        channel = recording.channels[index]
        n_kept = int(sample_map.outputs_before(channel.n_samples))
        onsets, self._values = _runs(recording, index, most=n_kept)
        nearest = _nearest_in_segment(onsets, source.spans(channel), sample_map)
        order = np.arange(len(onsets))
        self._starts = (
            np.minimum(np.maximum.accumulate(nearest - order), n_kept - len(onsets)) + order
        )
        delay = int(np.abs(self._starts - nearest).max())
        if len(onsets) > n_kept or delay > _LONGEST_DELAY:
            raise OptionError(
                f"{channel.name} changes its value too often for every pulse to survive at "
                f"{number(sample_map.rate(float(channel.sfreq)))} Hz. Choose a higher rate, leave "
                "it out with --drop, or, if it is an analogue signal, add it to --picks."
            )
        if delay:
            delay_ms = 1e3 * delay * sample_map.step / channel.sfreq
            notices.note(
                "triggers-moved",
                f"Changes in {channel.name} that fell on one sample were moved apart, by at most "
                f"{number(delay_ms, 3)} ms.",
            )

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        runs = np.searchsorted(self._starts, np.arange(start, stop), "right") - 1
        return np.atleast_2d(self._values[runs])


def _nearest_in_segment(onsets: Array, spans: Sequence[Span], sample_map: SampleMap) -> Array:
    """The output sample nearest to each onset, among those of its own segment or trial."""
    cuts = np.array([*(span.start for span in spans), spans[-1].stop])
    own, limits = np.searchsorted(cuts, onsets, "right"), sample_map.outputs_before(cuts)
    nearest = sample_map.outputs_before(np.maximum(onsets - sample_map.step // 2, cuts[own - 1]))
    return np.asarray(np.maximum(np.minimum(nearest, limits[own] - 1), 0))


def _runs(recording: Recording, index: int, most: int) -> tuple[Array, Array]:
    """Where each value begins, and the values. The search ends once there are over `most`."""
    onsets, values = [np.zeros(1, int)], [recording.read_stored([index], 0, 1)[0]]
    length = recording.channels[index].n_samples
    for start in range(0, length - 1, _BLOCK):
        row = recording.read_stored([index], start, min(start + _BLOCK + 1, length))[0]
        is_number = row == row
        changes = 1 + np.flatnonzero((row[1:] != row[:-1]) & (is_number[1:] | is_number[:-1]))
        onsets.append(start + changes)
        values.append(row[changes])
        if sum(map(len, onsets)) > most:
            break
    return np.concatenate(onsets), np.concatenate(values)
