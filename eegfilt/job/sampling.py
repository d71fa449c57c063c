"""Which samples reach the output, after --decimate and --tmin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.design.rates import allows_decimation, check_decimation
from eegfilt.errors import OptionError
from eegfilt.job.groups import Group
from eegfilt.job.prepare import PreparedInput
from eegfilt.model.channel_types import TRIGGER
from eegfilt.model.recording import Channel, Sink


@dataclass(frozen=True)
class SampleMap:
    """Of each trial, every `factor`th sample after the `dropped` first ones.

    The count runs on across boundaries, so that the output has one clock and annotations keep
    their times.
    """

    trial_samples: int
    factor: int = 1
    dropped: int = 0

    @property
    def keeps_all(self) -> bool:
        return self.factor == 1 and not self.dropped

    @property
    def kept_per_trial(self) -> int:
        return -(-(self.trial_samples - self.dropped) // self.factor)

    def kept_before(self, sample: Any) -> Any:
        """Of one sample number or an array of them; so also the next kept sample's new number."""
        trial, within = np.divmod(sample, self.trial_samples)
        return trial * self.kept_per_trial - (np.minimum(self.dropped - within, 0) // self.factor)

    def origin_of(self, kept: Array) -> Array:
        trial, within = np.divmod(kept, self.kept_per_trial)
        return np.asarray(trial * self.trial_samples + self.dropped + within * self.factor)

    def channel(self, channel: Channel) -> Channel:
        if self.keeps_all:
            return channel
        n_samples = int(self.kept_before(channel.n_samples))
        return replace(channel, sfreq=channel.sfreq / self.factor, n_samples=n_samples)


class ThinnedSink(Sink):
    def __init__(self, inner: Sink, thinning: SampleMap) -> None:
        self._inner, self._thinning = inner, thinning
        self.stored_dtype = inner.stored_dtype

    def encode(self, channels: Sequence[int], values: Floats, stored: Array) -> None:
        self._inner.encode(channels, values, stored)

    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        first, last = (
            int(self._thinning.kept_before(at)) for at in (start, start + stored.shape[1])
        )
        if first < last:
            kept = self._thinning.origin_of(np.arange(first, last)) - start
            self._inner.store(channels, first, stored.take(kept, axis=1))


def plan_thinnings(source: PreparedInput, groups: list[Group]) -> list[SampleMap]:
    """One for each channel. Another rate is decimated only where its own filter allows that."""
    settings, channels = source.settings, source.recording.channels
    factor = settings.decimate
    decimated = set()
    if factor > 1:
        for spec, designed in zip(settings.specs, groups[0].filters, strict=True):
            assert designed is not None
            check_decimation(spec, designed, factor)
        allowed = (g for g in groups if all(f and allows_decimation(f, factor) for f in g.filters))
        decimated = {channels[group.channels[0]].sfreq for group in allowed}
        _say_what_is_decimated(source, decimated)
    thinnings = [
        SampleMap(
            channel.n_samples // source.recording.n_trials,
            factor if channel.sfreq in decimated else 1,
            int(abs(settings.tmin * float(channel.sfreq))),
        )
        for channel in channels
    ]
    if any(thinning.dropped >= thinning.trial_samples for thinning in thinnings):
        raise OptionError(
            f"--tmin {wording.number(settings.tmin)} would leave nothing of "
            f"{source.recording.name}. Choose a time shorter than a trial."
        )
    if settings.tmin and source.recording.n_trials == 1 and groups[0].spans[1:]:
        source.notices.warn(
            "tmin-once",
            f"{source.recording.name} has segments but no axis of trials, so --tmin trims only its "
            "very start. To trim each, save them as epochs or as a 3-D array.",
        )
    return thinnings


def _say_what_is_decimated(source: PreparedInput, decimated: set[Fraction]) -> None:
    channels = source.recording.channels
    unfiltered = [channels[index] for index in source.selection.left_alone]
    if aliased := [
        c.name for c in unfiltered if c.sfreq in decimated and c.kind not in (TRIGGER, "checksum")
    ]:
        source.notices.warn(
            "aliasing",
            f"Not being picked, {wording.some(aliased)} will be decimated without a low-pass, and "
            "may alias. Add to --picks what should be filtered too.",
        )
    if any(span.skipped for span in source.spans(source.reference)):
        source.notices.warn(
            "aliasing",
            "The skipped spans are not filtered, so decimating them may alias. Leave them out of "
            "any analysis.",
        )
    if kept := [channel.name for channel in channels if channel.sfreq not in decimated]:
        source.notices.note(
            "rate-kept", f"Channels at other rates are not decimated: {wording.some(kept)}."
        )
