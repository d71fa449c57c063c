"""One file of a batch, as every kind of worker does it."""

from __future__ import annotations

import os
import stat
from dataclasses import dataclass, replace
from pathlib import Path

from eegfilt.batch.bids.derivative import stage_sidecars
from eegfilt.batch.bids.metadata import read_metadata
from eegfilt.batch.outcome import DONE, FAILED, PLANNED, SKIPPED, Outcome, outcome_of, warnings_in
from eegfilt.batch.plan import Item
from eegfilt.batch.resume import Resumption
from eegfilt.batch.search import is_searchable
from eegfilt.errors import EegfiltError, Notices, RecordingError
from eegfilt.job.files import filter_recording
from eegfilt.options.settings import Settings
from eegfilt.report.items import Entry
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
    """Whatever is wrong with the file becomes its outcome."""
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
    if report := resumption.current_report():
        _fail_if_strict(report, settings)
        return outcome_of(SKIPPED, report)
    if task.dry_run:
        return Outcome(PLANNED)

    def finish(report: Entry, staging: Staging) -> None:
        if metadata:
            stage_sidecars(metadata, item.output, settings, report, staging)
            _fail_if_strict(report, settings)
        resumption.finish(report, staging)

    try:
        item.output.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(item.output, error) from error
    # The resumption, not the staging, knows which files may be replaced.
    overwriting = replace(settings, overwrite=True)
    report = filter_recording(item.input, item.output, overwriting, finisher=finish)
    resumption.tidy()
    return outcome_of(DONE, report)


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


def _fail_if_strict(report: Entry, settings: Settings) -> None:
    Notices(warnings_in(report)).fail_if(settings.strict)
