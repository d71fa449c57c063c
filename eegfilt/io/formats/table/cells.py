"""What the cells of a table of samples hold: numbers, times and text."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.io.infer.vocabulary import is_infinite, is_no_number
from eegfilt.io.text.numerals import SPREADSHEET_ERROR, is_number

# Parts the texts of events that share a row.
BETWEEN_EVENTS = " | "
# Significant digits. A 24-bit sample has 8, and 15 give back any number that was typed.
FILTERED_DIGITS, COPIED_DIGITS = 12, 15
# How many cells are turned into text at a time.
CELLS_AT_ONCE = 2**17
# Each thread holds several megabytes of text, and more would mostly wait for Python's one lock.
MOST_THREADS = 4
# Gives some channels of the output from one sample up to another.
ReadOutput = Callable[[Sequence[int], int, int], Floats]

_FORMULA = re.compile(r"\s*[=+\-@]")
_MONTH = "(jan|feb|mar|march|apr|may|jun|jul|aug|sept?|oct|nov|dec)"
# What a spreadsheet turns into a date, a time or a number that is spelled otherwise.
_CONVERTED = re.compile(
    rf"\d{{1,4}}([-/:]\d{{1,4}}){{1,2}}|{_MONTH}[- ]?\d{{1,4}}|\d\d?[- ]?{_MONTH}|0\d+|\d+e\d+",
    re.IGNORECASE,
)


def without_formula(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would run it."""
    return "'" + text if _FORMULA.match(text) and not is_number(text) else text


def as_text(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would run it or convert it."""
    return "'" + text if _CONVERTED.fullmatch(text) else without_formula(text)


def from_text(text: str) -> str:
    """The reverse of `as_text`."""
    is_guarded = text.startswith("'") and (_FORMULA.match(text, 1) or _CONVERTED.fullmatch(text, 1))
    return text[1:] if is_guarded else text


def is_value(text: str) -> bool:
    """Whether it is a number, or a word that stands in for one."""
    return bool(text) and (is_number(text) or is_no_number(text) or is_infinite(text))


def is_comment(line: str) -> bool:
    line = line.lstrip(' "')
    is_error_mark = SPREADSHEET_ERROR.match(line) and line.strip("#")
    return line.startswith(("#", "%", "//", "```")) and not is_error_mark


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\0\xa0')


def is_filler(text: str) -> bool:
    """Whether it stands for "no event" in a column of markers."""
    return text in ("0", "0.0", "-") or is_no_number(text)


# --- Times that are written as dates, as times of day, or as counts from 1970.

_CLOCK = re.compile(r"(.*?)(\d{1,2}):(\d\d):(\d\d)(?:([.,:])(\d{1,9}))?(\D.{0,9})?", re.ASCII)
_ISO_DAY = re.compile(r"(\d{4})([-/])(\d\d)\2(\d\d)[T _]")
_DAY_S = 86400
_EPOCH = datetime(1970, 1, 1)


def epoch_unit_s(time: float) -> float | None:
    """The unit in which this is a Unix time between 2001 and 2065, if there is one."""
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 1e9 < time * unit < 3e9), None)


def is_time_of_day(text: str) -> bool:
    """Whether it is a time of day, with or without a date."""
    return len(text) < 50 and bool(_CLOCK.fullmatch(text))


def clock_seconds(texts: Sequence[str]) -> Floats:
    """Seconds since 1970 where the year comes first, else since midnight. NaN for no time."""
    seconds = np.full(len(texts), np.nan)
    for n, text in enumerate(texts):
        if found := _CLOCK.fullmatch(text[:50]):
            day, hours, minutes, whole, _, fraction, _ = found.groups("")
            within_day = int(hours) * 3600 + int(minutes) * 60 + float(f"{whole}.{fraction}")
            seconds[n] = _day_s(day) + within_day
    return seconds


def past_midnight(seconds: Floats, before: float) -> Floats:
    """Times of day that run on from `before` where a clock of 12 or 24 hours starts again."""
    half_day = _DAY_S / 2
    turns = np.round(np.minimum(np.diff(seconds, prepend=before), 0) / half_day)
    return np.asarray(seconds - half_day * np.cumsum(turns))


def later_clock(text: str, by_s: float) -> str:
    """A time of day that is somewhat later, spelled in the same way but to the microsecond."""
    found = _CLOCK.fullmatch(text[:50])
    if found is None:
        return text
    day, _, _, _, mark, _, rest = found.groups("")
    moment = _EPOCH + timedelta(seconds=float(clock_seconds([text])[0]) + by_s)
    if _day_s(day):
        day = moment.date().isoformat().replace("-", day[4]) + day[-1]
    return f"{day}{moment:%H:%M:%S}{mark or '.'}{moment:%f}{rest}"


@lru_cache(maxsize=16)
def _day_s(day: str) -> int:
    if (found := _ISO_DAY.fullmatch(day)) and "1900" < found[1] < "2200":
        with suppress(ValueError):
            return (date(int(found[1]), int(found[3]), int(found[4])) - _EPOCH.date()).days * _DAY_S
    return 0
