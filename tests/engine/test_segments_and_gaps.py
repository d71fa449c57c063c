import numpy as np
import pytest
from scipy import signal

from eegfilt.api.functions import design_filter, filter_array
from eegfilt.engine import tiles
from tests.designs import ALL, HIGH_PASSES
from tests.support import assert_close, noise


@pytest.mark.parametrize("name", HIGH_PASSES)
@pytest.mark.parametrize("boundary", [20, 100, 2500])
def test_a_step_at_a_boundary_leaves_nothing_after_a_high_pass(name, boundary):
    step = np.where(np.arange(5000) < boundary, 300.0, 1300.0)
    filtered = filter_array(step, 250, split_at=boundary / 250, **HIGH_PASSES[name])
    assert np.abs(filtered).max() < 1e-8


@pytest.mark.parametrize("name", ALL)
def test_changing_one_segment_changes_no_sample_of_another(name):
    data = noise(2, 6000)
    changed = data.copy()
    changed[:, 2000:2150] += noise(2, 150, seed=1, offset=1e6)
    before, after = (filter_array(x, 250, split_at=[8, 8.6], **ALL[name]) for x in (data, changed))
    assert np.flatnonzero((before != after).any(axis=0))[[0, -1]].tolist() == [2000, 2149]


@pytest.mark.parametrize("name", ALL)
def test_blocks_and_threads_do_not_change_the_result(name, monkeypatch):
    data = noise(3, 9000, offset=500)
    data[1, 4000:4003] = np.nan
    options = {"split_at": [10, 10.4, 28], **ALL[name]}
    whole = filter_array(data, 250, n_jobs=1, **options)
    length = int(np.random.default_rng(len(name)).integers(150, 1500))
    monkeypatch.setattr(tiles, "_tile_length", lambda *_: length)
    one, three = (filter_array(data, 250, n_jobs=n, **options) for n in (1, 3))
    assert_close(one, whole, 1e-11, data)
    np.testing.assert_array_equal(one, three)


@pytest.mark.parametrize("length", [1, 2, 3, 50, 100, 206, 207, 400, 412])
@pytest.mark.parametrize("phase", ["zero", "zero-double"])
def test_a_short_segment_is_reflected_again_and_again(length, phase):
    data, options = noise(length, offset=100), {"l_freq": 1, "h_freq": 40, "phase": phase}
    taps = design_filter(250, **options).taps
    kernel = taps if phase == "zero" else np.convolve(taps, taps)
    extended = np.pad(data, len(kernel) // 2, "reflect", reflect_type="odd")
    expected = np.convolve(extended, kernel, "valid")
    assert_close(filter_array(data, 250, **options), expected, 1e-11, data)


@pytest.mark.parametrize("pad", ["edge", "symmetric", "wrap", "mean", "median"])
def test_other_pad_modes_also_extend_as_far_as_needed(pad):
    data = noise(60, offset=1000)
    taps = design_filter(250, l_freq=1).taps
    expected = np.convolve(np.pad(data, len(taps) // 2, pad), taps, "valid")
    assert_close(filter_array(data, 250, l_freq=1, pad=pad), expected, 1e-12, data)


@pytest.mark.parametrize("name", ALL)
def test_no_causal_filter_depends_on_later_input(name):
    entries = design_filter(250, **ALL[name]).report["filters"]
    data = noise(3000, offset=100)
    changed = data + 1000 * (np.arange(3000) >= 100)
    before, after = (filter_array(x, 250, **ALL[name])[:100] for x in (data, changed))
    is_causal = np.abs(after - before).max() < 1e-9
    assert is_causal == all(entry["delay"]["causal"] for entry in entries)


def test_a_forward_iir_starts_in_steady_state():
    data = noise(3000, offset=1000)
    sos = signal.butter(4, 30, fs=250, output="sos")
    expected, _ = signal.sosfilt(sos, data, zi=signal.sosfilt_zi(sos) * data[0])
    assert_close(filter_array(data, 250, h_freq=30, method="iir", phase="forward"), expected)


@pytest.mark.parametrize("options", [{}, {"method": "iir"}, {"phase": "minimum"}])
def test_a_gap_stays_and_splits_only_its_own_channel(options):
    options = {"l_freq": 1, "h_freq": 40, **options}
    data = noise(3, 140_000, offset=100)
    holed = data.copy()
    holed[1, :5], holed[1, 65_500:65_600], holed[1, -1], holed[2] = np.nan, np.inf, -np.inf, np.nan
    expected = holed.copy()
    expected[0] = filter_array(data[0], 250, **options)
    for run in (slice(5, 65_500), slice(65_600, -1)):
        expected[1, run] = filter_array(data[1, run], 250, **options)
    assert_close(filter_array(holed, 250, **options), expected, scale=data)


@pytest.mark.parametrize(
    ("options", "spoiled"),
    [
        ({}, (1959, 2042)),
        ({"method": "iir"}, (0, 4000)),
        ({"method": "iir", "phase": "forward"}, (2000, 4000)),
    ],
)
def test_like_mne_lets_a_gap_spoil_what_depends_on_it(options, spoiled):
    data = noise(4000)
    clean = filter_array(data, 250, h_freq=40, like="mne", **options)
    data[2000], clean[slice(*spoiled)] = np.nan, np.nan
    assert_close(filter_array(data, 250, h_freq=40, like="mne", **options), clean, scale=50)


@pytest.mark.parametrize(
    ("order", "band"), [(12, (1, 40)), (23, (1, 40)), (40, (8, 12)), (60, (20, 60))]
)
def test_high_iir_orders_equal_scipy(order, band):
    data = noise(2, 70_000, offset=100)
    sos = signal.butter(order, band, "bandpass", fs=250, output="sos")
    # Sections in an order that keeps SciPy's own rounding small.
    ours = design_filter(250, l_freq=band[0], h_freq=band[1], method="iir", order=order).sos
    hz = np.linspace(0.1, 124, 500)
    np.testing.assert_allclose(*(signal.sosfreqz(s, hz, fs=250)[1] for s in (ours, sos)), atol=1e-9)
    options = {"l_freq": band[0], "h_freq": band[1], "order": order, "like": "fieldtrip"}
    assert_close(
        filter_array(data, 250, **options),
        signal.sosfiltfilt(ours, data, padlen=6 * order),
        1e-7,
        data,
    )


def test_erplab_leaves_tiny_segments_unfiltered():
    data = noise(1000)
    filtered = filter_array(data, 250, h_freq=30, like="erplab", split_at=[6 / 250, 13 / 250])
    np.testing.assert_array_equal(filtered[:6], data[:6])
    assert not np.allclose(filtered[6:13], data[6:13])


def test_each_trial_is_filtered_alone():
    trials = noise(2, 3, 4, 500, offset=100)
    expected = [[filter_array(trial, 250, l_freq=4) for trial in block] for block in trials]
    assert_close(filter_array(trials, 250, l_freq=4), np.array(expected), 1e-13, trials)
