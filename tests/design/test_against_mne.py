import itertools

import mne
import numpy as np
import pytest

from eegfilt.api.functions import design_filter, filter_array
from eegfilt.errors import OptionError
from tests.support import assert_close, mne_filter, noise

BANDS = [(1, None), (None, 40), (1, 40), (8, 12), (60, 30)]
FIR_PHASES = ["zero", "zero-double", "linear", "minimum", "minimum-half"]
PADS = [
    "reflect_limited",
    "reflect",
    "edge",
    "constant",
    "symmetric",
    "wrap",
    "linear_ramp",
    "mean",
    "median",
    "maximum",
    "minimum",
]
FAMILIES = {
    "butter": ({}, {}),
    "bessel": ({}, {}),
    "cheby1": ({"ripple": 1}, {"rp": 1}),
    "cheby2": ({"attenuation": 40}, {"rs": 40}),
    "ellip": ({"ripple": 0.5, "attenuation": 50}, {"rp": 0.5, "rs": 50}),
}


def check(data, sfreq, l_freq, h_freq, ours=None, theirs=None, **shared):
    try:
        expected = mne_filter(data, sfreq, l_freq, h_freq, **(theirs or {}), **shared)
    except ValueError as error:
        if "Type II" not in str(error):
            raise
        pytest.skip("MNE cannot design this: it asks for an even number of taps")
    actual = filter_array(
        data, sfreq, l_freq=l_freq, h_freq=h_freq, time_axis=-1, **(ours or {}), **shared
    )
    assert_close(actual, expected, 1e-4 if "minimum" in shared.get("phase", "") else 1e-9, data)


@pytest.mark.parametrize(
    ("band", "window", "design", "phase"),
    list(
        itertools.product(BANDS, ["hamming", "hann", "blackman"], ["firwin", "firwin2"], FIR_PHASES)
    ),
)
def test_fir_equals_mne(band, window, design, phase):
    data = noise(2, 6000, offset=1000)
    check(data, 250, *band, ours={"like": "mne"}, fir_window=window, fir_design=design, phase=phase)


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("options", [{}, {"phase": "zero-double"}, {"method": "iir"}])
def test_defaults_equal_mne_without_being_told_to(band, options):
    check(noise(3, 150_000, offset=-500), 250, *band, **options)


@pytest.mark.parametrize("pad", PADS)
@pytest.mark.parametrize("length", [1, 2, 300, 825, 3000])
@pytest.mark.parametrize("phase", ["zero", "zero-double", "linear"])
def test_every_pad_mode_equals_mne_at_any_length(pad, length, phase):
    check(noise(2, length, offset=50), 250, 1, 40, ours={"like": "mne"}, pad=pad, phase=phase)


@pytest.mark.parametrize("pad", PADS)
def test_every_pad_mode_equals_mne_on_a_segment_of_many_blocks(pad):
    check(noise(3, 300_000 + len(pad), offset=-5), 250, 1, 40, pad=pad)


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("phase", ["zero", "forward"])
@pytest.mark.parametrize("order", [1, 4, 7])
def test_iir_equals_mne(band, family, phase, order):
    ours, theirs = FAMILIES[family]
    check(
        noise(2, 5001, offset=1000), 250, *band, method="iir", phase=phase,
        ours={"iir_type": family, "order": order, "like": "mne", **ours},
        theirs={"iir_params": {"ftype": family, "order": order, "output": "sos", **theirs}},
    )  # fmt: skip


@pytest.mark.parametrize(
    ("sfreq", "l_freq", "h_freq"),
    [(1000, 0.1, 40), (1000, 0.1, None), (1000, 0.05, None), (2048, 0.1, 100)],
)
def test_low_iir_high_passes_equal_mne_over_many_blocks(sfreq, l_freq, h_freq):
    check(noise(2, 200_000, offset=1000), sfreq, l_freq, h_freq, method="iir")


@pytest.mark.parametrize("seed", range(150))
def test_random_options_equal_mne(seed):
    rng = np.random.default_rng(seed)
    sfreq = float(rng.choice([100, 160, 250, 256, 500, 600.614990234375]))
    l_freq, h_freq = round(rng.uniform(0.5, 10), 1), round(rng.uniform(15, 38), rng.integers(3))
    l_freq, h_freq = [(l_freq, None), (None, h_freq), (l_freq, h_freq)][rng.integers(3)]
    options = {
        "fir_window": str(rng.choice(["hamming", "hann", "blackman"])),
        "fir_design": str(rng.choice(["firwin", "firwin2"])),
        "phase": str(rng.choice(FIR_PHASES)),
        "pad": str(rng.choice(PADS)),
    }
    if l_freq and rng.random() < 0.5:
        options["l_trans_bandwidth"] = round(rng.uniform(0.4, l_freq), 1)
    if h_freq and rng.random() < 0.5:
        options["h_trans_bandwidth"] = round(rng.uniform(0.5, 10), 1)
    if rng.random() < 0.3:
        options["filter_length"] = ["13s", "12600ms", 8001][rng.integers(3)]
    data = noise(2, int(rng.integers(2, 9000)), seed=seed, offset=200)
    check(data, sfreq, l_freq, h_freq, ours={"like": "mne"}, **options)


@pytest.mark.parametrize(
    ("ours", "freqs", "theirs"),
    [
        ({"notch": 50}, [50], {}),
        ({"notch": 50, "notch_harmonics": True}, [50, 100, 150, 200], {}),
        ({"notch": [60, 120], "notch_width": 2}, [60, 120], {"notch_widths": np.array([2.0])}),
        ({"notch": 50, "phase": "zero-double"}, [50], {"phase": "zero-double"}),
        ({"notch": 50, "fir_design": "firwin2"}, [50], {"fir_design": "firwin2"}),
        ({"notch": 60, "method": "iir"}, [60], {"method": "iir"}),
    ],
)
def test_notches_equal_mne(ours, freqs, theirs):
    data = noise(2, 20_000, offset=100)
    expected = mne.filter.notch_filter(data, 500, np.array(freqs, float), verbose="error", **theirs)
    assert_close(filter_array(data, 500, **ours), expected)


@pytest.mark.parametrize("method", ["fir", "iir"])
def test_band_and_notches_equal_mne_calls_in_turn(method):
    data = noise(2, 140_000, offset=100)
    expected = mne_filter(data, 500, 1, 120, method=method)
    for freqs in [[50.0, 100.0]] if method == "fir" else [[50.0], [100.0]]:
        expected = mne.filter.notch_filter(
            expected, 500, np.array(freqs), method=method, verbose="error"
        )
    assert_close(
        filter_array(data, 500, l_freq=1, h_freq=120, notch=[50, 100], method=method),
        expected,
        scale=data,
    )


@pytest.mark.parametrize(
    ("hz", "lower", "upper"),
    [(0.01, 0.01, 2), (0.1, 0.1, 2), (1, 1, 2), (2, 2, 2), (4, 2, 2), (8, 2, 2), (10, 2.5, 2.5),
     (20, 5, 5), (40, 10, 10), (45, 11.25, 5), (48, 12, 2)],
)  # fmt: skip
def test_transition_widths_at_100_hz(hz, lower, upper):
    for name, width in (("l_freq", lower), ("h_freq", upper)):
        (entry,) = design_filter(100, **{name: hz}).report["filters"]
        assert entry["rolloff"]["transition_bandwidth_hz"] == pytest.approx([width])


@pytest.mark.parametrize(("window", "factor"), [("hann", 3.1), ("hamming", 3.3), ("blackman", 5.0)])
@pytest.mark.parametrize(("design", "times"), [("firwin", 1), ("firwin2", 2)])
def test_length_factors(window, factor, design, times):
    taps = design_filter(1000, h_freq=40, fir_window=window, fir_design=design).taps
    assert len(taps) == round(factor * times * 100) + 1


def test_a_narrow_band_stop_works_where_mne_fails():
    gains = abs(design_filter(250, bandstop=(45, 55)).response([45, 50, 55]))
    assert gains == pytest.approx([1, 0, 1], abs=0.006)


@pytest.mark.parametrize(
    "options",
    [
        {"h_freq": 40},
        {"l_freq": 1, "h_freq": 40},
        {"l_freq": 2},
        {"l_freq": 3, "h_freq": 70, "l_trans_bandwidth": 1, "h_trans_bandwidth": 9},
    ],
)
@pytest.mark.parametrize("sfreq", [250, 600.6, 1000])
def test_mne_c_equals_mne(sfreq, options):
    expected = mne.filter.design_mne_c_filter(sfreq, **{"h_freq": None, **options}, verbose="error")
    np.testing.assert_allclose(
        design_filter(sfreq, like="mne-c", **options).taps, expected, rtol=0, atol=1e-15
    )


def test_mne_c_refuses_a_high_pass_below_its_grid():
    with pytest.raises(OptionError, match="grid"):
        design_filter(1000, like="mne-c", l_freq=0.1)


@pytest.mark.parametrize("band", BANDS[:3])
def test_mne_0_13_equals_its_settings_in_mne(band):
    theirs = {"l_trans_bandwidth": 0.5, "h_trans_bandwidth": 0.5, "filter_length": "10s",
              "fir_window": "hann", "fir_design": "firwin2", "phase": "zero-double"}  # fmt: skip
    check(noise(2, 9000, offset=100), 250, *band, ours={"like": "mne-0.13"}, theirs=theirs)
