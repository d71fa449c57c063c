"""The measurement info of a FIF output."""

from __future__ import annotations

import json
import struct
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from eegfilt.errors import OutputError
from eegfilt.io.formats.fif import tags
from eegfilt.io.formats.fif.tags import Tag, TagBlock
from eegfilt.io.formats.vendors import KIND_OF_UNIT, listed, lost_names, si_unit, unique_names
from eegfilt.io.formats.via_mne.bridge import calling_mne
from eegfilt.io.formats.via_mne.measurement import ELECTRODE_TYPES, UNIT_CODES, MneReader
from eegfilt.io.infer.channels import MEG_TYPES, TRIGGER, UNKNOWN, is_data
from eegfilt.io.model.recording import Channel, Recording
from eegfilt.io.requests import OutputPlan
from eegfilt.system.files import BinaryFile


def picked_info(source: Recording, whole: Any) -> Any:
    """A copy of the measurement info that is true of the source's channels, and of no others."""
    info = whole.copy()
    # MNE's reader of CTF may leave None here, which its other functions do not take.
    dict.update(info, comps=info["comps"] or [])
    if source.is_whole:
        return info
    if source.new_names:
        mne.rename_channels(info, dict(source.new_names), verbose="error")
        for vectors in (projector["data"] for projector in info["projs"]):
            vectors["col_names"] = [source.new_names.get(n, n) for n in vectors["col_names"]]
    names, bads = {channel.name for channel in source.channels}, set(info["bads"])
    needed = set(info["ch_names"]) - bads
    projectors = [p for p in info["projs"] if needed.intersection(p["data"]["col_names"]) <= names]
    dict.update(info, projs=[p for p in projectors if _narrow(p["data"], names)], events=[])
    return mne.pick_info(info, list(source.places))


def left_out(whole: Any, info: Any) -> list[str]:
    """What `picked_info` could not keep."""
    titles = {"projs": "projectors", "comps": "compensation matrices"}
    return [title for key, title in titles.items() if len(info[key]) < len(whole[key] or ())]


def narrow_epochs(root: TagBlock, source: Recording) -> None:
    """Take the other channels out of the epochs' thresholds and annotations, as MNE needs."""
    kinds = {channel.kind for channel in source.channels}
    for epochs in root.blocks(FIFF.FIFFB_MNE_EPOCHS):
        for block in epochs.blocks(FIFF.FIFFB_MNE_ANNOTATIONS):
            tags.narrow_channels(block, {c.name for c in source.channels}, source.new_names)
            if not len(block.numbers(FIFF.FIFF_MNE_BASELINE_MIN)):
                epochs.items[:] = [item for item in epochs.items if item is not block]
        with _rejection(epochs) as limits:
            for key in filter(limits.get, ("reject", "flat")):
                limits[key] = {kind: at for kind, at in limits[key].items() if kind in kinds}


def narrow_rejection_window(epochs: TagBlock, first_s: float, last_s: float) -> None:
    """Leave out each end of the window for rejection that is not among these times.

    MNE then takes the epochs' own end, and otherwise refuses the file.
    """
    with _rejection(epochs) as limits:
        for key in ("reject_tmin", "reject_tmax"):
            if limits.get(key) is not None and not first_s < limits[key] < last_s:
                del limits[key]


@contextmanager
def _rejection(epochs: TagBlock) -> Iterator[dict[str, Any]]:
    """The settings by which epochs were rejected, to be changed in place."""
    kind, limits = FIFF.FIFF_MNE_EPOCHS_REJECT_FLAT, {}
    with suppress(ValueError, TypeError):
        limits = dict(json.loads(epochs.text(kind)))
    with suppress(TypeError, AttributeError):
        yield limits
    if epochs.tags(kind):
        epochs.put(tags.text_tag(kind, json.dumps(limits)))


def _narrow(vectors: dict[str, Any], names: Collection[str]) -> bool:
    """Keep a projector's columns for these channels, and tell whether it has any."""
    kept = [at for at, name in enumerate(vectors["col_names"]) if name in names]
    vectors["col_names"] = [vectors["col_names"][at] for at in kept]
    vectors["data"], vectors["ncol"] = vectors["data"][:, kept], len(kept)
    return bool(kept)


# --- The measurement info of a FIF output: the source's own tags, or else tags that MNE makes.

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
# An identifier holds a machine and a time. These say that neither is known.
_BLANK_ID = struct.pack(">5i", FIFF.FIFFC_VERSION, 0, 0, 0, 2**31 - 1)
_NAME_AT, _NAME_BYTES = 80, 15
# The blocks that list channels by name, and the tags in which they do.
_NAME_LISTS = {
    FIFF.FIFFB_MNE_BAD_CHANNELS: (FIFF.FIFF_MNE_CH_NAME_LIST,),
    FIFF.FIFFB_PROJ_ITEM: (FIFF.FIFF_PROJ_ITEM_CH_NAME_LIST,),
    FIFF.FIFFB_MNE_NAMED_MATRIX: (FIFF.FIFF_MNE_ROW_NAMES, FIFF.FIFF_MNE_COL_NAMES),
}


def meas_date_of(date: datetime | None) -> tuple[int, int] | None:
    """Seconds and microseconds since 1970; None for a date that FIF cannot hold."""
    if date is None:
        return None
    seconds = (date.replace(tzinfo=date.tzinfo or timezone.utc) - _EPOCH) // timedelta(seconds=1)
    return (seconds, date.microsecond) if abs(seconds) < 2**31 else None


def new_header(
    plan: OutputPlan, date: tuple[int, int] | None, scratch: Path
) -> tuple[TagBlock, list[str]]:
    """The header for another format or for some channels, and what those channels cannot keep."""
    source, lost = plan.source, []
    original = source.native_as(MneReader)
    is_fif = source.info.format == "fif"
    with calling_mne(f"FIF cannot describe {source.name}", "Write HDF5 instead.", OutputError):
        if original:
            info = picked_info(source, original.mne_info)
            lost = left_out(original.mne_info, info)
        else:
            info = _new_info(plan)
        info.set_meas_date(None)
        for index, stored in enumerate([] if is_fif else info["chs"]):
            stored["cal"] = calibration(plan, index)
        # MNE writes only ASCII names, so others are put in afterwards.
        is_plain = all(name.isascii() for name in info.ch_names)
        unfit = [] if is_plain else [name for name in info.ch_names if not _fits(name)]
        stand_ins = {f"#{n}": name for n, name in enumerate(unfit)}
        if stand_ins:
            mne.rename_channels(info, {name: stand_in for stand_in, name in stand_ins.items()})
        mne.io.write_info(scratch / "header.fif", info, reset_range=not is_fif)
    with closing(BinaryFile(scratch / "header.fif")) as file:
        root = _anonymous(tags.read_tree(file)[0])
    block = info_block(root)
    if not (is_plain and original):
        _name_channels(block, unique_names(plan))
        _rename_in_lists(root, stand_ins)
    if date:
        block.put(tags.int_tag(FIFF.FIFF_MEAS_DATE, date))
    return root, lost


def with_info_of(header: TagBlock, root: TagBlock) -> TagBlock:
    """A copy of `root` with the other header's measurement info."""
    root = root.without(FIFF.FIFFB_PROCESSING_HISTORY, FIFF.FIFFB_MNE_BAD_CHANNELS)
    info_block(root).items[:] = info_block(header).without().items
    inside = info_block(header).blocks(FIFF.FIFFB_PROCESSING_HISTORY)
    if not inside:
        info_block(root).items.extend(header.blocks(FIFF.FIFFB_PROCESSING_HISTORY))
    return root


def calibration(plan: OutputPlan, index: int) -> float:
    """The calibration to write for a channel of another format.

    MEG sensors keep theirs, since compensation matrices are stored relative to it.
    """
    original = plan.source.native_as(MneReader)
    if original and plan.channels[index].kind in MEG_TYPES:
        stored = original.mne_info["chs"][plan.source.places[index]]
        return float(np.float32(stored["cal"])) or 1.0
    return 1.0


def info_block(root: TagBlock) -> TagBlock:
    return root.blocks(FIFF.FIFFB_MEAS_INFO)[0]


def record_filter(root: TagBlock, plan: OutputPlan) -> None:
    """Put the output's rate and pass-band into the header.

    As in MNE, the pass-band narrows only if every data channel went through the filter.
    """
    block, sfreq = info_block(root), float(plan.channels[0].sfreq)
    bands = [
        # A higher rate adds nothing above the source's Nyquist frequency.
        (c.highpass_hz or 0.0, min(c.lowpass_hz or sfreq, float(before.sfreq / 2)))
        for index, before in enumerate(plan.source.channels)
        if is_data((c := plan.filtered_channel(index)).kind)
    ]
    highpass = min((band[0] for band in bands), default=0.0)
    lowpass = max((band[1] for band in bands), default=sfreq)
    highpass = max([highpass, *block.numbers(FIFF.FIFF_HIGHPASS)])
    lowpass = min([lowpass, sfreq / 2, *(hz for hz in block.numbers(FIFF.FIFF_LOWPASS) if hz > 0)])
    block.put(tags.float_tag(FIFF.FIFF_SFREQ, sfreq))
    block.put(tags.float_tag(FIFF.FIFF_HIGHPASS, highpass))
    block.put(tags.float_tag(FIFF.FIFF_LOWPASS, lowpass))


def losses(plan: OutputPlan) -> list[str]:
    """What FIF cannot hold of a source in another format."""
    odd = (
        c.name for c in plan.channels if c.unit and c.kind != TRIGGER and _unit(c) not in UNIT_CODES
    )
    return [
        *lost_names(plan),
        *listed(odd, "the units of some channels"),
        *(
            ["a start before 1902 or after 2037"]
            if plan.start and not meas_date_of(plan.start)
            else []
        ),
    ]


def _new_info(plan: OutputPlan) -> Any:
    """A measurement info for a source that has none.

    Its channels are named by number, since MNE writes only ASCII there.
    """
    kinds = [_kind(channel) for channel in plan.channels]
    info = mne.create_info(len(kinds), float(plan.channels[0].sfreq), kinds)
    for stored, channel, kind in zip(info["chs"], plan.channels, kinds, strict=True):
        if not is_data(kind):
            stored["unit"] = UNIT_CODES.get(_unit(channel), FIFF.FIFF_UNIT_NONE)
    info["line_freq"] = plan.source.info.mains_hz
    placed = {
        str(i): xyz
        for i, xyz in plan.source.info.known_positions.items()
        if kinds[i] in ELECTRODE_TYPES
    }
    if placed:
        montage = mne.channels.make_dig_montage(placed, coord_frame="head")
        info.set_montage(montage, on_missing="ignore")
    # A montage places only the brain's electrodes, and not those at the eyes or on the chest.
    for index, xyz in plan.source.info.known_positions.items():
        if kinds[index] not in (*ELECTRODE_TYPES, *MEG_TYPES):
            info["chs"][index]["loc"][:3] = xyz
    return info


def _unit(channel: Channel) -> str:
    si = si_unit(channel)
    return si[1] if si else "" if channel.kind == TRIGGER else channel.unit


def _kind(channel: Channel) -> str:
    """A channel's type in MNE's terms.

    In FIF a brain channel's type fixes its unit, so the unit has the last word.
    """
    kind, by_unit = channel.kind, KIND_OF_UNIT.get(_unit(channel))
    if kind in ELECTRODE_TYPES and by_unit in ("mag", "grad"):
        return str(by_unit)
    if kind in (UNKNOWN, "meg", "mag", "grad"):
        return by_unit or {UNKNOWN: "eeg", "meg": "mag"}.get(kind, kind)
    return kind if kind in mne.io.get_channel_type_constants() else "misc"


def _fits(name: str) -> bool:
    return name.isascii() and name.isprintable() and len(name) <= _NAME_BYTES


def _name_channels(block: TagBlock, names: list[str]) -> None:
    """Put the channels' names into the header.

    Where a name does not fit a channel's own field, further blocks hold them all.
    """
    fits = all(map(_fits, names))
    places = [
        at
        for at, item in enumerate(block.items)
        if isinstance(item, Tag) and item.kind == FIFF.FIFF_CH_INFO
    ]
    for index, (at, tag) in enumerate(zip(places, block.tags(FIFF.FIFF_CH_INFO), strict=True)):
        name = names[index]
        if not fits:
            block.items.append(
                TagBlock(FIFF.FIFFB_CH_INFO, [tags.text_tag(FIFF.FIFF_CH_DACQ_NAME, name)])
            )
            plain = "".join(c if c.isascii() and c.isprintable() else "_" for c in name)
            name = f"{plain[: _NAME_BYTES - len(str(index)) - 1]}-{index}"
        field = name.encode().ljust(_NAME_BYTES + 1, b"\0")
        block.items[at] = Tag(tag.kind, tag.type, tag.data[:_NAME_AT] + field)


def _rename_in_lists(root: TagBlock, names: dict[str, str]) -> None:
    """Give channels these new names among the bad ones, and in projectors and matrices."""
    for kind, tag_kinds in _NAME_LISTS.items():
        for block in root.blocks(kind):
            for tag in (tag for tag_kind in tag_kinds for tag in block.tags(tag_kind)):
                renamed = (names.get(name, name) for name in tag.text.split(":"))
                block.put(
                    tags.text_tag(tag.kind, ":".join(n.replace(":", tags.COLON) for n in renamed))
                )


def _anonymous(block: TagBlock) -> TagBlock:
    """A copy in memory, without identifiers that would differ from run to run."""

    def copy(item: Tag | TagBlock) -> Tag | TagBlock:
        if isinstance(item, TagBlock):
            return _anonymous(item)
        return Tag(
            item.kind, item.type, _BLANK_ID if item.type == FIFF.FIFFT_ID_STRUCT else item.data
        )

    return TagBlock(block.kind, [copy(item) for item in block.items])
