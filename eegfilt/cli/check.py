"""The command `eegfilt check`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from eegfilt.checking import views
from eegfilt.checking.entry import UNREADABLE
from eegfilt.checking.study import OPTION_NAMES, CheckOptions, check_study
from eegfilt.cli.messages import progress_bar, say
from eegfilt.cli.options import (
    PATH,
    GroupedOption,
    format_option,
    make_command,
    settings_of,
    table_options,
)
from eegfilt.options.table import OUTPUT, RUN
from eegfilt.report.document import to_json
from eegfilt.wording import printable, series

_FILES = "Files"
_PARAMETERS = [
    click.Argument(["inputs"], type=PATH, nargs=-1, metavar="INPUT..."),
    GroupedOption(
        ["--files-from"], _FILES, type=PATH, metavar="FILE|-", help="More inputs, one a line."
    ),
    GroupedOption(
        ["--tables"], _FILES, is_flag=True, help="In folders, take CSV and text files too."
    ),
    *table_options([name for name in OPTION_NAMES if name not in ("plot", "strict")]),
    GroupedOption(
        ["--scan"], OUTPUT, is_flag=True, help="Read all samples for steps and flat stretches."
    ),
    GroupedOption(
        ["--plot"], OUTPUT, type=PATH, metavar="FILE", help="Draw the spectra (.png, .svg or .pdf)."
    ),
    GroupedOption(
        ["--html"], OUTPUT, type=PATH, metavar="FILE", help="Write one self-contained page."
    ),
    format_option("text", "json", "csv"),
    GroupedOption(["--strict"], RUN, is_flag=True, help="Exit with status 1 if there is any flag."),
]


@make_command(
    "check",
    _PARAMETERS,
    examples=[
        "check raw/",
        "check filtered/ --html study.html",
        "check s05.edf --scan --plot s05.png",
        "check ds --format csv > flags.csv",
    ],
)
def command(
    inputs: tuple[str, ...],
    files_from: str | None,
    tables: bool,
    scan: bool,
    html: str | None,
    format: str,
    quiet: bool,
    **flags: Any,
) -> int:
    """Find the bad recordings and channels of a study.

    An INPUT is a file, a folder to search, or the root of a BIDS dataset, raw or filtered. Lists
    the recordings worst first, and changes none. The exit status is 1 if one is unreadable.
    """
    settings = settings_of(flags, "check")
    list_file, page = (Path(name) if name else None for name in (files_from, html))
    options = CheckOptions(list(map(Path, inputs)), list_file, tables, scan, page)
    with progress_bar(quiet, " files") as progress:
        entries, remarks = check_study(options, settings, progress, in_processes=True)
    if format == "text":
        click.echo("\n".join(map(printable, views.text(entries))))
    elif format == "json":
        click.echo(to_json(views.document(entries)), nl=False)
    else:
        click.echo(views.table(entries), nl=False)
    if written := [str(path) for path in (settings.output.plot, page) if path]:
        remarks.append(f"Wrote {series(written)}.")
    for remark in () if quiet else remarks:
        say(remark)
    fails = (entry.flags if settings.strict else UNREADABLE in entry.codes for entry in entries)
    return int(any(fails))
