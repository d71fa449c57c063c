"""Coefficient files: a column of taps or rows of sections, under optional comment lines.

An exported file says in those comments how each step is applied, so it still loads in NumPy.
"""

from __future__ import annotations

import json
import math
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt.design.spec import Coefficients, StepCoefficients
from eegfilt.errors import OptionError
from eegfilt.textfiles import read_text
from eegfilt.version import COEFFICIENTS_VERSION

_FILE_MARK = "# eegfilt coefficients "
_STEP_MARK = "# step "


def coefficients_from(value: Any) -> Coefficients:
    """From a file's name, or from the numbers themselves."""
    if isinstance(value, Coefficients):
        return value
    if isinstance(value, str | os.PathLike):
        path = Path(value)
        return replace(_parse(read_text(path, "coefficient file"), path), path=str(path.absolute()))
    try:
        rows = np.array(value, float).reshape(len(value), -1).tolist()
    except (TypeError, ValueError):
        raise ValueError("a file, a list of taps, or rows of six numbers") from None
    return Coefficients((_step(rows, {}, "The coefficients"),))


def coefficients_text(coefficients: Coefficients, path: Path) -> str:
    lines = [
        _FILE_MARK + json.dumps({"version": COEFFICIENTS_VERSION, "sfreq_hz": coefficients.sfreq})
    ]
    for step in coefficients.steps:
        how = {
            key: value
            for key, value in asdict(replace(step, rows=())).items()
            if value or (value == 0 and value is not False)
        }
        lines.append(_STEP_MARK + json.dumps(how))
        lines += (" ".join(map(repr, row)) for row in step.rows)
    return "\n".join(lines) + "\n"


def _parse(text: str, path: Path) -> Coefficients:
    sfreq = None
    blocks: list[tuple[dict[str, Any], list[list[float]]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.startswith(_FILE_MARK):
                sfreq = json.loads(line[len(_FILE_MARK) :])["sfreq_hz"]
            elif line.startswith(_STEP_MARK + "{"):
                blocks.append((json.loads(line[len(_STEP_MARK) :]), []))
            elif cells := line.partition("#")[0].split():
                blocks = blocks or [({}, [])]
                blocks[-1][1].append([float(cell) for cell in cells])
        except (ValueError, KeyError) as error:
            raise OptionError(
                f"Line {number} of {path} is not a row of numbers. Correct it."
            ) from error
    return Coefficients(
        tuple(_step(rows, how, str(path)) for how, rows in blocks or [({}, [])]), sfreq
    )


def _step(rows: list[list[float]], how: dict[str, Any], name: str) -> StepCoefficients:
    if {len(row) for row in rows} not in ({1}, {6}) or not all(map(math.isfinite, np.ravel(rows))):
        raise OptionError(
            f"{name} must be one column of FIR taps, or second-order sections in rows of six "
            "finite numbers (b0 b1 b2 a0 a1 a2)."
        )
    return StepCoefficients(tuple(map(tuple, rows)), **how)
