"""Reads a recipe: a TOML file of options, or an earlier report."""

from __future__ import annotations

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegfilt.errors import OptionError
from eegfilt.textfiles import read_text
from eegfilt.version import RECIPE_VERSION, REPORT_VERSION

_FILE_OPTIONS = ("annotations", "coefficients")


@dataclass(frozen=True)
class Recipe:
    values: dict[str, Any]
    # A report's recipe holds defaults that eegfilt filled in, not only what someone asked for.
    from_report: bool


def read_recipe(path: Path) -> Recipe:
    text = read_text(path, "recipe")
    is_report = text.lstrip().startswith("{")
    values = _from_report(text, path) if is_report else _from_toml(text, path)
    for name in _FILE_OPTIONS:
        if isinstance(values.get(name), str):
            values[name] = str(path.parent / values[name])
    return Recipe(values, is_report)


def _from_report(text: str, path: Path) -> dict[str, Any]:
    try:
        document = json.loads(text)
        _check_version(document["schema_version"], REPORT_VERSION, path)
        return dict(document["recipe"])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise OptionError(
            f"The recipe {path} is not a whole eegfilt report. Give a report, or a TOML file."
        ) from error


def _from_toml(text: str, path: Path) -> dict[str, Any]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib
    try:
        values: dict[str, Any] = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise OptionError(
            f"The recipe {path} is not valid TOML: {error}. Correct that line."
        ) from error
    _check_version(values.pop("recipe_version", RECIPE_VERSION), RECIPE_VERSION, path)
    return values


def _check_version(found: object, newest: int, path: Path) -> None:
    if not isinstance(found, int) or found > newest:
        raise OptionError(
            f"{path} has format version {found}, and this eegfilt reads up to {newest}. Upgrade "
            "eegfilt."
        )
