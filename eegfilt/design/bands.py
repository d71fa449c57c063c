"""The band that the typed frequencies describe, and the edges at which the gain changes."""

from __future__ import annotations

from eegfilt.design.spec import Choices
from eegfilt.errors import OptionError
from eegfilt.frozen import frozen
from eegfilt.wording import number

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
