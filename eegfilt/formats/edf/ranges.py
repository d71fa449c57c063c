"""Chooses the physical range of an output signal, so that nothing is clipped."""

from __future__ import annotations

from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_DOWN, ROUND_FLOOR
from functools import lru_cache

from eegfilt.formats.edf.fields import fit_number
from eegfilt.formats.edf.header import Signal, Variant
from eegfilt.model import units

_OTHER_UNITS = {
    "V": ("uV", "mV", "V"),
    "T": ("fT", "pT", "nT", "uT"),
    "T/m": ("fT/cm", "pT/cm", "nT/cm"),
}


@lru_cache(maxsize=1024)
def expected_range(signal: Signal, variant: Variant, keeps_offset: bool) -> Signal | None:
    """A range as fine as the input's that the output will very probably fit.

    It does not depend on the samples, so the file can be written in one sweep.
    """
    low, high = variant.digital_range
    ends = [float(signal.physical_min), float(signal.physical_max)]
    texts = [fit_number(end) for end in ends]
    is_centred = abs(sum(ends)) <= 0.1 * abs(ends[1] - ends[0])
    if not (keeps_offset or is_centred):
        half = (ends[1] - ends[0]) / 2
        texts = [fit_number(-half, ROUND_DOWN), fit_number(half, ROUND_DOWN)]
    elif [text and float(text) for text in texts] != ends:
        return None
    elif "e" not in (signal.physical_min + signal.physical_max).lower():
        texts = [signal.physical_min, signal.physical_max]
    if texts[0] is None or texts[1] is None or texts[0] == texts[1]:
        return None
    if 2 * (signal.digital_max - signal.digital_min) > high - low:
        low, high = signal.digital_min, signal.digital_max
    return replace(
        signal, physical_min=texts[0], physical_max=texts[1], digital_min=low, digital_max=high
    )


def fitted_range(
    signal: Signal, variant: Variant, lowest: float, highest: float, new_unit: bool
) -> Signal | None:
    """The finest range that holds the values, with the signal's polarity; None if none does.

    The unit changes if `new_unit` allows the usual one, or if eight characters cannot do without.
    """
    si = units.in_si(signal.unit)
    others = _OTHER_UNITS[si[1]] if si else ()
    in_order = (*others, signal.unit) if new_unit and si and si[0] == 1 else (signal.unit, *others)
    fits = [fit for unit in in_order if (fit := _fitted_in(unit, signal, variant, lowest, highest))]

    def wastes_digits(fit: Signal) -> bool:
        span = (highest - lowest) * units.factor_between(signal.unit, fit.unit)
        return 0 < 16 * span < abs(float(fit.physical_max) - float(fit.physical_min))

    return min(fits, key=wastes_digits, default=None)


def whole_number_range(
    signal: Signal, variant: Variant, lowest: float, highest: float
) -> Signal | None:
    """A range with a step of exactly one, for trigger codes and counts; None if none fits."""
    low, high = variant.digital_range
    shift = 0 if low <= lowest and highest <= high else int(lowest) - low
    texts = fit_number(low + shift), fit_number(high + shift)
    if highest > high + shift or texts[0] is None or texts[1] is None:
        return None
    return replace(
        signal, physical_min=texts[0], physical_max=texts[1], digital_min=low, digital_max=high
    )


def _fitted_in(
    unit: str, signal: Signal, variant: Variant, lowest: float, highest: float
) -> Signal | None:
    factor = units.factor_between(signal.unit, unit)
    lowest, highest = lowest * factor, highest * factor
    if lowest == highest:
        lowest, highest = lowest - 1, highest + 1
    bottom, top = fit_number(lowest, ROUND_FLOOR), fit_number(highest, ROUND_CEILING)
    if bottom is None or top is None:
        return None
    if signal.gain < 0:
        bottom, top = top, bottom
    low, high = variant.digital_range
    return replace(
        signal, unit=unit, physical_min=bottom, physical_max=top, digital_min=low, digital_max=high
    )
