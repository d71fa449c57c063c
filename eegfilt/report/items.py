"""Widmann's seven items for one stage of a filter, measured on the stage as it is applied.

The fields are the report's keys, which docs/report.md defines.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from eegfilt.design.filter import Stage
from eegfilt.design.measure import Measurement, measure
from eegfilt.design.steps import reach_of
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
    band: str
    method: str
    design: str
    family: str | None = None

    @staticmethod
    def unstored() -> tuple[str, ...]:
        return ("family",)


class Cutoff(NamedTuple):
    hz: tuple[float, ...]
    definition: str
    half_power_hz: tuple[float, ...]
    nominal_hz: tuple[float, ...]
    passband_edges_hz: tuple[float, ...] | None
    stopband_edges_hz: tuple[float, ...] | None


class Order(NamedTuple):
    order: int
    order_per_pass: int
    length_samples: int | None
    length_s: float | None


class Rolloff(NamedTuple):
    transition_bandwidth_hz: tuple[float, ...] | None
    db_per_octave: float | None
    nominal_db_per_octave: float | None
    attenuation_one_octave_beyond_db: tuple[float | None, ...]


class Ripple(NamedTuple):
    passband_ripple_db: float | None
    stopband_attenuation_db: float | None
    dc_gain: float
    peak_gain: float
    monotonic: bool
    centre_attenuation_db: float | None
    nominal_passband_ripple_db: float | None
    nominal_stopband_attenuation_db: float | None


class Delay(NamedTuple):
    phase: str
    causal: bool
    group_delay_s: float
    group_delay_at_hz: float | None


class Direction(NamedTuple):
    passes: int
    description: str


class Edges(NamedTuple):
    """How a segment's ends are treated, and how far that is felt."""

    handling: str
    pad_samples: int | None
    breaks_causality: bool
    effect_after_start_s: float
    effect_before_stop_s: float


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
    parameters: dict[str, float]
    like: str | None
    # "anti-alias" for the low-pass of --resample; None for a filter that was asked for.
    role: str | None = None
    # Which --for it belongs to.
    group_index: int | None = None


@lru_cache(maxsize=256)
def applied_stage(stage: Stage) -> AppliedStage:
    """Measure a stage. The result names no channels yet."""
    measured = measure(stage)
    after, before = reach_of(stage.steps)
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
        delay=Delay(
            measured.delay.phase, stage.causal, measured.delay.seconds, measured.delay.at_hz
        ),
        direction=Direction(stage.passes, _direction(stage)),
        edges=Edges(
            _edge_handling(stage, pad_samples),
            pad_samples or None,
            breaks_causality=stage.causal and stage.pads_with_later_samples,
            effect_after_start_s=after / stage.sfreq,
            effect_before_stop_s=before / stage.sfreq,
        ),
        notch_hz=stage.notch_hz or None,
        parameters=stage.parameters,
        like=stage.like,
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
        hz=tuple(measured.half_amplitude_hz),
        definition="half amplitude (-6 dB)",
        half_power_hz=tuple(measured.half_power_hz),
        nominal_hz=tuple(measured.band.hz),
        passband_edges_hz=_all_known(edge.pass_hz for edge in edges),
        stopband_edges_hz=stops and tuple(sorted(max(round(hz, 12), 0.0) for hz in stops)),
    )


def _order(stage: Stage) -> Order:
    order = sum(step.order for step in stage.steps)
    length = order + 1 if stage.method == "fir" else None
    return Order(order, order // stage.passes, length, length and length / stage.sfreq)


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
    )


def _direction(stage: Stage) -> str:
    if stage.passes == 2:
        return "two passes, forward and reverse"
    return "one pass forward" if stage.causal else "one pass forward, delay compensated"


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
