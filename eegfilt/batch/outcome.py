"""What became of one file. It is small, since a study's are all kept and some cross a network."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from eegfilt.errors import Notice
from eegfilt.report.findings import finding_warnings
from eegfilt.report.methods import filter_sentences, software_sentence
from eegfilt.report.result import Result
from eegfilt.report.text import headline

DONE, SKIPPED, FAILED, PLANNED = "done", "skipped", "failed", "planned"


@dataclass(frozen=True, slots=True)
class FilterText:
    """What recordings that were filtered alike have in common."""

    rates_hz: tuple[float, ...]
    headlines: tuple[str, ...]
    sentences: tuple[str, ...]
    software: str


@dataclass(frozen=True, slots=True)
class Outcome:
    """The status of one file, and what the study's table and paragraph need of its result."""

    status: str
    cause: str | None = None
    filter_text: FilterText | None = None
    n_filtered: int = 0
    n_unfiltered: int = 0
    n_segments: int = 0
    are_trials: bool = False
    filtered_s: float = 0.0
    skipped_s: float = 0.0
    has_nan: bool = False
    nan_spread: bool = False
    was_split: bool = True
    decimation: Fraction = Fraction(1)
    n_findings: int = 0
    # The first of the warnings about them.
    finding: str | None = None
    warnings: tuple[Notice, ...] = ()


def outcome_of(status: str, result: Result) -> Outcome:
    done = result.treatment
    assert done is not None
    filter_text = FilterText(
        tuple(result.channels_by_rate),
        tuple(dict.fromkeys(map(headline, result.filters))),
        tuple(filter_sentences(result.filters)),
        software_sentence(result),
    )
    return Outcome(
        status,
        filter_text=filter_text,
        n_filtered=len(result.filtered_channels),
        n_unfiltered=len(done.unfiltered_channels),
        n_segments=len(done.segments),
        are_trials=done.are_trials,
        filtered_s=done.filtered_s,
        skipped_s=done.skipped_s,
        has_nan=bool(done.nan_channels),
        nan_spread=done.nan_spread,
        was_split=done.was_split,
        decimation=done.sample_map.step,
        n_findings=done.findings_count,
        finding=next(iter(finding_warnings(result)), None),
        warnings=result.warnings,
    )
