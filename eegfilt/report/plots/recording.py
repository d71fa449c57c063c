"""A recording before and after filtering."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from eegfilt.arrays import ceil_div
from eegfilt.design.filter import GABOR, Filter
from eegfilt.findings import spectra, spectral
from eegfilt.findings.finding import describe
from eegfilt.findings.spectra import Windows, shown_unit
from eegfilt.report import phrases
from eegfilt.report.items import AppliedStage, applied_stage
from eegfilt.report.plots import charts, parts
from eegfilt.report.plots.design import View, magnitude
from eegfilt.report.plots.spectra import draw_charts
from eegfilt.report.plots.traces import Pair, Run, SampleBlock, Trace
from eegfilt.wording import count, number, printable, series, some


def finding_lines(run: Run) -> list[str]:
    largest = [f"Largest finding: {printable(describe(run.finding))}"] if run.finding else []
    in_spectrum = [printable(describe(finding)) for finding in run.findings if finding.is_spectral]
    return largest + [f"Finding: {text}" for text in in_spectrum[:3]]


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
    unit = parts.label(shown_unit(trace.channel), 10) or "no unit"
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
_REMARK: dict[str, Any] = {"fontsize": 7.5, "fontweight": "normal", "color": parts.RED}
_MOST_SPECTRA = 4
_MOST_TRACES = 4
_MOST_STAGES_NAMED = 8
_MOST_RANGE_DB = 140
# Long enough to show a 0.1 Hz high-pass, whose cutoff is near 0.05 Hz.
_LONG_WINDOW_S, _MOST_LONG_WINDOWS, _MOST_AVERAGED = 100, 100, 8
# These count the samples of all channels: in one window, and in all.
_MOST_AT_ONCE, _MOST_IN_ALL = 2**20, 2**22
# Frequencies this close are averaged. A default notch's stop band is twice as wide.
_RELATIVE_BIN = 1 / 400
# A trace is cut off where it leaves this many of its usual ranges, so that the signal shows.
_MOST_RANGES_SHOWN = 12


class _Kind(NamedTuple):
    """Channels of one filter, type and unit, and their spectra if they have any."""

    channels: list[int]
    # Before and after.
    charts: list[charts.Chart]
    # By channel, what is wrong with it, the worst first.
    flags: dict[int, str]
    # The others that have a signal.
    sound: list[int]


def recording_figure(run: Run, pair: Pair) -> Figure:
    kinds = [_kind(run, pair, alike) for alike in _alike(run)[:_MOST_SPECTRA]]
    # One empty panel stays where there is no spectrum at all, to say why.
    drawn = [kind for kind in kinds if kind.sound] or kinds[:1]
    shown = _traced_channels(run, kinds)
    heights = [2.1 + 2.7 * _has_charts(kind) for kind in drawn] + [1.05 * len(shown) + 0.6]
    figure = parts.new_figure(sum(heights) + 0.4, _title(run))
    *upper, lower = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    for panel, kind in zip(upper, drawn, strict=True):
        if _has_charts(kind):
            panel, below = panel.subfigures(2, squeeze=False, height_ratios=[2.1, 2.7]).flat
            draw_charts(list(below.subplots(1, 2, squeeze=False).flat), kind.charts)
        _draw_mean_spectra(panel.subplots(), run, pair, kind)
    rows = lower.subplots(len(shown), 2, sharex=True, squeeze=False)
    _draw_traces(rows, run, pair, shown, kinds)
    lower.align_ylabels()
    parts.legend_below(figure, 5)
    return figure


def _has_charts(kind: _Kind) -> bool:
    return len(kind.channels) > 1 and bool(kind.sound)


def _alike(run: Run) -> list[list[int]]:
    """The channels that share a filter, a type and a unit: the commonest first in each filter."""
    found: list[list[int]] = []
    for group in run.groups:
        found += spectral.comparable(run.recording.channels, group)
    return found


def _kind(run: Run, pair: Pair, channels: list[int]) -> _Kind:
    first = run.recording.channels[channels[0]]
    spans, sfreq = run.spans(channels[0]), float(first.sfreq)
    windows = spectral.windows_for_all(spans, sfreq, len(channels))
    # A very slow output needs longer windows.
    needed = 2 * spectra.FEWEST_SAMPLES * float(run.sample_maps[channels[0]].step)
    if 0 < windows.length < needed:
        length = spectra.window_length(spans, sfreq, needed / sfreq)
        windows = spectra.spread_windows(spans, length, len(windows.starts))
    if not (sides := _measured(pair, channels, windows)):
        return _Kind(channels, [], {}, [])
    levels = spectral.levels_db(sides[0], spectral.Passband())
    flags = {outlier.row: outlier.code for outlier in spectral.find_outliers(levels, first.kind)}
    sound = [index for row, index in enumerate(channels) if row not in flags]
    names = [run.recording.channels[index].name for index in channels]
    drawn = []
    for (side, _), measured in zip(_SIDES, sides, strict=True):
        lines = spectral.find_lines(measured, spectral.Passband(), levels)
        own = spectral.row_flags(flags, lines, len(channels))
        title = f"Every channel, {side.lower()}"
        drawn.append(charts.channel_chart(title, shown_unit(first), names, measured, own))
    return _Kind(channels, drawn, {channels[row]: flag for row, flag in own.items()}, sound)


def _measured(pair: Pair, channels: list[int], windows: Windows) -> list[spectra.Spectra]:
    """The spectra of the same stretches before and after; none if the windows are too short."""
    later = windows.in_output(pair.sample_maps[channels[0]])
    if min(windows.length, later.length) < spectra.FEWEST_SAMPLES:
        return []
    before = spectra.measure(pair.before, channels, windows)
    return [before, spectra.measure(pair.after, channels, later)]


def _traced_channels(run: Run, kinds: Sequence[_Kind]) -> list[int]:
    """The largest finding's channel, the worst ones, and sound ones of each kind on the head."""
    types = [run.recording.channels[kind.channels[0]].kind for kind in kinds]
    on_head = [k for k, own in zip(kinds, types, strict=True) if own != "ref_meg"]
    kinds = on_head or kinds
    worst = [run.lead] if run.finding else []
    worst += [index for kind in kinds for index in kind.flags]
    worst = list(dict.fromkeys(worst))[: _MOST_TRACES - 1]
    n_each = max((_MOST_TRACES - len(worst)) // len(kinds), 1)
    others = ([i for i in kind.sound or kind.channels if i not in worst] for kind in kinds)
    return [*worst, *(i for own in others for i in spectra.spread(own, n_each))][:_MOST_TRACES]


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


def _long_windows(run: Run, kind: _Kind) -> tuple[list[int], Windows]:
    """A few sound channels, and windows that are long enough to show a high-pass."""
    first = kind.channels[0]
    spans, sfreq = run.spans(first), float(run.recording.channels[first].sfreq)
    longest = int(_MOST_AT_ONCE * min(float(run.sample_maps[first].step), 1))
    length = spectra.window_length(spans, sfreq, min(_LONG_WINDOW_S, longest / sfreq))
    chosen = spectra.spread(kind.sound, min(_MOST_AVERAGED, max(longest // length, 1)))
    most = min(_MOST_LONG_WINDOWS, _MOST_IN_ALL // (length * len(chosen)))
    return chosen, spectra.spread_windows(spans, length, most, avoid_edges=False)


def _draw_mean_spectra(axes: Axes, run: Run, pair: Pair, kind: _Kind) -> None:
    if not kind.sound:
        text = "No spectrum: the data are flat, missing or in very short segments."
        axes.text(0.5, 0.5, text, horizontalalignment="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    chosen, windows = _long_windows(run, kind)
    sides = _measured(pair, chosen, windows)
    for measured, (side, colour) in zip(sides, _SIDES, strict=True):
        hz, density = charts.binned(measured.hz, np.nanmean(measured.mean, 0), _RELATIVE_BIN)
        axes.plot(hz, spectral.decibels(density), color=colour, linewidth=0.8, label=side)
    parts.log_frequency_axis(axes, sides[0].hz[1], max(side.hz[-2] for side in sides))
    levels = np.nan_to_num(np.concatenate([line.get_ydata() for line in axes.lines]))
    axes.set_ylim(max(levels.min(), levels.max() - _MOST_RANGE_DB) - 5, levels.max() + 5)
    axes.set_ylabel(parts.label(kind.charts[0].y_label, 40))
    names = [run.recording.channels[index].name for index in kind.channels]
    which = f" ({_names(names)})" if len(_alike(run)) > 1 else ""
    axes.set_title(
        f"Spectrum: mean of {len(chosen)} of {count(len(names), 'channel')}{which}, "
        f"{count(sides[0].n_windows, 'Hann window')} of {number(sides[0].window_s, 3)} s",
        wrap=True,
    )


def _draw_traces(
    rows: Sequence[Sequence[Axes]], run: Run, pair: Pair, shown: list[int], kinds: Sequence[_Kind]
) -> None:
    stretch = run.stretch()
    for row, index in zip(rows, shown, strict=True):
        trace = pair.trace(index, run.spans(index), stretch)
        kind = next((kind for kind in kinds if index in kind.channels), _Kind([], [], {}, []))
        flag = kind.flags.get(index, "")
        # On a scale of its own, a dead channel's noise would pass for a signal.
        is_dead = flag.startswith(spectral.DEAD) and kind.sound
        model = pair.trace(kind.sound[0], run.spans(index), stretch) if is_dead else trace
        sides = zip(row, (trace.before, trace.after), (model.before, model.after), strict=True)
        for (axes, blocks, model_blocks), (_, colour) in zip(sides, _SIDES, strict=True):
            draw_trace(axes, run, trace, blocks, colour)
            if not (run.finding and index == run.lead):
                _show_the_signal(axes, blocks, _usual_range(model_blocks))
        row[0].set_ylabel(axis_label(trace.channel.name, trace), fontsize=8)
        if flag:
            row[0].set_title(flag, loc="right", pad=2, **_REMARK)
        _match_scales(*row)
    for top, bottom, (side, _) in zip(rows[0], rows[-1], _SIDES, strict=True):
        top.set_title(side)
        time_axis(bottom, run, stretch)


def _usual_range(blocks: Sequence[SampleBlock]) -> float:
    """The median range of the samples in half a second; 0 if they are flat or missing."""
    ranges = [
        np.ptp(piece)
        for block in blocks
        if block.values.size
        for piece in np.array_split(block.values[0], int(2 * block.values.size / block.sfreq) + 1)
        if piece.size
    ]
    return float(np.nan_to_num(np.nanmedian(ranges))) if ranges else 0.0


def _show_the_signal(axes: Axes, blocks: Sequence[SampleBlock], usual_range: float) -> None:
    """Make the scale at least the usual range, and cut off a jump that would flatten the rest."""
    values = np.concatenate([block.values[0] for block in blocks])
    values = np.sort(values[np.isfinite(values)])
    if not usual_range or not len(values):
        return
    middle, (low, high) = values[len(values) // 2], axes.get_ylim()
    reach = _MOST_RANGES_SHOWN * usual_range / 2
    if high - low > 4 * reach:
        axes.set_ylim(max(low, middle - reach), min(high, middle + reach))
        axes.text(0.01, 0.97, "cut off", transform=axes.transAxes, va="top", **_REMARK)
    elif np.ptp(values) < usual_range / 2:
        axes.set_ylim(middle - usual_range, middle + usual_range)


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
    after.set_title(note, loc="right", pad=2, **_REMARK)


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
    stage = designed.main_stage
    hz = [np.mean(stage.band.hz)] if stage.family == GABOR else stage.band.hz
    return f"{'–'.join(number(edge, 4) for edge in hz)} Hz"


def _bank_title(run: Run, filters: Sequence[Filter]) -> list[str]:
    stages = [applied_stage(designed.main_stage) for designed in filters]
    designs = series(dict.fromkeys(phrases.design_name(stage) for stage in stages))
    phases = series(dict.fromkeys(stage.delay.phase for stage in stages), "or")
    rate = number(filters[0].sfreq, 9)
    line = f"{count(len(filters), 'band')} at {rate} Hz: {designs}, {phases} phase"
    return [line, *finding_lines(run)]


def _draw_magnitudes(axes: Axes, filters: Sequence[Filter], colours: Sequence[object]) -> None:
    edges = [hz for designed in filters for hz in designed.main_stage.band.hz if hz]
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
