"""BIDS's channels.tsv and events.tsv, as they are read and as they are written."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from statistics import median

from eegfilt import io, wording
from eegfilt.batch.bids.files import MISSING, SPARE_TEXT_COLUMNS, TEXT_COLUMNS, Table
from eegfilt.errors import Notices, RecordingError
from eegfilt.frozen import frozen
from eegfilt.io import Annotation, Channel, HeaderCutoffs, SampleMap
from eegfilt.report.result import Treatment
from eegfilt.segments import SplitRules
from eegfilt.wording import number, series

# BIDS 1.11's types.
_TYPES = {
    **{name: name.lower() for name in ("EEG", "ECOG", "SEEG", "DBS", "EOG", "ECG", "EMG", "RESP")},
    **dict.fromkeys(("HEOG", "VEOG"), "eog"),
    **dict.fromkeys(("MEGMAG", "MEGGRADAXIAL"), "mag"),
    **dict.fromkeys(("MEGREFMAG", "MEGREFGRADAXIAL", "MEGREFGRADPLANAR"), "ref_meg"),
    "MEGGRADPLANAR": "grad",
    "TRIG": io.TRIGGER,
    "GSR": "gsr",
    "TEMP": "temperature",
    "PPG": "bio",
    "EYEGAZE": "eyegaze",
    "PUPIL": "pupil",
    **dict.fromkeys(
        ("ACCEL", "ADC", "ANGACCEL", "AUDIO", "DAC", "FITERR", "GYRO", "HLU", "JNTANG", "LATENCY",
         "MAGN", "MEGOTHER", "MISC", "ORNT", "OTHER", "PD", "POS", "REF", "SYSCLOCK", "VEL",
         "NIRSCWAMPLITUDE", "NIRSCWFLUORESCENSEAMPLITUDE", "NIRSCWHBO", "NIRSCWHBR", "NIRSCWMUA",
         "NIRSCWOPTICALDENSITY"),
        "misc",
    ),
}  # fmt: skip
# The types that each of a sidecar's counts covers.
_COUNTED = {
    **{f"{word}ChannelCount": word for word in ("EEG", "ECOG", "SEEG", "ECG", "EMG")},
    "EOGChannelCount": "[HV]?EOG",
    "MEGChannelCount": "MEG(MAG|GRAD.*)?",
    "MEGREFChannelCount": "MEGREF.*",
    "MiscChannelCount": "MISC",
    "MISCChannelCount": "MISC",
    "TriggerChannelCount": "TRIG",
}
_WORDS = {"mag": "MEGMAG", "grad": "MEGGRAD", "ref_meg": "MEGREF", io.TRIGGER: "TRIG"}
_FILTER_COLUMNS = ("low_cutoff", "high_cutoff", "notch")
# A comma before a single digit is a decimal mark; any other separates a list's items.
_FREQUENCY = re.compile(r"\d+(?:\.\d+|,\d(?![\d.]))?")
_NO_FILTER = ("dc", "inf", "off")
# No intracranial amplifier has a high-pass above the first, or a low-pass below the second.
_HIGHEST_HIGHPASS_HZ, _LOWEST_LOWPASS_HZ = 70.0, 1.0


def foreign_types(table: Table) -> list[str]:
    """The words in the type column that are not BIDS's."""
    words = {row.get("type", "").upper() for row in table.rows}
    return sorted(word for word in words - _TYPES.keys() if io.is_statement(word))


def kinds_by_name(table: Table, notices: Notices) -> dict[str, set[str]]:
    """Every known type that the table gives to each name."""
    foreign = {word: io.known_type(word) for word in foreign_types(table)}
    unknown = [word[:30] for word, kind in foreign.items() if kind is None]
    if unknown or "type" not in table.columns:
        fault = f"types that are not BIDS's ({wording.some(unknown)})" if unknown else "no types"
        notices.warn(
            "sidecar-not-understood",
            f"channels.tsv has {fault}, so those channels keep the recording's own. Give each a "
            "BIDS type, such as EEG or MISC, in a column called type.",
        )
    kinds: dict[str, set[str]] = {}
    for row in table.rows:
        word = row.get("type", "").upper()
        if kind := _TYPES.get(word) or foreign.get(word):
            kinds.setdefault(row["name"], set()).add(kind)
    return kinds


def filtered_table(table: Table, done: Treatment, suffix: str, notices: Notices) -> Table:
    """The table with each channel's filter and rate as they are in the output."""
    rows = [dict(row) for row in table.rows]
    changed = (change for change in done.rate_changes if change.output_hz != change.input_hz)
    new_rates = {name: change.output_hz for change in changed for name in change.channels}
    if _has_cutoffs_reversed(table, suffix):
        notices.warn(
            "sidecar-cutoffs-reversed",
            "channels.tsv has the low-pass under low_cutoff and the high-pass under high_cutoff, "
            "as BIDS once had it for iEEG. The derivative has them the other way round, as BIDS "
            "defines them. Exchange the two columns in the source.",
        )
        for row in rows:
            low, high = (row.get(column, MISSING) for column in ("low_cutoff", "high_cutoff"))
            row |= {"low_cutoff": high, "high_cutoff": low}
    for row in rows:
        if cutoffs := done.cutoffs.get(row["name"]):
            _warn_of_unclear(table, row, notices)
            row |= _filter_cells(table, row, cutoffs)
        if row["name"] in new_rates:
            row["sampling_frequency"] = _text(new_rates[row["name"]])
    added = [c for c in _FILTER_COLUMNS if c not in table.columns and any(c in r for r in rows)]
    return Table([*table.columns, *added], rows)


def relabelled_table(table: Table, done: Treatment, converts: bool) -> Table:
    """The table with any new names of the channels and, if the job `converts`, their new unit."""
    rows = [
        row | {"name": done.renamed_channels.get(row["name"], row["name"])} for row in table.rows
    ]
    units = {c.name: c.unit for c in done.output_channels if converts and io.in_si(c.unit)}
    for row in rows:
        if row["name"] in units and "units" in row:
            row["units"] = units[row["name"]]
    return replace(table, rows=rows)


def narrowed_table(table: Table, output: Sequence[Channel]) -> Table:
    """The rows of the output's channels alone, in their order."""
    places = {channel.name: index for index, channel in reversed(list(enumerate(output)))}
    rows = (row for row in table.rows if row["name"] in places)
    return replace(table, rows=sorted(rows, key=lambda row: places[row["name"]]))


def with_written_names(table: Table, output: Sequence[Channel], format: str) -> Table:
    """The table with the names that the channels have in the file, by which readers match them."""
    names = [channel.name for channel in output]
    labels = dict(zip(names, io.written_names(names, format), strict=True))
    if len(labels) < len(names):
        return table
    rows = [row | {"name": labels.get(row["name"], row["name"])} for row in table.rows]
    return replace(table, rows=rows)


def channel_counts(table: Table | None, output: Sequence[Channel]) -> dict[str, int]:
    """Count the output's channels under each of a sidecar's keys, by the table's types if any."""
    stated = {row["name"]: row.get("type", "").upper() for row in table.rows} if table else {}
    words = [stated.get(c.name) or _WORDS.get(c.kind, c.kind.upper()) for c in output]
    return {key: sum(bool(re.fullmatch(each, w)) for w in words) for key, each in _COUNTED.items()}


def warn_of_unlisted(table: Table, filtered: list[str], notices: Notices) -> None:
    listed = {row["name"] for row in table.rows}
    if unlisted := [name for name in dict.fromkeys(filtered) if name not in listed]:
        message = (
            f"channels.tsv does not list {wording.some(unlisted)}, so the recording's own types "
            "were used there, and the table does not show their filter."
        )
        notices.warn("channel-not-listed", message)


def _has_cutoffs_reversed(table: Table, suffix: str) -> bool:
    pairs = [(table.number(r, "low_cutoff"), table.number(r, "high_cutoff")) for r in table.rows]
    if whole := [low > high for low, high in pairs if low is not None and high]:
        return all(whole)
    return suffix == "ieeg" and any(
        (low or 0) >= _HIGHEST_HIGHPASS_HZ or 0 < (high or 0) <= _LOWEST_LOWPASS_HZ
        for low, high in pairs
    )


def _warn_of_unclear(table: Table, row: dict[str, str], notices: Notices) -> None:
    for column in ("low_cutoff", "high_cutoff"):
        if row.get(column) in table.unclear and row[column].lower() not in _NO_FILTER:
            notices.warn(
                "sidecar-not-understood",
                f"channels.tsv has values under {column} that are not clearly numbers, so the "
                "derivative may not show the stronger of the two filters. Give them in Hz.",
            )


def _filter_cells(table: Table, row: dict[str, str], cutoffs: HeaderCutoffs) -> dict[str, str]:
    """The cells that a filter changes. A cutoff's is the stronger of the old one and the new."""
    cells = {}
    if hz := cutoffs.highpass_hz:
        cells["low_cutoff"] = _text(max(hz, table.number(row, "low_cutoff") or hz))
    if hz := cutoffs.lowpass_hz:
        cells["high_cutoff"] = _text(min(hz, table.number(row, "high_cutoff") or hz))
    if added := cutoffs.notch_hz + ((sum(cutoffs.bandstop_hz) / 2,) if cutoffs.bandstop_hz else ()):
        earlier = (float(hz.replace(",", ".")) for hz in _FREQUENCY.findall(row.get("notch", "")))
        notches = [_text(hz) for hz in sorted({*earlier, *added}) if hz]
        cells["notch"] = f"[{', '.join(notches)}]" if len(notches) > 1 else notches[0]
    return cells


def _text(hz: float) -> str:
    return wording.number(hz, 12)


# --- events.tsv: the rows that split a recording, and the table of the filtered one.

_OTHER_SAMPLE_COLUMN = re.compile(
    r"(?i)(beg|end|start|stop|onset|offset).?samples?|samples?.?(beg|end|start|stop|onset|offset)"
)
# Nearer the start, a code or a count could equal a sample number by chance.
_LEAST_TELLING_SAMPLE = 100
# A sample's number may lag behind an onset that is rounded to two decimals by up to this.
_ONSET_ROUNDING_S = 0.005
# It may be off by this many samples besides, being rounded and perhaps counted from 1.
_SAMPLE_SLACK = 1.5


def events_in(table: Table, names: Sequence[str], notices: Notices) -> Iterator[Annotation]:
    """The rows of events.tsv, under each of their names, and under COLUMN=VALUE as `names` ask."""
    named = _columns_among(table, TEXT_COLUMNS) or _columns_among(table, SPARE_TEXT_COLUMNS)
    asked = {name.partition("=")[0] for name in names if "=" in name}.intersection(table.columns)
    for index, row in enumerate(table.rows, 1):
        if (onset_s := table.number(row, "onset")) is None:
            notices.warn(
                "sidecar-not-understood",
                f"Event {index} in events.tsv has no onset that is clearly a number of seconds. "
                "Such events were left out. Correct the table.",
            )
            continue
        duration_s = max(table.number(row, "duration") or 0.0, 0.0)
        precision_s = io.precision_of(io.decimals_of(row["onset"]))
        texts = {row[column] for column in named} - {MISSING, ""}
        texts |= {f"{column}={row[column]}" for column in asked}
        yield from (Annotation(onset_s, duration_s, text, precision_s) for text in sorted(texts))


def marks_in(
    table: Table, rules: SplitRules, place: Path, notices: Notices
) -> Iterator[Annotation]:
    """Yield the boundaries and the spans to skip. Other events stay in their table alone."""
    named = _columns_among(table, TEXT_COLUMNS) or _columns_among(table, SPARE_TEXT_COLUMNS)
    for index, row in enumerate(table.rows, 1):
        event = f"Event {index} in the events.tsv of {place}"
        for mark in _marks_named([row[column] for column in named], rules):
            onset_s, duration_s = table.number(row, "onset"), table.number(row, "duration") or 0.0
            if onset_s is None:
                raise RecordingError(
                    f"{event} marks a boundary, but has no onset that is clearly a number of "
                    "seconds. Correct it, or add --no-split."
                )
            is_unclear = "duration" not in row or row["duration"] in table.unclear or duration_s < 0
            if is_unclear and rules.skip_prefix(mark):
                notices.warn(
                    "sidecar-not-understood",
                    f"{event} marks a span to skip, but has no duration that is clearly a number "
                    "of seconds, so nothing was skipped there. Correct it.",
                )
            precision_s = io.precision_of(io.decimals_of(row["onset"]))
            yield replace(
                mark, onset_s=onset_s, duration_s=max(duration_s, 0.0), precision_s=precision_s
            )


@frozen
class Retiming:
    """How the times and sample numbers of a source's events become the output's."""

    # That of the channels at `map_hz`.
    sample_map: SampleMap
    map_hz: float
    # The rates at which the two tables count their samples.
    input_hz: Fraction
    output_hz: Fraction
    # Where the segments and skipped spans begin, and where the last one stops, at `map_hz`.
    edges: Sequence[int]

    def onset(self, onset_s: float) -> float:
        """The output's time, moved by less than a sample if it would leave its segment or trial."""
        mapped, new_hz = self.sample_map, self.sample_map.rate(self.map_hz)
        sample = io.nearest_sample(onset_s, self.map_hz)
        trial = min(max(sample // mapped.trial_samples, 0), mapped.n_trials - 1)
        lost = mapped.trial_samples - mapped.outputs_per_trial * mapped.step
        moved_s = onset_s - (trial * lost + mapped.first) / self.map_hz
        nearest = io.nearest_sample(moved_s, new_hz)
        kept = mapped.in_its_segment(self.edges, sample, nearest)
        return moved_s if kept == nearest else kept / new_hz

    def sample(self, sample: float) -> int:
        """The nearest sample of the output. Half-way goes to the later one."""
        return math.floor(self.onset(sample / self.input_hz) * self.output_hz + 0.5 + 1e-6)


def retimed_table(table: Table, retiming: Retiming, n_samples: int, notices: Notices) -> Table:
    """The events with their onsets and sample numbers in an output of this length."""
    bases = _sample_columns(table, retiming.input_hz, notices)
    rows = [dict(row) for row in table.rows]
    for row in rows:
        onset_s = table.number(row, "onset")
        if onset_s is not None and (moved_s := retiming.onset(onset_s)) != onset_s:
            row["onset"] = number(round(moved_s, 9), 15)
        for column, base in bases.items():
            if (sample := table.number(row, column)) is not None:
                nearest = retiming.sample(sample - base)
                # An event in the input's last samples must not be rounded out of the output.
                row[column] = str(base + (nearest - 1 if nearest == n_samples else nearest))
        if row.get("sample") in table.unclear:
            row["sample"] = MISSING
            notices.warn(
                "sidecar-not-understood",
                "events.tsv has values under sample that are not clearly numbers. They cannot be "
                "moved to the output's rate, and are n/a in the derivative. Correct them.",
            )
    return Table(table.columns, rows)


def _leads(table: Table, sfreq: Fraction) -> dict[str, list[float]]:
    """For each other column of numbers, how far they lie ahead of their onsets' sample numbers."""
    leads = {}
    for column in (name for name in table.columns if name not in ("onset", "duration", "sample")):
        pairs = [(table.number(row, column), table.number(row, "onset")) for row in table.rows]
        timed = [(n, s * sfreq) for n, s in pairs if n is not None and s is not None]
        if timed and max(place for _, place in timed) >= _LEAST_TELLING_SAMPLE:
            leads[column] = [sample - place for sample, place in timed]
    return leads


def _sample_columns(table: Table, sfreq: Fraction, notices: Notices) -> dict[str, int]:
    """The columns that hold the onsets' sample numbers, and whether from 0 or from 1.

    The other columns of numbers are named, with a warning if they seem to count samples too.
    """
    leads = _leads(table, sfreq)
    bases = {"sample": 0}
    for name, each in leads.items():
        # At 1000 Hz, only its name tells a column of samples from one of milliseconds.
        may_be_times = sfreq == 1000 and "sample" not in name.lower()
        if max(map(abs, each)) <= _SAMPLE_SLACK and not may_be_times:
            bases[name] = int(median(each) > 0.5)
    least_lead = -_SAMPLE_SLACK - _ONSET_ROUNDING_S * sfreq
    others = (name for name in table.columns if name not in ("onset", "duration", *bases))
    numeric = [name for name in others if any(row[name][:1].isdigit() for row in table.rows)]

    def counts_samples(name: str) -> bool:
        follows_onsets = name in leads and min(leads[name]) >= least_lead
        is_named_so = _OTHER_SAMPLE_COLUMN.fullmatch(name)
        return bool(is_named_so or (follows_onsets and "sample" in name.lower()))

    if stale := list(filter(counts_samples, numeric)):
        notices.warn(
            "sidecar-not-understood",
            f"events.tsv seems to count samples under {series(stale)} too. Those are copied as "
            "they are, and so are still at the input's rate. Use onset or sample.",
        )
    elif unknown := [name for name in numeric if name not in (*TEXT_COLUMNS, "response_time")]:
        notices.note(
            "copied-unchanged",
            f"The numbers under {series(unknown)} in events.tsv are copied as they are, and may "
            "depend on the input's rate.",
        )
    return bases


def _columns_among(table: Table, names: tuple[str, ...]) -> list[str]:
    return [column for column in table.columns if column.casefold() in names]


def _marks_named(texts: list[str], rules: SplitRules) -> list[Annotation]:
    marks = (Annotation(0.0, 0.0, text) for text in dict.fromkeys(texts))
    return [mark for mark in marks if mark.boundary_prefix or rules.skip_prefix(mark)]
