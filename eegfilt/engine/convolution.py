"""Overlap-save convolution of rows with one kernel."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from eegfilt.arrays import Complexes, Floats

FFT_SIZES = sorted(odd << power for odd in (1, 3, 5) for power in range(3, 28))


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


@lru_cache(maxsize=256)
def _frames(overlap: int, n_out: int) -> tuple[int, int]:
    """The cheapest transform size, and how many frames of it cover the output."""

    def cost(plan: tuple[int, int]) -> float:
        size, n_frames = plan
        return n_frames * (size * (math.log2(size) - 3) + 200)

    return min(((s, -(-n_out // (s - overlap))) for s in FFT_SIZES if s > overlap), key=cost)
