"""The prefilter field, in its usual form: HP:0.1Hz LP:75Hz N:50Hz."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from functools import lru_cache

from eegfilt.formats.edf.fields import plain
from eegfilt.formats.edf.header import SIGNAL_FIELDS
from eegfilt.formats.requests import HeaderCutoffs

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
