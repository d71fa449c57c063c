"""eegfilt design"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from eegfilt.cli import options
from eegfilt.cli.messages import say_notices
from eegfilt.cli.options import GroupedOption
from eegfilt.errors import OptionError
from eegfilt.job.designing import design_only
from eegfilt.options import table
from eegfilt.report.result import Result
from eegfilt.report.text import specification
from eegfilt.wording import flag

_RATE = "Sampling rate"
_WITH_INPUT = ("dataset", "time_axis", "picks", "keep", "drop")
_PARAMETERS = [
    GroupedOption(["--sfreq"], _RATE, metavar="HZ", help="The rate to design the filter for."),
    GroupedOption(
        ["--input"],
        _RATE,
        type=options.PATH,
        metavar="FILE",
        help="Take the rate from a recording.",
    ),
    GroupedOption(["--dataset"], _RATE, metavar="PATH", help="With --input: the HDF5 dataset."),
    GroupedOption(["--time-axis"], _RATE, metavar="N", help="With --input: an array's time axis."),
    GroupedOption(
        ["--picks"], _RATE, metavar="LIST", multiple=True, help="With --input: the channels."
    ),
    *(
        GroupedOption(
            [flag(name)], _RATE, metavar="LIST", multiple=True, help=f"With --input: {what}."
        )
        for name, what in (("keep", "the only channels written"), ("drop", "those not written"))
    ),
    *options.table_options(table.names_in(*table.FILTER_GROUPS, table.GROUPS)),
    options.format_option("text", "json", "methods", "methods-short"),
    GroupedOption(
        ["--plot"],
        table.OUTPUT,
        type=options.PATH,
        metavar="FILE",
        help="Draw the responses (.png, .svg or .pdf).",
    ),
    GroupedOption(
        ["--export"],
        table.OUTPUT,
        type=options.PATH,
        metavar="FILE",
        help="Write the coefficients, for --coefficients.",
    ),
    *options.table_options(["resample", "overwrite", "strict"]),
]


@options.make_command(
    "design",
    _PARAMETERS,
    examples=[
        "design --sfreq 1000 --l-freq 0.1 --h-freq 40",
        "design --input in.edf --notch 50 --format methods",
        "design --sfreq 500 --h-freq 30 --method iir --plot filter.png",
        "design --sfreq 500 --h-freq 30 --export filter.txt",
    ],
)
def command(input: str | None, export: str | None, format: str, quiet: bool, **flags: Any) -> None:
    """Print a filter's specification without filtering anything."""
    if not input and (idle := [name for name in _WITH_INPUT if flags[name]]):
        raise OptionError(f"{flag(idle[0])} applies only with --input. Leave it out.")
    settings = options.settings_of(flags, "design")
    result = design_only(settings, Path(input) if input else None, Path(export) if export else None)
    if export != "-":
        click.echo(_shown(result, format), nl=False)
    if not quiet:
        say_notices(result)


def _shown(result: Result, format: str) -> str:
    if format == "text":
        return specification(result) + "\n"
    from eegfilt.report.document import report_of, to_json

    report = report_of(result)
    return to_json(report) if format == "json" else f"{report[format.replace('-', '_')]}\n"
