"""The conventions of pyntbci's filter bank, which are the defaults of `eegfilt bank`."""

from __future__ import annotations

from eegfilt.design.spec import AUTO, PRESETS, Choices, FilterSpec


def bank_defaults(spec: FilterSpec) -> dict[str, str]:
    """The defaults of a band: an IIR filter of the lowest order that loses at most 3 dB in it.

    Under --like they are the package's, as far as the other options allow.
    """
    if spec.method == "fir" or (spec.like and PRESETS[spec.like].defaults is None):
        return {}
    if not spec.like or _has_specification(spec):
        return {"method": "iir", "order": AUTO}
    is_iir = spec.order or spec.iir_type or spec.phase == "forward"
    return {"method": "iir"} if is_iir else {}


def _has_specification(spec: FilterSpec) -> bool:
    """Whether an option was given that only an automatic order would use."""
    widths = {spec.l_trans_bandwidth, spec.h_trans_bandwidth} - {None, AUTO}
    return bool(
        spec.stopband
        or (spec.ripple and spec.iir_type not in ("cheby1", "ellip"))
        or (spec.attenuation and spec.iir_type not in ("cheby2", "ellip"))
        or (widths and (spec.method or spec.iir_type))
    )


def follows_pyntbci(choices: Choices) -> bool:
    return bool(choices.spec.band)


def stop_edges(low_hz: float, high_hz: float, nyquist: float) -> tuple[float, float]:
    """The default stop edges: 2 Hz below the band and 7 Hz above it, as far as there is room."""
    return max(low_hz - 2, 0.1) if low_hz > 0.1 else low_hz / 2, min(high_hz + 7, nyquist)


def pad_samples(n_sections: int) -> int:
    """The padding of scipy.signal.filtfilt: three times the number of polynomial coefficients."""
    return 3 * (2 * n_sections + 1)


def has_two_ripples(choices: Choices, family: str) -> bool:
    """Whether the order is found for a loss of 3 dB, and the filter then designed with 0.5 dB."""
    return follows_pyntbci(choices) and family == "cheby1" and choices.spec.ripple is None
