"""The options that only a simulation has."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from eegfilt.errors import OptionError
from eegfilt.frozen import frozen
from eegfilt.options import kinds as k
from eegfilt.options import table
from eegfilt.options import values as v
from eegfilt.options.kinds import Form, Option
from eegfilt.wording import flag, printable

WAVEFORM = "Waveform"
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


# fmt: off
OPTIONS = (
    Option("waveform", WAVEFORM, k.path("NAME|FILE", v.text),
           "tanner (the default), morlet, sine-cycle, gaussian or step; or your own ERP, as a text "
           "or NPY file of values, or of times and values."),
    Option("amplitude", WAVEFORM, k.number(_amplitude, "UV"),
           "A built-in waveform's height, which may be negative. Default: 5."),
    Option("frequency", WAVEFORM, k.hertz(), "For morlet (default 40) and sine-cycle (10)."),
    Option("latency", WAVEFORM, k.number(_seconds, "TIME"),
           "For gaussian: its peak. Default: 100ms."),
    Option("width", WAVEFORM, k.number(_duration, "TIME"),
           "For gaussian: its full width at half maximum. Default: 50ms."),
    Option("start", WAVEFORM, k.number(_seconds, "TIME"),
           "For a file without times: that of its first value. Default: 0."),
    Option("baseline", WAVEFORM, k.Kind(k.Form.PAIR, _interval, "START STOP"),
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


@frozen
class Request:
    """The waveform to simulate, and what to add to it. Times are in seconds; None is not given."""

    waveform: str = "tanner"
    amplitude: float | None = None
    frequency: float | None = None
    latency: float | None = None
    width: float | None = None
    start: float | None = None
    baseline: tuple[float, float] | None = None
    pre_stimulus: bool = False
    noise: float | None = None
    mains: float | None = None
    mains_amplitude: float | None = None

    def shape_options(self, defaults: Mapping[str, float], waveform: str) -> dict[str, float]:
        """The values of the options that a waveform has, refusing any others."""
        names = ("amplitude", "frequency", "latency", "width", "start")
        given = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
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


# --- What --vary asks for: one set of options for each value.

MOST_VALUES = 24
_ONE_WORD = (Form.NUMBER, Form.NUMBERS, Form.TEXT)


class Variation(NamedTuple):
    """An option, and the values to give it, as they were typed."""

    option: Option
    values: tuple[str, ...]

    def flags(self, given: Mapping[str, Any]) -> list[dict[str, Any]]:
        """The command's flags, once with each value."""
        name = self.option.name
        if given.get(name):
            raise OptionError(f"{flag(name)} is both given and varied. Leave out {flag(name)}.")
        return [{**given, name: (v,) if self.option.repeats else v} for v in self.values]

    @property
    def labels(self) -> list[str]:
        return [f"{flag(self.option.name)} {printable(value)}" for value in self.values]

    @property
    def reported(self) -> list[float | str]:
        """The values for the report: numbers in the option's own unit, or else as typed."""
        converted = [self.option.value_of(value) for value in self.values]
        single = [c[0] if type(c) is tuple and len(c) == 1 else c for c in converted]
        return [
            value if isinstance(value, int | float) else typed
            for value, typed in zip(single, self.values, strict=True)
        ]


def variation_from(words: Sequence[str]) -> Variation:
    """Read the two words that follow --vary."""
    name = words[0].lstrip("-").lower().replace("-", "_")
    names = ["sfreq", *table.names_in(*table.FILTER_GROUPS)]
    options = [*(table.OPTIONS[name] for name in names), *OPTIONS]
    option = next((o for o in options if name in (o.name, *o.aliases)), None)
    if option is None or option.kind.form not in _ONE_WORD:
        raise OptionError(
            f"--vary cannot vary {words[0][:60]}. Name a flag of the filter or the waveform that "
            "takes one value, as in --vary l-freq 0.01,0.1,0.3."
        )
    values = tuple(value.strip() for value in words[1].split(","))
    if not all(values) or len(values) > MOST_VALUES:
        raise OptionError(
            f"--vary takes from 1 to {MOST_VALUES} values with commas between them, as in "
            "--vary l-freq 0.01,0.1,0.3."
        )
    return Variation(option, values)
