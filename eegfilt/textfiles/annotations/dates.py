"""Dates in an annotation table, as seconds from a recording's first sample."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone

from eegfilt.errors import Notices
from eegfilt.textfiles.decoding import TextFile

# MNE counts from here when its annotations have no date.
_EPOCH = datetime(1970, 1, 1)
_LONGEST_RECORDING = timedelta(days=60)
_DATE = re.compile(
    r"([0-9]{4})[-/]([0-9]{1,2})[-/]([0-9]{1,2})"
    r"(?:[T ]([0-9]{1,2}):([0-9]{2}):([0-9]{2})(?:[.,]([0-9]{1,12}))?)?"
    r" ?(?:(Z|UTC)|([+-])([0-9]{2}):?([0-9]{2}))?"
)
_LOCAL_DATE = re.compile(r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.](?:[0-9]{4}|[0-9]{2})(?![0-9])")
_ORIG_TIME = re.compile(r'^"?# *orig_time *:(.*)', re.MULTILINE | re.IGNORECASE)
_IN_SECONDS = "Give the onsets in seconds from the first sample."


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell) or _LOCAL_DATE.match(cell))


class Calendar:
    """Turns a table's dates into seconds from the first sample.

    Dates are kept out of its messages, since they can identify a patient.
    """

    def __init__(self, file: TextFile, start: datetime | None, notices: Notices) -> None:
        self._file, self._notices = file, notices
        self._start_has_zone = bool(start and start.tzinfo)
        if start and start.tzinfo:
            start = start.astimezone(timezone.utc).replace(tzinfo=None)
        self._start = start

    def onset(self, line: int, cell: str) -> tuple[float, int]:
        """The seconds from the first sample, and how many decimals the date has."""
        moment, decimals = self._moment(line, cell)
        return (moment - self._origin(line, moment)).total_seconds(), decimals

    def shift_s(self) -> float:
        """From the first sample to the `orig_time` that MNE's onsets count from."""
        text = self._file.text
        stated = {found[1].strip(' \t,;"'): found for found in _ORIG_TIME.finditer(text)}
        if not stated:
            return 0.0
        cell, found = stated.popitem()
        line = text.count("\n", 0, found.start()) + 1
        if stated:
            raise self._file.error_at(line, "gives a second orig_time. Keep one recording's rows.")
        if cell.lower() in ("", "none", "n/a"):
            return 0.0
        moment = self._moment(line, cell)[0]
        if self._start is None:
            self._notices.warn(
                "annotation-origin",
                f"The {self._file.name} counts from a date, and the recording has none, so its "
                "onsets were counted from the first sample. If that is right, delete its "
                "orig_time line.",
            )
            return 0.0
        return (moment - self._origin(line, moment)).total_seconds()

    def _origin(self, line: int, moment: datetime) -> datetime:
        for origin in filter(None, (self._start, _EPOCH)):
            if abs(moment - origin) < _LONGEST_RECORDING:
                return origin
        if self._start is None:
            raise self._file.error_at(
                line, f"has a date, but the recording has no start date. {_IN_SECONDS}"
            )
        raise self._file.error_at(
            line,
            f"has a date more than {_LONGEST_RECORDING.days} days from the recording's start, so "
            f"one was anonymised or they do not belong together. {_IN_SECONDS}",
        )

    def _moment(self, line: int, cell: str) -> tuple[datetime, int]:
        found = _DATE.fullmatch(cell)
        if found is None:
            doubt = (
                "whose day and month could be either way round, and which a spreadsheet may have "
                "rounded"
                if _LOCAL_DATE.match(cell)
                else "that is incomplete or in an unknown form"
            )
            raise self._file.error_at(
                line, f"has a date {doubt}. Write it like 2024-01-31 13:05:09.250, or use seconds."
            )
        *parts, fraction, _, sign, hours, minutes = found.groups("")
        zone = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
        if zone and not self._start_has_zone:
            raise self._file.error_at(
                line, f"has a time zone, but the recording's start has none. {_IN_SECONDS}"
            )
        year, month, day, hour, minute, second = (int(part or 0) for part in parts)
        try:
            moment = datetime(year, month, day, hour, minute, second)
            moment += timedelta(seconds=float(f"0.{fraction}")) + (zone if sign == "-" else -zone)
        except (ValueError, OverflowError):
            raise self._file.error_at(line, "has a date that does not exist. Correct it.") from None
        return moment, min(len(fraction), 6)
