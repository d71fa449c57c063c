"""The figure: noise and distortion over the grid, and the grand average beside its model."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from eegfilt.choice import paragraph
from eegfilt.choice.decision import CONFIDENCE, Choice, Judged
from eegfilt.choice.model import Model
from eegfilt.report.plots import parts
from eegfilt.simulation.outcome import SimulationResult
from eegfilt.simulation.request import GridPoint
from eegfilt.simulation.waveform import Waveform
from eegfilt.wording import count, number

_BEST: dict[str, Any] = {"marker": "D", "markersize": 8, "label": "Best"}
_CHOSEN: dict[str, Any] = {"marker": "o", "markersize": 13, "label": "Chosen"}
_RING: dict[str, Any] = {"linestyle": "", "fillstyle": "none", "color": "black", "zorder": 4}
# The share of a step along the grid over which its lines are moved apart.
_SPREAD = 0.45
# The most columns of the legend, the letters that fit across it, and its entries beside the lines.
_LEGEND_COLUMNS, _LEGEND_LETTERS, _OTHER_ENTRIES = 4, 100, 8


def choice_figure(choice: Choice, model: Model) -> Figure:
    grid = _Grid(choice)
    longest = max(len(paragraph.point_words(line)) for line in grid.lines)
    n_columns = min(max(_LEGEND_LETTERS // (longest + 6), 1), _LEGEND_COLUMNS)
    n_legend_rows = math.ceil((len(grid.lines) + _OTHER_ENTRIES) / n_columns)
    figure = parts.new_figure(5.6 + 0.18 * n_legend_rows, _title(choice, model))
    (merit, artifact), (before, after) = figure.subplots(2, 2)
    after.sharey(before)
    _draw_merit(merit, grid, choice)
    _draw_artifacts(artifact, grid, choice)
    row, filtered = choice.shown, model.waveform
    if row.designed:
        filtered = SimulationResult(row.designed, model.waveform, model.request).filtered
    _draw_average(before, choice, 0, model.waveform)
    _draw_average(after, choice, row.version, filtered)
    before.set_title("C  Grand average, unfiltered")
    after.set_title(f"D  After the {'chosen' if choice.chosen else 'least distorting'} filter")
    parts.legend_below(figure, n_columns)
    return figure


def _title(choice: Choice, model: Model) -> list[str]:
    events = " minus ".join(parts.label(",".join(each)) for each in choice.question.conditions)
    who = count(len(choice.data.participants), "participant")
    score = parts.label(parts.capitalised(paragraph.score_words(choice)), 150)
    chosen = paragraph.point_words(choice.chosen.point) if choice.chosen else "none passes"
    return [
        "; ".join(filter(None, (score, events, who))),
        f"Model: {paragraph.model_words(model)}{' (a poor fit)' if model.is_poor else ''}",
        f"Chosen: {chosen}",
    ]


class _Grid:
    """The option with most values runs along the axis, and the others make the lines."""

    def __init__(self, choice: Choice) -> None:
        self._choice = choice
        axes = list(zip(*(row.point.settings for row in choice.rows), strict=True))
        self._along = max(range(len(axes)), key=lambda index: len(set(axes[index])))
        self._ticks = list(dict.fromkeys(axes[self._along]))
        self.lines: dict[GridPoint, list[Judged]] = {}
        for row in choice.rows:
            self.lines.setdefault(self._line_of(row), []).append(row)

    def place(self, row: Judged) -> float:
        share = (list(self.lines).index(self._line_of(row)) + 0.5) / len(self.lines)
        return self._ticks.index(row.point.settings[self._along]) + _SPREAD * (share - 0.5)

    def colours(self) -> list[tuple[GridPoint, list[Judged], Any]]:
        colours = parts.palette(len(self.lines))
        return [(*line, colour) for line, colour in zip(self.lines.items(), colours, strict=True)]

    def draw(self, axes: Axes, values: dict[int, float]) -> None:
        """A point for each candidate's value, by its version. It is open if the candidate fails."""
        for point, rows, colour in self.colours():
            label = parts.capitalised(paragraph.point_words(point)) or None
            heights = [values[row.version] for row in rows]
            axes.plot(list(map(self.place, rows)), heights, color=colour, label=label)
            for row, height in zip(rows, heights, strict=True):
                face = colour if row.passes else "white"
                axes.plot(self.place(row), height, "o", color=colour, mfc=face, ms=4, zorder=3)
        for marked, style in ((self._choice.best, _BEST), (self._choice.chosen, _CHOSEN)):
            if marked:
                axes.plot(self.place(marked), values[marked.version], **_RING, **style)
        self._label(axes)

    def _label(self, axes: Axes) -> None:
        first = self._ticks[0]
        labels = [parts.label(paragraph.value_words(tick), 14) for tick in self._ticks]
        is_crowded = len(labels) * (max(map(len, labels)) + 1) > 42
        axes.set_xticks(range(len(labels)), labels, rotation=90 if is_crowded else 0)
        name, unit = paragraph.option_words(first.option.name), paragraph.unit_words(first).strip()
        axes.set_xlabel(parts.capitalised(f"{name} ({unit})" if unit else name))
        axes.set_xlim(-0.5, len(labels) - 0.5)
        axes.margins(y=0.08)

    def _line_of(self, row: Judged) -> GridPoint:
        settings = row.point.settings
        return GridPoint(settings[: self._along] + settings[self._along + 1 :])


def _draw_merit(axes: Axes, grid: _Grid, choice: Choice) -> None:
    is_latency = choice.question.is_latency
    values = {row.version: row.sme_rms if is_latency else row.snr for row in choice.rows}
    grid.draw(axes, values)
    axes.set_title("A  Noise of the latency" if is_latency else "A  Signal-to-noise ratio")
    axes.set_ylabel("RMS of the SME (ms)" if is_latency else "|Signal| / RMS of the SME")
    if choice.best is None:
        return
    level = values[choice.best.version]
    axes.axhline(level, color="0.3", linewidth=0.6, linestyle=":")
    for _, rows, colour in grid.colours():
        for row in (row for row in rows if row.difference):
            ends = level + np.array(row.difference)[1:]
            axes.vlines(grid.place(row), *ends, color=colour, alpha=0.45, linewidth=0.9)
    label = f"{100 * CONFIDENCE:.0f} % interval, against the best"
    axes.add_line(Line2D([], [], color="0.5", marker="|", ms=9, linestyle="", label=label))


def _draw_artifacts(axes: Axes, grid: _Grid, choice: Choice) -> None:
    rows, limit = choice.rows, choice.question.limit
    grid.draw(
        axes,
        {r.version: np.nan if r.artifact_percent is None else r.artifact_percent for r in rows},
    )
    axes.axhline(
        limit, color="black", linewidth=0.9, linestyle="--", label=f"{number(limit)} % limit"
    )
    if not all(row.passes for row in rows):
        axes.plot([], [], "o", color="0.4", mfc="white", ms=4, label="Over the limit")
    axes.set_ylabel("Artifactual peak (%)")
    axes.set_title("B  Distortion of the model")


def _draw_average(axes: Axes, choice: Choice, version: int, model: Waveform) -> None:
    timing = choice.data.tally.timing
    times_ms, average = 1e3 * timing.times_s, choice.data.tally.grand_averages[version]
    model_times_s = model.start_s + np.arange(len(model.values)) / model.sfreq
    values = np.interp(timing.times_s, model_times_s, model.values, left=0.0, right=model.final)
    # As the average was.
    values -= values[timing.baseline].mean()
    axes.axvspan(*(1e3 * end for end in timing.window_s), color="0.9", linewidth=0, label="Window")
    axes.axhline(0, color="0.6", linewidth=0.6)
    axes.plot(times_ms, average, color="0.15", linewidth=0.8, label="Grand average")
    axes.plot(times_ms, values, color="#cc79a7", linewidth=1.8, label="Model")
    unit = paragraph.shown_unit(choice.data.unit) or "as in the files"
    axes.set(xlabel="Time (ms)", ylabel=f"Amplitude ({parts.label(unit)})")
