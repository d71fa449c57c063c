"""The start of a recording, which an EDF+ header states twice."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date, datetime, time

from eegfilt.formats.edf.header import Header

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_THREE_NUMBERS = re.compile(r"\s*(\d\d?)\D+(\d\d?)\D+(\d\d?)\s*", re.ASCII)
_LONG_DATE = re.compile(r"(\d\d?)-([A-Z]{3})-(\d{4})", re.ASCII)
# What EDF+ puts in the date field when the date is not known.
UNKNOWN_DATE = date(1985, 1, 1)


def start_of(header: Header) -> datetime | None:
    day, clock = start_date(header), start_time(header)
    return None if day is None or clock is None else datetime.combine(day, clock)


def start_date(header: Header) -> date | None:
    stated, short = long_start_date(header), short_start_date(header)
    if header.is_plus and stated:
        return stated
    is_withheld = header.recording.split()[:2] == ["Startdate", "X"] and short == UNKNOWN_DATE
    return None if is_withheld else short or stated


def short_start_date(header: Header) -> date | None:
    if match := _THREE_NUMBERS.fullmatch(header.date):
        day, month, year = map(int, match.groups())
        with suppress(ValueError):
            return date(year + (1900 if year >= 85 else 2000), month, day)
    return None


def long_start_date(header: Header) -> date | None:
    words = header.recording.split()
    return parse_long_date(words[1]) if len(words) > 1 and words[0].lower() == "startdate" else None


def start_time(header: Header) -> time | None:
    if match := _THREE_NUMBERS.fullmatch(header.time):
        with suppress(ValueError):
            return time(int(match[1]), int(match[2]), int(match[3]))
    return None


def parse_long_date(text: str) -> date | None:
    if match := _LONG_DATE.fullmatch(text.upper()):
        with suppress(ValueError):
            return date(int(match[3]), _MONTHS.index(match[2]) + 1, int(match[1]))
    return None


def long_date(day: date | None) -> str:
    return "X" if day is None else f"{day.day:02}-{_MONTHS[day.month - 1]}-{day.year:04}"


def short_date(day: date | None) -> str:
    day = day or UNKNOWN_DATE
    return f"{day.day:02}.{day.month:02}.{day.year % 100:02}"


def short_time(clock: time | None) -> str:
    return f"{clock or time():%H.%M.%S}"
