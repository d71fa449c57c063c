"""A batch from top to bottom: check, plan, run, summarise."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from eegfilt.batch import summary
from eegfilt.batch.bids.derivative import write_dataset_files
from eegfilt.batch.local import run_locally
from eegfilt.batch.options import BatchOptions
from eegfilt.batch.plan import Item, Plan, make_plan, naming_of
from eegfilt.batch.summary import study_methods
from eegfilt.batch.task import FAILED, Outcome, Task, attempt
from eegfilt.errors import Notices, OptionError
from eegfilt.frozen import frozen
from eegfilt.io import WRITABLE, format_of_name, options_given, read_text, writable_format_of
from eegfilt.job.filtering import Progress
from eegfilt.job.groups import (
    Rate,
    check_at_any_rate,
    check_has_filters,
    design_for_recording,
    with_stand_ins,
)
from eegfilt.options.settings import Settings
from eegfilt.report.prose.account import Setup
from eegfilt.system.filesystem import clear_leftovers
from eegfilt.system.staging import write_error
from eegfilt.wording import count, flag


@frozen
class Callbacks:
    """Where each file's JSON line goes, and each error and remark."""

    result: Callable[[str], None]
    error: Callable[[str], None]
    remark: Callable[[str], None]
    progress: Progress


def run_study(options: BatchOptions, settings: Settings, callbacks: Callbacks) -> bool:
    """Filter a study, and return whether no file failed."""
    check_options(settings)
    plan = make_plan(options, settings)
    check_against_plan(settings, plan)
    root = plan.bids_root and plan.bids_root.absolute()
    task = Task(_with_absolute_paths(settings), root, naming_of(options, settings), options.dry_run)
    if options.dry_run:
        results, written = _collect(task, plan, options, callbacks), []
        _show_job_script(options, callbacks)
    else:
        results = _filter_all(task, plan, options, callbacks)
        methods = study_methods([outcome for _, outcome in results])
        written = summary.write_summary(results, methods, options)
    disagreements = summary.disagreements(results, bool(settings.input.keep))
    closing_lines = summary.closing_lines(results, written, options.dry_run)
    for line in (*plan.remarks, *disagreements, *closing_lines):
        callbacks.remark(line)
    return all(outcome.status != FAILED for _, outcome in results)


def _filter_all(
    task: Task, plan: Plan, options: BatchOptions, callbacks: Callbacks
) -> list[summary.Row]:
    try:
        options.out_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(options.out_dir, error) from error
    folders = {options.out_dir, *(item.output.parent for item in plan.items)}
    clear_leftovers(folders)
    if plan.bids_root:
        overwrite = task.settings.output.overwrite
        if absent := write_dataset_files(plan, plan.bids_root, task.naming, overwrite):
            callbacks.remark(
                f"Warning: The derivative lacks {count(len(absent), 'file')} whose content is not "
                f"in the dataset, such as {absent[0]}. Fetch it, and run this again."
            )
    try:
        return _collect(task, plan, options, callbacks)
    finally:
        clear_leftovers(folders)


def _collect(
    task: Task, plan: Plan, options: BatchOptions, callbacks: Callbacks
) -> list[summary.Row]:
    """Gather the outcomes in the plan's order, and announce each as it comes."""
    outcomes: dict[Item, Outcome] = {}
    # One copy of each setup keeps a large study's memory level.
    known: dict[Setup | None, Setup | None] = {}
    callbacks.progress(0, len(plan.items))
    with closing(_outcomes(task, plan.items, options, callbacks)) as stream:
        for item, outcome in stream:
            callbacks.progress(1, 0)
            if outcome.cause and item.is_optional:
                callbacks.error(f"Warning: Passed over {item.input}: {outcome.cause}")
                continue
            shared = known.setdefault(outcome.setup, outcome.setup)
            outcomes[item] = replace(outcome, setup=shared)
            callbacks.result(summary.json_line(item, outcome))
            if outcome.cause:
                named = "" if outcome.cause.startswith(str(item.input)) else f"{item.input}: "
                callbacks.error(f"Error: {named}{outcome.cause}")
    return [(item, outcomes[item]) for item in plan.items if item in outcomes]


def _outcomes(
    task: Task, items: list[Item], options: BatchOptions, callbacks: Callbacks
) -> Generator[summary.Row, None, None]:
    if options.dry_run or not items:
        return ((item, attempt(task, item)) for item in items)
    if options.scheduler or options.job_queue:
        from eegfilt.batch.cluster import run_on_dask

        return run_on_dask(task, items, options, callbacks.remark)
    return run_locally(task, items)


def _show_job_script(options: BatchOptions, callbacks: Callbacks) -> None:
    if options.job_queue:
        from eegfilt.batch.cluster import job_script

        for line in job_script(options.job_queue).splitlines():
            callbacks.remark(line)


def _with_absolute_paths(settings: Settings) -> Settings:
    annotations = settings.input.annotations
    return replace(
        settings,
        input=replace(settings.input, annotations=annotations and annotations.absolute()),
        option_files=tuple(map(Path.absolute, settings.option_files)),
    )


# --- Refuses, before any work, options that would be wrong for every file.


def check_options(settings: Settings) -> None:
    """Refuse a filter that is impossible at the stated rate or, without one, at any rate."""
    check_has_filters(settings)
    for spec in () if settings.only_resamples else settings.specs:
        if settings.input.read.sfreq and not settings.input.groups:
            rate = Rate(settings.input.read.sfreq, "", Notices())
            design_for_recording(with_stand_ins(spec), rate)
        else:
            check_at_any_rate(spec)


def check_against_plan(settings: Settings, plan: Plan) -> None:
    if settings.input.annotations:
        read_text(settings.input.annotations, "annotation table")
    inputs = {format_of_name(item.input) for item in plan.everything}
    outputs = {writable_format_of(item.output) for item in plan.everything}
    for name in options_given(settings.input.read):
        if all(row and name not in row.read_options for row in inputs):
            raise OptionError(f"{flag(name)} applies to the format of no input. Leave it out.")
    if settings.output.dtype and _has_no_array(outputs):
        raise OptionError(
            "--dtype applies to NPY and HDF5 output, and there is none. Leave it out."
        )


def _has_no_array(names: set[str | None]) -> bool:
    return all(name and not WRITABLE[name].is_array for name in names)
