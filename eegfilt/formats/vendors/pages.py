"""Samples that lie in files as pages, each with every channel over a stretch of time."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, islice
from typing import Any

import numpy as np

from eegfilt.accelerator import kernels, transpose
from eegfilt.arrays import Array, Floats
from eegfilt.formats.arrays.filegrid import WORTH_A_CALL, runs_of
from eegfilt.model.recording import Sink
from eegfilt.system.files import CHUNK_BYTES, BinaryFile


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

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        out = np.empty((len(channels), stop - start), self.dtype)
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

    Until `finish`, every page holds one channel after another, so that blocks of different
    channels never share bytes, and none has to read what the others wrote.
    """

    def __init__(self, pages: Pages, scales: Sequence[float]) -> None:
        self._pages = pages
        self._scales = np.array(scales, float)[:, None]
        self.stored_dtype = pages.dtype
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
        runs = runs_of(channels)
        for page, first, part in self._pages.overlapping(start, start + stored.shape[1]):
            assert page.file is not None
            row_bytes = page.n_samples * page.dtype.itemsize
            dtype = self._unfinished_dtype(page)
            for rows, channel in runs:
                values = np.ascontiguousarray(stored[rows, part], dtype)
                offset = page.offset + channel * row_bytes + first * page.dtype.itemsize
                if values.shape[1] == page.n_samples:
                    page.file.write(offset, values)
                    continue
                for index, row in enumerate(values):
                    page.file.write(offset + index * row_bytes, row)

    def finish(self, n_threads: int) -> None:
        """Make the channels alternate, in pages that should have them so."""
        from concurrent.futures import ThreadPoolExecutor

        if self._pages.multiplexed:
            with ThreadPoolExecutor(n_threads) as pool:
                pages = iter(self._pages.pages)
                while some := list(islice(pages, 64 * n_threads)):
                    list(pool.map(self._multiplex, some))

    def _multiplex(self, page: Page) -> None:
        assert page.file is not None
        rows = np.empty((self._pages.n_channels, page.n_samples), self._unfinished_dtype(page))
        frames = np.empty(rows.shape[::-1], page.dtype)
        page.file.read_into(page.offset, rows)
        transpose(rows, frames)
        page.file.write(page.offset, frames)

    def _unfinished_dtype(self, page: Page) -> np.dtype[Any]:
        """The type of a page's samples until `finish`, which swaps bytes at no further cost."""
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
