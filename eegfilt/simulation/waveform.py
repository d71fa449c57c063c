"""A noise-free signal to filter."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.errors import OptionError
from eegfilt.frozen import frozen
from eegfilt.report.probe import check_probe_size
from eegfilt.wording import number

# MNE's tutorial puts two bumps of 2 µV before Tanner's 5 µV.
_PRE_STIMULUS_SHARE = 0.4
_PRE_STIMULUS_BUMPS = 2


@frozen(eq=False)
class Waveform:
    """A signal to simulate with. Before its `values` it is zero, and after them `final`."""

    name: str
    description: str
    values: Floats
    start_s: float
    sfreq: float
    # The options that shaped it, under their report keys.
    parameters: dict[str, float]
    final: float = 0.0
    path: Path | None = None

    @property
    def unit(self) -> str | None:
        return None if self.path else "µV"

    def time_s(self, sample: float) -> float:
        return self.start_s + sample / self.sfreq

    def samples(self, start_s: float, stop_s: float) -> slice:
        """The samples from the start up to the stop, which may lie beyond the values."""
        ends = (math.ceil((at - self.start_s) * self.sfreq - 1e-6) for at in (start_s, stop_s))
        return slice(*ends)

    def padded(self, before: int, after: int) -> Waveform:
        check_probe_size(before + len(self.values) + after, self.sfreq)
        values = np.pad(self.values, (before, after), constant_values=(0.0, self.final))
        return replace(self, values=values, start_s=self.time_s(-before))

    def with_baseline(self, period_s: tuple[float, float], active: bool) -> Waveform:
        """Its values extended over the period; if `active`, with raised cosines added there."""
        period = self.samples(*period_s)
        length, least = period.stop - period.start, 4 * _PRE_STIMULUS_BUMPS if active else 1
        if length < least:
            raise OptionError(
                f"The baseline from {number(period_s[0])} to {number(period_s[1])} s holds too few "
                f"samples at {number(self.sfreq)} Hz ({length}, and {least} are needed). Give "
                "--baseline a longer period."
            )
        extended = self.padded(max(-period.start, 0), max(period.stop - len(self.values), 0))
        if active:
            height = _PRE_STIMULUS_SHARE * polarity(self.values) * np.abs(self.values).max()
            bumps = np.sin(np.pi * _PRE_STIMULUS_BUMPS * np.arange(length) / length) ** 2
            extended.values[extended.samples(*period_s)] += height * bumps
        return extended


def polarity(values: Floats) -> int:
    """The sign of the largest deflection; positive where both are as large, as in a sine."""
    return 1 if values.max() >= -values.min() * (1 - 1e-9) else -1
