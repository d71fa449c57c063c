"""Notches, as MNE's notch_filter places them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from eegfilt.design.bands import Band, Edge
from eegfilt.design.filter import Stage, gain_of
from eegfilt.design.fir.windowed import fir_stage
from eegfilt.design.spec import Choices, FilterSpec
from eegfilt.errors import OptionError, UnfitRateError
from eegfilt.limits import MAX_NOTCHES
from eegfilt.wording import number, series

# Of both sides together, as MNE counts it.
DEFAULT_TRANSITION_HZ = 1.0
# A harmonic counts as removed by another filter below this gain: the 40 dB that --decimate asks.
_REMOVED_GAIN = 0.0101
# Crowded harmonics' stop bands take at most this share of the way to the nearest other notch.
# Chosen on no data, so that most of the spectrum between them stays.
_WIDEST_SHARE = 0.2

# Each notch's frequency, and its stop band's width if that was typed.
_Widths = dict[float, float | None]


def design_notch(choices: Choices, method: str, others: Sequence[Stage]) -> Stage:
    """The stage of all notches. `others` are the filter's other stages."""
    centres, band = _notches(choices, others)
    are_crowded = any(note.code == "harmonics-limited" for note in choices.notices.notes)
    if method == "fir":
        return replace(fir_stage(choices, band, is_notch=True), notch_hz=centres)
    from eegfilt.design.iir.families import design_iir_notches

    return replace(design_iir_notches(choices, band, are_crowded), notch_hz=centres)


def fits_below_nyquist(spec: FilterSpec, hz: float, width_hz: float | None, nyquist: float) -> bool:
    return _edges(spec, hz, width_hz)[1].hz < nyquist


def typed_widths(notch: tuple[float, ...], widths: tuple[float, ...] | None) -> list[float | None]:
    if widths is not None and len(widths) not in (1, len(notch)):
        raise OptionError(
            f"--notch-width has {len(widths)} values for {len(notch)} notches. "
            "Give one width, or one for each."
        )
    return [*(widths or [None])] * (1 if widths and len(widths) > 1 else len(notch))


def _stop_width(hz: float, width_hz: float | None) -> float:
    return hz / 200 if width_hz is None else width_hz


def _edges(spec: FilterSpec, hz: float, width_hz: float | None) -> tuple[Edge, Edge]:
    """The ends of the pass bands below and above one notch."""
    half = _stop_width(hz, width_hz) / 2
    transition = (spec.notch_trans_bandwidth or DEFAULT_TRANSITION_HZ) / 2
    return (
        Edge(hz - half - transition, rising=False).widened(transition),
        Edge(hz + half + transition, rising=True).widened(transition),
    )


def _band(spec: FilterSpec, widths: _Widths) -> Band:
    return Band(tuple(edge for hz in sorted(widths) for edge in _edges(spec, hz, widths[hz])))


def _first_overlap_hz(band: Band) -> float | None:
    pairs = pairwise(band.edges)
    return next((above.hz for below, above in pairs if below.rising and below.hz >= above.hz), None)


def _notches(choices: Choices, others: Sequence[Stage]) -> tuple[tuple[float, ...], Band]:
    typed = choices.take("notch")
    if isinstance(typed, str):
        raise OptionError(
            f"--notch {typed} takes its frequencies from a recording, and there is none here. "
            "Give them in Hz, such as --notch 50."
        )
    choices.take("notch_trans_bandwidth")
    widths = dict(zip(typed, typed_widths(typed, choices.take("notch_width")), strict=True))
    for hz, width in widths.items():
        _check_fits(choices, hz, width)
    if has_harmonics := choices.take("notch_harmonics", False):
        widths = _with_harmonics(choices, widths, others)
    _check_count(len(widths), "List those that you need.")
    band = _band(choices.spec, widths)
    if (overlap_hz := _first_overlap_hz(band)) is None:
        return tuple(sorted(widths)), band
    cause = f"The notches near {number(overlap_hz, 4)} Hz overlap."
    if has_harmonics:
        raise UnfitRateError(
            f"{cause} Choose a smaller --notch-width or --notch-trans-bandwidth, or end the "
            "harmonics below there with --notch-max."
        )
    raise OptionError(f"{cause} Use one notch with a larger --notch-width, or --bandstop.")


def _check_fits(choices: Choices, hz: float, width: float | None) -> None:
    choices.check_below_nyquist("--notch", hz)
    lower, upper = _edges(choices.spec, hz, width)
    if lower.hz <= 0 or upper.hz >= choices.nyquist:
        raise UnfitRateError(
            f"The notch at {number(hz)} Hz and its transitions do not fit between 0 and "
            f"{number(choices.nyquist)} Hz. Choose a smaller --notch-width or "
            "--notch-trans-bandwidth, or a high- or low-pass."
        )


def _check_count(notches: float, advice: str) -> None:
    if notches > MAX_NOTCHES:
        raise UnfitRateError(f"{notches:.0f} notches are over the limit of {MAX_NOTCHES}. {advice}")


def _with_harmonics(choices: Choices, typed: _Widths, others: Sequence[Stage]) -> _Widths:
    """All harmonics if they leave each other room, and otherwise those that matter, narrowed."""
    highest_hz = min(choices.take("notch_max") or math.inf, choices.nyquist)
    if highest_hz < min(typed):
        raise OptionError(
            f"--notch-max {number(highest_hz)} is below the notch at {number(min(typed))} Hz. Give "
            "the highest harmonic in Hz."
        )
    if sum(highest_hz / hz for hz in typed) <= MAX_NOTCHES:
        every = _multiples(choices, typed, highest_hz)
        if _first_overlap_hz(_band(choices.spec, every)) is None:
            return every
    passed_hz = min(highest_hz, _highest_passed_hz(choices, min(typed), others))
    _check_count(sum(passed_hz / hz for hz in typed), "End the harmonics with --notch-max.")
    needed = _multiples(choices, typed, passed_hz)
    changes = []
    if passed_hz < highest_hz:
        changes.append(f"they end at {number(max(needed))} Hz, since the rest is removed anyway")
    if _first_overlap_hz(_band(choices.spec, needed)) is not None:
        needed = _narrowed(needed)
        widest_hz = max(_stop_width(*notch) for notch in needed.items())
        changes.append(f"their stop bands are at most {number(widest_hz, 3)} Hz wide")
    choices.notices.note(
        "harmonics-limited",
        f"At {number(choices.sfreq)} Hz the harmonics would run into each other, so "
        f"{series(changes)}.",
    )
    return needed


def _multiples(choices: Choices, typed: _Widths, highest_hz: float) -> _Widths:
    multiples = {
        round(hz * multiple, 9): width
        for hz, width in typed.items()
        for multiple in range(1, math.floor(round(highest_hz / hz, 9)) + 1)
    } | {round(hz, 9): width for hz, width in typed.items()}
    return {
        hz: width
        for hz, width in multiples.items()
        if fits_below_nyquist(choices.spec, hz, width, choices.nyquist)
    }


def _highest_passed_hz(choices: Choices, lowest_hz: float, others: Sequence[Stage]) -> float:
    """The frequency from which on the other stages, or the new rate, leave nothing."""
    hz = np.geomspace(lowest_hz, choices.nyquist, 2000)
    passed = np.flatnonzero(gain_of(others, hz) > _REMOVED_GAIN)
    first_removed = min(passed.max(initial=-1) + 1, len(hz) - 1)
    return min(float(hz[first_removed]), (choices.spec.new_sfreq or math.inf) / 2)


def _narrowed(widths: _Widths) -> _Widths:
    """The notches, with each width that was not typed limited by the nearest other notch."""
    centres = sorted(widths)
    gaps = [math.inf, *np.diff(centres).tolist(), math.inf]
    narrowed = dict(widths)
    for hz, (below, above) in zip(centres, pairwise(gaps), strict=True):
        if widths[hz] is None:
            narrowed[hz] = min(_stop_width(hz, None), _WIDEST_SHARE * min(below, above))
    return narrowed
