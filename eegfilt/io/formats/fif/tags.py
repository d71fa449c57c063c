"""The FIF container: tags nested in blocks, and the blocks of annotations and events."""

from __future__ import annotations

import json
import re
import struct
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np
from mne.io.constants import FIFF

from eegfilt.arrays import Array, Floats
from eegfilt.frozen import frozen
from eegfilt.io.formats.vendors import Mark
from eegfilt.io.model.timeline import SKIP_MARK, Annotation
from eegfilt.io.storage.pages import Page
from eegfilt.system.files import BinaryFile

HEADER = struct.Struct(">iIii")
NUMBER_TYPES: dict[int, np.dtype[Any]] = {
    FIFF.FIFFT_SHORT: np.dtype(">i2"),
    FIFF.FIFFT_DAU_PACK16: np.dtype(">i2"),
    FIFF.FIFFT_INT: np.dtype(">i4"),
    FIFF.FIFFT_FLOAT: np.dtype(">f4"),
    FIFF.FIFFT_DOUBLE: np.dtype(">f8"),
}
RAW_BLOCKS = (FIFF.FIFFB_RAW_DATA, FIFF.FIFFB_CONTINUOUS_DATA, FIFF.FIFFB_IAS_RAW_DATA)
TRIAL_BLOCKS = (FIFF.FIFFB_MNE_EPOCHS, FIFF.FIFFB_EVOKED)
# Tags about where things lie in one particular file.
_DIRECTORY, _FREE_BLOCK = 102, 107
_BOOKKEEPING = {FIFF.FIFF_FILE_ID, FIFF.FIFF_DIR_POINTER, FIFF.FIFF_NOP, _DIRECTORY, _FREE_BLOCK}
# At the top it is bookkeeping too; among annotations MNE uses it for their extra fields.
_FREE_LIST = FIFF.FIFF_FREE_LIST
_DEEPEST = 64
# What follows an array of epochs: its three lengths, and their number.
DIMENSIONS_BYTES = 16
# Colons part the texts of a list, so this stands for one within a text.
COLON = "{COLON}"


class BrokenFif(ValueError):
    """A fault in a file. Its text completes a sentence that begins with the file's name."""


@dataclass(frozen=True, slots=True)
class Extent:
    """Bytes that have been left in their file."""

    file: BinaryFile
    offset: int
    size: int


@dataclass(frozen=True, slots=True)
class Room:
    """Space in an output for `n_pages` equal pages of samples, and what follows them in the tag."""

    n_pages: int
    n_samples: int
    page_bytes: int
    trailer: bytes = b""


@dataclass(frozen=True, slots=True)
class Tag:
    """One value or array, with its meaning (`kind`) and its data type."""

    kind: int
    type: int
    content: bytes | Extent | Room

    @property
    def data(self) -> bytes:
        assert not isinstance(self.content, Room)
        if isinstance(self.content, Extent):
            return self.content.file.read(self.content.offset, self.content.size)
        return self.content

    @property
    def numbers(self) -> Array:
        if self.type not in NUMBER_TYPES:
            raise BrokenFif(f"has no numbers in its tag {self.kind}")
        dtype, data = NUMBER_TYPES[self.type], self.data
        return np.frombuffer(data, dtype, len(data) // dtype.itemsize)

    @property
    def text(self) -> str:
        def character(match: re.Match[str]) -> str:
            return chr(int(match[1])) if int(match[1]) < 0x110000 else match[0]

        return re.sub(r"&#(\d{1,7});", character, self.data.decode("latin-1"))


@frozen
class TagBlock:
    """A group of tags and further blocks."""

    kind: int
    items: list[Tag | TagBlock] = field(default_factory=list)

    def tags(self, kind: int) -> list[Tag]:
        return [item for item in self.items if isinstance(item, Tag) and item.kind == kind]

    def blocks(self, *kinds: int) -> list[TagBlock]:
        """The blocks of these kinds, at any depth."""
        inner = [item for item in self.items if isinstance(item, TagBlock)]
        found = []
        for block in inner:
            if block.kind in kinds:
                found.append(block)
            found += block.blocks(*kinds)
        return found

    def numbers(self, kind: int) -> Array:
        return next((tag.numbers for tag in self.tags(kind)), np.zeros(0))

    def integer(self, kind: int, default: int = 0) -> int:
        return next((int(value) for value in np.nan_to_num(self.numbers(kind))), default)

    def text(self, kind: int) -> str:
        return next((tag.text for tag in self.tags(kind)), "")

    def put(self, tag: Tag) -> None:
        """Put a tag in the place of any of its kind, or else at the end."""
        same = [isinstance(item, Tag) and item.kind == tag.kind for item in self.items]
        self.items[:] = [tag if s else item for s, item in zip(same, self.items, strict=True)]
        self.items.extend([] if any(same) else [tag])

    def without(self, *block_kinds: int) -> TagBlock:
        """A copy at every depth, without the blocks of these kinds."""
        kept = (i for i in self.items if isinstance(i, Tag) or i.kind not in block_kinds)
        return TagBlock(
            self.kind, [i if isinstance(i, Tag) else i.without(*block_kinds) for i in kept]
        )


def number_tag(kind: int, type: int, values: Any) -> Tag:
    return Tag(kind, type, np.asarray(values, NUMBER_TYPES[type]).tobytes())


def int_tag(kind: int, values: Any) -> Tag:
    return number_tag(kind, FIFF.FIFFT_INT, values)


def float_tag(kind: int, values: Any) -> Tag:
    return number_tag(kind, FIFF.FIFFT_FLOAT, values)


def trials_tag(shape: tuple[int, ...], type: int) -> Tag:
    """Room for (trials, channels, samples), or for (channels, samples)."""
    *trials, n_channels, length = shape
    dimensions = struct.pack(f">{len(shape) + 1}i", *reversed(shape), len(shape))
    page_bytes = n_channels * length * NUMBER_TYPES[type].itemsize
    room = Room(trials[0] if trials else 1, length, page_bytes, dimensions)
    return Tag(FIFF.FIFF_EPOCH, type | FIFF.FIFFT_MATRIX, room)


def text_tag(kind: int, text: str) -> Tag:
    """A tag that holds any text.

    Text is Latin-1. MNE reads other characters from references, if one has six digits.
    """
    if re.search(r"&#|[^\x00-\xff]", text):
        text = re.sub(r"&|[^\x00-\xff]", lambda match: f"&#{ord(match[0]):06d};", text)
    return Tag(kind, FIFF.FIFFT_STRING, text.encode("latin-1"))


def read_tree(file: BinaryFile) -> tuple[TagBlock, list[int]]:
    """The root, whose first item is the file's identifier, and the kinds of blocks left open."""
    tags = _tags(file)
    identifier = next(tags, None)
    if identifier is None or identifier.kind != FIFF.FIFF_FILE_ID:
        raise BrokenFif("does not begin as a FIF file does")
    open_blocks = [TagBlock(FIFF.FIFFB_ROOT, [identifier])]
    for tag in tags:
        if tag.kind == FIFF.FIFF_BLOCK_START:
            block = TagBlock(int.from_bytes(tag.data[:4], "big", signed=True))
            open_blocks[-1].items.append(block)
            open_blocks.append(block)
        elif tag.kind == FIFF.FIFF_BLOCK_END:
            open_blocks.pop()
        elif tag.kind not in _BOOKKEEPING and (tag.kind, len(open_blocks)) != (_FREE_LIST, 1):
            open_blocks[-1].items.append(tag)
        if not 0 < len(open_blocks) <= _DEEPEST:
            raise BrokenFif("has blocks that do not nest")
    return open_blocks[0], [block.kind for block in open_blocks[1:]]


def write_tree(file: BinaryFile, root: TagBlock) -> list[tuple[int, Room]]:
    """Write a file's tags, and return each room with its offset."""
    identifier, *items = root.items
    pointers = [int_tag(FIFF.FIFF_DIR_POINTER, -1), int_tag(_FREE_LIST, -1)]
    rooms, at = [], 0
    for tag in _flattened([identifier, *pointers, *items]):
        room = tag.content if isinstance(tag.content, Room) else None
        space, data = (room.n_pages * room.page_bytes, room.trailer) if room else (0, tag.data)
        file.write(at, HEADER.pack(tag.kind, tag.type, space + len(data), FIFF.FIFFV_NEXT_SEQ))
        rooms += [(at + HEADER.size, room)] if room else []
        file.write(at + HEADER.size + space, data)
        at += HEADER.size + space + len(data)
    file.write(at, HEADER.pack(FIFF.FIFF_NOP, FIFF.FIFFT_VOID, 0, FIFF.FIFFV_NEXT_NONE))
    return rooms


def _flattened(items: list[Tag | TagBlock]) -> Iterator[Tag]:
    for item in items:
        if isinstance(item, Tag):
            yield item
        else:
            yield int_tag(FIFF.FIFF_BLOCK_START, item.kind)
            yield from _flattened(item.items)
            yield int_tag(FIFF.FIFF_BLOCK_END, item.kind)


def _tags(file: BinaryFile) -> Iterator[Tag]:
    """The tags along their chain, as far as the file holds them whole."""
    at, end, jumps = 0, file.size, set()
    while 0 <= at <= end - HEADER.size:
        kind, type, size, following = HEADER.unpack(file.read(at, HEADER.size))
        if kind <= 0 or not 0 <= size <= end - at - HEADER.size:
            return
        yield Tag(kind, type, Extent(file, at + HEADER.size, size))
        if following in jumps:
            raise BrokenFif("has tags that lead in a circle")
        if following == FIFF.FIFFV_NEXT_SEQ:
            at += HEADER.size + size
        else:
            at = following
            jumps.add(following)


# --- FIF's annotations, whose onsets count from the measurement's start, and the events of epochs.

_ONSETS, _ENDS = FIFF.FIFF_MNE_BASELINE_MIN, FIFF.FIFF_MNE_BASELINE_MAX
# Lists in JSON with one item per annotation: the channels that it is about, and extra fields.
_CHANNELS, _EXTRAS = FIFF.FIFF_MNE_EPOCHS_DROP_LOG, FIFF.FIFF_FREE_LIST


def read_marks(block: TagBlock, first_s: float, sfreq: float) -> list[Mark]:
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


def clock_of(block: TagBlock) -> float | None:
    """The annotations' zero as a POSIX time, if they have one."""
    date = block.numbers(FIFF.FIFF_MEAS_DATE)[:2]
    return float(date @ np.array([1, 1e-6])[: len(date)]) if len(date) else None


def annotations_block(
    annotations: Sequence[Annotation],
    first_s: float,
    sfreq: float,
    date: tuple[int, int] | None,
    original: TagBlock | None,
) -> TagBlock:
    onsets = np.array([first_s + a.onset_s for a in annotations])
    ends = onsets + [a.duration_s for a in annotations]
    # Hours into a recording, the usual single precision would move them to other samples.
    is_coarse = np.abs([onsets, ends]).max() * sfreq > 2**22
    type = FIFF.FIFFT_DOUBLE if is_coarse else FIFF.FIFFT_FLOAT
    texts = ":".join(a.text.replace(":", COLON) for a in annotations) or " "
    block = TagBlock(FIFF.FIFFB_MNE_ANNOTATIONS)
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


def narrow_channels(block: TagBlock, names: Collection[str], new_names: Mapping[str, str]) -> None:
    """Leave only the annotations, and their channels, that are about any of these once renamed."""
    about = [[new_names.get(str(n), n) for n in own] for own in _details(block, _CHANNELS, list)]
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


def has_extra_fields(block: TagBlock) -> bool:
    return any(_details(block, _EXTRAS, object))


def _details(block: TagBlock, kind: int, item_type: type) -> list[Any]:
    """One item for each annotation, or none at all if the block has no such list."""
    with suppress(ValueError, TypeError, RecursionError):
        rows = list(json.loads(block.text(kind)))
        if len(rows) == len(block.numbers(_ONSETS)) and all(isinstance(r, item_type) for r in rows):
            return rows
    return []


def event_names(epochs: TagBlock) -> Iterator[str]:
    """The name of each trial's event."""
    for block in epochs.blocks(FIFF.FIFFB_MNE_EVENTS)[:1]:
        pairs = (pair.rpartition(":") for pair in block.text(FIFF.FIFF_DESCRIPTION).split(";"))
        names = {code: name for name, _, code in pairs}
        for code in map(str, block.numbers(FIFF.FIFF_MNE_EVENT_LIST)[2::3].tolist()):
            yield names.get(code, code)


def events_block(samples: Sequence[int], names: Sequence[str], codes: dict[str, int]) -> TagBlock:
    events: list[Any] = [(at, 0, codes[name]) for at, name in zip(samples, names, strict=True)]
    legend = ";".join(f"{name}:{code}" for name, code in codes.items())
    return TagBlock(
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
