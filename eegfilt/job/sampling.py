"""Decides how each channel reaches the output's samples, from --resample, --decimate and --tmin."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from eegfilt import io, wording
from eegfilt.design.filter import Filter, Stage
from eegfilt.design.rates import allows_decimation, check_decimation
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import Notices, OptionError
from eegfilt.io import Channel, Recording, SampleMap
from eegfilt.job.groups import Group, header_cutoffs
from eegfilt.job.prepare import PreparedInput
from eegfilt.limits import MAX_UPSAMPLING
from eegfilt.options.settings import Sampling
from eegfilt.segments import SplitRules, find_spans


class Route(NamedTuple):
    """How one channel's samples become the output's."""

    sample_map: SampleMap
    # One of the methods of io/model/sample_map.py.
    method: str
    # The anti-alias low-pass, if the channel is resampled.
    resampler: Stage | None = None


class _Trials(NamedTuple):
    """How many trials lie end to end, and the time of the first sample of each."""

    n_trials: int
    start_s: float


def plan_routes(
    source: PreparedInput, groups: list[Group], specs: Sequence[FilterSpec], sampling: Sampling
) -> list[Route]:
    """Choose one route for each channel."""
    maps = _sample_maps(source, groups, specs, sampling)
    filtered = {index for group in groups if any(group.filters) for index in group.channels}
    routes = [
        _route(source.recording, index, maps[channel.grid], index in filtered, sampling.resample)
        for index, channel in enumerate(source.recording.channels)
    ]
    _check_trimming(source, list(maps.values()), sampling.tmin)
    if sampling.resample:
        _say_what_resampling_does(source, groups, routes)
    return routes


def _sample_maps(
    source: PreparedInput, groups: list[Group], specs: Sequence[FilterSpec], sampling: Sampling
) -> dict[tuple[float, int], SampleMap]:
    """The sample map for each rate and length of the input."""
    info = source.recording.info
    trials = _Trials(info.n_trials, info.trial_start_s if info.trial_shape else 0.0)
    if sampling.resample:
        new_sfreq = _checked_rate(sampling.resample, source.recording)
        steps = {channel.sfreq: channel.sfreq / new_sfreq for channel in info.channels}
        if not info.trial_shape:
            trials = _marked_trials(source) or trials
    else:
        steps = decimation_steps(source, groups, specs, sampling.decimate)
    one_of_each = {channel.grid: channel for channel in info.channels}
    return {
        grid: _sample_map(channel, steps.get(channel.sfreq, Fraction(1)), trials, sampling.tmin)
        for grid, channel in one_of_each.items()
    }


def _route(
    recording: Recording,
    index: int,
    sample_map: SampleMap,
    is_filtered: bool,
    new_sfreq: float | None,
) -> Route:
    channel = recording.channels[index]
    if sample_map.step == 1:
        return Route(sample_map, io.UNCHANGED)
    if not new_sfreq:
        keeps_pulses = channel.kind == io.TRIGGER and not is_filtered
        return Route(sample_map, io.PULSES if keeps_pulses else io.DECIMATED)
    method = (
        io.RESAMPLED if is_filtered else io.resampling_method(recording, index, sample_map.step)
    )
    if method != io.RESAMPLED:
        return Route(sample_map, method)
    return Route(sample_map, method, anti_alias(channel.sfreq, new_sfreq))


def at_fastest_rate(source: PreparedInput, sampling: Sampling) -> Sampling:
    """The sampling that brings slower channels to the fastest rate, if it asks for no other."""
    channels = source.recording.channels
    fastest = max(channel.sfreq for channel in channels)
    slower = [channel.name for channel in channels if channel.sfreq < fastest]
    if not slower or sampling.resample or sampling.decimate != 1:
        return sampling
    source.notices.note(
        "rates-joined",
        f"The output holds one rate, so eegfilt resampled {wording.some(slower)} to "
        f"{wording.number(fastest)} Hz. EDF, BDF and HDF5 keep each channel's own rate.",
    )
    return sampling._replace(resample=float(fastest))


def anti_alias(sfreq: float | Fraction, new_sfreq: float) -> Stage:
    """The low-pass that resampling from one rate to the other brings."""
    from eegfilt.design.resampling import anti_alias_stage

    exact = sfreq if isinstance(sfreq, Fraction) else io.rate_of(sfreq)
    return anti_alias_stage(exact, io.rate_of(new_sfreq))


def warn_of_resampling(designed: Filter, low_pass: Stage, notices: Notices) -> None:
    """Tell where the low-pass of --resample undoes what the filter promises."""
    if any(stage.causal for stage in designed.stages):
        notices.warn(
            "resampling-not-causal",
            "The filter is causal, but the low-pass of --resample is not: it spreads each event to "
            "both sides. To stay causal, use a low-pass and --decimate.",
        )
    # An envelope is slower than the band that it comes from.
    if any(step.is_envelope for step in designed.steps):
        return
    cutoffs, own = header_cutoffs(designed.stages), header_cutoffs([low_pass]).lowpass_hz
    typed = cutoffs.lowpass_hz
    if own and (cutoffs.highpass_hz or 0) >= own:
        notices.warn(
            "pass-band-removed",
            f"Resampling passes frequencies only up to {wording.number(own)} Hz, which is below "
            "the whole pass band of the filter. Choose a higher rate.",
        )
    elif typed and own and typed > own:
        notices.note(
            "low-pass-lowered",
            f"Resampling passes frequencies only up to {wording.number(own)} Hz, which is below "
            f"the {wording.number(typed)} Hz of the filter.",
        )


def _checked_rate(new_sfreq: float, recording: Recording) -> Fraction:
    fastest = max(channel.sfreq for channel in recording.channels)
    if new_sfreq > MAX_UPSAMPLING * fastest:
        raise OptionError(
            f"--resample {wording.number(new_sfreq)} is over {MAX_UPSAMPLING:,} times the rate of "
            f"{recording.name} ({wording.number(fastest)} Hz). Give the new rate in Hz."
        )
    return io.rate_of(new_sfreq)


def _marked_trials(source: PreparedInput) -> _Trials | None:
    """Trials that are segments of one length, each with its time zero marked at the same place."""
    if (zero_mark := source.recording.info.time_zero_mark) is None:
        return None
    channel, marks = source.reference, source.timeline.annotations
    sfreq = float(channel.sfreq)
    zeros = sorted(
        io.nearest_sample(a.onset_s, sfreq) for a in marks if a.text.startswith(zero_mark)
    )
    if len(zeros) < 2 or channel.n_samples % len(zeros):
        return None
    starts = range(0, channel.n_samples, channel.n_samples // len(zeros))
    boundaries = {span.start for span in find_spans(source.timeline, channel, SplitRules())}
    if zeros != [start + zeros[0] for start in starts] or not boundaries.issuperset(starts):
        return None
    return _Trials(len(zeros), -zeros[0] / sfreq)


def _sample_map(channel: Channel, step: Fraction, trials: _Trials, tmin: float) -> SampleMap:
    """Begin after what --tmin drops, and in trials so that one output sample is at time zero."""
    sfreq = float(channel.sfreq)
    first = Fraction(int(abs(tmin * sfreq)))
    if trials.start_s and step != 1:
        zero = -trials.start_s * sfreq
        # Formats round the start, so one that is nearly on a sample is on it.
        exact = (
            Fraction(round(zero)) if abs(zero - round(zero)) < 1e-3 else io.rate_of(round(zero, 6))
        )
        first += (exact - first) % step
    return SampleMap(channel.n_samples // trials.n_trials, trials.n_trials, step, first)


def _check_trimming(source: PreparedInput, maps: Sequence[SampleMap], tmin: float) -> None:
    name = source.recording.name
    if any(sample_map.outputs_per_trial < 1 for sample_map in maps):
        raise OptionError(
            f"--tmin {wording.number(tmin)} would leave nothing of {name}. Choose a time shorter "
            "than a trial."
            if tmin
            else f"The trials of {name} are shorter than one output sample. Choose a higher rate."
        )
    if tmin and maps[0].n_trials == 1 and len(source.spans(source.reference)) > 1:
        source.notices.warn(
            "tmin-once",
            f"{name} has segments but no axis of trials, so --tmin trims only its very start. To "
            "trim each, save them as epochs or as a 3-D array.",
        )


def _say_what_resampling_does(
    source: PreparedInput, groups: Sequence[Group], routes: Sequence[Route]
) -> None:
    if held := source.names(i for i, route in enumerate(routes) if route.method == io.HELD):
        source.notices.note(
            "values-held",
            f"The values of {wording.some(held)} are taken for codes or stepwise readings, so each "
            "output sample repeats the latest input sample, without a low-pass.",
        )
    channels = source.recording.channels
    unpicked = (i for i in source.selection.left_alone if channels[i].kind == io.TRIGGER)
    if smoothed := source.names(index for index in unpicked if routes[index].resampler):
        source.notices.warn(
            "trigger-filtered",
            f"The values of {wording.some(smoothed)} change at most samples, so they are resampled "
            "as an analogue signal, which rounds off any pulses. Take events from the input.",
        )
    for group in groups:
        if low_pass := routes[group.channels[0]].resampler:
            for designed in filter(None, group.filters):
                warn_of_resampling(designed, low_pass, source.notices)


# --- Which sampling rates --decimate applies to.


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
        if c.sfreq in decimated and c.is_signal and c.kind not in (io.TRIGGER, "checksum")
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
