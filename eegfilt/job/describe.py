"""Turns a job's channels, filters and segments into the parts of its result."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction

from eegfilt.design.filter import Filter
from eegfilt.engine.pieces import NanRuns
from eegfilt.io import by_grid
from eegfilt.job.groups import Group, needed_samples, piece_lengths, segment_lengths
from eegfilt.job.prepare import PreparedInput
from eegfilt.job.sampling import Route
from eegfilt.options.settings import Settings
from eegfilt.picks import NO_FILTER, TOO_SLOW, TOO_SLOW_FOR
from eegfilt.report.items import AppliedStage, applied_stage
from eegfilt.report.result import (
    NanChannel,
    RateChange,
    Segment,
    ShortPieces,
    SkippedSpan,
    UnfilteredChannel,
    anti_alias_result,
)
from eegfilt.segments import with_skips_joined
from eegfilt.wording import noun_for, series

_MOST_NAN_RUNS_LISTED = 100


def filter_stages(
    source: PreparedInput, groups: Sequence[Group], bands: Sequence[int], settings: Settings
) -> Iterator[AppliedStage]:
    """Every stage of these bands, for each group of channels in turn."""
    for group in groups:
        for band in bands:
            for stage in designed.stages if (designed := group.filters[band]) else ():
                yield applied_stage(stage)._replace(
                    channels=source.names(group.channels),
                    band_index=band if settings.is_bank else None,
                    group_index=group.spec_indices[0] if settings.input.groups else None,
                )


def anti_alias_stages(source: PreparedInput, routes: Sequence[Route]) -> Iterator[AppliedStage]:
    """The low-pass of --resample, for each rate of the input."""
    resampled = [index for index, route in enumerate(routes) if route.resampler]
    for indices in by_grid(source.recording.channels, resampled):
        if stage := routes[indices[0]].resampler:
            sfreq = source.recording.channels[indices[0]].sfreq
            yield anti_alias_result(
                stage, float(sfreq), float(sfreq / routes[indices[0]].sample_map.step)
            )._replace(channels=source.names(indices))


def rate_changes(source: PreparedInput, routes: Sequence[Route]) -> tuple[RateChange, ...]:
    """What became of each rate, for each method; nothing if all samples were kept."""
    if all(route.sample_map.is_identity for route in routes):
        return ()
    alike: dict[tuple[Fraction, Route], list[int]] = {}
    for index, route in enumerate(routes):
        key = source.recording.channels[index].sfreq, route._replace(resampler=None)
        alike.setdefault(key, []).append(index)
    return tuple(
        RateChange(
            float(sfreq),
            float(sfreq / route.sample_map.step),
            route.method,
            source.names(indices),
            float(route.sample_map.first / sfreq),
        )
        for (sfreq, route), indices in sorted(alike.items(), key=lambda item: -item[0][0])
    )


def unfiltered_channels(
    source: PreparedInput, groups: Sequence[Group], routes: Sequence[Route], bands: Sequence[int]
) -> tuple[UnfilteredChannel, ...]:
    """Those that no filter was asked for or fitted; without any filter, those not resampled."""
    reasons = dict(source.selection.left_alone)
    for group in groups:
        unfit = [str(band + 1) for band in bands if not group.filters[band]]
        if len(unfit) == len(bands):
            reasons |= dict.fromkeys(group.channels, TOO_SLOW)
        elif unfit:
            which = f"{noun_for(len(unfit), 'band')} {series(unfit)}"
            reasons |= dict.fromkeys(group.channels, f"{TOO_SLOW_FOR}{which}")
    if not groups:
        reasons = {index: NO_FILTER for index, route in enumerate(routes) if not route.resampler}
    channels = source.recording.channels
    return tuple(
        UnfilteredChannel(source.input_indices[i], channels[i].name, channels[i].kind, reason)
        for i, reason in sorted(reasons.items())
    )


def filtered_types(source: PreparedInput, groups: Sequence[Group]) -> tuple[tuple[str, ...], ...]:
    filtered = {index for group in groups if any(group.filters) for index in group.channels}
    return tuple(
        tuple(sorted({source.recording.channels[i].kind for i in filtered.intersection(picked)}))
        for picked in source.selection.groups
    )


def dropped_channels(source: PreparedInput) -> tuple[str, ...]:
    kept = set(source.input_indices)
    return tuple(c.name for index, c in enumerate(source.whole.channels) if index not in kept)


def short_pieces(
    groups: Sequence[Group],
    bands: Sequence[int],
    nan_runs: Mapping[int, NanRuns],
    split_lengths: Callable[[Group, Filter], list[int]],
) -> ShortPieces:
    """Count what was shorter than its filter, as in the channel and band that had most."""
    counts = []
    for group in groups:
        segments = segment_lengths(group.spans)
        with_nan = [nan_runs[index] for index in group.channels if index in nan_runs]
        pieces = [list(piece_lengths(group.spans, runs)) for runs in with_nan] or [[]]
        for designed in filter(None, (group.filters[band] for band in bands)):
            needed, least = needed_samples(designed), designed.min_samples
            split = split_lengths(group, designed)
            for own in pieces:
                counts.append(
                    ShortPieces(
                        segments=_n_below(segments, needed),
                        unfiltered_segments=_n_below(segments, least),
                        pieces=_n_below(own, needed),
                        unfiltered_pieces=_n_below(own, least),
                        split_pieces=_n_below(split, needed),
                        unfiltered_split_pieces=_n_below(split, least),
                    )
                )
    return ShortPieces(*(max(field) for field in zip(*counts, strict=True)))


def _n_below(lengths: Sequence[int], limit: int) -> int:
    return sum(length < limit for length in lengths)


def nan_channels(
    source: PreparedInput, nan_runs: Mapping[int, NanRuns], groups: Sequence[Group] = ()
) -> tuple[NanChannel, ...]:
    spreads = {i: any(f and f.spreads_nan for f in g.filters) for g in groups for i in g.channels}
    return tuple(
        NanChannel(
            source.input_indices[index],
            source.recording.channels[index].name,
            len(runs),
            sum(stop - start for start, stop in runs),
            runs[:_MOST_NAN_RUNS_LISTED],
            spreads.get(index, False) if groups else None,
        )
        for index, runs in sorted(nan_runs.items())
    )


def segments_and_skipped_spans(
    source: PreparedInput,
) -> tuple[tuple[Segment, ...], tuple[SkippedSpan, ...]]:
    """Both, with times on the recording's clock and samples at its fastest picked rate."""
    sfreq, onset = float(source.reference.sfreq), source.timeline.onset
    segments, skipped = [], []
    for span in with_skips_joined(source.spans(source.reference)):
        start_s = round(onset(span.start / sfreq), 9)
        stop_s = round(onset((span.stop - 1) / sfreq) + 1 / sfreq, 9)
        if span.skipped:
            skipped.append(SkippedSpan(start_s, stop_s, span.cause, span.start, span.stop))
        else:
            segments.append(Segment(start_s, stop_s, span.cause, span.start, span.stop))
    return tuple(segments), tuple(skipped)
