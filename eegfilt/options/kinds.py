"""What an option is, and the kinds of value that options take."""

from __future__ import annotations

from enum import Enum, auto
from typing import Any, NamedTuple

from eegfilt.errors import OptionError
from eegfilt.options import values as v
from eegfilt.wording import flag


class Form(Enum):
    """How a value is typed, which decides how flags and recipes are parsed."""

    SWITCH = auto()
    TEXT = auto()
    # A list with commas.
    NAMES = auto()
    # A list whose items may hold commas, so each takes a flag of its own.
    TEXTS = auto()
    NUMBER = auto()
    # A list with commas.
    NUMBERS = auto()
    # Two numbers after one flag.
    PAIR = auto()
    # Three values after one flag.
    TRIPLE = auto()
    PATH = auto()
    # Sets of filter options: --for on the command line, and [[group]] in a recipe.
    GROUPS = auto()


class Kind(NamedTuple):
    """A kind of value: its form, its converter, and the word that stands for it in the help."""

    form: Form
    convert: v.Converter
    placeholder: str = ""
    # The unit that its numbers are in, which a recipe may spell out.
    unit: str | None = None
    choices: tuple[str, ...] = ()

    @property
    def is_numeric(self) -> bool:
        return self.form in (Form.NUMBER, Form.NUMBERS, Form.PAIR)


class Option(NamedTuple):
    """One flag, which is also a recipe key and a keyword argument."""

    name: str
    group: str
    kind: Kind
    help: str
    aliases: tuple[str, ...] = ()
    # The flag may be given several times.
    repeats: bool = False

    def value_of(self, raw: Any, where: str = "") -> Any:
        """Check and convert what was given. `where` names its place, for the message."""
        try:
            return self.kind.convert(raw)
        except ValueError as error:
            typed = _as_typed(raw)
            raise OptionError(
                f"{flag(self.name)}{where} cannot be {typed[:60] or 'empty'}. Give {error}."
            ) from None


def _as_typed(raw: Any) -> str:
    return " ".join(map(_as_typed, raw)) if isinstance(raw, list | tuple) else str(raw)


SWITCH = Kind(Form.SWITCH, v.switch)
NAMES = Kind(Form.NAMES, v.several(v.text), "LIST")
BAND_EDGES = Kind(Form.PAIR, v.frequency_pair, "LO HI", "hz")
DECIBELS = Kind(Form.NUMBER, v.decibels, "DB", "db")
TIME = Kind(Form.NUMBER, v.time, "TIME")


def hertz(convert: v.Converter = v.hertz, placeholder: str = "HZ") -> Kind:
    return Kind(Form.NUMBER, convert, placeholder, "hz")


def frequencies(convert: v.Converter, placeholder: str) -> Kind:
    return Kind(Form.NUMBERS, convert, placeholder, "hz")


def seconds(convert: v.Converter) -> Kind:
    return Kind(Form.NUMBER, convert, "S", "s")


def number(convert: v.Converter, placeholder: str = "N") -> Kind:
    return Kind(Form.NUMBER, convert, placeholder)


def integer(least: int, most: int) -> Kind:
    return number(v.integer(least, most))


def text(placeholder: str, convert: v.Converter = v.text) -> Kind:
    return Kind(Form.TEXT, convert, placeholder)


def path(placeholder: str = "FILE", convert: v.Converter = v.path) -> Kind:
    return Kind(Form.PATH, convert, placeholder)


def choice(*choices: str, **synonyms: str) -> Kind:
    return Kind(Form.TEXT, v.one_of(*choices, **synonyms), "NAME", choices=choices)
