"""Second-order sections as one well-conditioned state-space system."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import reduce

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.frozen import frozen


@frozen(eq=False)
class StateSpace:
    """A filter as matrices.

    next state = a @ state + b * input;  output = c @ state + d * input.
    """

    a: Floats
    b: Floats
    c: Floats
    d: float
    # The state and the output under a constant input of one.
    steady_state: Floats
    dc_gain: float

    def then(self, other: StateSpace) -> StateSpace:
        corner = np.zeros((len(self.b), len(other.b)))
        return StateSpace(
            np.block([[self.a, corner], [np.outer(other.b, self.c), other.a]]),
            np.concatenate([self.b, other.b * self.d]),
            np.concatenate([other.d * self.c, other.c]),
            other.d * self.d,
            np.concatenate([self.steady_state, other.steady_state * self.dc_gain]),
            self.dc_gain * other.dc_gain,
        )

    def impulse_response(self, length: int) -> Floats:
        width = math.isqrt(length) + 1
        within = orbit(self.a, self.b, width)
        between = orbit(np.linalg.matrix_power(self.a, width).T, self.c, width)
        return np.concatenate([[self.d], (between @ within.T).ravel()[: length - 1]])


def state_space(sos: Floats) -> StateSpace:
    return reduce(StateSpace.then, map(_section, sos))


def section_terms(sos: Floats) -> Floats:
    """Per section: the diagonal, upper and lower element of a, then c, then d. b is (1, 0)."""
    return np.array([(*part.a.flat[:3], *part.c, part.d) for part in map(_section, sos)])


def orbit(matrix: Floats, vector: Floats, length: int) -> Floats:
    """The vector under successive powers of the matrix: row k is matrix**k @ vector."""
    rows = np.empty((length, len(vector)))
    for index in range(length):
        rows[index] = vector
        vector = matrix @ vector
    return rows


def _section(section: Floats) -> StateSpace:
    """One section with a normal matrix, whose powers lose no digits as poles near z = 1.

    Fractions keep the differences of nearly equal coefficients exact.
    """
    b0, b1, b2, _, a1, a2 = (Fraction(float(value)) for value in section)
    middle = -a1 / 2
    spread_squared = middle**2 - a2
    coupling = Fraction(math.sqrt(abs(spread_squared))) or 1 - abs(middle)
    first, second = b1 - b0 * a1, b2 - b0 * a2
    at_dc = 1 + a1 + a2
    return StateSpace(
        np.array([[middle, spread_squared / coupling], [coupling, middle]], float),
        np.array([1.0, 0.0]),
        np.array([first, (second + first * middle) / coupling], float),
        float(b0),
        np.array([(1 - middle) / at_dc, coupling / at_dc], float),
        float((b0 + b1 + b2) / at_dc),
    )
