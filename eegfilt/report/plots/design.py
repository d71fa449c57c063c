"""A filter's responses, in frequency and in time."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eegfilt.arrays import Floats
from eegfilt.design.bands import BANDPASS
from eegfilt.design.filter import Filter
from eegfilt.report.plots import parts
from eegfilt.report.plots.frequency import (
    PASS_BAND,
    bands,
    delay_varies,
    draw_group_delay,
    draw_magnitude,
    draw_phase,
    draw_ripple,
    narrow_view,
    passing_view,
    shared_delay_s,
    whole_view,
)
from eegfilt.report.probe import probe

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
