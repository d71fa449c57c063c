"""The header of an EDF or BDF file, and what its text fields mean."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time
from decimal import ROUND_HALF_EVEN, Decimal
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate

from eegfilt.frozen import frozen
from eegfilt.io.requests import HeaderCutoffs

NUMBER_WIDTH = 8
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")
_SPELLED = str.maketrans(
    {"µ": "u", "μ": "u", "°": "deg", "Ω": "Ohm", "ß": "ss", "ø": "o", "Ø": "O", "æ": "ae",
     "Æ": "AE", "ł": "l", "Ł": "L", "–": "-", "−": "-"}
)  # fmt: skip
# U+0430 to U+044F, in the order of the alphabet.
_CYRILLIC = "a b v g d e zh z i y k l m n o p r s t u f kh ts ch sh shch ' y ' e yu ya"
_ROMANISED = {
    first + place: spell(letters)
    for first, spell in ((0x410, str.capitalize), (0x430, str.lower))
    for place, letters in enumerate(_CYRILLIC.split())
}


def to_ascii(text: str) -> str:
    """Text as a header may hold it: without accents, romanised, or else as underscores."""
    if text.isascii() and text.isprintable():
        return text
    letters = _without_accents(text).translate(_ROMANISED)
    return "".join(" " if not c.isprintable() else c if c.isascii() else "_" for c in letters)


def has_other_script(text: str) -> bool:
    """Whether `to_ascii` changes more than accents and signs."""
    letters = "" if text.isascii() else _without_accents(text)
    return any(c.isalpha() and c > "\u024f" for c in letters)


def loses_letters(text: str) -> bool:
    """Whether `to_ascii` has letters that it cannot even romanise."""
    return has_other_script(text) and has_other_script(_without_accents(text).translate(_ROMANISED))


def ascii_labels(names: Sequence[str], width: int) -> list[str]:
    """Labels of at most `width` characters, numbered where different names would become alike."""
    labels = [to_ascii(name)[:width].rstrip() for name in names]
    sharing = Counter(label for label, _ in set(zip(labels, names, strict=True)))
    return [
        f"{label[: width - len(str(index)) - 1]}-{index}"
        if sharing[label] > 1 and label != name
        else label
        for index, (label, name) in enumerate(zip(labels, names, strict=True))
    ]


def _without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    return "".join(c for c in letters if not unicodedata.combining(c))


@lru_cache(maxsize=4096)
def clean_number(text: str) -> str | None:
    """A field's number without padding and with a decimal point; None if it is no number."""
    text = text.strip(" \0\t").replace(",", ".")
    return text if _NUMBER.fullmatch(text) else None


@lru_cache(maxsize=4096)
def parse_integer(text: str) -> int | None:
    cleaned = clean_number(text)
    if cleaned is None or Decimal(cleaned) != int(Decimal(cleaned)):
        return None
    return int(Decimal(cleaned))


def plain(value: Decimal) -> str:
    """A number as text, without an exponent or needless zeros."""
    text = f"{value:f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return "0" if text == "-0" else text


@lru_cache(maxsize=4096)
def fit_number(value: float | Decimal, rounding: str = ROUND_HALF_EVEN) -> str | None:
    """A number with as many digits as a field holds; None if even its whole part is too long."""
    if not abs(value) < 10**NUMBER_WIDTH:
        return None
    exact = value if isinstance(value, Decimal) else Decimal(repr(float(value)))
    texts = (plain(exact.quantize(Decimal(10) ** -places, rounding)) for places in range(6, -1, -1))
    return next((text for text in texts if len(text) <= NUMBER_WIDTH), None)


# --- The header as values, and its bytes.

BLOCK = 256
MAIN_FIELDS = {
    "version": 8, "patient": 80, "recording": 80, "date": 8, "time": 8, "header_bytes": 8,
    "reserved": 44, "n_records": 8, "duration": 8, "n_signals": 4,
}  # fmt: skip
SIGNAL_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8,
    "digital_min": 8, "digital_max": 8, "prefilter": 80, "samples_per_record": 8, "reserved": 32,
}  # fmt: skip
MAX_SIGNALS = 9999
MAX_RECORDS = 99_999_999
# EDFlib, and so pyedflib and EDFbrowser, refuse longer records.
MAX_RECORD_BYTES = 10 * 2**20


@frozen
class Variant:
    """What sets EDF and BDF apart."""

    name: str
    version: bytes
    sample_bytes: int

    @property
    def digital_range(self) -> tuple[int, int]:
        half = 1 << (8 * self.sample_bytes - 1)
        return -half, half - 1

    @property
    def annotation_label(self) -> str:
        return f"{self.name} Annotations"


EDF = Variant("EDF", b"0       ", 2)
BDF = Variant("BDF", b"\xffBIOSEMI", 3)


@frozen
class SignalHeader:
    """One signal's entry in the header.

    The physical limits stay text, because the text is what every reader scales by.
    """

    label: str
    samples_per_record: int
    unit: str = ""
    physical_min: str = "-1"
    physical_max: str = "1"
    digital_min: int = -1
    digital_max: int = 1
    transducer: str = ""
    prefilter: str = ""
    reserved: str = ""
    calibrated: bool = True

    @property
    def holds_annotations(self) -> bool:
        return self.label.strip().lower() in ("edf annotations", "bdf annotations")

    @cached_property
    def gain(self) -> float:
        span = float(self.physical_max) - float(self.physical_min)
        return span / (self.digital_max - self.digital_min)

    @cached_property
    def offset(self) -> float:
        return float(self.physical_min) - self.gain * self.digital_min


@frozen
class Header:
    """The header of a file, with its signals' entries."""

    variant: Variant
    patient: str
    recording: str
    date: str
    time: str
    reserved: str
    n_records: int
    duration: str
    signals: tuple[SignalHeader, ...]

    @property
    def size(self) -> int:
        return BLOCK * (len(self.signals) + 1)

    @property
    def is_plus(self) -> bool:
        return self.reserved.strip().upper()[:4] in ("EDF+", "BDF+")

    @cached_property
    def duration_s(self) -> Fraction:
        return Fraction(Decimal(self.duration))

    @cached_property
    def byte_offsets(self) -> list[int]:
        """The offset of each signal within a record, and last that of the record's end."""
        sizes = (signal.samples_per_record * self.variant.sample_bytes for signal in self.signals)
        return list(accumulate(sizes, initial=0))

    @property
    def record_bytes(self) -> int:
        return self.byte_offsets[-1]

    def to_bytes(self) -> bytes:
        derived = {"header_bytes": self.size, "n_signals": len(self.signals)}
        main = [
            _field(derived[name] if name in derived else getattr(self, name), width)
            for name, width in MAIN_FIELDS.items()
            if name != "version"
        ]
        per_signal = [
            _field(getattr(signal, name), width)
            for name, width in SIGNAL_FIELDS.items()
            for signal in self.signals
        ]
        return self.variant.version + "".join(main + per_signal).encode("ascii")


def annotation_signal(variant: Variant, samples_per_record: int) -> SignalHeader:
    low, high = variant.digital_range
    return SignalHeader(
        variant.annotation_label, samples_per_record, digital_min=low, digital_max=high
    )


def _field(value: object, width: int) -> str:
    return str(value)[:width].ljust(width)


# --- The start of a recording, which an EDF+ header states twice.

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_THREE_NUMBERS = re.compile(r"\s*(\d\d?)\D+(\d\d?)\D+(\d\d?)\s*", re.ASCII)
_LONG_DATE = re.compile(r"(\d\d?)-([A-Z]{3})-(\d{4})", re.ASCII)
# What EDF+ puts in the date field when the date is not known.
UNKNOWN_DATE = date(1985, 1, 1)


# How the day reads on which a clock starts that was never set: 1 January 1970.
_UNSET_CLOCK = date(2070, 1, 1)


def start_of(header: Header) -> datetime | None:
    day, clock = start_date(header), start_time(header)
    return None if day is None or clock is None else datetime.combine(day, clock)


def start_date(header: Header) -> date | None:
    stated, short = long_start_date(header), short_start_date(header)
    if stated and (header.is_plus or (short and short_date(stated) == short_date(short))):
        return stated
    if short == _UNSET_CLOCK:
        return None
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


# --- The prefilter field, in its usual form: HP:0.1Hz LP:75Hz N:50Hz.

_WIDTH = SIGNAL_FIELDS["prefilter"]
_SAYS_NOTHING = {"no filtering", "none", "nan", "n/a", "unknown", "unfiltered"}
_CUTOFF = r"\b{kind} ?[:=] *(\d+(?:[.,]\d*)?|\.\d+) ?(k?Hz|k\b|s\b)?"


@lru_cache(maxsize=4096)
def stated_filters(field: str) -> tuple[float | None, float | None, tuple[float, ...]]:
    """The strongest high-pass and low-pass that a field states, and its notches."""
    highpass = max(_cutoffs(field, "HP"), default=None)
    lowpass = min(_cutoffs(field, "LP"), default=None)
    if highpass and lowpass and highpass >= lowpass:
        # Some recorders swap the two, and a file cannot show which was meant.
        highpass = lowpass = None
    return highpass, lowpass, tuple(dict.fromkeys(_cutoffs(field, "N(?:otch|F)?")))


@lru_cache(maxsize=4096)
def with_filter(field: str, cutoffs: HeaderCutoffs) -> tuple[str, bool]:
    """The field with the filter added, and whether all that it said before is still there.

    MNE believes the last HP and LP, so a cutoff weaker than an earlier one goes in front.
    """
    earlier = "" if field.strip().lower() in _SAYS_NOTHING else field.strip()
    weaker: list[str] = []
    stronger: list[str] = []
    strongest: list[str] = []
    for kind, hz, pick in (("HP", cutoffs.highpass_hz, max), ("LP", cutoffs.lowpass_hz, min)):
        known = [*_cutoffs(earlier, kind), *([hz] if hz else [])]
        strongest += [f"{kind}:{_hertz(pick(known))}Hz"] if known else []
        if hz:
            (stronger if hz == pick(known) else weaker).append(f"{kind}:{_hertz(hz)}Hz")
    stops = _stop_terms(cutoffs)
    whole = " ".join(filter(None, [*weaker, earlier, *stronger, *stops]))
    if len(whole) <= _WIDTH:
        return whole, True
    rest = re.sub(_CUTOFF.format(kind="[HL]P"), "", earlier, flags=re.IGNORECASE).split()
    terms = [*strongest, *stops, *rest]
    while len(" ".join(terms)) > _WIDTH:
        terms.pop()
    return " ".join(terms), False


def _cutoffs(field: str, kind: str) -> list[float]:
    found = re.findall(_CUTOFF.format(kind=kind), field, re.IGNORECASE)
    values = [_in_hertz(float(text.replace(",", ".")), unit.lower()) for text, unit in found]
    for low, high in re.findall(r"\bBP: ?(\d+\.?\d*) ?- ?(\d+\.?\d*)", field):
        values.append(float({"HP": low, "LP": high}.get(kind, 0)))
    return [hz for hz in values if hz > 0]


def _in_hertz(value: float, unit: str) -> float:
    """A cutoff in Hz. One in seconds is a time constant."""
    if unit == "s" and value:
        return 1 / (2 * math.pi * value)
    return 1000 * value if unit.startswith("k") else value


def _stop_terms(cutoffs: HeaderCutoffs) -> list[str]:
    terms = [f"N:{_hertz(hz)}Hz" for hz in cutoffs.notch_hz]
    if len(terms) > 3:
        terms = [*terms[:2], f"(+{len(terms) - 2}_notches)"]
    if cutoffs.bandstop_hz:
        terms.append(f"BS:{'-'.join(map(_hertz, cutoffs.bandstop_hz))}Hz")
    return terms


def _hertz(hz: float) -> str:
    return plain(Decimal(f"{hz:.6g}"))
