"""Turns a header that could be read into one that the strictest reader accepts.

Messages name the field, never its contents, which may identify a patient.
"""

from __future__ import annotations

from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any, TypeVar

from eegfilt import wording
from eegfilt.errors import Notices, OutputError
from eegfilt.formats.edf import dates
from eegfilt.formats.edf.fields import (
    ascii_labels,
    fit_number,
    has_other_script,
    loses_letters,
    to_ascii,
)
from eegfilt.formats.edf.header import SIGNAL_FIELDS, Header, Signal, Variant, annotation_signal
from eegfilt.model.units import in_si

T = TypeVar("T", Header, Signal)
_EARLIEST_YEAR = 1970
_FIELD_TITLES = {
    "physical_min": "physical range", "physical_max": "physical range",
    "digital_min": "digital range", "digital_max": "digital range",
    "date": "start date", "time": "start time",
}  # fmt: skip


def valid_header(header: Header, later_s: int, notices: Notices) -> Header:
    """The header in valid form, with a notice of each change.

    `later_s` moves the start, for a first record that begins whole seconds after it.
    """
    day, clock = _valid_start(header, later_s, notices)
    valid = _ascii(header, ("patient", "recording", "reserved"))
    valid = replace(valid, date=dates.short_date(day), time=dates.short_time(clock))
    if header.is_plus:
        valid = replace(
            valid, patient=_patient(valid.patient), recording=_recording(valid.recording, day)
        )
    _note_changes(header, valid, notices)
    _warn_of_other_scripts(header, notices)
    labels = ascii_labels([signal.label for signal in header.signals], SIGNAL_FIELDS["label"])
    signals = tuple(
        _signal(signal, label, header.variant, notices)
        for signal, label in zip(header.signals, labels, strict=True)
    )
    return replace(valid, signals=signals)


def _valid_start(header: Header, later_s: int, notices: Notices) -> tuple[date | None, time | None]:
    """The day and the time of the start, each None if it is unknown or cannot be written."""
    day, clock = dates.start_date(header), dates.start_time(header)
    if later_s:
        try:
            moved = datetime.combine(day or dates.UNKNOWN_DATE, clock or datetime.min.time())
            moved += timedelta(seconds=later_s)
        except OverflowError:
            day = clock = None
        else:
            day, clock = day and moved.date(), None if clock is None else moved.time()
    if day and day.year < _EARLIEST_YEAR and header.is_plus:
        notices.warn(
            "lost-in-conversion", "EDF+ cannot hold a start before 1970, so it is left unknown."
        )
        day = None
    if clock is None and dates.start_time(header) is None:
        notices.note(
            "header-repaired", "The start time was impossible; 00.00.00 stands for unknown."
        )
    if day is None and dates.short_start_date(header) is None:
        notices.note(
            "header-repaired", "The start date was impossible; 01.01.85 stands for unknown."
        )
    return day, clock


def _warn_of_other_scripts(header: Header, notices: Notices) -> None:
    """Warn of changed labels and units, which programs match, and of free text that is lost."""
    matched = {
        "labels": "".join(s.label for s in header.signals),
        "units": "".join(s.unit for s in header.signals if not in_si(s.unit)),
    }
    free = {
        "transducer fields": "".join(s.transducer for s in header.signals),
        "patient field": header.patient,
        "recording field": header.recording,
    }
    lost = [name for name, text in matched.items() if has_other_script(text)]
    lost += [name for name, text in free.items() if loses_letters(text)]
    if lost:
        notices.warn(
            "lost-in-conversion",
            f"A valid {header.variant.name} header holds only ASCII, so letters of other scripts "
            f"in its {wording.series(lost)} were romanised or replaced by _. FIF, BrainVision, "
            "EEGLAB and HDF5 keep labels in any script.",
        )


def _signal(signal: Signal, label: str, variant: Variant, notices: Notices) -> Signal:
    valid = _ascii(signal, ("transducer", "unit", "prefilter", "reserved"))
    if label != signal.label:
        valid = replace(valid, label=label)
    if signal.holds_annotations:
        blank = annotation_signal(variant, signal.samples_per_record)
        limits = (signal.physical_min, signal.physical_max) if signal.calibrated else ("-1", "1")
        valid = replace(
            blank,
            physical_min=limits[0],
            physical_max=limits[1],
            unit=valid.unit,
            reserved=valid.reserved,
        )
    else:
        valid = _with_valid_range(valid, variant)
        valid = valid if signal.unit.isascii() else replace(valid, unit=ascii_unit(signal.unit))
    _note_changes(signal, valid, notices)
    return valid


def ascii_unit(unit: str) -> str:
    voltages = (name for name in ("uV", "mV", "V") if in_si(name) == in_si(unit))
    return unit if unit.isascii() else next(voltages, to_ascii(unit))


def _with_valid_range(signal: Signal, variant: Variant) -> Signal:
    """The same line from stored to physical values, through points that the format allows."""
    if signal.digital_min > signal.digital_max:
        signal = replace(
            signal, digital_min=signal.digital_max, digital_max=signal.digital_min,
            physical_min=signal.physical_max, physical_max=signal.physical_min,
        )  # fmt: skip
    low, high = variant.digital_range
    if low <= signal.digital_min and signal.digital_max <= high:
        return signal
    exact = [signal.offset + signal.gain * stored for stored in (low, high)]
    ends = [fit_number(value) or "inf" for value in exact]
    error = max(abs(float(text) - value) for text, value in zip(ends, exact, strict=True))
    if error >= 1e-5 * abs(exact[1] - exact[0]):
        raise OutputError(
            f"The digital range of {signal.label} lies far outside what its samples can hold, and "
            "no valid header describes it. Write HDF5 or NPY instead, or repair the header."
        )
    return replace(
        signal, digital_min=low, digital_max=high, physical_min=ends[0], physical_max=ends[1]
    )


def _patient(text: str) -> str:
    """The patient field: code, sex, birth date and name, each X if unknown, then the rest."""
    words = text.split()
    if len(words) >= 4 and words[1].upper() in ("M", "F", "X"):
        born = dates.long_date(dates.parse_long_date(words[2]))
        if born != "X" or words[2].upper() == "X" or words[2].count("-") == 2:
            return _rejoined(text, [words[0], words[1].upper(), born, words[3]])
    return f"X X X X {text.strip()}".rstrip()


def _recording(text: str, day: date | None) -> str:
    """The recording field: the word Startdate, the date and three codes, then the rest."""
    words = text.split()
    if len(words) < 2 or words[0].lower() != "startdate":
        return f"Startdate {dates.long_date(day)} X X X {text.strip()}".rstrip()
    stated = "X" if words[1] == "X" else dates.long_date(day)
    return _rejoined(text, ["Startdate", stated, *[*words[2:], "X", "X", "X"][:3]])


def _rejoined(text: str, subfields: list[str]) -> str:
    rest = text.split(None, len(subfields))[len(subfields) :]
    rejoined = " ".join([*subfields, *rest])
    if text.startswith(" ".join(subfields) + " ") and len(text) <= 80:
        return text
    if len(" ".join(subfields)) > 80:
        return " ".join([*(subfield[:18] for subfield in subfields)])
    return rejoined


def _ascii(values: T, names: tuple[str, ...]) -> T:
    texts = {name: getattr(values, name) for name in names}
    plain: dict[str, Any] = {name: to_ascii(text).rstrip() for name, text in texts.items()}
    return values if plain == texts else replace(values, **plain)


def _note_changes(before: T, after: T, notices: Notices) -> None:
    if before is after:
        return
    owner = "A signal's" if isinstance(before, Signal) else "The"
    for name in before.__dataclass_fields__:
        if name != "calibrated" and getattr(before, name) != getattr(after, name):
            title = _FIELD_TITLES.get(name, name)
            notices.note("header-repaired", f"{owner} {title} field was rewritten in valid form.")
