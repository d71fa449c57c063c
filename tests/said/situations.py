"""Designs and situations whose every word the tests compare. Each is a command line."""

import shutil

import numpy as np

import eegfilt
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
    "eight-rates": "batch rates --out-dir out --l-freq 1 --notch 50 --notch-harmonics -j 1",
}
EIGHT_RATES = (128, 200, 250, 256, 500, 512, 1000, 1024)


def write_inputs(folder):
    shutil.copy(SAMPLES / "sample.edf", folder)
    simple_edf(annotations=[(5, 2, "BAD_ACQ_SKIP")]).write(folder / "skip.edf")
    rates = {"Fz": 200, "Cz": 50, "Resp": 10}
    signals = [EdfSignal(name, 10 * noise(20 * rate)) for name, rate in rates.items()]
    EdfFile(signals, 20).write(folder / "mixed.edf")
    np.save(folder / "trials.npy", noise(4, 2, 500))
    with_nan = noise(2, 2500)
    with_nan[1, 1000:1010] = np.nan
    with_nan[0, 300] = np.nan
    np.save(folder / "nan.npy", with_nan)
    np.save(folder / "step.npy", noise(2, 5000) + 500 * (np.arange(5000) >= 2000))
    np.save(folder / "hum.npy", noise(2, 5000) + 5 * np.sin(2 * np.pi * np.arange(5000) / 5))
    names = ("Fz", "Cz", "Pz", "HEOG", "VEOG", "ECG", "EMG chin", "Status")
    EdfFile([EdfSignal(name, 10 * noise(2000)) for name in names], 20).write(folder / "types.edf")
    stated = "HP:0.1Hz LP:45Hz N:50Hz"
    signals = [EdfSignal(f"C{n}", 10 * noise(2000), prefilter=stated) for n in range(1, 7)]
    EdfFile(signals, 20).write(folder / "stated.edf")
    (folder / "rates").mkdir()
    for rate in EIGHT_RATES:
        EdfFile([EdfSignal("Cz", 10 * noise(10 * rate))], 10).write(folder / f"rates/{rate}.edf")
    eegfilt.filter_file(folder / "skip.edf", folder / "first.edf", l_freq=1.7, method="iir")
