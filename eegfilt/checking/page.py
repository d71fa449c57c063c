"""The page of `--html`: one file that loads nothing."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import Path

import numpy as np

from eegfilt.checking import compare, svg, views
from eegfilt.checking.entry import Checked
from eegfilt.checking.svg import Axis, Stroke, text
from eegfilt.design.filter import Filter
from eegfilt.design.measure import measure
from eegfilt.errors import EegfiltError, Notices
from eegfilt.findings.spectral import decibels
from eegfilt.job.earlier import StoredRun, stored_run
from eegfilt.job.groups import Rate, design_for_group
from eegfilt.options import table
from eegfilt.options.merging import settings_from
from eegfilt.report.probe import probe
from eegfilt.report.text import specification
from eegfilt.version import __version__
from eegfilt.wording import count, number, numbers

_MOST_OPEN, _MOST_FILTERS = 3, 6
_POINTS, _FLOOR_DB = 1600, -90.0
_HEADS = ("#", "Recording", "Flags", "Channels", "Rate (Hz)", "Length (s)", "Unit", "Level (dB)")
_LEFT_OUT = (
    "Spectra are medians over up to 12 windows of up to 4 s from each recording, of its data "
    "channels. A fault that lasts for less than half of a recording, a peak between 7 and 13.5 Hz, "
    "bridged or swapped electrodes, and blinks and muscle are not found. Steps and flat stretches "
    "come from the reports, or from --scan. A recording without flags need not be clean."
)


def page(entries: Sequence[Checked]) -> Iterator[str]:
    """The page, in pieces."""
    folder = resources.files("eegfilt.checking")
    style, script = (folder.joinpath(f"page.{kind}").read_text("utf-8") for kind in ("css", "js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    headline, names = text(views.headline(entries)), views.short_names(entries)
    yield (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>eegfilt check: {headline}</title>'
        f"<style>{style}</style></head><body>\n<h1>{headline}</h1>\n"
    )
    sections = {
        "Recordings": _table(entries, names),
        "Spectra": _study_spectra(entries) if len(entries) > 1 else None,
        "Each recording": _recordings(entries, names),
        "Filter": _filters(entries) if compare.by_recipe(entries) else None,
        "Methods": _methods(entries) if compare.by_recipe(entries) else None,
        "Inventory": _inventory(entries),
        "Limits": _limits(entries),
    }
    shown = {title: parts for title, parts in sections.items() if parts}
    links = (f'<a href="#{_anchor(title)}">{title}</a>' for title in shown)
    yield f"<nav>{''.join(links)}</nav>\n"
    for title, parts in shown.items():
        yield f'<section id="{_anchor(title)}"><h2>{title}</h2>\n'
        yield from parts
        yield "</section>\n"
    yield f"<footer>Made by eegfilt {__version__}.</footer>"
    yield f"<script>{script}</script></body></html>\n"


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")


def _table(entries: Sequence[Checked], names: dict[Path, str]) -> Iterator[str]:
    yield (
        '<p class="tools">The worst come first. Click a heading to sort, and a name for its figure.'
        '<input id="search" type="search" placeholder="Find a name or a flag" aria-label="Find">'
        '<label><input id="flagged" type="checkbox"> Only flagged</label></p>'
    )
    heads = "".join(f"<th><button>{head}</button></th>" for head in _HEADS)
    yield f'<div class="scrolls"><table id="table"><thead><tr>{heads}</tr></thead><tbody>\n'
    for rank, entry in enumerate(entries, 1):
        level_db = entry.groups[0].level_db if entry.groups else None
        cells = [
            _cell(rank, str(rank)),
            f'<td><a href="#r{rank}" title="{text(entry.path)}">{text(names[entry.path])}</a></td>',
            f'<td data-value="{rank}">{_flags(entry)}</td>',
            _cell(len(entry.names), str(len(entry.names) or "")),
            _cell(max(entry.rates_hz, default=None), numbers(entry.rates_hz, 7)),
            _cell(entry.duration_s, number(entry.duration_s or 0, 5)),
            f"<td>{text(compare.unit_names(entry.units)) if entry.units else ''}</td>",
            _cell(level_db, f"{level_db or 0:.1f}"),
        ]
        yield f'<tr class="{"flagged" if entry.flags else "sound"}">{"".join(cells)}</tr>\n'
    yield "</tbody></table></div>"


def _cell(value: float | None, shown: str) -> str:
    if value is None:
        return '<td class="number" data-value="-Infinity"></td>'
    return f'<td class="number" data-value="{value:.6g}">{shown}</td>'


def _flags(entry: Checked) -> str:
    lines = (f"<div>{_badge(code)} {text(words)}</div>" for code, words in views.flag_lines(entry))
    return "".join(lines) or f'<span class="quiet">{views.verdict(entry)}</span>'


def _badge(code: str) -> str:
    return f'<b class="badge {code}">{code}</b>'


def _study_spectra(entries: Sequence[Checked]) -> Iterator[str]:
    yield f"<p>{text(' '.join(views.title_lines(entries)[1:]))} Point at a line for its name.</p>"
    yield from map(svg.spectra, views.charts(entries))


def _recordings(entries: Sequence[Checked], names: dict[Path, str]) -> Iterator[str]:
    if len(entries) > 1:
        yield (
            '<p class="tools">Only the figures that are open are printed.'
            '<button id="open">Open the flagged</button><button id="close">Close all</button></p>'
        )
    for rank, entry in enumerate(entries, 1):
        is_open = len(entries) == 1 or (entry.flags and rank <= _MOST_OPEN)
        facts = [str(entry.path), *([f"made from {entry.input}"] if entry.input else [])]
        said = [*entry.remarks, *(f"Warning: {warning.message}" for warning in entry.warnings)]
        yield (
            f'<details id="r{rank}" class="{"flagged" if entry.flags else "sound"}"'
            f"{' open' if is_open else ''}><summary>{text(names[entry.path])} "
            f"{' '.join(map(_badge, entry.codes))}</summary>"
            f'<p class="quiet">{text(", ".join(facts))} <a href="#recordings">Back to the table</a>'
            f"</p>{_flags(entry)}{''.join(f'<p>{text(line)}</p>' for line in said)}"
            f"{''.join(svg.spectra(group.charts) for group in entry.groups)}</details>\n"
        )


def _filters(entries: Sequence[Checked]) -> Iterator[str]:
    """The responses and the seven parameters, for each recipe at each sampling rate."""
    groups: dict[object, list[Checked]] = {}
    for entry in (entry for group in compare.by_recipe(entries) for entry in group):
        setup = entry.outcome.setup if entry.outcome else None
        key = compare.recipe_key(entry), setup and setup.rates_hz, setup and setup.line_hz
        groups.setdefault(key, []).append(entry)
    for alike in list(groups.values())[:_MOST_FILTERS]:
        if stored := stored_run([alike[0].path], Notices()):
            example = f", such as {text(alike[0].path)}" if len(groups) > 1 else ""
            yield f"<h3>{count(len(alike), 'recording')}{example}</h3>"
            yield _responses(stored)
            lines = map(text, specification(stored.result).splitlines())
            yield "<pre>" + "\n".join(lines) + "</pre>"
    if len(groups) > _MOST_FILTERS:
        yield f"<p>{len(groups) - _MOST_FILTERS} more filters are only in the reports.</p>"


def _responses(stored: StoredRun) -> str:
    if not stored.result.asked_filters or stored.result.recipe.get("envelope"):
        return ""
    try:
        filters = _designed_again(stored)
        figures = _magnitude(filters) + (_in_time(filters[0]) if len(filters) == 1 else "")
    except EegfiltError as error:
        return f"<p>The responses are left out. {text(error)}</p>"
    resampling = "<p>They are without the low-pass of the resampling.</p>"
    has_more = len(stored.result.filters) > len(stored.result.asked_filters)
    return f'<div class="figures three">{figures}</div>{resampling if has_more else ""}'


def _designed_again(stored: StoredRun) -> list[Filter]:
    """The report's filters at its fastest rate, which must have the cutoffs that it states."""
    stages = stored.result.asked_filters
    sfreq = max(stage.sfreq_hz for stage in stages)
    is_bank = stages[0].band_index is not None
    allowed = (*table.names_in(*table.FILTER_GROUPS, *[table.BANK] * is_bank), "group")
    specs = settings_from({"recipe": stored.report_path}, allowed, "check").specs
    designed = (design_for_group(spec, Rate(sfreq, "", Notices())) for spec in specs)
    filters = [each for each in designed if each]
    own = {
        f"{hz:.4g}" for f in filters for s in f.stages for hz in measure(s).all_half_amplitude_hz
    }
    stated = {f"{hz:.4g}" for stage in stages if stage.sfreq_hz == sfreq for hz in stage.cutoff.hz}
    if not filters or not stated <= own:
        raise EegfiltError("The report's recipe no longer gives the filter that it describes.")
    return filters


def _magnitude(filters: Sequence[Filter]) -> str:
    nyquist = filters[0].sfreq / 2
    stages = [stage for designed in filters for stage in designed.stages]
    marks = [hz for stage in stages for hz in (*measure(stage).half_amplitude_hz, *stage.notch_hz)]
    lowest = min([nyquist / 10, *filter(None, marks)]) / 10
    hz = np.union1d(np.geomspace(lowest, nyquist, _POINTS), marks)
    gains = [decibels(np.asarray(abs(designed.response(hz)), float) ** 2) for designed in filters]
    strokes = [Stroke(hz, gain, f"c{(place + 1) % 6}") for place, gain in enumerate(gains)]
    x = Axis("Frequency (Hz)", lowest, nyquist, is_logarithmic=True)
    return svg.figure("Magnitude", x, Axis("Gain (dB)", _FLOOR_DB, np.max(gains) + 5), strokes)


def _in_time(designed: Filter) -> str:
    impulse, lead = probe(designed, np.ones(1))
    times = (np.arange(len(impulse)) - lead) / designed.sfreq
    after, before = designed.reach
    large = np.flatnonzero(abs(impulse) > 0.01 * abs(impulse).max())
    margin = max((large[-1] - large[0]) // 4, 10)
    parts = {
        "Impulse response, at its peak": (impulse, large[0] - margin, large[-1] + margin),
        "Step response": (impulse.cumsum(), lead - before - 1, lead + after + 1),
    }
    figures = ""
    for title, (values, first, last) in parts.items():
        shown = np.arange(max(first, 0), min(last + 1, len(values)))
        # Of each stretch that shares a point, the lowest and the highest sample are drawn.
        pieces = np.array_split(shown, min(len(shown), _POINTS // 2))
        ends = (piece[[values[piece].argmin(), values[piece].argmax()]] for piece in pieces)
        shown = np.unique(np.concatenate(list(ends)))
        low, high = min(values[shown].min(), 0), max(values[shown].max(), 0)
        x = Axis("Time (s)", times[shown[0]], times[shown[-1]])
        y = Axis("Amplitude (input = 1)", low - (high - low) / 20, high + (high - low) / 20)
        figures += svg.figure(title, x, y, [Stroke(times[shown], values[shown], "c1")])
    return figures


def _methods(entries: Sequence[Checked]) -> Iterator[str]:
    yield f'<p id="paragraph">{text(compare.methods(entries))}</p>'
    yield '<p class="tools"><button id="copy">Copy the paragraph</button></p>'


def _inventory(entries: Sequence[Checked]) -> Iterator[str]:
    lines = views.inventory_lines(entries)
    yield f"<dl>{''.join(f'<dt>{title}</dt><dd>{text(words)}</dd>' for title, words in lines)}</dl>"


def _limits(entries: Sequence[Checked]) -> Iterator[str]:
    yield f"<p>{_LEFT_OUT}</p>"
    yield (
        "<p>In a large study, a recording's figure leaves some channels out, as its caption then "
        "says. It has the flagged ones first. The flags and the median are those of all channels. "
        "The level is the median channel's mean log power from 4 to 40 Hz. A line along the "
        "bottom of a figure lies at or below it.</p>"
    )
    yield from (f"<p>{text(line)}</p>" for line in views.remarks(entries))
