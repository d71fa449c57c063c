"""What else in a file would be wrong once its samples have been decimated or trimmed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping

import h5py
import numpy as np

from eegfilt.errors import Notices
from eegfilt.formats.hdf5.contents import Inquiry, Part
from eegfilt.formats.hdf5.copy.rebuild import Edits
from eegfilt.formats.hdf5.entries import Entry, attributes
from eegfilt.formats.hdf5.layouts.candidates import LONGEST_TABLE, has_own_rate, is_array
from eegfilt.formats.hdf5.layouts.descriptions import Descriptions
from eegfilt.formats.hdf5.nodes import identity, walk
from eegfilt.formats.hdf5.reader import Hdf5Reader
from eegfilt.formats.requests import ReadOptions
from eegfilt.model.recording import Channel
from eegfilt.model.vocabulary import RATE, folded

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
        Inquiry(source.file.root, source.info.name, ReadOptions(), Notices())
    )
    stale = []
    for entry in _copied_entries(source, edits):
        is_untrue = any(_is_stale(entry, part, new) for part, new in changes.values())
        if is_untrue or (not entry.attribute and _relies_on(entry, restated, descriptions)):
            stale.append(entry)
    return stale


def _copied_entries(source: Hdf5Reader, edits: Edits) -> Iterator[Entry]:
    """All that could speak of the samples, and would be copied as it is."""
    contents = source.contents
    understood = {identity(node) for node in contents.sources}
    understood.update(identity(part.dataset) for part in contents.parts)
    rates = {entry.key for part in contents.parts for entry in part.rate_entries}
    mapped = set(map(identity, contents.time_vectors))
    for node in walk(source.file.root):
        key = identity(node)
        if key in mapped:
            continue
        # Another dataset's attributes speak of that dataset.
        is_other = isinstance(node, h5py.Dataset) and key not in understood
        for entry in [Entry(node)] if is_other else attributes(node):
            if entry.key not in rates and entry.attribute not in edits.attributes.get(key, {}):
                yield entry


def _is_stale(entry: Entry, part: Part, new: Channel) -> bool:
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
    return bool(_MAY_COUNT_SAMPLES.search(folded(entry.name))) and _looks_like_places(
        entry, n_samples
    )


def _looks_like_places(entry: Entry, n_samples: int) -> bool:
    """Whether it holds rising whole numbers that lie far apart, over much of the recording."""
    places = entry.numbers().ravel()
    return bool(
        len(places) > 2
        and (places == np.round(places)).all()
        and np.diff(places).min() > 0
        and np.median(np.diff(places)) >= 20
        and places[0] >= 0
        and n_samples / 2 < places[-1] <= n_samples
    )


def _states_old_figure(entry: Entry, part: Part, new: Channel) -> bool:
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
