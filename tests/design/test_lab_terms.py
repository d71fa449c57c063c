"""Slopes and envelopes against closed forms, and notches against MNE."""

import mne
import numpy as np
import pytest
from scipy import signal

import eegfilt
from eegfilt import OptionError, design_filter, filter_array
from tests.support import assert_close, noise

HZ = np.geomspace(0.01, 240, 50)


def butterworth(hz, cutoff_hz, order, sfreq=500):
    """The gain of two passes of a low-pass, or with a negative order of a high-pass."""
    ratio = np.tan(np.pi * np.asarray(hz) / sfreq) / np.tan(np.pi * cutoff_hz / sfreq)
    return 1 / (1 + ratio ** (2 * order))


@pytest.mark.parametrize("like", [None, "erplab", "fieldtrip", "mne"])
@pytest.mark.parametrize("slope", [12, 48])
def test_a_slope_counts_both_passes(slope, like):
    for edge, sign in (("h_freq", 1), ("l_freq", -1)):
        design = design_filter(500, slope=slope, like=like, **{edge: 30})
        expected = butterworth(HZ, 30, sign * slope // 12)
        np.testing.assert_allclose(abs(design.response(HZ)), expected, rtol=1e-6)
        assert design.report["filters"][0]["rolloff"]["nominal_db_per_octave"] == slope


def test_two_slopes_are_a_high_pass_and_a_low_pass():
    design = design_filter(500, l_freq=0.1, h_freq=30, slope="12,48 dB/oct")
    expected = butterworth(HZ, 0.1, -1) * butterworth(HZ, 30, 4)
    np.testing.assert_allclose(abs(design.response(HZ)), expected, rtol=1e-4)


@pytest.mark.parametrize("slope", [24, (24, 48)])
@pytest.mark.parametrize("phase", ["zero", "forward"])
@pytest.mark.parametrize(("cutoff", "gain"), [(None, 0.5), ("half-power", 0.5**0.5)])
def test_the_typed_frequencies_are_the_cutoffs_of_the_whole(slope, phase, cutoff, gain):
    design = design_filter(500, l_freq=8, h_freq=14, slope=slope, phase=phase, cutoff=cutoff)
    np.testing.assert_allclose(abs(design.response([8, 14])), gain, atol=1e-6)
    near, far = abs(design.response([0.02, 0.01]))
    assert 20 * np.log10(near / far) == pytest.approx(24.08, abs=0.01)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (
            {"slope": 18},
            '12, 24, 36, 48, ... dB per octave. Choose one of those, or phase="forward"',
        ),
        ({"slope": 10, "phase": "forward"}, "6, 12, 18, 24"),
        ({"slope": 12, "order": 2}, "contradict"),
        ({"slope": 12, "method": "fir"}, "no fixed slope"),
        ({"slope": 12, "iir_type": "cheby1"}, "butter"),
        ({"slope": (12, 24)}, "Two slopes"),
        ({"envelope": True}, "needs a band-pass"),
        ({"envelope": True, "l_freq": 8, "phase": "minimum"}, "zero-phase"),
        ({"notch": 50, "notch_max": 200}, "notch_harmonics"),
    ],
)
def test_what_cannot_be_is_refused(options, said):
    with pytest.raises(OptionError) as caught:
        design_filter(500, h_freq=30, **options)
    assert said in str(caught.value)


@pytest.mark.parametrize("method", ["fir", "iir"])
def test_a_notchs_transitions_are_mnes(method):
    data = noise(2, 3000)
    expected = mne.filter.notch_filter(data, 250, 50, trans_bandwidth=4, method=method, verbose=0)
    assert_close(
        filter_array(data, 250, notch=50, notch_trans_bandwidth=4, method=method), expected
    )


def test_harmonics_end_at_the_highest_that_is_named():
    data = noise(1, 8000)
    expected = mne.filter.notch_filter(data, 1000, [60, 120, 180], verbose=0)
    assert_close(filter_array(data, 1000, notch=60, notch_harmonics=True, notch_max=180), expected)


@pytest.mark.parametrize(("options", "highest"), [({"h_freq": 200}, 200), ({"resample": 500}, 250)])
def test_crowded_harmonics_end_where_nothing_is_left(options, highest):
    wide = {"notch_harmonics": True, "notch_trans_bandwidth": 10}
    report = design_filter(30_000, notch=50, **wide, **options).report
    (notches,) = (stage["notch_hz"] for stage in report["filters"] if stage["notch_hz"])
    assert notches == list(range(50, highest + 1, 50))


def test_crowded_harmonics_leave_the_spectrum_between_them():
    options = {"notch": (500, 505.5), "notch_harmonics": True, "method": "iir", "order": 1}
    design = design_filter(4000, **options, notch_trans_bandwidth=3.5)
    assert abs(design.response([500, 505.5, 1500, 1516.5])).max() < 1e-3
    assert abs(design.response([750, 1250])).min() > 0.99
    assert "harmonics-limited" in str(design.report["notes"])


@pytest.mark.parametrize("like", ["eeglab", "erplab", "fieldtrip", "mne-c"])
def test_a_notch_beside_a_package_is_eegfilts_own(like):
    data = noise(1, 9000)
    band = filter_array(data, 250, h_freq=70, like=like)
    both, report = filter_array(data, 250, h_freq=70, like=like, notch=50, return_report=True)
    assert_close(both, mne.filter.notch_filter(band, 250, 50, verbose=0))
    assert report["filters"][1]["like"] is None
    assert "the notch was eegfilt's own" in report["methods"]


@pytest.mark.parametrize("options", [{}, {"slope": 96}, {"notch": 120}, {"like": "eeglab"}])
def test_an_envelope_is_the_modulation(options):
    times = np.arange(20_000) / 1000
    modulation = 3 + 2 * np.sin(2 * np.pi * 1.5 * times)
    data = 500 + modulation * np.cos(2 * np.pi * 100 * times) + 9 * np.sin(2 * np.pi * 10 * times)
    options |= {"l_freq": 70, "h_freq": 150}
    envelope, inner = filter_array(data, 1000, envelope=True, **options), slice(5000, -5000)
    assert_close(envelope[inner], modulation[inner], 1e-2)
    data = noise(len(times))
    analytic = signal.hilbert(filter_array(data, 1000, **options))
    assert_close(
        filter_array(data, 1000, envelope=True, **options)[inner], abs(analytic)[inner], 2e-3
    )


def test_an_envelope_is_resampled_last_and_stays_above_zero():
    data = np.cos(2 * np.pi * 100 * np.arange(4000) / 1000) * (np.arange(4000) // 500 % 2)
    options = {"l_freq": 70, "h_freq": 150, "envelope": True, "unmarked": "ignore"}
    later = filter_array(filter_array(data, 1000, **options), 1000, resample=20)
    assert later.min() < -0.01
    assert_close(filter_array(data, 1000, resample=20, **options), np.maximum(later, 0))
    with pytest.raises(eegfilt.OptionError, match="resample=250"):
        filter_array(data, 1000, decimate=4, **options)
