"""A recording before and after filtering."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from eegfilt.arrays import ceil_div
from eegfilt.design.filter import GABOR, Filter
from eegfilt.findings.finding import MAINS, describe
from eegfilt.report import phrases
from eegfilt.report.items import AppliedStage, applied_stage
from eegfilt.report.plots import parts, sampling
from eegfilt.report.plots.design import View, magnitude
from eegfilt.report.plots.sampling import Pair, Run, SampleBlock, Spectra, Trace
from eegfilt.wording import count, number, printable, series, some


def finding_lines(run: Run) -> list[str]:
    largest = [f"Largest finding: {printable(describe(run.finding))}"] if run.finding else []
    return largest + [f"Finding: {describe(f)}" for f in run.findings if f.code == MAINS]


def draw_trace(
    axes: Axes, run: Run, trace: Trace, blocks: Sequence[SampleBlock], colour: Any
) -> None:
    for block in blocks:
        start, step = block.position_s, 1 / block.sfreq
        parts.draw_samples(axes, start, step, block.values[0], color=colour, linewidth=0.6)
    sfreq = float(trace.channel.sfreq)
    for span in trace.spans[1:]:
        axes.axvline(
            span.start / sfreq, color=parts.RED, linestyle="--", label="Boundary", zorder=1.5
        )
    for span in trace.spans:
        if span.skipped:
            ends = span.start / sfreq, span.stop / sfreq
            axes.axvspan(*ends, color=parts.ORANGE, alpha=0.2, lw=0, label="Copied unfiltered")
    if (finding := run.finding) and trace.channel.name in finding.channels:
        start, stop = map(run.timeline.position, (finding.start_s, finding.stop_s))
        # The edge keeps a step, which has no width, in sight.
        axes.axvspan(start, stop, color=parts.GREEN, alpha=0.2, lw=5, label="Finding")
    axes.locator_params(axis="y", nbins=4)
    axes.yaxis.set_major_formatter(parts.PLAIN_NUMBERS)


def axis_label(name: str, trace: Trace) -> str:
    unit = parts.label(sampling.shown_unit(trace.channel), 10) or "no unit"
    return f"{parts.label(name, 14)}\n({unit})"


def time_axis(axes: Axes, run: Run, stretch: tuple[float, float]) -> None:
    axes.set_xlim(*stretch)
    axes.locator_params(axis="x", nbins=6)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: number(run.timeline.onset(at), 7)))
    detail = ", jumping at pauses" if run.timeline.has_pauses else ""
    axes.set_xlabel(
        f"Time (s{', trials end to end' if run.recording.info.n_trials > 1 else detail})"
    )


# --- A recording before and after filtering: its spectra, and a stretch of a few channels.

_SIDES = (("Before", parts.GREY), ("After", parts.BLUE))
_MOST_SPECTRA = 4
_MOST_TRACES = 4
_MOST_STAGES_NAMED = 8
_MOST_RANGE_DB = 140


def recording_figure(run: Run, pair: Pair) -> Figure:
    kinds = [
        item for group in run.groups for item in sampling.by_unit(run.recording, group).items()
    ]
    kinds = kinds[:_MOST_SPECTRA]
    estimates = [
        (sampling.spectra(pair, alike, run.spans(alike[0])), unit, alike) for unit, alike in kinds
    ]
    # One empty panel stays where there is no spectrum at all, to say why.
    estimates = [estimate for estimate in estimates if estimate[0]] or estimates[:1]
    shown = [
        i for _, channels in kinds for i in sampling.spread(channels, _MOST_TRACES // len(kinds))
    ]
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
    return [line, *lines, *finding_lines(run)]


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
            draw_trace(axes, run, trace, blocks, colour)
        row[0].set_ylabel(axis_label(trace.channel.name, trace), fontsize=8)
        _match_scales(*row)
    for top, bottom, (side, _) in zip(rows[0], rows[-1], _SIDES, strict=True):
        top.set_title(side)
        time_axis(bottom, run, stretch)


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


# --- A filter bank: the magnitude of every band, and a stretch of one channel in each.

_FLOOR_DB = -60
# More bands than this are drawn as the rows of one image.
_MOST_BAND_TRACES = 12
_IMAGE_COLUMNS = 1500


def bank_figure(run: Run, filters: Sequence[Filter], bands: Sequence[Trace]) -> Figure:
    names, colours = list(map(_name, filters)), parts.palette(len(filters))
    is_many = len(bands) > _MOST_BAND_TRACES
    rows = [1.0, 4.0] if is_many else [1.0] * (len(bands) + 1)
    heights = [2.4, 0.75 * sum(rows) + 0.8]
    figure = parts.new_figure(sum(heights) + 0.3, _bank_title(run, filters))
    upper, lower = figure.subfigures(2, squeeze=False, height_ratios=heights).flat
    _draw_magnitudes(upper.subplots(), filters, colours)
    first, *panels = lower.subplots(len(rows), sharex=True, height_ratios=rows)
    draw_trace(first, run, bands[0], bands[0].before, parts.GREY)
    first.set_ylabel(axis_label("Before", bands[0]), fontsize=8)
    scales = "" if is_many else ", each on its own scale"
    first.set_title(f"{parts.label(bands[0].channel.name)} and its bands{scales}")
    if is_many:
        _draw_image(panels[0], bands, names, run.stretch())
    else:
        for axes, band, name, colour in zip(panels, bands, names, colours, strict=True):
            draw_trace(axes, run, band, band.after, colour)
            axes.set_ylabel(axis_label(name, band), fontsize=8, color=colour)
            axes.locator_params(axis="y", nbins=3)
    time_axis(panels[-1], run, run.stretch())
    lower.align_ylabels()
    parts.legend_below(figure)
    return figure


def _name(designed: Filter) -> str:
    stage = designed.stages[0]
    hz = [np.mean(stage.band.hz)] if stage.family == GABOR else stage.band.hz
    return f"{'–'.join(number(edge, 4) for edge in hz)} Hz"


def _bank_title(run: Run, filters: Sequence[Filter]) -> list[str]:
    stages = [applied_stage(designed.stages[0]) for designed in filters]
    designs = series(dict.fromkeys(phrases.design_name(stage) for stage in stages))
    phases = series(dict.fromkeys(stage.delay.phase for stage in stages), "or")
    rate = number(filters[0].sfreq, 9)
    line = f"{count(len(filters), 'band')} at {rate} Hz: {designs}, {phases} phase"
    return [line, *finding_lines(run)]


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
    ticks = range(0, len(bands), ceil_div(len(bands), _MOST_BAND_TRACES))
    axes.set_yticks(ticks, [names[tick] for tick in ticks])
    axes.set_title("Magnitude, from 0 (dark) to each band's largest (light)")
    axes.grid(visible=False)
