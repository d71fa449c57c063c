"""Blocks may reach a multiplexed file in any order, from several threads, and more than once."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

from eegfilt.io.storage.pages import Page, Pages, PageSink
from eegfilt.system.files import BinaryFile


@pytest.mark.parametrize("dtype", [">f4", "<f4", ">f8"])
@pytest.mark.parametrize("seed", range(12))
def test_the_file_holds_what_was_stored_last(tmp_path, dtype, seed):
    rng, dtype, path = np.random.default_rng(seed), np.dtype(dtype), tmp_path / "samples"
    path.touch()
    with closing(BinaryFile(path, writable=True)) as file:
        pages = [Page(file, n * 20 * 11 * dtype.itemsize, 20, dtype) for n in range(10)]
        sink = PageSink(Pages(pages, 11, multiplexed=True), [1.0] * 11)
        for _ in range(1 + seed % 3):
            data = rng.normal(size=(11, 200)).astype(sink.stored_dtype)
            group = rng.integers(1 + seed % 4, size=11)
            blocks = [
                (rows.tolist(), start, data[rows, start:stop])
                for rows in (np.flatnonzero(group == number) for number in set(group))
                for start, stop in pairwise(sorted({0, 200, *rng.integers(200, size=2).tolist()}))
            ]
            with ThreadPoolExecutor(3) as pool:
                order = rng.permutation(len(blocks))
                list(pool.map(sink.store, *zip(*(blocks[at] for at in order), strict=True)))
        sink.finish(2)
    np.testing.assert_array_equal(np.fromfile(path, dtype).reshape(200, 11).T, data)
