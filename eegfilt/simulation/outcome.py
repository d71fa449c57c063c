"""A waveform filtered and measured: its figures for the report, and its curves for the plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.filter import Filter
from eegfilt.design.measure import measure
from eegfilt.frozen import frozen
from eegfilt.report.plain import Json
from eegfilt.report.plots.comparison import Comparison, Version
from eegfilt.report.probe import probe
from eegfilt.simulation import distortion
from eegfilt.simulation.distortion import Peaks
from eegfilt.simulation.request import Request
from eegfilt.simulation.waveform import Waveform, polarity


@frozen(eq=False)
class _Version:
    """The filtered waveform, with or without baseline correction."""

    title: str
    values: Floats
    peaks: Peaks
    onset_shift: int | None = None


class Outcome:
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
    def is_within_limit(self) -> bool:
        """Whether the artifactual peak, without baseline correction, is under the limit."""
        return bool(self._peak_figures(self._versions[0])["within_limit"])

    def figures(self) -> Json:
        """The report's `distortion`."""
        corrected = self._baseline and {
            **self._peak_figures(self._versions[1]),
            "subtracted": float(self._filtered[self._baseline].mean()) * self._scale,
        }
        return {
            **self._peak_figures(self._versions[0]),
            **self._spread_figures(),
            "limit_percent": distortion.ARTIFACT_LIMIT_PERCENT,
            "baseline_corrected": corrected,
        }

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

    def _peak_figures(self, version: _Version) -> Json:
        peaks = version.peaks
        artifact = _percent(peaks.artifact_share)
        is_within = artifact is not None and artifact < distortion.ARTIFACT_LIMIT_PERCENT
        at = peaks.artifact_at
        return {
            "peak_amplitude_change_percent": _percent(
                None if peaks.height is None else peaks.height - 1
            ),
            "artifactual_peak_percent": artifact,
            "artifactual_peak_latency_ms": self._ms(
                None if at is None else self._waveform.time_s(at) * self._waveform.sfreq
            ),
            "within_limit": None if self._is_flat else is_within,
            "peak_latency_shift_ms": self._ms(peaks.shift),
            "onset_shift_ms": self._ms(version.onset_shift),
        }

    def _spread_figures(self) -> Json:
        activity, ringing = None, None
        if not self._is_flat:
            activity = distortion.activity_before(self._original, self._filtered)
            ringing = distortion.ringing(self._original, self._filtered, self._delay)
        return {
            "activity_before_start_percent": _percent(activity),
            "ringing_ms": self._ms(ringing and sum(ringing)),
            "ringing_before_ms": self._ms(ringing and ringing[0]),
            "ringing_after_ms": self._ms(ringing and ringing[1]),
        }

    def _ms(self, samples: float | None) -> float | None:
        return None if samples is None else round(1e3 * samples / self._waveform.sfreq, 7)


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 7)
