"""The conventions of pyntbci's filter bank, which are the defaults of `eegfilt bank`."""

from __future__ import annotations

from eegfilt.design.spec import AUTO, Choices, FilterSpec


def bank_defaults(spec: FilterSpec) -> dict[str, object]:
    """An IIR filter of the lowest order that loses at most 3 dB in the band."""
    return {} if spec.method == "fir" else {"method": "iir", "order": AUTO}


def follows_pyntbci(choices: Choices) -> bool:
    return bool(choices.spec.band)


def stop_edges(low_hz: float, high_hz: float, nyquist: float) -> tuple[float, float]:
    """2 Hz below the band and 7 Hz above it, as far as there is room."""
    return max(low_hz - 2, 0.1) if low_hz > 0.1 else low_hz / 2, min(high_hz + 7, nyquist)


def pad_samples(n_sections: int) -> int:
    """Three times the number of polynomial coefficients, as scipy.signal.filtfilt pads."""
    return 3 * (2 * n_sections + 1)


def has_two_ripples(choices: Choices, family: str) -> bool:
    """Whether the order is found for a loss of 3 dB, and the filter then designed with 0.5 dB."""
    return follows_pyntbci(choices) and family == "cheby1" and choices.spec.ripple is None
