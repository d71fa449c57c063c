"""From a study's measurements to the best filter, the chosen one, and the doubts about both."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.choice.model import ComponentFitter, Model
from eegfilt.choice.question import MEAN, PEAK, PEAK_LATENCY, Question, in_ms
from eegfilt.choice.reading import Measurements
from eegfilt.choice.scores import ScoreTally
from eegfilt.design.filter import Filter
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import Notices
from eegfilt.frozen import frozen
from eegfilt.simulation.outcome import SimulationResult
from eegfilt.simulation.request import GridPoint
from eegfilt.wording import flag, number, some

CONFIDENCE = 0.95
# How often pure noise may pass for a component.
FALSE_ALARMS = 0.01
# The next three were set by judgement, on no data. Artifactual peaks that differ by fewer
# percentage points than this are equally mild.
_EQUAL_ARTIFACTS = 0.1
# A participant dominates with this share of all squared SMEs, and this many times the others' SME.
_DOMINANT_SHARE, _DOMINANT_RATIO = 0.25, 2.0
# An amplitude, or a lead, within so many standard errors of zero is weak.
_WEAK = 2.0
# Noise that is so many times smaller than a signal, or than other noise, is only rounding.
_NOISE_FREE = 1e10


class Difference(NamedTuple):
    """A candidate's `snr`, or for a latency its `sme_rms`, less the best one's."""

    value: float
    low: float
    high: float

    @property
    def includes_zero(self) -> bool:
        return self.low <= 0 <= self.high


class Judged(NamedTuple):
    """One candidate's row of the table. Without a model to judge by, it has no distortion."""

    # Its place among the versions of the signal, of which the unfiltered one is 0.
    version: int
    point: GridPoint
    designed: Filter | None
    signal: float
    sme_rms: float
    snr: float
    artifact_percent: float | None = None
    peak_change_percent: float | None = None
    passes: bool = False
    difference: Difference | None = None

    @property
    def is_rival(self) -> bool:
        """Whether it passes, and the data cannot tell it from the best."""
        return self.passes and self.difference is not None and self.difference.includes_zero


class Dominant(NamedTuple):
    """A participant, and that participant's share of the summed squared SMEs."""

    name: str
    share: float


@frozen(eq=False)
class Choice:
    """All that `choose` found. Without a component there is no model, and nothing is chosen."""

    question: Question
    data: Measurements
    notices: Notices
    sign: int
    rows: list[Judged]
    model: Model | None = None
    best: Judged | None = None
    chosen: Judged | None = None

    def spec_of(self, row: Judged) -> FilterSpec | None:
        """The candidate's options; None if it has no filter in any recording."""
        return self.question.candidates[row.version - 1].spec

    @property
    def shown(self) -> Judged:
        """The candidate whose details are told: the chosen one, or else the least distorting."""
        return self.chosen or mildest(self.rows, self.data.tally)

    @property
    def edges(self) -> list[str]:
        """The varied options in which the best candidate has the grid's lowest or highest value."""
        if self.best is None:
            return []
        points = [row.point for row in self.rows]
        return [name for name in points[0].values if _is_at_edge(name, self.best.point, points)]

    @property
    def smes(self) -> Floats:
        """Each participant's SME under the candidate that is shown."""
        return np.sqrt(self.data.tally.squared_smes(self.sign)[:, self.shown.version])

    @property
    def is_weak(self) -> bool:
        """Whether the score is a mean amplitude that could well be zero."""
        t_value = self.shown.snr * len(self.data.participants) ** 0.5
        return self.question.score == MEAN and bool(t_value < _WEAK)

    @property
    def dominant(self) -> Dominant | None:
        squares = self.smes**2
        worst = int(squares.argmax())
        others = np.delete(squares, worst)
        if not others.size or squares[worst] <= _DOMINANT_RATIO**2 * others.mean():
            return None
        share = float(squares[worst] / squares.sum())
        name = self.data.participants[worst].name
        return Dominant(name, share) if share >= _DOMINANT_SHARE else None


def decide(question: Question, data: Measurements, notices: Notices) -> Choice:
    tally = data.tally
    sign = question.sign or _sign_of(tally)
    signals, resampled_signals = tally.signals(sign)
    smes, resampled_smes = tally.sme_rms(sign)
    snrs, resampled_snrs = _ratio(signals, smes), _ratio(resampled_signals, resampled_smes)
    told = np.where(snrs < _NOISE_FREE, snrs, np.inf)
    rows = [
        Judged(n, candidate.point, designed, float(signals[n]), float(smes[n]), float(told[n]))
        for n, (candidate, designed) in enumerate(
            zip(question.candidates, data.filters, strict=True), 1
        )
    ]
    has_component = _has_component(tally, question.sign, sign, rows)
    if not (has_component or question.gives_shape):
        return Choice(question, data, notices, sign, rows)
    model = ComponentFitter(tally, sign).model(question, notices)
    rows = [_with_distortion(row, model, question.limit) for row in rows]
    passing = [row for row in rows if row.passes]
    # What only a distorting filter shows in the window may be its artifact of another component.
    if not (has_component and _has_component(tally, question.sign, sign, passing or rows)):
        return Choice(question, data, notices, sign, rows)
    if not passing:
        return Choice(question, data, notices, sign, rows, model)
    if question.is_latency:
        rows, best = _compared(rows, smes, resampled_smes, better=-1)
    else:
        rows, best = _compared(rows, snrs, resampled_snrs, better=1)
    chosen = mildest([row for row in rows if row.is_rival], tally)
    return Choice(question, data, notices, sign, rows, model, best, chosen)


def _sign_of(tally: ScoreTally) -> int:
    """The sign of the window's mean in most versions, since drift can turn the unfiltered one."""
    return -1 if np.median(tally.grand_averages[:, tally.timing.window].mean(axis=1)) < 0 else 1


def _ratio(signals: Floats, smes: Floats) -> Floats:
    """The signal-to-noise ratios, kept finite without noise so that they can be subtracted."""
    return np.asarray(np.minimum(np.abs(signals) / (smes + 1e-150), _NOISE_FREE))


def _has_component(tally: ScoreTally, asked: int | None, sign: int, rows: Sequence[Judged]) -> bool:
    """Whether the window holds more than noise would, unfiltered or under any of these filters.

    Where the data chose the sign, noise of either sign counts.
    """
    versions = [0, *(row.version for row in rows)]
    observed = tally.evidence(sign)[versions, 0].max()
    in_noise = tally.evidence(asked)[versions, 1:].max(axis=0)
    return bool(1 + np.sum(in_noise >= observed) <= FALSE_ALARMS * (1 + len(in_noise)))


def _with_distortion(row: Judged, model: Model, limit: float) -> Judged:
    if row.designed is None:
        return row._replace(artifact_percent=0.0, peak_change_percent=0.0, passes=True)
    figures = SimulationResult(row.designed, model.waveform, model.request).peak_figures
    artifact = figures.artifactual_peak_percent
    return row._replace(
        artifact_percent=artifact,
        peak_change_percent=figures.peak_amplitude_change_percent,
        passes=artifact is not None and artifact < limit,
    )


def _compared(
    rows: Sequence[Judged], values: Floats, resampled: Floats, better: int
) -> tuple[list[Judged], Judged]:
    """The rows with their differences from the best, and the best. `better` is a sign."""
    passing = [row.version for row in rows if row.passes]
    best = max(passing, key=lambda version: better * values[version])
    chance = better * (resampled - resampled.mean(axis=1, keepdims=True))
    # Those that might as well have come out best.
    doubts = _WEAK * (chance - chance[best]).std(axis=1)
    contenders = [n for n in passing if abs(values[n] - values[best]) <= doubts[n]]
    compared = []
    for row in rows:
        value = float(values[row.version] - values[best])
        worse, kinder = _margins(chance[contenders] - chance[row.version], contenders.index(best))
        low, high = sorted((value - better * worse, value + better * kinder))
        compared.append(row._replace(difference=Difference(value, low, high)))
    return compared, compared[best - 1]


def _margins(leads: Floats, best: int) -> tuple[float, float]:
    """How much worse and how much better a candidate may be than it seems beside the best.

    `leads` has the chance part of each contender's lead over it, in each resample. The
    best was picked for its lead, so the margin in the candidate's favour allows for the luckiest.
    """
    errors = leads.std(axis=1, keepdims=True)
    standardized = leads / np.where(errors > 0, errors, 1)
    level = (1 + CONFIDENCE) / 2
    worse = np.quantile(-standardized[best], level)
    kinder = np.quantile(standardized.max(axis=0), level)
    return float(max(worse, 0) * errors[best, 0]), float(max(kinder, 0) * errors[best, 0])


def mildest(rows: Sequence[Judged], tally: ScoreTally) -> Judged:
    """That with the least artifactual peak; of equals, that which changes the average least."""
    artifacts = [np.inf if row.artifact_percent is None else row.artifact_percent for row in rows]
    most = min(artifacts) + _EQUAL_ARTIFACTS
    equals = (row for row, artifact in zip(rows, artifacts, strict=True) if artifact <= most)
    changes = ((tally.grand_averages - tally.grand_averages[0]) ** 2).sum(axis=1)
    return min(equals, key=lambda row: changes[row.version])


def _is_at_edge(name: str, best: GridPoint, points: Sequence[GridPoint]) -> bool:
    """Whether nothing beyond the best one's value was tried. `none` lies beyond every cutoff."""
    value, tried = best.values[name], {point.values[name] for point in points}
    numbers = [each for each in tried if isinstance(each, int | float)]
    if value not in numbers or len(tried) < 2:
        return False
    is_lowest = value == min(numbers) and not (name == "l_freq" and None in tried)
    is_highest = value == max(numbers) and not (name == "h_freq" and None in tried)
    return is_lowest or is_highest


# --- The doubts, as warnings and notes.


def tell_of_doubts(choice: Choice) -> None:
    notices, model = choice.notices, choice.model
    if choice.chosen is None:
        notices.warn("no-choice", why_no_choice(choice))
    if model is None:
        return
    if model.is_poor:
        notices.warn(
            "poor-fit",
            f"The fit is poor: the model explains {100 * (model.explained or 0):.0f} % of the "
            "grand average around the window, so the artifactual peaks are uncertain. Look at "
            "--plot, and give the component's shape with --width or --waveform.",
        )
    if dominant := choice.dominant:
        notices.note(
            "noisy-participant",
            f"The noise of {dominant.name} dominates, with {100 * dominant.share:.0f} % of the "
            "summed squared SMEs. Clean those data, or try again without them.",
        )
    if edges := choice.edges:
        notices.note(
            "grid-edge",
            f"The best candidate lies at the grid's edge in {' and '.join(map(flag, edges))}, so a "
            "better one may lie beyond. Give --vary further values.",
        )
    for message in _weaknesses(choice):
        notices.warn("weak-score", message)
    if choice.chosen:
        notices.extend(Notices(list(choice.data.warnings[choice.chosen.version - 1].values())))


def why_no_choice(choice: Choice) -> str:
    question = choice.question
    if choice.model is None:
        return f"{_why_no_component(choice)} {_nearest_peak(choice)}"
    least = choice.shown.artifact_percent
    mildest_has = "" if least is None else f" (the least is {least:.2f} %)"
    return (
        f"No candidate passes the {number(question.limit)} % limit for the artifactual peak"
        f"{mildest_has}, so none is recommended. Try a lower high-pass, or a higher or gentler "
        "low-pass."
    )


def _why_no_component(choice: Choice) -> str:
    window = in_ms(choice.question.window)
    if not _has_component(choice.data.tally, None, -choice.sign, []):
        return (
            f"No component stands out from the noise from {window}, so no filter is recommended. "
            "Check the events, channels and window, or give more or cleaner data."
        )
    own, other = ("positive", "negative") if choice.sign > 0 else ("negative", "positive")
    if choice.question.sign:
        return (
            f"There is no {own} component from {window}, but one of the other sign, so no filter "
            "is recommended. Check --polarity and --window."
        )
    return (
        f"The mean from {window} is {own}, but what stands out there is {other}, so no filter is "
        "recommended. Fit --window more closely to the component."
    )


def _nearest_peak(choice: Choice) -> str:
    """The largest deflection of the candidates' median, within a window's length of the window."""
    tally = choice.data.tally
    times_s, (start, stop) = tally.timing.times_s, tally.timing.window_s
    is_near = np.abs(times_s - (start + stop) / 2) <= 1.5 * (stop - start) + 1 / tally.timing.sfreq
    average = np.median(tally.grand_averages[1:, is_near], axis=0)
    peak = np.abs(average).argmax()
    sign, at_ms = "positive" if average[peak] > 0 else "negative", 1e3 * times_s[is_near][peak]
    return f"The largest deflection in or near the window is a {sign} one at {at_ms:.0f} ms."


def _weaknesses(choice: Choice) -> Iterator[str]:
    """What makes the score itself doubtful, although the window holds a component."""
    row, tally, score = choice.shown, choice.data.tally, choice.question.score
    if choice.is_weak:
        yield (
            "The window's mean amplitude is within two standard errors of zero, so the ratios are "
            "mostly noise. Fit --window more closely to the component."
        )
    smes = np.sqrt(tally.squared_smes(choice.sign)[:, 0])
    flat = [
        choice.data.participants[n].name for n in np.flatnonzero(smes * _NOISE_FREE <= smes.max())
    ]
    if flat and not choice.question.is_latency:
        yield (
            f"The trials of {some(flat)} do not vary at all, which lowers the study's noise. Check "
            "for a dead channel."
        )
    window = choice.sign * tally.grand_averages[row.version, tally.timing.window]
    if score in (PEAK, PEAK_LATENCY) and window.argmax() in (0, len(window) - 1):
        yield (
            "The grand average is highest at an end of the window, which is no peak. Move or "
            "widen --window."
        )
