"""BIDS's two kinds of text file."""

from __future__ import annotations

import json
import math
import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from eegfilt.errors import RecordingError
from eegfilt.frozen import frozen
from eegfilt.model.vocabulary import TYPED_NO_NUMBER, folded
from eegfilt.report.plain import Json
from eegfilt.textfiles import read_rows, read_text
from eegfilt.textfiles.numerals import Numerals

MISSING = "n/a"
# Where converters put an event's name: MNE-BIDS in the first, EEGLAB and FieldTrip in the others.
TEXT_COLUMNS = ("trial_type", "value", "type", "event_type", "description")
# Where --annotations looks as well. These count in a table that has none of the others.
SPARE_TEXT_COLUMNS = ("annotation", "label", "event", "marker", "text", "name")
_NUMBER_COLUMNS = ("onset", "duration", "sample", "low_cutoff", "high_cutoff", "sampling_frequency")
_KNOWN_COLUMNS = ("name", "units", "notch", *TEXT_COLUMNS, *_NUMBER_COLUMNS)


@frozen
class Table:
    """A TSV file, with BIDS's spelling of the known columns, and decimal points."""

    columns: list[str]
    rows: list[dict[str, str]]
    # The cells that should be numbers, and are not or may be read in two ways.
    unclear: Collection[str] = ()

    def number(self, row: dict[str, str], column: str) -> float | None:
        cell = row.get(column)
        return None if cell in self.unclear else number_in(cell)

    def to_bytes(self) -> bytes:
        rows = ([row.get(name) or MISSING for name in self.columns] for row in self.rows)
        lines = ("\t".join(map(_quoted, cells)) + "\n" for cells in (self.columns, *rows))
        return "".join(lines).encode()


def read_table(path: Path | None, first_column: str) -> Table | None:
    """Read a table as editors and spreadsheets save it. None if there is none, or it is empty."""
    if path is None or not present(path).stat().st_size:
        return None
    headings, *lines = read_rows(path, "table", first_column)
    columns = [_column(heading, headings) for heading in headings]
    if twice := [c for c, n in Counter(columns).items() if n > 1 and c in _KNOWN_COLUMNS]:
        raise RecordingError(f"{path} has two columns called {twice[0]}. Keep one.")
    # Some programs repeat the header above each block of rows.
    rows = [dict(zip(columns, cells, strict=True)) for cells in lines if cells != headings]
    numeric = [column for column in columns if column in _NUMBER_COLUMNS]
    cells = {row[c] for row in rows for c in numeric if row[c].lower() not in TYPED_NO_NUMBER}
    numerals, plain = Numerals(cells, "\t"), {}
    for cell in cells:
        with suppress(ValueError):
            plain[cell] = numerals.plain(cell)
    for row in rows:
        row.update({column: plain.get(row[column], row[column]) for column in numeric})
    return Table(columns, rows, cells - plain.keys())


def read_json(path: Path) -> Json:
    try:
        # Python writes NaN, which is not JSON.
        value = json.loads(read_text(present(path), "sidecar"), parse_constant=lambda _: MISSING)
    except (ValueError, RecursionError) as error:
        raise RecordingError(f"{path} is not valid JSON: {error}. Correct it.") from error
    if not isinstance(value, dict):
        raise RecordingError(f"{path} does not hold a JSON object, as BIDS requires. Correct it.")
    return value


def present(path: Path) -> Path:
    """Return the path, unless it is a link whose content is absent."""
    if path.is_symlink() and not path.exists():
        raise RecordingError(
            f"{path} is a link to a file that is not there. In a DataLad or git-annex dataset, "
            "fetch it with `datalad get` or `git annex get`."
        )
    return path


def json_bytes(value: Json) -> bytes:
    return (json.dumps(value, indent=2) + "\n").encode()


def number_in(value: object) -> float | None:
    """The finite number that a value holds. None for n/a, and for anything else."""
    try:
        found = float(str(value))
    except ValueError:
        return None
    return found if math.isfinite(found) else None


def _column(heading: str, headings: list[str]) -> str:
    """BIDS's spelling of a heading such as Trial Type, unless another column has that already."""
    letters = folded(re.sub(r"[(\[](s|sec|hz)[)\]]$", "", heading.casefold()))
    known = next((name for name in _KNOWN_COLUMNS if name.replace("_", "") == letters), heading)
    return heading if known in headings else known


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if "\t" in cell or "\n" in cell else cell
