"""What a channel records, judged by its name and unit where the file does not say."""

from __future__ import annotations

import re
from functools import lru_cache

from eegfilt.model import units

UNKNOWN = "unknown"
TRIGGER = "stim"
MEG_TYPES = frozenset({"mag", "grad", "meg", "ref_meg"})
FNIRS_TYPES = frozenset(
    {"hbo", "hbr", "fnirs_cw_amplitude", "fnirs_fd_ac_amplitude", "fnirs_fd_phase", "fnirs_od"}
)
BRAIN_TYPES = MEG_TYPES | FNIRS_TYPES | {"eeg", "seeg", "ecog", "dbs", "csd"}

# The 10-5 system, the mastoids, and the numbering of BioSemi's and EGI's caps.
_ELECTRODE = (
    r"(fp|afp?|aff|f|ffc|fft|ftt?|fcc?|t|ttp|c|ccp|tpp?|cpp?|p|ppo|poo?|oi?|i)(z|\d{1,2})h?"
    r"|m[12]|cb[12]|[a-h]\d{1,3}"
)
# The first match wins. A name is matched in lower case, with its punctuation turned into spaces.
_BY_NAME = (
    (TRIGGER, r"^(status|sti ?\d+|stim( ?\d*| channel)|events?( ?\d*)|dig .*|ttl ?\d*|mk|mkr ?\d*"
              r"|uppt\d+|din ?\d+|trg ?\d*|sync ?\d*)$|\bd?trig(?!em)|trigger|\bmarker"
              r"|\bevent ?mark|\bannotations?\b"),
    ("checksum", r"\bcrc ?\d*\b|checksum"),
    ("eog", r"eog|\b[vh]eo[udlr]?\b|\beyes?\b|^(eeg )?(loc|roc)(\b|[am][12]$)"
            r"|^(eeg )?e[12] ?[am][12]$"),
    ("ecg", r"e[ck]g"),
    ("emg", r"emg|\b[lrc]?chin|\b[lr]?legs?[lr\d]?\b|submental|\btib(ial|[lr]?\b)|^[lr]at$"),
    ("resp", r"\bresp|flow|\bthor|\babd|\bchest|\bnasal|\bsnor|\bair\b|therm|\beffort|cannula"
             r"|\bptaf\b|\bcpap\b|\bribcage"),
    ("bio", r"\bs[ap]o2|\bpleth?\b|\bpuls|\btemperature|\bgsr|\beda\b|\bppg|heart|\box stat"
            r"|co2\b|^(h ?r|pr|ibi|osat|beat)$|^temp( [a-z]+)?$"),
    ("misc", r"\bergo?\d*\b|\b(body)?pos(ition)?\b|\blight|\bsound|\bphotic|\bphotodiode"
             r"|\baccel|\bacc ?[xyz]\b|\bgyro|\bpress|\bbatt|\bcounter|\btime ?stamps?\b|\bmisc"
             r"|\baux|hypnogram|quality|impedance|^(time|bursts|suppr|(pol )?dc ?\d+)$"),
    ("seeg", r"^seeg"),
    ("ecog", r"^ecog"),
    ("meg", r"^meg"),
    ("eeg", rf"^(ref )?eeg|^({_ELECTRODE})\b"),
)  # fmt: skip
# In volts these are contacts in the temporal lobe and the anterior cingulate.
_SENSOR_UNLESS_IN_VOLTS = r"\b(temp|acc) ?\d+\b"
_NEVER_A_SIGNALS_UNIT = r"%|ohm|ω"


@lru_cache(maxsize=4096)
def infer_type(name: str, unit: str) -> str:
    words = re.sub(r"[\W_]+", " ", name.lower()).strip()
    kind = next((kind for kind, pattern in _BY_NAME if re.search(pattern, words)), UNKNOWN)
    if kind != UNKNOWN or units.in_si(unit):
        is_reading_of_electrode = is_data(kind) and re.search(_NEVER_A_SIGNALS_UNIT, unit.lower())
        return "misc" if is_reading_of_electrode else kind
    is_sensor = not units.is_missing(unit) or re.search(_SENSOR_UNLESS_IN_VOLTS, words)
    return "misc" if is_sensor else UNKNOWN


def is_data(kind: str) -> bool:
    return kind in BRAIN_TYPES or kind == UNKNOWN
