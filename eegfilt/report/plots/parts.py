"""What the figures have in common."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from eegfilt.arrays import Array, Floats
from eegfilt.design.filter import Filter
from eegfilt.report import phrases
from eegfilt.report.items import AppliedStage, applied_stage
from eegfilt.report.text import headline
from eegfilt.wording import count, number, printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, GREY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "0.55"
_PALETTE = (BLUE, RED, GREEN, ORANGE, "#cc79a7", "#56b4e9")
WIDTH_INCHES = 7.5
PLAIN_NUMBERS = FuncFormatter(lambda value, _: number(value, 10).replace("-", "−"))
_TITLE_COLUMNS = 100
_BUCKETS = 1500


def new_figure(height_inches: float, title_lines: Iterable[str]) -> Figure:
    lines = [part for line in title_lines for part in textwrap.wrap(line, _TITLE_COLUMNS)]
    figure = Figure(figsize=(WIDTH_INCHES, height_inches + 0.16 * len(lines)))
    figure.suptitle("\n".join(lines))
    return figure


def filter_title(designed: Filter) -> list[str]:
    like = designed.main_stage.like
    return [
        *(capitalised(stage_line(applied_stage(stage))) for stage in designed.stages),
        f"Sampled at {number(designed.sfreq, 9)} Hz" + (f", as in {like}" if like else ""),
    ]


def stage_line(stage: AppliedStage) -> str:
    if stage.role:
        return f"{stage.role} low-pass, -6 dB at {phrases.frequencies(stage)}"
    line = f"{headline(stage)}, {_steepness(stage)}"
    if len(notches := stage.notch_hz or ()) > 2:
        span = f"{len(notches)} notches from {number(notches[0])} to {number(notches[-1])} Hz"
        line = span + line[line.index(f", {phrases.design_name(stage)}") :]
    return line


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def palette(n_lines: int) -> list[Any]:
    """A colour for each of several lines, which run from dark to light if they are many."""
    if n_lines <= len(_PALETTE):
        return list(_PALETTE[:n_lines])
    return list(colormaps["viridis"](np.linspace(0, 0.9, n_lines)))


def _steepness(stage: AppliedStage) -> str:
    if taps := stage.order.length_samples:
        return count(taps, "tap")
    return phrases.final_slope(stage) or f"order {stage.order.order} in all"


def label(text: str, most: int = 24) -> str:
    """A user's text, on one line and short enough to fit."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def legend_below(figure: Figure, columns: int = 4) -> None:
    """Add one legend for all panels, outside them so that it hides no data."""
    handles = {
        text: handle
        for axes in figure.axes
        if not axes.get_legend()
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if handles:
        figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=columns)


def log_frequency_axis(axes: Axes, low_hz: float, high_hz: float) -> None:
    axes.set(xscale="log", xlim=(low_hz, high_hz), xlabel="Frequency (Hz)")
    decades = np.log10(high_hz / low_hz)
    has_short_labels = low_hz > 1e-3 and high_hz < 1e4
    has_room = axes.get_position().width / decades > (0.14 if has_short_labels else 0.22)
    steps = (1, 2, 5) if has_room or decades < 2 else (1,)
    axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=12))
    axes.xaxis.set_major_formatter(PLAIN_NUMBERS)
    axes.xaxis.set_minor_locator(LogLocator(subs=range(2, 10), numticks=12))
    axes.xaxis.set_minor_formatter(NullFormatter())


def draw_samples(axes: Axes, start: float, step: float, values: Floats, **style: Any) -> None:
    """Draw evenly spaced samples; of a long run, only those that shape its outline."""
    kept = np.arange(len(values))
    if len(values) > 4 * _BUCKETS:
        kept = extremes(values, np.linspace(0, len(values), _BUCKETS + 1).astype(int))
    axes.plot(start + step * kept, values[kept], **style)


def extremes(values: Floats, limits: Array) -> Array:
    """Where the lowest and highest value lie between each two limits, and both ends."""
    found = [limits[0], limits[-1] - 1]
    for start, stop in pairwise(np.unique(limits)):
        found += [start + values[start:stop].argmin(), start + values[start:stop].argmax()]
    return np.unique(found)


def time_unit(longest_s: float) -> tuple[float, str]:
    """What turns seconds into the unit that suits an axis, and the axis's label."""
    return (1.0, "Time (s)") if longest_s >= 1 else (1e3, "Time (ms)")
