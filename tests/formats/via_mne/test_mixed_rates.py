"""A GDF file of several rates, written in a format that holds one."""

import mne
import numpy as np
import pytest

import eegfilt
from tests.formats.vendor_files import IGNORE_MNE, low_pass
from tests.formats.via_mne.files import write_gdf

pytestmark = IGNORE_MNE


def breath(rate):
    return 20000 * np.sin(2 * np.pi * 0.3 * np.arange(40 * rate) / rate)


@pytest.fixture
def source(tmp_path):
    return write_gdf(tmp_path / "a.gdf", {"C3": breath(250), "Resp": np.rint(breath(10))}, 40)


def test_slower_channels_get_the_fastest_rate(tmp_path, source):
    report = low_pass(source, tmp_path / "out_raw.fif", strict=True)
    found = 2e6 * mne.io.read_raw(tmp_path / "out_raw.fif").get_data("Resp")[0]
    np.testing.assert_allclose(found[1250:-1250], breath(250)[1250:-1250], atol=25)
    assert "rates-joined" in [note["code"] for note in report["notes"]]
    assert "resampled" in report["methods"]


def test_a_format_of_several_rates_keeps_them(tmp_path, source):
    assert "resampled" not in low_pass(source, tmp_path / "out.h5")["methods"]


def test_other_formats_are_refused_with_the_way_out(tmp_path, source):
    low_pass(source, tmp_path / "mixed.edf")
    with pytest.raises(eegfilt.EegfiltError, match=r"one rate, as with .*resample\W+250"):
        low_pass(tmp_path / "mixed.edf", tmp_path / "out.set")
