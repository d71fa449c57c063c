"""Makes a synthetic recording: python recordings.py PATH [SHARE_OF_ITS_FULL_LENGTH]

Each channel has a 1/f background, alpha that comes and goes, mains with harmonics, amplifier noise,
an offset and drift. The first few also have blinks.
"""

import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import pyedflib

# The signals repeat, without a seam, after this many seconds. Only the drift goes on.
PERIOD_S = 61


@dataclass(frozen=True)
class Montage:
    """Channels of one rate. Amplitudes are in microvolts."""

    names: list[str]
    sfreq: int
    offset: float = 300
    drift: float = 200
    # The height of a step that comes once a second, up and down in turn.
    step: float = 0

    def seconds(self, duration_s: int) -> Iterator[np.ndarray]:
        """One (channels, samples) block per second."""
        rng = np.random.default_rng(self.sfreq)
        period = np.array([self._channel(rng, index) for index in range(len(self.names))])
        period = period.reshape(len(period), PERIOD_S, self.sfreq)
        time = np.arange(self.sfreq) / self.sfreq
        drifts = rng.uniform(-self.drift, self.drift, (len(period), 1))
        for second in range(duration_s):
            level = self.step * ((second + (time >= 0.4)) % 2)
            yield period[:, second % PERIOD_S] + drifts * np.sin((second + time) / 100) + level

    def _channel(self, rng: np.random.Generator, index: int) -> np.ndarray:
        time = np.arange(PERIOD_S * self.sfreq) / self.sfreq
        hz = np.fft.rfftfreq(len(time), 1 / self.sfreq)
        shape = 1 / np.maximum(hz, 0.5) ** 0.75 + 0.6 * np.exp(-((hz - 10) ** 2)) + 0.005
        brain = np.fft.irfft(np.fft.rfft(rng.normal(size=len(time))) * shape, len(time))
        values = 20 * brain / brain.std() + rng.uniform(-self.offset, self.offset)
        for harmonic in (1, 2, 3):
            values += rng.uniform(2, 8) / harmonic * np.sin(100 * np.pi * harmonic * time + index)
        blinks = np.exp(-(((time % (PERIOD_S / 13) - 2) / 0.1) ** 2))
        return values + 150 / (1 + index) ** 2 * blinks


def numbered(kind: str, count: int) -> list[str]:
    return [f"{kind} {number}" for number in range(1, count + 1)]


EEG = Montage(numbered("EEG", 64), 1000)
SMALL = replace(EEG, sfreq=160)
SPIKES = Montage(numbered("EEG", 32), 30_000)
BIOSEMI = Montage([f"{bank}{n}" for bank in "AB" for n in range(1, 33)], 2048, offset=30_000)
SLEEP = [
    Montage(numbered("EEG", 6) + numbered("EOG", 2), 256),
    Montage(numbered("EMG", 3) + numbered("ECG", 1), 512),
    Montage(numbered("Resp", 3), 32),
]


def write_edf(path: Path, montages: list[Montage], duration_s: int, n_segments: int = 1) -> None:
    is_bdf, has_status = path.suffix == ".bdf", montages == [BIOSEMI]
    step, limit = (1 / 32, 8_000_000) if is_bdf else (0.1, 32_000)
    scale = {"physical_min": round(-limit * step), "physical_max": round(limit * step)}
    scale |= {"digital_min": -limit, "digital_max": limit, "dimension": "uV"}
    headers = [
        {"label": name, "sample_frequency": montage.sfreq, **scale}
        for montage in montages
        for name in montage.names
    ]
    kind = pyedflib.FILETYPE_BDFPLUS if is_bdf else pyedflib.FILETYPE_EDFPLUS
    if has_status:
        codes = {"physical_min": -limit, "physical_max": limit, "dimension": "Boolean"}
        headers.append(headers[0] | codes | {"label": "Status"})
        kind = pyedflib.FILETYPE_BDF
    with pyedflib.EdfWriter(str(path), len(headers), kind) as writer:
        writer.setSignalHeaders(headers)
        # Of unequal lengths, as real segments are.
        jitter = np.random.default_rng(0).uniform(-0.3, 0.3, n_segments)
        for index in range(1, n_segments):
            onset_s = round((index + jitter[index]) * duration_s / n_segments, 3)
            writer.writeAnnotation(onset_s, -1, "EDGE boundary")
        records = zip(*(montage.seconds(duration_s) for montage in montages), strict=True)
        for second, blocks in enumerate(records):
            parts = [np.rint(block / step).ravel() for block in blocks]
            if has_status:
                parts.append(np.where(np.arange(BIOSEMI.sfreq) // 20 == 9, 1 + second % 8, 0))
            writer.blockWriteDigitalSamples(np.concatenate(parts).astype(np.int32))


def write_array(path: Path, duration_s: int) -> None:
    data = np.hstack([block.astype(np.float32) for block in EEG.seconds(duration_s)])
    data = np.ascontiguousarray(data.T) if path.stem == "time-first" else data
    if path.suffix == ".npy":
        np.save(path, data)
        return
    compression = "gzip" if path.stem == "gzip" else None
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=data, compression=compression).attrs["sfreq"] = EEG.sfreq


def write_meg(path: Path, duration_s: int) -> None:
    import mne

    meg = Montage(numbered("MEG", 306), 1000)
    info = mne.create_info(meg.names, meg.sfreq, ["grad", "grad", "mag"] * 102)
    data = np.hstack([block * 1e-14 for block in meg.seconds(duration_s)])
    mne.io.RawArray(data, info, verbose="error").save(path, verbose="error")


def write_table(path: Path, duration_s: int) -> None:
    montage = Montage([f"C{number}" for number in range(16)], 500)
    lines = ("%.3f" + ",%.4f" * 16 + "\n") * montage.sfreq
    with path.open("w") as file:
        print("time", *montage.names, sep=",", file=file)
        for second, block in enumerate(montage.seconds(duration_s)):
            time = second + np.arange(montage.sfreq) / montage.sfreq
            file.write(lines % tuple(np.vstack([time, block]).T.ravel().tolist()))


def write_folder(path: Path, duration_s: int) -> None:
    """Copies of a two-minute recording."""
    path.mkdir()
    write_edf(first := path / "000.edf", [SMALL], 120)
    for index in range(1, duration_s // 120):
        shutil.copy(first, path / f"{index:03}.edf")


# Each file's maker, and its full length in seconds.
MAKERS = {
    "main.edf": (lambda path, seconds: write_edf(path, [EEG], seconds), 3600),
    "steps.edf": (lambda path, s: write_edf(path, [replace(EEG, step=1000)], s), 3600),
    "main.bdf": (lambda path, seconds: write_edf(path, [EEG], seconds), 3600),
    "ten-hours.edf": (lambda path, seconds: write_edf(path, [EEG], seconds), 36_000),
    "segments.edf": (lambda path, s: write_edf(path, [EEG], s, round(s / 3.6)), 3600),
    "small.edf": (lambda path, seconds: write_edf(path, [SMALL], 120), 120),
    "biosemi.bdf": (lambda path, seconds: write_edf(path, [BIOSEMI], seconds), 1200),
    "sleep.edf": (lambda path, seconds: write_edf(path, SLEEP, seconds), 8 * 3600),
    "meg_raw.fif": (write_meg, 600),
    "table.csv": (write_table, 1800),
    "gzip.h5": (write_array, 1200),
    "30-khz.edf": (lambda path, seconds: write_edf(path, [SPIKES], seconds), 120),
    "study": (write_folder, 200 * 120),
    **{
        f"{order}-first.{suffix}": (write_array, 3600)
        for order in ("channels", "time")
        for suffix in ("npy", "h5")
    },
}

if __name__ == "__main__":
    make, full_s = MAKERS[Path(sys.argv[1]).name]
    make(Path(sys.argv[1]), round(full_s * float(sys.argv[2] if sys.argv[2:] else 1)))
