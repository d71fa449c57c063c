"""A filter's responses, in frequency and in time."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eegfilt.arrays import Array, Floats
from eegfilt.design.bands import BANDPASS, Band
from eegfilt.design.filter import Filter
from eegfilt.design.measure import HALF_AMPLITUDE, gain_curve, group_delay_s, measure
from eegfilt.frozen import frozen
from eegfilt.report.items import applied_stage
from eegfilt.report.plots import parts
from eegfilt.report.probe import probe
from eegfilt.wording import number

# The share of the response's length, either side of its peak, that counts as the spike.
_SPIKE = 0.02
_MOST_MARKERS = 70


def design_figure(designed: Filter) -> Figure:
    impulse, step, first = _time_responses(designed)
    whole, narrow = whole_view(designed), narrow_view(designed)
    centre = _centre(impulse)
    tail = _height_outside(impulse, _spike(impulse))
    has_spike = 1e-13 < tail / np.abs(impulse).max() < 0.2
    wanted = {
        "narrow": narrow is not None,
        "ripple": any(kind == PASS_BAND for kind, _, _ in bands(designed)),
        "phase": delay_varies(designed) or shared_delay_s(designed) != 0,
        "delay": delay_varies(designed),
    }
    in_frequency = [name for name, is_wanted in wanted.items() if is_wanted]
    in_time = ["centre", "impulse"] if has_spike else ["impulse"]
    rows = _in_pairs(["magnitude", *in_frequency], 0) + _in_pairs([*in_time, "step"], -1)
    figure = parts.new_figure(0.4 + 2.2 * len(rows), parts.filter_title(designed))
    panels = figure.subplot_mosaic(rows)
    draw_magnitude(panels["magnitude"], designed, whole, "Magnitude")
    if narrow:
        draw_magnitude(panels["narrow"], designed, narrow, "Magnitude, in detail")
    _draw_in_time(panels["impulse"], impulse, first, designed.sfreq, "Impulse response")
    if has_spike:
        title = "Impulse response, at its peak"
        _draw_in_time(
            panels["centre"], impulse[centre], first + centre.start, designed.sfreq, title
        )
        panels["impulse"].set_title("Impulse response, magnified")
        # Where the other panel shows the ringing, this one is for the slow part beyond it.
        limit = 2 * max(min(tail, _height_outside(impulse, centre)), tail / 10)
        panels["impulse"].set_ylim(-limit, limit)
    _draw_in_time(panels["step"], step, first, designed.sfreq, "Step response")
    passes_one_band = [stage.band.kind for stage in designed.stages] == [BANDPASS]
    view = passing_view(designed, narrow if narrow and passes_one_band else whole)
    if "ripple" in panels:
        draw_ripple(panels["ripple"], designed)
    if "phase" in panels:
        draw_phase(panels["phase"], designed, view)
    if "delay" in panels:
        draw_group_delay(panels["delay"], designed, view)
    parts.legend_below(figure)
    return figure


def _in_pairs(names: list[str], wide: int) -> list[list[Any]]:
    """Rows of two panels. Of an odd number, the one at index `wide` has a row to itself."""
    if len(names) % 2:
        names.insert(wide, names[wide])
    return [names[first : first + 2] for first in range(0, len(names), 2)]


def _time_responses(designed: Filter) -> tuple[Floats, Floats, int]:
    """The impulse and step responses as far as the filter reaches, and their first sample."""
    response, lead = probe(designed, np.ones(1))
    after, before = designed.reach
    margin = max((after + before) // 40, 3)
    padded = np.pad(response, margin)
    shown = slice(lead - before, lead + after + 2 * margin + 1)
    return padded[shown], padded.cumsum()[shown], -before - margin


def _height_outside(impulse: Floats, part: slice) -> float:
    return float(np.abs(np.delete(impulse, part)).max(initial=0.0))


def _spike(impulse: Floats) -> slice:
    peak, half = int(np.abs(impulse).argmax()), int(_SPIKE * len(impulse))
    return slice(max(peak - half, 0), peak + half + 1)


def _centre(impulse: Floats) -> slice:
    sizes = np.abs(impulse)
    first, last = np.flatnonzero(sizes > 0.03 * sizes.max())[[0, -1]]
    margin = max((last - first) // 4, 15)
    return slice(max(first - margin, 0), last + margin + 1)


def _draw_in_time(axes: Axes, values: Floats, first: int, sfreq: float, title: str) -> None:
    scale, time_label = parts.time_unit(max(-first, first + len(values)) / sfreq)
    parts.draw_samples(
        axes,
        scale * first / sfreq,
        scale / sfreq,
        values,
        color=parts.BLUE,
        marker="." if len(values) <= _MOST_MARKERS else "",
    )
    axes.set(title=title, xlabel=time_label, ylabel="Amplitude (input = 1)")
    axes.locator_params(axis="x", nbins=6)


# --- The panels of a design that have frequency along them.

PASS_BAND, STOP_BAND = "Pass band", "Stop band"
_SHADES = {PASS_BAND: parts.GREEN, STOP_BAND: parts.RED}
# Where less gets through, the delay swings wildly and affects nothing.
_DELAY_SHOWN_ABOVE_DB = -20
_POINTS = 700


@frozen
class View:
    """A range of frequencies to draw."""

    low_hz: float
    high_hz: float
    logarithmic: bool = False

    def grid(self) -> Floats:
        spaced = np.geomspace if self.logarithmic else np.linspace
        return np.asarray(spaced(self.low_hz, self.high_hz, _POINTS), float)

    def set_up(self, axes: Axes) -> None:
        if self.logarithmic:
            parts.log_frequency_axis(axes, self.low_hz, self.high_hz)
        else:
            axes.set(xlim=(self.low_hz, self.high_hz), xlabel="Frequency (Hz)")
            axes.locator_params(axis="x", nbins=7)


def whole_view(designed: Filter) -> View:
    nyquist = designed.sfreq / 2
    edges = [edge.hz for stage in designed.stages for edge in stage.band.edges]
    lowest = min(filter(None, edges + _cutoffs(designed)), default=nyquist)
    return View(lowest / 10, nyquist, True) if lowest < nyquist / 15 else View(0.0, nyquist)


def narrow_view(designed: Filter) -> View | None:
    """A view around the first notch or band that is too narrow to read from the whole view."""
    for stage in designed.stages:
        for below, above in pairwise(stage.band.edges):
            low, high = below.transition[0], above.transition[1]
            if 0 < high - low < 0.25 * high or stage.notch_hz:
                return View(max(2 * low - high, 0.0), min(2 * high - low, designed.sfreq / 2))
    return None


def passing_view(designed: Filter, view: View) -> View:
    """The part of a view in which the phase and the delay are drawn, with a margin."""
    hz, passes = _where_passing(designed, view)
    return replace(view, high_hz=min(1.25 * float(hz[passes][-1]) or view.high_hz, view.high_hz))


def magnitude(designed: Filter, view: View) -> tuple[Floats, Floats]:
    """Frequencies, and the gain at each in dB."""
    hz = _frequencies(designed, view)
    return hz, _gain_db(designed, hz)


def draw_magnitude(axes: Axes, designed: Filter, view: View, title: str) -> None:
    hz, gain_db = magnitude(designed, view)
    for kind, low, high in bands(designed):
        axes.axvspan(low, high, color=_SHADES[kind], alpha=0.13, linewidth=0, label=kind)
    axes.plot(hz, gain_db, color=parts.BLUE)
    # One stage's cutoff is none of the whole filter's where another stage attenuates too.
    cutoffs = np.array([f for f in _cutoffs(designed) if view.low_hz <= f <= view.high_hz])
    levels = _gain_db(designed, cutoffs)
    if (true := np.abs(levels - 20 * math.log10(HALF_AMPLITUDE)) < 0.25).any():
        name = "Half amplitude (−6 dB)"
        axes.plot(cutoffs[true], levels[true], "o", color=parts.RED, markersize=4, label=name)
    view.set_up(axes)
    floor = max(_floor_db(designed), min(gain_db.min() - 3, -12))
    top = max(gain_db.max(), 0)
    axes.set(title=title, ylabel="Gain (dB)", ylim=(floor, top + 0.06 * (top - floor)))


def draw_ripple(axes: Axes, designed: Filter) -> None:
    """Draw the gain in the pass bands alone, on a scale that fits it."""
    passing = [(low, high) for kind, low, high in bands(designed) if kind == PASS_BAND]
    lowest, highest = passing[0][0], passing[-1][1]
    view = View(lowest, highest, logarithmic=0 < lowest < highest / 15)
    hz = np.union1d(_frequencies(designed, view), passing)
    inside = np.any([(hz >= low) & (hz <= high) for low, high in passing], axis=0)
    gain_db = np.where(inside, _gain_db(designed, hz), np.nan)
    axes.axhline(0, color=parts.GREY, linewidth=0.6)
    axes.plot(hz, gain_db, color=parts.BLUE, linewidth=0.8, label="_gain")
    view.set_up(axes)
    axes.yaxis.set_major_formatter(parts.PLAIN_NUMBERS)
    largest = number(np.nanmax(np.abs(gain_db)), 2)
    axes.set(title=f"Pass band: within {largest} dB", ylabel="Gain (dB)")


def draw_phase(axes: Axes, designed: Filter, view: View) -> None:
    hz, passes = _where_passing(designed, view)
    degrees, shown = np.full(len(hz), np.nan), np.flatnonzero(passes)
    for run in np.split(shown, np.flatnonzero(np.diff(shown) > 1) + 1):
        degrees[run] = np.degrees(_unwrapped_phase(designed, hz[run]))
    axes.plot(hz, degrees, color=parts.BLUE)
    view.set_up(axes)
    axes.yaxis.set_major_formatter(parts.PLAIN_NUMBERS)
    title = f"Phase (gain above −{-_DELAY_SHOWN_ABOVE_DB} dB)"
    if not delay_varies(designed):
        title = f"Phase: a delay of {number(1e3 * shared_delay_s(designed), 5)} ms"
    axes.set(title=title, ylabel="Phase (degrees)")


def shared_delay_s(designed: Filter) -> float:
    """The delay of the stages that delay all frequencies alike."""
    delays = (measure(stage).delay for stage in designed.stages)
    return sum(delay.seconds for delay in delays if delay.at_hz is None)


def delay_varies(designed: Filter) -> bool:
    return any(measure(stage).delay.at_hz is not None for stage in designed.stages)


def _unwrapped_phase(designed: Filter, hz: Floats) -> Floats:
    """The phase over one band that passes, counted from where the band is least delayed."""
    response, delay_s = designed.response(hz), _delay_s(designed, hz)
    angles, gains = np.angle(response), np.abs(response)
    # A long delay turns the phase many times between two points. The delay tells how many.
    expected = -np.pi * np.diff(hz) * (delay_s[1:] + delay_s[:-1])
    phase = np.concatenate([[0.0], np.cumsum(expected + _wrapped(np.diff(angles) - expected))])
    anchor = int(np.argmin(np.where(gains >= 0.9 * gains.max(), delay_s, np.inf)))
    linear = -2 * np.pi * hz[anchor] * shared_delay_s(designed)
    return np.asarray(phase - phase[anchor] + linear + _wrapped(angles[anchor] - linear))


def _wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def _where_passing(designed: Filter, view: View) -> tuple[Floats, Array]:
    hz, gain_db = magnitude(designed, view)
    return hz, gain_db > min(gain_db.max(), 0) + _DELAY_SHOWN_ABOVE_DB


def draw_group_delay(axes: Axes, designed: Filter, view: View) -> None:
    hz, passes = _where_passing(designed, view)
    delay_ms = np.full(len(hz), np.nan)
    delay_ms[passes] = 1e3 * _delay_s(designed, hz[passes])
    axes.plot(hz, delay_ms, color=parts.BLUE)
    view.set_up(axes)
    title = f"Group delay (gain above −{-_DELAY_SHOWN_ABOVE_DB} dB)"
    axes.set(title=title, ylabel="Delay (ms)")
    sizes = np.abs(delay_ms[passes])
    low, high = min(delay_ms[passes].min(), 0), max(delay_ms[passes].max(), 0)
    if sizes.max() > 50 * np.quantile(sizes, 0.1):
        linear_up_to = max(np.quantile(sizes, 0.1), sizes.max() / 1e4)
        axes.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(linear_up_to)))
        axes.yaxis.set_major_formatter(parts.PLAIN_NUMBERS)
        axes.set(ylim=(2 * low, 2 * high), ylabel="Delay (ms, logarithmic)")
    else:
        margin = 0.08 * (high - low) or 1.0
        axes.set_ylim(low - margin, high + margin)


def bands(designed: Filter) -> list[tuple[str, float, float]]:
    """The bands that the report states: what every stage passes, and what any stops."""
    stages = [measure(stage).band for stage in designed.stages]
    # A filter whose gain falls steadily, as a Butterworth filter's does, has no pass-band edges.
    has_pass_band = all(applied_stage(s).cutoff.passband_edges_hz for s in designed.stages)
    nyquist = designed.sfreq / 2
    ends = {hz for band in stages for edge in band.edges for hz in edge.transition}
    limits = sorted({0.0, nyquist, *(hz for hz in ends if 0 < hz < nyquist)})

    def kind_between(limit: tuple[float, float]) -> str | None:
        kinds = {_kind_at(band, sum(limit) / 2) for band in stages}
        if STOP_BAND in kinds:
            return STOP_BAND
        return PASS_BAND if has_pass_band and None not in kinds else None

    runs = ((kind, list(run)) for kind, run in groupby(pairwise(limits), kind_between))
    return [(kind, run[0][0], run[-1][1]) for kind, run in runs if kind]


def _kind_at(band: Band, hz: float) -> str | None:
    below = [edge for edge in band.edges if edge.transition[0] < hz][-1:]
    above = [edge for edge in band.edges if edge.transition[0] >= hz][:1]
    if not band.edges or (below and hz < below[0].transition[1]):
        return None
    if below[0].rising if below else band.passes_dc:
        return PASS_BAND
    return STOP_BAND if all(edge.stop_hz is not None for edge in below + above) else None


def _cutoffs(designed: Filter) -> list[float]:
    return [hz for stage in designed.stages for hz in measure(stage).half_amplitude_hz]


def _frequencies(designed: Filter, view: View) -> Floats:
    """The view's grid, with the extremes of the gain, which an even grid would miss."""
    grid = view.grid()
    found = [grid, np.array(_cutoffs(designed))]
    for stage in designed.stages:
        hz, gains = gain_curve(stage)
        found.append(hz[parts.extremes(gains, np.searchsorted(hz, grid))])
    every = np.unique(np.concatenate(found))
    return every[(every >= view.low_hz) & (every <= view.high_hz)]


def _gain_db(designed: Filter, hz: Floats) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(np.abs(designed.response(hz)), 1e-15)))


def _floor_db(designed: Filter) -> float:
    attenuation = max(measure(stage).attenuation_db or 0.0 for stage in designed.stages)
    return -min(max(attenuation + 35, 80.0), 240.0)


def _delay_s(designed: Filter, hz: Floats) -> Floats:
    total = np.zeros(len(hz))
    for stage in designed.stages:
        delay = measure(stage).delay
        total += delay.seconds if delay.at_hz is None else group_delay_s(stage, hz)
    return total
