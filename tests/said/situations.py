"""Designs and situations whose every word the tests compare. Each is a command line."""

import shutil

import mne
import numpy as np

import eegfilt
from tests.formats.via_mne.files import write_gdf
from tests.support import SAMPLES, EdfFile, EdfSignal, noise, simple_edf

DESIGNS = {
    "band-pass": "--l-freq 0.1 --h-freq 40",
    "two-pass-fir": "--h-freq 30 --phase zero-double --fir-window blackman",
    "minimum-phase": "--l-freq 2 --phase minimum",
    "linear-phase": "--h-freq 30 --phase linear",
    "kaiser": "--h-freq 30 --fir-window kaiser --attenuation 70",
    "remez": "--h-freq 30 --fir-design remez",
    "least-squares": "--h-freq 30 --fir-design firls",
    "gaussian": "--fir-design gaussian --fwhm 14ms",
    "half-gaussian": "--fir-design half-gaussian --h-freq 30",
    "running-average": "--fir-design moving-average --points 9",
    "butterworth": "--l-freq 1 --h-freq 40 --method iir",
    "causal-butterworth": "--l-freq 1 --method iir --phase forward --order 2",
    "chebyshev-1": "--h-freq 30 --method iir --iir-type cheby1",
    "chebyshev-2": "--h-freq 30 --method iir --iir-type cheby2",
    "elliptic": "--h-freq 30 --method iir --iir-type ellip",
    "bessel": "--h-freq 30 --method iir --iir-type bessel",
    "time-constant": "--time-constant 1s",
    "band-stop": "--bandstop 45 55",
    "notches": "--l-freq 1 --notch 50,100",
    "iir-notches": "--method iir --notch 50,100",
    "like-mne": "--like mne --l-freq 1 --h-freq 40",
    "like-eeglab": "--like eeglab --l-freq 1",
    "like-fieldtrip": "--like fieldtrip --l-freq 1 --h-freq 40",
    "like-erplab": "--like erplab --l-freq 0.1 --h-freq 30",
    "like-mne-in-part": "--like mne --h-freq 30 --fir-design remez",
    "large-ripple": "--h-freq 40 --method iir --iir-type cheby1 --order 8 --ripple 6",
    "padded": "--h-freq 40 --filter-length 10s",
    "harmonics": "--notch 50 --notch-harmonics --notch-width 2",
    "groups": "--for eeg --l-freq 0.3 --h-freq 35 --for emg --l-freq 10 --method iir",
    "resampled": "--h-freq 30 --resample 200",
}
RUNS = {
    "boundary": "apply sample.edf out.edf --l-freq 1 --h-freq 40",
    "causal": "apply sample.edf out.edf --h-freq 40 --phase linear",
    "no-split": "apply sample.edf out.edf --h-freq 40 --no-split --picks Cz",
    "skipped-span": "apply skip.edf out.edf --h-freq 20",
    "decimated": "apply sample.edf out.edf --h-freq 30 --decimate 2",
    "nan": "apply nan.npy out.npy --sfreq 250 --h-freq 30",
    "nan-like-mne": "apply nan.npy out.npy --sfreq 250 --h-freq 30 --like mne",
    "trials": "apply trials.npy out.npy --sfreq 250 --l-freq 1",
    "mixed-rates": "apply mixed.edf out.edf --l-freq 1 --h-freq 40",
    "mixed-rates-decimated": "apply mixed.edf out.edf --h-freq 10 --decimate 2",
    "bank": "bank trials.npy out.npy --sfreq 250 --band 8 12 --band 20 40 --tmin 0.5",
    "gabor": "bank sample.edf out.h5 --gabor 6,10",
    "batch": "batch sample.edf skip.edf mixed.edf --out-dir out --h-freq 10 --decimate 2 -j 1",
    "skip-margin": "apply skip.edf out.edf --h-freq 20 --skip-margin 2ms 15ms --split-at 12",
    "resampled": "apply sample.edf out.edf --like mne --l-freq 1 --resample 100",
    "only-resampled": "apply mixed.edf out.edf --resample 50 --drop Resp",
    "groups": "apply sample.edf out.edf --h-freq 35 --for eeg --l-freq 0.5 --for VEOG --l-freq 0.3",
    "groups-nan": "apply nan.npy out.npy --sfreq 250 --h-freq 30 --for 0 --for 1 --like mne",
    "unmarked-split": "apply step.npy out.npy --sfreq 250 --l-freq 1 --unmarked split",
    "line": "apply hum.npy out.npy --sfreq 250 --notch line --notch-harmonics",
    "many-channels": "apply types.edf out.edf --h-freq 30 --exclude Pz",
    "second-run": "apply first.edf out.edf --h-freq 30",
    "header-filters": "apply stated.edf out.edf --h-freq 30 --picks C*",
    "tiny-segment": "apply sample.edf out.edf --like erplab --l-freq 1 --split-at 0.02",
    "large-bank": "bank sample.edf out.h5 --gabor 4,5,6,8,10,13,16,20,25,32",
    "coils": "apply meg_raw.fif out_raw.fif --notch line,chpi",
    "held-codes": "apply codes.edf out.edf --h-freq 30 --resample 80",
    "rates-joined": "apply mixed.gdf out_raw.fif --h-freq 30",
    "partly-like": "apply sample.edf out.edf --like mne --h-freq 30 --fir-design gaussian",
    "short-split": "apply step.npy out.npy --sfreq 250 --l-freq 0.3 --unmarked split",
    "short-segments": "apply sample.edf out.edf --l-freq 0.1",
    "header-of-some": "apply stated.edf out.edf --h-freq 30",
    "differentiator": "apply step.npy out.npy --sfreq 250 --coefficients slope.txt --phase forward",
    "eight-rates": "batch rates --out-dir out --l-freq 1 --notch 50 --notch-harmonics -j 1",
}
EIGHT_RATES = (128, 200, 250, 256, 500, 512, 1000, 1024)


def _edf(rates, seconds=20):
    signals = [EdfSignal(name, 10 * noise(seconds * hz)) for name, hz in rates.items()]
    return EdfFile(signals, seconds)


def _with_nan(path):
    values = noise(2, 2500)
    values[1, 1000:1010] = values[0, 300] = np.nan
    np.save(path, values)


def _stated(path):
    stated = "HP:0.1Hz LP:45Hz N:50Hz"
    signals = [EdfSignal(f"C{n}", 10 * noise(2000), prefilter=stated) for n in range(1, 7)]
    EdfFile([*signals, EdfSignal("Fz", 10 * noise(2000))], 20).write(path)


def _codes(path):
    stages = np.repeat([0, 1, 2, 3, 2, 5, 2, 1], 250)
    pulses = 7 * (np.arange(2000) % 300 == 50)
    signals = {"Cz": 10 * noise(2000), "Position": stages, "Status": pulses}
    EdfFile([EdfSignal(*signal) for signal in signals.items()], 20).write(path)


def _meg(path):
    raw = mne.io.RawArray(noise(2, 20_000), mne.create_info(2, 500, "mag"), verbose="error")
    coils = [{"number": n + 1, "coil_freq": hz} for n, hz in enumerate((83.0, 143.0))]
    with raw.info._unlock():
        raw.info.update(line_freq=50, hpi_meas=[{"hpi_coils": coils}])
    raw.save(path, verbose="error")


def _rates(path):
    path.mkdir()
    for rate in EIGHT_RATES:
        _edf({"Cz": rate}, 10).write(path / f"{rate}.edf")


def _filtered(path):
    write_inputs(path.parent, ["skip.edf"])
    eegfilt.filter_file(path.with_name("skip.edf"), path, l_freq=1.7, method="iir")


_TYPES = ("Fz", "Cz", "Pz", "HEOG", "VEOG", "ECG", "EMG chin", "Status")
_INPUTS = {
    "sample.edf": lambda path: shutil.copy(SAMPLES / "sample.edf", path),
    "skip.edf": lambda path: simple_edf(annotations=[(5, 2, "BAD_ACQ_SKIP")]).write(path),
    "mixed.edf": lambda path: _edf({"Fz": 200, "Cz": 50, "Resp": 10}).write(path),
    "mixed.gdf": lambda path: write_gdf(path, {"C3": noise(5000), "Resp": noise(200)}, 20),
    "types.edf": lambda path: _edf(dict.fromkeys(_TYPES, 100)).write(path),
    "trials.npy": lambda path: np.save(path, noise(4, 2, 500)),
    "step.npy": lambda path: np.save(path, noise(2, 5000) + 500 * (np.arange(5000) >= 2000)),
    "hum.npy": lambda path: np.save(
        path, noise(2, 5000) + 5 * np.sin(2 * np.pi * np.arange(5000) / 5)
    ),
    "slope.txt": lambda path: np.savetxt(path, [0.1, 0, -0.1]),
    "nan.npy": _with_nan,
    "stated.edf": _stated,
    "codes.edf": _codes,
    "meg_raw.fif": _meg,
    "rates": _rates,
    "first.edf": _filtered,
}


def write_inputs(folder, words=_INPUTS):
    """Write the inputs that these words of a command line name."""
    for name in _INPUTS.keys() & words:
        _INPUTS[name](folder / name)
