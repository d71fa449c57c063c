"""The operations that the engine runs. Every design ends as a sequence of these."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Complexes, Floats, ceil_div
from eegfilt.design.spec import TWO_PASS_PHASES, StepCoefficients
from eegfilt.frozen import frozen

# An IIR's edge effect counts as over when its slowest pole has decayed to this fraction.
_SETTLED = 1e-3
# A window's own ends and the rounding of a length leave up to this many zeros: no padding.
_ZEROS_OF_A_DESIGN = 4
# Sections times frequencies, few enough to stay in the processor's cache.
_VALUES_AT_ONCE = 2**13


class Padding(NamedTuple):
    """How a step treats the ends of a segment."""

    # One of NumPy's pad modes, with odd reflection; None for no padding.
    mode: str | None
    # The most that is added at each end; None for as much as the kernel needs.
    samples: int | None = None
    # No further than the segment is long, with zeros beyond.
    limited: bool = False
    # Without padding: the filter starts in the steady state for the first sample, not at rest.
    steady_start: bool = True


class Step(ABC):
    """One linear operation on a segment. Frequencies are in cycles per sample."""

    @property
    @abstractmethod
    def method(self) -> str:
        """Either "fir", if an output sample depends on a finite range of the input, or "iir"."""

    @property
    @abstractmethod
    def leaves(self) -> tuple[Leaf, ...]:
        """The single filters that it is made of."""

    @property
    @abstractmethod
    def order(self) -> int:
        """The order of all passes together."""

    @property
    @abstractmethod
    def reach(self) -> tuple[int, int]:
        """How many earlier, and how many later, samples an output sample depends on."""

    @property
    def is_envelope(self) -> bool:
        return False

    @abstractmethod
    def response(self, cycles_per_sample: Floats) -> Complexes:
        """The complex gain as applied."""

    def on_fft_grid(self, size: int) -> Complexes:
        """The response at the frequencies of a real FFT of this size."""
        return self.response(np.fft.rfftfreq(size).astype(float))


class Leaf(Step):
    """A single filter, applied in one pass or in two."""

    phase: str

    @property
    def leaves(self) -> tuple[Leaf, ...]:
        return (self,)

    @property
    def causal(self) -> bool:
        return self.phase not in TWO_PASS_PHASES

    @property
    def n_taps(self) -> int:
        """The length of the kernel that is convolved; 0 for a recursive filter."""
        return 0

    @property
    def poles(self) -> Complexes:
        return np.empty(0, complex)

    @property
    @abstractmethod
    def passes(self) -> int: ...

    @property
    @abstractmethod
    def constant_delay(self) -> float | None:
        """The delay in samples; None if it depends on frequency."""

    @property
    @abstractmethod
    def padding(self) -> Padding: ...

    @abstractmethod
    def coefficients(self) -> StepCoefficients:
        """One pass, as --export stores it."""


@frozen(eq=False)
class FirStep(Leaf):
    """A convolution. `taps` are one pass. `pad` is a NumPy pad mode, with odd reflection."""

    taps: Floats
    phase: str
    pad: str
    # Pad no further than the segment is long, and count the rest as zero, as MNE does.
    limited_pad: bool = False

    @property
    def passes(self) -> int:
        return 2 if self.phase == "zero-double" else 1

    @property
    def method(self) -> str:
        return "fir"

    @property
    def order(self) -> int:
        is_padded = len(self.taps) - (self.support[1] - self.support[0]) > _ZEROS_OF_A_DESIGN
        return ((self.acting_taps if is_padded else len(self.taps)) - 1) * self.passes

    @cached_property
    def acting_taps(self) -> int:
        """One pass's taps from the first that is more than rounding up to the last."""
        sizes = np.abs(self.taps)
        return int(np.ptp(np.flatnonzero(sizes >= 1e-14 * sizes.max()))) + 1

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
        return max(len(self.kernel) - 1 - self.advance, 0), max(self.advance, 0)

    @property
    def n_taps(self) -> int:
        return len(self.kernel)

    @cached_property
    def constant_delay(self) -> float | None:
        is_linear = is_symmetric(self.kernel) or is_symmetric(self.kernel, sign=-1)
        return (self.n_taps - 1) / 2 - self.advance if is_linear else None

    @property
    def padding(self) -> Padding:
        return Padding(self.pad, limited=self.limited_pad)

    def coefficients(self) -> StepCoefficients:
        rows = tuple((tap,) for tap in self.taps.tolist())
        return StepCoefficients(rows, self.phase, pad=self.pad, as_mne=self.limited_pad)

    def response(self, cycles_per_sample: Floats) -> Complexes:
        return _transform(self.kernel, self.advance, cycles_per_sample)

    def on_fft_grid(self, size: int) -> Complexes:
        placed = np.zeros(size)
        placed[(np.arange(self.n_taps) - self.advance) % size] = self.kernel
        return np.fft.rfft(placed)


@frozen(eq=False)
class IirStep(Leaf):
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
    def method(self) -> str:
        return "iir"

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

    @property
    def constant_delay(self) -> float | None:
        return None if self.causal else 0.0

    @property
    def padding(self) -> Padding:
        samples = 0 if self.causal else self.pad_samples
        return Padding("reflect" if samples else None, samples, steady_start=self.steady_start)

    def coefficients(self) -> StepCoefficients:
        rows = tuple(tuple(row) for row in self.sos.tolist())
        return StepCoefficients(
            rows, self.phase, pad_samples=self.pad_samples, as_mne=not self.steady_start
        )

    def response(self, cycles_per_sample: Floats) -> Complexes:
        # Expanding around z = 1 keeps the digits that a low high-pass would cancel away.
        step = np.expm1(-2j * np.pi * cycles_per_sample)
        total = np.ones(len(step), complex)
        # Hundreds of notches are measured at single frequencies, where a loop would cost most.
        at_once = max(_VALUES_AT_ONCE // max(len(step), 1), 1)
        for first in range(0, len(self.sos), at_once):
            upper, lower = self._around_one[:, :, first : first + at_once, None]
            total *= (_quadratic(upper, step) / _quadratic(lower, step)).prod(axis=0)
        return total if self.causal else total * total.conj()

    @cached_property
    def _around_one(self) -> Floats:
        """Each numerator and denominator in powers of 1/z - 1, as (2, 3, sections)."""
        halves = (self.sos[:, :3].tolist(), self.sos[:, 3:].tolist())
        powers = [[(math.fsum(c), c[1] + 2 * c[2], c[2]) for c in half] for half in halves]
        return np.array(powers).swapaxes(1, 2)


@frozen(eq=False)
class Branches(Step):
    """Two filters on one input: their sum, or as `envelope` the root of their summed squares."""

    parts: tuple[Leaf, Leaf]
    envelope: bool = False

    @property
    def method(self) -> str:
        return method_of(self.parts)

    @property
    def leaves(self) -> tuple[Leaf, ...]:
        return self.parts

    @property
    def order(self) -> int:
        orders = [part.order for part in self.parts]
        return max(orders) if self.method == "fir" else sum(orders)

    @property
    def is_envelope(self) -> bool:
        return self.envelope

    @property
    def reach(self) -> tuple[int, int]:
        first, second = (part.reach for part in self.parts)
        return max(first[0], second[0]), max(first[1], second[1])

    def response(self, cycles_per_sample: Floats) -> Complexes:
        return self._combined(*(part.response(cycles_per_sample) for part in self.parts))

    def on_fft_grid(self, size: int) -> Complexes:
        return self._combined(*(part.on_fft_grid(size) for part in self.parts))

    def _combined(self, first: Complexes, second: Complexes) -> Complexes:
        if self.envelope:
            return np.asarray(np.hypot(abs(first), abs(second)) / math.sqrt(2), complex)
        return first + second


def leaves(steps: Sequence[Step]) -> list[Leaf]:
    return [leaf for step in steps for leaf in step.leaves]


def method_of(steps: Sequence[Step]) -> str:
    return "fir" if all(step.method == "fir" for step in steps) else "iir"


def fir_reach_of(steps: Sequence[Step]) -> tuple[int, int]:
    """The reach of the FIR steps alone, which unlike an IIR step's is exact."""
    return reach_of([step for step in steps if step.method == "fir"])


def response_of(steps: tuple[Step, ...], cycles_per_sample: Floats) -> Complexes:
    total = np.ones(len(cycles_per_sample), complex)
    for step in steps:
        total *= step.response(cycles_per_sample)
    return total


def reach_of(steps: Sequence[Step]) -> tuple[int, int]:
    return sum(step.reach[0] for step in steps), sum(step.reach[1] for step in steps)


def is_symmetric(taps: Floats, sign: int = 1) -> bool:
    """Whether the taps equal their reverse, or with a negative sign its negative."""
    return bool(np.abs(taps - sign * taps[::-1]).max() <= 1e-9 * np.abs(taps).max())


def convolve(first: Floats, second: Floats) -> Floats:
    length = len(first) + len(second) - 1
    size = 1 << length.bit_length()
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size)[:length]


def _quadratic(coefficients: Floats, step: Complexes) -> Complexes:
    constant, linear, square = coefficients
    return np.asarray(constant + step * (linear + square * step))


def _transform(kernel: Floats, advance: int, cycles_per_sample: Floats) -> Complexes:
    """The kernel's Fourier sum, laid out as a square so that few exponentials are needed."""
    width = math.isqrt(len(kernel)) + 1
    square = np.zeros((ceil_div(len(kernel), width), width))
    square.ravel()[: len(kernel)] = kernel
    lags = np.arange(len(square)) * width - advance
    total = np.empty(len(cycles_per_sample), complex)
    for start in range(0, len(total), 256):
        turns = -2j * np.pi * cycles_per_sample[start : start + 256]
        within = np.exp(np.outer(np.arange(width), turns))
        rows = (square @ within.view(np.float64)).view(complex)
        total[start : start + 256] = (rows * np.exp(np.outer(lags, turns))).sum(axis=0)
    return total
