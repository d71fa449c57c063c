"""The low-pass of --resample: a Kaiser-windowed sinc, which is defined at any instant."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.bands import Band, Edge
from eegfilt.design.filter import Stage
from eegfilt.design.steps import FirStep
from eegfilt.errors import OptionError
from eegfilt.frozen import frozen
from eegfilt.wording import number

# As fractions of the lower of the two Nyquist frequencies, at which the stop band begins.
_PASS_EDGE, _CUTOFF = 0.8, 0.9
# The window ends on a zero of the sinc, so the kernel has no jump for an output to fall beside.
_ZEROS_PER_SIDE = 25
_KAISER_BETA = 8.6
# The kernel, and so the memory needed, grows with the first of these.
_MOST_TIMES_SLOWER, _MOST_TIMES_FASTER = 5_000, 100_000
# Taps this close together have the kernel's own response, to a hundredth of its ripple.
_TAPS_PER_SLOWER_SAMPLE = 8


@frozen
class Sinc:
    """The kernel, as a function of the distance in input samples from an output sample."""

    # The distance from one zero to the next.
    spacing: float

    @property
    def reach(self) -> int:
        """Half its width, and one more sample, to which interpolated weights may extend."""
        return math.ceil(_ZEROS_PER_SIDE * self.spacing) + 1

    def weights(self, distances: Floats) -> Floats:
        """The weights of input samples. They sum to one along the first axis."""
        zeros = distances / self.spacing
        inside = np.maximum(1 - (zeros / _ZEROS_PER_SIDE) ** 2, 0)
        weights = np.sinc(zeros) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
        return np.asarray(weights / weights.sum(axis=0), float)


@frozen(eq=False)
class SincStep(FirStep):
    """A sinc that the engine evaluates at each output sample. `taps` sample it, for measuring."""

    sinc: Sinc = Sinc(1.0)


@lru_cache(maxsize=64)
def anti_alias_stage(sfreq: Fraction, new_sfreq: Fraction) -> Stage:
    """The low-pass for going from one rate to another.

    The stage's rate is a whole multiple of `sfreq`. For a ratio such as 5 to 4 it is the
    least common multiple of both rates, and the taps are those of the usual polyphase filter.
    """
    _check_ratio(sfreq, new_sfreq)
    slower = min(sfreq, new_sfreq)
    sinc = Sinc(float(sfreq / slower) / _CUTOFF)
    phases = min((new_sfreq / sfreq).numerator, math.ceil(_TAPS_PER_SLOWER_SAMPLE * slower / sfreq))
    half = math.ceil(_ZEROS_PER_SIDE * sinc.spacing * phases - 1e-6) - 1
    taps = sinc.weights(np.arange(-half, half + 1) / phases)
    nyquist = float(slower / 2)
    edge = Edge(_CUTOFF * nyquist, rising=False, pass_hz=_PASS_EDGE * nyquist, stop_hz=nyquist)
    return Stage(
        float(sfreq * phases),
        Band((edge,)),
        (SincStep(taps, "zero", "reflect", sinc=sinc),),
        "Kaiser-windowed sinc",
        parameters={"kaiser_beta": _KAISER_BETA},
    )


def _check_ratio(sfreq: Fraction, new_sfreq: Fraction) -> None:
    lowest, highest = sfreq / _MOST_TIMES_SLOWER, sfreq * _MOST_TIMES_FASTER
    if not lowest <= new_sfreq <= highest:
        raise OptionError(
            f"--resample cannot take a channel at {number(float(sfreq))} Hz to "
            f"{number(float(new_sfreq))} Hz. Give the new rate in Hz, between "
            f"{number(float(lowest))} and {number(float(highest))}."
        )
