"""FilterSpec -> Filter: chooses the designs, and checks the options and the result."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from eegfilt.design.bands import Band, typed_band
from eegfilt.design.filter import Filter, Stage
from eegfilt.design.fir.windowed import design_fir
from eegfilt.design.measure import measure
from eegfilt.design.spec import (
    DESIGN,
    EDGE_HANDLING,
    FREQUENCY_OPTIONS,
    NOTCH_DETAILS,
    OWN_ENVELOPE,
    OWN_NOTCH,
    PRESETS,
    SHAPES,
    TWO_PASS_PHASES,
    AboveNyquistError,
    Choices,
    Departure,
    FilterSpec,
)
from eegfilt.errors import OptionError
from eegfilt.wording import flag, number, series

WEAK_ATTENUATION_DB = 30.0
LOW_PEAK_GAIN = 0.8
LEAKING_DC_GAIN = 1e-4
_DEFINING_OPTIONS = (*FREQUENCY_OPTIONS, "time_constant")
_NEEDS = {
    "order": "--method iir",
    "iir_type": "--method iir",
    "sigma": "--fir-design gaussian or half-gaussian",
    "fwhm": "--fir-design gaussian or half-gaussian",
    "points": "--fir-design moving-average",
    "ripple": "a Kaiser, Remez, Chebyshev I or elliptic design, or --order auto",
    "attenuation": "a Kaiser, Remez, Chebyshev II or elliptic design, or --order auto",
    "slope": "a Butterworth high-pass, low-pass or band-pass",
    **dict.fromkeys(NOTCH_DETAILS, "--notch"),
    "notch_max": "--notch and --notch-harmonics",
    "l_trans_bandwidth": "a lower edge, and a FIR design or --order auto",
    "h_trans_bandwidth": "an upper edge, and a FIR design or --order auto",
    "stopband": "--order auto or --method fir",
    "cycles": "--gabor",
    "time_constant_phase": "--time-constant",
}


def has_filter(spec: FilterSpec) -> bool:
    return any(getattr(spec, name) for name in _DEFINING_OPTIONS)


def check_has_filter(spec: FilterSpec) -> None:
    if not has_filter(spec):
        raise OptionError(
            "No frequency was given, and there is no default filter. Give --l-freq (a high-pass), "
            "--h-freq (a low-pass), both, --bandstop or --notch. To change only the sampling rate "
            "of a recording, give --resample to apply or batch."
        )


def design(spec: FilterSpec, sfreq: float, source: str = "") -> Filter:
    """Design the filter for one rate. `source` is the recording's name, for messages.

    Equal requests share one Filter, which callers must not change.
    """
    try:
        return _design(spec, sfreq)
    except AboveNyquistError as error:
        raise AboveNyquistError(*error.args[:2], source) from None


@lru_cache(maxsize=64)
def _design(spec: FilterSpec, sfreq: float) -> Filter:
    check_has_filter(spec)
    choices = Choices(spec, sfreq)
    if like := choices.take("like"):
        choices.defaults.update(PRESETS[like].defaults or {})
    if spec.band:
        from eegfilt.design.like.pyntbci import bank_defaults

        choices.defaults.update(bank_defaults(spec))
    if spec.slope:
        _prepare_for_slope(choices)
    stages = _stages(choices)
    _refuse_unused(choices, stages)
    for stage in stages:
        _warn_of_weaknesses(choices, stage)
    coefficients = choices.spec.coefficients
    spreads_nan = like == "mne" or bool(coefficients and coefficients.spreads_nan)
    return Filter(choices.sfreq, tuple(stages), choices.resolved, choices.notices, spreads_nan)


def _has_own_design(like: str | None) -> bool:
    return like is not None and PRESETS[like].defaults is None


def _credited(choices: Choices, stage: Stage) -> Stage:
    """The stage with the package of any --like, and the departures that its design recorded."""
    like, departures, choices.departures = choices.spec.like, choices.departures, []
    if like is None:
        return stage
    if not _has_own_design(like):
        from eegfilt.design.like import mne_python

        departures = mne_python.departures(choices, stage) + departures
    return replace(stage, package=PRESETS[like].title, departures=tuple(dict.fromkeys(departures)))


def _uncredited(choices: Choices, stage: Stage, reason: str) -> Stage:
    """A stage that says, beside any --like, that it is eegfilt's own."""
    if choices.spec.like is None:
        return stage
    departures = Departure(DESIGN, reason), Departure(EDGE_HANDLING, reason)
    return replace(stage, package=PRESETS[choices.spec.like].title, departures=departures)


def _prepare_for_slope(choices: Choices) -> None:
    """Make a Butterworth filter with half-amplitude cutoffs the default, and refuse any other."""
    spec = choices.spec
    if spec.order is not None:
        raise OptionError("--slope and --order both set the filter's order. Give one of them.")
    if spec.method == "fir" or spec.like in ("eeglab", "mne-c"):
        other = f"--like {spec.like}" if spec.method != "fir" else "--method fir"
        raise OptionError(
            f"--slope describes a Butterworth filter, and {other} makes a FIR filter, which has "
            "no fixed slope. Leave one of them out."
        )
    choices.defaults.pop("order", None)
    choices.defaults["method"] = "iir"
    if not _has_own_design(spec.like):
        choices.defaults["cutoff"] = "half-amplitude"


def _stages(choices: Choices) -> list[Stage]:
    """Design the stages in their order. Each design but the default is imported when needed."""
    spec = choices.spec
    stages = [_credited(choices, stage) for stage in _main_stages(choices)]
    if spec.notch:
        # A bank takes its bands from the notched signal, which for an amplitude is the only way.
        stages.insert(0 if spec.band_hz else len(stages), _notch_stage(choices, stages))
    if not (_has_own_design(spec.like) or spec.gabor) and choices.take("time_constant"):
        stages.append(_credited(choices, _coupling_stage(choices)))
    if not spec.gabor and choices.take("envelope"):
        from eegfilt.design.envelope import design_envelope

        stages.append(_uncredited(choices, design_envelope(choices, stages), OWN_ENVELOPE))
    return stages


def _main_stages(choices: Choices) -> Iterator[Stage]:
    spec = choices.spec
    if spec.like and _has_own_design(spec.like):
        from eegfilt.design.like.designs import DESIGNS

        if band := typed_band(choices):
            yield DESIGNS[spec.like](choices, band)
    elif spec.gabor:
        from eegfilt.design.fir.smoothing import design_gabor

        yield design_gabor(choices)
    elif spec.coefficients:
        from eegfilt.design.custom import design_from_coefficients

        yield from design_from_coefficients(choices, choices.take("coefficients"))
    elif (band := typed_band(choices)) or spec.fir_design in SHAPES:
        yield from _band_stages(choices, band)


def _band_stages(choices: Choices, band: Band | None) -> Iterator[Stage]:
    method = choices.take("method", "fir")
    if method == "fir" and choices.spec.fir_design in SHAPES:
        from eegfilt.design.fir.smoothing import design_smoothing

        yield design_smoothing(choices, band)
    elif band is None:
        raise OptionError("--fir-design does not apply to --method iir. Leave one of them out.")
    elif method == "fir":
        yield design_fir(choices, band)
    else:
        from eegfilt.design.iir.families import design_iir, design_two_slopes

        if len(set(choices.spec.slope or ())) > 1:
            yield from design_two_slopes(choices, band)
        else:
            yield design_iir(choices, band)


def _coupling_stage(choices: Choices) -> Stage:
    from eegfilt.design.iir.families import design_time_constant

    spec = choices.spec
    if spec.l_freq:
        raise OptionError("--time-constant and --l-freq both set the high-pass. Give one.")
    is_alone = not any(getattr(spec, name) for name in FREQUENCY_OPTIONS)
    return design_time_constant(choices, choices.take("time_constant"), is_alone)


def _notch_stage(choices: Choices, others: Sequence[Stage]) -> Stage:
    from eegfilt.design.notch import design_notch

    spec = choices.spec
    if spec.band_hz or _has_own_design(spec.like):
        return _default_notch(choices, others)
    method = choices.take("method", "fir")
    if choices.resolved.get("fir_design") not in SHAPES:
        return _credited(choices, design_notch(choices, method, others))
    # A smoothing shape cannot make a notch, so the notch beside it has the default design.
    phase = {"forward": "minimum"}.get(choices.resolved["phase"], choices.resolved["phase"])
    plain = Choices(replace(spec, fir_design=None, phase=phase), choices.sfreq)
    stage = design_notch(plain, method, others)
    choices.resolved = plain.resolved | choices.resolved
    choices.notices.extend(plain.notices)
    choices.departures += plain.departures
    return _credited(choices, stage)


def _default_notch(choices: Choices, others: Sequence[Stage]) -> Stage:
    """The default FIR notch, beside a design whose options are not meant for one."""
    from eegfilt.design.notch import design_notch

    own = {name: getattr(choices.spec, name) for name in ("notch", *NOTCH_DETAILS)}
    phase = "zero" if choices.resolved.get("phase", "zero") in TWO_PASS_PHASES else "minimum"
    plain = Choices(FilterSpec(**own, phase=phase, new_sfreq=choices.spec.new_sfreq), choices.sfreq)
    stage = design_notch(plain, "fir", others)
    choices.resolved |= {name: plain.resolved[name] for name in own if name in plain.resolved}
    choices.notices.extend(plain.notices)
    return _uncredited(choices, stage, OWN_NOTCH)


def _refuse_unused(choices: Choices, stages: list[Stage]) -> None:
    spec = choices.spec
    unused = choices.unused()
    lapsed = [flag(name) for name in unused if name in spec.inherited]
    if lapsed and not spec.is_reduced:
        choices.notices.note(
            "recipe-options-dropped",
            f"The earlier run's {series(lapsed)} did not apply to the changed filter.",
        )
    for name in unused:
        if name not in spec.inherited or name in _DEFINING_OPTIONS:
            raise OptionError(f"{flag(name)} does not apply to {_why_not(name, spec, stages)}")


def _why_not(name: str, spec: FilterSpec, stages: list[Stage]) -> str:
    if _has_own_design(spec.like) and name not in NOTCH_DETAILS:
        return f"--like {spec.like} with these options. Leave it out, or leave out --like."
    remedy = f"Leave it out; it needs {_NEEDS[name]}" if name in _NEEDS else "Leave it out"
    main = next((stage for stage in stages if not stage.notch_hz), stages[0])
    return f"this {main.design} {main.method.upper()} filter. {remedy}."


def _warn_of_weaknesses(choices: Choices, stage: Stage) -> None:
    measured = measure(stage)
    attenuation_db = None if measured.stopband_was_found else measured.attenuation_db
    if attenuation_db is not None and attenuation_db < WEAK_ATTENUATION_DB:
        choices.notices.warn(
            "weak-attenuation",
            f"The stop band is attenuated by only {attenuation_db:.1f} dB at "
            f"{number(choices.sfreq)} Hz sampling. The default design, with a "
            "Hamming window, reaches about 50 dB.",
        )
    if not stage.band.passes_dc and measured.dc_gain > LEAKING_DC_GAIN:
        choices.notices.warn(
            "dc-leak",
            f"The gain at 0 Hz is {number(measured.dc_gain, 2)}, so an offset of 1000 leaves "
            f"{number(1000 * measured.dc_gain, 2)}. The default zero-phase FIR and any "
            "Butterworth design remove an offset entirely.",
        )
    if len(measured.half_amplitude_hz) < len(stage.band.edges):
        choices.notices.warn(
            "no-cutoff",
            "The gain does not cross one half at every edge, so the filter hardly separates its "
            "bands. Choose a wider band or a higher order.",
        )
    elif measured.peak_gain < LOW_PEAK_GAIN and stage.band.edges:
        choices.notices.warn(
            "low-gain",
            f"The gain is at most {number(measured.peak_gain, 2)}, even in the pass band. Choose a "
            "wider band or a steeper design.",
        )
    if stage.causal and stage.pads_with_later_samples:
        choices.notices.warn(
            "acausal-padding",
            "The padding is made from later samples, so the filter is not causal at the start of "
            "a segment. Use --pad edge to make it so.",
        )
