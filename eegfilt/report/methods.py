"""The methods paragraph, a view of a result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby

from eegfilt.design.filter import GABOR
from eegfilt.model.timeline import TRIAL
from eegfilt.report import phrases
from eegfilt.report.items import AppliedStage, Cutoff
from eegfilt.report.result import Result, Treatment
from eegfilt.wording import number, numbers, series

_MOST_NOTCHES_LISTED = 4
_MOST_CHANNELS_LISTED = 4


def methods_paragraph(result: Result) -> str:
    return " ".join(
        [
            *filter_sentences(result.filters),
            *_recording_sentences(result),
            software_sentence(result),
        ]
    )


def filter_sentences(stages: Sequence[AppliedStage]) -> list[str]:
    """The seven items and the handling of edges, for every rate, band and stage."""
    if all(stage.type.family == GABOR for stage in stages):
        by_rate = groupby(sorted(stages, key=lambda e: -e.sfreq_hz), lambda e: e.sfreq_hz)
        sentences = [sentence for _, group in by_rate for sentence in _gabor_sentences(list(group))]
        return [*sentences, *_edge_sentences(stages)]
    several_rates = len({stage.sfreq_hz for stage in stages}) > 1
    sentences = []
    for (sfreq, band), in_turn in groupby(stages, lambda e: (e.sfreq_hz, e.band_index)):
        rate = f"sampled at {number(sfreq, 7)} Hz"
        subject = f"channels {rate}" if several_rates else f"data, {rate},"
        first = f"{'The' if band is None else f'For band {band + 1}, the'} {subject} were"
        later = f"{'Those channels' if several_rates else 'The data'} were then"
        for index, stage in enumerate(in_turn):
            sentences += _stage_sentences(stage, later if index else first)
    return [*sentences, *_edge_sentences(stages)]


def software_sentence(result: Result) -> str:
    done = f"Filtering was done with eegfilt {result.version}"
    if partly := [stage.partly_like for stage in result.filters if stage.partly_like]:
        shared = [part for part in partly[0].shared if all(part in p.shared for p in partly)]
        return done + (f", with the {series(shared)} of {partly[0].package}." if shared else ".")
    like = result.filters[0].like if result.filters else None
    return done + (f", reproducing the filter of {like}." if like else ".")


def _stage_sentences(stage: AppliedStage, opening: str) -> list[str]:
    where = f" at {numbers(stage.notch_hz)} Hz" if stage.notch_hz else ""
    if passband := phrases.passband(stage):
        where = f" (pass band {passband})"
    design = phrases.design_name(stage)
    article = "an" if design.startswith("e") else "a"
    details = phrases.parameters(stage)
    how = f"{article} {design} filter" + (f" ({', '.join(details)})" if details else "")
    return [
        f"{opening} {phrases.band_name(stage)} filtered{where} with {how} of order "
        f"{phrases.order(stage)}.",
        *_cutoff_sentence(stage),
        _ripple_sentence(stage),
        _direction_sentence(stage),
    ]


def _cutoff_sentence(stage: AppliedStage) -> list[str]:
    cutoffs, notches = stage.cutoff.hz, stage.notch_hz or ()
    clauses = []
    if len(notches) > _MOST_NOTCHES_LISTED and len(cutoffs) == 2 * len(notches):
        halves = [(high - low) / 2 for low, high in zip(cutoffs[::2], cutoffs[1::2], strict=True)]
        spread = " to ".join(dict.fromkeys(number(half, 3) for half in (min(halves), max(halves))))
        clauses.append(
            f"the half-amplitude (-6 dB) cutoffs lay {spread} Hz either side of each notch"
        )
    elif cutoffs:
        were = "cutoff was" if len(cutoffs) == 1 else "cutoffs were"
        clauses.append(f"the half-amplitude (-6 dB) {were} {phrases.frequencies(stage)}")
        if _needs_half_power(stage.cutoff):
            clauses[0] += f" (half power, -3 dB, at {phrases.frequencies(stage, half_power=True)})"
    elif nominal := stage.cutoff.nominal_hz:
        clauses.append(
            f"the nominal cutoffs were {numbers(nominal)} Hz, but the gain did not cross one "
            "half (-6 dB)"
        )
    if widths := phrases.transitions(stage):
        were = "band was" if len(stage.rolloff.transition_bandwidth_hz or ()) == 1 else "bands were"
        clauses.append(f"the transition {were} {widths} wide")
    if slope := phrases.slope(stage):
        clauses.append(slope)
    return [_sentence(clauses)] if clauses else []


def _needs_half_power(cutoff: Cutoff) -> bool:
    """Whether the -3 dB points were typed, or no pass band shows the filter's width."""
    pairs = zip(cutoff.half_power_hz, cutoff.nominal_hz, strict=False)
    as_typed = all(math.isclose(found, typed, rel_tol=1e-4) for found, typed in pairs)
    return bool(cutoff.half_power_hz) and (as_typed or not cutoff.passband_edges_hz)


def _ripple_sentence(stage: AppliedStage) -> str:
    return _sentence([_passband_clause(stage), *_stopband_clause(stage)])


def _passband_clause(stage: AppliedStage) -> str:
    item = stage.ripple
    is_smooth = item.monotonic or item.passband_has_ripple is False
    if item.passband_ripple_db is not None:
        level = phrases.ripple_db(item.passband_ripple_db)
        if is_smooth:
            return f"the pass band had no ripple and lost at most {level}"
        return f"the measured pass-band ripple was {level}"
    if is_smooth:
        peak = f" and a largest gain of {number(item.peak_gain, 2)}"
        return "the pass band had no ripple" + (peak if item.peak_gain < 0.985 else "")
    return (
        "the design sets no limit to pass-band ripple (the gain peaked at "
        f"{number(item.peak_gain, 3)})"
    )


def _stopband_clause(stage: AppliedStage) -> list[str]:
    item = stage.ripple
    if item.stopband_attenuation_db is not None:
        edges = stage.cutoff.stopband_edges_hz or ()
        needs_edges = 0 < len(edges) <= 2 and not stage.rolloff.transition_bandwidth_hz
        where = f" (from {numbers(edges, 4)} Hz)" if needs_edges else ""
        return [f"the stop-band attenuation was {item.stopband_attenuation_db:.1f} dB{where}"]
    if stage.cutoff.stopband_edges_hz == (0,):
        return ["the stop band was the single frequency 0 Hz, which was removed completely"]
    if stage.type.band == "bandstop":
        depth = item.centre_attenuation_db
        level = "over 200" if depth is None or depth > 200 else f"{depth:.1f}"
        return [f"the attenuation in the middle of the stop band was {level} dB"]
    if item.monotonic or item.stopband_has_ripple is False:
        return ["the attenuation grew steadily into the stop band"]
    return []


def _direction_sentence(stage: AppliedStage) -> str:
    if stage.direction.passes == 2:
        return (
            f"The filter was applied forward and in reverse, which made it {phrases.phase(stage)}; "
            "the figures above are for both passes together."
        )
    compensated = "" if stage.delay.causal else " with its delay compensated"
    return (
        f"The filter was applied in one forward pass{compensated}, and was {phrases.phase(stage)}."
    )


def _gabor_sentences(stages: list[AppliedStage]) -> list[str]:
    def listed(key: str, digits: int = 3) -> str:
        return numbers((stage.parameters[key] for stage in stages), digits)

    def measured(key: str) -> str:
        # A report of release 0.1.0 has only the nominal widths.
        widths = (getattr(s.width, key) if s.width else s.parameters[key] for s in stages)
        return series(number(width, 3) if width else "undefined" for width in widths)

    first = stages[0]
    taps = series(str(stage.order.length_samples) for stage in stages)
    return [
        f"Amplitude over time at {listed('centre_hz', 6)} Hz was computed from the data, sampled "
        f"at {number(first.sfreq_hz, 7)} Hz, by convolution with a sine and a cosine Gabor "
        f"function of {number(first.parameters['cycles'])} cycles (band-pass FIR filters of "
        f"{taps} taps, with a Gaussian roll-off and no ripple).",
        "It was the root of the two outputs' summed squares, scaled so that a steady sinusoid "
        "reads its own amplitude.",
        f"The full width at half maximum was {measured('fwhm_ms')} ms in time, and "
        f"{measured('fwhm_hz')} Hz in frequency (between the half-amplitude, -6 dB, points).",
        _direction_sentence(first),
    ]


def _edge_sentences(stages: Sequence[AppliedStage]) -> list[str]:
    handlings = list(dict.fromkeys(stage.edges.handling for stage in stages))
    if len(handlings) == 1:
        return [f"Each continuous segment was {handlings[0]}."]
    pads = [stage.edges.pad_samples for stage in stages]
    if all(pads):
        lengths = f"up to {numbers(filter(None, pads))} samples for the filters in turn"
        return [f"Each continuous segment was extended at both ends by odd reflection ({lengths})."]
    return [f"For the filters in turn, each continuous segment was {'; '.join(handlings)}."]


def _recording_sentences(result: Result) -> list[str]:
    if (done := result.treatment) is None:
        return ["Segments between discontinuities in the recording were filtered separately."]
    sentences = [_splitting_sentence(done)]
    if skipped := done.skipped_spans:
        spans = f"{len(skipped)} annotated spans" if skipped[1:] else "one annotated span"
        sentences.append(
            f"The data in {spans} ({number(done.skipped_s, 4)} s) were left unfiltered."
        )
    if done.nan_channels and done.nan_spread:
        sentences.append("Missing values spread to every sample that depended on them.")
    elif done.nan_channels:
        sentences.append("The data either side of missing values were filtered separately.")
    others = [channel.name for channel in done.unfiltered_channels]
    sentences += _channel_sentences(result.filtered_channels, others)
    if done.tmin_s:
        has_trials = any(segment.begins_at == TRIAL for segment in done.segments)
        whole = "each trial" if has_trials else "the recording"
        sentences.append(f"The first {number(done.tmin_s)} s of {whole} were then discarded.")
    if (factor := done.sample_map.step) > 1:
        rate = number(done.sample_map.rate(done.segments_sfreq_hz), 7)
        sentences.append(f"The filtered data were decimated by a factor of {factor}, to {rate} Hz.")
    return sentences


def _channel_sentences(filtered: list[str], others: list[str]) -> list[str]:
    if not others:
        return []
    if len(filtered) < min(len(others), _MOST_CHANNELS_LISTED + 1):
        return [f"The filter was applied only to {series(filtered)}."]
    if len(others) <= _MOST_CHANNELS_LISTED:
        return [f"The filter was not applied to {series(others)}."]
    return [f"The filter was applied to {len(filtered)} of the {len(filtered + others)} channels."]


def _splitting_sentence(done: Treatment) -> str:
    later = done.segments[1:]
    if not done.was_split:
        return "The recording was filtered as one segment, across any discontinuities."
    if not later:
        return "The recording was filtered as one continuous segment."
    if done.are_trials:
        return f"Each of the {len(later) + 1} trials was filtered separately."
    return (
        "The recording was split at its discontinuities, and the "
        f"{len(later) + 1} segments were filtered separately."
    )


def _sentence(clauses: list[str]) -> str:
    text = ", and ".join([", ".join(clauses[:-1]), clauses[-1]]) if len(clauses) > 1 else clauses[0]
    return text[0].upper() + text[1:] + "."
