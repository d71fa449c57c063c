"""Vectors along time and sample numbers, as they are on the samples of an output."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from eegfilt.arrays import Array
from eegfilt.formats.hdf5.layouts.timestamps import TimeVector
from eegfilt.formats.hdf5.nodes import Node
from eegfilt.model.axes import Key
from eegfilt.model.sample_map import SampleMap

_MOST_INPUT_SAMPLES = 2**18


class HeldValues:
    """A vector of one value per input sample from `start` on, each held until the next."""

    def __init__(self, dataset: Node, sample_map: SampleMap, start: int = 0) -> None:
        self._vector, self._sample_map, self._start = TimeVector(dataset), sample_map, start
        first, last = (int(sample_map.outputs_before(start + n)) for n in (0, len(self._vector)))
        self._first_output, axis = first, self._vector.axis
        self.shape = tuple(last - first if n == axis else 1 for n in range(dataset.ndim))
        self.dtype: np.dtype[np.generic] = dataset.dtype

    def __getitem__(self, key: Key) -> Array:
        wanted = key[self._vector.axis]
        outputs = self._first_output + np.arange(wanted.start, wanted.stop)
        step = max(int(_MOST_INPUT_SAMPLES / self._sample_map.step), 1)
        values = [self._at(outputs[at : at + step]) for at in range(0, len(outputs), step)]
        return np.concatenate(values).reshape([part.stop - part.start for part in key])

    def _at(self, outputs: Array) -> Array:
        before = self._sample_map.input_at(outputs) - self._start
        return np.asarray(self._vector.read(before[0], before[-1] + 1)[before - before[0]])


class MappedTimes(HeldValues):
    """A vector of times, which are interpolated, but never across one of the `breaks`."""

    def __init__(
        self, dataset: Node, sample_map: SampleMap, breaks: Sequence[int], start: int = 0
    ) -> None:
        super().__init__(dataset, sample_map, start)
        self._breaks = np.array([*breaks, start + len(self._vector)]) - start
        self._is_on_samples = sample_map.step.denominator == sample_map.first.denominator == 1
        if not self._is_on_samples:
            self.dtype = np.dtype(np.float64)

    def _at(self, outputs: Array) -> Array:
        if self._is_on_samples:
            return super()._at(outputs)
        sample_map = self._sample_map
        before = sample_map.input_at(outputs)
        place = float(sample_map.first) + outputs % sample_map.outputs_per_trial * float(
            sample_map.step
        )
        share, before = place - before % sample_map.trial_samples, before - self._start
        times = self._vector.read(before[0], before[-1] + 2).astype(np.float64)
        steps = np.diff(times, append=np.nan)[before - before[0]]
        steps[np.isin(before + 1, self._breaks)] = self._vector.usual_step
        return np.asarray(times[before - before[0]] + share * steps)


def nearest_outputs(samples: Array, sample_map: SampleMap, n_outputs: int) -> Array:
    """The number of the output sample nearest to each of these input samples, all from 0."""
    places = (samples - float(sample_map.first)) / float(sample_map.step)
    return np.asarray(np.floor(places + 0.5).clip(0, n_outputs - 1).astype(np.int64))
