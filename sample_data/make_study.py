"""Makes the synthetic recordings that the guide works on, in a new folder of the study's name.

    python sample_data/make_study.py erp|sleep|headset|meg|intracranial|corpus

It needs only NumPy, and MNE for `meg`. Samples are in microvolts until they are written.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

MICROVOLTS = {"uV": 1, "mV": 1000}
BDF_STATUS_BITS = 2**20


class Signal(NamedTuple):
    name: str
    samples: np.ndarray
    # A channel without a unit holds trigger codes.
    unit: str = "uV"


def background(rng: np.random.Generator, seconds: int, sfreq: int) -> np.ndarray:
    """Noise whose power falls as 1/f, like that of EEG."""
    n_samples = seconds * sfreq
    hz = np.fft.rfftfreq(n_samples, 1 / sfreq)
    spectrum = np.fft.rfft(rng.normal(size=n_samples))
    spectrum[1:] *= np.sqrt(8 * sfreq / hz[1:])
    return np.fft.irfft(spectrum, n_samples)


def tone(hz: float, seconds: int, sfreq: int) -> np.ndarray:
    return np.sin(2 * np.pi * hz * np.arange(seconds * sfreq) / sfreq)


def at_each(onsets: np.ndarray, waveform: np.ndarray, n_samples: int) -> np.ndarray:
    samples = np.zeros(n_samples)
    for onset in onsets:
        samples[onset : onset + len(waveform)] += waveform
    return samples


def write_edf(path: Path, signals: list[Signal], seconds: int) -> None:
    """Writes EDF, or BDF if the name says so, in records of one second."""
    is_bdf = path.suffix == ".bdf"
    width = 3 if is_bdf else 2
    top = 2 ** (8 * width - 1) - 1
    headers, records = [], []
    for name, samples, unit in signals:
        values = samples / MICROVOLTS.get(unit, 1)
        limit = int(np.abs(values).max()) + 1 if unit else top
        digits = np.rint(values * top / limit).astype("<i4")
        records.append(digits.view(np.uint8).reshape(-1, 4)[:, :width].reshape(seconds, -1))
        headers.append([name, "", unit, -limit, limit, -top, top, "", len(samples) // seconds, ""])
    fields = [
        ("\xffBIOSEMI" if is_bdf else "0", 8),
        ("", 160),
        ("01.01.2412.00.00", 16),
        (256 * (len(signals) + 1), 8),
        ("24BIT" if is_bdf else "", 44),
        (seconds, 8),
        (1, 8),
        (len(signals), 4),
    ]
    for index, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(header[index], size) for header in headers]
    header = "".join(str(value).ljust(size) for value, size in fields)
    path.write_bytes(header.encode("latin-1") + np.hstack(records).tobytes())


def erp(folder: Path, rng: np.random.Generator) -> None:
    """Six oddball sessions with a P3 after code 2, offsets and drift. In s05, O2 is noisy."""
    seconds, sfreq = 200, 512
    n_samples = seconds * sfreq
    onsets = np.arange(2 * sfreq, n_samples - 2 * sfreq, 600)
    p3 = 10 * np.exp(-0.5 * ((np.arange(sfreq) / sfreq - 0.42) / 0.08) ** 2)
    weights = {"Fz": 0.4, "Cz": 0.8, "Pz": 1, "P3": 0.8, "P4": 0.8, "O1": 0.4, "O2": 0.4}
    for number in range(1, 7):
        rare = onsets[rng.random(len(onsets)) < 0.25]
        signals = []
        for name, weight in weights.items():
            drift = rng.normal(0, 5000) + np.cumsum(rng.normal(0, 0.5, n_samples))
            gain = 30 if (number, name) == (5, "O2") else 1
            eeg = gain * background(rng, seconds, sfreq) + weight * at_each(rare, p3, n_samples)
            signals.append(Signal(name, eeg + drift))
        codes = at_each(onsets, np.ones(5), n_samples) + at_each(rare, np.ones(5), n_samples)
        status = Signal("Status", BDF_STATUS_BITS + codes, "")
        write_edf(folder / f"s{number:02}.bdf", [*signals, status], seconds)


def sleep(folder: Path, rng: np.random.Generator) -> None:
    """Five minutes of a polysomnogram, whose channels differ in their rates."""
    seconds = 300
    rates = {"C3-M2": 256, "O2-M1": 256, "EOG E1-M2": 128, "Chin EMG": 512, "ECG": 256}
    signals = [Signal(name, background(rng, seconds, sfreq)) for name, sfreq in rates.items()]
    breathing = Signal("Thorax", 200 * tone(0.25, seconds, 32))
    write_edf(folder / "night.edf", [*signals, breathing], seconds)


def headset(folder: Path, rng: np.random.Generator) -> None:
    """A minute from a Muse, with 50 Hz mains. The link drops from 30 to 33 s."""
    seconds, sfreq = 60, 256
    names = ["TP9", "AF7", "AF8", "TP10"]
    times = np.arange(seconds * sfreq) / sfreq
    mains = 20 * tone(50, seconds, sfreq)
    columns = [800 + background(rng, seconds, sfreq) + mains for _ in names]
    rows = np.column_stack([1_700_000_000 + times, *columns])
    received = rows[(times < 30) | (times >= 33)]
    header = ",".join(["timestamps", *names])
    np.savetxt(folder / "muse.csv", received, "%.3f", ",", header=header, comments="")


def meg(folder: Path, rng: np.random.Generator) -> None:
    """A run with 50 Hz mains, its third harmonic, and four head-position coils."""
    import mne

    seconds, sfreq, coils_hz = 40, 1000, (293.0, 307.0, 314.0, 321.0)
    info = mne.create_info(["MEG0111", "MEG0112", "MEG0113"], sfreq, ["mag", "grad", "grad"])
    coils = [{"number": index + 1, "coil_freq": hz} for index, hz in enumerate(coils_hz)]
    # MNE has no public way to describe the coils.
    with info._unlock():
        info.update(line_freq=50, hpi_meas=[{"hpi_coils": coils}])
    tones = sum(100 * tone(hz, seconds, sfreq) for hz in (50, 150, *coils_hz))
    samples = [unit * (background(rng, seconds, sfreq) + tones) for unit in (2e-14, 4e-13, 4e-13)]
    mne.io.RawArray(samples, info, verbose="error").save(folder / "run1_raw.fif", verbose="error")


def intracranial(folder: Path, rng: np.random.Generator) -> None:
    """Four contacts with 60 Hz mains. Each pulse (code 128) evokes 110 Hz on LA1 after 0.3 s."""
    seconds, sfreq = 40, 2000
    n_samples = seconds * sfreq
    onsets = np.arange(2, seconds - 2, 2) * sfreq
    artifacts = at_each(onsets, 3000 * np.exp(-np.arange(12) / 3), n_samples)
    burst = 40 * np.hanning(600) * tone(110, 1, sfreq)[:600]
    responses = at_each(onsets + 600, burst, n_samples)
    mains = 10 * tone(60, seconds, sfreq) + 2 * tone(120, seconds, sfreq)
    signals = []
    for name in ("LA1", "LA2", "LA3", "LA4"):
        samples = background(rng, seconds, sfreq) + mains + artifacts
        signals.append(Signal(f"SEEG {name}", samples + (responses if name == "LA1" else 0)))
    trigger = Signal("Trigger", at_each(onsets, np.full(4, 128), n_samples), "")
    write_edf(folder / "patient.edf", [*signals, trigger], seconds)


def corpus(folder: Path, rng: np.random.Generator) -> None:
    """Three clinics' files, which differ in names, order, rate, unit and mains."""
    seconds = 30
    clinics = {
        "a": (250, "uV", 60, ["EEG FP1-REF", "EEG T3-REF", "EEG CZ-REF", "EEG O1-REF", "ECG"]),
        "b": (160, "uV", None, ["O1..", "Cz..", "T7..", "Fp1."]),
        "c": (500, "mV", 50, ["Fp1", "Fp2", "T3", "Cz", "O1"]),
    }
    for clinic, (sfreq, unit, mains_hz, names) in clinics.items():
        mains = 20 * tone(mains_hz, seconds, sfreq) if mains_hz else 0
        signals = [Signal(name, background(rng, seconds, sfreq) + mains, unit) for name in names]
        write_edf(folder / f"{clinic}.edf", signals, seconds)


STUDIES = {make.__name__: make for make in (erp, sleep, headset, meg, intracranial, corpus)}


def main(arguments: list[str]) -> None:
    if len(arguments) != 1 or arguments[0] not in STUDIES:
        sys.exit(f"Name one study: {', '.join(STUDIES)}.")
    folder = Path(arguments[0])
    if folder.exists():
        sys.exit(f"{folder} exists already. Move it, or run this in another folder.")
    folder.mkdir()
    STUDIES[arguments[0]](folder, np.random.default_rng(2015))


if __name__ == "__main__":
    main(sys.argv[1:])
