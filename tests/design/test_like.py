"""--like gives the package's samples wherever it has some, and claims them nowhere else."""

import mne
import numpy as np
import pytest
from scipy import signal

from eegfilt.api.functions import design_filter, filter_array, filter_file
from eegfilt.cli.main import run
from eegfilt.errors import OptionError
from tests.support import assert_close, noise, report_of

MNE = "MNE-Python 1.13.2"
PHASES = ["zero", "zero-double", "linear", "minimum", "minimum-half"]


def random_call(rng):
    """A rate, and the same arguments for eegfilt and for MNE. Half are band-stops."""

    def one_of(*values):
        return values[rng.integers(len(values))]

    low = round(rng.uniform(3, 20), one_of(0, 1))
    high = round(low * rng.uniform(1.25, 2.2), one_of(0, 1))
    l_freq, h_freq = one_of((low, None), (None, high), (low, high), *[(high, low)] * 3)
    shared = {"l_freq": l_freq, "h_freq": h_freq}
    sfreq = one_of(100.0, 125.0, 160.0, 250.0, 256.0)
    if rng.random() < 0.25:
        shared |= {"method": "iir", "phase": one_of("zero", "forward")}
        family, order = one_of("butter", "bessel", "cheby1"), one_of(1, 2, 4, 7)
        ours = {"iir_type": family, "order": order, "ripple": 1 if family == "cheby1" else None}
        theirs = {"iir_params": {"ftype": family, "order": order, "rp": 1, "output": "sos"}}
        return sfreq, shared | ours, shared | theirs
    shared |= {
        "fir_window": one_of("hamming", "hann", "blackman"),
        "fir_design": one_of("firwin", "firwin2"),
        "phase": one_of("zero", "zero", *PHASES),
    }
    for name, hz in (("l_trans_bandwidth", l_freq), ("h_trans_bandwidth", h_freq)):
        if hz and rng.random() < 0.3:
            shared[name] = one_of(1.0, 2.0, 2.5, 3.0)
    if rng.random() < 0.2:
        shared["filter_length"] = one_of("6s", 1400)
    if rng.random() < 0.2:
        shared["pad"] = one_of("edge", "reflect_limited", "reflect", "mean")
    return sfreq, shared, shared


def recording_in_mne(kind, sfreq, seed):
    """An object of MNE, its file's name, and MNE's reader for that."""
    info, data = mne.create_info(["Fz", "Cz"], sfreq, "eeg"), noise(3, 2, 300, seed=seed, offset=5)
    if kind == "raw":
        return mne.io.RawArray(np.hstack(data), info), "_raw.fif", mne.io.read_raw_fif
    if kind == "epochs":
        return mne.EpochsArray(data, info), "-epo.fif", mne.read_epochs
    return mne.EvokedArray(data[0], info), "-ave.fif", lambda path: mne.read_evokeds(path)[0]


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("error"):
        yield


def check_against_mne(seed, kind, folder):
    """Whether MNE has samples for this call."""
    sfreq, ours, theirs = random_call(np.random.default_rng(seed))
    made, suffix, read = recording_in_mne(kind, sfreq, seed)
    source, output = folder / f"in{suffix}", folder / f"out{suffix}"
    made.save(source, overwrite=True)
    loaded = read(source, preload=True) if kind == "raw" else read(source)
    data = loaded.get_data().copy()
    try:
        expected = loaded.filter(**theirs).get_data()
    except (ValueError, OverflowError):
        try:
            (entry,) = design_filter(sfreq, like="mne", **ours).report["filters"]
        except OptionError:
            return False
        assert entry["like"] is None, ours
        return False
    report = filter_file(source, output, like="mne", overwrite=True, **ours)
    assert report["filters"][0]["like"] == MNE, ours
    # The files are in single precision.
    tolerance = 1e-4 if "minimum" in ours["phase"] else 1e-6
    assert_close(read(output).get_data(), expected, tolerance, data)
    return True


@pytest.mark.parametrize(("kind", "first_seed"), [("raw", 0), ("epochs", 100), ("evoked", 200)])
def test_random_calls_equal_mne_on_each_kind_of_recording(kind, first_seed, tmp_path):
    compared = [check_against_mne(first_seed + seed, kind, tmp_path) for seed in range(16)]
    assert sum(compared) > 8


def test_an_array_of_trials_equals_filter_data():
    data = noise(3, 2, 300, offset=5)
    expected = mne.filter.filter_data(data, 250, None, 30)
    assert_close(filter_array(data, 250, like="mne", h_freq=30, time_axis=-1), expected)


@pytest.mark.parametrize(
    "options",
    [
        {"l_freq": 25, "h_freq": 15},
        {"l_freq": 60, "h_freq": 40, "fir_design": "firwin2"},
        {"l_freq": 60, "h_freq": 40, "filter_length": 801},
        {"l_freq": 50, "h_freq": 40, "l_trans_bandwidth": 6, "h_trans_bandwidth": 7,
         "fir_design": "firwin2"},
    ],
    ids=str,
)  # fmt: skip
def test_band_stops_whose_transitions_touch_or_overlap_equal_mne(options):
    data = noise(2, 3000)
    expected = mne.filter.filter_data(data, 500, **options)
    assert_close(filter_array(data, 500, like="mne", **options), expected)


@pytest.mark.parametrize("phase", ["zero", "forward"])
def test_many_iir_notches_equal_mne_calls_in_turn(phase):
    expected = data = noise(1, 2000, offset=10)
    for hz in np.arange(30.0, 240, 30):
        expected = mne.filter.notch_filter(expected, 440, hz, method="iir", phase=phase)
    options = {"notch": 30, "notch_harmonics": True, "method": "iir", "phase": phase}
    assert_close(filter_array(data, 440, like="mne", **options), expected, scale=data)


@pytest.mark.parametrize("method", [None, "iir"])
def test_a_bank_like_mne_equals_mne(method, tmp_path):
    data = noise(2, 2000)
    np.save(tmp_path / "x.npy", data)
    flags = ["--sfreq", "250", "--band", "8", "12", "--like", "mne"]
    if method:
        flags += ["--method", method]
    assert run(["bank", str(tmp_path / "x.npy"), str(tmp_path / "y.npy"), *flags]) == 0
    expected = mne.filter.filter_data(data, 250, 8, 12, method=method or "fir")
    assert_close(np.load(tmp_path / "y.npy").squeeze(), expected)
    assert report_of(tmp_path / "y.npy")["filters"][0]["like"] == MNE
    recipe = ["--recipe", str(tmp_path / "y.npy.report.json")]
    assert run(["bank", str(tmp_path / "x.npy"), str(tmp_path / "z.npy"), *recipe]) == 0
    assert_close(np.load(tmp_path / "z.npy").squeeze(), expected)


EDGES, DESIGN = ["edge handling"], ["design"]


@pytest.mark.parametrize(
    ("like", "options", "shared"),
    [
        ("mne", {"h_freq": 40, "fir_design": "gaussian"}, EDGES),
        ("mne", {"h_freq": 40, "fir_design": "firls"}, EDGES),
        ("mne", {"h_freq": 40, "fir_window": "kaiser"}, EDGES),
        ("mne", {"h_freq": 40, "fir_window": "rectangular"}, EDGES),
        ("mne", {"h_freq": 40, "cutoff": "half-amplitude"}, EDGES),
        ("mne", {"h_freq": 40, "method": "iir", "cutoff": "half-power"}, EDGES),
        ("mne", {"h_freq": 40, "method": "iir", "order": "auto"}, EDGES),
        ("mne", {"bandstop": (45, 55)}, EDGES),
        ("mne", {"coefficients": [0.25, 0.5, 0.25]}, EDGES),
        ("mne", {"time_constant": "1s"}, EDGES),
        ("mne", {"notch": 20, "notch_harmonics": True, "method": "iir", "order": 1}, DESIGN),
        ("mne", {"bandstop": (1, 400), "method": "iir", "order": 12}, DESIGN + EDGES),
        ("mne-0.13", {"h_freq": 40, "fir_design": "firwin"}, EDGES),
        ("mne-0.13", {"h_freq": 40, "pad": "edge"}, DESIGN),
        ("mne-0.13", {"h_freq": 40, "method": "iir"}, []),
        ("mne-c", {"h_freq": 40}, DESIGN),
        ("fieldtrip", {"l_freq": 0.5}, DESIGN + EDGES),
        ("erplab", {"l_freq": 0.01, "order": 8}, DESIGN + EDGES),
    ],
    ids=str,
)
def test_only_what_is_shared_is_claimed(like, options, shared):
    report = design_filter(1000, like=like, **options).report
    (entry,) = report["filters"]
    assert entry["like"] is None
    assert entry["partly_like"]["shared"] == shared
    assert entry["partly_like"]["differences"]
    assert "reproducing" not in report["methods"]


def test_each_stage_has_its_own_claim():
    options = {"h_freq": 80, "fir_design": "gaussian", "notch": 50, "time_constant": "1s"}
    entries = design_filter(500, like="mne", **options).report["filters"]
    assert [entry["like"] for entry in entries] == [None, MNE, None]


def test_a_butterworth_whose_cutoff_needs_no_moving_is_still_mnes():
    designed = design_filter(500, like="mne", h_freq=40, method="iir", cutoff="half-amplitude")
    assert designed.report["filters"][0]["like"] == MNE


@pytest.mark.parametrize("hz", [0.5, 1, 2, 5, 10, 20])
def test_fieldtrip_is_claimed_only_where_polynomials_give_these_samples(hz):
    data = noise(1, 20_000, offset=100)
    with np.errstate(all="ignore"):
        theirs = signal.filtfilt(*signal.butter(6, hz, "highpass", fs=1000), data - 100, padlen=18)
    error = abs(filter_array(data, 1000, like="fieldtrip", l_freq=hz) - theirs).max()
    (entry,) = design_filter(1000, like="fieldtrip", l_freq=hz).report["filters"]
    assert (entry["like"] is not None) == (hz >= 5)
    assert error < 1e-2 or entry["like"] is None
