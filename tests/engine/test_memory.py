"""Blocks stay small, and their memory is used again only once it is free."""

import numpy as np
import pytest

from eegfilt.design.build import design
from eegfilt.design.spec import FilterSpec
from eegfilt.engine.tiles import Tiling
from eegfilt.io import ReadOptions, plain_recording
from eegfilt.io.storage.grids import Recycler

LARGE = (2**12, 2**11), np.dtype(np.float32)


def address(array):
    return array.__array_interface__["data"][0]


def test_memory_is_given_out_again_only_when_no_view_of_it_is_left():
    recycler = Recycler()
    first = recycler.empty(*LARGE)
    place, view = address(first), first[3:, 5:].view(np.int32)[0]
    del first
    second = recycler.empty(*LARGE)
    assert not np.may_share_memory(second, view)
    del view
    assert address(recycler.empty(*LARGE)) == place


@pytest.mark.parametrize(("n_channels", "most_mib"), [(306, 44), (5000, 80)])
def test_a_block_of_many_interleaved_channels_is_bounded(n_channels, most_mib):
    data = np.broadcast_to(np.float32(0), (600_000, n_channels))
    recording = plain_recording(data, data.shape, "MEG", ReadOptions(sfreq=1000, time_axis=0))
    steps = design(FilterSpec(l_freq=0.1, h_freq=40), 1000).steps
    tiling = Tiling(recording, range(n_channels), steps, None, 4)
    assert [index for group in tiling.groups for index in group] == list(range(n_channels))
    block_bytes = len(tiling.groups[0]) * (tiling.length + 33_000) * 4
    assert most_mib / 2 < block_bytes / 2**20 <= most_mib + 1
