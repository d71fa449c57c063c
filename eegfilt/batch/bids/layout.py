"""BIDS file names: which are recordings, what their derivatives are called, what they inherit."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from eegfilt.batch.search import Search
from eegfilt.errors import OptionError
from eegfilt.formats import registry
from eegfilt.formats.finding import is_searchable, unpacked
from eegfilt.frozen import frozen
from eegfilt.system.links import resolved
from eegfilt.wording import series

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
        place = unpacked(place)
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
    for subject in filter(is_searchable, sorted(root.glob("sub-*"))):
        for path in search.recordings_in(subject):
            place = path.relative_to(root)
            if is_searchable(path):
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
    for row in registry.WRITABLE.values():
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
        and (name.extension in _OF_BTI or registry.format_of_name(place) is not None)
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
