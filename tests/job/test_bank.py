import numpy as np
import pytest
from pyntbci.utilities import filterbank
from scipy import signal

from tests.support import (
    SAMPLES,
    assert_close,
    mne_filter,
    noise,
    read_edf,
    refusal,
    report_of,
    run_here,
    step_of,
)

TRIALS = noise(3, 4, 1000, offset=20)


@pytest.fixture
def bank(tmp_path):
    def filtered(flags, data=TRIALS):
        np.save(tmp_path / "in.npy", data)
        output = tmp_path / "out.npy"
        run_here(
            "bank",
            tmp_path / "in.npy",
            output,
            "--sfreq",
            250,
            "--verify",
            "--overwrite",
            *flags.split(),
        )
        return np.load(output), report_of(output)

    return filtered


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--tmin -0.5", {"tmin": -0.5}),
        ("--order 3", {"N": 3}),
        ("--iir-type cheby1", {"ftype": "chebyshev1"}),
        ("--iir-type cheby1 --order 3", {"ftype": "chebyshev1", "N": 3}),
        ("--stopband 4 20 --gpass 1 --gstop 30", {"stopbands": [(4, 20)], "gpass": 1, "gstop": 30}),
    ],
)
def test_bank_equals_pyntbci_where_that_is_stable(bank, flags, options):
    # The tolerance is the rounding of pyntbci's polynomial form.
    assert_close(
        bank(f"--band 8 12 {flags}")[0], filterbank(TRIALS, [(8, 12)], 250, **options), 1e-3
    )


def test_each_band_gets_its_own_order_and_meets_its_specification(bank):
    bands = [(1, 40), (2, 30), (12, 45), (8, 12)]
    filtered, report = bank(" ".join(f"--band {low} {high}" for low, high in bands))
    assert filtered.shape == (3, 4, 1000, 4)
    for index, ((low, high), entry) in enumerate(zip(bands, report["filters"], strict=True)):
        order, natural = signal.buttord((low, high), (max(low - 2, 0.1), high + 7), 3, 40, fs=250)
        sos = signal.butter(order, natural, "bandpass", fs=250, output="sos")
        assert_close(
            filtered[..., index], signal.sosfiltfilt(sos, TRIALS, padlen=6 * order + 3), 1e-5
        )
        assert entry["parameters"]["prototype_order"] == order
        assert entry["ripple"]["passband_ripple_db"] <= 6.001
        assert entry["ripple"]["stopband_attenuation_db"] >= 80


def test_options_are_given_once_or_once_per_band(bank, tmp_path):
    _, report = bank("--band 8 12 --band 20 40 --order 2 --order 5")
    assert [entry["parameters"]["prototype_order"] for entry in report["filters"]] == [2, 5]
    flags = [
        "--band",
        "8",
        "12",
        "--band",
        "20",
        "40",
        "--band",
        "40",
        "60",
        "--gstop",
        "20",
        "--gstop",
        "30",
    ]
    assert "once per band" in refusal(
        "bank", SAMPLES / "sample.edf", tmp_path / "o.edf", *flags, status=2
    )


def test_fir_bands_equal_mne(bank):
    filtered, _ = bank("--band 8 12 --band 20 40 --method fir --window hann")
    assert_close(filtered[..., 1], mne_filter(TRIALS, 250, 20, 40, fir_window="hann"))


def test_edf_gets_one_file_per_band(tmp_path):
    run_here(
        "bank",
        SAMPLES / "sample.edf",
        tmp_path / "out.edf",
        "--band",
        4,
        8,
        "--band",
        8,
        12.5,
        "--method",
        "fir",
    )
    before = read_edf(SAMPLES / "sample.edf")[0]
    signals, headers, _ = read_edf(tmp_path / "out_8-12.5Hz.edf")
    assert np.abs(signals[1] - mne_filter(before[1], 250, 8, 12.5, [7500])).max() < step_of(
        headers[1]
    )
    np.testing.assert_array_equal(signals[5], before[5])
    written = [file["path"] for file in report_of(tmp_path / "out.edf")["output"]["files"]]
    assert written == [str(tmp_path / name) for name in ("out_4-8Hz.edf", "out_8-12.5Hz.edf")]


@pytest.mark.parametrize("cycles", [2, 7])
def test_a_gabor_pair_reads_a_sinusoids_own_amplitude(bank, cycles):
    hz = np.array([4, 10, 110])
    waves = 1000 + 3 * np.sin(2 * np.pi * np.outer(hz, np.arange(5000)) / 250 + 1)
    amplitude, report = bank(f"--gabor 4,10,110 --cycles {cycles}", waves)
    for index, entry in enumerate(report["filters"]):
        assert amplitude[index, 1000:4000, index] == pytest.approx(3, rel=1e-9)
        assert entry["parameters"]["sigma_ms"] == pytest.approx(
            1e3 * cycles / (2 * np.pi * hz[index])
        )
        assert entry["parameters"]["sigma_hz"] == pytest.approx(hz[index] / cycles)


def test_a_gabor_pair_spreads_as_the_report_says(bank):
    amplitude, report = bank("--gabor 10", signal.unit_impulse(5001, "mid"))
    (entry,) = report["filters"]
    above_half = (amplitude > amplitude.max() / 2).sum() / 250
    assert above_half == pytest.approx(entry["parameters"]["fwhm_ms"] / 1e3, abs=1 / 250)
    assert np.diff(entry["cutoff"]["hz"]) == pytest.approx(entry["parameters"]["fwhm_hz"], rel=1e-4)


def test_tmin_trims_a_continuous_recording_once_and_says_so(bank):
    filtered, report = bank("--band 8 12 --tmin 0.1 --split-at 2", TRIALS[0])
    assert filtered.shape == (4, 975, 1)
    assert "0.1 s of the recording" in report["methods"]
    assert "tmin-once" in [warning["code"] for warning in report["warnings"]]
