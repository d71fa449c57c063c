"""Reads a recipe: a TOML file of options, or an earlier report."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegfilt.design.spec import completed_recipe
from eegfilt.frozen import frozen
from eegfilt.options.kinds import Form, Option
from eegfilt.options.recipe.syntax import (
    GROUP_KEY,
    Statement,
    Typed,
    is_remark,
    is_title,
    plain_key,
    statements,
)
from eegfilt.options.recipe.values import ValueReader
from eegfilt.options.table import OPTIONS, option_called
from eegfilt.textfiles.decoding import TextFile, read_text_file
from eegfilt.textfiles.documents import check_version, json_value
from eegfilt.textfiles.numerals import AmbiguousNumberError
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
            if not (is_remark(line) or is_title(line.strip())):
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
    document = {plain_key(key): value for key, value in whole.items()}
    from_report = "schema_version" in document or isinstance(document.get("recipe"), dict)
    if from_report:
        check_version(file, document.get("schema_version"), REPORT_VERSION)
    given = document.get("recipe") if from_report else whole
    if not isinstance(given, dict):
        raise file.error("is a report without a recipe. Give the report of one run.")
    values: dict[str, Any] = {}
    for key, value in given.items():
        if plain_key(key) == _VERSION_KEY:
            check_version(file, value, RECIPE_VERSION)
        elif (name := option_called(plain_key(key), f" in the {file.name}").name) in values:
            raise file.error(f"gives {name} twice. Give it once.")
        else:
            values[name] = None if value in ("n/a", "N/A") else value
    return Recipe(completed_recipe(values) if from_report else values, from_report)


def _from_toml(file: TextFile) -> dict[str, Any]:
    if len(file.text) > _LONGEST_TOML:
        raise file.error("is over the limit of 1 MiB for TOML. Check that it is the right file.")
    found = statements(file)
    tables: list[dict[str, Any]] = [{}, *({} for s in found if s.key == GROUP_KEY)]
    given = _by_option(file, [statement for statement in found if statement.key != GROUP_KEY])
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
    for statement in (s for s in found if plain_key(s.key) == _VERSION_KEY):
        version = statement.value.text if isinstance(statement.value, Typed) else None
        check_version(file, version, RECIPE_VERSION)
    given: dict[tuple[int, str], tuple[Option, Statement]] = {}
    for statement in (s for s in found if plain_key(s.key) != _VERSION_KEY):
        option = option_called(
            plain_key(statement.key), f" in line {statement.line} of the {file.name}"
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
