"""BioSemi's Status channel: 16 bits of trigger codes, below 8 flags of the amplifier."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from eegfilt.arrays import Array
from eegfilt.formats.edf.header import BDF, Signal, Variant
from eegfilt.formats.requests import OutputPlan
from eegfilt.model.recording import Channel
from eegfilt.model.timeline import nearest_sample

RESTART = "BioSemi Status bit 16"
TRIGGER_BITS = 2**16 - 1
_NEW_EPOCH_BIT = 2**16
_BLOCK = 2**18
_STATUS = "status"
# Gives the (channels, samples) of all 24 bits, as `Recording.read_stored` is called.
ReadWords = Callable[[list[int], int, int], Array]


def is_read_as_bits(signal: Signal, variant: Variant) -> bool:
    """Whether readers take a signal's stored numbers for its codes, and ignore its range."""
    return variant is BDF and signal.label.strip().lower() in (_STATUS, "trigger")


def is_status(signal: Signal, variant: Variant, blocks: Iterator[Array]) -> bool:
    """Whether a signal is that field of bits, whatever unit and range about zero it claims.

    `blocks` are its stored numbers, which are read only where the header leaves a doubt.
    """
    # An exporter that has fitted a range to the codes has scrambled the bits.
    n_steps = abs(signal.digital_max - signal.digital_min)
    is_centred = abs(signal.offset) <= max(n_steps / 100, 2) * abs(signal.gain)
    if not (is_read_as_bits(signal, variant) and is_centred):
        return False
    return signal.label.strip().lower() == _STATUS or _looks_like_bits(signal, blocks)


def _looks_like_bits(signal: Signal, blocks: Iterator[Array]) -> bool:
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
