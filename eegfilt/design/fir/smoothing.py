"""FIR filters that are defined by their shape in time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.bands import BANDSTOP, Band, Edge, band_between
from eegfilt.design.filter import GABOR, GABOR_PAIR, Stage
from eegfilt.design.fir import plans
from eegfilt.design.fir.plans import PhaseAndPadding
from eegfilt.design.spec import SHAPES, Choices, seconds
from eegfilt.design.steps import Branches, FirStep, Step, convolve, response_of
from eegfilt.design.tuning import CUTOFF_GAINS, tune
from eegfilt.errors import OptionError, UnfitRateError
from eegfilt.wording import flag, number

# --- Filters defined by their shape in time (Luck, 2014, chapter 12).
# Each is a low-pass; its high-pass is the unit impulse minus it.

# Half-amplitude frequency times standard deviation: 187.4 Hz ms.
HALF_AMPLITUDE_SIGMA = math.sqrt(2 * math.log(2)) / (2 * math.pi)
FWHM_PER_SIGMA = 2 * math.sqrt(2 * math.log(2))
# sin(pi x) / (pi x) is one half at this x.
_HALF_AMPLITUDE_SINC = 0.6033545644
_SIGMAS_KEPT = 6


def design_smoothing(choices: Choices, typed: Band | None) -> Stage:
    shape = choices.take("fir_design")
    phases = ("forward",) if shape == "half-gaussian" else plans.FIR_PHASES
    applying = plans.choose_phase_and_padding(choices, phases, f"--fir-design {shape}")
    if shape == "moving-average":
        return _running_average(choices, typed, applying)
    return _gaussian(choices, typed, applying, causal=shape == "half-gaussian")


def gaussian_window(sigma_samples: float) -> Floats:
    half = math.ceil(plans.checked_length(2 * _SIGMAS_KEPT * sigma_samples) / 2)
    return np.exp(-0.5 * (np.arange(-half, half + 1) / sigma_samples) ** 2)


def _gaussian(
    choices: Choices, typed: Band | None, applying: PhaseAndPadding, causal: bool
) -> Stage:
    sfreq, sigma_s = choices.sfreq, _typed_sigma(choices)
    fixed_hz = [] if sigma_s is None else [HALF_AMPLITUDE_SIGMA / sigma_s]
    band = _with_lowpass(choices, typed, fixed_hz, "sigma" if choices.spec.sigma else "fwhm")

    def build(design_hz: Sequence[float]) -> tuple[Step, ...]:
        windows = [
            gaussian_window(HALF_AMPLITUDE_SIGMA / hz * sfreq) for hz in (*design_hz, *fixed_hz)
        ]
        lowpasses = [window[len(window) // 2 :] if causal else window for window in windows]
        return (_step(applying, _combined(band, lowpasses, causal)),)

    design_hz: list[float] = []
    if typed is not None:
        bounds = [(hz / 20, min(hz * 20, 2 * sfreq)) for hz in typed.hz]
        design_hz = tune(build, typed, _cutoff_gain(choices), sfreq, bounds)
    parameters = {}
    for edge, hz in zip(band.edges, (*design_hz, *fixed_hz), strict=True):
        sigma_ms = 1e3 * HALF_AMPLITUDE_SIGMA / hz
        parameters[_prefix(band, edge) + "sigma_ms"] = sigma_ms
        parameters[_prefix(band, edge) + "fwhm_ms"] = sigma_ms * FWHM_PER_SIGMA
    design = SHAPES["half-gaussian" if causal else "gaussian"]
    return Stage(sfreq, band, build(design_hz), design, parameters=parameters)


def _running_average(choices: Choices, typed: Band | None, applying: PhaseAndPadding) -> Stage:
    sfreq, points = choices.sfreq, choices.take("points")
    fixed_hz = [_HALF_AMPLITUDE_SINC * sfreq / plans.checked_length(points)] if points else []
    band = _with_lowpass(choices, typed, fixed_hz, "points")
    lengths = [_points_for(choices, edge, applying) for edge in (typed.edges if typed else ())]
    lengths += [points] if points else []
    step = _step(applying, _combined(band, [np.ones(n) for n in lengths], causal=False))
    if step.phase == "zero" and len(step.taps) % 2 == 0:
        choices.notices.warn(
            "half-sample-delay",
            f"A running average of {points} points has no middle point, so it delays the data by "
            "half a sample. Choose an odd number, or --phase zero-double, for no delay.",
        )
    parameters: dict[str, float] = {
        _prefix(band, edge) + "points": n for edge, n in zip(band.edges, lengths, strict=True)
    }
    if band.kind != BANDSTOP:
        band = Band(
            tuple(_ending_at(sfreq / n, e) for e, n in zip(band.edges, lengths, strict=True))
        )
    return Stage(sfreq, band, (step,), SHAPES["moving-average"], parameters=parameters)


def _ending_at(first_null_hz: float, edge: Edge) -> Edge:
    """The edge, with the band of an average's side lobes beginning at its first null."""
    return (
        replace(edge, pass_hz=first_null_hz)
        if edge.rising
        else replace(edge, stop_hz=first_null_hz)
    )


def _points_for(choices: Choices, edge: Edge, applying: PhaseAndPadding) -> int:
    """The odd length whose gain at the edge is nearest to the wanted one."""
    gain, at_edge = _cutoff_gain(choices), np.array([edge.hz / choices.sfreq])
    exponent = {"zero-double": 0.5, "minimum-half": 2.0}.get(applying.phase, 1.0)
    lowpass_gain = 1 - gain**exponent if edge.rising else gain**exponent
    lengths = np.arange(3, plans.odd(int(plans.checked_length(choices.sfreq / edge.hz))) + 3, 2)
    gains = np.sinc(at_edge * lengths) / np.sinc(at_edge)
    best = int(lengths[np.abs(gains - lowpass_gain).argmin()])
    alone = _step(applying, _combined(Band((edge,)), [np.ones(best)], causal=False))
    reached = float(abs(response_of((alone,), at_edge)[0]))
    if abs(reached - gain) > 0.05:
        choices.notices.warn(
            "cutoff-missed",
            f"The nearest running average, of {best} points, has a gain of {reached:.2f} at "
            f"{number(edge.hz)} Hz, not {gain:.2f}. A Gaussian can have its cutoff anywhere.",
        )
    return best


def _cutoff_gain(choices: Choices) -> float:
    context = "a filter without a flat pass band"
    return CUTOFF_GAINS[choices.take_one_of("cutoff", tuple(CUTOFF_GAINS), context)]


def _typed_sigma(choices: Choices) -> float | None:
    sigma, fwhm = choices.take("sigma"), choices.take("fwhm")
    if sigma and fwhm:
        raise OptionError("--sigma and --fwhm both set the Gaussian's width. Give one of them.")
    if sigma or fwhm:
        return seconds(sigma) if sigma else seconds(fwhm) / FWHM_PER_SIGMA
    return None


def _with_lowpass(choices: Choices, typed: Band | None, fixed_hz: list[float], name: str) -> Band:
    """The typed band, with the low-pass edge that a width in time gives."""
    edges = typed.edges if typed else ()
    if fixed_hz:
        if any(not edge.rising or edge.hz >= fixed_hz[0] for edge in edges):
            raise (UnfitRateError if name == "points" else OptionError)(
                f"{flag(name)} already sets a low-pass, near {number(fixed_hz[0], 3)} Hz. Leave "
                "out the frequency, or give only an --l-freq below that."
            )
        choices.check_below_nyquist(f"The cutoff that {flag(name)} gives,", round(fixed_hz[0], 3))
        edges += (Edge(fixed_hz[0], rising=False),)
    if not edges:
        raise OptionError(
            f"--fir-design {choices.spec.fir_design} has no width. Give --h-freq or --l-freq; or "
            "--sigma or --fwhm for a Gaussian, --points for a running average."
        )
    return Band(edges)


def _combined(band: Band, windows: Sequence[Floats], causal: bool) -> Floats:
    def complement(taps: Floats) -> Floats:
        taps = -taps
        taps[0 if causal else len(taps) // 2] += 1
        return taps

    inverted = band.kind == BANDSTOP
    kernels = [
        complement(window / window.sum()) if edge.rising != inverted else window / window.sum()
        for edge, window in zip(band.edges, windows, strict=True)
    ]
    taps = kernels[0] if len(kernels) == 1 else convolve(*kernels)
    return complement(taps) if inverted else taps


def _step(applying: PhaseAndPadding, taps: Floats) -> FirStep:
    if applying.phase == "minimum-half":
        taps = np.pad(taps, len(taps) // 2)
    return applying.step(taps)


def _prefix(band: Band, edge: Edge) -> str:
    return "" if len(band.edges) == 1 else "highpass_" if edge.rising else "lowpass_"


# --- Amplitude over time at one frequency, from a sine and a cosine Gabor function.

DEFAULT_CYCLES = 7.0


def design_gabor(choices: Choices) -> Stage:
    hz, cycles = choices.take("gabor"), choices.take("cycles", DEFAULT_CYCLES)
    choices.check_below_nyquist("--gabor", hz)
    applying = plans.choose_phase_and_padding(choices, ("zero",), "--gabor")
    sigma_s, sigma_hz = cycles / (2 * math.pi * hz), hz / cycles
    window = gaussian_window(sigma_s * choices.sfreq)
    angles = 2 * np.pi * hz / choices.sfreq * (np.arange(len(window)) - len(window) // 2)

    def gabor(wave: Floats) -> FirStep:
        # Without a mean it ignores an offset; with a gain of one it reads a sinusoid's amplitude.
        taps = window * (wave - window @ wave / window.sum())
        return applying.step(taps / (taps @ wave))

    fwhm_hz = sigma_hz * FWHM_PER_SIGMA
    return Stage(
        choices.sfreq,
        band_between(max(hz - fwhm_hz / 2, hz / 100), min(hz + fwhm_hz / 2, choices.nyquist)),
        (Branches((gabor(np.cos(angles)), gabor(np.sin(angles))), envelope=True),),
        GABOR_PAIR,
        family=GABOR,
        parameters={
            "centre_hz": hz,
            "cycles": cycles,
            "sigma_ms": 1e3 * sigma_s,
            "fwhm_ms": 1e3 * sigma_s * FWHM_PER_SIGMA,
            "sigma_hz": sigma_hz,
            "fwhm_hz": fwhm_hz,
        },
    )
