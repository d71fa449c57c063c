"""The four scores, their standardized measurement error (SME), and how both vary by chance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.choice.epochs import Timing
from eegfilt.choice.question import MEAN, PEAK, PEAK_LATENCY
from eegfilt.choice.trials import Measured

# Averages of resampled trials, for an SME that has no formula and for the intervals of the mean.
N_RESAMPLES = 1000
# The intervals of other scores need an SME within each resample, so they take fewer of both.
_N_OUTER, _N_INNER = 200, 50
_N_SIGN_FLIPS = 1000


def scores_of(windows: Array, score: str, sign: int, timing: Timing) -> Floats:
    """The score of each window, along the last axis. Latencies are in ms."""
    if score == MEAN:
        return np.asarray(windows.mean(axis=-1), float)
    if score == PEAK:
        return np.asarray(windows.max(axis=-1) if sign > 0 else windows.min(axis=-1), float)
    places = windows.argmax(axis=-1) if sign > 0 else windows.argmin(axis=-1)
    if score != PEAK_LATENCY:
        places = _half_area(np.maximum(sign * windows, 0), places)
    return np.asarray(1e3 * (timing.times_s[timing.window.start] + places / timing.sfreq))


def _half_area(heights: Array, without_area: Array) -> Array:
    """Where half the area lies on either side, each sample being a bar around its time."""
    areas = heights.cumsum(axis=-1)
    half = areas[..., -1:] / 2
    bar = (areas >= half).argmax(axis=-1)[..., None]
    excess, height = np.take_along_axis(areas, bar, -1) - half, np.take_along_axis(heights, bar, -1)
    places = bar + 0.5 - excess / np.where(half > 0, height, 1)
    return np.where(half[..., 0] > 0, places[..., 0], without_area)


class Noise(NamedTuple):
    """Squared SMEs under each version of the signal: (versions), and (versions, resamples)."""

    observed: Floats
    resampled: Floats


class ScoreTally:
    """Sums over participants, which weigh the same. Its size does not grow with their trials.

    Without a `sign` it scores for both polarities, since only the grand average can tell.
    """

    def __init__(self, score: str, sign: int | None, timing: Timing) -> None:
        self._score, self._signs, self.timing = score, [sign] if sign else [1, -1], timing
        # By polarity, each participant's squared SMEs, and the sum of their resampled ones.
        self._squares: dict[int, list[Floats]] = {sign: [] for sign in self._signs}
        self._sums: dict[str | int, Floats] = {}
        self.n_participants = 0

    def add(self, conditions: Sequence[Measured]) -> None:
        """Add a participant, whose average is the first condition's less any second one's."""
        rng = np.random.default_rng(self.n_participants)
        self.n_participants += 1
        shares = [_resampled_shares(each.n_trials, rng) for each in conditions]
        if self._score == MEAN:
            windows, noises = self._by_formula(conditions, shares)
        else:
            windows, noises = self._by_bootstrap(conditions, shares)
        for sign, noise in noises.items():
            self._squares[sign].append(noise.observed)
            self._add_to(sign, noise.resampled)
        self._add_to("resampled windows", windows)
        self._add_to("windows", _difference([c.windows.mean(1, float) for c in conditions]))
        self._add_to("epochs", _difference([c.total / c.n_trials for c in conditions]))
        for condition in conditions:
            self._add_to("covariance", np.cov(condition.binned.T) / condition.n_trials)
        means, variances = _with_signs_flipped(conditions, rng)
        self._add_to("probes", means)
        self._add_to("probe variances", variances)

    @property
    def grand_averages(self) -> Floats:
        """(versions, samples)."""
        return self._sums["epochs"] / self.n_participants

    @property
    def covariance(self) -> Floats:
        """That of the noise in the unfiltered grand average, between its bins."""
        return np.atleast_2d(self._sums["covariance"]) / self.n_participants**2

    def squared_smes(self, sign: int) -> Floats:
        """(participants, versions)."""
        return np.array(self._squares[sign])

    def signals(self, sign: int) -> tuple[Floats, Floats]:
        """The grand average's score: (versions), and (versions, resamples)."""
        windows = self._sums["windows"] / self.n_participants
        if self._score != MEAN:
            windows = self.grand_averages[:, self.timing.window]
        resampled = self._sums["resampled windows"] / self.n_participants
        observed = scores_of(windows, self._score, sign, self.timing)
        return observed, scores_of(resampled, self._score, sign, self.timing)

    def sme_rms(self, sign: int) -> tuple[Floats, Floats]:
        """(versions), and (versions, resamples)."""
        resampled = self._sums[sign] / self.n_participants
        return np.sqrt(self.squared_smes(sign).mean(axis=0)), np.sqrt(resampled)

    def evidence(self, sign: int | None) -> Floats:
        """(versions, 1 + flips): the largest t of any probe, as observed and then in pure noise."""
        errors = np.sqrt(np.maximum(self._sums["probe variances"], 0))
        means = self._sums["probes"]
        t_values = means / np.maximum(errors, 1e-6 * np.abs(means) + 1e-30)
        return np.asarray((np.abs(t_values) if sign is None else sign * t_values).max(axis=-1))

    def _add_to(self, name: str | int, values: Array) -> None:
        if name in self._sums:
            self._sums[name] += values
        else:
            self._sums[name] = np.array(values, float)

    def _by_formula(
        self, conditions: Sequence[Measured], shares: Sequence[Floats]
    ) -> tuple[Floats, dict[int, Noise]]:
        """The resampled means, and the SME that the single trials' means give."""
        averages, observed, resampled = [], [], []
        for condition, share in zip(conditions, shares, strict=True):
            means, n = condition.windows[..., 0], condition.n_trials
            centred = means - means.mean(axis=1, keepdims=True)
            variances = centred**2 @ share.T - (centred @ share.T) ** 2
            averages.append(means @ share.T)
            observed.append(means.var(axis=1, ddof=1) / n)
            resampled.append(np.maximum(variances, 0) / (n - 1))
        noise = Noise(np.sum(observed, axis=0), np.sum(resampled, axis=0))
        return _difference(averages)[..., None], dict.fromkeys(self._signs, noise)

    def _by_bootstrap(
        self, conditions: Sequence[Measured], shares: Sequence[Floats]
    ) -> tuple[Array, dict[int, Noise]]:
        """Resampled windows, and the SME as the SD of the score over resampled averages.

        A resample's own SME would need resamples of it. In their place it gets the errors of
        other resamples, scaled to its own noise, which costs no further averaging.
        """
        shares = [share.astype(np.float32) for share in shares]
        n_versions, _, n_samples = conditions[0].windows.shape
        outer = np.empty((n_versions, _N_OUTER, n_samples), np.float32)
        noises = {
            sign: Noise(np.empty(n_versions), np.empty((n_versions, _N_OUTER)))
            for sign in self._signs
        }
        for version in range(n_versions):
            trials = [condition.windows[version] for condition in conditions]
            averages = _difference([s @ t for s, t in zip(shares, trials, strict=True)])
            outer[version] = averages[:_N_OUTER]
            errors = averages[-_N_INNER:] - averages.mean(axis=0)
            levels = _noise_levels(trials, [share[:_N_OUTER] for share in shares])
            inner = outer[version, :, None] + levels[:, None, None] * errors
            for sign, noise in noises.items():
                scores = scores_of(averages, self._score, sign, self.timing)
                noise.observed[version] = scores.var(ddof=1)
                scores = scores_of(inner, self._score, sign, self.timing)
                noise.resampled[version] = scores.var(axis=1, ddof=1)
        return outer, noises


def _difference(averages: Sequence[Array]) -> Array:
    return averages[0] - averages[1] if len(averages) > 1 else averages[0]


def _resampled_shares(n_trials: int, rng: np.random.Generator) -> Floats:
    """(resamples, trials): the share that each trial has in an average of redrawn trials."""
    drawn = rng.integers(n_trials, size=(N_RESAMPLES, n_trials))
    drawn += n_trials * np.arange(N_RESAMPLES)[:, None]
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape) / n_trials


def _noise_levels(trials: Sequence[Array], shares: Sequence[Array]) -> Array:
    """How much noisier each resample's average is than the usual one."""
    powers = sum(
        share @ ((each - each.mean(axis=0)) ** 2).mean(axis=1) / len(each)
        for each, share in zip(trials, shares, strict=True)
    )
    usual = np.mean(powers)
    return np.asarray(np.sqrt(powers / usual) if usual else powers)


def _with_signs_flipped(
    conditions: Sequence[Measured], rng: np.random.Generator
) -> tuple[Array, Array]:
    """The probes' averages and their variances, as (versions, 1 + flips, probes).

    The first is as observed. In the others each trial has a random sign, which leaves only noise.
    """
    means, variances = [], []
    for probes in _weighted_probes(conditions):
        n = probes.shape[1]
        signs = rng.integers(2, size=(1 + _N_SIGN_FLIPS, n)).astype(np.float32) * 2 - 1
        signs[0] = 1
        means.append(signs @ probes / n)
        variances.append(((probes**2).mean(axis=1, keepdims=True) - means[-1] ** 2) / (n - 1))
    return _difference(means), np.sum(variances, axis=0)


def _weighted_probes(conditions: Sequence[Measured]) -> list[Array]:
    """Each condition's probes, in units of a usual trial, and weighed down in noisier trials.

    Otherwise a few blinks, or one noisy participant, would hide a component that all others show.
    """
    probes = np.concatenate([each.probes for each in conditions], axis=1)
    powers = np.concatenate([each.powers for each in conditions], axis=1)[..., None]
    usual = np.median(powers, axis=1, keepdims=True)
    usual[usual == 0] = 1.0
    weights = usual / np.maximum(powers, usual)
    if len(conditions) > 1:
        # What two conditions share is no noise, and cancels in their difference.
        probes = probes - (weights * probes).sum(1, keepdims=True) / weights.sum(1, keepdims=True)
    weighted = (probes * weights / np.sqrt(usual)).astype(np.float32)
    return np.split(weighted, [conditions[0].n_trials], axis=1)[: len(conditions)]
