"""The command `eegfilt choose`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from eegfilt.choice import question as asked
from eegfilt.cli import options
from eegfilt.cli.messages import progress_bar, say_notices
from eegfilt.cli.options import GroupedOption
from eegfilt.errors import EegfiltError, Notices, OptionError
from eegfilt.options import table
from eegfilt.options.kinds import Form
from eegfilt.wording import series

_OWN = (*asked.OPTIONS, *asked.MODEL_OPTIONS)
_ROWS = table.OPTIONS | {option.name: option for option in _OWN}
# Elsewhere --window is short for --fir-window.
_ROWS["fir_window"] = _ROWS["fir_window"]._replace(aliases=())
_PARAMETERS = [
    click.Argument(["inputs"], type=options.PATH, nargs=-1, metavar="INPUT..."),
    *map(options.click_option, _OWN),
    GroupedOption(
        ["--vary"],
        asked.JUDGING,
        nargs=2,
        multiple=True,
        metavar="FLAG V,V,...",
        help="The candidates' values of a filter flag, which may be none. Repeat it for a grid. "
        "Default: l-freq 0.01,0.05,0.1,0.2,0.5,1 and h-freq 10,20,30,40.",
    ),
    *(options.click_option(_ROWS[name]) for name in asked.TABLE_NAMES),
    options.format_option("text", "json", "csv", "methods"),
]


@options.make_command(
    "choose",
    _PARAMETERS,
    examples=[
        "choose study --event rare --channel Pz --window 300ms 600ms",
        "choose study --event rare --minus frequent --channel Pz --window 300ms 600ms --like "
        "erplab --vary l-freq 0.01,0.1,0.5 --vary h-freq 10,30 --plot a.png --export filter.toml",
        "choose ds --event 2 --channel P8 --window 130ms 200ms --score peak-latency",
    ],
)
def command(
    inputs: tuple[str, ...],
    vary: tuple[tuple[str, str], ...],
    format: str,
    quiet: bool,
    **flags: Any,
) -> None:
    """Find the best filter for an ERP component in your data.

    Of the candidates that distort a model of the component little enough, takes the one with the
    best signal-to-noise ratio, or a milder one that the data cannot tell from it (Zhang, Garrett
    and Luck, 2024). An INPUT is a recording, a folder or a BIDS dataset, and is only read.
    """
    from eegfilt.choice.run import choose
    from eegfilt.choice.views import printed

    if "" in inputs:
        raise OptionError("An INPUT is empty. Check the variable that should hold its name.")
    given = {name: _joined(name, v) for name, v in flags.items() if v not in (None, (), False)}
    question = asked.question_from(list(map(Path, inputs)), vary, given, "`eegfilt choose`")
    with progress_bar(quiet, " files") as progress:
        choice = choose(question, progress) if progress else choose(question)
    click.echo(printed(choice, format), nl=False)
    if not quiet:
        # The text has said that already.
        warnings = [w for w in choice.notices.warnings if format != "text" or w.code != "no-choice"]
        say_notices(Notices(warnings, choice.notices.notes))
    lacking = [
        None if choice.model else question.settings.output.plot,
        None if choice.chosen else question.export,
    ]
    if names := [str(path) for path in lacking if path]:
        raise EegfiltError(f"No filter is recommended, so nothing was written to {series(names)}.")


def _joined(name: str, value: Any) -> Any:
    """Join the lists with commas that several flags gave."""
    option = _ROWS[name]
    is_comma_list = option.repeats and option.kind.form in (Form.NAMES, Form.NUMBERS)
    return ",".join(value) if is_comma_list else value
