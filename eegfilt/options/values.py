"""Converters from what a user types, or passes in Python, to checked values.

Each raises ValueError with a description of what it expects.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from eegfilt.design.spec import AUTO
from eegfilt.wording import number, series

Converter = Callable[[Any], Any]
_TIME = re.compile(r"\s*(.+?)\s*(ms|s)\s*")


def real(what: str, least: float = -1e12, most: float = 1e12) -> Converter:
    def convert(value: Any) -> float:
        with suppress(TypeError, ValueError, OverflowError):
            if not isinstance(value, bool) and least <= float(value) <= most:
                return float(value)
        raise ValueError(what)

    return convert


def integer(least: int, most: int) -> Converter:
    what = f"a whole number from {least} to {most:,}"

    def convert(value: Any) -> int:
        found = real(what, least, most)(value)
        if found != math.floor(found):
            raise ValueError(what)
        return int(found)

    return convert


hertz = real("a frequency above 0, in Hz, as a plain number such as 0.5", 1e-9)
decibels = real("a level in dB, above 0 and up to 300", 1e-6, 300)


def one_of(*choices: str, **synonyms: str) -> Converter:
    def convert(value: Any) -> str:
        word = str(value).strip().lower()
        spellings = {choice.replace("_", "-"): choice for choice in choices} | synonyms
        if word.replace("_", "-") not in spellings:
            raise ValueError(series(choices, "or"))
        return spellings[word.replace("_", "-")]

    return convert


def either(word: str, convert: Converter, meaning: Any = ...) -> Converter:
    """A converter that also takes `word`, which stands for itself or for `meaning`."""

    def convert_either(value: Any) -> Any:
        if isinstance(value, str) and value.strip().lower() == word:
            return word if meaning is ... else meaning
        try:
            return convert(value)
        except ValueError as error:
            raise ValueError(f"{error}, or {word}") from None

    return convert_either


def or_auto(convert: Converter) -> Converter:
    return either(AUTO, convert)


def lower_edge(value: Any) -> float | None:
    """The frequency of a high-pass. As in MNE, 0 means none."""
    found = either("none", real("a frequency in Hz, as a plain number such as 0.5", 0), None)(value)
    return hertz(found) if found else None


def time(value: Any) -> str:
    what = "a time above 0 with its unit, such as 1s or 6ms"
    match = _TIME.fullmatch(str(value).lower())
    if match is None:
        raise ValueError(what)
    return number(real(what, 1e-6, 1e9)(match[1]), 15) + match[2]


def length(value: Any) -> int | str:
    try:
        return (
            time(value) if str(value).strip().lower().endswith("s") else integer(1, 10**12)(value)
        )
    except ValueError:
        raise ValueError("a number of taps, or a time such as 10s or 500ms") from None


def several(convert: Converter, split: bool = True) -> Converter:
    """A converter for one value, a list, or text with commas."""

    def convert_each(value: Any) -> tuple[Any, ...]:
        if isinstance(value, str):
            value = [part.strip() for part in value.split(",")] if split else [value]
        return tuple(map(convert, value if isinstance(value, Iterable) else [value]))

    return convert_each


def notches(value: Any) -> tuple[float, ...] | str | None:
    """Frequencies. A list with a word, such as `line`, stays text until a recording is known."""
    items = several(either("chpi", either("line", or_auto(hertz))))
    found: tuple[Any, ...] | None = either("none", items, None)(value)
    if found and any(isinstance(item, str) for item in found):
        return ",".join(map(str, found))
    return found


def slopes(value: Any) -> tuple[float, ...]:
    what = "a roll-off in dB per octave, such as 12, or two for the high-pass and the low-pass"
    if isinstance(value, str):
        value = re.sub(r"(?i)\s*db(\s*/\s*oct(ave)?)?", "", value)
    found: tuple[float, ...] = several(real(what, 1e-6, 1200))(value)
    if not 0 < len(found) <= 2:
        raise ValueError(what)
    return found


def margins(value: Any) -> tuple[float, float]:
    """Two times in seconds, each typed with its unit or as plain seconds."""
    what = "two times of 0 or more, such as 2ms 15ms"

    def seconds(typed: Any) -> float:
        match = _TIME.fullmatch(str(typed).lower())
        amount: float = real(what, 0, 1e9)(match[1] if match else typed)
        if not match and amount >= 1:
            raise ValueError(f"the unit too, {number(amount)}ms or {number(amount)}s")
        return amount / 1e3 if match and match[2] == "ms" else amount

    found = several(seconds)(value.replace(",", " ").split() if isinstance(value, str) else value)
    if len(found) != 2:
        raise ValueError(what)
    return found[0], found[1]


class BridgeRule(NamedTuple):
    """The events of one --bridge, and how far it reaches before and after each."""

    events: tuple[str, ...]
    before_s: float
    after_s: float

    def as_typed(self) -> list[str]:
        return [",".join(self.events), f"{self.before_s!r}s", f"{self.after_s!r}s"]


def bridges(value: Any) -> tuple[BridgeRule, ...]:
    """One rule or a list of them, each as three values or as text with spaces between those."""
    if isinstance(value, str) and value.strip().lower() == "none":
        return ()
    if not isinstance(value, list | tuple) or not any(map(_is_bridge_rule, value[1:] or value)):
        value = [value] if value else []
    return tuple(map(_bridge_rule, value))


def _is_bridge_rule(item: Any) -> bool:
    return isinstance(item, list | tuple) or len(str(item).split()) >= len(BridgeRule._fields)


def _bridge_rule(value: Any) -> BridgeRule:
    words = value.rsplit(None, 2) if isinstance(value, str) else value
    if not isinstance(words, list | tuple) or len(words) != len(BridgeRule._fields):
        raise ValueError("an event and two times, such as R128 2ms 10ms")
    return BridgeRule(several(text)(words[0]), *margins(words[1:]))


def tables(value: Any) -> tuple[Mapping[str, Any], ...]:
    if not isinstance(value, list | tuple) or not all(isinstance(v, Mapping) for v in value):
        raise ValueError('a list of groups, such as [{"picks": "eeg", "l_freq": 0.3}]')
    return tuple(value)


def frequency_pair(value: Any) -> tuple[float, float]:
    what = "two frequencies above 0 in Hz, the lower one first"
    try:
        low, high = several(hertz)(value)
    except ValueError:
        raise ValueError(what) from None
    if low >= high:
        raise ValueError(what)
    return low, high


def text(value: Any) -> str:
    if isinstance(value, slice):
        raise ValueError("a list in place of the slice")
    if isinstance(value, bool) or str(value) == "":
        raise ValueError("some text")
    return str(value)


def switch(value: Any) -> bool | None:
    if value not in (True, False):
        raise ValueError("true or false")
    return True if value else None


def path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise ValueError("the name of a file")
    return Path(value)
