"""The files of a derivative that belong to no single recording.

Every shard writes the same bytes, each file in one rename, so their order does not matter.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote_to_bytes

from eegfilt.batch.bids.derivative import SOURCE_LINK
from eegfilt.batch.bids.files import json_bytes, read_json
from eegfilt.batch.bids.layout import DESCRIPTION, Name, is_dataset
from eegfilt.errors import OutputError
from eegfilt.job.files import REPORT_SUFFIX
from eegfilt.report.plain import Json
from eegfilt.system.staging import Staging
from eegfilt.version import __version__

_BIDS_VERSION = "1.11.0"
_GENERATOR = {"Name": "eegfilt", "Version": __version__}
_CARRIED_KEYS = ("License", "Authors", "HEDVersion", "EthicsApprovals", "Funding")
_IGNORED = (f"*{REPORT_SUFFIX}", "eegfilt-summary*", "eegfilt-methods*")
_COPIED_SUFFIXES = ("participants", "sessions", "electrodes", "coordsystem", "headshape")
_README = """\
Filtered copies of the recordings of a BIDS dataset, made with eegfilt.

Each recording's sidecar gives its filter under SoftwareFilters, and its source under Sources.
The .report.json file beside it holds the full report, and eegfilt-methods.txt a methods
paragraph for the whole dataset.
"""


def write_dataset_files(
    root: Path, recordings: Sequence[Path], out_dir: Path, overwrite: bool
) -> None:
    is_resumed = (out_dir / DESCRIPTION).exists()
    _put(out_dir / DESCRIPTION, json_bytes(_description(root, out_dir, overwrite)))
    ignore_file = out_dir / ".bidsignore"
    lines = ignore_file.read_bytes().splitlines() if ignore_file.exists() else []
    lines += [line for line in map(str.encode, _IGNORED) if line not in lines]
    _put(ignore_file, b"\n".join(lines) + b"\n")
    if not any(out_dir.glob("README*")):
        _put(out_dir / "README", _README.encode())
    places = list(_shared_files(root, recordings))
    for place in places:
        source, copy = root / place, out_dir / place
        if overwrite or not copy.exists() or (is_resumed and _is_newer(source, copy)):
            _put(copy, source.read_bytes())

    for place in places:
        if "_space-" in place.name and place.name.endswith("_electrodes.tsv"):
            _state_spatial_reference((out_dir / place).with_suffix(".json"))


def _state_spatial_reference(sidecar: Path) -> None:
    """A derivative must have this key, though the raw dataset need not."""
    stated = read_json(sidecar) if sidecar.exists() else {}
    if "SpatialReference" not in stated:
        _put(sidecar, json_bytes(stated | {"SpatialReference": "n/a"}))


def _description(root: Path, out_dir: Path, overwrite: bool) -> Json:
    """One that eegfilt wrote is kept, with whatever its user has added."""
    source, path = read_json(root / DESCRIPTION), out_dir / DESCRIPTION
    link = {SOURCE_LINK: _link(root, out_dir)}
    if path.exists():
        existing = read_json(path)
        kept = existing.get("DatasetLinks")
        kept = kept if isinstance(kept, dict) else {}
        generators = _generators_if_ours(existing)
        if generators and not _is_other_dataset(str(kept.get(SOURCE_LINK)), root, out_dir):
            newer = [] if any(_GENERATOR.items() <= g.items() for g in generators) else [_GENERATOR]
            return existing | {"DatasetLinks": kept | link, "GeneratedBy": [*newer, *generators]}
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
        "DatasetLinks": link,
        **{key: source[key] for key in _CARRIED_KEYS if key in source},
    }


def _generators_if_ours(description: Json) -> list[Json]:
    listed = description.get("GeneratedBy")
    generators = [g for g in listed if isinstance(g, dict)] if isinstance(listed, list) else []
    return generators if any(g.get("Name") == _GENERATOR["Name"] for g in generators) else []


def _link(root: Path, out_dir: Path) -> str:
    """Relative where the two would move together."""
    source, derivative = root.resolve(), out_dir.resolve()
    if derivative.is_relative_to(source):
        return os.path.relpath(source, derivative)
    return source.as_uri()


def _is_other_dataset(link: str, root: Path, out_dir: Path) -> bool:
    """A source that is gone from its old place is taken to have moved."""
    linked = out_dir / os.fsdecode(unquote_to_bytes(link.removeprefix("file://")))
    return is_dataset(linked) and not linked.samefile(root)


def _shared_files(root: Path, recordings: Sequence[Path]) -> Iterator[Path]:
    """Those that filtering does not change, in the recordings' folders and above them."""
    folders = {folder for path in recordings for folder in path.relative_to(root).parents}
    for folder in sorted(folders):
        # A folder that cannot be listed makes its recordings fail, each with the cause.
        with suppress(OSError):
            for path in sorted((root / folder).iterdir()):
                is_shared = Name.of(path.name).suffix in _COPIED_SUFFIXES
                if is_shared and path.is_file() and not path.name.startswith("."):
                    yield folder / path.name


def _is_newer(path: Path, other: Path) -> bool:
    return path.stat().st_mtime_ns > other.stat().st_mtime_ns


def _put(path: Path, content: bytes) -> None:
    if path.is_file() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with Staging(overwrite=True) as staging:
        staging.add(path).write_bytes(content)
        staging.commit()
