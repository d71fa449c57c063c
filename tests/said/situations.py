"""Designs and situations whose every word the tests compare. Each is a command line."""

import shutil

import numpy as np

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
}


def write_inputs(folder):
    shutil.copy(SAMPLES / "sample.edf", folder)
    simple_edf(annotations=[(5, 2, "BAD_ACQ_SKIP")]).write(folder / "skip.edf")
    rates = {"Fz": 200, "Cz": 50, "Resp": 10}
    signals = [EdfSignal(name, 10 * noise(20 * rate)) for name, rate in rates.items()]
    EdfFile(signals, 20).write(folder / "mixed.edf")
    np.save(folder / "trials.npy", noise(4, 2, 500))
    with_nan = noise(2, 2500)
    with_nan[1, 1000:1010] = np.nan
    np.save(folder / "nan.npy", with_nan)
