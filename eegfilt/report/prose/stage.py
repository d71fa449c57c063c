"""Widmann's seven items of one stage, as phrases."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from eegfilt.design.bands import ALLPASS
from eegfilt.design.filter import BOTH_PASSES, ENVELOPE, GABOR
from eegfilt.report import phrases
from eegfilt.report.items import AppliedStage, Cutoff
from eegfilt.report.prose import slots
from eegfilt.report.prose.slots import Phrase
from eegfilt.wording import numbers, series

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
    elif stage.type.family == ENVELOPE:
        action, figures = _envelope(stage), ()
    else:
        # Without a cutoff there is no telling which bands a filter passes.
        band = "" if stage.type.band == ALLPASS else f"{phrases.band_name(stage)} "
        action = slots.fill(
            "{}filtered{} with {}", band, _where(stage, is_bank), _design(stage, is_bank)
        )
        figures = sentences(stage, is_bank)
    return Description(action, figures, _direction(stage), _edges(stage))


def anti_alias(stage: AppliedStage) -> Phrase:
    """The low-pass of --resample, with its seven items in brief."""
    return slots.fill(
        "a zero-phase, non-causal anti-alias low-pass ({}; order {} at {} Hz; one pass; -6 dB "
        "cutoff {} Hz; transition band {} Hz; pass-band ripple {} dB; stop-band attenuation "
        "{} dB)",
        slots.joined([(phrases.design_name(stage),), *_parameters(stage)]),
        slots.figure(stage.order.order),
        slots.slot((stage.sfreq_hz, stage.parameters["input_hz"]), _working_rates),
        slots.figure(*stage.cutoff.hz, digits=4),
        slots.figure(*stage.rolloff.transition_bandwidth_hz or (), digits=4),
        ripple(stage.ripple.passband_ripple_db or 0.0),
        loss(stage.ripple.stopband_attenuation_db),
    )


def _working_rates(values: Sequence[tuple[float, float]]) -> str:
    """The rates that the orders count at, which may be multiples of the input's."""
    rates = slots.span((own for own, _ in values), 7)
    if all(math.isclose(*pair) for pair in values):
        return rates
    return f"{'intermediate rates' if ' to ' in rates else 'an intermediate rate'} of {rates}"


def _where(stage: AppliedStage, is_bank: bool) -> Phrase:
    if stage.notch_hz:
        return slots.fill(" at {}", notch_frequencies(stage))
    return passband_limits(stage, is_bank)


def notch_frequencies(stage: AppliedStage) -> Phrase:
    return slots.slot(stage.notch_hz, _notches)


def _notches(lists: Sequence[tuple[float, ...]]) -> str:
    is_short = len(set(lists)) == 1 and len(lists[0]) <= _MOST_NOTCHES_LISTED
    bases = [_fundamentals(hz) for hz in lists]
    if is_short or not all(bases):
        return slots.alternatives(lists)
    if any(len(own) > 1 for own in bases):
        if bases == list(lists):
            return slots.alternatives(lists)
        highest = slots.between(hz[-1] for hz in lists)
        return (
            f"{slots.alternatives(bases)} and their harmonics (the highest notch was {highest} Hz)"
        )
    first = slots.listed((hz[0] for hz in lists), conjunction="or")
    if all(len(hz) == 1 for hz in lists):
        return f"{first} Hz"
    highest = slots.between(hz[-1] for hz in lists)
    return f"{first} Hz and its harmonics (the highest notch was {highest} Hz)"


def _fundamentals(notch_hz: tuple[float, ...]) -> tuple[float, ...]:
    """The lowest one or two notches, if the others are just all their harmonics; else none."""
    for bases in (notch_hz[:1], notch_hz[:2]):
        counts = [math.floor(round(notch_hz[-1] / hz, 6)) for hz in bases]
        if max(counts) <= len(notch_hz):
            pairs = zip(bases, counts, strict=True)
            multiples = {round(n * hz, 5) for hz, most in pairs for n in range(1, most + 1)}
            if multiples == {round(hz, 5) for hz in notch_hz}:
                return bases
    return ()


def _design(stage: AppliedStage, is_bank: bool) -> Phrase:
    """The filter's name and order. An IIR design leads with the order that was asked for."""
    name, order = phrases.design_name(stage), stage.order
    details = _parameters(stage)
    if order.asked and not is_bank:
        named = slots.slot((order.asked, name), _with_ordinal)
    else:
        count = slots.by_band(slots.figure(order.asked or order.order_per_pass))
        named = slots.fill(
            "{} of order {}", f"{name} filters" if is_bank else _a(f"{name} filter"), count
        )
    if order.asked and stage.notch_hz:
        named = slots.fill("{}{}", named, slots.slot(len(stage.notch_hz), _for_each_notch))
    if effective := _effective_order(stage):
        details.append(effective)
    if order.length_samples and order.length_s:
        details.append(slots.slot((order.length_samples, order.length_s), _lengths))
    if order.padded_samples:
        details.append(
            slots.fill("padded with zeros to {} taps", slots.figure(order.padded_samples))
        )
    twice = ", run forward and backward" if stage.direction.passes == 2 else ""
    return (
        slots.fill("{}{} ({})", named, twice, slots.joined(details, "; "))
        if details
        else slots.fill("{}{}", named, twice)
    )


def _lengths(values: Sequence[tuple[int, float]]) -> str:
    """The taps and the duration. A range of taps would only repeat the range of orders."""
    taps, seconds = zip(*values, strict=True)
    duration = f"{slots.span(seconds, 4)} s"
    return f"{duration} long" if len(set(taps)) > 1 else f"{taps[0]} taps, {duration}"


def _for_each_notch(counts: Sequence[int]) -> str:
    return " for each notch" if max(counts) > 1 else ""


def _effective_order(stage: AppliedStage) -> Phrase:
    order = stage.order
    effective = slots.fill("effective order {}", slots.by_band(slots.figure(order.order)))
    if "order_per_edge" in stage.parameters:
        how = "followed by" if stage.type.band == "bandpass" else "added to"
        return slots.fill(
            "a low-pass {} a high-pass, each of that order counting both passes; {}",
            how,
            effective,
        )
    if order.asked_as == BOTH_PASSES:
        return ("that order counts both passes",)
    if order.asked and (stage.notch_hz or len(stage.cutoff.nominal_hz) > 1):
        poles = slots.by_band(slots.figure(order.order_per_pass))
        if stage.direction.passes == 2:
            return slots.fill("{}, from {} poles in each pass", effective, poles)
        return effective
    return effective if order.order != (order.asked or order.order_per_pass) else ()


def _with_ordinal(values: Sequence[tuple[int, str]]) -> str:
    order, name = values[0]
    if len(set(values)) > 1:
        return f"{name} filters of order {slots.span(own for own, _ in values)}"
    if order > len(_ORDINALS):
        return _a(f"{name} filter of order {order}")
    return _a(f"{_ORDINALS[order - 1]}-order {name} filter")


def _a(noun: str) -> str:
    return f"{'an' if noun[0] in 'eE' else 'a'} {noun}"


def _parameters(stage: AppliedStage) -> list[Phrase]:
    found = [
        slots.fill(form, slots.figure(value, digits=4))
        for form, value in phrases.parameter_forms(stage)
    ]
    return [slots.joined(found)] if found else []


def _gabor(stage: AppliedStage) -> tuple[Phrase, tuple[Phrase, ...]]:
    action = slots.fill(
        "convolved with a sine and a cosine Gabor function of {} cycles at {} Hz (band-pass FIR "
        "filters of {} taps, with a Gaussian roll-off and no ripple)",
        slots.by_band(slots.figure(stage.parameters["cycles"])),
        slots.slot(stage.parameters["centre_hz"], _centres),
        slots.by_band(slots.figure(stage.order.order + 1)),
    )
    amplitude = (
        "amplitude over time was the square root of the two outputs' summed squares, scaled so "
        "that a steady sinusoid at the centre frequency gave its own amplitude",
    )
    # A report of release 0.1.0 has only the nominal width in time.
    in_time = stage.width.fwhm_ms if stage.width else stage.parameters["fwhm_ms"]
    widths = slots.fill(
        "the full width at half maximum was {} ms in time",
        slots.by_band(slots.figure(in_time, digits=3)),
    )
    if len(hz := stage.cutoff.hz) != 2:
        return action, (amplitude, widths, *sentences(stage, is_bank=False)[:1])
    form = "{}, and {} Hz in frequency (between the -6 dB points)"
    return action, (
        amplitude,
        slots.fill(form, widths, slots.by_band(slots.figure(hz[1] - hz[0], digits=3))),
    )


def _envelope(stage: AppliedStage) -> Phrase:
    exact = stage.parameters["exact_from_hz"], stage.parameters["exact_to_hz"]
    return slots.fill(
        "reduced to their amplitude envelope, the magnitude of the analytic signal, with a {} "
        "transformer of order {} (within 0.01 % for a steady sinusoid of {} Hz)",
        phrases.design_name(stage),
        slots.by_band(slots.figure(stage.order.order)),
        slots.by_band(slots.interval(*exact, 6)),
    )


def _centres(values: Sequence[float]) -> str:
    hz = list(dict.fromkeys(values))
    return numbers(hz) if len(hz) <= 8 else f"{len(hz)} frequencies in the range {slots.span(hz)}"


def _direction(stage: AppliedStage) -> Phrase:
    delay, kind = stage.delay, phrases.phase_kind(stage)
    if stage.direction.passes == 2:
        return (f"{kind}, and its response is given for both passes together",)
    passes = "applied in one forward pass" + ("" if delay.causal else " with its delay compensated")
    milliseconds = slots.figure(1e3 * delay.group_delay_s, digits=4)
    if delay.group_delay_at_hz is not None:
        form = "{}, and was {}, with a group delay that depends on frequency ({} ms at {} Hz)"
        return slots.fill(
            form,
            passes,
            kind,
            slots.by_band(milliseconds),
            slots.by_band(slots.figure(delay.group_delay_at_hz, digits=4)),
        )
    if delay.group_delay_s:
        return slots.fill(
            "{}, and was {}, with a delay of {} ms", passes, kind, slots.by_band(milliseconds)
        )
    return (f"{passes}, and was {kind}",)


def _edges(stage: AppliedStage) -> Phrase:
    if samples := stage.edges.pad_samples:
        form = "extended at both ends by {} samples of odd reflection (at most its own length)"
        return slots.fill(form, slots.figure(samples))
    return (stage.edges.handling,)


# --- A stage's measured cutoffs, roll-off, ripple and attenuation, as phrases.

_HALF_AMPLITUDE = "half-amplitude (-6 dB)"
_PASSBANDS = {
    "lowpass": "0 to {}",
    "highpass": "above {}",
    "bandpass": "{} to {}",
    "bandstop": "below {} and above {}",
}
_STOPBANDS = {
    "lowpass": "above {}",
    "highpass": "below {}",
    "bandpass": "below {} and above {}",
    "bandstop": "{} to {}",
}
_MOST_FREQUENCIES_LISTED = 8


def sentences(stage: AppliedStage, is_bank: bool) -> tuple[Phrase, ...]:
    """One sentence on the cutoffs and the roll-off, and one on the ripple and the attenuation."""
    edges = [*_cutoffs(stage, is_bank), *_rolloff(stage, is_bank)]
    bands = [*_passband(stage), *_stopband(stage)]
    return tuple(slots.joined(clauses, ", ", ", and ") for clauses in (edges, bands) if clauses)


def passband_limits(stage: AppliedStage, is_bank: bool) -> Phrase:
    """The pass band in parentheses, if the design has one."""
    edges, form = stage.cutoff.passband_edges_hz, _PASSBANDS.get(stage.type.band)
    found = "measured " if stage.cutoff.passband_was_found else ""
    if phrases.is_multiband(stage):
        bands = _several_passbands(stage)
        return (
            slots.fill(" ({}pass bands {} Hz)", found, slots.joined(bands, ", ", " and "))
            if bands
            else ()
        )
    if not (edges and form):
        return ()
    limits = _limits(form, edges, digits=4 if found else 6)
    return slots.fill(" ({}pass band{} {} Hz)", found, "s" if is_bank else "", limits)


def ripple(db: float) -> Phrase:
    return slots.written((db, phrases.ripple_db(db).removesuffix(" dB")))


def loss(db: float | None) -> Phrase:
    """An attenuation. None stands for no gain at all."""
    if db is None or db > phrases.MOST_DB_TOLD:
        db = math.inf
    return slots.written((db, phrases.attenuation(db)))


def _several_passbands(stage: AppliedStage) -> list[Phrase]:
    """Each pass band of a multi-band filter, or none if they are too many to list."""
    edges = stage.cutoff.passband_edges_hz or ()
    if not 0 < len(edges) <= _MOST_FREQUENCIES_LISTED:
        return []
    limits = [0.0, *edges] if stage.ripple.dc_gain > 0.5 else list(edges)
    pairs = zip(limits[::2], [*limits[1::2], stage.sfreq_hz / 2], strict=False)
    return [slots.interval(low, high, 4) for low, high in pairs]


def _limits(form: str, edges: Sequence[float], digits: int) -> Phrase:
    if " to " in form:
        low, high = edges if len(edges) > 1 else (0, *edges)
        return slots.by_band(slots.interval(low, high, digits))
    return slots.by_band(slots.fill(form, *(slots.figure(hz, digits=digits) for hz in edges)))


def _the(n_edges: int, is_bank: bool) -> str:
    """A bank lists figures band by band, so those of a band's two edges must be named."""
    return "the lower and upper" if is_bank and n_edges == 2 else "the"


def _each(figures: Sequence[Phrase]) -> Phrase:
    return slots.by_band(slots.joined(figures, ", ", " and "))


def _frequencies(stage: AppliedStage, values: Sequence[float]) -> Phrase:
    pairs = zip(values, phrases.frequency_texts(stage, values), strict=True)
    return _each([slots.written(pair) for pair in pairs])


def _cutoffs(stage: AppliedStage, is_bank: bool) -> Iterator[Phrase]:
    main = stage.cutoff.transition_hz or stage.cutoff.hz
    if not main:
        yield ("the gain did not cross one half (-6 dB)",)
        return
    if stage.notch_hz and len(main) == 2 * len(stage.notch_hz):
        value = stage.notch_hz, main, tuple(phrases.frequency_texts(stage, main))
        yield slots.fill("the {} cutoffs {}", _HALF_AMPLITUDE, slots.slot(value, _beside_notches))
    elif len(main) > _MOST_FREQUENCIES_LISTED:
        form = "there were {} {} cutoffs within {} Hz"
        yield slots.fill(
            form, slots.figure(len(main)), _HALF_AMPLITUDE, slots.figure(*main, digits=4)
        )
        return
    else:
        yield _listed_cutoffs(stage, main, is_bank)
    others = [hz for hz in stage.cutoff.hz if hz not in main]
    if len(others) > _MOST_FREQUENCIES_LISTED:
        form = "ripple crossed -6 dB {} more times within {} Hz"
        yield slots.fill(form, slots.figure(len(others)), slots.figure(*others, digits=4))
    elif others:
        yield slots.fill("ripple also crossed -6 dB at {} Hz", _frequencies(stage, others))


def _listed_cutoffs(stage: AppliedStage, main: Sequence[float], is_bank: bool) -> Phrase:
    """The -6 dB points, and the -3 dB points too where a reader needs them."""
    cutoff, the = stage.cutoff, _the(len(main), is_bank)
    were = "cutoffs were" if is_bank or len(main) > 1 else "cutoff was"
    clause = slots.fill("{} {} {} {} Hz", the, _HALF_AMPLITUDE, were, _frequencies(stage, main))
    if stage.notch_hz or phrases.is_multiband(stage) or not _needs_half_power(cutoff):
        return clause
    half_power = _frequencies(stage, cutoff.transition_half_power_hz or cutoff.half_power_hz)
    return slots.fill("{} (half power, -3 dB, at {} Hz)", clause, half_power)


def _beside_notches(
    values: Sequence[tuple[tuple[float, ...], tuple[float, ...], tuple[str, ...]]],
) -> str:
    if len({texts for _, _, texts in values}) == 1 and len(values[0][0]) <= 2:
        return f"were {series(values[0][2])} Hz"
    distances = (
        abs(hz - notches[index // 2]) for notches, own, _ in values for index, hz in enumerate(own)
    )
    return f"lay {slots.span(distances, 3)} Hz to either side of each notch"


def transition_widths(widths: tuple[float, ...]) -> Phrase:
    return slots.by_band(slots.slot(widths, _widths))


def _widths(values: Sequence[tuple[float, ...]]) -> str:
    """The width at each edge, or one for all."""
    if len({len(widths) for widths in values}) > 1:
        return slots.span((width for widths in values for width in widths), 4)
    texts = [slots.span(edge, 4) for edge in zip(*values, strict=True)]
    return series(texts if len(set(texts)) > 1 else texts[:1])


def _needs_half_power(cutoff: Cutoff) -> bool:
    """Whether the -3 dB points were typed, or no pass band shows the filter's width."""
    pairs = zip(cutoff.half_power_hz, cutoff.nominal_hz, strict=False)
    as_typed = all(math.isclose(found, typed, rel_tol=1e-4) for found, typed in pairs)
    return bool(cutoff.half_power_hz) and (as_typed or not cutoff.passband_edges_hz)


def _rolloff(stage: AppliedStage, is_bank: bool) -> Iterator[Phrase]:
    widths = stage.rolloff.transition_bandwidth_hz or ()
    if widths and (stage.notch_hz or len(widths) > _MOST_FREQUENCIES_LISTED):
        yield slots.fill("the transition bands were {} Hz wide", slots.figure(*widths, digits=4))
    elif widths:
        were = "bands were" if len(widths) > 1 else "band was"
        the = _the(len(widths), is_bank)
        yield slots.fill("{} transition {} {} Hz wide", the, were, transition_widths(widths))
    if (slope := phrases.slope_db(stage)) is not None:
        yield slots.fill("the roll-off was {} dB/octave", slots.by_band(slots.figure(slope)))
    elif widths:
        return
    elif not phrases.is_multiband(stage) and (beyond := phrases.octave_losses(stage)):
        form = "the roll-off gave an attenuation of {} dB one octave beyond the cutoff{}"
        yield slots.fill(form, _each([loss(db) for db in beyond]), "s" if len(beyond) > 1 else "")
    elif knees := phrases.knee_widths(stage):
        form = "the roll-off from half power to half amplitude spanned {} Hz"
        yield slots.fill(form, slots.figure(*knees, digits=2))


def _passband(stage: AppliedStage) -> Iterator[Phrase]:
    item = stage.ripple
    is_smooth = item.monotonic or item.passband_has_ripple is False
    peak = slots.fill("the gain peaked at {}", slots.figure(item.peak_gain, digits=3))
    if (db := item.passband_ripple_db) is None:
        yield ("the pass band had no ripple" if is_smooth else "the design set no limit to ripple",)
        if not is_smooth or abs(item.peak_gain - 1) > phrases.UNITY_TOLERANCE:
            yield peak
        return
    if item.monotonic:
        yield slots.fill(
            "the pass band had no ripple and stayed within {} dB of unity gain", ripple(db)
        )
    else:
        yield slots.fill("the pass-band ripple (peak deviation) was {} dB", ripple(db))
    if item.peak_gain > 10 ** (db / 20) + phrases.UNITY_TOLERANCE:
        yield peak


def _stopband(stage: AppliedStage) -> Iterator[Phrase]:
    item, edges = stage.ripple, stage.cutoff.stopband_edges_hz or ()
    if item.stopband_attenuation_db is not None:
        clause = slots.fill(
            "the stop-band attenuation was {} dB", loss(item.stopband_attenuation_db)
        )
        yield slots.fill("{}{}", clause, _stopband_limits(stage))
    elif edges == (0,):
        yield ("the stop band was the single frequency 0 Hz, which was removed completely",)
    elif stage.type.band == "bandstop" and not phrases.is_multiband(stage):
        where = "at each notch frequency" if stage.notch_hz else "in the middle of the stop band"
        is_bounded = (item.centre_attenuation_db or math.inf) <= phrases.MOST_DB_TOLD
        least = "at least " if stage.notch_hz and is_bounded else ""
        yield slots.fill(
            "the attenuation {} was {}{} dB", where, least, loss(item.centre_attenuation_db)
        )
    elif item.monotonic or item.stopband_has_ripple is False:
        yield ("the attenuation grew steadily into the stop band",)


def _stopband_limits(stage: AppliedStage) -> Phrase:
    """Where the attenuation holds, unless a pass band and its transitions show that."""
    edges, band = stage.cutoff.stopband_edges_hz or (), stage.type.band
    if stage.notch_hz and edges and len(edges) % 2 == 0:
        widths = (high - low for low, high in zip(edges[::2], edges[1::2], strict=True))
        return slots.fill(
            " over a width of {} Hz", slots.figure(*(round(w, 6) for w in widths), digits=3)
        )
    if edges == (0,):
        return (" (at 0 Hz)",)
    form = _STOPBANDS.get(band, "")
    # These two may be surprisingly narrow.
    is_shown = stage.rolloff.transition_bandwidth_hz and band not in ("bandstop", "highpass")
    if is_shown or not edges or form.count("{}") != len(edges):
        return ()
    return slots.fill(" ({} Hz)", _limits(form, edges, digits=4))
