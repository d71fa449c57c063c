from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from eegfilt.findings import spectra, spectral
from eegfilt.io.model.recording import Channel, Info, Recording, Samples
from eegfilt.segments import Span
from tests.report.figures import assert_tidy, curve, figure_of, panels, shaded
from tests.support import EdfFile, EdfSignal, noise, read_edf, run, simple_edf, tals


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plot_array(data, flags, sfreq=200):
    np.save("in.npy", data)
    return figure_of(f"apply in.npy out.npy --sfreq {sfreq} --plot a.png", flags)


def traces(figure):
    """(before, after) for each channel."""
    found = [axes for axes in figure.axes if axes.axison and axes.get_xscale() == "linear"]
    return list(zip(found[::2], found[1::2], strict=True))


def assert_traces_show(axes, values, sfreq):
    lines = [line for line in axes.lines if line.get_label() != "Boundary"]
    times, drawn = np.vstack([line.get_xydata() for line in lines]).T
    assert times * sfreq == approx(np.rint(times * sfreq))
    assert drawn == approx(values[np.rint(times * sfreq).astype(int)], nan_ok=True)


def level_db(axes, label, low, high):
    hz, power_db = curve(axes, label)
    return 10 * np.log10(np.mean(10 ** (power_db[(hz >= low) & (hz <= high)] / 10)))


def test_the_spectra_are_welchs():
    data = noise(3, 200 * 300, offset=500)
    (axes,) = panels(plot_array(data, "--l-freq 1 --unit uV"), "Spectrum")
    for label, values in (("Before", data), ("After", np.load("out.npy"))):
        hz, density = signal.welch(values, 200, nperseg=20000)
        # Higher up, neighbouring frequencies are averaged.
        drawn_hz, drawn_db = curve(axes, label)[:, 1:300]
        assert drawn_hz == approx(hz[2:301])
        assert drawn_db == approx(10 * np.log10(density.mean(axis=0)[2:301]), abs=1e-6)
        assert level_db(axes, label, 10, 99) == approx(0, abs=0.1)


def test_a_low_high_pass_and_a_notch_both_show():
    figure = plot_array(noise(400_000), "--l-freq 0.1 --notch 50", 1000)
    (axes,) = panels(figure, "Spectrum")
    for band, loss in (((0.01, 0.02), 15), ((49.9, 50.1), 30)):
        assert level_db(axes, "After", *band) < level_db(axes, "Before", *band) - loss
    assert_tidy(figure)


def test_a_boundary_is_marked_and_no_window_crosses_it():
    data = noise(2, 8000)
    data[:, 3000:] += 1e6
    figure = plot_array(data, "--h-freq 40 --split-at 15")
    assert curve(*panels(figure, "Spectrum"), "Before")[1].max() < 15
    for pair, before, after in zip(traces(figure), data, np.load("out.npy"), strict=True):
        for axes, values in zip(pair, (before, after), strict=True):
            assert list(curve(axes, "Boundary")[0]) == [15, 15]
            assert_traces_show(axes, values, 200)


def test_a_skipped_span_is_shaded_and_its_annotation_is_not_shown(tmp_path):
    simple_edf(annotations=[(8, 1.5, "BAD_ACQ_SKIP of Jane")]).write(tmp_path / "in.edf")
    figure = figure_of("apply in.edf out.edf --l-freq 1 --plot a.png")
    axes = traces(figure)[1][1]
    assert shaded(axes, "Copied unfiltered") == approx(np.array([[8, 9.5]]))
    assert_traces_show(axes, read_edf("out.edf")[0][1], 100)
    assert not figure.findobj(lambda part: "Jane" in str(part) + str(part.get_label()))


def test_the_time_axis_follows_the_clock_across_a_pause(tmp_path):
    file = simple_edf(header={"reserved": "EDF+D"}, tals=[tals([*range(10), *range(100, 110)])])
    file.write(tmp_path / "in.edf")
    axes = traces(figure_of("apply in.edf out.edf --l-freq 2 --plot a.png"))[-1][0]
    assert [axes.xaxis.get_major_formatter()(at, 0) for at in (9, 11)] == ["9", "101"]


def test_a_decimated_output_keeps_its_level_and_its_times():
    figure = plot_array(noise(20001), "--h-freq 20 --decimate 3 --split-at 50.005")
    (axes,) = panels(figure, "Spectrum")
    assert curve(axes, "After")[0].max() == approx(200 / 6, rel=0.01)
    assert level_db(axes, "After", 1, 19) == approx(level_db(axes, "Before", 1, 19), abs=0.2)
    assert_traces_show(traces(figure)[0][1], np.load("out.npy"), 200 / 3)


def test_decimated_trials_line_up_with_their_originals():
    trials = np.sin(2 * np.pi * 5 * np.arange(101) / 200) + 10.0 * np.arange(30)[:, None, None]
    figure = plot_array(trials, "--h-freq 20 --decimate 3 --time-axis 2")
    before, after = traces(figure)[0]
    for original, filtered in zip(before.lines, after.lines, strict=True):
        if original.get_label() != "Boundary":
            assert filtered.get_xydata() == approx(original.get_xydata()[::3], abs=0.02)


def test_each_unit_has_its_own_spectrum_in_its_usual_scale(tmp_path):
    digital = np.rint(10 * noise(6000))
    units = {"EEG Fz": "uV", "EEG Cz": "mV", "MEG 0111": "pT", "MEG 0112": "fT/cm"}
    signals = [EdfSignal(name, digital, unit) for name, unit in units.items()]
    EdfFile(signals, 30).write(tmp_path / "in.edf")
    figure = figure_of("apply in.edf out.edf --l-freq 1 --picks all --plot a.png")
    levels = {a.get_ylabel(): level_db(a, "After", 5, 99) for a in panels(figure, "Spectrum")}
    assert levels == approx(
        {
            "Power (dB re 1 µV²/Hz)": 60,
            "Power (dB re 1 fT²/Hz)": 60,
            "Power (dB re 1 (fT/cm)²/Hz)": 0,
        },
        abs=0.5,
    )
    assert_tidy(figure)


def test_flat_channels_and_gaps_are_left_out_of_the_spectrum():
    data = noise(3, 40000)
    data[0], data[1], data[2, ::3000] = 7.0, np.nan, np.inf
    (axes,) = panels(plot_array(data, "--h-freq 40"), "Spectrum: mean of 1 of 3 channels")
    assert level_db(axes, "Before", 1, 99) == approx(0, abs=0.2)


@pytest.mark.parametrize("data", [np.zeros(500), np.full(500, np.nan), np.arange(3.0), np.ones(1)])
def test_data_without_a_spectrum_are_still_drawn(data):
    figure = plot_array(data, "--h-freq 40")
    assert figure.axes[0].texts[0].get_text().startswith("No spectrum")
    assert_traces_show(traces(figure)[0][0], data, 200)
    assert_tidy(figure)


def test_channel_names_stay_text(tmp_path):
    simple_edf(labels=(r"$\bad{x$", "_a<b>&")).write(tmp_path / "in.edf")
    result = run("apply", "in.edf", "out.edf", "--l-freq", 1, "--plot", "a.svg", "--quiet")
    svg = (tmp_path / "a.svg").read_text("utf-8")
    assert r">$\bad{x$<" in svg
    assert ">_a&lt;b&gt;&amp;<" in svg
    assert not result.stderr


class _Endless(Samples):
    """A day of 300 channels of white noise, which counts what is read of it."""

    def __init__(self, unit, gain):
        channel = Channel("", "eeg", unit, Fraction(5000), 5000 * 86400, gain)
        channels = tuple(replace(channel, name=str(index)) for index in range(300))
        self.recording = Recording(Info("a day", "array", channels), self)
        self.stored_dtype = np.dtype(float)
        self.reads = []

    def read_stored(self, channels, start, stop):
        self.reads.append(len(channels) * (stop - start))
        return noise(len(channels), stop - start, seed=start)


def test_a_huge_recording_is_only_sampled_and_another_unit_is_converted():
    before, after = _Endless("uV", 1.0), _Endless("V", 1e-6)
    windows = spectral.windows_for_all([Span(0, 5000 * 86400)], 5000, 300)
    first, second = (spectra.measure(r.recording, range(10), windows) for r in (before, after))
    assert max(before.reads) <= 2**20
    assert len(windows.starts) * windows.length == 32 * 5000
    assert windows.starts[-1] > 5000 * 80000
    np.testing.assert_allclose(first.median, second.median)
    assert (first.mean.mean(), first.median.mean()) == approx([2 * 100 / 5000] * 2, rel=0.01)


def test_the_traces_of_meg_are_head_sensors_though_reference_sensors_differ_much():
    import mne

    names = ["MLC11", "MLC12", "R1", "R2", "R3", "R4", "R5"]
    info = mne.create_info(names, 200, ["mag"] * 2 + ["ref_meg"] * 5)
    data = 1e-14 * noise(7, 2000) * np.array([1, 1, 1, 1, 1, 100, 100])[:, None]
    mne.io.RawArray(data, info, verbose="error").save("in_raw.fif", verbose="error")
    figure = figure_of("apply in_raw.fif out_raw.fif --h-freq 40 --plot a.png")
    assert [before.get_ylabel().split()[0] for before, _ in traces(figure)] == names[:2]
