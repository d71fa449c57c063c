import gzip
import struct

import mne
import numpy as np
import pytest

import eegfilt
from eegfilt.io.formats.fif import writer as fif_parts
from tests.formats.vendor_files import (
    IGNORE_MNE,
    SINGLE,
    START,
    fif_tag,
    low_pass,
    marks_of,
    meg_raw,
    saved,
    starts,
)
from tests.support import assert_close, mne_filter, noise, recording, run, warning_codes

pytestmark = IGNORE_MNE


def read(path):
    return mne.io.read_raw_fif(path, allow_maxshield="yes", preload=True)


def assert_same_samples(actual, expected, relative=SINGLE):
    assert actual.shape == expected.shape
    for row, wanted in zip(np.moveaxis(actual, -2, 0), np.moveaxis(expected, -2, 0), strict=True):
        assert_close(row, wanted, relative)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out_raw.fif"


@pytest.fixture
def source(tmp_path):
    return saved(meg_raw(), tmp_path / "in_raw.fif")


@pytest.mark.parametrize("fmt", ["single", "double", "int", "short"])
def test_fif_of_any_sample_type_is_filtered_as_by_mne(tmp_path, out, fmt):
    raw = meg_raw()
    raw.info["chs"][5]["cal"] = 2.0**-20
    raw[6, 301:303] = 255
    source = saved(raw, tmp_path / "in_raw.fif", fmt=fmt, buffer_size_sec=0.37)
    low_pass(source, out, l_freq=1)
    expected, found = read(source).filter(1, 20), read(out)
    assert_same_samples(found.get_data(), expected.get_data(), 1e-9 if fmt == "double" else SINGLE)
    np.testing.assert_array_equal(found.get_data([5, 6]), expected.get_data([5, 6]))


def test_fif_keeps_its_whole_header_but_for_the_pass_band(tmp_path, out):
    raw = meg_raw(first_samp=12345).set_eeg_reference(projection=True)
    raw.info["bads"], raw.info["subject_info"] = ["MEG0113"], {"his_id": "Zoë"}
    raw.rename_channels({"Cz": "A name of over fifteen letters"})
    with raw.info._unlock():
        raw.info["maxshield"] = True
    source = saved(raw, tmp_path / "in_raw.fif")
    low_pass(source, out, l_freq=1)
    expected, found = read(source).filter(1, 20), read(out)
    assert mne.utils.object_diff(dict(found.info), dict(expected.info)) == ""
    assert (found.first_samp, found.info["maxshield"]) == (12345, True)
    assert (found.info["highpass"], found.info["lowpass"]) == (1, 20)
    assert not found.info["projs"][0]["active"]
    assert_same_samples(found.get_data(), expected.get_data())


@pytest.mark.parametrize(
    ("options", "band"),
    [
        ({"l_freq": 0.5, "h_freq": 60}, (1, 40)),
        ({"l_freq": 2, "h_freq": 60}, (2, 40)),
        ({"l_freq": 2, "h_freq": 30, "picks": "meg"}, (1, 40)),
        ({"bandstop": (20, 30)}, (1, 40)),
        ({"notch": 30, "h_freq": 35}, (1, 35)),
    ],
)
def test_pass_band_only_narrows_and_only_for_all_data_channels(tmp_path, out, options, band):
    eegfilt.filter_file(saved(meg_raw().filter(1, 40), tmp_path / "in_raw.fif"), out, **options)
    assert (read(out).info["highpass"], read(out).info["lowpass"]) == band


@pytest.mark.parametrize("date", [START, None])
@pytest.mark.parametrize("first_samp", [0, 777, 2_000_001])
def test_annotations_count_from_the_first_sample(tmp_path, out, date, first_samp):
    raw = meg_raw(first_samp=first_samp, date=date)
    marks = mne.Annotations(
        [1.235, 5.005, 10.015],
        [0.5, 0, 1],
        ["a:b, é", "EDGE boundary", "BAD_ACQ_SKIP"],
        ch_names=[["Fz"], [], []],
        extras=[{"rt": 0.25}, {}, {}],
    )
    source = saved(raw.set_annotations(marks), tmp_path / "in_raw.fif")
    assert starts(low_pass(source, out)) == [0, 1001, 2203]
    found = read(out)
    assert_same_samples(found.get_data(), read(source).filter(None, 20).get_data())
    assert marks_of(found) == marks_of(raw)
    assert (found.annotations.ch_names[0], found.annotations.extras[0]) == (("Fz",), {"rt": 0.25})
    assert found.info["meas_date"] == date


def test_onsets_hours_into_a_measurement_stay_on_their_samples(tmp_path, out):
    raw = meg_raw(sfreq=1000.0, first_samp=12_000_000)
    samples = list(range(101, 3000, 137))
    raw.set_annotations(mne.Annotations(np.array(samples) / 1000, 0, "EDGE boundary"))
    assert starts(low_pass(saved(raw, tmp_path / "in_raw.fif"), out)) == [0, *samples]
    assert [sample for sample, _, _ in marks_of(read(out))] == samples


def test_acquisition_skips_are_left_as_zeros_and_split_the_filtering(source, out):
    stored = source.read_bytes()
    buffer = struct.pack(">3i", 300, 4, 200 * 7 * 4)
    head, *buffers = stored.split(buffer)
    skip = fif_tag(301, 3, struct.pack(">i", 2))
    buffers[4] += skip
    source.write_bytes(buffer.join([head + skip, *buffers]))
    report = low_pass(source, out)
    found = read(out)
    assert (starts(report), found.first_samp) == ([0, 1400], 400)
    assert marks_of(found) == [(1000, 400, "BAD_ACQ_SKIP")]
    assert not found.get_data(start=1000, stop=1400).any()
    assert_same_samples(found.get_data(), read(source).filter(None, 20).get_data())


def test_trigger_codes_beyond_single_precision_stay_exact(tmp_path, out):
    raw = meg_raw().pick(["Fz", "STI101"])
    raw[1, 50:60] = 2**30 + 1
    low_pass(saved(raw, tmp_path / "in_raw.fif", fmt="int"), out)
    np.testing.assert_array_equal(read(out).get_data("stim"), raw.get_data("stim"))
    report = low_pass(out, tmp_path / "out.vhdr")
    assert any("16,777,216" in warning["message"] for warning in report["warnings"])


@pytest.fixture
def split(tmp_path):
    raw = meg_raw(first_samp=50).set_annotations(mne.Annotations([12], [0], ["EDGE boundary"]))
    raw.save(tmp_path / "in_raw.fif", split_size=2**20 + 40_000)
    assert (tmp_path / "in_raw-2.fif").exists()
    return tmp_path / "in_raw.fif"


@pytest.mark.parametrize("name", ["out_raw.fif", "out_raw.fif.gz"])
def test_split_files_are_read_and_written_as_one_recording(tmp_path, split, monkeypatch, name):
    monkeypatch.setattr(fif_parts, "PART_BYTES", 30_000)
    monkeypatch.setattr(fif_parts, "_SMALLEST_BUFFER_BYTES", 1)
    report = low_pass(split, tmp_path / name)
    written = [entry["path"] for entry in report["output"]["files"]]
    assert written == [str(tmp_path / name.replace("raw", "raw" + n)) for n in ("-2", "-1", "")]
    found = read(tmp_path / name)
    assert (found.first_samp, marks_of(found)) == (50, [(2400, 0, "EDGE boundary")])
    assert_same_samples(found.get_data(), read(split).filter(None, 20).get_data())
    with pytest.raises(eegfilt.EegfiltError, match="3 files, which cannot share a pipe"):
        eegfilt.filter_file(split, "/dev/stdout", h_freq=20)


def test_a_part_of_a_split_file_is_neither_replaced_nor_passed_over(tmp_path, split, out):
    with pytest.raises(eegfilt.EegfiltError, match="is the input"):
        low_pass(split, tmp_path / "in_raw-1.fif", overwrite=True)
    assert "later-part" in warning_codes(low_pass(tmp_path / "in_raw-1.fif", out))
    (tmp_path / "in_raw-2.fif").unlink()
    with pytest.raises(eegfilt.EegfiltError, match=r"next part in_raw-2\.fif is missing"):
        low_pass(split, out, overwrite=True)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_fif_goes_through_a_pipe_and_nothing_else_reaches_stdout(source, out, pack):
    result = run("apply", "-", "-", "--h-freq", 20, "--quiet", input=pack(source.read_bytes()))
    low_pass(source, out)
    assert (result.stdout, result.stderr) == (out.read_bytes(), b"")


def test_decimated_fif_keeps_the_times_of_its_events(tmp_path, out):
    raw = meg_raw(first_samp=1000).set_annotations(mne.Annotations([2], [1], ["cue"]))
    source = saved(raw, tmp_path / "in_raw.fif")
    low_pass(source, out, h_freq=15, decimate=4)
    found = read(out)
    assert (found.info["sfreq"], found.info["lowpass"], found.first_samp) == (50, 15, 250)
    assert marks_of(found) == [(100, 50, "cue")]
    assert mne.find_events(found, shortest_event=1).tolist() == [[275, 0, 5], [325, 0, 65535]]
    expected = read(source).filter(None, 15).get_data()[:5, ::4]
    assert_same_samples(found.get_data()[:5], expected)


@pytest.fixture
def epochs(tmp_path):
    events = np.array([[300, 0, 1], [900, 0, 2], [1500, 0, 1], [2100, 0, 2]])
    made = mne.Epochs(meg_raw(), events, {"a:x": 1, "b": 2}, -0.2, 1.795, preload=True)
    return saved(made.drop([2], "blink"), tmp_path / "in-epo.fif")


def test_epochs_are_filtered_one_by_one_and_stay_epochs(tmp_path, epochs):
    assert starts(low_pass(epochs, tmp_path / "out-epo.fif")) == [0, 400, 800]
    before, found = mne.read_epochs(epochs), mne.read_epochs(tmp_path / "out-epo.fif")
    expected = before.get_data()
    expected[:, :5] = mne_filter(expected[:, :5], 200, None, 20)
    assert_same_samples(found.get_data(), expected)
    for field in ("events", "event_id", "times", "drop_log", "baseline", "selection"):
        np.testing.assert_equal(getattr(found, field), getattr(before, field))
    low_pass(epochs, tmp_path / "out.npy")
    assert_same_samples(np.load(tmp_path / "out.npy"), expected)
    low_pass(epochs, tmp_path / "out_raw.fif")
    assert_same_samples(read(tmp_path / "out_raw.fif").get_data(), np.hstack(expected))
    join = ["boundary", "BAD boundary", "EDGE boundary"]
    texts = [text for *_, text in marks_of(read(tmp_path / "out_raw.fif"))]
    assert texts == ["a:x", *join, "b", *join, "b"]


def test_decimated_epochs_keep_their_time_axis_and_their_time_zero(tmp_path, epochs):
    low_pass(epochs, tmp_path / "a-epo.fif", h_freq=15, decimate=4)
    found = mne.read_epochs(tmp_path / "a-epo.fif")
    np.testing.assert_allclose(found.times, mne.read_epochs(epochs).times[::4])
    low_pass(epochs, tmp_path / "b-epo.fif", h_freq=15, decimate=3)
    times = mne.read_epochs(epochs).times
    on_grid = np.rint(times * 200) % 3 == 0
    np.testing.assert_allclose(mne.read_epochs(tmp_path / "b-epo.fif").times, times[on_grid], 1e-6)


def test_trials_of_an_array_become_epochs_split_as_needed(tmp_path, monkeypatch):
    monkeypatch.setattr(fif_parts, "PART_BYTES", 5000)
    np.save(tmp_path / "in.npy", data := noise(5, 2, 300))
    low_pass(tmp_path / "in.npy", tmp_path / "a-epo.fif", sfreq=100, unit="uV")
    assert (tmp_path / "a-epo-2.fif").exists()
    once = mne_filter(data, 100, None, 20) * 1e-6
    assert_close(mne.read_epochs(tmp_path / "a-epo.fif").get_data(), once, SINGLE)
    low_pass(tmp_path / "a-epo.fif", tmp_path / "b-epo.fif")
    twice = mne_filter(once, 100, None, 20)
    assert_close(mne.read_epochs(tmp_path / "b-epo.fif").get_data(), twice, SINGLE)


def test_a_fif_that_is_cut_short_gives_its_whole_buffers(source, out):
    expected = mne_filter(read(source).get_data("eeg", stop=2800), 200, None, 20)
    source.write_bytes(source.read_bytes()[:-3000])
    assert "damaged" in warning_codes(low_pass(source, out))
    assert_same_samples(read(out).get_data("eeg"), expected)


def test_fif_files_without_a_recording_are_refused_with_what_they_hold(tmp_path, out):
    analytic = saved(meg_raw().apply_hilbert(), tmp_path / "complex_raw.fif")
    mne.io.write_info(tmp_path / "info.fif", meg_raw().info)
    causes = {
        analytic: "not real",
        tmp_path / "info.fif": "no recording",
    }
    for path, cause in causes.items():
        with pytest.raises(eegfilt.EegfiltError, match=cause):
            low_pass(path, out)


def test_public_ctf_recording_keeps_its_compensation(out):
    source = recording("mne-python/test_ctf_comp_raw.fif")
    low_pass(source, out, h_freq=40)
    expected, found = read(source).filter(None, 40), read(out)
    assert_same_samples(found.get_data(), expected.get_data())
    assert mne.utils.object_diff(dict(found.info), dict(expected.info)) == ""
    assert found.compensation_grade == expected.compensation_grade
