"""What a batch tells: a line for each file, the summary table and the study's paragraph."""

from __future__ import annotations

import csv
import io
import json
import os
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from eegfilt.batch.options import BatchOptions
from eegfilt.batch.plan import Item
from eegfilt.batch.task import DONE, FAILED, PLANNED, SKIPPED, Outcome
from eegfilt.report import phrases
from eegfilt.report.items import AppliedStage
from eegfilt.report.prose.account import RecordingFacts, Setup
from eegfilt.report.prose.methods import methods_sentences
from eegfilt.report.text import headline
from eegfilt.system.staging import Staging
from eegfilt.wording import count, number, printable, series, some

Row = tuple[Item, Outcome]
_COLUMNS = (
    "input", "output", "status", "cause", "sfreq_hz", "filtered_channels", "unfiltered_channels",
    "segments", "filtered_s", "skipped_s", "filter", "warnings", "findings",
)  # fmt: skip
_FORMULA_OPENINGS = ("=", "+", "-", "@")
_MOST_VARIANTS_TOLD = 4
_NONE_FILTERED = "No recording was filtered."


def json_line(item: Item, outcome: Outcome) -> str:
    line: dict[str, object] = {
        "input": str(item.input),
        "output": str(item.output),
        "status": outcome.status,
    }
    if outcome.cause:
        line["cause"] = outcome.cause
    if outcome.warnings:
        line["warnings"] = _warning_codes(outcome)
    if outcome.n_findings:
        line["findings"] = outcome.n_findings
    return json.dumps(line)


def write_summary(results: Sequence[Row], methods: str, options: BatchOptions) -> list[Path]:
    """Write the summary and the paragraph, and return their paths; none if earlier ones stay."""
    shard = options.shard
    part = f".shard-{shard.index}-of-{shard.count}" if shard else ""
    summary = options.out_dir / f"eegfilt-summary{part}.csv"
    paragraph = options.out_dir / f"eegfilt-methods{part}.txt"
    outcomes, filters = [outcome for _, outcome in results], paragraph.with_suffix(".csv")
    # A run in which every file failed has left the earlier outputs, and what tells of them, true.
    if methods == _NONE_FILTERED and _tells_of_outputs(paragraph):
        return []
    texts = {summary: _table(results), paragraph: methods + "\n"}
    # An earlier run's table must not stay beside a paragraph that it does not fit.
    if filters_differ(outcomes) or filters.exists():
        texts[filters] = csv_text([FILTER_COLUMNS, *filter_rows(outcomes)])
    with Staging(overwrite=True, follow_links=False) as staging:
        for path, text in texts.items():
            staging.add(path).write_bytes(text.encode())
        staging.commit()
    return list(texts)


def _tells_of_outputs(paragraph: Path) -> bool:
    try:
        return paragraph.is_file() and paragraph.read_bytes().strip() != _NONE_FILTERED.encode()
    except OSError:
        return True


def disagreements(results: Sequence[Row], keeps_channels: bool) -> Iterator[str]:
    """Warn if the outputs differ in their units or, where --keep chose them, in their channels."""
    shapes = [(item, outcome.setup.shape) for item, outcome in results if outcome.setup]
    by_units: dict[tuple[str, ...], list[Item]] = {}
    by_names: dict[tuple[str, ...], list[Item]] = {}
    for item, shape in shapes:
        # A report of an earlier release does not tell.
        if shape.names:
            by_units.setdefault(shape.units, []).append(item)
            by_names.setdefault(shape.names, []).append(item)
    if len(by_units) > 1:
        yield (
            f"Warning: The outputs differ in their units: {_variants(by_units)}. For one unit of "
            "voltage, give --output-unit."
        )
    if keeps_channels and len(by_names) > 1:
        yield (
            f"Warning: The outputs differ in their channels: {_variants(by_names)}. For the same "
            "ones in each, give --keep electrodes without globs, and add --standard-names."
        )


def _variants(items_by_words: Mapping[tuple[str, ...], Sequence[Item]]) -> str:
    """The commonest variants, each with a file that has it."""
    ranked = sorted(items_by_words.items(), key=lambda pair: -len(pair[1]))
    texts = []
    for words, items in ranked[:_MOST_VARIANTS_TOLD]:
        more = f" and {len(items) - 1} more" if len(items) > 1 else ""
        texts.append(f"{some(words) or 'none'} in {items[0].output}{more}")
    if n_others := len(ranked) - len(texts):
        texts.append(count(n_others, "further variant"))
    return "; ".join(texts)


def closing_lines(results: Sequence[Row], written: Sequence[Path], dry_run: bool) -> Iterator[str]:
    """Each kind of warning is told once, in the words of the first file that had it."""
    first: dict[str, str] = {}
    for item, outcome in results:
        for warning in outcome.warnings:
            first.setdefault(warning.code, f"{item.input}: {warning.message}")
    n_warned = Counter(code for _, outcome in results for code in _warning_codes(outcome))
    for code, message in first.items():
        more = f" ({count(n_warned[code] - 1, 'more file')} likewise)" if n_warned[code] > 1 else ""
        yield f"Warning: {message}{more}"
    if found := [(item, outcome.finding) for item, outcome in results if outcome.finding]:
        more = f" ({count(len(found) - 1, 'more file')} with findings)" if len(found) > 1 else ""
        yield f"Warning: {found[0][0].input}: {found[0][1]}{more}"
    statuses = Counter(outcome.status for _, outcome in results)
    shown = (PLANNED if dry_run else DONE, SKIPPED, FAILED)
    yield f"{count(len(results), 'recording')}: {', '.join(f'{statuses[s]} {s}' for s in shown)}."
    if written:
        yield f"Wrote {series(map(str, written))}."
    elif not dry_run:
        yield "The summary and the methods paragraph are still those of the earlier run."
    if written and statuses[DONE] + statuses[SKIPPED]:
        folder = _as_typed(written[0].parent)
        yield f"To see how it went: eegfilt check {folder} --html study.html"


def _as_typed(path: Path) -> str:
    """The path as one word for this system's shell, which no command takes for a flag."""
    word = f"./{path}" if str(path).startswith("-") else str(path)
    if os.name == "nt":
        return word if re.fullmatch(r"[\w.:\\/-]+", word) else f'"{word}"'
    return shlex.quote(word)


def _table(results: Sequence[Row]) -> str:
    return csv_text([_COLUMNS, *(_cells(item, outcome) for item, outcome in results)])


def csv_text(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n")
    writer.writerows(map(_as_text, row) for row in rows)
    return text.getvalue()


def _cells(item: Item, outcome: Outcome) -> list[str]:
    cells = [str(item.input), str(item.output), outcome.status, outcome.cause or ""]
    return cells + (_figures(outcome) or [""] * (len(_COLUMNS) - len(cells)))


def _figures(outcome: Outcome) -> list[str]:
    if outcome.setup is None or outcome.segmentation is None:
        return []
    return [
        " ".join(number(hz, 10) for hz in outcome.setup.rates_hz),
        *map(str, (outcome.n_filtered, outcome.n_unfiltered, outcome.segmentation.n_segments)),
        *(number(seconds, 10) for seconds in (outcome.filtered_s, outcome.skipped_s)),
        "; ".join(dict.fromkeys(map(headline, outcome.setup.stages))),
        " ".join(_warning_codes(outcome)),
        "" if outcome.n_findings is None else str(outcome.n_findings),
    ]


def _as_text(cell: str) -> str:
    """A spreadsheet takes a cell that opens with an apostrophe as text, never as a formula."""
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_OPENINGS) else cell


def _warning_codes(outcome: Outcome) -> list[str]:
    return list(dict.fromkeys(warning.code for warning in outcome.warnings))


# --- One methods paragraph for a whole study, and the table of its filters.

FILTER_COLUMNS = (
    "recordings", "channels", "sfreq_hz", "filter", "notch_hz", "order", "taps",
    "half_amplitude_hz", "half_power_hz", "transition_hz", "rolloff_db_per_octave",
    "passband_ripple_db", "stopband_attenuation_db", "phase", "group_delay_s", "direction",
)  # fmt: skip


def study_methods(outcomes: Sequence[Outcome]) -> str:
    accounts = [RecordingFacts(o.setup, o.segmentation) for o in outcomes if o.setup]
    if not accounts:
        return _NONE_FILTERED
    *sentences, software = methods_sentences(accounts)
    if filters_differ(outcomes):
        opening = [
            f"{_every(len(accounts))} recordings had the same settings. Figures that differed are "
            "given as ranges, and in full in the accompanying table."
        ]
    else:
        opening = (
            [f"{_every(len(accounts))} recordings were filtered alike."]
            if len(accounts) > 1
            else []
        )
    if n_failed := len(outcomes) - len(accounts):
        sentences.append(f"{count(n_failed, 'further recording')} could not be filtered.")
    return " ".join([*opening, *sentences, software])


def filters_differ(outcomes: Iterable[Outcome]) -> bool:
    """Whether the paragraph gives ranges, and so needs the table."""
    return len({tuple(_rows(setup)) for setup in _setups(outcomes)}) > 1


def filter_rows(outcomes: Iterable[Outcome]) -> list[list[str]]:
    """Each distinct stage, with the number of recordings that went through it."""
    counts: Counter[tuple[str, ...]] = Counter()
    setups = _setups(outcomes)
    for setup in sorted(setups, key=lambda setup: setup.rates_hz):
        counts.update(dict.fromkeys(_rows(setup), setups[setup]))
    return [[str(n_recordings), *row] for row, n_recordings in counts.items()]


def _every(n_recordings: int) -> str:
    return "Both" if n_recordings == 2 else f"All {n_recordings}"


def _setups(outcomes: Iterable[Outcome]) -> Counter[Setup]:
    return Counter(outcome.setup for outcome in outcomes if outcome.setup)


def _rows(setup: Setup) -> Iterator[tuple[str, ...]]:
    for stage in setup.stages:
        subject = "data" if stage.role else setup.subjects[stage.group_index or 0].anywhere
        yield (subject, *_filter_cells(stage))


def _filter_cells(stage: AppliedStage) -> tuple[str, ...]:
    def cell(*values: float | None, digits: int = 5) -> str:
        return " ".join(number(value, digits) for value in values if value is not None)

    name = f"{phrases.band_name(stage)}, {phrases.design_name(stage)}"
    if stage.role:
        name = f"{stage.role} {name}, with its order and taps at {number(stage.sfreq_hz, 7)} Hz"
    return (
        cell(stage.parameters["input_hz"] if stage.role else stage.sfreq_hz, digits=10),
        name,
        cell(*stage.notch_hz or ()),
        cell(stage.order.order),
        cell(stage.order.length_samples),
        cell(*stage.cutoff.hz, digits=6),
        cell(*stage.cutoff.half_power_hz, digits=6),
        cell(*stage.rolloff.transition_bandwidth_hz or ()),
        cell(stage.rolloff.nominal_db_per_octave),
        cell(stage.ripple.passband_ripple_db, digits=3),
        cell(stage.ripple.stopband_attenuation_db, digits=3),
        phrases.phase_kind(stage),
        cell(stage.delay.group_delay_s),
        stage.direction.description,
    )
