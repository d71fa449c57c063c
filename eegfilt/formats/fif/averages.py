"""FIF's evoked data: one average, or one standard error, for each condition."""

from __future__ import annotations

import struct

import numpy as np
from mne.io.constants import FIFF

from eegfilt.arrays import Floats
from eegfilt.formats.fif.tags import (
    DIMENSIONS_BYTES,
    NUMBER_TYPES,
    Block,
    BrokenFif,
    Tag,
    float_tag,
    int_tag,
    text_tag,
    trials_tag,
)
from eegfilt.frozen import frozen

# The second is that of data with active shielding.
_ASPECTS = (FIFF.FIFFB_ASPECT, FIFF.FIFFB_IAS_ASPECT)
_SCALED_SHORTS = struct.Struct(">ff")


@frozen
class Average:
    """One waveform of every channel. `condition` has its name and times, `aspect` its samples."""

    condition: Block
    aspect: Block

    @property
    def name(self) -> str:
        return self.aspect.text(FIFF.FIFF_COMMENT) or self.condition.text(FIFF.FIFF_COMMENT)

    @property
    def is_standard_error(self) -> bool:
        return bool(self.aspect.integer(FIFF.FIFF_ASPECT_KIND) == FIFF.FIFFV_ASPECT_STD_ERR)

    def start_s(self, sfreq: float) -> float:
        """The time of its first sample."""
        first = self.condition.integer(FIFF.FIFF_FIRST_SAMPLE) / sfreq
        stated = [float(s) for s in self.condition.numbers(FIFF.FIFF_FIRST_TIME) if np.isfinite(s)]
        # The time has only single precision, but is all that tells of a start between samples.
        return stated[0] if stated and abs(stated[0] - first) * sfreq > 1e-3 else first

    def samples(self, n_channels: int) -> Floats:
        """(channels, samples), from one matrix or from one tag for each channel."""
        rows = [_numbers(tag) for tag in self.aspect.tags(FIFF.FIFF_EPOCH)]
        if self.condition.tags(FIFF.FIFF_CH_INFO):
            raise BrokenFif("has conditions with channels of their own, which eegfilt cannot read")
        values = np.concatenate(rows) if len({len(row) for row in rows}) == 1 else np.zeros(0)
        if len(rows) not in (1, n_channels) or not values.size or values.size % n_channels:
            raise BrokenFif(f"has an average that does not divide among its {n_channels} channels")
        return values.reshape(n_channels, -1)

    def make_room(self, start_s: float, sfreq: float, shape: tuple[int, int], type: int) -> None:
        """Give it new times, and room for (channels, samples) in place of its own."""
        first = round(start_s * sfreq)
        self.condition.put(float_tag(FIFF.FIFF_FIRST_TIME, start_s))
        self.condition.put(int_tag(FIFF.FIFF_NO_SAMPLES, shape[1]))
        self.condition.put(int_tag(FIFF.FIFF_FIRST_SAMPLE, first))
        self.condition.put(int_tag(FIFF.FIFF_LAST_SAMPLE, first + shape[1] - 1))
        if self.condition.tags(FIFF.FIFF_SFREQ):
            self.condition.put(float_tag(FIFF.FIFF_SFREQ, sfreq))
        items = self.aspect.items
        items[:] = [i for i in items if isinstance(i, Block) or i.kind != FIFF.FIFF_EPOCH]
        items.append(trials_tag(shape, type))


def averages_in(root: Block) -> list[Average]:
    conditions = root.blocks(FIFF.FIFFB_EVOKED)
    return [Average(block, aspect) for block in conditions for aspect in block.blocks(*_ASPECTS)]


def new_condition(name: str) -> Block:
    """A condition without times or samples, of which one trial is said to have been averaged."""
    kind = int_tag(FIFF.FIFF_ASPECT_KIND, FIFF.FIFFV_ASPECT_AVERAGE)
    aspect = Block(FIFF.FIFFB_ASPECT, [kind, int_tag(FIFF.FIFF_NAVE, 1)])
    return Block(FIFF.FIFFB_EVOKED, [text_tag(FIFF.FIFF_COMMENT, name), aspect])


def _numbers(tag: Tag) -> Floats:
    data, type = tag.data, tag.type & ~FIFF.FIFFT_MATRIX
    if type == FIFF.FIFFT_OLD_PACK and len(data) >= _SCALED_SHORTS.size:
        offset, scale = _SCALED_SHORTS.unpack_from(data)
        shorts = Tag(tag.kind, FIFF.FIFFT_SHORT, data[_SCALED_SHORTS.size :]).numbers
        return np.asarray(offset + scale * shorts.astype(np.float64))
    if type not in NUMBER_TYPES:
        raise BrokenFif("holds averages that are not real numbers")
    # A matrix ends with its two lengths and their number.
    is_matrix = type != tag.type
    return Tag(tag.kind, type, data[: 4 - DIMENSIONS_BYTES] if is_matrix else data).numbers
