"""What --vary asks for: one set of options for each value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from eegfilt.errors import OptionError
from eegfilt.options import table
from eegfilt.options.kinds import Form, Option
from eegfilt.simulation.request import OPTIONS
from eegfilt.wording import flag, printable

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
