"""BIDS's files: their text, their names, and what each inherits."""

from __future__ import annotations

import json
import math
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from eegfilt import io
from eegfilt.batch.search import Search
from eegfilt.errors import OptionError, RecordingError
from eegfilt.frozen import frozen
from eegfilt.io import Numerals
from eegfilt.report.plain import Json
from eegfilt.system.filesystem import resolved
from eegfilt.wording import series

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
    headings, *lines = io.read_rows(path, "table", first_column)
    columns = [_column(heading, headings) for heading in headings]
    if twice := [c for c, n in Counter(columns).items() if n > 1 and c in _KNOWN_COLUMNS]:
        raise RecordingError(f"{path} has two columns called {twice[0]}. Keep one.")
    # Some programs repeat the header above each block of rows.
    rows = [dict(zip(columns, cells, strict=True)) for cells in lines if cells != headings]
    numeric = [column for column in columns if column in _NUMBER_COLUMNS]
    cells = {row[c] for row in rows for c in numeric if row[c].lower() not in io.TYPED_NO_NUMBER}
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
        value = json.loads(io.read_text(present(path), "sidecar"), parse_constant=lambda _: MISSING)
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
    letters = io.folded(re.sub(r"[(\[](s|sec|hz)[)\]]$", "", heading.casefold()))
    known = next((name for name in _KNOWN_COLUMNS if name.replace("_", "") == letters), heading)
    return heading if known in headings else known


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if "\t" in cell or "\n" in cell else cell


# --- BIDS file names: which are recordings, what their derivatives are called, what they inherit.

DESCRIPTION = "dataset_description.json"
_SIGNALS = ("eeg", "ieeg", "meg", "emg", "nirs")
# BTi's recordings are folders without an extension, though MNE-BIDS may give them one.
_OF_BTI = ("", ".pdf")
NO_LABEL = "none"
_DEFAULT_LABEL = "filtered"
# For inputs in a read-only format, wherever BIDS allows it: unlike EDF, it stores floats.
_PREFERRED_FORMAT = "brainvision"


@frozen
class Name:
    """The parts of a file name such as sub-01_task-rest_eeg.edf."""

    entities: dict[str, str]
    suffix: str
    extension: str

    @classmethod
    def of(cls, file_name: str) -> Name:
        stem, dot, extension = file_name.partition(".")
        *pairs, suffix = stem.split("_")
        return cls(dict(pair.partition("-")[::2] for pair in pairs), suffix, dot + extension)

    def __str__(self) -> str:
        pairs = (f"{key}-{value}" if value else key for key, value in self.entities.items())
        return "_".join([*pairs, self.suffix]) + self.extension

    def beside(self, suffix: str, extension: str) -> str:
        """The name of a sidecar, which serves all the parts of a split recording."""
        entities = {key: value for key, value in self.entities.items() if key != "split"}
        return str(Name(entities, suffix, extension))


@frozen
class Naming:
    """How a derivative names its recordings. `desc` and `output_format` are as typed."""

    out_dir: Path
    desc: str | None = None
    output_format: str | None = None

    def of(self, place: Path, root: Path) -> str:
        """The file name, in the derivative, of the recording at this place in the dataset."""
        place = io.unpacked(place)
        name = Name.of(place.name)
        extension = _extension(root / place, name, self.output_format)
        labelled = str(_derived(name, self.desc or _DEFAULT_LABEL, extension))
        # BIDS has no desc for EMG, but a derivative that was begun with one goes on with it.
        is_emg = name.suffix == "emg" and self.desc is None
        if is_emg and not os.path.lexists(self.out_dir / place.with_name(labelled)):
            return str(_derived(name, NO_LABEL, extension))
        return labelled


class DatasetSearch(Search):
    """A search that takes no tables, and mentions only files that are named as recordings."""

    def __init__(self, out_dir: Path) -> None:
        super().__init__(out_dir, (), takes_tables=False)

    def is_metadata(self, path: Path) -> bool:
        name = Name.of(path.name)
        is_text = name.extension.endswith((".json", ".tsv", ".tsv.gz"))
        return is_text or name.suffix not in _SIGNALS or is_calibration(name)


def is_dataset(path: Path) -> bool:
    return os.path.lexists(path / DESCRIPTION)


def derivative_names(root: Path, naming: Naming, search: Search) -> Iterator[tuple[Path, Path]]:
    """Yield each recording, and its place in the derivative."""
    for subject in filter(io.is_searchable, sorted(root.glob("sub-*"))):
        for path in search.recordings_in(subject):
            place = path.relative_to(root)
            if io.is_searchable(path):
                yield path, place
            elif is_recording(place.parent):
                yield path.parent, place.parent.with_name(naming.of(place.parent, root))
            elif is_recording(place):
                yield path, place.with_name(naming.of(place, root))
            else:
                search.pass_over(path)


def check_apart(root: Path, out_dir: Path, places: list[Path]) -> None:
    """Refuse a derivative with a folder that is one of the source's, by its name or by a link."""
    folders = {Path(), *(folder for place in places for folder in place.parents)}
    sources = {resolved(root / folder): root / folder for folder in folders}
    for folder in sorted(folders):
        if source := sources.get(resolved(out_dir / folder)):
            own = "--out-dir" if folder == Path() else out_dir / folder
            raise OptionError(
                f"{own} is the dataset's {source} itself. Give the derivative its own folder, such "
                f"as {root / 'derivatives' / 'eegfilt'}."
            )


def namesakes(output: Path, source: Path) -> list[Path]:
    """The recordings in other formats that share this output's sidecars, and not the source's."""
    name, found = Name.of(output.name), []
    for row in io.WRITABLE.values():
        for extension in row.extensions if name.suffix in row.bids else ():
            other = output.with_name(str(Name(name.entities, name.suffix, extension)))
            twin = source.with_name(source.name.partition(".")[0] + extension)
            has_own_source = twin != source and os.path.lexists(twin)
            if other != output and os.path.lexists(other) and not has_own_source:
                found.append(other)
    return found


def inherited_files(recording: Path, root: Path) -> list[tuple[Name, Path]]:
    """The metadata files that apply to a recording, the most general first."""
    own = Name.of(recording.name).entities
    found = []
    for folder in reversed(recording.relative_to(root).parents):
        with os.scandir(root / folder) as entries:
            files = [entry.name for entry in entries if entry.name.endswith((".json", ".tsv"))]
        names = [(Name.of(file), root / folder / file) for file in sorted(files)]
        found += sorted(
            (pair for pair in names if pair[0].entities.items() <= own.items()),
            key=lambda pair: len(pair[0].entities),
        )
    return found


def is_recording(place: Path) -> bool:
    """Whether this place in a dataset is that of a recording that a derivative gets."""
    name = Name.of(place.name)
    return (
        name.suffix == place.parent.name
        and bool(_formats_for(name.suffix))
        and (name.extension in _OF_BTI or io.format_of_name(place) is not None)
        and not is_calibration(name)
    )


def is_calibration(name: Name) -> bool:
    return name.entities.get("acq") in ("crosstalk", "calibration") and "task" not in name.entities


def _derived(name: Name, label: str, extension: str) -> Name:
    if label == NO_LABEL:
        return Name(name.entities, name.suffix, extension)
    entities = {key: value for key, value in name.entities.items() if key != "desc"}
    if earlier := name.entities.get("desc"):
        label = earlier + label[0].upper() + label[1:]
    return Name(entities | {"desc": label}, name.suffix, extension)


def _extension(path: Path, name: Name, output_format: str | None) -> str:
    allowed, own = _formats_for(name.suffix), io.writable_format_of(path)
    if own and output_format in (None, own):
        return name.extension
    if output_format not in (None, *allowed):
        raise OptionError(
            f"BIDS does not allow --output-format {output_format} for {name.suffix} data. Choose "
            f"{series(allowed, 'or')}, or leave it out."
        )
    return io.WRITABLE[output_format or allowed[0]].extensions[0]


def _formats_for(datatype: str) -> list[str]:
    """The formats that BIDS allows for it and eegfilt writes, the preferred one first."""
    allowed = [name for name, row in io.WRITABLE.items() if datatype in row.bids]
    return sorted(allowed, key=lambda name: name != _PREFERRED_FORMAT)
