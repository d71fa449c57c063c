"""A simulation, from its options to its report and its plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from eegfilt.frozen import frozen
from eegfilt.options.settings import Settings
from eegfilt.report.document import report_of
from eegfilt.report.plain import Json
from eegfilt.report.plots import check_plot_path, plot_simulation, plot_variation
from eegfilt.report.plots.comparison import Comparison
from eegfilt.report.result import Result
from eegfilt.simulation import text
from eegfilt.simulation.request import Request
from eegfilt.simulation.trial import Trial, run_trial
from eegfilt.simulation.variation import Variation
from eegfilt.system.staging import Staging


@frozen
class Simulation:
    """One trial, or one for each value of --vary."""

    trials: Sequence[Trial]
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
        return text.table(self.variation.labels, runs) if self.variation else text.summary(*runs[0])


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


def _comparison(trial: Trial) -> Comparison:
    comparison = trial.outcome.comparison(text.captions(trial.figures))
    if trial.interference is None:
        return comparison
    return replace(
        comparison,
        interference=trial.interference.samples(len(comparison.original)),
        interference_caption=text.interference(trial.figures),
    )


def _design_keys(result: Result) -> Json:
    report = report_of(result)
    return {key: report[key] for key in ("recipe", "filters", "methods")}
