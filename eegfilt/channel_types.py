"""What a channel records, judged by its name and unit where the file does not say."""

from __future__ import annotations

import re
from functools import lru_cache

from eegfilt import units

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
              r"|uppt\d+|din ?\d+)$|trig(?!em)|\bmarkers?\b|\bevent ?mark|\bannotations?\b"),
    ("checksum", r"\bcrc ?\d*\b|checksum"),
    ("eog", r"eog|^(eeg )?(loc|roc)\b|^e[12] [am][12]$"),
    ("ecg", r"e[ck]g"),
    ("emg", r"emg|\bchin|\bleg\b|\b[lr]leg|submental|tibial"),
    ("resp", r"\bresp|flow|\bthor|\babd|\bchest|\bnasal|\bsnor|\bair\b|therm|\beffort|cannula"),
    ("bio", r"\bs[ap]o2|\bpleth?\b|\bpulse|\btemp(erature)? ?\d*\b|\bgsr|\beda\b|\bppg|^h ?r$"
            r"|heart|\box stat|co2\b"),
    ("misc", r"\bergo?\d*\b|\bpos(ition)?\b|\blight|\bsound|\bphotic|\bacc(el\w*)? ?[xyz\d]?\b"
             r"|\bgyro|\bpress|\bbatt|\bcounter|\btime ?stamps?\b|^time$|\bmisc|\baux"
             r"|^(pol )?dc ?\d+$"),
    ("seeg", r"^seeg"),
    ("ecog", r"^ecog"),
    ("meg", r"^meg"),
    ("eeg", rf"^(ref )?eeg|^({_ELECTRODE})\b"),
)  # fmt: skip


@lru_cache(maxsize=4096)
def infer_type(name: str, unit: str) -> str:
    words = re.sub(r"[\W_]+", " ", name.lower()).strip()
    for kind, pattern in _BY_NAME:
        if re.search(pattern, words):
            return kind
    return UNKNOWN if units.is_missing(unit) or units.in_si(unit) else "misc"


def is_data(kind: str) -> bool:
    return kind in BRAIN_TYPES or kind == UNKNOWN
