"""A signal's values between its samples, as matrix products.

A *run* of neighbouring output samples is a window of the input times a matrix of weights. The
matrix depends only on where the run starts between two input samples. With a simple ratio of rates
those places repeat, and their matrices are kept. With any other, a matrix is interpolated from
those for a few places. Only output samples are ever computed.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegfilt.accelerator import kernels
from eegfilt.arrays import Array, Floats, ceil_div
from eegfilt.design.resampling import Sinc
from eegfilt.engine.fir import aligned
from eegfilt.engine.signals import Padded, Rows, Signal

_COMPILED_RUN = 8
_MOST_KEPT_WEIGHTS = 2**19
# Interpolated weights are used as they are made, in lots that the cache holds.
_WEIGHTS_PER_LOT = 2**16
_INTERPOLATION_ERROR = 1e-8


class Resampler(ABC):
    """Computes output sample k at input position `first + k * step`."""

    def __init__(self, sinc: Sinc, first: Fraction, step: Fraction, run: int) -> None:
        self.reach = sinc.reach
        self._sinc, self._first, self.step, self._run = sinc, first, step, run
        self._width = _window_width(sinc, step, run)
        # How many rows it is worth giving it at once.
        self.rows_per_call = 1

    @property
    def least_samples(self) -> int:
        """About how many numbers it holds for each row, however few outputs are asked for."""
        return self._width + math.ceil(self._outputs_per_unit * (1 + self.step))

    def read(self, signal: Signal, origin: int, rows: Rows, outputs: range) -> Floats:
        """These output samples, from a signal whose first sample is at position `origin`."""
        size = self._outputs_per_unit
        units = range(outputs.start // size, ceil_div(outputs.stop, size))
        # Whole units are computed, with zeros for the input that only unwanted outputs need.
        start = self._window_start(units.start * size)
        stop = self._window_start(units.stop * size - self._run) + self._width + 1
        first = self._window_start(outputs.start)
        last = self._window_start(outputs.stop - 1) + 2 * self.reach
        samples = np.empty((len(rows), stop - start))
        samples[:, : first - start] = samples[:, last - start :] = 0
        padded = Padded(signal, "reflect", self.reach)
        padded.fill(rows, first - origin, samples[:, first - start : last - start])
        out = np.empty((len(rows), len(units), size))
        self._compute(samples, units, out)
        return out.reshape(len(rows), -1)[:, outputs.start % size :][:, : len(outputs)]

    @property
    @abstractmethod
    def _outputs_per_unit(self) -> int:
        """How many outputs are always computed together: a period, or a run."""

    @abstractmethod
    def _compute(self, samples: Floats, units: range, out: Floats) -> None:
        """Fill `out`, (rows, units, outputs), from samples that start with the first window."""

    def _position(self, output: int) -> Fraction:
        return self._first + output * self.step

    def _window_start(self, output: int) -> int:
        return math.floor(self._position(output)) + 1 - self.reach

    def _matrix(self, fraction: float) -> Floats:
        """The weights for a run that starts this far after an input sample."""
        positions = self.reach - 1 + fraction + np.arange(self._run) * float(self.step)
        return self._sinc.weights(np.arange(self._width, dtype=np.float64)[:, None] - positions)


class _Periodic(Resampler):
    """A resampler for a simple ratio, whose runs repeat from one period to the next."""

    def __init__(self, sinc: Sinc, first: Fraction, step: Fraction, run: int, period: int) -> None:
        super().__init__(sinc, first, step, run)
        self._period = period
        # The last run overlaps the one before, if runs do not divide the period.
        outputs = [min(output, period - run) for output in range(0, period, run)]
        # For each run of a period: where its window starts, and its first output.
        self._places = np.array(
            [(self._window_start(at) - self._window_start(0), at) for at in outputs], np.int32
        )
        matrix = lru_cache(self._matrix)
        self._matrices = aligned((len(outputs), self._width, run))
        self._matrices[...] = [matrix(float(self._position(at) % 1)) for at in outputs]

    @property
    def _outputs_per_unit(self) -> int:
        return self._period

    def _compute(self, samples: Floats, units: range, out: Floats) -> None:
        stride = int(self._period * self.step)
        if kernels:
            weights, flat = self._matrices.reshape(len(self._places), -1), out.reshape(len(out), -1)
            kernels.resample(samples, weights, self._places, flat, stride, self._period)
            return
        windows = sliding_window_view(samples, self._width, axis=1)
        for (offset, output), matrix in zip(self._places, self._matrices, strict=True):
            own = windows[:, offset::stride][:, : len(units)]
            np.matmul(own, matrix, out=out[:, :, output : output + self._run])


class _Interpolated(Resampler):
    """A resampler for any ratio: a run's matrix is a Chebyshev series in where the run starts."""

    def __init__(self, sinc: Sinc, first: Fraction, step: Fraction, run: int) -> None:
        super().__init__(sinc, first, step, run)
        # Rows share the cost of making the matrices.
        self.rows_per_call = 12 if self._width < _WEIGHTS_PER_LOT // 4 else 1
        # The error of such a series for a sinusoid at the kernel's cutoff.
        turn, count = math.pi / sinc.spacing / 4, 2
        while 2 * turn**count / math.factorial(count) > _INTERPOLATION_ERROR:
            count += 1
        self._degrees = np.arange(count)
        fractions = (1 + np.cos(np.linspace(0, np.pi, count))) / 2
        matrices = np.array([self._matrix(fraction).ravel() for fraction in fractions])
        self._series = np.linalg.inv(self._polynomials(fractions)) @ matrices

    @property
    def _outputs_per_unit(self) -> int:
        return self._run

    def _compute(self, samples: Floats, units: range, out: Floats) -> None:
        # Counting from an exact position keeps rounding from adding up over a long recording.
        fraction = float(self._position(units.start * self._run) % 1)
        positions = fraction + np.arange(len(units)) * float(self._run * self.step)
        starts = positions.astype(int)
        polynomials = self._polynomials(positions - starts)
        size = max(_WEIGHTS_PER_LOT // self._series.shape[1], 1)
        for first in range(0, len(units), size):
            lot = slice(first, first + size)
            self._apply(samples, starts[lot], polynomials[lot] @ self._series, out[:, lot])

    def _apply(self, samples: Floats, starts: Array, weights: Floats, out: Floats) -> None:
        """Compute runs that each have a matrix of their own."""
        if kernels and self._run == _COMPILED_RUN:
            flat = out.reshape(len(out), -1)
            places = np.column_stack([starts, np.arange(len(starts)) * self._run]).astype(np.int32)
            kernels.resample(samples, weights, places, flat, 1, flat.shape[1])
            return
        windows = sliding_window_view(samples, self._width, axis=1).swapaxes(0, 1)[starts]
        np.matmul(windows, weights.reshape(-1, self._width, self._run), out=out.swapaxes(0, 1))

    def _polynomials(self, fractions: Floats) -> Floats:
        return np.cos(np.arccos(2 * fractions - 1)[:, None] * self._degrees)


@lru_cache(maxsize=4)
def resampler_for(sinc: Sinc, first: Fraction, step: Fraction) -> Resampler:
    # For BLAS a longer run makes a more efficient product, though more of its weights are zero.
    run = _COMPILED_RUN if kernels else 16 * math.ceil(1 / step)
    width = _window_width(sinc, step, run)
    # BLAS takes the windows where they lie only if they do not overlap.
    least_outputs = 4 * run if kernels else width / step
    period = step.denominator * math.ceil(least_outputs / step.denominator)
    if period * width <= _MOST_KEPT_WEIGHTS:
        return _Periodic(sinc, first, step, run, period)
    return _Interpolated(sinc, first, step, max(min(run, _WEIGHTS_PER_LOT // width), 1))


def _window_width(sinc: Sinc, step: Fraction, run: int) -> int:
    return 2 * sinc.reach + math.ceil((run - 1) * step)
