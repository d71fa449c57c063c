"""One filter for each sampling rate among the picked channels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from eegfilt import wording
from eegfilt.design.bands import BANDSTOP
from eegfilt.design.build import design
from eegfilt.design.filter import Filter
from eegfilt.design.measure import measure
from eegfilt.design.rates import design_for_slower_rate
from eegfilt.design.spec import FilterSpec
from eegfilt.design.steps import leaves
from eegfilt.formats.requests import HeaderCutoffs
from eegfilt.job.prepare import PreparedInput
from eegfilt.model.channel_types import TRIGGER
from eegfilt.model.recording import by_grid
from eegfilt.model.segments import Span


@dataclass(frozen=True)
class Group:
    """Picked channels of one rate. A band that is too fast for them has no filter."""

    channels: list[int]
    spans: list[Span]
    filters: tuple[Filter | None, ...]


def design_groups(source: PreparedInput, specs: Sequence[FilterSpec]) -> list[Group]:
    """Design one filter per sampling rate and band, the fastest rate first.

    The fastest rate must hold the whole filter; a slower one may go without a low-pass.
    """
    recording = source.recording
    groups: list[Group] = []
    for channels in by_grid(recording.channels, source.selection.picked):
        first = recording.channels[channels[0]]
        filters = tuple(
            _for_slower(source, spec, channels) if first.sfreq < source.reference.sfreq
            else design(spec, float(first.sfreq), recording.name)
            for spec in specs
        )  # fmt: skip
        groups.append(Group(channels, source.spans(first), filters))
        for designed in filter(None, filters):
            source.notices.warnings += [
                w for w in designed.notices.warnings if w not in source.notices.warnings
            ]
            _warn_of_short_segments(source, groups[-1].spans, designed)
    for designed in filter(None, groups[0].filters):
        source.notices.extend(designed.notices)
        _note_delay(source, designed)
    _warn_of_triggers(source)
    return groups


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


def header_cutoffs(designed: Filter) -> HeaderCutoffs:
    """What a header records of a filter: the typed frequencies, as in MNE."""
    highpass, lowpass, bandstop = [], [], None
    for stage in designed.stages:
        band = stage.band
        if band.kind == BANDSTOP and not stage.notch_hz and len(band.edges) == 2:
            bandstop = band.hz[0], band.hz[1]
        highpass += [] if band.passes_dc else band.hz[:1]
        lowpass += [] if band.passes_nyquist else band.hz[-1:]
    return HeaderCutoffs(
        max(highpass, default=None),
        min(lowpass, default=None),
        tuple(hz for stage in designed.stages for hz in stage.notch_hz),
        bandstop,
        math.prod(measure(stage).dc_gain for stage in designed.stages),
    )


def _for_slower(source: PreparedInput, spec: FilterSpec, channels: list[int]) -> Filter | None:
    sfreq = float(source.recording.channels[channels[0]].sfreq)
    names = wording.some([source.recording.channels[index].name for index in channels])
    rate = f"{wording.number(sfreq)} Hz ({names})"
    designed, dropped = design_for_slower_rate(spec, sfreq)
    if designed is None:
        source.notices.warn(
            "channel-too-slow",
            f"The filter does not fit a rate of {rate}, so those samples are copied unfiltered.",
        )
    elif dropped:
        source.notices.warn(
            "filter-reduced",
            f"A rate of {rate} is too low for {wording.series(dropped)}, which is left out there.",
        )
    elif spec.points or spec.coefficients:
        source.notices.warn(
            "filter-in-samples",
            f"The filter is given in samples, so its frequencies are lower at {rate}. Filter each "
            "rate in a run of its own, with --picks.",
        )
    return designed


def _warn_of_short_segments(source: PreparedInput, spans: list[Span], designed: Filter) -> None:
    lengths = [len(span) for span in spans if not span.skipped]
    if tiny := sum(length < designed.min_samples for length in lengths):
        source.notices.warn(
            "segment-unfiltered",
            f"Segments of under {designed.min_samples} samples are left unfiltered, as in ERPLAB; "
            f"the recording has {tiny}.",
        )
    needed = max(leaf.n_taps or leaf.reach[0] for leaf in leaves(designed.steps))
    if short := [length for length in lengths if length < needed]:
        what = "the filter" if designed.stages[0].method == "fir" else "the filter's ringing"
        verb = "is" if len(short) == 1 else "are"
        source.notices.warn(
            "short-segment",
            f"{len(short)} of {wording.count(len(lengths), 'segment')} {verb} shorter than {what} "
            f"({wording.number(needed / designed.sfreq, 4)} s), so padding affects the whole of "
            f"{'it' if len(short) == 1 else 'each'}; the shortest is "
            f"{wording.number(min(short) / designed.sfreq, 4)} s. "
            f"{_remedy(designed, needed, min(short))}",
        )


def _remedy(designed: Filter, needed: int, shortest: int) -> str:
    edges = [e for s in designed.stages if s.method == "fir" for e in s.band.edges if e.width_hz]
    if not edges:
        return "A higher cutoff, a wider band or a lower order would shorten it."
    narrowest = min(edges, key=lambda edge: edge.width_hz)
    width = narrowest.width_hz * needed / max(shortest - 4, 1)
    scale = 10.0 ** (math.floor(math.log10(width)) - 1)
    width = math.ceil(width / scale) * scale
    if width > designed.sfreq / 4:
        return "That is too short for any such filter, so leave it out of the analysis."
    needs_room = narrowest.rising and width > narrowest.hz
    condition = ", which needs a high-pass edge at least that high" if needs_room else ""
    return f"A transition width of {wording.number(width)} Hz would fit{condition}."
