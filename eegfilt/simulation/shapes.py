"""The built-in waveforms."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.errors import OptionError
from eegfilt.frozen import frozen
from eegfilt.report.phrases import duration
from eegfilt.report.probe import check_probe_size
from eegfilt.simulation.request import Request
from eegfilt.simulation.waveform import Waveform
from eegfilt.wording import number

_DEFAULT_AMPLITUDE_UV = 5.0
_REPORT_KEYS = {
    "amplitude": ("amplitude_uv", 1.0),
    "frequency": ("frequency_hz", 1.0),
    "latency": ("latency_ms", 1e3),
    "width": ("width_ms", 1e3),
}


@frozen
class _Shape:
    """A function of time, of height 1, that holds from `start_s` to `stop_s`."""

    description: str
    at: Callable[[Floats], Floats]
    start_s: float
    stop_s: float
    # A lower rate would sample it too coarsely to keep its form.
    least_sfreq: float
    stays_on: bool = False


def _tanner() -> _Shape:
    return _Shape(
        "a raised cosine from 500 to 1300 ms",
        lambda t: np.sin(np.pi * (t - 0.5) / 0.8) ** 2,
        *(0.5, 1.3),
        least_sfreq=5.0,
    )


def _morlet(frequency: float) -> _Shape:
    centre, sigma = 2.0, 7 / (2 * math.pi * frequency)
    return _Shape(
        f"a 7-cycle Morlet burst of {number(frequency)} Hz at 2 s",
        lambda t: np.sin(2 * np.pi * frequency * (t - centre)) * _bell((t - centre) / sigma),
        *(centre - 5 * sigma, centre + 5 * sigma),
        least_sfreq=2.5 * frequency,
    )


def _sine_cycle(frequency: float) -> _Shape:
    return _Shape(
        f"one cycle of a {number(frequency)} Hz sine from 100 ms",
        lambda t: np.sin(2 * np.pi * frequency * (t - 0.1)),
        *(0.1, 0.1 + 1 / frequency),
        least_sfreq=4 * frequency,
    )


def _gaussian(latency: float, width: float) -> _Shape:
    sigma = width / math.sqrt(8 * math.log(2))
    return _Shape(
        f"a Gaussian at {duration(latency)}, {duration(width)} wide at half maximum",
        lambda t: _bell((t - latency) / sigma),
        *(latency - 6 * sigma, latency + 6 * sigma),
        least_sfreq=2 / width,
    )


def _step() -> _Shape:
    return _Shape("a step at 0 ms", np.ones_like, 0.0, 0.2, least_sfreq=0.0, stays_on=True)


def _bell(deviations: Floats) -> Floats:
    return np.exp(-(deviations**2) / 2)


# Each with the defaults of its options.
SHAPES: dict[str, tuple[Callable[..., _Shape], dict[str, float]]] = {
    "tanner": (_tanner, {}),
    "morlet": (_morlet, {"frequency": 40.0}),
    "sine-cycle": (_sine_cycle, {"frequency": 10.0}),
    "gaussian": (_gaussian, {"latency": 0.1, "width": 0.05}),
    "step": (_step, {}),
}


def built_in(name: str, request: Request, sfreq: float) -> Waveform:
    make, defaults = SHAPES[name]
    options = request.shape_options(
        {"amplitude": _DEFAULT_AMPLITUDE_UV, **defaults}, f"--waveform {name}"
    )
    shape, amplitude = make(**{key: options[key] for key in defaults}), options["amplitude"]
    if sfreq < shape.least_sfreq:
        raise OptionError(
            f"--sfreq {number(sfreq)} is too low to draw {shape.description}. Choose at least "
            f"{number(shape.least_sfreq)} Hz, or a slower waveform."
        )
    check_probe_size((shape.stop_s - shape.start_s) * sfreq, sfreq)
    first, last = math.ceil(shape.start_s * sfreq - 1e-6), math.floor(shape.stop_s * sfreq + 1e-6)
    return Waveform(
        name,
        f"{shape.description}, amplitude {number(amplitude)} µV",
        amplitude * shape.at(np.arange(first, last + 1) / sfreq),
        first / sfreq,
        sfreq,
        {_REPORT_KEYS[key][0]: _REPORT_KEYS[key][1] * value for key, value in options.items()},
        final=amplitude if shape.stays_on else 0.0,
    )
