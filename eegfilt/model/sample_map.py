"""Where the samples of an output lie among those of its input."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from eegfilt.arrays import Array
from eegfilt.model.recording import Channel


@dataclass(frozen=True)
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
        trial, within = np.divmod(sample, self.trial_samples)
        return trial * self.outputs_per_trial - np.minimum(first - within * scale, 0) // step

    def input_at(self, output: Array) -> Array:
        """The last input sample that is not after each of these output samples."""
        scale, first, step = self._as_integers()
        trial, within = np.divmod(output, self.outputs_per_trial)
        return np.asarray(trial * self.trial_samples + (first + within * step) // scale)

    def nearest_output(self, sample: float) -> int:
        """The output sample nearest to a place in the input. Half-way goes to the later one."""
        trial = min(max(int(sample // self.trial_samples), 0), self.n_trials - 1)
        within = (sample - trial * self.trial_samples - self.first) / self.step
        return trial * self.outputs_per_trial + math.floor(within + 0.5)

    def take(self, start: int, block: Array) -> tuple[int, Array]:
        """The output samples that a block of input holds, and the number of the first of them."""
        if self.is_identity:
            return start, block
        first, last = (int(self.outputs_before(at)) for at in (start, start + block.shape[1]))
        return first, block.take(self.input_at(np.arange(first, last)) - start, axis=1)

    def _as_integers(self) -> tuple[int, int, int]:
        """A common denominator, and `first` and `step` as multiples of its inverse."""
        scale = math.lcm(self.first.denominator, self.step.denominator)
        return scale, int(self.first * scale), int(self.step * scale)
