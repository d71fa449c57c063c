"""What else in a file would be wrong once its samples have been decimated or trimmed."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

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

    `remapped` has a written channel for each changed part.
    """
    contents = source.contents
    changes = {(contents.parts[n].channels[0].grid, c.grid): (n, c) for n, c in remapped.items()}
    samples = {identity(part.dataset) for part in contents.parts}
    described = {identity(node) for node in contents.sources}
    rates = {entry.key for part in contents.parts for entry in part.rate_entries}
    restated = {
        entry.key
        for n, new in remapped.items()
        if new.sfreq != contents.parts[n].channels[0].sfreq
        for entry in contents.parts[n].rate_entries
    }
    descriptions = Descriptions(
        Inquiry(source.file.root, source.info.name, ReadOptions(), Notices())
    )
    mapped = set(map(identity, contents.time_vectors))
    stale: list[Entry] = []
    for node in walk(source.file.root):
        key = identity(node)
        if key in mapped:
            continue
        is_other = isinstance(node, h5py.Dataset) and key not in samples and key not in described
        # Another dataset's attributes speak of that dataset.
        for entry in [Entry(node)] if is_other else attributes(node):
            if entry.key in rates or entry.attribute in edits.attributes.get(key, {}):
                continue
            if any(_is_stale(entry, contents.parts[n], new) for n, new in changes.values()) or (
                not entry.attribute and _relies_on(entry, restated, descriptions)
            ):
                stale.append(entry)
    return stale


def _is_stale(entry: Entry, part: Part, new: Channel) -> bool:
    old, name, shape = part.channels[0], folded(entry.name), entry.stored.shape or ()
    if not entry.attribute and has_own_rate(entry.node):
        return False
    if math.prod(shape) <= len(part.axes.shape) and _states_old_figure(entry, part, new):
        return True
    if math.prod(shape) == 1:
        is_trimmed = new.n_samples < math.floor(old.n_samples * new.sfreq / old.sfreq)
        text = entry.text().lower().replace("_", "")
        return bool(
            (is_trimmed and _STATES_TIME.search(name))
            or (new.sfreq != old.sfreq and _RATE_IN_TEXT.search(text))
        )
    if part.axes.trial_samples in shape or old.n_samples in shape:
        return True
    is_per_trial = bool(part.axes.trials) and math.prod(shape) == math.prod(part.axes.trial_shape)
    names = [name] if entry.attribute else map(folded, str(entry).split("/"))
    is_named_so = any(map(_COUNTS_SAMPLES.search, names))
    looks_so = bool(_MAY_COUNT_SAMPLES.search(name)) and _looks_like_places(entry, old.n_samples)
    return not is_per_trial and (is_named_so or looks_so)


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
