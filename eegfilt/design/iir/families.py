"""IIR designs: from an order, from a specification, or for notches."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.bands import BANDSTOP, Band, Edge, with_transitions
from eegfilt.design.filter import FAMILIES, LOWEST_SUFFICIENT, AskedOrder, Nominal, Stage
from eegfilt.design.fir.plans import follows_mne
from eegfilt.design.iir import sections
from eegfilt.design.iir.sections import Prototype
from eegfilt.design.like import pyntbci
from eegfilt.design.spec import AUTO, DESIGN, EDGE_HANDLING, Choices, seconds
from eegfilt.design.steps import IirStep, Step
from eegfilt.design.tuning import CUTOFF_GAINS, MOVED, tune
from eegfilt.errors import OptionError, UnfitRateError
from eegfilt.limits import MAX_IIR_ORDER
from eegfilt.wording import number

IIR_PHASES = ("zero", "zero-double", "forward")
DB_PER_OCTAVE_PER_POLE = 20 * math.log10(2)
# As papers round it.
_NOMINAL_DB_PER_POLE = 6
DEFAULT_RIPPLE_DB = 0.5
DEFAULT_LOSS_DB = 3.0
DEFAULT_ATTENUATION_DB = 40.0
_HAS_RIPPLE = ("cheby1", "ellip")
_HAS_STOP_FLOOR = ("cheby2", "ellip")


def design_iir(choices: Choices, typed: Band) -> Stage:
    phase = choose_phase(choices)
    band, natural_hz = typed, typed.hz
    if choices.take("order") == AUTO:
        band = _specified_band(choices, typed)
        prototype, natural_hz, nominal = _lowest_order(choices, band)
        choices.depart(DESIGN, "the order was found from a specification")
    else:
        prototype = choose_prototype(choices, order_for_slope(choices, typed, phase))
        nominal = Nominal(prototype.ripple_db, prototype.attenuation_db)
    if (gain := _cutoff_gain(choices, prototype, phase)) is not None:
        natural_hz = _tuned(prototype, typed, gain, phase, choices.sfreq)
        if not np.allclose(natural_hz, typed.hz, rtol=1e-12, atol=0):
            choices.depart(DESIGN, MOVED)
    if band is typed or gain is not None:
        band = natural_band(prototype, typed, natural_hz)
    step = prototype_step(choices, prototype, band.kind, natural_hz, phase)
    stage = iir_stage(choices.sfreq, band, (step,), prototype, nominal)
    if choices.resolved.get("order") == AUTO:
        return replace(stage, asked_order=AskedOrder(prototype.order, LOWEST_SUFFICIENT))
    return stage


def order_for_slope(choices: Choices, band: Band, phase: str) -> int | None:
    """The order of one pass that gives the one --slope of all edges; None without a slope."""
    if not choices.spec.slope:
        return None
    orders = set(_orders_for_slopes(choices, band, phase))
    if len(orders) > 1:
        raise OptionError(
            f"--like {choices.spec.like} gives both edges one slope. Give --slope one number, or "
            "leave out --like."
        )
    return orders.pop()


def _orders_for_slopes(choices: Choices, band: Band, phase: str) -> list[int]:
    slopes = choices.take("slope")
    choices.take_one_of("iir_type", ("butter",), "--slope")
    if band.kind == BANDSTOP:
        raise OptionError("A band-stop has no fixed slope. Give --order in place of --slope.")
    if len(slopes) > len(band.edges):
        raise OptionError(
            "Two slopes are for a high-pass and a low-pass. Give --l-freq and --h-freq, or give "
            "--slope one number."
        )
    step = _NOMINAL_DB_PER_POLE * (1 if phase == "forward" else 2)
    for slope in slopes:
        if slope % step:
            possible = ", ".join(str(step * order) for order in range(1, 5))
            is_for_one_pass = slope % _NOMINAL_DB_PER_POLE == 0
            raise OptionError(
                f"--slope {number(slope)} is not possible: a Butterworth filter "
                f"{'in one pass' if phase == 'forward' else 'run forward and backward'} falls by "
                f"{possible}, ... dB per octave. Choose one of those"
                f"{', or --phase forward' if is_for_one_pass else ''}."
            )
    return [round(slope / step) for slope in slopes]


def design_two_slopes(choices: Choices, band: Band) -> Iterator[Stage]:
    """A high-pass and a low-pass, each of its own order, tuned as a whole to the typed cutoffs."""
    phase = choose_phase(choices)
    prototypes = [Prototype("butter", n) for n in _orders_for_slopes(choices, band, phase)]
    halves = [Band((edge,)) for edge in band.edges]

    def build(natural_hz: Sequence[float]) -> tuple[Step, ...]:
        return tuple(
            IirStep(prototype.sections(half.kind, [hz], choices.sfreq), phase)
            for prototype, half, hz in zip(prototypes, halves, natural_hz, strict=True)
        )

    (low, high), gain = band.hz, _cutoff_gain(choices, prototypes[0], phase)
    assert gain is not None
    bounds = [(low / 10, high), (low, high + 0.99 * (choices.nyquist - high))]
    tuned_hz = tune(build, band, gain, choices.sfreq, bounds)
    for prototype, half, hz in zip(prototypes, halves, tuned_hz, strict=True):
        choices.depart(DESIGN, MOVED)
        step = prototype_step(choices, prototype, half.kind, [hz], phase)
        yield iir_stage(choices.sfreq, half, (step,), prototype, Nominal())


def design_time_constant(choices: Choices, time: str, is_alone: bool) -> Stage:
    """Design an RC coupling, whose response to a step decays as exp(-t / time constant)."""
    tau_s = seconds(time)
    corner_hz = 1 / (2 * math.pi * tau_s)
    choices.check_below_nyquist(f"The corner of --time-constant {time} at", corner_hz)
    pole = math.exp(-1 / (tau_s * choices.sfreq))
    if pole > 1 - 1e-12:
        raise UnfitRateError(
            f"--time-constant {time} is too long to compute. Choose a shorter one."
        )
    sos = np.array([[(1 + pole) / 2, -(1 + pole) / 2, 0, 1, -pole, 0]])
    return Stage(
        choices.sfreq,
        Band((Edge(corner_hz, rising=True),)),
        (iir_step(choices, sos, _coupling_phase(choices, is_alone)),),
        "one-pole (RC)",
        Nominal(db_per_octave=DB_PER_OCTAVE_PER_POLE),
        {"time_constant_s": tau_s},
        asked_order=AskedOrder(1),
    )


def _coupling_phase(choices: Choices, is_alone: bool) -> str:
    if is_alone and not choices.spec.time_constant_phase:
        choices.take_one_of("method", ("iir",), "--time-constant")
        return choices.take_one_of("phase", IIR_PHASES[::-1], "--time-constant")
    phase = choices.resolved["time_constant_phase"] = choices.spec.coupling_phase
    return phase


def choose_phase(choices: Choices) -> str:
    return choices.take_one_of("phase", IIR_PHASES, "an IIR filter")


def choose_prototype(choices: Choices, order: int | None = None) -> Prototype:
    family = choices.take("iir_type", "butter")
    ripple = choices.take("ripple", DEFAULT_RIPPLE_DB) if family in _HAS_RIPPLE else None
    has_floor = family in _HAS_STOP_FLOOR
    attenuation = choices.take("attenuation", DEFAULT_ATTENUATION_DB) if has_floor else None
    if ripple and attenuation:
        _check_specification(ripple, attenuation)
    return Prototype(
        family, order or choices.take("order", sections.DEFAULT_ORDER), ripple, attenuation
    )


def prototype_step(
    choices: Choices, prototype: Prototype, kind: str, natural_hz: Sequence[float], phase: str
) -> IirStep:
    step = iir_step(choices, prototype.sections(kind, natural_hz, choices.sfreq), phase)
    if follows_mne(choices) and not prototype.is_exact_in_scipy(kind, natural_hz, choices.sfreq):
        choices.depart(None, "the sections were reordered, since rounding would distort the filter")
    return step


def iir_step(choices: Choices, sos: Floats, phase: str) -> IirStep:
    sos = sections.well_ordered(sos)
    if phase == "forward":
        return IirStep(sos, phase, steady_start=not follows_mne(choices))
    if pyntbci.follows_pyntbci(choices) and not follows_mne(choices):
        return IirStep(sos, phase, pyntbci.pad_samples(len(sos)))
    return IirStep(sos, phase, sections.ringing_samples(sos))


def iir_stage(
    sfreq: float, band: Band, steps: tuple[Step, ...], prototype: Prototype, nominal: Nominal
) -> Stage:
    if prototype.family not in _HAS_STOP_FLOOR and band.kind != BANDSTOP:
        nominal = replace(nominal, db_per_octave=DB_PER_OCTAVE_PER_POLE * prototype.order)
    parameters: dict[str, float] = {"prototype_order": prototype.order}
    return Stage(
        sfreq, band, steps, FAMILIES[prototype.family], nominal, parameters,
        family=prototype.family, asked_order=AskedOrder(prototype.order),
    )  # fmt: skip


def natural_band(prototype: Prototype, typed: Band, natural_hz: Sequence[float]) -> Band:
    """The band with the edges at which a Chebyshev or elliptic filter's ripple ends."""
    edges = [
        Edge(
            edge.hz,
            edge.rising,
            pass_hz=hz if prototype.family in _HAS_RIPPLE else None,
            stop_hz=hz if prototype.family == "cheby2" else None,
        )
        for edge, hz in zip(typed.edges, natural_hz, strict=True)
    ]
    return Band(tuple(edges))


def _specified_band(choices: Choices, typed: Band) -> Band:
    """The pass and stop edges that --order auto must meet."""
    if pyntbci.follows_pyntbci(choices) and not _has_typed_stop_edges(choices):
        choices.defaults["stopband"] = pyntbci.stop_edges(typed.hz[0], typed.hz[1], choices.nyquist)
    band = with_transitions(choices, typed)
    if "stopband" in choices.resolved:
        return band
    return Band(tuple(_clear_of_the_ends(choices, edge) for edge in band.edges))


def _has_typed_stop_edges(choices: Choices) -> bool:
    spec = choices.spec
    return any(w not in (None, AUTO) for w in (spec.l_trans_bandwidth, spec.h_trans_bandwidth))


def _clear_of_the_ends(choices: Choices, edge: Edge) -> Edge:
    """Halve an automatic transition that ends at 0 Hz or half the rate, and so asks for nothing."""
    low, high = edge.transition
    width = choices.spec.l_trans_bandwidth if edge.rising else choices.spec.h_trans_bandwidth
    touches = low <= 0 or high >= choices.nyquist
    return edge.widened(edge.width_hz / 2) if touches and width in (None, AUTO) else edge


def _lowest_order(choices: Choices, band: Band) -> tuple[Prototype, list[float], Nominal]:
    from scipy import signal

    family = choices.take_one_of("iir_type", tuple(FAMILIES)[:4], "--order auto")
    as_pyntbci = pyntbci.has_two_ripples(choices, family)
    default_loss = DEFAULT_RIPPLE_DB if family in _HAS_RIPPLE else DEFAULT_LOSS_DB
    if pyntbci.follows_pyntbci(choices):
        default_loss = DEFAULT_LOSS_DB
    loss = DEFAULT_LOSS_DB if as_pyntbci else choices.take("ripple", default_loss)
    attenuation = choices.take("attenuation", DEFAULT_ATTENUATION_DB)
    _check_specification(loss, attenuation)
    finder = {"butter": "buttord", "cheby1": "cheb1ord", "cheby2": "cheb2ord", "ellip": "ellipord"}
    pass_hz = np.squeeze([edge.pass_hz or 0.0 for edge in band.edges])
    stop_hz = np.squeeze([max(edge.stop_hz or 0.0, 1e-9 * edge.hz) for edge in band.edges])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = getattr(signal, finder[family])(
            pass_hz, stop_hz, loss, attenuation, fs=choices.sfreq
        )
    ripple = DEFAULT_RIPPLE_DB if as_pyntbci else loss
    prototype = Prototype(family, max(int(found[0]), 1), ripple, attenuation)
    if prototype.order > MAX_IIR_ORDER:
        raise UnfitRateError(sections.order_too_high(prototype.order))
    return prototype, np.atleast_1d(found[1]).tolist(), Nominal(ripple, attenuation)


def _check_specification(ripple_db: float, attenuation_db: float) -> None:
    if ripple_db >= attenuation_db:
        raise OptionError(
            f"--ripple {number(ripple_db)} is not below --attenuation {number(attenuation_db)}. "
            "The pass band must lose less than the stop band; change one of them."
        )


def _cutoff_gain(choices: Choices, prototype: Prototype, phase: str) -> float | None:
    """The gain that the typed frequencies must have, if their natural meaning is not wanted."""
    cutoff = choices.take("cutoff")
    if cutoff != "edge":
        return CUTOFF_GAINS.get(cutoff)
    if choices.spec.order == AUTO or "stopband" in choices.resolved:
        return None
    if prototype.family in _HAS_RIPPLE:
        return None
    loss_db = choices.take("ripple") or 10 * math.log10(2)
    return float(10 ** (-loss_db * (1 if phase == "forward" else 2) / 20))


def _tuned(prototype: Prototype, band: Band, gain: float, phase: str, sfreq: float) -> list[float]:
    """The natural frequencies that give `gain` at the band's edges.

    Band transforms keep the geometric centre, so one factor on the warped axis moves all.
    """
    warped = np.tan(np.pi * np.array(band.hz) / sfreq)

    def natural(stretch: float) -> list[float]:
        if len(warped) == 1:
            moved = warped * stretch
        else:
            half = (warped[1] - warped[0]) * stretch / 2
            moved = math.sqrt(half**2 + warped.prod()) + np.array([-half, half])
        natural_hz: list[float] = (np.arctan(moved) * sfreq / np.pi).tolist()
        return natural_hz

    first = Band(band.edges[:1])
    scale_hz = first.hz[0]

    def build(scaled: Sequence[float]) -> tuple[Step, ...]:
        stretch = math.exp(scaled[0] / scale_hz - 1)
        return (IirStep(prototype.sections(band.kind, natural(stretch), sfreq), phase),)

    (scaled,) = tune(build, first, gain, sfreq, [(-9 * scale_hz, 11 * scale_hz)])
    return natural(math.exp(scaled / scale_hz - 1))


def choose_butterworth(
    choices: Choices, default_order: int, context: str, order_of_slope: int | None
) -> Prototype:
    """The prototype for a package that has no other family, and no automatic order."""
    family = choices.take_one_of("iir_type", ("butter",), context)
    order = order_of_slope or choices.take("order", default_order)
    if not isinstance(order, int):
        raise OptionError(f"--order auto does not apply to {context}. Give --order a number.")
    return Prototype(family, order)


# --- IIR notches: one band-stop for each.

# Beyond this many, the notches are padded and run as one cascade, since each in turn is slow.
_MOST_IN_TURN = 5
_MOST_IN_TURN_AS_MNE = 20
# The engine's work on a cascade grows with the cube of its length, so the hundreds of harmonics of
# a fast recording are shared among several. Chosen on the time of 199 notches at 20 kHz.
_MOST_CROWDED_IN_CASCADE = 12


def design_iir_notches(choices: Choices, band: Band, are_crowded: bool) -> Stage:
    phase = choose_phase(choices)
    # `auto` and --slope belong to the band, and say nothing of a notch.
    is_auto = choices.resolved.get("order") == AUTO
    if not is_auto and choices.spec.order == AUTO:
        raise OptionError("--order auto does not apply to a notch. Give --order a number.")
    is_of_band = is_auto or choices.spec.slope
    prototype = choose_prototype(choices, sections.DEFAULT_ORDER if is_of_band else None)
    pairs = zip(band.hz[::2], band.hz[1::2], strict=True)
    steps = tuple(prototype_step(choices, prototype, BANDSTOP, pair, phase) for pair in pairs)
    # In one forward pass a cascade gives the very samples of its parts in turn.
    is_exact = phase == "forward"
    as_mne = follows_mne(choices) and not is_exact
    if len(steps) > (_MOST_IN_TURN_AS_MNE if as_mne else _MOST_IN_TURN):
        size = _MOST_CROWDED_IN_CASCADE if are_crowded else len(steps)
        steps = tuple(_cascade(steps[first : first + size]) for first in range(0, len(steps), size))
        if not is_exact:
            choices.depart(EDGE_HANDLING, "the notches were applied together, and not in turn")
    nominal = Nominal(prototype.ripple_db, prototype.attenuation_db)
    band = natural_band(prototype, band, band.hz)
    return iir_stage(choices.sfreq, band, steps, prototype, nominal)


def _cascade(steps: Sequence[IirStep]) -> IirStep:
    sos = np.vstack([step.sos for step in steps])
    return replace(max(steps, key=lambda step: step.pad_samples), sos=sos)
