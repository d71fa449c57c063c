"""What the plot of a run says of its filter, its findings and its scales; and a bank's plot."""

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from tests.report.figures import assert_tidy, curve, figure_of, panels, shaded
from tests.support import noise


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plot(command, data, flags):
    np.save("in.npy", data)
    return figure_of(f"{command} in.npy out.npy --sfreq 200 --unit uV --plot a.png", flags)


def title(figure):
    return " ".join(figure.get_suptitle().split())


def test_the_filter_is_named_and_the_largest_finding_is_shown_first():
    data = noise(9, 20000)
    data[6, 3000:] += 9000
    data[2, 15000:] += 1000
    data[0] += np.linspace(0, 1e5, 20000)
    figure = plot("apply", data, "--l-freq 1")
    assert "High-pass, Hamming-windowed sinc FIR, -6 dB at 0.50" in title(figure)
    assert "on ch6 at 15 s" in title(figure)
    (before,), (after,) = panels(figure, "Before"), panels(figure, "After")
    assert before.get_ylabel().startswith("ch6")
    assert shaded(after, "Finding") == approx(np.array([[15, 15]]))
    times, values = curve(after)
    assert values == approx(np.load("out.npy")[6, np.rint(times * 200).astype(int)])
    notes = [axes.get_title("right") for axes in figure.axes]
    assert sum(note.startswith("scales differ: magnified") for note in notes) == 1
    assert_tidy(figure)


@pytest.mark.parametrize("rate", [75, 512])
def test_resampling_alone_is_drawn_at_the_outputs_times(rate):
    figure = plot("apply", noise(8000), f"--resample {rate}")
    assert f"resampled to {rate} Hz Anti-alias low-pass" in title(figure)
    times, values = curve(*panels(figure, "After"))
    assert times * rate == approx(np.rint(times * rate))
    assert values == approx(np.load("out.npy")[np.rint(times * rate).astype(int)])
    assert curve(*panels(figure, "Spectrum"), "After")[0].max() == approx(rate / 2, rel=0.01)


def test_each_group_has_its_own_spectrum():
    figure = plot("apply", noise(3, 8000), "--for 0,1 --h-freq 20 --for 2 --l-freq 40")
    assert "ch0 and ch1: low-pass" in title(figure)
    assert "ch2: high-pass" in title(figure)
    low, high = (np.interp(5, *curve(axes, "After")) for axes in panels(figure, "Spectrum"))
    assert low > high + 30


def test_a_bank_shows_the_response_and_the_output_of_each_band():
    figure = plot("bank", noise(4000), "--band 4 8 --band 8 12 --band 20 40 --order 3")
    magnitudes, _, *traces = figure.axes
    for place, band in enumerate([(4, 8), (8, 12), (20, 40)]):
        hz, gain_db = magnitudes.lines[place].get_xydata().T
        sos = signal.butter(3, band, "band", fs=200, output="sos")
        assert 10 ** (gain_db / 20) == approx(
            abs(signal.sosfreqz(sos, hz, fs=200)[1]) ** 2, abs=1e-9
        )
        times, values = curve(traces[place])
        assert values == approx(np.load("out.npy")[np.rint(times * 200).astype(int), place])
        assert traces[place].get_ylabel().startswith("{}–{} Hz".format(*band))
    assert_tidy(figure)


def test_many_bands_are_the_rows_of_an_image():
    time = np.arange(4000) / 200
    data = np.sin(2 * np.pi * np.where(time < 10, 10, 40) * time)
    figure = plot("bank", data, f"--gabor {','.join(map(str, range(10, 42, 2)))}")
    image = figure.axes[-1].images[0].get_array()
    assert len(image) == len(figure.axes[0].lines) == 16
    assert image[[0, 0, -1, -1], [100, -100, 100, -100]].tolist() == approx([1, 0, 0, 1], abs=0.05)
