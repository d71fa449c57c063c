"""Unpacks a zlib stream in bounded memory."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator

from eegfilt.system.files import CHUNK_BYTES


def inflated(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The unpacked bytes, a few megabytes at a time. Raises zlib.error if they are damaged."""
    inflater = zlib.decompressobj()
    for piece in pieces:
        packed = piece
        while not inflater.eof and (chunk := inflater.decompress(packed, 8 * CHUNK_BYTES)):
            yield chunk
            packed = inflater.unconsumed_tail
