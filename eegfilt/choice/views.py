"""A choice as JSON, as a table for the terminal or a spreadsheet, and as a recipe."""

from __future__ import annotations

import csv
import io
import json
import textwrap
from dataclasses import replace

from eegfilt.choice.decision import CONFIDENCE, Choice, Judged, why_no_choice
from eegfilt.choice.model import Model
from eegfilt.choice.paragraph import model_words, paragraph, score_words, shown_unit, value_words
from eegfilt.choice.reading import Participant
from eegfilt.design.spec import FREQUENCY_OPTIONS
from eegfilt.options.settings import InputOptions, among
from eegfilt.report.document import to_json
from eegfilt.report.plain import Json, rounded, to_plain
from eegfilt.version import RECIPE_VERSION, __version__
from eegfilt.wording import aligned, flag, number, printable

_COLUMNS = 100
# Of the options for a recording, those that change what a filter does to any recording.
_SPLITTING = ("skip_by_annotation", "skip_margin", "no_split")


def printed(choice: Choice, format: str) -> str:
    if format == "json":
        return to_json(report(choice))
    if format == "csv":
        return _csv(choice)
    return f"{paragraph(choice)}\n" if format == "methods" else _text(choice)


def report(choice: Choice) -> Json:
    question, data, timing = choice.question, choice.data, choice.data.tally.timing
    pairs = zip(data.participants, choice.smes, strict=True)
    document = {
        "software": {"name": "eegfilt", "version": __version__},
        "candidates": [_candidate(choice, row) for row in choice.rows],
        "best": choice.best and choice.best.point.values,
        "chosen": choice.chosen and choice.chosen.point.values,
        "unit": _unit(choice) or None,
        "score": question.score,
        "polarity": "positive" if choice.sign > 0 else "negative",
        "limit_percent": question.limit,
        "confidence": CONFIDENCE,
        "channels": data.channels,
        "reference": data.reference,
        "sfreq_hz": timing.sfreq,
        "window_ms": [1e3 * end for end in timing.window_s],
        "epoch_ms": [1e3 * end for end in timing.epoch_s],
        "baseline_ms": [1e3 * end for end in timing.baseline_s],
        "model": choice.model and _model(choice.model),
        "participants": [_participant(each, float(sme)) for each, sme in pairs],
        "recipe": choice.chosen and recipe(choice, choice.chosen),
        "methods": paragraph(choice),
        "warnings": choice.notices.warnings,
        "notes": choice.notices.notes,
    }
    return dict(rounded(to_plain(document)))


def _unit(choice: Choice) -> str:
    return "ms" if choice.question.is_latency else choice.data.unit


def _candidate(choice: Choice, row: Judged) -> Json:
    difference = row.difference
    return {
        "options": row.point.values,
        "signal": row.signal,
        "sme_rms": row.sme_rms,
        "snr": row.snr,
        "artifactual_peak_percent": row.artifact_percent,
        "peak_amplitude_change_percent": row.peak_change_percent,
        "passes": row.passes,
        "difference": difference and difference.value,
        "interval": difference and [difference.low, difference.high],
        "warnings": list(choice.data.warnings[row.version - 1]),
    }


def _model(model: Model) -> Json:
    parameters = {key.removesuffix("_uv"): v for key, v in model.waveform.parameters.items()}
    return {
        "name": model.waveform.name,
        **parameters,
        "explained": model.explained,
        "fitted_ms": model.fitted_s and [1e3 * end for end in model.fitted_s],
    }


def _participant(participant: Participant, sme: float) -> Json:
    n_trials, n_minus = (*participant.n_trials, 0)[:2]
    return {
        "name": participant.name,
        "n_trials": n_trials,
        "n_minus": n_minus,
        "n_left_out": participant.left_out.total(),
        "left_out": dict(participant.left_out),
        "sme": sme,
        "paths": list(map(str, participant.paths)),
    }


def _csv(choice: Choice) -> str:
    rows = []
    for row in choice.rows:
        cells = rounded(_candidate(choice, row))
        options = {name: "none" if v is None else v for name, v in cells.pop("options").items()}
        low, high = cells.pop("interval") or (None, None)
        warnings = " ".join(cells.pop("warnings"))
        marks = {"best": row is choice.best, "chosen": row is choice.chosen}
        cells |= {"interval_low": low, "interval_high": high, **marks, "warnings": warnings}
        rows.append(
            {k: json.dumps(v) if type(v) is bool else v for k, v in (options | cells).items()}
        )
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0], lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


# --- The text for the terminal.


def _text(choice: Choice) -> str:
    if choice.model is None:
        return _wrapped(why_no_choice(choice)) + "\n"
    question, model = choice.question, model_words(choice.model)
    events = " minus ".join(",".join(items) for items in question.conditions) or "every trial"
    if choice.model.explained is not None:
        model += f"; it explains {100 * choice.model.explained:.0f} %"
    head = [["Score", f"{score_words(choice)}, {events}"], ["Model", model]]
    parts = [
        _verdict(choice),
        aligned([list(map(printable, row)) for row in head]),
        _table([_participant_row(choice, index) for index in range(len(choice.smes))]),
        _table([_candidate_row(choice, row) for row in choice.rows]),
        _wrapped(paragraph(choice)),
    ]
    return "\n\n".join(parts) + "\n"


def _wrapped(text: str) -> str:
    """Lines that break only at spaces, since people paste them."""
    return textwrap.fill(text, _COLUMNS, break_on_hyphens=False, break_long_words=False)


def _table(rows: list[dict[str, str]]) -> str:
    """The columns that have anything in them."""
    titles = [title for title in rows[0] if any(row[title] for row in rows)]
    return aligned([titles, *([printable(row[title]) for title in titles] for row in rows)])


def _titled(title: str, choice: Choice) -> str:
    return f"{title} ({shown_unit(_unit(choice))})" if _unit(choice) else title


def _participant_row(choice: Choice, index: int) -> dict[str, str]:
    participant = choice.data.participants[index]
    return {
        "Participant": participant.name,
        "Runs": str(len(participant.paths)),
        "Trials": " and ".join(map(str, participant.n_trials)),
        "Left out": str(participant.left_out.total()),
        _titled("SME", choice): _figure(choice.smes[index]),
    }


def _candidate_row(choice: Choice, row: Judged) -> dict[str, str]:
    cells = {flag(s.option.name)[2:]: value_words(s) for s in row.point.settings}
    cells[_titled("Signal", choice)] = _figure(row.signal)
    cells[_titled("SME", choice)] = _figure(row.sme_rms)
    cells["SNR"] = "" if choice.question.is_latency else _figure(row.snr)
    interval = ""
    if row.difference and row is not choice.best:
        interval = " to ".join(_signed(end) for end in (row.difference.low, row.difference.high))
    merit = "SME" if choice.question.is_latency else "SNR"
    cells[f"{merit} minus best ({100 * CONFIDENCE:.0f} % CI)"] = interval
    cells["Artifactual peak"] = (
        "no peak" if row.artifact_percent is None else f"{row.artifact_percent:.2f} %"
    )
    cells["Verdict"] = _standing(choice, row)
    cells["Warnings"] = ", ".join(choice.data.warnings[row.version - 1])
    return cells


def _standing(choice: Choice, row: Judged) -> str:
    marks = [name for name, own in (("best", choice.best), ("chosen", choice.chosen)) if row is own]
    if marks:
        return ", ".join(marks)
    if not row.passes:
        return "fails"
    return "passes, tied" if row.is_rival else "passes, worse"


def _figure(value: float) -> str:
    """Three digits, with their zeros."""
    return f"{value:#.3g}" if 1e-3 <= abs(value) < 99.9 else number(value, 4)


def _signed(value: float) -> str:
    return f"{'+' if value > 0 else ''}{number(value, 2)}"


def _verdict(choice: Choice) -> str:
    best, chosen = choice.best, choice.chosen
    if best is None or chosen is None:
        return _wrapped(why_no_choice(choice))
    n_passing = sum(row.passes for row in choice.rows)
    n_rivals = sum(row.is_rival for row in choice.rows)
    limit = f"the {number(choice.question.limit)} % limit"
    if n_passing == 1:
        why = f"No other candidate passes {limit}."
    elif n_rivals == 1:
        why = f"It is clearly the best of the {n_passing} candidates that pass {limit}."
    elif n_rivals == n_passing:
        why = f"The {n_passing} candidates that pass cannot be told apart, so this is the mildest."
    else:
        why = f"It is the mildest of the {n_rivals} candidates that cannot be told from the best."
    return f"Best    {best.point.label}\nChosen  {chosen.point.label}\n{why}"


# --- The recipe.


def recipe(choice: Choice, chosen: Judged) -> Json:
    """The options that were given and used. Defaults and words such as `line` stay open."""
    spec = choice.spec_of(chosen)
    if spec is None:
        return {"l_freq": "none", "h_freq": "none"}
    used = {*FREQUENCY_OPTIONS, *(chosen.designed.resolved if chosen.designed else ())}
    given = {k: v for k, v in spec.given().items() if k in used or k not in spec.inherited}
    settings = choice.question.settings
    usual = replace(settings, input=InputOptions()).recording_recipe()
    splitting = among(settings.recording_recipe(), _SPLITTING)
    changed = {name: value for name, value in splitting.items() if value != usual.get(name)}
    return settings.filter_recipe([given]) | changed


def recipe_text(choice: Choice, chosen: Judged) -> str:
    """TOML, with the paragraph as a comment."""
    lines = [f"# {line}" for line in _wrapped(paragraph(choice)).splitlines()]
    for name, value in {"recipe_version": RECIPE_VERSION, **recipe(choice, chosen)}.items():
        lines.append(f"{name} = {json.dumps(value, ensure_ascii=False)}")
    return "\n".join(lines) + "\n"
