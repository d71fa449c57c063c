"""--annotations with files that are no tables. Other programs write them."""

from datetime import datetime, timezone

import edfio
import pytest

from tests.formats.hdf5_support import apply, messages, refused
from tests.support import read_edf, recording, simple_edf, warning_codes

START = datetime(2020, 3, 2, 10, 11, 12)


@pytest.fixture
def source(tmp_path):
    return simple_edf(annotations=[]).write(tmp_path / "in.edf")


def added(source, path):
    output, report = apply(source, "out.edf", annotations=path)
    return read_edf(output)[2], report


@pytest.mark.parametrize(
    ("start", "shift_s", "codes"),
    [
        (START, 0, set()),
        (START.replace(second=15), 3, set()),
        (START.replace(year=1999), 0, {"annotation-origin"}),
    ],
)
def test_a_hypnogram_in_edf_is_placed_by_its_start(source, start, shift_s, codes):
    edfio.Edf(
        [],
        annotations=[edfio.EdfAnnotation(0, 5, "W"), edfio.EdfAnnotation(5, 5, "N1")],
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
    ).write(path := source.with_name("stages.edf"))
    marks, report = added(source, path)
    assert (marks, warning_codes(report)) == ([(shift_s, "W"), (shift_s + 5, "N1")], codes)


@pytest.mark.parametrize(("second", "onset_s"), [(None, 2.5), (10, 0.5)])
def test_mnes_annotations_in_fif(source, second, onset_s):
    mne = pytest.importorskip("mne")
    origin = second and START.replace(second=second, tzinfo=timezone.utc)
    mne.Annotations([2.5], [1], ["go"], origin).save(path := source.with_name("a-annot.fif"))
    assert added(source, path)[0] == [(onset_s, "go")]


def test_another_recording_gives_its_annotations(source):
    other = simple_edf(annotations=[(4, 0, "go")]).write(source.with_name("other.edf"))
    assert added(source, other)[0] == [(4, "go")]
    for name in ("other.vhdr", "other.npz"):
        apply(other, name)
    assert added(source, source.with_name("other.npz"))[0] == [(4, "go")]
    assert (4, "Comment/go") in added(source, source.with_name("other.vmrk"))[0]


def test_a_file_without_annotations_is_told(source):
    assert "holds no annotations" in messages(added(source, source)[1])
    apply(source, "a.npy")
    assert "Give a table" in refused(source, annotations=source.with_name("a.npy"))


def test_a_public_hypnogram(source):
    marks, _ = added(source, path := recording("edfio/SC4001EC-Hypnogram.bdf"))
    assert marks == [(each.onset, each.text) for each in edfio.read_bdf(path).annotations]
