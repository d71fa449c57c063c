"""A simulation, from its options to its report, its words and its plot."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from eegfilt.errors import OptionError
from eegfilt.frozen import frozen
from eegfilt.options.settings import Settings
from eegfilt.report.document import report_of
from eegfilt.report.plain import Json, rounded, to_plain
from eegfilt.report.plots import check_plot_path, plot_simulation, plot_variation
from eegfilt.report.plots.comparison import ARTIFACT, PEAK, Comparison
from eegfilt.report.result import Result
from eegfilt.report.text import headline
from eegfilt.simulation.distortion import (
    ARTIFACT_LIMIT_PERCENT,
    Distortion,
    PeakFigures,
    Remainder,
    SpreadFigures,
)
from eegfilt.simulation.outcome import FilteredWaveform, run_trial
from eegfilt.simulation.request import MOST_VALUES, GridPoint, Request
from eegfilt.system.staging import Staging
from eegfilt.wording import aligned, number


@frozen
class Simulation:
    """One trial, or one for each point of the grid that --vary makes."""

    trials: Sequence[FilteredWaveform]
    grid: Sequence[GridPoint]

    @property
    def result(self) -> Result:
        """The first trial's result, with the notices of all."""
        results = [trial.result for trial in self.trials]
        return replace(
            results[0],
            warnings=tuple(dict.fromkeys(w for result in results for w in result.warnings)),
            notes=tuple(dict.fromkeys(note for result in results for note in result.notes)),
        )

    def report(self) -> Json:
        report = report_of(self.result) | _figure_keys(self.trials[0])
        if not self.grid:
            return report
        runs = [
            {
                "value": _one_or_all(list(point.values.values())),
                "options": point.values,
                **_figure_keys(trial),
                **_design_keys(trial.result),
            }
            for point, trial in zip(self.grid, self.trials, strict=True)
        ]
        return report | {"varied": _one_or_all(list(self.grid[0].values)), "runs": runs}

    def summary(self) -> str:
        if not self.grid:
            return summary(self.trials[0])
        rows = table([point.label for point in self.grid], self.trials)
        return "\n\n".join(filter(None, [rows, "\n".join(_scope(self.trials))])) + "\n"


def simulate(
    cases: Sequence[tuple[Settings, Request]], grid: Sequence[GridPoint], find_l_freq: bool
) -> Simulation:
    """Filter a known waveform in each case, and draw any plot. The cases share their outputs."""
    settings = cases[0][0]
    plot = settings.output.plot
    if plot and len(grid) > MOST_VALUES:
        raise OptionError(
            f"--plot draws at most {MOST_VALUES} curves, and --vary makes {len(grid)}. Give fewer "
            "values, or leave --plot out."
        )
    with Staging(settings.output.overwrite, settings.option_files) as staging:
        if plot:
            check_plot_path(plot)
            staging.check(plot)
        trials = [run_trial(*case, find_l_freq) for case in cases]
        staging.protect(*filter(None, (trial.waveform.path for trial in trials)))
        if plot and grid:
            labels = [point.label for point in grid]
            plot_variation(plot, staging.add(plot), labels, list(map(_comparison, trials)))
        elif plot:
            plot_simulation(plot, staging.add(plot), _comparison(trials[0]))
        staging.commit()
    return Simulation(trials, grid)


def _comparison(trial: FilteredWaveform) -> Comparison:
    comparison = trial.outcome.comparison(captions(trial.figures))
    if trial.interference is None:
        return comparison
    return replace(
        comparison,
        interference=trial.interference.samples(len(comparison.original)),
        interference_caption=interference(trial),
    )


# --- The keys that a simulation adds to the design's report.


def _figure_keys(trial: FilteredWaveform) -> Json:
    figures = trial.figures
    keys: Json = {"waveform": _waveform_keys(trial)}
    if trial.found_hz:
        keys["found"] = {"l_freq": trial.found_hz}
    corrected = None
    if figures.corrected:
        corrected = to_plain(figures.corrected) | {"subtracted": figures.subtracted}
    keys["distortion"] = {
        **to_plain(figures.peak),
        **to_plain(figures.spread),
        "limit_percent": ARTIFACT_LIMIT_PERCENT,
        "baseline_corrected": corrected,
    }
    if remainders := _remainders(trial):
        left = {"mains" if each.hz else "noise": to_plain(each) for each in remainders}
        keys["interference"] = {"noise": None, "mains": None} | left
    return dict(rounded(keys))


def _waveform_keys(trial: FilteredWaveform) -> Json:
    waveform, request = trial.waveform, trial.request
    return {
        "name": waveform.name,
        "description": waveform.description,
        "path": waveform.path and str(waveform.path),
        "unit": waveform.unit,
        "start_ms": 1e3 * waveform.start_s,
        "n_samples": len(waveform.values),
        **waveform.parameters,
        "baseline_ms": request.baseline and [1e3 * end for end in request.baseline],
        "pre_stimulus": request.pre_stimulus,
    }


def _design_keys(result: Result) -> Json:
    report = report_of(result)
    return {key: report[key] for key in ("recipe", "filters", "methods")}


def _one_or_all(items: Sequence[object]) -> object:
    return items[0] if len(items) == 1 else items


def _remainders(trial: FilteredWaveform) -> list[Remainder]:
    return trial.interference.remainders() if trial.interference else []


# --- A simulation's figures in words, for the terminal and for the plot.

_NO_MEANING = "n/a"


def summary(trial: FilteredWaveform) -> str:
    figures, stages = trial.figures, trial.result.filters
    rows = [("Waveform", trial.waveform.description)]
    if trial.found_hz:
        words = f"--l-freq {number(trial.found_hz)} is the highest high-pass within the limit"
        rows.append(("Found", words))
    rows += [("" if n else "Filter", headline(stage)) for n, stage in enumerate(stages)]
    if period_s := trial.request.baseline:
        rows += [("Baseline", _baseline(trial, period_s)), ("", "")]
        rows.append(("", _columns(["without correction", "with correction"])))
    else:
        rows.append(("", ""))
    rows += [(title, _columns(list(map(cell, figures.versions)))) for title, cell in _CELLS.items()]
    rows += [("Before the start", _activity(figures.spread)), ("Ringing", _ringing(figures.spread))]
    rows += interference(trial).items()
    lines = "\n".join(f"{title:<18}{text}".rstrip() for title, text in rows)
    return "\n".join([lines, "", *_scope([trial]), verdict(figures), ""])


def table(labels: Sequence[str], trials: Sequence[FilteredWaveform]) -> str:
    """One row for each run, and a second table for the figures with baseline correction."""
    parts = [_aligned(labels, list(map(_row, trials)))]
    if len(descriptions := {trial.waveform.description for trial in trials}) == 1:
        parts.insert(0, f"Waveform: {descriptions.pop()}")
    if corrected := [trial.figures.corrected for trial in trials if trial.figures.corrected]:
        rows = [_cells(figures) | _judgement(figures) for figures in corrected]
        parts.append(f"With baseline correction:\n{_aligned(labels, rows)}")
    return "\n\n".join(parts)


def _scope(trials: Sequence[FilteredWaveform]) -> list[str]:
    """The lines that say what the verdict holds for."""
    lines = []
    if trials[0].found_hz:
        lines.append("--find judged the artifactual peak without baseline correction.")
    if all(trial.waveform.name == "tanner" for trial in trials):
        lines += [
            "The verdict holds only for a component of this width, 400 ms at half maximum.",
            "Give your own with --waveform gaussian --width TIME, or with --waveform FILE.",
        ]
    return lines


def captions(figures: Distortion) -> list[dict[str, str]]:
    """The figures to write on the plot, without and then with any baseline correction."""
    found = [_cells(version) | _judgement(version) for version in figures.versions]
    found[0]["Ringing"] = _ringing_time(figures.spread)
    return found


def interference(trial: FilteredWaveform) -> dict[str, str]:
    """What is left of any noise and mains."""
    unit, told = trial.waveform.unit or "", {}
    for left in _remainders(trial):
        title = f"Mains at {number(left.hz)} Hz" if left.hz else "Noise (RMS)"
        sizes = f"{number(left.before, 3)} to {number(left.after, 2)} {unit}"
        told[title] = f"{sizes.strip()} ({left.change_db:+.1f} dB)"
    return told


def _row(trial: FilteredWaveform) -> dict[str, str]:
    figures = trial.figures
    row = {"Found l-freq": number(trial.found_hz)} if trial.found_hz else {}
    cutoffs = [number(hz, 3) for hz in trial.result.filters[0].cutoff.hz[:2]]
    row["-6 dB (Hz)"] = ", ".join(cutoffs) or _NO_MEANING
    row |= _cells(figures.peak) | {"Ringing": _ringing_time(figures.spread)}
    for left in _remainders(trial):
        row["Mains" if left.hz else "Noise"] = f"{left.change_db:+.1f} dB"
    return row | _judgement(figures.peak)


def _aligned(labels: Sequence[str], rows: Sequence[dict[str, str]]) -> str:
    titles = max((list(row) for row in rows), key=len)
    cells = [["", *titles]]
    for label, row in zip(labels, rows, strict=True):
        cells.append([label, *(row.get(title, _NO_MEANING) for title in titles)])
    return aligned(cells)


def _cells(figures: PeakFigures) -> dict[str, str]:
    return {title: cell(figures) for title, cell in _CELLS.items()}


def _judgement(figures: PeakFigures) -> dict[str, str]:
    return {f"{number(ARTIFACT_LIMIT_PERCENT)} % limit": _judged(figures)}


def _judged(figures: PeakFigures) -> str:
    return {True: "passes", False: "fails", None: _NO_MEANING}[figures.within_limit]


def verdict(figures: Distortion) -> str:
    peak = figures.peak
    if peak.within_limit is None:
        return "The waveform is flat, so there is no peak to judge."
    limit = f"the usual {number(ARTIFACT_LIMIT_PERCENT)} % limit"
    if peak.artifactual_peak_percent is None:
        return f"The filter removes the peak, so it fails {limit}."
    size = _percent(peak.artifactual_peak_percent)
    sentence = f"The artifactual peak of {size} {_judged(peak)} {limit}"
    if not peak.artifactual_peak_percent:
        sentence = f"There is no artifactual peak, so the filter passes {limit}"
    if figures.corrected:
        sentence += f"; with baseline correction it {_judged(figures.corrected)}"
    return f"{sentence}."


def _columns(cells: list[str]) -> str:
    return "".join(f"{cell:<26}" for cell in cells)


def _baseline(trial: FilteredWaveform, period_s: tuple[float, float]) -> str:
    start, stop = (number(1e3 * end) for end in period_s)
    active = ", with activity" if trial.request.pre_stimulus else ""
    mean = f"{number(round(trial.figures.subtracted, 9) + 0.0, 3)} {trial.waveform.unit or ''}"
    return f"{start} to {stop} ms{active}; its mean after filtering is {mean}"


def _percent(value: float | None, sign: str = "") -> str:
    if value is None:
        return _NO_MEANING
    return f"{value:{sign}.2f} %" if abs(value) >= 0.005 else "0.00 %"


def _shift(ms: float | None) -> str:
    if ms is None:
        return _NO_MEANING
    return f"{number(abs(ms), 5)} ms {'later' if ms > 0 else 'earlier'}" if ms else "none"


def _artifact(figures: PeakFigures) -> str:
    size, latency = _percent(figures.artifactual_peak_percent), figures.artifactual_peak_latency_ms
    return size if latency is None else f"{size} at {number(latency)} ms"


def _activity(figures: SpreadFigures) -> str:
    share = figures.activity_before_start_percent
    if share is None:
        return _NO_MEANING
    return f"activity of up to {number(share, 3)} % of the true peak" if share else "no activity"


def _ringing_time(figures: SpreadFigures) -> str:
    if not figures.ringing_ms:
        return _NO_MEANING if figures.ringing_ms is None else "none"
    return f"{number(figures.ringing_ms, 5)} ms"


def _ringing(figures: SpreadFigures) -> str:
    if not figures.ringing_ms:
        return _ringing_time(figures)
    before = number(figures.ringing_before_ms or 0.0, 5)
    after = number(figures.ringing_after_ms or 0.0, 5)
    return f"{_ringing_time(figures)} ({before} before the waveform and {after} after it)"


_CELLS: dict[str, Callable[[PeakFigures], str]] = {
    PEAK: lambda figures: _percent(figures.peak_amplitude_change_percent, "+"),
    ARTIFACT: _artifact,
    "Peak shift": lambda figures: _shift(figures.peak_latency_shift_ms),
    "Onset shift": lambda figures: _shift(figures.onset_shift_ms),
}
