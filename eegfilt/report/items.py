"""Widmann's seven items for one stage of a filter, as the report holds them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from eegfilt.design.filter import Stage
from eegfilt.design.measure import Measurement, measure
from eegfilt.design.steps import Branches, FirStep, IirStep, reach_of

Entry = dict[str, Any]

_PAD_MODES = {
    "reflect": "odd reflection",
    "edge": "repeating the end sample",
    "constant": "zeros",
    "symmetric": "mirroring",
    "wrap": "samples from the other end",
    "linear_ramp": "a linear ramp to zero",
}


@lru_cache(maxsize=256)
def seven_items(stage: Stage) -> Entry:
    """The result is shared, so callers must copy it before changing it."""
    measured = measure(stage)
    after, before = reach_of(stage.steps)
    entry: Entry = rounded(
        {
            "type": {"band": stage.band.kind, "method": stage.method, "design": stage.design},
            "cutoff": _cutoff(measured),
            "order": _order(stage),
            "rolloff": _rolloff(stage, measured),
            "ripple": _ripple(stage, measured),
            "delay": {
                "phase": measured.delay.phase,
                "causal": stage.causal,
                "group_delay_s": measured.delay.seconds,
                "group_delay_at_hz": measured.delay.at_hz,
            },
            "direction": {"passes": stage.passes, "description": _direction(stage)},
            "edges": {
                "handling": _edge_handling(stage),
                "pad_samples": _pad_samples(stage) or None,
                "breaks_causality": stage.causal and stage.pads_with_later_samples,
                "effect_after_start_s": after / stage.sfreq,
                "effect_before_stop_s": before / stage.sfreq,
            },
            "notch_hz": list(stage.notch_hz) or None,
            "parameters": stage.parameters,
            "like": stage.like,
        }
    )
    return entry


def rounded(value: Any) -> Any:
    """Ten digits leave out the noise of the arithmetic. What is not finite becomes null."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [rounded(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.10g}") + 0.0 if math.isfinite(value) else None
    return value


def _all_known(values: Iterable[float | None]) -> list[float] | None:
    listed = list(values)
    known = [float(value) for value in listed if value is not None]
    return known if known and len(known) == len(listed) else None


def _cutoff(measured: Measurement) -> Entry:
    edges = measured.band.edges
    stops = _all_known(edge.stop_hz for edge in edges)
    return {
        "hz": measured.half_amplitude_hz,
        "definition": "half amplitude (-6 dB)",
        "half_power_hz": measured.half_power_hz,
        "nominal_hz": measured.band.hz,
        "passband_edges_hz": _all_known(edge.pass_hz for edge in edges),
        "stopband_edges_hz": stops and sorted(max(round(hz, 12), 0.0) for hz in stops),
    }


def _order(stage: Stage) -> Entry:
    def order_of(step: FirStep | IirStep | Branches) -> int:
        if not isinstance(step, Branches):
            return step.order
        orders = [part.order for part in step.parts]
        return max(orders) if stage.method == "fir" else sum(orders)

    order = sum(map(order_of, stage.steps))
    length = order + 1 if stage.method == "fir" else None
    return {
        "order": order,
        "order_per_pass": order // stage.passes,
        "length_samples": length,
        "length_s": length and length / stage.sfreq,
    }


def _rolloff(stage: Stage, measured: Measurement) -> Entry:
    edges, nominal = measured.band.edges, stage.nominal.db_per_octave
    widths = _all_known(None if None in (e.pass_hz, e.stop_hz) else e.width_hz for e in edges)
    return {
        "transition_bandwidth_hz": widths,
        "db_per_octave": measured.db_per_octave and round(measured.db_per_octave, 2),
        "nominal_db_per_octave": nominal and 6 * round(nominal / 6.0206) * stage.passes,
        "attenuation_one_octave_beyond_db": measured.octave_beyond_db,
    }


def _ripple(stage: Stage, measured: Measurement) -> Entry:
    # Two passes square the magnitude, and minimum-half takes its root.
    exponent = 0.5 if stage.leaves[0].phase == "minimum-half" else stage.passes
    nominal = stage.nominal
    return {
        "passband_ripple_db": measured.ripple_db,
        "stopband_attenuation_db": measured.attenuation_db,
        "dc_gain": measured.dc_gain,
        "peak_gain": measured.peak_gain,
        "monotonic": measured.monotonic,
        "centre_attenuation_db": measured.centre_attenuation_db,
        "nominal_passband_ripple_db": nominal.ripple_db and nominal.ripple_db * exponent,
        "nominal_stopband_attenuation_db": nominal.attenuation_db
        and nominal.attenuation_db * exponent,
    }


def _direction(stage: Stage) -> str:
    if stage.passes == 2:
        return "two passes, forward and reverse"
    return "one pass forward" if stage.causal else "one pass forward, delay compensated"


def _pad_samples(stage: Stage) -> int:
    padded = (leaf for leaf in stage.leaves if isinstance(leaf, IirStep) and not leaf.causal)
    return max((leaf.pad_samples for leaf in padded), default=0)


def _edge_handling(stage: Stage) -> str:
    """A clause that follows "Each segment was"."""
    leaf = stage.leaves[0]
    if isinstance(leaf, FirStep):
        how = _PAD_MODES.get(leaf.pad, f"its {leaf.pad}")
        how = how.replace("the end sample", "the first sample") if leaf.causal else how
        limit = " (to at most its own length, and then by zeros)" if leaf.limited_pad else ""
        return f"extended at {'its start' if leaf.causal else 'both ends'} by {how}{limit}"
    if not (pad := _pad_samples(stage)):
        state = "the steady state for its first sample" if leaf.steady_start else "a state of rest"
        return f"filtered without padding, starting from {state}"
    return f"extended at both ends by up to {pad} samples of odd reflection"
