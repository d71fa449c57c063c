"""What a channel records, and in which unit: one rule for every format."""

from __future__ import annotations

import re
from functools import lru_cache

from eegfilt.io.infer.vocabulary import words_of
from eegfilt.io.model.recording import Channel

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


def is_no_unit(unit: str) -> bool:
    return unit.strip().lower() in _NO_UNIT


def factor_between(unit: str, other: str) -> float:
    """What turns values in `unit` into values in `other`; 1 where they are not comparable."""
    source, target = in_si(unit), in_si(other)
    if source is None or target is None or source[1] != target[1]:
        return 1.0
    return source[0] / target[0]


# --- What a channel records: one rule for every format.

UNKNOWN = "unknown"
TRIGGER = "stim"
MEG_TYPES = frozenset({"mag", "grad", "meg", "ref_meg"})
FNIRS_TYPES = frozenset(
    {"hbo", "hbr", "fnirs_cw_amplitude", "fnirs_fd_ac_amplitude", "fnirs_fd_phase", "fnirs_od"}
    | {"fnirs_td_gated_amplitude", "fnirs_td_moments_intensity"}
    | {"fnirs_td_moments_mean", "fnirs_td_moments_variance"}
)
BRAIN_TYPES = MEG_TYPES | FNIRS_TYPES | {"eeg", "seeg", "ecog", "dbs", "csd"}
_OTHER_TYPES = frozenset(
    {TRIGGER, "eog", "ecg", "emg", "resp", "bio", "misc", "checksum", "temperature", "gsr"}
    | {"chpi", "exci", "ias", "syst", "dipole", "gof", "eyegaze", "pupil"}
)
# What EDF+, BIDS, EEGLAB, FieldTrip and XDF call these types. Matched in lower case.
_SYNONYMS = {
    TRIGGER: r"trig(gers?)?|events?|markers?|status|stimulus",
    "eog": r"[hv]eog",
    "ecg": r"ekg",
    "resp": r"respiration",
    "bio": r"s[ap]o2|ppg",
    "gsr": r"eda",
    "mag": r"megmag",
    "grad": r"meg(grad(axial|planar)?|planar|axial)",
    "ref_meg": r"(meg)?ref(mag|grad(axial|planar)?|planar)|megref",
    "seeg": r"ieeg|lfp",
    "fnirs_cw_amplitude": r"f?nirs(cwamplitude)?",
    "fnirs_od": r"nirscwopticaldensity",
    "hbo": r"nirscwhbo",
    "hbr": r"nirscwhbr",
}
_NO_STATEMENT = frozenset({"", UNKNOWN, "n/a", "na", "none", "?", "[]"})
# Words that give the type when they open a label. "EEG" is not among them, since many recorders
# put it before every input, as in "EEG EKG1-REF".
_TYPE_WORD = re.compile(
    r"(seeg|ecog|dbs|meg|eog|ecg|ekg|emg|resp|sao2|bio|misc|stim|event) +\S", re.IGNORECASE
)

# The 10-5 system, the mastoids, and the numbering of BioSemi's and EGI's caps.
_ELECTRODE = (
    r"(fp|afp?|aff|f|ffc|fft|ftt?|fcc?|t|ttp|c|ccp|tpp?|cpp?|p|ppo|poo?|oi?|i)(z|\d{1,2})h?"
    r"|m[12]|cb[12]|[a-h]\d{1,3}"
)
# The first match wins. A name is matched in lower case, with its punctuation turned into spaces.
_BY_NAME = (
    (TRIGGER, r"^(status|sti ?\d+|stim( ?\d*| channel)|events?( ?\d*)|dig .*|ttl ?\d*|mk|mkr ?\d*"
              r"|uppt\d+|din ?\d+|trg ?\d*|sync ?\d*)$|\bd?trig(?!em)|trigger|\bmarker"
              r"|\bevent ?mark|markers?\b|\bannotations?\b"),
    ("checksum", r"\bcrc ?\d*\b|checksum"),
    ("eog", r"eog|\b[vh]eo[udlr]?\b|\beyes?\b|^(eeg )?(loc|roc)(\b|[am][12]$)"
            r"|^(eeg )?e[12] ?[am][12]$|эог|眼[电電]"),
    ("ecg", r"e[ck]g|экг|心[电電]"),
    ("emg", r"emg|\b[lrc]?chin|\b[lr]?legs?[lr\d]?\b|submental|\btib(ial|[lr]?\b)|^[lr]at$"
            r"|эмг|[肌筋][电電]"),
    ("resp", r"\bresp(?!ons)|flow|\bthor|\babd|\bchest|\bnasal|\bsnor|\bair\b|therm|\beffort"
             r"|cannula|\bptaf\b|\bcpap\b|\bribcage"),
    ("bio", r"\bs[ap]o2|\bplet(h|\b)|\bpuls|\btemperature|\bgsr|\beda\b|\bppg|heart|\box stat"
            r"|\b(et|tc|p|pet|tcp)?co2|^(h ?r|pr|ibi|osat|beat)$|^temp( [a-z]+)?$"),
    ("misc", r"\bergo?\d*\b|\b(body)?pos(ition)?\b|\blight|\bsound|\bphotic|\bphotodiode"
             r"|\baccel|\bacc ?[xyz]\b|\bgyro|\bpress|\bbatt|\bcounter|\btime ?stamps?\b|\bmisc"
             r"|\baux|hypnogram|quality|impedance|pupil|\bgaze|^cq |^interpolated$|\brespons"
             r"|^(sleep ?)?stag(es?|ing)$|^(sample|packet|frame) ?(count|index|number)$"
             r"|^(time|bursts|suppr|(pol )?dc ?\d+( dc)?)$"),
    ("seeg", r"^seeg"),
    ("ecog", r"^ecog"),
    ("meg", r"^meg"),
    ("eeg", rf"^(ref )?eeg|^({_ELECTRODE})\b|^(ээг|[脑腦]电|脳波)"),
)  # fmt: skip
# In volts these are contacts in the temporal lobe and the anterior cingulate.
_SENSOR_UNLESS_IN_VOLTS = r"\b(temp|acc) ?\d+\b"
_NEVER_A_SIGNALS_UNIT = r"%|ohm|ω"


@lru_cache(maxsize=4096)
def classify(name: str, unit: str, stated: str | None = None) -> str:
    """A channel's type: the one that the file states, else its label's, else by name and unit.

    A stated type that is not known here is "misc". A library's default is no statement.
    """
    if stated and is_statement(stated):
        return known_type(stated) or "misc"
    words = words_of(name)
    opening = _TYPE_WORD.match(name.strip())
    by_name = (kind for kind, pattern in _BY_NAME if re.search(pattern, words))
    kind = (opening and known_type(opening[1])) or next(by_name, UNKNOWN)
    if kind != UNKNOWN or in_si(unit):
        is_reading_of_electrode = is_data(kind) and re.search(_NEVER_A_SIGNALS_UNIT, unit.lower())
        return "misc" if is_reading_of_electrode else kind
    is_sensor = not is_no_unit(unit) or re.search(_SENSOR_UNLESS_IN_VOLTS, words)
    return "misc" if is_sensor else UNKNOWN


def is_statement(stated: str | None) -> bool:
    """Whether a file's type field says anything."""
    return (stated or "").strip().lower() not in _NO_STATEMENT


def known_type(word: str) -> str | None:
    """The type that a file means by this word, or None if it is not known here."""
    word = word.strip().lower()
    if word in BRAIN_TYPES or word in _OTHER_TYPES:
        return word
    return next((kind for kind, words in _SYNONYMS.items() if re.fullmatch(words, word)), None)


def is_data(kind: str) -> bool:
    return kind in BRAIN_TYPES or kind == UNKNOWN


def is_guess(channel: Channel) -> bool:
    """Whether it counts as data only because nothing says what it is."""
    if channel.kind_is_stated or not is_data(channel.kind):
        return False
    return classify(channel.name, channel.unit) == UNKNOWN
