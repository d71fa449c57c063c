"""What a filter becomes at another sampling rate: a slower channel's, or a decimated one."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

from eegfilt.design.build import design
from eegfilt.design.filter import Filter
from eegfilt.design.measure import decibels, peak_gain
from eegfilt.design.spec import FREQUENCY_OPTIONS, SHAPES, FilterSpec
from eegfilt.errors import OptionError
from eegfilt.wording import number, numbers

ALIAS_ATTENUATION_DB = 40.0
# A filter that is designed for exactly that figure misses it by rounding alone.
_SLACK_DB = 1e-3


def design_for_slower_rate(spec: FilterSpec, sfreq: float) -> tuple[Filter | None, list[str]]:
    """As much of the filter as the rate can hold, and the names of the parts left out."""
    if spec.band and spec.band[1] >= sfreq / 2:
        from eegfilt.design.like.pyntbci import bank_defaults

        (low, high), method = spec.band, spec.method or bank_defaults(spec).get("method")
        spec = replace(spec, band=None, stopband=None, l_freq=low, h_freq=high, method=method)
    if spec.time_constant and any(getattr(spec, name) for name in FREQUENCY_OPTIONS):
        spec = replace(spec, time_constant_phase=spec.coupling_phase)
    # The fastest rate has vouched for every option; here some lose their purpose.
    spec = replace(spec, inherited=frozenset(spec.given()), is_reduced=True)
    spec, notches = _without_high_notches(spec, sfreq)
    for reduced, part in ((spec, []), _without_upper_edge(spec)):
        with suppress(OptionError):
            return design(reduced, sfreq), [*part, *notches]
    return None, []


def _without_high_notches(spec: FilterSpec, sfreq: float) -> tuple[FilterSpec, list[str]]:
    if not isinstance(spec.notch, tuple):
        return spec, []
    from eegfilt.design.notch import fits_below_nyquist, typed_widths

    widths = dict(zip(spec.notch, typed_widths(spec.notch, spec.notch_width), strict=True))
    kept = {
        hz: width for hz, width in widths.items() if fits_below_nyquist(spec, hz, width, sfreq / 2)
    }
    if len(kept) == len(widths):
        return spec, []
    kept_widths = tuple(width for width in kept.values() if width is not None)
    spec = replace(spec, notch=tuple(kept) or None, notch_width=kept_widths or None)
    return spec, [f"the notch at {numbers(hz for hz in widths if hz not in kept)} Hz"]


def _without_upper_edge(spec: FilterSpec) -> tuple[FilterSpec, list[str]]:
    if spec.bandstop or (spec.l_freq or 0) > (spec.h_freq or math.inf):
        return replace(spec, bandstop=None, l_freq=None, h_freq=None), ["the band-stop"]
    name = f"the {number(spec.h_freq)} Hz low-pass" if spec.h_freq else "the low-pass"
    # A smoothing shape with no edge left is no filter, though a notch beside it still is one.
    shape = spec.fir_design if spec.l_freq or spec.fir_design not in SHAPES else None
    spec = replace(spec, h_freq=None, sigma=None, fwhm=None, points=None, fir_design=shape)
    return replace(spec, slope=spec.slope and spec.slope[:1]), [name]


def alias_attenuation_db(designed: Filter, factor: int) -> float:
    """The least loss at any frequency that keeping one sample in `factor` would fold back."""
    nyquist = designed.sfreq / 2
    return -sum(decibels(peak_gain(stage, nyquist / factor, nyquist)) for stage in designed.stages)


def allows_decimation(designed: Filter, factor: int) -> bool:
    if designed.has_envelope:
        return False
    return alias_attenuation_db(designed, factor) >= ALIAS_ATTENUATION_DB - _SLACK_DB


def check_decimation(spec: FilterSpec, designed: Filter, factor: int) -> None:
    if allows_decimation(designed, factor):
        return
    new_nyquist = designed.sfreq / 2 / factor
    if designed.has_envelope:
        raise OptionError(
            f"--decimate {factor} would cause aliasing, since no filter follows --envelope. Use "
            f"--resample {number(2 * new_nyquist, 12)}, which has a low-pass of its own."
        )
    # Rounded down, so that it never reads as the figure that is needed.
    reached_db = math.floor(100 * max(alias_attenuation_db(designed, factor), 0)) / 100
    raise OptionError(
        f"--decimate {factor} would cause aliasing: the filter attenuates frequencies above "
        f"{number(new_nyquist)} Hz by only {number(reached_db)} dB, and "
        f"{ALIAS_ATTENUATION_DB:.0f} dB are needed. "
        f"{_lowpass_advice(spec, designed.sfreq, factor)} "
        f"Or use --resample {number(2 * new_nyquist, 12)}, which has a low-pass of its own."
    )


def _lowpass_advice(spec: FilterSpec, sfreq: float, factor: int) -> str:
    for base, suffix in ((spec, ""), (FilterSpec(), " with the default design")):
        for fraction in (0.8, 0.75, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2):
            hz = float(f"{fraction * sfreq / 2 / factor:.2g}")
            try:
                if hz > (base.l_freq or 0) and allows_decimation(
                    design(replace(base, h_freq=hz), sfreq), factor
                ):
                    return f"A low-pass of --h-freq {number(hz)}{suffix} would do."
            except OptionError:
                break
    return "Choose a smaller factor."
