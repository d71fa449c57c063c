"""Makes click's options from the table of options."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import click

from eegfilt.errors import OptionError
from eegfilt.options.kinds import Form, Option
from eegfilt.options.merging import settings_from
from eegfilt.options.settings import PER_BAND, Settings
from eegfilt.options.table import OPTIONS, OUTPUT, PER_GROUP, RUN
from eegfilt.wording import flag

_N_VALUES = {Form.PAIR: 2, Form.TRIPLE: 3}


class _Typed(NamedTuple):
    """One flag with its values, or one other word, as typed."""

    name: str | None
    words: list[str]
    values: list[str]


def split_groups(
    arguments: Sequence[str], parameters: Sequence[click.Parameter]
) -> tuple[list[str], list[dict[str, Any]]]:
    """Take each --for and its filter flags out. Returns the other arguments, and the groups."""
    typed = list(_flags(arguments, parameters))
    _refuse_picks_with_own_filters(typed)
    _refuse_rates_by_group(typed)
    rest: list[str] = []
    groups: list[dict[str, Any]] = []
    for name, words, values in typed:
        if name == "group":
            groups.append({"picks": values[0]})
        elif groups and name == "bridge":
            groups[-1].setdefault(name, []).append(values)
        elif groups and name in PER_GROUP:
            value = values[0] if len(values) == 1 else values or True
            earlier = groups[-1].get(name) if OPTIONS[name].repeats else None
            groups[-1][name] = f"{earlier},{value}" if earlier else value
        else:
            rest += words
    return rest, groups


def _flags(arguments: Sequence[str], parameters: Sequence[click.Parameter]) -> Iterator[_Typed]:
    """Pair each flag with its values. What is not a whole, known flag is left to click."""
    options = {name: p for p in parameters if isinstance(p, click.Option) for name in p.opts}
    at = 0
    while at < len(arguments) and arguments[at] != "--":
        name, equals, joined = arguments[at].partition("=")
        option = options.get(name.replace("_", "-"))
        n_values = 0 if option is None or option.is_flag else option.nargs
        words = list(arguments[at : at + 1 + max(n_values - bool(equals), 0)])
        values = [joined, *words[1:]] if equals else words[1:]
        yield _Typed(option.name if option and len(values) == n_values else None, words, values)
        at += len(words)
    yield _Typed(None, list(arguments[at:]), [])


def _refuse_picks_with_own_filters(typed: Sequence[_Typed]) -> None:
    """Refuse `--picks A --l-freq 1 --picks B --l-freq 9`, in which A would silently get 9 too."""
    names = [each.name for each in typed]
    if names.count("picks") < 2 or "group" in names:
        return
    for name in sorted(PER_GROUP.intersection(names)):
        places = [at for at, each in enumerate(names) if each == name]
        differs = len({tuple(typed[at].values) for at in places}) > 1
        if differs and "picks" in names[places[0] : places[-1]] and not _is_per_band(name, names):
            raise OptionError(
                f"--picks is given twice, each time with its own {flag(name)}, but all picked "
                "channels get one filter. Write --for in place of each --picks."
            )


def _refuse_rates_by_group(typed: Sequence[_Typed]) -> None:
    """Refuse `--for A --resample 100 --for B --resample 200`, in which A would get 200 too."""
    for name in ("resample", "decimate") if any(each.name == "group" for each in typed) else ():
        if len({tuple(each.values) for each in typed if each.name == name}) > 1:
            raise OptionError(
                f"{flag(name)} holds for all channels, and not for each --for. Give it once."
            )


def _is_per_band(name: str, names: Sequence[str | None]) -> bool:
    return "band" in names and name in PER_BAND


# --- Makes click options from the table, and help that shows them in groups.

PATH = click.Path(readable=False)
_SCREEN_COLUMNS, _BRIEF_EXAMPLES = 80, 4
# What -h shows, of the flags that a command has.
_COMMON = {
    "out_dir": "The folder for the outputs.",
    "band": "A pass band. Repeat it for each band.",
    "gabor": "Amplitude over time at these frequencies.",
    "waveform": "A built-in waveform, or a file with your own ERP.",
    "l_freq": "High-pass: keep what is above this.",
    "h_freq": "Low-pass: keep what is below this.",
    "notch": "Remove mains at 50 or 60, or `auto` to find it.",
    "method": "fir, or iir for a Butterworth filter.",
    "like": "Filter as mne, eeglab, fieldtrip or erplab does.",
    "picks": "What to filter, as in eeg,eog. Default: EEG and MEG.",
    "group": "Give these channels the filter flags that follow.",
    "keep": "Write only these channels.",
    "resample": "The output's sampling rate.",
    "sfreq": "The sampling rate, where no file states it.",
    "input": "Take the rate from a recording.",
    "scan": "Look for unmarked steps and flat stretches.",
    "vary": "Compare several values of one flag.",
    "tables": "In folders, take CSV and text files too.",
    "format": "What to print, such as json.",
    "plot": "Draw a figure (.png, .svg or .pdf).",
    "html": "Write one self-contained page.",
    "overwrite": "Replace outputs that exist.",
}

# Where a command needs other words for one of them, or has no room for it.
_OWN_WORDS = {
    "simulate": {"notch": "Remove mains at 50 or 60.", "sfreq": "The sampling rate."},
    "choose": {
        **dict.fromkeys(("waveform", "l_freq", "h_freq", "notch", "method", "sfreq"), ""),
        **dict.fromkeys(("tables", "overwrite"), ""),
        "event": "The trials' annotations or trigger codes.",
        "minus": "Score the difference from these events.",
        "channel": "Score the mean of these channels.",
        "window": "The component's times, as in 300ms 600ms.",
        "score": "mean, peak, peak-latency or area-latency.",
        "reject": "Leave out trials with a range over, say, 100uV.",
        "export": "Write the chosen filter as a recipe.",
    },
    "design": {"keep": ""},
    "batch": {"band": "", "gabor": ""},
    "info": {"group": ""},
    "check": {"keep": "", "picks": "What to check, as in eeg,eog. Default: EEG and MEG."},
}


class GroupedOption(click.Option):
    """A flag that --help lists under the heading `group`."""

    def __init__(self, flags: Sequence[str], group: str, **attributes: Any) -> None:
        super().__init__(flags, **attributes)
        self.group = group


class Command(click.Command):
    """A command with a short and a long help. Its `examples` lack the leading `eegfilt`."""

    def __init__(self, *arguments: Any, examples: Sequence[str], **attributes: Any) -> None:
        super().__init__(*arguments, **attributes)
        self.examples = examples

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        args, groups = split_groups(args, self.params)
        rest = super().parse_args(ctx, args)
        if groups:
            ctx.params["group"] = groups
        return rest

    def get_help_option_names(self, ctx: click.Context) -> list[str]:
        return ["--help"]

    def brief_help(self, ctx: click.Context) -> str:
        """The common flags and the examples, on one screen."""
        formatter = ctx.make_formatter()
        self.format_usage(ctx, formatter)
        formatter.write(f"\n  {self.get_short_help_str(90)}\n")
        names = {parameter.name: parameter for parameter in self.params}
        records = (
            (names[name].get_help_record(ctx), text)
            for name, text in (_COMMON | _OWN_WORDS.get(self.name or "", {})).items()
            if text and isinstance(names.get(name), click.Option)
        )
        with formatter.section(f"Common flags (`eegfilt {self.name} --help` has all)"):
            formatter.write_dl(
                [(re.sub(r", --[\w-]+", "", r[0]), text) for r, text in records if r]
            )
        short = [line for line in self.examples if len(f"  eegfilt {line}") <= _SCREEN_COLUMNS]
        _write_examples(formatter, short[:_BRIEF_EXAMPLES])
        return formatter.getvalue().rstrip()

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                groups.setdefault(getattr(parameter, "group", RUN), []).append(record)
        for title in sorted(groups, key=lambda title: (title == RUN, title == OUTPUT)):
            with formatter.section(title):
                formatter.write_dl(groups[title], col_max=32)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        _write_examples(formatter, self.examples)


def _write_examples(formatter: click.HelpFormatter, examples: Sequence[str]) -> None:
    formatter.write("\nExamples:\n")
    for example in examples:
        formatter.write(f"  {example}\n" if "| eegfilt" in example else f"  eegfilt {example}\n")


def make_command(
    name: str, parameters: Sequence[click.Parameter], examples: Sequence[str]
) -> Callable[[Callable[..., Any]], Command]:
    def decorate(callback: Callable[..., Any]) -> Command:
        quiet = GroupedOption(
            ["--quiet", "-q"], RUN, is_flag=True, help="Print nothing but errors on stderr."
        )
        brief = GroupedOption(
            ["-h"],
            RUN,
            is_flag=True,
            is_eager=True,
            expose_value=False,
            callback=_show_brief_help,
            help="Show only the common flags.",
        )
        return Command(
            name,
            callback=callback,
            params=[*parameters, quiet, brief],
            help=callback.__doc__,
            examples=examples,
        )

    return decorate


def _show_brief_help(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not context.resilient_parsing and isinstance(context.command, Command):
        click.echo(context.command.brief_help(context))
        context.exit()


def table_options(names: Sequence[str], repeatable: Collection[str] = ()) -> list[click.Parameter]:
    return [click_option(OPTIONS[name], name in repeatable) for name in names]


def format_option(*formats: str) -> click.Parameter:
    choice = click.Choice(formats, case_sensitive=False)
    help = f"What to print. Default: {formats[0]}. [{', '.join(formats)}]"
    return GroupedOption(
        ["--format"], OUTPUT, type=choice, metavar="NAME", default=formats[0], help=help
    )


def settings_of(flags: Mapping[str, Any], command: str) -> Settings:
    """Check and merge a command's flags, which must all be options of the table."""
    given = {
        name: _joined(OPTIONS[name], value)
        for name, value in flags.items()
        if value not in ((), False)
    }
    return settings_from(given, flags.keys(), f"`eegfilt {command}`")


def _joined(option: Option, value: Any) -> Any:
    """Join the lists with commas that several flags gave."""
    is_comma_list = option.repeats and option.kind.form in (Form.NAMES, Form.NUMBERS)
    return ",".join(value) if is_comma_list else value


def click_option(option: Option, repeats: bool = False) -> click.Parameter:
    flags = [
        option.name,
        *(f"-{n}" if len(n) == 1 else flag(n) for n in (option.name, *option.aliases)),
    ]
    kind = option.kind
    if kind.form is Form.GROUPS:
        flags = flags[:2]
    if kind.form is Form.SWITCH:
        return GroupedOption(flags, option.group, is_flag=True, help=option.help)
    return GroupedOption(
        flags,
        option.group,
        type=PATH if kind.form is Form.PATH else str,
        metavar=kind.placeholder,
        nargs=_N_VALUES.get(kind.form, 1),
        multiple=repeats or option.repeats,
        shell_complete=partial(_complete, kind.choices) if kind.choices else None,
        help=f"{option.help} [{', '.join(kind.choices)}]" if kind.choices else option.help,
    )


def _complete(
    choices: Sequence[str], context: click.Context, parameter: click.Parameter, typed: str
) -> list[str]:
    return [choice for choice in choices if choice.startswith(typed)]
