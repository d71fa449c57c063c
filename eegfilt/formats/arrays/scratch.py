"""Temporary copies of samples that cannot be read in blocks where they lie."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from pathlib import Path

from eegfilt.arrays import Array
from eegfilt.formats.arrays.filegrid import PermutedGrid
from eegfilt.formats.arrays.grids import Grid
from eegfilt.model.axes import Key
from eegfilt.system.files import nameless_file


class ScratchCopy:
    """A grid with its axes in `order`, copied by `keys` when samples are first asked for."""

    def __init__(
        self,
        original: Grid,
        shape: tuple[int, ...],
        order: tuple[int, ...],
        keys: Callable[[], Iterable[Key]],
        folder: Path | None,
    ) -> None:
        self._original, self._shape, self._keys, self._folder = original, shape, keys, folder
        self._order = order
        self.dtype = original.dtype
        self._copy: PermutedGrid | None = None
        self._lock = threading.Lock()
        self._opened = ExitStack()

    def __getitem__(self, key: Key) -> Array:
        with self._lock:
            copy = self._copy = self._copy or self._make()
        return copy[key]

    def close(self) -> None:
        self._opened.close()

    def _make(self) -> PermutedGrid:
        file = self._opened.enter_context(closing(nameless_file(self._folder)))
        file.resize(math.prod(self._shape) * self.dtype.itemsize)
        copy = PermutedGrid(file, 0, self._shape, self.dtype, self._order)
        for key in self._keys():
            copy[key] = self._original[key]
        return copy
