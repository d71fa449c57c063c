"""Figures are those of the filter as applied, and no option that was typed is dropped."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from eegfilt.api.functions import design_filter, filter_array, filter_file
from eegfilt.cli.main import run
from eegfilt.design.rates import design_for_slower_rate
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import OptionError
from tests.designs import ALL
from tests.support import assert_close, noise, report_of, warning_codes


def entry_of(sfreq, **options):
    return design_filter(sfreq, **options).report["filters"][0]


def impulse_response(sfreq, length=2001, **options):
    return filter_array(signal.unit_impulse(length, "mid"), sfreq, **options)


def width_at_half(values):
    fine = np.interp(np.arange(0, len(values) - 1, 0.01), np.arange(len(values)), values)
    return np.ptp(np.flatnonzero(fine >= fine.max() / 2)) * 0.01


@pytest.mark.parametrize("phase", ["zero", "zero-double", "linear"])
@pytest.mark.parametrize("width", [{"h_freq": 30}, {"sigma": "9ms"}])
def test_a_gaussians_width_is_that_of_its_impulse_response(phase, width):
    options = {"fir_design": "gaussian", "phase": phase, **width}
    response, measured = impulse_response(1000, **options), entry_of(1000, **options)["width"]
    lags = np.arange(len(response)) - response.argmax()
    assert measured["sigma_ms"] == pytest.approx(np.sqrt(response @ lags**2), rel=1e-6)
    assert measured["fwhm_ms"] == pytest.approx(width_at_half(response), rel=0.005)


@pytest.mark.parametrize("options", [{"l_freq": 3}, {"h_freq": 30, "phase": "minimum"}])
def test_a_response_that_is_no_bell_has_no_width(options):
    assert "width" not in entry_of(500, fir_design="gaussian", **options)


@pytest.mark.parametrize("cycles", [1.5, 2, 7])
def test_a_gabor_pairs_widths_are_measured(cycles, tmp_path):
    np.save(tmp_path / "x.npy", signal.unit_impulse(2001, "mid")[None])
    files = [str(tmp_path / name) for name in ("x.npy", "y.npy")]
    assert run(["bank", *files, "--sfreq", "1000", "--gabor", "10", "--cycles", str(cycles)]) == 0
    (entry,), envelope = report_of(files[1])["filters"], np.load(files[1]).ravel()
    assert entry["width"]["fwhm_ms"] == pytest.approx(width_at_half(envelope), rel=0.002)
    assert entry["width"]["fwhm_hz"] == pytest.approx(np.ptp(entry["cutoff"]["hz"]))


@pytest.mark.parametrize(
    ("options", "padded"),
    [
        ({"h_freq": 40, "filter_length": 801}, 801),
        ({"h_freq": 40, "filter_length": 401, "phase": "zero-double"}, 801),
        ({"coefficients": [0] * 10 + [0.25, 0.5, 0.25] + [0] * 10}, 23),
    ],
)
def test_padding_zeros_are_not_counted_as_order(options, padded):
    acting = np.ptp(np.flatnonzero(abs(impulse_response(500, **options)) > 1e-12)) + 1
    order = entry_of(500, **options)["order"]
    assert order["order"] + 1 == order["length_samples"] == order["acting_samples"] == acting
    assert order["padded_samples"] == padded


@pytest.mark.parametrize(("family", "ripple"), [("cheby1", 6), ("ellip", 4), ("cheby1", 2)])
def test_every_crossing_is_listed(family, ripple):
    sos = signal.iirfilter(6, 40, ripple, 40, "lowpass", ftype=family, fs=500, output="sos")
    hz, response = signal.sosfreqz(sos, 50_000, fs=500)
    cutoff = entry_of(500, h_freq=40, method="iir", iir_type=family, order=6, ripple=ripple)[
        "cutoff"
    ]
    for key, level in (("hz", 0.5), ("half_power_hz", 0.5**0.5)):
        crossings = hz[:-1][np.diff(abs(response) ** 2 > level)]
        assert cutoff[key] == pytest.approx(crossings, abs=0.01)
        assert (cutoff[f"transition_{key}"] or cutoff[key]) == cutoff[key][-1:]


@pytest.mark.parametrize(
    "coefficients",
    [
        signal.remez(101, [0, 30, 40, 250], [1, 0], weight=[1, 3], fs=500),
        signal.remez(151, [0, 20, 30, 80, 90, 250], [0, 1, 0], fs=500),
        signal.firwin(201, [40, 80], fs=500),
        signal.firwin(201, 30, fs=500, pass_zero=False),
        signal.ellip(5, 0.5, 45, 40, fs=500, output="sos"),
    ],
    ids=["low-pass", "band-pass", "band-stop", "high-pass", "sections"],
)
def test_the_users_own_filter_has_the_ripple_and_attenuation_of_its_lobes(coefficients):
    transform = signal.freqz if coefficients.ndim == 1 else signal.sosfreqz
    gains = abs(transform(coefficients, worN=2**16)[1])
    mirrored = np.pad(gains, 1, "reflect")
    peaks, dips = (gains[signal.find_peaks(sign * mirrored)[0] - 1] for sign in (1, -1))
    extremes = np.append(peaks[peaks > 0.5], dips[dips > 0.5])
    report = design_filter(500, coefficients=coefficients, phase="forward").report
    ripple, cutoff = (report["filters"][0][key] for key in ("ripple", "cutoff"))
    highest_lobe = peaks[peaks < 0.5].max()
    assert ripple["stopband_attenuation_db"] == pytest.approx(-20 * np.log10(highest_lobe), abs=0.3)
    assert ripple["passband_ripple_db"] == pytest.approx(
        abs(20 * np.log10(extremes)).max(), rel=0.04
    )
    assert cutoff["passband_was_found"]
    assert cutoff["stopband_was_found"]
    assert len(report["filters"][0]["rolloff"]["transition_bandwidth_hz"]) == len(cutoff["hz"])


def test_the_users_own_weak_filter_gives_no_warning():
    report = design_filter(500, coefficients=[0.2] * 5).report
    assert report["filters"][0]["ripple"]["stopband_attenuation_db"] == pytest.approx(
        12.04, abs=0.01
    )
    assert report["warnings"] == []


@pytest.mark.parametrize("name", ALL)
def test_each_band_has_a_figure_or_has_no_ripple(name):
    for entry in design_filter(250, **ALL[name]).report["filters"]:
        ripple = entry["ripple"]
        assert ripple["passband_ripple_db"] is not None or ripple["passband_has_ripple"] is False
        assert ripple["stopband_attenuation_db"] or ripple["stopband_has_ripple"] is False


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"l_freq": 1, "h_freq": 40, "method": "iir"}, (4, "prototype", 16)),
        ({"notch": [50, 100], "method": "iir", "order": 2}, (2, "prototype", 16)),
        ({"l_freq": 1, "h_freq": 40, "like": "erplab", "order": 4}, (4, "both passes", 8)),
        ({"h_freq": 40, "method": "iir", "order": "auto"}, (20, "lowest sufficient", 40)),
    ],
)
def test_the_order_that_was_asked_for_stands_beside_the_effective_one(options, expected):
    order = entry_of(500, **options)["order"]
    assert (order["asked"], order["asked_as"], order["order"]) == expected


@pytest.mark.parametrize(
    ("taps", "phase", "expected"),
    [
        ([0.5, 0, -0.5], "forward", ("linear", True, 0.01, 90)),
        ([-0.25, -0.5, -0.25], "zero", ("zero", False, 0, 180)),
        ([0.5, 0.5], "zero", ("linear", True, 0.005, 0)),
    ],
)
def test_the_words_for_the_phase_are_measured(taps, phase, expected):
    delay = entry_of(100, coefficients=taps, phase=phase)["delay"]
    keys = ("phase", "causal", "group_delay_s", "phase_offset_degrees")
    assert tuple(delay[key] for key in keys) == expected


def test_minimum_phase_is_checked_on_taps_that_are_not_symmetric():
    taps = signal.minimum_phase(signal.firwin(101, 30, fs=500))
    right, wrong = (
        design_filter(500, coefficients=h, phase="minimum").report for h in (taps, taps[::-1])
    )
    assert (right["filters"][0]["delay"]["phase"], right["warnings"]) == ("minimum", [])
    assert wrong["filters"][0]["delay"]["phase"] == "non-linear"
    assert "phase-not-applied" in warning_codes(wrong)


@pytest.mark.parametrize("other", [{"h_freq": 30}, {"notch": 50, "method": "iir"}])
@pytest.mark.parametrize(
    ("typed", "is_zero_phase"),
    [
        ({}, False),
        ({"phase": "zero"}, True),
        ({"phase": "zero-double"}, True),
        ({"phase": "zero", "time_constant_phase": "forward"}, False),
    ],
)
def test_a_typed_phase_reaches_the_time_constant_and_the_report_repeats_it(
    other, typed, is_zero_phase, tmp_path
):
    np.save(tmp_path / "x.npy", signal.unit_impulse(8001, "mid")[None])
    files = [tmp_path / name for name in ("x.npy", "y.npy", "z.npy")]
    filter_file(*files[:2], sfreq=250, time_constant="100ms", **other, **typed)
    filter_file(files[0], files[2], recipe=f"{files[1]}.report.json")
    response = np.load(files[1]).ravel()
    assert (abs(response - response[::-1]).max() < 1e-9) == is_zero_phase
    assert_close(np.load(files[2]).ravel(), response)


def test_the_time_constant_in_a_report_of_the_first_release_stays_causal(tmp_path):
    recipe = {"h_freq": 30, "time_constant": "1s", "method": "fir", "phase": "zero"}
    (tmp_path / "r.json").write_text(json.dumps({"schema_version": 1, "recipe": recipe}))
    for flags, phase in (
        ({}, "non-linear"),
        ({"h_freq": 20}, "non-linear"),
        ({"phase": "zero"}, "zero"),
    ):
        report = design_filter(250, recipe=tmp_path / "r.json", **flags).report
        assert report["filters"][1]["delay"]["phase"] == phase


@pytest.mark.parametrize("sfreq", [50.0, 100.0])
@pytest.mark.parametrize(("phase", "passes"), [(None, 1), ("zero", 2)])
def test_a_slower_channels_time_constant_has_the_same_phase(sfreq, phase, passes):
    spec = FilterSpec(h_freq=30.0, time_constant="1s", method="fir", phase=phase)
    designed, _ = design_for_slower_rate(spec, sfreq)
    assert designed.stages[-1].passes == passes


def test_a_typed_notch_width_outranks_a_harmonics():
    options = {"notch": [100, 50], "notch_width": [1, 4], "notch_harmonics": True}
    assert entry_of(250, **options)["cutoff"]["stopband_edges_hz"] == [48, 52, 99.5, 100.5]


def test_exactly_40_db_allow_decimation_and_less_points_to_resampling():
    options = {
        "h_freq": 30,
        "method": "iir",
        "iir_type": "ellip",
        "phase": "forward",
        "decimate": 2,
    }
    assert filter_array(noise(1000), 500, **options).shape == (500,)
    with pytest.raises(OptionError, match=r"only 39\.9\d? dB.*resample=250"):
        filter_array(noise(1000), 500, attenuation=39.97, **options)


def test_the_default_filter_imports_no_other_design():
    script = (
        "import eegfilt, sys; eegfilt.design_filter(250, h_freq=40).methods; print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    rare = ("custom", "like", "iir.families", "fir.gabor", "fir.smoothing", "fir.optimal")
    assert not {f"eegfilt.design.{name}" for name in rare} & set(done.stdout.split())
