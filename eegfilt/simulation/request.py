"""The options that only a simulation has."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from eegfilt.errors import OptionError
from eegfilt.frozen import frozen
from eegfilt.options import kinds as k
from eegfilt.options import table
from eegfilt.options import values as v
from eegfilt.options.kinds import Form, Option
from eegfilt.wording import flag, printable

WAVEFORM = "Waveform"
# An envelope is not linear and has no polarity, so the figures of distortion do not hold for it.
FILTER_NAMES = tuple(name for name in table.names_in(*table.FILTER_GROUPS) if name != "envelope")
DEFAULT_BASELINE_S = (-0.2, 0.0)
_TIME = re.compile(r"(.*?)(ms|s)?")
# A bare number of this size is far more likely to be milliseconds than seconds.
_AMBIGUOUS_FROM = 10
_SIZE = v.real("a size above 0, in the waveform's unit, such as 0.5", 1e-100, 1e100)


def _seconds(value: Any) -> float:
    match = _TIME.fullmatch("".join(str(value).lower().split()))
    assert match is not None
    amount = v.real("a time in seconds, or with its unit: -0.2, -200ms", -1e6, 1e6)(match[1])
    if not match[2] and abs(amount) >= _AMBIGUOUS_FROM:
        raise ValueError(f"the unit too, {match[1]}ms or {match[1]}s")
    return float(amount / 1e3 if match[2] == "ms" else amount)


def _duration(value: Any) -> float:
    if (seconds := _seconds(value)) <= 0:
        raise ValueError("a time above 0, such as 50ms")
    return seconds


def _skew(value: Any) -> float:
    if not (seconds := _seconds(value)):
        raise ValueError("a time other than 0, such as 100ms")
    return seconds


def _interval(value: Any) -> tuple[float, float]:
    start, stop = map(_seconds, value)
    if start >= stop:
        raise ValueError("the earlier time first, such as -0.2 0")
    return start, stop


def _amplitude(value: Any) -> float:
    what = "an amplitude in microvolts other than 0, such as 5 or -5"
    if abs(amplitude := float(v.real(what)(value))) < 1e-12:
        raise ValueError(what)
    return amplitude


INTERVAL = k.Kind(Form.PAIR, _interval, "START STOP")
# fmt: off
OPTIONS = (
    Option("waveform", WAVEFORM, k.path("NAME|FILE", v.text),
           "tanner (the default), morlet, sine-cycle, gaussian, ex-gaussian or step; or your own "
           "ERP, as an evoked FIF file, or a text or NPY file of values, or of times and values."),
    Option("amplitude", WAVEFORM, k.number(_amplitude, "UV"),
           "A built-in waveform's height, which may be negative. Default: 5."),
    Option("frequency", WAVEFORM, k.hertz(), "For morlet (default 40) and sine-cycle (10)."),
    Option("latency", WAVEFORM, k.number(_seconds, "TIME"),
           "For gaussian and ex-gaussian: the Gaussian's peak. Default: 100ms."),
    Option("width", WAVEFORM, k.number(_duration, "TIME"),
           "For both: the Gaussian's full width at half maximum. Default: 50ms."),
    Option("tau", WAVEFORM, k.number(_skew, "TIME"),
           "For ex-gaussian: the time constant of its tail, which comes first if this is negative. "
           "Default: 100ms."),
    Option("channel", WAVEFORM, k.NAMES, "For a FIF file: the channels whose mean is taken."),
    Option("condition", WAVEFORM, k.text("NAME"), "For a FIF file: which of its averages."),
    Option("start", WAVEFORM, k.number(_seconds, "TIME"),
           "For a file without times: that of its first value. Default: 0."),
    Option("baseline", WAVEFORM, INTERVAL,
           "Also show the result after subtracting its mean over this period, such as -0.2 0 or "
           "-200ms 0."),
    Option("pre_stimulus", WAVEFORM, k.SWITCH,
           "Add activity to the baseline period, which is -0.2 0 unless given."),
    Option("noise", WAVEFORM, k.number(_SIZE, "UV"),
           "Add white noise of this standard deviation, and tell how much is left."),
    Option("mains", WAVEFORM, k.hertz(), "Add mains of this frequency, and tell how much is left."),
    Option("mains_amplitude", WAVEFORM, k.number(_SIZE, "UV"),
           "Its amplitude. Default: 5 % of the waveform's peak."),
)
# fmt: on
_SHAPE_OPTIONS = (
    "amplitude",
    "frequency",
    "latency",
    "width",
    "tau",
    "start",
    "channel",
    "condition",
)


@frozen
class Request:
    """The waveform to simulate, and what to add to it. Times are in seconds; None is not given."""

    waveform: str = "tanner"
    amplitude: float | None = None
    frequency: float | None = None
    latency: float | None = None
    width: float | None = None
    tau: float | None = None
    start: float | None = None
    channel: tuple[str, ...] | None = None
    condition: str | None = None
    baseline: tuple[float, float] | None = None
    pre_stimulus: bool = False
    noise: float | None = None
    mains: float | None = None
    mains_amplitude: float | None = None

    def shape_options(self, defaults: Mapping[str, Any], waveform: str) -> dict[str, Any]:
        """The values of the options that a waveform has, refusing any others."""
        values = {name: getattr(self, name) for name in _SHAPE_OPTIONS}
        given = {name: value for name, value in values.items() if value is not None}
        if unused := [name for name in given if name not in defaults]:
            raise OptionError(f"--{unused[0]} does not apply to {waveform}. Leave it out.")
        return {**defaults, **given}


def request_from(given: Mapping[str, Any]) -> Request:
    """Check the waveform's options. `given` holds raw values, or None."""
    values = {
        option.name: option.value_of(given[option.name])
        for option in OPTIONS
        if given.get(option.name) is not None and given[option.name] is not False
    }
    if "mains_amplitude" in values and "mains" not in values:
        raise OptionError("--mains-amplitude needs a frequency. Add --mains 50 or --mains 60.")
    if values.get("pre_stimulus"):
        values.setdefault("baseline", DEFAULT_BASELINE_S)
    return Request(**values)


# --- What --vary asks for: one set of options for each point of a grid.

MOST_VALUES, MOST_POINTS = 24, 200
_ONE_WORD = (Form.NUMBER, Form.NUMBERS, Form.TEXT)
_NONE = "none"
# A number in the option's own unit, a word as typed, or None for a flag that is left out.
Value = float | str | None


class Setting(NamedTuple):
    """One value of a varied option, as it was typed."""

    option: Option
    typed: str

    @property
    def raw(self) -> str | None:
        """What to give the option. Where it has no `none` of its own, that leaves it out."""
        if self.typed.lower() != _NONE:
            return self.typed
        try:
            return self.typed if self.option.kind.convert(self.typed) is None else None
        except ValueError:
            return None

    @property
    def value(self) -> Value:
        if self.typed.lower() == _NONE:
            return None
        converted = self.option.value_of(self.typed)
        if isinstance(converted, tuple) and len(converted) == 1:
            converted = converted[0]
        return converted if isinstance(converted, int | float | None) else self.typed


class GridPoint(NamedTuple):
    """One value for each varied option."""

    settings: tuple[Setting, ...]

    @property
    def label(self) -> str:
        return " ".join(f"{flag(s.option.name)} {printable(s.typed)}" for s in self.settings)

    @property
    def values(self) -> dict[str, Value]:
        return {setting.option.name: setting.value for setting in self.settings}

    def flags(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The command's flags, with these values."""
        for name in (setting.option.name for setting in self.settings):
            if given.get(name):
                raise OptionError(f"{flag(name)} is both given and varied. Leave out {flag(name)}.")
        return {**given, **{setting.option.name: setting.raw for setting in self.settings}}


def grid_from(varied: Sequence[Sequence[str]], options: Sequence[Option]) -> list[GridPoint]:
    """Every combination of the values. `varied` holds the two words after each --vary."""
    axes = [_axis(name, values, options) for name, values in varied]
    names = [axis[0].option.name for axis in axes]
    if twice := [name for name in names if names.count(name) > 1]:
        raise OptionError(f"{flag(twice[0])} is varied twice. Give all its values to one --vary.")
    if (size := math.prod(map(len, axes))) > MOST_POINTS:
        raise OptionError(
            f"--vary makes {size} combinations, and the limit is {MOST_POINTS}. Give fewer values."
        )
    return [GridPoint(settings) for settings in product(*axes)]


def _axis(typed_name: str, typed_values: str, options: Sequence[Option]) -> list[Setting]:
    name = typed_name.lstrip("-").lower().replace("-", "_")
    option = next((o for o in options if name in (o.name, *o.aliases)), None)
    if option is None or option.kind.form not in _ONE_WORD:
        subjects = "the filter or the waveform" if OPTIONS[0] in options else "the filter"
        raise OptionError(
            f"--vary cannot vary {typed_name[:60]}. Name a flag of {subjects} that takes one "
            "value, as in --vary l-freq 0.01,0.1,0.3."
        )
    values = [value.strip() for value in typed_values.split(",")]
    if not all(values) or len(values) > MOST_VALUES:
        raise OptionError(
            f"--vary takes from 1 to {MOST_VALUES} values with commas between them, as in "
            "--vary l-freq 0.01,0.1,0.3."
        )
    return [Setting(option, value) for value in values]
