"""What became of one file. It is small, since a study's are all kept and some cross a network."""

from __future__ import annotations

from dataclasses import dataclass

from eegfilt.errors import Notice
from eegfilt.report.items import Entry
from eegfilt.report.methods import filter_sentences, software_sentence
from eegfilt.report.text import headline
from eegfilt.version import __version__

DONE, SKIPPED, FAILED, PLANNED = "done", "skipped", "failed", "planned"


@dataclass(frozen=True, slots=True)
class Treatment:
    """What recordings that were filtered alike have in common."""

    rates_hz: tuple[float, ...]
    headlines: tuple[str, ...]
    sentences: tuple[str, ...]
    software: str


@dataclass(frozen=True, slots=True)
class Outcome:
    status: str
    cause: str | None = None
    treatment: Treatment | None = None
    n_filtered: int = 0
    n_unfiltered: int = 0
    n_segments: int = 0
    are_trials: bool = False
    filtered_s: float = 0.0
    skipped_s: float = 0.0
    has_gaps: bool = False
    warnings: tuple[Notice, ...] = ()


def outcome_of(status: str, report: Entry) -> Outcome:
    entries, segments = report["filters"], report["segments"]
    channels_by_rate = {entry["sfreq_hz"]: len(entry["channels"]) for entry in entries}
    treatment = Treatment(
        tuple(channels_by_rate),
        tuple(dict.fromkeys(map(headline, entries))),
        tuple(filter_sentences(entries)),
        # A skipped file may be the work of another release.
        software_sentence(entries).replace(__version__, report["software"]["version"], 1),
    )
    return Outcome(
        status,
        treatment=treatment,
        n_filtered=sum(channels_by_rate.values()),
        n_unfiltered=len(report["unfiltered_channels"]),
        n_segments=len(segments),
        are_trials={segment["begins_at"] for segment in segments[1:]} == {"trial"},
        filtered_s=_total_s(segments),
        skipped_s=_total_s(report["skipped_spans"]),
        has_gaps=bool(report["gaps"]),
        warnings=tuple(warnings_in(report)),
    )


def warnings_in(report: Entry) -> list[Notice]:
    return [Notice(each["code"], each["message"]) for each in report["warnings"]]


def _total_s(spans: list[Entry]) -> float:
    return float(sum(span["stop_s"] - span["start_s"] for span in spans))
