"""A simulated waveform before and after filtering."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eegfilt.design.filter import Filter
from eegfilt.report.plots import parts
from eegfilt.report.plots.comparison import Comparison, Result

# Ringing this many times as long as the waveform gets a panel of its own.
_LONG_RINGING = 3


def waveform_figure(designed: Filter, comparison: Comparison) -> Figure:
    near, whole, results = comparison.near, comparison.whole, comparison.results
    is_long = whole.stop - whole.start > _LONG_RINGING * (near.stop - near.start)
    title = [comparison.description, *parts.filter_title(designed)]
    figure = parts.new_figure(0.5 + 2.3 * (len(results) + is_long), title)
    panels = figure.subplots(len(results) + is_long, squeeze=False, sharey=True).ravel()
    for axes, result in zip(panels, results, strict=False):
        _draw(axes, comparison, result, near if is_long else whole, designed.sfreq)
        axes.set_title(result.title)
    if is_long:
        _draw(panels[-1], comparison, results[0], whole, designed.sfreq)
        uncorrected = ", without baseline correction" if comparison.baseline else ""
        panels[-1].set_title(f"The whole response{uncorrected}")
    parts.legend_below(figure)
    return figure


def _draw(axes: Axes, comparison: Comparison, result: Result, shown: slice, sfreq: float) -> None:
    ends_s = [comparison.start_s + at / sfreq for at in (shown.start, shown.stop)]
    # Latencies are read in milliseconds for as long as that stays legible.
    scale, time_label = parts.time_unit(max(map(abs, ends_s)) / 5)

    def time(sample: float) -> float:
        return scale * (comparison.start_s + sample / sfreq)

    start, step = time(shown.start), scale / sfreq
    before = comparison.original[shown]
    parts.draw_samples(axes, start, step, before, color=parts.GREY, linewidth=2, label="Before")
    parts.draw_samples(axes, start, step, result.values[shown], color=parts.BLUE, label="After")
    if (at := result.artifact) is not None and shown.start <= at < shown.stop:
        name = "Artifactual peak"
        axes.plot(time(at), result.values[at], "o", color=parts.RED, markersize=4, label=name)
    if baseline := comparison.baseline:
        ends = time(baseline.start), time(baseline.stop)
        axes.axvspan(*ends, color=parts.ORANGE, alpha=0.2, linewidth=0, label="Baseline")
    axes.set(
        xlim=(start, time(shown.stop - 1)),
        xlabel=time_label,
        ylabel=f"Amplitude ({comparison.unit or 'as in the file'})",
    )
