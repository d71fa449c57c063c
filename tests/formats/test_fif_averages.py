"""FIF's evoked files, made and read by MNE."""

import mne
import numpy as np
import pytest

import eegfilt
from tests.formats.vendor_files import IGNORE_MNE, SINGLE, fif_tag, low_pass, meg_raw, starts
from tests.support import assert_close, mne_filter, noise, warning_codes

pytestmark = IGNORE_MNE


def write_averages(path, second_length=300, kind="average"):
    raw = meg_raw()
    for channel in raw.info["chs"]:
        channel["range"] = 0.25
    data = raw.get_data()
    first = mne.EvokedArray(data[:, :300], raw.info, -0.2, "left: ear", 40, baseline=(None, 0))
    second = mne.EvokedArray(data[:, -second_length:], raw.info, -0.2, "right", 7, kind)
    mne.write_evokeds(path, [first, second])
    return path


@pytest.mark.parametrize("second_length", [300, 450])
def test_each_condition_is_filtered_alone_and_keeps_its_records(tmp_path, second_length):
    source = write_averages(tmp_path / "in-ave.fif", second_length)
    report = low_pass(source, tmp_path / "out-ave.fif")
    assert (starts(report), warning_codes(report)) == ([0, 300], set())
    pairs = zip(mne.read_evokeds(source), mne.read_evokeds(tmp_path / "out-ave.fif"), strict=True)
    for before, found in pairs:
        for row, expected in zip(
            found.data, mne_filter(before.data[:5], 200, None, 20), strict=False
        ):
            assert_close(row, expected, SINGLE)
        np.testing.assert_array_equal(found.data[5:], before.data[5:])
        for field in ("comment", "nave", "times", "baseline", "kind"):
            np.testing.assert_equal(getattr(found, field), getattr(before, field))
        assert found.info["lowpass"] == 20


def test_resampled_averages_of_some_channels_keep_time_zero(tmp_path):
    source = write_averages(tmp_path / "in-ave.fif")
    low_pass(source, tmp_path / "out-ave.fif", resample=128, keep="Cz,MEG0111")
    for found in mne.read_evokeds(tmp_path / "out-ave.fif"):
        assert found.ch_names == ["Cz", "MEG0111"]
        np.testing.assert_allclose(found.times[25:27], [0, 1 / 128], atol=1e-7)


def test_conditions_of_different_lengths_are_not_resampled(tmp_path):
    with pytest.raises(eegfilt.EegfiltError, match="file of its own"):
        low_pass(write_averages(tmp_path / "in-ave.fif", 450), tmp_path / "o-ave.fif", resample=100)


def test_standard_errors_are_warned_of(tmp_path):
    source = write_averages(tmp_path / "in-ave.fif", kind="standard_error")
    assert "standard-error-filtered" in warning_codes(low_pass(source, tmp_path / "out-ave.fif"))


@pytest.mark.parametrize("name", ["out-epo.fif", "out_raw.fif", "out.set"])
def test_averages_become_trials_and_the_loss_of_their_counts_is_said(tmp_path, name):
    source = write_averages(tmp_path / "in-ave.fif")
    assert "lost-in-conversion" in warning_codes(low_pass(source, tmp_path / name))
    read = {
        "epo.fif": mne.read_epochs,
        "raw.fif": mne.io.read_raw,
        "out.set": mne.read_epochs_eeglab,
    }
    found = read[name[-7:]](tmp_path / name).get_data("Cz").reshape(2, 300)
    expected = [mne_filter(e.get_data("Cz"), 200, None, 20)[0] for e in mne.read_evokeds(source)]
    assert_close(found, np.array(expected), SINGLE)


def test_an_array_becomes_an_average(tmp_path):
    np.save(tmp_path / "in.npy", data := noise(2, 300))
    low_pass(tmp_path / "in.npy", tmp_path / "out-ave.fif", sfreq=100, unit="uV")
    (found,) = mne.read_evokeds(tmp_path / "out-ave.fif")
    assert_close(found.data, 1e-6 * mne_filter(data, 100, None, 20), SINGLE)


def test_an_average_with_one_packed_tag_for_each_channel_is_read(tmp_path):
    info, shorts = mne.create_info(2, 100.0, "eeg"), np.rint(noise(2, 300)).astype(">i2")
    mne.EvokedArray(np.zeros((2, 300)), info).save(source := tmp_path / "in-ave.fif")
    matrix = fif_tag(302, 0x40000004, bytes(2400) + np.array([300, 2, 2], ">i4").tobytes())
    line = np.array([3, 0.5], ">f4").tobytes()
    rows = b"".join(fif_tag(302, 23, line + row.tobytes()) for row in shorts)
    source.write_bytes(source.read_bytes().replace(matrix, rows))
    low_pass(source, tmp_path / "out-ave.fif")
    (found,) = mne.read_evokeds(tmp_path / "out-ave.fif")
    assert_close(found.data, mne_filter(3 + 0.5 * shorts, 100, None, 20), SINGLE)


@pytest.mark.parametrize("suffix", ["-epo.fif", "-ave.fif", ".vhdr", ".h5"])
@pytest.mark.parametrize("name", ["boundary/within", "Edge detection"])
def test_a_conditions_name_is_no_boundary(tmp_path, name, suffix):
    epochs = mne.Epochs(meg_raw(), [[500, 0, 1], [1500, 0, 2]], {name: 1, "other": 2}, tmax=1.295)
    source = tmp_path / ("in-ave.fif" if "ave" in suffix else "in-epo.fif")
    if "ave" in suffix:
        mne.write_evokeds(source, epochs.average(by_event_type=True))
    else:
        epochs.save(source)
    assert starts(low_pass(source, tmp_path / f"out{suffix}")) == [0, 300]
