"""Applies FIR steps, by overlap-save convolution."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from threading import Lock

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegfilt.accelerator import Kernels, kernels
from eegfilt.arrays import Array, Floats, ceil_div
from eegfilt.design.steps import FirStep
from eegfilt.engine.signals import Held, Padded, Rows, Signal

# The compiled transform takes only powers of two, from 256.
FFT_SIZES = sorted(
    odd << power
    for odd in ((1,) if kernels else (1, 3, 5))
    for power in range(8 if kernels else 5, 28)
)
_LANES = _LEAF = 8
_TWISTED_AT_ONCE = 2**16


class Convolver:
    """One kernel, applied with NumPy's FFT."""

    def __init__(self, kernel: Floats) -> None:
        self._kernel = kernel
        self._responses: dict[int, Array] = {}
        self._transforming = Lock()

    def valid(self, n_rows: int, n_out: int, fill: Callable[[Floats], None]) -> Floats:
        """Convolve the (n_rows, n_out + taps - 1) samples that `fill` supplies, to n_out each."""
        overlap = len(self._kernel) - 1
        size, n_frames = _frames(overlap, n_out)
        hop = size - overlap
        width = n_frames * hop + overlap
        # Each row starts on a cache line, and not a power of two after the one before.
        n_lines = ceil_div(width, _LANES)
        odd_n_lines = n_lines | 1
        samples = aligned((n_rows, odd_n_lines * _LANES))[:, :width]
        fill(samples[:, : n_out + overlap])
        samples[:, n_out + overlap :] = 0
        if n_frames == 1:
            self._convolve_frames(samples)
            return samples[:, overlap : overlap + n_out]
        self._convolve_overlapping(samples, size, hop)
        return samples[:, :n_out]

    def _response(self, size: int) -> Array:
        """The transformed kernel. Only a few sizes are ever cheapest, so all are kept."""
        with self._transforming:
            if size not in self._responses:
                self._responses[size] = self._transform(size)
        return self._responses[size]

    def _convolve_frames(self, frames: Floats) -> None:
        spectra = np.fft.rfft(frames)
        spectra *= self._response(frames.shape[1])
        np.fft.irfft(spectra, norm="forward", out=frames)

    def _convolve_overlapping(self, samples: Floats, size: int, hop: int) -> None:
        """Filter frames that start `hop` apart, and put their valid outputs at the rows' starts."""
        frames = sliding_window_view(samples, size, axis=1)[:, ::hop].copy()
        self._convolve_frames(frames.reshape(-1, size))
        valid = frames[:, :, -hop:]
        samples[:, : valid[0].size].reshape(valid.shape)[...] = valid

    def _transform(self, size: int) -> Array:
        return np.fft.rfft(self._kernel, size, norm="forward")


class _CompiledConvolver(Convolver):
    """One kernel, applied by convolve.h."""

    def __init__(self, kernel: Floats, kernels: Kernels) -> None:
        super().__init__(kernel)
        self._kernels = kernels

    def _convolve_frames(self, frames: Floats) -> None:
        size = frames.shape[1]
        self._kernels.convolve_frames(frames, self._response(size), _roots(size))

    def _convolve_overlapping(self, samples: Floats, size: int, hop: int) -> None:
        frame = aligned((1, size))
        self._kernels.convolve_overlapping(samples, self._response(size), _roots(size), frame, hop)

    def _transform(self, size: int) -> Array:
        """The kernel's transform, laid out as `Response` in convolve.h."""
        half = size // 2
        values = self._values_at_zeros(half)
        leaves = _turns(half // _LEAF)[half // _LEAF :].reshape(-1, _LANES) / 4
        response = aligned((len(leaves), 2, _LEAF + 1, _LANES))
        # One term at a time, since a long kernel's temporaries would be a job's peak of memory.
        for term in range(_LEAF):
            zeros = leaves - term / _LEAF
            own = values[np.rint(0.25 - zeros * half).astype(int) % half]
            response[:, 0, term], response[:, 1, term] = own.real, own.imag
        roots = np.exp(2j * np.pi * leaves)
        response[:, 0, _LEAF], response[:, 1, _LEAF] = roots.real, roots.imag
        return response.reshape(len(leaves), -1)

    def _values_at_zeros(self, half: int) -> Array:
        """The kernel's value at each zero of z^half - i. Number m is at (1/4 - m) / half turns."""
        low, high = self._kernel[:half], self._kernel[half:]
        values = np.zeros(half, complex)
        values.real[: len(low)] = low
        values.imag[: len(high)] = high
        for start in range(0, len(low), _TWISTED_AT_ONCE):
            stop = min(start + _TWISTED_AT_ONCE, len(low))
            values[start:stop] *= np.exp(1j * np.pi / (2 * half) * np.arange(start, stop))
        return np.fft.fft(values, norm="forward", out=values)


def convolver_for(kernel: Floats) -> Convolver:
    return _CompiledConvolver(kernel, kernels) if kernels else Convolver(kernel)


def _turns(n_leaves: int) -> Floats:
    """The angles of convolve.h's roots, in turns, down to the blocks of that level."""
    levels = [np.zeros(1), np.array([1 / 8])]
    while len(levels[-1]) < n_leaves:
        levels.append((levels[-1][:, None] / 2 - [0, 1 / 4]).ravel())
    return np.concatenate(levels)


@lru_cache(maxsize=32)
def _roots(size: int) -> Floats:
    """convolve.h's roots, as rows of a real and an imaginary part."""
    roots = np.exp(2j * np.pi * _turns(size // (4 * _LEAF))[:, None])
    return np.asarray(roots, complex).view(np.float64)


def aligned(shape: tuple[int, ...]) -> Floats:
    """An empty array that starts on a cache line, which a whole vector then never straddles."""
    count = math.prod(shape)
    memory = np.empty(count + _LANES)
    start = -memory.__array_interface__["data"][0] // memory.itemsize % _LANES
    return memory[start : start + count].reshape(shape)


@lru_cache(maxsize=256)
def _frames(overlap: int, n_out: int) -> tuple[int, int]:
    """The cheapest transform size, and how many frames of it cover the output."""

    def cost(plan: tuple[int, int]) -> float:
        size, n_frames = plan
        return n_frames * (size * (math.log2(size) - 3) + 200)

    return min(((s, ceil_div(n_out, s - overlap)) for s in FFT_SIZES if s > overlap), key=cost)


# --- A signal after a FIR step.


def fir_signal(inner: Signal, step: FirStep) -> Signal:
    width = (min(len(step.taps), inner.length) if step.limited_pad else len(step.taps)) - 1
    period = 2 * (inner.length - 1)
    if step.pad == "reflect" and not step.limited_pad and 0 < 2 * period < len(step.kernel):
        return _Folded(inner, step)
    return Convolved(
        Padded(inner, step.pad, width), _convolver(step), len(step.kernel), step.advance
    )


class Convolved(Signal):
    """A signal convolved with a kernel. `padded` must reach as far as the kernel does."""

    def __init__(self, padded: Signal, convolver: Convolver, n_taps: int, advance: int) -> None:
        self._padded = padded
        self._convolver = convolver
        self._lead = n_taps - 1 - advance
        self.length = padded.length

    def read(self, rows: Rows, start: int, stop: int) -> Floats:
        def fill(out: Floats) -> None:
            self._padded.fill(rows, start - self._lead, out)

        return self._convolver.valid(len(rows), stop - start, fill)


class _Folded(Signal):
    """A segment far shorter than the kernel, at a cost that follows the segment's length.

    Repeated odd reflection rises by a constant from one period to the next. So taps that are a
    period apart can be added together, and what the rise contributes is one number per row.
    """

    def __init__(self, inner: Signal, step: FirStep) -> None:
        self._inner = inner
        self._step = step
        self.length = inner.length

    def read(self, rows: Rows, start: int, stop: int) -> Floats:
        period = 2 * (self.length - 1)
        convolver, weight_of_rise = _folded(self._step, period)
        whole = Held(self._inner.read(rows, 0, self.length))
        rise = 2 * (whole.values[:, -1:] - whole.values[:, :1])
        folded = Convolved(Padded(whole, "reflect", period), convolver, period, period // 2)
        out = folded.read(rows, start, stop)
        out += weight_of_rise * rise
        return out


@lru_cache(maxsize=32)
def _convolver(step: FirStep) -> Convolver:
    return convolver_for(step.kernel)


@lru_cache(maxsize=8)
def _folded(step: FirStep, period: int) -> tuple[Convolver, float]:
    laps, within = np.divmod(np.arange(len(step.kernel)) - step.advance + period // 2, period)
    kernel = np.asarray(np.bincount(within, step.kernel, period), float)
    return convolver_for(kernel), -float((laps * step.kernel).sum())
