"""The figures of --plot.

`path` names the format by its extension, and `target` is the file to write.
matplotlib is optional and slow to load, so only the modules that draw import it.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from eegfilt.design.filter import Filter
from eegfilt.io import Recording
from eegfilt.report.plots.canvas import drawing, format_of, save
from eegfilt.report.plots.charts import Chart
from eegfilt.report.plots.comparison import Comparison
from eegfilt.report.plots.traces import Pair, Run, Trace

__all__ = [
    "Run",
    "Trace",
    "band_trace",
    "check_plot_path",
    "plot_bank",
    "plot_design",
    "plot_recording",
    "plot_simulation",
    "plot_spectra",
    "plot_variation",
]


def check_plot_path(path: Path) -> None:
    """Refuse a plot that could not be made, before any work is done for it."""
    format_of(path)
    with drawing():
        pass  # This fails now if matplotlib is missing.


def plot_design(path: Path, target: Path, designed: Filter) -> None:
    with drawing():
        from eegfilt.report.plots.design import design_figure

        save(design_figure(designed), path, target)


def plot_recording(path: Path, target: Path, run: Run, after: Recording) -> None:
    with drawing():
        from eegfilt.report.plots.recording import recording_figure

        save(recording_figure(run, Pair(run.recording, after, run.sample_maps)), path, target)


def plot_spectra(
    path: Path, target: Path, title_lines: Sequence[str], rows: Sequence[Sequence[Chart]]
) -> None:
    with drawing():
        from eegfilt.report.plots.spectra import spectra_figure

        save(spectra_figure(title_lines, rows), path, target)


def band_trace(run: Run, after: Recording) -> Trace:
    """What a bank's plot shows of one band's output, which need not stay open."""
    pair = Pair(run.recording, after, run.sample_maps)
    return pair.trace(run.lead, run.spans(run.lead), run.stretch())


def plot_bank(
    path: Path, target: Path, run: Run, filters: Sequence[Filter], bands: Sequence[Trace]
) -> None:
    with drawing():
        from eegfilt.report.plots.recording import bank_figure

        save(bank_figure(run, filters, bands), path, target)


def plot_simulation(path: Path, target: Path, comparison: Comparison) -> None:
    with drawing():
        from eegfilt.report.plots.waveform import waveform_figure

        save(waveform_figure(comparison), path, target)


def plot_variation(
    path: Path, target: Path, labels: Sequence[str], comparisons: Sequence[Comparison]
) -> None:
    with drawing():
        from eegfilt.report.plots.waveform import variation_figure

        save(variation_figure(labels, comparisons), path, target)
