"""BIDS's two kinds of text file."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from pathlib import Path

from eegfilt.errors import RecordingError
from eegfilt.report.plain import Json
from eegfilt.textfiles import read_rows, read_text

MISSING = "n/a"
_REQUIRED_COLUMNS = ("name", "type", "units", "onset", "duration")


@dataclass(frozen=True)
class Table:
    columns: list[str]
    rows: list[dict[str, str]]

    def to_bytes(self) -> bytes:
        rows = ([row.get(name) or MISSING for name in self.columns] for row in self.rows)
        lines = ("\t".join(map(_quoted, cells)) + "\n" for cells in (self.columns, *rows))
        return "".join(lines).encode()


def read_table(path: Path | None, first_column: str) -> Table | None:
    if path is None or not path.stat().st_size:
        return None
    columns, *rows = read_rows(path, "table", first_column)
    # The required columns are found in any letter case, and written in BIDS's.
    columns = [name.lower() if name.lower() in _REQUIRED_COLUMNS else name for name in columns]
    return Table(columns, [dict(zip(columns, cells, strict=True)) for cells in rows])


def read_json(path: Path) -> Json:
    try:
        # Python writes NaN, which is not JSON.
        value = json.loads(read_text(path, "sidecar"), parse_constant=lambda _: MISSING)
    except (ValueError, RecursionError) as error:
        raise RecordingError(f"{path} is not valid JSON: {error}. Correct it.") from error
    if not isinstance(value, dict):
        raise RecordingError(f"{path} does not hold a JSON object, as BIDS requires. Correct it.")
    return value


def json_bytes(value: Json) -> bytes:
    return (json.dumps(value, indent=2) + "\n").encode()


def number_in(value: object) -> float | None:
    """None for n/a, and for whatever else is not a finite number."""
    try:
        found = float(str(value))
    except ValueError:
        return None
    return found if math.isfinite(found) else None


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if "\t" in cell or "\n" in cell else cell
