"""What goes to stderr: warnings, the summary and progress."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import click

from eegfilt.report.items import Entry
from eegfilt.report.text import headline
from eegfilt.wording import count, number, printable, series, some

_MOST_HEADLINES = 6


def say(line: str) -> None:
    # Nobody listening is no reason to fail a job.
    with suppress(OSError):
        click.echo(printable(line), err=True)


def say_notices(report: Entry) -> None:
    for key, title in (("notes", "Note"), ("warnings", "Warning")):
        for notice in report[key]:
            say(f"{title}: {notice['message']}")


def say_summary(report: Entry, report_path: object) -> None:
    say_notices(report)
    entries = report["filters"]
    n_filtered = sum({entry["sfreq_hz"]: len(entry["channels"]) for entry in entries}.values())
    say(f"Filtered {count(n_filtered, 'channel')} in {count(len(report['segments']), 'segment')}:")
    for entry in entries[:_MOST_HEADLINES]:
        say(f"  {number(entry['sfreq_hz'])} Hz: {headline(entry)}")
    if len(entries) > _MOST_HEADLINES:
        say(f"  and {len(entries) - _MOST_HEADLINES} more")
    if copied := [f"{c['name']} ({c['type']})" for c in report["unfiltered_channels"]]:
        say(f"Copied unfiltered: {some(copied, 20)}.")
    if skipped := report["skipped_spans"]:
        say(f"Copied unfiltered: {count(len(skipped), 'annotated span')}.")
    written = [file["path"] for file in report["output"]["files"]] + (
        [str(report_path)] if report_path else []
    )
    say(f"Wrote {series('standard output' if path == '-' else path for path in written)}.")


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
