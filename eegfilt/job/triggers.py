"""A trigger channel as it should look at another rate, with every pulse still in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.errors import OptionError
from eegfilt.job.codes import value_runs
from eegfilt.job.prepare import PreparedInput
from eegfilt.model.recording import Recording, Samples
from eegfilt.model.sample_map import SampleMap
from eegfilt.model.segments import Span
from eegfilt.wording import number

# In output samples: how far crowded pulses may push one another along.
_LONGEST_DELAY = 4
_ROUNDING = 1e-6


class MappedTrigger(Samples):
    """A trigger channel on the output's samples.

    Each run of one value gets at least one sample, as near to its onset as is free. With
    `resamples`, crowded pulses may also give way backward, to stay within one sample of their time.
    """

    def __init__(
        self, source: PreparedInput, index: int, sample_map: SampleMap, resamples: bool
    ) -> None:
        recording, notices = source.recording, source.notices
        channels = tuple(map(sample_map.channel, recording.channels))
        self.recording = Recording(replace(recording.info, channels=channels), self)
        self.stored_dtype = recording.samples.stored_dtype
        channel, n_kept = recording.channels[index], channels[index].n_samples
        sfreq = sample_map.rate(float(channel.sfreq))
        onsets, values = value_runs(recording, index, most=n_kept)
        is_crowded = len(onsets) > n_kept
        onsets, self._values = _untrimmed(onsets, values, sample_map)
        is_pulse = self._values != _resting_value(onsets, self._values, channel.n_samples)
        exact = _places_in_segments(onsets, source.spans(channel), sample_map)
        nearest = np.ceil(exact - 0.5 - _ROUNDING).astype(np.int64)
        starts = _pulses_first(nearest, exact, is_pulse) if resamples else _pushed_on(nearest)
        self._starts = np.minimum(starts, _pushed_back(np.full(len(onsets), n_kept - 1)))
        delay = int(np.abs(self._starts - nearest).max())
        if is_crowded or delay > _LONGEST_DELAY:
            raise OptionError(
                f"{channel.name} changes its value too often for every pulse to survive at "
                f"{number(sfreq)} Hz. Choose a higher rate, leave "
                "it out with --drop, or, if it is an analogue signal, add it to --picks."
            )
        worst = np.abs(self._starts - exact)[is_pulse].max(initial=0)
        if resamples and worst > 1 + _ROUNDING:
            notices.warn(
                "triggers-moved",
                f"Pulses in {channel.name} are so close together that some had to be moved by more "
                f"than one sample, by up to {number(1e3 * worst / sfreq, 3)} ms. A higher rate "
                "keeps their times.",
            )
        elif delay:
            notices.note(
                "triggers-moved",
                f"Changes in {channel.name} that fell on one sample were moved apart, by at most "
                f"{number(1e3 * delay / sfreq, 3)} ms.",
            )

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        runs = np.searchsorted(self._starts, np.arange(start, stop), "right") - 1
        return np.atleast_2d(self._values[np.maximum(runs, 0)])


def _untrimmed(onsets: Array, values: Array, sample_map: SampleMap) -> tuple[Array, Array]:
    """The runs without those that lie wholly in what --tmin drops."""
    length = sample_map.trial_samples
    stops = np.append(onsets[1:], length * sample_map.n_trials) - onsets // length * length
    kept = stops > float(sample_map.first - sample_map.step)
    onsets, values = onsets[kept], values[kept]
    differs = np.append(True, values[1:] != values[:-1])
    return onsets[differs], values[differs]


def _resting_value(onsets: Array, values: Array, n_samples: int) -> Array:
    """The value that the channel has for longest."""
    distinct, which = np.unique(values, return_inverse=True)
    return np.asarray(distinct[np.bincount(which, np.diff(onsets, append=n_samples)).argmax()])


def _places_in_segments(onsets: Array, spans: Sequence[Span], sample_map: SampleMap) -> Floats:
    """Where each onset lies among the output samples, within those of its own segment and trial."""
    trial, within = np.divmod(onsets, sample_map.trial_samples)
    n_outputs = sample_map.outputs_per_trial
    in_trial = (within - float(sample_map.first)) / float(sample_map.step)
    exact = trial * n_outputs + np.clip(in_trial, 0, n_outputs - 1)
    cuts = np.array([*(span.start for span in spans), spans[-1].stop])
    own, limits = np.searchsorted(cuts, onsets, "right"), sample_map.outputs_before(cuts)
    return np.asarray(np.maximum(np.clip(exact, limits[own - 1], limits[own] - 1), 0))


def _pulses_first(nearest: Array, exact: Floats, is_pulse: Array) -> Array:
    """A sample for each run, with every pulse on one of its two neighbours wherever that can be."""
    latest = _pushed_back(np.where(is_pulse, np.ceil(exact - _ROUNDING), nearest[-1] + len(exact)))
    earliest = _pushed_on(np.where(is_pulse, np.floor(exact + _ROUNDING), 0))
    starts = np.maximum(np.minimum(_pushed_on(nearest), latest), earliest)
    # A pulse that gave way backward ends sooner too.
    return np.asarray(np.minimum(starts, _pushed_on(np.where(is_pulse, starts, nearest))))


def _pushed_on(samples: Array) -> Array:
    """The earliest strictly rising samples that are not before these."""
    order = np.arange(len(samples))
    return np.asarray(np.maximum.accumulate(samples - order) + order, np.int64)


def _pushed_back(samples: Array) -> Array:
    """The latest strictly rising samples that are not after these."""
    return -_pushed_on(-samples[::-1])[::-1]
