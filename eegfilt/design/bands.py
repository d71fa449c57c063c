"""The bands that the typed frequencies describe, and the transitions around them."""

from __future__ import annotations

from itertools import pairwise

from eegfilt.design.spec import AUTO, DESIGN, Choices
from eegfilt.errors import OptionError, UnfitRateError
from eegfilt.frozen import frozen
from eegfilt.wording import flag, number

LOWPASS, HIGHPASS, BANDPASS, BANDSTOP = "lowpass", "highpass", "bandpass", "bandstop"
# Of a response that never crosses one half, whether or not it is flat.
ALLPASS = "allpass"


@frozen
class Edge:
    """One change of gain. A design that promises no pass or stop band leaves those out."""

    hz: float
    # The pass band lies above it.
    rising: bool
    pass_hz: float | None = None
    stop_hz: float | None = None
    typed_width_hz: float | None = None

    @property
    def towards_stop(self) -> int:
        return -1 if self.rising else 1

    @property
    def transition(self) -> tuple[float, float]:
        """The lower and the upper end of its transition band."""
        ends = [self.hz if hz is None else hz for hz in (self.pass_hz, self.stop_hz)]
        return min(ends), max(ends)

    @property
    def width_hz(self) -> float:
        low, high = self.transition
        return high - low

    @property
    def middle_hz(self) -> float:
        return sum(self.transition) / 2

    def widened(self, width_hz: float) -> Edge:
        """The edge with a transition of this width, and `hz` as its pass-band edge."""
        stop_hz = self.hz + self.towards_stop * width_hz
        return Edge(self.hz, self.rising, self.hz, stop_hz, width_hz)

    def centred(self, middle_hz: float, width_hz: float) -> Edge:
        half = self.towards_stop * width_hz / 2
        return Edge(self.hz, self.rising, middle_hz - half, middle_hz + half, width_hz)


@frozen
class Band:
    """A pattern of pass and stop bands. Its edges ascend, and rise and fall in turn."""

    edges: tuple[Edge, ...]

    @property
    def kind(self) -> str:
        if not self.edges:
            return ALLPASS
        if self.passes_dc == self.passes_nyquist:
            return BANDSTOP if self.passes_dc else BANDPASS
        if len(self.edges) > 1:
            return "multiband"
        return LOWPASS if self.passes_dc else HIGHPASS

    @property
    def passes_dc(self) -> bool:
        return not self.edges or not self.edges[0].rising

    @property
    def passes_nyquist(self) -> bool:
        return not self.edges or self.edges[-1].rising

    @property
    def hz(self) -> list[float]:
        return [edge.hz for edge in self.edges]


def band_between(low_hz: float | None, high_hz: float | None) -> Band:
    rising = [Edge(low_hz, rising=True)] if low_hz else []
    return Band((*rising, *([Edge(high_hz, rising=False)] if high_hz else [])))


def stop_between(low_hz: float, high_hz: float) -> Band:
    return Band((Edge(low_hz, rising=False), Edge(high_hz, rising=True)))


def typed_band(choices: Choices) -> Band | None:
    low, high = choices.take("l_freq"), choices.take("h_freq")
    for name in ("band", "bandstop"):
        if pair := choices.take(name):
            if low or high:
                raise OptionError(
                    f"--{name} cannot be combined with --l-freq or --h-freq. Use --notch for a "
                    "narrow stop band, or pipe the output into a second run."
                )
            choices.check_below_nyquist(f"--{name}", pair[1])
            return band_between(*pair) if name == "band" else stop_between(*pair)
    for option, hz in (("--h-freq", high), ("--l-freq", low)):
        choices.check_below_nyquist(option, hz or 0)
    if low and high and low >= high:
        return _reversed_band(choices, low, high)
    return band_between(low, high) if low or high else None


def _reversed_band(choices: Choices, low: float, high: float) -> Band:
    if low == high:
        raise OptionError(
            f"--l-freq and --h-freq are both {number(low)} Hz, which leaves no band. "
            f"Move them apart, or use --notch {number(low)} to remove that frequency."
        )
    choices.notices.warn(
        "reversed-band",
        f"--l-freq {number(low)} is above --h-freq {number(high)}, which makes a band-stop "
        f"filter. Swap them for a band-pass, or write --bandstop {number(high)} {number(low)}.",
    )
    return stop_between(high, low)


# --- Transition bands around the typed frequencies.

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
