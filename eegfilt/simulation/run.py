"""A simulation, from its options to its report, its words and its plot."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from eegfilt.frozen import frozen
from eegfilt.options.settings import Settings
from eegfilt.report.document import report_of
from eegfilt.report.plain import Json
from eegfilt.report.plots import check_plot_path, plot_simulation, plot_variation
from eegfilt.report.plots.comparison import ARTIFACT, PEAK, Comparison
from eegfilt.report.result import Result
from eegfilt.report.text import headline
from eegfilt.simulation.distortion import ARTIFACT_LIMIT_PERCENT
from eegfilt.simulation.outcome import FilteredWaveform, run_trial
from eegfilt.simulation.request import Request, Variation
from eegfilt.system.staging import Staging
from eegfilt.wording import aligned, number


@frozen
class Simulation:
    """One trial, or one for each value of --vary."""

    trials: Sequence[FilteredWaveform]
    variation: Variation | None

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
        report = report_of(self.result) | self.trials[0].figures
        if self.variation:
            report["varied"] = self.variation.option.name
            report["runs"] = [
                {"value": value, **trial.figures, **_design_keys(trial.result)}
                for value, trial in zip(self.variation.reported, self.trials, strict=True)
            ]
        return report

    def summary(self) -> str:
        runs = [(trial.result, trial.figures) for trial in self.trials]
        return table(self.variation.labels, runs) if self.variation else summary(*runs[0])


def simulate(
    cases: Sequence[tuple[Settings, Request]], variation: Variation | None, find_l_freq: bool
) -> Simulation:
    """Filter a known waveform in each case, and draw any plot. The cases share their outputs."""
    settings = cases[0][0]
    plot = settings.output.plot
    with Staging(settings.output.overwrite, settings.option_files) as staging:
        if plot:
            check_plot_path(plot)
            staging.check(plot)
        trials = [run_trial(*case, find_l_freq) for case in cases]
        staging.protect(*filter(None, (trial.waveform.path for trial in trials)))
        if plot and variation:
            comparisons = list(map(_comparison, trials))
            plot_variation(plot, staging.add(plot), variation.labels, comparisons)
        elif plot:
            plot_simulation(plot, staging.add(plot), _comparison(trials[0]))
        staging.commit()
    return Simulation(trials, variation)


def _comparison(trial: FilteredWaveform) -> Comparison:
    comparison = trial.outcome.comparison(captions(trial.figures))
    if trial.interference is None:
        return comparison
    return replace(
        comparison,
        interference=trial.interference.samples(len(comparison.original)),
        interference_caption=interference(trial.figures),
    )


def _design_keys(result: Result) -> Json:
    report = report_of(result)
    return {key: report[key] for key in ("recipe", "filters", "methods")}


# --- A simulation's figures in words, for the terminal and for the plot.

_NO_MEANING = "n/a"


def summary(result: Result, report: Json) -> str:
    waveform, figures = report["waveform"], report["distortion"]
    rows = [("Waveform", waveform["description"])]
    rows += [("" if n else "Filter", headline(stage)) for n, stage in enumerate(result.filters)]
    if found := report.get("found"):
        words = f"--l-freq {number(found['l_freq'])} is the highest high-pass within the limit"
        rows.insert(1, ("Found", words))
    versions = [figures]
    if corrected := figures["baseline_corrected"]:
        rows += [("Baseline", _baseline(waveform, corrected)), ("", "")]
        rows.append(("", _columns(["without correction", "with correction"])))
        versions.append(corrected)
    else:
        rows.append(("", ""))
    rows += [(title, _columns(list(map(cell, versions)))) for title, cell in _CELLS.items()]
    rows += [("Before the start", _activity(figures)), ("Ringing", _ringing(figures))]
    rows += interference(report).items()
    lines = "\n".join(f"{title:<18}{text}".rstrip() for title, text in rows)
    return f"{lines}\n\n{verdict(figures)}\n"


def table(labels: Sequence[str], runs: Sequence[tuple[Result, Json]]) -> str:
    """One row for each run, and a second table for the figures with baseline correction."""
    reports = [report for _, report in runs]
    parts = [_aligned(labels, [_row(*run) for run in runs])]
    if len(descriptions := {report["waveform"]["description"] for report in reports}) == 1:
        parts.insert(0, f"Waveform: {descriptions.pop()}")
    if all(corrected := [report["distortion"]["baseline_corrected"] for report in reports]):
        rows = [_cells(figures) | _judgement(figures) for figures in corrected]
        parts.append(f"With baseline correction:\n{_aligned(labels, rows)}")
    return "\n\n".join(parts) + "\n"


def captions(report: Json) -> list[dict[str, str]]:
    """The figures to write on the plot, without and then with any baseline correction."""
    figures = report["distortion"]
    versions = filter(None, (figures, figures["baseline_corrected"]))
    found = [_cells(version) | _judgement(version) for version in versions]
    found[0]["Ringing"] = _ringing_time(figures)
    return found


def interference(report: Json) -> dict[str, str]:
    """What is left of any noise and mains."""
    unit, told = report["waveform"]["unit"] or "", {}
    for name, figures in report.get("interference", {}).items():
        if figures:
            title = f"Mains at {number(figures['hz'])} Hz" if name == "mains" else "Noise (RMS)"
            sizes = f"{number(figures['before'], 3)} to {number(figures['after'], 2)} {unit}"
            told[title] = f"{sizes.strip()} ({figures['change_db']:+.1f} dB)"
    return told


def _row(result: Result, report: Json) -> dict[str, str]:
    figures = report["distortion"]
    row = {"Found l-freq": number(report["found"]["l_freq"])} if "found" in report else {}
    cutoffs = [number(hz, 3) for hz in result.filters[0].cutoff.hz[:2]]
    row["-6 dB (Hz)"] = ", ".join(cutoffs) or _NO_MEANING
    row |= _cells(figures) | {"Ringing": _ringing_time(figures)}
    for name, left in report.get("interference", {}).items():
        if left:
            row[name.capitalize()] = f"{left['change_db']:+.1f} dB"
    return row | _judgement(figures)


def _aligned(labels: Sequence[str], rows: Sequence[dict[str, str]]) -> str:
    cells = [["", *rows[0]]]
    cells += [[label, *row.values()] for label, row in zip(labels, rows, strict=True)]
    return aligned(cells)


def _cells(figures: Json) -> dict[str, str]:
    return {title: cell(figures) for title, cell in _CELLS.items()}


def _judgement(figures: Json) -> dict[str, str]:
    words = {True: "passes", False: "fails", None: _NO_MEANING}
    return {f"{number(ARTIFACT_LIMIT_PERCENT)} % limit": words[figures["within_limit"]]}


def verdict(figures: Json) -> str:
    if figures["within_limit"] is None:
        return "The waveform is flat, so there is no peak to judge."
    limit = f"the usual {number(figures['limit_percent'])} % limit"
    if figures["artifactual_peak_percent"] is None:
        return f"The filter removes the peak, so it fails {limit}."

    def judged(version: Json) -> str:
        return "passes" if version["within_limit"] else "fails"

    sentence = f"The artifactual peak of {_artifact_size(figures)} {judged(figures)} {limit}"
    if not figures["artifactual_peak_percent"]:
        sentence = f"There is no artifactual peak, so the filter passes {limit}"
    if corrected := figures["baseline_corrected"]:
        sentence += f"; with baseline correction it {judged(corrected)}"
    return f"{sentence}."


def _columns(cells: list[str]) -> str:
    return "".join(f"{cell:<26}" for cell in cells)


def _baseline(waveform: Json, corrected: Json) -> str:
    start, stop = map(number, waveform["baseline_ms"])
    active = ", with activity" if waveform["pre_stimulus"] else ""
    mean = f"{number(round(corrected['subtracted'], 9) + 0.0, 3)} {waveform['unit'] or ''}"
    return f"{start} to {stop} ms{active}; its mean after filtering is {mean}"


def _percent(value: float | None, sign: str = "") -> str:
    if value is None:
        return _NO_MEANING
    return f"{value:{sign}.2f} %" if abs(value) >= 0.005 else "0.00 %"


def _shift(ms: float | None) -> str:
    if ms is None:
        return _NO_MEANING
    return f"{number(abs(ms), 5)} ms {'later' if ms > 0 else 'earlier'}" if ms else "none"


def _artifact_size(figures: Json) -> str:
    return _percent(figures["artifactual_peak_percent"])


def _artifact(figures: Json) -> str:
    latency = figures["artifactual_peak_latency_ms"]
    return _artifact_size(figures) + ("" if latency is None else f" at {number(latency)} ms")


def _activity(figures: Json) -> str:
    share = figures["activity_before_start_percent"]
    if share is None:
        return _NO_MEANING
    return f"activity of up to {number(share, 3)} % of the true peak" if share else "no activity"


def _ringing_time(figures: Json) -> str:
    if not figures["ringing_ms"]:
        return _NO_MEANING if figures["ringing_ms"] is None else "none"
    return f"{number(figures['ringing_ms'], 5)} ms"


def _ringing(figures: Json) -> str:
    if not figures["ringing_ms"]:
        return _ringing_time(figures)
    before, after = (number(figures[f"ringing_{side}_ms"], 5) for side in ("before", "after"))
    return f"{_ringing_time(figures)} ({before} before the waveform and {after} after it)"


_CELLS: dict[str, Callable[[Json], str]] = {
    PEAK: lambda figures: _percent(figures["peak_amplitude_change_percent"], "+"),
    ARTIFACT: _artifact,
    "Peak shift": lambda figures: _shift(figures["peak_latency_shift_ms"]),
    "Onset shift": lambda figures: _shift(figures["onset_shift_ms"]),
}
