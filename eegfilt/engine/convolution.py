"""Overlap-save convolution of rows with one kernel."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegfilt.accelerator import Kernels, kernels
from eegfilt.arrays import Array, Complexes, Floats

# The compiled transform takes only powers of two.
FFT_SIZES = sorted(
    odd << power for odd in ((1,) if kernels else (1, 3, 5)) for power in range(5, 28)
)
_LANES = 8


class Convolver:
    def __init__(self, kernel: Floats) -> None:
        self._kernel = kernel
        self._responses: dict[int, Array] = {}

    def valid(self, n_rows: int, n_out: int, fill: Callable[[Floats], None]) -> Floats:
        """`fill` supplies the (n_rows, n_out + taps - 1) samples that the output depends on."""
        overlap = len(self._kernel) - 1
        size, n_frames = _frames(overlap, n_out)
        hop = size - overlap
        samples = _aligned((n_rows, n_frames * hop + overlap))
        fill(samples[:, : n_out + overlap])
        samples[:, n_out + overlap :] = 0
        if n_frames == 1:
            self._convolve_circularly(samples)
            return samples[:, overlap : overlap + n_out]
        frames = _aligned((n_rows, n_frames, size))
        frames[...] = sliding_window_view(samples, size, axis=1)[:, ::hop]
        self._convolve_circularly(frames.reshape(-1, size))
        samples[:, : n_frames * hop].reshape(n_rows, n_frames, hop)[...] = frames[:, :, overlap:]
        return samples[:, :n_out]

    def _response(self, size: int) -> Array:
        """Only a few sizes are ever cheapest for one kernel, so all are kept."""
        if size not in self._responses:
            self._responses[size] = self._transform(size)
        return self._responses[size]

    def _convolve_circularly(self, frames: Floats) -> None:
        spectra = np.fft.rfft(frames)
        spectra *= self._response(frames.shape[1])
        np.fft.irfft(spectra, norm="forward", out=frames)

    def _transform(self, size: int) -> Array:
        return np.fft.rfft(self._kernel, size, norm="forward")


class _CompiledConvolver(Convolver):
    def __init__(self, kernel: Floats, kernels: Kernels) -> None:
        super().__init__(kernel)
        self._kernels = kernels

    def _convolve_circularly(self, frames: Floats) -> None:
        size = frames.shape[1]
        self._kernels.convolve(frames, self._response(size), _bins(size)[1].view(np.float64))

    def _transform(self, size: int) -> Array:
        """Laid out as `Response` in convolve.c."""
        bins, _ = _bins(size)
        phases = np.zeros((size // _LANES, _LANES))
        phases.ravel()[: len(self._kernel)] = self._kernel / (2 * len(phases))
        spectra, twiddles = np.fft.rfft(phases, axis=0), _roots(bins / 2, bins[-1])
        response = _aligned((len(bins), 2, 2, 2 * _LANES))
        for half, (own, sign) in enumerate(((spectra[bins], 1), (spectra[-1 - bins].conj(), -1))):
            # Going back by phases is going forward by the rest of a period, one step later.
            diagonals = np.hstack([own[:, 1:] * (sign * twiddles), own, twiddles])
            response[:, 0, half], response[:, 1, half] = diagonals.real, diagonals.imag
        return response.reshape(len(bins), -1)


def convolver_for(kernel: Floats) -> Convolver:
    return _CompiledConvolver(kernel, kernels) if kernels else Convolver(kernel)


@lru_cache(maxsize=32)
def _bins(size: int) -> tuple[Array, Complexes]:
    """The lower half of a phase's bins in bit-reversed order, then the middle one; their roots."""
    bins = np.zeros(1, int)
    while 2 * len(bins) < size // (2 * _LANES):
        bins = np.concatenate([2 * bins, 2 * bins + 1])
    bins = np.append(bins, len(bins))
    return bins, _roots(bins, bins[-1])


def _roots(bins: Array, middle: int) -> Complexes:
    return np.asarray(np.exp(-1j * np.pi * bins[:, None] / middle), complex)


def _aligned(shape: tuple[int, ...]) -> Floats:
    """Empty, and starting on a cache line, which a whole vector then never straddles."""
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

    return min(((s, -(-n_out // (s - overlap))) for s in FFT_SIZES if s > overlap), key=cost)
