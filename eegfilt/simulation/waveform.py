"""The noise-free waveforms that are filtered: built in, or the user's own."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format

from eegfilt import io
from eegfilt.arrays import Floats
from eegfilt.errors import Notices, OptionError
from eegfilt.frozen import frozen
from eegfilt.job.named_events import NamedEvents
from eegfilt.report.phrases import duration
from eegfilt.report.probe import check_probe_size
from eegfilt.simulation.channels import find_channels, unit_of
from eegfilt.simulation.request import Request
from eegfilt.wording import count, number, printable, series, some

# MNE's tutorial puts two bumps of 2 µV before Tanner's 5 µV.
_PRE_STIMULUS_SHARE = 0.4
_PRE_STIMULUS_BUMPS = 2


@frozen(eq=False)
class Waveform:
    """A signal to simulate with. Before its `values` it is zero, and after them `final`."""

    name: str
    description: str
    values: Floats
    start_s: float
    sfreq: float
    # The options that shaped it, under their report keys.
    parameters: dict[str, float]
    final: float = 0.0
    path: Path | None = None
    unit: str | None = "µV"

    def time_s(self, sample: float) -> float:
        return self.start_s + sample / self.sfreq

    def samples(self, start_s: float, stop_s: float) -> slice:
        """The samples from the start up to the stop, which may lie beyond the values."""
        ends = (math.ceil((at - self.start_s) * self.sfreq - 1e-6) for at in (start_s, stop_s))
        return slice(*ends)

    def padded(self, before: int, after: int) -> Waveform:
        check_probe_size(before + len(self.values) + after, self.sfreq)
        values = np.pad(self.values, (before, after), constant_values=(0.0, self.final))
        return replace(self, values=values, start_s=self.time_s(-before))

    def with_baseline(self, period_s: tuple[float, float], active: bool) -> Waveform:
        """Its values extended over the period; if `active`, with raised cosines added there."""
        period = self.samples(*period_s)
        length, least = period.stop - period.start, 4 * _PRE_STIMULUS_BUMPS if active else 1
        if length < least:
            raise OptionError(
                f"The baseline from {number(period_s[0])} to {number(period_s[1])} s holds too few "
                f"samples at {number(self.sfreq)} Hz ({length}, and {least} are needed). Give "
                "--baseline a longer period."
            )
        extended = self.padded(max(-period.start, 0), max(period.stop - len(self.values), 0))
        if active:
            height = _PRE_STIMULUS_SHARE * polarity(self.values) * np.abs(self.values).max()
            bumps = np.sin(np.pi * _PRE_STIMULUS_BUMPS * np.arange(length) / length) ** 2
            extended.values[extended.samples(*period_s)] += height * bumps
        return extended


def polarity(values: Floats) -> int:
    """The sign of the largest deflection; positive where both are as large, as in a sine."""
    return 1 if values.max() >= -values.min() * (1 - 1e-9) else -1


def choose_waveform(request: Request, sfreq: float | None, notices: Notices) -> Waveform:
    """The built-in waveform of that name, or else the file. ./ before a name reaches the file."""
    name, path = shape_name(request.waveform), Path(request.waveform)
    if name not in SHAPES and not os.path.lexists(request.waveform):
        raise OptionError(
            f"--waveform {request.waveform[:200]} is neither a file nor a built-in waveform. Give "
            f"{series(SHAPES, 'or')}, or the name of a FIF, text or NPY file."
        )
    if path.name.lower().endswith((".fif", ".fif.gz")):
        return _from_evoked(path, request, sfreq, notices)
    if sfreq is None:
        raise OptionError("A simulation needs a sampling rate. Give --sfreq HZ.")
    if name in SHAPES:
        return _built_in(name, request, sfreq)
    return _from_file(path, request, sfreq, notices)


def shape_name(typed: str) -> str:
    return typed.lower().replace("_", "-").replace("exgaussian", "ex-gaussian")


# --- The built-in waveforms.

_DEFAULT_AMPLITUDE_UV = 5.0
WIDTH_IN_SIGMAS = math.sqrt(8 * math.log(2))
# Time constants after which a tail has fallen as far as a Gaussian has at six sigmas.
_TAIL_TAUS = 18
_REPORT_KEYS = {
    "amplitude": ("amplitude_uv", 1.0),
    "frequency": ("frequency_hz", 1.0),
    "latency": ("latency_ms", 1e3),
    "width": ("width_ms", 1e3),
    "tau": ("tau_ms", 1e3),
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
    sigma = width / WIDTH_IN_SIGMAS
    return _Shape(
        f"a Gaussian at {duration(latency)}, {duration(width)} wide at half maximum",
        lambda t: _bell((t - latency) / sigma),
        *(latency - 6 * sigma, latency + 6 * sigma),
        least_sfreq=2 / width,
    )


def _ex_gaussian(latency: float, width: float, tau: float) -> _Shape:
    sigma = width / WIDTH_IN_SIGMAS
    return _Shape(
        f"an ex-Gaussian at {duration(latency)}, {duration(width)} wide before its tail of "
        f"{duration(tau)}",
        lambda t: ex_gaussian(t - latency, sigma, tau),
        latency - 6 * sigma + _TAIL_TAUS * min(tau, 0),
        latency + 6 * sigma + _TAIL_TAUS * max(tau, 0),
        least_sfreq=2 / width,
    )


def ex_gaussian(times: Floats, sigma: float, tau: float) -> Floats:
    """A Gaussian at time zero, convolved with an exponential. Its highest sample is 1.

    A negative `tau` mirrors it, and 0 leaves the Gaussian.
    """
    # A shorter tail changes nothing, and would lose the formula its digits.
    if abs(tau) < 1e-4 * sigma:
        logarithm = -((times / sigma) ** 2) / 2
    else:
        from scipy.special import log_ndtr

        logarithm = log_ndtr(np.sign(tau) * (times / sigma - sigma / tau)) - times / tau
    return np.asarray(np.exp(logarithm - logarithm.max()))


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
    "ex-gaussian": (_ex_gaussian, {"latency": 0.1, "width": 0.05, "tau": 0.1}),
    "step": (_step, {}),
}


def _built_in(name: str, request: Request, sfreq: float) -> Waveform:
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


# --- A user's own averaged waveform.

_FEWEST_VALUES = 3
# Beyond these, squares leave the range of a float.
_SIZES = (1e-100, 1e100)
_NOTABLE_END = 0.05


def _from_file(path: Path, request: Request, sfreq: float, notices: Notices) -> Waveform:
    columns = _columns(path, _npy_table(path, sfreq) if _is_npy(path) else _text_table(path))
    start_s, values = _start_and_values(path, columns, sfreq)
    if start_s is None:
        start_s = request.shape_options({"start": 0.0}, f"the waveform file {path}")["start"]
    else:
        request.shape_options({}, f"{path}, which holds its own times and values")
    _warn_of_shape(path, values, notices)
    description = f"{printable(path.name)}, {count(len(values), 'value')}"
    return Waveform("file", description, values, start_s, sfreq, {}, path=path, unit=None)


def _from_evoked(path: Path, request: Request, sfreq: float | None, notices: Notices) -> Waveform:
    """The mean of some channels in one average of a FIF file."""
    request.shape_options({"channel": None, "condition": None}, f"the averages in {path}")
    with closing(io.open_recording(path, io.ReadOptions())) as recording:
        info = recording.info
        own_sfreq = float(info.channels[0].sfreq)
        if sfreq is not None and not math.isclose(sfreq, own_sfreq, rel_tol=1e-6):
            raise OptionError(
                f"The waveform {path} is sampled at {number(own_sfreq, 10)} Hz, not at "
                f"{number(sfreq, 10)} Hz. Leave --sfreq out, or resample the file."
            )
        condition, samples, zero = _average_in(recording, request.condition)
        indices = sorted(_evoked_channels(recording, request, notices))
        rows = recording.read(indices, samples.start, samples.stop)
    channels = [info.channels[index] for index in indices]
    unit = unit_of(channels[0])
    factors = [io.factor_between(channel.unit, unit) for channel in channels]
    (values,) = _columns(path, np.array(factors) @ rows / len(rows))
    _warn_of_shape(path, values, notices)
    names = some([channel.name for channel in channels])
    description = printable(f"{path.name}, {condition} at {names}")
    start_s = info.trial_start_s if info.trial_shape else (samples.start - zero) / own_sfreq
    unit = unit.replace("u", "µ")
    return Waveform("file", description, values, start_s, own_sfreq, {}, path=path, unit=unit)


def _average_in(recording: io.Recording, condition: str | None) -> tuple[str, slice, int]:
    """The name, the samples and the time zero of the average that is meant."""
    timeline, channel = recording.info.timeline, recording.channels[0]
    averages = [annotation for annotation in timeline.annotations if annotation.names_trial]
    if not averages:
        raise OptionError(
            f"The waveform {recording.name} holds no average. Give an evoked file (-ave.fif), or "
            "use `eegfilt choose` for a recording with events."
        )
    meant = NamedEvents(recording, timeline).matching([condition]) if condition else averages
    if len(meant) != 1:
        names = some([average.text for average in averages], 30)
        raise OptionError(f"{recording.name} holds {names}. Name one average with --condition.")
    cuts = [0, *(round(join.position_s * channel.sfreq) for join in timeline.joins)]
    zero = io.nearest_sample(meant[0].onset_s, float(channel.sfreq))
    start = max(cut for cut in cuts if cut <= zero)
    stop = min((cut for cut in cuts if cut > zero), default=channel.n_samples)
    return meant[0].text, slice(start, stop), zero


def _evoked_channels(recording: io.Recording, request: Request, notices: Notices) -> list[int]:
    data = [index for index, channel in enumerate(recording.channels) if io.is_data(channel.kind)]
    if request.channel is None and len(data) == 1:
        return data
    return find_channels(recording, {"channel": request.channel or ()}, notices)[0]


def _is_npy(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(npy_format.MAGIC_PREFIX)) == npy_format.MAGIC_PREFIX
    except OSError:
        # Reading it as text gives the message.
        return False


def _npy_table(path: Path, sfreq: float) -> Floats:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # A mapping is never unpickled, and takes no memory until its size has been checked.
            array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy lets its tokenizer's and parser's errors through.
        raise _not_numbers(path) from error
    if array.dtype.kind not in "iuf":
        raise _not_numbers(path)
    _check_shape(path, array.shape)
    check_probe_size(max(array.shape), sfreq)
    return np.array(array, float)


def _not_numbers(path: Path) -> OptionError:
    return OptionError(
        f"The waveform {path} is broken, or holds something other than real numbers. Save it "
        "again as an array of floats."
    )


def _text_table(path: Path) -> Floats:
    table = np.array(io.read_number_rows(path, "waveform"), float)
    _check_shape(path, table.shape)
    return table


def _check_shape(path: Path, shape: tuple[int, ...]) -> None:
    *others, longest = sorted(shape) or [1]
    if longest < _FEWEST_VALUES or 0 in shape:
        raise OptionError(
            f"The waveform {path} has fewer than {_FEWEST_VALUES} values. Give a whole epoch."
        )
    if np.prod(others) > 2:
        raise OptionError(
            f"The waveform {path} holds {' by '.join(map(str, shape))} numbers. Give one "
            "channel's average: a column of values, or two of times and values."
        )


def _columns(path: Path, table: Floats) -> list[Floats]:
    table = np.atleast_2d(table.squeeze())
    columns = table.T if len(table) > 2 else table
    if (bad := np.flatnonzero(~np.isfinite(columns).all(axis=0))).size:
        raise OptionError(
            f"Sample {bad[0] + 1} of the waveform {path} is NaN or infinite. Give a waveform "
            "without gaps."
        )
    if (size := np.abs(columns).max()) and not _SIZES[0] < size < _SIZES[1]:
        raise OptionError(
            f"The values of the waveform {path} reach {number(size, 2)}. Scale them to microvolts."
        )
    return list(columns)


def _start_and_values(
    path: Path, columns: list[Floats], sfreq: float
) -> tuple[float | None, Floats]:
    for index, column in enumerate(columns):
        if (start_s := _first_time_s(column, sfreq)) is None:
            continue
        if len(columns) == 1:
            raise OptionError(
                f"The waveform {path} rises by one sampling interval at every step, so it seems to "
                "hold times but no values. Save it again with its values."
            )
        return start_s, columns[1 - index]
    if len(columns) == 2:
        raise _wrong_times(path, columns[0], sfreq)
    return None, columns[0]


def _first_time_s(times: Floats, sfreq: float) -> float | None:
    """The first time, if these are the times of samples in s or ms, however coarsely rounded."""
    for per_second in (1.0, 1e3):
        starts = times * sfreq / per_second - np.arange(len(times))
        if np.ptp(starts) < 1.1 and np.abs(np.diff(starts)).max() < 0.9:
            start = float(starts.mean())
            # An epoch's samples nearly always include time zero, whatever the rounding says.
            on_grid = np.abs(starts - round(start)).max() <= max(np.ptp(starts), 0.01)
            return (round(start) if on_grid else start) / sfreq
    return None


def _wrong_times(path: Path, times: Floats, sfreq: float) -> OptionError:
    step = (times[-1] - times[0]) / (len(times) - 1)
    if not step > 0 or np.abs(np.diff(times) / step - 1).max() > 0.6:
        return OptionError(
            f"The first column of the waveform {path} is not evenly rising times. Give one "
            "column of values, or two of times and values with no row missing."
        )
    return OptionError(
        f"The times in the waveform {path} are {number(step, 5)} apart, which is "
        f"{number(1 / step, 5)} Hz in seconds or {number(1e3 / step, 5)} Hz in milliseconds, not "
        f"--sfreq {number(sfreq)}. Give the waveform's own rate, or leave out its first column."
    )


def _warn_of_shape(path: Path, values: Floats, notices: Notices) -> None:
    if not np.ptp(values):
        notices.warn(
            "flat-waveform",
            f"The waveform {path} is flat, so it has no peak to judge. Check that the right "
            "channel was saved.",
        )
    elif (end := np.abs(values[[0, -1]]).max() / np.abs(values).max()) > _NOTABLE_END:
        notices.warn(
            "waveform-cut-off",
            f"One end of the waveform {path} is at {100 * end:.0f} % of its peak, and the jump to "
            "the zeros around it is filtered too. Use a longer epoch, or taper its ends to zero.",
        )
