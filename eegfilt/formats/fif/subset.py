"""What refers to channels or times in a FIF header, for an output that has only some of them."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import mne
from mne.io.constants import FIFF

from eegfilt.formats.fif.marks import narrow_channels
from eegfilt.formats.fif.tags import Block, text_tag
from eegfilt.model.recording import Recording


def picked_info(source: Recording, whole: Any) -> Any:
    """A copy of the measurement info that is true of the source's channels, and of no others."""
    info = whole.copy()
    # MNE's reader of CTF may leave None here, which its other functions do not take.
    dict.update(info, comps=info["comps"] or [])
    if source.is_whole:
        return info
    names, bads = {channel.name for channel in source.channels}, set(info["bads"])
    needed = set(info["ch_names"]) - bads
    projectors = [p for p in info["projs"] if needed.intersection(p["data"]["col_names"]) <= names]
    dict.update(info, projs=[p for p in projectors if _narrow(p["data"], names)], events=[])
    return mne.pick_info(info, list(source.places))


def left_out(whole: Any, info: Any) -> list[str]:
    """What `picked_info` could not keep."""
    titles = {"projs": "projectors", "comps": "compensation matrices"}
    return [title for key, title in titles.items() if len(info[key]) < len(whole[key] or ())]


def narrow_epochs(root: Block, source: Recording) -> None:
    """Take the other channels out of the epochs' thresholds and annotations, as MNE needs."""
    kinds = {channel.kind for channel in source.channels}
    for epochs in root.blocks(FIFF.FIFFB_MNE_EPOCHS):
        for block in epochs.blocks(FIFF.FIFFB_MNE_ANNOTATIONS):
            narrow_channels(block, {channel.name for channel in source.channels})
            if not len(block.numbers(FIFF.FIFF_MNE_BASELINE_MIN)):
                epochs.items[:] = [item for item in epochs.items if item is not block]
        with _rejection(epochs) as limits:
            for key in filter(limits.get, ("reject", "flat")):
                limits[key] = {kind: at for kind, at in limits[key].items() if kind in kinds}


def narrow_rejection_window(epochs: Block, first_s: float, last_s: float) -> None:
    """Leave out each end of the window for rejection that is not among these times.

    MNE then takes the epochs' own end, and otherwise refuses the file.
    """
    with _rejection(epochs) as limits:
        for key in ("reject_tmin", "reject_tmax"):
            if limits.get(key) is not None and not first_s < limits[key] < last_s:
                del limits[key]


@contextmanager
def _rejection(epochs: Block) -> Iterator[dict[str, Any]]:
    """The settings by which epochs were rejected, to be changed in place."""
    kind, limits = FIFF.FIFF_MNE_EPOCHS_REJECT_FLAT, {}
    with suppress(ValueError, TypeError):
        limits = dict(json.loads(epochs.text(kind)))
    with suppress(TypeError, AttributeError):
        yield limits
    if epochs.tags(kind):
        epochs.put(text_tag(kind, json.dumps(limits)))


def _narrow(vectors: dict[str, Any], names: Collection[str]) -> bool:
    """Keep a projector's columns for these channels, and tell whether it has any."""
    kept = [at for at, name in enumerate(vectors["col_names"]) if name in names]
    vectors["col_names"] = [vectors["col_names"][at] for at in kept]
    vectors["data"], vectors["ncol"] = vectors["data"][:, kept], len(kept)
    return bool(kept)
