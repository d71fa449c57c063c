"""Moves samples between data records and (channels, samples) blocks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from eegfilt.arrays import Array, ceil_div
from eegfilt.formats.edf.header import Header
from eegfilt.system.files import CHUNK_BYTES


def stored_dtype(header: Header) -> np.dtype[np.signedinteger]:
    return np.dtype(np.int16 if header.variant.sample_bytes == 2 else np.int32)


def records_per_chunk(header: Header) -> int:
    return max(CHUNK_BYTES // header.record_bytes, 1)


class RecordBuffer:
    """The bytes of some records. A spare one in front lets a 3-byte sample load as part of 4."""

    def __init__(self, size: int) -> None:
        self._raw = np.empty(size + 8, np.uint8)
        self.bytes = self._raw[8:]

    def unpack(self, offset: int, strides: tuple[int, ...], out: Array) -> None:
        if strides[-1] == 2:
            out[...] = self._view("<i2", offset, out.shape, strides)
        else:
            out[...] = self._view("<i4", offset - 1, out.shape, strides)
            out >>= 8

    def pack(self, offset: int, strides: tuple[int, ...], samples: Array) -> None:
        self._view("<i2", offset, samples.shape, strides)[...] = samples
        if strides[-1] == 3:
            self._view("i1", offset + 2, samples.shape, strides)[...] = samples >> 16

    def _view(
        self, dtype: str, offset: int, shape: tuple[int, ...], strides: tuple[int, ...]
    ) -> Array:
        return np.ndarray(shape, dtype, self._raw.data, offset + 8, strides)


class Columns:
    """Where some signals of one rate lie in the records."""

    def __init__(self, header: Header, signals: Sequence[int]) -> None:
        self.per_record = header.signals[signals[0]].samples_per_record
        width = header.variant.sample_bytes
        self._strides = header.record_bytes, width
        self._runs = list(_even_runs([header.byte_offsets[signal] for signal in signals]))

    def records(self, start: int, stop: int) -> range:
        return range(start // self.per_record, ceil_div(stop, self.per_record))

    def unpack(self, buffer: RecordBuffer, records: range, start: int, block: Array) -> None:
        """Fill the part of `block`, which begins at sample `start`, that these records hold."""
        for offset, spacing, part in self._parts(records, start, block):
            buffer.unpack(offset, (spacing, *self._strides), part)

    def pack(self, buffer: RecordBuffer, records: range, start: int, block: Array) -> None:
        for offset, spacing, part in self._parts(records, start, block):
            buffer.pack(offset, (spacing, *self._strides), part)

    def _parts(self, records: range, start: int, block: Array) -> Iterator[tuple[int, int, Array]]:
        """Views (channels, records, samples) of the block, with their offsets and spacings."""
        at = max(start, records.start * self.per_record)
        stop = min(start + block.shape[1], records.stop * self.per_record)
        while at < stop:
            record, within = divmod(at, self.per_record)
            count = min(self.per_record - within, stop - at)
            n_records = (stop - at) // count if count == self.per_record else 1
            offset = (record - records.start) * self._strides[0] + within * self._strides[1]
            for rows, column, spacing in self._runs:
                part = block[rows, at - start : at - start + n_records * count]
                yield offset + column, spacing, part.reshape(len(part), n_records, count)
            at += n_records * count


def _even_runs(offsets: Sequence[int]) -> Iterator[tuple[slice, int, int]]:
    """Runs of evenly spaced offsets: their places in the list, the first offset and the spacing."""
    first = 0
    while first < len(offsets):
        last = first + 1
        spacing = offsets[last] - offsets[first] if last < len(offsets) else 0
        while last < len(offsets) and offsets[last] - offsets[last - 1] == spacing:
            last += 1
        yield slice(first, last), offsets[first], spacing
        first = last
