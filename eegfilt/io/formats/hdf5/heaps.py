"""Finds the damage to an HDF5 file's texts on which the library would loop for ever.

Texts of variable length lie in global heaps. The library walks a heap from object to object by
their sizes, and never gets past one that takes no room, as in a stretch of zeros.
"""

from __future__ import annotations

import io
import struct
from typing import Any

_SIGNATURE = b"GCOL\x01"
# A heap begins with its signature and size, and each object with its number and size.
_HEADER = struct.Struct("<H6xQ")
_FREE_SPACE = 0
_ALIGNMENT = 8
_SIZE_RANGE = 2**64


class HeapCheckedFile(io.FileIO):
    """A file for the library to read, which raises OSError in place of giving it such a heap."""

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(buffer)
        if count >= _HEADER.size and bytes(memoryview(buffer)[: len(_SIGNATURE)]) == _SIGNATURE:
            position = self.tell()
            self._check_heap(position - count)
            self.seek(position)
        return count

    def _check_heap(self, start: int) -> None:
        with open(self.fileno(), "rb", closefd=False) as file:
            file.seek(start)
            end = start + _HEADER.unpack(file.read(_HEADER.size))[1]
            end = min(end, file.seek(0, io.SEEK_END))
            at = start + _HEADER.size
            while at + _HEADER.size <= end:
                file.seek(at)
                number, size = _HEADER.unpack(file.read(_HEADER.size))
                if number != _FREE_SPACE:
                    size += _HEADER.size + -size % _ALIGNMENT
                if size % _SIZE_RANGE == 0:
                    raise OSError("a heap of its texts has an entry of no size")
                at += size
