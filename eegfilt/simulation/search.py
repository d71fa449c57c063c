"""The search for the highest high-pass that leaves a waveform within the limit."""

from __future__ import annotations

import math
from collections.abc import Callable

from eegfilt.errors import OptionError
from eegfilt.wording import number

# Frequencies of two digits are numbered in order: 1.0 Hz is 0, 1.1 Hz is 1, and 10 Hz is 90.
_PER_DECADE = 90
_FIRST_HZ, _LOWEST_HZ = 0.1, 0.001
_RISE, _FALL = 1.5, 3.0


def highest_passing(passes: Callable[[float], bool], below_hz: float) -> float:
    """The last frequency of two digits before the first at which `passes` is false.

    Going up, a filter that cannot be designed counts as failing.
    """

    def holds(place: int) -> bool:
        try:
            return _hz(place) < below_hz and passes(_hz(place))
        except OptionError:
            return False

    low = high = _place(min(_FIRST_HZ, below_hz / 2))
    while not passes(_hz(low)):
        if _hz(low) <= _LOWEST_HZ:
            raise OptionError(
                f"No high-pass down to {number(_hz(low))} Hz keeps the artifactual peak under the "
                "limit. Choose another design, leave out any notch, or use no high-pass."
            )
        high, low = low, _place(max(_hz(low) / _FALL, _LOWEST_HZ))
    if low == high:
        while holds(high := _place(_hz(low) * _RISE)):
            low = high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return _hz(low)


def _hz(place: int) -> float:
    decade, digits = divmod(place, _PER_DECADE)
    return float(f"{10 + digits}e{decade - 1}")


def _place(hz: float) -> int:
    decade = math.floor(math.log10(hz))
    return decade * _PER_DECADE + round(hz / 10.0 ** (decade - 1)) - 10
