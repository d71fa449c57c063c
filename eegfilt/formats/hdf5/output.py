"""Lets the HDF5 library write a file without ever seeing a write fail.

After one failure the library cannot close the file, and may crash as the process ends. So failures
are kept from it, and raised once it has finished. It works on a thread of its own, because on the
main thread a signal would raise its exception in the middle of one of the library's writes.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np
from h5py import h5f, h5fd, h5p

from eegfilt.formats.hdf5.nodes import Node
from eegfilt.frozen import frozen
from eegfilt.system.files import BinaryFile

# After a failure, writes of a size that the library may read again are held in memory.
_LARGEST_HELD_WRITE = 2**16
_MOST_HELD_WRITES = 2**11


@frozen
class FileProperties:
    """What must be settled when an HDF5 file is created."""

    user_block: bytes = b""
    # The structures of HDF5 1.8, without which an attribute cannot exceed 64 KiB.
    is_modern: bool = False
    link_order: int = 0
    attribute_order: int = 0


class OutputFile:
    """An HDF5 file that tasks create and change, each on a thread of its own."""

    def __init__(self, file: BinaryFile, properties: FileProperties) -> None:
        self._file, self._properties = file, properties
        self._stream = Stream(file)

    def create(self, fill: Callable[[Node], None]) -> None:
        self._run(fill, self._created)
        self._file.write(0, self._properties.user_block)

    def change(self, edit: Callable[[Node], None]) -> None:
        self._run(edit, lambda: h5f.open(self._name(), h5f.ACC_RDWR, self._access()))

    def check(self) -> None:
        """Raise any failure or signal so far. Long tasks call this now and then."""
        if self._stream.failure:
            raise self._stream.failure

    def _run(self, task: Callable[[Node], None], opener: Callable[[], Any]) -> None:
        done = threading.Event()

        def work() -> None:
            with self._stream.failure_kept(), h5py.File(opener()) as file:
                task(file["/"])
            done.set()

        with self._stream.failure_kept():
            thread = threading.Thread(target=work, daemon=True)
            thread.start()
        while thread.ident and not done.is_set():
            with self._stream.failure_kept():
                done.wait()
        self.check()

    def _created(self) -> Any:
        creation = h5p.create(h5p.FILE_CREATE)
        creation.set_userblock(len(self._properties.user_block))
        creation.set_link_creation_order(self._properties.link_order)
        creation.set_attr_creation_order(self._properties.attribute_order)
        creation.set_obj_track_times(False)
        return h5f.create(self._name(), h5f.ACC_TRUNC, creation, self._access())

    def _access(self) -> Any:
        access = h5p.create(h5p.FILE_ACCESS)
        access.set_fileobj_driver(h5fd.fileobj_driver, self._stream)
        oldest = h5f.LIBVER_V18 if self._properties.is_modern else h5f.LIBVER_EARLIEST
        access.set_libver_bounds(oldest, h5f.LIBVER_LATEST)
        return access

    def _name(self) -> bytes:
        return os.fsencode(self._file.name)


class Stream:
    """A BinaryFile as the file object that h5py needs, which keeps failures to itself."""

    def __init__(self, file: BinaryFile) -> None:
        self.failure: BaseException | None = None
        self._file = file
        self._position = 0
        self._held: list[tuple[int, bytes]] = []

    @contextmanager
    def failure_kept(self) -> Iterator[None]:
        """Catch a failure and keep it. The first one counts, but a signal's outranks an error."""
        try:
            yield
        except BaseException as error:
            if self.failure is None or not isinstance(error, Exception):
                self.failure = error

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (self._file.size if whence == os.SEEK_END else 0)
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, count: int) -> bytes:
        start, found = self._position, bytearray(count)
        with self.failure_kept():
            stored = self._file.read(start, count)
            found[: len(stored)] = stored
        for at, held in self._held:
            first, last = max(at, start), min(at + len(held), start + count)
            if first < last:
                found[first - start : last - start] = held[first - at : last - at]
        return bytes(found)

    def write(self, buffer: Any) -> None:
        data = memoryview(buffer)
        if not self.failure:
            with self.failure_kept():
                self._file.write(self._position, np.frombuffer(data, np.uint8))
        is_held = data.nbytes <= _LARGEST_HELD_WRITE and len(self._held) < _MOST_HELD_WRITES
        if self.failure and is_held:
            self._held.append((self._position, bytes(data)))

    def truncate(self, size: int) -> None:
        if not self.failure:
            with self.failure_kept():
                self._file.resize(size)

    def flush(self) -> None:
        """Do nothing, since nothing is buffered."""
