"""Notches, as MNE's notch_filter places them."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

from eegfilt.design.bands import Band, Edge
from eegfilt.design.filter import Stage
from eegfilt.design.fir.windowed import fir_stage
from eegfilt.design.spec import Choices
from eegfilt.errors import OptionError, UnfitRateError
from eegfilt.limits import MAX_NOTCHES
from eegfilt.wording import number

TRANSITION_HZ = 0.5


def design_notch(choices: Choices, method: str) -> Stage:
    centres, band = _notches(choices)
    if method == "fir":
        return replace(fir_stage(choices, band, is_notch=True), notch_hz=centres)
    from eegfilt.design.iir.families import design_iir_notches

    return replace(design_iir_notches(choices, band), notch_hz=centres)


def fits_below_nyquist(hz: float, width_hz: float | None, nyquist: float) -> bool:
    return hz + _stop_width(hz, width_hz) / 2 + TRANSITION_HZ < nyquist


def typed_widths(notch: tuple[float, ...], widths: tuple[float, ...] | None) -> list[float | None]:
    if widths is not None and len(widths) not in (1, len(notch)):
        raise OptionError(
            f"--notch-width has {len(widths)} values for {len(notch)} notches. "
            "Give one width, or one for each."
        )
    return [*(widths or [None])] * (1 if widths and len(widths) > 1 else len(notch))


def _stop_width(hz: float, width_hz: float | None) -> float:
    return hz / 200 if width_hz is None else width_hz


def _notches(choices: Choices) -> tuple[tuple[float, ...], Band]:
    typed = choices.take("notch")
    if isinstance(typed, str):
        raise OptionError(
            f"--notch {typed} takes its frequencies from a recording, and there is none here. "
            "Give them in Hz, such as --notch 50."
        )
    widths = dict(zip(typed, typed_widths(typed, choices.take("notch_width")), strict=True))
    for hz, width in widths.items():
        _check_fits(choices, hz, width)
    if choices.take("notch_harmonics", False):
        widths = _with_harmonics(widths, choices.nyquist)
    _check_count(len(widths))
    edges: list[Edge] = []
    for hz in sorted(widths):
        half = _stop_width(hz, widths[hz]) / 2
        edges.append(Edge(hz - half - TRANSITION_HZ, rising=False).widened(TRANSITION_HZ))
        edges.append(Edge(hz + half + TRANSITION_HZ, rising=True).widened(TRANSITION_HZ))
    for below, above in pairwise(edges):
        if below.rising and below.hz >= above.hz:
            raise (UnfitRateError if choices.spec.notch_harmonics else OptionError)(
                f"The notches near {number(above.hz, 4)} Hz overlap. Use one notch with a larger "
                "--notch-width, or --bandstop."
            )
    return tuple(sorted(widths)), Band(tuple(edges))


def _check_fits(choices: Choices, hz: float, width: float | None) -> None:
    choices.check_below_nyquist("--notch", hz)
    too_low = hz - _stop_width(hz, width) / 2 - TRANSITION_HZ <= 0
    if too_low or not fits_below_nyquist(hz, width, choices.nyquist):
        raise UnfitRateError(
            f"The notch at {number(hz)} Hz and its transitions do not fit between 0 and "
            f"{number(choices.nyquist)} Hz. Choose a smaller --notch-width, or a high- or low-pass."
        )


def _check_count(notches: float) -> None:
    if notches > MAX_NOTCHES:
        raise UnfitRateError(
            f"{notches:.0f} notches are over the limit of {MAX_NOTCHES}. List those that you need."
        )


def _with_harmonics(widths: dict[float, float | None], nyquist: float) -> dict[float, float | None]:
    _check_count(sum(nyquist / hz for hz in widths))
    harmonics = {
        round(hz * multiple, 9): width
        for hz, width in widths.items()
        for multiple in range(1, math.ceil(nyquist / hz))
    } | {round(hz, 9): width for hz, width in widths.items()}
    return {hz: width for hz, width in harmonics.items() if fits_below_nyquist(hz, width, nyquist)}
