"""eegfilt simulate"""

from __future__ import annotations

from typing import Any

import click

from eegfilt.cli.messages import say_notices
from eegfilt.cli.options import (
    GroupedOption,
    click_option,
    format_option,
    make_command,
    settings_of,
    table_options,
)
from eegfilt.options import table
from eegfilt.report.document import to_json
from eegfilt.simulation.request import OPTIONS, request_from
from eegfilt.simulation.run import simulate
from eegfilt.simulation.text import summary

_PARAMETERS = [
    GroupedOption(["--sfreq"], "Sampling rate", metavar="HZ", help="The rate to simulate at."),
    *map(click_option, OPTIONS),
    *table_options(table.names_in(*table.FILTER_GROUPS)),
    format_option("text", "json"),
    *table_options(["plot", "overwrite", "strict"]),
]


@make_command(
    "simulate",
    _PARAMETERS,
    examples=[
        "simulate --sfreq 1000 --like erplab --l-freq 0.3 --plot tanner.png",
        "simulate --sfreq 500 --h-freq 30 --waveform gaussian --latency 170ms --amplitude -5",
        "simulate --sfreq 250 --l-freq 0.5 --waveform my-erp.csv --baseline -0.2 0 --format json",
    ],
)
def command(format: str, quiet: bool, **flags: Any) -> None:
    """Show what a filter does to a known waveform.

    Filters a noise-free waveform set in zeros, and reports how its peak, its onset and its length
    change, and whether the filter adds a peak of the opposite polarity.
    """
    request = request_from({option.name: flags.pop(option.name) for option in OPTIONS})
    result, report = simulate(settings_of(flags, "simulate"), request)
    click.echo(to_json(report) if format == "json" else summary(result, report), nl=False)
    if not quiet:
        say_notices(result)
