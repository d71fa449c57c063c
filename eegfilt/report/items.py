"""Widmann's seven items for one stage of a filter, measured on the stage as it is applied.

The fields are the report's keys, which docs/reference/report.md defines.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

from eegfilt.design.bands import LOWPASS
from eegfilt.design.filter import ENVELOPE, GABOR, Stage
from eegfilt.design.measure import Measurement, measure
from eegfilt.design.spec import DESIGN, EDGE_HANDLING, SHAPES
from eegfilt.design.steps import FirStep, reach_of
from eegfilt.report.plain import rounded

_PAD_MODES = {
    "reflect": "odd reflection",
    "edge": "repeating the end sample",
    "constant": "zeros",
    "symmetric": "mirroring",
    "wrap": "samples from the other end",
    "linear_ramp": "a linear ramp to zero",
}


class FilterType(NamedTuple):
    """The pattern of bands, FIR or IIR, and the name of the design."""

    band: str
    method: str
    design: str
    family: str | None = None

    @staticmethod
    def unstored() -> tuple[str, ...]:
        return ("family",)


class Cutoff(NamedTuple):
    """Where the gain crosses 0.5 and 0.707, and where the bands end."""

    hz: tuple[float, ...]
    definition: str
    half_power_hz: tuple[float, ...]
    nominal_hz: tuple[float, ...]
    passband_edges_hz: tuple[float, ...] | None
    stopband_edges_hz: tuple[float, ...] | None
    # If a band's ripple crosses those gains too: the one crossing in each transition.
    transition_hz: tuple[float, ...] | None = None
    transition_half_power_hz: tuple[float, ...] | None = None
    # The design has no such band, so its edges are where the gain first stays within its ripple.
    passband_was_found: bool = False
    stopband_was_found: bool = False


class Order(NamedTuple):
    """The order and length of all passes together, without zeros that only pad the taps."""

    order: int
    order_per_pass: int
    length_samples: int | None
    length_s: float | None
    # For an IIR design, the order as --order gives it, and what that stands for: see AskedOrder.
    asked: int | None = None
    asked_as: str | None = None
    # For a FIR filter, the impulse response's extent; and the length with any padding zeros.
    acting_samples: int | None = None
    padded_samples: int | None = None


class Rolloff(NamedTuple):
    """How quickly the gain falls from a pass band to a stop band."""

    transition_bandwidth_hz: tuple[float, ...] | None
    db_per_octave: float | None
    nominal_db_per_octave: float | None
    attenuation_one_octave_beyond_db: tuple[float | None, ...]


class Ripple(NamedTuple):
    """How far the gain strays from one in the pass bands, and from zero in the stop bands."""

    passband_ripple_db: float | None
    stopband_attenuation_db: float | None
    dc_gain: float
    peak_gain: float
    monotonic: bool
    centre_attenuation_db: float | None
    nominal_passband_ripple_db: float | None
    nominal_stopband_attenuation_db: float | None
    # Whether the gain turns back within that band; None if there is no cutoff to tell them apart.
    passband_has_ripple: bool | None = None
    stopband_has_ripple: bool | None = None


class Delay(NamedTuple):
    """The kind of phase, causality, and the group delay."""

    phase: str
    causal: bool
    group_delay_s: float
    group_delay_at_hz: float | None
    # Beside a constant delay: 180 for a filter that inverts, 90 or -90 for antisymmetric taps.
    phase_offset_degrees: int = 0


class Direction(NamedTuple):
    """The direction of computation."""

    passes: int
    description: str


class Edges(NamedTuple):
    """How a segment's ends are treated, and how far that is felt."""

    handling: str
    pad_samples: int | None
    breaks_causality: bool
    effect_after_start_s: float
    effect_before_stop_s: float


class Width(NamedTuple):
    """The measured widths of a bell-shaped impulse response: a Gaussian's or a Gabor pair's."""

    sigma_ms: float
    fwhm_ms: float
    # Between a Gabor pair's half-amplitude points; None if it does not have both.
    fwhm_hz: float | None


class PartlyLike(NamedTuple):
    """What a stage has of the package that --like names, when it does not give its samples."""

    package: str
    # "design", "edge handling", both or neither.
    shared: tuple[str, ...]
    # Clauses in the past tense.
    differences: tuple[str, ...]


class AppliedStage(NamedTuple):
    """One stage at one sampling rate, and the channels that went through it."""

    sfreq_hz: float
    channels: tuple[str, ...]
    band_index: int | None
    type: FilterType
    cutoff: Cutoff
    order: Order
    rolloff: Rolloff
    ripple: Ripple
    delay: Delay
    direction: Direction
    edges: Edges
    notch_hz: tuple[float, ...] | None
    # What the design was made from, for one pass. They are not measured.
    parameters: dict[str, float]
    # The package whose samples the stage gives.
    like: str | None
    # "anti-alias" for the low-pass of --resample; None for a filter that was asked for.
    role: str | None = None
    # Which --for it belongs to.
    group_index: int | None = None
    partly_like: PartlyLike | None = None
    width: Width | None = None


@lru_cache(maxsize=256)
def applied_stage(stage: Stage) -> AppliedStage:
    """Measure a stage. The result names no channels yet."""
    measured = measure(stage)
    after, before = reach_of(stage.steps)
    delay, is_causal = measured.delay, before == 0
    pad_samples = max(leaf.padding.samples or 0 for leaf in stage.leaves)
    items = AppliedStage(
        stage.sfreq,
        channels=(),
        band_index=None,
        type=FilterType(stage.band.kind, stage.method, stage.design, stage.family),
        cutoff=_cutoff(measured),
        order=_order(stage),
        rolloff=_rolloff(stage, measured),
        ripple=_ripple(stage, measured),
        delay=Delay(delay.phase, is_causal, delay.seconds, delay.at_hz, delay.offset_degrees),
        direction=Direction(stage.passes, _direction(stage, is_causal)),
        edges=Edges(
            _edge_handling(stage, pad_samples),
            pad_samples or None,
            breaks_causality=is_causal and after > 0 and stage.pads_with_later_samples,
            effect_after_start_s=after / stage.sfreq,
            effect_before_stop_s=before / stage.sfreq,
        ),
        notch_hz=stage.notch_hz or None,
        parameters=stage.parameters,
        like=stage.like,
        partly_like=_partly_like(stage),
        width=_width(stage, measured),
    )
    if stage.family == ENVELOPE:
        # It is no linear filter, so it has no cutoffs, and no bands to measure.
        items = items._replace(
            cutoff=Cutoff((), items.cutoff.definition, (), (), None, None),
            ripple=Ripple(None, None, 1.0, 1.0, False, None, None, None),
        )
    short: AppliedStage = rounded(items)
    return short._replace(sfreq_hz=stage.sfreq)


def _all_known(values: Iterable[float | None]) -> tuple[float, ...] | None:
    listed = list(values)
    known = tuple(float(value) for value in listed if value is not None)
    return known if known and len(known) == len(listed) else None


def _cutoff(measured: Measurement) -> Cutoff:
    edges = measured.band.edges
    stops = _all_known(edge.stop_hz for edge in edges)
    return Cutoff(
        hz=tuple(measured.all_half_amplitude_hz),
        definition="half amplitude (-6 dB)",
        half_power_hz=tuple(measured.all_half_power_hz),
        nominal_hz=tuple(measured.band.hz),
        passband_edges_hz=_all_known(edge.pass_hz for edge in edges),
        stopband_edges_hz=stops and tuple(sorted(max(round(hz, 12), 0.0) for hz in stops)),
        transition_hz=_if_fewer(measured.half_amplitude_hz, measured.all_half_amplitude_hz),
        transition_half_power_hz=_if_fewer(measured.half_power_hz, measured.all_half_power_hz),
        passband_was_found=measured.passband_was_found,
        stopband_was_found=measured.stopband_was_found,
    )


def _if_fewer(some: list[float], every: list[float]) -> tuple[float, ...] | None:
    return tuple(some) if len(some) < len(every) else None


def _order(stage: Stage) -> Order:
    order = sum(step.order for step in stage.steps)
    per_pass = order // stage.passes
    if stage.method == "iir":
        asked, meaning = stage.asked_order or (None, None)
        return Order(order, per_pass, None, None, asked, meaning)
    stored = _length(stage, lambda leaf: len(leaf.taps))
    return Order(
        order,
        per_pass,
        length_samples=order + 1,
        length_s=(order + 1) / stage.sfreq,
        acting_samples=_length(stage, lambda leaf: leaf.acting_taps),
        padded_samples=stored if stored > order + 1 else None,
    )


def _length(stage: Stage, taps_of: Callable[[FirStep], int]) -> int:
    """The length of all a FIR stage's steps and passes in one."""
    return 1 + sum(
        max((taps_of(leaf) - 1) * leaf.passes for leaf in step.leaves if isinstance(leaf, FirStep))
        for step in stage.steps
    )


def _partly_like(stage: Stage) -> PartlyLike | None:
    if stage.package is None or stage.like:
        return None
    own = {departure.part for departure in stage.departures}
    return PartlyLike(
        stage.package,
        shared=tuple(part for part in (DESIGN, EDGE_HANDLING) if part not in own),
        differences=tuple(dict.fromkeys(departure.reason for departure in stage.departures)),
    )


def _width(stage: Stage, measured: Measurement) -> Width | None:
    is_gaussian = stage.design == SHAPES["gaussian"] and stage.band.kind == LOWPASS
    if not (stage.family == GABOR or (is_gaussian and measured.delay.at_hz is None)):
        return None
    from eegfilt.design import impulse

    bell, sample_ms = impulse.bell_of(stage), 1e3 / stage.sfreq
    cutoffs = measured.half_amplitude_hz
    return Width(
        impulse.standard_deviation(bell) * sample_ms,
        impulse.full_width_at_half_maximum(bell) * sample_ms,
        cutoffs[1] - cutoffs[0] if len(cutoffs) == 2 else None,
    )


def _rolloff(stage: Stage, measured: Measurement) -> Rolloff:
    edges, nominal = measured.band.edges, stage.nominal.db_per_octave
    return Rolloff(
        _all_known(None if None in (e.pass_hz, e.stop_hz) else e.width_hz for e in edges),
        db_per_octave=measured.db_per_octave and round(measured.db_per_octave, 2),
        nominal_db_per_octave=nominal and 6 * round(nominal / 6.0206) * stage.passes,
        attenuation_one_octave_beyond_db=tuple(measured.octave_beyond_db),
    )


def _ripple(stage: Stage, measured: Measurement) -> Ripple:
    # Two passes square the magnitude, and minimum-half takes its root.
    exponent = 0.5 if stage.leaves[0].phase == "minimum-half" else stage.passes
    ripple_db, attenuation_db = stage.nominal.ripple_db, stage.nominal.attenuation_db
    return Ripple(
        passband_ripple_db=measured.ripple_db,
        stopband_attenuation_db=measured.attenuation_db,
        dc_gain=measured.dc_gain,
        peak_gain=measured.peak_gain,
        monotonic=measured.monotonic,
        centre_attenuation_db=measured.centre_attenuation_db,
        nominal_passband_ripple_db=ripple_db and ripple_db * exponent,
        nominal_stopband_attenuation_db=attenuation_db and attenuation_db * exponent,
        passband_has_ripple=measured.passband_has_ripple,
        stopband_has_ripple=measured.stopband_has_ripple,
    )


def _direction(stage: Stage, is_causal: bool) -> str:
    if stage.passes == 2:
        return "two passes, forward and reverse"
    return "one pass forward" if is_causal else "one pass forward, delay compensated"


def _edge_handling(stage: Stage, pad_samples: int) -> str:
    """A clause that follows "Each segment was"."""
    leaf, padding = stage.leaves[0], stage.leaves[0].padding
    if padding.samples is None:
        how = _PAD_MODES.get(str(padding.mode), f"its {padding.mode}")
        how = "repeating the first sample" if leaf.causal and padding.mode == "edge" else how
        limit = " (to at most its own length, and then by zeros)" if padding.limited else ""
        return f"extended at {'its start' if leaf.causal else 'both ends'} by {how}{limit}"
    if pad_samples:
        return f"extended at both ends by up to {pad_samples} samples of odd reflection"
    state = "the steady state for its first sample" if padding.steady_start else "a state of rest"
    return f"filtered without padding, starting from {state}"
