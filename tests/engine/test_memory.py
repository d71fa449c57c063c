"""Allocations are counted, not timed: the benchmarks hold the figures."""

import tracemalloc

import numpy as np
import pytest

from eegfilt.api.functions import filter_file
from tests.support import EdfFile, EdfSignal


def peak_bytes(tmp_path, seconds, options):
    signals = [EdfSignal(name, np.arange(seconds * 1000) % 1000) for name in ("Fz", "Cz")]
    source = EdfFile(signals, seconds).write(tmp_path / "in.edf")
    tracemalloc.start()
    try:
        filter_file(source, tmp_path / "out.edf", overwrite=True, n_jobs=1, **options)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "options", [{"l_freq": 1}, {"l_freq": 0.1, "method": "iir"}, {"l_freq": 1, "pad": "median"}]
)
def test_memory_does_not_grow_with_the_recording(tmp_path, options):
    short, long = (peak_bytes(tmp_path, seconds, options) for seconds in (600, 3000))
    assert long < 1.1 * short
