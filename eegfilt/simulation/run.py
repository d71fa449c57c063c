"""One simulation, from its options to its report and its plot."""

from __future__ import annotations

import os
from pathlib import Path

from eegfilt.design.build import check_has_filter, design
from eegfilt.errors import Notices, OptionError
from eegfilt.options.settings import Settings
from eegfilt.report.document import report_of
from eegfilt.report.plain import Json, rounded
from eegfilt.report.plots import check_plot_path, plot_simulation
from eegfilt.report.result import Result, design_result
from eegfilt.simulation.erp_file import from_file
from eegfilt.simulation.outcome import Outcome
from eegfilt.simulation.request import Request
from eegfilt.simulation.shapes import SHAPES, built_in
from eegfilt.simulation.waveform import Waveform
from eegfilt.system.staging import Staging
from eegfilt.wording import series


def simulate(settings: Settings, request: Request) -> tuple[Result, Json]:
    """Filter a known waveform. Returns the design's result, and its report with the figures."""
    check_has_filter(settings.specs[0])
    if (sfreq := settings.input.read.sfreq) is None:
        raise OptionError("A simulation needs a sampling rate. Give --sfreq HZ.")
    designed, notices = design(settings.specs[0], sfreq), Notices()
    # Designs are shared, so their own notices stay as they are.
    notices.extend(designed.notices)
    waveform = choose_waveform(request, sfreq, notices)
    notices.fail_if(settings.strict)
    inputs = [*filter(None, [waveform.path]), *settings.option_files]
    with Staging(settings.output.overwrite, inputs) as staging:
        if settings.output.plot:
            check_plot_path(settings.output.plot)
            staging.check(settings.output.plot)
        outcome = Outcome(designed, waveform, request)
        added = {"waveform": _described(waveform, request), "distortion": outcome.figures()}
        result = design_result([designed], notices)
        if settings.output.plot:
            target = staging.add(settings.output.plot)
            plot_simulation(settings.output.plot, target, designed, outcome.comparison())
        staging.commit()
    return result, report_of(result) | rounded(added)


def choose_waveform(request: Request, sfreq: float, notices: Notices) -> Waveform:
    """A built-in name wins over a file of that name, which ./ in front of it reaches."""
    name = request.waveform.lower().replace("_", "-")
    if name in SHAPES:
        return built_in(name, request, sfreq)
    if not os.path.lexists(request.waveform):
        raise OptionError(
            f"--waveform {request.waveform[:200]} is neither a file nor a built-in waveform. Give "
            f"{series(SHAPES, 'or')}, or the name of a text or NPY file."
        )
    return from_file(Path(request.waveform), request, sfreq, notices)


def _described(waveform: Waveform, request: Request) -> Json:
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
