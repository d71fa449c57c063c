"""Phrases whose figures are kept apart from their words.

Filters that get the same words are told once, with a range wherever their figures differ.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from eegfilt.wording import number, numbers, series

_MOST_BANDS_LISTED = 8


class Slot(NamedTuple):
    """One filter's value, and the function that words the values of several filters."""

    value: Any
    words: Callable[[Sequence[Any]], str]


class ByBand(NamedTuple):
    """A phrase that is given for each band of a small bank in turn."""

    phrase: Phrase


Phrase = tuple["str | Slot | ByBand", ...]


def fill(form: str, *items: str | Phrase) -> Phrase:
    """The phrase with one item in the place of each {}."""
    first, *rest = form.split("{}")
    parts: list[str | Slot | ByBand] = [first]
    for item, words in zip(items, rest, strict=True):
        parts += (item, words) if isinstance(item, str) else (*item, words)
    return tuple(parts)


def joined(phrases: Sequence[Phrase], separator: str = ", ", last: str | None = None) -> Phrase:
    leading = separator.join(["{}"] * (len(phrases) - 1))
    return fill(f"{leading}{last or separator}{{}}" if leading else "{}" * len(phrases), *phrases)


def slot(value: Any, words: Callable[[Sequence[Any]], str]) -> Phrase:
    return (Slot(value, words),)


def figure(*values: float, digits: int = 6) -> Phrase:
    """A number, or the range of several."""
    return written(*((value, number(value, digits)) for value in values))


def written(*values: tuple[float, str]) -> Phrase:
    """As `figure`, for numbers that come with their text."""
    return slot(values, _extremes)


def by_band(phrase: Phrase) -> Phrase:
    return (ByBand(phrase),)


def wording_of(phrase: Phrase) -> tuple[object, ...]:
    """What phrases must have in common to be told as one."""
    parts: list[object] = []
    for part in phrase:
        if isinstance(part, Slot):
            parts.append(part.words)
        elif isinstance(part, ByBand):
            parts.append(wording_of(part.phrase))
        else:
            parts.append(part)
    return tuple(parts)


def told(phrases: Sequence[Phrase], bands: Sequence[int | None] = ()) -> str:
    """Phrases of one wording as one text. `bands` has the band of each, in a bank."""
    texts = []
    columns: Iterable[tuple[Any, ...]] = zip(*phrases, strict=True)
    for parts in columns:
        if isinstance(parts[0], Slot):
            texts.append(parts[0].words([part.value for part in parts]))
        elif isinstance(parts[0], ByBand):
            texts.append(_band_by_band([part.phrase for part in parts], bands))
        else:
            texts.append(parts[0])
    return "".join(texts)


def span(values: Iterable[float], digits: int = 6) -> str:
    """The one value, or the range from the least to the greatest."""
    return told([figure(*values, digits=digits)])


def listed(values: Iterable[float], most: int = 3, conjunction: str = "and") -> str:
    """The distinct values, or their range if they are many."""
    texts = dict.fromkeys(number(value, 7) for value in sorted(values))
    return series(texts, conjunction) if len(texts) <= most else between(map(float, texts), 7)


def between(values: Iterable[float], digits: int = 6) -> str:
    """A number or a range, to follow "from", "to" or "at"."""
    low, is_range, high = span(values, digits).partition(" to ")
    return f"between {low} and {high}" if is_range else low


def interval(low: float, high: float, digits: int) -> Phrase:
    """A band by its edges, either of which may become a range."""
    return slot((low, high, digits), _intervals)


def alternatives(lists: Iterable[Sequence[float]]) -> str:
    """Lists of frequencies, of which each filter had one."""
    return ", or at ".join(f"{numbers(hz)} Hz" for hz in sorted(set(map(tuple, lists))))


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _extremes(values: Sequence[tuple[tuple[float, str], ...]]) -> str:
    every = [value for own in values for value in own]
    (_, low), (_, high) = min(every), max(every)
    return low if low == high else f"{low} to {high}"


def _intervals(values: Sequence[tuple[float, float, int]]) -> str:
    lows, highs, digits = zip(*values, strict=True)
    text = f"{between(lows, digits[0])} to {between(highs, digits[0])}"
    return f"from {text}" if "between" in text else text


def _band_by_band(phrases: Sequence[Phrase], bands: Sequence[int | None]) -> str:
    if not 1 < len(set(bands)) <= _MOST_BANDS_LISTED:
        return told(phrases)
    texts = [
        told([phrase for phrase, own in zip(phrases, bands, strict=True) if own == band])
        for band in sorted(set(bands), key=lambda band: band or 0)
    ]
    if len(set(texts)) == 1:
        return texts[0]
    return series(text.replace(" and ", "/") for text in texts)
