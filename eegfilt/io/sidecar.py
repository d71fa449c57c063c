"""What a dataset's metadata say of a recording, and the recording with that added."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from eegfilt import wording
from eegfilt.errors import Notices
from eegfilt.frozen import frozen
from eegfilt.io.infer.channels import MEG_TYPES, TRIGGER, is_data
from eegfilt.io.model.recording import Channel, Info
from eegfilt.io.model.timeline import TRIAL, Annotation, Join, Source, Timeline
from eegfilt.limits import MAX_TRIALS

# Sidecars round rates such as 600.615 Hz.
RATE_TOLERANCE = 0.005


@frozen(eq=False)
class Sidecar:
    """What BIDS's files beside a recording state about it."""

    # By a channel's name, every type that a row gives it.
    kinds: Mapping[str, set[str]]
    sfreq_hz: float | None
    mains_hz: float | None
    # The boundaries and the spans to skip, and what messages call their table.
    marks: tuple[Annotation, ...]
    marks_name: str
    # "epoched" or "discontinuous", if it says that the recording breaks.
    break_kind: str | None
    epoch_length_s: float | None
    # What was doubtful in those files.
    notices: Notices
    # All events of events.tsv, if an option names some. They are no part of the output.
    events: tuple[Annotation, ...] = ()

    def applied_to(self, info: Info, notices: Notices) -> Info:
        """The description with the stated types and mains frequency."""
        notices.extend(self.notices)
        channels = self._with_kinds(info.channels, notices)
        rate = self.rate_among(channels)
        if self.sfreq_hz and abs(self.sfreq_hz / rate - 1) > RATE_TOLERANCE:
            notices.warn(
                "sidecar-contradicts",
                f"The sidecar gives a SamplingFrequency of {wording.number(self.sfreq_hz)} Hz, but "
                f"the recording is sampled at {wording.number(rate)} Hz, which was used. Correct "
                "the sidecar.",
            )
        return replace(info, channels=channels, mains_hz=self.mains_hz or info.mains_hz)

    def rate_among(self, channels: Sequence[Channel]) -> Fraction:
        """The rate that it is about: that of the channels which is nearest to the stated one."""
        rates, stated = {channel.sfreq for channel in channels}, self.sfreq_hz
        return min(rates, key=lambda rate: abs(rate - stated)) if stated else max(rates)

    def timeline_of(self, info: Info, notices: Notices) -> Timeline:
        """The recording's timeline with the marks, and with a join between the stated epochs."""
        end_s = info.end_s
        if any(mark.onset_s > end_s + 1e-3 for mark in self.marks):
            notices.warn(
                "sidecar-contradicts",
                f"The {self.marks_name} marks a boundary after the recording's end "
                f"({wording.number(end_s)} s). Check that it is this recording's table, in "
                "seconds.",
            )
        timeline = info.timeline.with_annotations(self.marks)
        length = self.epoch_samples(info)
        if length is None:
            return timeline
        fastest = max(info.channels, key=lambda channel: channel.grid)
        starts = {n / fastest.sfreq for n in range(length, fastest.n_samples, length)}
        starts -= {join.position_s for join in timeline.joins}
        joins = [*timeline.joins, *(Join(start, TRIAL) for start in starts)]
        return replace(timeline, joins=tuple(sorted(joins, key=lambda join: join.position_s)))

    def epoch_samples(self, info: Info) -> int | None:
        """The length of the stated epochs, if they fill a recording that has no trials of its own.

        Some converters state the time from an epoch's first sample to its last, which is one short.
        """
        if self.break_kind != "epoched" or not self.epoch_length_s or info.trial_shape:
            return None
        fastest = max(info.channels, key=lambda channel: channel.grid)
        total = fastest.n_samples
        nearest = round(min(self.epoch_length_s * fastest.sfreq, total + 1))
        lengths = (nearest, nearest + 1) if nearest > 0 else ()
        return next((n for n in lengths if total % n == 0 and total // n <= MAX_TRIALS), None)

    def _with_kinds(self, channels: Sequence[Channel], notices: Notices) -> tuple[Channel, ...]:
        """Give channels the table's types, apart from those that are unknown or cannot be true."""
        typed, contradicted = [], []
        for channel in channels:
            kind = self.kinds.get(channel.name, set())
            if len(kind) > 1 or any(_contradicts(each, channel) for each in kind):
                contradicted.append(channel.name)
            elif kind and not (kind == {"meg"} and channel.kind in MEG_TYPES):
                channel = replace(channel, kind=min(kind), kind_source=Source.STATED)
            typed.append(channel)
        if contradicted:
            notices.warn(
                "sidecar-contradicts",
                f"channels.tsv gives {wording.some(contradicted)} a type that contradicts the "
                "recording or another row, so the recording's own was used. Correct the table.",
            )
        return tuple(typed)


def _contradicts(kind: str, channel: Channel) -> bool:
    """Whether no change of mind could explain it. Electrodes are often given another role."""
    if channel.kind == TRIGGER:
        is_certain = channel.kind_is_stated or channel.name == "Status"
        return is_certain and is_data(kind)
    if channel.kind in ("mag", "grad") and channel.kind_is_stated:
        return kind not in MEG_TYPES
    return False
