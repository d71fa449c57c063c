"""What changes in a copy that holds only some of its input's channels, or holds them reordered."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence

import h5py
import numpy as np

from eegfilt.formats.hdf5.contents import Layout, Part
from eegfilt.formats.hdf5.copy.rebuild import CannotKeepLayout, Edits
from eegfilt.formats.hdf5.entries import Entry, attributes, matlab_class
from eegfilt.formats.hdf5.layouts import nwb
from eegfilt.formats.hdf5.layouts.dimensions import scales_of
from eegfilt.formats.hdf5.nodes import Node, dataset_at, follow, identity, path_of, walk
from eegfilt.formats.hdf5.reader import Hdf5Reader
from eegfilt.model.vocabulary import CHANNEL_NAMES, OTHER_NAMES, TYPES, UNITS, folded

# These match folded names.
_PER_CHANNEL = re.compile(
    "|".join(pattern.pattern for pattern in (CHANNEL_NAMES, OTHER_NAMES, TYPES, UNITS))
    + r"|scalefactor|addoffset"
)
_ABOUT_CHANNELS = re.compile(r"chan|^n?chs?|elec|sensor|bad|montage|^ica|mixing")
_OF_STORAGE = re.compile(r"MATLAB_|DIMENSION_|_|channel_axis$|bands_hz$")
_COUNTS_CHANNELS = re.compile(r"(n|nb|num|number(of)?)(chs?|chans?|channels)|channelcount")


def narrow(source: Hdf5Reader, kept: Sequence[int], edits: Edits) -> list[Entry]:
    """Cut what describes the channels down to those that are kept. Returns what cannot be cut."""
    contents = source.contents
    if len(contents.parts) > 1 or contents.layout is Layout.GTEC:
        raise CannotKeepLayout("it has no place for another set of channels")
    if contents.layout is Layout.NWB:
        _narrow_series(source.file.root, contents.sources[0], kept, edits)
    elif contents.layout is Layout.FIELDTRIP:
        _narrow_struct(contents.sources[0], len(source.info.channels), kept, edits)
    else:
        return list(_narrow_plain(source, kept, edits))
    return []


def _narrow_series(root: Node, series: Node, kept: Sequence[int], edits: Edits) -> None:
    """Point the series to fewer rows of the table of electrodes, which stays whole."""
    count = series["data"].shape[1]
    for name in ("data", "electrodes", "channel_conversion"):
        dataset = dataset_at(series, name)
        if len(nwb.sharing(nwb.all_series(root), name, dataset)) > 1:
            raise CannotKeepLayout(f"another series shares the {name} of {path_of(series)}")
        if dataset is not None and name != "data" and not _cut(Entry(dataset), count, kept, edits):
            raise CannotKeepLayout(f"{path_of(dataset)} does not have a row for each channel")
    for indices in nwb.detected_events(root, series):
        if indices.ndim > 1:
            raise CannotKeepLayout(f"{path_of(indices)} counts the channels of {path_of(series)}")


def _narrow_struct(struct: Node, count: int, kept: Sequence[int], edits: Edits) -> None:
    """Cut the labels. FieldTrip matches its header and sensors by label, so those can stay."""
    if any(follow(struct, name) is not None for name in ("topo", "unmixing")):
        raise CannotKeepLayout("its unmixing matrix has a row for each component")
    if (labels := dataset_at(struct, "label")) is not None:
        _cut(Entry(labels), count, kept, edits)


def _narrow_plain(source: Hdf5Reader, kept: Sequence[int], edits: Edits) -> Iterator[Entry]:
    (part,), count = source.contents.parts, len(source.info.channels)
    scale = None if part.axes.channel is None else scales_of(part.dataset)[part.axes.channel]
    for entry in _entries(source.file.root, part, edits):
        name, shape = folded(entry.name), entry.stored.shape or ()
        is_listing = _PER_CHANNEL.fullmatch(name) or (not entry.attribute and entry.node == scale)
        if is_listing and _cut(entry, count, kept, edits):
            continue
        if _COUNTS_CHANNELS.fullmatch(name) and entry.numbers().tolist() == [count]:
            edits.set(entry, np.full(shape, len(kept), entry.stored.dtype))
        elif texts := entry.texts():
            if count in (len(texts), len(re.split("[,;]", texts[0])) if is_listing else 0):
                yield entry
        elif count in shape or (math.prod(shape) and _ABOUT_CHANNELS.search(name)):
            yield entry


def _entries(root: Node, part: Part, edits: Edits) -> Iterator[Entry]:
    """All that could speak of the channels, and is not being written afresh."""
    for node in walk(root):
        is_other = isinstance(node, h5py.Dataset) and node != part.dataset
        if edits.drops(node):
            continue
        if is_other:
            yield Entry(node)
        else:
            edited = edits.attributes.get(identity(node), {})
            own = (each for each in attributes(node) if each.attribute not in edited)
            yield from (each for each in own if not _OF_STORAGE.match(each.name))


def _cut(entry: Entry, count: int, kept: Sequence[int], edits: Edits) -> bool:
    """Keep those of its values, if it has one for each channel."""
    values = entry.value()
    is_rows_of_text = not entry.attribute and matlab_class(entry.node) == "char"
    if values is None:
        return False
    # MATLAB's rows of text have their letters along the first axis.
    if is_rows_of_text and count in values.shape[1:]:
        axis = -1
    elif not is_rows_of_text and values.size == count and count in values.shape:
        axis = values.shape.index(count)
    else:
        return False
    edits.set(entry, values.take(kept, axis=axis))
    return True
