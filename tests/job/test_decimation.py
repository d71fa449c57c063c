import re

import edfio
import numpy as np
import pytest

from eegfilt.api.functions import filter_array, filter_file
from eegfilt.errors import OptionError
from tests.support import (
    EdfFile,
    EdfSignal,
    assert_close,
    mne_filter,
    noise,
    read_edf,
    simple_edf,
    tals,
    warning_codes,
)

CODES = {"unit": "", "physical": (-32768, 32767)}


def pulses(values):
    changes = np.flatnonzero(np.diff(values, prepend=0))
    return [(int(at), int(values[at])) for at in changes if values[at]]


@pytest.mark.parametrize("factor", [2, 3, 7])
def test_decimation_keeps_every_nth_filtered_sample(factor):
    data = noise(2, 140_001, offset=50)
    filtered = filter_array(data, 1000, h_freq=40, split_at=50.001, decimate=factor)
    assert_close(filtered, mne_filter(data, 1000, None, 40, [50_001])[:, ::factor])


def test_each_trial_starts_with_its_own_first_sample():
    trials = noise(5, 2, 1001)
    assert_close(
        filter_array(trials, 500, h_freq=40, decimate=4),
        mne_filter(trials, 500, None, 40)[..., ::4],
    )


@pytest.mark.parametrize(
    "options",
    [
        {"l_freq": 1},
        {"h_freq": 100},
        {"h_freq": 60, "method": "iir"},
        {"notch": 50},
        {"h_freq": 50, "like": "erplab"},
    ],
)
def test_aliasing_is_refused_with_a_low_pass_that_would_do(options):
    with pytest.raises(OptionError, match="aliasing") as refused:
        filter_array(noise(3000), 500, decimate=4, **options)
    advice = re.search(r"h_freq=([\d.]+)( with the default design)? would do", str(refused.value))
    kept = {} if advice[2] else options
    assert (
        len(filter_array(noise(3000), 500, decimate=4, **kept | {"h_freq": float(advice[1])}))
        == 750
    )


@pytest.mark.parametrize("factor", [2, 3, 4, 7])
def test_edf_keeps_annotations_pulses_and_valid_records(tmp_path, factor):
    file = simple_edf(
        21, 500, annotations=[(3.333, 1.5, "stimulus"), (10.002, 0, "boundary")], labels=["Cz"]
    )
    trigger = np.zeros(10_500)
    trigger[[1, 1001, 1003, 2002, 2003, 10_499]] = 1, 2, 2, 3, 4, 5
    file.signals.append(EdfSignal("Status", trigger, **CODES))
    report = filter_file(
        file.write(tmp_path / "in.edf"),
        tmp_path / "out.edf",
        h_freq=20,
        decimate=factor,
        verify=True,
    )
    (eeg, status), headers, marks = read_edf(tmp_path / "out.edf")
    expected = mne_filter(file.signals[0].values, 500, None, 20, [5001])[::factor]
    assert np.abs(eeg - expected).max() < 0.0501
    assert [header["sample_frequency"] for header in headers] == pytest.approx([500 / factor] * 2)
    assert marks == [(3.333, "stimulus"), (pytest.approx(10.002, abs=factor / 500), "boundary")]
    for (at, code), (old_at, old_code) in zip(pulses(status), pulses(trigger), strict=True):
        assert code == old_code
        assert abs(at - old_at / factor) <= 2.5
    assert report["warnings"] == []


def test_gaps_and_slow_channels_survive(tmp_path):
    signals = [EdfSignal("Cz", np.rint(30 * noise(4000))), EdfSignal("Temp", np.arange(20), "degC")]
    file = EdfFile(
        signals,
        20,
        tals=[tals([n + 7.5 * (n >= 10) for n in range(20)])],
        header={"reserved": "EDF+D"},
    )
    filter_file(
        file.write(tmp_path / "in.edf"), tmp_path / "out.edf", h_freq=20, decimate=4, verify=True
    )
    eeg, temperature = edfio.read_edf(tmp_path / "out.edf").signals
    assert (
        np.abs(eeg.data - mne_filter(signals[0].values, 200, None, 20, [2000])[::4]).max() < 0.0501
    )
    np.testing.assert_array_equal(temperature.digital, np.arange(20))
    assert b"+17.5\x14\x14" in (tmp_path / "out.edf").read_bytes()


def test_an_unpicked_channel_that_may_alias_is_warned_of(tmp_path):
    source = simple_edf(labels=("Cz", "ECG")).write(tmp_path / "in.edf")
    assert "aliasing" in warning_codes(
        filter_file(source, tmp_path / "out.edf", h_freq=10, decimate=2)
    )


def test_triggers_too_dense_to_keep_are_refused(tmp_path):
    source = simple_edf(labels=("Cz", "Trigger")).write(tmp_path / "in.edf")
    with pytest.raises(OptionError, match="every pulse"):
        filter_file(source, tmp_path / "out.edf", h_freq=10, decimate=2)


@pytest.mark.parametrize("text", ["boundary", "EDGE boundary"])
@pytest.mark.parametrize("sample", [5000, 5001, 5002, 5003])
def test_a_second_filter_still_finds_the_jump_at_the_boundary(tmp_path, text, sample):
    step = EdfSignal("Cz", 10_000 * (np.arange(10_000) >= sample))
    file = EdfFile([step], 20, tals=[tals(range(20), [(sample / 500, 0, text)])])
    filter_file(file.write(tmp_path / "in.edf"), tmp_path / "slow.edf", h_freq=40, decimate=4)
    filter_file(tmp_path / "slow.edf", tmp_path / "out.edf", l_freq=1)
    assert np.abs(read_edf(tmp_path / "out.edf")[0]).max() < 0.06


def test_a_skipped_span_that_may_alias_is_warned_of(tmp_path):
    source = simple_edf(annotations=[(8, 2, "BAD_ACQ_SKIP")]).write(tmp_path / "in.edf")
    report = filter_file(source, tmp_path / "out.edf", h_freq=10, decimate=2)
    assert warning_codes(report) == {"aliasing"}
