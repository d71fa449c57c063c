"""What became of one file. It is small, since a study's are all kept and some cross a network."""

from __future__ import annotations

from dataclasses import dataclass

from eegfilt.errors import Notice
from eegfilt.report.findings import finding_warnings
from eegfilt.report.prose.account import Course, Setup, account_of
from eegfilt.report.result import Result

DONE, SKIPPED, FAILED, PLANNED = "done", "skipped", "failed", "planned"


@dataclass(frozen=True, slots=True)
class Outcome:
    """The status of one file, and what the study's table and paragraph need of its result."""

    status: str
    cause: str | None = None
    setup: Setup | None = None
    segmentation: Course | None = None
    n_filtered: int = 0
    n_unfiltered: int = 0
    filtered_s: float = 0.0
    skipped_s: float = 0.0
    # None if there are none, but steps and flat stretches were not looked for.
    n_findings: int | None = None
    # The first of the warnings about them.
    finding: str | None = None
    warnings: tuple[Notice, ...] = ()


def outcome_of(status: str, result: Result) -> Outcome:
    done = result.treatment
    assert done is not None
    setup, segmentation = account_of(result)
    return Outcome(
        status,
        setup=setup,
        segmentation=segmentation,
        n_filtered=len(result.filtered_channels),
        n_unfiltered=len(done.unfiltered_channels),
        filtered_s=done.filtered_s,
        skipped_s=done.skipped_s,
        n_findings=done.findings_count or (None if done.unmarked == "ignore" else 0),
        finding=next(iter(finding_warnings(result)), None),
        warnings=result.warnings,
    )
