"""Symbolic links, and the stores of content that git-annex, DataLad and DVC link into."""

from __future__ import annotations

import os
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

_STORES = {("annex", "objects"), (".dvc", "cache")}
_MOST_LINKS = 40


def resolved(path: Path) -> Path:
    return Path(os.path.realpath(path))


def place_of(path: Path) -> Path:
    """The path with its folders resolved. If it is a link, that is not followed."""
    return resolved(path.parent) / path.name


def places_along(path: Path) -> Iterator[Path]:
    """The path's own place, and that of each link and file that it leads to."""
    for _ in range(_MOST_LINKS):
        yield (path := place_of(path))
        try:
            path = path.parent / path.readlink()
        except (OSError, ValueError):
            return


def leads_into_store(path: Path) -> bool:
    """Whether it is a link to content that is stored by its checksum, and so must never change."""
    if not path.is_symlink():
        return False
    target = resolved(path)
    return not _STORES.isdisjoint(pairwise(target.parts)) or _is_frozen(target)


def _is_frozen(path: Path) -> bool:
    """Whether it is a read-only file in a read-only folder, which does not hold root back."""
    try:
        return not (path.stat().st_mode | path.parent.stat().st_mode) & 0o222
    except OSError:
        return False
