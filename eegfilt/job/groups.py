"""One filter for each group of channels and each sampling rate in it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from eegfilt import wording
from eegfilt.design.bands import BANDSTOP
from eegfilt.design.build import design
from eegfilt.design.filter import Filter, Stage
from eegfilt.design.measure import measure
from eegfilt.design.rates import design_for_slower_rate
from eegfilt.design.spec import AboveNyquistError, FilterSpec
from eegfilt.errors import Notices, OptionError, UnfitRateError
from eegfilt.formats.requests import HeaderCutoffs
from eegfilt.frozen import frozen
from eegfilt.job.lengths import segment_lengths, warn_if_short
from eegfilt.job.prepare import PreparedInput
from eegfilt.model.channel_types import TRIGGER
from eegfilt.model.recording import by_grid
from eegfilt.model.segments import Span


@frozen
class Group:
    """Picked channels of one rate and one --for, with their filter for each band of a bank."""

    channels: list[int]
    spans: list[Span]
    # None where the rate is too low for the filter.
    filters: tuple[Filter | None, ...]
    # Which of the settings' specs each filter was designed from.
    spec_indices: tuple[int, ...]


class Rate(NamedTuple):
    """A sampling rate to design for, and what is needed to tell of a filter that does not fit."""

    sfreq: float
    channels: str
    notices: Notices
    recording: str = ""


def design_groups(
    source: PreparedInput, specs: Sequence[FilterSpec], per_group: bool
) -> list[Group]:
    """Design one filter per sampling rate and spec, the fastest rate first.

    The specs are those of a bank's bands or, if `per_group`, one for each --for. Without --for the
    fastest rate must hold the whole filter; any other rate may go without a low-pass or a notch.
    """
    groups: list[Group] = []
    for number, picked in enumerate(source.selection.groups):
        indices = (number,) if per_group else tuple(range(len(specs)))
        for place, channels in enumerate(by_grid(source.recording.channels, picked)):
            first = source.recording.channels[channels[0]]
            names = wording.some(source.names(channels))
            rate = Rate(float(first.sfreq), names, source.notices, source.recording.name)
            is_fastest = place == 0
            design_one = _designer(is_fastest, per_group)
            filters = tuple(design_one(specs[index], rate) for index in indices)
            spans = source.spans(first)
            groups.append(Group(channels, spans, filters, indices))
            for designed in filter(None, filters):
                source.notices.extend(Notices(designed.notices.warnings))
                warn_if_short(segment_lengths(spans), designed, source.notices)
                if is_fastest:
                    source.notices.extend(designed.notices)
                    _note_delay(source, designed)
    if not any(any(group.filters) for group in groups):
        raise OptionError(
            f"No group's filter fits the sampling rate of its channels in {source.recording.name}. "
            "Choose lower frequencies."
        )
    _warn_of_triggers(source)
    return groups


def _designer(is_fastest: bool, per_group: bool) -> Callable[[FilterSpec, Rate], Filter | None]:
    if not is_fastest:
        return _for_slower  # May go without a low-pass or a notch.
    if per_group:
        return design_for_group  # As much of it as the rate can hold.
    return _for_fastest  # Must hold the whole filter.


def resolved_options(specs: Sequence[FilterSpec], groups: Sequence[Group]) -> list[dict[str, Any]]:
    """For each spec, the options as given and the defaults that its fastest filter used."""
    fastest: dict[int, Filter | None] = {}
    for group in groups:
        for index, designed in zip(group.spec_indices, group.filters, strict=True):
            fastest.setdefault(index, designed)
    return [options_used(spec, fastest.get(index)) for index, spec in enumerate(specs)]


def options_used(spec: FilterSpec, designed: Filter | None) -> dict[str, Any]:
    """What repeats a design. That includes a low-pass or notch which its rate went without."""
    frequencies = ("l_freq", "h_freq", "bandstop", "notch", "sigma", "fwhm", "points")
    typed = {name: value for name, value in spec.given().items() if name in frequencies}
    if designed and typed.items() <= designed.resolved.items():
        return designed.resolved
    return spec.given()


def check_spec(spec: FilterSpec) -> None:
    """Refuse a filter that is impossible at any sampling rate."""
    notches = spec.notch if isinstance(spec.notch, tuple) else ()
    highest = max(spec.l_freq or 0, spec.h_freq or 0, *(spec.bandstop or ()), *notches)
    with suppress(UnfitRateError):
        design(spec, (spec.coefficients and spec.coefficients.sfreq) or max(4 * highest, 250.0))


def _for_fastest(spec: FilterSpec, rate: Rate) -> Filter | None:
    return design(spec, rate.sfreq, rate.recording)


def design_for_group(spec: FilterSpec, rate: Rate) -> Filter | None:
    """The filter of one --for, or as much of it as the rate can hold."""
    try:
        return _for_fastest(spec, rate)
    except UnfitRateError as error:
        check_spec(spec)
        designed = _for_slower(spec, rate)
        if designed is None and not isinstance(error, AboveNyquistError):
            raise
        return designed


def _note_delay(source: PreparedInput, designed: Filter) -> None:
    delays = [measure(stage).delay for stage in designed.stages]
    if delay_s := sum(delay.seconds for delay in delays if delay.phase == "linear"):
        source.notices.note(
            "delayed",
            f"The filter delays the data by {wording.number(delay_s, 5)} s. Annotations, triggers "
            "and other unfiltered channels are not shifted with them.",
        )


def _warn_of_triggers(source: PreparedInput) -> None:
    picked = (source.recording.channels[index] for index in source.selection.picked)
    if triggers := [channel.name for channel in picked if channel.kind == TRIGGER]:
        source.notices.warn(
            "trigger-filtered",
            f"Filtering {wording.some(triggers)} destroys any trigger codes there. Add "
            "--exclude stim to keep them.",
        )


def header_cutoffs(stages: Sequence[Stage]) -> HeaderCutoffs:
    """What a header records of a filter: the typed frequencies, as in MNE."""
    highpass, lowpass, bandstop = [], [], None
    for stage in stages:
        band = stage.band
        if band.kind == BANDSTOP and not stage.notch_hz and len(band.edges) == 2:
            bandstop = band.hz[0], band.hz[1]
        highpass += [] if band.passes_dc else band.hz[:1]
        lowpass += [] if band.passes_nyquist else band.hz[-1:]
    return HeaderCutoffs(
        max(highpass, default=None),
        min(lowpass, default=None),
        tuple(hz for stage in stages for hz in stage.notch_hz),
        bandstop,
        math.prod(measure(stage).dc_gain for stage in stages),
    )


def _for_slower(spec: FilterSpec, rate: Rate) -> Filter | None:
    where = f"{wording.number(rate.sfreq)} Hz ({rate.channels})"
    designed, dropped = design_for_slower_rate(spec, rate.sfreq)
    if designed is None:
        rate.notices.warn(
            "channel-too-slow",
            f"The filter does not fit a rate of {where}, so those samples are copied unfiltered.",
        )
    elif dropped:
        rate.notices.warn(
            "filter-reduced",
            f"A rate of {where} is too low for {wording.series(dropped)}, which is left out there.",
        )
    elif spec.points or spec.coefficients:
        rate.notices.warn(
            "filter-in-samples",
            f"The filter is given in samples, so its frequencies are lower at {where}. Give each "
            "rate its own filter, with --for.",
        )
    return designed
