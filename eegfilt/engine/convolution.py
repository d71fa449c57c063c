"""Overlap-save convolution of rows with one kernel."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from eegfilt.accelerator import Kernels, kernels
from eegfilt.arrays import Array, Complexes, Floats

# The compiled transform takes only powers of two.
FFT_SIZES = sorted(
    odd << power for odd in ((1,) if kernels else (1, 3, 5)) for power in range(5, 28)
)
_PHASES = 16


class Convolver:
    def __init__(self, kernel: Floats) -> None:
        self._kernel = kernel
        self._spectrum = lru_cache(maxsize=4)(self._transform)

    def valid(self, n_rows: int, n_out: int, fill: Callable[[Floats], None]) -> Floats:
        """`fill` supplies the (n_rows, n_out + taps - 1) samples that the output depends on."""
        overlap = len(self._kernel) - 1
        size, n_frames = _frames(overlap, n_out)
        hop = size - overlap
        samples = np.empty((n_rows, n_frames * hop + overlap))
        fill(samples[:, : n_out + overlap])
        samples[:, n_out + overlap :] = 0
        row_bytes, sample_bytes = samples.strides
        strides = row_bytes, hop * sample_bytes, sample_bytes
        spectra = np.fft.rfft(as_strided(samples, (n_rows, n_frames, size), strides))
        spectra *= self._spectrum(size)
        reused = samples[:, None, :] if n_frames == 1 else None
        frames = np.fft.irfft(spectra, size, norm="forward", out=reused)
        return frames[:, :, overlap:].reshape(n_rows, -1)[:, :n_out]

    def _transform(self, size: int) -> Complexes:
        return np.fft.rfft(self._kernel, size, norm="forward")


class _CompiledConvolver(Convolver):
    def __init__(self, kernel: Floats, kernels: Kernels) -> None:
        super().__init__(kernel)
        self._kernels = kernels
        self._response = lru_cache(maxsize=4)(self._polyphase_response)

    def valid(self, n_rows: int, n_out: int, fill: Callable[[Floats], None]) -> Floats:
        overlap = len(self._kernel) - 1
        size, _ = _frames(overlap, n_out)
        samples = np.empty((n_rows, n_out + overlap))
        fill(samples)
        roots = _bins(size)[1].view(np.float64)
        self._kernels.convolve(samples, self._response(size), roots, overlap)
        return samples[:, :n_out]

    def _polyphase_response(self, size: int) -> Floats:
        """Per bin, the 31 diagonals of the matrix from the input's 16 phases to the output's."""
        bins, roots = _bins(size)
        phases = np.zeros((size // _PHASES, _PHASES))
        phases.ravel()[: len(self._kernel)] = self._kernel / (2 * len(phases))
        spectra = np.fft.rfft(phases, axis=0)[bins]
        # Going back by phases is going forward by the rest of a period, one step later.
        delayed = spectra[:, 1:] * roots
        response = np.zeros((len(bins), 2, 2 * _PHASES))
        for index, part in enumerate((np.real, np.imag)):
            response[:, index, : _PHASES - 1] = part(delayed)
            response[:, index, _PHASES - 1 : -1] = part(spectra)
        return response.reshape(len(bins), -1)


def convolver_for(kernel: Floats) -> Convolver:
    return _CompiledConvolver(kernel, kernels) if kernels else Convolver(kernel)


@lru_cache(maxsize=32)
def _bins(size: int) -> tuple[Array, Complexes]:
    """The lower half of a phase's bins in bit-reversed order, then the middle one; their roots."""
    bins = np.zeros(1, int)
    while 2 * len(bins) < size // _PHASES:
        bins = np.concatenate([2 * bins, 2 * bins + 1])
    bins = np.append(bins, len(bins))
    return bins, np.exp(-1j * np.pi * bins[:, None] / bins[-1])


@lru_cache(maxsize=256)
def _frames(overlap: int, n_out: int) -> tuple[int, int]:
    """The cheapest transform size, and how many frames of it cover the output."""

    def cost(plan: tuple[int, int]) -> float:
        size, n_frames = plan
        return n_frames * (size * (math.log2(size) - 3) + 200)

    return min(((s, -(-n_out // (s - overlap))) for s in FFT_SIZES if s > overlap), key=cost)
