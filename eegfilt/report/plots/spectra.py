"""Many spectra in one panel, with the flagged ones named."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from eegfilt.report.plots import parts
from eegfilt.report.plots.charts import Chart, limits

_COLOURS = (parts.RED, parts.BLUE, parts.GREEN, parts.ORANGE, "#cc79a7", "#56b4e9")
_STYLES = ("-", "--")
_LEGEND: dict[str, Any] = {"fontsize": 7, "columnspacing": 1, "borderaxespad": 4.6}
# The letters that fit across a figure.
_LEGEND_LETTERS = 112
_MOST_NAMED = len(_COLOURS) * len(_STYLES)


def spectra_figure(title_lines: Sequence[str], rows: Sequence[Sequence[Chart]]) -> Figure:
    """A row of panels for each row of charts, such as before and after."""
    heights = [3.0 + 0.15 * _legend_lines(row) for row in rows] or [0.3]
    figure = parts.new_figure(sum(heights), title_lines)
    panels = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    for panel, row in zip(panels, rows, strict=False):
        draw_charts(list(panel.subplots(1, len(row), squeeze=False).flat), row)
    return figure


def draw_charts(panels: Sequence[Axes], charts: Sequence[Chart]) -> None:
    """Draw charts of one unit side by side on one scale, each with its names below it."""
    hz, levels = limits(charts)
    names = dict.fromkeys(c.name for chart in reversed(charts) for c in chart.curves if c.flag)
    n_columns = _legend_columns(charts)
    for axes, chart in zip(panels, charts, strict=True):
        _draw_curves(axes, chart, list(names)[:_MOST_NAMED])
        parts.log_frequency_axis(axes, *hz)
        axes.set(ylim=levels, title=chart.title)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=n_columns, **_LEGEND)
    panels[0].set_ylabel(parts.label(charts[0].y_label, 40))


def _draw_curves(axes: Axes, chart: Chart, named: list[str]) -> None:
    def bundle(are_flagged: bool) -> list[np.ndarray]:
        others = (c for c in chart.curves if not (c.flag and c.name in named))
        return [np.column_stack([c.hz, c.db]) for c in others if bool(c.flag) == are_flagged]

    axes.add_collection(LineCollection(bundle(False), colors="0.6", linewidths=0.35))
    if chart.median:
        axes.plot(chart.median.hz, chart.median.db, color="black", linewidth=1, label="Median")
    for curve in (c for c in chart.curves if c.flag and c.name in named):
        style, colour = divmod(named.index(curve.name), len(_COLOURS))
        # A leading underscore would hide the name.
        label = f" {parts.label(curve.name, 28)} ({parts.label(curve.flag, 28)})"
        axes.plot(curve.hz, curve.db, _STYLES[style], color=_COLOURS[colour], lw=0.8, label=label)
    if unnamed := bundle(True):
        label = f"{len(unnamed)} more flagged"
        axes.add_collection(LineCollection(unnamed, colors="#a05252", linewidths=0.35, label=label))


def _legend_columns(charts: Sequence[Chart]) -> int:
    """As many as the longest name leaves room for."""
    longest = max((len(c.label) for chart in charts for c in chart.curves if c.flag), default=0)
    return max(_LEGEND_LETTERS // len(charts) // (longest + 8), 1)


def _legend_lines(charts: Sequence[Chart]) -> int:
    n_flagged = max(sum(bool(curve.flag) for curve in chart.curves) for chart in charts)
    return min(n_flagged, _MOST_NAMED + 1) // _legend_columns(charts) + 1
