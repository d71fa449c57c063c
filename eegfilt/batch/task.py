"""One file of a batch, as every kind of worker does it."""

from __future__ import annotations

import os
import stat
import traceback
from dataclasses import replace
from pathlib import Path

from eegfilt.batch.bids.derivative import stage_sidecars
from eegfilt.batch.bids.files import present
from eegfilt.batch.bids.layout import Naming, namesakes
from eegfilt.batch.bids.metadata import read_metadata
from eegfilt.batch.outcome import DONE, FAILED, PLANNED, SKIPPED, Outcome, outcome_of
from eegfilt.batch.plan import Item
from eegfilt.batch.resume import Resumption
from eegfilt.errors import Notices, RecordingError, explain
from eegfilt.formats.finding import is_searchable
from eegfilt.frozen import frozen
from eegfilt.job.files import commit, report_path_for, stage_outputs
from eegfilt.options.settings import Settings
from eegfilt.report.document import report_of
from eegfilt.system.staging import Staging, write_error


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
        sidecar = metadata.as_sidecar(settings.input.split)
        settings = replace(settings, input=replace(settings.input, sidecar=sidecar))
    # The resumption, not the staging, knows which files may be replaced.
    with Staging(overwrite=True, follow_links=False) as staging:
        result = stage_outputs(item.input, item.output, settings, staging)
        if metadata:
            notices.extend(stage_sidecars(metadata, sidecar, item.output, result, staging))
            notices.fail_if(settings.strict)
            result = replace(result, warnings=(*result.warnings, *notices.warnings))
        report = report_of(result) | {"batch": resumption.claim(staging)}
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
