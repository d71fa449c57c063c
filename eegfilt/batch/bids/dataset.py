"""The files of a derivative that belong to no single recording.

Every shard writes the same bytes, each file in one rename, so their order does not matter.
"""

from __future__ import annotations

import filecmp
import os
import posixpath
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote_to_bytes

from eegfilt.batch.bids.files import MISSING, json_bytes, present, read_json
from eegfilt.batch.bids.layout import DESCRIPTION, Name, Naming, is_calibration, is_dataset
from eegfilt.batch.bids.references import SOURCE_LINK, carried_link, with_references_kept
from eegfilt.batch.plan import Plan
from eegfilt.batch.provenance import Origin, earlier_output
from eegfilt.errors import OutputError, RecordingError
from eegfilt.report.document import REPORT_SUFFIX
from eegfilt.report.plain import Json
from eegfilt.system.links import resolved
from eegfilt.system.staging import Staging, replace_file
from eegfilt.version import __version__

_BIDS_VERSION = "1.11.0"
_GENERATOR = {"Name": "eegfilt", "Version": __version__}
_CARRIED_KEYS = ("License", "Authors", "HEDVersion", "EthicsApprovals", "Funding")
_IGNORE_FILE = ".bidsignore"
_IGNORED = (f"*{REPORT_SUFFIX}", "eegfilt-summary*", "eegfilt-methods*")
_COPIED_SUFFIXES = ("participants", "sessions", "electrodes", "coordsystem", "headshape")
_README = """\
Filtered copies of the recordings of a BIDS dataset, made with eegfilt.

Each recording's sidecar gives its filter under SoftwareFilters, and its source under Sources.
The .report.json file beside it holds the full report, and eegfilt-methods.txt a methods
paragraph for the whole dataset.
"""


def write_dataset_files(plan: Plan, root: Path, naming: Naming, overwrite: bool) -> list[Path]:
    """Describe the derivative, and copy what filtering does not change.

    Returns the files that could not be copied, as their content is absent.
    """
    out_dir = naming.out_dir
    is_resumed = os.path.lexists(out_dir / DESCRIPTION)
    replace_file(out_dir / DESCRIPTION, json_bytes(_description(plan, root, out_dir, overwrite)))
    lines = [*_lines(present(out_dir / _IGNORE_FILE)), *_lines(root / _IGNORE_FILE)]
    lines += map(str.encode, _IGNORED)
    replace_file(out_dir / _IGNORE_FILE, b"\n".join(dict.fromkeys(lines)) + b"\n")
    if not any(out_dir.glob("README*")):
        replace_file(out_dir / "README", _README.encode())
    places, absent = [*_shared_files(root, plan), *_stimuli(root)], []
    for place in places:
        source, copy = root / place, out_dir / place
        if not source.exists():
            absent.append(source)
        elif overwrite or not os.path.lexists(copy) or (is_resumed and _is_newer(source, copy)):
            _copy(source, copy)
    for place in places:
        _adapt(place, root, naming)
    return absent


def _adapt(place: Path, root: Path, naming: Naming) -> None:
    """Give a copied file what it needs in a derivative."""
    name, copy = Name.of(place.name), naming.out_dir / place
    if not copy.exists():
        return
    if (name.suffix, name.extension) == ("coordsystem", ".json"):
        # One that cannot be read stays as the source has it.
        with suppress(RecordingError):
            stated = read_json(root / place)
            adapted = with_references_kept(stated, place, root, naming)
            if adapted != stated and read_json(copy) == stated:
                replace_file(copy, json_bytes(adapted))
    elif (name.suffix, name.extension) == ("electrodes", ".tsv") and "space" in name.entities:
        sidecar = copy.with_suffix(".json")
        stated = read_json(sidecar) if sidecar.exists() else {}
        if "SpatialReference" not in stated:
            replace_file(sidecar, json_bytes(stated | {"SpatialReference": MISSING}))


def _description(plan: Plan, root: Path, out_dir: Path, overwrite: bool) -> Json:
    """The derivative's description. One that eegfilt wrote keeps what its user has added."""
    source, path = read_json(root / DESCRIPTION), out_dir / DESCRIPTION
    links = _links(_link(root, out_dir), _links_in(source))
    if os.path.lexists(path):
        existing = read_json(path)
        kept, generators = _links_in(existing), _generators_if_ours(existing)
        if generators and not _is_other_dataset(str(kept.get(SOURCE_LINK)), plan, root, out_dir):
            newer = [] if any(_GENERATOR.items() <= g.items() for g in generators) else [_GENERATOR]
            return existing | {"DatasetLinks": kept | links, "GeneratedBy": [*newer, *generators]}
        if _is_made_from(root, out_dir, source):
            raise OutputError(
                f"{out_dir} holds the dataset that {root} was made from, which no derivative may "
                "replace. Choose another --out-dir."
            )
        if not overwrite:
            raise OutputError(
                f"{out_dir} holds a BIDS dataset that eegfilt did not make from {root}. Choose "
                "another --out-dir, or add --overwrite."
            )
    doi = {"DOI": source["DatasetDOI"]} if source.get("DatasetDOI") else {}
    return {
        "Name": f"{source.get('Name') or root.absolute().name}, filtered",
        "BIDSVersion": _BIDS_VERSION,
        "DatasetType": "derivative",
        "GeneratedBy": [_GENERATOR],
        "SourceDatasets": [{"URL": f"bids:{SOURCE_LINK}:", **doi}],
        "DatasetLinks": links,
        **{key: source[key] for key in _CARRIED_KEYS if key in source},
    }


def _is_made_from(root: Path, folder: Path, description: Json) -> bool:
    """Whether a dataset lies in this folder, names it as a source, or is links to its files."""
    linked = (_linked(str(link), root) for link in _links_in(description).values())
    sources = {*resolved(root).parents, *map(resolved, linked), resolved(root / DESCRIPTION).parent}
    return resolved(folder) in sources


def _generators_if_ours(description: Json) -> list[Json]:
    listed = description.get("GeneratedBy")
    generators = [g for g in listed if isinstance(g, dict)] if isinstance(listed, list) else []
    return generators if any(g.get("Name") == _GENERATOR["Name"] for g in generators) else []


def _links_in(description: Json) -> Json:
    links = description.get("DatasetLinks")
    return links if isinstance(links, dict) else {}


def _links(to_source: str, from_source: Json) -> Json:
    """The links to the source, and to each dataset that the source links to."""
    onward = {
        carried_link(name): link if ":" in str(link) else posixpath.join(to_source, str(link))
        for name, link in from_source.items()
    }
    return {SOURCE_LINK: to_source} | onward


def _link(root: Path, out_dir: Path) -> str:
    """The way from the derivative to its source: relative where the two would move together."""
    source, derivative = root.resolve(), out_dir.resolve()
    if derivative.is_relative_to(source):
        return Path(os.path.relpath(source, derivative)).as_posix()
    return source.as_uri()


def _linked(link: str, dataset: Path) -> Path:
    return dataset / os.fsdecode(unquote_to_bytes(link.removeprefix("file://")))


def _is_other_dataset(link: str, plan: Plan, root: Path, out_dir: Path) -> bool:
    """Whether the derivative has another source. If that is gone, the outputs' reports tell."""
    linked = _linked(link, out_dir)
    if is_dataset(linked):
        return not linked.samefile(root)
    runs = ((earlier_output(item.output.absolute()), item) for item in plan.everything)
    origins = {run.origin(item.input.absolute()) for run, item in runs if run}
    return origins == {Origin.OTHER}


def _shared_files(root: Path, plan: Plan) -> Iterator[Path]:
    """Yield the files to copy from the recordings' folders, and from those above them."""
    folders = {folder for item in plan.items for folder in item.input.relative_to(root).parents}
    for folder in sorted(folders):
        # A folder that cannot be listed makes its recordings fail, each with the cause.
        with suppress(OSError):
            for path in sorted((root / folder).iterdir()):
                name = Name.of(path.name)
                is_shared = name.suffix in _COPIED_SUFFIXES or is_calibration(name)
                if is_shared and not path.is_dir() and not path.name.startswith("."):
                    yield folder / path.name


def _stimuli(root: Path) -> Iterator[Path]:
    """Yield the files that events name under stim_file, which BIDS looks for in each dataset."""
    for path in sorted((root / "stimuli").rglob("*")):
        place = path.relative_to(root)
        if not path.is_dir() and not any(part.startswith(".") for part in place.parts):
            yield place


def _copy(source: Path, copy: Path) -> None:
    if copy.is_file() and filecmp.cmp(source, copy, shallow=False):
        return
    copy.parent.mkdir(parents=True, exist_ok=True)
    with Staging(overwrite=True, follow_links=False) as staging:
        shutil.copyfile(source, staging.add(copy))
        staging.commit()


def _lines(path: Path) -> list[bytes]:
    return path.read_bytes().splitlines() if path.exists() else []


def _is_newer(path: Path, other: Path) -> bool:
    return other.exists() and path.stat().st_mtime_ns > other.stat().st_mtime_ns
