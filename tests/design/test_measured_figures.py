import numpy as np
import pytest
from scipy import signal

from eegfilt.api.functions import design_filter, filter_array
from eegfilt.errors import OptionError
from tests.designs import ALL
from tests.support import warning_codes

SFREQ = 250


def entry_of(sfreq, **options):
    (entry,) = design_filter(sfreq, **options).report["filters"]
    return entry


def probe(hz, options, seconds=120):
    """The complex gains that sinusoids meet in filter_array, fitted away from the edges."""
    time = np.arange(seconds * SFREQ) / SFREQ
    angles = 2 * np.pi * np.outer(hz, time)
    filtered = filter_array(np.vstack([np.cos(angles), np.sin(angles)]), SFREQ, **options)
    analytic = filtered[: len(hz)] + 1j * filtered[len(hz) :]
    middle = slice(len(time) // 2, len(time) // 2 + 100)
    return (analytic * np.exp(-1j * angles))[:, middle].mean(axis=1)


def band_samples(entry, key, passing):
    """Frequencies spread over the pass or stop bands, their edges included."""
    edges = entry["cutoff"][key]
    passes_dc = entry["type"]["band"] in ("lowpass", "bandstop")
    limits = [0.0] * (passes_dc == passing) + edges + [SFREQ / 2]
    return np.concatenate(
        [np.linspace(*pair, 25) for pair in zip(limits[::2], limits[1::2], strict=False)]
    )


@pytest.mark.parametrize("name", [name for name in ALL if " and " not in name])
def test_sinusoids_meet_the_gain_and_delay_that_the_report_states(name):
    options = ALL[name]
    entry = entry_of(SFREQ, **options)
    cutoff, ripple, delay = entry["cutoff"], entry["ripple"], entry["delay"]
    assert cutoff["hz"] == sorted(cutoff["hz"])
    assert abs(probe(cutoff["hz"], options)) == pytest.approx(0.5, abs=1e-5)
    assert abs(probe(cutoff["half_power_hz"], options)) == pytest.approx(0.5**0.5, abs=1e-5)
    assert abs(probe([0.0], options)[0]) == pytest.approx(ripple["dc_gain"], abs=1e-9)
    if ripple["passband_ripple_db"] is not None:
        gains = abs(probe(band_samples(entry, "passband_edges_hz", True), options))
        assert abs(20 * np.log10(gains)).max() <= ripple["passband_ripple_db"] * 1.001 + 1e-6
    if ripple["stopband_attenuation_db"] is not None:
        gains = abs(probe(band_samples(entry, "stopband_edges_hz", False), options))
        assert gains.max() <= 10 ** (-ripple["stopband_attenuation_db"] / 20) * 1.001 + 1e-9
    at_hz = delay["group_delay_at_hz"] or cutoff["half_power_hz"][0]
    below, above = probe([at_hz - 1e-3, at_hz + 1e-3], options)
    assert -np.angle(above / below) / (4e-3 * np.pi) == pytest.approx(
        delay["group_delay_s"], abs=1e-5
    )
    if delay["phase"] == "zero":
        assert abs(np.angle(below)) < 1e-3


@pytest.mark.parametrize("seed", range(40))
def test_ripple_and_attenuation_equal_a_dense_scan(seed):
    rng = np.random.default_rng(seed)
    options = {"l_freq": rng.uniform(3, 20), "h_freq": rng.uniform(25, 100)}
    options["fir_window"] = str(rng.choice(["hamming", "hann", "blackman", "kaiser"]))
    designed = design_filter(SFREQ, **options)
    (entry,) = designed.report["filters"]
    low, high = entry["cutoff"]["stopband_edges_hz"]

    def levels(*limits):
        hz = np.concatenate([np.linspace(*pair, 20_000) for pair in limits])
        return 20 * np.log10(abs(signal.freqz(designed.taps, worN=hz, fs=SFREQ)[1]) + 1e-300)

    expected = -levels((0, low), (high, SFREQ / 2)).max()
    assert entry["ripple"]["stopband_attenuation_db"] == pytest.approx(expected, abs=0.01)
    expected = abs(levels((options["l_freq"], options["h_freq"]))).max()
    assert entry["ripple"]["passband_ripple_db"] == pytest.approx(expected, rel=0.002)


def test_the_standard_erp_filter():
    entry = entry_of(1000, l_freq=0.1, h_freq=40)
    assert entry["order"]["length_samples"] == 33001
    assert entry["cutoff"]["hz"] == pytest.approx([0.0501, 44.996], rel=2e-3)
    assert entry["ripple"]["stopband_attenuation_db"] == pytest.approx(51.9, abs=0.05)
    assert entry["ripple"]["passband_ripple_db"] == pytest.approx(0.033, abs=0.0005)
    assert entry["ripple"]["nominal_stopband_attenuation_db"] == 53


def test_a_notch_has_its_cutoffs_inside_its_pass_edges():
    assert entry_of(250, notch=50)["cutoff"]["hz"] == pytest.approx([49.625, 50.375], abs=5e-4)


@pytest.mark.parametrize(
    ("sfreq", "options", "attenuation"),
    [
        (1000, {"l_freq": 8, "h_freq": 12}, 49.7),
        (100, {"h_freq": 45}, 45.2),
        (1000, {"h_freq": 40, "fir_window": "hann"}, 42.9),
        (1000, {"h_freq": 40, "fir_window": "blackman"}, 60.1),
        (1000, {"h_freq": 40, "phase": "minimum-half"}, 26.9),
    ],
)
def test_attenuation_is_measured_not_quoted(sfreq, options, attenuation):
    assert entry_of(sfreq, **options)["ripple"]["stopband_attenuation_db"] == pytest.approx(
        attenuation, abs=0.06
    )


def test_two_passes_double_the_figures():
    one, two = (entry_of(1000, h_freq=40, phase=phase) for phase in ("zero", "zero-double"))
    assert two["order"]["order"] == 2 * one["order"]["order"]
    for key in ("passband_ripple_db", "stopband_attenuation_db"):
        assert two["ripple"][key] == pytest.approx(2 * one["ripple"][key], rel=1e-4)
    iir = entry_of(1000, h_freq=40, method="iir", iir_type="ellip", ripple=1, attenuation=40)
    assert iir["ripple"]["passband_ripple_db"] == pytest.approx(2, abs=1e-3)
    assert iir["ripple"]["stopband_attenuation_db"] == pytest.approx(80, abs=1e-3)


@pytest.mark.parametrize(("order", "slope"), [(2, 12), (4, 24), (8, 48)])
def test_erplab_roll_off(order, slope):
    rolloff = entry_of(250, l_freq=0.1, h_freq=30, like="erplab", order=order)["rolloff"]
    assert rolloff["db_per_octave"] == pytest.approx(slope, rel=0.005)
    assert rolloff["nominal_db_per_octave"] == slope


DESIGNS = [
    {},
    {"phase": "zero-double"},
    {"phase": "minimum"},
    {"phase": "minimum-half"},
    {"fir_design": "firwin2"},
    {"fir_window": "kaiser"},
    {"fir_design": "firls", "l_trans_bandwidth": 3, "h_trans_bandwidth": 3},
    {"fir_design": "remez", "l_trans_bandwidth": 3, "h_trans_bandwidth": 3},
    {"fir_design": "gaussian"},
    {"fir_design": "gaussian", "phase": "zero-double"},
    *(
        {"method": "iir", "iir_type": family, "phase": phase}
        for family in ("butter", "cheby1", "cheby2", "ellip", "bessel")
        for phase in ("zero", "forward")
    ),
    {"method": "iir", "order": "auto"},
]


@pytest.mark.parametrize("options", DESIGNS, ids=str)
@pytest.mark.parametrize(
    "band",
    [{"h_freq": 30}, {"l_freq": 5}, {"l_freq": 5, "h_freq": 60}, {"bandstop": (5, 60)}],
    ids=str,
)
@pytest.mark.parametrize(("cutoff", "gain"), [("half-amplitude", 0.5), ("half-power", 0.5**0.5)])
def test_cutoffs_come_out_where_they_were_typed(options, band, cutoff, gain):
    lone = {"h_freq": "l_trans_bandwidth", "l_freq": "h_trans_bandwidth"}
    unused = lone.get(next(iter(band))) if len(band) == 1 else None
    options = {key: value for key, value in options.items() if key != unused}
    typed = np.ravel(list(band.values()))
    assert abs(probe(typed, {"cutoff": cutoff, **band, **options}, 30)) == pytest.approx(
        gain, abs=5e-4
    )


@pytest.mark.parametrize(
    ("family", "finder"),
    [
        ("butter", signal.buttord),
        ("cheby1", signal.cheb1ord),
        ("cheby2", signal.cheb2ord),
        ("ellip", signal.ellipord),
    ],
)
def test_order_auto_is_the_lowest_that_meets_the_specification(family, finder):
    entry = entry_of(
        500,
        l_freq=8,
        h_freq=30,
        method="iir",
        iir_type=family,
        order="auto",
        gpass=1,
        gstop=50,
        phase="forward",
    )
    assert entry["parameters"]["prototype_order"] == finder([8, 30], [6, 37.5], 1, 50, fs=500)[0]
    assert entry["ripple"]["passband_ripple_db"] <= 1.001
    assert entry["ripple"]["stopband_attenuation_db"] >= 49.999


@pytest.mark.parametrize("attenuation", [30, 45, 60, 80, 120])
@pytest.mark.parametrize("band", [{"h_freq": 40}, {"l_freq": 8, "h_freq": 12}, {"notch": 50}])
def test_kaiser_reaches_its_attenuation_at_about_the_textbook_length(attenuation, band):
    entry = entry_of(500, fir_window="kaiser", attenuation=attenuation, **band)
    textbook, _ = signal.kaiserord(
        attenuation, min(entry["rolloff"]["transition_bandwidth_hz"]) / 250
    )
    assert entry["ripple"]["stopband_attenuation_db"] >= attenuation
    assert textbook <= entry["order"]["length_samples"] <= 1.3 * textbook


def test_remez_meets_its_specification():
    ripple = entry_of(500, h_freq=40, fir_design="remez", ripple=0.1, attenuation=60)["ripple"]
    assert ripple["passband_ripple_db"] <= 0.1
    assert ripple["stopband_attenuation_db"] >= 60


@pytest.mark.parametrize("design", ["remez", "firls"])
def test_an_overshooting_transition_is_refused(design):
    with pytest.raises(OptionError, match=r"overshoots|converge"):
        design_filter(
            250, l_freq=4, h_freq=40, l_trans_bandwidth=1, h_trans_bandwidth=20, fir_design=design
        )


@pytest.mark.parametrize("width", [{"sigma": "6ms"}, {"fwhm": "14.129ms"}, {"h_freq": 31.232}])
def test_a_gaussian_reports_all_three_widths(width):
    entry = entry_of(1000, fir_design="gaussian", **width)
    assert entry["cutoff"]["hz"] == pytest.approx([31.23], abs=0.01)
    assert entry["parameters"] == pytest.approx({"sigma_ms": 6, "fwhm_ms": 14.129}, abs=0.002)


def test_a_running_average_of_20_points_has_a_null_at_50_hz():
    mains = np.sin(2 * np.pi * 50 * np.arange(2000) / 1000 + 1)
    filtered = filter_array(mains, 1000, fir_design="moving-average", points=20)
    assert abs(filtered[20:-20]).max() < 1e-12


@pytest.mark.parametrize("design", ["gaussian", "moving-average"])
def test_a_smoothing_high_pass_is_the_impulse_minus_the_low_pass(design):
    low, high = (
        design_filter(500, fir_design=design, **{edge: 2.5}).taps for edge in ("h_freq", "l_freq")
    )
    np.testing.assert_allclose(low + high, signal.unit_impulse(len(low), "mid"), atol=1e-9)


def test_a_time_constant_is_the_decay_of_a_step():
    filtered = filter_array(1.0 * (np.arange(3000) >= 1000), 1000, time_constant="1s")
    assert filtered[1000:] == pytest.approx(np.exp(-np.arange(2000) / 1000), abs=1e-3)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"l_freq": 1, "fir_design": "firwin2"}, "dc-leak"),
        ({"h_freq": 40, "phase": "minimum-half"}, "weak-attenuation"),
        ({"h_freq": 40, "filter_length": "10s"}, "length-adds-zeros"),
        ({"l_freq": 60, "h_freq": 30}, "reversed-band"),
        ({"l_freq": 8, "h_freq": 12, "fir_design": "gaussian"}, "low-gain"),
        ({"l_freq": 1, "phase": "minimum", "like": "mne"}, "acausal-padding"),
        ({"h_freq": 40, "fir_window": "kaiser", "filter_length": 31}, "specification-missed"),
        ({"l_freq": 1, "like": "eeglab", "order": 2000}, "order-too-low"),
    ],
)
def test_weaknesses_are_warned_of(options, code):
    assert code in warning_codes(design_filter(1000, **options).report)


@pytest.mark.parametrize(
    "options",
    [{"l_freq": 0.1, "h_freq": 40}, {"l_freq": 1}, {"notch": 50}, {"l_freq": 1, "method": "iir"}],
)
def test_ordinary_filters_have_no_warnings(options):
    assert design_filter(1000, **options).report["warnings"] == []
