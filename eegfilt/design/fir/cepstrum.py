"""Minimum-phase filters by the homomorphic method (Oppenheim and Schafer).

A high-pass has a zero at 0 Hz, whose logarithm makes the result depend on the size of the transform
and on the floor under the magnitude. So each package's choices are followed exactly.
"""

from __future__ import annotations

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.errors import UnfitRateError
from eegfilt.limits import MAX_MINIMUM_PHASE_FFT


def minimum_phase_as_scipy(taps: Floats, half: bool) -> Floats:
    """The minimum-phase taps that SciPy gives; with `half`, for the root of the magnitude."""
    if len(taps) < 3:
        raise UnfitRateError(
            "A minimum-phase filter needs at least 3 taps. Choose a longer filter."
        )
    size = _transform_size(200 * (len(taps) - 1))
    import scipy.fft

    # Where the magnitude is mere rounding, the transform's own rounding shapes the result, and
    # older releases have one that only their own function reproduces.
    if np.lib.NumpyVersion(scipy.__version__) < "1.16.0":
        from scipy.signal import minimum_phase

        return np.asarray(minimum_phase(taps, n_fft=size, half=half), float)
    magnitude = np.abs(scipy.fft.rfft(taps, size))
    magnitude += 1e-7 * magnitude[magnitude > 0].min()
    if half:
        return _with_magnitude(np.sqrt(magnitude), (len(taps) + 1) // 2, middle_weight=0)
    return _with_magnitude(magnitude, len(taps), middle_weight=0)


def minimum_phase_as_firfilt(taps: Floats) -> Floats:
    magnitude = np.abs(np.fft.rfft(taps, _transform_size(1000 * len(taps))))
    return _with_magnitude(np.maximum(magnitude, 1e-8), len(taps), middle_weight=1)


def rough_minimum_phase(taps: Floats) -> Floats:
    """A quick estimate of the minimum-phase taps, good enough to compare delays with."""
    size = 1 << max(8 * len(taps), 4096).bit_length()
    magnitude = np.abs(np.fft.rfft(taps, size))
    return _with_magnitude(np.maximum(magnitude, 1e-8 * magnitude.max()), len(taps), 1)


def _transform_size(at_least: int) -> int:
    size = 1 << (at_least - 1).bit_length()
    if size > MAX_MINIMUM_PHASE_FFT:
        raise UnfitRateError(
            "This filter is too long to turn into a minimum-phase one: that takes a transform of "
            f"{size:,} points, over the limit of {MAX_MINIMUM_PHASE_FFT:,}. Choose wider "
            "transitions, or --method iir --phase forward for a causal filter."
        )
    return size


def _with_magnitude(magnitude: Floats, length: int, middle_weight: int) -> Floats:
    """The minimum-phase taps for a magnitude, which is overwritten."""
    middle = len(magnitude) - 1
    spectrum = np.log(magnitude, out=magnitude).astype(complex)
    cepstrum = np.fft.irfft(spectrum)
    cepstrum[1:middle] *= 2
    cepstrum[middle] *= middle_weight
    cepstrum[middle + 1 :] = 0
    np.exp(np.fft.rfft(cepstrum, out=spectrum), out=spectrum)
    return np.fft.irfft(spectrum, out=cepstrum)[:length].copy()
