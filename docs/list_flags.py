"""Writes reference/flags.md from the commands' own options. `make docs` runs it."""

import re
from collections import Counter
from importlib import import_module
from pathlib import Path

import click

from eegfilt.cli.main import COMMANDS

PAGE = Path(__file__).parent / "reference" / "flags.md"
OPENING = """# All flags

`make docs` writes this page from the options. `eegfilt COMMAND --help` shows which flags a
command takes. A filter or output flag's name, with underscores, is its
[recipe key](annotations-recipes-coefficients.md#recipes) and its [Python keyword](python.md).
"""


def commands_by_flag():
    """The commands that take each (group of the help, flag, its value, its meaning)."""
    flags = {}
    for name in COMMANDS:
        command = import_module(f"eegfilt.cli.{name}").command
        context = click.Context(command)
        for option in command.params:
            if isinstance(option, click.Option) and not option.hidden and "-h" not in option.opts:
                key = (option.group, option.opts[0], _placeholder(option, context), option.help)
                flags.setdefault(key, []).append(name)
    return flags


def page():
    flags = commands_by_flag()
    n_meanings = Counter(flag for _, flag, _, _ in flags)
    groups = {}
    for (group, flag, value, meaning), commands in flags.items():
        usage = f"{flag} {value}".strip()
        where = f" ({', '.join(commands)})" if n_meanings[flag] > 1 else ""
        groups.setdefault(group, []).append(f"- `{usage}`{where}: {_with_code(meaning)}\n")
    sections = [f"## {group}\n\n{''.join(lines)}" for group, lines in groups.items()]
    return "\n".join([OPENING, *sections])


def _placeholder(option, context):
    """What the help shows after the flag, such as HZ."""
    if option.is_flag:
        return ""
    spellings = option.get_help_record(context)[0]
    return re.sub(r"^(-[\w-]+(, )?)+ ?", "", spellings)


def _with_code(text):
    """The text on one line, with each flag marked as code unless it is in code already."""
    code_or_flag = r"`[^`]*`|(--[a-z][\w-]*)"
    one_line = " ".join(text.split())
    return re.sub(code_or_flag, lambda match: f"`{match[1]}`" if match[1] else match[0], one_line)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
