"""Where the samples of an output lie among those of its input."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from eegfilt.arrays import Array
from eegfilt.frozen import frozen
from eegfilt.io.model.recording import Channel

# How a channel's values get onto the output's samples, as the report says it.
UNCHANGED, DECIMATED, RESAMPLED = "unchanged", "decimated", "resampled"
# Each output sample repeats the latest input sample; or every run of one value gets a sample.
HELD, PULSES = "values held", "pulses kept"


@frozen
class SampleMap:
    """Output sample k of each trial lies at input sample `first + k * step` of that trial.

    Trimming sets `first`, decimation makes `step` a whole number, and any other ratio of rates is
    a fraction. The count runs on across boundaries, so that the output has one clock and
    annotations keep their times. Continuous data are one trial.
    """

    trial_samples: int
    n_trials: int = 1
    step: Fraction = Fraction(1)
    first: Fraction = Fraction(0)

    @property
    def is_identity(self) -> bool:
        return self.step == 1 and not self.first

    @property
    def outputs_per_trial(self) -> int:
        return math.ceil((self.trial_samples - self.first) / self.step)

    def rate(self, input_sfreq: float) -> float:
        """The output's sampling rate."""
        return float(Fraction(input_sfreq) / self.step)

    def channel(self, channel: Channel) -> Channel:
        """The channel with the rate and the length that it has in the output."""
        if self.is_identity:
            return channel
        n_samples = int(self.outputs_before(channel.n_samples))
        return replace(channel, sfreq=channel.sfreq / self.step, n_samples=n_samples)

    def outputs_before(self, sample: Any) -> Any:
        """How many output samples lie before an input sample, or before each of an array."""
        scale, first, step = self._as_integers()
        trial, within = divmod(sample, self.trial_samples)
        # This is ceil((within - first) / step), and at least 0.
        ahead = first - self._wide(within) * scale
        behind = np.minimum(ahead, 0) if isinstance(ahead, np.ndarray) else min(ahead, 0)
        before = trial * self.outputs_per_trial - behind // step
        return before.astype(np.int64) if isinstance(before, np.ndarray) else before

    def input_at(self, output: Array) -> Array:
        """The last input sample that is not after each of these output samples."""
        scale, first, step = self._as_integers()
        trial, within = np.divmod(output, self.outputs_per_trial)
        place = (first + self._wide(within) * step) // scale
        return np.asarray(trial * self.trial_samples + place, np.int64)

    def in_its_segment(self, edges: Sequence[int], sample: int, output: int) -> int:
        """The output sample nearest to `output` within the segment that holds an input sample.

        Segments lie between the `edges`. What is beyond the recording is left where it is.
        """
        after = bisect_right(edges, sample)
        if not 0 < after < len(edges) or output >= self.n_trials * self.outputs_per_trial:
            return output
        start, stop = (int(self.outputs_before(edge)) for edge in edges[after - 1 : after + 1])
        return min(max(output, start), stop - 1) if start < stop else output

    def take(self, start: int, block: Array) -> tuple[int, Array]:
        """The output samples that a block of input holds, and the number of the first of them."""
        if self.is_identity:
            return start, block
        first, last = (int(self.outputs_before(at)) for at in (start, start + block.shape[1]))
        return first, block.take(self.input_at(np.arange(first, last)) - start, axis=1)

    def _wide(self, samples: Any) -> Any:
        """Sample numbers in a type that their products with an odd ratio's terms fit into."""
        if not isinstance(samples, np.ndarray):
            return int(samples)
        scale, _, step = self._as_integers()
        return samples if self.trial_samples * scale + step < 2**62 else samples.astype(object)

    def _as_integers(self) -> tuple[int, int, int]:
        """A common denominator, and the numerators of `first` and `step` over it."""
        scale = math.lcm(self.first.denominator, self.step.denominator)
        return scale, int(self.first * scale), int(self.step * scale)
