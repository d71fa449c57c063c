"""Finds what in an HDF5 file depends on its channels, its rate or its length."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence

import h5py
import numpy as np

from eegfilt.errors import Notices
from eegfilt.io.formats.hdf5 import nodes, nwb
from eegfilt.io.formats.hdf5.candidates import LONGEST_TABLE, has_own_rate, is_array
from eegfilt.io.formats.hdf5.contents import Convention, Hdf5Input, SampleArray
from eegfilt.io.formats.hdf5.nodes import Entry, Node
from eegfilt.io.formats.hdf5.plain import Descriptions, scales_of
from eegfilt.io.formats.hdf5.reader import Hdf5Reader
from eegfilt.io.formats.hdf5.rebuild import CannotKeepLayout, Edits
from eegfilt.io.infer.vocabulary import CHANNEL_NAMES, OTHER_NAMES, RATE, TYPES, UNITS, folded
from eegfilt.io.losses import Unread, look_like_places
from eegfilt.io.model.recording import Channel
from eegfilt.io.requests import ReadOptions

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
    if len(contents.parts) > 1 or contents.layout is Convention.GTEC:
        raise CannotKeepLayout("it has no place for another set of channels")
    if contents.layout is Convention.NWB:
        _narrow_series(source.file.root, contents.sources[0], kept, edits)
    elif contents.layout is Convention.FIELDTRIP:
        _narrow_struct(contents.sources[0], len(source.info.channels), kept, edits)
    else:
        return list(_narrow_plain(source, kept, edits))
    return []


def _narrow_series(root: Node, series: Node, kept: Sequence[int], edits: Edits) -> None:
    """Point the series to fewer rows of the table of electrodes, which stays whole."""
    count = series["data"].shape[1]
    for name in ("data", "electrodes", "channel_conversion"):
        dataset = nodes.dataset_at(series, name)
        if len(nwb.sharing(nwb.all_series(root), name, dataset)) > 1:
            raise CannotKeepLayout(f"another series shares the {name} of {nodes.path_of(series)}")
        if dataset is not None and name != "data" and not _cut(Entry(dataset), count, kept, edits):
            raise CannotKeepLayout(f"{nodes.path_of(dataset)} does not have a row for each channel")
    for indices in nwb.detected_events(root, series):
        if indices.ndim > 1:
            raise CannotKeepLayout(
                f"{nodes.path_of(indices)} counts the channels of {nodes.path_of(series)}"
            )


def _narrow_struct(struct: Node, count: int, kept: Sequence[int], edits: Edits) -> None:
    """Cut the labels. FieldTrip matches its header and sensors by label, so those can stay."""
    if any(nodes.follow(struct, name) is not None for name in ("topo", "unmixing")):
        raise CannotKeepLayout("its unmixing matrix has a row for each component")
    labels = nodes.dataset_at(struct, "label")
    if labels is not None and not _cut(Entry(labels), count, kept, edits):
        raise CannotKeepLayout(f"{nodes.path_of(labels)} is not a plain list of names")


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


def _entries(root: Node, part: SampleArray, edits: Edits) -> Iterator[Entry]:
    """All that could speak of the channels, and is not being written afresh."""
    for node in nodes.walk(root):
        is_other = isinstance(node, h5py.Dataset) and node != part.dataset
        if edits.drops(node):
            continue
        if is_other:
            yield Entry(node)
        else:
            edited = edits.attributes.get(nodes.identity(node), {})
            own = (each for each in nodes.attributes(node) if each.attribute not in edited)
            yield from (each for each in own if not _OF_STORAGE.match(each.name))


def _cut(entry: Entry, count: int, kept: Sequence[int], edits: Edits) -> bool:
    """Keep those of its values, if it has one for each channel."""
    values = entry.value()
    is_rows_of_text = not entry.attribute and nodes.matlab_class(entry.node) == "char"
    # Bare bytes only stand in for a value that is not read, such as cells within cells.
    if values is None or (values.dtype.kind == "V" and not values.dtype.names):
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


# --- What else in a file would be wrong once its samples have been decimated or trimmed.

# These are searched for in folded names, or for arrays in folded paths.
_COUNTS_SAMPLES = re.compile(
    r"sampl|idx|ind(ex|ices)|onset|latenc|event|trig|mark|stim|annot|bound|segment|dur|^pos$"
)
# These count samples only if their values look so too.
_MAY_COUNT_SAMPLES = re.compile(
    r"(trial|epoch|mrk|cue|flash|spike|peak|start|stop|end|pos)(s|es)?$"
)
_STATES_RATE_OR_LENGTH = re.compile(
    r"sampl|pnts|points|ntimes|^nt?$|len|size|shape|rate|freq|^[fs]?[sr]$|hz|^dt$|period|interval|step"
)
_STATES_TIME = re.compile(r"^[tx](0|min)$|start|dur|measdate|onset|baseline")
_RATE_IN_TEXT = re.compile(rf"(?<![a-z])({RATE.pattern})[\"']? ?[:=>]")


def stale_entries(source: Hdf5Reader, remapped: Mapping[int, Channel], edits: Edits) -> list[Entry]:
    """The entries that would state the old rate or length, judged by shape, name and value.

    `remapped` has a written channel for each changed array.
    """
    changes = {}
    restated: set[tuple[object, ...]] = set()
    for number, new in remapped.items():
        part = source.contents.parts[number]
        changes[part.channels[0].grid, new.grid] = part, new
        if new.sfreq != part.channels[0].sfreq:
            restated.update(entry.key for entry in part.rate_entries)
    descriptions = Descriptions(
        Hdf5Input(source.file.root, source.info.name, ReadOptions(), Notices())
    )
    stale = []
    for entry in _copied_entries(source, edits):
        is_untrue = any(_is_stale(entry, part, new) for part, new in changes.values())
        if is_untrue or (not entry.attribute and _relies_on(entry, restated, descriptions)):
            stale.append(entry)
    return stale


def unread_entries(source: Hdf5Reader, edits: Edits) -> Iterator[Unread]:
    """The numbers that are copied as they are, apart from other signals and their descriptions."""
    states_rate = any(part.rate_entries for part in source.contents.parts)
    for entry in _copied_entries(source, edits):
        is_own = not entry.attribute and (
            has_own_rate(entry.node) or nodes.identity(entry.node) in edits.replaced
        )
        is_of_storage = _OF_STORAGE.match(entry.name) or entry.name == "time_axis"
        if is_own or is_of_storage or edits.drops(entry.node):
            continue
        if (numbers := entry.numbers()).size and not entry.texts():
            # Beside a stated rate, an integer that equals it is likelier a subject's number.
            is_label = states_rate and numbers.size == 1 and entry.stored.dtype.kind in "iu"
            yield Unread(str(entry), entry.stored.shape, numbers[:0] if is_label else numbers)


def _copied_entries(source: Hdf5Reader, edits: Edits) -> Iterator[Entry]:
    """All that could speak of the samples, and would be copied as it is."""
    contents = source.contents
    understood = {nodes.identity(node) for node in contents.sources}
    understood.update(nodes.identity(part.dataset) for part in contents.parts)
    rates = {entry.key for part in contents.parts for entry in part.rate_entries}
    mapped = set(map(nodes.identity, contents.time_vectors))
    for node in nodes.walk(source.file.root):
        key = nodes.identity(node)
        if key in mapped:
            continue
        # Another dataset's attributes speak of that dataset.
        is_other = isinstance(node, h5py.Dataset) and key not in understood
        for entry in [Entry(node)] if is_other else nodes.attributes(node):
            if entry.key not in rates and entry.attribute not in edits.attributes.get(key, {}):
                yield entry


def _is_stale(entry: Entry, part: SampleArray, new: Channel) -> bool:
    old, shape = part.channels[0], entry.stored.shape or ()
    if not entry.attribute and has_own_rate(entry.node):
        return False
    if math.prod(shape) <= len(part.axes.shape) and _states_old_figure(entry, part, new):
        return True
    if math.prod(shape) == 1:
        return _is_stale_value(entry, old, new)
    if part.axes.trial_samples in shape or old.n_samples in shape:
        return True
    is_per_trial = bool(part.axes.trials) and math.prod(shape) == math.prod(part.axes.trial_shape)
    return not is_per_trial and _counts_samples(entry, old.n_samples)


def _is_stale_value(entry: Entry, old: Channel, new: Channel) -> bool:
    """Whether a single value is a time that trimming moves, or text that holds the old rate."""
    is_trimmed = new.n_samples < math.floor(old.n_samples * new.sfreq / old.sfreq)
    if is_trimmed and _STATES_TIME.search(folded(entry.name)):
        return True
    text = entry.text().lower().replace("_", "")
    return new.sfreq != old.sfreq and bool(_RATE_IN_TEXT.search(text))


def _counts_samples(entry: Entry, n_samples: int) -> bool:
    """Whether an array holds sample numbers, by its path or by its name and its values."""
    names = [entry.name] if entry.attribute else str(entry).split("/")
    if any(_COUNTS_SAMPLES.search(folded(name)) for name in names):
        return True
    may_count = _MAY_COUNT_SAMPLES.search(folded(entry.name))
    return bool(may_count) and look_like_places(entry.numbers(), n_samples)


def _states_old_figure(entry: Entry, part: SampleArray, new: Channel) -> bool:
    old = part.channels[0]
    figures: list[float] = [part.axes.trial_samples, old.n_samples]
    if new.sfreq != old.sfreq:
        figures += [float(old.sfreq), float(1 / old.sfreq), float(1000 / old.sfreq)]
    if not _STATES_RATE_OR_LENGTH.search(folded(entry.name)):
        return False
    values = np.append(entry.numbers(), entry.number() or math.nan)
    return bool(np.isclose(values[:, None], figures, 1e-6, 0).any())


def _relies_on(entry: Entry, restated: set[tuple[object, ...]], descriptions: Descriptions) -> bool:
    """Whether it looks like another signal, whose rate is stated by an entry that changes."""
    if not is_array(entry.node) or max(entry.node.shape) < LONGEST_TABLE:
        return False
    nearest = next(descriptions.near(entry.node, RATE), None)
    return nearest is not None and nearest.key in restated
