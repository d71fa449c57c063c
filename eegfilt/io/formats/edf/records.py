"""What data records hold: samples, and BioSemi's Status bits."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from eegfilt.arrays import Array, ceil_div
from eegfilt.io.formats.edf.header import BDF, Header, SignalHeader, Variant
from eegfilt.io.model.recording import Channel
from eegfilt.io.model.timeline import nearest_sample
from eegfilt.io.requests import OutputPlan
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


class RecordColumns:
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


# --- BioSemi's Status channel: 16 bits of trigger codes, below 8 flags of the amplifier.

RESTART = "BioSemi Status bit 16"
TRIGGER_BITS = 2**16 - 1
_NEW_EPOCH_BIT = 2**16
_BLOCK = 2**18
_STATUS = "status"
# Gives the (channels, samples) of all 24 bits, as `Recording.read_stored` is called.
ReadWords = Callable[[list[int], int, int], Array]


def is_read_as_bits(signal: SignalHeader, variant: Variant) -> bool:
    """Whether readers take a signal's stored numbers for its codes, and ignore its range."""
    return variant is BDF and signal.label.strip().lower() in (_STATUS, "trigger")


def is_status(signal: SignalHeader, variant: Variant, blocks: Iterator[Array]) -> bool:
    """Whether a signal is that field of bits, whatever unit and range about zero it claims.

    `blocks` are its stored numbers, which are read only where the header leaves a doubt.
    """
    # An exporter that has fitted a range to the codes has scrambled the bits.
    n_steps = abs(signal.digital_max - signal.digital_min)
    is_centred = abs(signal.offset) <= max(n_steps / 100, 2) * abs(signal.gain)
    if not (is_read_as_bits(signal, variant) and is_centred):
        return False
    return signal.label.strip().lower() == _STATUS or _looks_like_bits(signal, blocks)


def _looks_like_bits(signal: SignalHeader, blocks: Iterator[Array]) -> bool:
    """Whether a channel named Trigger holds codes that its range would spoil, or else flags.

    Others of that name are analogue, or hold codes that are scaled or wider than 16 bits.
    """
    is_whole = has_flags = True
    for words in blocks:
        if np.count_nonzero(np.diff(words)) > len(words) / 4 + 1:
            return False
        values = np.unique(words) * signal.gain + signal.offset
        is_whole &= bool((abs(values - np.rint(values)) <= 1.01 * abs(signal.gain)).all())
        has_flags &= bool((abs(words) >= 2 * _NEW_EPOCH_BIT).all())
        # Steps of one or more are always whole, so the rest of the file cannot change the answer.
        if abs(signal.gain) >= 1 and not has_flags:
            break
    return has_flags or not is_whole


def blocks_of(read: ReadWords, index: int, length: int) -> Iterator[Array]:
    return (read([index], at, min(at + _BLOCK, length))[0] for at in range(0, length, _BLOCK))


def shows_restarts(channel: Channel) -> bool:
    """Other makers call the channel Trigger, and do not give bit 16 that meaning."""
    return channel.has_system_bits and channel.name.lower() == _STATUS


def restarts(read: ReadWords, index: int, length: int) -> Iterator[int]:
    """The samples at which recording resumed. The bit stays high for seconds after each."""
    for start in range(0, length - 1, _BLOCK):
        high = read([index], start, min(start + _BLOCK + 1, length))[0] & _NEW_EPOCH_BIT
        yield from (start + 1 + np.flatnonzero(high[1:] > high[:-1])).tolist()


def kept_status(plan: OutputPlan) -> set[int]:
    """The channels that keep their flags in this output."""
    flagged = {index for index, channel in enumerate(plan.channels) if channel.has_system_bits}
    return flagged.difference(plan.changed) if plan.format == plan.source.info.format else set()


def system_bits(read: ReadWords, plan: OutputPlan, index: int, start: int, stop: int) -> Array:
    """The source's flags at these samples of the output, with every restart still showing."""
    places = plan.sample_maps[index].input_at(np.arange(start, stop))
    first = int(places[0])
    words = read([plan.source.places[index]], first, int(places[-1]) + 1)[0]
    flags: Array = words[places - first] & ~TRIGGER_BITS
    sfreq = float(plan.channels[index].sfreq)
    joins = (join for join in plan.timeline.joins if join.cause == RESTART)
    resumed = [nearest_sample(float(join.position_s), sfreq) for join in joins]
    flags[[at - 1 - start for at in resumed if start < at <= stop]] &= ~_NEW_EPOCH_BIT
    flags[[at - start for at in resumed if start <= at < stop]] |= _NEW_EPOCH_BIT
    return flags
