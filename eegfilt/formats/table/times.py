"""Time columns: their names, their units, and times written as dates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np

from eegfilt.arrays import Floats

_UNITS = {
    1.0: r"s|secs?|seconds?",
    1e-3: r"ms|msecs?|millis(econds?)?",
    1e-6: r"[uµμ]s(ecs?)?|micros(econds?)?",
    1e-9: r"ns|nanos(econds?)?",
    60.0: r"mins?|minutes?",
}
_ANY_UNIT = "|".join(_UNITS.values())
_TIME_NAME = re.compile(
    r"((original|unix|lsl|device|system|host|local|elapsed|relative|sample|utc|epoch|eeg) ?)?"
    r"(t|ts|times?|time ?stamps?|date ?time|clock|elapsed|zeit|temps|tiempo|tempo|tijd)"
    rf"( ?(in )?(?P<unit>{_ANY_UNIT})| formatted| unix| utc| lsl| [\d ]+hz)?"
    r"|(?P<alone>ms|msec|secs?|seconds|millis(econds)?|micros(econds)?)"
)
_CLOCK = re.compile(r"(.*?)(\d{1,2}):(\d\d):(\d\d)(?:([.,:])(\d{1,9}))?(\D.{0,9})?", re.ASCII)
_ISO_DAY = re.compile(r"(\d{4})([-/])(\d\d)\2(\d\d)[T _]")
_DAY_S = 86400
_EPOCH = datetime(1970, 1, 1)


def words_of(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.lower()).strip()


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(words_of(name)))


def mentions_time(name: str) -> bool:
    """Whether a name such as RecordingTime or device_ms may be that of times."""
    return bool(re.search(r"time|stamp|clock|elapsed|\b(ms|us|secs?|seconds)\b", words_of(name)))


def unit_in_name(name: str) -> str:
    found = _TIME_NAME.fullmatch(words_of(name))
    return (found and (found["unit"] or found["alone"])) or ""


def seconds_in(unit: str) -> float | None:
    """How many seconds a unit of time is; None for any other word."""
    return next((s for s, words in _UNITS.items() if re.fullmatch(words, unit.lower())), None)


def epoch_unit_s(time: float) -> float | None:
    """The unit in which this is a Unix time between 2001 and 2065, if there is one."""
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 1e9 < time * unit < 3e9), None)


def is_clock(text: str) -> bool:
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
