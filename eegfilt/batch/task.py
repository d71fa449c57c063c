"""One file of a batch, as every kind of worker does it."""

from __future__ import annotations

import os
import stat
from dataclasses import dataclass, replace
from pathlib import Path

from eegfilt.batch.bids.derivative import stage_sidecars
from eegfilt.batch.bids.metadata import read_metadata
from eegfilt.batch.outcome import DONE, FAILED, PLANNED, SKIPPED, Outcome, outcome_of
from eegfilt.batch.plan import Item
from eegfilt.batch.resume import Resumption
from eegfilt.batch.search import is_searchable
from eegfilt.errors import EegfiltError, Notices, RecordingError
from eegfilt.job.files import commit, report_path_for, stage_outputs
from eegfilt.options.settings import Settings
from eegfilt.report.document import report_of
from eegfilt.system.staging import Staging, write_error


@dataclass(frozen=True)
class Task:
    """What all the files of a run share. Its paths are absolute, as a worker needs them."""

    settings: Settings
    bids_root: Path | None
    dry_run: bool = False

    def with_threads(self, n_threads: int) -> Task:
        return replace(self, settings=replace(self.settings, n_jobs=n_threads))


def attempt(task: Task, item: Item) -> Outcome:
    """Filter one file. Whatever is wrong with it becomes its outcome."""
    try:
        return _carry_out(task, Item(item.input.absolute(), item.output.absolute()))
    except EegfiltError as error:
        cause = str(error)
    except MemoryError:
        cause = "Out of memory. Use fewer --n-jobs or a shorter filter, or ask for more memory."
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        cause = f"{error.strerror or error}{where}. Check the disk and the permissions."
    except Exception as error:
        cause = (
            f"eegfilt itself failed ({type(error).__name__}: {error}). Run `eegfilt apply` on this "
            "file with EEGFILT_DEBUG=1, and report what that prints."
        )
    return Outcome(FAILED, cause)


def _carry_out(task: Task, item: Item) -> Outcome:
    _check_readable(item.input)
    metadata = task.bids_root and read_metadata(item.input, task.bids_root)
    settings = metadata.applied_to(task.settings) if metadata else task.settings
    resumption = Resumption(item, settings, metadata.digest if metadata else None)
    if result := resumption.current_result():
        Notices(list(result.warnings)).fail_if(settings.strict)
        return outcome_of(SKIPPED, result)
    if task.dry_run:
        return Outcome(PLANNED)
    try:
        item.output.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(item.output, error) from error
    # The resumption, not the staging, knows which files may be replaced.
    with Staging(overwrite=True) as staging:
        result = stage_outputs(item.input, item.output, settings, staging)
        if metadata:
            notices = stage_sidecars(metadata, item.output, result, staging)
            notices.fail_if(settings.strict)
            result = replace(result, warnings=(*result.warnings, *notices.warnings))
        report = report_of(result) | {"batch": resumption.claim(staging)}
        commit(staging, report, report_path_for(item.output, settings.output))
    resumption.tidy()
    return outcome_of(DONE, result)


def _check_readable(path: Path) -> None:
    try:
        mode = path.stat().st_mode
        if is_searchable(path):
            os.scandir(path).close()
    except OSError as error:
        raise RecordingError(
            f"Cannot read {path}: {error.strerror}. Check its name and permissions."
        ) from error
    if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
        raise RecordingError(f"{path} is a pipe or a device. Filter it with `eegfilt apply`.")
