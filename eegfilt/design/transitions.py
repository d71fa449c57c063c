"""Transition bands around the typed frequencies."""

from __future__ import annotations

from itertools import pairwise

from eegfilt.design.bands import BANDSTOP, Band, Edge
from eegfilt.design.spec import AUTO, DESIGN, Choices
from eegfilt.errors import OptionError, UnfitRateError
from eegfilt.wording import flag, number

# Sums such as 49.7 + 0.3 miss a limit by rounding alone.
_SLACK_HZ = 1e-9


def automatic_width(hz: float, room_hz: float) -> float:
    """A transition's default width (Widmann et al., 2015), as far as there is room."""
    return min(max(hz / 4, 2.0), room_hz)


def width_option(edge: Edge) -> str:
    return "l_trans_bandwidth" if edge.rising else "h_trans_bandwidth"


def with_transitions(choices: Choices, band: Band, centred: bool = False) -> Band:
    """Add transitions beside the typed frequencies, or if `centred` around them."""
    if stopband := choices.take("stopband"):
        return _with_stopband(choices, band, stopband)
    widths = _widths(choices, band, centred)
    edges = [
        edge.centred(edge.hz, width) if centred else edge.widened(width)
        for edge, width in zip(band.edges, widths, strict=True)
    ]
    return check_transitions(choices, Band(tuple(edges)))


def check_transitions(choices: Choices, band: Band) -> Band:
    for edge in band.edges:
        low, high = edge.transition
        if low < -_SLACK_HZ or high > choices.nyquist + _SLACK_HZ:
            limit = "0 Hz" if low < 0 else f"half the sampling rate ({number(choices.nyquist)} Hz)"
            raise (OptionError if low < 0 else UnfitRateError)(
                f"The transition band from {number(low)} to {number(high)} Hz reaches past "
                f"{limit}. Choose a narrower {flag(width_option(edge))}, or move the frequency."
            )
        if edge.width_hz <= 0:
            raise OptionError(
                f"The transition band at {number(edge.hz)} Hz has no width. "
                f"Choose a wider {flag(width_option(edge))}."
            )
    for lower, upper in pairwise(band.edges):
        if lower.transition[1] > upper.transition[0] + _SLACK_HZ:
            raise OptionError(
                f"The transition bands at {number(lower.hz)} and {number(upper.hz)} Hz overlap. "
                "Choose narrower --l-trans-bandwidth and --h-trans-bandwidth, or a wider band."
            )
    return band


def unfitted_widths(choices: Choices, band: Band) -> list[float]:
    """Each edge's typed or automatic width, whatever room the other edge leaves it."""
    typed = [choices.take(width_option(edge), AUTO) for edge in band.edges]
    return [
        _automatic(choices, band, edge) if width == AUTO else float(width)
        for edge, width in zip(band.edges, typed, strict=True)
    ]


def _widths(choices: Choices, band: Band, centred: bool) -> list[float]:
    widths = unfitted_widths(choices, band)
    if len(band.edges) == 1 or not (centred or band.kind == BANDSTOP):
        return widths
    # These transitions point at each other, so automatic ones shrink until both fit.
    gap = band.edges[1].hz - band.edges[0].hz
    if sum(widths) < gap:
        return widths
    typed = [choices.take(width_option(edge), AUTO) for edge in band.edges]
    if AUTO in typed:
        choices.depart(DESIGN, "the transition bands were narrowed to fit the band")
    fixed = sum(float(width) for width in typed if width != AUTO)
    share = max(gap - fixed, gap / 100) / (typed.count(AUTO) + 1)
    return [min(w, share) if t == AUTO else w for w, t in zip(widths, typed, strict=True)]


def _automatic(choices: Choices, band: Band, edge: Edge) -> float:
    # MNE gives a band-stop's edges the room that lies behind them, not before.
    looks_down = edge.rising != (band.kind == BANDSTOP)
    room = edge.hz if looks_down else choices.nyquist - edge.hz
    if choices.spec.cutoff in ("half-amplitude", "half-power"):
        room = min(edge.hz, choices.nyquist - edge.hz)
    return automatic_width(edge.hz, room)


def _with_stopband(choices: Choices, band: Band, stopband: tuple[float, float]) -> Band:
    (low, high), (stop_low, stop_high) = band.hz, stopband
    if not (stop_low < low and high < stop_high <= choices.nyquist):
        raise UnfitRateError(
            f"--stopband {number(stop_low)} {number(stop_high)} must lie outside --band "
            f"{number(low)} {number(high)}, and not above {number(choices.nyquist)} Hz. Move it."
        )
    return Band((Edge(low, True, low, stop_low), Edge(high, False, high, stop_high)))
