"""One filter tried on one waveform."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from eegfilt.design.build import check_has_filter, design
from eegfilt.design.filter import Filter
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import Notices, OptionError
from eegfilt.frozen import frozen
from eegfilt.options.settings import Settings
from eegfilt.report.plain import Json, rounded
from eegfilt.report.result import Result, design_result
from eegfilt.simulation.erp_file import from_file
from eegfilt.simulation.interference import Interference
from eegfilt.simulation.outcome import Outcome
from eegfilt.simulation.request import Request
from eegfilt.simulation.search import highest_passing
from eegfilt.simulation.shapes import SHAPES, built_in
from eegfilt.simulation.waveform import Waveform
from eegfilt.wording import series


@frozen
class Trial:
    """A designed filter, a waveform, and what the one makes of the other."""

    designed: Filter
    waveform: Waveform
    outcome: Outcome
    interference: Interference | None
    result: Result
    # The keys that a simulation adds to the design's report.
    figures: Json


def run_trial(settings: Settings, request: Request, find_l_freq: bool) -> Trial:
    spec, notices = settings.specs[0], Notices()
    if not find_l_freq:
        check_has_filter(spec)
    if (sfreq := settings.input.read.sfreq) is None:
        raise OptionError("A simulation needs a sampling rate. Give --sfreq HZ.")
    waveform = choose_waveform(request, sfreq, notices)
    figures: Json = {"waveform": _described(waveform, request)}
    if find_l_freq:
        spec = replace(spec, l_freq=_highest_high_pass(spec, waveform, request))
        figures["found"] = {"l_freq": spec.l_freq}
    designed = design(spec, sfreq)
    # Designs are shared, so their own notices stay as they are.
    notices.extend(designed.notices)
    notices.fail_if(settings.strict)
    outcome, interference = Outcome(designed, waveform, request), None
    figures["distortion"] = outcome.figures()
    if request.noise or request.mains:
        interference = Interference(designed, request, float(abs(waveform.values).max()))
        figures["interference"] = interference.figures()
    result = design_result(designed, notices)
    return Trial(designed, waveform, outcome, interference, result, rounded(figures))


def choose_waveform(request: Request, sfreq: float, notices: Notices) -> Waveform:
    """The built-in waveform of that name, or else the file. ./ before a name reaches the file."""
    name = request.waveform.lower().replace("_", "-")
    if name in SHAPES:
        return built_in(name, request, sfreq)
    if not os.path.lexists(request.waveform):
        raise OptionError(
            f"--waveform {request.waveform[:200]} is neither a file nor a built-in waveform. Give "
            f"{series(SHAPES, 'or')}, or the name of a text or NPY file."
        )
    return from_file(Path(request.waveform), request, sfreq, notices)


def _highest_high_pass(spec: FilterSpec, waveform: Waveform, request: Request) -> float:
    if waveform.final or waveform.values.min() == waveform.values.max():
        raise OptionError(
            "--find needs a waveform that rises to a peak and comes back. Choose another "
            "--waveform."
        )

    def passes(l_freq: float | None) -> bool:
        designed = design(replace(spec, l_freq=l_freq), waveform.sfreq)
        return Outcome(designed, waveform, request).is_within_limit

    if spec.h_freq and not passes(None):
        raise OptionError(
            "No high-pass can be found, because the filter fails the limit without one. Raise "
            "--h-freq, give it a gentler roll-off, or leave it out of the search."
        )
    return highest_passing(passes, spec.h_freq or waveform.sfreq / 2)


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
