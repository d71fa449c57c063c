"""BIDS file names: which are recordings, what their derivatives are called, what they inherit."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from eegfilt.batch import search
from eegfilt.errors import OptionError
from eegfilt.formats import registry
from eegfilt.wording import series

DESCRIPTION = "dataset_description.json"
_LABEL = "filtered"
# For inputs in a read-only format, wherever BIDS allows it: unlike EDF, it stores floats.
_PREFERRED_FORMAT = "brainvision"


@dataclass(frozen=True)
class Name:
    """Such as sub-01_task-rest_eeg.edf."""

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


def is_dataset(path: Path) -> bool:
    return os.path.lexists(path / DESCRIPTION)


def derivative_names(
    root: Path, out_dir: Path, output_format: str | None
) -> Iterator[tuple[Path, Path]]:
    """Each recording, and its place in the derivative."""
    if os.path.realpath(out_dir) == os.path.realpath(root):
        raise OptionError(
            f"--out-dir is the dataset {root} itself. Give the derivative its own folder, such as "
            f"{root / 'derivatives' / 'eegfilt'}."
        )
    for subject in filter(search.is_searchable, sorted(root.glob("sub-*"))):
        for path in search.recordings_in(subject, out_dir):
            name, folder = Name.of(path.name), path.parent.relative_to(root)
            if search.is_searchable(path):
                yield path, folder / path.name
            elif _is_recording(name, folder):
                yield path, folder / str(_derived(name, _extension(path, name, output_format)))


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


def _is_recording(name: Name, folder: Path) -> bool:
    is_calibration = name.entities.get("acq") in ("crosstalk", "calibration") and (
        "task" not in name.entities
    )
    return name.suffix == folder.name and bool(_formats_for(name.suffix)) and not is_calibration


def _derived(name: Name, extension: str) -> Name:
    entities = {key: value for key, value in name.entities.items() if key != "desc"}
    earlier = name.entities.get("desc")
    label = earlier + _LABEL.title() if earlier else _LABEL
    return Name(entities | {"desc": label}, name.suffix, extension)


def _extension(path: Path, name: Name, output_format: str | None) -> str:
    allowed, own = _formats_for(name.suffix), registry.writable_format_of(path)
    if own and output_format in (None, own):
        return name.extension
    if output_format not in (None, *allowed):
        raise OptionError(
            f"BIDS does not allow --output-format {output_format} for {name.suffix} data. Choose "
            f"{series(allowed, 'or')}, or leave it out."
        )
    return registry.WRITABLE[output_format or allowed[0]].extensions[0]


def _formats_for(datatype: str) -> list[str]:
    """The formats that BIDS allows for it and eegfilt writes, the preferred one first."""
    allowed = [name for name, row in registry.WRITABLE.items() if datatype in row.bids]
    return sorted(allowed, key=lambda name: name != _PREFERRED_FORMAT)
