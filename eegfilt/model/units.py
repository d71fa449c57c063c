"""Physical units as headers spell them."""

from __future__ import annotations

import re
from functools import lru_cache

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_SPELLED_OUT = {"milli": "m", "micro": "u", "nano": "n", "pico": "p", "femto": "f"}
_IN_OTHER_SCRIPTS = {"мкв": "uv", "мв": "mv", "в": "v", "微伏": "uv", "毫伏": "mv", "伏": "v"}
_LENGTHS = {"": 1.0, "/m": 1.0, "/cm": 1e2, "/mm": 1e3}
_UNIT = re.compile(r"([kmunpf]?)(v|t)(/[cm]?m)?")
_NO_UNIT = {"", "n/a", "na", "none", "unknown", "a.u.", "au", "-", "?"}


@lru_cache(maxsize=4096)
def in_si(unit: str) -> tuple[float, str] | None:
    """A unit's size and its SI unit, such as (1e-6, "V") for "uV".

    None for anything but volts, tesla and tesla per length.
    """
    text = re.sub(r"[ .]", "", unit.lower())
    # Whatever code page a micro sign was written in, it is the only prefix outside ASCII.
    text = re.sub(r"^([^\x00-\x7f]+|mu|mc)(?=[vt])", "u", _IN_OTHER_SCRIPTS.get(text, text))
    for word, letter in _SPELLED_OUT.items():
        text = text.replace(word, letter)
    match = _UNIT.fullmatch(re.sub(r"volts?", "v", re.sub(r"teslas?", "t", text)))
    if match is None:
        return None
    prefix, base, length = match.groups("")
    return _PREFIXES[prefix] * _LENGTHS[length], base.upper() + ("/m" if length else "")


def is_missing(unit: str) -> bool:
    return unit.strip().lower() in _NO_UNIT


def factor_between(unit: str, other: str) -> float:
    """What turns values in `unit` into values in `other`; 1 where they are not comparable."""
    source, target = in_si(unit), in_si(other)
    if source is None or target is None or source[1] != target[1]:
        return 1.0
    return source[0] / target[0]
