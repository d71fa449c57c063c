"""eegfilt info"""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from eegfilt.batch import search
from eegfilt.cli.messages import say, say_notices
from eegfilt.cli.options import (
    PATH,
    GroupedOption,
    format_option,
    make_command,
    settings_of,
    table_options,
)
from eegfilt.errors import RecordingError, explain
from eegfilt.io import is_searchable
from eegfilt.job.survey import survey
from eegfilt.options import table
from eegfilt.options.settings import InputOptions
from eegfilt.report.document import to_json
from eegfilt.report.survey import RATE_NOTE, details, one_line
from eegfilt.system.process import available_cpus

_NAMES = (
    *(n for n in table.names_in(*table.RECORDING_GROUPS) if n not in ("unmarked", "bridge")),
    "group",
    "recipe",
)
_PARAMETERS = [
    click.Argument(["inputs"], type=PATH, nargs=-1, required=True, metavar="INPUT..."),
    *table_options(_NAMES),
    GroupedOption(
        ["--scan"], table.OUTPUT, is_flag=True, help="Look for unmarked steps and flat stretches."
    ),
    GroupedOption(
        ["--tables"], table.OUTPUT, is_flag=True, help="In folders, take CSV and text files too."
    ),
    format_option("text", "json"),
]


@make_command(
    "info",
    _PARAMETERS,
    examples=[
        "info in.edf --scan",
        "info in.npy --sfreq 500 --split-at 30 --format json",
        "info study/",
    ],
)
def command(
    inputs: tuple[str, ...], scan: bool, tables: bool, format: str, quiet: bool, **flags: Any
) -> int:
    """Show the channels, segments, events and earlier filters.

    For several files, or a folder, it prints one line for each recording.
    """
    options, paths = settings_of(flags, "info").input, list(map(Path, inputs))
    scan_threads = available_cpus() if scan else 0
    if len(paths) > 1 or is_searchable(paths[0]):
        finder = search.Search(paths[0], (), tables)
        recordings = finder.recordings_among(paths)
        if not recordings:
            advice = finder.passed_over() or "Check the path, or name files."
            raise RecordingError(f"There are no recordings in {paths[0]}. {advice}")
        if finder.passed_over() and not quiet:
            say(f"Note: {finder.passed_over()}")
        return _list_all(recordings, options, scan_threads, format)
    described, found, notices = survey(paths[0], options, scan_threads)
    click.echo(to_json(described) if format == "json" else details(described, found), nl=False)
    if format == "text":
        # The description has a line on the rate and its source.
        notices.notes = [note for note in notices.notes if note.code != RATE_NOTE]
    if not quiet:
        say_notices(notices)
    return 0


def _list_all(paths: Sequence[Path], options: InputOptions, scan_threads: int, format: str) -> int:
    """Describe each recording, and go on past those that cannot be read."""
    listed, n_failed = [], 0
    for path in paths:
        try:
            described = survey(path, options, scan_threads, counts_events=format == "json")[0]
        except Exception as error:
            n_failed += 1
            cause = explain(error)
            say(f"Error: {cause}" if str(path) in cause else f"Error: {path}: {cause}")
            continue
        if format == "json":
            listed.append(json.dumps(described, allow_nan=False))
        else:
            click.echo(one_line(described))
    if format == "json":
        click.echo("[\n" + ",\n".join(listed) + "\n]")
    return 1 if n_failed else 0
