"""The command `eegfilt batch`."""

from __future__ import annotations

import sys
from typing import Any

import click

from eegfilt.batch.options import ROWS, batch_options_from
from eegfilt.batch.study import Callbacks, run_study
from eegfilt.cli.messages import progress_bar, say
from eegfilt.cli.options import PATH, click_option, make_command, settings_of, table_options
from eegfilt.errors import OptionError
from eegfilt.options import table
from eegfilt.options.settings import PER_BAND, Settings, among
from eegfilt.system.streams import discard_stdout
from eegfilt.wording import flag

_NAMES = [
    name
    for name in table.names_in(*table.APPLY_GROUPS, table.BANK)
    if name not in ("report", "plot")
]
_INPUTS = click.Argument(["inputs"], type=PATH, nargs=-1, metavar="INPUT...")


@make_command(
    "batch",
    [_INPUTS, *map(click_option, ROWS), *table_options(_NAMES, repeatable=PER_BAND)],
    examples=[
        "batch raw --out-dir filtered --l-freq 0.1 --h-freq 40",
        "batch ds --out-dir ds/derivatives/eegfilt --l-freq 1 --notch line",
        "batch raw --out-dir filtered --l-freq 1 --shard $SLURM_ARRAY_TASK_ID/8",
        "batch raw --out-dir filtered --l-freq 1 --cluster slurm --workers 4 --cores 8",
        "find raw -name '*.edf' -print0 | eegfilt batch --files-from - --out-dir out --l-freq 1",
    ],
)
def command(inputs: tuple[str, ...], quiet: bool, **flags: Any) -> int:
    """Filter many recordings, on one machine or a cluster.

    An INPUT is a file, a folder to search, or the root of a BIDS dataset. Prints one JSON line
    for each recording, and leaves a summary table and a methods paragraph in --out-dir. Running
    again resumes: outputs that are whole and up to date are skipped. With --band or --gabor, each
    recording goes through `eegfilt bank`.
    """
    options = batch_options_from(inputs, flags)
    settings = _settings({name: flags[name] for name in _NAMES})
    with progress_bar(quiet or sys.stdout.isatty(), " files") as progress:
        callbacks = Callbacks(_print, say, _ignore if quiet else say, progress or _ignore)
        return 0 if run_study(options, settings, callbacks) else 1


def _settings(flags: dict[str, Any]) -> Settings:
    """Those of `bank` if the flags or their recipe have bands, and otherwise those of `apply`."""
    is_bank = flags["band"] or flags["gabor"] or (flags["recipe"] and _has_bands(flags["recipe"]))
    names = table.BANK_NAMES if is_bank else table.names_in(*table.APPLY_GROUPS)
    if stray := [name for name, value in flags.items() if value and name not in names]:
        cause = "does not apply to a bank" if is_bank else "needs --band or --gabor"
        raise OptionError(f"{flag(stray[0])} {cause}. Leave it out.")
    if not is_bank:
        flags |= {name: flags[name][-1] for name in PER_BAND if flags[name]}
    return settings_of(among(flags, names), "batch")


def _has_bands(recipe: str) -> bool:
    from eegfilt.options.recipe import read_recipe

    values = read_recipe(table.OPTIONS["recipe"].value_of(recipe)).values
    return bool(values.get("band") or values.get("gabor"))


def _print(line: str) -> None:
    try:
        click.echo(line)
    except BrokenPipeError:
        # A reader that has had enough, such as `head`, must not leave the study half done.
        discard_stdout()


def _ignore(*_: object) -> None:
    """Do nothing with what --quiet leaves out."""
