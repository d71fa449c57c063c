"""A recording before and after filtering: its spectra, and a stretch of a few channels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eegfilt.report.items import AppliedStage
from eegfilt.report.plots import parts, traces
from eegfilt.report.plots.sampling import Pair, Run, Spectra, by_unit, spectra, spread
from eegfilt.wording import count, number, series, some

_SIDES = (("Before", parts.GREY), ("After", parts.BLUE))
_MOST_SPECTRA = 4
_MOST_TRACES = 4
_MOST_STAGES_NAMED = 8
_MOST_RANGE_DB = 140


def recording_figure(run: Run, pair: Pair) -> Figure:
    kinds = [item for group in run.groups for item in by_unit(run.recording, group).items()]
    kinds = kinds[:_MOST_SPECTRA]
    estimates = [(spectra(pair, alike, run.spans(alike[0])), unit, alike) for unit, alike in kinds]
    # One empty panel stays where there is no spectrum at all, to say why.
    estimates = [estimate for estimate in estimates if estimate[0]] or estimates[:1]
    shown = [i for _, channels in kinds for i in spread(channels, _MOST_TRACES // len(kinds))]
    if run.finding:
        shown = [run.lead, *(index for index in shown if index != run.lead)][:_MOST_TRACES]
    heights = [2.4 if len(estimates) < 3 else 1.9] * len(estimates) + [1.05 * len(shown) + 0.6]
    figure = parts.new_figure(sum(heights) + 0.4, _title(run))
    *upper, lower = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    for panel, (found, unit, channels) in zip(upper, estimates, strict=True):
        names = [run.recording.channels[index].name for index in channels]
        which = f" ({_names(names)})" if len(run.groups) > 1 else ""
        _draw_spectra(panel.subplots(), found, unit, count(len(channels), "channel") + which)
    _draw_traces(lower.subplots(len(shown), 2, sharex=True, squeeze=False), run, pair, shown)
    lower.align_ylabels()
    parts.legend_below(figure, 5)
    return figure


def _title(run: Run) -> list[str]:
    """The rates, each stage once, and the largest finding."""
    channels = [index for group in run.groups for index in group]
    before = {run.recording.channels[group[0]].sfreq: group[0] for group in run.groups}
    after = {sfreq / run.sample_maps[index].step for sfreq, index in before.items()}
    rates = [series(number(hz) for hz in sorted(side, reverse=True)) for side in (before, after)]
    line = f"{count(len(channels), 'channel')} at {rates[0]} Hz"
    if rates[0] != rates[1]:
        is_resampled = not run.stages or any(stage.role for stage in run.stages)
        line += f", {'resampled' if is_resampled else 'decimated'} to {rates[1]} Hz"
    names = {run.recording.channels[index].name for index in channels}
    stages = (stage for stage in run.stages if names.intersection(stage.channels))
    lines = list(dict.fromkeys(_stage_line(stage, len(run.groups) > 1) for stage in stages))
    if len(lines) > _MOST_STAGES_NAMED:
        lines[_MOST_STAGES_NAMED - 1 :] = [f"and {len(lines) - _MOST_STAGES_NAMED + 1} more stages"]
    return [line, *lines, *traces.finding_lines(run)]


def _stage_line(stage: AppliedStage, names_channels: bool) -> str:
    line = parts.stage_line(stage)
    return f"{_names(stage.channels)}: {line}" if names_channels else parts.capitalised(line)


def _names(names: Sequence[str]) -> str:
    return some([parts.label(name, 12) for name in names], 2)


def _draw_spectra(axes: Axes, found: Spectra | None, unit: str, channels: str) -> None:
    if found is None:
        text = "No spectrum: the data are flat, missing or in very short segments."
        axes.text(0.5, 0.5, text, horizontalalignment="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    for spectrum, (side, colour) in zip((found.before, found.after), _SIDES, strict=True):
        level_db = 10 * np.log10(np.maximum(spectrum.density, 1e-300))
        axes.plot(spectrum.hz, level_db, color=colour, linewidth=0.8, label=side)
    highest = max(found.before.hz[-1], found.after.hz[-1])
    parts.log_frequency_axis(axes, found.before.hz[0], highest)
    levels = np.concatenate([line.get_ydata() for line in axes.lines])
    axes.set_ylim(max(levels.min(), levels.max() - _MOST_RANGE_DB) - 5, levels.max() + 5)
    squared = f"{unit}²" if unit.isalpha() else f"({parts.label(unit, 10)})²" if unit else "unit²"
    axes.set_ylabel(f"Power (dB re 1 {parts.label(squared, 14)}/Hz)")
    axes.set_title(
        f"Spectrum: mean of {found.n_channels} of {channels}, "
        f"{count(found.n_windows, 'Hann window')} of {number(found.window_s, 3)} s",
        wrap=True,
    )


def _draw_traces(rows: Sequence[Sequence[Axes]], run: Run, pair: Pair, shown: list[int]) -> None:
    stretch = run.stretch()
    for row, index in zip(rows, shown, strict=True):
        trace = pair.trace(index, run.spans(index), stretch)
        for axes, blocks, (_, colour) in zip(row, (trace.before, trace.after), _SIDES, strict=True):
            traces.draw_trace(axes, run, trace, blocks, colour)
        row[0].set_ylabel(traces.axis_label(trace.channel.name, trace), fontsize=8)
        _match_scales(*row)
    for top, bottom, (side, _) in zip(rows[0], rows[-1], _SIDES, strict=True):
        top.set_title(side)
        traces.time_axis(bottom, run, stretch)


def _match_scales(before: Axes, after: Axes) -> None:
    """Give both one scale, moved by any offset. If that would flatten either, say so instead."""
    limits = np.array([before.get_ylim(), after.get_ylim()])
    heights = np.ptp(limits, axis=1)
    if heights.min() > np.ptp(limits) / 4:
        for axes in (before, after):
            axes.set_ylim(limits.min(), limits.max())
        return
    if heights.min() > heights.max() / 4:
        for axes, middle in zip((before, after), limits.mean(axis=1), strict=True):
            axes.set_ylim(middle - heights.max() / 2, middle + heights.max() / 2)
        note = "same scale, other offset"
    else:
        how = "magnified" if heights[1] < heights[0] else "reduced"
        note = f"scales differ: {how} {number(heights.max() / heights.min(), 2)} times"
    after.set_title(note, loc="right", fontsize=7.5, fontweight="normal", color=parts.RED, pad=2)
