"""Makes a synthetic recording (noise, alpha, mains, offset, drift): python recordings.py PATH"""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
import pyedflib

MICROVOLTS_PER_STEP = {".edf": 0.1, ".bdf": 1 / 32}


def seconds_of(n_channels: int, sfreq: int, duration_s: int) -> Iterator[np.ndarray]:
    """One (channels, samples) block per second, in microvolts."""
    rng = np.random.default_rng(0)
    time = np.arange(sfreq) / sfreq
    rhythms = 10 * np.sin(2 * np.pi * 10 * time) + 5 * np.sin(2 * np.pi * 50 * time)
    offsets = rng.normal(0, 300, (n_channels, 1))
    pool = rng.normal(0, 20, (61, n_channels, sfreq)) + rhythms + offsets
    for second in range(duration_s):
        yield pool[second % 61] + 200 * np.sin((second + time) / 100)


def write_edf(
    path: Path, n_channels: int, sfreq: int, duration_s: int, n_segments: int = 1
) -> None:
    step, is_bdf = MICROVOLTS_PER_STEP[path.suffix], path.suffix == ".bdf"
    limit = 8_000_000 if is_bdf else 32_000
    kind = pyedflib.FILETYPE_BDFPLUS if is_bdf else pyedflib.FILETYPE_EDFPLUS
    header = {
        "dimension": "uV",
        "sample_frequency": sfreq,
        "physical_min": round(-limit * step),
        "physical_max": round(limit * step),
        "digital_min": -limit,
        "digital_max": limit,
    }
    with pyedflib.EdfWriter(str(path), n_channels, kind) as writer:
        writer.setSignalHeaders([{"label": f"EEG {n}", **header} for n in range(n_channels)])
        # Of unequal lengths, as real segments are.
        jitter = np.random.default_rng(0).uniform(-0.3, 0.3, n_segments)
        for index in range(1, n_segments):
            writer.writeAnnotation(
                round((index + jitter[index]) * duration_s / n_segments, 3), -1, "EDGE boundary"
            )
        for block in seconds_of(n_channels, sfreq, duration_s):
            writer.blockWriteDigitalSamples(np.rint(block / step).astype(np.int32).ravel())


def write_array(path: Path, n_channels: int, sfreq: int, duration_s: int, time_first: bool) -> None:
    data = np.hstack(
        [block.astype(np.float32) for block in seconds_of(n_channels, sfreq, duration_s)]
    )
    data = np.ascontiguousarray(data.T) if time_first else data
    if path.suffix == ".npy":
        np.save(path, data)
    else:
        with h5py.File(path, "w") as file:
            file.create_dataset("data", data=data).attrs["sfreq"] = sfreq


def write_meg(path: Path, n_channels: int, sfreq: int, duration_s: int) -> None:
    import mne

    info = mne.create_info(n_channels, sfreq, (["grad", "grad", "mag"] * n_channels)[:n_channels])
    data = np.hstack(list(seconds_of(n_channels, sfreq, duration_s))) * 1e-14
    mne.io.RawArray(data, info, verbose="error").save(path, verbose="error")


def write_folder(path: Path, n_files: int) -> None:
    path.mkdir()
    write_edf(first := path / "000.edf", 64, 160, 120)
    for index in range(1, n_files):
        shutil.copy(first, path / f"{index:03}.edf")


MAKERS = {
    "main.edf": lambda path: write_edf(path, 64, 1000, 3600),
    "main.bdf": lambda path: write_edf(path, 64, 1000, 3600),
    "ten-hours.edf": lambda path: write_edf(path, 64, 1000, 36_000),
    "segments.edf": lambda path: write_edf(path, 64, 1000, 3600, n_segments=1000),
    "small.edf": lambda path: write_edf(path, 64, 160, 120),
    "study": lambda path: write_folder(path, 200),
    "channels-first.npy": lambda path: write_array(path, 64, 1000, 3600, time_first=False),
    "time-first.npy": lambda path: write_array(path, 64, 1000, 3600, time_first=True),
    "channels-first.h5": lambda path: write_array(path, 64, 1000, 3600, time_first=False),
    "time-first.h5": lambda path: write_array(path, 64, 1000, 3600, time_first=True),
    "meg_raw.fif": lambda path: write_meg(path, 306, 1000, 600),
}

if __name__ == "__main__":
    MAKERS[Path(sys.argv[1]).name](Path(sys.argv[1]))
