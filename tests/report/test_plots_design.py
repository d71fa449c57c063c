import os
import sys

import mne
import numpy as np
import pytest
from pytest import approx
from scipy import signal

import eegfilt
from eegfilt.cli.main import run as run_in_process
from tests.report.figures import assert_tidy, curve, figure_of, panels, shaded
from tests.support import SAMPLES, run

FILTERS = [
    "--l-freq 0.1 --h-freq 40",
    "--notch 50",
    "--notch 50 --notch-harmonics --method iir",
    "--l-freq 0.1 --h-freq 40 --method iir --phase forward",
    "--fir-design gaussian --sigma 6ms",
    "--l-freq 1 --h-freq 100 --notch 50,150 --phase minimum",
    "--like erplab --bandstop 45 55",
    "--fir-design moving-average --points 2",
]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def design(flags):
    return figure_of("design --sfreq 1000 --plot a.png", flags)


def decibels(gain):
    return 20 * np.log10(np.maximum(np.abs(gain), 1e-15))


def test_a_long_band_pass_is_drawn_from_mnes_taps():
    taps = mne.filter.create_filter(None, 1000, 0.1, 40, verbose="error")
    figure = design(FILTERS[0])
    for title, expected, per_second in [
        ("Impulse response, at", taps, 1000),
        ("Impulse response, magnified", taps, 1),
        ("Step response", taps.cumsum(), 1),
    ]:
        times, values = curve(*panels(figure, title))
        samples = np.rint(times * 1000 / per_second).astype(int) + len(taps) // 2 + 1000
        assert values == approx(np.pad(expected, 1000)[samples], abs=1e-12)
        assert (values.min(), values.max()) == approx((expected.min(), expected.max()))
    (magnitude,) = panels(figure, "Magnitude")
    hz, gain_db = curve(magnitude)[:, ::9]
    assert gain_db == approx(decibels(signal.freqz(taps, worN=hz, fs=1000)[1]), abs=1e-3)
    assert magnitude.get_xscale() == "log"
    assert shaded(magnitude, "Pass band") == approx(np.array([[0.1, 40]]))
    assert shaded(magnitude, "Stop band") == approx(np.array([[50, 500]]))
    marks = curve(magnitude, "Half amplitude (−6 dB)")
    assert marks == approx(np.array([[0.05, 45], [-6.02, -6.02]]), rel=5e-3)
    assert not panels(figure, "Group delay") + panels(figure, "Phase")
    (ripple,) = panels(figure, "Pass band")
    hz, gain_db = curve(ripple, "_gain")
    assert gain_db[::9] == approx(decibels(signal.freqz(taps, worN=hz[::9], fs=1000)[1]), abs=1e-5)
    assert np.ptp(ripple.get_ylim()) < 1.2 * np.ptp(gain_db) < 0.2


@pytest.mark.parametrize("hz", [0.1, 1])
def test_the_dip_of_a_high_pass_stays_visible_beside_its_spike(hz):
    taps = mne.filter.create_filter(None, 1000, hz, None, verbose="error")
    (axes,) = panels(design(f"--l-freq {hz}"), "Impulse response, magnified")
    assert 0.3 < taps.min() / axes.get_ylim()[0] < 1


def test_a_forward_iir_is_drawn_as_scipy_computes_it():
    sos = signal.butter(4, 30, fs=1000, output="sos")
    figure = design("--h-freq 30 --method iir --phase forward")
    hz, delay_ms = curve(*panels(figure, "Group delay"))
    shown = np.isfinite(delay_ms)
    assert list(shown) == list(np.abs(signal.sosfreqz(sos, hz, fs=1000)[1]) > 0.1)
    expected = signal.group_delay(signal.sos2tf(sos), hz[shown], fs=1000)[1]
    assert delay_ms[shown] == approx(expected, rel=1e-5)
    degrees = curve(*panels(figure, "Phase"))[1]
    angles = np.unwrap(np.angle(signal.sosfreqz(sos, hz[shown], fs=1000)[1]))
    assert degrees[shown] == approx(np.degrees(angles), abs=1e-6)
    ms, step = curve(*panels(figure, "Step response"))
    assert step == approx(signal.sosfilt(sos, ms > -0.5), abs=1e-12)


def test_two_passes_are_drawn_as_applied():
    sos = signal.butter(4, 30, fs=1000, output="sos")
    figure = design("--h-freq 30 --method iir")
    hz, gain_db = curve(*panels(figure, "Magnitude"))
    assert gain_db == approx(decibels(signal.sosfreqz(sos, hz, fs=1000)[1] ** 2), abs=1e-6)
    ms, values = curve(*panels(figure, "Impulse response"))
    expected = signal.sosfiltfilt(sos, signal.unit_impulse(4001, "mid"))
    assert values == approx(expected[np.rint(ms).astype(int) + 2000], abs=1e-9)


@pytest.mark.parametrize("family", ["butter", "bessel", "cheby1", "cheby2", "ellip"])
def test_a_pass_band_is_shaded_only_where_the_report_has_one(family):
    figure = design(f"--h-freq 30 --method iir --iir-type {family}")
    (stage,) = eegfilt.design_filter(1000, h_freq=30, method="iir", iir_type=family).report[
        "filters"
    ]
    edges = stage["cutoff"]["passband_edges_hz"] or []
    assert (family in ("cheby1", "ellip")) == bool(edges) == bool(panels(figure, "Pass band"))
    assert [high for _, high in shaded(*panels(figure, "Magnitude"), "Pass band")] == approx(edges)


def test_a_linear_phase_is_drawn_at_half_the_filters_length():
    figure = design("--h-freq 40 --phase linear")
    hz, degrees = curve(*panels(figure, "Phase: a delay of 165 ms"))
    shown = np.isfinite(degrees)
    assert degrees[shown] == approx(-360 * 0.165 * hz[shown], abs=1e-6)
    assert not panels(figure, "Group delay")
    ms, values = curve(*panels(figure, "Impulse response"))
    assert ms[values.argmax()] == approx(165)


def test_every_harmonic_shows_at_its_depth_and_the_first_in_detail():
    whole, detail = panels(design("--notch 50 --notch-harmonics"), "Magnitude")
    hz, gain_db = curve(whole)
    assert all(gain_db[np.abs(hz - notch) < 1].min() < -50 for notch in range(50, 500, 50))
    assert 45 < detail.get_xlim()[0] < 49 < 51 < detail.get_xlim()[1] < 55


def test_a_notch_inside_another_stages_stop_band_gets_no_false_marks():
    whole, _ = panels(design("--l-freq 1 --h-freq 30 --notch 50"), "Magnitude")
    assert curve(whole, "Half amplitude (−6 dB)")[0] == approx([0.5, 33.75], rel=0.01)
    assert shaded(whole, "Pass band") == approx(np.array([[1, 30]]))


def test_a_chebyshev_ii_filters_frequency_begins_its_stop_band_and_ends_no_pass_band():
    (axes,) = panels(design("--h-freq 40 --method iir --iir-type cheby2"), "Magnitude")
    assert shaded(axes, "Stop band") == approx(np.array([[40, 500]]))
    assert not shaded(axes, "Pass band").size


@pytest.mark.parametrize("flags", FILTERS)
def test_a_design_is_labelled_and_nothing_overlaps(flags):
    figure = design(flags)
    assert all("(" in axes.get_xlabel() and "(" in axes.get_ylabel() for axes in figure.axes)
    assert_tidy(figure)


def test_a_simulation_is_drawn_as_scipy_computes_it():
    ms = np.arange(-20000, 20000)
    values = ((ms >= 500) & (ms < 1300)) * -2.5 * (1 - np.cos(2 * np.pi * (ms - 500) / 800))
    expected = signal.sosfiltfilt(signal.butter(1, 0.3, "high", fs=1000, output="sos"), values)
    corrected = expected - expected[(ms >= -200) & (ms < 0)].mean()
    figure = figure_of(
        "simulate --sfreq 1000 --like erplab --l-freq 0.3 --amplitude -5 --baseline -0.2 0",
        "--plot a.png",
    )
    for axes, after in zip(figure.axes, (expected, corrected), strict=True):
        for label, truth in (("Before", values), ("After", after), ("Artifactual peak", after)):
            times, drawn = curve(axes, label)
            assert drawn == approx(np.interp(times, ms, truth), abs=1e-7)
        assert drawn == approx(after.max())
        assert shaded(axes, "Baseline") == approx(np.array([[-200, 0]]))
    assert_tidy(figure)


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_extension_chooses_the_format_and_no_date_gets_in(name, start, tmp_path, monkeypatch):
    files = []
    for seconds in ("0", "1000000000"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", seconds)
        flags = f"simulate --sfreq 100 --h-freq 20 --overwrite --plot {name}"
        assert run_in_process(flags.split()) == 0
        files.append((tmp_path / name).read_bytes())
    assert files[0].startswith(start)
    assert files[0] == files[1]


def test_the_users_own_matplotlib_set_up_plays_no_part(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nfont.family: Nowhere\nbad.key: 1\n")
    environment = os.environ | {"MPLBACKEND": "no-such-backend"}
    result = run("design", "--sfreq", 100, "--h-freq", 20, "--plot", "a.svg", env=environment)
    assert not result.stderr
    assert "Nowhere" not in (tmp_path / "a.svg").read_text("utf-8")


@pytest.mark.parametrize(
    "command",
    [
        ["design", "--sfreq=250"],
        ["simulate", "--sfreq=250"],
        ["apply", SAMPLES / "sample.edf", "a.edf"],
    ],
)
def test_a_plot_that_cannot_be_made_is_refused_and_nothing_is_written(
    command, capsys, monkeypatch, tmp_path
):
    words = [*map(str, command), "--h-freq", "40", "--plot"]
    assert run_in_process([*words, "a.jpg"]) == 2
    assert ".png, .svg or .pdf" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert run_in_process([*words, "a.png"]) == 1
    assert "eegfilt[plot]" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
