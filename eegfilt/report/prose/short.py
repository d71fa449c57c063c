"""The short methods text: a sentence for each filter, with figures as a journal prints them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

from eegfilt.design.filter import ENVELOPE, GABOR
from eegfilt.io import DECIMATED, UNCHANGED
from eegfilt.report import phrases
from eegfilt.report.items import AppliedStage
from eegfilt.report.prose import slots
from eegfilt.report.prose.account import Setup, facts_of
from eegfilt.report.prose.filters import action_sentences, subject_of
from eegfilt.report.prose.methods import methods_paragraph
from eegfilt.report.prose.slots import Phrase
from eegfilt.report.prose.stage import Description, anti_alias, notch_frequencies, transition_widths
from eegfilt.report.result import Bridged, Result
from eegfilt.wording import number, series

_MOST_CUTOFFS_LISTED = 4
# A cutoff loses its third digit if that moves it by less than this share, as 0.0502 Hz does.
_NEGLIGIBLE_SHARE = 0.005
# Cutoffs that are nearer to each other than this share get a fourth digit.
_CLOSE_SHARE = 0.1


def methods_short(result: Result) -> str:
    setup = facts_of(result).setup
    if setup.asked:
        return " ".join([*action_sentences(setup, _description), _closing(setup)])
    if not setup.stages:
        return methods_paragraph(result)
    low_pass = slots.told([anti_alias(stage) for stage in setup.stages])
    return f"The data were resampled to {_new_rate(setup)} Hz with {low_pass}. {_closing(setup)}"


def _closing(setup: Setup) -> str:
    """The software, and what else changed the samples."""
    text = f"This was done with eegfilt {setup.version}"
    if bridges := [_bridge(setup, rule) for rule in setup.bridges if rule.n_events]:
        text += f", after linear interpolation {series(bridges)}"
    decimated = [rate.output_hz for rate in setup.rates if rate.method == DECIMATED]
    some = "some channels" if any(rate.method == UNCHANGED for rate in setup.rates) else "the data"
    if setup.asked and len(setup.stages) > len(setup.asked):
        text += f", and {some} were then resampled to {_new_rate(setup)} Hz"
    elif decimated:
        text += f", and {some} were then decimated to {slots.listed(decimated)} Hz"
    return f"{text}."


def _bridge(setup: Setup, rule: Bridged) -> str:
    text = f"from {rule.extent} events ({series(rule.events, 'or')})"
    subject = subject_of([setup], rule.group_index or 0)
    return text if subject == "data" else f"{text} in the {subject}"


def _new_rate(setup: Setup) -> str:
    return slots.listed(stage.parameters["output_hz"] for stage in setup.stages if stage.role)


def _description(stage: AppliedStage, is_bank: bool) -> Description:
    design = phrases.design_name(stage)
    if stage.type.family == ENVELOPE:
        form = "reduced to their amplitude envelope with a zero-phase {} transformer ({})"
        return Description(slots.fill(form, design, _order(stage)), (), (), ())
    verb: Phrase = (f"{phrases.band_name(stage)} filtered" if stage.cutoff.hz else "filtered",)
    if stage.notch_hz:
        verb = slots.fill("{} at {}", verb, notch_frequencies(stage))
    elif stage.type.family == GABOR:
        verb = ("reduced to their amplitude",)
    details = [_order(stage), _direction(stage), _cutoffs(stage), *_rolloff(stage), *_ripple(stage)]
    action = slots.fill(
        "{} with a {} {} filter ({})", verb, _phase(stage), design, slots.joined(details, "; ")
    )
    return Description(action, (), (), ())


def _figure(value: float, digits: int) -> Phrase:
    return slots.by_band(slots.figure(value, digits=digits))


def _each(figures: Sequence[Phrase]) -> Phrase:
    return slots.by_band(slots.joined(figures, ", ", " and "))


def _phase(stage: AppliedStage) -> str:
    return f"{stage.delay.phase}-phase, {'causal' if stage.delay.causal else 'non-causal'}"


def _order(stage: AppliedStage) -> Phrase:
    """The order in all, after that of the prototype, by which IIR filters are asked for."""
    total = stage.order.order
    own = stage.parameters.get("prototype_order", stage.order.order_per_pass)
    if own == total:
        return slots.fill("order {}", _figure(total, 9))
    parts = ["edge"] if own < stage.order.order_per_pass else []
    parts += ["pass"] if stage.direction.passes == 2 else []
    form = f"order {{}} per {' and '.join(parts)}, {{}} in all"
    return slots.fill(form, _figure(own, 9), _figure(total, 9))


def _direction(stage: AppliedStage) -> Phrase:
    delay = stage.delay
    if stage.direction.passes == 2:
        return ("forward and backward",)
    if not (delay.group_delay_s or delay.causal):
        return ("one pass, delay compensated",)
    clause = slots.fill("one forward pass, delay {} ms", _figure(1e3 * delay.group_delay_s, 3))
    if delay.group_delay_at_hz is None:
        return clause
    return slots.fill("{} at {} Hz", clause, _figure(delay.group_delay_at_hz, 3))


def _cutoffs(stage: AppliedStage) -> Phrase:
    cutoff = stage.cutoff
    hz, level = cutoff.transition_hz or cutoff.hz, "half-amplitude (-6 dB)"
    if not hz:
        return ("no cutoff",)
    if stage.notch_hz and len(hz) == 2 * len(stage.notch_hz):
        widths = (high - low for low, high in zip(hz[::2], hz[1::2], strict=True))
        return slots.fill("{} width {} Hz", level, slots.figure(*widths, digits=2))
    if len(hz) > _MOST_CUTOFFS_LISTED:
        return slots.fill("{} cutoffs within {} Hz", level, slots.figure(*hz, digits=3))
    half_power = cutoff.transition_half_power_hz or cutoff.half_power_hz
    if _printed(half_power) == _printed(cutoff.nominal_hz) != _printed(hz):
        hz, level = half_power, "half-power (-3 dB)"
    figures = [slots.written(pair) for pair in zip(hz, _printed(hz), strict=True)]
    return slots.fill("{} cutoff{} {} Hz", level, "s" if len(hz) > 1 else "", _each(figures))


def _printed(cutoffs_hz: Sequence[float]) -> list[str]:
    if any(high - low < _CLOSE_SHARE * high for low, high in pairwise(cutoffs_hz)):
        return [number(hz, 4) for hz in cutoffs_hz]
    is_round = (abs(float(number(hz, 2)) - hz) < _NEGLIGIBLE_SHARE * hz for hz in cutoffs_hz)
    return [number(hz, 2 if short else 3) for hz, short in zip(cutoffs_hz, is_round, strict=True)]


def _rolloff(stage: AppliedStage) -> Iterator[Phrase]:
    widths = stage.rolloff.transition_bandwidth_hz or ()
    if (slope := phrases.slope_db(stage)) is not None:
        yield slots.fill("roll-off {} dB/octave", _figure(slope, 4))
    elif widths:
        rounded = (float(number(width, 3)) for width in widths)
        yield slots.fill("transition width {} Hz", transition_widths(tuple(rounded)))
    elif not phrases.is_multiband(stage) and (losses := phrases.octave_losses(stage)):
        yield slots.fill("{} dB one octave beyond", _each([_decibels(db) for db in losses]))
    elif knees := phrases.knee_widths(stage):
        yield slots.fill("-3 to -6 dB within {} Hz", slots.figure(max(knees), digits=2))


def _ripple(stage: AppliedStage) -> Iterator[Phrase]:
    item = stage.ripple
    db = item.passband_ripple_db
    if item.monotonic or (db is None and item.passband_has_ripple is False):
        yield ("no pass-band ripple",)
    elif db is not None:
        text = "under 0.001" if db < 0.001 else number(db, 2)
        yield slots.fill("pass-band ripple {} dB", slots.written((db, text)))
    if item.stopband_attenuation_db is not None:
        yield slots.fill("stop-band attenuation {} dB", _decibels(item.stopband_attenuation_db))
    elif stage.cutoff.stopband_edges_hz == (0,):
        yield ("0 Hz removed completely",)
    elif item.monotonic or item.stopband_has_ripple is False:
        yield ("monotonic stop band",)


def _decibels(db: float) -> Phrase:
    most = phrases.MOST_DB_TOLD
    return slots.written((db, f"over {most}" if db > most else f"{db:.0f}"))
