"""The filters of a job: one for each group of channels and each sampling rate."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from eegfilt import wording
from eegfilt.design.bands import BANDSTOP
from eegfilt.design.build import check_has_filter, design, has_filter
from eegfilt.design.filter import ENVELOPE, Filter, Stage
from eegfilt.design.measure import measure
from eegfilt.design.notch import fits_below_nyquist
from eegfilt.design.rates import design_for_slower_rate
from eegfilt.design.spec import NOTCH_DETAILS, AboveNyquistError, FilterSpec
from eegfilt.design.steps import leaves
from eegfilt.errors import Notices, OptionError, RecordingError, UnfitRateError
from eegfilt.frozen import frozen
from eegfilt.io import FORMATS, TRIGGER, HeaderCutoffs, Info, Recording, by_grid
from eegfilt.job.prepare import PreparedInput
from eegfilt.limits import MAX_NOTCHES
from eegfilt.options.settings import Settings
from eegfilt.segments import Span

if TYPE_CHECKING:
    from eegfilt.engine.pieces import NanRuns


# Stand-ins, for checking options before there is a recording.
_ANY_NOTCH_HZ = {"line": (50.0,), "auto": (50.0,), "chpi": (83.0,)}


def check_has_filters(settings: Settings) -> None:
    """Refuse settings, or a group in them, that ask for no filter."""
    given = settings.input
    for picks, spec, bridges in zip(given.groups, settings.specs, given.bridges, strict=False):
        if bridges and not spec.given():
            continue
        try:
            check_has_filter(spec)
        except OptionError as error:
            raise OptionError(f"--for {','.join(picks)}: {error}") from None
    if not (settings.only_resamples or given.groups):
        check_has_filter(settings.specs[0])


def check_at_any_rate(spec: FilterSpec) -> None:
    if has_filter(spec):
        check_spec(with_stand_ins(spec))


def with_stand_ins(spec: FilterSpec) -> FilterSpec:
    """The spec with some frequency in place of `line` and `chpi`."""
    if has_notch([spec], "chpi"):
        spec = replace(spec, notch_width=spec.notch_width and spec.notch_width[:1])
    return with_notches(spec, _ANY_NOTCH_HZ.__getitem__, nyquist=0.0)


def has_notch(specs: Sequence[FilterSpec], word: str) -> bool:
    return any(isinstance(spec.notch, str) and word in spec.notch for spec in specs)


def completed_specs(
    source: PreparedInput, specs: tuple[FilterSpec, ...], mains_hz: Mapping[str, tuple[float, ...]]
) -> tuple[FilterSpec, ...]:
    """Give the words among the notches their frequencies, and say whether the data are epochs.

    `mains_hz` has those of `line` and `auto`.
    """
    recording, nyquist = source.recording, float(source.reference.sfreq) / 2

    def frequencies(word: str) -> tuple[float, ...]:
        return mains_hz[word] if word in mains_hz else _coil_frequencies(recording)

    on_trials = _are_epochs(recording.info)
    return tuple(
        replace(with_notches(spec, frequencies, nyquist), on_trials=on_trials) for spec in specs
    )


def with_notches(
    spec: FilterSpec, frequencies: Callable[[str], tuple[float, ...]], nyquist: float
) -> FilterSpec:
    """The spec with the frequencies that the words among its notches stand for."""
    if not isinstance(spec.notch, str):
        return spec
    items = spec.notch.split(",")
    notches = {item: frequencies(item) if item.isalpha() else (float(item),) for item in items}
    if spec.notch_harmonics and "chpi" in notches:
        # A coil has no harmonics, so those of the other frequencies are spelled out.
        for item in notches.keys() - {"chpi"}:
            notches[item] += _harmonics(spec, notches[item], nyquist)
        spec = replace(spec, notch_harmonics=None, notch_max=None)
    if found := tuple(dict.fromkeys(hz for each in notches.values() for hz in each)):
        return replace(spec, notch=found)
    # Other options, too, may have been meant for the notch alone.
    unused: dict[str, Any] = dict.fromkeys(("notch", *NOTCH_DETAILS))
    lapsing = frozenset(spec.given()) - {"phase", "time_constant_phase"}
    return replace(spec, **unused, inherited=lapsing, is_reduced=True)


def _harmonics(spec: FilterSpec, notch: Sequence[float], nyquist: float) -> tuple[float, ...]:
    width = spec.notch_width[0] if spec.notch_width else None
    multiples = (
        round(n * hz, 9)
        for hz in notch
        for n in range(2, min(math.ceil(nyquist / hz), MAX_NOTCHES + 2))
    )
    return tuple(
        hz
        for hz in multiples
        if hz <= (spec.notch_max or nyquist) and fits_below_nyquist(spec, hz, width, nyquist)
    )


def _coil_frequencies(recording: Recording) -> tuple[float, ...]:
    if not recording.info.chpi_hz:
        raise RecordingError(
            "--notch chpi takes the frequencies of the head-position coils from a FIF header, and "
            f"{recording.name} states none. Give them in Hz, such as --notch 293,307."
        )
    return recording.info.chpi_hz


def _are_epochs(info: Info) -> bool:
    """Whether MNE would hold them as Epochs, and not as a plain array of three axes."""
    row = FORMATS.get(info.format)
    is_array = row.is_array if row else info.axes is not None
    return bool(info.trial_shape) and (bool(info.trial_start_s) or not is_array)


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
    fastest rate must hold the whole filter, unless it is resampled; any other rate may go without
    a low-pass or a notch.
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
    if groups and not (specs[0].new_sfreq or any(any(group.filters) for group in groups)):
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
    return design_for_recording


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
    with suppress(UnfitRateError):
        design(spec, (spec.coefficients and spec.coefficients.sfreq) or max(_ample_rate(spec), 250))


def _ample_rate(spec: FilterSpec) -> float:
    """A sampling rate with room for all the frequencies that were typed."""
    notches = spec.notch if isinstance(spec.notch, tuple) else ()
    pairs = (*(spec.bandstop or ()), *spec.band_hz, *(spec.stopband or ()))
    return 4.0 * max(spec.l_freq or 0, spec.h_freq or 0, *pairs, *notches)


def design_for_recording(spec: FilterSpec, rate: Rate) -> Filter | None:
    """The whole filter. A recording that is resampled may go without a low-pass or a notch."""
    try:
        return design(spec, rate.sfreq, rate.recording)
    except UnfitRateError:
        if not (spec.new_sfreq and _is_only_too_slow(spec, rate.sfreq)):
            raise
    return _for_slower(spec, rate)


def _is_only_too_slow(spec: FilterSpec, sfreq: float) -> bool:
    """Whether a faster recording could have the filter, and this one all but its upper part."""
    if spec.band_hz or spec.envelope or spec.coefficients or _ample_rate(spec) <= sfreq:
        return False
    try:
        design(spec, _ample_rate(spec))
    except UnfitRateError:
        return False
    return not (spec.l_freq or spec.time_constant) or bool(design_for_slower_rate(spec, sfreq)[0])


def design_for_group(spec: FilterSpec, rate: Rate) -> Filter | None:
    """The filter of one --for, or as much of it as the rate can hold."""
    try:
        return design(spec, rate.sfreq, rate.recording)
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
    families = [stage.family for stage in stages]
    if ENVELOPE in families:
        # An envelope has none of the frequencies of the band that it comes from.
        return replace(header_cutoffs(stages[families.index(ENVELOPE) + 1 :]), dc_gain=0.0)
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
        fate = "not filtered" if spec.new_sfreq else "copied unfiltered"
        rate.notices.warn(
            "channel-too-slow",
            f"The filter does not fit a rate of {where}, so those samples are {fate}.",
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


# --- Warns of segments, and of pieces between NaN, that are too short for their filter.


def needed_samples(designed: Filter) -> int:
    """The length of the longest FIR kernel, or of an IIR step's ringing."""
    return max(leaf.n_taps or leaf.reach[0] for leaf in leaves(designed.steps))


def segment_lengths(spans: Sequence[Span]) -> list[int]:
    return [len(span) for span in spans if not span.skipped]


def piece_lengths(spans: Sequence[Span], nan_runs: NanRuns) -> Iterator[int]:
    """The lengths of the pieces that one channel's NaN runs cut out of segments."""
    for span in (span for span in spans if not span.skipped):
        start = span.start
        for index in range(bisect_right(nan_runs, start, key=lambda run: run[1]), len(nan_runs)):
            if nan_runs[index][0] >= span.stop:
                break
            if nan_runs[index][0] > start:
                yield nan_runs[index][0] - start
            start = nan_runs[index][1]
        if span.start < start < span.stop:
            yield span.stop - start


def warn_if_short(
    lengths: Sequence[int], designed: Filter, notices: Notices, noun: str = "segment", of: str = ""
) -> None:
    """Warn of lengths that the filter exceeds, or that it leaves unfiltered.

    `noun` and `of` name what has these lengths, as "piece" and " between missing values".
    """
    if tiny := sum(length < designed.min_samples for length in lengths):
        notices.warn(
            "segment-unfiltered",
            f"{noun.title()}s{of} of under {designed.min_samples} samples are left unfiltered, as "
            f"in ERPLAB; the recording has {tiny}.",
        )
    needed = needed_samples(designed)
    if short := [length for length in lengths if length < needed]:
        what = "the filter" if designed.main_stage.method == "fir" else "the filter's ringing"
        shortest = f"{wording.number(min(short) / designed.sfreq, 4)} s"
        which = (
            f"{len(short)} of {len(lengths)} {noun}s" if len(lengths) > 1 else f"The only {noun}"
        )
        verb, whole = (
            ("are", f"each; the shortest is {shortest}")
            if len(short) > 1
            else ("is", f"its {shortest}")
        )
        notices.warn(
            "short-segment",
            f"{which}{of} {verb} shorter than {what} "
            f"({wording.number(needed / designed.sfreq, 4)} s), so padding affects the whole of "
            f"{whole}. "
            f"{_remedy(designed, needed, min(short))}",
        )


def _remedy(designed: Filter, needed: int, shortest: int) -> str:
    """The sentence that says which filter would fit."""
    owners = {e: s for s in designed.stages if s.method == "fir" for e in s.band.edges}
    edges = [edge for edge in owners if edge.width_hz]
    if not edges:
        return "A higher cutoff, a wider band or a lower order would shorten it."
    narrowest = min(edges, key=lambda edge: edge.width_hz)
    width = narrowest.width_hz * needed / max(shortest - 4, 1)
    scale = 10.0 ** (math.floor(math.log10(width)) - 1)
    width = math.ceil(width / scale) * scale
    if width > designed.sfreq / 4:
        return "That is too short for any such filter, so leave it out of the analysis."
    too_narrow = [edge for edge in edges if edge.width_hz < width]
    remedies = []
    if of_band := [edge for edge in too_narrow if not owners[edge].notch_hz]:
        needs_room = any(edge.rising and width > edge.hz for edge in of_band)
        condition = ", which needs a high-pass edge at least that high" if needs_room else ""
        remedies.append(f"A transition width of {wording.number(width)} Hz would fit{condition}.")
    if len(of_band) < len(too_narrow):
        notch = "The notch also needs" if of_band else "The notch would fit with"
        remedies.append(f"{notch} --notch-trans-bandwidth {wording.number(2 * width)}.")
    return " ".join(remedies)
