"""What goes to stderr: warnings, the summary and progress."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import click

from eegfilt.errors import Notices
from eegfilt.report.result import Result
from eegfilt.report.text import finding_warnings, summary
from eegfilt.wording import printable

# Notes that need nothing of the user, and so are only in the report.
_UNSPOKEN = ("header-repaired", "annotations-rewritten")


def say(line: str) -> None:
    # Nobody listening is no reason to fail a job.
    with suppress(OSError):
        click.echo(printable(line), err=True)


def say_notices(said: Result | Notices) -> None:
    for title, notices in (("Note", said.notes), ("Warning", said.warnings)):
        for notice in notices:
            say(f"{title}: {notice.message}")


def say_summary(result: Result, *other_paths: Path | None) -> None:
    notes = tuple(note for note in result.notes if note.code not in _UNSPOKEN)
    say_notices(replace(result, notes=notes))
    for warning in finding_warnings(result):
        say(f"Warning: {warning}")
    for line in summary(result, other_paths):
        say(line)


@contextmanager
def progress_bar(
    quiet: bool, unit: str = " samples"
) -> Iterator[Callable[[int, int], None] | None]:
    """Yields a function that takes how much is newly done, and how much is newly to do."""
    if quiet or not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    lock = threading.Lock()
    with tqdm(total=0, unit=unit, unit_scale=True, leave=False, delay=0.3) as bar:

        def advance(done: int, to_do: int) -> None:
            with lock:
                bar.total = max(bar.total + to_do, bar.n + done)
                bar.update(done)

        yield advance
