"""Which trials of a recording are scored, and which samples each has."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegfilt import io
from eegfilt.arrays import Array, Floats
from eegfilt.choice.question import DEFAULT_EPOCH_S, Interval, Question, in_ms
from eegfilt.errors import OptionError
from eegfilt.frozen import frozen
from eegfilt.io import Channel
from eegfilt.job.prepare import PreparedInput
from eegfilt.segments import Span
from eegfilt.wording import count, flag, number, series

# Why a trial is left out, in the order in which it is judged.
OUTSIDE, ANNOTATED, NOT_FINITE, REJECTED = "outside_segment", "bad", "nan", "rejected"


@frozen
class Timing:
    """The epoch, the baseline and the window, at one rate. Each includes both its ends."""

    sfreq: float
    epoch_s: Interval
    baseline_s: Interval
    window_s: Interval

    @property
    def offsets(self) -> Array:
        """The epoch's samples, counted from the event."""
        first, last = (self._nearest(end) for end in self.epoch_s)
        return np.arange(first, last + 1)

    @property
    def times_s(self) -> Floats:
        return self.offsets / self.sfreq

    @property
    def baseline(self) -> slice:
        return self._within_epoch(self.baseline_s)

    @property
    def window(self) -> slice:
        return self._within_epoch(self.window_s)

    def _within_epoch(self, interval: Interval) -> slice:
        start, stop = (self._nearest(end) - self._nearest(self.epoch_s[0]) for end in interval)
        return slice(start, stop + 1)

    def _nearest(self, time_s: float) -> int:
        # A tie goes to the even sample, as in MNE's epochs.
        return round(time_s * self.sfreq)


def timing_for(question: Question, sfreq: float, room_s: Interval = (-np.inf, np.inf)) -> Timing:
    """What was asked for. `room_s` is how far stored trials reach, which limits the defaults."""
    default = max(DEFAULT_EPOCH_S[0], room_s[0]), min(DEFAULT_EPOCH_S[1], room_s[1])
    epoch = question.epoch or default
    if epoch[0] >= 0 and not question.baseline:
        raise OptionError(
            f"The epoch, {in_ms(epoch)}, has no time before the event for a baseline. Give an "
            "--epoch that begins earlier, or another --baseline."
        )
    baseline = question.baseline or (max(DEFAULT_EPOCH_S[0], epoch[0]), 0.0)
    timing = Timing(sfreq, epoch, baseline, question.window)
    first, last = timing.offsets[[0, -1]] / sfreq
    if first < room_s[0] - 1e-9 or last > room_s[1] + 1e-9:
        raise OptionError(
            f"--epoch {in_ms(epoch)} is longer than the stored trials, {in_ms(room_s)}. Give a "
            "shorter one."
        )
    for name, part in (("window", timing.window), ("baseline", timing.baseline)):
        if part.start < 0 or part.stop > len(timing.offsets):
            interval = question.window if name == "window" else baseline
            raise OptionError(
                f"{flag(name)} {in_ms(interval)} lies outside the epoch, {in_ms(epoch)}. Move it, "
                "or give a longer --epoch."
            )
    _check_window(question, timing)
    return timing


def _check_window(question: Question, timing: Timing) -> None:
    if timing.window == timing.baseline:
        raise OptionError("--window is the baseline, whose mean is subtracted. Move one of them.")
    if question.is_latency and timing.window.stop - timing.window.start < 3:
        raise OptionError(
            f"--window {in_ms(question.window)} holds too few samples at {number(timing.sfreq)} Hz "
            "for a latency. Give a longer one."
        )


class Trials(NamedTuple):
    """The samples of a condition's events that are kept, and how many are left out and why."""

    onsets: Array
    left_out: Counter[str]

    def without(self, is_lost: Array, cause: str) -> Trials:
        return Trials(self.onsets[~is_lost], self.left_out + Counter({cause: int(is_lost.sum())}))


def describe_left_out(left_out: Counter[str], most_range: str = "") -> str:
    """How many trials were left out for each cause. `most_range` is the value of --reject."""
    causes = {
        OUTSIDE: "not wholly within a continuous segment",
        ANNOTATED: "marked as bad",
        NOT_FINITE: "with missing values",
        REJECTED: f"whose unfiltered peak-to-peak range exceeded {most_range or '--reject'}",
    }
    return series(
        f"{count(left_out[cause], 'trial')} {words}"
        for cause, words in causes.items()
        if left_out[cause]
    )


class RecordingEvents:
    """The events of one recording, as the onsets of trials."""

    def __init__(self, source: PreparedInput) -> None:
        self._source = source

    @property
    def is_epoched(self) -> bool:
        source = self._source
        has_trials = any(join.cause == io.TRIAL for join in source.timeline.joins)
        marks = (annotation.text for annotation in source.timeline.annotations)
        zero = source.recording.info.time_zero_mark
        return has_trials or bool(zero and sum(text.startswith(zero) for text in marks) > 1)

    def onsets(self, items: Sequence[str], channel: Channel) -> Array:
        """The events' samples. Of a stored trial, only the event at its time zero counts."""
        found = self._source.events.samples(items, float(channel.sfreq))
        info = self._source.recording.info
        if not (info.trial_shape and info.trial_start_s):
            return found
        at_time_zero = np.intersect1d(found, self.of_every_trial(channel, None))
        return at_time_zero if at_time_zero.size else found

    def of_every_trial(self, channel: Channel, epoch_s: Interval | None) -> Array:
        """Each stored trial's time zero. If the file states none, the trials begin the epoch."""
        info = self._source.recording.info
        start_s = info.trial_start_s or (min(epoch_s[0], 0.0) if epoch_s else 0.0)
        starts = np.arange(0, channel.n_samples, channel.n_samples // info.n_trials)
        return starts + round(-start_s * float(channel.sfreq))

    def usable(self, onsets: Array, spans: Sequence[Span], timing: Timing) -> Trials:
        """The trials whose epochs lie within a segment, and meet no bad annotation."""
        before, after = timing.offsets[[0, -1]]
        starts, stops, is_skipped = _spans_at(onsets, spans)
        is_outside = is_skipped | (onsets + before < starts) | (onsets + after >= stops)
        trials = Trials(onsets, Counter()).without(is_outside, OUTSIDE)
        is_bad = np.zeros(len(trials.onsets), bool)
        for start, stop in self._bad_spans(timing.sfreq):
            is_bad |= (start < trials.onsets + after + 1) & (stop > trials.onsets + before)
        return trials.without(is_bad, ANNOTATED)

    def _bad_spans(self, sfreq: float) -> list[tuple[float, float]]:
        """Their ends in samples, less the error of arithmetic."""
        timeline = self._source.timeline

        def place(onset_s: float) -> float:
            return round(timeline.position(onset_s) * sfreq, 3)

        return [
            (place(mark.onset_s), place(mark.onset_s + mark.duration_s))
            for mark in (*timeline.annotations, *self._source.events.listed)
            if mark.text.lstrip().casefold().startswith("bad") and not mark.names_trial
        ]


def room_around(onsets: Array, spans: Sequence[Span], sfreq: float) -> Interval:
    """How far, in seconds, a typical event's segment reaches before and after it."""
    starts, stops, _ = _spans_at(onsets, spans)
    return float(np.median(starts - onsets) / sfreq), float(np.median(stops - 1 - onsets) / sfreq)


def _spans_at(samples: Array, spans: Sequence[Span]) -> tuple[Array, Array, Array]:
    """The start and the stop of the span that each sample is in, and whether it is skipped."""
    rows = np.array([(span.start, span.stop, span.skipped) for span in spans])
    own = rows[np.maximum(np.searchsorted(rows[:, 0], samples, "right") - 1, 0)]
    return own[:, 0], own[:, 1], own[:, 2].astype(bool)
