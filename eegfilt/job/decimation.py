"""Which sampling rates --decimate applies to."""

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


def decimation_steps(
    source: PreparedInput, groups: Sequence[Group], specs: Sequence[FilterSpec], factor: int
) -> dict[Fraction, Fraction]:
    """The factor for each rate that is decimated. A slower rate is only if its filters allow it."""
    if factor == 1:
        return {}
    allowed: dict[Fraction, bool] = {}
    for group in groups:
        sfreq = source.recording.channels[group.channels[0]].sfreq
        for index, designed in zip(group.spec_indices, group.filters, strict=True):
            if sfreq == source.reference.sfreq:
                if designed is None:
                    raise OptionError(
                        f"--decimate {factor} would cause aliasing in "
                        f"{wording.some(source.names(group.channels))}, whose filter does not fit "
                        "the sampling rate. Choose a lower low-pass, or use --resample."
                    )
                check_decimation(specs[index], designed, factor)
            allows = bool(designed and allows_decimation(designed, factor))
            allowed[sfreq] = allowed.get(sfreq, True) and allows
    decimated = {sfreq for sfreq, allows in allowed.items() if allows}
    _say_what_is_decimated(source, decimated)
    return dict.fromkeys(decimated, Fraction(factor))


def _say_what_is_decimated(source: PreparedInput, decimated: set[Fraction]) -> None:
    channels = source.recording.channels
    unfiltered = [channels[index] for index in source.selection.left_alone]
    if aliased := [
        c.name
        for c in unfiltered
        if c.sfreq in decimated and c.is_signal and c.kind not in (TRIGGER, "checksum")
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
