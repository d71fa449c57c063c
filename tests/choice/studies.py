"""Simulated ERP studies, whose component and noise are known."""

import json

import numpy as np
from scipy import signal, stats

from tests.support import EdfFile, EdfSignal, run_here, tals

SFREQ = 100
SCORED = "--event rare --minus frequent --channel Pz --window 300ms 500ms"


def subject(seed, n_events=90, height=8.0, width=0.15, tau=0.0, drift=0.0, noise=5.0):
    """Pz, Cz and M1 in µV, and (onset, 0, name) of each event. Each third is rare, with a P3."""
    rng = np.random.default_rng(seed)
    onsets = 2 * SFREQ + np.cumsum(rng.integers(110, 140, n_events))
    n_samples = (onsets[-1] // SFREQ + 4) * SFREQ
    data = noise * signal.lfilter([0.7], [1, -0.7], rng.normal(size=(3, n_samples)))
    slow = signal.sosfilt(
        signal.butter(2, 0.05, fs=SFREQ, output="sos"), rng.normal(size=n_samples)
    )
    data[0] += drift * slow / slow.std()
    time, sigma = np.arange(-SFREQ, 2 * SFREQ) / SFREQ, width / np.sqrt(8 * np.log(2))
    hill = stats.exponnorm(tau / sigma, 0.4, sigma) if tau else stats.norm(0.4, sigma)
    component = height * hill.pdf(time) / hill.pdf(time).max()
    for onset in onsets[::3]:
        data[0, onset - SFREQ : onset + 2 * SFREQ] += component
    names = ["frequent" if index % 3 else "rare" for index in range(n_events)]
    return data, [(onset / SFREQ, 0, name) for onset, name in zip(onsets, names, strict=True)]


def write_edf(path, data, events):
    rows = zip(("Pz", "Cz", "M1"), data, strict=True)
    signals = [EdfSignal(name, np.rint(10 * row)) for name, row in rows]
    seconds = data.shape[1] // SFREQ
    records = [b""] * seconds
    for second in range(seconds):
        (records[second],) = tals([second], [e for e in events if int(e[0]) == second])
    path.parent.mkdir(parents=True, exist_ok=True)
    return EdfFile(signals, seconds, tals=[records]).write(path)


def write_study(folder, n_subjects=3, seed=0, **options):
    for index in range(n_subjects):
        write_edf(folder / f"sub-{index + 1}.edf", *subject([seed, index], **options))
    return folder


def chosen_for(study, flags, scored=SCORED):
    words = f"{scored} {flags} --format json".split()
    return json.loads(run_here("choose", study, *words).stdout)


def codes(result):
    return {notice["code"] for notice in result["warnings"] + result["notes"]}
