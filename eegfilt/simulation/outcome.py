"""One filter tried on one waveform, and the search for the highest harmless high-pass."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.build import check_has_filter, design
from eegfilt.design.filter import Filter
from eegfilt.design.measure import measure
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import Notices, OptionError
from eegfilt.frozen import frozen
from eegfilt.options.settings import Settings
from eegfilt.report.plain import rounded
from eegfilt.report.plots.comparison import Comparison, Version
from eegfilt.report.probe import probe
from eegfilt.report.result import Result, design_result
from eegfilt.simulation import distortion
from eegfilt.simulation.distortion import (
    Distortion,
    Interference,
    PeakFigures,
    Peaks,
    SpreadFigures,
)
from eegfilt.simulation.request import Request
from eegfilt.simulation.waveform import Waveform, choose_waveform, polarity
from eegfilt.wording import number


@frozen
class FilteredWaveform:
    """A designed filter, a waveform, and what the one makes of the other."""

    request: Request
    waveform: Waveform
    outcome: SimulationResult
    figures: Distortion
    interference: Interference | None
    result: Result
    # The high-pass that --find found.
    found_hz: float | None


def run_trial(settings: Settings, request: Request, find_l_freq: bool) -> FilteredWaveform:
    spec, notices = settings.specs[0], Notices()
    if not find_l_freq:
        check_has_filter(spec)
    waveform = choose_waveform(request, settings.input.read.sfreq, notices)
    found_hz = _highest_high_pass(spec, waveform, request) if find_l_freq else None
    if found_hz:
        spec = replace(spec, l_freq=found_hz)
    designed = design(spec, waveform.sfreq)
    # Designs are shared, so their own notices stay as they are.
    notices.extend(designed.notices)
    notices.fail_if(settings.strict)
    outcome, interference = SimulationResult(designed, waveform, request), None
    if request.noise or request.mains:
        interference = Interference(designed, request, float(abs(waveform.values).max()))
    result = design_result(designed, notices)
    figures = rounded(outcome.figures())
    return FilteredWaveform(request, waveform, outcome, figures, interference, result, found_hz)


def _highest_high_pass(spec: FilterSpec, waveform: Waveform, request: Request) -> float:
    if waveform.final or waveform.values.min() == waveform.values.max():
        raise OptionError(
            "--find needs a waveform that rises to a peak and comes back. Choose another "
            "--waveform."
        )

    def passes(l_freq: float | None) -> bool:
        designed = design(replace(spec, l_freq=l_freq), waveform.sfreq)
        return SimulationResult(designed, waveform, request).peak_figures.within_limit is True

    if spec.h_freq and not passes(None):
        raise OptionError(
            "No high-pass can be found, because the filter fails the limit without one. Raise "
            "--h-freq, give it a gentler roll-off, or leave it out of the search."
        )
    return highest_passing(passes, spec.h_freq or waveform.sfreq / 2)


# --- The search for the highest high-pass that leaves a waveform within the limit.

# Frequencies of two digits are numbered in order: 1.0 Hz is 0, 1.1 Hz is 1, and 10 Hz is 90.
_PER_DECADE = 90
_FIRST_HZ, _LOWEST_HZ = 0.1, 0.001
_RISE, _FALL = 1.5, 3.0


def highest_passing(passes: Callable[[float], bool], below_hz: float) -> float:
    """The last frequency of two digits before the first at which `passes` is false.

    Going up, a filter that cannot be designed counts as failing.
    """

    def holds(place: int) -> bool:
        try:
            return _hz(place) < below_hz and passes(_hz(place))
        except OptionError:
            return False

    low = high = _place(min(_FIRST_HZ, below_hz / 2))
    while not passes(_hz(low)):
        if _hz(low) <= _LOWEST_HZ:
            raise OptionError(
                f"No high-pass down to {number(_hz(low))} Hz keeps the artifactual peak under the "
                "limit. Choose another design, leave out any notch, or use no high-pass."
            )
        high, low = low, _place(max(_hz(low) / _FALL, _LOWEST_HZ))
    if low == high:
        while holds(high := _place(_hz(low) * _RISE)):
            low = high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return _hz(low)


def _hz(place: int) -> float:
    decade, digits = divmod(place, _PER_DECADE)
    return float(f"{10 + digits}e{decade - 1}")


def _place(hz: float) -> int:
    decade = math.floor(math.log10(hz))
    return decade * _PER_DECADE + round(hz / 10.0 ** (decade - 1)) - 10


@frozen(eq=False)
class _Version:
    """The filtered waveform, with or without baseline correction."""

    title: str
    values: Floats
    peaks: Peaks
    onset_shift: int | None = None


class SimulationResult:
    """A waveform as a filter leaves it.

    Inside, values are in units of the true peak, so that its polarity plays no part.
    """

    def __init__(self, designed: Filter, waveform: Waveform, request: Request) -> None:
        self._designed = designed
        self._is_flat = not waveform.final and not np.ptp(waveform.values)
        if request.baseline:
            waveform = waveform.with_baseline(request.baseline, request.pre_stimulus)
        self._scale = polarity(waveform.values) * float(np.abs(waveform.values).max()) or 1.0
        margin = len(waveform.values) // 2
        framed = waveform.padded(margin, margin)
        self._filtered, lead = probe(
            designed, framed.values / self._scale, framed.final / self._scale
        )
        self._frame = slice(lead, lead + len(framed.values))
        self._waveform = framed.padded(lead, len(self._filtered) - self._frame.stop)
        self._original = self._waveform.values / self._scale
        self._delay, self._lag = self._delay_and_lag(designed)
        self._baseline = self._waveform.samples(*request.baseline) if request.baseline else None
        # The onset of interest is the component's, not that of the activity before it.
        self._onset_from = self._baseline.stop - 1 if self._baseline and request.pre_stimulus else 0
        self._versions = [self._measured("Before and after filtering", self._filtered, 0)]
        if self._baseline:
            corrected = self._filtered - self._filtered[self._baseline].mean()
            self._versions = [
                replace(self._versions[0], title="Without baseline correction"),
                # The correction shifts all time, but nobody looks at what precedes the epoch.
                self._measured("With baseline correction", corrected, lead + margin - 1),
            ]

    @property
    def peak_figures(self) -> PeakFigures:
        """The figures without baseline correction, by which a filter is judged."""
        return self._peak_figures(self._versions[0])

    @property
    def filtered(self) -> Waveform:
        """The whole response, without baseline correction."""
        return replace(self._waveform, values=self._filtered * self._scale)

    def figures(self) -> Distortion:
        if self._baseline is None:
            return Distortion(self.peak_figures, self._spread_figures())
        corrected = self._peak_figures(self._versions[1])
        subtracted = float(self._filtered[self._baseline].mean()) * self._scale
        return Distortion(self.peak_figures, self._spread_figures(), corrected, subtracted)

    def comparison(self, captions: Sequence[dict[str, str]]) -> Comparison:
        """The curves to draw, with a caption for each version."""
        n_samples = len(self._filtered)
        near = slice(self._frame.start, min(self._frame.stop + max(self._lag, 0), n_samples))
        ringing = distortion.extent(self._filtered) or near
        margin = (ringing.stop - ringing.start) // 8
        whole = slice(
            max(min(near.start, ringing.start - margin), 0),
            min(max(near.stop, ringing.stop + margin), n_samples),
        )
        return Comparison(
            designed=self._designed,
            description=f"Waveform: {self._waveform.description}",
            unit=self._waveform.unit,
            start_s=self._waveform.start_s,
            original=self._waveform.values,
            versions=[
                Version(each.title, each.values * self._scale, each.peaks.artifact_at, caption)
                for each, caption in zip(self._versions, captions, strict=True)
            ],
            baseline=self._baseline,
            near=near,
            whole=whole,
        )

    def _delay_and_lag(self, designed: Filter) -> tuple[float, int]:
        """The delay that all frequencies share, and the one that this waveform has, in samples."""
        delays = [measure(stage).delay for stage in designed.stages]
        shared = round(designed.sfreq * sum(d.seconds for d in delays if d.at_hz is None), 1)
        if self._is_flat or all(delay.at_hz is None for delay in delays):
            return shared, round(shared)
        if self._waveform.final:
            return shared, distortion.best_lag(np.diff(self._original), np.diff(self._filtered))
        return shared, distortion.best_lag(self._original, self._filtered)

    def _measured(self, title: str, values: Floats, start: int) -> _Version:
        if self._is_flat:
            return _Version(title, values, Peaks())
        peaks = distortion.peaks(self._original[start:], values[start:], self._lag)
        if peaks.artifact_at is not None:
            peaks = replace(peaks, artifact_at=start + peaks.artifact_at)
        onset_shift = distortion.onset_shift(self._original, values, max(start, self._onset_from))
        return _Version(title, values, peaks, onset_shift)

    def _peak_figures(self, version: _Version) -> PeakFigures:
        peaks = version.peaks
        artifact = _percent(peaks.artifact_share)
        is_within = artifact is not None and artifact < distortion.ARTIFACT_LIMIT_PERCENT
        change = None if peaks.height is None else peaks.height - 1
        at_s = None if peaks.artifact_at is None else self._waveform.time_s(peaks.artifact_at)
        return PeakFigures(
            peak_amplitude_change_percent=_percent(change),
            artifactual_peak_percent=artifact,
            artifactual_peak_latency_ms=None if at_s is None else round(1e3 * at_s, 7),
            within_limit=None if self._is_flat else is_within,
            peak_latency_shift_ms=self._ms(peaks.shift),
            onset_shift_ms=self._ms(version.onset_shift),
        )

    def _spread_figures(self) -> SpreadFigures:
        if self._is_flat:
            return SpreadFigures(None, None, None, None)
        activity = _percent(distortion.activity_before(self._original, self._filtered))
        ringing = distortion.ringing(self._original, self._filtered, self._delay)
        if ringing is None:
            return SpreadFigures(activity, None, None, None)
        before, after = ringing
        return SpreadFigures(activity, self._ms(before + after), self._ms(before), self._ms(after))

    def _ms(self, samples: float | None) -> float | None:
        return None if samples is None else round(1e3 * samples / self._waveform.sfreq, 7)


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 7)
