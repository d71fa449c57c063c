"""One recording's scored signal: read once, filtered by each candidate, and cut into trials."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegfilt import io
from eegfilt.arrays import Array, Floats
from eegfilt.choice.epochs import NOT_FINITE, REJECTED, Timing, Trials
from eegfilt.choice.question import MEAN
from eegfilt.design.filter import Filter
from eegfilt.engine.run import FilterTask, run
from eegfilt.io import Axes, GridSink, ReadOptions, Recording
from eegfilt.segments import Span
from eegfilt.system.threads import for_each

_BLOCK_VALUES = 2**21
# The window is probed for a component whole, and in parts down to this share of it.
_FINEST_PROBE = 8
# The model is fitted to so many stretches of the epoch, or to its samples if those are fewer.
_MOST_BINS = 256


class ScoredSignal:
    """A weighted sum of channels, which a linear filter can take in place of the channels.

    Channels whose NaN lie elsewhere are filtered in other pieces, so those are summed afterwards.
    """

    def __init__(self, recording: Recording, weights: dict[int, float], spans: Sequence[Span]):
        self._recording, self._weights, self._spans = recording, weights, spans
        channel = recording.channels[min(weights)]
        self._length = channel.n_samples
        self._rows, alike = self._read([sorted(weights)])
        if len(alike) > 1:
            self._rows, _ = self._read(alike)
        options = ReadOptions(sfreq=float(channel.sfreq), time_axis=1)
        self._summed = io.plain_recording(self._rows, self._rows.shape, recording.name, options)

    def filtered(self, designed: Filter | None) -> Floats:
        out = self._rows
        if designed:
            out = np.empty(self._rows.shape)
            task = FilterTask(range(len(out)), self._spans, designed)
            run(self._summed, task, GridSink(out, Axes.with_time(out.shape, 1)))
        return np.asarray(out[0] if len(out) == 1 else out.sum(axis=0))

    def _read(self, groups: Sequence[Sequence[int]]) -> tuple[Floats, list[list[int]]]:
        """A row for each group of channels, and the groups whose NaN lie in the same places."""
        indices = sorted(self._weights)
        rows, checksums = np.zeros((len(groups), self._length)), dict.fromkeys(indices, 0)
        row_of = {index: row for row, group in enumerate(groups) for index in group}
        size = max(_BLOCK_VALUES // len(indices), 1)
        for start in range(0, self._length, size):
            block = self._recording.read(indices, start, min(start + size, self._length))
            for index, values in zip(indices, block, strict=True):
                places = start + np.flatnonzero(~np.isfinite(values))
                checksums[index] = zlib.crc32(places.tobytes(), checksums[index])
                with np.errstate(invalid="ignore"):
                    rows[row_of[index], start : start + size] += self._weights[index] * values
        alike: dict[int, list[int]] = {}
        for index, checksum in checksums.items():
            alike.setdefault(checksum, []).append(index)
        return rows, list(alike.values())


def finite_and_accepted(
    signal: ScoredSignal,
    filters: Sequence[Filter | None],
    conditions: Sequence[Trials],
    timing: Timing,
    most_range: float | None,
) -> list[Trials]:
    """Leave out the trials with NaN under any filter, and those whose unfiltered range is over."""
    unfiltered = signal.filtered(None)
    is_missing = ~np.isfinite(unfiltered)
    if is_missing.any():
        for designed in (each for each in filters if each and each.spreads_nan):
            is_missing |= ~np.isfinite(signal.filtered(designed))
    kept = []
    for trials in conditions:
        n_missing = _cut(is_missing, trials.onsets, timing).sum(axis=1)
        trials = trials.without(n_missing > 0, NOT_FINITE)
        if most_range is not None:
            ranges = np.ptp(_cut(unfiltered, trials.onsets, timing), axis=1)
            trials = trials.without(ranges > most_range, REJECTED)
        kept.append(trials)
    return kept


class Measured(NamedTuple):
    """What is kept of one condition's baseline-corrected epochs.

    A first axis of `versions` has the unfiltered signal, and then each candidate's.
    """

    # (versions, trials, samples): the window, or only its mean if that is the score.
    windows: Array
    # (versions, trials, probes): the means of the window and of its parts.
    probes: Array
    # (versions, trials): the epoch's mean square.
    powers: Floats
    # (versions, samples): the sum over the trials.
    total: Floats
    # (trials, bins): the unfiltered epochs, coarsely.
    binned: Floats
    left_out: Counter[str]

    @property
    def n_trials(self) -> int:
        return len(self.binned)


def pooled(runs: Sequence[Measured]) -> Measured:
    if len(runs) == 1:
        return runs[0]
    return Measured(
        np.concatenate([each.windows for each in runs], axis=1),
        np.concatenate([each.probes for each in runs], axis=1),
        np.concatenate([each.powers for each in runs], axis=1),
        np.sum([each.total for each in runs], axis=0),
        np.concatenate([each.binned for each in runs]),
        sum((each.left_out for each in runs), Counter()),
    )


class TrialMeter:
    """Measures trials on the study's samples, which are those of its first recording."""

    def __init__(self, timing: Timing, score: str, n_threads: int) -> None:
        self.timing, self._is_mean, self._n_threads = timing, score == MEAN, n_threads
        self._width = timing.window.stop - timing.window.start
        self._probe_weights = _probe_weights(self._width)

    def measure(
        self,
        signal: ScoredSignal,
        filters: Sequence[Filter | None],
        conditions: Sequence[Trials],
        timing: Timing,
    ) -> list[Measured]:
        """Measure each condition's trials, unfiltered and under each filter."""
        versions = [None, *filters]
        found = [self._empty(len(versions), trials) for trials in conditions]

        def measure_version(index: int) -> None:
            values = signal.filtered(versions[index])
            for trials, measured in zip(conditions, found, strict=True):
                self._fill(measured, index, _cut(values, trials.onsets, timing), timing)

        for_each(measure_version, range(len(versions)), self._n_threads)
        return found

    def _empty(self, n_versions: int, trials: Trials) -> Measured:
        shape, n_samples = (n_versions, len(trials.onsets)), len(self.timing.offsets)
        return Measured(
            np.empty((*shape, 1)) if self._is_mean else np.empty((*shape, self._width), np.float32),
            np.empty((*shape, self._probe_weights.shape[1]), np.float32),
            np.empty(shape),
            np.empty((n_versions, n_samples)),
            np.empty((len(trials.onsets), min(n_samples, _MOST_BINS))),
            trials.left_out,
        )

    def _fill(self, measured: Measured, version: int, epochs: Floats, timing: Timing) -> None:
        epochs -= epochs[:, timing.baseline].mean(axis=1, keepdims=True)
        # A mean needs no common samples, so it is exact at any rate.
        means = epochs[:, timing.window].mean(axis=1, keepdims=True)
        if timing != self.timing and len(epochs):
            onto = partial(np.interp, self.timing.times_s, timing.times_s)
            epochs = np.array(list(map(onto, epochs)))
        epochs = epochs.reshape(-1, len(self.timing.offsets))
        windows = epochs[:, self.timing.window]
        measured.windows[version] = means if self._is_mean else windows
        measured.probes[version] = windows @ self._probe_weights
        measured.powers[version] = np.vecdot(epochs, epochs) / epochs.shape[1]
        measured.total[version] = epochs.sum(axis=0)
        if version == 0:
            measured.binned[:] = binned(epochs)


def binned(epochs: Floats) -> Floats:
    """The means of stretches of about equal length, along the last axis."""
    n_samples = epochs.shape[-1]
    limits = np.linspace(0, n_samples, min(n_samples, _MOST_BINS) + 1).round().astype(int)
    return np.asarray(np.add.reduceat(epochs, limits[:-1], axis=-1) / np.diff(limits))


def _probe_weights(n_samples: int) -> Floats:
    """(samples, probes) that average the window, and its overlapping halves, quarters and so on."""
    parts, n_parts = [], 1
    while n_parts <= min(_FINEST_PROBE, n_samples):
        limits = np.linspace(0, n_samples, 2 * n_parts + 1).round().astype(int)
        parts += [(a, c) for (a, _), (_, c) in pairwise(pairwise(limits)) if c > a]
        n_parts *= 2
    weights = np.zeros((n_samples, len(parts)))
    for column, (start, stop) in enumerate(parts):
        weights[start:stop, column] = 1 / (stop - start)
    return weights


def _cut(values: Array, onsets: Array, timing: Timing) -> Array:
    """(trials, samples), as a copy."""
    offsets = timing.offsets
    if not len(onsets):
        return np.empty((0, len(offsets)), values.dtype)
    return np.asarray(sliding_window_view(values, len(offsets))[onsets + offsets[0]])
