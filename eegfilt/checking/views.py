"""A check's result as text, JSON and CSV, and as the charts of its figures."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path

from eegfilt.batch.summary import csv_text
from eegfilt.checking import compare
from eegfilt.checking.entry import CODES, Checked, Flag
from eegfilt.findings.finding import LINE
from eegfilt.findings.spectral import DEAD, NOISY
from eegfilt.report.plain import Json, to_plain
from eegfilt.report.plots.charts import Chart, Curve
from eegfilt.wording import count, number, numbers, printable, some

_COLUMNS = (
    "path", "flags", "codes", "channels", "text", "format", "sfreq_hz",
    "n_channels", "unit", "duration_s", "input",
)  # fmt: skip
_MOST_CHARTS, _MOST_LINES_TOLD, _WIDTH = 4, 2, 100


def document(entries: Sequence[Checked]) -> Json:
    return {
        "recordings": [_plain(entry) for entry in entries],
        "inventory": compare.inventory(entries),
        "methods": compare.methods(entries),
    }


def _plain(entry: Checked) -> Json:
    return {
        "path": str(entry.path),
        "flags": [flag.plain() for flag in entry.flags],
        "format": entry.format,
        "duration_s": entry.duration_s,
        "n_channels": len(entry.names),
        "rates_hz": list(entry.rates_hz),
        "units": list(entry.units),
        "report": entry.report and str(entry.report),
        "input": entry.input and str(entry.input),
        "warnings": to_plain(entry.warnings),
        "remarks": list(entry.remarks),
    }


def table(entries: Sequence[Checked]) -> str:
    """One row for each recording. The cells about flags have one item for each, parted by `; `."""

    def row(entry: Checked) -> list[str]:
        def cell(items: Sequence[str]) -> str:
            return "; ".join(items) if any(items) else ""

        flags = entry.flags
        return [
            str(entry.path),
            str(len(flags)),
            cell([flag.code for flag in flags]),
            cell([",".join(flag.channels) for flag in flags]),
            cell([flag.text for flag in flags]),
            entry.format or "",
            " ".join(number(hz, 10) for hz in entry.rates_hz),
            str(len(entry.names) or ""),
            " ".join(entry.units),
            "" if entry.duration_s is None else number(entry.duration_s, 10),
            str(entry.input or ""),
        ]

    return csv_text([_COLUMNS, *map(row, entries)])


def text(entries: Sequence[Checked]) -> Iterator[str]:
    """The lines for a terminal."""
    for entry in entries:
        yield f"{entry.path}: {', '.join(entry.codes) or verdict(entry)}"
        yield from (f"  {code:<8} {words}" for code, words in flag_lines(entry))
    yield from ("", headline(entries), *remarks(entries))
    if paragraph := compare.methods(entries):
        yield from ("", *textwrap.wrap(f"Methods: {paragraph}", _WIDTH, break_on_hyphens=False))
    if lines := inventory_lines(entries):
        yield from ("", "Inventory:")
        yield from (f"  {title + ':':<10}{words}" for title, words in lines)


def verdict(entry: Checked) -> str:
    """What to say of a recording without flags, which is not sound if nothing was measured."""
    return "no flags" if entry.groups else "not checked"


def flag_lines(entry: Checked) -> Iterator[tuple[str, str]]:
    """Each flag's code and text. A frequency is told once, and the lower ones of many together."""
    yield from ((flag.code, flag.text) for flag in entry.flags if flag.code != LINE)
    by_hz: dict[float, Flag] = {}
    lines = (flag for flag in entry.flags if flag.code == LINE)
    for flag in sorted(lines, key=lambda flag: -(flag.size_db or 0)):
        by_hz.setdefault(flag.hz or 0, flag)
    told = list(by_hz)[: _MOST_LINES_TOLD if len(by_hz) > _MOST_LINES_TOLD + 1 else None]
    yield from ((LINE, by_hz[hz].text) for hz in told)
    if lower := sorted(by_hz.keys() - told):
        yield LINE, f"lower ones at {numbers(lower)} Hz"


def headline(entries: Sequence[Checked]) -> str:
    counts = Counter(code for entry in entries for code in entry.codes)
    n_flagged = sum(bool(entry.flags) for entry in entries)
    kinds = ", ".join(f"{counts[code]} {code}" for code in CODES if counts[code])
    flagged = f"{n_flagged} flagged ({kinds})" if n_flagged else "none flagged"
    if n_unchecked := sum(not entry.flags and not entry.groups for entry in entries):
        flagged += f", {n_unchecked} not checked"
    return f"{count(len(entries), 'recording')}, {flagged}."


def remarks(entries: Sequence[Checked]) -> Iterator[str]:
    """Each remark, and each kind of warning, once: in the words of the first file that has it."""
    told: dict[str, list[tuple[Path, str]]] = {}
    for entry in entries:
        for code, message in dict(reversed(entry.warnings)).items():
            told.setdefault(code, []).append((entry.path, f"Warning: {{}}: {message}"))
        for remark in entry.remarks:
            told.setdefault(remark, []).append((entry.path, f"Note: {{}}: {remark}"))
    for (path, line), *others in told.values():
        more = f" ({count(len(others), 'more file')} likewise)" if others else ""
        yield line.replace("{}", str(path), 1) + more


def inventory_lines(entries: Sequence[Checked]) -> list[tuple[str, str]]:
    """For the rates, the units and the channels: those that as many files have, and how many."""
    found = compare.inventory(entries)
    kinds = {
        "Rates": {f"{hz} Hz": n for hz, n in found["rates_hz"].items()},
        "Units": {unit or "none": n for unit, n in found["units"].items()},
        "Channels": found["channels"],
    }
    lines = []
    for title, counts in kinds.items():
        by_count: dict[int, list[str]] = {}
        for name, n_files in counts.items():
            by_count.setdefault(n_files, []).append(name)
        for n_files, names in by_count.items():
            each = " each" if len(names) > 1 else ""
            lines.append((title, f"{some(names, 400)} in {count(n_files, 'file')}{each}"))
    return lines


def short_names(entries: Sequence[Checked]) -> dict[Path, str]:
    """Each recording's path from the folder that holds them all."""
    places = {entry.path: entry.path.absolute().parts for entry in entries}
    levels = zip(*(parts[:-1] for parts in places.values()), strict=False)
    n_shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
    return {path: printable(str(Path(*parts[n_shared:]))) for path, parts in places.items()}


def title_lines(entries: Sequence[Checked]) -> list[str]:
    if len(entries) > 1:
        lines = [headline(entries), "Each line is the median channel of one recording."]
    else:
        flags = [f"{code}: {words}" for code, words in flag_lines(entries[0])]
        lines = [str(entries[0].path), *(flags[:8] or [verdict(entries[0])]), *entries[0].remarks]
    kinds = {(group.kind, group.unit) for entry in entries for group in entry.groups}
    if len(kinds) > _MOST_CHARTS:
        lines.append(f"Only the {_MOST_CHARTS} commonest kinds of channel are drawn.")
    return [printable(line) for line in lines]


def charts(entries: Sequence[Checked]) -> list[tuple[Chart, ...]]:
    """Rows of charts: of every channel if there is one recording, and else of every recording."""
    if len(entries) == 1:
        return [group.charts for group in entries[0].groups[:_MOST_CHARTS]]
    names = short_names(entries)
    # By kind of channel, the curves before and after.
    sides: dict[tuple[str, str], tuple[list[Curve], list[Curve]]] = {}
    for entry in entries:
        for group in entry.groups:
            both = sides.setdefault((group.kind, group.unit), ([], []))
            for curves, chart in zip(reversed(both), reversed(group.charts), strict=False):
                if chart.median:
                    flag = ", ".join(dict.fromkeys(map(_briefly, entry.flags[:3])))
                    curves.append(chart.median._replace(name=names[entry.path], flag=flag))
    rows = []
    for (kind, unit), (before, after) in sorted(sides.items(), key=lambda item: -len(item[1][1])):
        titled = {"Before: ": before, "After: ": after} if before else {"": after}
        rows.append(
            tuple(
                Chart(f"{side}{kind}, {_n_recordings(curves)}", unit, tuple(curves))
                for side, curves in titled.items()
            )
        )
    return rows[:_MOST_CHARTS]


def _briefly(flag: Flag) -> str:
    if flag.hz:
        return f"{flag.code} {number(flag.hz)} Hz"
    if flag.code in (DEAD, NOISY):
        return f"{flag.code} {some(flag.channels, 2)}"
    return f"other {flag.what}" if flag.what else flag.code


def _n_recordings(curves: Sequence[Curve]) -> str:
    return count(len({curve.name for curve in curves}), "recording")
