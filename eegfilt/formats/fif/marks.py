"""FIF's annotations, whose onsets count from the measurement's start, and the events of epochs."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np
from mne.io.constants import FIFF

from eegfilt.arrays import Array, Floats
from eegfilt.formats.fif.tags import COLON, Block, BrokenFif, int_tag, number_tag, text_tag
from eegfilt.formats.vendors.pages import Page
from eegfilt.formats.vendors.reader import Mark
from eegfilt.model.timeline import SKIP_MARK, Annotation

_ONSETS, _ENDS = FIFF.FIFF_MNE_BASELINE_MIN, FIFF.FIFF_MNE_BASELINE_MAX
# Lists in JSON with one item per annotation: the channels that it is about, and extra fields.
_CHANNELS, _EXTRAS = FIFF.FIFF_MNE_EPOCHS_DROP_LOG, FIFF.FIFF_FREE_LIST


def read_marks(block: Block, first_s: float, sfreq: float) -> list[Mark]:
    """The annotations of a block.

    `first_s` is the time of the first sample on the annotations' clock.
    """
    onsets, ends = block.numbers(_ONSETS), block.numbers(_ENDS)
    texts = block.text(FIFF.FIFF_COMMENT).split(":") if len(onsets) else []
    if not len(onsets) == len(ends) == len(texts):
        raise BrokenFif("has annotations whose times and texts differ in number")
    with np.errstate(all="ignore"):
        precisions = np.spacing(np.abs(onsets)).tolist()
        starts, stops = (_snapped(times, first_s, sfreq).tolist() for times in (onsets, ends))
    listed = _details(block, _CHANNELS, list) or [[]] * len(texts)
    channels = (tuple(map(str, names)) for names in listed)
    return [
        Mark(start, max(stop - start, 0.0), text.replace(COLON, ":"), digit, row, channels=names)
        for row, (start, stop, text, digit, names) in enumerate(
            zip(starts, stops, texts, precisions, channels, strict=True)
        )
    ]


def with_skips(marks: list[Annotation], pages: list[Page], sfreq: Fraction) -> list[Annotation]:
    """The annotations, with one over each page that was not recorded and has none."""
    skips = {
        (round(a.onset_s * sfreq, 3), round(a.duration_s * sfreq, 3))
        for a in marks
        if a.text == SKIP_MARK
    }
    starts = accumulate((page.n_samples for page in pages), initial=0)
    return marks + [
        Annotation(float(start / sfreq), float(page.n_samples / sfreq), SKIP_MARK)
        for start, page in zip(starts, pages, strict=False)
        if page.file is None and (start, page.n_samples) not in skips
    ]


def clock_of(block: Block) -> float | None:
    """The annotations' zero as a POSIX time, if they have one."""
    date = block.numbers(FIFF.FIFF_MEAS_DATE)[:2]
    return float(date @ np.array([1, 1e-6])[: len(date)]) if len(date) else None


def annotations_block(
    annotations: Sequence[Annotation],
    first_s: float,
    sfreq: float,
    date: tuple[int, int] | None,
    original: Block | None,
) -> Block:
    onsets = np.array([first_s + a.onset_s for a in annotations])
    ends = onsets + [a.duration_s for a in annotations]
    # Hours into a recording, the usual single precision would move them to other samples.
    is_coarse = np.abs([onsets, ends]).max() * sfreq > 2**22
    type = FIFF.FIFFT_DOUBLE if is_coarse else FIFF.FIFFT_FLOAT
    texts = ":".join(a.text.replace(":", COLON) for a in annotations) or " "
    block = Block(FIFF.FIFFB_MNE_ANNOTATIONS)
    block.items.extend([number_tag(_ONSETS, type, onsets), number_tag(_ENDS, type, ends)])
    block.items.append(text_tag(FIFF.FIFF_COMMENT, texts))
    if date:
        block.items.append(number_tag(FIFF.FIFF_MEAS_DATE, FIFF.FIFFT_DOUBLE, date))
    if any(a.channels for a in annotations):
        block.items.append(text_tag(_CHANNELS, json.dumps([a.channels for a in annotations])))
    if original and (rows := _details(original, _EXTRAS, object)):
        kept: list[object] = [rows[a.row] if isinstance(a, Mark) else {} for a in annotations]
        block.items.append(text_tag(_EXTRAS, json.dumps(kept)))
    return block


def narrow_channels(block: Block, names: Collection[str]) -> None:
    """Leave only the annotations, and their channels, that are about any of these."""
    about = _details(block, _CHANNELS, list)
    rows = [row for row, own in enumerate(about) if not own or any(n in names for n in own)]
    texts, extras = block.text(FIFF.FIFF_COMMENT).split(":"), _details(block, _EXTRAS, object)
    if not about or not len(about) == len(texts) == len(block.numbers(_ENDS)):
        return
    for tag in (*block.tags(_ONSETS), *block.tags(_ENDS)):
        block.put(number_tag(tag.kind, tag.type, tag.numbers[rows]))
    block.put(text_tag(FIFF.FIFF_COMMENT, ":".join(texts[row] for row in rows)))
    block.put(text_tag(_CHANNELS, json.dumps([[n for n in about[r] if n in names] for r in rows])))
    if extras:
        block.put(text_tag(_EXTRAS, json.dumps([extras[row] for row in rows])))


def has_extra_fields(block: Block) -> bool:
    return any(_details(block, _EXTRAS, object))


def _details(block: Block, kind: int, item_type: type) -> list[Any]:
    """One item for each annotation, or none at all if the block has no such list."""
    with suppress(ValueError, TypeError, RecursionError):
        rows = list(json.loads(block.text(kind)))
        if len(rows) == len(block.numbers(_ONSETS)) and all(isinstance(r, item_type) for r in rows):
            return rows
    return []


def event_names(epochs: Block) -> Iterator[str]:
    """The name of each trial's event."""
    for block in epochs.blocks(FIFF.FIFFB_MNE_EVENTS)[:1]:
        pairs = (pair.rpartition(":") for pair in block.text(FIFF.FIFF_DESCRIPTION).split(";"))
        names = {code: name for name, _, code in pairs}
        for code in map(str, block.numbers(FIFF.FIFF_MNE_EVENT_LIST)[2::3].tolist()):
            yield names.get(code, code)


def events_block(samples: Sequence[int], names: Sequence[str], codes: dict[str, int]) -> Block:
    events: list[Any] = [(at, 0, codes[name]) for at, name in zip(samples, names, strict=True)]
    legend = ";".join(f"{name}:{code}" for name, code in codes.items())
    return Block(
        FIFF.FIFFB_MNE_EVENTS,
        [int_tag(FIFF.FIFF_MNE_EVENT_LIST, events), text_tag(FIFF.FIFF_DESCRIPTION, legend)],
    )


def _snapped(stored: Array, first_s: float, sfreq: float) -> Floats:
    """Stored times as seconds from the first sample.

    A time that is a sample's, as nearly as its precision can tell, becomes exactly that.
    """
    times = stored.astype(np.float64) - first_s
    nearest = np.rint(times * sfreq) / sfreq
    # An end is a sum of two rounded numbers, so it may be a whole step off.
    return np.where(np.abs(nearest - times) <= np.spacing(np.abs(stored)), nearest, times)
