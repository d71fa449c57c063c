"""Times that are written as dates, as times of day, or as counts from 1970."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np

from eegfilt.arrays import Floats

_CLOCK = re.compile(r"(.*?)(\d{1,2}):(\d\d):(\d\d)(?:([.,:])(\d{1,9}))?(\D.{0,9})?", re.ASCII)
_ISO_DAY = re.compile(r"(\d{4})([-/])(\d\d)\2(\d\d)[T _]")
_DAY_S = 86400
_EPOCH = datetime(1970, 1, 1)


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
