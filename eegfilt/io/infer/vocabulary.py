"""The words that files use for missing numbers, units of time, rates and times, for all formats."""

from __future__ import annotations

import re

# What programs write for a missing number, in lower case.
_NO_NUMBER = frozenset(("", "nan", "+nan", "-nan", "na", "n/a", "<na>", "null", "none"))
# With what people type, which among samples would more likely be damage.
TYPED_NO_NUMBER = _NO_NUMBER | {"#n/a", "n.a.", "-", "–", "\u2014"}
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)

# The spellings of the units of time, by how many of each make a second.
_SPELLINGS = {
    1.0: "s sec secs second seconds",
    1e3: "ms msec msecs millis millisecond milliseconds",
    1e6: "us µs μs usec µsec μsec usecs µsecs μsecs micros microsecond microseconds",
    1e9: "ns nanos nanosecond nanoseconds",
    1 / 60: "min mins minute minutes",
    1 / 3600: "h hours",
}
TIME_UNITS = {
    word: per_second for per_second, words in _SPELLINGS.items() for word in words.split()
}
_ANY_UNIT = "|".join(TIME_UNITS)
# The words of a time column's name.
_TIME_NAME = re.compile(
    r"((original|unix|lsl|device|system|host|local|elapsed|relative|sample|utc|epoch|eeg) ?)?"
    r"(t|ts|times?|time ?stamps?|date ?time|clock|elapsed|zeit|temps|tiempo|tempo|tijd)"
    rf"( ?(in )?(?P<unit>{_ANY_UNIT})| formatted| unix| utc| lsl| [\d ]+hz)?"
    r"|(?P<alone>ms|msec|secs?|seconds|millis(econds)?|micros(econds)?)"
)

# The folded names under which arrays and attributes describe a recording.
RATE = re.compile(r"(sfreq|fs|srate|fsample|sampl(e|ing)(rate|freq|frequency))(hz)?")
CHANNEL_NAMES = re.compile(r"(ch|chan|channel|electrode)(names?|labels?)|channels|electrodes")
OTHER_NAMES = re.compile(r"labels?|names|columns")
UNITS = re.compile(r"(ch|chan|channel|physical|data)?units?")
START = re.compile(r"start(time|date|datetime)?|measdate")
TYPES = re.compile(r"(ch|chan|channel)types?")
TIMES = re.compile(
    r"t|ts|(sample|lsl|unix|eeg)?time(s|stamps?|vec(tor)?|axis|points)?(s|sec|seconds|ms|us|ns)?"
)
DESCRIPTION = re.compile(
    "|".join(p.pattern for p in (RATE, CHANNEL_NAMES, OTHER_NAMES, UNITS, TYPES, START, TIMES))
)


def words_of(name: str) -> str:
    """A name in lower case, with one blank wherever it has punctuation."""
    return re.sub(r"[\W_]+", " ", name.lower()).strip()


def folded(name: str) -> str:
    """A name without case or punctuation, so that sample_rate and sampleRate are one."""
    return words_of(name).replace(" ", "")


def is_no_number(text: str) -> bool:
    """Whether it is what a program writes where a number is missing."""
    return text.lower() in _NO_NUMBER


def is_infinite(text: str) -> bool:
    return bool(_INFINITE.fullmatch(text))


def seconds_in(unit: str) -> float | None:
    """How many seconds a unit of time is; None for any other word."""
    per_second = TIME_UNITS.get(unit.lower())
    return per_second and 1 / per_second


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(words_of(name)))


def mentions_time(name: str) -> bool:
    """Whether a name such as RecordingTime or device_ms may be that of times."""
    return bool(re.search(r"time|stamp|clock|elapsed|\b(ms|us|secs?|seconds)\b", words_of(name)))


def unit_in_name(name: str) -> str:
    found = _TIME_NAME.fullmatch(words_of(name))
    return (found and (found["unit"] or found["alone"])) or ""
