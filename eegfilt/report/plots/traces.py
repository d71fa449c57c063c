"""Panels that show a stretch of one channel, with its boundaries and the largest finding."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from eegfilt.findings.finding import MAINS
from eegfilt.findings.messages import describe
from eegfilt.report.plots import parts
from eegfilt.report.plots.sampling import Block, Run, Trace, shown_unit
from eegfilt.wording import number, printable


def finding_lines(run: Run) -> list[str]:
    largest = [f"Largest finding: {printable(describe(run.finding))}"] if run.finding else []
    return largest + [f"Finding: {describe(f)}" for f in run.findings if f.code == MAINS]


def draw_trace(axes: Axes, run: Run, trace: Trace, blocks: Sequence[Block], colour: Any) -> None:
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
    return f"{parts.label(name, 14)}\n({parts.label(shown_unit(trace.channel), 10) or 'no unit'})"


def time_axis(axes: Axes, run: Run, stretch: tuple[float, float]) -> None:
    axes.set_xlim(*stretch)
    axes.locator_params(axis="x", nbins=6)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: number(run.timeline.onset(at), 7)))
    detail = ", jumping at pauses" if run.timeline.has_pauses else ""
    axes.set_xlabel(
        f"Time (s{', trials end to end' if run.recording.info.n_trials > 1 else detail})"
    )
