"""Figures. `path` names the format by its extension, and `target` is the file to write.

matplotlib is optional and slow to load, so only the modules that draw import it.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from eegfilt.design.filter import Filter
from eegfilt.model.recording import Recording
from eegfilt.model.segments import Span
from eegfilt.model.timeline import Timeline
from eegfilt.report.plots.canvas import drawing, format_of, save
from eegfilt.report.plots.comparison import Comparison
from eegfilt.report.plots.sampling import Pair


def check_plot_path(path: Path) -> None:
    """Refuses a plot that could not be made, before any work is done for it."""
    format_of(path)
    with drawing():
        pass


def plot_design(path: Path, target: Path, designed: Filter) -> None:
    with drawing():
        from eegfilt.report.plots.design import design_figure

        save(design_figure(designed), path, target)


def plot_before_and_after(
    path: Path,
    target: Path,
    before: Recording,
    after: Recording,
    channels: Sequence[int],
    spans: Sequence[Span],
    timeline: Timeline,
) -> None:
    """`channels` share a rate, and `spans` count the samples of `before`."""
    with drawing():
        from eegfilt.report.plots.recording import recording_figure

        save(recording_figure(Pair(before, after), channels, spans, timeline), path, target)


def plot_simulation(path: Path, target: Path, designed: Filter, comparison: Comparison) -> None:
    with drawing():
        from eegfilt.report.plots.waveform import waveform_figure

        save(waveform_figure(designed, comparison), path, target)
