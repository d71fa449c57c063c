"""events.tsv: the rows that split a recording, and the table of the filtered one."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from eegfilt.batch.bids.files import MISSING, SPARE_TEXT_COLUMNS, TEXT_COLUMNS, Table
from eegfilt.errors import Notices, RecordingError
from eegfilt.frozen import frozen
from eegfilt.model.sample_map import SampleMap
from eegfilt.model.segments import SplitRules
from eegfilt.model.timeline import Annotation, nearest_sample, precision_of
from eegfilt.textfiles.numerals import decimals_of
from eegfilt.wording import number, series

_OTHER_SAMPLE_COLUMN = re.compile(
    r"(?i)(beg|end|start|stop|onset|offset)_?samples?|samples?_?(beg|end|start|stop|onset|offset)"
)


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
            precision_s = precision_of(decimals_of(row["onset"]))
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
        sample = nearest_sample(onset_s, self.map_hz)
        trial = min(max(sample // mapped.trial_samples, 0), mapped.n_trials - 1)
        lost = mapped.trial_samples - mapped.outputs_per_trial * mapped.step
        moved_s = onset_s - (trial * lost + mapped.first) / self.map_hz
        nearest = nearest_sample(moved_s, new_hz)
        kept = mapped.in_its_segment(self.edges, sample, nearest)
        return moved_s if kept == nearest else kept / new_hz

    def sample(self, sample: float) -> int:
        """The nearest sample of the output. Half-way goes to the later one."""
        return math.floor(self.onset(sample / self.input_hz) * self.output_hz + 0.5 + 1e-6)


def retimed_table(table: Table, retiming: Retiming, n_samples: int, notices: Notices) -> Table:
    """The events with their onsets and sample numbers in an output of this length."""
    if stale := [name for name in table.columns if _OTHER_SAMPLE_COLUMN.fullmatch(name)]:
        notices.warn(
            "sidecar-not-understood",
            f"events.tsv seems to count samples under {series(stale)} too. Those are copied as "
            "they are, and so are still at the input's rate. Use onset or sample.",
        )
    rows = [dict(row) for row in table.rows]
    for row in rows:
        onset_s = table.number(row, "onset")
        if onset_s is not None and (moved_s := retiming.onset(onset_s)) != onset_s:
            row["onset"] = number(round(moved_s, 9), 15)
        if (sample := table.number(row, "sample")) is not None:
            nearest = retiming.sample(sample)
            # An event in the input's last samples must not be rounded out of the output.
            row["sample"] = str(nearest - 1 if nearest == n_samples else nearest)
        elif row.get("sample") in table.unclear:
            row["sample"] = MISSING
            notices.warn(
                "sidecar-not-understood",
                "events.tsv has values under sample that are not clearly numbers. They cannot be "
                "moved to the output's rate, and are n/a in the derivative. Correct them.",
            )
    return Table(table.columns, rows)


def _columns_among(table: Table, names: tuple[str, ...]) -> list[str]:
    return [column for column in table.columns if column.casefold() in names]


def _marks_named(texts: list[str], rules: SplitRules) -> list[Annotation]:
    marks = (Annotation(0.0, 0.0, text) for text in dict.fromkeys(texts))
    return [mark for mark in marks if mark.boundary_prefix or rules.skip_prefix(mark)]
