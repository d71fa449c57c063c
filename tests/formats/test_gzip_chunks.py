"""gzip chunks that eegfilt packs and unpacks itself, against h5py and zlib."""

import zlib
from contextlib import closing

import h5py
import numpy as np
import pytest

from eegfilt.errors import RecordingError
from eegfilt.io.formats.hdf5.gzip_chunks import GzipChunks
from eegfilt.io.formats.hdf5.rebuild import fill
from eegfilt.io.formats.hdf5.storage import GzipGrid, InputFile
from eegfilt.io.model.recording import Axes
from tests.support import noise

# Noise, whole numbers and a flat channel each take another way through the coders.
DATA = noise(3, 20_000) * 100
DATA[1], DATA[2] = np.rint(DATA[1]), 7
STORAGE = {"chunks": (1, 9000), "compression": "gzip"}


def read(path, key):
    with closing(InputFile(path, "the file")) as file:
        grid = file.grid(file.root["x"], Axes.with_time(DATA.shape, 1))
        assert isinstance(grid, GzipGrid)
        return grid[key]


@pytest.mark.parametrize("level", [0, 1, 4, 9])
@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("dtype", ["<f4", ">f8"])
def test_h5py_reads_what_was_packed(tmp_path, dtype, shuffle, level):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        options = STORAGE | {"shuffle": shuffle, "compression_opts": level}
        dataset = file.create_dataset("x", DATA.shape, dtype, **options)
        assert GzipChunks.of(dataset)
        fill(dataset, DATA, lambda: None, 2)
    with h5py.File(tmp_path / "x.h5") as file:
        np.testing.assert_array_equal(file["x"][()], DATA.astype(dtype))


@pytest.mark.parametrize("shuffle", [False, True])
def test_chunks_are_no_larger_than_zlib_makes_them(shuffle):
    rows = DATA.astype("f4")
    gzip = GzipChunks(rows[0].shape, rows.dtype, shuffle, 4)
    packed = [gzip.pack(row) for row in rows]
    by_zlib = [zlib.compress(zlib.decompress(chunk), 4) for chunk in packed]
    assert sum(map(len, packed)) <= sum(map(len, by_zlib))


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("dtype", [">i2", "<f8"])
def test_chunks_are_read_as_h5py_reads_them(tmp_path, dtype, shuffle):
    key = slice(0, 3), slice(8000, 19_999)
    with h5py.File(tmp_path / "x.h5", "w", userblock_size=512) as file:
        options = STORAGE | {"shuffle": shuffle, "fillvalue": 3}
        dataset = file.create_dataset("x", DATA.shape, dtype, **options)
        # The third row has one chunk that is stored unfiltered, and two that are never written.
        dataset[:2] = DATA[:2].astype(dtype)
        dataset.id.write_direct_chunk((2, 0), np.arange(9000).astype(dtype).tobytes(), 0b11)
    with h5py.File(tmp_path / "x.h5") as file:
        expected = file["x"][key]
    assert expected[2, [0, -1]].tolist() == [8000, 3]
    np.testing.assert_array_equal(read(tmp_path / "x.h5", key), expected)


def test_a_chunk_with_one_wrong_bit_is_damage(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        dataset = file.create_dataset("x", data=DATA, compression_opts=0, **STORAGE)
        packed = bytearray(dataset.id.read_direct_chunk((0, 0))[1])
        packed[1000] ^= 1
        dataset.id.write_direct_chunk((0, 0), bytes(packed))
    with pytest.raises(RecordingError, match="is damaged"):
        read(tmp_path / "x.h5", (slice(0, 1), slice(0, 10)))
