"""Samples that lie in files as pages, each with every channel over a stretch of time."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, islice
from threading import Lock
from typing import Any

import numpy as np

from eegfilt.accelerator import kernels, transpose
from eegfilt.arrays import Array, Floats
from eegfilt.io.model.recording import Sink
from eegfilt.io.storage.grids import WORTH_A_CALL, Recycler, runs_of
from eegfilt.system.files import CHUNK_BYTES, BinaryFile
from eegfilt.system.threads import for_each

_N_LOCKS = 64


@dataclass(frozen=True, slots=True)
class Page:
    """A stretch of every channel's samples in a file.

    Without a file, it stands for zeros that were never stored.
    """

    file: BinaryFile | None
    offset: int
    n_samples: int
    dtype: np.dtype[Any]


class Pages:
    """A recording's samples as a sequence of pages.

    Within a page, channels alternate if `multiplexed`, and otherwise follow one another.
    """

    def __init__(self, pages: Sequence[Page], n_channels: int, multiplexed: bool) -> None:
        self.pages = pages
        self.n_channels = n_channels
        self.multiplexed = multiplexed
        self.dtype = np.result_type(*{page.dtype for page in pages}).newbyteorder("=")
        self._starts = [0, *accumulate(page.n_samples for page in pages)]
        self.n_samples = self._starts[-1]
        self._memory = Recycler()

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        out = self._memory.empty((len(channels), stop - start), self.dtype)
        read = self._read_frames if self.multiplexed else self._read_rows
        runs = runs_of(channels)
        for page, first, part in self.overlapping(start, stop):
            if page.file is None:
                out[:, part] = 0
            else:
                read(page.file, page, runs, first, out[:, part])
        return out

    def overlapping(self, start: int, stop: int) -> Iterator[tuple[Page, int, slice]]:
        """Each page, the first wanted sample in it, and where its samples lie in the range."""
        index, at = bisect_right(self._starts, start) - 1, start
        while at < stop:
            end = min(self._starts[index + 1], stop)
            yield self.pages[index], at - self._starts[index], slice(at - start, end - start)
            index, at = index + 1, end

    def _read_frames(
        self, file: BinaryFile, page: Page, runs: list[tuple[slice, int]], first: int, out: Array
    ) -> None:
        frame_bytes = self.n_channels * page.dtype.itemsize
        step = min(max(CHUNK_BYTES // frame_bytes, 16), out.shape[1]) or 1
        chunk = np.empty((step, self.n_channels), page.dtype)
        for at in range(0, out.shape[1], step):
            frames = chunk[: out.shape[1] - at]
            file.read_into(page.offset + (first + at) * frame_bytes, frames)
            for rows, channel in runs:
                columns = slice(channel, channel + rows.stop - rows.start)
                transpose(frames[:, columns], out[rows, at : at + step])

    def _read_rows(
        self, file: BinaryFile, page: Page, runs: list[tuple[slice, int]], first: int, out: Array
    ) -> None:
        size, count = page.dtype.itemsize, out.shape[1]
        for rows, channel in runs:
            offset = page.offset + channel * page.n_samples * size
            if (page.n_samples - count) * size < WORTH_A_CALL:
                whole = np.empty((rows.stop - rows.start, page.n_samples), page.dtype)
                file.read_into(offset, whole)
                out[rows] = whole[:, first : first + count]
                continue
            row = np.empty(count, page.dtype)
            for index, target in enumerate(out[rows]):
                file.read_into(offset + (index * page.n_samples + first) * size, row)
                target[...] = row


class PageSink(Sink):
    """Stores values divided by `scales`.

    A page holds one channel after another until it is complete, so that a block of a few channels
    writes only its own bytes. The block that completes a multiplexed page makes them alternate.
    """

    def __init__(self, pages: Pages, scales: Sequence[float]) -> None:
        self._pages = pages
        self._scales = np.array(scales, float)[:, None]
        self.stored_dtype = pages.dtype
        # By page, a bit for each channel that one block has filled in it.
        self._present: dict[Page, int] = {}
        self._finished: set[Page] = set()
        self._locks = [Lock() for _ in range(_N_LOCKS)]
        for file, last in {page.file: page for page in pages.pages}.items():
            assert file is not None
            file.reserve(last.offset + last.n_samples * pages.n_channels * last.dtype.itemsize)

    def encode(self, channels: Sequence[int], values: Floats, stored: Array) -> None:
        scales = self._scales[list(channels)]
        if kernels and stored.dtype == np.float32:
            kernels.narrow(values, scales, stored)
        else:
            np.divide(values, scales, out=stored, casting="same_kind")

    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        runs, own = runs_of(channels), sum(1 << int(index) for index in channels)
        absent = sorted(set(range(self._pages.n_channels)).difference(channels))
        others = runs_of(absent) if absent else []
        for page, first, part in self._pages.overlapping(start, start + stored.shape[1]):
            with self._locks[hash(page) % _N_LOCKS]:
                if page in self._finished:
                    self._reopen(page)
                if self._pages.multiplexed and part.stop - part.start == page.n_samples:
                    self._present[page] = self._present.get(page, 0) | own
                    if self._present[page].bit_count() == self._pages.n_channels:
                        rows = self._read_rows(page, others)
                        for some, channel in runs:
                            rows[channel : channel + some.stop - some.start] = stored[some, part]
                        self._multiplex(page, rows)
                        continue
                self._write_rows(page, runs, first, stored[:, part])

    def finish(self, n_threads: int) -> None:
        """Make the channels alternate in the pages that no block has completed."""

        def complete(page: Page) -> None:
            self._multiplex(page, self._read_rows(page, [(slice(0, self._pages.n_channels), 0)]))

        if self._pages.multiplexed:
            pages = (page for page in self._pages.pages if page not in self._finished)
            while some := list(islice(pages, 64 * n_threads)):
                for_each(complete, some, n_threads)

    def _write_rows(
        self, page: Page, runs: list[tuple[slice, int]], first: int, stored: Array
    ) -> None:
        assert page.file is not None
        row_bytes = page.n_samples * page.dtype.itemsize
        for rows, channel in runs:
            values = np.ascontiguousarray(stored[rows], self._unfinished_dtype(page))
            offset = page.offset + channel * row_bytes + first * page.dtype.itemsize
            if values.shape[1] == page.n_samples:
                page.file.write(offset, values)
                continue
            for index, row in enumerate(values):
                page.file.write(offset + index * row_bytes, row)

    def _read_rows(self, page: Page, runs: list[tuple[slice, int]]) -> Array:
        """An array for all rows of an unfinished page, in which these runs are filled."""
        assert page.file is not None
        rows = np.empty((self._pages.n_channels, page.n_samples), self._unfinished_dtype(page))
        for some, channel in runs:
            offset = page.offset + channel * page.n_samples * page.dtype.itemsize
            page.file.read_into(offset, rows[channel : channel + some.stop - some.start])
        return rows

    def _multiplex(self, page: Page, rows: Array) -> None:
        assert page.file is not None
        frames = np.empty(rows.shape[::-1], page.dtype)
        transpose(rows, frames)
        page.file.write(page.offset, frames)
        self._finished.add(page)

    def _reopen(self, page: Page) -> None:
        """Undo `_multiplex`, for a block that is stored a second time."""
        assert page.file is not None
        frames = np.empty((page.n_samples, self._pages.n_channels), page.dtype)
        page.file.read_into(page.offset, frames)
        page.file.write(page.offset, frames.T.astype(self._unfinished_dtype(page)))
        self._finished.remove(page)

    def _unfinished_dtype(self, page: Page) -> np.dtype[Any]:
        """The type of a page's samples until it is transposed, which swaps bytes for nothing."""
        return page.dtype.newbyteorder("=") if self._pages.multiplexed else page.dtype


def page_lengths(n_samples: int, most: int) -> list[int]:
    return [min(most, n_samples - start) for start in range(0, n_samples, most)]


def float32_frames(file: BinaryFile, n_channels: int, n_samples: int) -> Pages:
    """Pages of multiplexed little-endian floats that fill an empty file."""
    dtype = np.dtype("<f4")
    frame_bytes = n_channels * dtype.itemsize
    most = max(2 * CHUNK_BYTES // frame_bytes, 256)
    file.resize(n_samples * frame_bytes)
    pages = [
        Page(file, index * most * frame_bytes, length, dtype)
        for index, length in enumerate(page_lengths(n_samples, most))
    ]
    return Pages(pages, n_channels, multiplexed=True)
