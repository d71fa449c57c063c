"""The noise-free model of the component, fitted to the unfiltered grand average."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.choice.epochs import Timing
from eegfilt.choice.question import EX_GAUSSIAN, GAUSSIAN, Interval, Question
from eegfilt.choice.scores import ScoreTally
from eegfilt.choice.trials import binned
from eegfilt.errors import Notices
from eegfilt.frozen import frozen
from eegfilt.simulation.request import Request
from eegfilt.simulation.waveform import (
    WIDTH_IN_SIGMAS,
    Waveform,
    choose_waveform,
    ex_gaussian,
    shape_name,
)

# None of these thresholds was tuned on data. A fit that explains less of the average is poor.
POOR_FIT = 0.7
# A tail is added if it leaves at most this share of the Gaussian's error.
_TAIL_EARNS = 0.6
# No real component has the model's shape. Allowing for a misfit of this share of its height keeps
# the fit from trusting small wiggles, while drift that is larger still counts for little.
_MISFIT = 0.5
# The fit covers the window and so many rough widths either side of the peak.
_WIDTHS_FITTED = 2.5


@frozen(eq=False)
class Model:
    """The waveform by which distortion is judged, and the flags with which `simulate` makes it."""

    request: Request
    waveform: Waveform
    # None if the user gave its shape. Otherwise the share of the grand average's sum of squares
    # that it explains, and over which times.
    explained: float | None = None
    fitted_s: Interval | None = None

    @property
    def is_poor(self) -> bool:
        return self.explained is not None and self.explained < POOR_FIT


class _Fit(NamedTuple):
    """A shape in seconds, its height, and the weighted sum of squares that it leaves."""

    latency: float
    width: float
    tau: float
    height: float
    cost: float


class ComponentFitter:
    """Fits one hill of the component's sign by least squares, weighted against the noise.

    It begins at the hill in that version of the grand average in which the component is clearest.
    """

    def __init__(self, tally: ScoreTally, sign: int) -> None:
        timing, average, covariance = tally.timing, tally.grand_averages[0], tally.covariance
        clearest = tally.grand_averages[tally.evidence(sign)[:, 0].argmax()]
        self._sign, self._timing = sign, timing
        self._peak_s, self._width_s, height = _rough_hill(sign * clearest, timing)
        times, (start, stop) = binned(timing.times_s), timing.window_s
        reach = _WIDTHS_FITTED * self._width_s
        self._bins = (times >= min(start, self._peak_s - reach)) & (
            times <= max(stop, self._peak_s + reach)
        )
        self._values = sign * binned(average)[self._bins]
        noise = covariance[np.ix_(self._bins, self._bins)] / (_MISFIT * height) ** 2
        self._whitening = np.linalg.inv(np.linalg.cholesky(noise + np.eye(len(noise))))

    def model(self, question: Question, notices: Notices) -> Model:
        """The fitted model, with whatever `simulate`'s flags say in its place."""
        given = question.model
        name = shape_name(given.waveform) if question.is_model_named else None
        if name not in (None, GAUSSIAN, EX_GAUSSIAN):
            if given.waveform.lower().endswith((".fif", ".fif.gz")):
                given = replace(given, channel=question.channel)
            return Model(given, choose_waveform(given, self._timing.sfreq, notices))
        if name is None and (given.tau or given.width):
            name = EX_GAUSSIAN if given.tau else GAUSSIAN
        fit = self._best(name)
        # On a sample and with few digits, so that the flags as printed give the same waveform.
        latency = round(round(fit.latency * self._timing.sfreq) / self._timing.sfreq, 4)
        request = replace(
            given,
            waveform=name or (EX_GAUSSIAN if fit.tau else GAUSSIAN),
            amplitude=given.amplitude or self._sign * _shortened(fit.height),
            latency=latency if given.latency is None else given.latency,
            width=given.width or _shortened(fit.width),
            tau=given.tau or _shortened(fit.tau) or None,
        )
        waveform = choose_waveform(request, self._timing.sfreq, notices)
        if question.gives_shape:
            return Model(request, waveform)
        residual = self._values - fit.height * self._shape(fit.latency, fit.width, fit.tau)
        explained = 1 - residual @ residual / (self._values @ self._values)
        first, last = binned(self._timing.times_s)[self._bins][[0, -1]]
        return Model(request, waveform, max(float(explained), 0.0), (float(first), float(last)))

    def _best(self, name: str | None) -> _Fit:
        plain = self._fitted([self._peak_s, self._width_s])
        if name == GAUSSIAN:
            return plain
        tails = (
            self._fitted([plain.latency - tau / 2, plain.width * 0.7, tau])
            for tau in (plain.width / 3, -plain.width / 3)
        )
        skewed = min(tails, key=lambda fit: fit.cost)
        return skewed if name == EX_GAUSSIAN or skewed.cost < _TAIL_EARNS * plain.cost else plain

    def _fitted(self, start: list[float]) -> _Fit:
        """The nearest best fit from a latency, a width and perhaps a tau."""
        from scipy.optimize import least_squares

        timing = self._timing
        length = float(np.ptp(timing.times_s)) + 3 / timing.sfreq
        slack = self._width_s if len(start) > 2 else 0.0
        # A narrower hill could not be drawn at this rate.
        lower = [timing.window_s[0] - slack, 2.02 / timing.sfreq, -length][: len(start)]
        upper = [timing.window_s[1] + slack, 2 * length, length][: len(start)]
        found = least_squares(
            lambda shape: self._height_and_residual(shape)[1],
            np.clip(start, lower, upper),
            bounds=(lower, upper),
            x_scale=self._width_s,
            ftol=1e-5,
            gtol=None,
        )
        latency, width, tau = (*map(float, found.x), 0.0)[:3]
        return _Fit(latency, width, tau, self._height_and_residual(found.x)[0], found.cost)

    def _height_and_residual(self, parameters: Array) -> tuple[float, Floats]:
        shape, values = self._whitening @ self._shape(*parameters), self._whitening @ self._values
        least = 1e-6 * float(np.abs(self._values).max()) + 1e-11
        height = max(float(shape @ values / (shape @ shape + 1e-30)), least)
        return height, (values - height * shape) / least

    def _shape(self, latency: float, width: float, tau: float = 0.0) -> Floats:
        values = ex_gaussian(self._timing.times_s - latency, width / WIDTH_IN_SIGMAS, tau)
        return np.asarray(binned(values)[self._bins])


def _rough_hill(values: Floats, timing: Timing) -> tuple[float, float, float]:
    """The time, the width at half maximum and the height of the highest hill in the window."""
    window = timing.window
    size = (window.stop - window.start) // 8 | 1
    smooth = np.convolve(values, np.ones(size) / size, "same")
    peak = window.start + int(smooth[window].argmax())
    low = np.flatnonzero(smooth < smooth[peak] / 2)
    start, stop = low[low < peak].max(initial=0), low[low > peak].min(initial=len(values))
    height = float(np.abs(smooth[window]).max()) or 1.0
    return float(timing.times_s[peak]), max(int(stop - start), 3) / timing.sfreq, height


def _shortened(value: float) -> float:
    return float(f"{value:.3g}")
