"""--vary, --find, --noise and --mains."""

import mne
import numpy as np
import pytest
from pytest import approx
from scipy import signal

from tests.report.figures import assert_tidy, curve, figure_of, panels


@pytest.mark.parametrize(
    ("shared", "flag", "typed", "values"),
    [
        ("--like erplab", "l-freq", "0.1,0.3", [0.1, 0.3]),
        ("--h-freq 20", "--phase", "zero,minimum", ["zero", "minimum"]),
        ("--h-freq 20 --waveform gaussian", "width", "20ms,0.1", [0.02, 0.1]),
        ("", "notch", "10,40", [10, 40]),
    ],
)
def test_each_run_is_the_simulation_of_its_value(simulate, command, shared, flag, typed, values):
    runs = simulate(f"{shared} --vary {flag} {typed}", 250)["runs"]
    assert [run["value"] for run in runs] == values
    text = command(f"{shared} --vary {flag} {typed}", 250).out
    for run, value in zip(runs, typed.split(","), strict=True):
        given = f"--{flag.lstrip('-')} {value}"
        alone = simulate(f"{shared} {given}", 250)
        assert (run["distortion"], run["filters"]) == (alone["distortion"], alone["filters"])
        (row,) = (line for line in text.splitlines() if line.startswith(f"{given} "))
        assert f"{alone['distortion']['artifactual_peak_percent']:.2f} %" in row


def artifact_percent(l_freq, width_s):
    """Of a Gaussian under a two-pass Butterworth high-pass of order 4, from SciPy."""
    time = np.arange(-30000, 30000) / 100
    sos = signal.butter(4, l_freq, "high", fs=100, output="sos")
    filtered = signal.sosfiltfilt(sos, 0.5 ** ((2 * time / width_s) ** 2))
    return -100 * filtered.min() / filtered.max()


@pytest.mark.parametrize("width_s", [0.05, 0.4])
def test_the_high_pass_that_is_found_is_the_last_within_the_limit(simulate, width_s):
    report = simulate(f"--method iir --waveform gaussian --width {width_s} --find l-freq", 100)
    found = report["found"]["l_freq"]
    assert found == float(f"{found:.2g}") == report["recipe"]["l_freq"]
    next_hz = found + 10 ** (np.floor(np.log10(found)) - 1)
    assert artifact_percent(found, width_s) < 5 < artifact_percent(next_hz, width_s)


def test_a_search_runs_for_each_value(simulate):
    flags = "--method iir --waveform gaussian --find l-freq --vary h-freq 25,40"
    low, high = (run["found"]["l_freq"] for run in simulate(flags, 100)["runs"])
    assert 0.1 < low <= high < 1


def test_noise_and_mains_are_scaled_by_the_filter_and_change_no_other_figure(simulate):
    flags = "--waveform morlet --h-freq 40"
    report = simulate(f"{flags} --noise 0.5 --mains 47 --mains-amplitude 2")
    taps = mne.filter.create_filter(None, 1000, None, 40, verbose="error")
    left = report["interference"]
    assert left["noise"]["after"] == approx(0.5 * np.linalg.norm(taps), rel=1e-5)
    assert left["mains"]["after"] == approx(
        2 * abs(signal.freqz(taps, 1, [47], fs=1000)[1][0]), 1e-5
    )
    assert report["distortion"] == simulate(flags)["distortion"]


@pytest.mark.parametrize("phase", ["zero", "linear"])
def test_the_noisy_curve_is_drawn_as_the_filter_makes_it(command, phase):
    flags = f"--waveform morlet --frequency 10 --h-freq 40 --phase {phase} --noise 1 --mains 44"
    figure = figure_of("simulate --sfreq 250 --plot a.png --mains-amplitude 3", flags)
    (axes,) = panels(figure, "With interference")
    before, after = (line.get_ydata() for line in axes.lines)
    taps = mne.filter.create_filter(None, 250, None, 40, verbose="error")
    expected = np.convolve(before, taps, "valid")
    first = len(taps) // 2 if phase == "zero" else len(taps) - 1
    assert after[first : first + len(expected)] == approx(expected, abs=1e-9)
    assert_tidy(figure)


def test_the_figures_of_the_report_are_on_the_plots(command):
    flags = "simulate --sfreq 100 --like erplab --plot a.png"
    (varied,) = figure_of(flags, "--vary l-freq 0.1,0.3").axes
    for l_freq, entry in zip((0.1, 0.3), varied.get_legend().texts[1:], strict=True):
        alone = figure_of(f"{flags} --l-freq {l_freq}").axes[0]
        assert curve(varied, entry.get_text())[1].min() == approx(curve(alone, "After")[1].min())
        assert entry.get_text().split(": ")[-1] in alone.texts[0].get_text()
    assert_tidy(varied.figure)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--vary plot a,b", "cannot vary plot"),
        ("--vary bandstop 1,2", "takes one value"),
        ("--vary l-freq 0.1,,1", "commas between"),
        ("--vary l-freq 1,fast", "--l-freq cannot be fast"),
        ("--vary l-freq 1,2 --l-freq 3", "both given and varied"),
        ("--vary l-freq 1,2 --vary highpass 3", "varied twice"),
        ("--find h-freq", "Give --find l-freq"),
        ("--find l-freq --l-freq 1", "chooses --l-freq"),
        ("--find l-freq --waveform step", "comes back"),
        ("--find l-freq --waveform gaussian --width 60ms --h-freq 5 --method iir", "No high-pass"),
        ("--h-freq 10 --noise -1", "above 0"),
        ("--h-freq 10 --mains 60", "below half"),
        ("--h-freq 10 --mains-amplitude 1", "needs a frequency"),
    ],
)
def test_a_wrong_option_gets_one_line_with_its_cause(refuse, flags, cause):
    assert cause in refuse(flags, 40)


def test_a_grid_has_every_combination_and_says_what_its_verdict_holds_for(simulate, command):
    flags = "--method iir --vary l-freq none,0.5 --vary h-freq 10,20"
    report = simulate(flags, 100)
    assert report["varied"] == ["l_freq", "h_freq"]
    assert [run["value"] for run in report["runs"]] == [
        [None, 10],
        [None, 20],
        [0.5, 10],
        [0.5, 20],
    ]
    alone = simulate("--method iir --l-freq 0.5 --h-freq 10", 100)
    assert report["runs"][2]["distortion"] == alone["distortion"]
    assert "holds only for a component of this width" in command(flags, 100).out
    found = command("--method iir --waveform gaussian --find l-freq", 100).out
    assert "without baseline correction" in found and "this width" not in found
