import os
from pathlib import Path

import mne
import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tests.support import mne_filter, warning_codes

SECONDS = np.arange(-51, 256) / 256
FLAGS = "--l-freq 1 --h-freq 30"


def bump(at_s, sigma_s):
    return np.exp(-(((SECONDS - at_s) / sigma_s) ** 2) / 2)


ERP = 3 * bump(0.1, 0.015) - 8 * bump(0.45, 0.07)


@pytest.mark.parametrize(
    ("name", "table", "flags"),
    [
        ("values.txt", ERP, f"--start {SECONDS[0]}"),
        ("row.txt", ERP[None], f"--start {SECONDS[0]}"),
        ("seconds.txt", np.c_[SECONDS.round(3), ERP], ""),
        ("milliseconds.txt", np.c_[(1000 * SECONDS).round(), ERP], ""),
        ("swapped.txt", np.c_[ERP, SECONDS], ""),
        ("values.npy", ERP[None, None], f"--start {SECONDS[0]}"),
        ("rows.npy", np.array([SECONDS, ERP], ">f8"), ""),
    ],
)
def test_every_layout_of_a_negative_going_erp_gives_mnes_figures(simulate, name, table, flags):
    (np.save if name.endswith("npy") else np.savetxt)(name, table)
    report = simulate(f"{FLAGS} --waveform {name} {flags}", 256)
    expected = mne_filter(np.pad(ERP, 2000), 256, 1, 30)[2000:-2000]
    late = np.where(SECONDS > 0.45, expected, 0)
    found = report["distortion"]
    assert found["peak_amplitude_change_percent"] == approx(100 * expected.min() / ERP.min() - 100)
    # The early positive peak is higher, but most of that is the waveform's own.
    assert expected.max() > late.max()
    assert found["artifactual_peak_percent"] == approx(-100 * late.max() / expected.min())
    assert found["artifactual_peak_latency_ms"] == approx(1000 * SECONDS[late.argmax()])
    assert not report["warnings"]


def test_the_peak_is_followed_when_another_one_overtakes_it(figures):
    erp = 4.9 * bump(0.1, 0.01) + 5 * bump(0.5, 0.1)
    np.save("erp.npy", erp)
    expected = mne_filter(np.pad(erp, 2000), 256, 1, None)[2000:-2000]
    assert SECONDS[expected.argmax()] < 0.2
    found = figures("--l-freq 1 --waveform erp.npy", 256)
    kept = expected[SECONDS > 0.3].max() / erp.max()
    assert found["peak_amplitude_change_percent"] == approx(100 * kept - 100)
    assert abs(found["peak_latency_shift_ms"]) < 5


def test_a_spreadsheets_export_reads_as_the_plain_file(figures, tmp_path):
    np.savetxt("plain.txt", np.c_[SECONDS, ERP])
    rows = [f"{1000 * t};{v:.12f}".replace(".", ",") for t, v in zip(SECONDS, ERP, strict=True)]
    (tmp_path / "sheet.csv").write_text("\r\n".join(["Zeit (ms);Pz (µV)", *rows]), "utf-16")
    plain, sheet = (figures(f"{FLAGS} --waveform {n}", 256) for n in ("plain.txt", "sheet.csv"))
    assert sheet == approx(plain)


@pytest.mark.parametrize("level", [0, 2])
def test_a_flat_waveform_has_no_figures(command, simulate, level):
    np.savetxt("flat.txt", np.full(100, level))
    flags = f"{FLAGS} --waveform flat.txt --pre-stimulus"
    report = simulate(flags)
    figures = report["distortion"]
    assert {key for key in figures if figures[key] is not None} == {
        "limit_percent",
        "baseline_corrected",
    }
    assert warning_codes(report) == {"flat-waveform"}
    assert "no peak to judge" in command(f"{flags} --plot flat.png").out


def test_an_erp_that_ends_far_from_zero_is_a_warning_that_strict_refuses(simulate, refuse):
    np.savetxt("cut.txt", ERP[:180])
    assert warning_codes(simulate(f"{FLAGS} --waveform cut.txt")) == {"waveform-cut-off"}
    assert "--strict" in refuse(f"{FLAGS} --waveform cut.txt --strict --plot a.png", status=1)
    assert not Path("a.png").exists()
    assert not simulate(FLAGS)["warnings"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (np.c_[SECONDS * 256 / 250, ERP], "250 Hz in seconds"),
        (np.c_[np.arange(len(ERP)), ERP], "1000 Hz in milliseconds"),
        (np.delete(np.c_[SECONDS, ERP], 150, axis=0), "no row missing"),
        (SECONDS, "times but no values"),
        (np.c_[ERP, ERP], "not evenly rising times"),
        (np.c_[SECONDS, ERP, ERP], "307 by 3 numbers"),
        (np.r_[ERP[:9], np.nan], "Sample 10"),
        (np.ones(2), "fewer than 3"),
        (np.array(1.0), "fewer than 3"),
        (np.empty((0, 9)), "waveform erp.npy"),
        (ERP * 1e300, "Scale them"),
        (ERP * 1j, "real numbers"),
    ],
)
def test_a_file_that_is_not_one_waveform_at_this_rate_is_refused(refuse, table, cause):
    np.save("erp.npy", table)
    assert cause in refuse(f"{FLAGS} --waveform erp.npy", 256)


class _MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


def test_an_npy_file_is_never_unpickled(refuse, tmp_path):
    np.save("objects.npy", np.array([_MakesAFolder()] * 3))
    assert "real numbers" in refuse(f"{FLAGS} --waveform objects.npy")
    assert not (tmp_path / "unpickled").exists()


def test_a_truncated_npy_file_is_refused(refuse):
    np.save("erp.npy", ERP)
    os.truncate("erp.npy", 500)
    assert "broken" in refuse(f"{FLAGS} --waveform erp.npy")


def test_a_file_with_times_takes_no_start(refuse):
    np.save("erp.npy", [SECONDS, ERP])
    assert "--start does not apply" in refuse(f"{FLAGS} --waveform erp.npy --start 0", 256)


def test_the_plot_never_replaces_the_waveform(refuse):
    np.savetxt("erp.png", ERP)
    assert "input" in refuse(f"{FLAGS} --waveform erp.png --plot erp.png --overwrite")


@pytest.mark.parametrize("tau", [0.08, -0.08])
def test_the_ex_gaussian_is_scipys(figures, tau):
    times = np.arange(-512, 513) / 256
    values = stats.exponnorm.pdf(np.sign(tau) * (times - 0.25), 0.08 / 0.03, scale=0.03)
    np.save("erp.npy", np.c_[times, values])
    shape = f"--latency 250ms --width {0.03 * np.sqrt(8 * np.log(2))} --tau {tau}"
    found, expected = (
        figures(f"{FLAGS} --waveform {w}", 256) for w in (f"ex-gaussian {shape}", "erp.npy")
    )
    for key in ("artifactual_peak_percent", "artifactual_peak_latency_ms", "onset_shift_ms"):
        assert found[key] == approx(expected[key])


def test_an_evoked_file_gives_the_figures_of_its_values(simulate, refuse):
    info = mne.create_info(["Cz", "Pz"], 256, "eeg")
    waves = {"rare": [0 * ERP, 1e-6 * ERP], "frequent": [ERP[::-1], ERP[::-1]]}
    averages = [mne.EvokedArray(waves[name], info, SECONDS[0], name) for name in sorted(waves)]
    mne.write_evokeds("a-ave.fif", averages, verbose="error")
    np.save("erp.npy", np.c_[SECONDS, ERP])
    flags = f"{FLAGS} --waveform a-ave.fif"
    report = simulate(f"{flags} --condition rare --channel Pz", 256)
    expected = simulate(f"{FLAGS} --waveform erp.npy", 256)["distortion"]
    for key in ("artifactual_peak_percent", "artifactual_peak_latency_ms"):
        assert report["distortion"][key] == approx(expected[key], rel=1e-5)
    assert report["waveform"]["unit"] == "µV"
    assert "frequent and rare. Name one" in refuse(flags, 256)
    assert "Choose from Cz and Pz" in refuse(f"{flags} --condition rare", 256)
    assert "sampled at 256 Hz" in refuse(flags, 250)
