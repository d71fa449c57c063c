"""One root finder, so that a plain design need not spend half a second importing SciPy's."""

from __future__ import annotations

from collections.abc import Callable


def find_root(function: Callable[[float], float], low: float, high: float) -> float | None:
    """A root between the limits, by the Illinois method; None if the sign does not change."""
    at_low, at_high = function(low), function(high)
    if at_low * at_high > 0:
        return None
    if at_low == 0:
        return low
    for _ in range(200):
        if abs(at_high) < 1e-11 or abs(high - low) <= 1e-13 * abs(high):
            break
        guess = high - at_high * (high - low) / (at_high - at_low)
        at_guess = function(guess)
        if at_guess * at_high < 0:
            low, at_low = high, at_high
        else:
            at_low /= 2
        high, at_high = guess, at_guess
    return high
