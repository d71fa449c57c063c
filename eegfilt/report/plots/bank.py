"""A filter bank: the magnitude of every band, and a stretch of one channel in each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eegfilt.arrays import ceil_div
from eegfilt.design.filter import GABOR, Filter
from eegfilt.report import phrases
from eegfilt.report.items import applied_stage
from eegfilt.report.plots import parts, traces
from eegfilt.report.plots.frequency import View, magnitude
from eegfilt.report.plots.sampling import Run, Trace
from eegfilt.wording import count, number, series

_FLOOR_DB = -60
# More bands than this are drawn as the rows of one image.
_MOST_TRACES = 12
_IMAGE_COLUMNS = 1500


def bank_figure(run: Run, filters: Sequence[Filter], bands: Sequence[Trace]) -> Figure:
    names, colours = list(map(_name, filters)), parts.palette(len(filters))
    is_many = len(bands) > _MOST_TRACES
    rows = [1.0, 4.0] if is_many else [1.0] * (len(bands) + 1)
    heights = [2.4, 0.75 * sum(rows) + 0.8]
    figure = parts.new_figure(sum(heights) + 0.3, _title(run, filters))
    upper, lower = figure.subfigures(2, squeeze=False, height_ratios=heights).flat
    _draw_magnitudes(upper.subplots(), filters, colours)
    first, *panels = lower.subplots(len(rows), sharex=True, height_ratios=rows)
    traces.draw_trace(first, run, bands[0], bands[0].before, parts.GREY)
    first.set_ylabel(traces.axis_label("Before", bands[0]), fontsize=8)
    scales = "" if is_many else ", each on its own scale"
    first.set_title(f"{parts.label(bands[0].channel.name)} and its bands{scales}")
    if is_many:
        _draw_image(panels[0], bands, names, run.stretch())
    else:
        for axes, band, name, colour in zip(panels, bands, names, colours, strict=True):
            traces.draw_trace(axes, run, band, band.after, colour)
            axes.set_ylabel(traces.axis_label(name, band), fontsize=8, color=colour)
            axes.locator_params(axis="y", nbins=3)
    traces.time_axis(panels[-1], run, run.stretch())
    lower.align_ylabels()
    parts.legend_below(figure)
    return figure


def _name(designed: Filter) -> str:
    stage = designed.stages[0]
    hz = [np.mean(stage.band.hz)] if stage.family == GABOR else stage.band.hz
    return f"{'–'.join(number(edge, 4) for edge in hz)} Hz"


def _title(run: Run, filters: Sequence[Filter]) -> list[str]:
    stages = [applied_stage(designed.stages[0]) for designed in filters]
    designs = series(dict.fromkeys(phrases.design_name(stage) for stage in stages))
    phases = series(dict.fromkeys(stage.delay.phase for stage in stages), "or")
    rate = number(filters[0].sfreq, 9)
    line = f"{count(len(filters), 'band')} at {rate} Hz: {designs}, {phases} phase"
    return [line, *traces.finding_lines(run)]


def _draw_magnitudes(axes: Axes, filters: Sequence[Filter], colours: Sequence[object]) -> None:
    edges = [hz for designed in filters for hz in designed.stages[0].band.hz if hz]
    nyquist = filters[0].sfreq / 2
    view = View(
        min(edges, default=nyquist) / 4, min(4 * max(edges, default=nyquist), nyquist), True
    )
    for designed, colour in zip(filters, colours, strict=True):
        axes.plot(*magnitude(designed, view), color=colour)
    view.set_up(axes)
    top = max(np.max(line.get_ydata()) for line in axes.lines)
    axes.set(title="Magnitude of each band", ylabel="Gain (dB)", ylim=(_FLOOR_DB, max(top, 0) + 4))


def _draw_image(
    axes: Axes, bands: Sequence[Trace], names: Sequence[str], stretch: tuple[float, float]
) -> None:
    """Each band's largest magnitude in each column, as a part of its largest in any."""
    image = np.full((len(bands), _IMAGE_COLUMNS), np.nan)
    columns = np.linspace(*stretch, _IMAGE_COLUMNS, endpoint=False)
    for row, band in zip(image, bands, strict=True):
        for block in band.after:
            at = np.floor((columns - block.position_s) * block.sfreq + 1e-6).astype(int)
            if (inside := (at >= 0) & (at < block.values.size)).any():
                row[inside] = np.fmax.reduceat(np.abs(block.values[0]), at[inside])
    image /= np.fmax.reduce(image, axis=1, keepdims=True)
    extent = (*stretch, -0.5, len(bands) - 0.5)
    axes.imshow(image, aspect="auto", origin="lower", extent=extent, interpolation="nearest")
    ticks = range(0, len(bands), ceil_div(len(bands), _MOST_TRACES))
    axes.set_yticks(ticks, [names[tick] for tick in ticks])
    axes.set_title("Magnitude, from 0 (dark) to each band's largest (light)")
    axes.grid(visible=False)
