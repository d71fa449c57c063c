"""Paths and BIDS URIs in sidecars, which must lead to the same thing from the derivative."""

from __future__ import annotations

from pathlib import Path, PurePosixPath

from eegfilt.batch.bids.layout import Naming, is_recording
from eegfilt.report.plain import Json

# The derivative's name for its source, in DatasetLinks and in BIDS URIs.
SOURCE_LINK = "raw"
_EMPTY_ROOM = "AssociatedEmptyRoom"
REFERRING_KEYS = (_EMPTY_ROOM, "IntendedFor", "AnatomicalImage", "RawSources", "BasedOn")


def source_uri(place: str) -> str:
    return f"bids:{SOURCE_LINK}:{place}"


def carried_link(name: str) -> str:
    """The derivative's name for a dataset that its source links to."""
    return f"{SOURCE_LINK}-{name}"


def with_references_kept(sidecar: Json, place: Path, root: Path, naming: Naming) -> Json:
    """Point the empty room at its filtered copy, and every other reference at the source.

    `place` is the path of the sidecar, or of its recording, within the dataset.
    """

    def moved(key: str, value: object) -> object:
        if isinstance(value, list):
            return [moved(key, each) for each in value]
        if not isinstance(value, str) or value in ("", "n/a") or "://" in value:
            return value
        scheme, dataset, path = value.split(":", 2) if value.count(":") > 1 else ("", "", value)
        if dataset:
            return f"{scheme}:{carried_link(dataset)}:{path}"
        target = _within_dataset(PurePosixPath(path.lstrip("/")), place, root)
        if key == _EMPTY_ROOM and is_recording(Path(target)):
            # It keeps its form, since not every reader knows both.
            derived = target.with_name(naming.of(Path(target), root))
            return f"bids::{derived}" if scheme else str(derived)
        return source_uri(str(target))

    return sidecar | {key: moved(key, sidecar[key]) for key in REFERRING_KEYS if key in sidecar}


def _within_dataset(path: PurePosixPath, place: Path, root: Path) -> PurePosixPath:
    """Resolve a path that may start at the dataset's root or, in older datasets, the subject's."""
    subject, first = place.parts[0], "".join(path.parts[:1])
    starts_at_root = first.startswith("sub-") or (root / first).exists()
    return path if starts_at_root or not subject.startswith("sub-") else subject / path
