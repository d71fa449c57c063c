"""Recipes: options in a TOML file or in an earlier report, with flags laid over them."""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegfilt.design.spec import completed_recipe
from eegfilt.errors import OptionError
from eegfilt.frozen import frozen
from eegfilt.io import AmbiguousNumberError, TextFile, check_version, json_value, read_text_file
from eegfilt.options import toml
from eegfilt.options.checking import EXCLUSIVE, SPEC_NAMES, converted
from eegfilt.options.kinds import Form, Option
from eegfilt.options.settings import among
from eegfilt.options.table import (
    BAND,
    BANK,
    DESIGN_GROUPS,
    GROUPS,
    OPTIONS,
    names_in,
    option_called,
)
from eegfilt.options.toml import Statement, Typed, ValueReader
from eegfilt.version import RECIPE_VERSION, REPORT_VERSION

_VERSION_KEY = "recipe_version"
_LONGEST_TOML = 2**20
_TITLE_ABOVE_JSON = re.compile(r"(?:[^=\n{]*\n|#.*\n){0,100}?(?=[^\S\n]*\{)")


@frozen
class Recipe:
    """The options that a recipe file gives, not yet checked."""

    # Under the options' own names.
    values: dict[str, Any]
    # A report's recipe holds defaults that eegfilt filled in, not only what someone asked for.
    from_report: bool = False


def read_recipe(path: Path) -> Recipe:
    file = read_text_file(path, "recipe")
    if title := _TITLE_ABOVE_JSON.match(file.text):
        for number, line in enumerate(title[0].split("\n"), 1):
            if not (toml.is_remark(line) or toml.is_title(line.strip())):
                raise file.error_at(
                    number, "looks like an option outside the JSON. Move it in, or begin it with #."
                )
        recipe = _from_json(
            replace(file, text="\n" * title[0].count("\n") + file.text[title.end() :])
        )
    else:
        recipe = Recipe(_from_toml(file))
    if not recipe.values:
        raise file.error("holds no options. Write one a line, such as l_freq = 0.1.")
    _check_code_page(file, recipe.values)
    groups = recipe.values.get("group")
    for table in (recipe.values, *(groups if isinstance(groups, list) else ())):
        for name, value in table.items() if isinstance(table, dict) else ():
            is_path = name in OPTIONS and OPTIONS[name].kind.form is Form.PATH
            if is_path and isinstance(value, str) and value:
                table[name] = _beside(path, value)
    return recipe


def _from_json(file: TextFile) -> Recipe:
    whole = json_value(file)
    document = {toml.plain_key(key): value for key, value in whole.items()}
    from_report = "schema_version" in document or isinstance(document.get("recipe"), dict)
    if from_report:
        check_version(file, document.get("schema_version"), REPORT_VERSION)
    given = document.get("recipe") if from_report else whole
    if not isinstance(given, dict):
        raise file.error("is a report without a recipe. Give the report of one run.")
    values: dict[str, Any] = {}
    for key, value in given.items():
        if toml.plain_key(key) == _VERSION_KEY:
            check_version(file, value, RECIPE_VERSION)
        elif (name := option_called(toml.plain_key(key), f" in the {file.name}").name) in values:
            raise file.error(f"gives {name} twice. Give it once.")
        else:
            values[name] = None if value in ("n/a", "N/A") else value
    return Recipe(completed_recipe(values) if from_report else values, from_report)


def _from_toml(file: TextFile) -> dict[str, Any]:
    if len(file.text) > _LONGEST_TOML:
        raise file.error("is over the limit of 1 MiB for TOML. Check that it is the right file.")
    found = toml.statements(file)
    tables: list[dict[str, Any]] = [{}, *({} for s in found if s.key == toml.GROUP_KEY)]
    given = _by_option(file, [statement for statement in found if statement.key != toml.GROUP_KEY])
    reader = ValueReader([(option, statement.value) for option, statement in given])
    for option, statement in given:
        if option.kind.form is Form.GROUPS:
            raise file.error_at(statement.line, "sets a group. Write each under its own [[group]].")
        try:
            tables[statement.group][option.name] = reader.read(option, statement.value)
        except AmbiguousNumberError as error:
            raise file.error_at(statement.line, str(error)) from None
    return tables[0] | ({"group": tables[1:]} if len(tables) > 1 else {})


def _by_option(file: TextFile, found: list[Statement]) -> list[tuple[Option, Statement]]:
    # The version comes first, since a newer one would explain an unknown key.
    for statement in (s for s in found if toml.plain_key(s.key) == _VERSION_KEY):
        version = statement.value.text if isinstance(statement.value, Typed) else None
        check_version(file, version, RECIPE_VERSION)
    given: dict[tuple[int, str], tuple[Option, Statement]] = {}
    for statement in (s for s in found if toml.plain_key(s.key) != _VERSION_KEY):
        option = option_called(
            toml.plain_key(statement.key), f" in line {statement.line} of the {file.name}"
        )
        if (place := (statement.group, option.name)) in given:
            first = given[place][1].line
            raise file.error_at(
                statement.line, f"gives {option.name} twice (see line {first}). Give it once."
            )
        if statement.value == Typed(""):
            raise file.error_at(statement.line, "has no value. Give one, or n/a to leave it out.")
        given[place] = option, statement
    return list(given.values())


def _check_code_page(file: TextFile, values: dict[str, Any]) -> None:
    """Refuse a prefix that may be garbled: unlike a name, it would fail to match in silence."""
    if file.code_page_guessed and not str(values.get("skip_by_annotation")).isascii():
        raise file.error(
            "is in an unknown code page, so the letters of its skip_by_annotation are ambiguous. "
            "Save it as UTF-8."
        )


def _beside(recipe: Path, name: str) -> str:
    """The path of a file that a recipe names. A relative one counts from the recipe's folder."""
    as_typed, from_windows = (
        os.path.expanduser(each) if each.startswith("~/") else str(recipe.parent / each)  # noqa: PTH111
        for each in (name, name.replace("\\", "/"))
    )
    return as_typed if os.path.exists(as_typed) else from_windows  # noqa: PTH110


# --- Lays flags over the options of a recipe.

_NOT_IN_RECIPES = ("recipe", "report", "plot", "overwrite")


def under_recipe(
    flags: dict[str, Any], allowed: Collection[str], is_bank: bool, user: str
) -> tuple[dict[str, Any], frozenset[str]]:
    """Lay the flags over their recipe. Also returns the names that may lapse if unused."""
    recipe, where = read_recipe(flags["recipe"]), f" in {flags['recipe']}"
    names = {option_called(name, where).name for name in recipe.values}
    if names & {"band", "gabor"} and "method" in allowed and not is_bank:
        raise OptionError(f"{flags['recipe']} is a filter bank's recipe. Use `eegfilt bank`.")
    for name in names - set(allowed) | names & set(_NOT_IN_RECIPES):
        # One recipe serves `design` and `apply` alike, but no part of its filter may get lost.
        is_filter = OPTIONS[name].group in (BAND, BANK, GROUPS) and "method" in allowed
        if name in _NOT_IN_RECIPES or is_filter:
            raise OptionError(f"{name}{where} does not apply to {user} from a recipe. Take it out.")
    values = among(converted(recipe.values, is_bank, where), allowed)
    for name, others in EXCLUSIVE.items():
        if any(flags.get(other) for other in others) and name != "group":
            values.pop(name, None)
        if flags.get(name):
            values = among(values, values.keys() - set(others))
    if "group" in values:
        overriding = among(flags, SPEC_NAMES | {"bridge"})
        merged = (_overridden(group, overriding, recipe.from_report) for group in values["group"])
        values["group"] = tuple(group | {"inherited": names} for group, names in merged)
    return _overridden(values, flags, recipe.from_report)


def _overridden(
    values: dict[str, Any], flags: dict[str, Any], from_report: bool
) -> tuple[dict[str, Any], frozenset[str]]:
    changes_filter = bool(flags.get("group")) or not SPEC_NAMES.isdisjoint(flags)
    if not (from_report and changes_filter):
        return values | flags, frozenset()
    values = _without_old_defaults(values, flags)
    return values | flags, frozenset(values.keys() - flags.keys())


def _without_old_defaults(resolved: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Take out the earlier run's defaults, where flags choose a design that has its own."""
    changed = {name for name, value in flags.items() if value != resolved.get(name)}
    if "like" in changed:
        return among(resolved, resolved.keys() - set(names_in(*DESIGN_GROUPS)) | {"coefficients"})
    if "slope" in changed and "slope" not in resolved:
        return among(resolved, resolved.keys() - {"method", "iir_type", "cutoff", "order"})
    if changed & {"method", "iir_type", "fir_design"}:
        defaults = (("cutoff", "edge"), ("phase", "zero"), ("slope", resolved.get("slope")))
        return dict(item for item in resolved.items() if item not in defaults)
    return resolved
