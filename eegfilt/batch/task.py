"""One file of a batch, as every kind of worker does it, and what became of it."""

from __future__ import annotations

import os
import stat
import traceback
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from eegfilt.batch.bids.derivative import stage_sidecars
from eegfilt.batch.bids.files import Naming, namesakes, present
from eegfilt.batch.bids.metadata import read_metadata
from eegfilt.batch.plan import Item
from eegfilt.batch.resume import Resumption
from eegfilt.errors import Notice, Notices, RecordingError, explain
from eegfilt.frozen import frozen
from eegfilt.io import is_searchable
from eegfilt.job.files import commit, report_path_for, stage_outputs
from eegfilt.options.settings import Settings
from eegfilt.report.document import report_of
from eegfilt.report.prose.account import Segmentation, Setup, facts_of
from eegfilt.report.result import Result
from eegfilt.report.text import finding_warnings
from eegfilt.system.staging import Staging, write_error

DONE, SKIPPED, FAILED, PLANNED = "done", "skipped", "failed", "planned"


@dataclass(frozen=True, slots=True)
class Outcome:
    """The status of one file, and what the study's table and paragraph need of its result."""

    status: str
    cause: str | None = None
    setup: Setup | None = None
    segmentation: Segmentation | None = None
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
    setup, segmentation = facts_of(result)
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


@frozen
class Task:
    """What all the files of a run share. Its paths are absolute, as a worker needs them."""

    settings: Settings
    bids_root: Path | None
    naming: Naming
    dry_run: bool = False

    def with_threads(self, n_threads: int) -> Task:
        return replace(self, settings=replace(self.settings, n_jobs=n_threads))


def attempt(task: Task, item: Item) -> Outcome:
    """Filter one file. Whatever is wrong with it becomes its outcome."""
    try:
        return _carry_out(task, Item(item.input.absolute(), item.output.absolute()))
    except Exception as error:
        if os.environ.get("EEGFILT_DEBUG"):
            traceback.print_exc()
        return Outcome(FAILED, explain(error))


def _carry_out(task: Task, item: Item) -> Outcome:
    _check_readable(item.input)
    metadata = read_metadata(item.input, task.bids_root, task.naming) if task.bids_root else None
    settings = task.settings
    resumption = Resumption(item, settings, metadata)
    if result := resumption.current_result():
        Notices(list(result.warnings)).fail_if(settings.strict)
        return outcome_of(SKIPPED, result)
    notices = Notices()
    if metadata:
        resumption.supersede(namesakes(item.output, item.input), notices)
    if task.dry_run:
        return Outcome(PLANNED)
    try:
        item.output.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(item.output, error) from error
    if metadata:
        sidecar = metadata.as_sidecar(settings.input.split, settings.input.bridged_events or None)
        settings = replace(settings, input=replace(settings.input, sidecar=sidecar))
    # The resumption, not the staging, knows which files may be replaced.
    with Staging(overwrite=True, follow_links=False) as staging:
        result = stage_outputs(item.input, item.output, settings, staging)
        if metadata:
            notices.extend(stage_sidecars(metadata, sidecar, item.output, result, staging))
            notices.fail_if(settings.strict)
            result = replace(
                result,
                warnings=(*result.warnings, *notices.warnings),
                notes=(*result.notes, *notices.notes),
            )
        report = report_of(result) | {"batch": resumption.record(staging)}
        staging.before_renaming = partial(resumption.claim, staging)
        commit(staging, report, report_path_for(item.output, settings.output), settings.output.sync)
    resumption.tidy()
    return outcome_of(DONE, result)


def _check_readable(path: Path) -> None:
    try:
        mode = present(path).stat().st_mode
        if is_searchable(path):
            os.scandir(path).close()
    except OSError as error:
        raise RecordingError(
            f"Cannot read {path}: {error.strerror}. Check its name and permissions."
        ) from error
    if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
        raise RecordingError(f"{path} is a pipe or a device. Filter it with `eegfilt apply`.")
