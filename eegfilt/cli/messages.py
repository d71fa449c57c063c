"""What goes to stderr: warnings, the summary and progress."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from eegfilt.errors import Notices
from eegfilt.report.findings import finding_warnings
from eegfilt.report.result import Result
from eegfilt.report.text import summary
from eegfilt.wording import printable


def say(line: str) -> None:
    # Nobody listening is no reason to fail a job.
    with suppress(OSError):
        click.echo(printable(line), err=True)


def say_notices(said: Result | Notices) -> None:
    for title, notices in (("Note", said.notes), ("Warning", said.warnings)):
        for notice in notices:
            say(f"{title}: {notice.message}")


def say_summary(result: Result, report_path: Path | None) -> None:
    say_notices(result)
    for warning in finding_warnings(result):
        say(f"Warning: {warning}")
    for line in summary(result, report_path):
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
