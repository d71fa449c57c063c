"""A simulation's figures as a table for the terminal."""

from __future__ import annotations

from collections.abc import Callable

from eegfilt.report.plain import Json
from eegfilt.report.result import Result
from eegfilt.report.text import headline
from eegfilt.wording import number

_NO_MEANING = "n/a"


def summary(result: Result, report: Json) -> str:
    waveform, figures = report["waveform"], report["distortion"]
    rows = [("Waveform", waveform["description"])]
    rows += [("" if n else "Filter", headline(stage)) for n, stage in enumerate(result.filters)]
    versions = [figures]
    if corrected := figures["baseline_corrected"]:
        rows += [("Baseline", _baseline(waveform, corrected)), ("", "")]
        rows.append(("", _columns(["without correction", "with correction"])))
        versions.append(corrected)
    else:
        rows.append(("", ""))
    rows += [(title, _columns(list(map(cell, versions)))) for title, cell in _CELLS.items()]
    rows += [("Before the start", _activity(figures)), ("Ringing", _ringing(figures))]
    table = "\n".join(f"{title:<18}{text}".rstrip() for title, text in rows)
    return f"{table}\n\n{verdict(figures)}\n"


def verdict(figures: Json) -> str:
    if figures["within_limit"] is None:
        return "The waveform is flat, so there is no peak to judge."
    limit = f"the usual {number(figures['limit_percent'])} % limit"
    if figures["artifactual_peak_percent"] is None:
        return f"The filter removes the peak, so it fails {limit}."

    def judged(version: Json) -> str:
        return "passes" if version["within_limit"] else "fails"

    sentence = f"The artifactual peak of {_artifact_size(figures)} {judged(figures)} {limit}"
    if not figures["artifactual_peak_percent"]:
        sentence = f"There is no artifactual peak, so the filter passes {limit}"
    if corrected := figures["baseline_corrected"]:
        sentence += f"; with baseline correction it {judged(corrected)}"
    return f"{sentence}."


def _columns(cells: list[str]) -> str:
    return "".join(f"{cell:<26}" for cell in cells)


def _baseline(waveform: Json, corrected: Json) -> str:
    start, stop = map(number, waveform["baseline_ms"])
    active = ", with activity" if waveform["pre_stimulus"] else ""
    mean = f"{number(round(corrected['subtracted'], 9) + 0.0, 3)} {waveform['unit'] or ''}"
    return f"{start} to {stop} ms{active}; its mean after filtering is {mean}"


def _percent(value: float | None, sign: str = "") -> str:
    if value is None:
        return _NO_MEANING
    return f"{value:{sign}.2f} %" if abs(value) >= 0.005 else "0.00 %"


def _shift(ms: float | None) -> str:
    if ms is None:
        return _NO_MEANING
    return f"{number(abs(ms), 5)} ms {'later' if ms > 0 else 'earlier'}" if ms else "none"


def _artifact_size(figures: Json) -> str:
    return _percent(figures["artifactual_peak_percent"])


def _artifact(figures: Json) -> str:
    latency = figures["artifactual_peak_latency_ms"]
    return _artifact_size(figures) + ("" if latency is None else f" at {number(latency)} ms")


def _activity(figures: Json) -> str:
    share = figures["activity_before_start_percent"]
    if share is None:
        return _NO_MEANING
    return f"activity of up to {number(share, 3)} % of the true peak" if share else "no activity"


def _ringing(figures: Json) -> str:
    if not figures["ringing_ms"]:
        return _NO_MEANING if figures["ringing_ms"] is None else "none"
    total, before, after = (number(figures[f"ringing{k}_ms"], 5) for k in ("", "_before", "_after"))
    return f"{total} ms ({before} before the waveform and {after} after it)"


_CELLS: dict[str, Callable[[Json], str]] = {
    "Peak amplitude": lambda figures: _percent(figures["peak_amplitude_change_percent"], "+"),
    "Artifactual peak": _artifact,
    "Peak shift": lambda figures: _shift(figures["peak_latency_shift_ms"]),
    "Onset shift": lambda figures: _shift(figures["onset_shift_ms"]),
}
