"""Second-order sections of the five IIR families, and their state-space form."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.bands import BANDPASS, BANDSTOP, HIGHPASS, LOWPASS
from eegfilt.design.filter import FAMILIES
from eegfilt.design.steps import IirStep
from eegfilt.errors import OptionError, UnfitRateError
from eegfilt.frozen import frozen
from eegfilt.limits import MAX_IIR_ORDER
from eegfilt.wording import numbers

DEFAULT_ORDER = 4
# As powers of ten.
_HARMLESS_GAIN = 3.0
_VISIBLE_GAIN = 7.0
_UNUSABLE_GAIN = 9.0


@frozen
class Prototype:
    """An analogue low-pass, from which the digital filter for any band is made."""

    family: str
    order: int
    ripple_db: float | None = None
    attenuation_db: float | None = None

    def sections(self, kind: str, natural_hz: Sequence[float], sfreq: float) -> Floats:
        if self.order > MAX_IIR_ORDER:
            raise OptionError(order_too_high(self.order))
        fractions = np.array(natural_hz) / (sfreq / 2)
        with np.errstate(all="ignore"):
            own = self.family == "butter"
            sos = _butterworth(self.order, kind, fractions) if own else self._scipy(kind, fractions)
        if not is_stable(sos):
            raise UnfitRateError(
                f"A {FAMILIES[self.family]} filter of order {self.order} at {numbers(natural_hz)} "
                "Hz is not stable in double precision. Choose a lower --order, or frequencies "
                "further from 0 Hz and from half the sampling rate."
            )
        return sos

    def is_exact_in_scipy(self, kind: str, natural_hz: Sequence[float], sfreq: float) -> bool:
        """Whether rounding stays out of sight with the sections in SciPy's order."""
        is_wide_stop = kind == BANDSTOP and natural_hz[1] > 10 * natural_hz[0]
        if self.order <= DEFAULT_ORDER and self.family == "butter" and not is_wide_stop:
            # These are harmless in any order, which spares them the import of scipy.signal.
            return True
        with np.errstate(all="ignore"):
            sos = self._scipy(kind, np.array(natural_hz) / (sfreq / 2))
            return is_stable(sos) and _rounding_gain(_levels(sos)) <= _VISIBLE_GAIN

    def _scipy(self, kind: str, fractions: Floats) -> Floats:
        from scipy.signal import iirfilter

        try:
            sos = iirfilter(
                self.order, np.squeeze(fractions), self.ripple_db, self.attenuation_db,
                kind, ftype=self.family, output="sos",
            )  # fmt: skip
        except Exception as error:  # SciPy's Bessel solver raises the bare class.
            raise UnfitRateError(
                f"A {FAMILIES[self.family]} filter of order {self.order} cannot be designed with "
                f"these values ({error}). Choose a lower --order, or other --ripple and "
                "--attenuation."
            ) from error
        return np.asarray(sos, float)


def order_too_high(order: int) -> str:
    return (
        f"An IIR order of {order} is over the limit of {MAX_IIR_ORDER}. Choose a lower --order, "
        "wider transitions, or --method fir."
    )


def is_stable(sos: Floats) -> bool:
    """Whether every section is stable, with room for the rounding of its coefficients."""
    a1, a2 = sos[:, 4], sos[:, 5]
    inside = (np.abs(a2) < 1 - 1e-14) & (1 + a2 - np.abs(a1) > 1e-14)
    return bool(np.isfinite(sos).all() and inside.all() and sos[:, :3].any(axis=1).all())


def ringing_samples(sos: Floats) -> int:
    """MNE's pad length: the last sample of the impulse response above 0.1 % of its peak.

    MNE looks at blocks of 1000 samples, and stops at the first one that has none above.
    """
    blocks = np.abs(state_space(sos).impulse_response(100_000)).reshape(-1, 1000)
    above = blocks > 1e-3 * np.maximum.accumulate(blocks.max(axis=1))[:, None]
    quiet = np.flatnonzero(~above.any(axis=1))
    if not len(quiet):
        return blocks.size
    return int(np.flatnonzero(above[: quiet[0]]).max(initial=0))


def _butterworth(order: int, kind: str, fractions: Floats) -> Floats:
    """Butterworth sections in closed form, which spares the import of scipy.signal."""
    warped = 4 * np.tan(np.pi * fractions / 2)
    # The upper half of the prototype's poles, the most damped first.
    prototype = -np.exp(-1j * np.pi * np.arange(1 - order % 2, order, 2) / (2 * order))
    rows = []
    for index, pole in enumerate(prototype):
        is_real = index == 0 and order % 2 == 1
        rows += _sections_of_pole(complex(pole), is_real, kind, warped)
    return np.array(rows)


def _sections_of_pole(pole: complex, is_real: bool, kind: str, warped: Floats) -> list[list[float]]:
    """The pole and its conjugate moved to the band, with a gain of one in the pass band."""
    if kind in (LOWPASS, HIGHPASS):
        sign = 1.0 if kind == LOWPASS else -1.0
        moved = complex(warped[0] * pole if kind == LOWPASS else warped[0] / pole)
        zeros = [1, sign, 0] if is_real else [1, 2 * sign, 1]
        rows = [zeros + _denominator(moved, None if is_real else moved.conjugate())]
        return _normalised(rows, sign)
    centre, half_width = math.sqrt(warped[0] * warped[1]), float(warped[1] - warped[0]) / 2
    scaled = pole * half_width if kind == BANDPASS else half_width / pole
    spread = complex(np.sqrt(complex(scaled.real if is_real else scaled) ** 2 - centre**2))
    low, high = sorted((scaled + spread, scaled - spread), key=abs)
    at_centre = (4 + 1j * centre) / (4 - 1j * centre)
    pairs = [(low, high)] if is_real else [(high, high.conjugate()), (low, low.conjugate())]
    if kind == BANDSTOP:
        return _normalised([[1, -2 * at_centre.real, 1, *_denominator(*p)] for p in pairs], 1.0)
    numerators = [[1.0, 0, -1]] if is_real else [[1.0, 2, 1], [1.0, -2, 1]]
    rows = [zeros + _denominator(*pair) for zeros, pair in zip(numerators, pairs, strict=True)]
    return _normalised(rows, at_centre)


def _denominator(first: complex, second: complex | None) -> list[float]:
    """The bilinear transform of one or two analogue poles."""
    analogue = np.array([first] if second is None else [first, second])
    coefficients: list[float] = np.poly((4 + analogue) / (4 - analogue)).real.tolist()
    return [*coefficients, 0.0][:3]


def _normalised(rows: list[list[float]], z: complex) -> list[list[float]]:
    for row in rows:
        scale = float(abs(np.polyval(row[3:], z) / np.polyval(row[:3], z)))
        row[:3] = [scale * value for value in row[:3]]
    return rows


def well_ordered(sos: Floats) -> Floats:
    """The same filter, with its sections rearranged if their order would cost digits.

    What one section rounds is as large as the signal there, and meets the gain of all later ones.
    In SciPy's order that product can reach 1e20 for a sharp Chebyshev or Bessel filter.
    """
    levels = _levels(sos)
    if _rounding_gain(levels) <= _HARMLESS_GAIN:
        return sos
    order = _greedy_order(levels)
    if _rounding_gain(levels[order]) > _UNUSABLE_GAIN:
        raise UnfitRateError(
            "This IIR filter is too sharp to compute in double precision: rounding would show in "
            "the output. Choose a lower --order, or --method fir."
        )
    return sos[order]


def _levels(sos: Floats) -> Floats:
    """The logarithm of each section's gain, on a grid that holds every resonance."""
    resonances = np.abs(np.angle(IirStep(sos, "forward").poles)) / (2 * np.pi)
    grid = np.concatenate([resonances, np.linspace(0, 0.5, 64), np.geomspace(1e-8, 0.5, 64)])
    gains = [np.abs(IirStep(section[None], "forward").response(grid)) for section in sos]
    return np.log10(np.maximum(gains, 1e-30))


def _cost(before: Floats, total: Floats) -> Floats:
    return np.asarray(before.max(axis=-1) + (total - before).max(axis=-1) - total.max(), float)


def _rounding_gain(levels: Floats) -> float:
    return float(_cost(levels.cumsum(axis=0), levels.sum(axis=0)).max())


def _greedy_order(levels: Floats) -> list[int]:
    total, before = levels.sum(axis=0), np.zeros(levels.shape[1])
    waiting, order = list(range(len(levels))), []
    while waiting:
        order.append(waiting.pop(int(_cost(before + levels[waiting], total).argmin())))
        before += levels[order[-1]]
    return order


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
