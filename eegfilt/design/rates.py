"""What a filter becomes at another sampling rate: a slower channel's, or a decimated one."""

from __future__ import annotations

from dataclasses import replace

from eegfilt.design.build import design
from eegfilt.design.filter import Filter
from eegfilt.design.measure import decibels, peak_gain
from eegfilt.design.notch import fits_below_nyquist, typed_widths
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import OptionError
from eegfilt.wording import number, numbers

ALIAS_ATTENUATION_DB = 40.0


def fit_to_slower_rate(spec: FilterSpec, sfreq: float) -> tuple[FilterSpec, list[str]]:
    """The spec without the low-pass and notches that the rate cannot hold, and their names."""
    dropped = []
    if spec.band and spec.band[1] >= sfreq / 2:
        spec = replace(spec, band=None, stopband=None, l_freq=spec.band[0], h_freq=spec.band[1],
                       method=spec.method or "iir")  # fmt: skip
    is_lowpass = spec.h_freq and (spec.l_freq or 0) < spec.h_freq
    if is_lowpass and spec.h_freq and not _holds_lowpass(spec, spec.h_freq, sfreq):
        dropped.append(f"the {number(spec.h_freq)} Hz low-pass")
        spec = replace(spec, h_freq=None)
    if isinstance(spec.notch, tuple):
        widths = dict(zip(spec.notch, typed_widths(spec.notch, spec.notch_width), strict=True))
        kept = {hz: w for hz, w in widths.items() if fits_below_nyquist(hz, w, sfreq / 2)}
        if len(kept) < len(widths):
            dropped.append(f"the notch at {numbers(hz for hz in widths if hz not in kept)} Hz")
            kept_widths = tuple(width for width in kept.values() if width is not None)
            spec = replace(spec, notch=tuple(kept) or None, notch_width=kept_widths or None)
    # The fastest rate has vouched for every option; here some have lost their purpose.
    return replace(spec, inherited=frozenset(spec.given())), dropped


def _holds_lowpass(spec: FilterSpec, h_freq: float, sfreq: float) -> bool:
    width = spec.h_trans_bandwidth if isinstance(spec.h_trans_bandwidth, float) else 0.0
    return h_freq < sfreq / 2 and h_freq + width <= sfreq / 2


def alias_attenuation_db(designed: Filter, factor: int) -> float:
    """The least loss at any frequency that keeping one sample in `factor` would fold back."""
    nyquist = designed.sfreq / 2
    return -sum(decibels(peak_gain(stage, nyquist / factor, nyquist)) for stage in designed.stages)


def allows_decimation(designed: Filter, factor: int) -> bool:
    return alias_attenuation_db(designed, factor) >= ALIAS_ATTENUATION_DB


def check_decimation(spec: FilterSpec, designed: Filter, factor: int) -> None:
    if allows_decimation(designed, factor):
        return
    new_nyquist = designed.sfreq / 2 / factor
    raise OptionError(
        f"--decimate {factor} would cause aliasing: the filter attenuates frequencies above "
        f"{number(new_nyquist)} Hz by only {max(alias_attenuation_db(designed, factor), 0):.0f} "
        "dB, "
        f"and {ALIAS_ATTENUATION_DB:.0f} dB are needed. "
        f"{_lowpass_advice(spec, designed.sfreq, factor)}"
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
