"""Reads --for, the one flag whose place among the others matters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import click

from eegfilt.errors import OptionError
from eegfilt.options.settings import PER_BAND
from eegfilt.options.table import FILTER_GROUPS, OPTIONS, names_in
from eegfilt.wording import flag

_OWNED = frozenset(names_in(*FILTER_GROUPS)) - {"recipe"}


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
        elif groups and name in _OWNED:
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
    for name in sorted(_OWNED.intersection(names)):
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
