"""Synthetic signals in microvolts, and a scan of an array."""

import numpy as np
from scipy import signal

from eegfilt.findings.scan import Scanner
from eegfilt.io.formats.arrays import plain_recording
from eegfilt.io.model.timeline import Annotation, Timeline
from eegfilt.io.requests import ReadOptions
from eegfilt.segments import SplitRules, find_spans


def eeg(sfreq, seconds, n_channels=1, seed=0):
    """Slow noise, sensor noise and an alpha rhythm."""
    rng, n = np.random.default_rng(seed), round(sfreq * seconds)
    pole = np.exp(-2 * np.pi * 2 / sfreq)
    slow = signal.lfilter([15 * np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=(n_channels, n)))
    return slow + rng.normal(size=slow.shape) + 8 * np.sin(2 * np.pi * 10 * np.arange(n) / sfreq)


def train(sfreq, seconds, every_s, shape):
    """`shape` of the time from the nearest beat. Beats do not keep in step with the samples."""
    period = every_s * 1.00137
    return shape(np.arange(round(sfreq * seconds)) / sfreq % period - period / 2)


def bell(t, sigma):
    return np.exp(-((t / sigma) ** 2) / 2)


def _muscle(sfreq, seconds):
    noise = np.random.default_rng(1).laplace(size=round(sfreq * seconds))
    return 300 * noise * train(sfreq, seconds, 5, lambda t: abs(t) < 0.4)


def _spikes(sfreq, seconds):
    values = np.zeros(round(sfreq * seconds))
    for number, at in enumerate(range(round(sfreq), len(values), round(1.3 * sfreq))):
        values[at : at + 1 + number % 4] = 3000 * (-1) ** number
    return values


def _heart(t):
    qrs = 1500 * bell(t, 0.009) - 150 * bell(t + 0.025, 0.008) - 400 * bell(t - 0.025, 0.008)
    return qrs + 150 * bell(t + 0.16, 0.025) + 350 * bell(t - 0.24, 0.045)


ARTIFACTS = {
    "blinks": lambda *size: train(*size, 3, lambda t: 400 * bell(t, np.where(t < 0, 0.03, 0.08))),
    "saccades": lambda *size: train(*size, 4, lambda t: 100 * np.tanh((1 - abs(t)) / 0.015)),
    "spikes": _spikes,
    "spike-waves": lambda *size: train(
        *size, 2, lambda t: 600 * bell(t, 0.008) - 300 * bell(t - 0.15, 0.07)
    ),
    "ecg": lambda *size: train(*size, 0.9, _heart),
    "muscle": _muscle,
    "mains": lambda *size: train(*size, 0.02, lambda t: 5000 * np.sin(100 * np.pi * t)),
}


def troubled(seed, dtype):
    """(data, sfreq, marks), with steps, dropouts, spikes and NaN anywhere, by edges too."""
    rng = np.random.default_rng(seed)
    sfreq, seconds = int(rng.choice([20, 128, 250, 1000])), rng.choice([0.4, 3, 40])
    data = eeg(sfreq, seconds, 4, seed) + rng.uniform(-2000, 2000, (4, 1))
    n = data.shape[1]
    edges = [0, n, *rng.integers(n, size=rng.integers(4))]
    for _ in range(int(3 + 2 * seconds)):
        at = rng.choice([rng.integers(n), rng.choice(edges) + rng.integers(-6, 7)]) % n
        row, length = data[rng.integers(4)], int(2 ** rng.uniform(0, 8))
        size, kind = rng.choice([-1, 1]) * 2 ** rng.uniform(6, 11), rng.integers(5)
        if kind < 2:
            row[at:] += size * np.minimum(np.arange(1, n - at + 1) / (1 + 2 * kind), 1)
        elif kind == 2:
            row[at : at + length % 5] += size
        else:
            fillings = [0, size, row[at], *([np.nan, np.inf] if dtype[0] == "f" else [])]
            row[at : at + length] = rng.choice(fillings)
    data += 10**9 * (dtype == "i4")
    return data.astype(dtype), sfreq, [(at / sfreq, 0, "edge") for at in edges[2:]]


def scanner(data, sfreq, marks=(), prefixes=("edge",), keep_cuts=True):
    """`marks` are (onset, duration, text)."""
    options = ReadOptions(sfreq=sfreq, time_axis=1, unit="uV")
    recording = plain_recording(data, data.shape, "the data", options)
    timeline = Timeline(tuple(Annotation(*mark) for mark in marks))
    return Scanner(
        recording,
        timeline,
        range(len(data)),
        lambda channel: find_spans(timeline, channel, SplitRules(prefixes)),
        keep_cuts=keep_cuts,
        skip_prefixes=prefixes,
    )


def scan(data, sfreq, **options):
    return scanner(data, sfreq, **options).finish()


def places(found, sfreq):
    """(code, first sample, sample after the last) of each finding, in order of time."""
    listed = [(f.code, round(f.start_s * sfreq), round(f.stop_s * sfreq)) for f in found.findings]
    return sorted(listed, key=lambda place: place[1])
