"""Chooses each channel's sample map, from --decimate and --tmin."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from eegfilt import wording
from eegfilt.design.rates import allows_decimation, check_decimation
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import OptionError
from eegfilt.job.groups import Group
from eegfilt.job.prepare import PreparedInput
from eegfilt.model.channel_types import TRIGGER
from eegfilt.model.sample_map import SampleMap
from eegfilt.options.settings import Sampling


def plan_sample_maps(
    source: PreparedInput, groups: list[Group], specs: Sequence[FilterSpec], sampling: Sampling
) -> list[SampleMap]:
    """Make one map for each channel. A slower rate is decimated only if its filter allows that."""
    channels, factor = source.recording.channels, sampling.decimate
    decimated = set()
    if factor > 1:
        for spec, designed in zip(specs, groups[0].filters, strict=True):
            assert designed is not None
            check_decimation(spec, designed, factor)
        allowed = (g for g in groups if all(f and allows_decimation(f, factor) for f in g.filters))
        decimated = {channels[group.channels[0]].sfreq for group in allowed}
        _say_what_is_decimated(source, decimated)
    sample_maps = [
        SampleMap(
            channel.n_samples // source.recording.n_trials,
            source.recording.n_trials,
            step=Fraction(factor if channel.sfreq in decimated else 1),
            first=Fraction(int(abs(sampling.tmin * float(channel.sfreq)))),
        )
        for channel in channels
    ]
    if any(each.outputs_per_trial < 1 for each in sample_maps):
        raise OptionError(
            f"--tmin {wording.number(sampling.tmin)} would leave nothing of "
            f"{source.recording.name}. Choose a time shorter than a trial."
        )
    if sampling.tmin and source.recording.n_trials == 1 and groups[0].spans[1:]:
        source.notices.warn(
            "tmin-once",
            f"{source.recording.name} has segments but no axis of trials, so --tmin trims only its "
            "very start. To trim each, save them as epochs or as a 3-D array.",
        )
    return sample_maps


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
