"""Makes the synthetic recordings in this folder: python sample_data/make_samples.py

One minute at 250 Hz: noise, alpha, an offset, a drift, 50 Hz mains, an evoked response to each
trigger, and at 30 s a boundary at which every channel steps.
"""

from datetime import datetime
from pathlib import Path

import h5py
import numpy as np
import pyedflib

FOLDER = Path(__file__).parent
SFREQ = 250
DURATION_S = 60
BOUNDARY_S = 30
EEG_NAMES = ("Fz", "Cz", "Pz", "Oz")


def make_signals() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(2015)
    time = np.arange(DURATION_S * SFREQ) / SFREQ
    onsets = np.arange(1.0, DURATION_S - 1, 1.5)
    since = time[:, None] - onsets
    evoked = 12 * np.exp(-0.5 * ((since - 0.35) / 0.08) ** 2)
    evoked -= 6 * np.exp(-0.5 * ((since - 0.1) / 0.02) ** 2)
    signals = {}
    for index, name in enumerate(EEG_NAMES):
        slow = 300 * (index - 1) + 2 * (2 - index) * time + 1000 * (time >= BOUNDARY_S)
        rhythms = 3 * index * np.sin(2 * np.pi * 10 * time) + 15 * np.sin(2 * np.pi * 50 * time)
        signals[name] = slow + rhythms + evoked.sum(axis=1) + rng.normal(0, 5, len(time))
    blinks = 150 * np.exp(-0.5 * ((time % 7 - 3) / 0.08) ** 2)
    signals["VEOG"] = blinks + rng.normal(0, 5, len(time))
    signals["Trigger"] = ((since >= 0) & (since < 0.02)) @ (1.0 + np.arange(len(onsets)) % 2)
    return signals


def write_edf(signals: dict[str, np.ndarray]) -> None:
    limits = {"digital_min": -32768, "digital_max": 32767, "sample_frequency": SFREQ}
    microvolts = {"dimension": "uV", "physical_min": -3276.8, "physical_max": 3276.7}
    codes = {"dimension": "", "physical_min": -32768, "physical_max": 32767}
    with pyedflib.EdfWriter(str(FOLDER / "sample.edf"), len(signals)) as writer:
        writer.setStartdatetime(datetime(2024, 1, 1, 12))
        for index, name in enumerate(signals):
            scale = codes if name == "Trigger" else microvolts
            writer.setSignalHeader(index, {"label": name, **limits, **scale})
        writer.writeAnnotation(BOUNDARY_S, -1, "boundary")
        writer.writeSamples(list(signals.values()))


def write_arrays(signals: dict[str, np.ndarray]) -> None:
    eeg = np.array([signals[name] for name in EEG_NAMES], np.float32)
    np.save(FOLDER / "sample.npy", eeg)
    with h5py.File(FOLDER / "sample.h5", "w") as file:
        file.create_dataset("eeg", data=eeg).attrs["sfreq"] = SFREQ
        file["channel_names"] = list(EEG_NAMES)
        file["triggers"] = signals["Trigger"].astype(np.int16)
    (FOLDER / "events.tsv").write_text(f"onset\tduration\ttrial_type\n{BOUNDARY_S}\t0\tboundary\n")


if __name__ == "__main__":
    made = make_signals()
    write_edf(made)
    write_arrays(made)
