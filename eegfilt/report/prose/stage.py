"""Widmann's seven items of one stage, as phrases."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from eegfilt.design.bands import ALLPASS
from eegfilt.design.filter import BOTH_PASSES, GABOR
from eegfilt.report import phrases
from eegfilt.report.items import AppliedStage
from eegfilt.report.prose import response
from eegfilt.report.prose.slots import (
    Phrase,
    alternatives,
    between,
    by_band,
    figure,
    fill,
    joined,
    listed,
    slot,
    span,
)
from eegfilt.wording import numbers

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
_MOST_NOTCHES_LISTED = 4


class Description(NamedTuple):
    """A stage in words. Other stages often share the last two parts."""

    # What follows "The data were".
    action: Phrase
    # Whole sentences, without their capitals and full stops.
    figures: tuple[Phrase, ...]
    # What follows "The filter was", and "Each segment was".
    direction: Phrase
    edges: Phrase


def description(stage: AppliedStage, is_bank: bool) -> Description:
    if stage.type.family == GABOR:
        action, figures = _gabor(stage)
    else:
        # Without a cutoff there is no telling which bands a filter passes.
        band = "" if stage.type.band == ALLPASS else f"{phrases.band_name(stage)} "
        action = fill("{}filtered{} with {}", band, _where(stage, is_bank), _design(stage, is_bank))
        figures = response.sentences(stage, is_bank)
    return Description(action, figures, _direction(stage), _edges(stage))


def anti_alias(stage: AppliedStage) -> Phrase:
    """The low-pass of --resample, with its seven items in brief."""
    return fill(
        "a zero-phase, non-causal anti-alias low-pass ({}; order {} at {} Hz; one pass; -6 dB "
        "cutoff {} Hz; transition band {} Hz; pass-band ripple {} dB; stop-band attenuation "
        "{} dB)",
        joined([(phrases.design_name(stage),), *_parameters(stage)]),
        figure(stage.order.order),
        slot((stage.sfreq_hz, stage.parameters["input_hz"]), _working_rates),
        figure(*stage.cutoff.hz, digits=4),
        figure(*stage.rolloff.transition_bandwidth_hz or (), digits=4),
        response.ripple(stage.ripple.passband_ripple_db or 0.0),
        response.loss(stage.ripple.stopband_attenuation_db),
    )


def _working_rates(values: Sequence[tuple[float, float]]) -> str:
    """The rates that the orders count at, which may be multiples of the input's."""
    rates = span((own for own, _ in values), 7)
    if all(math.isclose(*pair) for pair in values):
        return rates
    return f"{'intermediate rates' if ' to ' in rates else 'an intermediate rate'} of {rates}"


def _where(stage: AppliedStage, is_bank: bool) -> Phrase:
    if stage.notch_hz:
        return fill(" at {}", slot(stage.notch_hz, _notches))
    return response.passband_limits(stage, is_bank)


def _notches(lists: Sequence[tuple[float, ...]]) -> str:
    is_short = len(set(lists)) == 1 and len(lists[0]) <= _MOST_NOTCHES_LISTED
    if is_short or not all(map(_are_harmonics, lists)):
        return alternatives(lists)
    first = listed((hz[0] for hz in lists), conjunction="or")
    if all(len(hz) == 1 for hz in lists):
        return f"{first} Hz"
    highest = between(hz[-1] for hz in lists)
    return f"{first} Hz and its harmonics (the highest notch was {highest} Hz)"


def _are_harmonics(notch_hz: Sequence[float]) -> bool:
    return all(abs(hz / notch_hz[0] - n) < 1e-6 for n, hz in enumerate(notch_hz, 1))


def _design(stage: AppliedStage, is_bank: bool) -> Phrase:
    """The filter's name and order. An IIR design leads with the order that was asked for."""
    name, order = phrases.design_name(stage), stage.order
    details = _parameters(stage)
    if order.asked and not is_bank:
        named = slot((order.asked, name), _with_ordinal)
    else:
        count = by_band(figure(order.asked or order.order_per_pass))
        named = fill(
            "{} of order {}", f"{name} filters" if is_bank else _a(f"{name} filter"), count
        )
    if order.asked and stage.notch_hz:
        named = fill("{}{}", named, slot(len(stage.notch_hz), _for_each_notch))
    if effective := _effective_order(stage):
        details.append(effective)
    if order.length_samples and order.length_s:
        details.append(slot((order.length_samples, order.length_s), _lengths))
    if order.padded_samples:
        details.append(fill("padded with zeros to {} taps", figure(order.padded_samples)))
    twice = ", run forward and backward" if stage.direction.passes == 2 else ""
    return (
        fill("{}{} ({})", named, twice, joined(details, "; "))
        if details
        else fill("{}{}", named, twice)
    )


def _lengths(values: Sequence[tuple[int, float]]) -> str:
    """The taps and the duration. A range of taps would only repeat the range of orders."""
    taps, seconds = zip(*values, strict=True)
    duration = f"{span(seconds, 4)} s"
    return f"{duration} long" if len(set(taps)) > 1 else f"{taps[0]} taps, {duration}"


def _for_each_notch(counts: Sequence[int]) -> str:
    return " for each notch" if max(counts) > 1 else ""


def _effective_order(stage: AppliedStage) -> Phrase:
    order = stage.order
    effective = fill("effective order {}", by_band(figure(order.order)))
    if "order_per_edge" in stage.parameters:
        how = "followed by" if stage.type.band == "bandpass" else "added to"
        return fill(
            "a low-pass {} a high-pass, each of that order counting both passes; {}",
            how,
            effective,
        )
    if order.asked_as == BOTH_PASSES:
        return ("that order counts both passes",)
    if order.asked and (stage.notch_hz or len(stage.cutoff.nominal_hz) > 1):
        poles = by_band(figure(order.order_per_pass))
        if stage.direction.passes == 2:
            return fill("{}, from {} poles in each pass", effective, poles)
        return effective
    return effective if order.order != (order.asked or order.order_per_pass) else ()


def _with_ordinal(values: Sequence[tuple[int, str]]) -> str:
    order, name = values[0]
    if len(set(values)) > 1:
        return f"{name} filters of order {span(own for own, _ in values)}"
    if order > len(_ORDINALS):
        return _a(f"{name} filter of order {order}")
    return _a(f"{_ORDINALS[order - 1]}-order {name} filter")


def _a(noun: str) -> str:
    return f"{'an' if noun[0] in 'eE' else 'a'} {noun}"


def _parameters(stage: AppliedStage) -> list[Phrase]:
    found = [fill(form, figure(value, digits=4)) for form, value in phrases.parameter_forms(stage)]
    return [joined(found)] if found else []


def _gabor(stage: AppliedStage) -> tuple[Phrase, tuple[Phrase, ...]]:
    action = fill(
        "convolved with a sine and a cosine Gabor function of {} cycles at {} Hz (band-pass FIR "
        "filters of {} taps, with a Gaussian roll-off and no ripple)",
        by_band(figure(stage.parameters["cycles"])),
        slot(stage.parameters["centre_hz"], _centres),
        by_band(figure(stage.order.order + 1)),
    )
    amplitude = (
        "amplitude over time was the square root of the two outputs' summed squares, scaled so "
        "that a steady sinusoid at the centre frequency gave its own amplitude",
    )
    # A report of release 0.1.0 has only the nominal width in time.
    in_time = stage.width.fwhm_ms if stage.width else stage.parameters["fwhm_ms"]
    widths = fill(
        "the full width at half maximum was {} ms in time", by_band(figure(in_time, digits=3))
    )
    if len(hz := stage.cutoff.hz) != 2:
        return action, (amplitude, widths, *response.sentences(stage, is_bank=False)[:1])
    form = "{}, and {} Hz in frequency (between the -6 dB points)"
    return action, (amplitude, fill(form, widths, by_band(figure(hz[1] - hz[0], digits=3))))


def _centres(values: Sequence[float]) -> str:
    hz = list(dict.fromkeys(values))
    return numbers(hz) if len(hz) <= 8 else f"{len(hz)} frequencies in the range {span(hz)}"


def _direction(stage: AppliedStage) -> Phrase:
    delay, kind = stage.delay, phrases.phase_kind(stage)
    if stage.direction.passes == 2:
        return (f"{kind}, and its response is given for both passes together",)
    passes = "applied in one forward pass" + ("" if delay.causal else " with its delay compensated")
    milliseconds = figure(1e3 * delay.group_delay_s, digits=4)
    if delay.group_delay_at_hz is not None:
        form = "{}, and was {}, with a group delay that depends on frequency ({} ms at {} Hz)"
        return fill(
            form,
            passes,
            kind,
            by_band(milliseconds),
            by_band(figure(delay.group_delay_at_hz, digits=4)),
        )
    if delay.group_delay_s:
        return fill("{}, and was {}, with a delay of {} ms", passes, kind, by_band(milliseconds))
    return (f"{passes}, and was {kind}",)


def _edges(stage: AppliedStage) -> Phrase:
    if samples := stage.edges.pad_samples:
        form = "extended at both ends by {} samples of odd reflection (at most its own length)"
        return fill(form, figure(samples))
    return (stage.edges.handling,)
