"""Other containers of named arrays, which are read and written by way of a scratch HDF5 file.

So one set of rules finds the samples in all of them, and decides what must change in a copy.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt.errors import Notices
from eegfilt.io.formats.hdf5.contents import Hdf5Input
from eegfilt.io.formats.hdf5.nodes import Node
from eegfilt.io.formats.hdf5.reader import read_recording
from eegfilt.io.formats.hdf5.rebuild import create_dataset
from eegfilt.io.formats.hdf5.storage import FileProperties, InputFile, LibraryGrid, OutputFile
from eegfilt.io.formats.hdf5.writer import Hdf5Writer
from eegfilt.io.model.recording import Recording
from eegfilt.io.requests import History, OutputPlan, ReadOptions
from eegfilt.io.storage.grids import FileGrid, blocks
from eegfilt.system.files import BinaryFile, nameless_file
from eegfilt.system.staging import Staging

_LARGEST_OPAQUE_BYTES = 2**30


class Container(InputFile, ABC):
    """A file in another format, open as its copy in HDF5."""

    def __init__(self, path: Path, name: str, scratch_folder: Path | None) -> None:
        self.name, self.scratch_folder, self.notices = name, scratch_folder, Notices()
        with ExitStack() as self.held:
            self._copy = self.scratch_file()
            self._output = OutputFile(self._copy, FileProperties(is_modern=True))
            self.open_original(path)
            self._output.create(self.convert)
            super().__init__(self._copy, name, scratch_folder)
            self._opened.enter_context(self.held.pop_all())
        self.held = self._opened

    @abstractmethod
    def open_original(self, path: Path) -> None: ...

    @abstractmethod
    def convert(self, root: Node) -> None:
        """Fill the HDF5 copy."""

    def as_input(self, options: ReadOptions) -> Hdf5Input:
        return Hdf5Input(self.root, self.name, options, self.notices)

    def scratch_file(self) -> BinaryFile:
        return self.held.enter_context(closing(nameless_file(self.scratch_folder)))

    def add_array(
        self, group: Node, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]
    ) -> FileGrid:
        """Make a dataset of numbers, and return the place for its values."""
        group[name] = dataset = create_dataset(group, shape, dtype)
        return FileGrid(self._copy, dataset.id.get_offset() or 0, shape, dtype)

    def fill(self, grid: FileGrid, pieces: Iterable[bytes]) -> None:
        """Write an array's bytes, and stop soon after a signal."""

        def checked(piece: bytes) -> bytes:
            self._output.check()
            return piece

        grid.fill(map(checked, pieces))


def add_opaque(group: Node, name: str, shape: tuple[int, ...], n_bytes: int) -> Node:
    """Stand in for a value that is not read, with its shape and about its size."""
    width = min(max(n_bytes // max(math.prod(shape), 1), 1), _LARGEST_OPAQUE_BYTES)
    return group.create_dataset(name, shape, f"V{width}", track_times=False)


def bytes_of(dataset: Node, dtype: np.dtype[Any]) -> Iterator[bytes]:
    """A dataset of numbers in storage order, a few megabytes at a time."""
    grid = LibraryGrid(dataset, "a scratch file")
    for key in blocks(dataset.shape, dtype.itemsize):
        yield grid[key].astype(dtype, copy=False).tobytes()


def open_converted(container: Container, options: ReadOptions) -> Recording:
    return read_recording(container, container.as_input(options))


class ConvertingWriter(Hdf5Writer, ABC):
    """Writes HDF5 to a scratch file, and then the output from that."""

    def __init__(self, plan: OutputPlan, staging: Staging) -> None:
        self._scratch_folder = staging.scratch_parent
        self._destination = staging.add(plan.path)
        super().__init__(plan, staging, staging.scratch_file())

    @abstractmethod
    def export(self, root: Node, path: Path) -> None:
        """Write the output, given the finished HDF5 file."""

    def finish(self, history: History) -> None:
        super().finish(history)
        with closing(Hdf5Writer._written_file(self)) as written:
            self.export(written.root, self._destination)
        self._file.resize(0)
