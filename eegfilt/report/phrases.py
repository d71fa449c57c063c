"""Parts of a stage in words, shared by the text specification and the methods paragraph."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from eegfilt.design.filter import BOTH_PASSES, ENVELOPE
from eegfilt.findings.finding import FLAT, STEP, counted
from eegfilt.report.items import AppliedStage
from eegfilt.wording import number, series

BAND_NAMES = {
    "lowpass": "low-pass",
    "highpass": "high-pass",
    "bandpass": "band-pass",
    "bandstop": "band-stop",
    "multiband": "multi-band",
    "allpass": "no cutoff",
}
# A gain that is this near to one needs no mention.
UNITY_TOLERANCE = 0.015
# More channels than this are counted, and not named.
MOST_NAMED = 4
# Beyond this, an attenuation is only the rounding of the computation.
MOST_DB_TOLD = 200
TYPE_NAMES = {
    **{kind: kind.upper() for kind in ("eeg", "meg", "eog", "ecg", "emg", "dbs", "csd", "gsr")},
    "seeg": "sEEG",
    "ecog": "ECoG",
    "fnirs": "fNIRS",
    "mag": "magnetometer",
    "grad": "gradiometer",
    "ref_meg": "MEG reference",
    "chpi": "head-position",
    "stim": "trigger",
    "resp": "respiration",
    "bio": "physiological",
    "misc": "miscellaneous",
    "syst": "system",
    "unknown": "untyped",
}
_PARAMETERS = {
    "sigma_ms": "standard deviation {} ms",
    "fwhm_ms": "full width at half maximum {} ms",
    "sigma_hz": "spectral standard deviation {} Hz",
    "fwhm_hz": "spectral full width at half maximum {} Hz",
    "cycles": "{} cycles",
    "points": "{} points",
    "kaiser_beta": "beta = {}",
    "time_constant_s": "time constant {} s",
}


def band_name(stage: AppliedStage) -> str:
    if stage.notch_hz:
        return "notch"
    if stage.type.family == ENVELOPE:
        return "amplitude envelope"
    return BAND_NAMES["multiband" if is_multiband(stage) else stage.type.band]


def is_multiband(stage: AppliedStage) -> bool:
    """Whether it has over two edges. The report's `band` may then tell only how the ends are."""
    return not stage.notch_hz and len(stage.cutoff.nominal_hz) > 2


def design_name(stage: AppliedStage) -> str:
    return f"{stage.type.design} {stage.type.method.upper()}"


def types_of(counts: Mapping[str, int]) -> str:
    """Channels' types, such as "2 EOG and 1 trigger", or "EOG" if all are of that one."""
    names = {TYPE_NAMES.get(kind, kind): n for kind, n in counts.items()}
    return series(f"{n} {name}" if len(names) > 1 else name for name, n in names.items())


def unmarked(counts: Mapping[str, int]) -> str:
    """The steps and flat stretches among these numbers of findings; empty if there are none."""
    return counted({code: counts.get(code, 0) for code in (STEP, FLAT)})


def frequencies(stage: AppliedStage, half_power: bool = False) -> str:
    values = stage.cutoff.half_power_hz if half_power else stage.cutoff.hz
    return series(frequency_texts(stage, values)) + " Hz"


def frequency_texts(stage: AppliedStage, values: Sequence[float]) -> list[str]:
    """Cutoffs, each to a hundredth of its distance from 0 Hz, a neighbour or a band's edge."""
    widths = stage.rolloff.transition_bandwidth_hz or ()
    texts = []
    for index, hz in enumerate(values):
        scales = [
            hz,
            *(abs(hz - other) for other in values if other != hz),
            *widths[index : index + 1],
        ]
        decimals = 2 - math.floor(math.log10(max(min(scales), 1e-9) * 1.005))
        texts.append(f"{hz:.{max(decimals, 0)}f}")
    return texts


def slope_db(stage: AppliedStage) -> float | None:
    """An IIR filter's slope in dB per octave, as a textbook rounds it."""
    rolloff = stage.rolloff
    if rolloff.db_per_octave is None:
        return None
    return rolloff.nominal_db_per_octave or round(rolloff.db_per_octave)


def final_slope(stage: AppliedStage) -> str | None:
    return None if (db := slope_db(stage)) is None else f"{number(db)} dB/octave"


def octave_losses(stage: AppliedStage) -> list[float]:
    """The attenuation one octave beyond each cutoff, if every cutoff has room for that."""
    losses = [db for db in stage.rolloff.attenuation_one_octave_beyond_db if db is not None]
    return losses if len(losses) == len(stage.cutoff.transition_hz or stage.cutoff.hz) else []


def knee_widths(stage: AppliedStage) -> list[float]:
    """How far each -6 dB cutoff lies from its -3 dB point, if each has one."""
    cutoff = stage.cutoff
    half_amplitude = cutoff.transition_hz or cutoff.hz
    half_power = cutoff.transition_half_power_hz or cutoff.half_power_hz
    if len(half_power) != len(half_amplitude):
        return []
    return [abs(a - b) for a, b in zip(half_amplitude, half_power, strict=True)]


def parameter_forms(stage: AppliedStage) -> list[tuple[str, float]]:
    """The design's own figures, each with words that have {} in its place."""
    found = []
    width = stage.width
    measured = {"sigma_ms": width.sigma_ms, "fwhm_ms": width.fwhm_ms} if width else {}
    for key, value in (stage.parameters | measured).items():
        edge = next((kind for kind in ("highpass", "lowpass") if key.startswith(kind)), "")
        if form := _PARAMETERS.get(key.removeprefix(f"{edge}_")):
            found.append((f"{BAND_NAMES.get(edge, '')} {form}".strip(), value))
    if found and stage.type.design.startswith("half-Gaussian"):
        found[-1] = f"{found[-1][0]}, both of the whole Gaussian", found[-1][1]
    if found and not width and stage.direction.passes == 2:
        found[-1] = f"{found[-1][0]} in each pass", found[-1][1]
    return found


def order(stage: AppliedStage) -> str:
    """What follows "Order" in the table."""
    item, details = stage.order, []
    if each := stage.parameters.get("order_per_edge"):
        how = "followed by" if stage.type.band == "bandpass" else "added to"
        return f"{item.order} (a low-pass {how} a high-pass, each of order {each})"
    if item.length_s:
        details.append(f"{item.length_samples} taps, {duration(item.length_s)}")
    if item.padded_samples:
        details.append(f"padded with zeros to {item.padded_samples} taps")
    if stage.direction.passes == 2:
        details.append(f"order {item.order_per_pass} in each of two passes")
    if item.asked_as != BOTH_PASSES and item.asked not in (None, item.order_per_pass):
        details.append(f"from a prototype of order {item.asked}")
    separator = "; " if item.length_samples else ", "
    return f"{item.order} ({separator.join(details)})" if details else str(item.order)


def duration(seconds: float) -> str:
    return f"{number(seconds, 5)} s" if abs(seconds) >= 1 else f"{number(seconds * 1e3, 4)} ms"


def ripple_db(value: float) -> str:
    return "under 0.000001 dB" if value < 1e-6 else f"{number(value, 2 if value < 1 else 3)} dB"


def phase_kind(stage: AppliedStage) -> str:
    """The kind of phase and the causality, without the delay."""
    delay = stage.delay
    kind = f"{delay.phase}-phase" if delay.phase != "non-linear" else "non-linear in phase"
    if delay.phase_offset_degrees == 180:
        kind += " (but for inverting the polarity)"
    elif delay.phase_offset_degrees:
        kind += f" (with a constant shift of {delay.phase_offset_degrees} degrees)"
    text = f"{kind} and {'causal' if delay.causal else 'non-causal'}"
    if stage.edges.breaks_causality:
        text += " (except at a segment's start, whose padding was made from later samples)"
    return text


def phase(stage: AppliedStage) -> str:
    delay, text = stage.delay, phase_kind(stage)
    if delay.group_delay_at_hz is not None:
        at = f"{duration(delay.group_delay_s)} at {number(delay.group_delay_at_hz, 4)} Hz"
        return f"{text}, with a group delay that depends on frequency ({at})"
    return (
        f"{text}, with a delay of {duration(delay.group_delay_s)}" if delay.group_delay_s else text
    )


def attenuation(db: float) -> str:
    """An attenuation without its unit."""
    return f"over {MOST_DB_TOLD}" if db > MOST_DB_TOLD else f"{db:.1f}"
