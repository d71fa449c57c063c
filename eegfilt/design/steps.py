"""The operations that the engine runs. Every design ends as a sequence of these."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eegfilt.arrays import Complexes, Floats

TWO_PASS_PHASES = ("zero", "zero-double")
# An IIR's edge effect counts as over when its slowest pole has decayed to this fraction.
_SETTLED = 1e-3


@dataclass(frozen=True, eq=False)
class FirStep:
    """`taps` are one pass. `pad` is "reflect" (odd) or another of NumPy's pad modes."""

    taps: Floats
    phase: str
    pad: str
    # Pad no further than the segment is long, and count the rest as zero, as MNE does.
    limited_pad: bool = False

    @property
    def passes(self) -> int:
        return 2 if self.phase == "zero-double" else 1

    @property
    def causal(self) -> bool:
        return self.phase not in TWO_PASS_PHASES

    @property
    def order(self) -> int:
        return (len(self.taps) - 1) * self.passes

    @cached_property
    def support(self) -> tuple[int, int]:
        """The taps from the first that is not zero up to the last."""
        nonzero = np.flatnonzero(self.taps)
        return (int(nonzero[0]), int(nonzero[-1]) + 1) if len(nonzero) else (0, 1)

    @cached_property
    def kernel(self) -> Floats:
        """Both passes in one, without zeros at its ends."""
        taps = self.taps[slice(*self.support)]
        return taps if self.passes == 1 else convolve(taps, taps[::-1])

    @property
    def advance(self) -> int:
        """Output sample t is the sum over j of kernel[j] times input sample t + advance - j."""
        if self.passes == 2:
            return len(self.kernel) // 2
        return (0 if self.causal else (len(self.taps) - 1) // 2) - self.support[0]

    @property
    def reach(self) -> tuple[int, int]:
        """How many earlier, and how many later, samples an output sample depends on."""
        return max(len(self.kernel) - 1 - self.advance, 0), max(self.advance, 0)

    @cached_property
    def symmetric(self) -> bool:
        return is_symmetric(self.kernel)

    def response(self, cycles_per_sample: Floats) -> Complexes:
        return _transform(self.kernel, self.advance, cycles_per_sample)


@dataclass(frozen=True, eq=False)
class IirStep:
    """Second-order sections. Two passes extend each end by `pad_samples` of odd reflection."""

    sos: Floats
    phase: str
    pad_samples: int = 0
    # Start as if the first sample had always been there, not from rest.
    steady_start: bool = True

    @property
    def passes(self) -> int:
        return 1 if self.causal else 2

    @property
    def causal(self) -> bool:
        return self.phase not in TWO_PASS_PHASES

    @property
    def order(self) -> int:
        second = (self.sos[:, 2] != 0).sum(), (self.sos[:, 5] != 0).sum()
        first = self.sos[:, 1:3].any(axis=1).sum(), self.sos[:, 4:6].any(axis=1).sum()
        return int(max(first[0] + second[0], first[1] + second[1])) * self.passes

    @cached_property
    def poles(self) -> Complexes:
        middle = -self.sos[:, 4] / 2
        spread = np.sqrt((middle**2 - self.sos[:, 5]).astype(complex))
        return np.concatenate([middle + spread, middle - spread])

    @property
    def reach(self) -> tuple[int, int]:
        radius = float(np.abs(self.poles).max())
        decay = math.log(_SETTLED) / math.log(min(max(radius, 1e-9), 1 - 1e-15))
        samples = max(math.ceil(decay), self.order)
        return samples, 0 if self.causal else samples

    def response(self, cycles_per_sample: Floats) -> Complexes:
        # Expanding around z = 1 keeps the digits that a low high-pass would cancel away.
        step = np.expm1(-2j * np.pi * cycles_per_sample)
        total = np.ones(len(step), complex)
        for section in self.sos:
            total *= _quadratic(section[:3], step) / _quadratic(section[3:], step)
        return total if self.causal else total * total.conj()


@dataclass(frozen=True, eq=False)
class Branches:
    """Two filters on one input: their sum, or as `envelope` the root of their summed squares."""

    parts: tuple[FirStep | IirStep, FirStep | IirStep]
    envelope: bool = False

    @property
    def reach(self) -> tuple[int, int]:
        first, second = (part.reach for part in self.parts)
        return max(first[0], second[0]), max(first[1], second[1])

    def response(self, cycles_per_sample: Floats) -> Complexes:
        first, second = (part.response(cycles_per_sample) for part in self.parts)
        return self.combine(first, second)

    def combine(self, first: Complexes, second: Complexes) -> Complexes:
        if self.envelope:
            return np.asarray(np.hypot(abs(first), abs(second)) / math.sqrt(2), complex)
        return first + second


Step = FirStep | IirStep | Branches


def leaves(steps: tuple[Step, ...]) -> list[FirStep | IirStep]:
    return [leaf for s in steps for leaf in (s.parts if isinstance(s, Branches) else (s,))]


def response_of(steps: tuple[Step, ...], cycles_per_sample: Floats) -> Complexes:
    total = np.ones(len(cycles_per_sample), complex)
    for step in steps:
        total *= step.response(cycles_per_sample)
    return total


def reach_of(steps: tuple[Step, ...]) -> tuple[int, int]:
    return sum(step.reach[0] for step in steps), sum(step.reach[1] for step in steps)


def is_symmetric(taps: Floats) -> bool:
    return bool(np.abs(taps - taps[::-1]).max() <= 1e-9 * np.abs(taps).max())


def convolve(first: Floats, second: Floats) -> Floats:
    length = len(first) + len(second) - 1
    size = 1 << length.bit_length()
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size)[:length]


def _quadratic(coefficients: Floats, step: Complexes) -> Complexes:
    c0, c1, c2 = (float(value) for value in coefficients)
    return math.fsum((c0, c1, c2)) + step * (c1 + 2 * c2 + c2 * step)


def _transform(kernel: Floats, advance: int, cycles_per_sample: Floats) -> Complexes:
    """The kernel's Fourier sum, laid out as a square so that few exponentials are needed."""
    width = math.isqrt(len(kernel)) + 1
    square = np.zeros((-(-len(kernel) // width), width))
    square.ravel()[: len(kernel)] = kernel
    lags = np.arange(len(square)) * width - advance
    total = np.empty(len(cycles_per_sample), complex)
    for start in range(0, len(total), 256):
        turns = -2j * np.pi * cycles_per_sample[start : start + 256]
        within = np.exp(np.outer(np.arange(width), turns))
        rows = (square @ within.view(np.float64)).view(complex)
        total[start : start + 256] = (rows * np.exp(np.outer(lags, turns))).sum(axis=0)
    return total
