"""Finds the command, and turns every failure into one line and an exit status."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

import click

from eegfilt.errors import EegfiltError, OptionError, explain
from eegfilt.system import process
from eegfilt.system.streams import discard_stdout
from eegfilt.version import __version__
from eegfilt.wording import printable

COMMANDS = ("apply", "design", "info", "bank", "simulate", "choose", "batch", "check")
_EXAMPLES = """\b
Examples:
  eegfilt info in.edf
  eegfilt apply in.edf out.edf --l-freq 0.1 --h-freq 40
  eegfilt batch raw --out-dir filtered --l-freq 0.1 --h-freq 40
  eegfilt check filtered --html study.html

`eegfilt COMMAND -h` shows the common flags, and `--help` all of them.
"""


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"eegfilt.cli.{cmd_name}").command
        for parameter in command.params:
            if isinstance(parameter, click.Argument) and parameter.name in ("input", "inputs"):
                parameter.callback = _expand_wildcards
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # Whoever closed the pipe has what they wanted, so it is no failure, as click has it.
            return _leave_stdout(0)


def _expand_wildcards(_: click.Context, __: click.Parameter, given: Any) -> Any:
    """Do for inputs what Windows's shells leave undone. Other arguments have globs of their own."""
    if not isinstance(given, str):
        return given and tuple(path for pattern in given for path in _matches(pattern))
    first, *others = _matches(given)
    if others:
        raise OptionError(
            f"{given} matches {len(others) + 1} files, and this command takes one. Name it, or "
            "use `eegfilt batch`."
        )
    return first


def _matches(pattern: str) -> list[str]:
    """The paths that * and ? stand for, or else the name as it was typed."""
    if not {"*", "?"} & set(pattern) or os.path.lexists(pattern):
        return [pattern]
    from glob import glob

    return sorted(glob(pattern.replace("[", "[[]"), recursive=True)) or [pattern]  # noqa: PTH207


def _show_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not context.resilient_parsing:
        from eegfilt.accelerator import instructions

        state = "not in use, so filtering takes about twice as long."
        if instructions:
            state = f"in use. Their instructions are {instructions}."
        click.echo(f"eegfilt {__version__}\nThe compiled kernels are {state}")
        context.exit()


@click.group(
    cls=_LazyGroup,
    invoke_without_command=True,
    subcommand_metavar="COMMAND ...",
    epilog=_EXAMPLES,
    context_settings={
        "help_option_names": ["-h", "--help"],
        "max_content_width": 100,
        "token_normalize_func": lambda token: token.replace("_", "-"),
    },
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version, and whether the compiled kernels are in use.",
)
@click.pass_context
def eegfilt(context: click.Context) -> None:
    """Filter EEG and MEG recordings, and report the filter as it was applied."""
    if context.invoked_subcommand is None:
        click.echo(context.get_help(), err=True)
        context.exit(2)


def run(arguments: Sequence[str]) -> int:
    try:
        status = eegfilt.main(list(arguments), "eegfilt", standalone_mode=False)
        sys.stdout.flush()
    except click.UsageError as error:
        command = " ".join(["eegfilt", *(word for word in arguments[:1] if word in COMMANDS)])
        return _fail(f"{_usage_message(error)} See `{command} --help`.", 2)
    except EegfiltError as error:
        return _fail(str(error), error.exit_status)
    except BrokenPipeError:
        return _leave_stdout(0)
    except OSError as error:
        return _leave_stdout(_fail(explain(error), 1))
    except Exception as error:
        if os.environ.get("EEGFILT_DEBUG"):
            raise
        return _fail(explain(error), 1)
    return status if isinstance(status, int) else 0


def _usage_message(error: click.UsageError) -> str:
    if getattr(error, "option_name", "").replace("-", "") == "bandpass":
        # The nearest spelling, which click would offer, is the opposite filter.
        return "There is no --bandpass. Give both --l-freq and --h-freq."
    message = error.format_message()
    if "unexpected extra argument" in message:
        return f"{message}. Separate the items of a list with commas, as in --notch 50,100."
    return message


def _fail(message: str, status: int) -> int:
    if process.received_signals:
        raise process.Stopped(process.received_signals[0])
    with suppress(OSError):
        click.echo(f"Error: {printable(message)}", err=True)
    return status


def _leave_stdout(status: int) -> int:
    """Python flushes standard output once more as it ends, and would complain again."""
    discard_stdout()
    return status
