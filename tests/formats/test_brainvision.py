import mne
import numpy as np
import pytest

import eegfilt
from tests.formats.vendor_files import (
    IGNORE_MNE,
    SINGLE,
    START,
    low_pass,
    marks_of,
    starts,
    write_brainvision,
)
from tests.support import assert_close, mne_filter, noise, recording, warning_codes

pytestmark = IGNORE_MNE
STORED = np.rint(noise(3, 1000, offset=100)).astype("<i2")
EXPECTED = mne_filter(STORED * 0.5, 100, None, 20)


@pytest.fixture
def header(tmp_path):
    return tmp_path / "in.vhdr"


def as_array(source, **options):
    report = low_pass(source, source.with_name("out.npy"), overwrite=True, **options)
    return np.load(source.with_name("out.npy")), report


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize("dtype", ["<i2", ">i2", "<u2", "<i4", "<f4"])
def test_every_binary_layout_gives_the_same_samples(header, orientation, dtype):
    found, _ = as_array(
        write_brainvision(header, STORED.astype(dtype), DataOrientation=orientation)
    )
    assert found.dtype == (np.float32 if dtype == "<f4" else np.float64)
    assert_close(found, EXPECTED, SINGLE if dtype == "<f4" else 1e-9)


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_samples_written_as_text_are_read(header, orientation):
    extra = "[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1\nSkipColumns=1"
    write_brainvision(header, STORED, DataFormat="ASCII", DataOrientation=orientation, extra=extra)
    rows = STORED.T if orientation == "MULTIPLEXED" else STORED
    lines = (" ".join(["label", *(f"{value},0" for value in row)]) for row in rows)
    header.with_suffix(".eeg").write_text("\n".join(["title", *lines, "", ""]))
    assert_close(as_array(header)[0], EXPECTED)


def test_each_new_segment_and_dc_correction_splits_even_if_it_is_the_first_marker(header):
    markers = ["New Segment,,301,1,0", "DC Correction,,601,1,0", "Comment,New Segment,801,1,0"]
    found, report = as_array(write_brainvision(header, STORED, markers))
    assert starts(report) == [0, 300, 600]
    assert_close(found, mne_filter(STORED * 0.5, 100, None, 20, [300, 600]))
    low_pass(header, header.with_name("out.vhdr"))
    written = marks_of(mne.io.read_raw(header.with_name("out.vhdr")))
    assert written[:2] == [(300, 1, "New Segment/"), (600, 1, "DC Correction/")]


def test_markers_with_one_number_and_segments_without_markers_still_split(header):
    settings = {"SegmentationType": "FIXTIME", "SegmentDataPoints": 500}
    write_brainvision(
        header, STORED, ["New Segment,,101,1,0\nMk1=New Segment,,201,1,0"], **settings
    )
    assert starts(as_array(header)[1]) == [0, 100, 200, 500]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
def test_brainvision_keeps_its_channels_markers_and_comment(header, encoding):
    channels = [r"Fp1\1é,Cz,0.5,µV", "C4,Cz,0.001,mV", "GSR,,0.1,µS"]
    markers = [
        "New Segment,,1,1,0,20200302101112000000",
        "Stimulus,S  1,101,1,0",
        r"Mine,a\1b = ü,201,30,2",
        "New Segment,,501,1,0,20200302101500000000\n[Marker User Infos]\nProp1=Mk3,int,rt,5",
    ]
    extra = "[Coordinates]\nCh1=1,-90,-72\nCh2=1,45,0\nCh3=0,0,0\n[Comment]\nImpedances were low."
    write_brainvision(header, STORED, markers, channels, encoding, extra=extra)
    out = header.with_name("out.vhdr")
    assert not low_pass(header, out)["warnings"]
    found = mne.io.read_raw(out)
    assert found.ch_names == ["Fp1,é", "C4", "GSR"]
    assert found.info["meas_date"] == START
    assert marks_of(found)[:2] == [(100, 1, "Stimulus/S  1"), (200, 30, "Mine/a,b = ü")]
    expected = mne_filter(STORED[:2] * [[0.5e-6], [1e-6]], 100, None, 20, [500])
    assert_close(found.get_data()[:2], expected, SINGLE)
    np.testing.assert_array_equal(np.fromfile(out.with_suffix(".eeg"), "<f4")[2::3], STORED[2])
    for line in [*channels, *extra.split("\n")]:
        assert line in out.read_text("utf-8")
    for line in "\n".join(markers).split("\n"):
        assert line in out.with_suffix(".vmrk").read_text("utf-8")


def test_decimation_moves_markers_to_the_new_samples(header):
    write_brainvision(header, STORED, ["Stimulus,S  1,101,1,0", "Bad Interval,,201,40,0"])
    low_pass(header, header.with_name("out.vhdr"), h_freq=8, decimate=4)
    found = mne.io.read_raw(header.with_name("out.vhdr"))
    assert found.info["sfreq"] == 25
    assert marks_of(found) == [(25, 1, "Stimulus/S  1"), (50, 10, "Bad Interval/")]


@pytest.mark.parametrize("suffix", [".eeg", ".vmrk"])
def test_a_companion_stands_for_its_header_and_is_never_replaced(header, suffix):
    companion = write_brainvision(header, STORED).with_suffix(suffix)
    assert_close(as_array(companion)[0], EXPECTED)
    for source, output in (header, header.with_suffix(".VHDR")), (companion, header):
        with pytest.raises(eegfilt.EegfiltError, match="is the input"):
            low_pass(source, output, overwrite=True)


def test_a_file_that_the_header_beside_it_does_not_describe_is_refused(header):
    write_brainvision(header, STORED).with_suffix(".dat").write_bytes(bytes(600))
    with pytest.raises(eegfilt.EegfiltError, match="not one of the files"):
        as_array(header.with_suffix(".dat"))


def test_files_renamed_together_are_found_with_a_warning(header):
    write_brainvision(header, STORED, DataFile=r"C:\old\name.eeg", MarkerFile="$b.vmrk")
    found, report = as_array(header)
    assert_close(found, EXPECTED)
    assert "companion-renamed" in warning_codes(report)


def test_missing_companions_are_named(header):
    write_brainvision(header, STORED).with_suffix(".vmrk").unlink()
    assert "markers-missing" in warning_codes(as_array(header)[1])
    header.with_suffix(".eeg").unlink()
    with pytest.raises(eegfilt.EegfiltError, match=r"in\.eeg, which is missing"):
        as_array(header)


def test_short_data_are_read_only_where_their_channels_can_be_told_apart(header):
    write_brainvision(header, STORED[:, :900], DataPoints=1000)
    assert "damaged" in warning_codes(as_array(header)[1])
    write_brainvision(header, STORED[:, :900], DataPoints=1000, DataOrientation="VECTORIZED")
    with pytest.raises(eegfilt.EegfiltError, match="cannot be told apart"):
        as_array(header)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"SamplingInterval": 0}, "sampling rate"),
        ({"NumberOfChannels": 10**12}, "at most"),
        ({"NumberOfChannels": 2}, "claims 2 channels"),
        ({"DataType": "FREQUENCYDOMAIN"}, "spectra"),
    ],
)
def test_a_header_that_cannot_be_used_is_refused_with_its_cause(header, settings, cause):
    with pytest.raises(eegfilt.EegfiltError, match=cause):
        as_array(write_brainvision(header, STORED, **settings))


@pytest.mark.parametrize(
    ("name", "cuts"),
    [
        ("mne-python/test.vhdr", []),
        ("mne-python/test_old_layout_latin1_software_filter.vhdr", [1]),
        ("eeguana/bv_segexport_bin.vhdr", list(range(256, 3072, 256))),
    ],
)
def test_public_recordings_match_mne_segment_by_segment(tmp_path, name, cuts):
    before = mne.io.read_raw(recording(name))
    report = low_pass(recording(name), tmp_path / "out.vhdr", like="mne", picks="all")
    found = mne.io.read_raw(tmp_path / "out.vhdr")
    assert starts(report) == [0, *cuts]
    expected = mne_filter(before.get_data(), before.info["sfreq"], None, 20, cuts)
    for row, wanted in zip(found.get_data(), expected, strict=True):
        assert_close(row, wanted, SINGLE)
    assert sorted(marks_of(found)) == sorted(
        m for m in marks_of(before) if m[::2] != (0, "New Segment/")
    )
    np.testing.assert_equal(*([c["loc"] for c in raw.info["chs"]] for raw in (found, before)))
