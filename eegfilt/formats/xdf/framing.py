"""A check of an XDF file's chunks, so that pyxdf is never asked for more than the file holds."""

from __future__ import annotations

import io
import re
from typing import BinaryIO

_HEADER, _SAMPLES = 2, 3
_LONGEST_HEADER, _SEARCHED_BYTES = 2**24, 2**20
_BOUNDARY = bytes.fromhex("43a546dc cbf5410f b30ed546 7383cbe4")
_WIDTHS = {b"int8": 1, b"int16": 2, b"int32": 4, b"int64": 8, b"float32": 4, b"double64": 8}


def sound_ranges(file: BinaryIO) -> list[range]:
    """The stretches of the file that are made of whole chunks.

    pyxdf allocates whatever a chunk claims, and fills what is missing with repeated samples.
    After a chunk that cannot be right, the next stretch begins behind a boundary chunk.
    """
    size, start, at = file.seek(0, io.SEEK_END), 0, 4
    ranges = []
    least_bytes: dict[bytes, int] = {}
    while at < size:
        file.seek(at)
        end = _end_of_chunk(file, size, least_bytes)
        if end is None:
            ranges.append(range(start, at))
            start = end = _behind_next_boundary(file, at + 1, size)
        at = end
    return [*ranges, range(start, size)]


def _end_of_chunk(file: BinaryIO, size: int, least_bytes: dict[bytes, int]) -> int | None:
    length = _length(file) or 0
    end = file.tell() + length
    if length < 2 or end > size:
        return None
    tag, stream = int.from_bytes(file.read(2), "little"), file.read(4)
    if tag == _HEADER:
        least_bytes[stream] = _least_sample_bytes(file.read(min(length, _LONGEST_HEADER)))
    elif tag == _SAMPLES:
        n_samples = _length(file)
        if n_samples is None or n_samples * least_bytes.get(stream, size) > end - file.tell():
            return None
    return end


def _behind_next_boundary(file: BinaryIO, start: int, size: int) -> int:
    for at in range(start, size, _SEARCHED_BYTES):
        file.seek(at)
        if (found := file.read(_SEARCHED_BYTES + len(_BOUNDARY)).find(_BOUNDARY)) >= 0:
            return at + found + len(_BOUNDARY)
    return size


def copy_ranges(file: BinaryIO, ranges: list[range], copy: BinaryIO) -> None:
    for stretch in ranges:
        file.seek(stretch.start)
        for at in stretch[::_SEARCHED_BYTES]:
            copy.write(file.read(min(_SEARCHED_BYTES, stretch.stop - at)))


def _length(file: BinaryIO) -> int | None:
    width = file.read(1)
    return (
        int.from_bytes(file.read(width[0]), "little") if width in (b"\1", b"\4", b"\10") else None
    )


def _least_sample_bytes(header: bytes) -> int:
    count = re.search(rb"<channel_count>\s*\+?(\d{1,30})", header)
    form = re.search(rb"<channel_format>\s*(\w+)", header)
    return 1 + (int(count[1]) if count else 0) * _WIDTHS.get(form[1] if form else b"", 2)
