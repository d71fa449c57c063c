"""A simulated waveform before and after one filter, or after each of several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eegfilt.arrays import Floats
from eegfilt.report import phrases
from eegfilt.report.items import applied_stage
from eegfilt.report.plots import parts
from eegfilt.report.plots.comparison import ARTIFACT, PEAK, Comparison, Version
from eegfilt.wording import number, series

# Ringing this many times as long as the waveform gets a panel of its own.
_LONG_RINGING = 3
_ENTRY_INCHES = 0.47
_IN_LEGEND = (PEAK, ARTIFACT)


def waveform_figure(comparison: Comparison) -> Figure:
    near, whole, versions = comparison.near, comparison.whole, comparison.versions
    is_long = whole.stop - whole.start > _LONG_RINGING * (near.stop - near.start)
    shown = near if is_long else whole
    n_panels = len(versions) + is_long + bool(comparison.interference)
    title = [comparison.description, *parts.filter_title(comparison.designed)]
    figure = parts.new_figure(0.5 + 2.5 * n_panels, title)
    panels = list(figure.subplots(n_panels, squeeze=False, sharey=True).flat)
    for version in versions:
        _draw(axes := panels.pop(0), comparison, version, shown)
        _caption(axes, version.title, version.caption)
    if comparison.interference:
        before, after = comparison.interference
        time = _Time(axes := panels.pop(0), comparison, comparison.ends_s(shown))
        time.draw(comparison.original + before, color=parts.GREY, linewidth=0.6)
        time.draw(versions[0].values + after, color=parts.BLUE)
        _caption(axes, "With interference", comparison.interference_caption)
    if is_long:
        _draw(panels[0], comparison, versions[0], whole)
        uncorrected = ", without baseline correction" if comparison.baseline else ""
        panels[0].set_title(f"The whole response{uncorrected}")
    parts.legend_below(figure)
    return figure


def variation_figure(labels: Sequence[str], comparisons: Sequence[Comparison]) -> Figure:
    first = comparisons[0]
    starts, stops = zip(*(each.ends_s(each.near) for each in comparisons), strict=True)
    height = max(2.8, 0.9 + _ENTRY_INCHES * len(labels))
    figure = parts.new_figure(0.3 + height * len(first.versions), _shared_title(comparisons))
    for place, axes in enumerate(figure.subplots(len(first.versions), squeeze=False).flat):
        for label, each, colour in zip(
            labels, comparisons, parts.palette(len(labels)), strict=True
        ):
            version = each.versions[place]
            before, after = each.interference or (0.0, 0.0)
            time = _Time(axes, each, (min(starts), max(stops)))
            name, width = "Before" if each is first else None, 0.6 if each.interference else 2
            time.draw(each.original + before, color="0.75", linewidth=width, zorder=1, label=name)
            words = "\n".join(f"{key}: {version.caption[key]}" for key in _IN_LEGEND)
            time.draw(version.values + after, color=colour, label=f"{label}\n{words}")
        time.shade_baseline()
        axes.set_title(version.title)
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1.05), fontsize=7.5)
    return figure


def _caption(axes: Axes, title: str, figures: Mapping[str, str]) -> None:
    lines = [f"{name}\n   {words}" for name, words in figures.items()]
    axes.text(1.02, 1, "\n".join(lines), transform=axes.transAxes, va="top", fontsize=7.5)
    axes.set_title(title)


def _shared_title(comparisons: Sequence[Comparison]) -> list[str]:
    """What the runs have in common."""
    descriptions = {comparison.description for comparison in comparisons}
    stages = [applied_stage(stage) for each in comparisons for stage in each.designed.stages]
    kinds = (
        f"{phrases.band_name(s)}, {phrases.design_name(s)}, {s.delay.phase} phase" for s in stages
    )
    rates = series(dict.fromkeys(number(stage.sfreq_hz, 9) for stage in stages))
    return [
        *(descriptions if len(descriptions) == 1 else ()),
        *map(parts.capitalised, dict.fromkeys(kinds)),
        f"Sampled at {rates} Hz",
    ]


def _draw(axes: Axes, comparison: Comparison, version: Version, shown: slice) -> None:
    time = _Time(axes, comparison, comparison.ends_s(shown))
    time.draw(comparison.original, color=parts.GREY, linewidth=2, label="Before")
    time.draw(version.values, color=parts.BLUE, label="After")
    if (at := version.artifact) is not None and shown.start <= at < shown.stop:
        name = "Artifactual peak"
        axes.plot(time.of(at), version.values[at], "o", color=parts.RED, markersize=4, label=name)
    time.shade_baseline()


class _Time:
    """A panel with a comparison's time along it, between two times in seconds."""

    def __init__(self, axes: Axes, comparison: Comparison, ends_s: tuple[float, float]) -> None:
        self._axes, self._comparison = axes, comparison
        sfreq = comparison.designed.sfreq
        first, last = (max(round((end - comparison.start_s) * sfreq), 0) for end in ends_s)
        self._shown = range(first, last + 1)
        # Latencies are read in milliseconds for as long as that stays legible.
        self._scale, time_label = parts.time_unit(max(map(abs, ends_s)) / 5)
        axes.set(
            xlim=[self._scale * end for end in ends_s],
            xlabel=time_label,
            ylabel=f"Amplitude ({comparison.unit or 'as in the file'})",
        )
        axes.locator_params(axis="x", nbins=7)

    def of(self, sample: int) -> float:
        return self._scale * self._comparison.time_s(sample)

    def draw(self, values: Floats, **style: Any) -> None:
        start, stop = self._shown.start, self._shown.stop
        step = self._scale / self._comparison.designed.sfreq
        parts.draw_samples(self._axes, self.of(start), step, values[start:stop], **style)

    def shade_baseline(self) -> None:
        if baseline := self._comparison.baseline:
            ends = self.of(baseline.start), self.of(baseline.stop)
            self._axes.axvspan(*ends, color=parts.ORANGE, alpha=0.2, linewidth=0, label="Baseline")
