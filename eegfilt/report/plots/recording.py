"""A recording before and after filtering: its spectra, and a stretch of a few channels."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from eegfilt.model.segments import Span
from eegfilt.model.timeline import Timeline
from eegfilt.report.plots import parts
from eegfilt.report.plots.sampling import Pair, Spectra, by_unit, shown_unit, spectra, spread
from eegfilt.wording import count, number

_SIDES = (("Before", parts.GREY), ("After", parts.BLUE))
_MOST_UNITS = 3
_MOST_TRACES = 4
_STRETCH_S = 6
_STRETCH_SAMPLES = (50, 2**18)
_MOST_SPANS_SHOWN = 6
_MOST_RANGE_DB = 140


def recording_figure(
    pair: Pair, channels: Sequence[int], spans: Sequence[Span], timeline: Timeline
) -> Figure:
    groups = list(by_unit(pair.before, channels).items())[:_MOST_UNITS]
    traces = sorted(i for _, group in groups for i in spread(group, _MOST_TRACES // len(groups)))
    sfreq = float(pair.before.channels[channels[0]].sfreq)
    estimates = [(spectra(pair, group, spans), unit, len(group)) for unit, group in groups]
    # One empty panel stays where there is no spectrum at all, to say why.
    estimates = [estimate for estimate in estimates if estimate[0]] or estimates[:1]
    heights = [2.4] * len(estimates) + [1.05 * len(traces) + 0.6]
    figure = parts.new_figure(sum(heights) + 0.4, [_title(pair, channels)])
    *upper, lower = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    for panel, estimate in zip(upper, estimates, strict=True):
        _draw_spectra(panel.subplots(), *estimate)
    rows = lower.subplots(len(traces), 2, sharex=True, squeeze=False)
    shown = _stretch(spans, sfreq)
    for row, index in zip(rows, traces, strict=True):
        _draw_channel(row, pair, index, shown)
        for axes in row:
            _mark_spans(axes, shown, sfreq)
    for top, bottom, (side, _) in zip(rows[0], rows[-1], _SIDES, strict=True):
        top.set_title(side)
        _time_axis(bottom, shown, sfreq, timeline, pair.before.n_trials > 1)
    lower.align_ylabels()
    parts.legend_below(figure)
    return figure


def _title(pair: Pair, channels: Sequence[int]) -> str:
    before, after = (number(side.channels[channels[0]].sfreq) for side in (pair.before, pair.after))
    decimated = f", decimated to {after} Hz" if after != before else ""
    return f"{count(len(channels), 'filtered channel')} at {before} Hz{decimated}"


def _draw_spectra(axes: Axes, found: Spectra | None, unit: str, n_channels: int) -> None:
    if found is None:
        text = "No spectrum: the data are flat, missing or in very short segments."
        axes.text(0.5, 0.5, text, horizontalalignment="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    for spectrum, (side, colour) in zip((found.before, found.after), _SIDES, strict=True):
        level_db = 10 * np.log10(np.maximum(spectrum.density, 1e-300))
        axes.plot(spectrum.hz, level_db, color=colour, linewidth=0.8, label=side)
    parts.log_frequency_axis(axes, *found.before.hz[[0, -1]])
    levels = np.concatenate([line.get_ydata() for line in axes.lines])
    axes.set_ylim(max(levels.min(), levels.max() - _MOST_RANGE_DB) - 5, levels.max() + 5)
    squared = f"{unit}²" if unit.isalpha() else f"({parts.label(unit, 10)})²" if unit else "unit²"
    axes.set_ylabel(f"Power (dB re 1 {parts.label(squared, 14)}/Hz)")
    axes.set_title(
        f"Spectrum: mean of {found.n_channels} of {count(n_channels, 'channel')}, "
        f"{count(found.n_windows, 'Hann window')} of {number(found.window_s, 3)} s"
    )


def _stretch(spans: Sequence[Span], sfreq: float) -> list[Span]:
    """The parts of the spans around the first boundary, or else in the middle."""
    length = int(np.clip(_STRETCH_S * sfreq, *_STRETCH_SAMPLES))
    total = spans[-1].stop
    # A boundary beside a very short span would show little of the filter's effect.
    roomy = (b.start for a, b in pairwise(spans) if min(len(a), len(b)) >= length // 8)
    centre = next(roomy, spans[1].start if spans[1:] else total // 2)
    start = max(min(centre - length // 2, total - length), 0)
    stop = start + length
    inside = [span for span in spans if span.stop > start and span.start < stop]
    first = max(sum(span.start < centre for span in inside) - _MOST_SPANS_SHOWN // 2, 0)
    return [
        Span(max(span.start, start), min(span.stop, stop), skipped=span.skipped)
        for span in inside[first : first + _MOST_SPANS_SHOWN]
    ]


def _draw_channel(row: Sequence[Axes], pair: Pair, index: int, shown: Sequence[Span]) -> None:
    for span in shown:
        blocks = pair.read([index], span.start, span.stop)
        for axes, block, (_, colour) in zip(row, blocks, _SIDES, strict=True):
            start, step = block.position_s, 1 / block.sfreq
            parts.draw_samples(axes, start, step, block.values[0], color=colour, linewidth=0.6)
    channel = pair.before.channels[index]
    unit = parts.label(shown_unit(channel), 10) or "no unit"
    row[0].set_ylabel(f"{parts.label(channel.name, 14)}\n({unit})", fontsize=8)
    # One scale for both, unless an offset or a drift would flatten either on it.
    limits = np.array([axes.get_ylim() for axes in row])
    for axes in row:
        if np.ptp(limits, axis=1).min() > np.ptp(limits) / 4:
            axes.set_ylim(limits.min(), limits.max())
        axes.locator_params(axis="y", nbins=4)
        axes.yaxis.set_major_formatter(parts.PLAIN_NUMBERS)


def _mark_spans(axes: Axes, shown: Sequence[Span], sfreq: float) -> None:
    for span in shown[1:]:
        axes.axvline(span.start / sfreq, color=parts.RED, linestyle="--", label="Boundary")
    for span in shown:
        if span.skipped:
            ends = span.start / sfreq, span.stop / sfreq
            axes.axvspan(*ends, color=parts.ORANGE, alpha=0.2, lw=0, label="Copied unfiltered")


def _time_axis(
    axes: Axes, shown: Sequence[Span], sfreq: float, timeline: Timeline, has_trials: bool
) -> None:
    axes.set_xlim(shown[0].start / sfreq, shown[-1].stop / sfreq)
    axes.locator_params(axis="x", nbins=6)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: number(timeline.onset(at), 7)))
    detail = (
        ", trials end to end"
        if has_trials
        else ", jumping at pauses"
        if timeline.has_pauses
        else ""
    )
    axes.set_xlabel(f"Time (s{detail})")
