"""eegfilt simulate"""

from __future__ import annotations

from typing import Any

import click

from eegfilt.cli import options
from eegfilt.cli.messages import say_notices
from eegfilt.cli.options import GroupedOption
from eegfilt.errors import OptionError
from eegfilt.options import table
from eegfilt.options.settings import Settings
from eegfilt.report.document import to_json
from eegfilt.simulation.request import FILTER_NAMES, OPTIONS, Request, grid_from, request_from
from eegfilt.simulation.run import simulate

_COMPARING = "Comparing filters"
_VARIABLE = [*(table.OPTIONS[name] for name in ("sfreq", *FILTER_NAMES)), *OPTIONS]
_PARAMETERS = [
    GroupedOption(["--sfreq"], "Sampling rate", metavar="HZ", help="The rate to simulate at."),
    *map(options.click_option, OPTIONS),
    *options.table_options(FILTER_NAMES),
    GroupedOption(
        ["--vary"],
        _COMPARING,
        nargs=2,
        multiple=True,
        metavar="FLAG V,V,...",
        help="One row, and one curve, for each value of a flag, as in l-freq 0.01,0.1,0.3. Repeat "
        "it for a grid.",
    ),
    GroupedOption(
        ["--find"],
        _COMPARING,
        metavar="l-freq",
        help="Find the highest high-pass whose artifactual peak stays under the limit, "
        "without baseline correction.",
    ),
    options.format_option("text", "json"),
    *options.table_options(["plot", "overwrite", "strict"]),
]


@options.make_command(
    "simulate",
    _PARAMETERS,
    examples=[
        "simulate --sfreq 1000 --like erplab --l-freq 0.3 --plot tanner.png",
        "simulate --sfreq 500 --h-freq 30 --waveform gaussian --latency 170ms --amplitude -5",
        "simulate --sfreq 250 --l-freq 0.5 --waveform my-erp.csv --baseline -0.2 0 --format json",
        "simulate --sfreq 500 --vary l-freq 0.01,0.1,0.3 --plot compared.png",
        "simulate --sfreq 500 --like erplab --find l-freq",
        "simulate --sfreq 1000 --waveform morlet --h-freq 40 --noise 0.5 --mains 60",
    ],
)
def command(
    vary: tuple[tuple[str, str], ...], find: str | None, format: str, quiet: bool, **flags: Any
) -> None:
    """Show what a filter does to a known waveform.

    Filters a waveform set in zeros, and reports how its peak, its onset and its length
    change, and whether the filter adds a peak of the opposite polarity.
    """
    grid = grid_from(vary, _VARIABLE) if vary else []
    each = [point.flags(flags) for point in grid] or [flags]
    if find is not None:
        _check_find(find, each[0])
    simulation = simulate(list(map(_case, each)), grid, find is not None)
    click.echo(to_json(simulation.report()) if format == "json" else simulation.summary(), nl=False)
    if not quiet:
        say_notices(simulation.result)


def _check_find(name: str, flags: dict[str, Any]) -> None:
    if name.lstrip("-").lower().replace("_", "-") not in ("l-freq", "highpass"):
        raise OptionError(f"--find cannot find {name[:60]}. Give --find l-freq.")
    if flags["l_freq"]:
        raise OptionError("--find l-freq chooses --l-freq. Do not give it or vary it as well.")


def _case(flags: dict[str, Any]) -> tuple[Settings, Request]:
    request = request_from({option.name: flags.pop(option.name) for option in OPTIONS})
    # A varied value is one word, where click gives all that a repeatable flag was given.
    flags |= {k: (v,) for k, v in flags.items() if type(v) is str and table.OPTIONS[k].repeats}
    return options.settings_of(flags, "simulate"), request
