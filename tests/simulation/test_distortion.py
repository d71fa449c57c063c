import mne
import numpy as np
import pytest
from pytest import approx
from scipy import signal, stats

from tests.support import mne_filter

GAUSSIAN = "--waveform gaussian --latency 170ms --width 40ms"


def tanner(margin_s):
    """Its times in ms, and its values."""
    ms = np.arange(-1000 * margin_s, 1000 * margin_s)
    inside = (ms >= 500) & (ms < 1300)
    return ms, inside * (2.5 - 2.5 * np.cos(2 * np.pi * (ms - 500) / 800))


def erplab(values, hz, kind):
    return signal.sosfiltfilt(signal.butter(1, hz, kind, fs=1000, output="sos"), values)


@pytest.mark.parametrize(("hz", "loss", "artifact"), [(2, 86, 65), (0.3, 30, 27), (0.01, 1.3, 1.2)])
def test_high_passes_distort_tanners_waveform_as_published(figures, hz, loss, artifact):
    found = figures(f"--like erplab --order 2 --l-freq {hz}")
    assert found["peak_amplitude_change_percent"] == approx(-loss, rel=0.05)
    assert found["artifactual_peak_percent"] == approx(artifact, rel=0.05)
    assert found["within_limit"] == (artifact < 5)

    ms, values = tanner(500)
    expected = erplab(values, hz, "highpass")
    assert found["peak_amplitude_change_percent"] == approx(20 * expected.max() - 100, abs=1e-5)
    assert found["artifactual_peak_percent"] == approx(-100 * expected.min() / expected.max())
    assert found["artifactual_peak_latency_ms"] == ms[expected[ms < 900].argmin()]
    onsets = [ms[np.argmax(np.abs(x) >= 0.25)] for x in (values, expected)]
    assert found["onset_shift_ms"] == onsets[1] - onsets[0]
    lengths = [np.ptp(ms[np.abs(x) > 0.05]) for x in (values, expected)]
    assert found["ringing_ms"] == lengths[1] - lengths[0]


def test_low_passes_flatten_tanners_waveform_as_published(figures):
    gentle, harsh = (figures(f"--like erplab --order 2 --h-freq {hz}") for hz in (30, 2))
    assert -0.2 < gentle["peak_amplitude_change_percent"] < 0
    assert harsh["peak_amplitude_change_percent"] == approx(-14, abs=0.2)
    assert (harsh["artifactual_peak_percent"], harsh["artifactual_peak_latency_ms"]) == (0, None)


@pytest.mark.parametrize("pad", ["auto", "maximum", "mean", "wrap"])
def test_edges_play_no_part_whatever_the_padding(figures, pad):
    expected = mne_filter(tanner(60)[1], 1000, 0.1, None)
    found = figures(f"--l-freq 0.1 --pad {pad}")
    assert found["peak_amplitude_change_percent"] == approx(20 * expected.max() - 100, abs=1e-6)
    assert found["artifactual_peak_percent"] == approx(-100 * expected.min() / expected.max())


def test_many_equal_poles_are_followed_until_they_have_died_away(figures, tmp_path):
    sos = np.tile([0.01, 0, 0, 1, -0.99, 0], (30, 1))
    np.savetxt(tmp_path / "sos.txt", sos)
    ms, values = tanner(20)
    expected = signal.sosfilt(sos, values)
    found = figures("--coefficients sos.txt --phase forward")
    assert found["peak_amplitude_change_percent"] == approx(20 * expected.max() - 100)
    assert found["peak_latency_shift_ms"] == ms[expected.argmax()] - 900


@pytest.mark.parametrize("waveform", ["tanner", "morlet", "sine-cycle", "gaussian", "step"])
@pytest.mark.parametrize(
    "causal",
    [
        "--l-freq 2 --h-freq 45 --phase minimum",
        "--h-freq 45 --phase linear",
        "--l-freq 0.5 --method iir --phase forward",
        "--time-constant 1s",
    ],
)
def test_a_causal_filter_shows_nothing_before_the_true_onset(figures, causal, waveform):
    found = figures(f"{causal} --waveform {waveform}", 500)
    assert found["activity_before_start_percent"] == 0
    assert found["onset_shift_ms"] >= 0


@pytest.mark.parametrize("waveform", ["", GAUSSIAN, "--waveform gaussian --latency 101ms"])
@pytest.mark.parametrize(
    "zero_phase",
    [
        "--l-freq 0.1 --h-freq 30",
        "--l-freq 4",
        "--h-freq 2 --method iir",
        "--notch 50",
        "--h-freq 20 --phase zero-double",
        "--fir-design gaussian --sigma 20ms",
    ],
)
def test_a_zero_phase_filter_shifts_no_symmetric_peak(figures, zero_phase, waveform):
    assert figures(f"{zero_phase} {waveform}", 500)["peak_latency_shift_ms"] == 0


@pytest.mark.parametrize("waveform", ["tanner", "morlet", "sine-cycle"])
def test_a_pure_delay_changes_the_latencies_and_nothing_else(figures, simulate, waveform):
    flags = f"--l-freq 1 --h-freq 40 --waveform {waveform}"
    zero, report = figures(flags), simulate(f"{flags} --phase linear")
    delay_ms = 1000 * report["filters"][0]["delay"]["group_delay_s"]
    for key in ("peak_latency_shift_ms", "onset_shift_ms", "artifactual_peak_latency_ms"):
        assert report["distortion"][key] == approx(zero[key] + delay_ms)
    for key in ("peak_amplitude_change_percent", "artifactual_peak_percent", "ringing_ms"):
        assert report["distortion"][key] == approx(zero[key])


def test_a_forward_filters_figures_are_those_of_scipy(figures):
    ms = np.arange(-1000, 20000)
    values = np.exp(-4 * np.log(2) * ((ms - 170) / 40) ** 2)
    expected = signal.sosfilt(signal.butter(4, [1, 15], "bandpass", fs=1000, output="sos"), values)
    found = figures(f"--l-freq 1 --h-freq 15 --method iir --phase forward {GAUSSIAN}")
    assert found["peak_latency_shift_ms"] == ms[expected.argmax()] - 170
    assert found["artifactual_peak_percent"] == approx(-100 * expected.min() / expected.max())
    assert found["artifactual_peak_latency_ms"] == ms[expected.argmin()]
    assert found["ringing_before_ms"] == 0


def test_a_gaussian_through_a_gaussian_loses_what_the_closed_form_says(figures):
    sigma_ms = 40 / np.sqrt(8 * np.log(2))
    found = figures(f"--fir-design gaussian --sigma 10ms {GAUSSIAN}")
    kept = sigma_ms / np.hypot(sigma_ms, 10)
    assert found["peak_amplitude_change_percent"] == approx(100 * kept - 100, abs=1e-3)


def test_a_negative_waveform_has_the_figures_of_a_positive_one(figures):
    flags = f"--l-freq 2 --h-freq 30 {GAUSSIAN}"
    assert figures(f"{flags} --amplitude -3") == approx(figures(flags))


@pytest.mark.parametrize("waveform", ["morlet", "sine-cycle"])
@pytest.mark.parametrize("phase", ["zero", "linear", "minimum"])
def test_a_waveforms_own_opposite_lobe_is_no_artifact(figures, waveform, phase):
    found = figures(f"--h-freq 150 --phase {phase} --waveform {waveform}")
    assert abs(found["peak_amplitude_change_percent"]) < 1
    assert found["artifactual_peak_percent"] < 2


def test_the_ringing_of_a_notch_on_lucks_cycle_is_an_artifact(figures):
    ms = np.arange(-10000, 10000)
    values = np.sin(2 * np.pi * (ms - 100) / 100) * ((ms >= 100) & (ms <= 200))
    expected = mne.filter.notch_filter(values, 1000, 10, notch_widths=2, verbose="error")
    found = figures("--notch 10 --notch-width 2 --waveform sine-cycle")
    outside = expected[(ms < 100) | (ms > 200)]
    assert found["artifactual_peak_percent"] == approx(-100 * outside.min() / expected.max())


def test_the_morlet_burst_is_the_tutorials(figures):
    burst = np.pad(mne.time_frequency.morlet(1000, [40], n_cycles=7)[0].imag, 1000)
    kept = mne_filter(burst, 1000, None, 40).max() / burst.max()
    found = figures("--h-freq 40 --waveform morlet")
    assert found["peak_amplitude_change_percent"] == approx(100 * kept - 100, abs=1e-3)


def test_a_step_has_overshoot_and_an_onset_but_no_peak_latency(figures):
    expected = signal.sosfilt(signal.butter(4, 30, fs=1000, output="sos"), np.ones(2000))
    found = figures("--h-freq 30 --method iir --phase forward --waveform step")
    assert found["peak_amplitude_change_percent"] == approx(100 * expected.max() - 100)
    assert found["onset_shift_ms"] == np.argmax(expected >= 0.05)
    assert found["peak_latency_shift_ms"] is None
    settled = np.flatnonzero(np.abs(expected - 1) > 0.01)[-1] + 1
    assert found["ringing_ms"] == settled - np.argmax(expected > 0.01)


def test_a_zero_phase_filter_starts_a_step_early(figures):
    found = figures("--fir-design gaussian --sigma 20ms --waveform step")
    assert found["onset_shift_ms"] == approx(20 * stats.norm.ppf(0.05), abs=1)
    assert found["activity_before_start_percent"] == approx(49, abs=0.1)


def test_a_removed_peak_fails_and_has_no_latency(command, figures):
    flags = "--h-freq 5 --method iir --order 8 --waveform morlet"
    found = figures(flags)
    assert found["peak_amplitude_change_percent"] == approx(-100, abs=0.01)
    assert (found["artifactual_peak_percent"], found["peak_latency_shift_ms"]) == (None, None)
    assert "removes the peak, so it fails" in command(flags).out


@pytest.mark.parametrize("active", [False, True])
def test_baseline_correction_is_that_of_the_tutorial(figures, active):
    ms, values = tanner(20)
    baseline = (ms >= -200) & (ms < 0)
    values[baseline] += active * (1 - np.cos(2 * np.pi * np.arange(200) / 100))
    expected = erplab(values, 0.3, "highpass")
    corrected = expected - expected[baseline].mean()
    flags = "--pre-stimulus" if active else "--baseline -200ms 0"
    found = figures(f"--like erplab --l-freq 0.3 {flags}")
    assert found["baseline_corrected"]["subtracted"] == approx(expected[baseline].mean())
    for version, curve in ((found, expected), (found["baseline_corrected"], corrected)):
        assert version["peak_amplitude_change_percent"] == approx(20 * curve.max() - 100)
        assert version["artifactual_peak_percent"] == approx(-100 * curve.min() / curve.max())
